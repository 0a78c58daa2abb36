"""A fitted detector's view of a table. Reports and plots read only this."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._laws.families import standardize, take_logs
from .._typing import Bools, Floats, Ints

_FURTHEST = 1e30  # finite in float32 too


@dataclass
class Judgement(ABC):
    values: Floats  # of the tested columns
    positions: list[int]  # of those in the table
    labels: list[Any]

    @property
    @abstractmethod
    def outside(self) -> Bools:
        """Which of `values` are flagged."""

    @abstractmethod
    def _reach(self) -> Floats:
        """Each row's distance from the centre, over that of the bound."""

    @abstractmethod
    def findings(self) -> tuple[Ints, Ints, dict[str, Any]]:
        """The row and the column of each flagged cell, and what a report adds."""

    @abstractmethod
    def severity(self, added: dict[str, Any]) -> Floats:
        """The column of a report by which it is ordered."""

    def distances(self) -> Floats:
        """`_reach`, finite, and on the same side of 1 as the row's label."""
        reach, is_flagged = np.nan_to_num(self._reach()), self.outside.any(axis=1)
        return np.where(is_flagged, reach.clip(1 + 1e-15, _FURTHEST), reach.clip(0, 1))


@dataclass
class Cells(Judgement):
    """Each cell against its own bounds. The arrays broadcast against `values`."""

    is_log: Bools
    location: Floats
    scale: Floats
    median: Floats  # of the family's z-scores
    lower: Floats
    upper: Floats
    alone_lower: Floats
    alone_upper: Floats
    # By column, for plots. Groups have none: each has its own fit.
    family_specs: list[Any] = field(default_factory=list)
    untested: dict[int, str] = field(default_factory=dict)

    @cached_property
    def outside(self) -> Bools:
        return (self.values < self.lower) | (self.values > self.upper)

    @cached_property
    def alone(self) -> Bools:
        return (self.values < self.alone_lower) | (self.values > self.alone_upper)

    def findings(self) -> tuple[Ints, Ints, dict[str, Any]]:
        cells = self.outside.nonzero()

        def at_cells(each: np.ndarray) -> np.ndarray:
            return np.broadcast_to(each, self.values.shape)[cells]

        value = self.values[cells]
        y = take_logs(value, at_cells(self.is_log))
        added = {
            "value": value,
            "zscore": standardize(y, at_cells(self.location), at_cells(self.scale)),
            "side": np.where(value < at_cells(self.lower), "lower", "upper"),
            "alone": self.alone[cells],
        }
        return cells[0], cells[1], added

    def severity(self, added: dict[str, Any]) -> Floats:
        return np.abs(added["zscore"])

    def _reach(self) -> Floats:
        values, lower, upper = (
            take_logs(x, self.is_log) for x in (self.values, self.lower, self.upper)
        )
        with np.errstate(all="ignore"):
            centre = self.location + self.scale * self.median
            centre = np.clip(centre, lower, upper) / 2  # halves cannot overflow
            offset = values / 2 - centre
            reach = np.where(offset < 0, lower / 2 - centre, upper / 2 - centre)
            ratios = np.nan_to_num(np.abs(offset / reach), copy=False)
        return np.where(self.outside, ratios, ratios.clip(0, 1)).max(axis=1, initial=0)


@dataclass
class WholeRows(Judgement):
    """Each row against a model of how its cells relate. Arrays have an entry a row."""

    name: str  # of the statistic
    statistic: Floats  # NaN where a row cannot be judged
    lower: Floats
    upper: Floats
    blamed: Ints  # which of the tested columns; only for a flagged row
    expected: Floats  # in that column, given the row's other cells
    leverage: Floats
    fits: list[dict[str, Any]]  # for plots

    @cached_property
    def is_flagged(self) -> Bools:
        return (self.statistic < self.lower) | (self.statistic > self.upper)

    @cached_property
    def outside(self) -> Bools:
        is_blamed = self.blamed[:, None] == np.arange(len(self.positions))
        return self.is_flagged[:, None] & is_blamed

    def findings(self) -> tuple[Ints, Ints, dict[str, Any]]:
        rows = np.flatnonzero(self.is_flagged)
        added = {
            "value": self.values[rows, self.blamed[rows]],
            "expected": self.expected[rows],
            self.name: self.statistic[rows],
        }
        return rows, self.blamed[rows], added

    def severity(self, added: dict[str, Any]) -> Floats:
        return np.abs(added[self.name])

    def _reach(self) -> Floats:
        with np.errstate(all="ignore"):
            bound = np.where(self.statistic < 0, self.lower, self.upper)
            return np.abs(self.statistic / bound)
