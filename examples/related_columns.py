"""Find rows that are odd only together, and draw them as related.png.

The data are the temperature and the light of 47 stars. Four are giants, which are
cool and bright, where the others are brighter the hotter they are.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import skbp

stars = pd.read_csv(Path(__file__).parent / "data" / "stars_cyg.csv")
stars.index += 1  # as they are numbered in print

regression = skbp.regression_test(stars[["log.Te"]], stars["log.light"])
joint = skbp.mahalanobis_test(stars)
print(regression, joint, sep="\n\n")
print("Off the regression:", stars.index[regression.is_outlier].tolist())

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
skbp.OutlierDisplay.from_result(regression, kind="leverage", ax=left)
skbp.OutlierDisplay.from_result(joint, stars, ax=right)
left.get_legend().remove()
figure.savefig("related.png", dpi=100)
