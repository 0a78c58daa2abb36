"""Measure how often the tests flag anything in clean samples."""

import warnings
from itertools import product
from typing import Any

import numpy as np
from common import (
    ALTERNATIVES,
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

DETECTORS = {
    "BP": skbp.BPOutlierDetector(),
    "Davies-Gather": skbp.DaviesGatherDetector(),
    "Davies-Gather, ML": skbp.DaviesGatherDetector(method="mle"),
    "Rosner, exact": skbp.RosnerDetector(calibration="exact"),
    "Rosner, formula": skbp.RosnerDetector(),
    "Bolshev": skbp.BolshevDetector(),
    "Hawkins": skbp.HawkinsDetector(),
}
FROZEN = {"t(5)": stats.t(5), "gamma(3)": stats.gamma(3), "expon()": stats.expon()}
# 5, 6, 21 and 100 are on the tables' grid. The samples shrink as n grows.
SAMPLES = {5: 100_000, 6: 100_000, 21: 100_000, 33: 60_000, 64: 60_000, 100: 40_000}
SAMPLES |= {337: 20_000, 1500: 10_000, 7001: 4000, 100_000: 500}


def pvalues(test: str, family: str, alternative: str, n: int, size: int) -> Any:
    distribution, rng = (
        (DISTRIBUTIONS | FROZEN)[family],
        seeded(test, family, alternative, n),
    )
    detector = DETECTORS[test].set_params(
        family=FROZEN.get(family, family), alternative=alternative
    )
    fits = [fit_columns(detector, X) for X in batches(distribution, n, size, rng)]
    found = np.concatenate([fit.pvalues_ for fit in fits])
    flagged = np.concatenate([fit.n_outliers_ for fit in fits])
    assert ((flagged > 0) == (found <= 0.05)).all()
    return found


def rates(*cell: Any) -> Any:
    return np.mean(pvalues(*cell)[:, None] <= [0.05, 0.01, 0.5], axis=0)


def by_size(test: str, samples: dict[int, int], n_jobs: int) -> None:
    """Every named family and alternative: the mean rate and its range at each n."""
    cases = list(product(DISTRIBUTIONS, ALTERNATIVES))
    cells = [(test, *case, *size) for size in samples.items() for case in cases]
    found = np.reshape(list(run_cells(rates, cells, n_jobs).values()), (-1, 30, 3))
    rows = []
    for (n, size), at_n in zip(samples.items(), found, strict=True):
        row = [n, size]
        for alpha, each in zip([0.05, 0.01], at_n.T, strict=False):
            row += [f"{each.mean():.4f}", f"{each.min():.4f} to {each.max():.4f}"]
            row += [f"{standard_error(alpha, size):.4f}"]
        rows.append([*row, f"{at_n[:, 2].mean():.3f}"])
    header = ["n", "samples", "at 0.05", "range", "SE", "at 0.01", "range", "SE"]
    print_table(test, [*header, "at 0.5"], rows)


def on_demand(size: int, n_jobs: int) -> None:
    sizes = {
        10: size,
        25: size,
        100: size,
        201: size,
        1001: size // 2,
        20_000: size // 8,
    }
    cases = [(test, "normal") for test in list(DETECTORS)[3:]]
    cases += product(list(DETECTORS)[:2], FROZEN)
    cells = [
        (*case, alternative, *each)
        for case in cases
        for each in sizes.items()
        for alternative in ALTERNATIVES
    ]
    found = np.reshape(list(run_cells(rates, cells, n_jobs).values()), (-1, 6, 3, 3))
    rows = [
        [*case, *(f"{r.min():.3f} to {r.max():.3f}" for r in each[:, :, 0])]
        for case, each in zip(cases, found, strict=True)
    ]
    rows.append(["SE", "", *(f"{standard_error(0.05, s):.4f}" for s in sizes.values())])
    title = "At 0.05, without a table: the range over the three alternatives"
    print_table(title, ["test", "family", *(f"n = {n}" for n in sizes)], rows)


def deep_tail(size: int, n_jobs: int) -> None:
    """True over nominal rate, at and beyond the last tabulated level of 0.00015."""
    levels, families = np.array([1e-3, 1e-4, 1e-5]), ["normal", "cauchy", "gumbel"]
    cells = product(list(DETECTORS)[:2], families, ["two-sided"], [8, 50], [size])
    rows = [
        [test, family, n, *(f"{(p <= a).mean() / a:.2f}" for a in levels)]
        for (test, family, _, n, _), p in run_cells(pvalues, cells, n_jobs).items()
    ]
    rows.append(["SE", "", "", *(f"{error:.2f}" for error in (levels * size) ** -0.5)])
    print_table("True rate over alpha", ["test", "family", "n", *levels], rows)


def wide(correlation: float, size: int) -> float:
    """The share of clean tables of 50 rows by 200 columns with any flag."""
    rng, alarms = seeded("wide", correlation), 0
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    for _ in range(size):
        X = np.sqrt(1 - correlation) * rng.normal(size=(50, 200))
        X += np.sqrt(correlation) * rng.normal(size=(50, 1))
        alarms += skbp.BPOutlierDetector().fit(X).n_outliers_.any()
    return alarms / size


def main() -> None:
    options = parse_options(__doc__, ["tables", "ml", "on-demand", "tail", "wide"])
    thin = 100 if options.quick else 1
    if "tables" in options.only:
        samples = {n: size // thin for n, size in SAMPLES.items()}
        by_size("BP", samples, options.n_jobs)
        by_size("Davies-Gather", samples, options.n_jobs)
    if "ml" in options.only:
        samples = {n: SAMPLES[n] // thin // 2 for n in (5, 33, 100, 1500, 7001)}
        by_size("Davies-Gather, ML", samples, options.n_jobs)
    if "on-demand" in options.only:
        on_demand(20_000 // thin, options.n_jobs)
    if "tail" in options.only:
        deep_tail(3_000_000 // thin, options.n_jobs)
    if "wide" in options.only:
        found = run_cells(wide, product([0, 0.9], [10_000 // thin]), options.n_jobs)
        rows = [
            [c, f"{r:.3f}", f"{standard_error(r, s):.3f}"]
            for (c, s), r in found.items()
        ]
        print_table("Wide tables", ["correlation", "false alarms", "SE"], rows)


if __name__ == "__main__":
    main()
