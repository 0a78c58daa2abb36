"""Bolshev's test (paper, section 5.2): small tau is significant."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Side
from .._estimates.likelihood import fit_normal
from .base import Sample, Selection, last_true
from .normal_theory import NormalTheory, before_joining, thompson_isf, thompson_log_sf


@dataclass(frozen=True)
class Bolshev(NormalTheory):
    title = "Bolshev test"

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        return fit_normal(values)  # Thompson's distribution needs the divisor n.

    def score(self, sample: Sample, side: Side) -> Floats:
        return -self._log_ratios(sample, side).min(axis=1)

    def classify(self, sample: Sample, side: Side, threshold: float) -> Selection:
        count = last_true(-self._log_ratios(sample, side) > threshold)
        low, high = sample.split(side, count)
        boundary = thompson_isf(np.exp(-threshold) / self.n, self.n)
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
        size = self.n + 1
        return before_joining(thompson_isf(np.exp(-threshold) / size, size), self.n)

    def steps(self, sample: Sample, side: Side, threshold: float) -> dict[str, Floats]:
        return {
            "statistic": np.exp(self._log_ratios(sample, side)[0]),
            "critical_value": np.full(self.limit, np.exp(-threshold)),
        }

    def headline(self, steps: dict[str, Floats]) -> tuple[float, float]:
        return steps["statistic"].min(), steps["critical_value"][0]

    def _log_ratios(self, sample: Sample, side: Side) -> Floats:
        """The log of tau_(i) / i."""
        # Of a large simulated sample only the ends are there, and only they matter.
        ranks = np.arange(1, min(self.limit, sample.tested.shape[1] // 2) + 1)
        log_sf = thompson_log_sf(sample.ranked(side, len(ranks)), self.n)
        return log_sf + np.log(self.n / ranks)
