"""The tail test, for columns of no known law. It is skbp's own, not the paper's.

At each end it asks of two gaps, the outermost and the most striking of the others:
given the values under this gap, how likely is one so wide? The answer comes from a
generalized Pareto tail, whose shape and scale are read from those values. What lies
beyond a significant gap is flagged, and the rest is tested again.

The constants were tuned together, on simulated laws from the uniform to t(3) and
Pareto(2), and on the tuning half of ``benchmarks/real_tables.py``. So the p-value is
an approximate ceiling. ``benchmarks/any_family.py`` measures it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._estimates.likelihood import sorted_median
from .._ties.runs import take
from .._ties.untie import Untied
from .._typing import Bools, Floats, Ints, Side
from .base import Procedure, Sample, Selection, alike_ends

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

# A gap's chance is multiplied by its price: alpha is shared among the four gaps.
_PRICE_OF_FIRST, _PRICE_OF_DEEPER = 2.5, 4.0

# Many values beyond a gap are a second population, unless they are very far. So five
# ranges of the rest are taken off the gap; for fewer values less, and for few, none.
_FEW, _FEW_SHARE = 3, 0.03
_MANY, _MANY_SHARE = 5, 0.08
_RANGES = 5
_LEAST_RANGE = 6  # in robust deviations
_LARGEST_SHARE = 0.45

_SHORTEST_HALF = 1.349  # of the standard normal law
_HEAP = 0.75  # a tail with a smaller share beyond the median ends in a heap
_LEAST_DISTANCE = 0.05  # keeps the logs finite where the values equal the median


class _End(NamedTuple):
    """Samples seen from one end, in robust deviations from their medians."""

    outward: Floats  # a row a sample, the most extreme value first; not standardized
    median: Floats
    deviation: Floats
    step: Floats

    def at(self, ranks: Ints) -> Floats:
        distances = take(self.outward, ranks) - self.median[:, None]
        return distances / self.deviation[:, None]


class _Tail(NamedTuple):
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


class _Gaps(NamedTuple):
    """The two gaps at one end."""

    first: Floats  # the score of the outermost
    deeper: Floats  # the score of the other
    depth: Ints  # how many values lie beyond the other

    def beyond(self, threshold: float) -> Ints:
        return np.where(self.deeper > threshold, self.depth, self.first > threshold)


@dataclass(frozen=True)
class TailTest(Procedure):
    title = "Tail test"

    @property
    def asymptotic(self) -> bool:
        return True

    def sample_of(self, untied: Untied) -> Sample:
        # It reads the recorded gaps, and takes a step off each.
        return self._sample(untied.values, untied.recorded, untied.step / untied.unit)

    def to_data(self, untied: Untied, edge: Floats, outward: int) -> Floats:
        return untied.origin + untied.unit * edge

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        half, n = values.shape[1] // 2, values.shape[1]
        shortest = (values[:, half:] - values[:, : n - half]).min(axis=1)
        return sorted_median(values), shortest / _SHORTEST_HALF

    def score(self, sample: Sample, side: Side) -> Floats:
        scores = [[end.first, end.deeper] for end in _gaps(sample, side).values()]
        return np.max(scores, axis=(0, 1))

    def classify(self, sample: Sample, side: Side, threshold: float) -> Selection:
        counts, last_kept, bounds = self._peel(sample, side, threshold)
        location, scale, outward = sample.location, sample.scale, [[-1], [1]]
        return Selection(
            low=counts[0],
            high=counts[1],
            location=location,
            scale=scale,
            boundary=(bounds - outward * location) / scale,
            # A group needs a wider gap than one value, so each would be flagged alone.
            alone=(last_kept - outward * location) / scale,
        )

    def steps(self, sample: Sample, side: Side, threshold: float) -> dict[str, Floats]:
        ends = _gaps(sample, side).values()
        scores = np.array([[end.first[0], end.deeper[0]] for end in ends]).ravel()
        return {
            "statistic": scores,
            "critical_value": np.full(len(scores), threshold),
            "beyond": np.array([[1.0, end.depth[0]] for end in ends]).ravel(),
        }

    def headline(self, steps: dict[str, Floats]) -> tuple[float, float]:
        return steps["statistic"].max(), steps["critical_value"][0]

    def limit_pvalue(self, score: Floats, side: Side) -> Floats:
        # One side gets no more alpha than of two: a skewed law spends all on one.
        return np.exp(-np.maximum(score, 0))

    def limit_threshold(self, alpha: float, side: Side) -> float:
        return -np.log(alpha)

    def _sample(self, values: Floats, recorded: Floats, step: Floats) -> Sample:
        return replace(self.sample(values, recorded), step=step)

    def _peel(
        self, sample: Sample, side: Side, threshold: float
    ) -> tuple[Ints, Floats, Floats]:
        """Return the counts, the last kept values and the bounds; outward, by end."""
        rows, n = sample.tested.shape
        counts = np.zeros((2, rows), dtype=np.intp)
        for i, gaps in _gaps(sample, side).items():
            counts[i] = gaps.beyond(threshold)
        ends = _ends(sample)
        last_kept, bounds = np.empty((2, 2, rows))
        for i, (end, other) in enumerate([ends, ends[::-1]]):
            tail = _fit_tail(end, other, counts[i])
            gap = tail.gap(threshold + np.log(_PRICE_OF_FIRST)) + end.step
            last_kept[i] = take(end.outward, counts[i, :, None])[:, 0]
            bounds[i] = last_kept[i] + gap * end.deviation

        flagged = counts.sum(axis=0)
        goes_on = (flagged > 0) & (n - flagged >= max(self.fewest, self.n - self.limit))
        again = np.flatnonzero(goes_on)
        for start, stop, among in alike_ends(counts[0, again], counts[1, again], n):
            alike = again[among]
            kept = alike, slice(start, stop)
            rest = self._sample(
                sample.values[kept], sample.tested[kept], sample.step[alike]
            )
            more, last_kept[:, alike], bounds[:, alike] = self._peel(
                rest, side, threshold
            )
            counts[:, alike] += more
        return counts, last_kept, bounds


def _ends(sample: Sample) -> tuple[_End, _End]:
    x, middle = sample.tested, sample.tested.shape[1] // 2
    if "ends" not in sample.memo:
        sample.memo["ends"] = tuple(
            _End(outward, outward[:, middle], sample.scale, sample.step / sample.scale)
            for outward in (-x, x[:, ::-1])
        )
    return sample.memo["ends"]


def _gaps(sample: Sample, side: Side) -> dict[int, _Gaps]:
    """Score the gaps at the tested ends: 0 is the lower, and 1 the upper."""
    if side not in sample.memo:
        ends, tested = _ends(sample), {"lower": [0], "upper": [1], "both": [0, 1]}[side]
        sample.memo[side] = {i: _score_gaps(ends[i], ends[1 - i]) for i in tested}
    return sample.memo[side]


def _score_gaps(end: _End, other: _End) -> _Gaps:
    rows, n = end.outward.shape
    few, many = max(_FEW, _FEW_SHARE * n), max(_MANY, _MANY_SHARE * n)
    deepest = max(2, int(_LARGEST_SHARE * n))
    if deepest > many:  # stop early where even all the deeper gaps together are small
        inner, outer = end.at(np.array([[deepest, int(many)]])).T
        if (outer - inner).max() < _RANGES * _LEAST_RANGE:
            deepest = int(many)
    z = (end.outward[:, : deepest + 1] - end.median[:, None]) / end.deviation[:, None]
    under = z[:, 1:]
    crowd = np.clip((np.arange(1, deepest + 1) - few) / (many - few), 0, 1)
    allowance = _RANGES * crowd * np.maximum(2 * under, _LEAST_RANGE)
    # It is the crowd that must be so far: a few values may lie on the way to it.
    crowd_edge = z[:, np.maximum(np.arange(deepest) - _FEW, 0)]
    gaps = np.minimum(z[:, :-1], crowd_edge - allowance) - under - end.step[:, None]
    np.maximum(gaps, 0, out=gaps)
    depth = 2 + (gaps / (under + 1))[:, 1:].argmax(axis=1)
    first = _fit_tail(end, other, np.ones(rows, dtype=np.intp)).evidence(gaps[:, 0])
    deeper = _fit_tail(end, other, depth).evidence(gaps[np.arange(rows), depth - 1])
    return _Gaps(
        first=first - np.log(_PRICE_OF_FIRST),
        deeper=deeper - np.log(_PRICE_OF_DEEPER),
        depth=depth,
    )


def _fit_tail(end: _End, other: _End, beyond: Ints) -> _Tail:
    """Fit the tail that is left without the `beyond` most extreme values."""
    n = end.outward.shape[1]
    own, opposite = _describe(end, beyond), _describe(other, np.ones_like(beyond))
    other_end = _stretch(opposite.edge, -special.ndtri(1.5 / n))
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
    return _Tail(own.edge, shape, np.maximum(scale, np.maximum(_LEAST_SCALE, end.step)))


class _Description(NamedTuple):
    edge: Floats  # the outermost value
    size: Ints  # of the tail
    stretch: Floats  # of the tip
    is_heap: Bools  # whether the tail ends in a heap of equal values
    tip_excess: Floats  # the mean distance of the tip from the value under it
    tail_excess: Floats


def _describe(end: _End, beyond: Ints) -> _Description:
    n, rows = end.outward.shape[1], np.arange(len(beyond))
    size = np.minimum((n - beyond) // 2, min(int(_DEPTH * np.sqrt(n)), _DEEPEST))
    z = end.at(np.minimum(beyond[:, None] + np.arange(size.max() + 1), n - 1))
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
