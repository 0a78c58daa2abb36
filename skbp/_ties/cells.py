"""The interval that each distinct value of a sample stands for: its cell."""

from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints
from .runs import Runs

_FINE = 1 / 50  # a step under this share of the spread needs no margin
# An inflated value holds a fifth of the bulk, and ten rows or a majority. It has
# three times as many rows as its neighbours on the grid, and so have the others.
_INFLATED_SHARE = 0.2
_INFLATED_ROWS = 10
_ABOVE_NEIGHBOURS = 3
_NEIGHBOUR = 1.6  # in steps: one, but not two
_REACH = 0.75  # the share of the other distinct values that its cell covers
# Fewer rows than these are no population, and no tail.
_FEW_ROWS = 5
_FEW_SHARE = 0.1


class Cells(NamedTuple):
    """A row a sample, as in `Runs`."""

    middles: Floats
    widths: Floats
    counts: Ints
    margin: Floats  # a value is judged as if it lay this much nearer the centre
    inflated: Floats  # the share of the rows that an inflated value holds, or 0

    def spread(self) -> Floats:
        """Place each run of ties evenly over its cell."""
        rows, counts = len(self.counts), self.counts.ravel()
        middle_ranks = self.counts.cumsum(axis=1) - (self.counts + 1) / 2
        spread = np.repeat(middle_ranks.ravel(), counts).reshape(rows, -1)
        np.subtract(np.arange(spread.shape[1]), spread, out=spread)
        spacing = self.widths.ravel() / np.maximum(counts, 1)
        spread *= np.repeat(spacing, counts).reshape(rows, -1)
        spread += np.repeat(self.middles.ravel(), counts).reshape(rows, -1)
        if (spread[:, 1:] < spread[:, :-1]).any():
            spread.sort(axis=1)
        return spread


def find_cells(
    runs: Runs, in_bulk: Bools, step: Floats, spread: Floats, is_step_given: bool
) -> Cells:
    # Repeats of a far value must not shrink Qn: they lie as wide as the bulk.
    widths = np.where(in_bulk, step[:, None], np.maximum(step, spread)[:, None])
    margin = np.where(step > _FINE * spread, step / 2, 0.0)
    inflated = np.zeros(len(step))
    counts = np.where(in_bulk, runs.counts, 0)
    size, n = counts.sum(axis=1, keepdims=True), runs.counts[0].sum()
    many = np.maximum(_INFLATED_SHARE * size, np.minimum(_INFLATED_ROWS, size // 2 + 1))
    for row, run in zip(*np.nonzero(counts >= many), strict=True):
        is_other = counts[row] > 0
        is_other[run] = False
        others, count = counts[row, is_other], counts[row, run]
        # With a known step, a few far values are outliers and not a population.
        if is_step_given and not _is_population(others, n):
            continue
        distances = np.abs(runs.values[row, is_other] - runs.values[row, run])
        width = _inflated_width(count, others, distances, step[row])
        if width is not None:
            widths[row, run] = width
            margin[row] = max(margin[row], width / 2 * count / n)
            inflated[row] = max(inflated[row], count / n)
    return Cells(runs.values, widths, runs.counts, margin, inflated)


def _is_population(counts: Ints, n: int) -> bool:
    return len(counts) > 1 and counts.sum() >= max(_FEW_ROWS, _FEW_SHARE * n)


def _inflated_width(
    count: int, others: Ints, distances: Floats, step: float
) -> float | None:
    """The cell of a value that is more common than rounding explains; else None."""
    neighbours = others[distances < _NEIGHBOUR * step].sum()
    if _ABOVE_NEIGHBOURS * neighbours >= min(count, others.sum()):
        return None
    # Where the others fall away from it step by step, they are its tail.
    is_many = neighbours >= max(_FEW_ROWS, _FEW_SHARE * others.sum())
    if is_many and neighbours >= _REACH * np.quantile(others, _REACH):
        return step
    reach = np.sort(distances)[int(_REACH * (len(distances) - 1))]
    return max(2 * float(reach), step)
