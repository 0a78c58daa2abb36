"""Plot a result, or a detector's columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import OutlierTestResult, Panel
from .._estimators.base_detector import (
    BaseDetector,
    judge,
    judged_labels,
    judged_positions,
)
from .._options import check_choice, require
from .._reading.columns import find_positions
from .._reading.numbers import row_labels
from .drawing import KINDS, View, as_rates, common_view, on_telling_scale, view_of

_MOST_PANELS = 12


class _Unset(str):
    """A default that can be told from the same word passed on purpose."""


_DEFAULT_KIND = _Unset("index")


class OutlierDisplay:
    """A plot of values, their bounds and their outliers.

    Make one with :meth:`from_result` or :meth:`from_estimator`. Outliers that are
    extreme by themselves are filled; those flagged in a group are hollow; those outside
    the limits are dark crosses. Censored values are squares. A value far off the scale
    is an arrowhead at the edge.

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

    See Also
    --------
    OutlierTestResult : The verdict as text.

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
        kind: str = _DEFAULT_KIND,
        ax: Any = None,
    ) -> "OutlierDisplay":
        """Plot a test's result.

        Parameters
        ----------
        result : OutlierTestResult
        x : array-like, default=None
            The values that were tested. A result about related columns or a series
            holds its own values, and takes from `x` only the index of the rows.
        kind : {"index", "qq", "hist", "leverage", "expected", "funnel"}
            The values by row; against the family's quantiles; as a histogram; for a
            regression, the residuals against leverage; for cells and series, the
            values against what was expected; or rates against their exposure. The
            default is "funnel" if there is an exposure, and otherwise "index".
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.

        Returns
        -------
        OutlierDisplay
            It holds the figure.
        """
        if not isinstance(result, OutlierTestResult):
            raise TypeError(
                "result must come from a test function such as skbp.bp_test. For a "
                "detector, use OutlierDisplay.from_estimator."
            )
        panel = replace(result._panel(x), index=row_labels(x))
        return cls([panel]).plot(kind=_kind_for([panel], kind), ax=ax)

    @classmethod
    def from_estimator(
        cls,
        detector: BaseDetector,
        X: Any,
        *,
        features: Any = None,
        kind: str = _DEFAULT_KIND,
        ax: Any = None,
    ) -> "OutlierDisplay":
        """Plot a table against a fitted detector's bounds.

        Parameters
        ----------
        detector : fitted skbp detector
            A regression or a joint test gets one plot, of residuals or distances.
        X : array-like or data frame
        features : list or boolean mask, default=None
            The columns to draw, by name or position in `X`. By default all the tested
            ones, or the twelve with the most outliers.
        kind : {"index", "qq", "hist", "leverage", "expected", "funnel"}
            As for :meth:`from_result`. If it is left out, a `CellDetector` gets
            "expected".
        ax : matplotlib Axes or array of them, default=None
            One for each column shown; by default those of a new figure.

        Returns
        -------
        OutlierDisplay
            It holds the figure.
        """
        if not isinstance(detector, BaseDetector):
            raise TypeError(
                f"detector must be an skbp detector; got {type(detector).__name__}. "
                "For a pipeline, pass pipeline[-1] and pipeline[:-1].transform(X)."
            )
        panels, note = judge(detector, X).panels(judged_labels(detector)), ""
        if features is None:
            panels, note = _most_telling(panels)
        elif panels[0].column is None:
            raise ValueError("This detector judges whole rows. Leave `features` out.")
        else:
            panels = [panels[j] for j in _chosen(features, detector)]
        panels = [
            replace(each, index=row_labels(X)) if each.index is None else each
            for each in panels
        ]
        display = cls(panels, note=note)
        return display.plot(kind=_kind_for(panels, kind), ax=ax)

    def plot(self, *, kind: str = "index", ax: Any = None) -> "OutlierDisplay":
        """Draw again.

        Parameters
        ----------
        kind : str, default="index"
            As for :meth:`from_result`.
        ax : matplotlib Axes or array of them, default=None
            One for each column shown; by default those of a new figure.

        Returns
        -------
        OutlierDisplay
            This display.
        """
        check_choice("kind", kind, tuple(KINDS))
        if kind == "leverage" and self._panels[0].leverage is None:
            raise ValueError("kind='leverage' is for a regression. Use 'index' here.")
        if kind == "expected" and self._panels[0].expected is None:
            raise ValueError(
                "kind='expected' is for CellDetector and series_test. Use 'index' here."
            )
        panels = self._panels
        if kind == "funnel":
            if all(each.exposure is None for each in panels):
                raise ValueError("kind='funnel' needs an exposure. Use 'index' here.")
            panels = list(map(as_rates, panels))
        panels = [on_telling_scale(each, kind) for each in panels]
        # These show a distribution, which only the errors follow.
        if kind in ("qq", "hist"):
            panels = [each.standardized or each for each in panels]
        count = len(self._panels)
        axes = self._new_axes() if ax is None else np.ravel(ax)
        if len(axes) != count:
            raise ValueError(
                f"There are {count} columns to draw, and ax has {len(axes)} Axes. Pass "
                "one for each, or choose columns with `features`."
            )
        self.axes_, self.ax_, self.figure_ = axes, axes[0], axes[0].figure
        legend: dict[str, Any] = {}
        views = self._views(panels, kind)
        for panel, each, view in zip(panels, axes, views, strict=True):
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

    def _views(self, panels: Sequence[Panel], kind: str) -> list[View]:
        """Each panel's view, widened for all else that is drawn on the same axis."""
        axis = "x" if kind == "hist" else "y"
        own = [view_of(panel, kind == "hist") for panel in panels]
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


def _kind_for(panels: Sequence[Panel], kind: str) -> str:
    """If the user chose none, take the kind that shows these panels best."""
    if kind is not _DEFAULT_KIND:
        return kind
    return next((each.kind for each in panels if each.kind != "index"), "index")


def _most_telling(panels: list[Panel]) -> tuple[list[Panel], str]:
    """Choose the columns to draw, and a title that says which they are."""
    if (total := len(panels)) <= _MOST_PANELS:
        return panels, ""
    ranked = sorted(panels, key=lambda each: (-each.flagged.sum(), bool(each.untested)))
    best = ranked[:_MOST_PANELS]
    chosen = [each for each in best if each.flagged.any() or not each.untested] or best
    flagged = sum(each.flagged.any() for each in panels)
    others = sum(not each.flagged.any() for each in chosen)
    if not flagged:
        return chosen, f"No outliers in {total} columns; {len(chosen)} are shown"
    if others:
        return (
            chosen,
            f"The {flagged} of {total} columns with outliers, and {others} others",
        )
    return chosen, f"The {len(chosen)} of {total} columns with the most outliers"


def _chosen(features: Any, detector: BaseDetector) -> list[int]:
    """The places of the `features` among the tested columns."""
    tested, names = judged_positions(detector), judged_labels(detector)
    labels: list[Any] = [object() for _ in range(detector.n_features_in_)]
    for position, name in zip(tested, names, strict=True):
        labels[position] = name  # so nothing names an untested column
    marks = np.asarray(features, dtype=object)
    is_mask = marks.shape == (len(names),) and np.asarray(features).dtype == bool
    if is_mask and row_labels(features) is None:  # of the tested columns
        features = [name for name, is_in in zip(names, marks, strict=True) if is_in]
    positions = find_positions("features", features, labels)
    if not positions or not set(positions) <= set(tested):
        raise ValueError(
            "features must choose one or more of the tested columns. The detector's "
            "summary() lists them."
        )
    return [tested.index(position) for position in positions]
