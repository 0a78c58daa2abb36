"""Test samples under a named family: untie, test, keep to the limits, set bounds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, Side
from .._calibration import null_laws
from .._laws.families import Family
from .._notes import Kind, Note
from .._procedures.base import TIE, Procedure, Sample, Selection
from .._ties.description import Description
from .._ties.untie import Untied, untie
from .doubts import doubt_flags, note_codes, note_ties
from .fit import ColumnFit, Steps
from .settings import Settings


class _SideTest(NamedTuple):
    pvalue: float  # of the first sample
    side: Side
    threshold: float  # the critical score


def fit_named(
    described: Description,
    family: Family,
    settings: Settings,
    not_positive: int = 0,
    is_chosen: bool = False,
) -> ColumnFit:
    """Test the samples, of which a log family left out so many `not_positive` values.

    A family that `is_chosen` has beaten its rivals already.
    """
    rows, n = described.x.shape
    untied, procedure = untie(described, family), settings.method(family.baseline, n)
    sample = procedure.sample(untied.values, untied.tested)
    fit = ColumnFit.of(rows, family, n=n, pvalue=1.0, resolution=untied.step)
    (low, high), tests = np.zeros((2, rows), dtype=np.intp), []
    for side, law in null_laws(procedure, settings.sides(procedure)).items():
        pvalue = law.pvalue(procedure.score(sample, side))
        threshold = law.threshold(settings.alpha)
        # The p-value decides. Rounding must not leave a significant sample unflagged.
        chosen = procedure.classify(sample, side, threshold - TIE * abs(threshold))
        low += chosen.low * (pvalue <= settings.alpha)
        high += chosen.high * (pvalue <= settings.alpha)
        fit.pvalue = np.minimum(fit.pvalue, pvalue)
        _set_bounds(fit, chosen, side, untied)
        tests.append(_SideTest(pvalue[0], side, threshold))
    fit.steps = partial(_show_steps, procedure, sample, tests)

    flagged_before = 0 if settings.alternative == "greater" else not_positive
    half = (n + not_positive) // 2 - flagged_before
    most = min(half, procedure.limit)
    for row in _in_doubt(described.x, fit.pvalue <= settings.alpha, low, high, most):
        x, tested, centre = described.x[row], sample.tested[row], sample.location[row]
        flagged = _Flagged(x, tested, centre, low[row], high[row])
        flagged = flagged.furthest(procedure.limit).whole_runs()
        # Among fewer values, one candidate is all that there can be.
        if n >= Procedure.fewest and flagged.count >= most:
            kind = Kind.HALF if flagged.count >= half else Kind.MAX_OUTLIERS
            fit.notes.append(Note(kind, row))
        flagged = flagged.at_most(half)
        low[row], high[row] = flagged.low, flagged.high
        if not flagged.count:  # the significant values are one run, too long to flag
            fit.pvalue[row] = 1
    fit.part(described.recorded, low, high)

    if caveat := procedure.caveat:
        fit.notes += [Note(caveat, row) for row in range(rows)]
    found, is_plain = note_ties(described)
    fit.notes += found + note_codes(described, low, high)
    # Where one value dominates, no family fits, and that has been said.
    if (doubted := is_plain & (fit.n_outliers > 0)).any():
        rivals = [] if is_chosen else settings.candidates
        fit.notes += doubt_flags(described, doubted, family, fit, low, rivals)
    return fit


def flag_not_positive(
    fit: ColumnFit, x: Floats, count: int, settings: Settings
) -> None:
    """Put zero outside a log family's bounds, and add the values left out of `x`."""
    if x.shape[1] < settings.fewest:
        return
    if count:
        detail = f"{count} of {count + x.shape[1]}"
        fit.notes += [Note(Kind.NOT_POSITIVE, row, detail) for row in range(len(x))]
    if settings.alternative == "greater":
        return
    # Midway from zero to the smallest value that was, or could be, recorded.
    smallest = np.where(
        fit.resolution > 0, np.minimum(fit.resolution, x[:, 0]), x[:, 0]
    )
    midway = np.where(smallest / 2 > 0, smallest / 2, smallest)
    fit.lower = np.where(fit.lower > 0, fit.lower, midway)
    fit.alone_lower = np.where(fit.alone_lower > 0, fit.alone_lower, midway)
    if count:
        fit.pvalue, fit.n_outliers = np.zeros(len(x)), fit.n_outliers + count


def _set_bounds(fit: ColumnFit, chosen: Selection, side: Side, untied: Untied) -> None:
    """Bring the estimates, and the boundaries of this side, to the data's units."""
    family, z = untied.family, np.empty((2, len(chosen.scale)))
    z[0], z[1] = chosen.boundary, chosen.alone
    with np.errstate(over="ignore"):
        scale, reach = chosen.scale / family.unit, z * chosen.scale
        location = chosen.location - scale * family.origin
        fit.location = untied.origin + untied.unit * location
        fit.scale = untied.unit * scale
        if side != "upper":
            fit.lower, fit.alone_lower = untied.to_data(chosen.location - reach, -1)
        if side != "lower":
            fit.upper, fit.alone_upper = untied.to_data(chosen.location + reach, 1)


def _show_steps(procedure: Procedure, sample: Sample, tests: list[_SideTest]) -> Steps:
    sides = [
        (side, procedure.steps(sample, side, threshold))
        for _, side, threshold in sorted(tests)
    ]
    return Steps.of(sides, procedure.headline(sides[0][1]))


def _in_doubt(
    x: Floats, is_significant: Bools, low: Ints, high: Ints, limit: int
) -> list[int]:
    """The rows whose flags cut a run of equal values, reach the limit, or are none."""
    if not is_significant.any():
        return []
    n, count, each = x.shape[1], low + high, np.arange(len(x))
    cuts_a_run = (low > 0) & (x[each, low - 1] == x[each, low % n])
    cuts_a_run |= (high > 0) & (x[each, -high] == x[each, n - 1 - high])
    in_doubt = cuts_a_run | (count == 0) | (count >= limit)
    return (in_doubt & is_significant).nonzero()[0].tolist()


@dataclass(frozen=True)
class _Flagged:
    """The `low` smallest and `high` largest values of one sorted sample."""

    x: Floats
    tested: Floats
    centre: float
    low: int
    high: int

    @property
    def count(self) -> int:
        return self.low + self.high

    def whole_runs(self) -> "_Flagged":
        """Take in the values that equal a flagged one."""
        x, low, high = self.x, self.low, self.high
        low = low and int(x.searchsorted(x[low - 1], "right"))
        high = high and len(x) - int(x.searchsorted(x[-high]))
        return replace(self, low=low, high=high)

    def furthest(self, count: int) -> "_Flagged":
        """Keep the `count` furthest from the centre, and any that are as far."""
        return self._beyond(count - 1, -TIE) if self.count > count else self

    def at_most(self, count: int) -> "_Flagged":
        """Keep the `count` furthest, but none that is only as far as one dropped."""
        return self._beyond(count, TIE) if self.count > count else self

    def _beyond(self, rank: int, slack: float) -> "_Flagged":
        lower = self.centre - self.tested[: self.low]
        upper = self.tested[len(self.x) - self.high :] - self.centre
        cut = -np.partition(-np.append(lower, upper), rank)[rank]
        cut += slack * abs(cut)
        return replace(
            self, low=int((lower > cut).sum()), high=int((upper > cut).sum())
        )
