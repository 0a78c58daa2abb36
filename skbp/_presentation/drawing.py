"""Draw one panel: choose the range of its values, then mark them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints, logarithm
from .._core import Panel
from .._notes import IMPOSSIBLE, NO_FAMILY, count_outliers
from .._options import require
from .._ties import describe
from .censored import plotting_positions

_LEGIBLE = 1.5  # how far the view may grow for a bound or an outlier, in its own widths
_LEGIBLE_IN_GROUPS = 10  # There each value has its bounds beside it.
_PAD = 1 / 8
_EDGE = 0.03  # where an arrowhead stands, as a share of the view
_HISTOGRAM_WIDTH = 12  # in interquartile ranges; further out, bars are too low to see
_MOST_POINTS = 4000  # drawn one by one
# Of more points, one is drawn in each square of a grid with so many a side.
_PIXELS = 150
_CROWDED = 2000  # from here, kept points are small
_QUANTILES = 1000  # read from the distribution; more are interpolated
_CURVE_POINTS = 400
_LOG_RANGE = 20  # Exposures that span this factor get a logarithmic axis.
_LONGEST_NAME = 40
_LINE_HEIGHT = 13  # of a label, in points
_KEPT, _ALONE, _GROUPED = "#4477aa", "#cc3311", "#ee7733"
_STYLES: dict[str, dict[str, Any]] = {
    "kept": {"color": _KEPT},
    "censored": {"facecolor": "none", "edgecolor": "#888888"},
    "censored outlier": {"color": _ALONE},
    "outlier by itself": {"color": _ALONE},
    "outlier in a group": {"facecolor": "none", "edgecolor": _GROUPED},
    IMPOSSIBLE: {"facecolor": "#332288", "edgecolor": "none"},
}
_BAND = {"color": "0.5", "alpha": 0.25, "linewidth": 0}
_MARKERS = {IMPOSSIBLE: "X", "censored": "s", "censored outlier": "s"}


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
    near = near if len(near) else y[np.isfinite(y)]
    near = near if len(near) else np.zeros(1)
    if panel.band is not None and not is_histogram:
        bounds = even.flatten(np.ravel(panel.band))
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
    legible = _LEGIBLE_IN_GROUPS if _has_bounds_by_group(panel) else _LEGIBLE
    for others in (bounds, y):
        margin = legible * (high - low or width)
        shown = others[(others > low - margin) & (others < high + margin)]
        low, high = shown.min(initial=low), shown.max(initial=high)
    if is_histogram and third > first:
        margin = _HISTOGRAM_WIDTH * (third - first)
        low, high = max(low, first - margin), min(high, third + margin)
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


def draw_index(panel: Panel, ax: Any, view: View) -> None:
    index, positions = panel.index, np.arange(len(panel.values))
    if hasattr(index, "to_timestamp"):  # periods
        index = index.to_timestamp()
    kind = getattr(getattr(index, "dtype", None), "kind", None)
    if kind == "M" and not index.hasnans:
        # An index backed by Arrow, or of plain dates, has no such numbers of its own.
        places = require("pandas", "A plot by date").DatetimeIndex(index)
        order = places.asi8.astype(float)
    elif kind in ("i", "u", "f") and not index.hasnans:
        places = order = index.to_numpy(dtype=float)
    else:
        kind, places, order = None, positions, positions
    _points(panel, ax, view, places, order)
    if panel.is_series and panel.expected is not None:
        rows = order.argsort(kind="stable")[:: 1 + len(order) // (10 * _MOST_POINTS)]
        style = {"color": _ink(ax), "linewidth": 0.8, "zorder": 4, "scaley": False}
        ax.plot(places[rows], panel.expected[rows], label="expected", **style)
        if panel.band is not None:
            band = (each[rows].clip(view.low, view.high) for each in panel.band)
            ax.fill_between(places[rows], *band, label="bounds", **_BAND)
    else:
        _mark_bounds(panel, ax, view, places, order)
    if kind == "M":
        _shorten_dates(ax, places.tz)
    else:
        ax.locator_params(axis="x", nbins=5, integer=kind is None)
    if kind is None and index is not None:
        _name_rows(ax, index)
    name = getattr(index, "name", None)
    ax.set_xlabel("row" if name is None else str(name), parse_math=False, usetex=False)


def draw_leverage(panel: Panel, ax: Any, view: View) -> None:
    _points(panel, ax, view, panel.leverage)
    ax.set(xlabel="leverage")


def on_telling_scale(panel: Panel, kind: str) -> Panel:
    """Change the scale where the plain one would not show why a value is flagged."""
    if kind == "expected" and panel.standardized and _hides_a_flag(panel):
        return replace(panel.standardized, expected=panel.expected)
    # Groups may lie orders of magnitude apart, and so may their outliers.
    if kind == "index" and _has_bounds_by_group(panel):
        low, high = (f.reduce(panel.values, initial=np.nan) for f in (np.fmin, np.fmax))
        return replace(panel, is_log=panel.is_log or 0 < _LOG_RANGE * low < high)
    return panel


def _has_bounds_by_group(panel: Panel) -> bool:
    return panel.band is not None and panel.exposure is None and not panel.is_series


def _hides_a_flag(panel: Panel) -> bool:
    """Whether a flagged value would lie on the line, as in an exact relation."""
    assert panel.expected is not None
    view = view_of(panel, is_histogram=False)
    differences = panel.values - panel.expected
    is_hidden = np.abs(differences) < _EDGE * (view.high - view.low)
    # A value that is far out by itself shows why it is flagged.
    kept = panel.values[~panel.flagged]
    is_hidden &= panel.values >= np.fmin.reduce(kept, initial=np.inf)
    is_hidden &= panel.values <= np.fmax.reduce(kept, initial=-np.inf)
    return bool((is_hidden & panel.flagged).any())


def draw_expected(panel: Panel, ax: Any, view: View) -> None:
    assert panel.expected is not None
    if panel.quantity != "value":  # These are residuals.
        _points(panel, ax, view, panel.expected)
        ax.axhline(0, label="as expected", color=_ink(ax), linewidth=1)
        ax.set(xlabel="expected")
        ax.locator_params(axis="x", nbins=5)
        return
    _points(panel, ax, view, panel.expected.clip(view.low, view.high))
    line = [view.low, view.high]
    ax.plot(line, line, label="as expected", color=_ink(ax), linewidth=1)
    ax.set(xlabel="expected", xlim=line)
    set_scale(ax, "x", view.is_log)
    if not view.is_log:
        ax.locator_params(axis="x", nbins=5)


def as_rates(panel: Panel) -> Panel:
    """What a funnel plot shows of counts with an exposure."""
    if panel.exposure is None:
        return panel
    exposure = np.where(panel.exposure > 0, panel.exposure, np.nan)
    band = panel.band and (panel.band[0] / exposure, panel.band[1] / exposure)
    return replace(panel, values=panel.values / exposure, band=band, quantity="rate")


def draw_funnel(panel: Panel, ax: Any, view: View) -> None:
    if panel.exposure is None:
        return draw_index(panel, ax, view)
    places = np.where(np.isnan(panel.values), np.nan, panel.exposure)
    low, high = (
        np.fmin.reduce(places, initial=np.inf),
        np.fmax.reduce(places, initial=0),
    )
    is_log = high > _LOG_RANGE * low
    _points(panel, ax, view, places, np.log(places) if is_log else places)
    _mark_bounds(panel, ax, view, places, places)
    if (fit := panel.by_exposure) is not None and low <= high:
        along = np.geomspace(low / 1.1, high * 1.1, _CURVE_POINTS)
        along = np.unique(np.ceil(along)) if fit.family.needs_exposure else along
        style = {"linewidth": 1, "scaley": False}
        for bound in fit.bounds(along):
            ax.plot(along, bound / along, "--", label="bound", color="0.5", **style)
        rate = fit.family.expected(along, fit.theta) / along
        ax.plot(along, rate, label="expected", color=_ink(ax), **style)
    if is_log:
        ax.set(xscale="log", xlim=(low / 1.2, high * 1.2))
    set_scale(ax, "x", is_log and high < 1e4)  # Longer numbers would overlap.
    ax.set(xlabel="exposure")


def draw_qq(panel: Panel, ax: Any, view: View) -> None:
    n = int(np.count_nonzero(~np.isnan(panel.values)))
    order, expected = panel.values.argsort()[:n], np.full(len(panel.values), np.nan)
    if n:
        odds = special.logit(np.arange(0.5, n) / n)
        knots = odds if n <= _QUANTILES else np.linspace(odds[0], odds[-1], _QUANTILES)
        quantile = (
            special.ndtri if panel.distribution is None else panel.distribution.quantile
        )
        if panel.censoring is not None and panel.censoring.any():
            levels = plotting_positions(panel.values[order], panel.censoring[order])
            odds = special.logit(levels)
        expected[order] = np.interp(odds, knots, quantile(special.expit(knots)))
    _points(panel, ax, view, expected)
    if panel.distribution is None or not n:
        ax.set(xlabel="normal quantile, for reference")
        return
    line = np.quantile(expected[order], np.linspace(0, 1, 50))
    ax.plot(
        line, line, label="fitted family", color=_ink(ax), linewidth=1, scaley=False
    )
    set_scale(ax, "x", panel.is_log)
    ax.set(xlabel="quantile of the fitted family")


def draw_hist(panel: Panel, ax: Any, view: View) -> None:
    y, (low, high) = view.flatten(panel.values), view.flatten([view.low, view.high])
    edges = _bin_edges(y[(y >= low) & (y <= high)], low, high)
    kept, flagged = (
        np.histogram(y[mask & np.isfinite(y)], edges)[0]
        for mask in (~panel.flagged, panel.flagged)
    )
    edges, top = view.unflatten(edges), max(1, (kept + flagged).max())
    ax.stairs(kept, edges, fill=True, alpha=0.6, label="kept", color=_KEPT)
    if flagged.any():
        ax.stairs(
            kept + flagged,
            edges,
            baseline=kept,
            fill=True,
            label="outliers, counted",
            color=_ALONE,
            alpha=0.6,
        )
    # Censored values are counted at their limits, which the family does not describe.
    if panel.distribution is not None and not np.any(panel.censoring):
        expected = np.diff(panel.distribution.cdf(edges)) * np.isfinite(y).sum()
        middles = view.unflatten(
            (view.flatten(edges[1:]) + view.flatten(edges[:-1])) / 2
        )
        ax.plot(middles, expected, label="fitted family", color=_ink(ax), linewidth=1)
        top = max(top, expected.max())
    # A bar of outliers may be too low to see, so they get marks too.
    heights = np.full(len(y), top / 20)
    is_off = (panel.values < view.edges[0]) | (panel.values > view.edges[1])
    for label, mask in _groups(panel).items():
        marked = mask & is_off if label == "kept" else mask
        _mark(panel, ax, view, heights, heights, marked, label, "x")
    _label_off_scale(panel, ax, view, heights, heights, "x")
    _frame(panel, ax, view, "x")
    # On a shared axis, another panel may need more room.
    ax.set(ylabel="count", ylim=(0, max(1.15 * top, ax.get_ylim()[1])))


def _groups(panel: Panel) -> dict[str, Bools]:
    kept = ~panel.flagged & ~np.isnan(panel.values)
    impossible = panel.flagged & panel.impossible
    far = panel.flagged & ~impossible
    is_bound = np.asarray(panel.censoring is not None and panel.censoring != 0)
    exact = far & ~is_bound
    masks = [kept & ~is_bound, kept & is_bound, far & is_bound]
    masks += [exact & panel.alone, exact & ~panel.alone, impossible]
    return dict(zip(_STYLES, masks, strict=True))


def _ink(ax: Any) -> Any:
    """The style's colour for text, which shows on its background."""
    return ax.title.get_color()


