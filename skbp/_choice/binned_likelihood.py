"""How badly a family fits columns that may hold outliers.

The measure is `nll`: the negative log likelihood of the counts in a few dozen bins,
less that of a perfect fit. It is half the deviance. Every family is judged on the same
bins of the recorded values. So the measure is comparable with or without logarithms and
ties, and under the right family it hardly grows with n.

A surplus of values in the outer bins may be outliers, and can be charged a small flat
penalty instead. A shortage there is always charged in full.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, take
from .._families import Family

# The share at each end of a column that may be outliers.
OUTER_SHARE = 0.1
# An end bin that ties swell beyond this share of the values is not an outer bin.
_SWOLLEN_SHARE = 0.2
# How many edges divide the middle of a small column, and of a large one.
_INNER_EDGES = 13, 17
_LARGE_N = 500
# The outer bins double in size, and stop this factor short of the inner ones.
_LAST_DOUBLING = 1.4
# Two values that are fewer steps apart than this do not both lie on the grid.
_OFF_THE_GRID = 0.99
# Edges are shifted by this many steps, so that no value lies exactly on one.
_EDGE_SHIFT = 1e-6

# What each outlier adds to the negative log likelihood.
OUTLIER_PENALTY = 0.15
# The least probability of a bin. It keeps the likelihood of any value above zero.
_LEAST_SHARE = 1e-14
_MOST_STEPS = 8
# The step in z over which the cdf is differenced to give the density.
_DIFFERENCE_STEP = 1e-5
_DAMPING = 1e-3 * np.eye(3)
# A fit has converged when a step would gain less log likelihood than this.
_TOLERANCE = 0.05
# A fit is given up if it is heading for more than twice the best nll, plus this.
_HOPELESS = 4.0


@dataclass(frozen=True)
class Bins:
    edges: Floats  # (columns, k), in the data's units
    counts: Floats  # (columns, k + 1)
    outer: Bools  # (columns, k + 1)
    quartiles: Floats  # (columns, 2): two edges to start a fit from
    levels: Floats  # (columns, 2): the share of the values under each of those

    @classmethod
    def of(
        cls, x: Floats, step: Floats, lower: Any = OUTER_SHARE, upper: Any = OUTER_SHARE
    ) -> "Bins":
        """Bin sorted columns, none constant. `lower` and `upper` are outer shares."""
        n_columns, n = x.shape
        ranks = _knots(n)[None].repeat(n_columns, axis=0)
        under, over = take(x, ranks - 1), take(x, ranks)
        edges = under / 2 + over / 2
        if (tied := (under == over).any(axis=1)).any():
            edges[tied], ranks[tied] = _edges_between_ties(
                x[tied], step[tied, None], _knots(n)
            )
        below = np.zeros((n_columns, ranks.shape[1] + 2))
        below[:, 1:-1], below[:, -1] = ranks, n
        counts = below[:, 1:] - below[:, :-1]
        lower, upper = np.reshape([lower, upper], (2, -1, 1)) * n - 0.5
        outer = (below[:, :-1] < lower) | (n - below[:, 1:] < upper)
        outer &= counts <= np.maximum(np.maximum(lower, upper), _SWOLLEN_SHARE * n) + 1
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
        """How many bins of each column hold values."""
        return (self.counts > 0).sum(axis=1)

    def select(self, columns: Bools) -> "Bins":
        if columns.all():
            return self
        return Bins(**{name: part[columns] for name, part in vars(self).items()})


@lru_cache(maxsize=64)
def _knots(n: int) -> Ints:
    """How many values lie under each edge: 1, 2, 4, ... from each end, then evenly."""
    tail = 2 ** np.arange(np.log2(max(OUTER_SHARE * n / _LAST_DOUBLING, 1)) + 1e-9)
    bulk = np.linspace(
        OUTER_SHARE * n, (1 - OUTER_SHARE) * n, _INNER_EDGES[n >= _LARGE_N]
    ).round()
    ranks = np.concatenate([tail, bulk, n - tail])
    return np.unique(np.clip(ranks, 1, n - 1)).astype(np.intp)


def _edges_between_ties(x: Floats, step: Floats, knots: Ints) -> tuple[Floats, Ints]:
    """Edges near the knots that cut neither a run of ties nor its rounding interval.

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
        # A value off the grid would put an edge inside its neighbour's rounding
        # interval, so such an edge moves to the end of that interval.
        mode = take(values, (stop - start).argmax(axis=1)[:, None])
        whole_steps = np.floor((edges - mode) / step + _EDGE_SHIFT)
        on_grid = mode + (whole_steps + 0.5 + _EDGE_SHIFT) * step
    edges = np.sort(np.where(is_off & np.isfinite(on_grid), on_grid, edges))
    return edges, np.clip(_count_under(x, edges), 1, n - 1)


def _count_under(x: np.ndarray, keys: np.ndarray, side: Any = "left") -> Ints:
    return np.array(
        [column.searchsorted(own, side) for column, own in zip(x, keys, strict=True)]
    )


class Candidate(NamedTuple):
    family: Family
    allows_outliers: bool
    penalty: Floats  # added to its nll on each column; infinite where it is barred
    must_converge: bool = False  # It is fitted to the end, even if it cannot win.


def nll_at(
    bins: Bins,
    family: Family,
    location: Floats,
    scale: Floats,
    per_outlier: float = OUTLIER_PENALTY,
) -> Floats:
    """The nll of the family with this fit, allowing for outliers in the outer bins."""
    z = family.zscores(bins.edges, location[:, None], scale[:, None])
    return nll_of(bins, family.cdf(z), per_outlier)


