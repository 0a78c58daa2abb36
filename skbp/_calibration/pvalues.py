"""Null distributions: from a score to a p-value, and from alpha to a critical score."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from .._arrays import Floats, Side
from .._procedures.base import Procedure

# Quantiles are kept at these log odds: upper tails from 0.9993 down to 0.00015.
LOG_ODDS = np.linspace(-7.2, 8.8, 41)
SMALLEST_PVALUE = 1e-300
_SECANT_START = 29  # the level near 0.01
_CAUTION = 0.9  # covers the simulation error in the slope of the tail


class NullDistribution(Protocol):
    def pvalue(self, score: Floats) -> Floats:
        """The chance of so high a score in a clean sample."""

    def threshold(self, alpha: float) -> float:
        """The inverse of `pvalue`."""


class SimulatedNull:
    """Log odds are linear between quantiles, and go on as a line beyond the last."""

    def __init__(self, quantiles: Floats, ceiling: float = np.inf) -> None:
        # In tiny samples a score has atoms. They must fall under their quantiles,
        # however float32 rounded those, and the inverse must still exist.
        quantiles = quantiles + 2e-7 * np.abs(quantiles)
        self._ceiling = ceiling if ceiling > quantiles[-1] else np.inf
        x = np.maximum.accumulate(self._stretch(quantiles))
        x = x + 1e-11 * np.arange(len(x))
        y = LOG_ODDS[: len(x)]
        slope = _CAUTION * (y[-1] - y[_SECANT_START]) / (x[-1] - x[_SECANT_START])
        inward = (y[5] - y[0]) / (x[5] - x[0])
        self._x = np.r_[x[0] - 40 / inward, x, x[-1] + 800 / slope]
        self._y = np.r_[y[0] - 40, y, y[-1] + 800]

    def pvalue(self, score: Floats) -> Floats:
        log_odds = np.interp(self._stretch(score), self._x, self._y)
        return np.maximum(special.expit(-log_odds), SMALLEST_PVALUE)

    def threshold(self, alpha: float) -> float:
        x = float(np.interp(-special.logit(alpha), self._y, self._x))
        return x if self._ceiling == np.inf else self._ceiling - np.exp(-x)

    def _stretch(self, score: Any) -> Floats:
        """Under a ceiling, the tail is a power of the distance to it."""
        if self._ceiling == np.inf:
            return score
        return -np.log(np.maximum(self._ceiling - score, 1e-9))


@dataclass(frozen=True)
class AsymptoticNull:
    """A method's own published approximation."""

    procedure: Procedure
    side: Side

    def pvalue(self, score: Floats) -> Floats:
        return np.maximum(
            self.procedure.limit_pvalue(score, self.side), SMALLEST_PVALUE
        )

    def threshold(self, alpha: float) -> float:
        return self.procedure.limit_threshold(alpha, self.side)


@dataclass(frozen=True)
class TwoSidedNull:
    """One of two sides that share alpha.

    Both sides err when the scale comes out small, so alpha / 2 for each would give
    less than alpha in all. `either` is the distribution of minus the log of the smaller
    p-value; without it, each side gets alpha / 2.
    """

    own: NullDistribution
    either: NullDistribution | None

    def pvalue(self, score: Floats) -> Floats:
        p = self.own.pvalue(score)
        if self.either is None:
            return np.minimum(2 * p, 1)
        return np.clip(self.either.pvalue(-np.log(p)), p, 2 * p)

    def threshold(self, alpha: float) -> float:
        if self.either is None:
            return self.own.threshold(alpha / 2)
        level = np.exp(-self.either.threshold(alpha))
        return self.own.threshold(float(np.clip(level, alpha / 2, alpha)))
