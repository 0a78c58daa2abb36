"""One-sided p-values under a named family, from the z-score of the new value.

`_calibration/predictive.py` has the distribution of that z-score, which is exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._arrays import OUTWARD, Floats, Ints, Side, logarithm, standardize
from .._calibration.predictive import LOG_ODDS, predictive_quantiles
from .._calibration.pvalues import SMALLEST_PVALUE
from .._column import Block
from .._distributions.baselines import NORMAL, Baseline
from .._procedures.base import SMALLEST_SCALE
from .._ties import break_ties
from .novelty_fit import EXACT

# The first and last quantiles are continued as lines, by so much in log odds.
_EXTENSION = 700


def _curve(baseline: Baseline, n: int, end: Side) -> tuple[Floats, Floats]:
    """The quantiles of a new value's z-score, and their log odds."""
    u, y = predictive_quantiles(baseline, n, end), LOG_ODDS
    slopes = (u[[1, -1]] - u[[0, -2]]) / (y[[1, -1]] - y[[0, -2]])
    first, last = u[[0, -1]] + [-_EXTENSION, _EXTENSION] * slopes
    return np.r_[first, u, last], np.r_[y[0] - _EXTENSION, y, y[-1] + _EXTENSION]


@dataclass(frozen=True)
class PivotalTail:
    """One end of several samples of one family and size. A pickle holds the fields."""

    outward: int  # 1 at the upper end, and -1 at the lower
    is_log: bool
    quantiles: Floats  # of the asinh of the outward z-score
    log_odds: Floats  # at which those are
    # These have an entry for each sample. A rounded value is judged as if it lay half a
    # step further in. That margin is part of `offset` if it comes before a logarithm,
    # and otherwise of `location`.
    offset: Floats
    location: Floats
    scale: Floats
    exact_below: Floats | None = None  # A smaller value gets no margin.

    @classmethod
    def fit(cls, block: Block) -> dict[Side, "PivotalTail"]:
        """Fit both ends of each column by the median and Qn."""
        family, n = block.family, block.x.shape[1]
        broken = break_ties(block.described, family)
        location, scale = family.baseline.fit_robust(broken.values)
        tails: dict[Side, PivotalTail] = {}
        for end, outward in OUTWARD.items():
            quantiles, log_odds = _curve(family.baseline, n, end)
            # Values may have been rounded up or to the nearest step. Each end assumes
            # whichever puts its bound further out.
            with np.errstate(over="ignore"):
                tails[end] = cls(
                    outward=outward,
                    is_log=family.on_log_scale,
                    quantiles=quantiles,
                    log_odds=log_odds,
                    offset=(outward > 0) * broken.data_shift
                    + outward * broken.data_margin,
                    location=broken.origin
                    + broken.unit * (location + outward * broken.margin),
                    scale=broken.unit * np.maximum(scale, SMALLEST_SCALE),
                    exact_below=broken.exact_below if outward < 0 else None,
                )
        return tails

    @classmethod
    def of_zscores(cls, n: int) -> dict[Side, "PivotalTail"]:
        """Both ends, for values that `n` normal ones have standardized."""
        estimates = np.zeros(1), np.zeros(1), np.ones(1)
        return {
            end: cls(outward, False, *_curve(NORMAL, n, end), *estimates)
            for end, outward in OUTWARD.items()
        }

    def pvalue(self, x: Floats, samples: Ints) -> Floats:
        """The p-value of each `x`, against the sample whose number is beside it."""
        y = x - self.offset[samples]
        if self.exact_below is not None:
            y = np.where(x < self.exact_below[samples], x, y)
        y = logarithm(y) if self.is_log else y
        z = self.outward * standardize(y, self.location[samples], self.scale[samples])
        log_odds = np.interp(np.arcsinh(z), self.quantiles, self.log_odds)
        return np.maximum(special.expit(-log_odds), SMALLEST_PVALUE)

    def bound(self, alpha: float, tests: Ints) -> Floats:
        """Beyond this, ``pvalue * tests <= alpha``, in each sample."""
        u = np.interp(-special.logit(alpha / tests), self.log_odds, self.quantiles)
        with np.errstate(over="ignore", under="ignore"):
            y = self.location + self.outward * np.sinh(u) * self.scale
            exact = np.exp(y) if self.is_log else y
        if self.exact_below is None or not self.is_log:
            return exact + self.offset
        return np.maximum(exact + self.offset, np.minimum(exact, self.exact_below))

    def basis(self, alpha: float, tests: Ints) -> str:
        return EXACT
