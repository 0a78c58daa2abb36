"""Measure the regression and Mahalanobis tests: false alarms, and outliers found."""

import warnings
from typing import Any

import numpy as np
from common import parse_options, print_table, run_cells, seeded, standard_error

import skbp

# Rows, columns and samples.
SIZES = [(20, 1, 3000), (20, 2, 3000), (40, 5, 2000), (80, 10, 1500), (160, 20, 1000)]
SIZES += [(1000, 10, 600), (10_000, 2, 600)]
LARGEST = [(100_000, 2, 600), (100_000, 20, 600)]
CASES = ["joint", "normal", "skewed X", "0/1 X", "weibull", "logistic"]


def pvalue(case: str, n: int, p: int, rng: np.random.Generator) -> float:
    X = rng.normal(size=(n, p))
    if case == "joint":
        return skbp.mahalanobis_test(X @ (np.eye(p) + 0.5)).pvalue
    if case == "skewed X":
        X = np.exp(X)
    elif case == "0/1 X":
        X = (np.linspace(0, 1, p) < X) * 1.0
    if case == "weibull":
        y = np.exp(X.mean(axis=1)) * rng.weibull(2, n)
    else:
        y = X.sum(axis=1) + (rng.logistic if case == "logistic" else rng.normal)(size=n)
    family = case if case in ("weibull", "logistic") else "normal"
    return skbp.regression_test(X, y, family=family).pvalue


def false_alarms(case: str, n: int, p: int, size: int) -> str:
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    rng = seeded("relations", case, n, p)
    pvalues = np.array([pvalue(case, n, p, rng) for _ in range(size)])
    return f"{np.mean(pvalues <= 0.05):.3f}, {np.mean(pvalues <= 0.01):.3f}"


def mistakes(case: str, n: int, p: int, size: int) -> str:
    """The share of the outliers found, and the innocent rows flagged in a sample."""
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    rng, counts = seeded("relations", case, n, p), []
    for _ in range(size):
        X: Any = rng.normal(size=(n, p))
        if case == "30% bad leverage points":
            y, bad = X.sum(axis=1) + rng.normal(size=n), int(0.3 * n)
            X[:bad, 0] += 10
            y[:bad] -= 10
            flagged = skbp.regression_test(X, y).is_outlier
        else:
            bad = n // 5
            X[:bad, :5] += 4
            flagged = skbp.mahalanobis_test(X).is_outlier
        counts.append([flagged[:bad].mean(), flagged[bad:].sum()])
    return "{:.1%} ({:.2f})".format(*np.mean(counts, axis=0))


def main() -> None:
    options = parse_options(__doc__, ["alarms", "largest", "power"])
    shrink = 10 if options.quick else 1
    for part, sizes in ("alarms", SIZES), ("largest", LARGEST):
        if part not in options.only:
            continue
        sizes = [(n, p, size // shrink) for n, p, size in sizes]
        cells = [(case, *each) for each in sizes for case in CASES]
        found = run_cells(false_alarms, cells, options.n_jobs)
        rows = [
            [
                n,
                p,
                *(found[case, n, p, size] for case in CASES),
                f"{standard_error(0.05, size):.3f}",
            ]
            for n, p, size in sizes
        ]
        print_table(
            "False alarms at 0.05 and at 0.01", ["n", "p", *CASES, "SE at 0.05"], rows
        )
    if "power" in options.only:
        cases = ["30% bad leverage points", "20% in a shifted cluster"]
        sizes = [(50, 5), (200, 5), (200, 10), (5000, 5)]
        cells = [(case, n, p, 300 // shrink) for case in cases for n, p in sizes]
        found = list(run_cells(mistakes, cells, options.n_jobs).values())
        rows = [[cases[0], *found[:4]], [cases[1], *found[4:]]]
        print_table(
            "Found (innocent rows flagged)",
            ["", *(f"{n} by {p}" for n, p in sizes)],
            rows,
        )


if __name__ == "__main__":
    main()
