"""Test columns under a named family: break ties, run the procedure, set bounds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays import OUTWARD, Bools, Floats, Ints, Side
from .._calibration import null_distributions
from .._choice import FlaggedFit, diagnose_flags, note_masking, note_ties
from .._core import Steps, parting_bounds
from .._families import LocationScale
from .._notes import Kind, Note
from .._procedures.base import TIE, Procedure, Sample, Selection
from .._ties import Description, TiesBroken, break_ties, rough_spread
from .blocks import Block
from .column_fit import ColumnFit
from .settings import Settings

# From this size, one more value moves a critical score by less than the error with
# which it is simulated.
_LARGE_N = 100


class _SideTest(NamedTuple):
    """The procedure's answer on one side, for each column."""

    side: Side
    threshold: float  # the critical score
    pvalue: Floats
    chosen: Selection


class _Flags(NamedTuple):
    """How many values of each column are flagged at each end, and its p-value."""

    low: Ints
    high: Ints
    pvalue: Floats


def fit_named(block: Block, settings: Settings) -> ColumnFit:
    described, family = block.described, block.family
    assert isinstance(family, LocationScale)
    broken, left_out = (
        break_ties(described, family),
        settings.left_out(block.unsupported),
    )
    has_runs = described.ties is not None
    fit, flags, sample = run_procedure(
        broken, described.x, described.recorded, settings, left_out, has_runs
    )
    # A family that "auto" chose has been compared with the others already.
    rivals = [] if block.is_chosen else settings.candidates
    return fit.noting(
        _diagnose(described, family, fit, flags, sample, settings, rivals)
    )


def run_procedure(
    broken: TiesBroken,
    x: Floats,
    recorded: Floats,
    settings: Settings,
    left_out: tuple[int, int],
    has_runs: bool,
) -> tuple[ColumnFit, Ints, Sample]:
    """Test the sorted columns `x`. Also count the flags at each end, in two rows.

    So many values were `left_out` of each, and so many of those are flagged already.
    They count towards the limit of half of the column.
    """
    family, (n_columns, n) = broken.family, x.shape
    procedure = settings.method(family.baseline, n)
    sample = procedure.sample(broken.values, broken.tested)
    half = (n + left_out[0]) // 2 - left_out[1]
    tests = _test_each_side(procedure, sample, settings)
    if has_runs:
        tests = [_without_long_runs(test, sample, half, settings) for test in tests]
    flags = _join_sides(tests, settings.alpha)
    flags, notes = _limit_flags(flags, x, sample, procedure, half, settings)

    (lower, alone_lower), (upper, alone_upper) = (
        _bounds(procedure, sample, tests, broken, end, settings) for end in OUTWARD
    )
    lower, upper = parting_bounds(lower, upper, recorded, flags.low, flags.high)
    location, scale = _estimates(tests[-1].chosen, broken)
    fit = ColumnFit.of(
        n_columns,
        family,
        n=n,
        n_outliers=flags.low + flags.high,
        pvalue=flags.pvalue,
        location=location,
        scale=scale,
        resolution=broken.step,
        lower=lower,
        upper=upper,
        alone_lower=alone_lower,
        alone_upper=alone_upper,
        notes=notes,
        steps=partial(_show_steps, procedure, sample, tests),
    )
    return fit, np.array([flags.low, flags.high]), sample


def _test_each_side(
    procedure: Procedure, sample: Sample, settings: Settings
) -> list[_SideTest]:
    tests = []
    for side, null in null_distributions(procedure, settings.sides(procedure)).items():
        pvalue = null.pvalue(procedure.score(sample, side))
        threshold = null.threshold(settings.alpha)
        # The p-value decides. Rounding must not leave a significant sample unflagged.
        chosen = procedure.classify(sample, side, threshold - TIE * abs(threshold))
        tests.append(_SideTest(side, threshold, pvalue, chosen))
    return tests


def _without_long_runs(
    test: _SideTest, sample: Sample, half: int, settings: Settings
) -> _SideTest:
    """Give the p-value 1 where the most extreme value is too common to be flagged.

    Equal values get one label, and at most `half` are flagged. That holds at every
    alpha, so it must show in the p-value, significant or not.
    """
    x, centre = sample.tested, sample.location[:, None]
    # Two equally far runs that pass `half` together include one that passes its half.
    depth = max(half, 0) // 2
    if not ((x[:, 0] == x[:, depth]) | (x[:, -1] == x[:, -1 - depth])).any():
        return test
    outward = (
        (centre - x) * settings.tested_ends[0],
        (x - centre) * settings.tested_ends[1],
    )
    distances = np.maximum(*outward)
    ends = {"lower": [0], "upper": [-1], "both": [0, -1]}[test.side]
    extreme = distances[:, ends].max(axis=1, keepdims=True)
    count = (np.abs(distances - extreme) <= TIE * extreme).sum(axis=1)
    return test._replace(pvalue=np.where((count > half) & (half > 0), 1.0, test.pvalue))


