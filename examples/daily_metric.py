"""Watch a daily metric: is each day like the same weekday in the ten weeks before?

Alpha is the chance of a false alarm on one day. It is an average over histories, and
drift breaks it: so the detector is fitted again each week.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import skbp

path = Path(__file__).parent / "data" / "births.csv"
days = pd.read_csv(path, index_col="date", parse_dates=True)
days["weekday"] = days.index.day_name()

by_weekday = skbp.PerGroup(skbp.BPOutlierDetector("normal"), by="weekday")
gate = skbp.NoveltyDetector(by_weekday, alpha=0.005)

weeks = []
for start in range(70, len(days), 7):
    history, week = days[start - 70 : start], days[start : start + 7]
    bounds = gate.fit(history).summary().xs("births", level="column")
    week = week.assign(pvalue=gate.score_samples(week))
    weeks.append(week.join(bounds[["lower", "upper"]], on="weekday"))
watched = pd.concat(weeks)
alarms = watched[watched["pvalue"] <= gate.alpha]
print(f"{len(alarms)} alarms in {len(watched)} days")
print(alarms.round({"lower": 0, "upper": 0}).to_string(float_format="{:.5g}".format))

figure, ax = plt.subplots(figsize=(9, 3.6), layout="constrained")
ax.vlines(watched.index, watched["lower"], watched["upper"], "0.8", label="bounds")
ax.plot(watched["births"], ".", color="#4477aa", markersize=4, label="as usual")
ax.plot(alarms["births"], "o", color="#cc3311", label="alarm")
ax.set(ylabel="births in the United States", title="Each day against its weekday")
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.savefig("daily_metric.png", dpi=110)
