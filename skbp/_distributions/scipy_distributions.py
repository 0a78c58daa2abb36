"""Read a user's SciPy distribution, in any of its forms. Only its shape counts."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import stats

from .._arrays import Floats
from .baselines import Baseline
from .random_variables import (
    intact,
    is_discrete,
    is_random_variable,
    name_of,
    parse_variable,
    quantile,
    quantile_table,
)
from .tabulated import QuantileTable, TabulatedDistribution, standardized, tabulate

_DISCRETE = (
    "family must be continuous, and {} is discrete. For counts, pass a name: "
    "'poisson', 'negative_binomial', 'binomial' or 'beta_binomial', or else 'any'."
)
_NOT_SCALAR = "family must be one distribution: give it scalar parameters."


@dataclass(frozen=True)
class ScipyDistribution:
    given: Any  # what a fit keeps of it
    distribution: Any  # the same, with the methods of a frozen distribution
    name: str
    baseline: Baseline
    # The standard form of the distribution is ``origin + unit * Z``, with Z from the
    # baseline.
    origin: float = 0.0
    unit: float = 1.0


@dataclass(frozen=True)
class _Frozen:
    """A distribution of SciPy's newer kind, under the older names."""

    variable: Any

    def ppf(self, p: Any) -> Floats:
        return quantile(self.variable, p)

    def isf(self, p: Any) -> Floats:
        return quantile(self.variable, p, is_upper=True)

    def support(self) -> Any:
        return self.variable.support()

    def rvs(self, size: Any, random_state: Any) -> Floats:
        return self.variable.sample(size, rng=random_state)


def read_distribution(spec: Any) -> ScipyDistribution | None:
    """Return None if `spec` is no distribution at all.

    The standard form of one of SciPy's own frozen distributions has loc 0 and scale 1.
    Other distributions have no such parameters: theirs has the standard normal's median
    and interquartile range.
    """
    if is_random_variable(spec):
        return _read_variable(spec)
    if isinstance(spec, QuantileTable):
        baseline, origin, unit = standardized(spec)
        standard = baseline.distribution
        given = TabulatedDistribution(
            origin + unit * standard.quantiles, standard.log_odds
        )
        return ScipyDistribution(spec, given, spec.name, baseline)
    generator = getattr(spec, "dist", spec)
    if isinstance(generator, stats.rv_discrete):
        raise ValueError(_DISCRETE.format(generator.name))
    if not isinstance(generator, stats.rv_continuous):
        return None
    if generator is spec and generator.shapes:
        raise TypeError(
            "family must be a frozen distribution: call it with its shape "
            f"parameters, as in scipy.stats.{spec.name}({spec.shapes})."
        )
    distribution = spec() if generator is spec else spec
    if any(
        np.ndim(value) for value in (*distribution.args, *distribution.kwds.values())
    ):
        raise ValueError(_NOT_SCALAR)
    shapes, _, scale = split_parameters(distribution)
    if not scale > 0:
        raise ValueError(f"family has scale {scale}. Check its parameters.")
    if isinstance(generator, stats.rv_histogram):
        return ScipyDistribution(
            spec,
            distribution,
            "rv_histogram()",
            tabulate(distribution, "rv_histogram")[0],
        )
    arguments = [f"{value:g}" for value in distribution.args]
    arguments += [f"{key}={value:g}" for key, value in distribution.kwds.items()]
    name = f"{generator.name}({', '.join(arguments)})"
    if _is_scipys_own(generator):
        return ScipyDistribution(
            spec, distribution, name, *_tabulate_own(generator.name, shapes)
        )
    return ScipyDistribution(
        spec, distribution, name, *tabulate(generator(*shapes), name)
    )


def split_parameters(distribution: Any) -> tuple[tuple[float, ...], float, float]:
    """Return a frozen distribution's shape parameters, its loc and its scale."""
    names = (distribution.dist.shapes or "").replace(",", " ").split()
    given = (
        dict(zip([*names, "loc", "scale"], distribution.args, strict=False))
        | distribution.kwds
    )
    shapes = tuple(float(given[name]) for name in names)
    return shapes, float(given.get("loc", 0)), float(given.get("scale", 1))


def parse_name(name: str) -> Any:
    """The distribution that a fitted name such as "t(5)" stands for, or None."""
    match = re.fullmatch(r"(\w+)\((.*)\)", name)
    generator = getattr(stats, match[1], None) if match else None
    if match is None or not isinstance(generator, stats.rv_continuous):
        return parse_variable(name)
    pairs = [each.strip().rpartition("=") for each in match[2].split(",") if each]
    try:
        by_place = [float(value) for key, _, value in pairs if not key]
        return generator(
            *by_place, **{key: float(value) for key, _, value in pairs if key}
        )
    except (TypeError, ValueError):
        return None


def _read_variable(variable: Any) -> ScipyDistribution:
    if isinstance(variable, type):
        raise TypeError(
            "family must be a distribution, not its class: call it with its "
            "parameters, as in scipy.stats.Normal()."
        )
    if np.ndim(variable.support()[0]):
        raise ValueError(_NOT_SCALAR)
    if is_discrete(variable):
        raise ValueError(_DISCRETE.format(name_of(variable)))
    variable = intact(variable)
    table = quantile_table(variable)
    return ScipyDistribution(
        table, _Frozen(variable), table.name, standardized(table)[0]
    )


def _is_scipys_own(generator: Any) -> bool:
    own: Any = getattr(stats, generator.name, None)
    return type(own) is type(generator) and (own.a, own.b) == (generator.a, generator.b)


@lru_cache(maxsize=64)
def _tabulate_own(
    name: str, shapes: tuple[float, ...]
) -> tuple[Baseline, float, float]:
    """This is cached, since quantiles can take seconds and a search asks often."""
    return tabulate(getattr(stats, name)(*shapes), name)
