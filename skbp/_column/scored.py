"""Test a column by its normal scores: counts, waiting times and censored values.

1. Fit the family robustly.
2. Turn each value into its interval of normal scores.
3. Run the procedure for the normal family. For its estimates, values are spread over
   their intervals. Each is judged at the end of its interval that is nearer the centre.
   If the family fixes the variance, and the rows agree, nothing more is estimated.

This is skbp's own, and its level is measured rather than exact.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Resolution
from .._choice import diagnose_scores, note_overdispersion
from .._core import parting_bound
from .._families import LOCATION_SCALE, FixedVariance, Parametric
from .._notes import Kind, Note
from .._procedures.base import TIE
from .._reading.numbers import LAST_EXACT
from .._reading.observations import Observed
from .._scores import DistinctRows, ScoredFit, fit_robustly, spread, with_fixed_variance
from .._ties import TiesBroken, describe
from .blocks import Block
from .column_fit import ColumnFit
from .models import ByScores
from .named import run_procedure
from .settings import Settings

# So many steps may make a coarser one. It is taken if the share of the values on it is
# over its due by this much, and if that has so small a chance.
_COARSER, _MANY_ON_GRID, _BY_CHANCE = (1000, 100, 50, 10, 5), 0.3, 1e-3
_TINY_SHARE = 1e-6  # of a step
_FINEST_SHARE = 1e-13  # of the median


def fit_scored(block: Block, settings: Settings) -> ColumnFit:
    family, left_out = block.family, settings.left_out(block.unsupported)
    assert isinstance(family, Parametric)
    fits = []
    for j in range(len(block.x)):
        rows = DistinctRows.of(block.observed(j))
        step = family.step or recording_step(block.observed(j), block.resolution)
        fits.append((np.array([j]), _fit_rows(rows, family, step, settings, left_out)))
    return ColumnFit.join(len(block.x), fits)


def _fit_rows(
    rows: DistinctRows,
    family: Parametric,
    step: float,
    settings: Settings,
    left_out: tuple[int, int],
) -> ColumnFit:
    """Test `rows` that all lie within the support. `left_out` is for the procedure."""
    observed, counts = rows
    if family.step and 2 * counts[observed.x > LAST_EXACT].sum() >= counts.sum():
        raise ValueError(
            f"Most values are too large for floats to count them, which family="
            f"{family.name!r} needs. Replace fill values with NaN, or use 'gamma'."
        )
    robust = fit_robustly(family.with_quick_tails(), rows, step)
    if robust.doubt is Kind.EXACT_APART:
        why: Any = {"notes": [Note(robust.doubt, 0)], "untested": {0: robust.doubt}}
        return ColumnFit.of(1, family, n=counts.sum(), **why)
    scored = ScoredFit(
        spec=family.spec,
        theta=robust.theta,
        step=step,
        has_exposure=observed.exposure is not None,
        n_censored=rows.n_censored,
        has_rounded_zeros=family.has_rounded_zeros,
        has_quick_tails=True,
    )
    notes = [Note(robust.doubt, 0)] if robust.doubt else []
    if isinstance(family, FixedVariance):
        scored = with_fixed_variance(scored, rows)
    low, high, scores = _scores(scored, rows)
    if scored.totals and (
        overdispersion := note_overdispersion(scored, robust, rows, scores)
    ):
        notes += overdispersion
        scored = replace(scored, theta=robust.theta, totals=None)
        low, high, scores = _scores(scored, rows)
    if scored.totals:
        settings = settings.with_known_scale()
    else:
        scored = scored.with_estimates(scores)
    nearest = scored.nearest(low, high)
    del low, high  # A long column needs the room.
    values = (scores[None] - scored.location) / scored.scale
    tested = nearest.repeat(counts)[None]
    tested.sort()
    broken = TiesBroken.as_given(LOCATION_SCALE["normal"], values, tested)
    fit, flags, _ = run_procedure(broken, tested, tested, settings, left_out, True)
    scored = replace(
        scored,
        cuts=_with_slack(fit.lower, fit.upper),
        alone_cuts=_with_slack(fit.alone_lower, fit.alone_upper),
    )
    notes = notes or diagnose_scores(scored, robust, rows, scores, flags[:, 0])
    if ((2 * flags < np.reshape(robust.gross, (2, 1))) & settings.tested_ends).any():
        notes.append(Note(Kind.GROSS_KEPT, 0))
    lower = upper = np.nan
    if not scored.has_exposure:
        lower, upper = _parting(
            scored, observed, nearest < fit.lower, nearest > fit.upper
        )
    location, scale = family.location_and_scale(scored.theta)
    return ColumnFit.of(
        1,
        family,
        ByScores(scored),
        n=fit.n,
        n_outliers=fit.n_outliers,
        pvalue=fit.pvalue,
        location=location,
        scale=scale,
        resolution=step,
        lower=lower,
        upper=upper,
        notes=fit.notes + notes,
        steps=fit.steps,
    )


def _scores(fit: ScoredFit, rows: DistinctRows) -> tuple[Floats, Floats, Floats]:
    """Each distinct row's interval of scores, and the sorted scores of all the rows."""
    low, high = fit.score_intervals(rows.observed)
    scores = spread(low, high, rows.counts)
    scores.sort()
    return low, high, scores


