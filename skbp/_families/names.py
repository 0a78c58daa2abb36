"""The named families, and how the option `family` is read."""

from typing import Any

from .._distributions import baselines
from .._distributions.scipy_distributions import parse_name, read_distribution
from .family import AnyFamily, AutoFamily, Family
from .location_scale import LocationScale, LogLocationScale, ScipyFamily

_NAMED = [
    _normal := LocationScale("normal", "norm", baselines.NORMAL, preference=2.0),
    _logistic := LocationScale("logistic", "logistic", baselines.LOGISTIC),
    LocationScale("laplace", "laplace", baselines.LAPLACE),
    LocationScale("cauchy", "cauchy", baselines.CAUCHY),
    _maxima := LocationScale("gumbel", "gumbel_r", baselines.GUMBEL),
    _minima := LocationScale("gumbel_min", "gumbel_l", baselines.GUMBEL_MIN),
    LogLocationScale("lognormal", "lognorm", _normal, preference=1.5),
    LogLocationScale("loglogistic", "fisk", _logistic),
    LogLocationScale("weibull", "weibull_min", _minima),
    LogLocationScale("frechet", "invweibull", _maxima),
]
LOCATION_SCALE = {each.name: each for each in _NAMED}
ANY, AUTO = AnyFamily(), AutoFamily()

_BY_NAME = {each.name: each for each in [*_NAMED, ANY, AUTO]}
_BY_NAME |= {each.scipy_name: each for each in _NAMED}
_CHOICES = (
    f"Use one of {', '.join(repr(each.name) for each in _NAMED)}, or a frozen "
    "continuous SciPy distribution such as scipy.stats.t(5). Tests and detectors also "
    "take 'auto', and the BP test takes 'any'."
)


def get_family(spec: Any) -> Family:
    """Look up a name, or wrap a SciPy distribution."""
    if isinstance(spec, str):
        if spec.lower() in _BY_NAME:
            return _BY_NAME[spec.lower()]
        name, spec = spec, parse_name(spec)
        if spec is None:
            raise ValueError(f"family={name!r} is unknown. {_CHOICES}")
    if (read := read_distribution(spec)) is None:
        raise TypeError(f"family cannot be a {type(spec).__name__}. {_CHOICES}")
    return ScipyFamily(read)


def get_location_scale(spec: Any) -> LocationScale:
    """The same, where nothing but a family of location and scale will do."""
    if not isinstance(family := get_family(spec), LocationScale):
        raise ValueError(
            f"family={spec!r} names no family, and one is needed here. {_CHOICES}"
        )
    return family
