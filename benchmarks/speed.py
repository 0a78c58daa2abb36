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
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import parse_options, peak, print_table, seconds, seeded
from real_tables import real_columns
from sklearn.covariance import MinCovDet
from threadpoolctl import threadpool_limits

import skbp

RELEASE = "6637c9d"
R_PROGRAM = (
    'X <- matrix(readBin(commandArgs(TRUE)[1], "double", 2e6), '
    "ncol = 11, byrow = TRUE); "
    "lts <- function() robustbase::ltsReg(X[, -11], X[, 11]); "
    "mcd <- function() robustbase::covMcd(X[, -11]); "
    'for (f in c(lts, mcd)) cat(min(replicate(3, system.time(f())[["elapsed"]])), "")'
)
TIMING_PROGRAM = """
import pickle, sys, timeit, warnings, skbp
warnings.simplefilter("ignore")
for x in pickle.load(sys.stdin.buffer):
    print(min(timeit.repeat(lambda: skbp.bp_test(x), number=1, repeat=2)))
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
        work, own = (
            f"likelihood rule, {count:,} of {large:,} far",
            labelling(dirty, rule="likelihood"),
        )
        rows.append(line(work, own, "stepwise rule", labelling(dirty)))
    return rows


def groups() -> list[list[str]]:
    rng = seeded("groups")
    table = pd.DataFrame(
        {"key": rng.permutation(100_000) % 2000, "x": rng.normal(size=100_000)}
    )

    def by_groupby(table: Any) -> Any:
        return table.groupby("key")["x"].transform(lambda x: skbp.bp_test(x).is_outlier)

    own = seconds(skbp.PerGroup(by="key").fit_predict, table)
    return [
        line(
            "PerGroup, 2000 groups of 50",
            own,
            "groupby and bp_test",
            seconds(by_groupby, table),
        )
    ]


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


def real(stride: int) -> list[list[str]]:
    """Time this checkout and the first release, each in its own process."""
    samples = pickle.dumps(list(real_columns("published").values())[::stride])
    root, times = Path(__file__).parents[1], []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "skbp"], cwd=root)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for place in (root, folder):
            printed = subprocess.check_output(
                [sys.executable, "-c", TIMING_PROGRAM],
                input=samples,
                cwd=place,
                env=os.environ | {"PYTHONPATH": str(place)},
            )
            times.append(np.array(printed.split(), dtype=float))
    return [
        line(
            f"a real column, {name}",
            summary(times[0]),
            "version 0.1",
            summary(times[1]),
        )
        for name, summary in (("mean", np.mean), ("median", np.median))
    ]


def main() -> None:
    options = parse_options(__doc__, ["columns", "groups", "relations", "real"])
    warnings.simplefilter("ignore")
    large = 100_000 if options.quick else 1_000_000
    parts: dict[str, Callable] = {
        "columns": lambda: columns(large),
        "groups": groups,
        "relations": lambda: relations(large),
        "real": lambda: real(10 if options.quick else 1),
    }
    with threadpool_limits(1):
        rows = [row for name in options.only for row in parts[name]()]
    print_table("Times on one core", ["work", "ms", "against", "ms", "ratio"], rows)


if __name__ == "__main__":
    main()
