"""Read from the ties in the bulk the step in which a sample was recorded."""

from typing import NamedTuple

import numpy as np

from .._arrays import take
from .._typing import Bools, Floats, Ints
from .runs import Runs, tied_pairs

# A smaller share of tied pairs moves Qn by under 0.05%.
_HARMLESS_TIES = 1e-4
# A stray is this many times as rare as the commonest value. Strays are left out if
# the others hold most of the rows, and are three kinds, or two that are not rare.
_STRAY = 16
_ON_THE_GRID = 2 / 3
_NOT_RARE, _NOT_RARE_ROWS = 0.1, 5
_SAME_GAP = 0.01  # gaps within this share of the step are one step


class Steps(NamedTuple):
    size: Floats  # 0 where the bulk has no ties to speak of
    regularity: Floats  # the share of neighbouring pairs that lie one step apart


def ties_matter(counts: Ints) -> Bools:
    n = counts.sum(axis=1)
    return tied_pairs(counts) > _HARMLESS_TIES * n * (n - 1) / 2


def find_steps(runs: Runs, in_bulk: Bools) -> Steps:
    """Find each sample's step.

    On a grid, about twice as many pairs lie one step apart as are tied. The step is
    the smallest gap that accounts for a good part of those. So a chance duplicate in
    continuous data gives a negligible step, and a few stray values do not count.
    """
    counts = np.where(in_bulk, runs.counts, 0)
    is_tied = ties_matter(counts)
    # A bulk of one value has no gap. The step is then at most the smallest elsewhere.
    is_single = (counts > 0).sum(axis=1, keepdims=True) == 1
    counts = _without_strays(_capped(counts))
    counts = np.where(is_single, runs.counts > 0, counts)

    positions = np.where(counts > 0, np.arange(counts.shape[1]), 0)
    previous = np.maximum.accumulate(positions, axis=1)[:, :-1]
    pairs = counts[:, 1:] * take(counts, previous)
    gaps = np.where(pairs > 0, runs.values[:, 1:] - take(runs.values, previous), np.inf)
    if not gaps.size:
        return Steps(np.zeros(len(gaps)), np.zeros(len(gaps)))
    order = gaps.argsort(axis=1)
    within = take(pairs, order).cumsum(axis=1)
    tied = np.minimum(tied_pairs(counts), within[:, -1])
    enough = tied / 2 - np.sqrt(tied)  # less what chance may take away
    first = (within < enough[:, None]).sum(axis=1, keepdims=True)
    step = take(gaps, take(order, first))
    step = np.where(is_tied[:, None] & (step < np.inf), step, 0.0)
    one_step_apart = np.where(np.abs(gaps - step) < _SAME_GAP * step, pairs, 0)
    return Steps(step[:, 0], one_step_apart.sum(axis=1) / np.maximum(within[:, -1], 1))


def _capped(counts: Ints) -> Ints:
    """No value weighs more than the runner-up, or than the commonest central one."""
    if counts.shape[1] < 2:
        return counts
    runner_up = np.partition(counts, -2, axis=1)[:, -2]
    ends = counts.cumsum(axis=1)
    n = ends[:, -1:]
    is_central = (3 * ends > n) & (3 * (ends - counts) < 2 * n)
    central = np.where(is_central, counts, 0).max(axis=1)
    return np.minimum(counts, np.maximum(2, np.minimum(runner_up, central))[:, None])


def _without_strays(counts: Ints) -> Ints:
    """Leave out rare values, which would split the gaps between common ones."""
    total = counts.sum(axis=1)
    is_common = counts > np.maximum(1, counts.max(axis=1, keepdims=True) / _STRAY)
    common, kinds = np.where(is_common, counts, 0), is_common.sum(axis=1)
    held = common.sum(axis=1)
    # A value, one neighbour and a repeated outlier must not pass for a grid of two.
    is_pair = (kinds == 2) & (np.count_nonzero(counts, axis=1) > 3)
    is_pair &= held - common.max(axis=1) >= np.maximum(
        _NOT_RARE_ROWS, _NOT_RARE * total
    )
    is_grid = ((kinds >= 3) | is_pair) & (held > _ON_THE_GRID * total)
    return np.where(is_grid[:, None], common, counts)
