"""Watch a daily metric: is each day wrong, given the days before?

Alpha is the chance of a false alarm on one day. `replay` gives the labels that a daily
job of `predict` and `partial_fit` would have given.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import skbp

path = Path(__file__).parent / "data" / "births.csv"
births = pd.read_csv(path, index_col="date", parse_dates=True)["births"]
history, later = births.iloc[:70], births.iloc[70:]

monitor = skbp.SeriesMonitor(alpha=0.005, tolerance="5%").fit(history)
days = monitor.replay(later)
alarms = days[days["flagged"]].drop(columns=["column", "pvalue", "flagged"])
print(f"{len(alarms)} alarms in {len(days)} days")
print(alarms.to_string(index=False, float_format="{:.0f}".format))

figure, ax = plt.subplots(figsize=(11, 3.6), layout="constrained")
skbp.OutlierDisplay.from_estimator(monitor, later, ax=ax)
figure.savefig("daily_metric.png", dpi=100)
