"""Tell the bulk of a sample from the values that lie far from it."""

import numpy as np

from .._arrays import take
from .._typing import Bools, Floats, Ints
from .runs import Runs

# A far value is this many times as far from the median as all the nearer ones. A few
# distinct values show little of the bulk's width, so the factor starts high.
_FAR = 3
_FAR_FROM_TWO_VALUES = 30
# Far values are few in kind: at most this many, or as many as the bulk has.
_FAR_KINDS = 5
_ON_THE_GRID = 0.015  # in steps
_STRAYS = 0.25  # at most this share of the value beside which they lie
_RARE = 0.001  # the same for each one, since among many strays some tie
_MOST_FAR = 1 / 3  # of the rows, for a value far from nothing but one value and strays
_WINDOWS = 32  # tried by `rough_spread`


def find_bulk(runs: Runs) -> Bools:
    """Mark the runs inside the first wide break beyond the nearer half of the rows."""
    values, counts, starts = runs
    is_used = counts > 0
    n, kinds = counts[0].sum(), is_used.sum(axis=1, keepdims=True)
    middle = (is_used & (starts <= n // 2)).sum(axis=1, keepdims=True) - 1
    distances = np.where(is_used, np.abs(values - take(values, middle)), np.inf)
    order = distances.argsort(axis=1, kind="stable")
    outward = take(distances, order)

    reach = outward[:, :-1].copy()
    # One value has no width. The others stand apart if they are close to each other.
    others = take(values, np.hstack([middle == 0, kinds - 1 - (middle == kinds - 1)]))
    reach[:, :1] = others[:, 1:] - others[:, :1]
    inside = np.arange(1, values.shape[1])
    factor = np.maximum(_FAR, _FAR_FROM_TWO_VALUES / np.maximum(inside - 1, 1))
    is_break = outward[:, 1:] > factor * reach
    is_break &= take(counts, order).cumsum(axis=1)[:, :-1] > n / 2
    is_break &= kinds - inside <= np.maximum(_FAR_KINDS, inside)
    nearest_far = np.where(is_break, outward[:, 1:], np.inf).min(axis=1, initial=np.inf)
    in_bulk = distances < nearest_far[:, None]
    broken = np.flatnonzero(nearest_far < np.inf)
    if len(broken):
        is_grid = _is_coarse_grid(counts[broken], distances[broken], in_bulk[broken])
        in_bulk[broken[is_grid]] = is_used[broken[is_grid]]
    return in_bulk


def _is_coarse_grid(counts: Ints, distances: Floats, in_bulk: Bools) -> Bools:
    """Strays beside the commonest value of a coarse grid must not pass for a bulk.

    They are rare, and the other values are many, or lie one and two steps away.
    """
    near, far = np.where(in_bulk, counts, 0), np.where(in_bulk, 0, counts)
    steps = distances / take(distances, far.argmax(axis=1)[:, None])
    on_grid = np.minimum(np.abs(steps - 1), np.abs(steps - 2)) < _ON_THE_GRID
    is_regular = (on_grid.sum(axis=1) > 1) & (far.max(axis=1) > 1)
    is_many = far.max(axis=1) > _MOST_FAR * counts.sum(axis=1)
    rest = near.sum(axis=1) - near.max(axis=1)
    has_only_strays = (rest > 0) & (rest < _STRAYS * near.max(axis=1))
    is_common = near > np.maximum(1, _RARE * near.max(axis=1, keepdims=True))
    return has_only_strays & (is_common.sum(axis=1) == 1) & (is_regular | is_many)


def rough_spread(x: Floats) -> Floats:
    """A positive yardstick for each sorted row, which far values cannot stretch.

    It is about the length of the shortest half. Where that is zero, it is a low
    quartile of the distances to the other distinct values.
    """
    n = x.shape[1]
    half, stride = n // 2, max(1, n // (2 * _WINDOWS))
    with np.errstate(over="ignore"):
        spread = (x[:, half::stride] - x[:, : n - half : stride]).min(axis=1)
        for row in np.flatnonzero(spread == 0):
            distances = np.unique(np.abs(x[row] - x[row, half]))[1:]
            spread[row] = distances[(len(distances) - 1) // 4] if len(distances) else 1
    return np.minimum(spread, 1e308)
