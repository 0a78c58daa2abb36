"""Break ties by spreading equal values evenly over their rounding intervals.

The paper's tests assume continuous values, and ties make Qn collapse. A rounding
interval is one recording step wide. A common value gets an interval as wide as most of
the bulk, so that the other values are not all flagged.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, take
from .._families import Family
from .description import Description, Ties, count_neighbours, find_steps
from .values import FEW, LARGEST, MANY, rescale

# A step under this share of the spread is too fine to need a margin.
_FINE_STEP = 1 / 50
# The interval of a common value covers this share of the other distinct values.
_COMMON_COVERAGE = 0.75
# A value under this many steps is the first step above zero.
_FIRST_STEP = 1.5


@dataclass
class TiesBroken:
    """Sorted columns on a working scale, ``(family.transform(x) - origin) / unit``."""

    family: Family
    origin: Floats
    unit: Floats
    values: Floats  # with ties spread over their rounding intervals
    tested: Floats  # each at the end of its interval that is nearer the centre
    step: Floats  # in the units of the data; 0 if there is none
    margin: Floats  # from `tested` to the recorded value, on the working scale
    data_margin: Floats  # the same, for intervals in the units of the data
    data_shift: Floats  # from the middle of such an interval to its recorded value
    exact_below: Floats  # A smaller value is off the grid, and so was not rounded.

    @classmethod
    def as_given(cls, family: Family, values: Floats, tested: Floats) -> "TiesBroken":
        """Columns that have that form already."""
        zeros = np.zeros(len(values))
        return cls(family, zeros, zeros + 1, values, tested, *[zeros] * 5)

    def to_data(self, edge: Floats, outward: int) -> Floats:
        """The recorded value that would be tested as `edge`."""
        with np.errstate(over="ignore"):
            y = self.origin + self.unit * (edge + outward * self.margin)
            exact = self.family.inverse(y)
            rounded = exact + outward * self.data_margin + self.data_shift
        if outward > 0 or not self.exact_below.any():
            return rounded
        return np.fmax(rounded, np.minimum(exact, self.exact_below))


class RoundingIntervals(NamedTuple):
    """The interval that each run of each column stands for."""

    middles: Floats
    widths: Floats
    counts: Ints
    margin: Floats  # a value is judged as if it lay this much nearer the centre

    def spread(self, x: Floats) -> tuple[Floats, Floats]:
        """Spread each run over its interval. Also move `x` inward by the margin."""
        n_columns, counts = len(self.counts), self.counts.ravel()
        middle_ranks = self.counts.cumsum(axis=1) - (self.counts + 1) / 2
        values = middle_ranks.ravel().repeat(counts).reshape(n_columns, -1)
        np.subtract(np.arange(values.shape[1]), values, out=values)
        spacing = self.widths.ravel() / np.maximum(counts, 1)
        values *= spacing.repeat(counts).reshape(n_columns, -1)
        values += self.middles.ravel().repeat(counts).reshape(n_columns, -1)
        if (values[:, 1:] < values[:, :-1]).any():
            values.sort(axis=1)
        centre, margin = values[:, values.shape[1] // 2, None], self.margin[:, None]
        return values, np.minimum(np.maximum(centre, x - margin), x + margin)


def break_ties(described: Description, family: Family) -> TiesBroken:
    """Give the columns the continuous form that the procedures assume."""
    scaled = described.scaled
    if family.on_log_scale:
        scaled = rescale(family.transform(described.x))
    y, ties = scaled.values, described.ties
    broken = TiesBroken(
        family,
        scaled.origin.copy(),
        scaled.unit.copy(),
        y,
        y,
        described.data_step,
        *np.zeros((4, len(y))),
    )
    if ties is None:
        return broken
    broken.values, broken.tested = y.copy(), y.copy()
    step = described.step[ties.columns]
    if family.on_log_scale:
        # Values are taken as rounded in the data's units, unless their logarithms lie
        # on the more regular grid, as those of a doubling series do.
        logs = ties.runs._replace(values=take(y[ties.columns], ties.runs.starts))
        step, regularity = find_steps(logs, ties.in_bulk)
        in_units = (ties.regularity > regularity) | bool(described.given_step)
        in_units |= described.has_rare_departures[ties.columns]
        if in_units.any():
            _break_before_log(broken, described, ties.select(in_units))
        if in_units.all():
            return broken
        ties, step = ties._replace(runs=logs).select(~in_units), step[~in_units]
        broken.step[ties.columns] = 0
    columns = ties.columns
    intervals = rounding_intervals(ties, step, scaled.spread[columns])
    broken.values[columns], broken.tested[columns] = intervals.spread(y[columns])
    broken.margin[columns] = intervals.margin
    return broken


def rounding_intervals(ties: Ties, step: Floats, spread: Floats) -> RoundingIntervals:
    runs, n = ties.runs, (ties.runs.counts * ties.in_bulk).sum(axis=1)
    # Copies of a far value must not shrink Qn, so they are spread as wide as the bulk.
    widths = np.where(ties.in_bulk, step[:, None], np.maximum(step, spread)[:, None])
    margin = np.where(step > _FINE_STEP * spread, step / 2, 0.0)
    for j, run in np.argwhere(ties.is_common & ties.in_bulk):
        widths[j, run] = _common_width(ties, j, run, step[j])
        margin[j] = max(margin[j], widths[j, run] / 2 * runs.counts[j, run] / n[j])
    return RoundingIntervals(runs.values, widths, runs.counts, margin)


def _common_width(ties: Ties, j: int, run: int, step: float) -> float:
    runs, others = ties.runs, ties.runs.counts[j] * ties.in_bulk[j]
    others[run] = 0
    (neighbours,) = count_neighbours(
        runs, np.array([j]), np.array([run]), others, np.array([step])
    )
    # If the counts fall away from the common value step by step, as on a rating scale,
    # it is an ordinary rounded value.
    is_many = neighbours >= max(FEW, MANY * others.sum())
    if is_many and neighbours >= _COMMON_COVERAGE * np.quantile(
        others[others > 0], _COMMON_COVERAGE
    ):
        return step
    distances = np.abs(runs.values[j, others > 0] - runs.values[j, run])
    return max(
        2 * float(np.sort(distances)[int(_COMMON_COVERAGE * (len(distances) - 1))]),
        step,
    )


def _break_before_log(broken: TiesBroken, described: Description, ties: Ties) -> None:
    """Break the ties before taking logarithms, in units of each column's median."""
    columns, scaled = ties.columns, described.scaled
    unit = described.x[columns, described.x.shape[1] // 2]
    with np.errstate(over="ignore"):
        x = np.clip(described.x[columns] / unit[:, None], 1 / LARGEST, LARGEST)
        step, spread = (
            np.minimum(each[columns] * (scaled.unit[columns] / unit), LARGEST)
            for each in (described.step, scaled.spread)
        )
    runs = ties.runs._replace(values=take(x, ties.runs.starts))
    intervals = rounding_intervals(ties._replace(runs=runs), step, spread)
    # Values that reach the first step, with no zero among them, were rounded up.
    # A value under half a step would have been rounded to zero, so it is exact.
    exact_below = step / 2 * (1 - _FINE_STEP)
    is_exact = x < exact_below[:, None]
    least = take(x, is_exact.sum(axis=1, keepdims=True).clip(max=x.shape[1] - 1))[:, 0]
    shift = np.where(least < _FIRST_STEP * step, step / 2, 0.0)
    middles = np.maximum(intervals.middles - shift[:, None], intervals.middles / 2)
    # No interval reaches below zero.
    widths = np.minimum(intervals.widths, 2 * middles)
    # Near zero, even a fine step is wide on the log scale.
    margin = np.maximum(intervals.margin, step / 2)
    intervals = intervals._replace(middles=middles, widths=widths, margin=margin)
    values, tested = intervals.spread(np.maximum(x - shift[:, None], x / 2))
    tested = np.where(is_exact, np.minimum(x, tested), tested)
    broken.values[columns], broken.tested[columns] = np.log(values), np.log(tested)
    broken.origin[columns], broken.unit[columns] = np.log(unit), 1
    with np.errstate(over="ignore"):
        broken.data_margin[columns] = margin * unit
        broken.data_shift[columns] = shift * unit
        broken.exact_below[columns] = exact_below * unit
