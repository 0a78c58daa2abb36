"""family="any": the tail test, for columns of no known family. It is not the paper's.

At each end, it flags the values beyond the least likely cut if that is significant,
and tests the rest again. `tail_evidence` says how unlikely a cut is.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, alike_ends, sorted_median, take
from .._calibration.laws import SMALLEST_PVALUE
from .._laws.families import ANY
from .._laws.tabulated import NORMAL_IQR
from .._notes import Kind, Note
from .._procedures.base import SMALLEST_SCALE, Procedure
from . import tail_evidence
from .column_fit import ColumnFit, Steps, parting_bounds
from .description import Description
from .settings import Settings
from .tail_evidence import CODES, FITTED, Constants
from .untie import untie

_MOST_ROUNDS = 50
STANDS_OUT = 0.02  # the level at which other tests consult this one, whatever alpha


class _Round(NamedTuple):
    """Each array is of shape (2, samples), for the lower and the upper end."""

    evidence: Floats  # minus the log of the p-value of the least likely cut
    beyond: Ints  # how many values lie beyond that
    kinds: Ints  # and how many of them are distinct
    apart: Floats  # the evidence for a group that is too large to flag
    group: Ints  # its size
    bound: Floats  # how far out a new value must lie to be significant

    def select(self, rows: Ints) -> "_Round":
        return _Round._make(each[:, rows] for each in self)


class Tails:
    """The tail test of described samples, at a level."""

    def __init__(
        self, described: Description, alpha: float, errors: Constants | None = None
    ) -> None:
        """Standardized `errors` come with the constants for their kind."""
        self.described, (rows, self.n) = described, described.x.shape
        self._threshold, self._errors = -np.log(alpha), errors
        self._first = self._measure(np.arange(rows), 0, self.n, taken=0)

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
        """How many values a two-sided test at another level flags at each end."""
        rows = np.arange(len(self.described.x))
        return self._peel(rows, np.ones((2, 1), dtype=bool), alpha)[0]

    def fit(self, settings: Settings, chosen: Bools | None = None) -> ColumnFit:
        """Test the samples, or the `chosen` ones."""
        described, rows = self.described, np.arange(len(self.described.x))
        if chosen is not None:
            described, rows = described.select(chosen), rows[chosen]
        # One side gets no more alpha than of two: a skewed column spends it all on one.
        is_tested = np.array([["greater"], ["less"]]) != settings.alternative
        first = self._first.select(rows)
        (low, high), last = self._peel(rows, is_tested, settings.alpha)
        with np.errstate(over="ignore"):
            outward = np.where(is_tested, last.bound, np.inf)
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
        groups = (last.group * (is_tested & (last.apart > self._threshold))).max(axis=0)
        notes = [
            Note(Kind.STANDS_APART, row, f"{groups[row] / self.n:.0%} of the values")
            for row in groups.nonzero()[0].tolist()
        ]
        steps = partial(
            _show_steps, first, is_tested[:, 0], self._threshold, settings.alternative
        )
        return replace(fit, notes=notes, steps=steps)

    def _peel(self, rows: Ints, is_tested: Bools, alpha: float) -> tuple[Ints, _Round]:
        """Return the flags at each end, and the round on what is left."""
        counts, last = np.zeros((2, len(rows)), dtype=np.intp), self._first.select(rows)
        taken = np.zeros(len(rows), dtype=np.intp)  # in groups; codes are apart
        for _ in range(_MOST_ROUNDS):
            found = last.beyond * (is_tested & (_pvalue(last.evidence) <= alpha))
            # Where both ends together are too many, the more evident one goes first.
            too_many = (counts + found).sum(axis=0) > self.n // 2
            found[last.evidence.argmin(axis=0)[too_many], too_many] = 0
            found *= (counts + found).sum(axis=0) <= self.n // 2
            if not len(moved := found.sum(axis=0).nonzero()[0]):
                break
            counts += found
            taken += (found * (last.kinds > CODES)).sum(axis=0)
            low, high = counts[:, moved]
            for start, stop, alike in alike_ends(low, high, self.n):
                among = moved[alike]
                left = self._measure(rows[among], start, stop, taken[among, None])
                whole: np.ndarray
                for whole, part in zip(last, left, strict=True):
                    whole[:, among] = part
        return counts, last

    def _measure(self, rows: Ints, start: int, stop: int, taken: Ints | int) -> _Round:
        """Test these samples, between two ranks."""
        described, fitted = self.described, self._errors or FITTED
        x = described.scaled.values
        x = x[:, start:stop] if len(rows) == len(x) else x[rows, start:stop]
        cuts = tail_evidence.find_cuts(
            x,
            described.grid_step[rows],
            described.regularity()[rows],
            are_errors=bool(self._errors),
            taken=taken,
        )
        cut, anchor, limit = tail_evidence.pair_up(cuts)
        found = np.minimum(tail_evidence.weigh(cut, anchor, fitted), limit).max(axis=3)
        found *= x.shape[1] >= Procedure.fewest
        evidence = np.minimum(found, tail_evidence.allowed(cuts))
        # Spikes on one value have no tail under them, and only their rarity speaks.
        rarity = -np.log(described.spike_chance[rows])[:, None]
        is_spike = (cuts.rows > 0) & (cuts.rows == cuts.kinds)
        evidence = np.maximum(evidence, rarity * is_spike)
        apart = (
            np.minimum(found, cuts.majority) * (cuts.room == 0) * (cuts.kinds > CODES)
        )
        return _Round(
            *_strongest(evidence, cuts.rows),
            _strongest(evidence, cuts.kinds)[1],
            *_strongest(apart, cuts.rows),
            bound=tail_evidence.reach(cuts, self._threshold, fitted),
        )


def _strongest(evidence: Floats, rows: Ints) -> tuple[Floats, Ints]:
    """The most evidence at each end, and the rows that it is against."""
    best = evidence.argmax(axis=2).reshape(-1, 1)
    beyond = take(rows.reshape(len(best), -1), best).reshape(2, -1)
    return evidence.max(axis=2), beyond


def _pvalue(evidence: Floats) -> Floats:
    return np.maximum(np.exp(-np.maximum(evidence, 0)), SMALLEST_PVALUE)


def _show_steps(
    first: _Round, is_tested: Bools, threshold: float, alternative: str
) -> Steps:
    """A line for each tested end, the lower first."""
    evidence = first.evidence[is_tested, 0]
    columns = {
        "statistic": evidence,
        "critical_value": np.full(len(evidence), threshold),
        "beyond": first.beyond[is_tested, 0].astype(float),
    }
    side = {"two-sided": "both", "greater": "upper", "less": "lower"}[alternative]
    return Steps.of([(side, columns)], (evidence.max(), threshold))
