"""Waiting times and other positive amounts, with the origin at zero.

``theta`` holds the log of the mean, and that of the shape if it is free.
"""

from typing import Any

import numpy as np
from scipy import special, stats

from .._arrays import Floats
from .._reading.limits import Interval
from .parametric import Parametric, weighted_mean

# From this shape, the cube root of a gamma variable is normal for all purposes (Wilson
# and Hilferty), and SciPy's far tails are no longer accurate.
LARGE_SHAPE = 1e5


def gamma_tail(shape: Any, x: Floats, is_upper: bool) -> Floats:
    """A tail of the gamma distribution with scale 1."""
    exact = special.gammaincc if is_upper else special.gammainc
    if not np.any(is_large := shape > LARGE_SHAPE):
        return exact(shape, x)
    z = (np.cbrt(x / shape) - 1 + 1 / (9 * shape)) * 3 * np.sqrt(shape)
    by_root = special.ndtr(-z if is_upper else z)
    return np.where(is_large, by_root, exact(np.where(is_large, 1, shape), x))


class Gamma(Parametric):
    name = scipy_name = "gamma"
    preference: float | None = -1.5  # In a near tie, an exact test is the better one.
    support = Interval(0, np.inf)
    example = stats.gamma(2)

    def _shape(self, theta: Floats) -> Any:
        return np.exp(theta[1])

    def start(self, x: Floats, exposure: Any, weights: Floats) -> Floats:
        mean = weighted_mean(x, weights)
        variation = weighted_mean((x / mean[..., None] - 1) ** 2, weights)
        return np.log([mean, 1 / variation])

    def log_density(self, x: Floats, exposure: Any, theta: Floats) -> Floats:
        shape, log_x = self._shape(theta), np.log(x)
        constant = shape * (np.log(shape) - 1) - special.gammaln(shape)
        log_ratio = log_x - theta[0]
        return shape * (log_ratio - np.expm1(log_ratio)) + constant - log_x

    def tail(self, x: Floats, exposure: Any, theta: Floats, is_upper: bool) -> Floats:
        shape = self._shape(theta)
        return gamma_tail(shape, x / np.exp(theta[0]) * shape, is_upper)

    def value_at(self, scores: Floats, exposure: Any, theta: Floats) -> Floats:
        shape, tails = self._shape(theta), special.ndtr(-np.abs(scores))
        lower, upper = (
            special.gammaincinv(shape, tails),
            special.gammainccinv(shape, tails),
        )
        ratio = np.where(scores < 0, lower, upper) / shape
        if shape > LARGE_SHAPE:
            ratio = (1 - 1 / (9 * shape) + scores / (3 * np.sqrt(shape))) ** 3
        with np.errstate(over="ignore"):
            return np.exp(theta[0]) * ratio

    def location_and_scale(self, theta: Floats) -> tuple[float, float]:
        return 0.0, float(np.exp(theta[0]) / self._shape(theta))

    def parameters(self, theta: Floats, has_exposure: bool) -> dict[str, float]:
        scale = self.location_and_scale(theta)[1]
        return {"shape": float(self._shape(theta)), "scale": scale}

    def expected(self, exposure: Any, theta: Floats) -> Any:
        return np.exp(theta[0])


class Exponential(Gamma):
    name, scipy_name, preference = "exponential", "expon", None
    wider, example = Gamma(), stats.expon()

    def _shape(self, theta: Floats) -> Any:
        return 1.0

    def start(self, x: Floats, exposure: Any, weights: Floats) -> Floats:
        return np.log([weighted_mean(x, weights)])

    def parameters(self, theta: Floats, has_exposure: bool) -> dict[str, float]:
        scale = self.location_and_scale(theta)[1]
        return {"scale": scale, "rate": 1 / scale}
