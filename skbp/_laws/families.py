"""Families: a baseline law, applied to the values or to their logarithms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from .._typing import Floats
from . import baselines
from .baselines import Baseline
from .tabulated import tabulate


@dataclass(frozen=True)
class Family:
    name: str
    baseline: Baseline
    log: bool = False
    scipy_name: str = ""
    # Only for a user's distribution, whose baseline is (Z - origin) / unit.
    frozen: Any = field(default=None, compare=False)
    origin: float = 0.0
    unit: float = 1.0

    @property
    def spec(self) -> Any:
        """What a user would pass to get this family; safe to pickle."""
        return self.name if self.frozen is None else self.frozen

    @property
    def law(self) -> Any:
        """The SciPy distribution of the z-scores that users see."""
        return self.baseline.law if self.frozen is None else self.frozen

    def transform(self, x: Floats) -> Floats:
        """Go to the scale on which the family is one of location and scale."""
        if not self.log:
            return x
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0))

    def inverse(self, y: Floats) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(y) if self.log else y

    def zscores(self, x: Floats, location: Any, scale: Any) -> Floats:
        """Standardize; at scale zero, all but the location itself is infinitely far."""
        with np.errstate(all="ignore"):
            half = self.transform(x) / 2 - location / 2  # the whole may overflow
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
_BY_ANY_NAME = FAMILIES | {family.scipy_name: family for family in FAMILIES.values()}
_CHOICES = (
    f"Use one of {', '.join(map(repr, FAMILIES))}, or a frozen continuous SciPy "
    "distribution such as scipy.stats.t(5). Tests and detectors also take 'auto'."
)


def get_family(spec: Any) -> Family:
    """Look up a name, or wrap a frozen SciPy distribution."""
    if isinstance(spec, str):
        if spec.lower() not in _BY_ANY_NAME:
            raise ValueError(f"family={spec!r} is unknown. {_CHOICES}")
        return _BY_ANY_NAME[spec.lower()]
    generator = getattr(spec, "dist", spec)
    if isinstance(generator, stats.rv_discrete):
        raise ValueError(
            f"family must be continuous, and {generator.name} is discrete. For "
            "counts, use a continuous family of the same shape with resolution=1."
        )
    if not isinstance(generator, stats.rv_continuous):
        raise TypeError(f"family cannot be a {type(spec).__name__}. {_CHOICES}")
    if generator is spec:
        raise TypeError(
            "family must be a frozen distribution: call it with its shape "
            f"parameters, as in scipy.stats.{spec.name}({spec.shapes or ''})."
        )
    if any(np.ndim(value) for value in (*spec.args, *spec.kwds.values())):
        raise ValueError("family must be one distribution: give it scalar parameters.")
    baseline, origin, unit = tabulate(spec)
    arguments = [f"{value:g}" for value in spec.args]
    arguments += [f"{key}={value:g}" for key, value in spec.kwds.items()]
    name = f"{generator.name}({', '.join(arguments)})"
    return Family(name, baseline, frozen=spec, origin=origin, unit=unit)
