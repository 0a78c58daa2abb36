"""Test a column by its normal scores: counts, waiting times and censored values.

1. Fit the family robustly.
2. Turn each value into its interval of normal scores.
3. Run the procedure for the normal family. For its estimates, values are spread over
   their intervals. Each is judged at the end of its interval that is nearer the centre.

This is skbp's own, and its level is measured rather than exact.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Bools, Floats, Resolution
from .._choice import diagnose_scores
from .._core import parting_bound
from .._families import LOCATION_SCALE, Parametric
from .._procedures.base import TIE
from .._reading.numbers import LAST_EXACT
from .._reading.observations import Observed
from .._scores import DistinctRows, ScoredFit, fit_robustly, spread
from .._ties import TiesBroken, describe
from .blocks import Block
from .column_fit import ColumnFit
from .models import ByScores
from .named import run_procedure
from .settings import Settings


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
    # A least value of zero was rounded, to a step that is no wider than the least gap.
    return step if step or x[0] else float(np.diff(np.unique(x)).min())
