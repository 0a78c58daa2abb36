"""Rebuild the simulation study of Bagdonavičius and Petkevičius (2020).

Each cell shows our masking, the printed masking in brackets, and our swamping.
"""

import warnings
from itertools import product
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from common import parse_options, print_table, run_cells, seeded
from printed import HAWKINS, HAWKINS_MU, NORMAL, OTHER, THETAS
from scipy import special, stats

import skbp
from skbp.simulation import StudyResult, contaminated_sample, masking_swamping

METHODS: dict[str, tuple[Any, dict]] = {
    "Rosner 5": (skbp.rosner_test, {"max_outliers": 5}),
    "Rosner 15": (skbp.rosner_test, {"max_outliers": 15}),
    "Rosner 0.4n": (skbp.rosner_test, {}),
    "DG ML": (skbp.davies_gather_test, {"method": "mle"}),
    "DG": (skbp.davies_gather_test, {}),
    "BP": (skbp.bp_test, {}),
    "BP asymptotic": (skbp.bp_test, {"calibration": "asymptotic"}),
}


def study(
    method: str, family: str, n: int, r: int, theta: float, size: int
) -> StudyResult:
    test, options = METHODS[method]
    rng = seeded(family, n, r, theta)  # every method sees the same samples
    return masking_swamping(
        test,
        n,
        r,
        family=family,
        distance=theta,
        n_samples=size,
        random_state=rng,
        **options,
    )


def masking_table(family: str, n: int, printed: dict, size: int, n_jobs: int) -> None:
    thetas = THETAS[family if family != "normal" else n]
    cells = [
        (method, family, n, r, theta, size) for r, method in printed for theta in thetas
    ]
    found = list(run_cells(study, cells, n_jobs).values())
    results, rows = iter(found), []
    for (r, method), values in printed.items():
        pairs = zip(values, results, strict=False)
        rows.append(
            [
                r,
                method,
                *(f"{s.masking:.2f} ({v:g}) + {s.swamping:.2f}" for v, s in pairs),
            ]
        )
    error = max(max(s.masking_se, s.swamping_se) for s in found)
    title = f"### {family.capitalize()}, n = {n} (SE at most {error:.2f})"
    print_table(title, ["r", "test", *(f"θ = {theta:g}" for theta in thetas)], rows)


def by_other_rule(x: Any, family: str) -> Any:
    """Once the fifth rank is significant, flag one value at a time while any is."""
    result = skbp.bp_test(x, family=family)
    if len(result.steps) == 1:  # the two rules agree
        return result.is_outlier
    distribution = {
        "normal": stats.norm,
        "logistic": stats.logistic,
        "laplace": stats.laplace,
    }
    order = np.argsort(-np.abs(result.zscores))
    sizes = 2 * (len(x) - np.arange(len(x) // 2))[:, None]
    border = distribution[family].isf(1 / sizes)
    rate = border if family == "normal" else sizes * distribution[family].pdf(border)
    windows = np.abs(result.zscores[order])[np.arange(len(sizes))[:, None] + range(5)]
    u = special.gammaincc(range(1, 6), np.exp((border - windows) * rate))
    count = (u > result.critical_value).any(axis=1).argmin()
    return np.isin(np.arange(len(x)), order[:count])


def other_rule(family: str, theta: float, size: int) -> str:
    """The contaminants missed, of 5 among 100, by the printed rule and the other."""
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    options = {"family": family, "distance": theta, "n_samples": size}
    X, truth = contaminated_sample(
        100, 5, random_state=seeded(family, theta), **options
    )
    flags = [
        [skbp.bp_test(x, family=family).is_outlier, by_other_rule(x, family)]
        for x in X.T
    ]
    missed = (truth.T[:, None] & ~np.array(flags)).sum(axis=2).mean(axis=0)
    return "{:.2f}, {:.2f}".format(*missed)


def other_rule_table(size: int, n_jobs: int) -> None:
    thetas, families = [0.1, 1, 10], ["logistic", "laplace", "normal"]
    found = run_cells(other_rule, product(families, thetas, [size]), n_jobs)
    rows = []
    for family in families:
        table, key = (NORMAL, 100) if family == "normal" else (OTHER, family)
        printed = dict(zip(THETAS[key], table[key][5, "BP"], strict=True))
        rows.append(
            [family, *(f"{found[family, t, size]} ({printed[t]:g})" for t in thetas)]
        )
    print_table("### Another rule", ["", *(f"θ = {t:g}" for t in thetas)], rows)


def hawkins(r: int, mu: float, size: int) -> tuple[float, float]:
    """Count each rank's own verdict, as the paper does: innocent and true outliers."""
    X, truth = contaminated_sample(
        100,
        r,
        alternative="greater",
        contaminant="truncated_normal",
        distance=mu,
        n_samples=size,
        random_state=seeded(r, mu),
    )
    innocent = found = 0
    for x, is_outlier in zip(X.T, truth.T, strict=True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", skbp.OutlierWarning)
            steps = skbp.hawkins_test(x, alternative="greater").steps
        flagged = np.argsort(-x)[:5][steps["statistic"] > steps["critical_value"]]
        innocent += np.sum(~is_outlier[flagged])
        found += np.sum(is_outlier[flagged])
    return innocent / size, found / size


def hawkins_table(size: int, n_jobs: int) -> None:
    found = run_cells(hawkins, product(HAWKINS, HAWKINS_MU, [size]), n_jobs)
    rows = [
        [
            r,
            *(
                "{:.2f} + {:.2f} ({:.2f} + {:.2f})".format(*found[r, mu, size], *cell)
                for mu, cell in zip(HAWKINS_MU, row, strict=True)
            ),
        ]
        for r, row in HAWKINS.items()
    ]
    print_table(
        "### Hawkins, n = 100", ["r", *(f"μ = {mu}" for mu in HAWKINS_MU)], rows
    )


def levels_figure(size: int, n_jobs: int, path: Path) -> None:
    methods = ["Rosner 5", "Rosner 15", "Rosner 0.4n", "BP asymptotic", "BP"]
    sizes = [10, 14, 20, 30, 40, 60, 100, 200, 400]
    found = run_cells(
        study, product(methods, ["normal"], sizes, [0], [1], [size]), n_jobs
    )
    figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    for method in methods:
        cells = [result for cell, result in found.items() if cell[0] == method]
        errors = [2 * cell.alarm_rate_se for cell in cells]
        ax.errorbar(
            sizes, [cell.alarm_rate for cell in cells], errors, marker=".", label=method
        )
    ax.axhline(0.05, color="0.35", linestyle="--", linewidth=1)
    ax.set(
        xscale="log", xlabel="n", ylabel="true false-alarm rate at alpha = 0.05", ylim=0
    )
    ax.set_xticks(sizes, labels=sizes)
    ax.legend()
    figure.savefig(path, dpi=90)
    print(f"\nWrote {path}")


def main() -> None:
    options = parse_options(__doc__, ["normal", "other", "rule", "hawkins", "levels"])
    size, n_jobs = 200 if options.quick else 10_000, options.n_jobs
    if "normal" in options.only:
        for n, printed in NORMAL.items():
            masking_table("normal", n, printed, size // (4 if n == 1000 else 1), n_jobs)
    if "other" in options.only:
        for family, printed in OTHER.items():
            masking_table(family, 100, printed, size, n_jobs)
    if "rule" in options.only:
        other_rule_table(size // 4, n_jobs)
    if "hawkins" in options.only:
        hawkins_table(size // 4, n_jobs)
    if "levels" in options.only:
        levels_figure(4 * size, n_jobs, Path("significance.png"))


if __name__ == "__main__":
    main()
