"""Find the spike in four years of daily gold prices, and draw it as series.png."""

from pathlib import Path

import pandas as pd

import skbp

gold = pd.read_csv(Path(__file__).parent / "data" / "gold.csv", index_col="day")
prices = gold["price"]
spikes = skbp.series_test(prices)
print(spikes)

mended = prices.mask(spikes.is_outlier, spikes.expected)
print("Mended:", mended[spikes.is_outlier].round().to_dict())
skbp.OutlierDisplay.from_result(spikes, prices).figure_.savefig("series.png", dpi=100)
