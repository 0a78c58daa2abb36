"""The standard distributions of the families, and their tails.

A tail says how many of m clean values are expected beyond a z-score. It is always seen
from the inside, so that a larger z is further out (paper, section 3.1 and table 1).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from .._arrays import Floats, Side, sorted_median
from .._estimates import likelihood
from .._estimates.qn import kth_difference, qn_rank

# Maps a sample size to the paper's (b_n, a_n).
Norming = Callable[[Floats], tuple[Floats, Floats]]


class Tail(Protocol):
    """One end of a baseline distribution."""

    @property
    def name(self) -> str:
        """Ends with the same name have the same null distributions."""

    def log_count(self, z: Floats, m: ArrayLike) -> Floats:
        """Log of the expected number of `m` values beyond `z`."""

    def zscore(self, log_count: Floats, m: ArrayLike) -> Floats:
        """The inverse of `log_count`."""


@dataclass(frozen=True)
class LightTail:
    """A tail in the Gumbel domain of attraction: the count is exp(-(z - b) / a)."""

    name: str
    norming: Norming

    def log_count(self, z: Floats, m: ArrayLike) -> Floats:
        b, a = self.norming(np.asarray(m, dtype=float))
        return (b - z) / a

    def zscore(self, log_count: Floats, m: ArrayLike) -> Floats:
        b, a = self.norming(np.asarray(m, dtype=float))
        return b - a * log_count


@dataclass(frozen=True)
class HeavyTail:
    """A tail that falls as 1 / z: the count is 1 / (1 + (z - b) / a)."""

    name: str
    norming: Norming

    def log_count(self, z: Floats, m: ArrayLike) -> Floats:
        b, a = self.norming(np.asarray(m, dtype=float))
        # Where the denominator is not positive, the count is as good as infinite.
        return -np.log(np.maximum(1 + (z - b) / a, 1e-100))

    def zscore(self, log_count: Floats, m: ArrayLike) -> Floats:
        b, a = self.norming(np.asarray(m, dtype=float))
        return b + a * np.expm1(np.minimum(-log_count, 600))


def normal_norming(m: Floats) -> tuple[Floats, Floats]:
    b = -special.ndtri(1 / m)
    return b, 1 / b


def logistic_norming(m: Floats) -> tuple[Floats, Floats]:
    return np.log(m - 1), m / (m - 1)


def laplace_norming(m: Floats) -> tuple[Floats, Floats]:
    return np.log(m / 2), np.ones_like(m)


def cauchy_norming(m: Floats) -> tuple[Floats, Floats]:
    angle = np.pi / m
    return 1 / np.tan(angle), angle / np.sin(angle) ** 2


def gumbel_long_norming(m: Floats) -> tuple[Floats, Floats]:
    """The upper tail of the Gumbel of maxima, and the lower of that of minima."""
    rate = -np.log1p(-1 / m)
    return -np.log(rate), 1 / ((m - 1) * rate)


def gumbel_short_norming(m: Floats) -> tuple[Floats, Floats]:
    """The lower tail of the Gumbel of maxima, and the upper of that of minima."""
    return np.log(np.log(m)), 1 / np.log(m)


@dataclass(frozen=True, eq=False)
class Baseline:
    """The paper's F0, with what the tests need to know of it."""

    distribution: Any  # has SciPy's `cdf`, `sf`, `ppf` and `isf`
    # The same as those of `distribution`, without their overhead.
    cdf: Callable[[Floats], Floats]
    ppf: Callable[[Floats], Floats]
    qn_constant: float  # one over the lower quartile of abs(Z1 - Z2)
    lower: Tail
    upper: Tail
    recipe: tuple[Callable[..., "Baseline"], tuple[Any, ...]]  # finds it again
    fit_ml: Callable[[Floats], tuple[Floats, Floats]] | None = None
    # Censored values need these two far out, where SciPy's own may underflow. A
    # tabulated distribution has its tails instead.
    sf: Callable[[Floats], Floats] | None = None
    log_pdf: Callable[[Floats], Floats] | None = None

    def __reduce__(self) -> Any:
        # Baselines are compared by identity, so another process must use its own.
        return self.recipe

    @property
    def symmetric(self) -> bool:
        return self.lower is self.upper

    @cached_property
    def median(self) -> float:
        return float(self.distribution.ppf(0.5))

    def tail(self, side: Side) -> Tail:
        return self.lower if side == "lower" else self.upper

    def qn(self, samples: Floats) -> Floats:
        return self.qn_constant * kth_difference(samples, qn_rank(samples.shape[1]))

    def fit_robust(self, samples: Floats) -> tuple[Floats, Floats]:
        """Location and scale from the median and Qn (paper, section 3.2)."""
        scale = self.qn(samples)
        return sorted_median(samples) - scale * self.median, scale


