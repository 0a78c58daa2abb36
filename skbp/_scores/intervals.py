"""The distinct rows of a column, each as the interval in which its true value lies.

An exact value is a point, a rounded one is a step wide, a count k reaches from k - 1 to
k, and a censored value is open on one side. The rows are in an order that depends only
on their values, so nothing here depends on the order of the table.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._arrays import Floats, Ints, batches
from .._families import Parametric
from .._reading.observations import Observed

# Multiples of this lie evenly between whole numbers, however many are taken.
_GOLDEN = (5**0.5 - 1) / 2


class DistinctRows(NamedTuple):
    observed: Observed
    counts: Ints  # how many rows each stands for

    @classmethod
    def of(cls, observed: Observed) -> "DistinctRows":
        """The rows must be sorted. Each kind of censoring is then put together."""
        if observed.censoring is not None:
            observed = observed.select(observed.censoring.argsort(kind="stable"))
        keys = [each for each in observed if each is not None]
        is_new = np.logical_or.reduce([each[1:] != each[:-1] for each in keys])
        starts = np.append(0, is_new.nonzero()[0] + 1)
        return cls(observed.select(starts), np.diff(starts, append=len(observed.x)))

    @property
    def n_censored(self) -> int:
        censoring = self.observed.censoring
        return 0 if censoring is None else int(self.counts[censoring != 0].sum())

    def thinned(self, most: int) -> "DistinctRows":
        """At most so many rows for each kind of censoring, which stand for all."""
        if len(self.counts) <= most:
            return self
        censoring, size = self.observed.censoring, len(self.counts)
        borders = (
            [0, size] if censoring is None else censoring.searchsorted([-1, 0, 1, 2])
        )
        places, counts = [], []
        for start, stop in pairwise(borders):
            own, weights = _thin(self.counts[start:stop], most)
            places.append(start + own)
            counts.append(weights)
        chosen = self.observed.select(np.concatenate(places))
        return DistinctRows(chosen, np.concatenate(counts))


def _thin(counts: Ints, most: int) -> tuple[Ints, Ints]:
    """Choose rows, most densely at the two ends, and say how many each stands for."""
    if len(counts) <= most:
        return np.arange(len(counts)), counts
    ends = counts.cumsum()
    edges = np.rint(ends[-1] * np.sin(np.linspace(0, np.pi / 2, most)) ** 2)
    edges = np.unique(edges).astype(np.intp)
    return ends.searchsorted((edges[:-1] + edges[1:]) // 2, "right"), np.diff(edges)


def exposure_of(observed: Observed) -> Any:
    return 1.0 if observed.exposure is None else observed.exposure


def intervals(
    family: Parametric, observed: Observed, step: float
) -> tuple[Floats, Floats]:
    """Each true value is over the first of these, and at most the second."""
    low, high = family.interval(observed.x, step)
    if observed.censoring is None:
        return low, high
    return (
        np.where(observed.censoring < 0, -np.inf, low),
        np.where(observed.censoring > 0, np.inf, high),
    )


def spread(low: Floats, high: Floats, counts: Ints) -> Floats:
    """Give each row a normal score within its interval.

    These are the quantile residuals of Dunn and Smyth (1996), without their randomness:
    the copies of a row lie evenly over its probability.
    """
    if low is high:
        return low.repeat(counts)
    scores, ends = np.empty(counts.sum()), counts.cumsum()
    for part in batches(len(counts)):
        places = slice(ends[part.start] - counts[part.start], ends[part.stop - 1])
        scores[places] = _spread(low[part], high[part], counts[part], part.start)
    return scores


def _spread(low: Floats, high: Floats, counts: Ints, first: int) -> Floats:
    # An interval in the upper half is mirrored, so that its tails keep their digits.
    sign = np.where(low > -high, -1.0, 1.0)
    outer = np.minimum(sign * low, sign * high)
    inner = np.maximum(sign * low, sign * high)
    start = special.ndtr(outer)
    spacing = (special.ndtr(inner) - start) / counts
    # The offset must vary from row to row. Otherwise many small groups of copies would
    # never reach the ends of their intervals, and the scores would vary too little.
    offsets = (0.5 + _GOLDEN * np.arange(first, first + len(counts))) % 1
    offsets -= counts.cumsum() - counts
    scores = np.arange(counts.sum(), dtype=float)
    scores += offsets.repeat(counts)
    scores *= spacing.repeat(counts)
    scores += start.repeat(counts)
    special.ndtri(scores, out=scores)
    if (is_lost := np.isinf(scores)).any():  # The probability has underflowed.
        scores[is_lost] = inner.repeat(counts)[is_lost]
    scores *= sign.repeat(counts)
    return scores
