"""Time skbp on the tables that people have: tied, misfit, grouped and related.

Each figure is a ratio of two times from this run. Run it on an idle machine.
"""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import parse_options, peak, print_table, seconds, seeded
from real_tables import real_columns
from sklearn.covariance import MinCovDet
from threadpoolctl import threadpool_limits

import skbp

RELEASE = "6e203ec"
TURNS = 5
R_PROGRAM = (
    'X <- matrix(readBin(commandArgs(TRUE)[1], "double", 2e6), '
    "ncol = 11, byrow = TRUE); "
    "lts <- function() robustbase::ltsReg(X[, -11], X[, 11]); "
    "mcd <- function() robustbase::covMcd(X[, -11]); "
    'for (f in c(lts, mcd)) cat(min(replicate(3, system.time(f())[["elapsed"]])), "")'
)
TIMING_PROGRAM = """
import pickle, sys, timeit, warnings, numpy as np, skbp
warnings.simplefilter("ignore")
def time(call, repeat):
    return min(timeit.repeat(call, number=1, repeat=repeat))
columns, tables, gappy, related = pickle.load(sys.stdin.buffer)
for family in ("normal", "any", "auto"):
    print(np.median([time(lambda: skbp.bp_test(x, family=family), 2) for x in columns]))
for X, family in tables:
    print(time(lambda: skbp.BPOutlierDetector(family).fit_predict(X), 7))
print(time(lambda: skbp.mahalanobis_test(gappy), 2))
print(time(lambda: skbp.regression_test(related[:, 1:], related[:, 0]), 3))
print(time(lambda: skbp.CellDetector().fit_predict(related), 3))
print(time(lambda: skbp.CellDetector().fit_predict(related[:300]), 7))
print(time(lambda: skbp.series_test(related[:, 0].cumsum()), 7))
"""


def line(work: str, own: float, against: str, other: float) -> list[str]:
    return [
        work,
        f"{1000 * own:.3g}",
        against,
        f"{1000 * other:.3g}",
        f"{own / other:.2f}",
    ]


def labelling(X: Any, family: str = "normal", **options: Any) -> float:
    return seconds(skbp.BPOutlierDetector(family, **options).fit_predict, X)


