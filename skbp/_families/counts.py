"""What the families of counts share: their checks, and the search for their bounds."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Floats, batches, logarithm
from .._options import UnsuitableError
from .._reading.limits import Interval
from .._reading.observations import Observed
from .parametric import Parametric

# A fit to zeros is about as if it had seen this much of an event.
HALF_AN_EVENT = 0.5
# The weight of the prior on a shape, and the shape under which it falls steeply.
_LEANING, _LEAST_SHAPE = 0.5, 0.05
# No bound is sought beyond this count, which floats no longer hold exactly.
_FURTHEST = 1e17
# The bounds at every so many-th exposure are found first, and bracket the others.
_STRIDE = 12
# While few bounds are sought, about so many counts are tried at once.
_TRIED = 128
_BATCH = 2**17


class Counts(Parametric):
    """Events in an exposure. ``theta[0]`` is the log of their rate."""

    support, step = Interval(0, np.inf), 1.0
    takes_exposure, takes_censoring = True, False

    @abstractmethod
    def variance(self, theta: Floats) -> float:
        """That of a count in an exposure of 1."""

    @abstractmethod
    def in_exposure(self, shapes: tuple[float, ...], exposure: Any) -> Any:
        """SciPy's distribution with these `shapes`, moved to another exposure."""

    def quantiles(self, distribution: Any, tail: float) -> Floats:
        """The two that cut this `tail` off SciPy's distribution."""
        return np.array([distribution.ppf(tail), distribution.isf(tail)])

    def expected(self, exposure: Any, theta: Floats) -> Any:
        return np.exp(theta[0]) * exposure

    def location_and_scale(self, theta: Floats) -> tuple[float, float]:
        return float(self.expected(1, theta)), float(np.sqrt(self.variance(theta)))

    def log_prior(self, theta: Floats, total: float) -> Any:
        return _log_prior_of_events(theta[0] + np.log(total))

    def check(self, observed: Observed, subject: str) -> None:
        super().check(observed, subject)
        if (example := first_fraction(observed.x)) is not None:
            raise UnsuitableError(
                f"{subject} has values that are not whole numbers, such as {example}, "
                f"and family={self.name!r} is for counts. For rates or shares, test "
                "the counts themselves, and pass the populations or trials as "
                "`exposure`. For measured amounts, use 'gamma'.",
                "fractions, which are no counts",
            )

    def possible(self, exposure: Floats | None) -> Interval:
        if exposure is None:
            return self.support
        return Interval(0, np.where(exposure == 0, 0, np.inf))

    def interval(self, x: Floats, step: float) -> tuple[Floats, Floats]:
        # A family that "auto" chose may yet meet a value that is no whole number.
        whole = np.round(x)
        return whole - 1, whole

    def unbounded(self, x: Floats, exposure: Any) -> Floats:
        return logarithm(x + 1) - np.log(exposure)

    def bounds(self, cuts: Floats, exposure: Any, theta: Floats, step: float) -> Floats:
        """Quantiles rise with the exposure, so few of them need a long search."""
        if np.ndim(exposure) == 0:
            return np.where(np.isinf(cuts), cuts, self.value_at(cuts, exposure, theta))
        bounds, is_tested = np.full((2, len(exposure)), np.nan), np.isfinite(cuts)
        for part in batches(len(exposure), _BATCH):
            rows = part.start + np.flatnonzero(~np.isnan(exposure[part]))
            distinct, places = np.unique(exposure[rows], return_inverse=True)
            found = np.repeat(cuts[:, None], len(distinct), axis=1)
            found[is_tested] = self._along(cuts[is_tested, None], distinct, theta)
            bounds[:, rows] = found[:, places]
        return bounds

    def _along(self, scores: Floats, exposure: Floats, theta: Floats) -> Floats:
        """`value_at`, along rising exposures."""
        if len(exposure) <= _STRIDE:
            return self.value_at(scores, exposure, theta)
        knots = np.append(exposure[:-1:_STRIDE], exposure[-1])
        at_knots = self._along(scores, knots, theta)
        before = np.arange(len(exposure)).clip(max=len(exposure) - 2) // _STRIDE
        brackets = at_knots[:, before] - 1, at_knots[:, before + 1]
        return self._search(scores, exposure, theta, *brackets)

    def value_at(self, scores: Floats, exposure: Any, theta: Floats) -> Floats:
        high = np.minimum(self.possible(np.asarray(exposure)).high, _FURTHEST)
        return self._search(scores, exposure, theta, -1.0, high)

    def _search(
        self, scores: Floats, exposure: Any, theta: Floats, low: Any, high: Any
    ) -> Floats:
        """Find each first count over `low`, up to `high`, with a higher score."""
        arrays = np.broadcast_arrays(scores, exposure, low, high)
        scores, exposure, low, high = (each.flatten() for each in arrays)
        left = np.arange(len(low))
        while len(
            left := left[high[left] - low[left] > np.maximum(1, 1e-15 * high[left])]
        ):
            count = max(1, _TRIED // len(left))
            shares = np.arange(1, count + 1)[:, None] / (count + 1)
            first, last = low[left] + 1, high[left]
            # Even steps in the logarithm cross a wide range quickly.
            tried = first + (first + 1) * np.expm1(
                shares * np.log1p((last - first) / (first + 1))
            )
            tried = np.floor(tried).clip(first, last - 1)
            is_over = self.normal_scores(tried, exposure[left], theta) > scores[left]
            high[left] = np.where(is_over, tried, last).min(axis=0)
            low[left] = np.where(is_over, low[left], tried).max(axis=0)
        return high.reshape(arrays[0].shape)


class FixedVariance(Counts):
    """Counts whose variance follows from their mean. Their totals say all of theta."""

    wider: Counts

    @abstractmethod
    def estimate(self, events: Any, exposure: Any) -> Floats:
        """Theta, from the totals of some rows."""

    @abstractmethod
    def predictive(self, events: Any, exposure: Any) -> Floats:
        """The theta of `wider` that predicts a further row from those totals.

        That averages over the rate's posterior, under Jeffreys's prior. Its tails are
        all but those of the exact test that conditions on the total.
        """


class Successes(Counts):
    """Successes in a number of trials. ``theta[0]`` is the log odds of one."""

    needs_exposure = True

    def expected(self, exposure: Any, theta: Floats) -> Any:
        return special.expit(theta[0]) * exposure

    def variance(self, theta: Floats) -> float:
        return special.expit(theta[0]) * special.expit(-theta[0])

    def log_prior(self, theta: Floats, total: float) -> Any:
        log_shares = special.log_expit([theta[0], -theta[0]])
        return _log_prior_of_events(log_shares + np.log(total)).sum(axis=0)

    def check(self, observed: Observed, subject: str) -> None:
        super().check(observed, subject)
        assert observed.exposure is not None
        if (example := first_fraction(observed.exposure)) is not None:
            raise UnsuitableError(
                f"{subject} has an exposure of {example}, and under "
                f"family={self.name!r} that must be a whole number of trials. For a "
                "time at risk, use 'poisson' or 'negative_binomial'.",
                "fractions, which are no numbers of trials",
            )

    def possible(self, exposure: Floats | None) -> Interval:
        return Interval(0, exposure)

    def in_exposure(self, shapes: tuple[float, ...], exposure: Any) -> Any:
        return self.example.dist(np.asarray(exposure, dtype=np.int64), *shapes[1:])

    def unbounded(self, x: Floats, exposure: Any) -> Floats:
        return logarithm(x + 1) - logarithm(exposure - x)


def first_fraction(x: Floats) -> float | None:
    is_fraction = x > np.floor(x)
    return float(x[is_fraction.argmax()]) if is_fraction.any() else None


def log_choose(n: Any, k: Any) -> Floats:
    """The log of the binomial coefficient; `n` need not be whole."""
    return -special.betaln(n - k + 1, k + 1) - np.log1p(n)


def pooled_rate(x: Floats, exposure: Any, weights: Floats) -> Floats:
    events = (weights * x).sum(axis=-1) + HALF_AN_EVENT
    return events / (weights * exposure).sum(axis=-1)


def _log_prior_of_events(log_expected: Floats) -> Floats:
    """It keeps a rate above zero, and fades as more events are expected."""
    return HALF_AN_EVENT * special.log_expit(log_expected)


def log_prior_of_shape(log_shape: Floats) -> Floats:
    """Few rows seldom show their overdispersion, so a fit leans towards a shape of 1.

    A vanishing shape would explain any lone count among zeros.
    """
    leaning = special.log_expit(log_shape) + special.log_expit(-log_shape)
    return _LEANING * leaning - _LEAST_SHAPE * np.exp(-log_shape)


def pooled_log_odds(x: Floats, trials: Floats, weights: Floats) -> Floats:
    failures = pooled_rate(trials - x, trials, weights)
    return np.log(pooled_rate(x, trials, weights) / failures)
