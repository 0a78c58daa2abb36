"""Plot a result, or a detector's columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inference.relations import MahalanobisResult, RegressionResult
from .._inference.result import OutlierTestResult
from .._optional import require
from .._options import check_choice
from .._reading.arrays import read_column
from .._reading.frames import count_rows, row_labels
from .._reading.tables import find_positions
from .._sklearn.base import BaseDetector, judge
from .._sklearn.groups import PerGroup
from .._sklearn.judgements import Cells, WholeRows
from .axis import View, common_view, view_of
from .drawing import KINDS
from .panels import Panel, column_panel, result_panel, rows_panel

_MOST_PANELS = 12


class OutlierDisplay:
    """A plot of values, their bounds and their outliers.

    Make one with :meth:`from_result` or :meth:`from_estimator`. Outliers that are
    extreme by themselves are filled; those flagged in a group are hollow. A value
    far off the scale is an arrowhead at the edge.

    Parameters
    ----------
    panels : sequence
        What to draw in each Axes. The two class methods make them.
    note : str, default=""
        A title for the whole figure.

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of matplotlib Axes
        One for each column shown.
    ax_ : matplotlib Axes
        The first of them.

    Examples
    --------
    >>> import skbp
    >>> x = [9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 31.0]
    >>> skbp.OutlierDisplay.from_result(skbp.bp_test(x), x).ax_.get_title()
    '1 outlier (normal)'
    """

    def __init__(self, panels: Sequence[Panel], *, note: str = "") -> None:
        self._panels = panels
        self._note = note

    @classmethod
    def from_result(
        cls,
        result: OutlierTestResult,
        x: Any = None,
        *,
        kind: str = "index",
        ax: Any = None,
    ) -> "OutlierDisplay":
        """Plot a test's result.

        Parameters
        ----------
        result : OutlierTestResult
        x : array-like, default=None
            The values that were tested. A result about related columns holds its own
            residuals or distances, and takes from `x` only the index of the rows.
        kind : {"index", "qq", "hist", "leverage"}, default="index"
            The values by row; against the family's quantiles; as a histogram; or, for
            a regression, the residuals against leverage.
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        """
        if not isinstance(result, OutlierTestResult):
            raise TypeError(
                "result must come from a test function such as skbp.bp_test. For a "
                "detector, use OutlierDisplay.from_estimator."
            )
        if isinstance(result, RegressionResult | MahalanobisResult):
            values = (
                result.residuals
                if isinstance(result, RegressionResult)
                else result.distances
            )
            matches = x is None or count_rows(x) == len(values)
        elif x is None:
            raise TypeError("x is missing. Pass the values that were tested.")
        else:
            values = read_column(x)
            outside = (values < result.lower) | (values > result.upper)
            matches = np.array_equal(outside, result.is_outlier)
        if not matches:
            raise ValueError(
                "x does not match the result. Pass the values that were tested, in "
                "the same order."
            )
        return cls([result_panel(result, values, row_labels(x))]).plot(kind=kind, ax=ax)

    @classmethod
    def from_estimator(
        cls,
        detector: BaseDetector,
        X: Any,
        *,
        features: Any = None,
        kind: str = "index",
        ax: Any = None,
    ) -> "OutlierDisplay":
        """Plot a table against a fitted detector's bounds.

        Parameters
        ----------
        detector : fitted skbp detector
            One of related columns gets a single plot, of its residuals or distances.
        X : array-like or data frame
        features : list or boolean mask, default=None
            The columns to draw, by name or position in `X`. By default all the tested
            ones, or the twelve with the most outliers.
        kind : {"index", "qq", "hist", "leverage"}, default="index"
            As for :meth:`from_result`.
        ax : matplotlib Axes or array of them, default=None
            One for each column shown; by default those of a new figure.
        """
        if not isinstance(detector, BaseDetector):
            raise TypeError(
                f"detector must be an skbp detector; got {type(detector).__name__}. "
                "For a pipeline, pass pipeline[-1] and pipeline[:-1].transform(X)."
            )
        judged, index = judge(detector, X), row_labels(X)
        if isinstance(judged, WholeRows):
            if features is not None:
                raise ValueError(
                    "This detector judges whole rows. Leave `features` out."
                )
            panel = rows_panel(judged, index, isinstance(detector, PerGroup))
            return cls([panel]).plot(kind=kind, ax=ax)
        assert isinstance(judged, Cells)
        if features is None:
            chosen, note = _most_telling(judged)
        else:
            chosen, note = _chosen(features, judged, detector.n_features_in_), ""
        panels = [column_panel(judged, j, index) for j in chosen]
        return cls(panels, note=note).plot(kind=kind, ax=ax)

    def plot(self, *, kind: str = "index", ax: Any = None) -> "OutlierDisplay":
        """Draw again, perhaps another `kind` or in other Axes `ax`, and return this."""
        check_choice("kind", kind, tuple(KINDS))
        if kind == "leverage" and self._panels[0].leverage is None:
            raise ValueError("kind='leverage' is for a regression. Use 'index' here.")
        count = len(self._panels)
        axes = self._new_axes() if ax is None else np.ravel(ax)
        if len(axes) != count:
            raise ValueError(
                f"There are {count} columns to draw, and ax has {len(axes)} Axes. Pass "
                "one for each, or choose columns with `features`."
            )
        self.axes_, self.ax_, self.figure_ = axes, axes[0], axes[0].figure
        legend: dict[str, Any] = {}
        for panel, each, view in zip(
            self._panels, axes, self._views(kind), strict=True
        ):
            KINDS[kind](panel, each, view)
            for handle, label in zip(*each.get_legend_handles_labels(), strict=True):
                legend.setdefault(label, handle)
        # Either way the legend stands outside, where it covers no data.
        style = {"fontsize": "small", "frameon": False}
        if legend and ax is None:
            self.figure_.legend(
                legend.values(), legend, loc="outside lower center", ncols=6, **style
            )
        elif legend:
            axes[-1].legend(
                legend.values(),
                legend,
                loc="upper left",
                bbox_to_anchor=(1, 1),
                **style,
            )
        return self

    def _views(self, kind: str) -> list[View]:
        """Each panel's view, widened for all else that is drawn on the same axis."""
        axis = "x" if kind == "hist" else "y"
        own = [view_of(panel, kind == "hist") for panel in self._panels]
        views = []
        for ax in self.axes_:
            siblings = getattr(ax, f"get_shared_{axis}_axes")().get_siblings(ax)
            wanted = [
                view
                for view, each in zip(own, self.axes_, strict=True)
                if each in siblings
            ]
            if any(each.has_data() for each in siblings):
                low, high = sorted(getattr(ax, f"get_{axis}lim")())
                wanted.append(
                    View(low, high, getattr(ax, f"get_{axis}scale")() == "log")
                )
            views.append(common_view(wanted))
        return views

    def _new_axes(self) -> np.ndarray:
        pyplot = require("matplotlib.pyplot", "OutlierDisplay")
        count = len(self._panels)
        across = 2 if count == 4 else min(count, 3)
        down = -(-count // across)
        size = (7, 4.2) if count == 1 else (3.8 * across, 2.9 * down + 0.5)
        figure = pyplot.figure(figsize=size, layout="constrained")
        if self._note:
            figure.suptitle(self._note)
        return np.array([figure.add_subplot(down, across, i + 1) for i in range(count)])


def _most_telling(cells: Cells) -> tuple[list[int], str]:
    """Choose the columns to draw, and a title that says which they are."""
    total, counts = len(cells.labels), cells.outside.sum(axis=0)
    if total <= _MOST_PANELS:
        return list(range(total)), ""
    is_untested = np.isin(np.arange(total), list(cells.untested)) & (counts == 0)
    order = np.lexsort([is_untested, -counts])[:_MOST_PANELS]
    chosen = order[~is_untested[order]].tolist() or order.tolist()
    flagged, others = np.count_nonzero(counts), np.count_nonzero(counts[chosen] == 0)
    if not flagged:
        return chosen, f"No outliers in {total} columns; {len(chosen)} are shown"
    if others:
        return (
            chosen,
            f"The {flagged} of {total} columns with outliers, and {others} others",
        )
    return chosen, f"The {len(chosen)} of {total} columns with the most outliers"


def _chosen(features: Any, cells: Cells, width: int) -> list[int]:
    labels: list[Any] = [
        object() for _ in range(width)
    ]  # nothing names an untested one
    for position, label in zip(cells.positions, cells.labels, strict=True):
        labels[position] = label
    wanted = features
    if hasattr(features, "iloc") and features.dtype == bool:  # as from summary()
        wanted = features.index[features]
    elif (
        np.asarray(features, dtype=object).shape == (len(cells.labels),)
        and np.asarray(features).dtype == bool
    ):
        wanted = [
            label for label, is_in in zip(cells.labels, features, strict=True) if is_in
        ]
    positions = find_positions("features", wanted, labels)
    if not positions or not set(positions) <= set(cells.positions):
        raise ValueError(
            "features must choose one or more of the tested columns. The detector's "
            "summary() lists them."
        )
    return [cells.positions.index(position) for position in positions]
