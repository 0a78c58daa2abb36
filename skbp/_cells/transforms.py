"""Put each column on a scale on which it is about symmetric, with a spread of 1.

The transform is ``asinh((x - shift) / scale)``. It is linear near the shift and
logarithmic far from it, and unlike a logarithm it takes zero and negative values.
"""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, has_three_values, standardize
from .._choice import most_isolated_zeros, zero_lies_apart
from .._column import Block
from .._distributions.tabulated import NORMAL_IQR
from .._notes import Kind
from .._procedures.base import TIE
from .._ties import FEW, rough_spread
from .predictor import ROWS_A_BIN, TRIMMED_SHARE

# The scales that are tried for a positive column, as shares of its median. The first
# makes the transform all but a logarithm.
_SCALE_SHARES = np.array([0.01, 0.1, 0.3, 1])
# A logarithm would magnify the errors of values near zero. So a column that reaches
# zero is offered only the scales from this one on.
_FIRST_FOR_ZERO = 2
# The logarithm wins a near tie in skewness by this margin, since it makes a product
# linear.
_LOG_PREFERENCE = 0.1
# A column has long tails if its central 94% span more interquartile ranges than this.
# Those of normal values span 2.8.
_LONG_TAILS = 6
# The distance between the normal distribution's first and last deciles.
_NORMAL_DECILE_RANGE = 2.56
# The least standard deviation of a residual, in recording steps.
ROUNDING = 0.4


