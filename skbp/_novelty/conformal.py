"""One-sided p-values that assume no family: conformal ranks, and a fitted tail.

Within the range of n past values, a new one gets the conformal p-value
``(1 + the number at least as large) / (n + 1)``. That is valid whenever the new value
is exchangeable with the past ones, and ties count against a flag.

It stops at ``1 / (n + 1)``, so beyond the largest value a tail is fitted. Values are
transformed by asinh, on which scale a power tail is exponential. If S is the summed
excess of the k largest over the next one, a value that passes the largest by e gets
``(1 + e / S) ** -k / (n + 1)``. That is exact for an exponential tail, whatever its
rate. For other tails it is an approximation, which ``benchmarks/novelty.py`` measures.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints, rows_by_group, standardize, take
from .._tails import linear_range
from .novelty_fit import BY_RANKS, BY_TAIL

# At most so many of the past values are kept. The outer ones are all kept, and the
# inner ones at ranks that grow geometrically.
_KNOTS = 256
# The transform turns from linear to logarithmic at this many standard deviations from
# the median. It was chosen on the tuning half of the real columns.
_LINEAR_DEVIATIONS = 8
# The distance from the median to a decile of the normal distribution.
_NORMAL_DECILE = 1.28
# The tail is fitted to the root of n values, but to at least so many.
_LEAST_TAIL_SIZE = 3


@dataclass(frozen=True)
class ConformalTail:
    """One end of several samples. At the lower end, all values are negated.

    Each array has an entry for each sample. A pickle holds them by name.
    """

    outward: int  # 1 at the upper end, and -1 at the lower
    n: Ints
    knots: Floats  # past values, the largest first
    counts: Ints  # the most past values that reach a value with 0, 1, ... knots over it
    step: Floats  # in which the values were recorded, or 0
    median: Floats  # or zero, for a tail that is logarithmic towards it
    unit: Floats  # of the transform, ``asinh((x - median) / unit)``
    tail_size: Ints  # k
    excess: Floats  # S

    @classmethod
    def fit(
        cls, x: Floats, n: Ints, step: Floats, outward: int, by_ratio: Any = False
    ) -> "ConformalTail":
        """Fit sorted samples, not constant, whose first `n` values are not NaN.

        The tail of those that are marked `by_ratio` is logarithmic towards zero.
        """
        last = n[:, None] - 1

        def largest(ranks: Ints) -> Floats:
            """The outward values with so many others beyond them."""
            depths = np.minimum(ranks, last)
            return outward * take(x, last - depths if outward > 0 else depths)

        places = np.arange(1, min(_KNOTS, n.max()) + 1)
        ranks = np.maximum(places, np.floor(n[:, None] ** (places / _KNOTS)))
        ranks = np.minimum(ranks.astype(np.intp) - 1, last)
        knots = largest(ranks)

        deciles = largest(np.rint(last * np.array([0.1, 0.5, 0.9])).astype(np.intp))
        high, median, low = deciles.T
        half_width = high / 2 - low / 2
        # Where both deciles are the same value, only the range shows a spread.
        half_range = knots[:, 0] / 2 - knots[:, -1] / 2
        half_width = np.where(half_width > 0, half_width, half_range)
        unit = half_width.clip(1e-300, 1e300) * (_LINEAR_DEVIATIONS / _NORMAL_DECILE)
        unit = np.where(by_ratio, linear_range(median, step), unit)
        median = np.where(by_ratio, 0, median)

        k = np.minimum(np.maximum(_LEAST_TAIL_SIZE, np.sqrt(n).astype(np.intp)), n - 1)
        top = largest(np.minimum(np.arange(k.max() + 1), k[:, None]))
        y = _transform(top, median[:, None], unit[:, None])
        excess = (y - y[:, -1:]).sum(axis=1)
        # Ties can leave no excess, as at a cap. The gap to the next value stands in.
        under = np.where(knots < knots[:, :1], knots, knots[:, -1:]).max(axis=1)
        gap = y[:, 0] - _transform(under, median, unit)
        return cls(
            outward=outward,
            n=n,
            knots=knots,
            counts=np.column_stack([ranks, n]).astype(np.min_scalar_type(n.max())),
            step=step,
            median=median,
            unit=unit,
            tail_size=k,
            excess=np.maximum(np.maximum(excess, gap), 1e-300),
        )

    def ignore_ranks(self, chosen: Bools) -> None:
        """Give the `chosen` samples a p-value of 1 anywhere within their range."""
        self.counts[chosen, 1:] = self.n[chosen, None]

    def pvalue(self, x: Floats, samples: Ints) -> Floats:
        """The p-value of each `x`, against the sample whose number is beside it."""
        x, step, n = self.outward * x, self.step[samples], self.n[samples]
        # A value within half a step of a past one is tied with it.
        least, over = x - step / 2, np.zeros(len(x), dtype=np.intp)
        for knots, own in zip(
            self.knots, rows_by_group(samples, len(self.n)), strict=True
        ):
            over[own] = len(knots) - knots[::-1].searchsorted(least[own])
        pvalue = (1.0 + self.counts[samples, over]) / (n + 1)

        beyond = (over == 0).nonzero()[0]
        own = samples[beyond]
        y, largest = _transform(
            np.array([x[beyond] - step[beyond], self.knots[own, 0]]),
            self.median[own],
            self.unit[own],
        )
        with np.errstate(over="ignore", under="ignore"):
            growth = 1 + np.maximum(y - largest, 0) / self.excess[own]
            pvalue[beyond] *= growth ** -self.tail_size[own]
        return pvalue

    def bound(self, alpha: float, tests: Ints) -> Floats:
        """Beyond this, ``pvalue * tests <= alpha``, in each sample."""
        pvalues = (1.0 + self.counts) / (self.n[:, None] + 1)
        passed = (pvalues * tests[:, None] <= alpha).sum(axis=1)
        by_rank = take(self.knots, (passed[:, None] - 1).clip(0))[:, 0] + self.step / 2

        with np.errstate(over="ignore"):
            growth = (tests / alpha / (self.n + 1)) ** (1 / self.tail_size)
            y = _transform(self.knots[:, 0], self.median, self.unit)
            y += self.excess * (growth - 1)
            by_tail = self.median + self.unit * np.sinh(y)
            by_tail = np.maximum(by_tail, self.knots[:, 0]) + self.step
        return self.outward * np.where(passed > 0, by_rank, by_tail)

    def basis(self, alpha: float, tests: Ints) -> np.ndarray:
        """What the bound of each sample rests on."""
        return np.where(1.0 / (self.n + 1) * tests > alpha, BY_TAIL, BY_RANKS)


def _transform(x: Floats, median: Floats, unit: Floats) -> Floats:
    return np.arcsinh(standardize(x, median, unit).clip(-1e300, 1e300))
