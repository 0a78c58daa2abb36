"""Find the outliers among Newcomb's measurements of the passage time of light."""

from pathlib import Path

import pandas as pd

import skbp

times = pd.read_csv(Path(__file__).parent / "data" / "newcomb.csv")
for detector in skbp.BPOutlierDetector, skbp.DaviesGatherDetector:
    labels = detector(family="normal", alpha=0.05).fit_predict(times)  # -1 or 1
    print(detector.__name__, "flags", times["passage_time"][labels == -1].tolist())
print(skbp.bp_test(times["passage_time"], family="normal"))
