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
    # The same as those of `law`, without their overhead.
    cdf: Callable[[Floats], Floats]
    ppf: Callable[[Floats], Floats]
    qn_constant: float  # one over the lower quartile of abs(Z1 - Z2)
    lower: tails.Tail
    upper: tails.Tail
    recipe: tuple[Callable[..., "Baseline"], tuple[Any, ...]]  # finds it again
    fit_ml: Callable[[Floats], tuple[Floats, Floats]] | None = None

    def __reduce__(self) -> Any:
        # Baselines are compared by identity, so another process must use its own.
        return self.recipe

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


def _named(name: str) -> Baseline:
    return globals()[name]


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
    law=stats.norm,
    cdf=special.ndtr,
    ppf=special.ndtri,
    qn_constant=_qn_constant(lambda x: special.ndtr(x / math.sqrt(2))),
    lower=_normal,
    upper=_normal,
    recipe=(_named, ("NORMAL",)),
    fit_ml=likelihood.fit_normal,
)
LOGISTIC = Baseline(
    law=stats.logistic,
    cdf=special.expit,
    ppf=special.logit,
    qn_constant=_qn_constant(
        lambda x: math.exp(x) * (math.expm1(x) - x) / math.expm1(x) ** 2
    ),
    lower=_logistic,
    upper=_logistic,
    recipe=(_named, ("LOGISTIC",)),
    fit_ml=likelihood.fit_logistic,
)
LAPLACE = Baseline(
    law=stats.laplace,
    cdf=lambda z: 0.5 - np.sign(z) * np.expm1(-np.abs(z)) / 2,
    ppf=lambda p: np.sign(0.5 - p) * np.log(2 * np.minimum(p, 1 - p)),
    qn_constant=_qn_constant(lambda x: 1 - (2 + x) * math.exp(-x) / 4),
    lower=_laplace,
    upper=_laplace,
    recipe=(_named, ("LAPLACE",)),
    fit_ml=likelihood.fit_laplace,
)
CAUCHY = Baseline(
    law=stats.cauchy,
    cdf=lambda z: 0.5 + np.arctan(z) / np.pi,
    ppf=lambda p: np.tan(np.pi * (p - 0.5)),
    qn_constant=_qn_constant(lambda x: 0.5 + math.atan(x / 2) / math.pi),
    lower=_cauchy,
    upper=_cauchy,
    recipe=(_named, ("CAUCHY",)),
    fit_ml=likelihood.fit_cauchy,
)
GUMBEL = Baseline(
    law=stats.gumbel_r,
    cdf=lambda z: np.exp(-np.exp(np.minimum(-z, 6))),
    ppf=lambda p: -np.log(-np.log(p)),
    qn_constant=_qn_constant(special.expit),
    lower=_short,
    upper=_long,
    recipe=(_named, ("GUMBEL",)),
    fit_ml=likelihood.fit_gumbel,
)
GUMBEL_MIN = Baseline(
    law=stats.gumbel_l,
    cdf=lambda z: 1 - GUMBEL.cdf(-z),
    ppf=lambda p: np.log(-np.log1p(-p)),
    qn_constant=GUMBEL.qn_constant,
    lower=_long,
    upper=_short,
    recipe=(_named, ("GUMBEL_MIN",)),
    fit_ml=likelihood.fit_gumbel_min,
)
