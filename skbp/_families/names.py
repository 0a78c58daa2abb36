"""The named families, and how the option `family` is read."""

from difflib import get_close_matches
from typing import Any

from scipy import stats

from .._distributions import baselines
from .._distributions.scipy_distributions import parse_name, read_distribution
from .beta_binomial import BetaBinomial
from .binomial import Binomial
from .counts import Counts
from .family import AnyFamily, AutoFamily, Family
from .gamma import Exponential, Gamma
from .location_scale import LocationScale, LogLocationScale, ScipyFamily
from .negative_binomial import NegativeBinomial
from .parametric import Parametric
from .poisson import Poisson

_PAPERS = [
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
LOCATION_SCALE = {each.name: each for each in _PAPERS}
# These are tested by their normal scores.
_SCORED: list[Parametric] = [Exponential(), Gamma(), Poisson(), NegativeBinomial()]
_SCORED += [Binomial(), BetaBinomial()]
SCORED = {each.name: each for each in _SCORED}
ANY, AUTO = AnyFamily(), AutoFamily()

_NAMED = [*_PAPERS, *_SCORED]
_BY_NAME = {
    name: family for family in [*_NAMED, ANY, AUTO] for name in family.names
} | {"gaussian": _normal}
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
            raise ValueError(f"family={name!r} is unknown. {_suggest(name)}{_CHOICES}")
    if family := named_like(spec):
        raise ValueError(
            f"family must be continuous, and {family.scipy_name} is discrete. For "
            f"counts, pass the name {family.name!r}: its parameters are fitted."
        )
    if (read := read_distribution(spec)) is None:
        raise TypeError(f"family cannot be a {type(spec).__name__}. {_CHOICES}")
    return ScipyFamily(read)


def is_positive(spec: Any) -> bool:
    """Say whether this is the name of a family without negative values."""
    family = _BY_NAME.get(spec.lower()) if isinstance(spec, str) else None
    return family is not None and bool(family.support.low >= 0)


def _suggest(name: str) -> str:
    """Offer the SciPy distribution of this name, or the nearest of our own."""
    found = getattr(stats, name.lower(), None)
    if isinstance(found, stats.rv_continuous):
        return f"Did you mean scipy.stats.{found.name}({found.shapes or ''})? "
    near = get_close_matches(name.lower(), _BY_NAME, 1)
    return f"Did you mean {_BY_NAME[near[0]].name!r}? " if near else ""


def named_like(spec: Any) -> Counts | None:
    """The family of counts to which a discrete SciPy distribution belongs, if any."""
    generator = getattr(spec, "dist", spec)
    if not isinstance(generator, stats.rv_discrete):
        return None
    family = _BY_NAME.get(generator.name)
    return family if isinstance(family, Counts) else None


def get_location_scale(spec: Any) -> LocationScale:
    """As `get_family`, where nothing but a family of location and scale will do."""
    if isinstance(family := get_family(spec), LocationScale):
        return family
    fault = (
        "is no family of location and scale"
        if family.has_distribution
        else "names no family"
    )
    raise ValueError(
        f"family={spec!r} {fault}, and one is needed here. Use one of "
        f"{', '.join(map(repr, LOCATION_SCALE))}, or a frozen SciPy distribution."
    )
