"""The standard laws that location and scale are measured against."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from .._estimates import likelihood
from .._estimates.qn import kth_difference, qn_rank
from .._typing import Floats, Side
from . import tails


@dataclass(frozen=True, eq=False)
class Baseline:
    """The paper's F0, with what the tests need to know of it."""

    law: Any  # has `cdf`, `ppf` and `isf`, as a SciPy distribution does
    cdf: Callable[[Floats], Floats]  # the same as `law.cdf`, without its overhead
    qn_constant: float  # one over the lower quartile of abs(Z1 - Z2)
    lower: tails.Tail
    upper: tails.Tail
    fit_ml: Callable[[Floats], tuple[Floats, Floats]] | None = None

    @property
    def symmetric(self) -> bool:
        return self.lower is self.upper

    @cached_property
    def median(self) -> float:
        return float(self.law.ppf(0.5))

    def tail(self, side: Side) -> tails.Tail:
        return self.lower if side == "lower" else self.upper

    def qn(self, samples: Floats) -> Floats:
        return self.qn_constant * kth_difference(samples, qn_rank(samples.shape[1]))

    def fit_robust(self, samples: Floats) -> tuple[Floats, Floats]:
        """Location and scale from the median and Qn (paper, section 3.2)."""
        scale = self.qn(samples)
        return likelihood.sorted_median(samples) - scale * self.median, scale


def _qn_constant(difference_cdf: Callable[[float], float]) -> float:
    """Invert the law of Z1 - Z2 at 5/8."""
    return 1 / optimize.brentq(lambda x: difference_cdf(x) - 5 / 8, 0.1, 2, xtol=1e-15)


_normal = tails.LightTail("normal", tails.normal_norming)
_logistic = tails.LightTail("logistic", tails.logistic_norming)
_laplace = tails.LightTail("laplace", tails.laplace_norming)
_cauchy = tails.HeavyTail("cauchy", tails.cauchy_norming)
_long = tails.LightTail("gumbel_long", tails.gumbel_long_norming)
_short = tails.LightTail("gumbel_short", tails.gumbel_short_norming)

NORMAL = Baseline(
    stats.norm,
    special.ndtr,
    _qn_constant(lambda x: special.ndtr(x / math.sqrt(2))),
    _normal,
    _normal,
    likelihood.fit_normal,
)
LOGISTIC = Baseline(
    stats.logistic,
    special.expit,
    _qn_constant(lambda x: math.exp(x) * (math.expm1(x) - x) / math.expm1(x) ** 2),
    _logistic,
    _logistic,
    likelihood.fit_logistic,
)
LAPLACE = Baseline(
    stats.laplace,
    lambda z: 0.5 - np.sign(z) * np.expm1(-np.abs(z)) / 2,
    _qn_constant(lambda x: 1 - (2 + x) * math.exp(-x) / 4),
    _laplace,
    _laplace,
    likelihood.fit_laplace,
)
CAUCHY = Baseline(
    stats.cauchy,
    lambda z: 0.5 + np.arctan(z) / np.pi,
    _qn_constant(lambda x: 0.5 + math.atan(x / 2) / math.pi),
    _cauchy,
    _cauchy,
    likelihood.fit_cauchy,
)
GUMBEL = Baseline(
    stats.gumbel_r,
    lambda z: np.exp(-np.exp(np.minimum(-z, 6))),
    _qn_constant(special.expit),
    _short,
    _long,
    likelihood.fit_gumbel,
)
GUMBEL_MIN = Baseline(
    stats.gumbel_l,
    lambda z: 1 - GUMBEL.cdf(-z),
    GUMBEL.qn_constant,
    _long,
    _short,
    likelihood.fit_gumbel_min,
)
