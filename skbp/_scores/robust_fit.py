"""Fit a family to rows that may hold outliers.

1. Leave out the gross rows, which lie beyond a wide gap.
2. Fit a mixture of the family and of outliers (see `likelihood.py`), starting from the
   half of the rows that lie nearest to the median.
3. If that is clearly likelier than the family alone, leave out the rows that are
   suspects under it. The estimate is that of maximum likelihood, on the other rows.

So clean data get the usual estimates. The mixture's own would also discount the clean
tail.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._arrays import Bools, Floats
from .._families import Parametric
from .._notes import Kind
from .intervals import DistinctRows
from .likelihood import Likelihood, quantiles

# The log likelihood that the mixture must gain: this, plus this over the number of
# exact values, since a few often fall into two groups by chance.
_PENALTY, _PENALTY_OF_FEW = 1.0, 50.0
# A row is far out, or a suspect, if a clean sample would hold one so far out with these
# chances.
FAR_ALPHA, SUSPECT_ALPHA = 0.005, 0.25
# A gap is wide from so many interquartile ranges, plus so many over the number of exact
# values. The likelihood alone cannot tell what is gross: a vanishing shape explains any
# lone count, and the units that have not failed leave room for any lifetime.
_WIDE_GAP, _WIDER_IF_FEW = 3.0, 20.0
# Among counts, a gap of this factor is wide however few they are.
_WIDE_FACTOR = 100
_FEWEST = 3  # exact values that show a spread
# Starts are tried in which exposures count up to their quantiles at these levels.
_EXPOSURE_LEVELS = 0.5, 0.85


class RobustFit(NamedTuple):
    theta: Floats
    log_likelihood: float  # the better of the family's own and the mixture's
    penalty: float = 0.0  # of the mixture, if that is the better
    doubt: Kind | None = None  # what to warn of
    gross: tuple[float, float] = 0, 0  # about how many rows at each end


@np.errstate(all="ignore")
def fit_robustly(family: Parametric, rows: DistinctRows, step: float) -> RobustFit:
    likelihood = Likelihood(family, rows, step)
    counts = likelihood.counts.astype(float)
    n, n_exact = counts.sum(), counts @ likelihood.is_exact
    is_gross = _beyond_a_gap(likelihood)
    if rows.n_censored and 2 * (counts * is_gross) @ likelihood.is_exact >= n_exact:
        return RobustFit(likelihood.start(counts), -np.inf, doubt=Kind.EXACT_APART)
    start = _robust_start(likelihood)
    mixed = likelihood.maximize(start, counts * ~is_gross, is_mixture=True)
    low, high = (
        family.normal_scores(ends, likelihood.exposure, mixed.theta)
        for ends in (likelihood.low, likelihood.high)
    )
    is_far, is_suspect = (
        np.maximum(low, -high) > -special.ndtri(alpha / 2 / n)
        for alpha in (FAR_ALPHA, SUSPECT_ALPHA)
    )

    # Under a long tail, a row beyond a gap may be ordinary after all.
    weights, is_error = counts * ~(is_gross & is_far), is_gross & is_far
    if (is_gross != is_error).any():
        mixed = likelihood.maximize(mixed.theta, weights, is_mixture=True)
    has_suspects = bool(weights @ is_suspect)
    final = likelihood.maximize(
        likelihood.start(weights) if has_suspects else mixed.theta, weights
    )
    gain = max(mixed.log_likelihood - final.log_likelihood, 0)
    penalty = _PENALTY + _PENALTY_OF_FEW / (weights @ likelihood.is_exact)
    log_likelihood = final.log_likelihood + gain
    if k := counts @ is_error:
        log_likelihood += (
            counts @ (is_error * likelihood.of_outliers) + k * np.log(k / n) - k
        )
    is_minority = 2 * (counts * is_suspect) @ likelihood.is_exact < n_exact
    # The limits leave the plain fit room to stretch over a far value, at little cost.
    # So the mixture need gain less there.
    needed = _PENALTY_OF_FEW / n if rows.n_censored and weights @ is_far else penalty
    if has_suspects and gain > needed and is_minority:
        final = likelihood.maximize(mixed.theta, counts * ~is_suspect)
    doubt = None if final.has_converged else Kind.NOT_CONVERGED
    if not doubt and gain > penalty and rows.n_censored and not is_minority:
        doubt = Kind.EXACT_APART
    gross = counts @ (is_error & (high < 0)), counts @ (is_error & (low > 0))
    return RobustFit(final.theta, log_likelihood, min(gain, penalty), doubt, gross)


def _beyond_a_gap(likelihood: Likelihood) -> Bools:
    """Mark the rows that a wide gap parts from the median of all, limits included."""
    y, counts, weights = likelihood.y, likelihood.counts, likelihood.weights()
    exact, offsets = counts * likelihood.is_exact, y - quantiles(y, counts, [0.5])
    # The nearest exact values may be all that is clean, and so bound the spread.
    (reach,) = quantiles(np.abs(offsets), exact, [min(_FEWEST / exact.sum(), 1)])

    width = likelihood.usual_width(weights)

    def least_wide(is_inside: Bools) -> float:
        if exact @ is_inside < _FEWEST:
            is_inside, least = likelihood.is_exact, width
        else:
            least = max(reach, width)
        own = weights * is_inside
        (mad,) = quantiles(np.abs(y - quantiles(y, own, [0.5])), own, [0.5])
        wide = max(2 * mad, least) * (_WIDE_GAP + _WIDER_IF_FEW / (exact @ is_inside))
        return min(wide, np.log(_WIDE_FACTOR)) if likelihood.family.step else wide

    is_gross = np.zeros(len(y), dtype=bool)
    for outward, is_open in ((-1, likelihood.is_right), (1, likelihood.is_left)):
        edges = np.sort(outward * offsets[outward * offsets >= 0])
        if not len(gaps := np.diff(edges)):
            continue
        # Scattered errors have wide gaps of their own, but those lie further out.
        for i in {gaps.argmax(), (gaps / (edges[:-1] + reach)).argmax()}:
            is_inside = outward * offsets <= edges[i]
            if gaps[i] > least_wide(is_inside):
                is_gross |= ~is_inside & ~is_open
    return is_gross


def _robust_start(likelihood: Likelihood) -> Floats:
    """Of the estimates from central rows, the one that explains the most."""
    levels = _EXPOSURE_LEVELS if np.ndim(likelihood.exposure) else _EXPOSURE_LEVELS[:1]
    starts = np.array([_central_start(likelihood, level) for level in levels])
    if len(starts) == 1:
        return starts[0]
    either = np.logaddexp(likelihood.of_family(starts.T), likelihood.of_outliers - 2)
    return starts[(either @ likelihood.counts).argmax()]


def _central_start(likelihood: Likelihood, level: float) -> Floats:
    counts, weights = likelihood.counts.astype(float), likelihood.weights(level)
    offsets = likelihood.y - quantiles(likelihood.y, weights, [0.5])

    def nearer_half(weights: Floats) -> Bools:
        # Rows that are equally far must stay together, whatever their units.
        return np.abs(offsets) <= quantiles(np.abs(offsets), weights, [0.5]) * (
            1 + 1e-9
        )

    is_central = nearer_half(weights) & likelihood.is_exact
    start = likelihood.start(counts * is_central)
    if not np.isfinite(start).all():  # The central values are all equal.
        start = np.where(np.isfinite(start), start, likelihood.start(counts))
    if not likelihood.is_censored.any():
        return start
    # Most rows may be censored, and no estimate from the others is then near. A row
    # that is censored towards the centre cannot be an outlier.
    points_inward = np.where(likelihood.is_right, offsets < 0, offsets > 0)
    is_central |= likelihood.is_censored & (nearer_half(counts) | points_inward)
    # A heap at one limit counts once here, since too narrow a start is hard to leave.
    wide = likelihood.start(is_central * 1.0)
    start = wide if np.isfinite(wide).all() else start
    return likelihood.maximize(start, counts * is_central).theta


@np.errstate(all="ignore")
def mean_log_likelihood(
    family: Parametric, rows: DistinctRows, step: float, theta: Floats, share: float
) -> float:
    """That of a fit on other rows, of which this `share` may be outliers."""
    likelihood = Likelihood(family, rows, step)
    if not likelihood.is_exact.any():
        return np.nan
    clean = likelihood.of_family(theta[:, None])[0] + np.log1p(-share)
    outlying = likelihood.of_outliers_among(
        likelihood.counts * likelihood.is_exact * 1.0
    )
    either = np.logaddexp(clean, outlying + np.log(share))
    return float(np.average(either, weights=likelihood.counts))
