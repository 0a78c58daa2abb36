"""Test a column by its normal scores: counts, waiting times and censored values.

1. Fit the family robustly.
2. Turn each value into its interval of normal scores.
3. Run the procedure for the normal family. For its estimates, values are spread over
   their intervals. Each is judged at the end of its interval that is nearer the centre.

This is skbp's own, and its level is measured rather than exact.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Bools, Floats, Resolution, has_three_values
from .._choice import choose_by_likelihood, diagnose_scores
from .._core import parting_bound
from .._families import AUTO, LOCATION_SCALE, Parametric
from .._notes import Kind, Note
from .._procedures.base import TIE
from .._reading.companions import Observed
from .._reading.numbers import LAST_EXACT
from .._scores import DistinctRows, ScoredFit, fit_robustly, spread
from .._ties import TiesBroken, describe
from .column_fit import ColumnFit
from .named import count_unsupported, run_procedure, with_unsupported
from .settings import Column, Settings

# A censored column needs so many exact values, unless those are its majority.
_ENOUGH_EXACT = 11


def fit_scored_block(
    x: Floats,
    resolution: Resolution,
    family: Parametric,
    settings: Settings,
    unsupported: int = 0,
) -> ColumnFit:
    """Test sorted columns, under which so many `unsupported` values were left out."""
    left_out = unsupported, unsupported * (settings.alternative != "greater")
    parts = []
    for j, own in enumerate(x):
        step = family.step or _recording_step(own, resolution)
        rows = DistinctRows.of(Observed(own), is_sorted=True)
        parts.append((np.array([j]), _fit_rows(rows, family, step, settings, left_out)))
    return ColumnFit.join(len(x), parts)


def fit_with_companions(
    observed: Observed, column: Column, settings: Settings
) -> ColumnFit:
    """Test a column that has an exposure, or censored values."""
    family = column.family_for(observed)
    observed = observed.select(observed.is_there())
    is_under, is_over = observed.outside(*family.possible(observed.exposure))
    ends = np.array([is_under.sum(), is_over.sum()])
    count = count_unsupported(int(ends.sum()), len(observed.x), family, column.subject)
    observed = observed.select(~(is_under | is_over)) if count else observed
    if reason := _why_untestable(observed, settings):
        shown = LOCATION_SCALE["normal"] if family == AUTO else family
        notes, untested = [Note(reason, 0)], {0: reason}
        return ColumnFit.of(1, shown, n=len(observed.x), notes=notes, untested=untested)

    rows, step = DistinctRows.of(observed), family.step
    if observed.censoring is not None:
        # A limit is often a round number, and says nothing of the step; but zero does.
        is_rounded = (observed.censoring == 0) | (observed.censoring < 0) & (
            observed.x == 0
        )
        step = step or _recording_step(
            np.sort(observed.x[is_rounded]), column.resolution
        )
    if family == AUTO:
        family = choose_by_likelihood(
            rows, step, _able_to_give(rows.observed, settings)
        )
    assert isinstance(family, Parametric)
    flagged = int(ends @ settings.tested_ends[:, 0])
    fit = _fit_rows(rows, family, step, settings, (count, flagged))
    return with_unsupported(fit, family, count, flagged)


def _why_untestable(observed: Observed, settings: Settings) -> Kind | None:
    if len(observed.x) < settings.fewest:
        return Kind.TOO_FEW
    if observed.censoring is None or observed.exposure is not None:
        return None
    exact = np.sort(observed.x[observed.censoring == 0])
    needed = max(settings.fewest, min(_ENOUGH_EXACT, len(observed.x) // 2 + 1))
    is_enough = len(exact) >= needed and has_three_values(exact[None])[0]
    return None if is_enough else Kind.FEW_EXACT


def _able_to_give(observed: Observed, settings: Settings) -> list[Parametric]:
    """The families that "auto" may choose for these censored values."""
    return [
        each
        for each in (*settings.candidates, *settings.scored_candidates)
        if each.takes_censoring and not np.any(observed.outside(*each.support))
    ]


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
    robust = fit_robustly(family, rows, step)
    scored = ScoredFit(
        family.spec,
        robust.theta,
        step,
        observed.exposure is not None,
        rows.n_censored,
    )
    low, high = scored.score_intervals(observed)
    scores = spread(low, high, counts)
    scores.sort()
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
    notes = diagnose_scores(scored, robust.log_likelihood, rows, scores, flags[:, 0])
    lower = upper = np.nan
    if not scored.has_exposure:
        lower, upper = _parting(
            scored, observed, nearest < fit.lower, nearest > fit.upper
        )
    location, scale = family.location_and_scale(scored.theta)
    return ColumnFit.of(
        1,
        family,
        n=fit.n,
        n_outliers=fit.n_outliers,
        pvalue=fit.pvalue,
        location=location,
        scale=scale,
        resolution=step,
        lower=lower,
        upper=upper,
        scored={0: scored},
        notes=fit.notes + notes,
        steps=fit.steps,
    )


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


def _recording_step(x: Floats, resolution: Resolution) -> float:
    """The step of sorted values that are not all equal, or 0."""
    step = float(describe(x[None], resolution).data_step[0])
    # A least value of zero was rounded, to a step that is no wider than the least gap.
    return step if step or x[0] else float(np.diff(np.unique(x)).min())
