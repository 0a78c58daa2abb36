"""The generalized Davies-Gather test (paper, section 4): one boundary for all."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Side
from .._options import check_choice
from .base import Procedure, Sample, Selection, depths, sinh


@dataclass(frozen=True)
class DaviesGather(Procedure):
    method: str = "robust"

    title = "Davies-Gather test"

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("robust", "mle"))
        if self.method == "mle" and self.baseline.fit_ml is None:
            raise ValueError(
                "method='mle' needs a named family. With a SciPy distribution, use "
                "method='robust'."
            )

    @property
    def depth(self) -> int:
        return 1

    @property
    def is_robust(self) -> bool:
        return self.method == "robust"

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        if self.method == "mle" and self.baseline.fit_ml is not None:
            return self.baseline.fit_ml(values)
        return self.baseline.fit_robust(values)

    def score(self, sample: Sample, side: Side) -> Floats:
        return np.arcsinh(sample.ranked(side, 1)[:, 0])

    def classify(self, sample: Sample, side: Side, threshold: float) -> Selection:
        boundary = sinh(threshold)
        for depth in depths(self.n):
            lower, upper = sample.ends(depth)
            low, high = (lower > boundary).sum(axis=1), (upper > boundary).sum(axis=1)
            if side == "upper":
                low[:] = 0
            elif side == "lower":
                high[:] = 0
            if max(low.max(), high.max()) < depth:
                break
        return Selection(
            low=low,
            high=high,
            location=sample.location,
            scale=sample.scale,
            boundary=boundary,
            alone=boundary,
        )

    def steps(self, sample: Sample, side: Side, threshold: float) -> dict[str, Floats]:
        return {
            "statistic": sample.ranked(side, 1)[0],
            "critical_value": sinh([threshold]),
        }

    def headline(self, steps: dict[str, Floats]) -> tuple[float, float]:
        return steps["statistic"][0], steps["critical_value"][0]

    def ceiling(self, side: Side) -> float:
        """A far value drags ML estimates along, which caps its own z-score."""
        if self.method == "robust" or self.n > 1000:
            return np.inf
        values = np.append(np.linspace(0, 1e-12, self.n - 1), 1)[None]
        sample = self.sample(-values[:, ::-1] if side == "lower" else values)
        highest = float(self.score(sample, side)[0])
        return highest if highest < 20 else np.inf  # the estimates did not follow
