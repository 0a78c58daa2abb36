"""The distribution of a new value's z-score, under a named family.

The median and Qn are equivariant. So ``(x - location) / scale`` of a value that is not
in the sample is a pivot: its distribution depends on the family and on n, and on no
parameter. Its upper tail at t is the mean of ``sf(location + t * scale)`` over the
estimates of standard samples. That mean is far more precise than a count of simulated
values, and reaches much further into the tail.

The named families have shipped tables, made by ``benchmarks/make_tables.py``.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator

from .._arrays import Floats, Side
from .._distributions.baselines import Baseline
from .._procedures.davies_gather import DaviesGather
from . import simulate, tables

# Quantiles are kept at these log odds: upper tails from 0.9999 down to 2e-16.
LOG_ODDS = 3 * np.sinh(np.linspace(np.arcsinh(-3), np.arcsinh(12), 64))
SIZES = np.append([3, 4], tables.SIZES[tables.SIZES <= 1_000_001])
# A quantile is used if its simulated tail rests on an effective sample of this size.
_LEAST_EFFECTIVE_SIZE = 200
# A tabulated distribution ends at a tail of 1e-12, so it gives no larger log odds.
_DEEPEST_TABULATED = 23
# Beyond the last usable quantile, the slope of so many before it is continued.
_SECANT = 4
# The asinh of a quantile is sought within this distance of zero, in so many halvings.
_SEARCH_WIDTH = 48.0
_HALVINGS = 22
# A simulation on demand takes about a second with these sizes.
_VALUES = 10**6
_LARGEST_SIMULATED = 200
_POINTS = 2000
_SEED = 2156


@lru_cache(maxsize=1024)
def predictive_quantiles(baseline: Baseline, n: int, end: Side) -> Floats:
    """The asinh of a new value's outward z-score at each of `LOG_ODDS`."""
    if end == "lower" and baseline.symmetric:
        return predictive_quantiles(baseline, n, "upper")
    if curves := _load(table_name(baseline, end), n % 2):
        return curves(np.log(min(n, SIZES[-2])))
    pilot = n if n <= _LARGEST_SIMULATED else _LARGEST_SIMULATED + n % 2
    with simulate.simulating("z-score of a new value", n):
        estimates = enlarged(_estimates_on_demand(baseline, pilot), pilot / n)
        return quantiles(baseline, estimates, end, _POINTS, _DEEPEST_TABULATED)


def table_name(baseline: Baseline, end: Side) -> str:
    return f"new_value_{baseline.tail(end).name}.npy"


@cache
def _load(name: str, parity: int) -> PchipInterpolator | None:
    return tables.load(name, parity, SIZES)


@lru_cache(maxsize=4)
def _estimates_on_demand(baseline: Baseline, n: int) -> Floats:
    return draw_estimates(baseline, n, _VALUES // n, np.random.default_rng(_SEED))


def draw_estimates(
    baseline: Baseline, n: int, size: int, rng: np.random.Generator
) -> Floats:
    """The location and the log scale of so many standard samples of `n` values."""
    samples = simulate.whole_samples(DaviesGather(baseline, n), size, rng)
    return np.hstack([[each.location, np.log(each.scale)] for each in samples])


def enlarged(estimates: Floats, share: float) -> Floats:
    """The estimates of samples of which the simulated ones are this `share`.

    Their bias falls as 1 / n, and their standard error as the root of that.
    """
    bias = estimates.mean(axis=1, keepdims=True)
    return share * bias + np.sqrt(share) * (estimates - bias)


def quantiles(
    baseline: Baseline,
    estimates: Floats,
    end: Side,
    points: int,
    deepest: float = np.inf,
) -> Floats:
    """Solve for the quantiles by bisection, on at most so many of the `estimates`."""
    (location, log_scale), weights = _thin(estimates, points)
    scale, distribution = np.exp(log_scale), baseline.distribution
    u = np.zeros(len(LOG_ODDS))
    for halving in range(1, _HALVINGS + 1):
        offsets = np.sinh(u)[:, None] * scale
        with np.errstate(over="ignore"):
            if end == "upper":
                terms = distribution.sf(location + offsets) * weights
            else:
                terms = distribution.cdf(location - offsets) * weights
        is_too_near = terms.sum(axis=1) > special.expit(-LOG_ODDS)
        u += np.where(is_too_near, 1, -1) * _SEARCH_WIDTH / 2**halving

    # Far out, a few samples with tiny scales make up the whole mean. From there the log
    # odds go on as a line. They are convex in asinh(z), so that is on the safe side.
    is_usable = terms.sum(axis=1) ** 2 > _LEAST_EFFECTIVE_SIZE * (terms**2).sum(axis=1)
    last = int(np.logical_and.accumulate(is_usable & (deepest > LOG_ODDS)).sum()) - 1
    slope = (u[last] - u[last - _SECANT]) / (LOG_ODDS[last] - LOG_ODDS[last - _SECANT])
    u[last:] = u[last] + slope * (LOG_ODDS[last:] - LOG_ODDS[last])
    return u


def _thin(estimates: Floats, points: int) -> tuple[Floats, Floats]:
    """A weighted subsample that is densest at the small scales, which make the tail."""
    size = estimates.shape[1]
    edges = np.unique(np.geomspace(points / 10, size + points / 10, points + 1).round())
    edges = (edges - edges[0]).astype(np.intp)
    middles = estimates[1].argsort()[(edges[:-1] + edges[1:] - 1) // 2]
    return estimates[:, middles], np.diff(edges) / size
