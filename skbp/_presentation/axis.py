"""The axis of the values: what it shows, its scale, and its labels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from .._engine.judgement import Panel
from .._laws.families import logarithm

_LEGIBLE = 1.5  # how far the view may grow for a bound or an outlier, in its own widths
_PAD = 1 / 8
_EDGE = 0.03  # where an arrowhead stands, as a share of the view
_HISTOGRAM_REACH = 12  # in interquartile ranges; further out, bars are too low to see


@dataclass(frozen=True)
class View:
    low: float
    high: float
    is_log: bool

    def flatten(self, x: Any) -> Floats:
        """Go to the scale on which the axis is even."""
        return logarithm(np.asarray(x)) if self.is_log else np.asarray(x)

    def unflatten(self, y: Any) -> Floats:
        return np.exp(y) if self.is_log else np.asarray(y)

    @property
    def edges(self) -> Floats:
        low, high = self.flatten([self.low, self.high])
        return self.unflatten([low + _EDGE * (high - low), high - _EDGE * (high - low)])


def view_of(panel: Panel, is_histogram: bool) -> View:
    """Show the kept values; bounds and outliers too, as far as is legible."""
    even = View(0, 1, panel.is_log)
    y, bounds = even.flatten(panel.values), even.flatten(panel.bounds)
    near = y[~panel.flagged & np.isfinite(y)]
    near = near if len(near) else np.zeros(1)
    first, third = np.quantile(near, [0.25, 0.75])
    low, high = near.min(), near.max()
    width = high - low or max(abs(high), 1)
    # A bound where no value could be, such as a negative price, would waste the view.
    if (
        low >= 0
        and high > low
        and not panel.is_log
        and not panel.flagged[y < low].any()
    ):
        bounds = bounds[bounds > -_PAD * width]
    for others in (bounds, y):
        reach = _LEGIBLE * (high - low or width)
        shown = others[(others > low - reach) & (others < high + reach)]
        low, high = shown.min(initial=low), shown.max(initial=high)
    if is_histogram and third > first:
        reach = _HISTOGRAM_REACH * (third - first)
        low, high = max(low, first - reach), min(high, third + reach)
    pad = _PAD * (high - low or width)
    low, high = even.unflatten([low - pad, high + pad])
    return View(low, high, panel.is_log)


def common_view(views: Iterable[View]) -> View:
    views = list(views)
    return View(
        low=min(view.low for view in views),
        high=max(view.high for view in views),
        is_log=all(view.is_log for view in views),
    )


def set_scale(ax: Any, axis: str, is_log: bool) -> None:
    """Make an axis logarithmic, with plain numbers on it."""
    if not is_log:
        return
    from matplotlib import ticker

    ax.set(**{f"{axis}scale": "log"})
    ticks = getattr(ax, f"{axis}axis")
    low, high = sorted(ticks.get_view_interval())
    decades = np.log10(high / low)
    if decades < 1:
        ticks.set_major_locator(ticker.MaxNLocator(5))
    else:
        steps = (1, 2, 5) if decades < 2.2 else (1,)
        ticks.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    ticks.set_major_formatter(ticker.FuncFormatter(lambda value, _: plain(value)))
    ticks.set_minor_formatter(ticker.NullFormatter())


def plain(value: float, digits: int = 10) -> str:
    """Without an exponent, unless the number would be long."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.10g}" if 1e-4 <= abs(value) < 1e7 else f"{value:.3g}"
