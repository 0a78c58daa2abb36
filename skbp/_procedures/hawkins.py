"""Hawkins's test (paper, section 5.3): do the k most extreme values stand apart?"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special
from sklearn.utils import gen_batches

from .._arrays import Floats, Side
from .base import Sample, Selection, last_true
from .normal_theory import NormalTheory


@dataclass(frozen=True)
class Hawkins(NormalTheory):
    title = "Hawkins test"

    def two_sides(self) -> tuple[Side, ...]:
        return ("lower", "upper")

    def score(self, sample: Sample, side: Side) -> Floats:
        return self._to_score(self._b(sample, side).max(axis=1))

    def classify(self, sample: Sample, side: Side, threshold: float) -> Selection:
        critical = self._from_score(threshold)
        low, high = sample.split(side, last_true(self._b(sample, side) > critical))
        boundary = critical * np.sqrt(self.n - 1)
        return Selection(
            low=low,
            high=high,
            location=sample.location,
            scale=sample.scale,
            boundary=boundary,
            alone=boundary,
        )

    def joining_boundary(
        self, sample: Sample, chosen: Selection, side: Side, end: Side, threshold: float
    ) -> Floats:
        """The least z-score at which the value is one of k that are significant."""
        larger = replace(self, n=self.n + 1)
        k, n = np.arange(1.0, larger.limit + 1), self.n
        ranked = sample.ranked(side, len(k))
        others = ranked.cumsum(axis=1) - ranked
        # With the new value at t, the k-th statistic is significant where
        # (others + slope * t)**2 > critical * (n - 1 + t**2 * n / (n + 1)).
        critical = (larger._from_score(threshold) * larger._norm(k)) ** 2 / n
        slope, shortfall = 1 - k / (n + 1), critical * (n - 1) - others**2
        curvature = slope**2 - critical * n / (n + 1)
        discriminant = (others * slope) ** 2 + curvature * shortfall
        with np.errstate(divide="ignore", invalid="ignore"):
            roots = shortfall / (others * slope + np.sqrt(discriminant))
        roots = np.where(shortfall <= 0, 0, np.where(roots > 0, roots, np.inf))
        return np.maximum(roots, ranked).min(axis=1)

    def steps(self, sample: Sample, side: Side, threshold: float) -> dict[str, Floats]:
        return {
            "statistic": self._b(sample, side)[0],
            "critical_value": np.full(self.limit, self._from_score(threshold)),
        }

    def headline(self, steps: dict[str, Floats]) -> tuple[float, float]:
        return steps["statistic"].max(), steps["critical_value"][0]

    def large_sample_scores(
        self, sides: tuple[Side, ...], size: int, rng: np.random.Generator
    ) -> list[Floats]:
        """Draw a few hundred order statistics, and take mean values between them."""
        n = self.n
        outer = np.geomspace(1, n // 2, 100), np.linspace(1, n // 2, 30), [self.limit]
        counts = np.unique(np.concatenate(outer).round())
        ranks = np.append(counts, n + 1 - counts[::-1])
        k = counts[counts <= self.limit]
        parts = []
        for batch in gen_batches(size, 2000):
            sums = _outer_sums(ranks, batch.stop - batch.start, rng)
            parts.append([(sums[s][:, : len(k)] / self._norm(k)).max(1) for s in sides])
        return list(self._to_score(np.concatenate(parts, axis=1)))

    def _b(self, sample: Sample, side: Side) -> Floats:
        sums = sample.ranked(side, self.limit).cumsum(axis=1)
        return sums / self._norm(np.arange(1.0, self.limit + 1))

    def _norm(self, k: Floats) -> Floats:
        return np.sqrt(k * (self.n - k))

    def _to_score(self, b: Any) -> Floats:
        """About the log likelihood ratio of the split into two groups."""
        explained = np.minimum(np.maximum(b, 0) ** 2 * self.n / (self.n - 1), 1 - 1e-15)
        return -(self.n - 2) / 2 * np.log1p(-explained)

    def _from_score(self, score: float) -> float:
        explained = -np.expm1(-2 * max(score, 0) / (self.n - 2))
        return np.sqrt(explained * (self.n - 1) / self.n)


def _outer_sums(
    ranks: Floats, size: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Sums of outward z-scores of normal samples, from each end up to each rank."""
    n, between = ranks[-1], np.diff(ranks) - 1
    spacings = rng.gamma(np.r_[1, between + 1, 1], size=(size, len(ranks) + 1))
    u = spacings.cumsum(axis=1)[:, :-1] / spacings.sum(axis=1, keepdims=True)
    z = special.ndtri(u)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    # The values between two order statistics are truncated normal.
    weight = between / np.maximum(np.diff(u), 1e-300)
    inner, inner_squares = -np.diff(density) * weight, -np.diff(z * density) * weight
    mean = (z.sum(axis=1) + inner.sum(axis=1))[:, None] / n
    squares = (z * z).sum(axis=1) + inner_squares.sum(axis=1) + between.sum()
    deviation = np.sqrt((squares[:, None] - n * mean**2) / (n - 1))
    z, inner = (z - mean) / deviation, (inner - between * mean) / deviation
    lower = z + np.pad(inner, ((0, 0), (1, 0)))
    upper = z + np.pad(inner, ((0, 0), (0, 1)))
    return {"lower": -lower.cumsum(axis=1), "upper": upper[:, ::-1].cumsum(axis=1)}
