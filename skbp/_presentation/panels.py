"""Draw one column: by position, against its family's quantiles, or as a histogram."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._laws.families import Family
from .._typing import Bools, Floats, Ints

_MOST_POINTS = 4000  # drawn one by one
STYLES: dict[str, dict[str, Any]] = {
    "kept": {"color": "#4477aa"},
    "outlier by itself": {"color": "#cc3311"},
    "outlier in a group": {"facecolor": "white", "edgecolor": "#ee7733"},
}
BOUND = {"color": "0.35", "linestyle": "--", "linewidth": 1}
FIT = {"color": "black", "linewidth": 1}


@dataclass(frozen=True)
class Panel:
    """One column and its verdict. `values` are those that are not missing."""

    name: str
    rows: Ints
    values: Floats
    alone: Bools
    family: Family
    location: float
    scale: float
    bounds: tuple[float, float]

    @cached_property
    def flagged(self) -> Bools:
        return (self.values < self.bounds[0]) | (self.values > self.bounds[1])

    @property
    def groups(self) -> dict[str, Bools]:
        masks = ~self.flagged, self.flagged & self.alone, self.flagged & ~self.alone
        return dict(zip(STYLES, masks, strict=True))

    def view(self, reach: float = np.inf) -> tuple[float, float]:
        """Show the kept values; bounds and outliers too, as far as is legible.

        `reach` limits the view, in interquartile ranges from the quartiles.
        """
        y, bounds = map(self.family.transform, (self.values, np.array(self.bounds)))
        near = y[~self.flagged & np.isfinite(y)]
        near = near if len(near) else np.zeros(1)
        for others in (bounds, y):
            low, high = near.min(), near.max()
            width = high - low or max(abs(high), 1)
            within = (others > low - 1.5 * width) & (others < high + 1.5 * width)
            near = np.append(near, others[within])
        low, high = near.min(), near.max()
        first, third = np.quantile(near, [0.25, 0.75])
        if third > first:
            limit = reach * (third - first)
            low, high = max(low, first - limit), min(high, third + limit)
        pad = (high - low or width) / 8
        low, high = self.family.inverse(np.array([low - pad, high + pad]))
        return low, high

    def fitted(self, z: Floats) -> Floats:
        return self.family.inverse(self.location + self.scale * z)


def draw_index(panel: Panel, ax: Any) -> None:
    _points(panel, ax, panel.rows.astype(float))
    ax.locator_params(axis="x", nbins=5, integer=True)
    ax.set(xlabel="row")


def draw_qq(panel: Panel, ax: Any) -> None:
    n, order = len(panel.values), np.argsort(panel.values)
    expected = np.empty(n)
    # A table keeps this quick for a million points and a slow `ppf`.
    odds = np.log(np.arange(0.5, n) / np.arange(n - 0.5, 0, -1))
    knots = odds if n <= 1000 else np.linspace(odds[0], odds[-1], 1000)
    if n:
        z = np.interp(odds, knots, panel.family.law.ppf(1 / (1 + np.exp(-knots))))
        expected[order] = panel.fitted(z)
    _points(panel, ax, expected)
    if panel.scale > 0 and n:
        ends = expected[order[[0, -1]]]
        ax.plot(ends, ends, label="fitted family", **FIT)
        ax.set_xscale("log" if panel.family.log else "linear")
    ax.set(xlabel="quantile of the fitted family")


def draw_hist(panel: Panel, ax: Any) -> None:
    family, view = panel.family, panel.view(reach=12)
    ends, y = family.transform(np.array(view)), family.transform(panel.values)
    kept = y[~panel.flagged & (y >= ends[0]) & (y <= ends[1])]
    edges = _bin_edges(kept, *ends)
    counts = np.histogram(kept, edges)[0]
    ax.stairs(
        counts,
        family.inverse(edges),
        fill=True,
        alpha=0.6,
        label="kept",
        **STYLES["kept"],
    )
    if panel.scale > 0:
        grid, width = np.linspace(ends[0], ends[1], 400), edges[1] - edges[0]
        with np.errstate(over="ignore"):
            density = (
                family.law.pdf((grid - panel.location) / panel.scale) / panel.scale
            )
        expected = density * len(y) * width
        ax.plot(family.inverse(grid), expected, label="fitted family", **FIT)
    top = max(1, counts.max()) * 1.15
    # An outlier's own bar would be too low to see.
    for label, mask in list(panel.groups.items())[1:]:
        values = panel.values[mask]
        _mark(panel, ax, np.full(len(values), top / 25), values, view, label, "x")
    _frame(panel, ax, view, "x")
    ax.set(ylabel="count", ylim=(0, top))


def _bin_edges(y: Floats, low: float, high: float) -> Floats:
    """Equal bins; on a grid, a whole number of steps wide, or they would stripe."""
    width = (high - low) / np.clip(4 * len(y) ** (1 / 3), 12, 80)
    distinct = np.unique(y)
    if 1 < len(distinct) < len(y) / 2:
        step = np.median(np.diff(distinct))
        width = min(step * max(1, round(width / step)), (high - low) / 3)
        low = distinct[0] - step / 2 - width * np.ceil((distinct[0] - low) / width)
    return low + width * np.arange(np.ceil((high - low) / width) + 1)


def _points(panel: Panel, ax: Any, places: Floats) -> None:
    view = panel.view()
    for label, mask in panel.groups.items():
        _mark(panel, ax, places[mask], panel.values[mask], view, label, "y")
    _frame(panel, ax, view, "y")


def _thin(places: Floats, heights: Floats) -> Ints:
    """Of points that would overprint, pick one."""
    if len(places) <= _MOST_POINTS:
        return np.arange(len(places))
    across, up = (
        np.rint((v - v.min()) / (np.ptp(v) or 1) * 150) for v in (places, heights)
    )
    return np.unique(across * 151 + up, return_index=True)[1]


def _mark(
    panel: Panel,
    ax: Any,
    places: Floats,
    values: Floats,
    view: tuple[float, float],
    label: str,
    axis: str,
) -> None:
    """Draw values along `axis`. Those off the scale are arrowheads at its edge."""
    if not len(values):
        return
    low, high = panel.family.transform(np.array(view))
    edges = panel.family.inverse(
        np.array([low, high]) + (high - low) * np.array([0.03, -0.03])
    )
    shown, under, over = np.clip(values, *edges), values < edges[0], values > edges[1]
    size = 30 if label != "kept" else 12 if len(panel.values) < 2000 else 3
    order = 1 if axis == "y" else -1
    markers = "ov^" if axis == "y" else "o<>"
    for mask, marker in zip([~under & ~over, under, over], markers, strict=True):
        if mask.any():
            picked = _thin(places[mask], panel.family.transform(shown[mask]))
            xy = (places[mask][picked], shown[mask][picked])[::order]
            ax.scatter(
                *xy, s=size, marker=marker, label=label, zorder=3, **STYLES[label]
            )
    for beyond, i in ((under, values.argmin()), (over, values.argmax())):
        if beyond.any() and values[i] in (panel.values.min(), panel.values.max()):
            right = places[i] > np.mean(ax.get_xlim()) if axis == "y" else over[i]
            offset = (-7 if right else 7, 0) if axis == "y" else (0, 12)
            xy, align = (places[i], shown[i])[::order], "right" if right else "left"
            ax.annotate(
                f"{values[i]:.4g}",
                xy,
                offset,
                textcoords="offset points",
                ha=align,
                va="center",
                size="small",
            )


def _frame(panel: Panel, ax: Any, view: tuple[float, float], axis: str) -> None:
    line = ax.axhline if axis == "y" else ax.axvline
    hidden = []
    for bound in panel.bounds:
        if view[0] < bound < view[1]:
            line(bound, label="bound", **BOUND)
        elif np.isfinite(bound):
            hidden.append(f"{bound:.2g}" if abs(bound) > 1e-320 else "0")
    note = f"\n(bound {', '.join(hidden)})" if hidden else ""
    ax.set(**{f"{axis}label": "value" + note})
    ax.set(**{f"{axis}scale": "log" if panel.family.log else "linear"})
    ax.set(**{f"{axis}lim": view})
    count = int(panel.flagged.sum())
    verdict = f"{count or 'no'} outlier{'s' * (count != 1)} ({panel.family.name})"
    name = panel.name if len(panel.name) <= 40 else panel.name[:39] + "…"
    title = f"{name}\n{verdict}" if name else verdict
    ax.set_title(title, size="medium", parse_math=False, usetex=False)


KINDS = {"index": draw_index, "qq": draw_qq, "hist": draw_hist}
