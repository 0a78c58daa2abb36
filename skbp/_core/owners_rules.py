"""Lay the owner's tolerance and limits over a fit's judgement of a table.

The fit has judged the table with the impossible values missing. Here those are flagged,
and the bounds are kept within the limits. The scores of other rows stay as they were.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._notes import FAR, IMPOSSIBLE
from .._reading.limits import Limited
from .._reading.observations import Observations
from .by_pvalues import ByPValues
from .judgement import Fit, Judgement, Panel
from .within_tolerance import WithinTolerance

AnyFit = TypeVar("AnyFit", bound=Any)  # a `Fit`, or the `Verdict` of a function


def under_rules(judged: Judgement, data: Observations, is_by_column: bool) -> Judgement:
    """The judgement that users see."""
    if data.tolerance is not None:
        judged = _with_tolerance(judged, data, is_by_column)
    if data.limited is not None:
        judged = WithinLimits(judged, data.limited, is_by_column)
    return judged


def _with_tolerance(
    judged: Judgement, data: Observations, is_by_column: bool
) -> Judgement:
    if not isinstance(judged, ByPValues):
        return WithinTolerance(judged, data, is_by_column)
    # No alpha flags a new value that is tolerated.
    inner, find = (
        WithinTolerance(judged.judged, data, is_by_column),
        judged.find_pvalues,
    )
    return replace(
        judged,
        judged=inner,
        find_pvalues=lambda: np.where(inner.tolerated_tests, 1.0, find()),
    )


def judge_table(fit: Fit, data: Observations) -> Judgement:
    return under_rules(fit.judge(data), data, fit.is_by_column)


def count_impossible(data: Observations, is_by_column: bool) -> Ints | None:
    """Count them for each test, in a row for each group; None without limits."""
    if data.limited is None:
        return None
    return data.count(_by_test(data.limited.is_impossible, is_by_column))


def recount(
    fit: AnyFit, judge: Callable[[], Judgement], data: Observations, is_by_column: bool
) -> AnyFit:
    """Bring the counts and p-values of a fit in line with what users see flagged."""
    if data.tolerance is None and not data.has_impossible:
        return fit
    judged, tested = judge(), slice(len(data.labels))
    if data.tolerance is not None:
        tolerant = WithinTolerance(judged, data, is_by_column)
        fit = fit.with_pvalues(tolerant.pvalues(fit.retests()))
    ruled = under_rules(judged, data, is_by_column)
    n_flagged = data.count(_by_test(ruled.outside, is_by_column))[:, tested]
    if (n_impossible := count_impossible(data, is_by_column)) is None:
        n_impossible = np.zeros_like(n_flagged)
    return fit.with_impossible(n_flagged, n_impossible[:, tested])


def _by_test(marks: Bools, is_by_column: bool) -> Any:
    return marks if is_by_column else marks.any(axis=1, keepdims=True)


class WithinLimits(Judgement):
    """Its columns are the tested ones, and then any others that have limits."""

    def __init__(self, judged: Judgement, limited: Limited, is_by_column: bool) -> None:
        self.judged, self.limited, self.is_by_column = judged, limited, is_by_column
        self.values, self.width = limited.values, judged.values.shape[1]
        self.has_impossible = np.asarray(limited.is_impossible.any(axis=1))

    def _widened(self, by_cell: Any, blank: Any) -> np.ndarray:
        """An entry for each cell, with `blank` in the columns that are not tested."""
        widened = np.full(self.values.shape, blank)
        widened[:, : self.width] = by_cell
        return widened

    @cached_property
    def outside(self) -> Bools:
        return self._widened(self.judged.outside, False) | self.limited.is_impossible

    @property
    def is_flagged(self) -> Bools:
        return self.judged.is_flagged | self.has_impossible

    @property
    def alone(self) -> Bools:
        return self._widened(self.judged.alone, False) | self.limited.is_impossible

    def scores(self) -> Floats:
        return np.where(
            self.has_impossible, self.judged.lowest_score, self.judged.scores()
        )

    def extremeness(self) -> tuple[Floats, Ints]:
        extremeness, furthest = self.judged.extremeness()
        first = self.limited.is_impossible.argmax(axis=1)
        return (
            np.where(self.has_impossible, np.inf, extremeness),
            np.where(self.has_impossible, first, furthest),
        )

    def severity(self, rows: Ints, columns: Ints) -> Floats:
        by_test = self.judged.severity(rows, columns.clip(max=self.width - 1))
        return np.where(self.limited.is_impossible[rows, columns], np.inf, by_test)

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.judged.bounds()
        limits = (self.limited.low, self.limited.high)
        return (
            self._widened(lower, -np.inf).clip(*limits),
            self._widened(upper, np.inf).clip(*limits),
        )

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        described = self.judged.describe(rows, columns.clip(max=self.width - 1))
        is_impossible = self.limited.is_impossible[rows, columns]
        value = self.values[rows, columns]
        is_low = (value < self.limited.low[columns]) | (value == -np.inf)
        facts: dict[str, Any] = {
            "side": np.where(is_low, "lower", "upper"),
            "alone": True,
            "pvalue": self.judged.lowest_score,
        }
        # What a test says of a whole row, or of another column, is not about this cell.
        is_other = (columns >= self.width) | (is_impossible & (not self.is_by_column))
        for name, entries in described.items():
            if name in facts:
                described[name] = np.where(is_impossible, facts[name], entries)
            else:
                blank = "" if entries.dtype.kind == "U" else np.nan
                described[name] = np.where(is_other, blank, entries)
        if "lower" in described:
            lower, upper = self.bounds()
            described |= {"lower": lower[rows, columns], "upper": upper[rows, columns]}
        is_far = self.outside[rows, columns]
        reasons = (
            [np.isinf(value), is_impossible, is_far],
            ["infinite", IMPOSSIBLE, FAR],
        )
        return described | {"reason": np.select(*reasons, "")}

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        panels = self.judged.panels(labels[: self.width])
        if not self.is_by_column:
            return [each.with_impossible(self.has_impossible) for each in panels]
        none = np.zeros(len(self.values), dtype=bool)
        for j in range(self.width, len(labels)):
            x = self.values[:, j]
            panel = Panel(labels[j], x, none, none, untested="no measurement", column=j)
            expected = x.clip(self.limited.low[j], self.limited.high[j])
            panels.append(replace(panel, expected=expected))
        return [self._with_limits(panel, j) for j, panel in enumerate(panels)]

    def _with_limits(self, panel: Panel, j: int) -> Panel:
        lower, upper = np.clip(panel.bounds, self.limited.low[j], self.limited.high[j])
        panel = replace(panel, values=self.values[:, j], bounds=(lower, upper))
        if panel.band is not None:
            lower, upper = np.clip(
                panel.band, self.limited.low[j], self.limited.high[j]
            )
            panel = replace(panel, band=(lower, upper))
        return panel.with_impossible(self.limited.is_impossible[:, j])
