"""Bring recorded values to the form that the procedures assume: tame and untied."""

from dataclasses import dataclass, field

import numpy as np

from .._laws.families import Family
from .._typing import Floats
from .cells import Resolution, find_cells, needs_cells, toward
from .step import Runs, find_step

_FAR = 1e100  # beyond any boundary, and its square is still finite


@dataclass
class Untied:
    """Sorted rows on a working scale, ``(family.transform(x) - origin) / unit``."""

    family: Family
    values: Floats  # with ties spread over their cells
    tested: Floats  # at the inner edges of their cells
    origin: Floats
    unit: Floats
    margin: Floats  # from `tested` to the recorded value, on the working scale
    data_margin: Floats  # the same, where the cells are in the units of the data
    data_shift: Floats  # from the middle of such a cell to its recorded value
    step: Floats  # in the units of the data; 0 if there is none
    dominant: Floats
    untied: list[int] = field(default_factory=list)  # the rows that were changed

    def to_data(self, edge: Floats, outward: int) -> Floats:
        """The recorded value that would be tested as `edge`."""
        with np.errstate(over="ignore"):
            y = self.origin + self.unit * (edge + outward * self.margin)
            return self.family.inverse(y) + outward * self.data_margin + self.data_shift


def untie(x: Floats, family: Family, resolution: Resolution) -> Untied:
    """Prepare sorted rows, none of them constant. `x` is left as it is."""
    step = resolution if isinstance(resolution, float) else None
    y, origin, unit, spread = _tame(family.transform(x), None if family.log else step)
    ready = Untied(family, y, y, origin, unit, *np.zeros((5, len(x))))
    suspects = (y[:, 1:] == y[:, :-1]).any(axis=1) | (step is not None)
    for row in np.flatnonzero(suspects).tolist():
        runs = Runs.of(y[row])
        if not needs_cells(runs, resolution):
            continue
        if not ready.untied:
            ready.values, ready.tested = y.copy(), y.copy()
        ready.untied.append(row)
        if family.log and _untie_before_log(ready, row, x[row], runs, step):
            continue
        cells = find_cells(runs, spread[row], step and step / unit[row])
        ready.values[row] = values = cells.spread()
        ready.tested[row] = toward(values[len(values) // 2], y[row], cells.margin)
        ready.margin[row], ready.dominant[row] = cells.margin, cells.dominant
        ready.step[row] = 0 if family.log else cells.step * unit[row]
    return ready


def _untie_before_log(
    ready: Untied, row: int, x: Floats, log_runs: Runs, step: float | None
) -> bool:
    """Spread ties in the data's units, unless the logs have the more regular grid."""
    n = len(x)
    unit = x[n // 2]
    with np.errstate(over="ignore"):
        x = np.clip(x / unit, 1 / _FAR, _FAR)
        step = step and float(np.clip(step / unit, 1 / _FAR, _FAR))
    runs = Runs.of(x)
    if step is None and find_step(runs)[1] <= find_step(log_runs)[1]:
        return False
    cells = find_cells(runs, _spread(x[None], step)[0], step)
    # Values that reach the first step, with no zero among them, were rounded up.
    shift = cells.step / 2 * (x[0] < 1.5 * cells.step)
    middles = np.maximum(cells.runs.values - shift, cells.runs.values / 2)
    widths = np.minimum(cells.widths, 2 * middles)  # no cell reaches below zero
    cells = cells._replace(runs=Runs(middles, cells.runs.counts), widths=widths)
    values = cells.spread()
    # Near zero, even a fine step is wide on the log scale.
    margin = max(cells.margin, cells.step / 2)
    tested = toward(values[n // 2], np.maximum(x - shift, x / 2), margin)
    ready.values[row], ready.tested[row] = np.log(values), np.log(tested)
    ready.origin[row], ready.unit[row] = np.log(unit), 1
    ready.data_margin[row], ready.step[row] = margin * unit, cells.step * unit
    ready.data_shift[row], ready.dominant[row] = shift * unit, cells.dominant
    return True


def _tame(y: Floats, step: float | None) -> tuple[Floats, Floats, Floats, Floats]:
    """Shift and rescale only the rows that need it, and those without rounding."""
    spread, middle = _spread(y, step), y[:, y.shape[1] // 2]
    origin = np.where(np.abs(middle) / 1e4 > spread, middle, 0.0)
    power = np.frexp(spread)[1] - 1
    unit = np.ldexp(1.0, np.where(np.abs(power) > 64, power, 0))
    if origin.any() or (unit != 1).any() or np.abs(y[:, [0, -1]]).max() > _FAR:
        with np.errstate(over="ignore", under="ignore"):
            y = np.clip((y - origin[:, None]) / unit[:, None], -_FAR, _FAR)
    return y, origin, unit, spread / unit


def _spread(y: Floats, step: float | None) -> Floats:
    """The interquartile range; where that is zero, another positive yardstick."""
    n = y.shape[1]
    with np.errstate(over="ignore"):
        spread = y[:, -1 - n // 4] - y[:, n // 4]
        for row in np.flatnonzero(spread == 0):
            distances = np.abs(y[row] - y[row, n // 2])
            spread[row] = step or np.quantile(
                distances[distances > 0], 0.5, method="lower"
            )
    return np.clip(spread, step or 0, 1e308)
