"""Measure family="auto", the search over families, and the wrong-family warning."""

import warnings
from itertools import product
from typing import Any

import numpy as np
from common import (
    DISTRIBUTIONS,
    fit_columns,
    parse_options,
    print_table,
    run_cells,
    seeded,
)
from scipy import stats
from sklearn.model_selection import GridSearchCV

import skbp

WARNINGS = ["contradicts the family", "many values are flagged"]
NEAR_A_FAMILY = {
    "geometric counts from 0, mean 9": stats.geom(0.1, loc=-1),
    "geometric counts from 0, mean 2.3": stats.geom(0.3, loc=-1),
    "gamma(2)": stats.gamma(2),
    "t(5)": stats.t(5),
    "t(10)": stats.t(10),
}


def draw(family: str, n: int, share: float, size: int) -> tuple[Any, int]:
    """Plant the first rows in the upper part of the outlier region."""
    distribution, rng, planted = (
        DISTRIBUTIONS[family],
        seeded(family, n, share),
        round(share * n),
    )
    X = distribution.rvs((n, size), random_state=rng)
    X[:planted] = distribution.isf(
        0.025 / n * np.exp(-rng.exponential(4, (planted, size)))
    )
    return X, planted


def auto(family: str, n: int, size: int) -> list[str]:
    detector, row = skbp.BPOutlierDetector("auto"), []
    for share in (0, 0.03):
        X, planted = draw(family, n, share, size)
        fit = fit_columns(detector, X)
        mask = fit.outlier_mask(X)
        row += [f"{np.mean(np.array(fit.families_) == family):.2f}"]
        if planted:
            row += [
                f"{mask[:planted].mean():.3f}",
                f"{mask[planted:].sum() / size:.1f}",
            ]
        else:
            row += [f"{mask.any(axis=0).mean():.3f}"]
    return row


def near_a_family(truth: str, n: int, size: int) -> str:
    """The false alarms of "auto" and of "any", where the truth is in no family."""
    X = NEAR_A_FAMILY[truth].rvs((n, size), random_state=seeded("near", truth, n))
    fits = (fit_columns(skbp.BPOutlierDetector(each), X) for each in ("auto", "any"))
    return " / ".join(f"{np.mean(fit.n_outliers_ > 0):.2f}" for fit in fits)


def search(family: str, share: float, centred: bool, size: int) -> str:
    if centred and DISTRIBUTIONS[family].support()[0] == 0:
        return ""
    grid = GridSearchCV(
        skbp.BPOutlierDetector(), {"family": list(DISTRIBUTIONS)}, refit=False
    )
    X, rng, right = draw(family, 1000, share, size)[0], seeded(family), 0
    for x in X.T - centred * DISTRIBUTIONS[family].median():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            right += (
                grid.fit(rng.permutation(x)[:, None]).best_params_["family"] == family
            )
    return f"{right / size:.2f}"


def warned(truth: str, assumed: str, n: int, share: float, size: int) -> Any:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for x in draw(truth, n, share, size)[0].T:
            skbp.bp_test(x, family=assumed)
    messages = " ".join(str(warning.message) for warning in caught)
    return np.array([messages.count(words) / size for words in WARNINGS])


def warning_row(case: str, shares: Any) -> list[str]:
    return [case, *(f"{misfit:.3f} / {crowd:.3f}" for misfit, crowd in shares)]


def main() -> None:
    options = parse_options(__doc__, ["auto", "near", "search", "warning"])
    size, n_jobs = 100 if options.quick else 2000, options.n_jobs
    if "auto" in options.only:
        header = ["truth", "chosen", "false alarms", "chosen, 3% planted", "found"]
        for n in (100, 1000):
            found = run_cells(auto, product(DISTRIBUTIONS, [n], [size]), n_jobs)
            rows = [[cell[0], *row] for cell, row in found.items()]
            print_table(f"auto, n = {n}", [*header, "innocent flagged"], rows)
    if "near" in options.only:
        sizes = (100, 300, 2000, 10_000)
        found = run_cells(near_a_family, product(NEAR_A_FAMILY, sizes, [size]), n_jobs)
        rows = [[t, *(found[t, n, size] for n in sizes)] for t in NEAR_A_FAMILY]
        header = ["truth", *(f"n = {n}" for n in sizes)]
        print_table("False alarms of auto / any", header, rows)
    if "search" in options.only:
        cases, count = [(0, False), (0.03, False), (0.03, True)], size // 40
        found = run_cells(
            search, [(f, *c, count) for f in DISTRIBUTIONS for c in cases], n_jobs
        )
        rows = [
            [f, *(found[(f, *case, count)] for case in cases)] for f in DISTRIBUTIONS
        ]
        header = ["truth", "clean", "3% planted", "the same, centred on 0"]
        print_table("GridSearchCV picks the truth, n = 1000", header, rows)
    if "warning" in options.only:
        sizes, size, rows = (30, 100, 150, 300, 1000, 10_000), size // 2, []
        for share in (0, 0.03, 0.15):
            cells = [(f, f, n, share, size) for n in sizes for f in DISTRIBUTIONS]
            shares = list(run_cells(warned, cells, n_jobs).values())
            worst = np.reshape(shares, (len(sizes), len(DISTRIBUTIONS), -1)).max(axis=1)
            rows.append(
                warning_row(f"right family, {share:.0%} planted (worst)", worst)
            )
        for truth in ("lognormal", "weibull", "gumbel", "laplace", "cauchy"):
            cells = [(truth, "normal", n, 0, size // 4) for n in sizes]
            shares = list(run_cells(warned, cells, n_jobs).values())
            rows.append(warning_row(f"{truth} as normal", shares))
        print_table(" / ".join(WARNINGS), ["", *(f"n = {n}" for n in sizes)], rows)


if __name__ == "__main__":
    main()