def _bin_edges(y: Floats, low: float, high: float) -> Floats:
    """Equal bins; on a grid, a whole number of steps wide, or they would stripe."""
    width = (high - low) / np.clip(4 * len(y) ** (1 / 3), 12, 80)
    distinct, counts = np.unique(y, return_counts=True)
    is_tied = 1 < len(distinct) < len(y) / 2
    if is_tied and (step := describe(np.sort(y)[None]).data_step[0]):
        edge = distinct[counts.argmax()] - step / 2
        width = min(step * max(1, round(width / step)), (high - low) / 3)
        low = edge - width * np.ceil((edge - low) / width)
    return low + width * np.arange(np.ceil((high - low) / width) + 1)


def _points(panel: Panel, ax: Any, view: View, places: Any, order: Any = None) -> None:
    """Draw the values against `places`. For dates, `order` has them as numbers."""
    order = places if order is None else order
    for label, mask in _groups(panel).items():
        _mark(panel, ax, view, places, order, mask, label, "y")
    _label_off_scale(panel, ax, view, places, order, "y")
    _frame(panel, ax, view, "y")


def _mark_bounds(panel: Panel, ax: Any, view: View, places: Any, order: Floats) -> None:
    """Where each row has bounds of its own, draw a dash at each."""
    for bound in panel.band or ():
        is_shown = (bound > view.low) & (bound < view.high) & ~np.isnan(order)
        if len(rows := is_shown.nonzero()[0]):
            rows = rows[_thin(order[rows], bound[rows])]
            style = {"s": 20, "marker": "_", "color": "0.5", "linewidth": 1}
            ax.scatter(places[rows], bound[rows], label="bound", **style)


