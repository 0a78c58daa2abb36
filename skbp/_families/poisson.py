"""Independent events at one rate."""

from typing import Any

import numpy as np
from scipy import special, stats

from .._arrays import Floats
from .counts import HALF_AN_EVENT, FixedVariance, pooled_rate
from .gamma import gamma_tail
from .negative_binomial import NegativeBinomial


class Poisson(FixedVariance):
    name = scipy_name = "poisson"
    wider, example = NegativeBinomial(), stats.poisson(10)

    def start(self, x: Floats, exposure: Any, weights: Floats) -> Floats:
        return np.log([pooled_rate(x, exposure, weights)])

    def estimate(self, events: Any, exposure: Any) -> Floats:
        return np.log([max(events, HALF_AN_EVENT) / exposure])

    def predictive(self, events: Any, exposure: Any) -> Floats:
        shape = events + HALF_AN_EVENT
        return np.log([shape / exposure, shape])

    def log_density(self, x: Floats, exposure: Any, theta: Floats) -> Floats:
        # The terms of the usual formula would cancel in large counts.
        log_mean, least = theta[0] + np.log(exposure), np.maximum(x, 1)
        log_ratio = log_mean - np.log(least)
        at_the_mean = np.where(
            x < 1e6,
            least * (np.log(least) - 1) - special.gammaln(least + 1),
            -np.log(2 * np.pi * least) / 2,
        )
        log_density = at_the_mean + least * (log_ratio - np.expm1(log_ratio))
        return np.where(x > 0, log_density, -np.exp(log_mean))

    def tail(self, x: Floats, exposure: Any, theta: Floats, is_upper: bool) -> Floats:
        return gamma_tail(x + 1, self.expected(exposure, theta), not is_upper)

    def variance(self, theta: Floats) -> float:
        return self.expected(1, theta)

    def parameters(self, theta: Floats, has_exposure: bool) -> dict[str, float]:
        return {"rate" if has_exposure else "mean": float(np.exp(theta[0]))}

    def in_exposure(self, shapes: tuple[float, ...], exposure: Any) -> Any:
        return stats.poisson(shapes[0] * exposure)
