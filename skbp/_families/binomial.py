"""Independent trials, all with one probability of success."""

from typing import Any

import numpy as np
from scipy import special, stats

from .._arrays import Floats
from .beta_binomial import BetaBinomial
from .counts import Successes, log_choose, pooled_log_odds


class Binomial(Successes):
    name, scipy_name = "binomial", "binom"
    wider, example = BetaBinomial(), stats.binom(100, 0.2)

    def start(self, x: Floats, exposure: Any, weights: Floats) -> Floats:
        return np.array([pooled_log_odds(x, exposure, weights)])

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
