"""Count the values that BP's two rules, and other tests, miss or wrongly flag."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from common import fit_columns, parse_options, print_table, run_cells, seeded
from scipy import stats

import skbp

# Each on the scale on which it is a family of location and scale.
DISTRIBUTIONS = {"normal": stats.norm, "gumbel": stats.gumbel_r, "cauchy": stats.cauchy}
DISTRIBUTIONS |= {"laplace": stats.laplace}


def beyond(r: int, theta: float, distribution: Any, n: int, size: int, rng: Any) -> Any:
    """The paper's: alternately above and under the border, by theta * Exp(1)."""
    tail = -np.expm1(np.log(0.95) / n) / 2
    excess = rng.exponential(theta, (r, size))
    is_high = (np.arange(r) % 2 == 0)[:, None]
    return np.where(
        is_high, distribution.isf(tail) + excess, distribution.ppf(tail) - excess
    )


def at(
    places: Any, spread: float, distribution: Any, n: int, size: int, rng: Any
) -> Any:
    """Normal noise around given places, mapped to the distribution's quantiles."""
    z = rng.normal(np.array(places)[:, None], spread, (len(places), size))
    rare = np.clip(z, -8, 8)
    moved = np.where(
        z > 0,
        distribution.isf(stats.norm.sf(rare)),
        distribution.ppf(stats.norm.cdf(rare)),
    )
    return moved + z - rare


def scattered(share: float, distribution: Any, n: int, size: int, rng: Any) -> Any:
    """From 1 to 100 times as far out as the upper border, evenly in the log."""
    border = distribution.isf(0.025 / n)
    return border * 100 ** rng.random((max(2, int(share * n)), size))


TUNED: dict[str, Callable] = {
    "the paper's, r = 10, theta = 1": partial(beyond, 10, 1),
    "the paper's, r = 10, theta = 0.1": partial(beyond, 10, 0.1),
    "the paper's, r = 2, theta = 1": partial(beyond, 2, 1),
    "five from N(5, 1)": partial(at, [5] * 5, 1),
    "twenty from N(6, 1)": partial(at, [6] * 20, 1),
    "four near 4.5, a 300 and a -2000": partial(at, [4.5] * 4 + [300, -2000], 0.1),
    "one, theta = 1": partial(beyond, 1, 1),
    "two far ones": partial(at, [1000, -1000], 1),
}
# The priors were also tuned on four such kinds at n = 20 to 50, but on none of these.
UNTUNED: dict[str, Callable] = {
    "one, theta = 2": partial(beyond, 1, 2),
    "three, theta = 0.7": partial(beyond, 3, 0.7),
    "four from N(-6, 1)": partial(at, [-6] * 4, 1),
    "a 4.5, a -6, a 7 and a 40": partial(at, [4.5, -6, 7, 40], 0.2),
    "5% scattered": partial(scattered, 0.05),
}


def mistakes(
    case: str, test: str, family: str, n: int, size: int
) -> tuple[float, float]:
    """The mean of missed + wrongly flagged, and the chance of any of the latter."""
    rng, distribution = seeded("rules", case, family, n), DISTRIBUTIONS[family]
    X = distribution.rvs(size=(n, size), random_state=rng)
    planted = (TUNED | UNTUNED)[case](distribution, n, size, rng)
    X[: len(planted)] = planted
    detector = {
        "Rosner": skbp.RosnerDetector(),
        "Davies-Gather": skbp.DaviesGatherDetector(family),
    }.get(test, skbp.BPOutlierDetector(family, rule=test))
    mask = fit_columns(detector, X).outlier_mask(X)
    missed = (~mask[: len(planted)]).sum(axis=0)
    innocent = mask[len(planted) :].sum(axis=0)
    return float(np.mean(missed + innocent)), float(np.mean(innocent > 0))


def main() -> None:
    options = parse_options(__doc__, ["tuned", "untuned"])
    size, rules = 200 if options.quick else 5000, ["stepwise", "likelihood"]
    if "tuned" in options.only:
        tests, cases = [*rules, "Rosner", "Davies-Gather"], list(TUNED)
        cells = product(cases, tests, ["normal"], [100], [4 * size])
        found = np.reshape(
            list(run_cells(mistakes, cells, options.n_jobs).values()), (-1, 4, 2)
        )
        rows = [
            [case, *(f"{m:.2f}" for m in row[:, 0])]
            for case, row in zip(cases, found, strict=True)
        ]
        far = found[cases.index("two far ones"), :, 1]
        rows.append(
            ["chance of an innocent beside those two", *(f"{p:.2f}" for p in far)]
        )
        print_table("n = 100, normal", ["outliers", *tests], rows)
    if "untuned" in options.only:
        sizes = [20, 50, 200, 1000]
        cells = product(UNTUNED, rules, DISTRIBUTIONS, sizes, [size])
        found = run_cells(mistakes, cells, options.n_jobs)
        rows = [
            [family, case]
            + [
                " / ".join(
                    f"{found[case, rule, family, n, size][0]:.2f}" for rule in rules
                )
                for n in sizes
            ]
            for family in DISTRIBUTIONS
            for case in UNTUNED
        ]
        print_table(
            "stepwise / likelihood",
            ["family", "outliers", *(f"n = {n}" for n in sizes)],
            rows,
        )


if __name__ == "__main__":
    main()
