"""Independent trials, all with one probability of success."""

from typing import Any

import numpy as np
from scipy import special, stats

from .._arrays import Floats
from .beta_binomial import BetaBinomial
from .counts import HALF_AN_EVENT, FixedVariance, Successes, log_choose, pooled_log_odds


class Binomial(Successes, FixedVariance):
    name, scipy_name = "binomial", "binom"
    wider, example = BetaBinomial(is_quick=True), stats.binom(100, 0.2)

    def start(self, x: Floats, exposure: Any, weights: Floats) -> Floats:
        return np.array([pooled_log_odds(x, exposure, weights)])

    def estimate(self, events: Any, exposure: Any) -> Floats:
        successes, failures = np.maximum([events, exposure - events], HALF_AN_EVENT)
        return np.log([successes / failures])

    def predictive(self, events: Any, exposure: Any) -> Floats:
        a, b = events + HALF_AN_EVENT, exposure - events + HALF_AN_EVENT
        return np.log([a / b, a * b / (a + b)])

    def log_density(self, x: Floats, exposure: Any, theta: Floats) -> Floats:
        successes = x * special.log_expit(theta[0])
        failures = (exposure - x) * special.log_expit(-theta[0])
        return log_choose(exposure, x) + successes + failures

    def tail(self, x: Floats, exposure: Any, theta: Floats, is_upper: bool) -> Floats:
        if is_upper:
            return special.betainc(x + 1, exposure - x, special.expit(theta[0]))
        return special.betainc(exposure - x, x + 1, special.expit(-theta[0]))

    def parameters(self, theta: Floats, has_exposure: bool) -> dict[str, float]:
        return {"probability": float(special.expit(theta[0]))}
