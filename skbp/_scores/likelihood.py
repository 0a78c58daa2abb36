"""The likelihood of a column's rows, under its family and as outliers, and its maximum.

The outliers have a fixed distribution of three equal parts. A wide one at the median
explains scattered errors. A narrow one near each end explains many moderate errors,
which would otherwise pass for a long tail.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from .._arrays import Bools, Floats
from .._families import FixedVariance, Parametric
from .intervals import DistinctRows, exposure_of, intervals

# A longer column is fitted by so many of its rows, with weights. Quantiles stand well
# for sorted values, but rows that differ in their exposure too are merely a sample.
_MOST_ROWS, _MOST_ROWS_WITH_EXPOSURE = 500, 2**14
# The widths of the outliers' three parts, in interquartile ranges,
_WIDTHS = np.array([[1], [0.1], [0.1]])
_GROUP_AT = 0.04  # and the share of the rows beyond the centre of a narrow one
# The probability of an interval is lost to rounding if that is narrower than this share
# of its value, or if it is smaller than this.
_NARROW, _UNLIKELY = 1e-6, 1e-9
_SMALLEST = 1e-300
_LEAST_LOG_LIKELIHOOD = -1e100
# Derivatives are differences over this share of a parameter's unit.
_DIFFERENCE = 1e-3
# A search ends at this slope of the mean log likelihood. It has failed if the slope is
# still over the second, and promises a gain of over a half.
_FLAT, _STEEP = 1e-4, 1e-2
_MOST_STEPS, _MOST_SEARCHES = 60, 3


class Maximum(NamedTuple):
    theta: Floats
    log_likelihood: float
    has_converged: bool


class Likelihood:
    """Arrays have an entry for each distinct row."""

    def __init__(self, family: Parametric, rows: DistinctRows, step: float) -> None:
        has_exposure = rows.observed.exposure is not None
        observed, self.counts = rows.thinned(
            _MOST_ROWS_WITH_EXPOSURE if has_exposure else _MOST_ROWS
        )
        self.family, self.step = family, step
        self.x, self.exposure = observed.x, exposure_of(observed)
        self.low, self.high = intervals(family, observed, step)
        self.is_left, self.is_right = self.low == -np.inf, self.high == np.inf
        self.is_censored = self.is_left | self.is_right
        self.is_wide = (self.high - self.low > _NARROW * np.abs(self.x)) & bool(step)
        low, high = family.interval(self.x, step)
        middle = np.maximum(low, family.support.low - family.step) / 2 + high / 2
        self.middle = self.x if family.step else middle
        # Outliers are described on this scale.
        self.y = family.unbounded(middle, self.exposure)
        self.is_exact = ~self.is_censored & np.isfinite(self.y)

    def of_family(self, theta: Floats) -> Floats:
        """The log likelihood of each row, for each `theta` along its second axis."""
        family, theta = self.family, theta[..., None]
        found = family.log_density(self.middle, self.exposure, theta)
        if not family.step and (rows := self.is_wide & ~self.is_censored).any():
            low, high = self._within_support(self.low[rows]), self.high[rows]
            inside = family.tail(high, 1, theta, False) - family.tail(
                low, 1, theta, False
            )
            by_density = found[:, rows] + np.log(high - low)
            far = np.minimum(by_density, np.log(_UNLIKELY))
            found[:, rows] = np.where(inside > _UNLIKELY, np.log(inside), far)
        for rows, limits, is_upper in (
            (self.is_right, self.low, True),
            (self.is_left, self.high, False),
        ):
            if rows.any():
                limits = self._within_support(limits[rows])
                found[:, rows] = family.log_tail(limits, theta, is_upper)
        return np.fmax(found, _LEAST_LOG_LIKELIHOOD)

    def _within_support(self, x: Floats) -> Floats:
        return x.clip(*self.family.support)

    def weights(self, level: float = 0.5) -> Floats:
        """How much each exact row says of the centre.

        A count in a small exposure says little. But a few large rows must not outweigh
        the rest, so exposures count only up to their quantile at this `level`.
        """
        weights = self.counts * self.is_exact * 1.0
        if np.ndim(self.exposure):
            (most,) = quantiles(self.exposure, self.counts, [level])
            weights *= np.minimum(self.exposure / most, 1)
        return weights

    @cached_property
    def _ends(self) -> list[Floats]:
        return [self.family.unbounded(x, self.exposure) for x in (self.low, self.high)]

    def usual_width(self, weights: Floats) -> float:
        """That of an interval, in y. It is the spread where most values are equal."""
        low, high = self._ends
        widths = 2 * np.fmin(high - self.y, self.y - low)
        return quantiles(widths, weights, [0.5])[0]

    @cached_property
    def of_outliers(self) -> Floats:
        return self.of_outliers_among(self.weights())

    def of_outliers_among(self, weights: Floats) -> Floats:
        """In each part the asinh of the distance is Cauchy, so no value is unlikely."""
        y, family = self.y, self.family
        low, high = self._ends
        levels = [0.25, 0.75, 0.5, _GROUP_AT, 1 - _GROUP_AT]
        first, third, *centres = quantiles(y, weights, levels)
        widths = _WIDTHS * max(third - first, self.usual_width(weights), _SMALLEST)
        offsets = np.array([low, high, y])[:, None] - np.array(centres)[:, None]
        t = np.arcsinh(offsets / widths)
        shares = np.arctan(t[1]) - np.arctan(t[0])
        density = 1 / (1 + t[2] ** 2) / np.hypot(widths, offsets[2])
        # The density is that of y, which for positive values is about their logarithm.
        if family.step:
            density *= np.maximum(high - low, 1 / self.x)
        elif family.support.low >= 0:
            density /= self.middle
        found = np.where(self.is_wide | self.is_censored, shares, density).mean(axis=0)
        return np.log(np.fmax(found / np.pi, _SMALLEST))

    def start(self, weights: Floats) -> Floats:
        """Rough estimates, which take censored values for exact ones."""
        rows = (weights > 0) & np.isfinite(self.y)
        exposure = self.exposure[rows] if np.ndim(self.exposure) else 1.0
        return self.family.start(self.middle[rows], exposure, weights[rows])

    def maximize(
        self, theta: Floats, weights: Floats, is_mixture: bool = False
    ) -> Maximum:
        """Search from `theta`. A mixture also has shares of outliers to estimate."""
        if isinstance(self.family, FixedVariance) and not is_mixture:
            exposure = np.sum(weights * self.exposure)
            theta = self.family.estimate(weights @ self.x, exposure)
            total = self.of_family(theta[:, None])[0] @ weights
            return Maximum(theta, total + self.family.log_prior(theta, exposure), True)
        for _ in range(_MOST_SEARCHES):
            found = _Search(self, theta, weights, is_mixture).run()
            if found.has_converged:
                break
            theta = found.theta  # The units may have been wrong, so far from the start.
        return found


def quantiles(x: Floats, weights: Any, levels: list[float]) -> Floats:
    order = np.flatnonzero(weights > 0)
    order = order[x[order].argsort(kind="stable")]
    ends = weights[order].cumsum()
    return x[order[ends.searchsorted(np.array(levels) * ends[-1] * (1 - 1e-9))]]


class _Search:
    """Parameters are in units of equal curvature, and shares are under a root.

    Exact and censored rows each have their share of outliers, which is at most half of
    them. With one share for both, a few exact rows could all pass for outliers.
    """

    def __init__(
        self, rows: Likelihood, start: Floats, weights: Floats, is_mixture: bool
    ) -> None:
        self.rows, self.start, self.weights = rows, start, weights
        self.n_exact = max(weights @ ~rows.is_censored, 1)
        self.exposure = float(np.sum(weights * rows.exposure))
        self.first_cost = np.nan
        self.kinds: list[Bools] = []
        if is_mixture:
            self.kinds = [
                x for x in (~rows.is_censored, rows.is_censored) if weights @ x
            ]
        p = len(start)
        self.points = np.hstack([np.zeros((p, 1)), np.eye(p), -np.eye(p)]) * _DIFFERENCE
        self.units = rows.family.units(start)
        self.units = self.units / np.sqrt(self._curvature())
        # The root of a share has a curvature of about 4 a row.
        self.share_unit = self.n_exact / weights.sum() / 4

    def _around(self, theta: Floats) -> tuple[Floats, Floats]:
        """The rows' log likelihoods and the log prior, at and around `theta`."""
        points = theta[:, None] + self.units[:, None] * self.points
        prior = self.rows.family.log_prior(points, self.exposure)
        return self.rows.of_family(points), prior + np.zeros(points.shape[1])

    def _curvature(self) -> Floats:
        by_row, _ = self._around(self.start)
        weights, p = self.weights, len(self.start)
        if self.kinds:
            weights = weights * (
                by_row[0] > self.rows.of_outliers + np.log(_UNLIKELY) / 4
            )
        bends = (by_row[1 : p + 1] + by_row[p + 1 :] - 2 * by_row[0]) @ weights
        return np.nan_to_num(np.abs(bends) / _DIFFERENCE**2 / self.n_exact).clip(
            0.1, 1e24
        )

    def _cost(self, u: Floats) -> tuple[float, Floats]:
        """Minus the log likelihood for each exact row, and its gradient."""
        p, weights = len(self.start), self.weights
        by_row, prior = self._around(self.start + self.units * u[:p])
        each, clean_weights, by_root = by_row[0], weights, []
        if self.kinds:
            shares = self.share_unit * u[p:] ** 2
            own = np.where(self.rows.is_censored, shares[-1], shares[0])
            clean = by_row[0] + np.log1p(-shares.sum())
            each = np.logaddexp(clean, self.rows.of_outliers + np.log(own))
            clean_weights = weights * np.exp(clean - each)
            outliers = np.array([(weights - clean_weights) @ x for x in self.kinds])
            expected = shares * clean_weights.sum() / (1 - shares.sum())
            by_root = 2 * (outliers - expected) / u[p:]
        rises = (by_row[1 : p + 1] - by_row[p + 1 :]) @ clean_weights
        rises += prior[1 : p + 1] - prior[p + 1 :]
        slope = np.append(rises / (2 * _DIFFERENCE), by_root)
        return -(each @ weights + prior[0]) / self.n_exact, -slope / self.n_exact

    def _damped_cost(self, u: Floats) -> tuple[float, Floats]:
        """A short tail makes a cliff of the cost, at which a line search would stop."""
        cost, slope = self._cost(u)
        self.first_cost = cost if np.isnan(self.first_cost) else self.first_cost
        if (rise := cost - self.first_cost) <= 0:
            return cost, slope
        return self.first_cost + np.log1p(rise), slope / (1 + rise)

    def run(self) -> Maximum:
        p, total = len(self.start), self.weights.sum()
        sizes = np.array([self.weights @ kind for kind in self.kinds]) / total
        first, most = (np.sqrt(share * sizes / self.share_unit) for share in (0.1, 0.5))
        least = np.sqrt(0.01 / total / self.share_unit)
        found = optimize.minimize(
            self._damped_cost,
            np.append(np.zeros(p), first),
            jac=True,
            method="L-BFGS-B",
            bounds=[(None, None)] * p + [(least, each) for each in most]
            if self.kinds
            else None,
            options={
                # A mixture only says which rows to leave out, and need not be as exact.
                "gtol": _FLAT * (30 if self.kinds else 1),
                "ftol": 1e-12,
                "maxiter": _MOST_STEPS,
            },
        )
        slope = float(np.abs(found.jac[:p]).max())
        is_flat = slope < _STEEP or self.n_exact * slope**2 < 1
        return Maximum(
            theta=self.start + self.units * found.x[:p],
            log_likelihood=-float(found.fun) * self.n_exact,
            has_converged=is_flat and found.fun < 1e50,
        )
