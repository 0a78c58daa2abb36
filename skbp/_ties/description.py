"""Describe sorted columns once: their runs, bulk, recording step and common values.

1. A *run* is a set of equal values, up to floating-point error.
2. The *bulk* is the majority around the median, up to the first wide gap. The values
   beyond that gap are *far*. They are candidate outliers, however often they repeat.
   Beyond a gap that is thirty times the bulk's radius they are *gross*.
3. The *step* is the resolution to which the values were rounded. It is read from the
   gaps in the bulk.
4. A value is *common* if it holds many rows, and far more than rounding explains. The
   zeros of a zero-inflated column are an example.
5. *Rare departures* are the two or three odd values of an otherwise constant column.

The tail test, the breaking of ties, the choice of a family and the diagnostics all read
this description.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, Resolution, take
from .._estimates.qn import qn_rank
from .values import (
    FEW,
    GROSS_FACTOR,
    MANY,
    Runs,
    Scaled,
    gross_gaps,
    rescale,
    tied_pairs,
)

# Values closer than this many spreads are equal. That covers the rounding of float32.
_SAME_VALUE = 1e-5
# The least step, in spreads. Ties that were spread over less would still be ties.
_FINEST_STEP = 1e-9
# If a smaller share of all pairs is tied, Qn moves by less than 0.05%.
_HARMLESS_TIES = 1e-4
# A far value is this many times as far from the median as all the nearer ones.
_FAR_FACTOR = 3
# A common value holds at least so many rows, or the majority of the bulk.
_COMMON_ROWS = 10
# One count is "far more" than another if it is this many times as large.
OUTNUMBERS = 3
# Values this close, in steps, are adjacent on the grid: one step apart, but not two.
ADJACENT_STEPS = 1.6
# A value that is this many times as rare as the mode may lie off the grid.
_OFF_GRID_RARITY = 16
# A gap that differs from the step by less than this share is one step.
_SAME_GAP = 0.015
# Departures with a smaller p-value are no part of the bulk, and do not set the step.
_DEPARTURE_ALPHA = 0.05


class Bulk(NamedTuple):
    """The counts are of rows at the lower and the upper end: (2, columns)."""

    runs: Bools  # marks the runs in the bulk
    beyond_gap: Ints  # beyond the first very wide gap
    gross: Ints  # beyond the first gap that is gross


class Ties(NamedTuple):
    """The runs of those columns of a block whose ties matter."""

    columns: Ints  # their places in the block
    runs: Runs
    in_bulk: Bools  # for each run
    is_common: Bools  # for each run
    beyond_gap: Ints  # see `Bulk`
    gross: Ints
    regularity: Floats  # the share of neighbouring pairs that lie one step apart

    def select(self, kept: Bools) -> "Ties":
        if kept.all():
            return self
        return Ties(
            columns=self.columns[kept],
            runs=self.runs.select(kept),
            in_bulk=self.in_bulk[kept],
            is_common=self.is_common[kept],
            beyond_gap=self.beyond_gap[:, kept],
            gross=self.gross[:, kept],
            regularity=self.regularity[kept],
        )


@dataclass
class Description:
    """A block of sorted columns, none of them constant."""

    x: Floats  # in the units of the data
    recorded: Floats  # the same, before floating-point errors were merged
    resolution: Resolution
    scaled: Scaled
    step: Floats  # in the units of `scaled`; 0 if there is none
    grid_step: Floats  # the same, as if rare departures were ordinary values
    departure_pvalue: Floats  # of a column with rare departures; otherwise 1
    ties: Ties | None

    @property
    def has_rare_departures(self) -> Bools:
        """Mark the columns whose departures are too rare to show a step."""
        return self.departure_pvalue <= _DEPARTURE_ALPHA

    @property
    def given_step(self) -> float | None:
        return self.resolution if isinstance(self.resolution, float) else None

    @property
    def data_step(self) -> Floats:
        """The step in the units of the data, as it is reported."""
        if self.given_step:
            return np.full(len(self.x), self.given_step)
        return np.where(self.has_rare_departures, 0, self.step * self.scaled.unit)

    def common_share(self) -> Floats:
        """The share of the rows that a common value in the bulk holds, or 0."""
        shares = np.zeros(len(self.x))
        if (ties := self.ties) is not None:
            counts = ties.runs.counts * (ties.is_common & ties.in_bulk)
            shares[ties.columns] = counts.max(axis=1) / self.x.shape[1]
        return shares

    def regularity(self) -> Floats:
        """The share of neighbouring values that are one step apart; 1 without ties."""
        shares = np.ones(len(self.x))
        if self.ties is not None:
            shares[self.ties.columns] = self.ties.regularity
        return shares

    def is_mostly_constant(self) -> Bools:
        """Mark the columns in which one value holds over three quarters of the rows."""
        flat = np.zeros(len(self.x), dtype=bool)
        if self.ties is not None:
            most = self.ties.runs.counts.max(axis=1)
            flat[self.ties.columns] = most > OUTNUMBERS * (self.x.shape[1] - most)
        return flat

    def count_gross(self) -> Ints:
        """Count the gross values at each end of the columns whose ties matter."""
        counts = np.zeros((2, len(self.x)), dtype=np.intp)
        if self.ties is not None:
            counts[:, self.ties.columns] = self.ties.gross
        return counts

    def count_far(self, columns: Ints) -> Ints:
        """Count the values of these columns that lie under the bulk, and over it."""
        runs = Runs.of(self.scaled.values[columns])
        in_bulk, n = find_bulk(runs).runs, self.x.shape[1]
        under = np.where(in_bulk, runs.starts, n).min(axis=1)
        return np.array([under, n - under - (runs.counts * in_bulk).sum(axis=1)])

    def select(self, chosen: Bools) -> "Description":
        if chosen.all():
            return self
        ties = None
        if self.ties is not None and chosen[self.ties.columns].any():
            ties = self.ties.select(chosen[self.ties.columns])
            ties = ties._replace(columns=(chosen.cumsum() - 1)[ties.columns])
        return Description(
            x=(x := self.x[chosen]),
            recorded=x if self.recorded is self.x else self.recorded[chosen],
            resolution=self.resolution,
            scaled=Scaled(*(part[chosen] for part in self.scaled)),
            step=self.step[chosen],
            grid_step=self.grid_step[chosen],
            departure_pvalue=self.departure_pvalue[chosen],
            ties=ties,
        )


def describe(
    x: Floats, resolution: Resolution = "auto", recorded: Floats | None = None
) -> Description:
    """Describe a block of sorted columns. `x` is left as it is."""
    given = resolution if isinstance(resolution, float) else None
    scaled, none = rescale(x, given), np.zeros(len(x))
    recorded = x if recorded is None else recorded
    found = Description(
        x, recorded, resolution, scaled, none, none.copy(), none + 1, ties=None
    )
    columns, runs = _find_ties(scaled, resolution)
    if runs is None:
        return found
    in_bulk, beyond_gap, gross = find_bulk(runs)
    if given:
        with np.errstate(over="ignore"):
            step = given / scaled.unit[columns]
        step = np.maximum(step, _FINEST_STEP * scaled.spread[columns])
        regularity, found.grid_step[columns] = np.ones(len(columns)), step
    else:
        step, regularity = find_steps(runs, in_bulk)
        step[_only_far_values_tie(scaled.values, columns, runs, in_bulk)] = 0
        found.grid_step[columns] = step
        for i, run, nearest, pvalue in _find_rare_departures(runs):
            found.departure_pvalue[columns[i]] = pvalue
            if pvalue <= _DEPARTURE_ALPHA:
                in_bulk[i] = np.arange(in_bulk.shape[1]) == run
                step[i] = scaled.spread[columns[i]] = nearest / 1000
    is_common = _find_common(runs, in_bulk, step, is_step_given=bool(given))
    found.step[columns] = step
    found.ties = Ties(columns, runs, in_bulk, is_common, beyond_gap, gross, regularity)
    return found


def _find_ties(scaled: Scaled, resolution: Resolution) -> tuple[Ints, Runs | None]:
    """The columns whose ties must be allowed for, and their runs."""
    y, is_given = scaled.values, isinstance(resolution, float)
    columns = ((y[:, 1:] == y[:, :-1]).any(axis=1) | is_given).nonzero()[0]
    if not len(columns):
        return columns, None
    y = y if len(columns) == len(y) else y[columns]
    runs = Runs.of(y, _SAME_VALUE * scaled.spread[columns])
    if is_given:
        return columns, runs
    if resolution is None:  # Plain estimates were asked for, so only a zero Qn matters.
        matter = tied_pairs(Runs.of(y).counts) >= qn_rank(y.shape[1])
    else:
        matter = _ties_matter(runs.counts)
    if matter.all():
        return columns, runs
    return columns[matter], runs.select(matter) if matter.any() else None


def _ties_matter(counts: Ints) -> Bools:
    n = counts.sum(axis=1)
    return tied_pairs(counts) > _HARMLESS_TIES / 2 * n * (n - 1)


def _only_far_values_tie(y: Floats, columns: Ints, runs: Runs, in_bulk: Bools) -> Bools:
    """Mark the `columns` whose bulk has no exact tie, and so shows no step."""
    found = (~in_bulk & (runs.counts > 1)).sum(axis=1) > 0
    for i in found.nonzero()[0].tolist():
        bulk = y[columns[i], np.repeat(in_bulk[i], runs.counts[i])]
        found[i] = (bulk[1:] != bulk[:-1]).all()
    return found


def _find_rare_departures(runs: Runs) -> Iterator[tuple[int, int, float, float]]:
    """Find the columns that are one value, but for a few departures from it.

    Yield the column, the value's run, the distance to the nearest departure, and the
    p-value of the departures. Departures never repeat. Nor do they lie a few whole
    steps away, as the rare values of a count do.
    """
    most, n = runs.counts.max(axis=1), runs.counts[0].sum()
    for i in (n - most < np.log2(n)).nonzero()[0].tolist():
        run, count = int(runs.counts[i].argmax()), int(n - most[i])
        distances = np.abs(runs.values[i, runs.counts[i] == 1] - runs.values[i, run])
        # The p-value grows fast with the count, because more than three such values are
        # usually the nonzero part of a zero-inflated column.
        pvalue = 4 ** max(count - 2, 1) / most[i]
        if pvalue < 1 and len(distances) == count > 1:
            steps = distances / distances.min()
            on_grid = (steps < FEW + 0.5) & (np.abs(steps - steps.round()) < _SAME_GAP)
            if on_grid.sum() == 1:
                yield i, run, distances.min(), pvalue


def _find_common(
    runs: Runs, in_bulk: Bools, step: Floats, is_step_given: bool
) -> Bools:
    """Mark the runs that hold many rows, and outnumber their neighbours on the grid.

    The rest of the bulk must outnumber those neighbours too. Otherwise the value is
    merely the mode of a coarsely rounded distribution.
    """
    counts, bulk = runs.counts, runs.counts * in_bulk
    n = bulk.sum(axis=1, keepdims=True)
    is_common = counts >= np.maximum(MANY * n, np.minimum(_COMMON_ROWS, n // 2 + 1))
    columns, run = is_common.nonzero()
    if not len(columns):
        return is_common
    others = bulk[columns]
    others[np.arange(len(columns)), run] = 0
    rest = others.sum(axis=1)
    neighbours = count_neighbours(runs, columns, run, others, step[columns])
    holds = OUTNUMBERS * neighbours < np.minimum(counts[columns, run], rest)
    # With a known step, a few other values are outliers rather than a population.
    if is_step_given:
        is_population = (rest >= np.maximum(FEW, MANY * n[columns, 0])) & (
            (others > 0).sum(axis=1) > 1
        )
        holds &= is_population | ~in_bulk[columns, run]
    is_common[columns, run] = holds
    return is_common


def count_neighbours(
    runs: Runs, columns: Ints, run: Ints, others: Ints, step: Floats
) -> Ints:
    """Add up the counts of `others` that lie within a step of each column's `run`."""
    distances = np.abs(runs.values[columns] - runs.values[columns, run, None])
    return (others * (distances < ADJACENT_STEPS * step[:, None])).sum(axis=1)


