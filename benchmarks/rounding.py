"""Measure false alarms and power on rounded data, with and without the correction."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from common import (
    DISTRIBUTIONS,
    batches,
    fit_columns,
    parse_options,
    print_table,
    run_cells,
    seeded,
    standard_error,
)
from scipy import stats

import skbp

SAMPLES = {30: 5000, 100: 5000, 1000: 2000, 10_000: 1000, 100_000: 200}
STEPS = {"1/20": 0.05, "1/10": 0.1, "1/3": 1 / 3, "1/2": 0.5, "1": 1.0, "1.5": 1.5}
DETECTORS = {
    "BP": skbp.BPOutlierDetector(),
    "Davies-Gather": skbp.DaviesGatherDetector(),
    "Rosner": skbp.RosnerDetector(max_outliers=10),
    "Bolshev": skbp.BolshevDetector(),
    "Hawkins": skbp.HawkinsDetector(),
}


def rounded(X: Any, step: float, rng: np.random.Generator) -> Any:
    """Round each column to a grid of its own, placed at random."""
    offset = rng.uniform(0, step, X.shape[1])
    return np.round((X + offset) / step) * step


def off_grid(X: Any, rng: np.random.Generator) -> Any:
    few = max(2, len(X) // 100)
    return np.vstack([X[:few] + rng.uniform(-0.2, 0.2, X[:few].shape), X[few:]])


CHANGES: dict[str, Callable] = {
    "standardized": lambda X, rng: (X - X.mean(axis=0)) / X.std(axis=0),
    "float32, other units": lambda X, rng: (X * 1.8 + 32).astype(np.float32),
    "1% off the grid": off_grid,
}


def normal(test: str, step: float, n: int, size: int, change: str, plain: bool) -> Any:
    """The share of clean samples with a flag, and of 8-sigma values that are found."""
    detector = DETECTORS[test].set_params(resolution=None if plain else "auto")
    rng, found = seeded(step, n), []
    for clean in batches(stats.norm, n, size, rng):
        planted = np.vstack([clean[:-1], np.full(clean.shape[1], 8)])
        clean, planted = (
            CHANGES.get(change, lambda X, rng: X)(rounded(X, step, rng), rng)
            for X in (clean, planted)
        )
        hits = fit_columns(detector, planted).outlier_mask(planted[-1:])[0]
        found.append([fit_columns(detector, clean).n_outliers_ > 0, hits])
    return np.concatenate(found, axis=1).mean(axis=1)


def whole_units(family: str, n: int, size: int) -> float:
    """Whole days, say. Positive values are rounded up, so that none is zero."""
    detector, distribution, flags = (
        skbp.BPOutlierDetector(family),
        DISTRIBUTIONS[family],
        [],
    )
    for X in batches(distribution, n, size, seeded(family, n)):
        X = np.ceil(X) if distribution.support()[0] == 0 else X.round()
        flags.append(fit_columns(detector, X).n_outliers_ > 0)
    return np.concatenate(flags).mean()


def main() -> None:
    options = parse_options(__doc__, ["steps", "changes", "families"])
    samples = {n: size // (20 if options.quick else 1) for n, size in SAMPLES.items()}
    sizes = [f"n = {n}" for n in samples]
    errors = [
        "SE at 0.05",
        *(f"{standard_error(0.05, s):.3f}" for s in samples.values()),
    ]

    def measure(test: str, steps: Any, change: str = "", plain: bool = False) -> Any:
        cells = [
            (test, h, *each, change, plain) for h in steps for each in samples.items()
        ]
        found = list(run_cells(normal, cells, options.n_jobs).values())
        return np.reshape(found, (len(steps), len(samples), 2))

    if "steps" in options.only:
        auto, plain = (measure("BP", STEPS.values(), plain=p) for p in (False, True))
        rows = [
            [
                name,
                *(f"{a[0]:.3f} ({p[0]:.2f})" for a, p in zip(*pair, strict=True)),
                f"{pair[0][:, 1].min():.3f}",
            ]
            for name, *pair in zip(STEPS, auto, plain, strict=True)
        ]
        title = "BP's false alarms (in brackets: with resolution=None)"
        print_table(
            title, ["step / sigma", *sizes, "8 sigma found"], [*rows, [*errors, ""]]
        )
    if "changes" in options.only:
        rows = []
        for test, change in [
            *product(["BP"], CHANGES),
            *product(list(DETECTORS)[1:], [""]),
        ]:
            found = measure(test, [0.05, 1 / 3, 1.5], change)
            worst = (f"{rate:.3f}" for rate in found[:, :, 0].max(axis=0))
            rows.append(
                [f"{test} {change}".strip(), *worst, f"{found[:, :, 1].min():.3f}"]
            )
        print_table(
            "The worst of steps 1/20, 1/3, 1.5", ["", *sizes, "8 sigma found"], rows
        )
    if "families" in options.only:
        cells = [
            (family, *each) for family in DISTRIBUTIONS for each in samples.items()
        ]
        found = np.reshape(
            list(run_cells(whole_units, cells, options.n_jobs).values()), (10, -1)
        )
        rows = [
            [f, *(f"{r:.3f}" for r in row)]
            for f, row in zip(DISTRIBUTIONS, found, strict=True)
        ]
        print_table("BP's false alarms on whole numbers", ["family", *sizes], rows)


if __name__ == "__main__":
    main()
