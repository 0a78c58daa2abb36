"""A fitted family that judges values by their normal scores."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Floats, batches, standardize
from .._distributions.baselines import NORMAL
from .._families import FixedVariance, Parametric, get_family
from .._reading.observations import Observed
from .intervals import DistinctRows, exposure_of, intervals, spread

_OPEN = (-np.inf, np.inf)
_MANY_ROWS = 1000


@dataclass(frozen=True)
class ScoredFit:
    """The fit of one column. A pickle holds its fields by name."""

    spec: Any
    theta: Floats
    step: float
    has_exposure: bool
    n_censored: int
    # The median and Qn of the scores. They allow for the error in `theta`.
    location: float = 0.0
    scale: float = 1.0
    # A value is flagged if all of its interval of z-scores lies outside these.
    cuts: tuple[float, float] = _OPEN
    alone_cuts: tuple[float, float] = _OPEN
    # The events and the exposure that predict a count, if its variance is fixed.
    totals: tuple[float, float] | None = None
    has_rounded_zeros: bool = False
    has_quick_tails: bool = False  # Fits of format 6 keep their own bounds.

    @cached_property
    def family(self) -> Parametric:
        family = get_family(self.spec)
        if self.has_rounded_zeros:
            family = family.with_rounded_zeros()
        assert isinstance(family, Parametric)
        return family.with_quick_tails() if self.has_quick_tails else family

    def _predictive(self) -> tuple[Parametric, Floats]:
        """The family and the theta that give the scores."""
        if self.totals is None:
            return self.family, self.theta
        assert isinstance(self.family, FixedVariance)
        return self.family.wider, self.family.predictive(*self.totals)

    @property
    def parameters(self) -> dict[str, float]:
        return self.family.parameters(self.theta, self.has_exposure)

    @property
    def is_plain(self) -> bool:
        return not (self.has_exposure or self.n_censored)

    def state(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "family"}

    def with_cuts(self, lower: float, upper: float) -> "ScoredFit":
        return replace(self, cuts=(lower, upper), alone_cuts=(lower, upper))

    def score_intervals(self, observed: Observed) -> tuple[Floats, Floats]:
        """The least and the greatest normal score of each value; NaN if missing."""
        x, exposure, _ = observed
        # Counts and trials repeat, and a tail is slow to compute.
        repeats = self.family.step and (exposure is None or self.family.needs_exposure)
        if not repeats or len(x) < _MANY_ROWS:
            return self._score_intervals(observed)
        keys = x if exposure is None else x + 1j * exposure
        distinct = np.unique(keys)
        own = Observed(distinct.real, None if exposure is None else distinct.imag)
        places = distinct.searchsorted(keys).clip(max=len(distinct) - 1)
        low, high = self._score_intervals(own)
        return low[places], high[places]

    def _score_intervals(self, observed: Observed) -> tuple[Floats, Floats]:
        is_point = not self.step and observed.censoring is None
        scores = np.empty((1 if is_point else 2, len(observed.x)))
        family, theta = self._predictive()
        for part in batches(len(observed.x)):
            own = observed.select(part)
            both = intervals(self.family, own, self.step)
            ends = np.where(own.is_there(), both[: len(scores)], np.nan)
            scores[:, part] = family.normal_scores(ends, exposure_of(own), theta)
        return (scores[0],) * 2 if is_point else (scores[0], scores[1])

    def spread_scores(self, rows: DistinctRows) -> Floats:
        return np.sort(spread(*self.score_intervals(rows.observed), rows.counts))

    def standardize(self, scores: Floats) -> Floats:
        """Turn normal scores into z-scores.

        A family of counts fixes their spread. So a count is never taken to be further
        out than the fit says, however alike the others happen to be.
        """
        z = standardize(scores, self.location, self.scale)
        if self.family.step:
            return np.clip(0, np.minimum(z, scores), np.maximum(z, scores))
        return z

    def zscores(self, observed: Observed) -> Floats:
        """Of each value's z-scores, the one that is nearest to zero."""
        return self.nearest(*self.score_intervals(observed))

    def nearest(self, low: Floats, high: Floats) -> Floats:
        return np.clip(0, self.standardize(low), self.standardize(high))

    def plotted_scores(self, observed: Observed) -> Floats:
        """A score within each value's interval, for a probability plot."""
        return spread(*self.score_intervals(observed), np.ones(len(observed.x), int))

    def bounds(self, exposure: Floats | None = None) -> Floats:
        """The lower and the upper bound: a pair, or a pair of arrays by exposure."""
        cuts = np.array(self.cuts)
        with np.errstate(over="ignore"):
            scores = self.location + self.scale * cuts
        if self.family.step:
            scores = np.where(
                cuts < 0, np.minimum(scores, cuts), np.maximum(scores, cuts)
            )
        own = 1.0 if exposure is None else exposure
        family, theta = self._predictive()
        return family.bounds(scores, own, theta, self.step)

    def with_estimates(self, scores: Floats) -> "ScoredFit":
        """Take the location and the scale from these sorted normal scores."""
        location, scale = NORMAL.fit_robust(scores[None])
        return replace(self, location=location.item(), scale=max(scale.item(), 1e-50))

    def expected(self, observed: Observed) -> Floats:
        mean = self.family.expected(exposure_of(observed), self.theta)
        return np.broadcast_to(mean, observed.x.shape)

    # These two make it a distribution that a plot can show, if it has no exposure.

    def quantile(self, p: Floats) -> Floats:
        return self.family.value_at(special.ndtri(p), 1.0, self.theta)

    def cdf(self, x: Floats) -> Floats:
        x = np.floor(x) if self.family.step else x
        return special.ndtr(self.family.normal_scores(x, 1.0, self.theta))
