"""The judgement of new rows, each of which has a p-value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .judgement import Judgement, Panel
from .verdict import IMPOSSIBLE_PVALUE


@dataclass(eq=False)
class ByPValues(Judgement):
    """The labels of a judgement by bounds, with the p-values that go with them."""

    judged: Judgement
    # Of each test of each row, allowing for the row's other tests. Labels need none.
    find_pvalues: Callable[[], Floats]
    alpha: float
    is_by_column: bool

    lowest_score = IMPOSSIBLE_PVALUE

    def __post_init__(self) -> None:
        self.values = self.judged.values

    @property
    def outside(self) -> Bools:
        return self.judged.outside

    @property
    def is_flagged(self) -> Bools:
        return self.judged.is_flagged

    @cached_property
    def _pvalues(self) -> Floats:
        """For each cell; or, if one test covers the row, in a single column."""
        found, alpha = self.find_pvalues(), self.alpha
        is_flagged = self.outside if self.is_by_column else self.is_flagged[:, None]
        found = np.where(np.isnan(found), ~is_flagged, found)
        # On a bound, rounding could put the p-value on the other side of alpha.
        kept = found.clip(np.nextafter(alpha, 1), 1)
        return np.where(is_flagged, np.minimum(found, alpha), kept)

    def scores(self) -> Floats:
        return self._pvalues.min(axis=1)

    def extremeness(self) -> tuple[Floats, Ints]:
        by_bounds, furthest = self.judged.extremeness()
        if self.is_by_column:
            is_telling = self.scores() < 1
            furthest = np.where(is_telling, self._pvalues.argmin(axis=1), furthest)
        by_pvalue = self.alpha / np.maximum(self.scores(), 1e-300)
        return np.where(by_bounds < 0, -1, by_pvalue), furthest

    def severity(self, rows: Ints, columns: Ints) -> Floats:
        return -self._pvalues[rows, columns if self.is_by_column else 0]

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        described = self.judged.describe(rows, columns)
        described.pop("alone", None)  # A new value is always judged alone.
        if self.is_by_column:
            for name, bound in zip(("lower", "upper"), self.bounds(), strict=True):
                by_cell = np.broadcast_to(bound, self.values.shape)
                described[name] = by_cell[rows, columns]
        return described | {"pvalue": -self.severity(rows, columns)}

    def expected(self) -> Floats:
        return self.judged.expected()

    def bounds(self) -> tuple[Floats, Floats]:
        return self.judged.bounds()

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        return self.judged.panels(labels)
