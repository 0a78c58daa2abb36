"""Plot two results, as outliers.png in the current folder."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import skbp

data = Path(__file__).parent / "data"
newcomb = pd.read_csv(data / "newcomb.csv")["passage_time"].rename("Newcomb's times")
rosner = pd.read_csv(data / "rosner1983.csv")["x"].rename("Rosner's data")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
skbp.OutlierDisplay.from_result(skbp.bp_test(newcomb), newcomb, ax=left)
skbp.OutlierDisplay.from_result(skbp.bp_test(rosner), rosner, kind="qq", ax=right)
left.get_legend().remove()
figure.savefig("outliers.png", dpi=100)
