"""Poisson counts whose rates vary from row to row, as a gamma distribution.

The variance is ``mean + mean**2 / shape``, and ``theta[1]`` is the log of the shape.
"""

from typing import Any

import numpy as np
from scipy import special, stats

from .._arrays import Floats
from .counts import Counts, log_prior_of_shape, pooled_rate
from .gamma import LARGE_SHAPE


class NegativeBinomial(Counts):
    name, scipy_name, preference = "negative_binomial", "nbinom", 0.0
    example = stats.nbinom(2, 1 / 6)

    def start(self, x: Floats, exposure: Any, weights: Floats) -> Floats:
        rate = pooled_rate(x, exposure, weights)
        mean = rate[..., None] * exposure
        excess = (weights * ((x - mean) ** 2 - mean)).sum(axis=-1)
        # Where no excess of variance shows, it may still be one standard error.
        least = np.sqrt((weights * mean**2).sum(axis=-1))
        shape = (weights * mean**2).sum(axis=-1) / np.maximum(excess, least)
        return np.log([rate, shape])

    def log_prior(self, theta: Floats, total: float) -> Any:
        return super().log_prior(theta, total) + log_prior_of_shape(theta[1])

    def log_density(self, x: Floats, exposure: Any, theta: Floats) -> Floats:
        shape = np.exp(theta[1])
        odds = self.expected(exposure, theta) / shape
        ways = -special.betaln(shape, x + 1) - np.log(x + shape)
        return ways - shape * np.log1p(odds) - x * np.log1p(1 / odds)

    def tail(self, x: Floats, exposure: Any, theta: Floats, is_upper: bool) -> Floats:
        shape, mean = np.exp(theta[1]), self.expected(exposure, theta)
        a, b, share = shape, x + 1, shape / (shape + mean)
        if is_upper:
            a, b, share = b, a, mean / (shape + mean)
        if not np.any(is_large := np.minimum(a, b) > LARGE_SHAPE):
            return special.betainc(a, b, share)
        # SciPy is slow there. The cube roots of two gamma variables are about normal.
        ratio, own, other = np.cbrt(mean / (x + 1)), 1 / (9 * shape), 1 / (9 * x + 9)
        z = (1 - other - ratio * (1 - own)) / np.sqrt(other + ratio**2 * own)
        exact = special.betainc(np.where(is_large, 1, a), b, share)
        return np.where(is_large, special.ndtr(-z if is_upper else z), exact)

    def variance(self, theta: Floats) -> float:
        return np.exp(theta[0]) + np.exp(2 * theta[0] - theta[1])

    def parameters(self, theta: Floats, has_exposure: bool) -> dict[str, float]:
        rate, shape = np.exp(theta).tolist()
        return {"rate" if has_exposure else "mean": rate, "shape": shape}

    def in_exposure(self, shapes: tuple[float, ...], exposure: Any) -> Any:
        shape, p = shapes
        return stats.nbinom(shape, p / (p + (1 - p) * exposure))
