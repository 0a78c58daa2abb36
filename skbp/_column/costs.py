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
_DAMPING = 1e-3 * np.eye(3)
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
        ranks = _knots(n)[None].repeat(rows, axis=0)
        under, over = take(x, ranks - 1), take(x, ranks)
        edges = under / 2 + over / 2
        if (tied := (under == over).any(axis=1)).any():
            edges[tied], ranks[tied] = _between_cells(
                x[tied], step[tied, None], _knots(n)
            )
        below = np.zeros((rows, ranks.shape[1] + 2))
        below[:, 1:-1], below[:, -1] = ranks, n
        counts = below[:, 1:] - below[:, :-1]
        lower, upper = np.reshape([lower, upper], (2, -1, 1)) * n - 0.5
        outer = (below[:, :-1] < lower) | (n - below[:, 1:] < upper)
        outer &= counts <= np.maximum(np.maximum(lower, upper), _SWOLLEN * n) + 1
        first = np.abs(ranks - n / 4).argmin(axis=1)[:, None]
        miss = np.where(ranks == take(ranks, first), n, np.abs(ranks - 3 * n / 4))
        picks = np.sort(np.concatenate([first, miss.argmin(axis=1)[:, None]], axis=1))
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
        return (self.counts > 0).sum(axis=1)

    def select(self, rows: Bools) -> "Bins":
        if rows.all():
            return self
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
    z, handicap = _starts(bins, candidates)[who, row], handicaps[who, row]
    forgives = np.array([each.forgives for each in candidates])[:, None]
    is_wanted = np.array([each.is_wanted for each in candidates])
    log_clean = np.zeros((len(z), 1))  # of the share of the values that are clean
    n, root_counts = bins.n, np.sqrt(bins.counts)
    for _ in range(_MOST_STEPS):
        forgiven = bins.outer[row] & forgives[who]
        cdf, density = _cdf_and_density(z, who, candidates)
        shares = np.maximum(_by_bin(cdf, total=1), _LEAST_SHARE)
        expected = n * np.exp(log_clean) * shares
        cost = _cost(bins.counts[row], expected, forgiven, PRICE) + handicap
        costs[who, row] = np.minimum(costs[who, row], cost)
        best = costs.min(axis=0)[row]

        # The square root of a count has constant variance.
        roots = np.sqrt(expected)
        residuals = root_counts[row] - roots
        counts_here = ~(forgiven & (residuals > 0))
        # The slopes by location, scale and share, and the residuals as a fourth row.
        terms = np.empty((len(z), 4, shares.shape[1]))
        weights = counts_here * roots / (2 * shares)
        np.multiply(_by_bin(-density), weights, out=terms[:, 0])
        np.multiply(_by_bin(density * z), weights, out=terms[:, 1])
        np.multiply(shares, weights, out=terms[:, 2])
        np.multiply(residuals, counts_here, out=terms[:, 3])
        sums = terms @ terms.swapaxes(1, 2)
        step = np.linalg.solve(sums[:, :3, :3] + _DAMPING, sums[:, :3, 3:])[:, :, 0]

        gain = 2 * np.einsum("ij,ij->i", step, sums[:, :3, 3])
        left = 2 * sums[:, 3, 3] - gain
        has_hope = left + handicap < best + np.abs(best) + _HOPELESS
        has_hope &= handicap < best
        goes_on = ((gain > _SETTLED) & (has_hope | is_wanted[who])).nonzero()[0]
        if not len(goes_on):
            break
        who, row, handicap = who[goes_on], row[goes_on], handicap[goes_on]
        step = step[goes_on]
        step /= np.maximum(1, 2 * np.abs(step).max(axis=1, keepdims=True))
        z = (z[goes_on] - step[:, :1]) * np.exp(step[:, 1:2])
        log_clean = np.minimum(log_clean[goes_on] + step[:, 2:], 0)
    return costs


def _starts(bins: Bins, candidates: Sequence[Candidate]) -> Floats:
    """Standardize the edges so that two of them have the right probabilities."""
    between = {}  # the edges, from 0 at the first of those two to 1 at the second
    by_log = {each.family.log: each.family for each in candidates}
    with np.errstate(all="ignore"):
        for is_log, family in by_log.items():
            ends = family.transform(bins.quartiles) / 2
            edges = family.transform(bins.edges) / 2
            places = (edges - ends[:, :1]) / (ends[:, 1:] - ends[:, :1])
            between[is_log] = np.fmin(np.fmax(places, -1e100), 1e100)
    baselines = {each.family.baseline for each in candidates}
    quantiles = {baseline: baseline.ppf(bins.levels) for baseline in baselines}
    z = np.array([quantiles[each.family.baseline] for each in candidates])
    places = np.array([between[each.family.log] for each in candidates])
    return z[:, :, :1] + places * (z[:, :, 1:] - z[:, :, :1])


def _cdf_and_density(
    z: Floats, who: Ints, candidates: Sequence[Candidate]
) -> tuple[Floats, Floats]:
    cuts = who.searchsorted(np.arange(len(candidates) + 1)).tolist()
    both = np.array([z, z + _NUDGE])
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
    surplus = counts - expected
    cost = counts * np.log(np.maximum(counts, _LEAST_SHARE) / expected) - surplus
    np.minimum(cost, price * surplus, out=cost, where=forgiven & (surplus > 0))
    return np.einsum("ij->i", cost)
