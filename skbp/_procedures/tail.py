"""The tail test, for columns of no known law. It is skbp's own, not the paper's.

At each end it asks of two gaps, the outermost and the most striking of the others:
given the values under this gap, how likely is one so wide? The answer comes from a
generalized Pareto tail (`tail_fit.py`). What lies beyond a significant gap is flagged,
and the rest is tested again.

The constants were tuned together, on simulated laws from the uniform to t(3) and
Pareto(2), and on the tuning half of ``benchmarks/real_tables.py``. So the p-value is
an approximate ceiling. ``benchmarks/any_family.py`` measures it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import take
from .._estimates.likelihood import sorted_median
from .._laws.tabulated import NORMAL_IQR
from .._ties.untie import Untied
from .._typing import Floats, Ints, Side
from .base import Procedure, Sample, Selection, alike_ends
from .tail_fit import LARGEST_SHARE, Tails

# A gap's chance is multiplied by its price: alpha is shared among the four gaps.
_PRICE_OF_FIRST, _PRICE_OF_DEEPER = 2.5, 4.0

# Many values beyond a gap are a second population, unless they are very far. So five
# ranges of the rest are taken off the gap; for fewer values less, and for few, none.
_FEW, _FEW_SHARE = 3, 0.03
_MANY, _MANY_SHARE = 5, 0.08
_RANGES = 5
_LEAST_RANGE = 6  # in robust deviations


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
        return sorted_median(values), shortest / NORMAL_IQR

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
        tails = _tails(sample)
        last_kept, bounds = np.empty((2, 2, rows))
        for i, end in enumerate(tails.ends):
            tail = tails.fit(i, counts[i])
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


def _tails(sample: Sample) -> Tails:
    if "tails" not in sample.memo:
        sample.memo["tails"] = Tails(sample)
    return sample.memo["tails"]


def _gaps(sample: Sample, side: Side) -> dict[int, _Gaps]:
    """Score the gaps at the tested ends: 0 is the lower, and 1 the upper."""
    if side not in sample.memo:
        tested = {"lower": [0], "upper": [1], "both": [0, 1]}[side]
        sample.memo[side] = {i: _score_gaps(_tails(sample), i) for i in tested}
    return sample.memo[side]


def _score_gaps(tails: Tails, i: int) -> _Gaps:
    end = tails.ends[i]
    rows, n = end.outward.shape
    few, many = max(_FEW, _FEW_SHARE * n), max(_MANY, _MANY_SHARE * n)
    deepest = max(2, int(LARGEST_SHARE * n))
    if deepest > many:  # stop early where even all the deeper gaps together are small
        inner, outer = end.at(np.array([[deepest, int(many) - _FEW]])).T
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
    first = tails.fit(i, np.ones(rows, dtype=np.intp)).evidence(gaps[:, 0])
    deeper = tails.fit(i, depth).evidence(gaps[np.arange(rows), depth - 1])
    return _Gaps(
        first=first - np.log(_PRICE_OF_FIRST),
        deeper=deeper - np.log(_PRICE_OF_DEEPER),
        depth=depth,
    )
