"""Bring recorded values to the form that the procedures assume: tame and untied."""

from dataclasses import dataclass

import numpy as np

from .._arrays import take
from .._estimates.qn import qn_rank
from .._laws.families import Family
from .._typing import Bools, Floats, Ints, Resolution
from .bulk import find_bulk, rough_spread
from .cells import Cells, find_cells
from .runs import Runs, tied_pairs
from .step import find_steps, ties_matter

_LARGEST = 1e100  # beyond any boundary, and its square is still finite
_FAR_FROM_ZERO = 1e4  # in spreads; further out, sums of squares would lose digits
_TAME_POWERS = 64  # a spread between 2**-64 and 2**64 is left as it is
_SAME_VALUE = 1e-5  # in spreads; covers the rounding of float32
_FINEST_STEP = 1e-9  # in spreads; a finer one could not part the ties
_FIRST_STEP = 1.5  # in steps: one, but not two


@dataclass
class Untied:
    """Sorted rows on a working scale, ``(family.transform(x) - origin) / unit``."""

    family: Family
    origin: Floats
    unit: Floats
    recorded: Floats  # with their ties
    values: Floats  # with ties spread over their cells
    tested: Floats  # at the inner edges of their cells
    is_changed: Bools
    step: Floats  # in the units of the data; 0 if there is none
    margin: Floats  # from `tested` to the recorded value, on the working scale
    data_margin: Floats  # the same, where the cells are in the units of the data
    data_shift: Floats  # from the middle of such a cell to its recorded value
    inflated: Floats  # the share of a value more common than rounding explains, or 0
    commonest: Floats  # the share of the commonest value in a changed row

    def to_data(self, edge: Floats, outward: int) -> Floats:
        """The recorded value that would be tested as `edge`."""
        with np.errstate(over="ignore"):
            y = self.origin + self.unit * (edge + outward * self.margin)
            return self.family.inverse(y) + outward * self.data_margin + self.data_shift


def untie(x: Floats, family: Family, resolution: Resolution) -> Untied:
    """Untie sorted rows, none of them constant. `x` is left as it is."""
    given = resolution if isinstance(resolution, float) else None
    untied, spread = _tame(family, x, None if family.log else given)
    y = untied.recorded
    rows = np.flatnonzero((y[:, 1:] == y[:, :-1]).any(axis=1) | (given is not None))
    if not len(rows):
        return untied
    runs = Runs.of(y if len(rows) == len(y) else y[rows], _SAME_VALUE * spread[rows])
    if given is None:
        matter = ties_matter(runs.counts)
        if resolution is None:  # only where Qn is zero
            matter = tied_pairs(Runs.of(y[rows]).counts) >= qn_rank(y.shape[1])
        if not matter.any():
            return untied
        rows, runs = rows[matter], runs.select(matter)

    untied.values, untied.tested = np.array(y), np.array(y)
    untied.is_changed[rows] = True
    untied.commonest[rows] = runs.counts.max(axis=1) / y.shape[1]
    in_bulk = find_bulk(runs)
    is_continuous = _only_far_values_tie(y, rows, runs, in_bulk)
    if is_continuous.any():
        tolerance = np.where(is_continuous, 0.0, _SAME_VALUE * spread[rows])
        runs = Runs.of(y[rows], tolerance)
        in_bulk = find_bulk(runs)
    step, regularity = find_steps(runs, in_bulk)
    if family.log:
        left = ~_untie_before_log(untied, rows, x, runs, in_bulk, regularity, given)
        if not left.any():
            return untied
        rows, runs = rows[left], runs.select(left)
        in_bulk, step = in_bulk[left], step[left]
    elif given:
        step = np.maximum(given / untied.unit[rows], _FINEST_STEP * spread[rows])
    cells = find_cells(runs, in_bulk, step, spread[rows], given is not None)
    untied.values[rows], untied.tested[rows] = _spread(cells, y[rows], cells.margin)
    untied.margin[rows], untied.inflated[rows] = cells.margin, cells.inflated
    if not family.log:
        untied.step[rows] = given or step * untied.unit[rows]
    return untied


