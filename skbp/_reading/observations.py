"""What every test is given: numbers, and all that is known of each."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, rows_by_group
from .._notes import Note
from .durations import option_for
from .limits import Interval, Limited, Pair, as_pairs, read_limits
from .numbers import float_type, series_name
from .tolerance import Tolerance, read_tolerance

# How a report names each code of `Observed.censoring`.
SIDES = np.array(["", "right", "left"])


class Observed(NamedTuple):
    """The values of one column, and what is known of each."""

    x: Floats
    exposure: Floats | None = None
    # 1 if the true value is at least x, -1 if it is at most x, and 0 if it is x.
    censoring: Ints | None = None

    def select(self, rows: Any) -> "Observed":
        return Observed._make(None if each is None else each[rows] for each in self)

    @property
    def is_censored(self) -> bool:
        return self.censoring is not None and bool(self.censoring.any())

    @property
    def is_plain(self) -> bool:
        """Whether the values alone say all."""
        return self.exposure is None and not self.is_censored

    def sorted(self) -> "Observed":
        """The rows that are there, by their value and then by what else is known."""
        x, exposure, censoring = self.select(self.is_there())
        # Complex numbers sort by their real part first, and need no array of positions.
        if exposure is not None:
            pairs = np.sort(x + 1j * exposure)
            return Observed(pairs.real.copy(), pairs.imag.copy())
        if censoring is not None and censoring.any():
            pairs = np.sort(x + 1j * censoring)
            return Observed(pairs.real.copy(), None, pairs.imag.astype(np.int8))
        return Observed(np.sort(x))

    def outside(self, low: Any, high: Any) -> tuple[Bools, Bools]:
        """Mark the values that are surely under `low`, and those surely over `high`."""
        return Interval(low, high).passed(self.x, self.censoring)

    def is_there(self) -> Bools:
        """Mark the values that are not missing. No count in no exposure is missing."""
        if self.exposure is None:
            return ~np.isnan(self.x)
        is_void = (self.exposure == 0) & (self.x == 0)
        return ~(np.isnan(self.x) | np.isnan(self.exposure) | is_void)


@dataclass(frozen=True)
class Observations:
    """A table, as a test sees it. An *entry* is one tested column of one group."""

    values: Floats  # the tested columns, then the context; NaN outside the limits
    labels: Sequence[Any] = ()  # of the tested columns
    # These two are as in `Observed`, by the place of the tested column.
    exposure: Mapping[int, Floats] = field(default_factory=dict)
    censoring: Mapping[int, Ints] = field(default_factory=dict)
    counters: Collection[int] = ()  # their places among the columns of the context
    limited: Limited | None = None
    tolerance: Tolerance | None = None  # of the tested columns
    stamps: Any = None  # what may say when each row was observed
    groups: Ints | None = None  # each row's group, negative if it has none
    keys: Sequence[Any] = ()  # of each group

    @classmethod
    def of_column(
        cls, x: Any, values: Floats, limits: Any, tolerance: Any, **known: Any
    ) -> "Observations":
        """The `x` of a function, which was read as these `values`."""
        labels, tolerance = [series_name(x)], option_for(x, "tolerance", tolerance)
        own = Tolerance.of([read_tolerance(tolerance, labels, [0]).get(0)])
        data = cls(values[:, None], labels, tolerance=own, **known)
        if limits is None:
            return data
        pair = read_limits(option_for(x, "limits", as_pairs(limits)), labels).of(0)
        return data.within([pair], lambda _: float_type(x))

    @classmethod
    def of_observed(cls, observed: Observed) -> "Observations":
        x, exposure, censoring = observed
        return cls(
            x[:, None],
            [None],
            exposure={} if exposure is None else {0: exposure},
            censoring={} if censoring is None else {0: censoring},
        )

    def within(
        self, pairs: Sequence[Pair | None], type_of: Callable[[int], Any]
    ) -> "Observations":
        """Hide the values that their columns' limits rule out."""
        limited = Limited.of(self.values, pairs, self.sides, type_of)
        return replace(self, values=limited.possible(), limited=limited)

    def in_groups(self, groups: Ints, keys: Sequence[Any]) -> "Observations":
        return replace(self, groups=groups, keys=keys)

    @cached_property
    def members(self) -> Sequence[Any]:
        """The rows of each group. Without groups, all the rows are one."""
        if self.groups is None:
            return [slice(None)]
        return rows_by_group(self.groups, len(self.keys))

    @cached_property
    def sides(self) -> Any:
        """The censoring of each cell, or None if none can be censored."""
        if not self.censoring:
            return None
        sides = np.zeros(self.values.shape, dtype=np.int8)
        for j, own in self.censoring.items():
            sides[:, j] = own
        return sides

    @property
    def has_impossible(self) -> bool:
        return self.limited is not None and bool(self.limited.is_impossible.any())

    def notes(self) -> list[Note]:
        """What to warn of at a fit. They are about the columns of `limited`."""
        return [] if self.limited is None else self.limited.notes()

    def column(self, j: int) -> Observed:
        return Observed(self.values[:, j], self.exposure.get(j), self.censoring.get(j))

    def entry(self, number: int) -> Observed:
        group, j = divmod(number, len(self.labels))
        return self.column(j).select(self.members[group])

    def select(self, rows: Ints) -> "Observations":
        return replace(
            self,
            values=self.values[rows],
            exposure={j: own[rows] for j, own in self.exposure.items()},
            censoring={j: own[rows] for j, own in self.censoring.items()},
            limited=None,
            groups=None if self.groups is None else self.groups[rows],
        )

    def is_missing(self) -> Bools:
        """Mark the cells of the tested columns that give a test nothing to judge."""
        width = len(self.labels)
        is_missing = np.isnan(self.values[:, :width])
        for j in self.exposure:
            is_missing[:, j] = ~self.column(j).is_there()
        if self.limited is not None:
            is_missing &= ~self.limited.is_impossible[:, :width]
        return is_missing

    def count(self, marks: Bools) -> Ints:
        """Count the marked cells of each column, in a row for each group."""
        return np.array([marks[rows].sum(axis=0) for rows in self.members])

    def side_by_side(self) -> Iterator[tuple[Ints, Floats]]:
        """Make one wide table of the groups of each size. Yield it with its entries."""
        by_size, width = defaultdict(list), len(self.labels)
        values = self.values[:, :width]
        if len(self.members) == 1:
            yield np.arange(width), values[self.members[0]]
            return
        for group, rows in enumerate(self.members):
            by_size[len(rows)].append(group)
        for size, groups in by_size.items():
            table = values[np.array([self.members[group] for group in groups]).T]
            entries = np.array(groups)[:, None] * width + np.arange(width)
            yield entries.ravel(), table.reshape(size, entries.size)
