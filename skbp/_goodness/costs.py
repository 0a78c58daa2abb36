"""How badly a family fits sorted samples that may hold outliers, in nats.

Every family is judged on the same few bins of the recorded values. So costs are
comparable, with or without logs and ties, and hardly grow with n. Surplus values in
the outer bins may be outliers, and are forgiven; values missing there are not.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from .._laws.families import Family
from .._ties.step import Runs, find_step
from .._typing import Bools, Floats, Ints

OUTER = 0.1  # the share at each end that may be outliers
PRICE = 0.15  # what a forgiven value costs
_STEPS = 8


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
        rows, n = np.arange(len(x))[:, None], x.shape[1]
        ranks = np.tile(_knots(n), (len(x), 1))
        under, over = x[rows, ranks - 1], x[rows, ranks]
        edges = under / 2 + over / 2
        for row in np.flatnonzero((under == over).any(axis=1)):
            edges[row] = _between_cells(x[row], ranks[row])
            ranks[row] = x[row].searchsorted(edges[row]).clip(1, n - 1)
        below = np.pad(ranks, ((0, 0), (1, 1)), constant_values=(0, n)).astype(float)
        # A bin is outer if it begins in the outer share, unless ties swell it.
        lower, upper = np.reshape([lower, upper], (2, -1, 1)) * n - 0.5
        outer = (below[:, :-1] < lower) | (n - below[:, 1:] < upper)
        outer &= np.diff(below) <= np.maximum(np.maximum(lower, upper), n / 5) + 1
        first = np.abs(ranks - n / 4).argmin(axis=1)[:, None]
        miss = np.where(ranks == ranks[rows, first], n, np.abs(ranks - 3 * n / 4))
        picks = np.sort(np.hstack([first, miss.argmin(axis=1)[:, None]]))
        quartiles, levels = edges[rows, picks], ranks[rows, picks] / n
        return cls(edges, np.diff(below), outer, quartiles, levels)

    def select(self, rows: Any) -> "Bins":
        return Bins(*(part[rows] for part in vars(self).values()))


def cost_at(
    bins: Bins, family: Family, location: Floats, scale: Floats, price: float = PRICE
) -> Floats:
    """The cost of the family with this fit, forgiving surplus in the outer bins."""
    z = family.zscores(bins.edges, location[:, None], scale[:, None])
    shares = _shares(family, (z - family.origin) / family.unit)
    inner = np.where(bins.outer, 1e-9, 1)  # in a tiny sample, no bin may be inner
    total = (bins.counts * inner).sum(axis=1) / (shares * inner).sum(axis=1)
    expected = shares * np.minimum(total, bins.counts.sum(axis=1))[:, None]
    return _cost(bins.counts, expected, bins.outer, price)


def least_cost(bins: Bins, family: Family, forgive: bool) -> Floats:
    """The cost of the family at its best location and scale, by Gauss-Newton."""
    n, outer = bins.counts[0].sum(), bins.outer & forgive
    z, fit = _start(bins, family), np.zeros((len(bins.edges), 3, 1))
    nudges = 1e-5 * np.eye(3)[:, None, :, None]
    best = np.full(len(z), np.inf)
    for _ in range(_STEPS):
        # The square root of a count has constant variance. Rows: fit, then nudged.
        shift, stretch, share = np.moveaxis(np.concatenate([[fit], fit + nudges]), 2, 0)
        roots = np.sqrt(
            n * np.exp(share) * _shares(family, (z - shift) * np.exp(stretch))
        )
        best = np.minimum(best, _cost(bins.counts, roots[0] ** 2, outer, PRICE))
        residuals = np.sqrt(bins.counts) - roots[0]
        counted = ~(outer & (residuals > 0))
        slopes = np.moveaxis((roots[1:] - roots[0]) * counted / 1e-5, 0, 1)
        curvature = slopes @ slopes.swapaxes(1, 2) + 1e-3 * np.eye(3)
        step = np.linalg.solve(curvature, slopes @ residuals[:, :, None])
        fit += step / np.maximum(1, 2 * np.abs(step).max(axis=1, keepdims=True))
        fit[:, 2] = np.minimum(fit[:, 2], 0)  # no more clean values than values
    return best


def _start(bins: Bins, family: Family) -> Floats:
    """Standardize the edges so that two of them have the right probabilities."""
    y, z = family.transform(bins.quartiles), family.baseline.law.ppf(bins.levels)
    with np.errstate(all="ignore"):
        scale = np.diff(y / 2) / np.diff(z / 2)
        edges = family.zscores(bins.edges, y[:, :1], scale) + z[:, :1]
    return np.clip(np.nan_to_num(edges), -1e100, 1e100)


def _shares(family: Family, z: Floats) -> Floats:
    return np.maximum(np.diff(family.baseline.cdf(z), prepend=0, append=1), 1e-14)


def _cost(counts: Floats, expected: Floats, forgiven: Bools, price: float) -> Floats:
    cost, surplus = special.kl_div(counts, expected), counts - expected
    cheaper = np.minimum(cost, price * surplus)
    return np.where(forgiven & (surplus > 0), cheaper, cost).sum(axis=1)


@lru_cache(maxsize=64)
def _knots(n: int) -> Ints:
    """How many values lie under each edge: 1, 2, 4, ... from each end, then evenly."""
    tail = 2 ** np.arange(np.log2(max(OUTER * n / 1.4, 1)) + 1e-9)
    bulk = np.linspace(OUTER * n, (1 - OUTER) * n, 13 if n < 500 else 17).round()
    return np.unique(np.clip(np.r_[tail, bulk, n - tail], 1, n - 1)).astype(np.intp)


def _between_cells(x: Floats, ranks: Ints) -> Floats:
    """Edges near these ranks that cut neither a run of ties nor its rounding cell."""
    start, stop = x.searchsorted(x[ranks]), x.searchsorted(x[ranks], "right")
    is_nearer = (start > 0) & ((ranks - start <= stop - ranks) | (stop == len(x)))
    ranks = np.where(is_nearer, start, stop)
    edges, runs = x[ranks - 1] / 2 + x[ranks] / 2, Runs.of(x)
    with np.errstate(all="ignore"):
        step, mode = find_step(runs)[0], runs.values[runs.counts.argmax()]
        # A value off the grid draws an edge into its neighbour's cell.
        on_grid = mode + (np.floor((edges - mode) / step) + 0.5) * step
        is_off = (x[ranks] - x[ranks - 1] < 0.99 * step) & np.isfinite(on_grid)
    return np.sort(np.where(is_off, on_grid, edges))
