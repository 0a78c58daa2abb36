"""A few dozen bins of the recorded values, on which every family is judged.

So costs are comparable, with or without logs and ties, and hardly grow with n.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._arrays import take
from .._ties.runs import Runs
from .._ties.step import find_steps
from .._typing import Bools, Floats, Ints

OUTER = 0.1  # the share at each end that may be outliers
_SWOLLEN = 0.2  # an end bin that ties swell beyond this share holds no outliers
_INNER_EDGES = 13, 17  # for fewer values than _LARGE, and for more
_LARGE = 500
_LAST_DOUBLING = 1.4  # doubling edges stop this factor short of the inner ones
_OFF_THE_GRID = 0.99  # in steps
_NUDGE = 1e-6  # in steps; else rounding would decide the side of a value on an edge


@dataclass(frozen=True)
class Bins:
    edges: Floats  # (rows, k), in the data's units
    counts: Floats  # (rows, k + 1)
    outer: Bools  # (rows, k + 1)
    quartiles: Floats  # (rows, 2): two edges to start a fit from
    levels: Floats  # (rows, 2): the share of the values under each of those

    @classmethod
    def of(cls, x: Floats, lower: Any = OUTER, upper: Any = OUTER) -> "Bins":
        """Bin sorted rows, none constant; `lower` and `upper` are the outer shares."""
        rows, n = x.shape
        ranks = np.tile(_knots(n), (rows, 1))
        under, over = take(x, ranks - 1), take(x, ranks)
        edges = under / 2 + over / 2
        if (tied := (under == over).any(axis=1)).any():
            edges[tied], ranks[tied] = _between_cells(x[tied], _knots(n))
        below = np.hstack([np.zeros((rows, 1)), ranks, np.full((rows, 1), n)])
        counts = below[:, 1:] - below[:, :-1]
        lower, upper = np.reshape([lower, upper], (2, -1, 1)) * n - 0.5
        outer = (below[:, :-1] < lower) | (n - below[:, 1:] < upper)
        outer &= counts <= np.maximum(np.maximum(lower, upper), _SWOLLEN * n) + 1
        first = np.abs(ranks - n / 4).argmin(axis=1)[:, None]
        miss = np.where(ranks == take(ranks, first), n, np.abs(ranks - 3 * n / 4))
        picks = np.sort(np.hstack([first, miss.argmin(axis=1)[:, None]]))
        return cls(
            edges=edges,
            counts=counts,
            outer=outer,
            quartiles=take(edges, picks),
            levels=take(ranks, picks) / n,
        )

    @property
    def n(self) -> float:
        return self.counts[0].sum()

    @property
    def filled(self) -> Ints:
        """How many bins of each row hold values."""
        return np.count_nonzero(self.counts, axis=1)

    def select(self, rows: Any) -> "Bins":
        return Bins(**{name: part[rows] for name, part in vars(self).items()})


@lru_cache(maxsize=64)
def _knots(n: int) -> Ints:
    """How many values lie under each edge: 1, 2, 4, ... from each end, then evenly."""
    tail = 2 ** np.arange(np.log2(max(OUTER * n / _LAST_DOUBLING, 1)) + 1e-9)
    bulk = np.linspace(OUTER * n, (1 - OUTER) * n, _INNER_EDGES[n >= _LARGE]).round()
    ranks = np.concatenate([tail, bulk, n - tail])
    return np.unique(np.clip(ranks, 1, n - 1)).astype(np.intp)


def _between_cells(x: Floats, knots: Ints) -> tuple[Floats, Ints]:
    """Edges near the knots that cut neither a run of ties nor its rounding cell.

    Return them with the number of values under each.
    """
    runs, n = Runs.of(x), x.shape[1]
    starts = np.where(runs.counts > 0, runs.starts, n)
    run = _count_under(starts, np.tile(knots + 1, (len(x), 1))) - 1
    start = take(runs.starts, run)
    stop = start + take(runs.counts, run)
    is_nearer = (start > 0) & ((knots - start <= stop - knots) | (stop == n))
    ranks = np.where(is_nearer, start, stop)
    under, over = take(x, ranks - 1), take(x, ranks)
    edges = under / 2 + over / 2
    with np.errstate(all="ignore"):
        step = find_steps(runs, runs.counts > 0).size[:, None]
        is_off = over - under < _OFF_THE_GRID * step
        if not is_off.any():
            return edges, ranks
        # A value off the grid draws an edge into its neighbour's cell.
        mode = take(runs.values, runs.counts.argmax(axis=1)[:, None])
        cells = np.floor((edges - mode) / step + _NUDGE)
        on_grid = mode + (cells + 0.5 + _NUDGE) * step
    edges = np.sort(np.where(is_off & np.isfinite(on_grid), on_grid, edges))
    return edges, np.clip(_count_under(x, edges), 1, n - 1)


def _count_under(x: np.ndarray, keys: np.ndarray) -> Ints:
    return np.array(list(map(np.ndarray.searchsorted, x, keys)))
