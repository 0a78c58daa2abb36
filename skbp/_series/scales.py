"""Choose the scale on which the noise of a series is steadiest: plain, root or log.

On each scale, every value is predicted from its season and its neighbours. The scale is
taken under which those errors are likeliest, allowing for the Jacobian and outliers.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._arrays import Floats, sort_each, take
from .periods import likely_periods

# A value is predicted from so many neighbours on each side.
_NEAR = 3
# An error beyond so many deviations on the plain scale counts as an outlier on any.
_OUTLYING = 3.5
# A series may take a root or a logarithm unless over this share of it is negative.
_MOST_NEGATIVE = 0.05
# The logarithm turns linear at this share of the small values, so that zero has one.
_LINEAR_SHARE = 1e-3
# The root of a count is steadiest with this many steps added (Anscombe).
_ROOT_SHIFT = 3 / 8
# Without stamps, these periods are tried beside those that the values suggest.
_USUAL_PERIODS = [7, 12, 24]
# A period replaces an earlier candidate if it leaves under this share of the errors.
_CLEARLY_LESS = 0.8


class Scale(NamedTuple):
    """A transform that is defined and rising for all values, of either sign."""

    name: str = "plain"
    unit: float = 1.0
    shift: float = 0.0

    @np.errstate(over="ignore")
    def forward(self, x: Any) -> Floats:
        y = np.clip(x / self.unit + self.shift, -1e100, 1e100)
        if self.name == "root":
            return np.copysign(np.sqrt(np.abs(y)), y)
        return np.arcsinh(y) if self.name == "log" else y

    @np.errstate(over="ignore")
    def backward(self, y: Any) -> Floats:
        if self.name == "root":
            y = y * np.abs(y)
        return ((np.sinh(y) if self.name == "log" else y) - self.shift) * self.unit

    def slope(self, x: Any) -> Floats:
        """The derivative of `forward`, times the unit."""
        y = x / self.unit + self.shift
        if self.name == "root":
            return 0.5 / np.sqrt(np.abs(y))
        return 1 / np.hypot(1, y) if self.name == "log" else np.ones_like(y)


def choose_scale(x: Floats, period: int, step: float, leads: dict[str, float]) -> Scale:
    """Choose for values on an even grid, which were recorded in steps of `step`, or 0.

    Each scale starts with a lead in log likelihood, by its name.
    """
    known = np.sort(x[~np.isnan(x)])
    positive = known[known > 0]
    plain = Scale(
        "plain",
        float(np.abs(known[[len(known) // 4, -1 - len(known) // 4]]).max()) or 1.0,
    )
    if (
        known[0] == known[-1]
        or known[int(_MOST_NEGATIVE * len(known))] < 0
        or not len(positive)
    ):
        return plain
    small, usual = positive[len(positive) // 20], positive[len(positive) // 2]
    # Among counts, zero is 1 from the next value.
    least_gap = np.diff(np.unique(known)).min()
    scales = [
        plain,
        Scale("root", usual, _ROOT_SHIFT * step / usual),
        Scale("log", min(max(least_gap, _LINEAR_SHARE * small), small)),
    ]
    errors = [robust_errors(scale.forward(x), period) for scale in scales]
    deviations = [max(usual_size(each), 1e-12) for each in errors]
    outlying = -(_OUTLYING**2) / 2 - np.log(deviations[0] * plain.unit)
    merits = []
    for scale, own, deviation in zip(scales, errors, deviations, strict=True):
        # A run of zeros must not be likely for the steep slope there alone.
        stretch = np.log(scale.slope(x.clip(small, 1e100 * small))) - np.log(scale.unit)
        with np.errstate(over="ignore", invalid="ignore"):
            clean = stretch - np.log(deviation) - (own / deviation) ** 2 / 2
            merits.append(np.nansum(np.logaddexp(clean, outlying)) + leads[scale.name])
    return scales[int(np.argmax(merits))]


def fill_gaps(x: Floats) -> Floats:
    if not (is_gap := np.isnan(x)).any():
        return x
    return np.interp(np.arange(len(x)), (~is_gap).nonzero()[0], x[~is_gap])


def rough_period(x: Floats, calendar: list[int], longest: int) -> int:
    """The period whose differences leave the least `robust_errors`, or 0.

    The calendar's shortest period costs little, so the values need not show it.
    """
    is_there = ~np.isnan(x)
    x = x.clip(*np.quantile(x[is_there], [0.02, 0.98], method="nearest"))
    x, n = x / max(np.abs(x[is_there]).max(), 1e-300), is_there.sum()
    best = calendar[0] if calendar and n >= 2 * calendar[0] else 1
    others = likely_periods(fill_gaps(x)).union(calendar or _USUAL_PERIODS) - {best}

    def size(period: int) -> float:
        return usual_size(robust_errors(x[period:] - x[:-period], 0))

    least = size(best)
    for period in sorted(each for each in others if each <= min(longest, n / 3)):
        if (own := size(period)) < _CLEARLY_LESS * least - 1e-12:
            best, least = period, own
    return best if best > 1 else 0


def robust_errors(y: Floats, period: int) -> Floats:
    """Each value less its trend, its season and the median of its neighbours."""
    lag, n = max(period, 1), len(y)
    if n >= 2 * lag:
        slope = np.nan_to_num(_medians((y[lag:] - y[:-lag])[None])) / lag
        y = y - slope * np.arange(n)
    if period and n >= 2 * period:
        seasons = np.append(y, np.full(-n % period, np.nan)).reshape(-1, period)
        pattern = _medians(seasons.T)
        levels = _medians(seasons - pattern)
        y = (seasons - _medians((seasons - levels[:, None]).T)).ravel()[:n]
    padded = np.pad(y, _NEAR, constant_values=np.nan)
    near = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEAR + 1)
    return y - _medians(np.delete(near, _NEAR, axis=1))


def usual_size(errors: Floats) -> float:
    """Their standard deviation, as the smaller four fifths of them show it."""
    sizes = np.sort(np.abs(errors[~np.isnan(errors)]))
    if not len(sizes):
        return 0.0
    sizes = sizes.clip(max=sizes[int(0.8 * len(sizes))])
    return float(sizes.mean()) / _MEAN_SIZE


# That mean, for standard normal errors.
_CAP = special.ndtri(0.9)
_MEAN_SIZE = np.sqrt(2 / np.pi) * -np.expm1(-(_CAP**2) / 2) + 0.2 * _CAP


def _medians(rows: Floats) -> Floats:
    """NumPy's `nanmedian` is slow on short rows, and warns of empty ones."""
    x, sizes = sort_each(rows)
    middle = np.column_stack([(sizes - 1) // 2, sizes // 2]).clip(0)
    return take(x, middle).mean(axis=1)


def recording_step(x: Floats) -> float:
    """The least gap between values that often repeat, as counts do; otherwise 0."""
    known = x[~np.isnan(x)]
    distinct = np.unique(known)
    if len(distinct) < 3:  # One of these may be an error, whose distance is no step.
        is_count = (distinct % 1 == 0).all() and (
            len(distinct) > 1 or not distinct.any()
        )
        return float(is_count)
    return (
        float(np.diff(distinct).min()) if 4 * len(distinct) <= 3 * len(known) else 0.0
    )
