"""Fitted relations among columns, which measure new rows.

Pickles hold their fields by name, so those must stay readable. The fits are in
spreads from the medians: ``(x - origin) / unit``, after any logarithm.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import take
from .._estimates import lts, mcd
from .._laws.families import take_logs
from .._typing import Bools, Floats
from .outcome import Measured
from .prepare import to_spreads


@dataclass(frozen=True)
class Model:
    is_log: Bools
    origin: Floats
    unit: Floats
    used: Bools  # the columns that are not set aside
    lower: float  # the bounds of the statistic
    upper: float

    def standardize(self, values: Floats) -> Floats:
        return to_spreads(take_logs(values, self.is_log), self.origin, self.unit)

    def to_data(self, z: Floats, columns: np.ndarray) -> Floats:
        with np.errstate(over="ignore"):
            y = self.origin[columns] + self.unit[columns] * z
            return np.where(self.is_log[columns], np.exp(y), y)


@dataclass(frozen=True)
class LinearModel(Model):
    """The last column is the target, and `used` marks the predictors."""

    coef: Floats
    whitener: Floats
    deviation: float

    def measure(self, values: Floats) -> Measured:
        """Standardize each row's error, as that of a row that was not in the fit."""
        z = self.standardize(values)
        design = lts.with_intercept(z[:, self.used])
        fitted = design @ self.coef
        leverage = lts.leverages(design, self.whitener)
        target = np.full(len(z), len(self.used) - 1)
        return Measured(
            statistic=(z[:, -1] - fitted) / (self.deviation * np.sqrt(1 + leverage)),
            blamed=target,
            expected=self.to_data(fitted, target),
            leverage=leverage / (1 + leverage),
        )

    def in_data_units(self) -> tuple[Floats, float]:
        """Return the slopes, 0 for a predictor that is set aside, and the intercept."""
        slopes = np.zeros(len(self.used))
        slopes[self.used] = self.coef[1:] * self.unit[-1] / self.unit[self.used]
        at_origin = self.origin[-1] + self.unit[-1] * self.coef[0]
        return slopes[:-1], float(at_origin - slopes @ self.origin)


@dataclass(frozen=True)
class JointModel(Model):
    centre: Floats
    covariance: Floats
    fitted_rows: int

    def measure(self, values: Floats) -> Measured:
        """Give each row's distance; beyond the bound, also the cell most to blame."""
        z = self.standardize(values)[:, self.used]
        fit = mcd.Ellipsoid(self.centre, self.covariance)
        distances = np.sqrt(fit.squared_distances_with_gaps(z, self.fitted_rows))
        blamed, expected = np.zeros(len(z), dtype=np.intp), np.full(len(z), np.nan)
        flagged = np.flatnonzero(distances > self.upper)
        for present, among in mcd.gap_patterns(z[flagged]):
            rows, part = flagged[among], fit.marginal(present)
            cells, whitener = z[np.ix_(rows, present)], part.whitener()
            precision = whitener @ whitener.T
            # Each cell's error, when it is predicted from the row's other cells.
            errors = (cells - part.centre) @ precision / precision.diagonal()
            surprise = np.abs(errors) * np.sqrt(precision.diagonal())
            worst = surprise.argmax(axis=1)[:, None]
            blamed[rows] = np.flatnonzero(self.used)[present][worst[:, 0]]
            others = cells - part.centre
            np.put_along_axis(others, worst, 0, axis=1)  # or a huge cell would cancel
            guesses = part.centre - others @ precision / precision.diagonal()
            expected[rows] = self.to_data(take(guesses, worst)[:, 0], blamed[rows])
        return Measured(distances, blamed, expected)

    def in_data_units(self) -> tuple[Floats, Floats]:
        """Return the centre and the covariance, with NaN for columns set aside."""
        p, unit = len(self.used), self.unit[self.used]
        centre, covariance = np.full(p, np.nan), np.full((p, p), np.nan)
        with np.errstate(over="ignore"):
            centre[self.used] = self.origin[self.used] + unit * self.centre
            covariance[np.ix_(self.used, self.used)] = self.covariance * np.outer(
                unit, unit
            )
        return centre, covariance
