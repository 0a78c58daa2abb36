"""Fit the constants of the tail test, and print them with the rates that they give.

Each case is a set of samples, with a rate of flags that it should stay under or reach.
Real columns come from the tuning half alone. The shipped constants were fitted with the
folder of ``known_errors.py`` too, without its held-out tables. The fit sees only the
test's first round, so its rates are a guide: ``any_family.py`` measures the test.
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from any_family import DISTRIBUTIONS, GROUPS, PLANTED, SIGMAS, price_list
from common import print_table, seeded
from known_errors import HELD_OUT, SOURCES
from real_tables import real_columns
from scipy import optimize, special

from skbp._arrays import has_three_values
from skbp._tails import tail_evidence as tail
from skbp._tails.tail_constants import FOR_VALUES
from skbp._ties.description import describe

TOO_HEAVY = ["t(2)", "lognormal(2)", "Pareto(1)", "Cauchy"]
HOPELESS = -1.0  # pairs with less evidence at the start are dropped, for speed


class Case(NamedTuple):
    name: str
    cut: Any  # flat arrays, with an entry for each pair of a cut and an anchor
    anchor: Any
    starts: Any  # where each sample's pairs begin
    size: int
    goals: dict[float, float]  # the rate, by alpha
    is_clean: bool

    def rates(self, fitted: Any, softness: float) -> list[float]:
        if not len(self.starts):
            return [0.0] * len(self.goals)
        evidence = tail.evidence_of(self.cut, self.anchor, fitted)
        evidence = evidence.clip(max=tail.evidence_cap(self.cut)).clip(
            max=tail.evidence_cap(self.anchor)
        )
        best = np.maximum.reduceat(evidence, self.starts)
        margins = best + np.log(list(self.goals))[:, None]
        return list(special.expit(margins / softness).sum(axis=1) / self.size)


def make_case(name: str, blocks: Iterable, goals: dict, is_clean: bool = False) -> Case:
    """Each block is samples in rows, and how many of their first values are wrong."""
    parts, owners, size = [], [], 0
    for X, wrong in blocks:
        is_high = X[:, 0] > np.median(X, axis=1)
        x = np.sort(X, axis=1).astype(float)
        x, is_high = x[kept := has_three_values(x)], is_high[kept]
        if not len(x):
            continue
        described = describe(x)
        cuts, _ = tail.find_cuts(
            described.scaled.values, described.grid_step, described.regularity()
        )
        cut, anchor, limit = tail.pair_up(cuts)
        is_new = np.diff(cuts.rows, prepend=0) > 0  # ties make cuts coincide
        is_tried = (limit > 0) & is_new[..., None] & is_new[..., None, :]
        if is_clean:
            is_tried &= tail.evidence_of(cut, anchor, FOR_VALUES) > HOPELESS
            is_tried &= cut.rows > wrong
        else:
            is_tried &= np.array([~is_high, is_high])[..., None, None]
            is_tried &= (cut.rows >= wrong) & (cut.rows <= 2 * wrong + 2)
        sample, end, j, k = (
            (is_tried & (tail.evidence_cap(cut) > 0)).swapaxes(0, 1).nonzero()
        )
        parts.append([[f[end, sample, each] for f in cuts] for each in (j, k)])
        owners.append(size + sample)
        size += len(x)
    cut, anchor = (tail.Cuts(*each) for each in np.concatenate(parts, axis=2))
    starts = np.unique(np.concatenate(owners), return_index=True)[1]
    return Case(name, cut, anchor, starts, size, goals, is_clean)


def clean_cases() -> Iterator[Case]:
    distributions = {
        name: distribution
        for name, distribution in DISTRIBUTIONS.items()
        if name not in TOO_HEAVY
    }
    for name, distribution in distributions.items():
        for n, size in {10: 2000, 30: 3000, 100: 3000, 300: 3000, 3000: 600}.items():
            X = distribution(seeded("fit", name, n), (size, n))
            goals = {0.05: 0.055, 0.005: 0.009}
            if "t(3)" in name or "Pareto" in name:  # holding these costs too much power
                goals = {0.05: 0.08, 0.005: 0.02}
            if name == "t(5)":
                goals = {0.05: 0.065, 0.0025: 0.004}
            yield make_case(f"{name}, n = {n}", [(X, 0)], goals, True)
    rng = seeded("fit")
    lists = np.array([price_list(rng, 2000) for _ in range(1000)])
    yield make_case("price lists: floods", [(lists, 40)], {0.05: 0.03}, True)
    columns = [(x[None], 0) for x in real_columns("tuning").values()]
    yield make_case("real columns", columns, {0.05: 0.053}, True)


def planted_cases() -> Iterator[Case]:
    rng, size = seeded("fit", "planted"), 1200
    for i, (n, far) in enumerate(SIGMAS.items()):
        plants = {
            "one far value": (far + np.zeros((size, 1)), (0.77, 0.92, 0.85)),
            "three far values": (far + rng.random((size, 3)), (0.93, 0.96, 0.99)),
            "a group of 9%": (
                rng.normal(GROUPS[n], size=(size, round(0.09 * n))),
                (0.8, 0.9, 0.97),
            ),
            "a group of 20%": (
                rng.normal(GROUPS[n], size=(size, n // 5)),
                (0.82, 0.94, 0.97),
            ),
        }
        for name, (wrong, goals) in plants.items():
            X = np.c_[wrong, rng.normal(size=(size, n - wrong.shape[1]))]
            yield make_case(f"{name}, n = {n}", [(X, wrong.shape[1])], {0.05: goals[i]})
    for n, share in [(200, 0.05), (2000, 0.05), (2000, 0.01), (10_000, 0.01)]:
        count = int(share * n)
        X = np.c_[3 + 70 * rng.random((100, count)) ** 2, rng.normal(size=(100, n))]
        X[:, 0] = 60
        yield make_case(
            f"{share:.0%} scattered, n = {n}", [(X, count // 4)], {0.005: 0.95}
        )

    for count in (1, 20):
        X = np.array([price_list(rng, 2000) for _ in range(size)])
        X[:, :count] = -999
        yield make_case(f"price lists and {count} of -999", [(X, count)], {0.05: 0.85})
    for n in (100, 3000):
        X = rng.poisson(3, (size, n))
        X[:, 0] = 40
        yield make_case(f"counts and one of 40, n = {n}", [(X, 1)], {0.005: 0.75})

    for n, goal in {21: 0.6, 70: 0.99}.items():
        X = rng.normal(size=(size, n))
        X[:, 0] = 40
        X = 2 * np.round(X / 2 + rng.random((size, 1)))
        yield make_case(f"40 sigma on a coarse grid, n = {n}", [(X, 1)], {0.05: goal})
    X = np.c_[
        np.full((size, 8), 400), np.full(size, 45), rng.normal(size=(size, 31))
    ].round()
    yield make_case("codes behind another value", [(X, 8)], {0.05: 0.99})
    for n, wrong in {16: [60, 15], 100: [25, 8]}.items():
        X = rng.normal(size=(size, n))
        X[:, :2] = wrong
        yield make_case(f"a value behind another, n = {n}", [(X, 1)], {0.05: 0.9})
    X = np.c_[np.full((size, 2), 160), rng.random((size, 6)) < np.arange(6) / 15]
    yield make_case("a code among eight values", [(X, 2)], {0.05: 0.95})
    X = np.c_[np.full(size, -999), 550 * rng.lognormal(0, 0.5, (size, 500))]
    yield make_case("a code under a sharp edge", [(X, 1)], {0.01: 0.66})

    columns = list(real_columns("tuning").values())
    for name, ranges, goal in [("far", (3, 10), 0.95), ("near", (1, 2), 0.7)]:
        blocks = [
            (np.r_[x.max() + np.ptp(x) * rng.uniform(*ranges), x][None], 1)
            for x in columns[::2]
        ]
        yield make_case(f"real columns and a {name} value", blocks, {0.05: goal})
    goals = [(0.986, 0.969), (0.993, 0.992), (0.993, 0.967), (0.979, 0.975)]
    goals += [(0.88, 0.781), (0.938, 0.907), (0.929, 0.848), (0.83, 0.707)]
    for (name, plant), (loose, strict) in zip(PLANTED.items(), goals, strict=True):
        found = [each for x in columns if (each := plant(x, rng=rng))]
        blocks = [(x[None], count) for x, count in found[:: max(len(found) // 500, 1)]]
        yield make_case(name, blocks, {0.05: loose, 0.005: strict})


def table_cases(folder: Path) -> Iterator[Case]:
    """Each known error of the tuning tables, and their columns without one."""
    errors = pd.read_csv(folder / "errors.csv")
    for name in sorted(set(SOURCES) - set(HELD_OUT)):
        table = pd.read_csv(folder / f"{name}.csv.gz", low_memory=False)
        lines, numbers = errors[errors["table"] == name], table.select_dtypes("number")
        alpha = 0.05 / numbers.shape[1]
        for line in lines[lines["kind"].isin(["error", "code"])].itertuples():
            is_wrong, x = table.eval(line.condition), table[line.column]
            x = np.r_[x[is_wrong], x[~is_wrong].dropna()]
            found = int(np.ceil(0.8 * is_wrong.sum()))
            yield make_case(f"known: {line.condition}", [(x[None], found)], {alpha: 1})
        # A few flags are no fault here, since the list of errors is incomplete.
        others = numbers.drop(columns=lines["column"]).items()
        blocks = [(x.dropna().to_numpy()[None], 20) for _, x in others]
        yield make_case(f"known: {name}", blocks, {alpha: 0}, True)


def misses(cases: list[Case], fitted: Any, softness: float = 0.1) -> Any:
    """How far each rate is on the wrong side of its goal, in rough standard errors."""
    found = []
    for case in cases:
        goals = np.array(list(case.goals.values()))
        is_single = case.name.startswith("known")
        rates = np.array(case.rates(fitted, 0.6 if is_single else softness))
        if is_single:  # each column counts alike
            found += list(4 * case.size * np.abs(rates - goals))
        elif case.is_clean:
            weight = 5 if case.name.startswith(("real", "price")) else 2.5
            found += list(
                weight * np.maximum(np.log((rates + 1e-3) / (goals + 1e-3)), 0) * 4
            )
        else:
            found += list(np.maximum(goals - rates + 0.005, 0) / 0.01)
    return np.array(found)


def fit(cases: list[Case], start: Any, free: list[str]) -> Any:
    def constants(values: Any) -> Any:
        return start._replace(**dict(zip(free, values.tolist(), strict=True)))

    values = np.array([getattr(start, name) for name in free], dtype=float)
    for softness in (0.3, 0.1):  # a softer count of the flags has fewer local minima
        values = optimize.least_squares(
            lambda each, softness: misses(cases, constants(each), softness),
            values,
            bounds=(0, np.inf),
            x_scale=values + 0.05,
            diff_step=0.01,
            loss="soft_l1",  # so that a goal out of reach does not spoil the others
            f_scale=5,
            max_nfev=30,
            args=(softness,),
        ).x
    return constants(values)


def show(cases: list[Case], fitted: Any) -> None:
    rows = [
        [case.name, alpha, goal, f"{rate:.3f}"]
        for case in cases
        for (alpha, goal), rate in zip(
            case.goals.items(), case.rates(fitted, softness=1e-6), strict=True
        )
        if not case.is_clean or rate > goal
    ]
    print_table(
        "Power, and clean cases over their goal", ["", "alpha", "goal", "rate"], rows
    )
    print({name: float(f"{value:.3g}") for name, value in fitted._asdict().items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="as for known_errors.py")
    cases = [*clean_cases(), *planted_cases()]
    if folder := parser.parse_args().folder:
        cases += table_cases(folder)
    # One was set by hand: with less, a table of road tax had a true band flagged.
    free = [name for name in FOR_VALUES._fields if name != "irregular_ties"]
    show(cases, fit(cases, FOR_VALUES, free))


if __name__ == "__main__":
    main()