def _join_sides(tests: list[_SideTest], alpha: float) -> _Flags:
    low, high = np.zeros((2, len(tests[0].pvalue)), dtype=np.intp)
    for test in tests:
        low += test.chosen.low * (test.pvalue <= alpha)
        high += test.chosen.high * (test.pvalue <= alpha)
    return _Flags(low, high, np.minimum(tests[0].pvalue, tests[-1].pvalue))


def _limit_flags(
    flags: _Flags,
    x: Floats,
    sample: Sample,
    procedure: Procedure,
    half: int,
    settings: Settings,
) -> tuple[_Flags, list[Note]]:
    """Give equal values one label, and keep to the procedure's limit and to `half`."""
    low, high, pvalue = flags.low.copy(), flags.high.copy(), flags.pvalue.copy()
    most, notes = min(half, procedure.limit), []
    for j in _to_adjust(x, pvalue <= settings.alpha, low, high, most):
        flagged = _Flagged(x[j], sample.tested[j], sample.location[j], low[j], high[j])
        flagged = flagged.furthest(procedure.limit).whole_runs()
        # Among three or four values there is only one candidate, so no limit is met.
        if procedure.n >= Procedure.fewest and flagged.count >= most:
            kind = Kind.HALF if flagged.count >= half else Kind.MAX_OUTLIERS
            notes.append(Note(kind, j))
        flagged = flagged.at_most(half)
        low[j], high[j] = flagged.low, flagged.high
        if not flagged.count:  # The significant values are one run, too long to flag.
            pvalue[j] = 1
    return _Flags(low, high, pvalue), notes


def _diagnose(
    described: Description,
    family: LocationScale,
    fit: ColumnFit,
    ends: Ints,
    sample: Sample,
    settings: Settings,
    rivals: list[LocationScale],
) -> list[Note]:
    procedure = settings.method(family.baseline, sample.values.shape[1])
    caveat, (notes, is_plain) = procedure.caveat, note_ties(described)
    if caveat:
        notes = [Note(caveat, j) for j in range(len(fit.n))] + notes
    if not procedure.is_robust:
        # The scale of a clean sample is less than the length of its shortest half.
        is_inflated = sample.scale > 2 * rough_spread(sample.values)
        notes += note_masking(described, is_inflated, ends, settings.tested_ends)
    # Where one value dominates no family fits, and `note_ties` has said so.
    if (chosen := is_plain & (fit.n_outliers > 0)).any():
        flagged = FlaggedFit(fit.location, fit.scale, fit.lower, fit.upper, ends)
        notes += diagnose_flags(described, chosen, family, flagged, rivals)
    return notes


def _estimates(chosen: Selection, broken: TiesBroken) -> tuple[Floats, Floats]:
    """The location and the scale, in the data's units."""
    with np.errstate(over="ignore"):
        scale = chosen.scale / broken.family.unit
        location = chosen.location - scale * broken.family.origin
        return broken.origin + broken.unit * location, broken.unit * scale


def _bounds(
    procedure: Procedure,
    sample: Sample,
    tests: list[_SideTest],
    broken: TiesBroken,
    end: Side,
    settings: Settings,
) -> Floats:
    """The bound at one end, and that for a value alone, in the data's units."""
    outward = OUTWARD[end]
    z = np.full((2, len(broken.values)), np.inf)
    for test in tests:
        if test.side in (end, "both"):
            chosen = test.chosen
            z[0], z[1] = chosen.boundary, chosen.alone
            if not procedure.is_robust:
                threshold = _next_threshold(procedure, test, settings)
                z[0] = procedure.joining_boundary(
                    sample, chosen, test.side, end, threshold
                )
            with np.errstate(over="ignore"):
                edge = chosen.location + outward * z * chosen.scale
                return broken.to_data(edge, outward)
    return outward * z


def _next_threshold(procedure: Procedure, test: _SideTest, settings: Settings) -> float:
    """The critical score for a sample with one more value."""
    if procedure.n >= _LARGE_N:
        return test.threshold
    larger = replace(procedure, n=procedure.n + 1)
    nulls = null_distributions(larger, settings.sides(larger))
    return nulls[test.side].threshold(settings.alpha)


def _show_steps(procedure: Procedure, sample: Sample, tests: list[_SideTest]) -> Steps:
    """The working for the first column, with its more significant side first."""
    sides = [
        (test.side, procedure.steps(sample, test.side, test.threshold))
        for test in sorted(tests, key=lambda test: test.pvalue[0])
    ]
    return Steps.of(sides, procedure.headline(sides[0][1]))


def _to_adjust(
    x: Floats, is_significant: Bools, low: Ints, high: Ints, limit: int
) -> list[int]:
    """The significant columns whose flags cut a run, reach the limit, or are none."""
    if not is_significant.any():
        return []
    n, count, each = x.shape[1], low + high, np.arange(len(x))
    cuts_a_run = (low > 0) & (x[each, low - 1] == x[each, low % n])
    cuts_a_run |= (high > 0) & (x[each, -high] == x[each, n - 1 - high])
    needs_it = cuts_a_run | (count == 0) | (count >= limit)
    return (needs_it & is_significant).nonzero()[0].tolist()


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
