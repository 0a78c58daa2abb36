"""The generalized Davies-Gather test (paper, section 4): one boundary for all."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import OUTWARD, Floats, Side
from .._distributions.baselines import NORMAL
from .._options import check_choice
from .base import Procedure, Sample, Selection, depths, sinh
from .normal_theory import before_joining

# The boundary for a value that joins the sample is solved to this relative error.
_TOLERANCE = 1e-4
_MOST_STEPS = 12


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

    def joining_boundary(
        self, sample: Sample, chosen: Selection, side: Side, end: Side, threshold: float
    ) -> Floats:
        """Fit again with the value in the sample, and solve by the secant method.

        The method works on 1 / z**2, in which the normal family's answer is linear.
        """
        critical = float(np.clip(sinh(threshold), _TOLERANCE, 1e50))
        if self.baseline is NORMAL:
            return before_joining(critical, self.n)
        larger, outward, goal = replace(self, n=self.n + 1), OUTWARD[end], critical**-2
        z = (sample.values - sample.location[:, None]) / sample.scale[:, None]

        def miss(w: Floats, columns: np.ndarray) -> Floats:
            new = outward / np.sqrt(w)
            joined = np.sort(np.column_stack([z[columns], new]), kind="stable")
            location, scale = larger.estimate(joined)
            return (scale / (new - location)) ** 2 - goal

        w, slope, unsolved = np.full(len(z), goal), np.ones(len(z)), np.arange(len(z))
        error = miss(w, unsolved)
        for _ in range(_MOST_STEPS):
            # A step towards infinity is damped, since w must stay positive.
            step = np.maximum(-error / slope, -0.99 * w[unsolved])
            w[unsolved] += step
            goes_on = np.abs(step) > _TOLERANCE * w[unsolved]
            if not len(unsolved := unsolved[goes_on]):
                break
            before, error = error[goes_on], miss(w[unsolved], unsolved)
            slope = np.maximum((error - before) / step[goes_on], _TOLERANCE)
        return 1 / np.sqrt(w)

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
