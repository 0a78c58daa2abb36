"""The option `limits`: which values the owner of the data knows to be impossible.

A family's support is an `Interval` too. The statistical test sees a value outside
either as missing, and `Verdict.with_impossible` gives it its p-value.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats
from .._notes import Kind, Note, name_column, quote
from .._options import is_number
from .columns import find_position
from .numbers import as_stored, row_labels

Pair = tuple[float, float]


class Interval(NamedTuple):
    """The possible values, with both ends. Each end may be an array."""

    low: Any
    high: Any

    def passed(self, values: Floats, censoring: Any = None) -> tuple[Bools, Bools]:
        """Mark the values under it, and those over it.

        A censored value is marked only if all that it could be is outside.
        """
        is_under, is_over = values < self.low, values > self.high
        if censoring is None:
            return is_under, is_over
        return is_under & (censoring <= 0), is_over & (censoring >= 0)

    def excludes(self, values: Floats, censoring: Any = None) -> Bools:
        return np.logical_or(*self.passed(values, censoring))


OPEN = Interval(-np.inf, np.inf)
POSITIVE = Interval(np.nextafter(0, 1), np.inf)


class LimitsOption(NamedTuple):
    for_tested: Pair | None = None
    by_position: Mapping[int, Pair] = {}

    def of(self, position: int) -> Pair | None:
        """The limits of a column, if it is tested."""
        return self.by_position.get(position, self.for_tested)


def read_limits(option: Any, labels: list[Any]) -> LimitsOption:
    """Read the option, for a table whose columns have these `labels`."""
    if option is None:
        return LimitsOption()
    if not isinstance(option := as_pairs(option), Mapping):
        return LimitsOption(for_tested=_read_pair(option, "limits"))
    pairs: dict[int, Pair] = {}
    for key, pair in option.items():
        if (j := find_position("limits", key, labels)) in pairs:
            raise ValueError(
                f"limits names {name_column(labels[j])} twice. Name it once."
            )
        pairs[j] = _read_pair(pair, f"The limits of column {quote(key)}")
    return LimitsOption(by_position=pairs)


def as_pairs(option: Any) -> Any:
    """A pandas series as a dict of pairs, or as one pair; anything else as it is."""
    if row_labels(option) is None or np.ndim(option) != 1:
        return option
    return option.to_dict() if any(map(np.ndim, option)) else tuple(option)


def _read_pair(pair: Any, subject: str) -> Pair:
    is_sequence = isinstance(pair, tuple | list) or (
        isinstance(pair, np.ndarray) and pair.ndim == 1
    )
    if not (
        is_sequence
        and len(pair) == 2
        and all(each is None or (is_number(each) and each == each) for each in pair)
    ):
        raise ValueError(
            f"{subject} must be a pair of numbers (low, high), with None for an open "
            f"side, such as (0, None); got {pair!r}. For limits by column, pass "
            "a dict of such pairs."
        )
    low, high = (
        default if each is None else float(each)
        for each, default in zip(pair, OPEN, strict=True)
    )
    if low > high:
        raise ValueError(f"{subject} have low above high: {pair!r}. Swap the two.")
    return low, high


@dataclass(frozen=True)
class Limited:
    """Columns of numbers, checked against their limits."""

    values: Floats  # as they were recorded
    low: Floats  # of each column
    high: Floats
    is_impossible: Bools

    @classmethod
    def of(
        cls,
        values: Floats,
        pairs: Sequence[Pair | None],
        censoring: Any = None,
        type_of: Callable[[int], Any] = lambda j: np.float64,
    ) -> "Limited":
        """`type_of` gives the float type in which a column was stored."""
        low, high = np.array([pair or OPEN for pair in pairs]).T
        is_impossible = Interval(low, high).excludes(values, censoring)
        for j in np.flatnonzero(is_impossible.any(axis=0)).tolist():
            # A limit is itself allowed, also where its type has rounded it outward.
            stored = as_stored([low[j], high[j]], type_of(j))
            is_impossible[:, j] &= (values[:, j, None] != stored).all(axis=1)
        return cls(values, low, high, is_impossible | np.isinf(values))

    def possible(self) -> Floats:
        """What the statistical test sees: NaN in place of each impossible value."""
        return np.where(self.is_impossible, np.nan, self.values)

    def notes(self) -> list[Note]:
        """Note the columns whose limits exclude most of their values."""
        if not self.is_impossible.any():
            return []
        counts = self.is_impossible.sum(axis=0)
        sizes = (~np.isnan(self.values)).sum(axis=0)
        return [
            Note(Kind.MOSTLY_IMPOSSIBLE, j, f"{counts[j]} of {sizes[j]}")
            for j in (2 * counts > sizes).nonzero()[0].tolist()
        ]
