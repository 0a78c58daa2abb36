"""The BP test (paper, sections 3.3 to 3.6).

Each step sets the five most extreme values left against the first five points of a
Poisson process. U rounds to 1 in floating point, so the code works with log(1 - U).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special

from .._arrays import Floats, Ints, Side, take
from .._options import check_choice
from .base import Procedure, Sample, Selection, depths, last_true, sinh

WINDOW = 5
_TINY = -40  # under this log, a count and its chance are the same in floating point
_RANKS = np.arange(1, WINDOW + 1)
_LOG_FACTORIALS = special.gammaln(_RANKS + 1)


@dataclass(frozen=True)
class BP(Procedure):
    calibration: str = "exact"

    title = "BP test"

    def __post_init__(self) -> None:
        check_choice("calibration", self.calibration, ("exact", "asymptotic"))

    @property
    def depth(self) -> int:
        return WINDOW

    @property
    def asymptotic(self) -> bool:
        return self.calibration == "asymptotic"

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        return self.baseline.fit_robust(values)

    def score(self, sample: Sample, side: Side) -> Floats:
        """The z-score that one value would need to give the same U, through asinh."""
        log_p = self._log_p(sample.ranked(side, WINDOW), side, 0)
        return self._to_score(log_p.min(axis=1), side)

    def classify(self, sample: Sample, side: Side, threshold: float) -> Selection:
        critical = self._critical_counts(_critical_log_p(self, threshold, side))
        removed, ranked = self._walk(sample, side, critical[-1])
        window = take(ranked, removed[:, None] + _RANKS - 1)
        tail = self.baseline.tail(side)
        boundaries = tail.zscore(critical, self._size(side, removed[:, None]))
        low, high = sample.split(side, removed + last_true(window > boundaries))
        return Selection(
            low=low,
            high=high,
            location=sample.location,
            scale=sample.scale,
            boundary=boundaries[:, 0],
            alone=sinh(threshold),
        )

    def steps(self, sample: Sample, side: Side, threshold: float) -> dict[str, Floats]:
        log_p = _critical_log_p(self, threshold, side)
        removed, ranked = self._walk(sample, side, self._critical_counts(log_p)[-1])
        each = np.arange(removed[0] + 1)[:, None]
        u = -np.expm1(self._log_p(ranked[0, each + _RANKS - 1], side, each))
        return {"statistic": u, "critical_value": np.full(len(u), -np.expm1(log_p))}

    def headline(self, steps: dict[str, Floats]) -> tuple[float, float]:
        return steps["statistic"][0].max(), steps["critical_value"][0]

    def limit_pvalue(self, score: Floats, side: Side) -> Floats:
        return _crossing_probability(np.exp(self._from_score(score, side)))

    def limit_threshold(self, alpha: float, side: Side) -> float:
        return float(self._to_score(_limit_log_p(alpha), side))

    def _critical_counts(self, log_p: float) -> Floats:
        """The log of the expected count under which each rank is significant."""
        return _critical_log_counts(log_p)

    def _walk(self, sample: Sample, side: Side, fifth: Floats) -> tuple[Ints, Floats]:
        """Remove one value a step while the fifth is significant; count them."""
        tail = self.baseline.tail(side)
        for deepest in depths(min(self.limit, self.n - WINDOW)):
            ranked = sample.ranked(side, deepest + WINDOW)
            boundary = tail.zscore(fifth, self._size(side, np.arange(deepest + 1)))
            goes_on = ranked[:, WINDOW - 1 :] > boundary
            goes_on[:, -1] = False
            removed = goes_on.argmin(axis=1)
            if removed.max() < deepest:
                break
        return removed, ranked

    def _size(self, side: Side, removed: Any) -> Any:
        """The n of a_n and b_n: the two ends together are one tail of 2n values."""
        return (self.n - removed) * (2 if side == "both" else 1)

    def _log_p(self, window: Floats, side: Side, removed: Any) -> Floats:
        log_count = self.baseline.tail(side).log_count(
            window, self._size(side, removed)
        )
        return _log_at_least(log_count, window.shape[-1])

    def _to_score(self, log_p: Any, side: Side) -> Floats:
        p = np.exp(np.minimum(np.maximum(log_p, _TINY), -1e-15))
        log_count = np.where(log_p < _TINY, log_p, np.log(-np.log1p(-p)))
        return np.arcsinh(
            self.baseline.tail(side).zscore(log_count, self._size(side, 0))
        )

    def _from_score(self, score: Any, side: Side) -> Floats:
        return self._log_p(sinh(score)[..., None], side, 0)[..., 0]


@lru_cache(maxsize=1024)
def _critical_log_p(test: BP, threshold: float, side: Side) -> float:
    return float(test._from_score(threshold, side))


def _log_at_least(log_count: Floats, ranks: int) -> Floats:
    """Log chance of at least 1, 2, ... Poisson points, along the last axis."""
    count = np.exp(np.minimum(np.maximum(log_count, _TINY), -_TINY))
    first_term = _RANKS[:ranks] * log_count - _LOG_FACTORIALS[:ranks]
    chance = special.gammainc(_RANKS[:ranks], count)
    return np.where(log_count < _TINY, first_term, np.log(chance))


@lru_cache(maxsize=256)
def _critical_log_counts(log_p: float) -> Floats:
    """Invert `_log_at_least` for the five ranks."""
    if log_p < -200:
        return (log_p + _LOG_FACTORIALS) / _RANKS
    return np.log(special.gammaincinv(_RANKS, np.exp(min(log_p, -1e-15))))


def _crossing_probability(p: Floats) -> Floats:
    """The chance that any of the five U's exceeds 1 - p, in the Poisson limit."""
    times = special.gammaincinv(_RANKS, np.clip(p, 1e-300, 1 - 1e-15)[..., None])
    waits = np.diff(times, prepend=0)
    crossed, alive = np.zeros_like(p), [np.ones_like(p)]  # by the points so far
    for rank in range(1, WINDOW + 1):
        wait = waits[..., rank - 1]
        after = [np.zeros_like(p) for _ in range(rank)]
        for points, chance in enumerate(alive):
            crossed += chance * special.gammainc(rank - points, wait)
            for new in range(rank - points):
                poisson = np.exp(-wait) * wait**new / special.factorial(new)
                after[points + new] += chance * poisson
        alive = after
    return np.minimum(crossed, 1)


@lru_cache(maxsize=256)
def _limit_log_p(alpha: float) -> float:
    """The log of 1 - v, for the paper's v."""
    if alpha < 1e-290:
        return np.log(alpha / WINDOW)

    def excess(log_p: float) -> float:
        return float(np.log(_crossing_probability(np.exp([log_p]))[0] / alpha))

    return optimize.brentq(excess, np.log(alpha / (WINDOW + 1)), 0, xtol=1e-14)
