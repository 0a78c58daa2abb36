"""Test survival times of which most are censored, and draw them as lifetimes.png."""

from pathlib import Path

import pandas as pd

import skbp

patients = pd.read_csv(Path(__file__).parent / "data" / "melanoma.csv")
days = patients["days"].astype(float)
is_censored = patients["status"] != 1  # alive, or dead of another cause

result = skbp.bp_test(days, family="lognormal", right_censored=is_censored)
print(result)

# One death is now typed in years instead of days.
days[4] /= 365
result = skbp.bp_test(days, family="lognormal", right_censored=is_censored)
print(result)

display = skbp.OutlierDisplay.from_result(result, days, kind="qq")
display.figure_.savefig("lifetimes.png", dpi=100)