def columns(large: int) -> list[list[str]]:
    rng = seeded("speed")
    wide, long = rng.normal(size=(100, 3000)), rng.normal(size=(large, 1))
    plain, rows = labelling(wide), []
    for work, own in {
        "rounded to 0.1": labelling(wide.round(1)),
        "lognormal, under the normal family": labelling(np.exp(wide)),
        '"auto"': labelling(wide, "auto"),
        '"auto", all positive': labelling(wide + 10, "auto"),
        '"any"': labelling(wide, "any"),
    }.items():
        rows.append(line(f"100 by 3000, {work}", own, "untied normal values", plain))
    rows.append(
        line(
            f'{large:,} values, "any"',
            labelling(long, "any"),
            '"normal"',
            labelling(long),
        )
    )
    for count in (10, large // 10):
        dirty = np.vstack([long[:count] + 20, long[count:]])
        work = f"likelihood rule, {count:,} of {large:,} far"
        own = labelling(dirty, rule="likelihood")
        rows.append(line(work, own, "stepwise rule", labelling(dirty)))
    return rows


def groups() -> list[list[str]]:
    rng, rows = seeded("groups"), []

    def by_groupby(family: str, table: Any) -> Any:
        return table.groupby("key")["x"].transform(
            lambda x: skbp.bp_test(x, family=family).is_outlier
        )

    for family, x in {
        "normal": rng.normal(size=25_000),
        "gamma": rng.gamma(2, size=25_000),
        "poisson": rng.poisson(20, 25_000),
    }.items():
        table = pd.DataFrame({"key": rng.permutation(len(x)) % 500, "x": x})
        detector = skbp.PerGroup(skbp.BPOutlierDetector(family), by="key")
        own = seconds(detector.fit_predict, table)
        other = seconds(partial(by_groupby, family), table)
        work = f"PerGroup, 500 groups of 50, {family}"
        rows.append(line(work, own, "groupby and bp_test", other))
    return rows


def robustbase_seconds(X: Any) -> list[float]:
    """The times of ltsReg and covMcd; NaN where R lacks robustbase."""
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            X.tofile(path := Path(folder) / "X")
            done = subprocess.run(
                ["Rscript", "-e", R_PROGRAM, path], capture_output=True
            )
        if not done.returncode:
            return list(map(float, done.stdout.split()))
    return [np.nan, np.nan]


def relations(large: int) -> list[list[str]]:
    X = seeded("relations").normal(size=(large, 11))
    tests: dict[str, Callable] = {
        "regression": lambda X: skbp.regression_test(X[:, :-1], X[:, -1]),
        "joint": lambda X: skbp.mahalanobis_test(X[:, :-1]),
    }
    rows, tenth = [], X[: large // 10]
    peers = zip(["ltsReg", "covMcd"], robustbase_seconds(tenth), strict=True)
    for (name, test), (peer, other) in zip(tests.items(), peers, strict=True):
        own = seconds(test, tenth)
        rows.append(
            line(f"{name}, {len(tenth):,} by 10", own, f"robustbase's {peer}", other)
        )
        memory = f"memory {peak(test, X):.1f} times the data"
        rows.append(
            line(
                f"{name}, {large:,} by 10 ({memory})",
                seconds(test, X),
                "a tenth of the rows",
                own,
            )
        )
    for n, p in (100, 5), (large // 100, 10):
        own, other = (
            seconds(f, X[:n, :p])
            for f in (skbp.mahalanobis_test, MinCovDet(random_state=0).fit)
        )
        rows.append(line(f"joint, {n:,} by {p}", own, "MinCovDet", other))
    return rows


def against_release(stride: int) -> list[list[str]]:
    """Time this checkout and the last release, each in its own process."""
    rng, root, times = seeded("release"), Path(__file__).parents[1], []
    wide, gappy = rng.normal(size=(100, 3000)), rng.normal(size=(6000, 20))
    gappy[:4000][rng.random((4000, 20)) < 0.3] = np.nan
    tables = {
        '100 by 3000, lognormal, under "normal"': (np.exp(wide), "normal"),
        '100 by 3000, "auto"': (wide, "auto"),
        "1,000,000 values": (rng.normal(size=(10**6, 1)), "normal"),
        '1,000,000 values, "any"': (rng.normal(size=(10**6, 1)), "any"),
    }
    columns = list(real_columns("published").values())[::stride]
    related = np.exp(rng.normal(size=(30_000, 1)) + rng.normal(0, 0.3, (30_000, 10)))
    data = pickle.dumps((columns, list(tables.values()), gappy, related))
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "skbp"], cwd=root)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        # The speed of a shared machine drifts, so the two take turns.
        for place in (root, folder) * TURNS:
            printed = subprocess.check_output(
                [sys.executable, "-c", TIMING_PROGRAM],
                input=data,
                cwd=place,
                env=os.environ | {"PYTHONPATH": str(place), "OMP_NUM_THREADS": "1"},
            )
            times.append(np.array(printed.split(), dtype=float))
    works = [f'the median real column, "{each}"' for each in ("normal", "any", "auto")]
    works += [*tables, "joint, 6000 by 20 with gaps", "regression, 30,000 by 10"]
    works += ["cells, 30,000 by 10", "cells, 300 by 10", "series of 30,000"]
    best = np.reshape(times, (TURNS, 2, -1)).min(axis=0)
    return [
        line(work, own, RELEASE, old)
        for work, own, old in zip(works, *best, strict=True)
    ]


def main() -> None:
    options = parse_options(__doc__, ["columns", "groups", "relations", "release"])
    warnings.simplefilter("ignore")
    large = 100_000 if options.quick else 1_000_000
    parts: dict[str, Callable] = {
        "columns": lambda: columns(large),
        "groups": groups,
        "relations": lambda: relations(large),
        "release": lambda: against_release(20 if options.quick else 3),
    }
    with threadpool_limits(1):
        rows = [row for name in options.only for row in parts[name]()]
    print_table("Times on one core", ["work", "ms", "against", "ms", "ratio"], rows)


if __name__ == "__main__":
    main()
