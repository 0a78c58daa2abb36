"""The paper's families: a baseline distribution, moved and stretched."""

from copy import copy
from typing import Any

import numpy as np
from scipy import special

from .._arrays import OUTWARD, Floats, Side, logarithm
from .._distributions.baselines import Baseline
from .._distributions.scipy_distributions import ScipyDistribution
from .._reading.limits import Interval
from .family import Family
from .parametric import Parametric, weighted_mean

# A SciPy distribution is fitted with the last share of a bounded end made exponential.
# A hard end would stop the search, and give a new value just past it no probability.
_SOFT_END = 1 / 30
_DIFFERENCE = 0.05  # in z; it spans several knots of the table


class LocationScale(Parametric):
    """Exact values are tested by their z-scores. Only censored ones need ``theta``.

    That holds the location and the log scale of the baseline.
    """

    misfit_leniency = 1  # scales the misfit from which the family is contradicted

    def __init__(
        self, name: str, scipy_name: str, baseline: Baseline, preference: float = 0.0
    ) -> None:
        self.name, self.scipy_name, self.baseline = name, scipy_name, baseline
        self.preference = preference
        self.distribution = baseline.distribution  # of its transformed values

    def peaks_at_an_end(self) -> bool:
        """Say whether the density peaks at an end of its support, as chi2(1)'s does."""
        return False

    def start(self, x: Floats, exposure: Any, weights: Floats) -> Floats:
        y = self.transform(x)
        centre = weighted_mean(y, weights)
        scale = weighted_mean(np.abs(y - centre), weights)
        return np.array([centre - scale * self.baseline.median, np.log(scale)])

    def units(self, theta: Floats) -> Floats:
        return np.array([np.exp(theta[1]), 1])

    def log_density(self, x: Floats, exposure: Any, theta: Floats) -> Floats:
        z = self.zscores(x, theta[0], np.exp(theta[1]))
        stretch = theta[1] + (self.transform(x) if self.on_log_scale else 0)
        assert self.baseline.log_pdf
        return self.baseline.log_pdf(z) - stretch

    def tail(self, x: Floats, exposure: Any, theta: Floats, is_upper: bool) -> Floats:
        z = self.zscores(x, theta[0], np.exp(theta[1]))
        assert self.baseline.sf
        return self.baseline.sf(z) if is_upper else self.baseline.cdf(z)

    def value_at(self, scores: Floats, exposure: Any, theta: Floats) -> Floats:
        tails, standard = special.ndtr(-np.abs(scores)), self.baseline.distribution
        with np.errstate(all="ignore"):
            z = np.where(scores < 0, standard.ppf(tails), standard.isf(tails))
            return self.inverse(theta[0] + np.exp(theta[1]) * z)

    def location_and_scale(self, theta: Floats) -> tuple[float, float]:
        scale = float(np.exp(theta[1])) / self.unit
        return float(theta[0] - scale * self.origin), scale

    def parameters(self, theta: Floats, has_exposure: bool) -> dict[str, float]:
        location, scale = self.location_and_scale(theta)
        return {"location": location, "scale": scale}

    def expected(self, exposure: Any, theta: Floats) -> Any:
        return self.value_at(np.zeros(1), exposure, theta)[0]


class LogLocationScale(LocationScale):
    """Positive values, whose logarithms are of another family."""

    support, on_log_scale = Interval(np.nextafter(0, 1), np.inf), True

    def __init__(
        self, name: str, scipy_name: str, of: LocationScale, preference: float = 0.0
    ) -> None:
        super().__init__(name, scipy_name, of.baseline, preference)
        self._of = of

    @property
    def transformed(self) -> Family:
        return self._of

    def with_rounded_zeros(self) -> "LogLocationScale":
        rounded = copy(self)
        rounded.support, rounded.has_rounded_zeros = Interval(0, np.inf), True
        return rounded

    def transform(self, x: Floats) -> Floats:
        return logarithm(x)

    def inverse(self, y: Floats) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(y)


class ScipyFamily(LocationScale):
    """The shape of a user's distribution."""

    misfit_leniency = 2  # Its fit can stall at the end of its support.

    def __init__(self, read: ScipyDistribution) -> None:
        super().__init__(read.name, "", read.baseline)
        self.origin, self.unit, self.preference = read.origin, read.unit, None
        self.distribution, self._given = read.distribution, read.given

    @property
    def spec(self) -> Any:
        return self._given

    def peaks_at_an_end(self) -> bool:
        """It does if the density there is five times that of the middle half."""
        levels = np.array([[1e-5, 1e-4], [0.25, 0.75], [1 - 1e-4, 1 - 1e-5]])
        # Width per unit of probability is the inverse of the density.
        low, middle, high = np.diff(self.quantile(levels)) / np.diff(levels)
        return bool(min(low, high) < middle / 5)

    def _log_tail(self, z: Floats, side: Side) -> Floats:
        beyond = self.baseline.tail(side).log_count(OUTWARD[side] * z, 1 / _SOFT_END)
        return beyond + np.log(_SOFT_END)

    def tail(self, x: Floats, exposure: Any, theta: Floats, is_upper: bool) -> Floats:
        z = self.zscores(x, theta[0], np.exp(theta[1]))
        is_high = z > 0
        log_tail = np.where(
            is_high, *(self._log_tail(z, s) for s in ("upper", "lower"))
        )
        return np.where(is_high == is_upper, np.exp(log_tail), -np.expm1(log_tail))

    def log_density(self, x: Floats, exposure: Any, theta: Floats) -> Floats:
        """The distribution is tabulated, so this is a difference of its tail."""
        z = self.zscores(x, theta[0], np.exp(theta[1]))
        shifts = np.reshape([-_DIFFERENCE, _DIFFERENCE], (2,) + (1,) * z.ndim)
        upper = self._log_tail(z + shifts, "upper")
        inner, outer = np.where(z > 0, upper, self._log_tail(z - shifts, "lower"))
        rate = np.maximum(inner - outer, 1e-300) / (2 * _DIFFERENCE)
        return (inner + outer) / 2 + np.log(rate) - theta[1]

    def value_at(self, scores: Floats, exposure: Any, theta: Floats) -> Floats:
        log_count = special.log_ndtr(-np.abs(scores)) - np.log(_SOFT_END)
        lower, upper = (
            self.baseline.tail(side).zscore(log_count, 1 / _SOFT_END)
            for side in OUTWARD
        )
        return theta[0] + np.exp(theta[1]) * np.where(scores < 0, -lower, upper)
