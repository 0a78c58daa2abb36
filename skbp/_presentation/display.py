"""Plot a result, or a detector's columns."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._inference.result import OutlierTestResult
from .._laws.families import get_family
from .._optional import require
from .._options import check_choice
from .._reading.arrays import read_column
from .._sklearn.base import BaseDetector
from .._warnings import quote
from .panels import KINDS, Panel

_MOST_PANELS = 12


class OutlierDisplay:
    """A plot of values, their bounds and their outliers.

    Make one with :meth:`from_result` or :meth:`from_estimator`. Outliers that are
    extreme by themselves are filled; those flagged in a group are hollow. A value
    far off the scale is an arrowhead at the edge.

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
        cls, result: OutlierTestResult, x: Any, *, kind: str = "index", ax: Any = None
    ) -> "OutlierDisplay":
        """Plot a test's result with the values `x` that it was given.

        `kind` is "index" (values and bounds), "qq" (does the family fit?) or "hist"
        (with the fitted density). `ax` is the Axes to draw in; by default a new one.
        """
        if not isinstance(result, OutlierTestResult):
            raise TypeError(
                "result must come from a test function such as skbp.bp_test. For a "
                "detector, use OutlierDisplay.from_estimator."
            )
        values = read_column(x)
        outside = (values < result.lower) | (values > result.upper)
        if not np.array_equal(outside, result.is_outlier):
            raise ValueError(
                "x does not match the result. Pass the values that were tested, in "
                "the same order."
            )
        rows = np.flatnonzero(~np.isnan(values))
        panel = Panel(
            "" if result.name is None else str(result.name),
            rows,
            values[rows],
            result.alone[rows],
            get_family(result._family_spec),
            result.location,
            result.scale,
            (result.lower, result.upper),
        )
        return cls([panel]).plot(kind=kind, ax=ax)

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
        """Plot columns of `X` against a fitted detector's bounds.

        `features` lists names or positions; by default all columns, or the twelve
        with the most outliers. `kind` is as for :meth:`from_result`. `ax` is an Axes
        for each column shown.
        """
        if not isinstance(detector, BaseDetector):
            raise TypeError(
                f"detector must be an skbp detector; got {type(detector).__name__}. "
                "For a pipeline, pass pipeline[-1] and pipeline[:-1].transform(X)."
            )
        values, labels, note = detector._read(X), detector._labels, ""
        if features is not None:
            chosen = _positions(features, labels)
        elif len(labels) <= _MOST_PANELS:
            chosen = list(range(len(labels)))
        else:
            counts = detector._outside(values).sum(axis=0)
            chosen = np.argsort(-counts, kind="stable")[:_MOST_PANELS].tolist()
            note = f"The {_MOST_PANELS} of {len(labels)} columns with the most outliers"
        panels = []
        for j in chosen:
            rows = np.flatnonzero(~np.isnan(values[:, j]))
            x, (lower, upper) = values[rows, j], detector._alone
            panel = Panel(
                labels[j] if isinstance(labels[j], str) else f"column {labels[j]}",
                rows,
                x,
                (x < lower[j]) | (x > upper[j]),
                get_family(detector._family_specs[j]),
                detector.location_[j],
                detector.scale_[j],
                (detector.lower_[j], detector.upper_[j]),
            )
            panels.append(panel)
        return cls(panels, note=note).plot(kind=kind, ax=ax)

    def plot(self, *, kind: str = "index", ax: Any = None) -> "OutlierDisplay":
        """Draw again, perhaps another `kind`, and return this display."""
        check_choice("kind", kind, tuple(KINDS))
        count = len(self._panels)
        axes = self._new_axes() if ax is None else np.ravel(ax)
        if len(axes) != count:
            raise ValueError(
                f"There are {count} columns to draw, and ax has {len(axes)} Axes. Pass "
                "one for each, or choose columns with `features`."
            )
        self.axes_, self.ax_, self.figure_ = axes, axes[0], axes[0].figure
        legend: dict[str, Any] = {}
        for panel, each in zip(self._panels, axes, strict=True):
            KINDS[kind](panel, each)
            for handle, label in zip(*each.get_legend_handles_labels(), strict=True):
                legend.setdefault(label, handle)
        if legend and ax is None:
            place = {"loc": "outside lower center", "ncols": 5, "frameon": False}
            self.figure_.legend(legend.values(), legend, fontsize="small", **place)
        elif legend:
            self.ax_.legend(legend.values(), legend, fontsize="small")
        return self

    def _new_axes(self) -> np.ndarray:
        pyplot, count = (
            require("matplotlib.pyplot", "OutlierDisplay"),
            len(self._panels),
        )
        across = 2 if count == 4 else min(count, 3)
        down = -(-count // across)
        size = (7, 4.2) if count == 1 else (3.8 * across, 2.7 * down + 0.5)
        figure = pyplot.figure(figsize=size, layout="constrained")
        if self._note:
            figure.suptitle(self._note)
        return np.array([figure.add_subplot(down, across, i + 1) for i in range(count)])


def _positions(features: Any, labels: list[Any]) -> list[int]:
    positions = []
    for feature in [features] if isinstance(features, str | Integral) else features:
        if feature in labels:
            positions.append(labels.index(feature))
        elif isinstance(feature, Integral) and -len(labels) <= int(feature) < len(
            labels
        ):
            positions.append(int(feature))
        else:
            raise ValueError(
                f"features names {quote(feature)}, which is not a column. Use a name "
                f"from the detector's summary(), or a position under {len(labels)}."
            )
    if not positions:
        raise ValueError("features is empty. Name a column, or leave it as None.")
    return positions
