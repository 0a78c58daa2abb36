"""Outliers of a linear model: fit the clean rows, then test the residuals with BP."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._engine import notes as column_notes
from .._engine.findings import Working, blank_verdicts
from .._engine.settings import Column, Settings
from .._engine.steps import find_outliers
from .._estimates import lts
from .._laws.families import ANY, FAMILIES, Family, get_family_or_any
from .._procedures.likelihood_rule import LikelihoodBP
from .._typing import Bools, Floats
from . import notes
from .errors import Unblur
from .models import LinearModel
from .outcome import Outcome
from .prepare import Rows, check_size, fill_empty, find_dependent
from .settle import parting_range, settle

_GLARING = 6  # in deviations; an unflagged row this far out still stays out of the fit
_BOUNDS = ("lower", "upper", "alone_lower", "alone_upper")
_DOUBTS = (column_notes.MISFIT, column_notes.CROWD, column_notes.HALF)


class _Test(NamedTuple):
    """The verdict on the residuals of the robust fit, in spreads of the target."""

    verdict: Any
    flagged: Bools
    left_out: Bools
    is_doubtful: bool = False
    is_exact: bool = False
    working: Working | None = None


def read_error_family(spec: Any) -> Family:
    if isinstance(spec, str) and spec.lower() != "auto":
        family = get_family_or_any(spec)
        if family.distribution is None:
            return family
    raise ValueError(
        f"family must be 'any' or one of {', '.join(map(repr, FAMILIES))} in a "
        f"regression; got {spec!r}."
    )


def law_of_errors(family: Family) -> Family:
    """The family without its logarithm."""
    if not family.log:
        return family
    return next(each for each in FAMILIES.values() if each.baseline is family.baseline)


def find_regression_outliers(
    values: Floats,
    labels: Sequence[Any],
    family: Family,
    alpha: float,
    alternative: str,
) -> Outcome:
    """Test the regression of the last column on the others."""
    settings = Settings(LikelihoodBP, alpha, alternative)
    is_target = np.arange(len(labels)) == len(labels) - 1
    is_log = is_target & family.log
    found = notes.on_not_positive(values, is_log, labels)
    values, is_empty = fill_empty(values, ~is_target)
    rows = Rows(values, labels, is_log, variables=len(labels) - 1)
    if 2 * len(rows.z) < np.count_nonzero(~np.isnan(values[:, -1])):
        found.append(notes.FEW_COMPLETE + rows.gaps)
    is_constant = rows.is_constant & ~is_target
    is_dependent = find_dependent(rows.z, ~rows.is_constant & ~is_target)
    used = ~(is_constant | is_dependent | is_target)
    found += notes.naming(labels, is_empty, notes.EMPTY)
    found += notes.naming(labels, is_constant & ~is_empty, notes.CONSTANT)
    found += notes.naming(labels, is_dependent, notes.DEPENDENT)
    is_first, copy_of = rows.distinct(used | is_target)
    found += check_size(int(is_first.sum()), int(used.sum()), rows.gaps)

    design, y, untested = lts.with_intercept(rows.z[:, used]), rows.z[:, -1], ""
    if rows.has_three_values[-1]:
        noise, is_inflated = rows.blur(is_first, is_target)
        blurred = y[is_first] + noise[:, 0]
        test = _test(design[is_first], blurred, law_of_errors(family), settings)
        test = test._replace(
            flagged=test.flagged[copy_of], left_out=test.left_out[copy_of]
        )
        found += notes.naming(labels, is_inflated, notes.INFLATED)
        if test.is_exact:
            found += notes.naming(labels, used | is_target, notes.EXACT_FIT)
        if test.is_doubtful and not is_inflated.any():
            found.append(notes.MISFIT.format("residuals"))
    else:
        untested = "constant" if rows.is_constant[-1] else "only two distinct values"
        found += notes.naming(labels, is_target, notes.NO_TARGET.format(untested))
        verdict, none = blank_verdicts(1)[0], np.zeros(len(y), dtype=bool)
        verdict["pvalue"], verdict["location"] = 1, 0
        test = _Test(verdict, flagged=none, left_out=none)

    outcome = _conclude(test, design, y, rows, used)
    outcome.family, outcome.notes, outcome.untested = family.name, found, untested
    if not untested and np.isnan(outcome.statistic[rows.positions]).any():
        outcome.notes.append(notes.FULL_LEVERAGE)
    return outcome


def _fit(design: Floats, y: Floats, subset: Bools) -> tuple[lts.LinearFit, Floats]:
    """Fit the subset, and give every row's studentized error."""
    fit = lts.least_squares(design, y, subset)
    leverage = lts.leverages(design, fit.whitener)
    return fit, lts.studentize(y - design @ fit.coef, leverage, subset)


