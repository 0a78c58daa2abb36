"""Families: a baseline distribution, applied to the values or to their logarithms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from . import baselines
from .baselines import Baseline
from .scipy_distributions import ScipyDistribution, parse_name, read_distribution


@dataclass(frozen=True)
class Family:
    name: str
    baseline: Baseline
    log: bool = False
    scipy_name: str = ""
    # Only for a user's distribution. The z-scores that users see are
    # ``origin + unit * Z``, where Z follows the baseline.
    custom: ScipyDistribution | None = field(default=None, compare=False)
    origin: float = 0.0
    unit: float = 1.0

    @property
    def spec(self) -> Any:
        """What a user would pass to get this family; safe to pickle."""
        return self.name if self.custom is None else self.custom.given

    @property
    def distribution(self) -> Any:
        """The SciPy distribution as the user gave it, or that of a named family."""
        if self.custom is None:
            return self.baseline.distribution
        return self.custom.distribution

    @property
    def median(self) -> float:
        return self.origin + self.unit * self.baseline.median

    def quantile(self, p: Any) -> Floats:
        """The quantiles of the z-scores that users see."""
        return self.origin + self.unit * self.baseline.ppf(p)

    def cdf(self, z: Floats) -> Floats:
        return self.baseline.cdf((z - self.origin) / self.unit)

    def transform(self, x: Floats) -> Floats:
        """Go to the scale on which the family is one of location and scale."""
        return logarithm(x) if self.log else x

    def inverse(self, y: Floats) -> Floats:
        if not self.log:
            return y
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(y)

    def zscores(self, x: Floats, location: Any, scale: Any) -> Floats:
        return standardize(self.transform(x), location, scale)


def logarithm(x: Floats) -> Floats:
    """The natural log, and minus infinity for what has none."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0))


def take_logs(values: Floats, is_log: Bools) -> Floats:
    return np.where(is_log, logarithm(values), values) if is_log.any() else values


def standardize(y: Floats, location: Any, scale: Any) -> Floats:
    """Return z-scores. At scale zero, all but the location itself is infinitely far."""
    with np.errstate(all="ignore"):
        half = y / 2 - location / 2  # the whole may overflow
        return np.where(half == 0, 0.0, half / scale * 2)


FAMILIES = {
    family.name: family
    for family in [
        Family("normal", baselines.NORMAL, scipy_name="norm"),
        Family("logistic", baselines.LOGISTIC, scipy_name="logistic"),
        Family("laplace", baselines.LAPLACE, scipy_name="laplace"),
        Family("cauchy", baselines.CAUCHY, scipy_name="cauchy"),
        Family("gumbel", baselines.GUMBEL, scipy_name="gumbel_r"),
        Family("gumbel_min", baselines.GUMBEL_MIN, scipy_name="gumbel_l"),
        Family("lognormal", baselines.NORMAL, log=True, scipy_name="lognorm"),
        Family("loglogistic", baselines.LOGISTIC, log=True, scipy_name="fisk"),
        Family("weibull", baselines.GUMBEL_MIN, log=True, scipy_name="weibull_min"),
        Family("frechet", baselines.GUMBEL, log=True, scipy_name="invweibull"),
    ]
}
# No distribution is assumed. The baseline only sets the unit of the z-scores.
ANY = Family("any", baselines.NORMAL)

_BY_ANY_NAME = FAMILIES | {family.scipy_name: family for family in FAMILIES.values()}
_CHOICES = (
    f"Use one of {', '.join(map(repr, FAMILIES))}, or a frozen continuous SciPy "
    "distribution such as scipy.stats.t(5). Tests and detectors also take 'auto', and "
    "the BP test takes 'any'."
)


def get_family(spec: Any) -> Family:
    """Look up a name, or wrap a SciPy distribution."""
    if isinstance(spec, str):
        if spec.lower() in _BY_ANY_NAME:
            return _BY_ANY_NAME[spec.lower()]
        if spec.lower() in ("any", "auto"):
            raise ValueError(
                f"family={spec!r} names no family, and one is needed here. {_CHOICES}"
            )
        name, spec = spec, parse_name(spec)
        if spec is None:
            raise ValueError(f"family={name!r} is unknown. {_CHOICES}")
    custom = read_distribution(spec)
    if custom is None:
        raise TypeError(f"family cannot be a {type(spec).__name__}. {_CHOICES}")
    return Family(
        custom.name,
        custom.baseline,
        custom=custom,
        origin=custom.origin,
        unit=custom.unit,
    )


def get_family_or_any(spec: Any) -> Family:
    return ANY if isinstance(spec, str) and spec.lower() == "any" else get_family(spec)