def _mark(
    panel: Panel,
    ax: Any,
    view: View,
    places: Any,
    order: Floats,
    mask: Bools,
    label: str,
    axis: str,
) -> None:
    """Draw values along `axis`. Those off the scale are arrowheads at its edge."""
    under, over = panel.values < view.edges[0], panel.values > view.edges[1]
    # An impossible value leaves its row without a residual. It is drawn at the edge.
    shown, size = np.fmin(np.maximum(panel.values, view.edges[0]), view.edges[1]), 30
    if label in ("kept", "censored") and axis == "y":
        size = 12 if len(shown) < _CROWDED else 3
    elif mask.sum() > _CROWDED:
        size = 8
    markers = _MARKERS.get(label, "o") + ("v^" if axis == "y" else "<>")
    for part, marker in zip([~under & ~over, under, over], markers, strict=True):
        rows = np.flatnonzero(mask & part & ~np.isnan(order))
        if len(rows):
            rows = rows[_thin(order[rows], view.flatten(shown[rows]))]
            xy = (
                (places[rows], shown[rows])
                if axis == "y"
                else (shown[rows], places[rows])
            )
            ax.scatter(
                *xy, s=size, marker=marker, label=label, zorder=3, **_STYLES[label]
            )


def _thin(places: Floats, heights: Floats) -> Ints:
    """Of points that would overprint, pick one."""
    if len(places) <= _MOST_POINTS:
        return np.arange(len(places))
    across, up = (
        np.rint((v - v.min()) / (np.ptp(v) or 1) * _PIXELS) for v in (places, heights)
    )
    return np.unique(across * (_PIXELS + 1) + up, return_index=True)[1]


