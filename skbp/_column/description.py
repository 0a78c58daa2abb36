"""Describe sorted samples once: their runs, bulk, recording step and common values.

1. Values that only arithmetic has parted are one value. Equal values are a *run*.
2. The *bulk* is the majority around the median, up to the first wide break. What lies
   beyond is *far*: a candidate outlier, however often it is repeated.
3. The *step* in which values were recorded is a gap that is seen in the bulk.
4. A value is *common* if it holds many rows, and far more than rounding explains.

The tail test, the untying, the choice of a family and the warnings all read this.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, Resolution, take
from .._estimates.qn import qn_rank
from .values import Runs, Scaled, rescale, tied_pairs

_SAME_VALUE = 1e-5  # in spreads; covers the rounding of float32
_FINEST_STEP = 1e-9  # in spreads; a finer one could not part the ties
_HARMLESS_TIES = 1e-4  # a smaller share of tied pairs moves Qn by under 0.05%

# A far value is this many times as far from the median as all the nearer ones. A few
# distinct values show little of the bulk's width, so the factor starts high.
_FAR, _FAR_FROM_TWO_VALUES = 3, 30
FEW = 5  # fewer rows, or kinds of value, are no population
MANY = 0.1  # the share of the rows from which they are one
_COMMON_ROWS = 10
OUTNUMBERS = 3  # "far more rows" are this many times as many
NEIGHBOUR = 1.6  # in steps: one, but not two
_STRAY = 16  # a value this many times as rare as the commonest may be off the grid
_SAME_GAP = 0.015  # gaps within this share of the step are one step
_RARE = 0.05  # spikes with so small a chance are no part of the bulk


class Ties(NamedTuple):
    """Of the samples whose ties matter; a row each, and an entry a run."""

    rows: Ints
    runs: Runs
    in_bulk: Bools
    is_common: Bools
    regularity: Floats  # the share of neighbouring pairs that lie one step apart

    def select(self, kept: Bools) -> "Ties":
        if kept.all():
            return self
        return Ties(
            rows=self.rows[kept],
            runs=self.runs.select(kept),
            in_bulk=self.in_bulk[kept],
            is_common=self.is_common[kept],
            regularity=self.regularity[kept],
        )


@dataclass
class Description:
    """Sorted samples of one size, a row each, none of them constant."""

    x: Floats  # in the units of the data
    recorded: Floats  # the same, before twins were joined
    resolution: Resolution
    scaled: Scaled
    step: Floats  # in the units of `scaled`; 0 if there is none
    grid_step: Floats  # the same, as if spikes were ordinary values
    spike_chance: Floats  # of a sample that is one value and a few spikes; else 1
    ties: Ties | None

    @property
    def has_spikes(self) -> Bools:
        """Rare spikes say nothing of the step."""
        return self.spike_chance <= _RARE

    @property
    def given_step(self) -> float | None:
        return self.resolution if isinstance(self.resolution, float) else None

    @property
    def data_step(self) -> Floats:
        """The step as users are told it."""
        if self.given_step:
            return np.full(len(self.x), self.given_step)
        return np.where(self.has_spikes, 0, self.step * self.scaled.unit)

    def common_share(self) -> Floats:
        """The share of the rows that a common value in the bulk holds, or 0."""
        shares = np.zeros(len(self.x))
        if (ties := self.ties) is not None:
            counts = ties.runs.counts * (ties.is_common & ties.in_bulk)
            shares[ties.rows] = counts.max(axis=1) / self.x.shape[1]
        return shares

    def regularity(self) -> Floats:
        """How regular the grid is; 1 where no ties show one."""
        shares = np.ones(len(self.x))
        if self.ties is not None:
            shares[self.ties.rows] = self.ties.regularity
        return shares

    def is_flat(self) -> Bools:
        """Mark the samples in which one value outnumbers all the others together."""
        flat = np.zeros(len(self.x), dtype=bool)
        if self.ties is not None:
            most = self.ties.runs.counts.max(axis=1)
            flat[self.ties.rows] = most > OUTNUMBERS * (self.x.shape[1] - most)
        return flat

    def count_far(self, rows: Ints) -> Ints:
        """How many values of these samples lie under the bulk, and over it."""
        runs = Runs.of(self.scaled.values[rows])
        in_bulk, n = find_bulk(runs), self.x.shape[1]
        under = np.where(in_bulk, runs.starts, n).min(axis=1)
        return np.array([under, n - under - (runs.counts * in_bulk).sum(axis=1)])

    def select(self, chosen: Bools) -> "Description":
        if chosen.all():
            return self
        ties = None
        if self.ties is not None and chosen[self.ties.rows].any():
            ties = self.ties.select(chosen[self.ties.rows])
            ties = ties._replace(rows=(chosen.cumsum() - 1)[ties.rows])
        return Description(
            x=(x := self.x[chosen]),
            recorded=x if self.recorded is self.x else self.recorded[chosen],
            resolution=self.resolution,
            scaled=Scaled(*(part[chosen] for part in self.scaled)),
            step=self.step[chosen],
            grid_step=self.grid_step[chosen],
            spike_chance=self.spike_chance[chosen],
            ties=ties,
        )


def describe(
    x: Floats, resolution: Resolution = "auto", recorded: Floats | None = None
) -> Description:
    """Describe sorted rows. `x` is left as it is."""
    given = resolution if isinstance(resolution, float) else None
    scaled, none = rescale(x, given), np.zeros(len(x))
    recorded = x if recorded is None else recorded
    found = Description(
        x, recorded, resolution, scaled, none, none.copy(), none + 1, ties=None
    )
    rows, runs = _find_ties(scaled, resolution)
    if runs is None:
        return found
    in_bulk = find_bulk(runs)
    if given:
        with np.errstate(over="ignore"):
            step = given / scaled.unit[rows]
        step = np.maximum(step, _FINEST_STEP * scaled.spread[rows])
        regularity, found.grid_step[rows] = np.ones(len(rows)), step
    else:
        step, regularity = find_steps(runs, in_bulk)
        step[_only_far_values_tie(scaled.values, rows, runs, in_bulk)] = 0
        found.grid_step[rows] = step
        for i, run, nearest, chance in _find_spikes(runs):
            found.spike_chance[rows[i]] = chance
            if chance <= _RARE:
                in_bulk[i] = np.arange(in_bulk.shape[1]) == run
                step[i] = scaled.spread[rows[i]] = nearest / 1000
    is_common = _find_common(runs, in_bulk, step, is_step_given=bool(given))
    found.step[rows] = step
    found.ties = Ties(rows, runs, in_bulk, is_common, regularity)
    return found


def _find_ties(scaled: Scaled, resolution: Resolution) -> tuple[Ints, Runs | None]:
    """The rows whose ties must be allowed for, and their runs."""
    y, is_given = scaled.values, isinstance(resolution, float)
    rows = ((y[:, 1:] == y[:, :-1]).any(axis=1) | is_given).nonzero()[0]
    if not len(rows):
        return rows, None
    y = y if len(rows) == len(y) else y[rows]
    runs = Runs.of(y, _SAME_VALUE * scaled.spread[rows])
    if is_given:
        return rows, runs
    if resolution is None:  # only where Qn is zero
        matter = tied_pairs(Runs.of(y).counts) >= qn_rank(y.shape[1])
    else:
        matter = _ties_matter(runs.counts)
    if matter.all():
        return rows, runs
    return rows[matter], runs.select(matter) if matter.any() else None


def _ties_matter(counts: Ints) -> Bools:
    n = counts.sum(axis=1)
    return tied_pairs(counts) > _HARMLESS_TIES / 2 * n * (n - 1)


def _only_far_values_tie(y: Floats, rows: Ints, runs: Runs, in_bulk: Bools) -> Bools:
    """Mark those of `rows` whose bulk has no exact tie: its near ties are chance."""
    found = (~in_bulk & (runs.counts > 1)).sum(axis=1) > 0
    for i in found.nonzero()[0].tolist():
        bulk = y[rows[i], np.repeat(in_bulk[i], runs.counts[i])]
        found[i] = (bulk[1:] != bulk[:-1]).all()
    return found


def _find_spikes(runs: Runs) -> Iterator[tuple[int, int, float, float]]:
    """Find the rows of one value and spikes.

    Give the value's run, the distance to the nearest spike, and their chance. Spikes
    never repeat. Nor do they lie a few whole steps away, as rare counts do.
    """
    most, n = runs.counts.max(axis=1), runs.counts[0].sum()
    for i in (n - most < np.log2(n)).nonzero()[0].tolist():
        run, count = int(runs.counts[i].argmax()), int(n - most[i])
        distances = np.abs(runs.values[i, runs.counts[i] == 1] - runs.values[i, run])
        # More than three are soon the other part of a zero-inflated column.
        chance = 4 ** max(count - 2, 1) / most[i]
        if chance < 1 and len(distances) == count > 1:
            steps = distances / distances.min()
            on_grid = (steps < FEW + 0.5) & (np.abs(steps - steps.round()) < _SAME_GAP)
            if on_grid.sum() == 1:
                yield i, run, distances.min(), chance


def _find_common(
    runs: Runs, in_bulk: Bools, step: Floats, is_step_given: bool
) -> Bools:
    """Mark the runs that hold many rows, and outnumber their neighbours on the grid.

    The rest of the bulk must outnumber those too, or the value is merely its mode.
    """
    counts, n = runs.counts, runs.counts[0].sum()
    bulk = counts * in_bulk
    majority = bulk.sum(axis=1, keepdims=True) // 2 + 1
    is_common = counts >= np.maximum(MANY * n, np.minimum(_COMMON_ROWS, majority))
    rows, run = is_common.nonzero()
    if not len(rows):
        return is_common
    others = bulk[rows]
    others[np.arange(len(rows)), run] = 0
    rest = others.sum(axis=1)
    neighbours = count_neighbours(runs, rows, run, others, step[rows])
    holds = OUTNUMBERS * neighbours < np.minimum(counts[rows, run], rest)
    if is_step_given:  # then a few other values are outliers, and not a population
        is_population = (rest >= max(FEW, MANY * n)) & ((others > 0).sum(axis=1) > 1)
        holds &= is_population | ~in_bulk[rows, run]
    is_common[rows, run] = holds
    return is_common


def count_neighbours(
    runs: Runs, rows: Ints, run: Ints, others: Ints, step: Floats
) -> Ints:
    """Add up the counts of `others` that lie within a step of each row's `run`."""
    distances = np.abs(runs.values[rows] - runs.values[rows, run, None])
    return (others * (distances < NEIGHBOUR * step[:, None])).sum(axis=1)


