"""Take the flags off the values that lie within their owner's tolerance.

The fit knows nothing of it. A test's p-value becomes the least alpha at which it flags
a value that is *not* tolerated, so a flag still comes exactly when it is at most alpha.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._reading.observations import Observations
from .judgement import Judgement, Panel
from .verdict import Retest, least_alpha, matching_pvalue


class WithinTolerance(Judgement):
    def __init__(
        self, judged: Judgement, data: Observations, is_by_column: bool
    ) -> None:
        assert data.tolerance is not None
        self.judged, self.values, self.is_by_column = (
            judged,
            judged.values,
            is_by_column,
        )
        self.data, self.tolerance = data, data.tolerance
        self.around = self.tolerance.around(judged.expected(), judged.support())
        # A censored value is tolerated if it could lie within the tolerance.
        self.is_tolerated = ~self.around.excludes(self.values, data.sides)
        self.is_tolerated &= ~(np.isnan(self.around.low) | np.isnan(self.values))

    @cached_property
    def tolerated_tests(self) -> Bools:
        """Mark each cell; or, if one test covers the row, each row, in one column."""
        marks = self.is_tolerated
        return marks if self.is_by_column else np.array([marks.any(axis=1)]).T

    @cached_property
    def outside(self) -> Bools:
        return self.judged.outside & ~self.is_tolerated

    @property
    def alone(self) -> Bools:
        return self.judged.alone & ~self.is_tolerated

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.judged.bounds()
        return np.fmin(lower, self.around.low), np.fmax(upper, self.around.high)

    @np.errstate(all="ignore")
    def extremeness(self) -> tuple[Floats, Ints]:
        expected = self.judged.expected()
        shares = np.abs(self.values - expected) / self.tolerance.width(expected)
        if not self.is_by_column:
            extremeness, blamed = self.judged.extremeness()
            return np.fmin(extremeness, np.fmin.reduce(shares, axis=1)), blamed
        by_test = np.fmin(self.judged.extremeness_by_test(), shares)
        return by_test.max(axis=1), by_test.argmax(axis=1)

    def severity(self, rows: Ints, columns: Ints) -> Floats:
        return self.judged.severity(rows, columns)

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        described = self.judged.describe(rows, columns)
        if "alone" in described:
            described["alone"] = described["alone"] & self.outside[rows, columns]
        if "lower" in described:
            lower, upper = self.bounds()
            described |= {"lower": lower[rows, columns], "upper": upper[rows, columns]}
        return described

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        panels = self.judged.panels(labels)
        return [self._widened(panel, j) for j, panel in enumerate(panels)]

    def _widened(self, panel: Panel, j: int) -> Panel:
        panel = panel.without_flags(self.tolerated_tests[:, j])
        if not self.is_by_column or np.isnan(self.tolerance.amount[j]):
            return panel
        lower, upper = (
            np.broadcast_to(each, self.values.shape)[:, j] for each in self.bounds()
        )
        if panel.band is not None or panel.exposure is not None:
            return replace(panel, band=(lower, upper), by_exposure=None)
        if np.isinf(panel.bounds).all() or not len(lower):
            return panel
        return replace(panel, bounds=(lower[0], upper[0]))

    def pvalues(self, retests: Sequence[Retest | None]) -> Floats:
        """Of the tests that made the fit of these very rows; NaN for one not run."""
        found, width = np.full(len(retests), np.nan), self.tolerated_tests.shape[1]
        for entry, retest in enumerate(retests):
            if retest is None or not retest.pvalue < 1:
                continue
            group, j = divmod(entry, width)
            rows, column = self.data.members[group], j if self.is_by_column else -1
            values = self.values[rows, column]
            pvalue = _beyond_tolerance(retest, values, self.is_tolerated[rows, column])
            flagged = self.outside[rows, column]
            found[entry] = matching_pvalue(pvalue, retest.alpha, flagged)
        return found


def _beyond_tolerance(retest: Retest, values: Floats, is_tolerated: Bools) -> float:
    matters = ~is_tolerated & ~np.isnan(values)
    if not matters.any():
        return 1.0
    ends = [np.nanargmin(values), np.nanargmax(values)]
    if not is_tolerated.any() or (retest.is_by_value and matters[ends].all()):
        return retest.pvalue
    return least_alpha(lambda alpha: retest.flags(alpha)[matters].any(), retest.pvalue)
