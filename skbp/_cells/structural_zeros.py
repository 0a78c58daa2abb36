"""Zeros that a category explains, such as the balance of a loan that is paid off.

They are no measurements. So they take no part in any test, and are never flagged. A
zero at another level of the category is judged like any value.
"""

from collections.abc import Collection

import numpy as np
from scipy import stats

from .._arrays import Bools, Floats, has_three_values
from .._tails import MAX_GROUP_SHARE
from .._ties import FEW

# A level must have more zeros than the column's share would give it with this chance.
_CHANCE = 1e-4
# A zero so many deviations from the other values may be one source's code for a missing
# value. It is explained only if the exceptions are under this share of the zeros.
_FAR, _HARDLY_ANY = 3, 0.1

# The levels at which a column is often zero, by its place and that of the category.
ZeroLevels = dict[tuple[int, int], Floats]


def find_zero_levels(
    values: Floats, width: int, counters: Collection[int]
) -> ZeroLevels:
    """Find the levels at which a column's zeros are too many to be flagged as a group.

    The first `width` columns are tested. Any of them with two values is a category, as
    are the later ones that are not `counters`.
    """
    is_zero, is_there = values[:, :width] == 0, ~np.isnan(values[:, :width])
    zeros, sizes = is_zero.sum(axis=0), is_there.sum(axis=0)
    # Zeros that are the majority are never flagged.
    if not (has_some := (zeros >= FEW) & (2 * zeros <= sizes)).any():
        return {}
    is_measured = [
        has_three_values(np.sort(x[~np.isnan(x)])[None])[0] if size else True
        for x, size in zip(values.T, sizes, strict=False)
    ]
    is_measured += [k in counters for k in range(values.shape[1] - width)]
    found = {}
    for k in np.flatnonzero(np.logical_not(is_measured)).tolist():
        levels, codes = np.unique(values[:, k], return_inverse=True)
        for j in np.flatnonzero(has_some & is_measured[:width]).tolist():
            own, n = (np.bincount(codes, each[:, j]) for each in (is_zero, is_there))
            explains = (own >= FEW) & (own > MAX_GROUP_SHARE * n) & ~np.isnan(levels)
            explains &= stats.binom.sf(own - 1, n, zeros[j] / sizes[j]) < _CHANCE
            exceptions = (n - own)[explains].sum() + own[~explains].sum()
            is_pure = exceptions <= FEW + _HARDLY_ANY * zeros[j]
            if explains.any() and (is_pure or not _is_far_from_zero(values[:, j])):
                found[j, k] = levels[explains]
    return found


def _is_far_from_zero(x: Floats) -> bool:
    x = x[np.abs(x) > 0]
    return bool(abs(np.median(x)) > _FAR * stats.iqr(x, scale="normal"))


def mark_zeros(values: Floats, zero_levels: ZeroLevels) -> Bools:
    marks = np.zeros(values.shape, dtype=bool)
    for (j, k), levels in zero_levels.items():
        marks[:, j] |= (values[:, j] == 0) & np.isin(values[:, k], levels)
    return marks
