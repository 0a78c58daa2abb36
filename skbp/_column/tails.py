"""family="any": the tail test, for columns of no known law. It is not the paper's.

At each end it asks of a few gaps: given the values under this gap, how likely is it
that those beyond it lie so far out? The tail is taken to fall as a power, with
``chance = (1 + gap / scale) ** (-draws / shape)``. What lies beyond the least likely
gap is flagged if that is significant, and the rest is tested again.

The constants were tuned together, on simulated laws from the uniform to t(3) and
Pareto(2), and on the tuning half of ``benchmarks/real_tables.py``. So the p-value is an
approximate ceiling. ``benchmarks/any_rules.py`` shows what each rule is for.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints, alike_ends, sorted_median, take
from .._calibration.laws import SMALLEST_PVALUE
from .._laws.families import ANY
from .._laws.tabulated import NORMAL_IQR
from .._notes import Kind, Note
from .._procedures.base import SMALLEST_SCALE, Procedure
from .column_fit import ColumnFit, Steps, parting_bounds
from .description import Description
from .doubts import note_codes
from .settings import Settings
from .untie import untie

LARGEST_GROUP = 0.2  # of the values; a code may hold up to half
LEAST_GAP = 1  # in deviations; in a large sample, any flaw in a grid is significant
CODES = 3  # so few distinct values beyond a gap are codes

# The scale adds up the rest's deviation, more of it under a larger group, the length of
# the rest's tip, and the recording step. Past suspects, the edge's distance serves.
SCALE_FOR_DEVIATION, SCALE_FOR_COUNT, SCALE_FOR_TIP = 0.66, 2.81, 0.62
SCALE_FOR_STEP, SCALE_PAST_SUSPECTS = 3.25, 0.98
FEW_FOR_STEP = 60  # among fewer values, the step counts for less
# The shape grows with each *stretch*: the log of a distance from the median, over that
# among normal values. The other end counts only while it leads this one by little.
SHAPE, LIGHTEST, HEAVIEST = -0.37, 0.16, 0.42
SHAPE_FOR_EDGE, SHAPE_FOR_SKEW, SHAPE_FOR_SUSPECTS = 0.57, 0.29, 2.2
SHAPE_FOR_OTHER_END, OTHER_END_LEAD = 1.62, 1.27
SHAPE_FOR_DOUBT = 4.62  # over the number of values; it comes on top, up to a shape of 1
# The draws are a power of the count beyond the gap. A code that holds more than the
# largest group might be a kind of row, and has only this count.
DRAWS_FOR_COUNT, DRAWS_FOR_TIGHTNESS, LARGE_CODE = 0.7, 0.54, 1.81
# Alpha is shared among the gaps: this price is taken off minus the log of the chance.
# A value that repeats more than its neighbours do gets some back.
PRICE, PRICE_FOR_DEPTH, PRICE_FOR_COUNT, PRICE_FOR_SUSPECTS = 2.29, 1.1, 2.34, 0.7
REBATE_FOR_REPEATS = 0.6

# The gaps that are tried: how many values lie beyond, and how many more are left out of
# the rest as suspects. A count of 0 stands for a new value, and gives the bounds.
_COUNTS = np.array([0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3])
SUSPECTS = np.array([0, 1, 4] * 4 + [0, 0, 0])  # the last three: see `_choose_counts`
_NEW, _TRIED = slice(3), slice(3, None)
_SAME_STEP = 1e-4  # units blur a step by less than this share
_NEIGHBOURS, _MOST_REPEATS = 10, 4  # values that show how often values repeat there
_MOST_ROUNDS = 50


class _Gaps(NamedTuple):
    """Each array is of shape (2, samples), for the lower and the upper end."""

    evidence: Floats  # minus the log of the p-value of the least likely gap
    beyond: Ints  # how many values lie beyond that
    apart: Floats  # the evidence for a group that is too large to flag
    group: Ints  # its size
    # With a further axis, for the tails that a new value could lie beyond.
    edge: Floats
    scale: Floats
    shape: Floats

    def select(self, rows: Ints) -> "_Gaps":
        parts: list[Any] = [each[:, rows] for each in self]
        return _Gaps(*parts)

    def bounds(self, threshold: float) -> Floats:
        """How far out a new value must lie to be significant."""
        # The tails past suspects are cautious, and cheaper here: so a value that was
        # missed does not open the bound.
        price = np.where(SUSPECTS[_NEW] == 0, PRICE, PRICE_FOR_DEPTH)
        growth = self.shape * (threshold + price)
        return (self.edge + self.scale * np.expm1(np.minimum(growth, 400))).min(axis=2)


class Tails:
    """The tail test of described samples. Its first round serves every level."""

    def __init__(self, described: Description, heaviest: float | None = None) -> None:
        self._heaviest = heaviest or HEAVIEST
        self.described, (rows, self.n) = described, described.x.shape
        # A common value would pass for a narrow bulk, so it counts as one row.
        self._common = np.zeros((2, rows), dtype=np.intp)  # its run's start and stop
        if (ties := described.ties) is not None:
            is_flat = described.is_flat() & ~described.has_spikes
            dominates = ties.is_common | is_flat[ties.rows, None]
            counts = ties.runs.counts * (dominates & ties.in_bulk)
            start = take(ties.runs.starts, counts.argmax(axis=1)[:, None])[:, 0]
            self._common[:, ties.rows] = start, start + counts.max(axis=1)
        self._first = self._measure(np.arange(rows), 0, self.n)

    @cached_property
    def estimates(self) -> tuple[Floats, Floats]:
        """The median, and the shortest half as a deviation. They only describe."""
        untied, half = untie(self.described, ANY), self.n // 2
        x = untied.values
        deviation = (x[:, half:] - x[:, : self.n - half]).min(axis=1) / NORMAL_IQR
        with np.errstate(over="ignore"):
            centre = untied.origin + untied.unit * sorted_median(x)
            return centre, untied.unit * np.maximum(deviation, SMALLEST_SCALE)

    def count(self, alpha: float) -> Ints:
        """How many values a two-sided test flags at each end."""
        rows = np.arange(len(self.described.x))
        return self._peel(rows, np.ones((2, 1), dtype=bool), alpha)[0]

    def fit(self, settings: Settings, chosen: Bools | None = None) -> ColumnFit:
        """Test the samples, or the `chosen` ones."""
        described, rows = self.described, np.arange(len(self.described.x))
        if chosen is not None:
            described, rows = described.select(chosen), rows[chosen]
        # One side gets no more alpha than of two: a skewed law spends it all on one.
        is_tested = np.array([["greater"], ["less"]]) != settings.alternative
        first, threshold = self._first.select(rows), -np.log(settings.alpha)
        (low, high), last = self._peel(rows, is_tested, settings.alpha)
        with np.errstate(over="ignore"):
            outward = np.where(is_tested, last.bounds(threshold), np.inf)
            bounds = outward * described.scaled.unit * [[-1], [1]]
            bounds += described.scaled.origin
        centre, spread = (each[rows] for each in self.estimates)
        lower, upper = parting_bounds(
            bounds[0], bounds[1], described.recorded, low, high
        )
        fit = ColumnFit.of(
            len(rows),
            ANY,
            n=self.n,
            pvalue=_pvalue(np.where(is_tested, first.evidence, 0).max(axis=0)),
            location=centre,
            scale=spread,
            centre=centre,
            spread=spread,
            resolution=described.data_step,
            n_outliers=low + high,
            lower=lower,
            upper=upper,
            alone_lower=lower,
            alone_upper=upper,
        )
        notes = note_codes(described, low, high)
        groups = (last.group * (is_tested & (last.apart > threshold))).max(axis=0)
        for row in groups.nonzero()[0].tolist():
            share = f"{groups[row] / self.n:.0%} of the values"
            notes.append(Note(Kind.STANDS_APART, row, share))
        steps = partial(
            _show_steps, first, is_tested[:, 0], threshold, settings.alternative
        )
        return replace(fit, notes=notes, steps=steps)

    def _peel(self, rows: Ints, is_tested: Bools, alpha: float) -> tuple[Ints, _Gaps]:
        """Return the flags at each end, and the gaps of what is left."""
        counts, gaps = np.zeros((2, len(rows)), dtype=np.intp), self._first.select(rows)
        for _ in range(_MOST_ROUNDS):
            found = gaps.beyond * (is_tested & (_pvalue(gaps.evidence) <= alpha))
            # Where both ends together are too many, the more evident one goes first.
            too_many = (counts + found).sum(axis=0) > self.n // 2
            found[gaps.evidence.argmin(axis=0)[too_many], too_many] = 0
            found *= (counts + found).sum(axis=0) <= self.n // 2
            if not len(moved := found.sum(axis=0).nonzero()[0]):
                break
            counts += found
            low, high = counts[:, moved]
            for start, stop, alike in alike_ends(low, high, self.n):
                among = moved[alike]
                left = self._measure(rows[among], start, stop)
                whole: np.ndarray
                for whole, part in zip(gaps, left, strict=True):
                    whole[:, among] = part
        return counts, gaps

    def _measure(self, rows: Ints, start: int, stop: int) -> _Gaps:
        """The gaps of these samples, between two ranks."""
        x, n = self.described.scaled.values, stop - start
        x = x[:, start:stop] if len(rows) == len(x) else x[rows, start:stop]
        first, last = (self._common[:, rows] - start).clip(0, n)
        step = self.described.step[rows]
        # Both ends are seen from the outside, as further rows.
        gaps = _measure_ends(
            np.concatenate([-x, x[:, ::-1]]),
            step=np.concatenate([step, step])[:, None],
            common=np.concatenate([first, n - last])[:, None],
            copies=np.maximum(np.concatenate([last - first] * 2) - 1, 0)[:, None],
            heaviest=self._heaviest,
        )
        parts: list[Any] = [
            each.reshape(2, len(rows), *each.shape[1:]) for each in gaps
        ]
        return _Gaps(*parts)


def _measure_ends(
    x: Floats, step: Floats, common: Ints, copies: Ints, heaviest: float
) -> _Gaps:
    """`x` falls along each row. After rank `common`, so many `copies` do not count."""
    n = x.shape[1]
    largest = max(int(np.ceil(LARGEST_GROUP * n)), 2)
    counts = _choose_counts(x, step, largest)
    rest = _Rest.of(x, step, np.minimum(counts + SUSPECTS, n // 2), common, copies)
    is_large = counts > largest
    kinds, repeats = _count_repeats(x, counts)
    is_code = is_large & (kinds <= CODES) & (2 * counts < n)
    log_count = np.log(np.where(is_code, LARGE_CODE, np.maximum(counts, 1)))
    scale, shape = rest.scale(log_count), rest.shape(heaviest)

    innermost = take(x, np.maximum(counts - 1, 0))
    gap = np.maximum(innermost - rest.edge - step, 0)
    # A heavy tail would scatter the values beyond a gap. Errors and codes lie together.
    tightness = gap / (gap + (x[:, :1] - innermost) + SMALLEST_SCALE) * (SUSPECTS == 0)
    draws = np.exp(log_count * (DRAWS_FOR_COUNT + DRAWS_FOR_TIGHTNESS * tightness))
    evidence = draws / shape * np.log1p(gap / scale)
    evidence -= PRICE + PRICE_FOR_DEPTH * (counts + SUSPECTS > 1)
    evidence -= PRICE_FOR_COUNT * log_count + PRICE_FOR_SUSPECTS * np.log1p(SUSPECTS)
    evidence += REBATE_FOR_REPEATS * np.log(repeats) * ~is_large
    evidence *= gap > LEAST_GAP * rest.deviation
    # Equal values get one label, and so do those that only rounding has parted.
    evidence *= innermost - take(x, counts) > step * (1 + _SAME_STEP)
    evidence *= rest.is_majority & (counts + SUSPECTS <= n // 2)
    evidence *= n >= Procedure.fewest

    is_group = is_large & ~is_code
    tried = np.where(is_group, 0, evidence)[:, _TRIED]
    return _Gaps(
        evidence=tried.max(axis=1),
        beyond=take(counts[:, _TRIED], tried.argmax(axis=1)[:, None])[:, 0],
        apart=evidence[:, -1] * is_group[:, -1],
        group=counts[:, -1],
        edge=rest.edge[:, _NEW] + step,
        scale=scale[:, _NEW],
        shape=shape[:, _NEW],
    )


def _count_repeats(x: Floats, counts: Ints) -> tuple[Ints, Floats]:
    """Count the distinct values beyond each gap.

    Also say how much more often they repeat than their neighbours under the gap do.
    """
    depth = min(x.shape[1], x.shape[1] // 2 + _NEIGHBOURS)
    before = np.zeros((len(x), depth), dtype=np.int32)  # distinct values, by rank
    np.cumsum(x[:, 1:depth] != x[:, : depth - 1], axis=1, out=before[:, 1:])
    kinds, inner = take(before, counts), np.minimum(counts + _NEIGHBOURS, depth) - 1
    usual = (inner - counts + 1) / (take(before, inner) - kinds + 1)
    repeats = counts / np.maximum(kinds, 1) / usual
    return kinds, np.minimum(np.maximum(repeats, 1), _MOST_REPEATS)


def _choose_counts(x: Floats, step: Floats, largest: int) -> Ints:
    """The fixed counts, and then three of the data's own.

    Those reach to the end of the first run, to the most striking gap within the largest
    group, and to the most striking of all.
    """
    n, half = x.shape[1], x.shape[1] // 2
    under = x[:, 1 : half + 1]
    striking = x[:, :half] - under
    striking -= step
    striking /= under - (x[:, 3 * n // 4, None] - step) + SMALLEST_SCALE
    striking[:, : _COUNTS[-1]] = -np.inf
    counts = np.empty((len(x), len(SUSPECTS)), dtype=np.intp)
    counts[:, :-3] = np.minimum(_COUNTS, half)
    counts[:, -3] = np.count_nonzero(x[:, :half] == x[:, :1], axis=1)
    counts[:, -2] = 1 + striking[:, :largest].argmax(axis=1)
    counts[:, -1] = 1 + striking.argmax(axis=1)
    return counts


class _Rest(NamedTuple):
    """The values under each gap, from which its tail is judged."""

    size: Ints
    is_majority: Bools
    has_common: Bools
    step: Floats
    edge: Floats  # the outermost
    reach: Floats  # from the median to the edge
    tip: Floats  # the length that the outermost sqrt(size) values cover
    deviation: Floats  # from the quartiles
    # At the edge and halfway down the tip; then at the other end, in the same way but
    # without its last value, which may be an error.
    stretches: Floats

    @classmethod
    def of(
        cls, x: Floats, step: Floats, ranks: Ints, common: Ints, copies: Ints
    ) -> "_Rest":
        beyond = ranks - np.minimum(np.maximum(ranks - common, 0), copies)
        size = x.shape[1] - copies - beyond
        last, tip = size - 1, np.sqrt(size).astype(np.intp)
        outer = np.array([0 * size, tip // 2, np.minimum(last, 1), tip // 2])
        middle = [last // 2, size // 2, size // 4, last - size // 4]
        inward = [*outer[:2], *(last - outer[2:]), *middle, np.minimum(tip, last)]
        places = beyond + np.array(inward)
        places += (places > common) * copies
        found = x.take(places + x.shape[1] * np.arange(len(x))[:, None])
        ends = found[:4]
        over, under, outer_quartile, inner_quartile, tip_end = found[4:]
        median = (over + under) / 2
        deviation = (outer_quartile - inner_quartile + step) / NORMAL_IQR
        deviation = np.maximum(deviation, SMALLEST_SCALE)
        distances = (np.abs(ends - median) + step / 2) / deviation
        normal = -special.ndtri((outer + 0.6) / (size + 0.3))  # among normal values
        return cls(
            size=size,
            is_majority=size >= beyond,
            has_common=copies > 0,
            step=step,
            edge=ends[0],
            reach=ends[0] - median,
            tip=ends[0] - tip_end,
            deviation=deviation,
            stretches=np.log(np.maximum(distances, 0.05) / np.maximum(normal, 0.3)),
        )

    def scale(self, log_count: Floats) -> Floats:
        own = (SCALE_FOR_DEVIATION + SCALE_FOR_COUNT * log_count) * self.deviation
        own += SCALE_FOR_TIP * self.tip
        # Without its suspects a tip is too short to go by.
        scale = np.where(SUSPECTS > 0, SCALE_PAST_SUSPECTS * self.reach, own)
        # A coarse grid hides a heavy tail. Among few values, the shape allows for one.
        share = np.where(self.has_common, 1, np.minimum(self.size / FEW_FOR_STEP, 1))
        return np.maximum(scale + SCALE_FOR_STEP * share * self.step, SMALLEST_SCALE)

    def shape(self, heaviest: float) -> Floats:
        edge, inner, other_edge, other_inner = self.stretches
        other_end = np.minimum(other_edge, edge + OTHER_END_LEAD)
        shape = (
            SHAPE
            + SHAPE_FOR_EDGE * edge
            + SHAPE_FOR_SKEW * np.maximum(inner - other_inner, 0)
            + SHAPE_FOR_OTHER_END * np.maximum(other_end, 0)
            + SHAPE_FOR_SUSPECTS * SUSPECTS / np.sqrt(self.size)
        )
        shape = np.minimum(np.maximum(shape, LIGHTEST), heaviest)
        # Beside a common value the stretches mislead.
        shape = np.where(self.has_common, heaviest, shape)
        return np.minimum(shape + SHAPE_FOR_DOUBT / self.size, 1)


def _pvalue(evidence: Floats) -> Floats:
    return np.maximum(np.exp(-np.maximum(evidence, 0)), SMALLEST_PVALUE)


def _show_steps(
    gaps: _Gaps, is_tested: Bools, threshold: float, alternative: str
) -> Steps:
    """A line for each tested end, the lower first."""
    evidence = gaps.evidence[is_tested, 0]
    columns = {
        "statistic": evidence,
        "critical_value": np.full(len(evidence), threshold),
        "beyond": gaps.beyond[is_tested, 0].astype(float),
    }
    side = {"two-sided": "both", "greater": "upper", "less": "lower"}[alternative]
    return Steps.of([(side, columns)], (evidence.max(), threshold))
