"""How badly a family fits samples that may hold outliers, in nats of log likelihood.

Every family is judged on the same few dozen bins of the recorded values. So costs are
comparable, with or without logs and ties, and hardly grow with n. Surplus values in the
outer bins may be outliers, and can be forgiven. Values missing there never are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints, take
from .._laws.families import Family

OUTER = 0.1  # the share at each end that may be outliers
_SWOLLEN = 0.2  # an end bin that ties swell beyond this share holds no outliers
_INNER_EDGES = 13, 17  # for fewer values than _LARGE, and for more
_LARGE = 500
_LAST_DOUBLING = 1.4  # doubling edges stop this factor short of the inner ones
_OFF_THE_GRID = 0.99  # in steps
_ASIDE = 1e-6  # in steps; else rounding would decide the side of a value on an edge

PRICE = 0.15  # what a forgiven value costs
_LEAST_SHARE = 1e-14  # of a bin; keeps the cost of an impossible value finite
_MOST_STEPS = 8
_NUDGE = 1e-5  # for the density, as the slope of the cdf
_DAMPING = 1e-3
_SETTLED = 0.05  # a fit stops when it stands to gain fewer nats than this
# A fit is given up if it is heading for more than twice the best cost, and these nats.
_HOPELESS = 4.0


@dataclass(frozen=True)
class Bins:
    edges: Floats  # (rows, k), in the data's units
    counts: Floats  # (rows, k + 1)
    outer: Bools  # (rows, k + 1)
    quartiles: Floats  # (rows, 2): two edges to start a fit from
    levels: Floats  # (rows, 2): the share of the values under each of those

    @classmethod
    def of(
        cls, x: Floats, step: Floats, lower: Any = OUTER, upper: Any = OUTER
    ) -> "Bins":
        """Bin sorted rows, none constant; `lower` and `upper` are the outer shares."""
        rows, n = x.shape
        ranks = np.tile(_knots(n), (rows, 1))
        under, over = take(x, ranks - 1), take(x, ranks)
        edges = under / 2 + over / 2
        if (tied := (under == over).any(axis=1)).any():
            edges[tied], ranks[tied] = _between_cells(
                x[tied], step[tied, None], _knots(n)
            )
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


def _between_cells(x: Floats, step: Floats, knots: Ints) -> tuple[Floats, Ints]:
    """Edges near the knots that cut neither a run of ties nor its rounding cell.

    Return them with the number of values under each.
    """
    n, values = x.shape[1], x[:, knots]
    start, stop = _count_under(x, values), _count_under(x, values, "right")
    is_nearer = (start > 0) & ((knots - start <= stop - knots) | (stop == n))
    ranks = np.where(is_nearer, start, stop)
    under, over = take(x, ranks - 1), take(x, ranks)
    edges = under / 2 + over / 2
    with np.errstate(all="ignore"):
        is_off = over - under < _OFF_THE_GRID * step
        if not is_off.any():
            return edges, ranks
        # A value off the grid draws an edge into its neighbour's cell.
        mode = take(values, (stop - start).argmax(axis=1)[:, None])
        cells = np.floor((edges - mode) / step + _ASIDE)
        on_grid = mode + (cells + 0.5 + _ASIDE) * step
    edges = np.sort(np.where(is_off & np.isfinite(on_grid), on_grid, edges))
    return edges, np.clip(_count_under(x, edges), 1, n - 1)


def _count_under(x: np.ndarray, keys: np.ndarray, side: Any = "left") -> Ints:
    return np.array(
        [row.searchsorted(own, side) for row, own in zip(x, keys, strict=True)]
    )


class Candidate(NamedTuple):
    family: Family
    forgives: bool
    handicap: Floats  # added to its cost on each row; infinite where it may not enter
    is_wanted: bool = False  # its cost must be a minimum, however high


def cost_at(
    bins: Bins, family: Family, location: Floats, scale: Floats, price: float = PRICE
) -> Floats:
    """The cost of the family with this fit, forgiving surplus in the outer bins."""
    z = family.zscores(bins.edges, location[:, None], scale[:, None])
    shares = np.maximum(_by_bin(family.cdf(z), total=1), _LEAST_SHARE)
    inner = np.where(bins.outer, 1e-9, 1)  # in a tiny sample, no bin may be inner
    total = (bins.counts * inner).sum(axis=1) / (shares * inner).sum(axis=1)
    expected = shares * np.minimum(total, bins.n)[:, None]
    return _cost(bins.counts, expected, bins.outer, price)


def race(bins: Bins, candidates: Sequence[Candidate]) -> Floats:
    """Fit each candidate to each row by Gauss-Newton, and return the costs.

    They include the handicaps. Only the least of a row, and those that are wanted, are
    sure to be minima.
    """
    handicaps = np.array([each.handicap for each in candidates])
    costs = np.full(handicaps.shape, np.inf)
    # One fit for each pair of a candidate and a row, ordered by candidate.
    who, row = np.nonzero(handicaps < np.inf)
    families = dict.fromkeys(each.family for each in candidates)
    starts = {family: _start(bins, family) for family in families}
    z = np.array([starts[each.family] for each in candidates])[who, row]
    forgives = np.array([each.forgives for each in candidates])
    is_wanted = np.array([each.is_wanted for each in candidates])
    log_clean = np.zeros((len(z), 1))  # of the share of the values that are clean
    for _ in range(_MOST_STEPS):
        counts, forgiven = bins.counts[row], bins.outer[row] & forgives[who, None]
        cdf, density = _cdf_and_density(z, who, candidates)
        shares = np.maximum(_by_bin(cdf, total=1), _LEAST_SHARE)
        expected = bins.n * np.exp(log_clean) * shares
        cost = _cost(counts, expected, forgiven, PRICE) + handicaps[who, row]
        costs[who, row] = np.minimum(costs[who, row], cost)

        # The square root of a count has constant variance.
        roots = np.sqrt(expected)
        residuals = np.sqrt(counts) - roots
        weights = np.where(forgiven & (residuals > 0), 0, roots / (2 * shares))
        slopes = np.stack([-_by_bin(density), _by_bin(density * z), shares], axis=1)
        slopes *= weights[:, None]
        curvature = slopes @ slopes.swapaxes(1, 2) + _DAMPING * np.eye(3)
        pull = slopes @ residuals[:, :, None]
        step = np.linalg.solve(curvature, pull)[:, :, 0]

        gain = 2 * (step * pull[:, :, 0]).sum(axis=1)
        left = 2 * np.where(weights > 0, residuals * residuals, 0).sum(axis=1) - gain
        best = costs.min(axis=0)[row]
        has_hope = left + handicaps[who, row] < best + np.abs(best) + _HOPELESS
        goes_on = (gain > _SETTLED) & (has_hope | is_wanted[who])
        if not goes_on.any():
            break
        who, row, step = who[goes_on], row[goes_on], step[goes_on]
        step /= np.maximum(1, 2 * np.abs(step).max(axis=1, keepdims=True))
        z = (z[goes_on] - step[:, :1]) * np.exp(step[:, 1:2])
        log_clean = np.minimum(log_clean[goes_on] + step[:, 2:], 0)
    return costs


def _start(bins: Bins, family: Family) -> Floats:
    """Standardize the edges so that two of them have the right probabilities."""
    y, z = family.transform(bins.quartiles), family.baseline.ppf(bins.levels)
    with np.errstate(all="ignore"):
        slope = (z[:, 1:] - z[:, :1]) / (y[:, 1:] / 2 - y[:, :1] / 2)
        edges = (family.transform(bins.edges) / 2 - y[:, :1] / 2) * slope + z[:, :1]
    return np.fmin(np.fmax(edges, -1e100), 1e100)


def _cdf_and_density(
    z: Floats, who: Ints, candidates: Sequence[Candidate]
) -> tuple[Floats, Floats]:
    both = np.array([z, z + _NUDGE])
    cuts = who.searchsorted(np.arange(len(candidates) + 1)).tolist()
    for each, start, stop in zip(candidates, cuts, cuts[1:], strict=False):
        if start < stop:
            both[:, start:stop] = each.family.baseline.cdf(both[:, start:stop])
    return both[0], (both[1] - both[0]) / _NUDGE


def _by_bin(at_edges: Floats, total: float = 0) -> Floats:
    """The rise across each bin of a function that goes from 0 to `total`."""
    rises = np.empty((len(at_edges), at_edges.shape[1] + 1))
    rises[:, :-1], rises[:, -1] = at_edges, total
    rises[:, 1:] -= at_edges
    return rises


def _cost(counts: Floats, expected: Floats, forgiven: Bools, price: float) -> Floats:
    cost, surplus = special.kl_div(counts, expected), counts - expected
    cheaper = np.minimum(cost, price * surplus)
    return np.where(forgiven & (surplus > 0), cheaper, cost).sum(axis=1)
