"""What a family supplies so that it can be fitted, and give values their normal scores.

The *normal score* of x is the standard normal quantile of ``P(X <= x)``. The first
axis of ``theta`` holds the parameters, each on a scale without limits. All arguments
broadcast against each other, and `exposure` is 1 where there is none.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Floats, logarithm
from .family import Family

_LARGEST_SCORE = 1e50
# Beyond this, one minus the lower tail has too few digits to stand for the upper.
_UPPER_TAIL_FROM = 0.999
_LOG_UNDERFLOW = -690


class Parametric(Family, ABC):
    takes_censoring = True
    # The family to try if the values are more spread out than this one allows.
    wider: "Parametric | None" = None
    example: Any  # the SciPy distribution that a simulation draws from

    @abstractmethod
    def start(self, x: Floats, exposure: Any, weights: Floats) -> Floats:
        """Rough estimates of theta, from the weighted values on the last axis."""

    @abstractmethod
    def log_density(self, x: Floats, exposure: Any, theta: Floats) -> Floats:
        """For counts, the log of the probability of x."""

    @abstractmethod
    def tail(self, x: Floats, exposure: Any, theta: Floats, is_upper: bool) -> Floats:
        """``P(X > x)`` or ``P(X <= x)``, for x strictly within the support."""

    @abstractmethod
    def value_at(self, scores: Floats, exposure: Any, theta: Floats) -> Floats:
        """The least value whose normal score is over each of `scores`."""

    @abstractmethod
    def parameters(self, theta: Floats, has_exposure: bool) -> dict[str, float]:
        """The fit, in the family's usual terms."""

    @abstractmethod
    def location_and_scale(self, theta: Floats) -> tuple[float, float]:
        """What a result shows under those names."""

    @abstractmethod
    def expected(self, exposure: Any, theta: Floats) -> Any:
        """The mean; or the median, for a family that may have none."""

    def log_prior(self, theta: Floats, total: float) -> Any:
        """A weak penalty that keeps a fit to little data off the edge of its range.

        `total` is the exposure of all the rows.
        """
        return 0.0

    def with_quick_tails(self) -> "Parametric":
        """This family, with an approximation in place of any slow `tail`."""
        return self

    def log_tail(self, x: Floats, theta: Floats, is_upper: bool) -> Floats:
        """The log of `tail`, without an exposure. It does not underflow."""
        log_tail = np.log(self.tail(x, 1.0, theta, is_upper))
        if not (is_far := log_tail < _LOG_UNDERFLOW).any():
            return log_tail
        far = self.log_density(x, 1.0, theta).clip(max=_LOG_UNDERFLOW)
        return np.where(is_far, far, log_tail)

    def units(self, theta: Floats) -> Floats:
        """A change of each parameter that would move the distribution markedly."""
        return np.ones(len(theta))

    def interval(self, x: Floats, step: float) -> tuple[Floats, Floats]:
        """The true value of a recorded x is over the first, and at most the second."""
        if not step:
            return x, x
        # If zero is impossible, a value that would round to it was not rounded.
        margin = np.where((x < step / 2) & (self.support.low > 0), 0, step / 2)
        return x - margin, x + margin

    def bounds(self, cuts: Floats, exposure: Any, theta: Floats, step: float) -> Floats:
        """The recorded values beyond which a whole `interval` is outside two scores."""
        lower, upper = self.value_at(cuts, exposure, theta)
        unrounded = min(lower, step / 2) if self.support.low > 0 else -np.inf
        lower = max(lower - step / 2, unrounded, self.support.low)
        upper = min(upper + step / 2, self.support.high)
        return np.where(np.isinf(cuts), cuts, [lower, upper])

    def unbounded(self, x: Floats, exposure: Any) -> Floats:
        """Map the support onto the whole line, alike for all exposures."""
        return logarithm(x) if self.support.low >= 0 else x

    def normal_scores(self, x: Floats, exposure: Any, theta: Floats) -> Floats:
        """It is infinite where the support leaves no probability on one side."""
        x, exposure = np.broadcast_arrays(x, exposure)
        low, high = self.possible(exposure)
        is_inside = (x > low - self.step) & (x < high)
        scores = np.where(x >= high, np.inf, np.where(np.isnan(x), np.nan, -np.inf))
        x, exposure = x[is_inside], exposure[is_inside]
        with np.errstate(all="ignore"):
            tails = self.tail(x, exposure, theta, False)
            if (is_upper := tails > _UPPER_TAIL_FROM).any():
                tails[is_upper] = self.tail(
                    x[is_upper], exposure[is_upper], theta, True
                )
            found = special.ndtri(tails)
            # Where a tail underflows, it is about as small as the density.
            if (is_far := tails < np.exp(_LOG_UNDERFLOW)).any():
                far = self.log_density(x[is_far], exposure[is_far], theta)
                far = np.where(np.isnan(far), -np.inf, far).clip(max=_LOG_UNDERFLOW)
                found[is_far] = special.ndtri_exp(far).clip(-_LARGEST_SCORE)
        scores[is_inside] = np.where(is_upper, -found, found)
        return scores


def weighted_mean(x: Any, weights: Floats) -> Floats:
    return (x * weights).sum(axis=-1) / weights.sum(axis=-1)
