"""Sort columns into blocks, and leave out what no test can judge.

Columns of one family and size are tested together, as a block: see `_arrays.py`.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Bools, Floats, Ints, Resolution, has_three_values, sort_each
from .._families import Family
from .._notes import NEGATIVE, Kind
from .._options import UnsuitableError
from .._procedures.base import Procedure
from .._reading.limits import OPEN
from .._reading.observations import Observed
from .._tails import Tails
from .._ties import Description, describe, merge_float_errors
from .settings import Column

# Two halves are two populations if this many of their own widths lie between them,
_WIDTHS_APART = 10
# and each has at least this many values.
_LEAST_HALF = 3
# A censored column needs so many exact values, unless those are its majority.
_ENOUGH_EXACT = 11


@dataclass(frozen=True)
class Block:
    """Sorted columns of one size, with the same options.

    A column with an exposure or censored values is a block by itself.
    """

    members: Ints  # the columns' positions in the table
    x: Floats
    recorded: Floats  # the same, before floating-point errors were merged
    family: Family
    resolution: Resolution
    exposure: Floats | None = None  # in the order of the values
    censoring: Ints | None = None  # likewise; None unless a value is censored
    # How many values of each column were left out, under and over the support.
    unsupported: tuple[int, int] = (0, 0)
    untestable: Kind | None = None  # the reason, if there is one
    is_chosen: bool = False  # whether "auto" chose the family

    @property
    def has_exact_values(self) -> bool:
        """Whether each value can be tested as a point, once its ties are broken."""
        return self.censoring is None and not self.family.has_rounded_zeros

    def observed(self, j: int) -> Observed:
        return Observed(self.recorded[j], self.exposure, self.censoring)

    def select(self, chosen: Bools) -> "Block":
        if chosen.all():
            return self
        x = self.x[chosen]
        recorded = x if self.recorded is self.x else self.recorded[chosen]
        return replace(self, members=self.members[chosen], x=x, recorded=recorded)

    def under(self, family: Family, chosen: Bools) -> "Block":
        """The `chosen` columns, under the family that "auto" has chosen for them."""
        members = chosen.nonzero()[0]
        part = replace(
            self.select(chosen), members=members, family=family, is_chosen=True
        )
        vars(part)["described"] = self.described.select(chosen)  # It is slow to make.
        return part

    # These two are cached, because `CellDetector` reads them before it tests.
    @cached_property
    def described(self) -> Description:
        if self.censoring is None:
            return describe(self.x, self.resolution, self.recorded)
        # A value that is censored towards the median may be ordinary, whatever it is.
        offsets = self.x[0] / 2 - self.x[0, self.x.shape[1] // 2] / 2
        is_telling = self.censoring * offsets >= 0
        return describe(self.x[:, is_telling], self.resolution)

    @cached_property
    def tails(self) -> Tails:
        return Tails(self.described)


def split_into_blocks(
    table: Floats,
    columns: Sequence[Column],
    fewest: int,
    observed: Mapping[int, Observed] = {},
) -> Iterator[Block]:
    """Sort the columns into blocks. One with under `fewest` values is untestable.

    More is `observed` of some columns than their values.
    """
    for whole in _sort(table, columns, observed):
        for block in within_support(whole):
            if sum(block.unsupported):
                j = block.members[0]
                _check_support(block, columns[j].subject, bool((table[:, j] < 0).any()))
            yield from _sort_out(block, fewest)


def _sort(
    table: Floats, columns: Sequence[Column], observed: Mapping[int, Observed]
) -> Iterator[Block]:
    recorded, sizes = sort_each(table.T)
    x, alike = merge_float_errors(recorded, sizes), defaultdict(list)
    for j, (column, size) in enumerate(zip(columns, sizes.tolist(), strict=True)):
        if j in observed:
            values, exposure, censoring = observed[j].sorted()
            own = np.array([j]), values[None], values[None]
            yield Block(*own, column.family, column.resolution, exposure, censoring)
        else:
            alike[column.family, column.resolution, size].append(j)
    for (family, resolution, size), members in alike.items():
        part = slice(None) if len(members) == len(x) else members, slice(size)
        values = x[part]
        as_recorded = values if recorded is x else recorded[part]
        yield Block(np.array(members), values, as_recorded, family, resolution)


def within_support(block: Block) -> Iterator[Block]:
    """Leave out the values that the family cannot give, and count them."""
    support = block.family.possible(block.exposure)
    if block.family.support == OPEN:
        yield block
        return
    is_under, is_over = support.passed(block.x, block.censoring)
    counts = np.column_stack([is_under.sum(axis=1), is_over.sum(axis=1)])
    for under, over in sorted(set(map(tuple, counts.tolist()))):
        alike = (counts == (under, over)).all(axis=1)
        part = block.select(alike)
        if under or over:
            # Sorted columns with the same counts lose their values at the same ranks.
            kept = ~(is_under | is_over)[alike.argmax()]
            _, exposure, censoring = part.observed(0).select(kept)
            part = replace(
                part,
                x=part.x[:, kept],
                recorded=part.recorded[:, kept],
                exposure=exposure,
                censoring=censoring,
                unsupported=(under, over),
            )
        yield part


def _check_support(block: Block, subject: str, has_negative: bool) -> None:
    """Refuse a column of which half lies outside the family's support."""
    count, family = sum(block.unsupported), block.family
    if (n := count + block.x.shape[1]) < Procedure.fewest or 2 * count < n:
        return
    sign = NEGATIVE if has_negative else ""
    if family.support.low > 0:
        raise UnsuitableError(
            f"{sign}{subject} has {count} of {n} values zero or negative, and "
            f"family={family.name!r} allows only positive ones. Choose a family "
            "without logs, such as 'normal', or test only the positive values.",
            "a column that is half zero or negative",
        )
    raise UnsuitableError(
        f"{sign}{subject} has {count} of {n} values that family={family.name!r} cannot "
        "give: negative ones, or more than the exposure allows. Check the exposure, if "
        "there is one. For values of both signs, choose a family such as 'normal'.",
        "a column that is half outside the family's support",
    )