def _named(name: str) -> Baseline:
    return globals()[name]


def _qn_constant(difference_cdf: Callable[[float], float]) -> float:
    """Invert the distribution of Z1 - Z2 at 5/8."""
    return 1 / optimize.brentq(lambda x: difference_cdf(x) - 5 / 8, 0.1, 2, xtol=1e-15)


_normal = LightTail("normal", normal_norming)
_logistic = LightTail("logistic", logistic_norming)
_laplace = LightTail("laplace", laplace_norming)
_cauchy = HeavyTail("cauchy", cauchy_norming)
_long = LightTail("gumbel_long", gumbel_long_norming)
_short = LightTail("gumbel_short", gumbel_short_norming)

NORMAL = Baseline(
    distribution=stats.norm,
    cdf=special.ndtr,
    ppf=special.ndtri,
    qn_constant=_qn_constant(lambda x: special.ndtr(x / math.sqrt(2))),
    lower=_normal,
    upper=_normal,
    recipe=(_named, ("NORMAL",)),
    fit_ml=likelihood.fit_normal,
    sf=lambda z: special.ndtr(-z),
    log_pdf=lambda z: -(z**2 + math.log(2 * math.pi)) / 2,
)
LOGISTIC = Baseline(
    distribution=stats.logistic,
    cdf=special.expit,
    ppf=special.logit,
    qn_constant=_qn_constant(
        lambda x: math.exp(x) * (math.expm1(x) - x) / math.expm1(x) ** 2
    ),
    lower=_logistic,
    upper=_logistic,
    recipe=(_named, ("LOGISTIC",)),
    fit_ml=likelihood.fit_logistic,
    sf=lambda z: special.expit(-z),
    log_pdf=lambda z: special.log_expit(z) + special.log_expit(-z),
)
LAPLACE: Baseline = Baseline(
    distribution=stats.laplace,
    cdf=lambda z: np.abs((z > 0) - np.exp(-np.abs(z)) / 2),
    ppf=lambda p: np.sign(0.5 - p) * np.log(2 * np.minimum(p, 1 - p)),
    qn_constant=_qn_constant(lambda x: 1 - (2 + x) * math.exp(-x) / 4),
    lower=_laplace,
    upper=_laplace,
    recipe=(_named, ("LAPLACE",)),
    fit_ml=likelihood.fit_laplace,
    sf=lambda z: LAPLACE.cdf(-z),
    log_pdf=lambda z: -np.abs(z) - math.log(2),
)
CAUCHY: Baseline = Baseline(
    distribution=stats.cauchy,
    cdf=lambda z: np.arctan2(1, -z) / np.pi,
    ppf=lambda p: np.tan(np.pi * (p - 0.5)),
    qn_constant=_qn_constant(lambda x: 0.5 + math.atan(x / 2) / math.pi),
    lower=_cauchy,
    upper=_cauchy,
    recipe=(_named, ("CAUCHY",)),
    fit_ml=likelihood.fit_cauchy,
    sf=lambda z: CAUCHY.cdf(-z),
    log_pdf=lambda z: -2 * np.log(np.hypot(1, z)) - math.log(math.pi),
)
GUMBEL: Baseline = Baseline(
    distribution=stats.gumbel_r,
    cdf=lambda z: np.exp(-np.exp(np.minimum(-z, 700))),
    ppf=lambda p: -np.log(-np.log(p)),
    qn_constant=_qn_constant(special.expit),
    lower=_short,
    upper=_long,
    recipe=(_named, ("GUMBEL",)),
    fit_ml=likelihood.fit_gumbel,
    sf=lambda z: GUMBEL_MIN.cdf(-z),
    log_pdf=lambda z: -z - np.exp(np.minimum(-z, 700)),
)
GUMBEL_MIN: Baseline = Baseline(
    distribution=stats.gumbel_l,
    cdf=lambda z: -np.expm1(-np.exp(np.minimum(z, 700))),
    ppf=lambda p: np.log(-np.log1p(-p)),
    qn_constant=GUMBEL.qn_constant,
    lower=_long,
    upper=_short,
    recipe=(_named, ("GUMBEL_MIN",)),
    fit_ml=likelihood.fit_gumbel_min,
    sf=lambda z: GUMBEL.cdf(-z),
    log_pdf=lambda z: z - np.exp(np.minimum(z, 700)),
)
