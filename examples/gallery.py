"""Draw a real data set of each kind, with its bounds and flags, as gallery.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import skbp

KINDS = {
    "Measurements: passage times": ("newcomb", "normal", {}),
    "Prices: auctions": ("auctions", "any", {}),
    "Counts: seizures": ("epilepsy", "negative_binomial", {}),
    "Rates: murders": (
        "county_murders",
        "negative_binomial",
        {"exposure": "population"},
    ),
    "Waiting times: failures": ("air_conditioning", "exponential", {}),
    "Lifetimes: survival": ("melanoma", "weibull", {"right_censored": "status"}),
    "Non-detects: ammonium": (
        "ammonium",
        "lognormal",
        {"left_censored": "under_limit"},
    ),
}

figure, axes = plt.subplots(2, 4, figsize=(14, 6.4), layout="constrained")
legend = {}
for ax, (title, (name, family, columns)) in zip(axes.flat, KINDS.items(), strict=False):
    table = pd.read_csv(Path(__file__).parent / "data" / f"{name}.csv")
    table = table.drop(columns="county", errors="ignore")
    if "status" in table:
        table["status"] = table["status"] != 1
    options = {option: table.pop(column) for option, column in columns.items()}
    x = table.iloc[:, -1].rename(title)
    skbp.OutlierDisplay.from_result(skbp.bp_test(x, family=family, **options), x, ax=ax)
    handles, labels = ax.get_legend_handles_labels()
    legend |= dict(zip(labels, handles, strict=True))
    ax.get_legend().remove()
axes[-1, -1].axis("off")
axes[-1, -1].legend(legend.values(), legend, loc="center", frameon=False)
figure.savefig("gallery.png", dpi=80)
