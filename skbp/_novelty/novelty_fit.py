"""What a fit for new rows adds to the detector's: p-values, and bounds that match.

The detector's own fit is kept with its bounds replaced. So labels, reports and plots
come from the same code, and `predict` need not compute any p-value.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._core import IMPOSSIBLE_PVALUE, Fit, Judgement, Panel
from .._reading.observations import Observations

# What a summary says of where a bound comes from.
EXACT = "exact under the family"
BY_SCORES = "normal scores"
BY_RANKS = "conformal ranks"
BY_TAIL = "fitted tail"
ANY_CHANGE = "any change"


@dataclass(frozen=True, kw_only=True)
class NoveltyFit(Fit):
    bounded: Fit  # the detector's fit, with the bounds for new rows
    alpha: float
    bases: list[str]  # of each bound, in the order of a summary's lines

    @abstractmethod
    def pvalues(self, judged: Any, groups: Ints | None) -> Floats:
        """The p-value of each test of each row, allowing for the row's other tests.

        It is NaN where no distribution applies: there the bounds alone decide.
        """

    @abstractmethod
    def shares(self, width: int) -> Floats:
        """Each tested column's share of alpha, in a row for each group."""

    @property
    def is_by_column(self) -> bool:
        return self.bounded.is_by_column

    def state(self) -> dict[str, Any]:
        return vars(self) | {"bounded": self.bounded.state()}

    def judge(self, data: Observations) -> Judgement:
        return ByPValues(self, self.bounded.judge(data), data.groups)

    def scores(self, data: Observations) -> list[float]:
        return self.bounded.scores(data)

    def check(self, data: Observations) -> None:
        self.bounded.check(data)

    def bounds_of_values(self, end: str) -> Floats:
        """The "lower" or "upper" bound of each entry, if its rows all share it."""
        raise AttributeError(f"Related columns have no {end}_. See summary().")

    def within(self, low: Floats, high: Floats) -> "NoveltyFit":
        return replace(self, bounded=self.bounded.within(low, high))

    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        lines = self.bounded.lines(labels)
        shown = [
            name
            for name in ("family", "parameters", "n", "n_outliers")
            if name in lines
        ]
        return {name: lines[name] for name in [*shown, "lower", "upper"]} | {
            "basis": self.bases,
            "note": lines["note"],
        }


class ByPValues(Judgement):
    """The labels of a judgement by bounds, with the p-values that go with them."""

    lowest_score = IMPOSSIBLE_PVALUE

    def __init__(self, fit: NoveltyFit, judged: Judgement, groups: Ints | None) -> None:
        self.fit, self.judged, self.groups = fit, judged, groups
        self.values = judged.values

    @property
    def outside(self) -> Bools:
        return self.judged.outside

    @property
    def is_flagged(self) -> Bools:
        return self.judged.is_flagged

    @cached_property
    def _pvalues(self) -> Floats:
        """For each cell; or, if one test covers the row, in a single column."""
        found, alpha = self.fit.pvalues(self.judged, self.groups), self.fit.alpha
        is_flagged = self.outside if self.fit.is_by_column else self.is_flagged[:, None]
        found = np.where(np.isnan(found), ~is_flagged, found)
        # On a bound, rounding could put the p-value on the other side of alpha.
        kept = found.clip(np.nextafter(alpha, 1), 1)
        return np.where(is_flagged, np.minimum(found, alpha), kept)

    def scores(self) -> Floats:
        return self._pvalues.min(axis=1)

    def extremeness(self) -> tuple[Floats, Ints]:
        by_bounds, furthest = self.judged.extremeness()
        if self.fit.is_by_column:
            is_telling = self.scores() < 1
            furthest = np.where(is_telling, self._pvalues.argmin(axis=1), furthest)
        by_pvalue = self.fit.alpha / np.maximum(self.scores(), 1e-300)
        return np.where(by_bounds < 0, -1, by_pvalue), furthest

    def severity(self, rows: Ints, columns: Ints) -> Floats:
        return -self._pvalues[rows, columns if self.fit.is_by_column else 0]

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        described = self.judged.describe(rows, columns)
        described.pop("alone", None)  # A new value is always judged alone.
        if self.fit.is_by_column:
            for name, bound in zip(("lower", "upper"), self.bounds(), strict=True):
                by_cell = np.broadcast_to(bound, self.values.shape)
                described[name] = by_cell[rows, columns]
        return described | {"pvalue": -self.severity(rows, columns)}

    def bounds(self) -> tuple[Floats, Floats]:
        return self.judged.bounds()

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        return self.judged.panels(labels)
