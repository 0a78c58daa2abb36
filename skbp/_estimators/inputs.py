"""What a detector is given: a table, read as numbers, and perhaps labels."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints, rows_by_group
from .._core import Fit, Judgement, WithinLimits
from .._notes import Kind, Note, list_some, quote, warn_of
from .._reading.companions import ALONE, Companions
from .._reading.frames import Table
from .._reading.limits import Limited
from .._reading.numbers import read_column
from .._reading.roles import Roles

# What is said of a 0/1 column, in the table or in one of its groups.
_OF_FEW_VALUES = {
    Kind.TWO_VALUES,
    Kind.TWO_VALUES_ASIDE,
    Kind.CONSTANT,
    Kind.TWO_POPULATIONS,
    Kind.DUMMY_ASIDE,
    Kind.CONSTANT_ASIDE,
}


@dataclass(frozen=True)
class NumericTable:
    """The numbers that a detector fits or judges."""

    values: Floats  # the tested columns, then the context; NaN outside the limits
    labels: list[Any]  # of the tested columns
    counters: Collection[int] = ()  # their places among the columns of the context
    limited: Limited | None = None
    groups: Ints | None = None  # each row's group, negative if it has none
    keys: Sequence[Any] = ()  # of each group
    companions: Companions = ALONE

    @classmethod
    def of(cls, table: Table, roles: Roles, remedy: str) -> "NumericTable":
        values, companions, limited = roles.read(table, remedy)
        labels = [table.labels[j] for j in roles.tested]
        return cls(values, labels, roles.counters, limited, companions=companions)

    def in_groups(self, groups: Ints, keys: Sequence[Any]) -> "NumericTable":
        return replace(self, groups=groups, keys=keys)

    @cached_property
    def members(self) -> Sequence[Any]:
        """The rows of each group. Without groups, all the rows are one."""
        if self.groups is None:
            return [slice(None)]
        return rows_by_group(self.groups, len(self.keys))

    @property
    def has_impossible(self) -> bool:
        return self.limited is not None and bool(self.limited.is_impossible.any())

    def is_missing(self) -> Bools:
        """Mark the cells of the tested columns that give a test nothing to judge."""
        width = len(self.labels)
        is_missing = np.isnan(self.values[:, :width])
        for j in self.companions.exposure:
            is_missing[:, j] = ~self.companions.of(self.values, j).is_there()
        if self.limited is not None:
            is_missing &= ~self.limited.is_impossible[:, :width]
        return is_missing

    def judged_by(self, fit: Fit) -> Judgement:
        judged = fit.judge(self.values, self.groups, self.companions)
        if self.limited is None:
            return judged
        return WithinLimits(judged, self.limited, fit.is_by_column)

    def with_impossible(self, fit: Fit) -> tuple[Fit, Ints | None]:
        """Count the values outside the limits, and add them to the fit."""
        if self.limited is None:
            return fit, None
        counts = self._count(self.limited.is_impossible, fit.is_by_column)
        if self.has_impossible:
            n_flagged = self._count(self.judged_by(fit).outside, fit.is_by_column)
            tested = slice(len(self.labels))
            fit = fit.with_impossible(n_flagged[:, tested], counts[:, tested])
        return fit, counts

    def _count(self, marks: Bools, is_by_column: bool) -> Ints:
        """Count each group's marked cells by column, or else its marked rows."""
        by_test: Any = marks if is_by_column else marks.any(axis=1, keepdims=True)
        return np.array([by_test[rows].sum(axis=0) for rows in self.members])


def read_table(X: Any) -> Table:
    """A table to fit on."""
    table = Table(X)
    counts = Counter(table.labels) if table.is_pandas else Counter()
    if repeated := [quote(label) for label, count in counts.items() if count > 1]:
        raise ValueError(
            f"X has several columns named {list_some(repeated)}. Give each column a "
            "name of its own."
        )
    return table


def warn_of_table(notes: list[Note], data: NumericTable, **wording: Any) -> None:
    """Warn, but not that a 0/1 column has few values: its owner knows."""

    def is_binary(j: int) -> bool:
        x = data.values[:, j]
        counts = [np.count_nonzero(x == each) for each in (0, 1)]
        return all(counts) and sum(counts) == np.count_nonzero(~np.isnan(x))

    noted = {note.column for note in notes if note.kind in _OF_FEW_VALUES}
    binary = {j for j in noted if j is not None and is_binary(j)}
    notes = [n for n in notes if not (n.column in binary and n.kind in _OF_FEW_VALUES)]
    warn_of(notes, data.labels, data.keys, **wording)


def read_labels(y: Any, n_rows: int) -> Bools | None:
    """Say which rows are outliers; None if `y` holds no such labels."""
    if y is None:
        return None
    try:
        array = np.asarray(y)
        labels = read_column(array[:, 0] if array.shape[1:] == (1,) else array)
    except (TypeError, ValueError):
        labels = np.array([np.nan])
    if np.isin(labels, (-1, 1)).all():
        # A fold of ones is all inliers, since outliers are few. Not so for booleans.
        truth = labels == (1 if array.dtype == bool else -1)
    elif np.isin(labels, (0, 1)).all():
        truth = labels == 1
    else:
        return None
    if len(truth) != n_rows:
        raise ValueError(
            f"y has {len(truth)} labels, and X has {n_rows} rows. Give one label a row."
        )
    return truth
