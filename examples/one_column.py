"""Label Newcomb's measurements of the passage time of light."""

from pathlib import Path

import numpy as np

import skbp

times = np.loadtxt(Path(__file__).parent / "data" / "newcomb.csv", skiprows=1)
result = skbp.bp_test(times)
print(result)
print("Outliers:", times[result.is_outlier].tolist())
