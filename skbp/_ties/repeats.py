"""Name values that only their owner can judge: repeated ones, and far groups."""

from math import isclose
from typing import Any

import numpy as np

from .._arrays import Floats
from .._notes import MOST_NAMED, Kind, Note, list_some
from .description import OUTNUMBERS
from .values import CANCELLATION, FEW, MANY

_MANY_COPIES = 10
# With fewer distinct values a column is a count or a rating, whose ends do repeat.
_FEWEST_DISTINCT = 10


def note_copies(flagged: Floats, n: int, column: int) -> list[Note]:
    """Name the values that recur among the `flagged` ones of `n`, if they are many."""
    values, counts = np.unique(flagged, return_counts=True)
    values, counts = values[counts >= FEW], counts[counts >= FEW]
    if counts.sum() < min(_MANY_COPIES, MANY * n):
        return []
    order = np.argsort(-counts, kind="stable")
    names = [f"{values[i]:g} in {counts[i]} rows" for i in order]
    return [Note(Kind.COPIES_FLAGGED, column, list_some(names, MOST_NAMED))]


def note_group(x: Floats, flagged: Any, sizes: Any, column: int) -> Note:
    """Name the larger of two groups that are not flagged, though they stand apart.

    At each end of the sorted `x`, the `flagged` values come first, and then the group.
    """
    rest = x[flagged[0] : len(x) - flagged[1]]
    group = rest[: sizes[0]] if sizes[0] > sizes[1] else rest[len(rest) - sizes[1] :]
    values = f"{group[0]:.4g}"
    if group[0] < group[-1]:
        values += f" to {group[-1]:.4g}"
    share = len(group) / len(x)
    size = f"{share:.0%}" if share >= 0.01 else len(group)
    return Note(Kind.STANDS_APART, column, f"{size} of the values: {values}")


def find_repeated_ends(table: Floats) -> dict[int, str]:
    """Describe, by column, an end value that repeats far more than its neighbours."""
    ends = np.fmin.reduce(table), np.fmax.reduce(table)
    copies = np.maximum(*(np.count_nonzero(table == end, axis=0) for end in ends))
    found = {}
    for j in (copies >= FEW).nonzero()[0].tolist():
        values, counts = np.unique(table[~np.isnan(table[:, j]), j], return_counts=True)
        is_constant = isclose(values[0], values[-1], rel_tol=CANCELLATION)
        if len(values) < _FEWEST_DISTINCT or is_constant:
            continue
        names = [
            f"{values[end]:g} in {counts[end]} rows"
            for end, neighbours in ((0, counts[1:3]), (-1, counts[-3:-1]))
            if counts[end] >= max(FEW, OUTNUMBERS * neighbours.max())
        ]
        if names:
            found[j] = f"a code or a cap? {', '.join(names)}"
    return found
