"""Allow for what least squares does to errors that are not normal.

A residual is its own error, shrunk, plus a little of all the others, which is about
normal. That blurs a short tail, and would raise false alarms under Weibull errors. So
residuals are moved to the equally rare values of the family before they are tested.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._laws.baselines import CAUCHY, NORMAL, Baseline
from .._typing import Floats

_LOG_ODDS = np.linspace(-20, 20, 801)  # at which the family's law is summed up
_KNOTS = slice(100, -100, 4)  # beyond these, both laws go on with the same slope


@dataclass(frozen=True)
class Unblur:
    """A rising map, from residuals to what the errors would have been."""

    residuals: Floats
    errors: Floats

    @classmethod
    def fit(cls, residuals: Floats, baseline: Baseline, leverage: float) -> "Unblur":
        """`leverage` is the rows' mean."""
        if baseline in (NORMAL, CAUCHY):  # sums of these keep their law
            return cls(np.zeros(1), np.zeros(1))
        levels = special.expit(_LOG_ODDS)
        z, weights = baseline.ppf(levels), levels * (1 - levels)
        weights /= weights.sum()
        deviation = np.sqrt(weights @ (z - weights @ z) ** 2)
        shrunk, noise = np.sqrt(1 - leverage) * z, np.sqrt(leverage) * deviation
        if noise < np.diff(z[_KNOTS]).max() / 8:  # too little for the sum to resolve
            return cls(np.zeros(1), np.zeros(1))
        knots = (
            np.sqrt(1 - leverage) * z[_KNOTS]
            + noise * special.ndtri(levels[_KNOTS]) / 2
        )
        chances = special.ndtr((knots[:, None] - shrunk) / noise) @ weights
        usable = (chances > 1e-12) & (chances < 1 - 1e-12)
        knots, chances = knots[usable], chances[usable]
        # The robust fit of the residuals is that of the blurred law.
        typical = np.interp(np.arange(0.5, 1000) / 1000, chances, knots)
        (own,), (own_scale,) = baseline.fit_robust(typical[None])
        (seen,), (seen_scale,) = baseline.fit_robust(np.sort(residuals)[None])
        unit = max(seen_scale / own_scale, 1e-12)
        return cls(
            seen + unit * (knots - own), seen + unit * (baseline.ppf(chances) - own)
        )

    def forward(self, residuals: Floats) -> Floats:
        return residuals + np.interp(
            residuals, self.residuals, self.errors - self.residuals
        )

    def backward(self, errors: Floats) -> Floats:
        return errors + np.interp(errors, self.errors, self.residuals - self.errors)
