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
from .column_fit import ColumnFit, Steps, parting_bounds
from .description import Description
from .doubts import doubt_flags, note_masking, note_ties
from .settings import Settings
from .untie import Untied, untie
from .values import rough_spread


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
    (low, high), tests, notes = np.zeros((2, rows), dtype=np.intp), [], []
    least, lower, upper = (
        np.ones(rows),
        *np.full((2, 2, rows), [[[-np.inf]], [[np.inf]]]),
    )
    for side, law in null_laws(procedure, settings.sides(procedure)).items():
        pvalue = law.pvalue(procedure.score(sample, side))
        threshold = law.threshold(settings.alpha)
        # The p-value decides. Rounding must not leave a significant sample unflagged.
        chosen = procedure.classify(sample, side, threshold - TIE * abs(threshold))
        low += chosen.low * (pvalue <= settings.alpha)
        high += chosen.high * (pvalue <= settings.alpha)
        least = np.minimum(least, pvalue)
        if side != "upper":
            lower = _boundaries(chosen, untied, -1)
        if side != "lower":
            upper = _boundaries(chosen, untied, 1)
        tests.append(_SideTest(pvalue[0], side, threshold))

    flagged_before = 0 if settings.alternative == "greater" else not_positive
    half = (n + not_positive) // 2 - flagged_before
    most = min(half, procedure.limit)
    for row in _in_doubt(described.x, least <= settings.alpha, low, high, most):
        x, tested, centre = described.x[row], sample.tested[row], sample.location[row]
        flagged = _Flagged(x, tested, centre, low[row], high[row])
        flagged = flagged.furthest(procedure.limit).whole_runs()
        # Among fewer values, one candidate is all that there can be.
        if n >= Procedure.fewest and flagged.count >= most:
            kind = Kind.HALF if flagged.count >= half else Kind.MAX_OUTLIERS
            notes.append(Note(kind, row))
        flagged = flagged.at_most(half)
        low[row], high[row] = flagged.low, flagged.high
        if not flagged.count:  # the significant values are one run, too long to flag
            least[row] = 1

    if caveat := procedure.caveat:
        notes += [Note(caveat, row) for row in range(rows)]
    found, is_plain = note_ties(described)
    location, scale = _estimates(chosen, untied)
    bounds = parting_bounds(lower[0], upper[0], described.recorded, low, high)
    fit = ColumnFit.of(
        rows,
        family,
        n=n,
        n_outliers=low + high,
        pvalue=least,
        location=location,
        scale=scale,
        resolution=untied.step,
        lower=bounds[0],
        upper=bounds[1],
        alone_lower=lower[1],
        alone_upper=upper[1],
    )
    notes += found
    if not procedure.is_robust:  # a clean sample's scale is under its shortest half
        is_inflated = sample.scale > 2 * rough_spread(untied.values)
        flags = np.array([low, high])
        notes += note_masking(described, is_inflated, flags, settings.alternative)
    # Where one value dominates, no family fits, and that has been said.
    if (doubted := is_plain & (fit.n_outliers > 0)).any():
        rivals = [] if is_chosen else settings.candidates
        notes += doubt_flags(described, doubted, family, fit, low, rivals)
    return replace(
        fit, notes=notes, steps=partial(_show_steps, procedure, sample, tests)
    )


def with_not_positive(
    fit: ColumnFit, x: Floats, count: int, settings: Settings
) -> ColumnFit:
    """Put zero outside a log family's bounds, and add the values left out of `x`."""
    if x.shape[1] < settings.fewest:
        return fit
    if count:
        detail = f"{count} of {count + x.shape[1]}"
        fit = fit.noting([Note(Kind.NOT_POSITIVE, j, detail) for j in range(len(x))])
    if settings.alternative == "greater":
        return fit
    # Midway from zero to the smallest value that was, or could be, recorded.
    smallest = np.where(
        fit.resolution > 0, np.minimum(fit.resolution, x[:, 0]), x[:, 0]
    )
    midway = np.where(smallest / 2 > 0, smallest / 2, smallest)
    return replace(
        fit,
        lower=np.where(fit.lower > 0, fit.lower, midway),
        alone_lower=np.where(fit.alone_lower > 0, fit.alone_lower, midway),
        pvalue=np.zeros(len(x)) if count else fit.pvalue,
        n_outliers=fit.n_outliers + count,
    )


def _estimates(chosen: Selection, untied: Untied) -> tuple[Floats, Floats]:
    """The location and the scale, in the data's units."""
    with np.errstate(over="ignore"):
        scale = chosen.scale / untied.family.unit
        location = chosen.location - scale * untied.family.origin
        return untied.origin + untied.unit * location, untied.unit * scale


def _boundaries(chosen: Selection, untied: Untied, outward: int) -> Floats:
    """The bound of one side, and that for a value alone, in the data's units."""
    z = np.empty((2, len(chosen.scale)))
    z[0], z[1] = chosen.boundary, chosen.alone
    with np.errstate(over="ignore"):
        return untied.to_data(chosen.location + outward * z * chosen.scale, outward)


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
