"""Spread tied values over their *cells*: the intervals that they stand for.

A cell is one recording step wide. That of a common value is as wide as most of the
bulk, so that the other values are not flagged wholesale.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, take
from .._laws.families import Family
from .description import FEW, MANY, Description, Ties, count_neighbours, find_steps
from .values import LARGEST, rescale

_FINE = 1 / 50  # a step under this share of the spread needs no margin
_REACH = 0.75  # a common value's cell covers this share of the other distinct values
_FIRST_STEP = 1.5  # in steps: one, but not two


@dataclass
class Untied:
    """Sorted rows on a working scale, ``(family.transform(x) - origin) / unit``."""

    family: Family
    origin: Floats
    unit: Floats
    values: Floats  # with ties spread over their cells
    tested: Floats  # at the inner edges of their cells
    step: Floats  # in the units of the data; 0 if there is none
    margin: Floats  # from `tested` to the recorded value, on the working scale
    data_margin: Floats  # the same, where the cells are in the units of the data
    data_shift: Floats  # from the middle of such a cell to its recorded value

    def to_data(self, edge: Floats, outward: int) -> Floats:
        """The recorded value that would be tested as `edge`."""
        with np.errstate(over="ignore"):
            y = self.origin + self.unit * (edge + outward * self.margin)
            return self.family.inverse(y) + outward * self.data_margin + self.data_shift


class Cells(NamedTuple):
    """A row a sample, and an entry a run."""

    middles: Floats
    widths: Floats
    counts: Ints
    margin: Floats  # a value is judged as if it lay this much nearer the centre

    def spread(self, x: Floats) -> tuple[Floats, Floats]:
        """Place each run evenly over its cell. Also move `x` inward by the margin."""
        rows, counts = len(self.counts), self.counts.ravel()
        middle_ranks = self.counts.cumsum(axis=1) - (self.counts + 1) / 2
        values = middle_ranks.ravel().repeat(counts).reshape(rows, -1)
        np.subtract(np.arange(values.shape[1]), values, out=values)
        spacing = self.widths.ravel() / np.maximum(counts, 1)
        values *= spacing.repeat(counts).reshape(rows, -1)
        values += self.middles.ravel().repeat(counts).reshape(rows, -1)
        if (values[:, 1:] < values[:, :-1]).any():
            values.sort(axis=1)
        centre, margin = values[:, values.shape[1] // 2, None], self.margin[:, None]
        return values, np.minimum(np.maximum(centre, x - margin), x + margin)


def untie(described: Description, family: Family) -> Untied:
    """Bring the samples to the form that the procedures assume."""
    scaled = rescale(family.transform(described.x)) if family.log else described.scaled
    y, ties = scaled.values, described.ties
    untied = Untied(
        family,
        scaled.origin.copy(),
        scaled.unit.copy(),
        y,
        y,
        described.data_step,
        *np.zeros((3, len(y))),
    )
    if ties is None:
        return untied
    untied.values, untied.tested = y.copy(), y.copy()
    step = described.step[ties.rows]
    if family.log:
        # Cells lie in the data's units, unless the logs have the more regular grid.
        logs = ties.runs._replace(values=take(y[ties.rows], ties.runs.starts))
        step, regularity = find_steps(logs, ties.in_bulk)
        in_units = (ties.regularity > regularity) | bool(described.given_step)
        in_units |= described.has_spikes[ties.rows]
        if in_units.any():
            _untie_before_log(untied, described, ties.select(in_units))
        if in_units.all():
            return untied
        ties, step = ties._replace(runs=logs).select(~in_units), step[~in_units]
        untied.step[ties.rows] = 0
    rows = ties.rows
    cells = find_cells(ties, step, scaled.spread[rows])
    untied.values[rows], untied.tested[rows] = cells.spread(y[rows])
    untied.margin[rows] = cells.margin
    return untied


def find_cells(ties: Ties, step: Floats, spread: Floats) -> Cells:
    runs, n = ties.runs, ties.runs.counts[0].sum()
    # Repeats of a far value must not shrink Qn: they lie as wide as the bulk.
    widths = np.where(ties.in_bulk, step[:, None], np.maximum(step, spread)[:, None])
    margin = np.where(step > _FINE * spread, step / 2, 0.0)
    for row, run in np.argwhere(ties.is_common & ties.in_bulk):
        widths[row, run] = _common_width(ties, row, run, step[row])
        margin[row] = max(margin[row], widths[row, run] / 2 * runs.counts[row, run] / n)
    return Cells(runs.values, widths, runs.counts, margin)


def _common_width(ties: Ties, row: int, run: int, step: float) -> float:
    runs, others = ties.runs, ties.runs.counts[row] * ties.in_bulk[row]
    others[run] = 0
    (neighbours,) = count_neighbours(
        runs, np.array([row]), np.array([run]), others, np.array([step])
    )
    # Where the others fall away from it step by step, they are its tail.
    is_many = neighbours >= max(FEW, MANY * others.sum())
    if is_many and neighbours >= _REACH * np.quantile(others[others > 0], _REACH):
        return step
    distances = np.abs(runs.values[row, others > 0] - runs.values[row, run])
    return max(2 * float(np.sort(distances)[int(_REACH * (len(distances) - 1))]), step)


def _untie_before_log(untied: Untied, described: Description, ties: Ties) -> None:
    """Spread the ties in the data's units, here those of each sample's median."""
    rows, scaled = ties.rows, described.scaled
    unit = described.x[rows, described.x.shape[1] // 2]
    with np.errstate(over="ignore"):
        x = np.clip(described.x[rows] / unit[:, None], 1 / LARGEST, LARGEST)
        step, spread = (
            np.minimum(each[rows] * (scaled.unit[rows] / unit), LARGEST)
            for each in (described.step, scaled.spread)
        )
    runs = ties.runs._replace(values=take(x, ties.runs.starts))
    cells = find_cells(ties._replace(runs=runs), step, spread)
    # Values that reach the first step, with no zero among them, were rounded up.
    shift = np.where(x[:, 0] < _FIRST_STEP * step, step / 2, 0.0)
    middles = np.maximum(cells.middles - shift[:, None], cells.middles / 2)
    widths = np.minimum(cells.widths, 2 * middles)  # no cell reaches below zero
    # Near zero, even a fine step is wide on the log scale.
    margin = np.maximum(cells.margin, step / 2)
    cells = cells._replace(middles=middles, widths=widths, margin=margin)
    values, tested = cells.spread(np.maximum(x - shift[:, None], x / 2))
    untied.values[rows], untied.tested[rows] = np.log(values), np.log(tested)
    untied.origin[rows], untied.unit[rows] = np.log(unit), 1
    with np.errstate(over="ignore"):
        untied.data_margin[rows], untied.data_shift[rows] = margin * unit, shift * unit
