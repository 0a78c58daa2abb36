"""The two ends of samples as the tail test sees them, and their Pareto tails.

A heap of equal values, such as inflated zeros, moves the median and the other end,
from which a tail's shape is read. So a sample with a heap is fitted with and without
it, and the more cautious answer counts. On a coarse grid every value is a heap, and
both fits mislead. There, the number of steps in the tail limits its shape.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import take
from .._estimates.pareto import End, ParetoTail, fit_tail
from .._laws.tabulated import NORMAL_IQR
from .._ties.runs import Runs
from .._typing import Floats, Ints
from .base import SMALLEST_SCALE, Procedure, Sample

LARGEST_SHARE = 0.45  # of a sample, that may lie beyond a gap
# A heap holds this many rows and this share, and this many times those of the next.
_HEAP_ROWS, _HEAP_SHARE, _ABOVE_THE_NEXT = 3, 0.05, 3
# The heaviest shape on a grid, and what each step from the median to the edge adds.
# With less, rounded Pareto(2) values raise more false alarms than unrounded ones.
_HEAVIEST_ON_GRID, _HEAVIER_BY_STEP = 0.2, 0.15
_ROWS_FOR_GRID = 5  # beside the median; among fewer, a chance gap passes for the step


class _WithoutHeap(NamedTuple):
    rows: Ints  # the samples that have one
    ends: tuple[End, End]
    outside: tuple[Ints, Ints]  # how many values lie between the heap and each end


class Tails:
    """End 0 is the lower, and end 1 the upper."""

    def __init__(self, sample: Sample) -> None:
        x = sample.tested
        sizes = np.full(len(x), x.shape[1])
        self.ends = _ends(x, x[:, ::-1], sizes, sample.scale, sample.step)
        self._without_heap = _leave_out_heaps(x, sample.step)
        self._rounded = np.flatnonzero(sample.step)
        medians = self.ends[1].median[self._rounded, None]
        self._beside_median = (x[self._rounded] != medians).sum(axis=1)

    def fit(self, i: int, beyond: Ints) -> ParetoTail:
        """Fit what is left of end `i` without the `beyond` most extreme values."""
        tail = fit_tail(self.ends[i], self.ends[1 - i], beyond)
        self._allow_for_heaps(tail, i, beyond)
        rows = self._rounded
        rows = rows[self._beside_median - beyond[rows] >= _ROWS_FOR_GRID]
        step = np.maximum(self.ends[i].step[rows], SMALLEST_SCALE)  # or it overflows
        steps = np.maximum(tail.edge[rows], 0) / step
        heaviest = _HEAVIEST_ON_GRID + _HEAVIER_BY_STEP * steps
        tail.shape[rows] = np.minimum(tail.shape[rows], heaviest)
        return tail

    def _allow_for_heaps(self, tail: ParetoTail, i: int, beyond: Ints) -> None:
        """Raise the shapes and scales of `tail` to those without the heaps."""
        if self._without_heap is None:
            return
        rows, ends, outside = self._without_heap
        beyond = beyond[rows]
        applies = (beyond < outside[i]) & (beyond <= LARGEST_SHARE * ends[i].size)
        second = fit_tail(ends[i], ends[1 - i], np.where(applies, beyond, 0))
        scale = second.scale * (ends[i].deviation / self.ends[i].deviation[rows])
        rows = rows[applies]
        tail.shape[rows] = np.maximum(tail.shape[rows], second.shape[applies])
        tail.scale[rows] = np.maximum(tail.scale[rows], scale[applies])


def _ends(
    rising: Floats, falling: Floats, sizes: Ints, deviation: Floats, step: Floats
) -> tuple[End, End]:
    lower, upper = (
        End(
            outward=outward,
            size=sizes,
            median=take(outward, sizes[:, None] // 2)[:, 0],
            deviation=deviation,
            step=step / deviation,
        )
        for outward in (-rising, falling)
    )
    return lower, upper


def _leave_out_heaps(x: Floats, step: Floats) -> _WithoutHeap | None:
    rows, starts, counts = _find_heaps(x)
    if not len(rows):
        return None
    n, sizes = x.shape[1], x.shape[1] - counts
    # The rows differ in length now. A short one ends in copies of its last value.
    ranks = np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)
    skipped = np.where(ranks >= starts[:, None], counts[:, None], 0)
    rising = take(x[rows], ranks + skipped)
    falling = take(rising, sizes[:, None] - 1 - ranks)
    stops = ranks + sizes[:, None] // 2
    halves = take(rising, np.minimum(stops, sizes[:, None] - 1)) - rising
    shortest = np.where(stops < sizes[:, None], halves, np.inf).min(axis=1)
    deviation = np.maximum(shortest, step[rows]) / NORMAL_IQR
    deviation = np.maximum(deviation, SMALLEST_SCALE)
    return _WithoutHeap(
        rows=rows,
        ends=_ends(rising, falling, sizes, deviation, step[rows]),
        outside=(starts, n - starts - counts),
    )


def _find_heaps(x: Floats) -> tuple[Ints, Ints, Ints]:
    """The rows with a heap and enough other values; where it starts, and its size."""
    n = x.shape[1]
    least = max(_HEAP_ROWS, int(_HEAP_SHARE * n))
    rows = np.flatnonzero((x[:, least - 1 :] == x[:, : n - least + 1]).any(axis=1))
    if not len(rows):
        return rows, rows, rows
    runs = Runs.of(x[rows])
    commonest = runs.counts.argmax(axis=1)[:, None]
    starts, counts = (
        take(part, commonest)[:, 0] for part in (runs.starts, runs.counts)
    )
    others = np.where(runs.starts == starts[:, None], 0, runs.counts)
    is_heap = counts >= _ABOVE_THE_NEXT * others.max(axis=1)
    is_heap &= (n - counts >= Procedure.fewest) & (np.count_nonzero(others, axis=1) > 1)
    return rows[is_heap], starts[is_heap], counts[is_heap]
