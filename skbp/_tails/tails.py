"""family="any": the tail test, which assumes no distribution. It is not the paper's.

At each end, it flags the values beyond the least likely cut if that is significant, and
tests the rest again. `tail_evidence.py` defines cuts, and says how unlikely one is.
`ratios.py` gives a second view of the end that faces zero.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, alike_ends, sorted_median, take
from .._calibration.pvalues import SMALLEST_PVALUE
from .._core import FittedVerdict, Steps, parting_bounds
from .._distributions.tabulated import NORMAL_IQR
from .._families import ANY
from .._procedures.base import SMALLEST_SCALE, Procedure
from .._ties import LARGEST, Description, break_ties, note_group
from . import tail_evidence
from .ratios import Ratios, ends_that_face_zero
from .tail_constants import FOR_VALUES, TailConstants
from .tail_evidence import MAX_CODES, Cuts

_MOST_ROUNDS = 50
# Other tests use this one to set far values aside, at this level whatever their alpha.
SCREENING_ALPHA = 0.02


class _Round(NamedTuple):
    """One round of the test. Each array is of shape (2, columns), for the two ends."""

    evidence: Floats  # minus the log of the p-value of the least likely cut
    beyond: Ints  # how many values lie beyond that cut
    n_distinct: Ints  # and how many of them are distinct
    apart: Floats  # the evidence for a group that is too large to flag
    group: Ints  # the size of that group

    def select(self, columns: Ints) -> "_Round":
        return _Round._make(each[:, columns] for each in self)


class Tails:
    """The tail test of described columns. Its first round serves every alpha."""

    def __init__(
        self, described: Description, for_residuals: TailConstants | None = None
    ) -> None:
        """Standardized residuals come with the constants for their kind."""
        self.described, (n_columns, self.n) = described, described.x.shape
        self._are_residuals = for_residuals is not None
        self._constants = for_residuals or FOR_VALUES
        self._gross = described.count_gross()
        with np.errstate(over="ignore"):
            zero = -described.scaled.origin / described.scaled.unit
        self._zero = zero.clip(-LARGEST, LARGEST)
        self._first, self._bounds = self._measure(np.arange(n_columns), 0, self.n, 0)
        # In a sparse column, the gross values at one end could outweigh all that is not
        # the mode. So each end is tested without those at the other.
        for j in np.flatnonzero(self._gross.all(axis=0)).tolist():
            low, high = self._gross[:, j]
            for end, ranks in enumerate([(0, self.n - high), (low, self.n)]):
                own, _ = self._measure(np.array([j]), *ranks, 0)
                whole: np.ndarray
                for whole, part in zip(self._first, own, strict=True):
                    whole[end, j] = part[end, 0]

    @cached_property
    def estimates(self) -> tuple[Floats, Floats]:
        """The median, and the shortest half as a standard deviation, for z-scores."""
        broken, half = break_ties(self.described, ANY), self.n // 2
        x = broken.values
        deviation = (x[:, half:] - x[:, : self.n - half]).min(axis=1) / NORMAL_IQR
        with np.errstate(over="ignore"):
            centre = broken.origin + broken.unit * sorted_median(x)
            return centre, broken.unit * np.maximum(deviation, SMALLEST_SCALE)

    @cached_property
    def screened(self) -> Ints:
        """How many values a two-sided test at `SCREENING_ALPHA` flags at each end."""
        columns = np.arange(len(self.described.x))
        return self._peel(columns, np.ones((2, 1), dtype=bool), SCREENING_ALPHA)[0]

    def test(
        self, alpha: float, is_tested: Bools, chosen: Bools | None = None
    ) -> FittedVerdict:
        """Test the ends that `is_tested` marks, of all the columns or the `chosen`."""
        described, columns = self.described, np.arange(len(self.described.x))
        if chosen is not None:
            described, columns = described.select(chosen), columns[chosen]
        # A one-sided test gets the same level as each side of a two-sided one, because
        # a skewed column spends all of alpha on one side anyway.
        first = self._first.select(columns)
        (low, high), last, outward = self._peel(columns, is_tested, alpha)
        threshold = -np.log(alpha)
        with np.errstate(over="ignore"):
            outward = np.where(is_tested, outward, np.inf)
            bounds = outward * described.scaled.unit * [[-1], [1]]
            bounds += described.scaled.origin
        centre, spread = (each[columns] for each in self.estimates)
        lower, upper = parting_bounds(
            bounds[0], bounds[1], described.recorded, low, high
        )
        groups = last.group * (is_tested & (last.apart > threshold))
        notes = [
            note_group(described.x[j], (low[j], high[j]), groups[:, j], j)
            for j in groups.any(axis=0).nonzero()[0].tolist()
        ]
        return FittedVerdict(
            n=np.full(len(columns), self.n),
            n_outliers=low + high,
            pvalue=_pvalue(np.where(is_tested, first.evidence, 0).max(axis=0)),
            spec=[ANY.spec] * len(columns),
            location=centre,
            scale=spread,
            lower=lower,
            upper=upper,
            alone_lower=lower,
            alone_upper=upper,
            notes=notes,
            steps=partial(_show_steps, first, is_tested[:, 0], threshold),
        )

    def _peel(
        self, columns: Ints, is_tested: Bools, alpha: float
    ) -> tuple[Ints, _Round, Floats]:
        """Return the flags at each end, the last round, and the outward bounds."""
        counts = np.zeros((2, len(columns)), dtype=np.intp)
        last = self._first.select(columns)
        threshold = -np.log(alpha)
        bounds = self._bounds(threshold)[:, columns]
        # Flagged rows count towards the largest share of flags, unless they are codes.
        taken = np.zeros(len(columns), dtype=np.intp)
        for _ in range(_MOST_ROUNDS):
            found = last.beyond * (is_tested & (_pvalue(last.evidence) <= alpha))
            # Where both ends together are too many, the more evident one goes first.
            too_many = (counts + found).sum(axis=0) > self.n // 2
            found[last.evidence.argmin(axis=0)[too_many], too_many] = 0
            found *= (counts + found).sum(axis=0) <= self.n // 2
            if not len(moved := found.sum(axis=0).nonzero()[0]):
                break
            counts += found
            taken += (found * (last.n_distinct > MAX_CODES)).sum(axis=0)
            low, high = counts[:, moved]
            for start, stop, alike in alike_ends(low, high, self.n):
                among = moved[alike]
                left, bounds_at = self._measure(
                    columns[among], start, stop, taken[among, None]
                )
                bounds[:, among] = bounds_at(threshold)
                whole: np.ndarray
                for whole, part in zip(last, left, strict=True):
                    whole[:, among] = part
        return counts, last, bounds

    def _measure(
        self, columns: Ints, start: int, stop: int, taken: Ints | int
    ) -> tuple[_Round, Callable[[float], Floats]]:
        """Run one round on the values of these columns between two ranks.

        Also give the outward bounds, as a function of the evidence that is needed.
        """
        described, constants = self.described, self._constants
        x = described.scaled.values
        x = x[:, start:stop] if len(columns) == len(x) else x[columns, start:stop]
        step, zero = described.grid_step[columns], self._zero[columns]
        cuts, landmarks = tail_evidence.find_cuts(
            x,
            step,
            described.regularity()[columns],
            are_residuals=self._are_residuals,
            taken=taken,
            gross=(self._gross[:, columns] - [[start], [self.n - stop]])[..., None],
        )
        cut, anchor, limit = tail_evidence.pair_up(cuts)
        found = np.minimum(
            tail_evidence.evidence_of(cut, anchor, constants), limit
        ).max(axis=3)
        found *= x.shape[1] >= Procedure.fewest
        evidence = np.minimum(found, tail_evidence.evidence_cap(cuts))
        # Rare departures from a constant have no tail under them. The evidence against
        # them is their rarity alone.
        rarity = -np.log(described.departure_pvalue[columns])[:, None]
        is_departure = (cuts.rows > 0) & (cuts.rows == cuts.n_distinct)
        evidence = np.maximum(evidence, rarity * is_departure)
        apart = (
            np.minimum(found, cuts.majority_cap)
            * (cuts.group_cap == 0)
            * (cuts.n_distinct > MAX_CODES)
        )
        ratios, faces_zero = None, ends_that_face_zero(x, zero)
        if not self._are_residuals and faces_zero.any():
            ratios = Ratios(x, zero, step, faces_zero, cuts, landmarks)
            for whole, part in zip((evidence, apart), ratios.evidence(), strict=True):
                part *= x.shape[1] >= Procedure.fewest
                whole[ratios.places] = np.maximum(whole[ratios.places], part)
        strongest = _Round(
            *_strongest(evidence, cuts.rows),
            _strongest(evidence, cuts.n_distinct)[1],
            *_strongest(apart, cuts.rows),
        )
        return strongest, partial(_bounds, cuts, ratios, constants)


def _bounds(
    cuts: Cuts, ratios: Ratios | None, constants: TailConstants, evidence: float
) -> Floats:
    bounds = tail_evidence.bound_for(cuts, evidence, constants)
    if ratios:
        bounds[ratios.places] = np.minimum(
            bounds[ratios.places], ratios.bound(evidence)
        )
    return bounds


def _strongest(evidence: Floats, rows: Ints) -> tuple[Floats, Ints]:
    """The most evidence at each end, and the rows that it is against."""
    best = evidence.argmax(axis=2).reshape(-1, 1)
    beyond = take(rows.reshape(len(best), -1), best).reshape(2, -1)
    return evidence.max(axis=2), beyond


def _pvalue(evidence: Floats) -> Floats:
    return np.maximum(np.exp(-np.maximum(evidence, 0)), SMALLEST_PVALUE)


def _show_steps(first: _Round, is_tested: Bools, threshold: float) -> Steps:
    """A line for each tested end, the lower first."""
    evidence = first.evidence[is_tested, 0]
    columns = {
        "statistic": evidence,
        "critical_value": np.full(len(evidence), threshold),
        "beyond": first.beyond[is_tested, 0].astype(float),
    }
    side = "both" if is_tested.all() else "lower" if is_tested[0] else "upper"
    return Steps.of([(side, columns)], (evidence.max(), threshold))