def _test(design: Floats, y: Floats, law: Family, settings: Settings) -> _Test:
    subset = lts.clean_rows(design[:, 1:], y)
    fit, residuals = _fit(design, y, subset)
    if fit.deviation < lts.EXACT:
        return _test_exact_fit(residuals, subset, settings.alternative)

    judged = residuals[~np.isnan(residuals)]
    unblur = Unblur.fit(judged, law.baseline, (design.shape[1] - 1) / len(y))
    errors = unblur.forward(residuals)
    findings = find_outliers(errors[:, None], [Column(None, law, "auto")], settings)
    verdict = findings.verdicts[0]
    flagged = (errors < verdict["lower"]) | (errors > verdict["upper"])
    for name in _BOUNDS:
        verdict[name] = unblur.backward(verdict[name])
    # Under a heavy tail, least squares is no good even without the flagged rows.
    is_heavy = law in (ANY, FAMILIES["cauchy"])
    return _Test(
        verdict=verdict,
        flagged=flagged,
        left_out=~subset & (is_heavy | (np.abs(residuals) > _GLARING * fit.deviation)),
        is_doubtful=any(note.message in _DOUBTS for note in findings.notes),
        working=findings.working,
    )


def _test_exact_fit(residuals: Floats, on_plane: Bools, alternative: str) -> _Test:
    """No error is possible, so every row off the plane is an outlier."""
    verdict, reach = blank_verdicts(1)[0], _GLARING * lts.EXACT
    if alternative != "greater":
        verdict["lower"] = verdict["alone_lower"] = -reach
    if alternative != "less":
        verdict["upper"] = verdict["alone_upper"] = reach
    flagged = (residuals < verdict["lower"]) | (residuals > verdict["upper"])
    verdict["pvalue"] = 0 if flagged.any() else 1
    verdict["location"], verdict["scale"] = 0, lts.EXACT
    return _Test(verdict, flagged, left_out=~on_plane, is_exact=True)


def _conclude(
    test: _Test, design: Floats, y: Floats, rows: Rows, used: Bools
) -> Outcome:
    """Fit without the flagged rows, and put the verdict in that fit's deviations."""
    flagged, subset, residuals = settle(
        test.flagged, test.left_out, lambda subset: _fit(design, y, subset)[1]
    )
    fit, verdict = lts.least_squares(design, y, subset), test.verdict
    deviation = max(fit.deviation, lts.EXACT)
    residuals /= deviation
    for name in (*_BOUNDS, "location", "scale"):
        verdict[name] /= deviation
    lower, upper = parting_range(verdict["lower"], verdict["upper"], residuals, flagged)
    verdict["lower"], verdict["upper"] = lower, upper
    verdict["n"], verdict["n_outliers"], verdict["resolution"] = (
        len(y),
        flagged.sum(),
        0,
    )
    model = LinearModel(
        is_log=rows.is_log,
        origin=rows.origin,
        unit=rows.unit,
        used=used,
        lower=lower,
        upper=upper,
        coef=fit.coef,
        whitener=fit.whitener,
        deviation=deviation,
    )
    # A row that is not in the fit gets the leverage that it would have there.
    leverage = lts.leverages(design, fit.whitener)
    leverage = np.where(subset, leverage, leverage / (1 + leverage))
    return Outcome(
        model=model,
        statistic=rows.in_table_order(residuals),
        verdict=verdict,
        working=test.working,
        leverage=rows.in_table_order(leverage),
    )
