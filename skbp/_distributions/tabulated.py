"""A baseline for any continuous SciPy distribution, from a table of its quantiles.

SciPy is asked once. Everything else interpolates, so that a distribution whose `ppf`
takes milliseconds can still be simulated.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from .._arrays import Floats
from .baselines import NORMAL, Baseline

# Log odds of the tabulated quantiles: to 1e-12 on each side, densest in the middle.
_LOG_ODDS = np.sinh(np.linspace(-4, 4, 1201))
_MEDIAN, _QUARTILE = 600, 142  # its place in the table, and how far off a quartile is
_ROUGH = 200  # in so many at each end, SciPy's quantiles may be rough
NORMAL_IQR = 1.349


@dataclass(frozen=True, eq=False)
class TabulatedDistribution:
    quantiles: Floats
    log_odds: Floats

    def cdf(self, z: ArrayLike) -> Floats:
        z = np.asarray(z, dtype=float)
        return special.expit(np.interp(z, self.quantiles, self.log_odds))

    def sf(self, z: ArrayLike) -> Floats:
        z = np.asarray(z, dtype=float)
        return special.expit(-np.interp(z, self.quantiles, self.log_odds))

    def rvs(self, size: Any, random_state: np.random.Generator) -> Floats:
        return self.ppf(random_state.random(size))

    def ppf(self, p: ArrayLike) -> Floats:
        return np.interp(special.logit(p), self.log_odds, self.quantiles)

    def isf(self, p: ArrayLike) -> Floats:
        return np.interp(-special.logit(p), self.log_odds, self.quantiles)


@dataclass(frozen=True, eq=False)
class TabulatedTail:
    """The count is ``m * sf(z)`` up to a knot, and falls exponentially beyond it.

    Errors in the estimates put clean z-scores outside a bounded support, where
    ``sf`` is zero and could not rank them. There the knot is the 1/m quantile;
    on an unbounded side it is the end of the table.
    """

    name: str
    quantiles: Floats
    depths: Floats  # -log(sf) at the quantiles
    bounded: bool

    def log_count(self, z: Floats, m: ArrayLike) -> Floats:
        knot, _, rate = self._knot(m)
        depth = np.interp(np.minimum(z, knot), self.quantiles, self.depths)
        return np.log(m) - depth - rate * np.clip(z - knot, 0, 1e290 / rate)

    def zscore(self, log_count: Floats, m: ArrayLike) -> Floats:
        _, knot_depth, rate = self._knot(m)
        depth = np.log(m) - log_count
        inside = np.interp(np.minimum(depth, knot_depth), self.depths, self.quantiles)
        return inside + np.maximum(depth - knot_depth, 0) / rate

    def _knot(self, m: ArrayLike) -> tuple[Floats, Floats, Floats]:
        depth = np.minimum(np.log(m) if self.bounded else np.inf, self.depths[-1])
        # The steepest of four pieces: one that spans a gap in the density is flat.
        ends = np.add.outer(0.1 * np.arange(-4, 1), depth)
        z = np.interp(ends, self.depths, self.quantiles)
        return z[-1], depth, np.maximum(0.1 / np.diff(z, axis=0).min(axis=0), 1e-15)


@dataclass(frozen=True, eq=False, repr=False)
class QuantileTable:
    """All that skbp reads of a distribution. Pickles name this class and its fields."""

    name: str
    quantiles: Floats  # at `_LOG_ODDS`
    bounded: tuple[bool, ...]  # whether the support ends, below and above

    @classmethod
    def of(cls, name: str, ppf: Any, isf: Any, support: Any) -> "QuantileTable":
        half = special.expit(_LOG_ODDS[: _MEDIAN + 1])
        with np.errstate(all="ignore"):
            quantiles = np.append(ppf(half), isf(half[-2::-1]))
        return cls(name, quantiles, tuple(np.isfinite(support).tolist()))

    def __repr__(self) -> str:
        return self.name


def tabulate(distribution: Any, name: str) -> tuple[Baseline, float, float]:
    """`standardized`, for a frozen SciPy distribution."""
    support = distribution.support()
    return standardized(
        QuantileTable.of(name, distribution.ppf, distribution.isf, support)
    )


def standardized(table: QuantileTable) -> tuple[Baseline, float, float]:
    """Return a baseline for ``(Z - origin) / unit``, the origin and the unit."""
    name, quantiles, bounded = table.name, table.quantiles, table.bounded
    origin = quantiles[_MEDIAN]
    spread = quantiles[_MEDIAN + _QUARTILE] - quantiles[_MEDIAN - _QUARTILE]
    if not 0 < spread < np.inf:
        raise ValueError(
            f"The distribution {name} given as family has no finite "
            "quartiles. Check its parameters."
        )
    unit = (
        spread / NORMAL_IQR
    )  # a normal distribution comes out as about the standard one
    return _baseline(((quantiles - origin) / unit).tobytes(), bounded), origin, unit


@lru_cache(maxsize=64)
def _baseline(table: bytes, bounded: tuple[bool, bool]) -> Baseline:
    """Equal tables give the same object, and so share their simulations."""
    quantiles = np.frombuffer(table)
    usable = np.append(
        _rising(-quantiles[_MEDIAN::-1])[:0:-1], _rising(quantiles[_MEDIAN:])
    )
    distribution = TabulatedDistribution(quantiles[usable], _LOG_ODDS[usable])

    def tail(name: str, sign: int, is_bounded: bool) -> TabulatedTail:
        depths = -special.log_expit(-sign * distribution.log_odds[::sign])
        return TabulatedTail(
            name, sign * distribution.quantiles[::sign], depths, is_bounded
        )

    upper = tail("upper", 1, bounded[1])
    body = quantiles[_ROUGH:-_ROUGH]
    symmetric = np.allclose(body, -body[::-1], rtol=1e-6, atol=1e-9)
    lower = upper if symmetric else tail("lower", -1, bounded[0])
    return Baseline(
        distribution=distribution,
        cdf=distribution.cdf,
        ppf=distribution.ppf,
        qn_constant=_qn_constant(distribution),
        lower=lower,
        upper=upper,
        recipe=(_baseline, (table, bounded)),
    )


def _rising(outward: Floats) -> np.ndarray:
    """Mark the quantiles that floats can part, up to the first that overflows."""
    with np.errstate(invalid="ignore"):
        rises = outward[1:] - np.maximum.accumulate(outward[:-1]) > 1e-13
    return np.append(True, rises & np.logical_and.accumulate(outward[1:] < 1e100))


def _qn_constant(distribution: TabulatedDistribution) -> float:
    z = distribution.ppf((np.arange(20_000) + 0.5) / 20_000)

    def excess(log_gap: float) -> float:
        return float(distribution.cdf(z + np.exp(log_gap)).mean()) - 5 / 8

    start = -np.log(NORMAL.qn_constant)
    return float(np.exp(-optimize.brentq(excess, start - 50, start + 50)))
