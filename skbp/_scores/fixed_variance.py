"""Judge each Poisson or binomial count by what the other rows predict of it.

The totals of the rows give a predictive distribution, which allows for the error of the
rate. A row that may be significant is left out of those totals, so that it gets the
exact conditional test. The other rows are part of them, which errs towards caution.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Bools, Floats
from .._families import FixedVariance
from .intervals import DistinctRows, exposure_of
from .robust_fit import FAR_ALPHA, SUSPECT_ALPHA
from .scored_fit import ScoredFit

# The Pearson residual of a suspect is within this of its normal score, or larger.
_PEARSON_ERROR = 1.5
# One far row makes others look odd. So a round sets aside only the rows with this share
# of the largest score.
_NEARLY_AS_FAR, _MOST_ROUNDS = 0.8, 10


@np.errstate(all="ignore")
def with_fixed_variance(fit: ScoredFit, rows: DistinctRows) -> ScoredFit:
    """Start from a robust `fit`."""
    family, (observed, counts) = fit.family, rows
    assert isinstance(family, FixedVariance)
    x, exposure = np.broadcast_arrays(observed.x, exposure_of(observed))
    n = counts.sum()
    border, far = -special.ndtri(np.array([SUSPECT_ALPHA, FAR_ALPHA]) / 2 / n)

    def totals(is_in: Bools) -> tuple[Any, Any]:
        return (counts * is_in) @ x, (counts * is_in) @ exposure

    def residuals(theta: Floats) -> Floats:
        deviations = np.sqrt(family.variance(theta) * exposure)
        return (x - family.expected(exposure, theta)) / deviations

    near = np.abs(residuals(fit.theta)) > border - _PEARSON_ERROR
    is_aside = np.zeros(len(x), dtype=bool)
    is_aside[near] = np.abs(fit.zscores(observed.select(near))) > far
    is_aside &= 2 * (counts @ is_aside) < n
    for _ in range(_MOST_ROUNDS):
        events, total = totals(~is_aside)
        pearson = residuals(family.estimate(events, total))
        own_x, own_exposure = x * ~is_aside, exposure * ~is_aside
        # A row that is a large part of the totals has pulled the fit towards itself.
        near = ~(
            np.abs(pearson)
            <= (border - _PEARSON_ERROR) * np.sqrt(1 - own_exposure / total)
        )
        theta = family.predictive(events - own_x[near], total - own_exposure[near])
        z = np.zeros(len(x))
        z[near] = _distances(family, x[near], exposure[near], theta)
        worst = z.max(where=~is_aside, initial=0)
        wanted = (z > border) & (is_aside | (z >= _NEARLY_AS_FAR * worst))
        if (wanted == is_aside).all() or 2 * (counts @ wanted) >= n:
            break
        is_aside = wanted
    theta = family.estimate(*totals(~is_aside | (z <= far)))
    events, total = map(float, totals(~is_aside))
    return replace(fit, theta=theta, totals=(events, total))


@np.errstate(all="ignore")
def dispersion_score(fit: ScoredFit, rows: DistinctRows) -> float:
    """The score test's statistic for overdispersion, about standard normal without any.

    Half its square is about the log likelihood that the wider family would gain. Errors
    only raise it.
    """
    family, (observed, counts) = fit.family, rows
    assert isinstance(family, FixedVariance)
    x, exposure = np.broadcast_arrays(observed.x, exposure_of(observed))
    variances = family.variance(fit.theta) * exposure
    excess = (x - family.expected(exposure, fit.theta)) ** 2 - variances
    return float(counts @ excess / np.sqrt(2 * counts @ variances**2))


def _distances(
    family: FixedVariance, x: Floats, exposure: Floats, theta: Floats
) -> Floats:
    """The absolute normal score of each count, under its own predictive `theta`."""
    most = family.possible(exposure).high
    at_most = family.wider.tail(np.minimum(x, most - 1), exposure, theta, False)
    at_least = family.wider.tail(np.maximum(x - 1, 0), exposure, theta, True)
    tails = np.fmin(np.where(x < most, at_most, 1), np.where(x > 0, at_least, 1))
    return np.nan_to_num(-special.ndtri(tails.clip(1e-300, 0.5)))
