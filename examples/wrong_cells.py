"""Find the wrong cells in a table of measured and self-reported weights and heights.

The plot is saved as cells.png.
"""

from pathlib import Path

import pandas as pd

import skbp

people = pd.read_csv(Path(__file__).parent / "data" / "davis.csv")
detector = skbp.CellDetector().fit(people)
print(detector.report(people).round(1))
skbp.OutlierDisplay.from_estimator(detector, people).figure_.savefig(
    "cells.png", dpi=80
)
