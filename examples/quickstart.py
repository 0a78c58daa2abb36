"""Find the wrong cells in a table of measured and self-reported weights and heights."""

from pathlib import Path

import pandas as pd

import skbp

people = pd.read_csv(Path(__file__).parent / "data" / "davis.csv")
print(skbp.CellDetector().fit(people).report(people).round(1))
