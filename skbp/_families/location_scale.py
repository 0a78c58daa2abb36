"""The paper's families: a baseline distribution, moved and stretched."""

from typing import Any

import numpy as np

from .._arrays import Floats, logarithm
from .._distributions.baselines import Baseline
from .._distributions.scipy_distributions import ScipyDistribution
from .._reading.limits import Interval
from .family import Family


class LocationScale(Family):
    misfit_leniency = 1  # scales the misfit from which the family is contradicted

    def __init__(
        self, name: str, scipy_name: str, baseline: Baseline, preference: float = 0.0
    ) -> None:
        self.name, self.scipy_name, self.baseline = name, scipy_name, baseline
        self.preference = preference
        self.distribution = baseline.distribution  # of its transformed values

    def peaks_at_an_end(self) -> bool:
        """Say whether the density peaks at an end of its support, as chi2(1)'s does."""
        return False


class LogLocationScale(LocationScale):
    """Positive values, whose logarithms are of another family."""

    support, on_log_scale = Interval(np.nextafter(0, 1), np.inf), True

    def __init__(
        self, name: str, scipy_name: str, of: LocationScale, preference: float = 0.0
    ) -> None:
        super().__init__(name, scipy_name, of.baseline, preference)
        self._of = of

    @property
    def transformed(self) -> Family:
        return self._of

    def transform(self, x: Floats) -> Floats:
        return logarithm(x)

    def inverse(self, y: Floats) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(y)


class ScipyFamily(LocationScale):
    """The shape of a user's distribution."""

    misfit_leniency = 2  # Its fit can stall at the end of its support.

    def __init__(self, read: ScipyDistribution) -> None:
        super().__init__(read.name, "", read.baseline)
        self.origin, self.unit, self.preference = read.origin, read.unit, None
        self.distribution, self._given = read.distribution, read.given

    @property
    def spec(self) -> Any:
        return self._given

    def peaks_at_an_end(self) -> bool:
        """It does if the density there is five times that of the middle half."""
        levels = np.array([[1e-5, 1e-4], [0.25, 0.75], [1 - 1e-4, 1 - 1e-5]])
        # Width per unit of probability is the inverse of the density.
        low, middle, high = np.diff(self.quantile(levels)) / np.diff(levels)
        return bool(min(low, high) < middle / 5)