def _with_slack(lower: Floats, upper: Floats) -> tuple[float, float]:
    """A cut may lie on a kept score, which another batch rounds slightly otherwise."""
    low, high = lower.item(), upper.item()
    return low - TIE * abs(low), high + TIE * abs(high)


def _parting(
    scored: ScoredFit, observed: Observed, is_low: Bools, is_high: Bools
) -> tuple[float, float]:
    """The bounds in the data's units, moved where rounding would change a label."""
    sides, found = 0 if observed.censoring is None else observed.censoring, []
    for outward, bound, is_flagged in zip(
        (-1, 1), scored.bounds(), (is_low, is_high), strict=True
    ):
        x = outward * observed.x
        kept = x.max(where=~is_flagged & (outward * sides >= 0), initial=-np.inf)
        flagged = x.min(where=is_flagged, initial=np.inf)
        with np.errstate(invalid="ignore"):
            found.append(outward * float(parting_bound(outward * bound, kept, flagged)))
    return found[0] + 0.0, found[1]


def recording_step(observed: Observed, resolution: Resolution) -> float:
    """The step of sorted values that are not all equal, or 0."""
    x, _, censoring = observed
    if censoring is not None:
        # A limit is often a round number, and says nothing of the step; but zero does.
        x = x[(censoring == 0) | ((censoring < 0) & (x == 0))]
    step = float(describe(x[None], resolution).data_step[0])
    if resolution == "auto" and step:
        # Rounding would have made these zero, so their ties are no sign of it.
        is_tiny = (x > 0) & (x < _TINY_SHARE * step)
        if is_tiny.any() and x[~is_tiny].min() < x[-1]:
            return recording_step(Observed(x[~is_tiny]), resolution)
        if censoring is not None and 2 * np.count_nonzero(x == x[len(x) // 2]) > len(x):
            # That one value may be a code, and its distance from the rest is no step.
            step = min(step, float(np.median(np.diff(np.unique(x)))))
        step = _coarser_step(x, step)
    if step:  # The fit cannot follow tied values into a narrower interval.
        step = max(step, _FINEST_SHARE * abs(x[len(x) // 2]))
    # A least value of zero was rounded, to a step that is no wider than the least gap.
    return step if step or x[0] else float(np.diff(np.unique(x)).min())


def _coarser_step(x: Floats, step: float) -> float:
    """Values may be rounded to tens, but for some that have another digit."""
    values, counts = np.unique(x, return_counts=True)
    for factor in _COARSER:
        steps = values / (factor * step)
        on_grid = counts * (np.abs(steps - steps.round()) < 0.01 / factor)
        is_many = on_grid.sum() > (1 / factor + _MANY_ON_GRID) * len(x)
        chance = special.bdtrc(on_grid.sum() - 1, len(x), 1 / factor)
        if is_many and chance < _BY_CHANCE and np.count_nonzero(on_grid > 1) > 1:
            # A grid holds most of the values of one that is half as wide, by chance.
            rest = values[counts > on_grid] / (factor * step / 2)
            is_between = np.abs(rest - rest.round()) < 0.02 / factor
            if counts[counts > on_grid] @ is_between < on_grid.sum() / 2:
                return factor * step
    return step
