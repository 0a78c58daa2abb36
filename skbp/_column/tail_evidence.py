"""How unlikely are the outermost values of a sample, given the tail under them?

A *cut* parts the values at one end from the rest. Beyond an *anchor*, a tail is taken
to follow the generalized Pareto law (Pickands 1975), so a value lies `gap` further out
with the chance ``(1 + gap / scale) ** (-1 / shape)``. The scale comes from the spread
of the rest, and the shape from how far its ends reach beyond those of a normal sample.

The innermost value beyond each cut is compared with these anchors:

- the next value. That is a test of a spacing (Weissman 1978), and finds a group.
- the value under each deeper cut. Then errors between the two hide nothing, and many
  are easier to find than one, as in the rule of Benjamini and Hochberg (1995).

*Evidence* is minus the logarithm of a p-value. A tail that is read from few values is
uncertain, so the formula has constants, which ``benchmarks/fit_tail.py`` fits.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from .._arrays import Floats, Ints
from .._laws.tabulated import NORMAL_IQR
from .._procedures.base import SMALLEST_SCALE
from .description import NEIGHBOUR
from .values import Runs


class Constants(NamedTuple):
    """The numbers in the formula of `weigh`."""

    # The scale adds up the rest's deviation, more of it under a deeper anchor, and the
    # anchor's distance from the median.
    deviation: float = 2.51
    deviation_of_depth: float = 0.106
    distance: float = 0.0609
    # The shape grows with the stretches of the ends, and with their difference.
    base: float = 0.0816
    own_end: float = 0.131
    other_end: float = 0.285
    lead: float = 0.502  # the other end counts only while it leads this one by so much
    skew: float = 0.123
    lightest: float = 0.106
    heaviest: float = 0.754
    # On top comes doubt, where values are few, or repeat but lie on no regular grid.
    few_values: float = 0.424
    few_kinds: float = 0.479
    levels: float = 0.06
    depth: float = 7.69  # the allowance for the values between a cut and its anchor
    near: float = 0.614  # it is less among so many first ranks
    power: float = 0.722  # k values beyond a cut count as k to this power
    # Alpha is shared among all the cuts and anchors, at this price.
    price: float = 1.61
    price_of_count: float = 2.9
    rebate: float = 0.321  # for a value that repeats more than its neighbours: a code


FITTED = Constants()

LARGEST_GROUP = 0.2  # of the rows; beyond that, it may be another kind of row
CODES = 3  # so few distinct values may hold up to half of the rows
_MOST_VALUES = 100  # more count as so many, or any flaw in a grid would be significant
_NEIGHBOURS = 6  # the distinct values under a cut show how often values repeat there
USUAL_ERROR = 3  # in spreads; errors this small are never remarkable
_GROWTH = 1.5  # each cut is sought in a stretch of ranks this much deeper than the last
_A_ROW = 10  # near a limit, each row to spare allows this much evidence: so no cliffs
_SAME_STEP = 1e-4  # units blur a step by less than this share
_SIGNS = np.array([1, -1])[:, None, None]  # from each end inward


class Cuts(NamedTuple):
    """Arrays of shape (2, samples, cuts): the lower end, and the upper.

    Values are negated at the lower end. The first cut has nothing beyond it.
    """

    # Of the values beyond the cut.
    rows: Ints
    kinds: Ints  # how many are distinct
    rank: Ints  # their weight
    counted: Floats  # as how many independent values they count
    value: Floats  # the innermost
    room: Floats  # the most evidence that a group of their size is allowed
    majority: Floats  # the same, for the rest to remain the majority
    # Of the rest.
    edge: Floats  # its outermost value, and a step
    distance: Floats  # of that from the median
    deviation: Floats
    size: Ints  # its weight
    distinct: Ints
    irregularity: Floats  # the share of its weight in repeats, off a regular grid
    # A stretch is the log of a distance from the median, over that of normal values.
    stretch: Floats
    other_stretch: Floats
    skew: Floats  # the difference of the two ends' stretches, a little further in


class _Levels:
    """The distinct values of sorted samples, counted from either end.

    No value weighs more than the third commonest, or else its neighbour on a grid. So
    neither a heap of zeros nor a code passes for a narrow bulk.
    """

    def __init__(self, x: Floats, step: Floats, is_weighed: bool) -> None:
        runs = Runs.of(x, _SAME_STEP * step if step.any() else None)
        samples, width = runs.counts.shape
        commonest, weights = np.ones((samples, 3), dtype=np.intp), runs.counts
        if is_weighed and runs.counts.max() > 1:
            commonest[:, -width:] = np.sort(runs.counts, axis=1)[:, -3:].clip(1)
            pairs = np.minimum(runs.counts[:, 1:], runs.counts[:, :-1])
            pairs *= np.diff(runs.values) < NEIGHBOUR * step[:, None]
            weights = np.minimum(runs.counts, commonest[:, :1])
            for side in weights[:, 1:], weights[:, :-1]:
                np.maximum(side, pairs, out=side)
        self.values, self.counts = runs.values.ravel(), runs.counts.ravel()
        self.rows = _running_total(runs.counts)
        self.weights = self.rows if weights is runs.counts else _running_total(weights)
        self.kinds = np.count_nonzero(runs.counts, axis=1)[:, None]
        first = np.arange(samples)[:, None] * width
        self._ends = np.array([first, first + self.kinds])
        # Where the commonest value lies, and by how many rows it leads.
        self.heap = first + runs.counts.argmax(axis=1)[:, None]
        self.lead = (commonest[:, 2] - commonest[:, 1])[:, None]

    def beyond(self, totals: Ints, kinds: Ints) -> Ints:
        """The rows or the weight of so many outermost values."""
        return np.abs(totals[self._ends + _SIGNS * kinds] - totals[self._ends])

    def place(self, depth: Ints) -> Ints:
        """Where the value lies that has `depth` distinct values beyond it."""
        return self._ends + _SIGNS * np.minimum(depth, self.kinds - 1) - (_SIGNS < 0)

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
    are_errors: bool = False,
    taken: Ints | int = 0,
) -> Cuts:
    """Cut sorted samples, from which groups of so many rows were `taken` already.

    Standardized errors have a known spread, and no levels.
    """
    n, levels = x.shape[1], _Levels(x, step, is_weighed=not are_errors)
    step = step[:, None]
    widest = levels.find(levels.rows, _widest_gaps(x))
    kinds = np.abs(widest - levels.place(np.zeros(1, np.intp))) + 1
    # Where ties make cuts coincide, the later ones move on to the next values.
    kinds = np.maximum(kinds, np.arange(kinds.shape[2])).clip(max=levels.kinds - 1)
    kinds[..., 0] = 0
    innermost = levels.place(np.maximum(kinds - 1, 0))
    rows, rank = levels.beyond(levels.rows, kinds), levels.beyond(levels.weights, kinds)
    total = levels.beyond(levels.weights, levels.kinds)
    size, last = total - rank, total - 1

    # The other end is read from the same depth, since it may hold errors too.
    half, root = (size - 1) // 2, np.sqrt(total).astype(np.intp)
    other = np.minimum(np.maximum(rank, 1), half)
    inner = rank + np.minimum(2 * rank + root, half) // 4
    other_inner = other + np.minimum(2 * other + root, half - other) // 4
    ends = [rank, inner, last - other, last - other_inner]
    bulk = [rank + half, last - half, rank + size // 4, last - size // 4]
    found = levels.outward(levels.find(levels.weights, np.array(ends + bulk)))
    over, under, outer_quartile, inner_quartile = found[len(ends) :]
    deviation = (outer_quartile - inner_quartile + step) / NORMAL_IQR
    deviation = np.maximum(deviation, 1 if are_errors else SMALLEST_SCALE)
    distances = np.abs(found[: len(ends)] - (over + under) / 2) + step / 2
    depths = np.array([rank, inner, other, other_inner])
    normal = -special.ndtri((depths + 0.625) / (total + 0.25))  # Blom's scores
    # Near the median, both distances vanish.
    stretches = np.log(
        np.maximum(distances / deviation, 0.05) / np.maximum(normal, 0.3)
    )

    # Copies count only as far as a value repeats more than its neighbours do. In a
    # price list some levels are popular and some rare, so each weighs by its own count.
    neighbours = kinds + np.arange(_NEIGHBOURS)[:, None, None, None]
    near = levels.counts[levels.place(neighbours)]
    count = np.maximum(kinds, rows * near.sum(axis=0) / (near**2).sum(axis=0))
    rest = size if are_errors else levels.kinds - kinds
    room = _A_ROW * np.maximum(LARGEST_GROUP * (n + taken) + 1.5 - rows - taken, 0)
    # A large code might be a kind of row, so its copies do not count.
    most = np.where(kinds <= CODES, np.minimum(1 + room, _MOST_VALUES), _MOST_VALUES)
    # A heap of zeros does not make the rest a majority.
    heap = levels.lead * (_SIGNS * (levels.heap - innermost) > 0)
    return Cuts(
        rows=rows,
        kinds=kinds,
        rank=rank,
        counted=count.clip(1, most),
        value=levels.outward(innermost),
        room=room,
        majority=_A_ROW * np.minimum(n - heap - 2 * rows + 1, n / 2 - rows),
        edge=np.maximum(found[0] + step, USUAL_ERROR if are_errors else -np.inf),
        distance=distances[0],
        deviation=deviation,
        size=size,
        distinct=rest,
        irregularity=(1 - rest / size) * (1 - regularity[:, None]),
        stretch=stretches[0],
        other_stretch=stretches[2],
        skew=np.abs(stretches[1] - stretches[3]),
    )


def _widest_gaps(x: Floats) -> Ints:
    """The rank beyond the widest gap in each stretch of ranks, after a rank of 0."""
    half, borders = x.shape[1] // 2, _stretches(x.shape[1])
    gaps = np.empty((2, len(x), half))
    np.subtract(x[:, 1 : half + 1], x[:, :half], out=gaps[0])
    np.subtract(x[:, : -half - 1 : -1], x[:, -2 : -half - 2 : -1], out=gaps[1])
    ranks = np.zeros((2, len(x), len(borders)), dtype=np.intp)
    for cut, (start, stop) in enumerate(pairwise(borders), 1):
        ranks[..., cut] = gaps[..., start:stop].argmax(axis=2)
    ranks[..., 1:] += borders[:-1]
    return ranks


@lru_cache(maxsize=256)
def _stretches(n: int) -> list[int]:
    borders = [0, 1]
    while borders[-1] < n // 2:
        borders.append(max(borders[-1] + 1, int(_GROWTH * borders[-1])))
    return sorted(
        {min(each, n // 2) for each in (*borders, int(LARGEST_GROUP * n + 1))}
    )


def _tail_under(anchor: Cuts, fitted: Constants) -> tuple[Floats, Floats]:
    """The scale and the shape of the generalized Pareto law."""
    deviations = fitted.deviation + fitted.deviation_of_depth * np.log1p(anchor.rank)
    scale = deviations * anchor.deviation + fitted.distance * anchor.distance
    other_stretch = np.minimum(anchor.other_stretch, anchor.stretch + fitted.lead)
    shape = (
        fitted.base
        + fitted.own_end * anchor.stretch
        + fitted.other_end * np.maximum(other_stretch, 0)
        + fitted.skew * anchor.skew
    )
    shape = shape.clip(fitted.lightest, fitted.heaviest)
    doubt = fitted.few_values / anchor.size + fitted.few_kinds / anchor.distinct
    doubt += fitted.levels * anchor.irregularity
    return scale, shape + doubt


def weigh(cut: Cuts, anchor: Cuts, fitted: Constants) -> Floats:
    """The evidence against the values beyond each cut, whatever their share."""
    scale, shape = _tail_under(anchor, fitted)
    surprise = np.log1p(np.maximum(cut.value - anchor.edge, 0) / scale) / shape
    expected = fitted.depth * (
        np.log(anchor.rank + fitted.near) - np.log(cut.rank + fitted.near)
    )
    price = fitted.price + fitted.price_of_count * np.log(cut.counted)
    price -= fitted.rebate * np.log(
        np.maximum(cut.counted / np.maximum(cut.kinds, 1), 1)
    )
    return cut.counted**fitted.power * (surprise - expected) - price


def allowed(cut: Cuts) -> Floats:
    """The most evidence that counts against so many rows."""
    return np.where(
        cut.kinds <= CODES, cut.majority, np.minimum(cut.room, cut.majority)
    )


def pair_up(cuts: Cuts) -> tuple[Cuts, Cuts, Floats]:
    """Views of the cuts and of their anchors, on a last axis; and each pair's limit.

    A deeper anchor takes all beyond it for errors, so it must allow their number too.
    """
    cut = Cuts._make(each[..., None] for each in cuts)
    anchor = Cuts._make(each[..., None, :] for each in cuts)
    limit = np.where(anchor.rows == cut.rows, np.inf, allowed(anchor))
    return cut, anchor, np.where((anchor.rows >= cut.rows) & (cut.rows > 0), limit, 0)


def reach(cuts: Cuts, evidence: float, fitted: Constants) -> Floats:
    """How far out one more value must lie for this evidence: `weigh`, inverted."""
    scale, shape = _tail_under(cuts, fitted)
    needed = (
        evidence + fitted.price + fitted.depth * np.log1p(cuts.rank / (1 + fitted.near))
    )
    bounds = cuts.edge + scale * np.expm1(np.minimum(shape * needed, 400))
    return np.where(cuts.room > evidence, bounds, np.inf).min(axis=2)
