"""Put each column on a scale on which it is about symmetric, with a spread of 1."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, has_three_values
from .._column.description import FEW, describe
from .._column.tails import STANDS_OUT, Tails
from .._column.values import rough_spread
from .._laws.families import standardize
from .._laws.tabulated import NORMAL_IQR
from .._procedures.base import TIE
from .predictor import OUTER

# A positive column is bent by arcsinh(x / knee), with the knee at one of these shares
# of its median. The lowest is a logarithm that can take a zero, and wins a near tie.
_KNEES, _FOR_LOGS = np.array([0.01, 0.1, 0.3, 1]), 0.1
_LONG_TAILS = 6  # in interquartile ranges; normal values have 2.8 inside their outer 3%
ROUNDING = 0.4  # the least spread of an error, in recording steps


class Bends(NamedTuple):
    """Standardizes columns, as ``(arcsinh((x - pivot) / knee) - origin) / unit``."""

    pivot: Any
    knee: Any  # infinite where the column is not bent
    origin: Any = 0.0
    unit: Any = 1.0

    def forward(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            bent = np.arcsinh(((x - self.pivot) / self.knee).clip(-1e300, 1e300))
        y = np.where(np.isinf(self.knee), x, bent)
        return standardize(y, self.origin, self.unit).clip(-1e50, 1e50)

    def backward(self, z: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            y = self.origin + self.unit * z
            return np.where(np.isinf(self.knee), y, self.pivot + self.knee * np.sinh(y))


class Scaling(NamedTuple):
    """How one column is standardized."""

    bend: Bends
    rounding: float  # the least spread of its errors
    is_mostly_one: bool = False


def choose_scalings(x: Floats) -> tuple[Scaling, Scaling]:
    """Standardize a sorted column in two ways: bent as it needs, and straight."""
    if len(x) < FEW or x[0] == x[-1]:
        origin = x[len(x) // 2] if len(x) else 0.0
        constant = Scaling(Bends(0.0, np.inf, origin, abs(origin) or 1.0), 0.0)
        return constant, constant
    # Codes and other far values must not shape the column, unless little else varies.
    described = describe(x[None])
    low, high = Tails(described, STANDS_OUT).count(STANDS_OUT)[:, 0]
    if has_three_values(x[None, low : len(x) - high])[0]:
        x = x[low : len(x) - high]
    # Two values are levels, and not rounded measurements.
    has_three = has_three_values(described.x)[0]
    step = described.data_step[0] * has_three
    is_mostly_one = described.is_flat() | (described.common_share() > 0.5)
    if is_mostly_one[0] and has_three:
        bent = _choose_bend(np.unique(x))
        return _around_one_value(x, bent), _around_one_value(x, Bends(0.0, np.inf))
    bent = _choose_bend(x)
    return _around_median(x, bent, step), _around_median(x, Bends(0.0, np.inf), step)


def _around_median(x: Floats, bend: Bends, step: float) -> Scaling:
    quantiles = _quantiles(x)
    y = bend.forward(quantiles)
    # The wider quantiles keep a column with many equal values from seeming narrow.
    narrow = float(rough_spread(bend.forward(x)[None])[0]) / NORMAL_IQR
    unit = max((y[-2] - y[1]) / 2.56, narrow)
    rounding = ROUNDING * min((bend.forward(quantiles[3] + step) - y[3]) / unit, 1)
    return Scaling(bend._replace(origin=y[3], unit=unit), float(rounding))


def _around_one_value(x: Floats, bend: Bends) -> Scaling:
    """The way from that value to most of the others counts as one recording step."""
    common = x[len(x) // 2]
    origin = float(bend.forward(common))
    distances = np.sort(np.abs(bend.forward(x[x != common]) - origin))
    unit = _quantiles(distances)[4] or 1.0
    return Scaling(bend._replace(origin=origin, unit=unit), ROUNDING, True)


def _quantiles(x: Floats) -> Floats:
    levels = np.array([OUTER, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - OUTER])
    return x[(levels * (len(x) - 1)).round().astype(np.intp)]


def _choose_bend(x: Floats) -> Bends:
    """Make a positive column symmetric, and draw in the long tails of another."""
    quantiles = _quantiles(x)
    first, median, third = quantiles[2:5]
    if first < 0 or x[-1] <= 0:
        has_long_tails = 0 < _LONG_TAILS * (third - first) < np.ptp(quantiles)
        return Bends(median, third - first if has_long_tails else np.inf)
    # Values that reach zero have errors that a logarithm would blow up.
    knees = np.append(_KNEES[2 * (x[0] <= 0) :] * np.median(x[x > 0]), np.inf)
    bent = Bends(0, knees[:, None]).forward(quantiles)
    upper = (bent[:, 4:] - bent[:, 3:4]).sum(axis=1)
    lower = (bent[:, 3:4] - bent[:, :3]).sum(axis=1)
    skew = np.abs(upper - lower) / np.maximum(upper + lower, 1e-300)
    skew[0] -= _FOR_LOGS
    return Bends(0.0, knees[(skew + TIE * np.arange(len(knees))).argmin()])