def _label_off_scale(
    panel: Panel, ax: Any, view: View, places: Any, order: Floats, axis: str
) -> None:
    """Say how far the values go, on the inner side of the row of arrowheads."""
    for outward, edge in zip((-1, 1), view.edges, strict=True):
        rows = np.flatnonzero(outward * panel.values > outward * edge)
        if not len(rows):
            continue
        furthest = rows[(outward * panel.values[rows]).argmax()]
        text = f"{panel.values[furthest]:.4g}"
        if len(rows) > 1:
            text = f"{len(rows):,} values, to {text}"
        # Labels that could meet are stacked: both of a histogram, or those that an
        # earlier plot left at the same edge.
        row = f"off the scale {outward if axis == 'y' else ''}"
        earlier = _LINE_HEIGHT * sum(each.get_gid() == row for each in ax.texts)
        if axis == "y":
            is_right = order[furthest] > np.nanmin(order) / 2 + np.nanmax(order) / 2
            xy = places[furthest], 0.5 + outward * (0.5 - _EDGE)
            offset = 0, -outward * (_LINE_HEIGHT + earlier)
        else:
            is_right = outward > 0
            xy = (edge, 0.05)
            offset = (0, _LINE_HEIGHT + earlier)
        ax.annotate(
            text,
            xy,
            offset,
            xycoords=("data", "axes fraction"),
            gid=row,
            textcoords="offset points",
            ha="right" if is_right else "left",
            va="center",
            size="small",
            zorder=4,
            bbox={
                "facecolor": ax.get_facecolor(),
                "edgecolor": "none",
                "alpha": 0.8,
                "pad": 1,
            },
        )


