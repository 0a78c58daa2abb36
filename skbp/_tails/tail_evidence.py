"""How unlikely are the outermost values of a column, given the tail under them?

A *cut* parts the values at one end from the rest. An *anchor* is the threshold beyond
which the tail is taken to be generalized Pareto (Pickands 1975). A value then lies
`gap` beyond the anchor with probability ``(1 + gap / scale) ** (-1 / shape)``. The
scale comes from the spread of the rest. The shape comes from how much further out the
rest's extreme quantiles lie than those of a normal sample.

The innermost value beyond each cut is compared with two kinds of anchor:

- The next value inward. That is a test of a spacing (Weissman 1978), and finds a group.
- The value under each deeper cut. Outliers between the two then mask nothing, and many
  are easier to find than one, as in the rule of Benjamini and Hochberg (1995).

*Evidence* is minus the logarithm of a p-value. A tail that is estimated from few values
is uncertain, so the formula has fitted constants: see `tail_constants.py`.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._arrays import Floats, Ints
from .._distributions.tabulated import NORMAL_IQR
from .._procedures.base import SMALLEST_SCALE
from .._ties import ADJACENT_STEPS, Runs
from .tail_constants import TailConstants

# At most this share of the rows is flagged. A larger group may be a population.
MAX_GROUP_SHARE = 0.2
# But so few distinct values are taken for codes, and may hold up to half of the rows.
MAX_CODES = 3
# More values than this count as this many, or any flaw in a grid would be significant.
_MAX_COUNT = 100
# So many distinct values under a cut show how often values repeat there.
_NEIGHBOURS = 6
# No standardized residual under this size is remarkable, however small the others are.
_ORDINARY_RESIDUAL = 3
# One cut is sought in each band of ranks. Each band ends this many times as deep as
# the one before.
_BAND_GROWTH = 1.5
# Near a limit on the share of flags, each row to spare allows this much evidence. So
# one more row cannot take a p-value from 1 to nothing.
EVIDENCE_A_ROW = 10
# A change of units moves a value by less than this share of a step.
_SAME_STEP = 1e-4
_SIGNS = np.array([1, -1])[:, None, None]  # from each end inward


class Cuts(NamedTuple):
    """Arrays of shape (2, columns, cuts), for the lower end and the upper.

    Values are negated at the lower end. The first cut has nothing beyond it. A *weight*
    is a count in which ties are capped: see `_DistinctValues`.
    """

    # These describe the values beyond the cut.
    rows: Ints
    n_distinct: Ints  # how many are distinct
    rank: Ints  # their weight
    counted: Floats  # as how many independent values they count
    value: Floats  # the innermost
    group_cap: Floats  # the most evidence that counts against a group of their size
    majority_cap: Floats  # the same, so that the rest remains the majority
    # These describe the rest.
    edge: Floats  # its outermost value, plus one recording step
    distance: Floats  # of that from the median
    deviation: Floats
    size: Ints  # its weight
    rest_distinct: Ints
    irregularity: Floats  # the share of its weight in repeats, off a regular grid
    # The log ratio of the edge's distance from the median to that of the same quantile
    # of a normal sample. It is positive in a long tail.
    log_ratio: Floats
    other_log_ratio: Floats
    skew: Floats  # the difference of the two ends' log ratios, a little further in


class Landmarks(NamedTuple):
    """The outward values from which the lengths of `Cuts` are taken."""

    innermost: Floats  # beyond each cut
    ends: Floats  # the rest's edge and a value further in, at this end and the other
    bulk: Floats  # its two middle values, and its outer and inner quartiles
    normal: Floats  # where the `ends` of a normal sample would lie

    def lengths(self, step: Floats, are_residuals: bool = False) -> dict[str, Any]:
        """The fields of `Cuts` that depend on the scale on which values are seen."""
        over, under, outer_quartile, inner_quartile = self.bulk
        deviation = (outer_quartile - inner_quartile + step) / NORMAL_IQR
        deviation = np.maximum(deviation, 1 if are_residuals else SMALLEST_SCALE)
        distances = np.abs(self.ends - (over + under) / 2) + step / 2
        # Near the median both distances vanish, so each has a floor.
        log_ratios = np.log(
            np.maximum(distances / deviation, 0.05) / np.maximum(self.normal, 0.3)
        )
        least_edge = _ORDINARY_RESIDUAL if are_residuals else -np.inf
        return {
            "value": self.innermost,
            "edge": np.maximum(self.ends[0] + step, least_edge),
            "distance": distances[0],
            "deviation": deviation,
            "log_ratio": log_ratios[0],
            "other_log_ratio": log_ratios[2],
            "skew": np.abs(log_ratios[1] - log_ratios[3]),
        }


class _DistinctValues:
    """The distinct values of sorted columns, counted from either end.

    A value's weight is its count, capped at the third largest count, or at its
    neighbour's on a grid if that is more. So neither many zeros nor a code can pass for
    a narrow bulk.
    """

    def __init__(self, x: Floats, step: Floats, caps_counts: bool) -> None:
        runs = Runs.of(x, _SAME_STEP * step if step.any() else None)
        n_columns, width = runs.counts.shape
        commonest, weights = np.ones((n_columns, 3), dtype=np.intp), runs.counts
        if caps_counts and runs.counts.max() > 1:
            commonest[:, -width:] = np.sort(runs.counts, axis=1)[:, -3:].clip(1)
            pairs = np.minimum(runs.counts[:, 1:], runs.counts[:, :-1])
            pairs *= np.diff(runs.values) < ADJACENT_STEPS * step[:, None]
            weights = np.minimum(runs.counts, commonest[:, :1])
            for side in weights[:, 1:], weights[:, :-1]:
                np.maximum(side, pairs, out=side)
        self.values, self.counts = runs.values.ravel(), runs.counts.ravel()
        self.rows = _running_total(runs.counts)
        self.weights = self.rows if weights is runs.counts else _running_total(weights)
        self.n_distinct = np.count_nonzero(runs.counts, axis=1)[:, None]
        first = np.arange(n_columns)[:, None] * width
        self._ends = np.array([first, first + self.n_distinct])
        # These say where the mode lies, and how many more rows it has than any other.
        self.mode = first + runs.counts.argmax(axis=1)[:, None]
        self.mode_excess = (commonest[:, 2] - commonest[:, 1])[:, None]

    def beyond(self, totals: Ints, n_distinct: Ints) -> Ints:
        """The rows or the weight of so many outermost values."""
        return np.abs(totals[self._ends + _SIGNS * n_distinct] - totals[self._ends])

    def place(self, depth: Ints) -> Ints:
        """Where the value lies that has `depth` distinct values beyond it."""
        return (
            self._ends + _SIGNS * np.minimum(depth, self.n_distinct - 1) - (_SIGNS < 0)
        )

    def find(self, totals: Ints, ranks: Ints) -> Ints:
        """Where the value of each rank lies, by rows or by weight."""
        targets = totals[self._ends] + _SIGNS * ranks - (_SIGNS < 0)
        return totals.searchsorted(targets, "right") - 1

    def outward(self, places: Ints) -> Floats:
        return -_SIGNS * self.values[places]


def _running_total(counts: Ints) -> Ints:
    totals = np.zeros(counts.size + 1, dtype=np.intp)
    counts.cumsum(out=totals[1:])
    return totals


def find_cuts(
    x: Floats,
    step: Floats,
    regularity: Floats,
    are_residuals: bool = False,
    taken: Ints | int = 0,
    gross: Ints | int = 0,
) -> tuple[Cuts, Landmarks]:
    """Cut sorted columns, from which so many flagged rows were `taken` already.

    So many rows at each end are `gross`. Standardized residuals have a known spread of
    1, and their ties are not capped.
    """
    n, distinct = x.shape[1], _DistinctValues(x, step, caps_counts=not are_residuals)
    step = step[:, None]
    widest = distinct.find(distinct.rows, _widest_gaps(x))
    n_distinct = np.abs(widest - distinct.place(np.zeros(1, np.intp))) + 1
    # Where ties make cuts coincide, the later ones move on to the next values.
    n_distinct = np.maximum(n_distinct, np.arange(n_distinct.shape[2])).clip(
        max=distinct.n_distinct - 1
    )
    n_distinct[..., 0] = 0
    innermost = distinct.place(np.maximum(n_distinct - 1, 0))
    rows = distinct.beyond(distinct.rows, n_distinct)
    rank = distinct.beyond(distinct.weights, n_distinct)
    total = distinct.beyond(distinct.weights, distinct.n_distinct)
    size, last = total - rank, total - 1

    # The other end is read from the same depth, since it may hold outliers too.
    half, root = (size - 1) // 2, np.sqrt(total).astype(np.intp)
    other = np.minimum(np.maximum(rank, 1), half)
    inner = rank + np.minimum(2 * rank + root, half) // 4
    other_inner = other + np.minimum(2 * other + root, half - other) // 4
    ends = [rank, inner, last - other, last - other_inner]
    bulk = [rank + half, last - half, rank + size // 4, last - size // 4]
    found = distinct.outward(distinct.find(distinct.weights, np.array(ends + bulk)))
    depths = np.array([rank, inner, other, other_inner])
    landmarks = Landmarks(
        innermost=distinct.outward(innermost),
        ends=found[: len(ends)],
        bulk=found[len(ends) :],
        normal=-special.ndtri((depths + 0.625) / (total + 0.25)),  # Blom's scores
    )

    # Copies of a value count only as far as it repeats more than its neighbours do. In
    # a price list some prices are popular and some rare, so the neighbours' mean count
    # is weighted by the counts themselves.
    neighbours = n_distinct + np.arange(_NEIGHBOURS)[:, None, None, None]
    near = distinct.counts[distinct.place(neighbours)]
    count = np.maximum(n_distinct, rows * near.sum(axis=0) / (near**2).sum(axis=0))
    rest = size if are_residuals else distinct.n_distinct - n_distinct
    group_cap = EVIDENCE_A_ROW * np.maximum(
        MAX_GROUP_SHARE * (n + taken) + 1.5 - rows - taken, 0
    )
    # A value that fills many rows may be a true category, so its copies do not count.
    most = np.where(
        n_distinct <= MAX_CODES, np.minimum(1 + group_cap, _MAX_COUNT), _MAX_COUNT
    )
    # The excess rows of the mode, such as many zeros, do not make the rest a majority,
    # unless the values beyond the cut are gross.
    mode = distinct.mode_excess * (_SIGNS * (distinct.mode - innermost) > 0)
    mode *= rows > gross
    cuts = Cuts(
        rows=rows,
        n_distinct=n_distinct,
        rank=rank,
        counted=count.clip(1, most),
        group_cap=group_cap,
        majority_cap=EVIDENCE_A_ROW * np.minimum(n - mode - 2 * rows + 1, n / 2 - rows),
        size=size,
        rest_distinct=rest,
        irregularity=(1 - rest / size) * (1 - regularity[:, None]),
        **landmarks.lengths(step, are_residuals),
    )
    return cuts, landmarks


def _widest_gaps(x: Floats) -> Ints:
    """The rank beyond the widest gap in each band of ranks, after a rank of 0."""
    half, borders = x.shape[1] // 2, _bands(x.shape[1])
    gaps = np.empty((2, len(x), half))
    np.subtract(x[:, 1 : half + 1], x[:, :half], out=gaps[0])
    np.subtract(x[:, : -half - 1 : -1], x[:, -2 : -half - 2 : -1], out=gaps[1])
    ranks = np.zeros((2, len(x), len(borders)), dtype=np.intp)
    for cut, (start, stop) in enumerate(pairwise(borders), 1):
        ranks[..., cut] = gaps[..., start:stop].argmax(axis=2)
    ranks[..., 1:] += borders[:-1]
    return ranks


@lru_cache(maxsize=256)
def _bands(n: int) -> list[int]:
    borders = [0, 1]
    while borders[-1] < n // 2:
        borders.append(max(borders[-1] + 1, int(_BAND_GROWTH * borders[-1])))
    return sorted(
        {min(each, n // 2) for each in (*borders, int(MAX_GROUP_SHARE * n + 1))}
    )


def _tail_under(anchor: Cuts, constants: TailConstants) -> tuple[Floats, Floats]:
    """The scale and the shape of the generalized Pareto distribution."""
    deviations = constants.deviation + constants.deviation_of_depth * np.log1p(
        anchor.rank
    )
    scale = deviations * anchor.deviation + constants.distance * anchor.distance
    other_log_ratio = np.minimum(
        anchor.other_log_ratio, anchor.log_ratio + constants.other_end_cap
    )
    shape = (
        constants.base
        + constants.own_end * anchor.log_ratio
        + constants.other_end * np.maximum(other_log_ratio, 0)
        + constants.skew * anchor.skew
    )
    shape = shape.clip(constants.lightest, constants.heaviest)
    uncertainty = (
        constants.few_values / anchor.size
        + constants.few_distinct / anchor.rest_distinct
    )
    uncertainty += constants.irregular_ties * anchor.irregularity
    return scale, shape + uncertainty


def evidence_of(cut: Cuts, anchor: Cuts, constants: TailConstants) -> Floats:
    """The evidence against the values beyond each cut, whatever their share."""
    scale, shape = _tail_under(anchor, constants)
    log_tail = np.log1p(np.maximum(cut.value - anchor.edge, 0) / scale) / shape
    expected = constants.depth * (
        np.log(anchor.rank + constants.rank_offset)
        - np.log(cut.rank + constants.rank_offset)
    )
    penalty = constants.multiplicity + constants.multiplicity_of_count * np.log(
        cut.counted
    )
    penalty -= constants.repeat_bonus * np.log(
        np.maximum(cut.counted / np.maximum(cut.n_distinct, 1), 1)
    )
    return cut.counted**constants.power * (log_tail - expected) - penalty


def evidence_cap(cut: Cuts) -> Floats:
    """The most evidence that counts against so many rows."""
    return np.where(
        cut.n_distinct <= MAX_CODES,
        cut.majority_cap,
        np.minimum(cut.group_cap, cut.majority_cap),
    )


def pair_up(cuts: Cuts) -> tuple[Cuts, Cuts, Floats]:
    """Pair each cut with each anchor, on a last axis, and cap each pair's evidence.

    A deeper anchor takes all the values beyond it for outliers. So the cap for that
    many rows applies too.
    """
    cut = Cuts._make(each[..., None] for each in cuts)
    anchor = Cuts._make(each[..., None, :] for each in cuts)
    limit = np.where(anchor.rows == cut.rows, np.inf, evidence_cap(anchor))
    return cut, anchor, np.where((anchor.rows >= cut.rows) & (cut.rows > 0), limit, 0)


def bound_for(cuts: Cuts, evidence: float, constants: TailConstants) -> Floats:
    """How far out one more value must lie for this evidence: `evidence_of` inverted."""
    scale, shape = _tail_under(cuts, constants)
    needed = (
        evidence
        + constants.multiplicity
        + constants.depth * np.log1p(cuts.rank / (1 + constants.rank_offset))
    )
    bounds = cuts.edge + scale * np.expm1(np.minimum(shape * needed, 400))
    return np.where(cuts.group_cap > evidence, bounds, np.inf).min(axis=-1)