def nll_of(bins: Bins, cdf: Floats, per_outlier: float = OUTLIER_PENALTY) -> Floats:
    """The same, for any distribution that has this `cdf` at the edges."""
    shares = np.maximum(_by_bin(cdf, total=1), _LEAST_SHARE)
    inner = np.where(bins.outer, 1e-9, 1)  # A tiny sample may have no inner bin.
    total = (bins.counts * inner).sum(axis=1) / (shares * inner).sum(axis=1)
    expected = shares * np.minimum(total, bins.n)[:, None]
    return _nll(bins.counts, expected, bins.outer, per_outlier)


def fit_candidates(bins: Bins, candidates: Sequence[Candidate]) -> Floats:
    """Fit each candidate to each column by Gauss-Newton, and return the penalized nlls.

    A candidate that cannot win is given up early. So only the least nll of a column,
    and those of candidates that must converge, are sure to be minima.
    """
    penalties = np.array([each.penalty for each in candidates])
    nlls = np.full(penalties.shape, np.inf)
    # There is one fit for each pair of a candidate and a column, ordered by candidate.
    candidate, column = np.nonzero(penalties < np.inf)
    z = _starts(bins, candidates)[candidate, column]
    penalty = penalties[candidate, column]
    allows_outliers = np.array([each.allows_outliers for each in candidates])[:, None]
    must_converge = np.array([each.must_converge for each in candidates])
    log_clean = np.zeros((len(z), 1))  # of the share of the values that are clean
    n, root_counts = bins.n, np.sqrt(bins.counts)
    for _ in range(_MOST_STEPS):
        may_be_outliers = bins.outer[column] & allows_outliers[candidate]
        cdf, density = _cdf_and_density(z, candidate, candidates)
        shares = np.maximum(_by_bin(cdf, total=1), _LEAST_SHARE)
        expected = n * np.exp(log_clean) * shares
        nll = (
            _nll(bins.counts[column], expected, may_be_outliers, OUTLIER_PENALTY)
            + penalty
        )
        nlls[candidate, column] = np.minimum(nlls[candidate, column], nll)
        best = nlls.min(axis=0)[column]

        # The fit is least squares on the roots of the counts, whose variance is
        # constant.
        roots = np.sqrt(expected)
        residuals = root_counts[column] - roots
        counts_here = ~(may_be_outliers & (residuals > 0))
        # These are the derivatives by location, scale and clean share, and the
        # residuals.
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
        has_hope = left + penalty < best + np.abs(best) + _HOPELESS
        has_hope &= penalty < best
        goes_on = (
            (gain > _TOLERANCE) & (has_hope | must_converge[candidate])
        ).nonzero()[0]
        if not len(goes_on):
            break
        candidate = candidate[goes_on]
        column = column[goes_on]
        penalty = penalty[goes_on]
        step = step[goes_on]
        step /= np.maximum(1, 2 * np.abs(step).max(axis=1, keepdims=True))
        z = (z[goes_on] - step[:, :1]) * np.exp(step[:, 1:2])
        log_clean = np.minimum(log_clean[goes_on] + step[:, 2:], 0)
    return nlls


def _starts(bins: Bins, candidates: Sequence[Candidate]) -> Floats:
    """Standardize the edges so that two of them have the right probabilities."""
    between = {}  # the edges, from 0 at the first of those two to 1 at the second
    by_class = {type(each.family): each.family for each in candidates}
    with np.errstate(all="ignore"):
        for kind, family in by_class.items():  # A class has one transform.
            ends = family.transform(bins.quartiles) / 2
            edges = family.transform(bins.edges) / 2
            places = (edges - ends[:, :1]) / (ends[:, 1:] - ends[:, :1])
            between[kind] = np.fmin(np.fmax(places, -1e100), 1e100)
    baselines = {each.family.baseline for each in candidates}
    quantiles = {baseline: baseline.ppf(bins.levels) for baseline in baselines}
    z = np.array([quantiles[each.family.baseline] for each in candidates])
    places = np.array([between[type(each.family)] for each in candidates])
    return z[:, :, :1] + places * (z[:, :, 1:] - z[:, :, :1])


def _cdf_and_density(
    z: Floats, candidate: Ints, candidates: Sequence[Candidate]
) -> tuple[Floats, Floats]:
    cuts = candidate.searchsorted(np.arange(len(candidates) + 1)).tolist()
    both = np.array([z, z + _DIFFERENCE_STEP])
    for each, start, stop in zip(candidates, cuts, cuts[1:], strict=False):
        if start < stop:
            both[:, start:stop] = each.family.baseline.cdf(both[:, start:stop])
    return both[0], (both[1] - both[0]) / _DIFFERENCE_STEP


def _by_bin(at_edges: Floats, total: float = 0) -> Floats:
    """The rise across each bin of a function that goes from 0 to `total`."""
    rises = np.empty((len(at_edges), at_edges.shape[1] + 1))
    rises[:, :-1], rises[:, -1] = at_edges, total
    rises[:, 1:] -= at_edges
    return rises


def _nll(
    counts: Floats, expected: Floats, may_be_outliers: Bools, per_outlier: float
) -> Floats:
    surplus = counts - expected
    nll = counts * np.log(np.maximum(counts, _LEAST_SHARE) / expected) - surplus
    np.minimum(
        nll, per_outlier * surplus, out=nll, where=may_be_outliers & (surplus > 0)
    )
    return np.einsum("ij->i", nll)