def _frame(panel: Panel, ax: Any, view: View, axis: str) -> None:
    line, hidden = ax.axhline if axis == "y" else ax.axvline, []
    for side, bound in zip(("lower", "upper"), panel.bounds, strict=True):
        if panel.untested or not np.isfinite(bound):
            continue
        if view.low < bound < view.high:
            line(bound, label="bound", color="0.5", linestyle="--", linewidth=1)
        else:
            hidden.append(f"{side} bound {plain(bound, 3)}")
    note = f"\n({hidden[0]}: off the scale)" if hidden else ""
    if len(hidden) > 1:
        lower, upper = (plain(bound, 3) for bound in panel.bounds)
        note = f"\n(bounds {lower} and {upper}: off the scale)"
    getattr(ax, f"set_{axis}label")(
        panel.quantity + note, size="small" if note else None
    )
    ax.set(**{f"{axis}lim": (view.low, view.high)})
    set_scale(ax, axis, view.is_log)
    ax.set_title(_title(panel), size="medium", parse_math=False, usetex=False)


def _title(panel: Panel) -> str:
    family = NO_FAMILY if panel.family == "any" else panel.family
    verdict = f"{count_outliers(int(panel.flagged.sum()))} ({family})"
    if panel.untested:
        verdict = f"not tested: {panel.untested}"
    if count := int(np.sum(panel.impossible)):
        verdict += f"\n{count} {IMPOSSIBLE}"
    if panel.label is None:
        return verdict
    name = panel.label if isinstance(panel.label, str) else f"column {panel.label}"
    if len(name) > _LONGEST_NAME:
        name = name[: _LONGEST_NAME - 1] + "…"
    return f"{name}\n{verdict}"


def _shorten_dates(ax: Any, zone: Any) -> None:
    from matplotlib import dates

    if isinstance(ax.xaxis.get_major_formatter(), dates.AutoDateFormatter):
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))


def _name_rows(ax: Any, index: Any) -> None:
    """Rows with names stand at their positions, as in a plot by pandas."""
    places = np.unique(np.linspace(0, len(index) - 1, 4).round().astype(int))
    names = [str(index[place])[:12] for place in places]
    ax.set_xticks(places, names, parse_math=False, usetex=False, size="small")


KINDS = {
    "index": draw_index,
    "qq": draw_qq,
    "hist": draw_hist,
    "leverage": draw_leverage,
    "expected": draw_expected,
    "funnel": draw_funnel,
}
