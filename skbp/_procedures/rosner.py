"""Rosner's generalized extreme Studentized deviate test (paper, section 5.1)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Ints, Side
from .._notes import Kind
from .._options import check_choice
from .base import TIE, Sample, Selection, last_true
from .normal_theory import NormalTheory, before_joining, thompson_isf, thompson_log_sf

_FEW_LEFT = 15  # with so few values left at the last step, the formula is too bold
_FEW_SAMPLES = 32  # For fewer samples than this, a Python loop over each beats NumPy.


class _Path(NamedTuple):
    """The sample before each removal, and after the last."""

    low: Ints  # values removed from the lower end
    mean: Floats
    deviation: Floats
    statistic: Floats  # R; one entry fewer than the others
    scores: Floats  # of each R


@dataclass(frozen=True)
class Rosner(NormalTheory):
    calibration: str = "asymptotic"

    title = "Rosner test"
    fewest = 3  # Grubbs's test of three or four replicates
    largest_simulated = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("calibration", self.calibration, ("asymptotic", "exact"))

    @property
    def limit(self) -> int:
        return super().limit if self.n >= NormalTheory.fewest else 1

    @property
    def asymptotic(self) -> bool:
        return self.calibration == "asymptotic"

    @property
    def caveat(self) -> Kind | None:
        # The last steps, on few values, are the ones that reject too often.
        if self.asymptotic and self.limit > 1 and self.n - self.limit <= _FEW_LEFT:
            return Kind.ROSNERS_FORMULA
        return None

    def _with_margin_in_estimates(self, sample: Sample) -> Sample:
        """Each step has estimates of its own, so `_trace` does this."""
        return sample

    def score(self, sample: Sample, side: Side) -> Floats:
        """Minus the log of the smallest alpha at which some R exceeds its lambda."""
        return self._path(sample, side).scores.max(axis=1)

    def classify(self, sample: Sample, side: Side, threshold: float) -> Selection:
        path = self._path(sample, side)
        count = last_true(path.scores > threshold)
        kept = np.arange(len(count)), count
        alone = self._joining(threshold, side, self.n - count)
        low = path.low[kept]
        return Selection(
            low=low,
            high=count - low,
            location=path.mean[kept],
            scale=path.deviation[kept],
            boundary=alone,
            alone=alone,
        )

    def joining_boundary(
        self, sample: Sample, chosen: Selection, side: Side, end: Side, threshold: float
    ) -> Floats:
        return self._joining(threshold, side, self.n - chosen.low - chosen.high)

    def steps(self, sample: Sample, side: Side, threshold: float) -> dict[str, Floats]:
        path = self._path(sample, side)
        sizes = self.n - np.arange(self.limit)
        return {
            "statistic": path.statistic[0],
            "critical_value": self._lambda(threshold, side, sizes),
            "pvalue": np.minimum(np.exp(-path.scores[0]), 1),
        }

    def headline(self, steps: dict[str, Floats]) -> tuple[float, float]:
        step = steps["pvalue"].argmin()
        return steps["statistic"][step], steps["critical_value"][step]

    def limit_pvalue(self, score: Floats, side: Side) -> Floats:
        return np.exp(-np.maximum(score, 0))

    def limit_threshold(self, alpha: float, side: Side) -> float:
        return -np.log(alpha)

    def large_sample_scores(
        self, sides: tuple[Side, ...], size: int, rng: np.random.Generator
    ) -> list[Floats]:
        """The first step decides, and its expected count is the first Poisson point."""
        return [-np.log(-np.log1p(-(np.arange(size) + 0.5) / size))]

    def _step_scores(self, statistic: Floats, side: Side) -> Floats:
        m = self.n - np.arange(self.limit)
        log_sf = thompson_log_sf(statistic * np.sqrt(m / (m - 1)), m)
        return -log_sf - np.log(m * (2 if side == "both" else 1))

    def _lambda(self, threshold: float, side: Side, m: Any) -> Floats:
        p = np.exp(-threshold) / (m * (2 if side == "both" else 1))
        return thompson_isf(p, m) * np.sqrt((m - 1) / m)

    def _joining(self, threshold: float, side: Side, m: Ints) -> Floats:
        """The z-score against m kept values at which one more has R = lambda."""
        z = self._lambda(threshold, side, m + 1) * np.sqrt((m + 1) / m)
        return before_joining(z, m) * np.sqrt((m - 1) / m)

    def _path(self, sample: Sample, side: Side) -> _Path:
        if side not in sample.memo:
            sample.memo[side] = self._trace(sample, side)
        return sample.memo[side]

    def _trace(self, sample: Sample, side: Side) -> _Path:
        centre = sample.values[:, self.n // 2, None]
        values, tested = sample.values - centre, sample.tested - centre
        sums, squares = _outward_sums(values), _outward_sums(values * values)
        removed = np.arange(self.limit + 1)
        if side == "both":
            low = _peel(tested, sums, self.limit)
        else:
            low = np.tile(removed if side == "lower" else 0 * removed, (len(values), 1))
        m, samples = self.n - removed, np.arange(len(values))[:, None]
        mean = (sums[samples, low + m] - sums[samples, low]) / m
        scatter = squares[samples, low + m] - squares[samples, low] - m * mean * mean
        deviation = np.sqrt(np.maximum(scatter, 0) / (m - 1))
        # A rounded candidate is judged as if it lay half a step further in. It must lie
        # there in the mean and the deviation too, or among a few values no R could come
        # near the largest possible one, where the critical value lies.
        is_low, size = np.diff(low) > 0, m[:-1]
        places, outward = low[:, :-1] + ~is_low * (size - 1), 1 - 2 * is_low
        distance = outward * (values[samples, places] - mean[:, :-1])
        margin = outward * (values - tested)[samples, places]
        shift = margin * (size - 1) / size
        variance = (scatter[:, :-1] - margin * (2 * distance - shift)) / (size - 1)
        statistic = (distance - shift) / np.sqrt(np.maximum(variance, 1e-300))
        scores = self._step_scores(statistic, side)
        return _Path(
            low=low,
            mean=mean + centre,
            deviation=deviation,
            statistic=statistic,
            scores=scores,
        )


def _outward_sums(values: Floats) -> Floats:
    """Running sums from the middle: ``sums[j] - sums[i]`` adds up ``values[i:j]``.

    No removed value ever enters the sum of those left, so nothing cancels.
    """
    samples, n = values.shape
    middle, sums = n // 2, np.zeros((samples, n + 1))
    np.cumsum(values[:, middle:], axis=1, out=sums[:, middle + 1 :])
    np.cumsum(-values[:, middle - 1 :: -1], axis=1, out=sums[:, middle - 1 :: -1])
    return sums


def _peel(tested: Floats, sums: Floats, steps: int) -> Ints:
    """Remove the value furthest from the mean, again and again; count the low ones."""
    samples, n = tested.shape
    if 1 < samples < _FEW_SAMPLES:
        pairs = zip(tested[:, None], sums[:, None], strict=True)
        return np.concatenate([_peel(*pair, steps) for pair in pairs])
    x: Any = np.pad(tested, ((0, 0), (0, 1))).ravel()
    total: Any = sums.ravel()
    start: Any = np.arange(samples) * (n + 1)
    if (
        samples == 1
    ):  # the same loop on Python numbers, which are far quicker one by one
        x, total, start = memoryview(x), memoryview(total), 0
    path, first = [start], start
    for m in range(n, n - steps, -1):
        mean = (total[first + m] - total[first]) / m
        first = first + (mean - x[first] > (x[first + m - 1] - mean) * (1 + TIE))
        path.append(first)
    return (np.array(path) - start).T.reshape(samples, -1)