def find_bulk(runs: Runs) -> Bulk:
    """Mark the runs inside the first wide gap beyond the nearer half of the rows."""
    values, counts, starts = runs
    is_used = counts > 0
    n, n_distinct = counts[0].sum(), is_used.sum(axis=1, keepdims=True)
    none = np.zeros((2, len(counts)), dtype=np.intp)
    if counts.shape[1] == 1:
        return Bulk(is_used, none, none)
    middle = (is_used & (starts <= n // 2)).sum(axis=1, keepdims=True) - 1
    offsets = values - take(values, middle)
    distances = np.where(is_used, np.abs(offsets), np.inf)
    order = distances.argsort(axis=1, kind="stable")
    outward, rows = take(distances, order), take(counts, order)

    radius = outward[:, :-1].copy()
    # The median alone has no width to compare a gap with. So the first gap is compared
    # with the range of all the other values.
    last = n_distinct - 1
    others = take(values, np.hstack([middle == 0, last - (middle == last)]))
    radius[:, :1] = others[:, 1:] - others[:, :1]
    inside = np.arange(1, values.shape[1])
    factor = np.maximum(_FAR_FACTOR, GROSS_FACTOR / np.maximum(inside - 1, 1))
    is_break = outward[:, 1:] > factor * radius
    is_break &= rows.cumsum(axis=1)[:, :-1] > n / 2
    if not (is_break & (rows[:, 1:] > 0)).any():
        return Bulk(is_used, none, none)
    # There must be few distinct far values, or no more than the bulk has.
    is_break &= n_distinct - inside <= np.maximum(FEW, inside)

    def beyond(is_gap: Bools) -> Bools:
        nearest = np.where(is_gap, outward[:, 1:], np.inf).min(axis=1, keepdims=True)
        return distances >= nearest

    is_wide, is_gross = map(beyond, gross_gaps(outward, rows))
    in_bulk = ~beyond(is_break)
    if len(broken := np.flatnonzero((is_used & ~in_bulk).any(axis=1))):
        is_grid = _is_coarse_grid(counts[broken], distances[broken], in_bulk[broken])
        in_bulk[broken[is_grid]] = is_used[broken[is_grid]]
    by_end = counts * np.array([offsets < 0, offsets > 0])
    return Bulk(
        in_bulk & ~is_gross,
        (by_end * is_wide).sum(axis=2),
        (by_end * is_gross).sum(axis=2),
    )


def count_gross(x: Floats) -> Ints:
    """Count the gross values at each end of one sorted column."""
    return find_bulk(Runs.of(rescale(x[None]).values)).gross[:, 0]


def _is_coarse_grid(counts: Ints, distances: Floats, in_bulk: Bools) -> Bools:
    """Mark the columns whose bulk is only a grid's mode and a few off-grid values.

    There the off-grid values are rare. The supposedly far values are many, or lie one
    and two steps from the mode.
    """
    near, far = np.where(in_bulk, counts, 0), np.where(in_bulk, 0, counts)
    steps = distances / take(distances, far.argmax(axis=1)[:, None])
    on_grid = np.minimum(np.abs(steps - 1), np.abs(steps - 2)) < _SAME_GAP
    is_regular = (on_grid.sum(axis=1) > 1) & (far.max(axis=1) > 1)
    rest = near.sum(axis=1) - near.max(axis=1)
    # Several values that all lie close to the mode are its spread, and the many a code.
    is_many = (far.max(axis=1) * OUTNUMBERS > counts.sum(axis=1)) & (rest < FEW)
    rest_is_rare = (rest > 0) & (rest < near.max(axis=1) / 4)
    # Among many off-grid values some are tied by chance, which makes none frequent.
    is_frequent = near > np.maximum(1, near.max(axis=1, keepdims=True) / 1000)
    return rest_is_rare & (is_frequent.sum(axis=1) == 1) & (is_regular | is_many)


def find_steps(runs: Runs, in_bulk: Bools) -> tuple[Floats, Floats]:
    """Find each column's step, or 0, and the share of its gaps that are one step.

    On a grid, about twice as many pairs lie one step apart as are tied. The step is the
    smallest gap that accounts for a good part of those pairs. So a chance duplicate in
    continuous data gives a negligible step, and a few off-grid values do not count.
    """
    counts = np.where(in_bulk, runs.counts, 0)
    is_tied = _ties_matter(counts)
    # A bulk of one value has no gap, so the step is read from the far values.
    is_single = (counts > 0).sum(axis=1, keepdims=True) == 1
    counts = _without_off_grid(_capped(counts))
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
    enough = tied / 2 - np.sqrt(tied)  # The root allows for sampling error.
    first = (within < enough[:, None]).sum(axis=1, keepdims=True)
    step = take(gaps, take(order, first))
    step = np.where(is_tied[:, None] & (step < np.inf), step, 0.0)
    one_step_apart = np.where(np.abs(gaps - step) < _SAME_GAP * step, pairs, 0)
    return step[:, 0], one_step_apart.sum(axis=1) / np.maximum(within[:, -1], 1)


def _capped(counts: Ints) -> Ints:
    """Cap the counts at the second largest, and at the largest in the middle third."""
    if counts.shape[1] < 2:
        return counts
    runner_up = np.partition(counts, -2, axis=1)[:, -2]
    ends = counts.cumsum(axis=1)
    n = ends[:, -1:]
    is_central = (3 * ends > n) & (3 * (ends - counts) < 2 * n)
    central = np.where(is_central, counts, 0).max(axis=1)
    return np.minimum(counts, np.maximum(2, np.minimum(runner_up, central))[:, None])


def _without_off_grid(counts: Ints) -> Ints:
    """Leave out rare values, which would split the gaps between frequent ones."""
    total = counts.sum(axis=1)
    is_frequent = counts > np.maximum(
        1, counts.max(axis=1, keepdims=True) / _OFF_GRID_RARITY
    )
    frequent, n_distinct = counts * is_frequent, is_frequent.sum(axis=1)
    held = frequent.sum(axis=1)
    # A value, one neighbour and a repeated outlier must not pass for a grid.
    is_pair = (n_distinct == 2) & ((counts > 0).sum(axis=1) > 3)
    is_pair &= held - frequent.max(axis=1) >= np.maximum(FEW, MANY * total)
    is_grid = ((n_distinct >= 3) | is_pair) & (3 * held > 2 * total)
    return np.where(is_grid[:, None], frequent, counts)