def find_bulk(runs: Runs) -> Bools:
    """Mark the runs inside the first wide break beyond the nearer half of the rows."""
    values, counts, starts = runs
    is_used = counts > 0
    n, kinds = counts[0].sum(), is_used.sum(axis=1, keepdims=True)
    middle = (is_used & (starts <= n // 2)).sum(axis=1, keepdims=True) - 1
    distances = np.where(is_used, np.abs(values - take(values, middle)), np.inf)
    order = distances.argsort(axis=1, kind="stable")
    outward = take(distances, order)

    reach = outward[:, :-1].copy()
    # One value has no width. The others stand apart if they are close to each other.
    others = take(values, np.hstack([middle == 0, kinds - 1 - (middle == kinds - 1)]))
    reach[:, :1] = others[:, 1:] - others[:, :1]
    inside = np.arange(1, values.shape[1])
    factor = np.maximum(_FAR, _FAR_FROM_TWO_VALUES / np.maximum(inside - 1, 1))
    is_break = outward[:, 1:] > factor * reach
    is_break &= take(counts, order).cumsum(axis=1)[:, :-1] > n / 2
    # Far values are few in kind, or no more kinds than the bulk has.
    is_break &= kinds - inside <= np.maximum(FEW, inside)
    nearest_far = np.where(is_break, outward[:, 1:], np.inf).min(axis=1, initial=np.inf)
    in_bulk = distances < nearest_far[:, None]
    broken = (nearest_far < np.inf).nonzero()[0]
    if len(broken):
        is_grid = _is_coarse_grid(counts[broken], distances[broken], in_bulk[broken])
        in_bulk[broken[is_grid]] = is_used[broken[is_grid]]
    return in_bulk


def _is_coarse_grid(counts: Ints, distances: Floats, in_bulk: Bools) -> Bools:
    """Strays beside the commonest value of a coarse grid must not pass for a bulk.

    They are rare, and the other values are many, or lie one and two steps away.
    """
    near, far = np.where(in_bulk, counts, 0), np.where(in_bulk, 0, counts)
    steps = distances / take(distances, far.argmax(axis=1)[:, None])
    on_grid = np.minimum(np.abs(steps - 1), np.abs(steps - 2)) < _SAME_GAP
    is_regular = (on_grid.sum(axis=1) > 1) & (far.max(axis=1) > 1)
    is_many = far.max(axis=1) * OUTNUMBERS > counts.sum(axis=1)
    rest = near.sum(axis=1) - near.max(axis=1)
    has_only_strays = (rest > 0) & (rest < near.max(axis=1) / 4)
    # Among many strays, some tie.
    is_frequent = near > np.maximum(1, near.max(axis=1, keepdims=True) / 1000)
    return has_only_strays & (is_frequent.sum(axis=1) == 1) & (is_regular | is_many)


def find_steps(runs: Runs, in_bulk: Bools) -> tuple[Floats, Floats]:
    """Find each sample's step, or 0, and how regular its grid is.

    On a grid, about twice as many pairs lie one step apart as are tied. The step is
    the smallest gap that accounts for a good part of those. So a chance duplicate in
    continuous data gives a negligible step, and a few stray values do not count.
    """
    counts = np.where(in_bulk, runs.counts, 0)
    is_tied = _ties_matter(counts)
    # A bulk of one value has no gap. The step is then at most the smallest elsewhere.
    is_single = (counts > 0).sum(axis=1, keepdims=True) == 1
    counts = _without_strays(_capped(counts))
    counts = np.where(is_single, runs.counts > 0, counts)

    positions = np.where(counts > 0, np.arange(counts.shape[1]), 0)
    previous = np.maximum.accumulate(positions, axis=1)[:, :-1]
    pairs = counts[:, 1:] * take(counts, previous)
    gaps = np.where(pairs > 0, runs.values[:, 1:] - take(runs.values, previous), np.inf)
    if not gaps.size:
        return np.zeros(len(gaps)), np.zeros(len(gaps))
    order = gaps.argsort(axis=1)
    within = take(pairs, order).cumsum(axis=1)
    tied = np.minimum(tied_pairs(counts), within[:, -1])
    enough = tied / 2 - np.sqrt(tied)  # less what chance may take away
    first = (within < enough[:, None]).sum(axis=1, keepdims=True)
    step = take(gaps, take(order, first))
    step = np.where(is_tied[:, None] & (step < np.inf), step, 0.0)
    one_step_apart = np.where(np.abs(gaps - step) < _SAME_GAP * step, pairs, 0)
    return step[:, 0], one_step_apart.sum(axis=1) / np.maximum(within[:, -1], 1)


def _capped(counts: Ints) -> Ints:
    """No value weighs more than the runner-up, or than the commonest central one."""
    if counts.shape[1] < 2:
        return counts
    runner_up = np.partition(counts, -2, axis=1)[:, -2]
    ends = counts.cumsum(axis=1)
    n = ends[:, -1:]
    is_central = (3 * ends > n) & (3 * (ends - counts) < 2 * n)
    central = np.where(is_central, counts, 0).max(axis=1)
    return np.minimum(counts, np.maximum(2, np.minimum(runner_up, central))[:, None])


def _without_strays(counts: Ints) -> Ints:
    """Leave out rare values, which would split the gaps between frequent ones."""
    total = counts.sum(axis=1)
    is_frequent = counts > np.maximum(1, counts.max(axis=1, keepdims=True) / _STRAY)
    frequent, kinds = counts * is_frequent, is_frequent.sum(axis=1)
    held = frequent.sum(axis=1)
    # A value, one neighbour and a repeated outlier must not pass for a grid of two.
    is_pair = (kinds == 2) & ((counts > 0).sum(axis=1) > 3)
    is_pair &= held - frequent.max(axis=1) >= np.maximum(FEW, MANY * total)
    is_grid = ((kinds >= 3) | is_pair) & (3 * held > 2 * total)
    return np.where(is_grid[:, None], frequent, counts)
