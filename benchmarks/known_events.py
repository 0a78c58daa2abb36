"""Score series_test on sensor and server logs whose events were labelled at the source.

The logs are not part of this project. Pass a folder that holds each source as
NAME.parquet, a long table of series, time, value and label; nab has a window too.

- An *event* is a run of labelled rows, and is *short* if it has at most ten. It is
  found if a flag lies within one row. In nab an event is one stamp: it is short if the
  excursion there is at most ten rows wide at half height, and can otherwise be hit
  anywhere in its window.
- A *false alarm* is a cluster of flags, at most three rows apart, with none within two
  rows of a label, or in a window. The labels are incomplete, so some are real spikes.
- F1 is taken over all events for each series, and averaged.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import print_table
from joblib import Parallel, delayed
from scipy import ndimage

import skbp

SOURCES = {
    "lro": "Logan River Observatory 2019, in AmberSJones/pyhydroqc",
    "eia": "Hourly electricity demand; Ruggles et al. (2020), Sci. Data 7, 155",
    "nab": "Numenta Anomaly Benchmark",
}
SHORT = 10


def logs(folder: Path, source: str) -> list[Any]:
    """Each series, with the first row of each stamp. Every third one is held out."""
    table = pd.read_parquet(folder / f"{source}.parquet")
    return [
        each.drop_duplicates("time").set_index("time").sort_index()
        for _, each in table.groupby("series", observed=True)
    ]


def by_series_test(x: Any) -> Any:
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    return skbp.series_test(x).is_outlier


def by_running_median(x: Any) -> Any:
    """Hampel's filter: ten robust spreads from the median of 21 values."""
    errors = (x - x.rolling(21, center=True, min_periods=1).median()).abs()
    return (errors > 10 * 1.4826 * errors[errors > 0].median()).to_numpy()


METHODS = {"series_test": by_series_test, "running median": by_running_median}


def is_narrow(x: Any, place: int) -> bool:
    around = x[max(place - 50, 0) : place + 51]
    heights = (x - np.median(around)) * np.sign(x[place] - np.median(around))
    runs = ndimage.label(heights > heights[place] / 2)[0]
    return bool(runs[place] and (runs == runs[place]).sum() <= SHORT)


def score(method: str, log: Any) -> list[float]:
    """The short events found and known, the false alarms, and F1."""
    flags, label = METHODS[method](log["value"]), log["label"].to_numpy()
    window = log["window"].to_numpy() if "window" in log else np.zeros(len(log), bool)
    is_near, windows = ndimage.binary_dilation(flags), ndimage.label(window)[0]
    found, short = [], []
    for (event,) in ndimage.find_objects(ndimage.label(label)[0]):
        found.append(is_near[event].any())
        short.append(event.stop - event.start <= SHORT)
        if window[event.start] and not is_narrow(log["value"].to_numpy(), event.start):
            found[-1], short[-1] = flags[windows == windows[event.start]].any(), False
    places = flags.nonzero()[0]
    clusters = (np.diff(places, prepend=-9) > 3).cumsum()
    is_excused = ndimage.binary_dilation(label, iterations=2) | window
    alarms = len(set(clusters) - set(clusters[is_excused[places]]))
    total = sum(found) + len(found) + alarms
    f1 = 2 * sum(found) / total if found else np.nan
    return [sum(np.logical_and(found, short)), sum(short), alarms, f1]


def figures(scores: list) -> str:
    found, short, alarms, f1 = np.array(scores).T
    return f"{found.sum() / short.sum():.2f}, {alarms.mean():.1f}, {np.nanmean(f1):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    if not (folder := parser.parse_args().folder):
        print("No folder was given, so nothing is measured. The logs come from:")
        print_table("Sources", ["name", "source"], SOURCES.items())
        return
    rows = []
    for source, method in product(SOURCES, METHODS):
        scores = Parallel(-1)(delayed(score)(method, x) for x in logs(folder, source))
        tuned = [each for i, each in enumerate(scores) if i % 3 < 2]
        rows.append([source, method, *map(figures, (tuned, scores[2::3], scores))])
    title = "Short events found, false alarms a series, F1"
    print_table(title, ["", "", "tuned on", "held out", "all"], rows)


if __name__ == "__main__":
    main()
