"""Find the counties with an odd murder rate, and draw a funnel plot as funnel.png."""

from pathlib import Path

import pandas as pd

import skbp

data = Path(__file__).parent / "data"
counties = pd.read_csv(data / "county_murders.csv", index_col="county")

# True rates differ between counties, which "poisson" would not allow.
detector = skbp.BPOutlierDetector("negative_binomial", exposure="population")
report = detector.fit(counties).report(counties)
print(report[["row", "value", "expected", "upper"]].round())

display = skbp.OutlierDisplay.from_estimator(detector, counties)
display.figure_.savefig("funnel.png", dpi=100)