def _only_far_values_tie(y: Floats, rows: Ints, runs: Runs, in_bulk: Bools) -> Bools:
    """Mark those of `rows` whose bulk has no exact tie: its near ties are chance."""
    found = np.count_nonzero(~in_bulk & (runs.counts > 1), axis=1) > 0
    for i in np.flatnonzero(found).tolist():
        bulk = y[rows[i], np.repeat(in_bulk[i], runs.counts[i])]
        found[i] = (bulk[1:] != bulk[:-1]).all()
    return found


def _spread(cells: Cells, x: Floats, margin: Floats) -> tuple[Floats, Floats]:
    """Return the spread values, and `x` moved by `margin` toward their middle."""
    values, margin = cells.spread(), margin[:, None]
    centre = values[:, values.shape[1] // 2, None]
    return values, np.minimum(np.maximum(centre, x - margin), x + margin)


def _untie_before_log(
    untied: Untied,
    rows: Ints,
    x: Floats,
    log_runs: Runs,
    in_bulk: Bools,
    log_regularity: Floats,
    given: float | None,
) -> Bools:
    """Spread ties in the data's units, unless the logs have the more regular grid.

    Return which of `rows` are done.
    """
    unit = x[rows, x.shape[1] // 2]
    with np.errstate(over="ignore"):
        x = np.clip(x[rows] / unit[:, None], 1 / _LARGEST, _LARGEST)
        runs = log_runs._replace(values=take(x, log_runs.starts))
        spread = rough_spread(x)
        if given:
            step = np.clip(given / unit, _FINEST_STEP * spread, _LARGEST)
            done = np.ones(len(rows), dtype=bool)
        else:
            step, regularity = find_steps(runs, in_bulk)
            done = regularity > log_regularity
    if not done.any():
        return done
    rows, x, unit, step = rows[done], x[done], unit[done], step[done]
    cells = find_cells(
        runs.select(done), in_bulk[done], step, spread[done], bool(given)
    )
    # Values that reach the first step, with no zero among them, were rounded up.
    shift = np.where(x[:, 0] < _FIRST_STEP * step, step / 2, 0.0)
    middles = np.maximum(cells.middles - shift[:, None], cells.middles / 2)
    widths = np.minimum(cells.widths, 2 * middles)  # no cell reaches below zero
    # Near zero, even a fine step is wide on the log scale.
    margin = np.maximum(cells.margin, step / 2)
    values, tested = _spread(
        cells._replace(middles=middles, widths=widths),
        np.maximum(x - shift[:, None], x / 2),
        margin,
    )
    untied.values[rows], untied.tested[rows] = np.log(values), np.log(tested)
    untied.origin[rows], untied.unit[rows] = np.log(unit), 1
    with np.errstate(over="ignore"):
        untied.data_margin[rows], untied.step[rows] = (
            margin * unit,
            given or step * unit,
        )
    untied.data_shift[rows], untied.inflated[rows] = shift * unit, cells.inflated
    return done


def _tame(family: Family, x: Floats, step: float | None) -> tuple[Untied, Floats]:
    """Shift and rescale only the rows that need it, and those without rounding."""
    y, rows = family.transform(x), len(x)
    spread, middle = rough_spread(y), y[:, y.shape[1] // 2]
    if step:
        n = y.shape[1]
        is_flat = (y[:, n // 4] == middle) | (y[:, -1 - n // 4] == middle)
        spread = np.where(is_flat, step, np.maximum(spread, step))
    origin = np.where(np.abs(middle) / _FAR_FROM_ZERO > spread, middle, 0.0)
    power = np.frexp(spread)[1] - 1
    unit = np.ldexp(1.0, np.where(np.abs(power) > _TAME_POWERS, power, 0))
    if origin.any() or (unit != 1).any() or np.abs(y[:, [0, -1]]).max() > _LARGEST:
        with np.errstate(over="ignore", under="ignore"):
            y = np.clip((y - origin[:, None]) / unit[:, None], -_LARGEST, _LARGEST)
    untied = Untied(
        family=family,
        origin=origin,
        unit=unit,
        recorded=y,
        values=y,
        tested=y,
        is_changed=np.zeros(rows, dtype=bool),
        step=np.zeros(rows),
        margin=np.zeros(rows),
        data_margin=np.zeros(rows),
        data_shift=np.zeros(rows),
        inflated=np.zeros(rows),
        commonest=np.zeros(rows),
    )
    return untied, spread / unit