def _sort_out(block: Block, fewest: int) -> Iterator[Block]:
    """Part the columns that no test can judge, each with its reason, from the rest."""
    if block.x.shape[1] < fewest:
        yield replace(block, untestable=Kind.TOO_FEW)
        return
    testable = np.ones(len(block.x), dtype=bool)
    for reason, applies in _untestable(block, fewest):
        if (chosen := applies & testable).any():
            yield replace(block.select(chosen), untestable=reason)
            testable &= ~chosen
    if testable.any():
        yield block.select(testable)


def _untestable(block: Block, fewest: int) -> Iterator[tuple[Kind, Bools]]:
    if block.family.step:  # A count has a known spread, however few its values are.
        return
    x, n = block.x, block.x.shape[1]
    if block.censoring is not None:
        exact = x[:, block.censoring == 0]
        needed = max(fewest, min(_ENOUGH_EXACT, n // 2 + 1))
        is_enough = exact.shape[1] >= needed and has_three_values(exact)[0]
        yield Kind.FEW_EXACT, np.array([not is_enough])
        return
    step = block.resolution if isinstance(block.resolution, float) else 0
    ends = block.family.transform(x[:, :: n - 1])
    yield Kind.CONSTANT, ends[:, 0] == ends[:, 1]
    if not step:
        yield Kind.TWO_VALUES, ~has_three_values(x)
    if n % 2 == 0 and n >= 2 * _LEAST_HALF:
        first, under, over, last = x[:, [0, n // 2 - 1, n // 2, -1]].T / 2
        width = np.maximum(np.maximum(under - first, last - over), step / 2)
        yield Kind.TWO_POPULATIONS, (over - under) / _WIDTHS_APART > width
