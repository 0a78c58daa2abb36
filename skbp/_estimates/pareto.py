"""A generalized Pareto tail for the values under a gap, for the tail test.

The shape is not a likelihood fit: on a few dozen values that is too unsure, and too
light for laws such as t(3). It is built from signs of a heavy tail, with coefficients
that were tuned as `_procedures/tail.py` describes.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._arrays import take
from .._typing import Bools, Floats, Ints

# The tail is the next 5 sqrt(n) values, and its tip is their outer quarter.
_DEPTH = 5
_DEEPEST = 148
_TIP, _LEAST_TIP = 4, 3

# The shape starts a little heavier than the exponential's, and grows with each sign
# of a heavy tail. A stretch is the log of a distance from the median, over that of
# normal values with the same shortest half.
_SHAPE = 0.1
_SHAPE_FOR_DOUBT = 0.95  # over the root of the number of values in the tail
_SHAPE_FOR_STRETCH = 0.1  # of this tip
_SHAPE_FOR_SKEW = 0.34  # how much more this tip is stretched than the other
_SHAPE_FOR_OTHER_END = 0.87  # the stretch of the second value at the other end
_LEAST_OTHER_TIP, _MOST_OTHER_END = -1.0, 0.7  # an edge or an outlier says no more
_SHAPE_FOR_EDGE, _SHARP_EDGE = 0.25, -0.4  # takes away, for a tip stretched under this
_CLEARLY_SKEWED = 0.5, 0.8  # over this range, the other end ceases to count
_LIGHTEST, _HEAVIEST = 0.03, 1.05
_LIGHTEST_ON_HEAP = 0.65  # a heap widens the deviation, so the stretches mislead
# The scale mixes the mean excesses of tip and tail. A floor in robust deviations, and
# one of a recording step, keep a tiny gap beside a sharp edge or a heap from counting.
_SCALE_FROM_TIP, _SCALE_FROM_TAIL, _LEAST_SCALE = 0.26, 0.1, 0.39
_HEAP = 0.75  # a tail with a smaller share beyond the median ends in a heap
_LEAST_DISTANCE = 0.05  # keeps the logs finite where the values equal the median


class End(NamedTuple):
    """Samples seen from one end. `step` and `at` are in robust deviations."""

    outward: Floats  # a row a sample, the most extreme value first; not standardized
    size: Ints  # how much of each row is in use
    median: Floats
    deviation: Floats
    step: Floats

    def at(self, ranks: Ints) -> Floats:
        distances = take(self.outward, ranks) - self.median[:, None]
        return distances / self.deviation[:, None]


class ParetoTail(NamedTuple):
    """A generalized Pareto law for the next value beyond `edge`."""

    edge: Floats
    shape: Floats
    scale: Floats

    def evidence(self, gap: Floats) -> Floats:
        """Minus the log of the chance of so wide a gap."""
        return np.log1p(self.shape * gap / self.scale) / self.shape

    def gap(self, evidence: float) -> Floats:
        growth = np.expm1(np.minimum(self.shape * evidence, 400))  # stays finite
        return self.scale * growth / self.shape


def fit_tail(end: End, other: End, beyond: Ints) -> ParetoTail:
    """Fit the tail that is left without the `beyond` most extreme values."""
    own, opposite = _describe(end, beyond), _describe(other, np.ones_like(beyond))
    other_end = _stretch(opposite.edge, -special.ndtri(1.5 / end.size))
    skew = own.stretch - np.maximum(opposite.stretch, _LEAST_OTHER_TIP)
    sharpness = np.where(own.is_heap, 0, np.maximum(_SHARP_EDGE - own.stretch, 0))
    # A heavy tail at the other end suggests one here, unless the law is skewed.
    other_end = np.clip(other_end, 0, _MOST_OTHER_END)
    other_end *= np.where(own.stretch < 0, np.interp(-skew, _CLEARLY_SKEWED, (1, 0)), 1)
    shape = (
        _SHAPE
        + _SHAPE_FOR_DOUBT / np.sqrt(own.size)
        + _SHAPE_FOR_STRETCH * own.stretch
        - _SHAPE_FOR_EDGE * sharpness
        + _SHAPE_FOR_SKEW * np.maximum(skew, 0)
        + _SHAPE_FOR_OTHER_END * other_end
    )
    shape = np.clip(
        shape, np.where(own.is_heap, _LIGHTEST_ON_HEAP, _LIGHTEST), _HEAVIEST
    )
    scale = _SCALE_FROM_TIP * own.tip_excess
    scale += _SCALE_FROM_TAIL * (1 + shape) * own.tail_excess
    return ParetoTail(
        own.edge, shape, np.maximum(scale, np.maximum(_LEAST_SCALE, end.step))
    )


class _Description(NamedTuple):
    edge: Floats  # the outermost value
    size: Ints  # of the tail
    stretch: Floats  # of the tip
    is_heap: Bools  # whether the tail ends in a heap of equal values
    tip_excess: Floats  # the mean distance of the tip from the value under it
    tail_excess: Floats


def _describe(end: End, beyond: Ints) -> _Description:
    n, rows = end.size, np.arange(len(beyond))
    deepest = np.minimum(_DEPTH * np.sqrt(n), _DEEPEST).astype(np.intp)
    size = np.minimum((n - beyond) // 2, deepest)
    z = end.at(np.minimum(beyond[:, None] + np.arange(size.max() + 1), n[:, None] - 1))
    # A heap at the median, such as inflated zeros, is no part of the tail above it.
    above = np.count_nonzero(z > 0, axis=1)
    is_heap = above < _HEAP * size
    size = np.where(is_heap & (above > 0), above, size)
    tip = np.minimum(np.maximum(size // _TIP, _LEAST_TIP), size)
    sums = z.cumsum(axis=1)
    tip_mean, tail_mean = sums[rows, tip - 1] / tip, sums[rows, size - 1] / size
    return _Description(
        edge=z[:, 0],
        size=size,
        stretch=_stretch(tip_mean, -special.ndtri((tip / 2 + 1) / n)),
        is_heap=is_heap,
        tip_excess=tip_mean - z[rows, tip] + end.step / 2,
        tail_excess=tail_mean - z[rows, size] + end.step / 2,
    )


def _stretch(distance: Floats, normal_distance: Floats | float) -> Floats:
    return np.log(np.maximum(distance, _LEAST_DISTANCE) / normal_distance)