class AsinhTransform(NamedTuple):
    """Standardizes columns, as ``(asinh((x - shift) / scale) - origin) / unit``."""

    shift: Any
    scale: Any  # infinite where the column stays linear
    origin: Any = 0.0
    unit: Any = 1.0

    def forward(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            curved = np.arcsinh(((x - self.shift) / self.scale).clip(-1e300, 1e300))
        y = np.where(np.isinf(self.scale), x, curved)
        return standardize(y, self.origin, self.unit).clip(-1e50, 1e50)

    def zero_from(self, z: Floats) -> Floats:
        """How far under each standardized value zero lies, in the units of `z` there.

        On a log scale every zero is far out. So the distance is taken on the scale
        that the column would have had if it reached zero.
        """
        x, median = self.backward(z), self.backward(np.zeros(1))
        with np.errstate(all="ignore"):
            scale = np.maximum(self.scale, _SCALE_SHARES[_FIRST_FOR_ZERO] * median)
            curved = (
                np.arcsinh(x / scale) * np.hypot(scale, x) / np.hypot(self.scale, x)
            )
            return np.where(np.isinf(self.scale), x, curved) / self.unit

    def backward(self, z: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            y = self.origin + self.unit * z
            return np.where(
                np.isinf(self.scale), y, self.shift + self.scale * np.sinh(y)
            )


_LINEAR = AsinhTransform(0.0, np.inf)


class Scaling(NamedTuple):
    """How one column is standardized."""

    transform: AsinhTransform
    rounding: float  # the least standard deviation of its residuals
    is_mostly_constant: bool = False
    # The share of zeros, if they are a level of their own that the transform leaves
    # out.
    zero_share: float = 0.0
    # Where zeros are few and lie apart, the standardized value of zero on a log scale.
    zero_z: float = np.inf


class Scalings(NamedTuple):
    """The two ways in which a column may be standardized."""

    symmetric: Scaling
    linear: Scaling


def choose_scalings(block: Block) -> list[Scalings]:
    """Choose the scalings of each column of a block."""
    if block.untestable in (Kind.TOO_FEW, Kind.CONSTANT):
        return [_around_constant(x) for x in block.x]
    described, has_three = block.described, has_three_values(block.x)
    is_mostly_constant = described.is_mostly_constant() | (
        described.common_share() > 0.5
    )
    # Two values are the levels of a category, and not rounded measurements.
    steps, found = described.data_step * has_three, []
    for j, (low, high) in enumerate(block.tails.screened.T):
        # Codes and other far values must not shape the transform, unless the column
        # would have under three distinct values without them.
        x = block.x[j, low : block.x.shape[1] - high]
        x = x if has_three_values(x[None])[0] else block.x[j]
        if _zero_is_a_level(x, is_mostly_constant[j]):
            found.append(_with_zero_as_level(x, steps[j]))
        elif is_mostly_constant[j] and has_three[j]:
            transforms = _choose_transform(np.unique(x)), _LINEAR
            found.append(Scalings(*(_around_mode(x, each) for each in transforms)))
        else:
            transforms = _choose_transform(x), _LINEAR
            found.append(
                Scalings(*(_around_median(x, each, steps[j]) for each in transforms))
            )
    return found


def _zero_is_a_level(x: Floats, is_mostly_constant: bool) -> bool:
    """Whether any zeros of a sorted column lie apart from enough positive values."""
    positive = x[x.searchsorted(0, "right") :]
    # A minority of positive values must suffice to estimate their residuals' spread.
    if x[0] < 0 or len(positive) <= max(FEW, min(len(x) / 2, 2 * ROWS_A_BIN)):
        return False
    # The positive values may be mostly one value themselves, such as a flat fee.
    middle = positive[len(positive) // 2]
    if is_mostly_constant and np.mean(positive == middle) > 0.5:
        return False
    return bool(
        has_three_values(positive[None])[0]
        # One low value would hide the gap, so every fifth value is tried as well.
        and (zero_lies_apart(x) or zero_lies_apart(positive[FEW - 1 :: FEW]))
    )


def _with_zero_as_level(x: Floats, step: float) -> Scalings:
    """Scale a sorted column by its positive values alone.

    Its zeros are a level, such as "none", and say nothing of the shape of the rest.
    """
    count, linear = int(x.searchsorted(0, "right")), _around_median(x, _LINEAR, step)
    positive = x[count:]
    symmetric = _around_median(positive, _choose_transform(positive), step)
    both = symmetric._replace(zero_share=count / len(x)), linear
    if count > max(FEW - 1, most_isolated_zeros(len(x))):
        return Scalings(*both)
    quantiles = _quantiles(positive)
    y = AsinhTransform(0.0, _SCALE_SHARES[0] * quantiles[3]).forward(quantiles)
    zero_z = -y[3] / max((y[-2] - y[1]) / _NORMAL_DECILE_RANGE, TIE)
    return Scalings(*(each._replace(zero_z=zero_z) for each in both))


def _around_constant(x: Floats) -> Scalings:
    """A constant has no spread, so a new value is measured against its size."""
    origin = x[len(x) // 2] if len(x) else 0.0
    scaling = Scaling(_LINEAR._replace(origin=origin, unit=abs(origin) or 1.0), 0.0)
    return Scalings(scaling, scaling)


def _around_median(x: Floats, transform: AsinhTransform, step: float) -> Scaling:
    quantiles = _quantiles(x)
    y = transform.forward(quantiles)
    # The wider quantiles keep a column with many equal values from seeming narrow.
    narrow = float(rough_spread(transform.forward(x)[None])[0]) / NORMAL_IQR
    unit = max((y[-2] - y[1]) / _NORMAL_DECILE_RANGE, narrow)
    rounding = ROUNDING * min((transform.forward(quantiles[3] + step) - y[3]) / unit, 1)
    return Scaling(transform._replace(origin=y[3], unit=unit), float(rounding))


def _around_mode(x: Floats, transform: AsinhTransform) -> Scaling:
    """The distance from the mode to most other values counts as one recording step."""
    mode = x[len(x) // 2]
    origin = float(transform.forward(mode))
    distances = np.sort(np.abs(transform.forward(x[x != mode]) - origin))
    unit = _quantiles(distances)[4] or 1.0
    return Scaling(transform._replace(origin=origin, unit=unit), ROUNDING, True)


def _quantiles(x: Floats) -> Floats:
    levels = np.array([TRIMMED_SHARE, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - TRIMMED_SHARE])
    return x[(levels * (len(x) - 1)).round().astype(np.intp)]


def _choose_transform(x: Floats) -> AsinhTransform:
    """Make a positive column symmetric, and draw in the long tails of another."""
    quantiles = _quantiles(x)
    first, median, third = quantiles[2:5]
    if first < 0 or x[-1] <= 0:
        has_long_tails = 0 < _LONG_TAILS * (third - first) < np.ptp(quantiles)
        return AsinhTransform(median, third - first if has_long_tails else np.inf)
    scales = np.append(
        _SCALE_SHARES[_FIRST_FOR_ZERO * (x[0] <= 0) :] * np.median(x[x > 0]), np.inf
    )
    curved = AsinhTransform(0, scales[:, None]).forward(quantiles)
    upper = (curved[:, 4:] - curved[:, 3:4]).sum(axis=1)
    lower = (curved[:, 3:4] - curved[:, :3]).sum(axis=1)
    skew = np.abs(upper - lower) / np.maximum(upper + lower, 1e-300)
    skew[0] -= _LOG_PREFERENCE
    return AsinhTransform(0.0, scales[(skew + TIE * np.arange(len(scales))).argmin()])
