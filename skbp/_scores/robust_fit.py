"""Fit a family to rows that may hold outliers.

Two fits compete. One is by maximum likelihood. The other is a mixture, in which an
unknown share of the rows comes from a fixed distribution of outliers. It starts from
the central rows, and must be clearly likelier to win. So clean data get the usual
estimates. If it wins, it only says which rows to leave out of the usual ones: its own
would also discount the clean tail.

The outliers' distribution has three equal parts. A wide one at the median explains
scattered errors. A narrow one near each end explains many moderate errors, which would
otherwise pass for a long tail.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._arrays import Floats
from .._families import Parametric
from .intervals import DistinctRows, exposure_of, intervals

# The log likelihood that the mixture must gain: this, plus this over the number of
# exact values, since a few often fall into two groups by chance.
_PENALTY, _PENALTY_OF_FEW = 1.0, 50.0
# The mixture starts from this share of the rows, and with that share of outliers.
_CENTRAL_SHARE, _FIRST_SHARE = 0.55, 0.1
# The widths of the three parts, in interquartile ranges,
_WIDTHS = np.array([[1], [0.1], [0.1]])
_GROUP_AT = 0.04  # and the share of the rows beyond the centre of a narrow one
# A row is left out if a clean sample would hold one so far out with this chance.
_FAR_ALPHA = 0.005
# A longer column is fitted by so many of its rows, with weights. Quantiles stand well
# for sorted values, but rows that differ in their exposure too are merely a sample.
_MOST_ROWS, _MOST_ROWS_WITH_EXPOSURE = 500, 2**14
_MOST_STEPS = 40
_TOLERANCE = 0.01  # of the log likelihood
# Derivatives are differences over this step, at these points.
_DIFFERENCE = 2e-3
_POINTS = {
    1: np.array([[0, 1, -1]]),
    2: np.array([[0, 1, -1, 0, 0, 1], [0, 0, 0, 1, -1, 1]]),
}
_SMALLEST = 1e-300


class RobustFit(NamedTuple):
    theta: Floats
    log_likelihood: float  # less any penalty


class Likelihood:
    """That of each row, under the family and as an outlier."""

    def __init__(self, family: Parametric, rows: DistinctRows, step: float) -> None:
        most = (
            _MOST_ROWS if rows.observed.exposure is None else _MOST_ROWS_WITH_EXPOSURE
        )
        observed, self.counts = rows.thinned(most)
        self.family, self.x, self.exposure = family, observed.x, exposure_of(observed)
        self.low, self.high = intervals(family, observed, step)
        # The probability of a very narrow interval would be lost to rounding.
        self.is_wide = self.high - self.low > 1e-6 * np.abs(self.x) * bool(step)
        self.has_density = ~self.is_wide | bool(family.step)
        low, high = family.interval(self.x, step)
        middle = np.maximum(low, family.support.low - family.step) / 2 + high / 2
        self.middle = self.x if family.step else middle
        self.y = family.unbounded(middle, self.exposure)
        self.is_exact = np.isfinite(self.low) & np.isfinite(self.high)
        self.is_exact &= np.isfinite(self.y)

    def of_family(self, theta: Floats) -> Floats:
        family, has_density = self.family, self.has_density
        if has_density.all():
            return family.log_density(self.x, self.exposure, theta)
        found = np.empty(theta.shape[1:-1] + self.x.shape)
        found[..., has_density] = family.log_density(self.x[has_density], 1, theta)
        ends = np.array([self.low, self.high])[:, ~has_density]
        under, over = (self._cdf(each, theta) for each in ends)
        found[..., ~has_density] = np.log(np.maximum(over - under, _SMALLEST))
        return found

    def _cdf(self, x: Floats, theta: Floats) -> Floats:
        is_inside = (x > self.family.support.low) & (x < np.inf)
        cdf = np.zeros(theta.shape[1:-1] + x.shape) + (x == np.inf)
        if is_inside.any():
            cdf[..., is_inside] = self.family.tail(x[is_inside], 1, theta, False)
        return cdf

    def quantiles(self, y: Floats, levels: list[float]) -> Floats:
        """Of `y`, among the rows that are not censored."""
        y, counts = y[self.is_exact], self.counts[self.is_exact]
        order = y.argsort(kind="stable")
        ends = counts[order].cumsum()
        return y[order[ends.searchsorted(np.array(levels) * ends[-1])]]

    def of_outliers(self) -> tuple[Floats, Floats]:
        """Return the log likelihood of outliers, and the distances from the median.

        In each part the asinh of the distance is Cauchy, so no value is very unlikely.
        """
        y, family = self.y, self.family
        low, high = (family.unbounded(x, self.exposure) for x in (self.low, self.high))
        levels = [0.25, 0.75, 0.5, _GROUP_AT, 1 - _GROUP_AT]
        first, third, *centres = self.quantiles(y, levels)
        # Where most values are equal, the width of their interval is the spread.
        (least,) = self.quantiles(2 * np.fmin(high - y, y - low), [0.5])
        widths = _WIDTHS * max(third - first, least, _SMALLEST)
        offsets = np.array([low, high, y])[:, None] - np.array(centres)[:, None]
        t = np.arcsinh(offsets / widths)
        shares = np.arctan(t[1]) - np.arctan(t[0])
        density = 1 / (1 + t[2] ** 2) / np.hypot(widths, offsets[2])
        is_interval = self.is_wide | bool(family.step)
        found = np.where(is_interval, shares, density).mean(axis=0) / np.pi
        found = np.log(np.maximum(found, _SMALLEST**0.5))
        if family.support.low >= 0:  # The density is that of the logarithm.
            found -= np.where(is_interval, 0, y)
        return found, np.abs(offsets[2, 0])

    def leave_out_far(self, theta: Floats) -> None:
        """Give no weight to the rows that no clean sample from this fit would hold."""
        low, high = (
            self.family.normal_scores(each, self.exposure, theta)
            for each in (self.low, self.high)
        )
        border = -special.ndtri(_FAR_ALPHA / 2 / self.counts.sum())
        self.counts = self.counts * ((low < border) & (high > -border))

    def start(self, weights: Floats) -> Floats:
        rows = (weights > 0) & np.isfinite(self.y)
        exposure = self.exposure[rows] if np.ndim(self.exposure) else 1.0
        return self.family.start(self.middle[rows], exposure, weights[rows])


@np.errstate(all="ignore")
def fit_robustly(family: Parametric, rows: DistinctRows, step: float) -> RobustFit:
    likelihood = Likelihood(family, rows, step)
    counts = likelihood.counts.astype(float)
    plain = _maximize(likelihood, likelihood.start(counts), None)
    of_outliers, distances = likelihood.of_outliers()
    (radius,) = likelihood.quantiles(distances, [_CENTRAL_SHARE])
    # Rows that are equally far must stay together, whatever the unit of the exposure.
    start = likelihood.start(counts * (distances <= radius * (1 + 1e-9)))
    if not np.isfinite(start).all():  # The central values are all equal.
        start = np.where(np.isfinite(start), start, plain.theta)
    mixed = _maximize(likelihood, start, of_outliers)
    penalty = _PENALTY + _PENALTY_OF_FEW / likelihood.counts[likelihood.is_exact].sum()
    if not mixed.log_likelihood - penalty > plain.log_likelihood:
        return plain
    likelihood.leave_out_far(mixed.theta)
    theta = _maximize(likelihood, mixed.theta, None).theta
    return RobustFit(theta, mixed.log_likelihood - penalty)


@np.errstate(all="ignore")
def mean_log_likelihood(
    family: Parametric, rows: DistinctRows, step: float, theta: Floats, share: float
) -> float:
    """That of a fit on other rows, of which this `share` may be outliers."""
    likelihood = Likelihood(family, rows, step)
    if not likelihood.is_exact.any():
        return np.nan
    of_family = np.nan_to_num(likelihood.of_family(theta[:, None]), nan=-np.inf)
    both = of_family + np.log1p(-share), likelihood.of_outliers()[0] + np.log(share)
    return float(np.average(np.logaddexp(*both), weights=likelihood.counts))


def _maximize(
    likelihood: Likelihood, theta: Floats, of_outliers: Floats | None
) -> RobustFit:
    """Alternate the E step of the mixture with a damped Newton step (Lange 1995)."""
    family, counts, points = likelihood.family, likelihood.counts, _POINTS[len(theta)]
    exposure = float(np.sum(counts * likelihood.exposure))
    best, share, damping = RobustFit(theta, -np.inf), _FIRST_SHARE, 1e-3
    for _ in range(_MOST_STEPS):
        units = family.units(theta)
        around = theta[:, None] + _DIFFERENCE * units[:, None] * points
        by_row = np.fmax(likelihood.of_family(around[..., None]), -1e290)
        prior, weights, each = family.log_prior(around, exposure), counts, by_row[0]
        if of_outliers is not None:
            clean = by_row[0] + np.log1p(-share)
            each = np.logaddexp(clean, of_outliers + np.log(share))
            weights = counts * np.exp(clean - each)
        gain = (total := each @ counts + np.ravel(prior)[0]) - best.log_likelihood
        if gain > 0:
            best, best_units, damping = RobustFit(theta, total), units, damping / 4
            slope, curvature = _derivatives((by_row - by_row[0]) @ weights + prior)
            share = min(max(1 - weights.sum() / counts.sum(), _SMALLEST), 0.5)
            if not np.isfinite(curvature).all():
                break
            sizes, axes = np.linalg.eigh(curvature)
        elif best.log_likelihood == -np.inf or gain > -_TOLERANCE / 100:
            break
        else:
            damping = max(4 * damping, np.abs(sizes).min(), np.abs(slope).max())
        move = axes @ (slope @ axes / (np.abs(sizes) + damping))
        move /= max(1, np.abs(move).max() / 2)
        theta = best.theta + best_units * move
        if slope @ move < _TOLERANCE and (of_outliers is None or gain < 5 * _TOLERANCE):
            return best._replace(theta=theta) if gain > 0 else best
    return best


def _derivatives(at: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, from the values `at` the points."""
    ahead, behind = at[1:-1:2] - at[0], at[2::2] - at[0]
    curvature = np.diag(ahead + behind)
    if len(ahead) == 2:
        curvature[0, 1] = curvature[1, 0] = at[-1] - at[0] - ahead.sum()
    return (ahead - behind) / (2 * _DIFFERENCE), curvature / _DIFFERENCE**2
