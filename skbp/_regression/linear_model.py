"""Outliers of a linear model: fit the clean rows, then test the residuals with BP."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Bools, Floats
from .._column.choice import fit_scores
from .._column.column_fit import ColumnFit
from .._column.judgement import FittedLaw, Panel
from .._column.run import fit_columns
from .._column.settings import Column, Settings
from .._estimates import lts
from .._laws.baselines import CAUCHY, NORMAL, Baseline
from .._laws.families import ANY, FAMILIES, Family, get_family_or_any
from .._notes import DOUBTS, Kind, Note
from .._procedures.likelihood_rule import LikelihoodBP
from .._rows.complete_rows import (
    Rows,
    ScaledModel,
    agreeing,
    note_columns,
    parting_range,
    settle,
)
from .._rows.row_fit import ByModel, Measured

_FAR_OUT = 6  # in deviations; an unflagged row this far out still stays out of the fit
_LOG_ODDS = np.linspace(-20, 20, 801)  # at which the family's law is summed up
_KNOTS = slice(100, -100, 4)  # beyond these, both laws go on with the same slope


@dataclass(frozen=True, kw_only=True)
class LinearModel(ScaledModel):
    """The last column is the target, and `used` marks the predictors."""

    coef: Floats
    whitener: Floats
    deviation: float
    needed: Bools | None = None  # a row with a gap in these is not judged

    statistic_name = "residual"

    def measure(self, values: Floats) -> Measured:
        """Standardize each row's error, as that of a row that was not in the fit."""
        z = self.standardize(values)
        design = lts.with_intercept(z[:, self.used])
        fitted = (design @ self.coef)[:, None]
        if self.needed is not None:
            fitted[np.isnan(z[:, self.needed & ~self.used][:, :-1]).any(axis=1)] = (
                np.nan
            )
        leverage = lts.leverages(design, self.whitener)[:, None]
        target = np.full(fitted.shape, len(self.used) - 1)
        return Measured(
            statistic=(z[:, -1:] - fitted) / (self.deviation * np.sqrt(1 + leverage)),
            blamed=target,
            expected=self.to_data(fitted, target),
            leverage=leverage / (1 + leverage),
        )

    def scores(self, values: Floats) -> list[float]:
        residuals = self.measure(values).statistic[:, 0]
        test = self.test
        return fit_scores([(residuals, self.law, test.location[0], test.scale[0])])

    @classmethod
    def panel(cls, judged: ByModel, test: int, labels: Sequence[Any]) -> Panel:
        panel = judged.statistic_panel(test, str(labels[-1]), "standardized residual")
        panel = replace(panel, leverage=np.ravel(judged.measured.leverage))
        if (model := judged.model) is None:
            return panel
        law = FittedLaw.of(model.law, model.test.location[0], model.test.scale[0])
        return replace(panel, law=law)

    def in_data_units(self) -> tuple[Floats, float]:
        """Return the slopes, 0 for a predictor that is set aside, and the intercept."""
        slopes = np.zeros(len(self.used))
        slopes[self.used] = self.coef[1:] * self.unit[-1] / self.unit[self.used]
        at_origin = self.origin[-1] + self.unit[-1] * self.coef[0]
        return slopes[:-1], float(at_origin - slopes @ self.origin)


def read_error_family(spec: Any) -> Family:
    if isinstance(spec, str) and spec.lower() != "auto":
        family = get_family_or_any(spec)
        if family.distribution is None:
            return family
    raise ValueError(
        f"family must be 'any' or one of {', '.join(map(repr, FAMILIES))} in a "
        f"regression; got {spec!r}."
    )


def _law_of_errors(family: Family) -> Family:
    """The family without its logarithm."""
    if not family.log:
        return family
    return next(each for each in FAMILIES.values() if each.baseline is family.baseline)


def prepare_regression(values: Floats, labels: Sequence[Any], family: Family) -> Rows:
    is_log = (np.arange(len(labels)) == len(labels) - 1) & family.log
    return Rows(values, labels, is_log, has_target=True)


def fit_regression(
    rows: Rows, alpha: float, family: Family, alternative: str
) -> tuple[LinearModel, Floats, Floats]:
    """Test the regression of the last column on the others.

    Beside the model, return each row's residual and leverage within that fit.
    """
    settings, law = Settings(LikelihoodBP, alpha, alternative), _law_of_errors(family)
    y, target = rows.z[:, -1], len(rows.used) - 1
    if rows.untested:
        test = replace(
            ColumnFit.of(1, law, pvalue=1.0, location=0.0),
            untested={0: rows.untested},
            notes=[Note(Kind.NO_TARGET, target, rows.untested)],
        )
        flagged = left_out = np.zeros(len(y), dtype=bool)
    else:
        test, flagged, left_out = _test(rows, law, settings)

    # The last fit is without the flagged rows, and the bounds are in its deviations.
    design = lts.with_intercept(rows.z[:, rows.used])
    flagged, subset, residuals = settle(
        flagged, left_out, lambda subset: _fit(design, y, subset)[1]
    )
    fit = lts.least_squares(design, y, subset)
    deviation = max(fit.deviation, lts.EXACT)
    residuals /= deviation
    lower, upper = parting_range(
        test.lower[0] / deviation, test.upper[0] / deviation, residuals, flagged
    )
    verdict = ColumnFit.of(
        1,
        law,
        n=len(y),
        n_outliers=int(flagged.sum()),
        pvalue=agreeing(float(test.pvalue[0]), alpha, flagged),
        location=test.location / deviation,
        scale=test.scale / deviation,
        lower=lower,
        upper=upper,
        alone_lower=test.alone_lower / deviation,
        alone_upper=test.alone_upper / deviation,
    )
    untested = test.untested if rows.untested else {}
    notes = test.notes
    if not rows.untested and np.isnan(residuals).any():
        notes = [*notes, Note(Kind.FULL_LEVERAGE)]
    model = LinearModel(
        test=replace(verdict, untested=untested, steps=test.steps),
        is_log=rows.is_log,
        origin=rows.origin,
        unit=rows.unit,
        set_aside=rows.set_aside,
        notes=rows.notes + notes,
        used=rows.used,
        needed=rows.is_needed,
        coef=fit.coef,
        whitener=fit.whitener,
        deviation=deviation,
        family=family.name,
        is_ranked=law == ANY,
    )
    # A row that is not in the fit gets the leverage that it would have there.
    leverage = lts.leverages(design, fit.whitener)
    leverage = np.where(subset, leverage, leverage / (1 + leverage))
    return model, rows.in_table_order(residuals), rows.in_table_order(leverage)


def _fit(design: Floats, y: Floats, subset: Bools) -> tuple[lts.LinearFit, Floats]:
    """Fit the subset, and give every row's studentized error."""
    fit = lts.least_squares(design, y, subset)
    leverage = lts.leverages(design, fit.whitener)
    return fit, lts.studentize(y - design @ fit.coef, leverage, subset)


def _test(
    rows: Rows, law: Family, settings: Settings
) -> tuple[ColumnFit, Bools, Bools]:
    """Test the residuals of the robust fit, in spreads of the target.

    Also mark the flagged rows, and those that must stay out of the last fit.
    """
    target, z = np.array([len(rows.used) - 1]), rows.z[rows.is_first]
    design = lts.with_intercept(z[:, rows.searched])
    noise, notes = rows.blur(target)
    y = z[:, -1] + noise[:, 0]
    subset = lts.clean_rows(design[:, 1:], y)
    fit, residuals = _fit(design, y, subset)
    if fit.deviation < lts.EXACT:
        notes += note_columns(Kind.EXACT_FIT, np.append(rows.used[:-1], True))
        steps = rows.least_gaps()
        rounding = (steps[-1] + np.abs(fit.coef[1:]) @ steps[rows.searched]) / 2
        test, flagged = _test_exact_fit(residuals, rounding, law, settings.alternative)
        return test.noting(notes), flagged[rows.copy_of], ~subset[rows.copy_of]

    judged = residuals[~np.isnan(residuals)]
    unblur = Unblur.fit(judged, law.baseline, len(rows.searched) / len(y))
    errors = unblur.forward(residuals)
    test = fit_columns(errors[:, None], [Column(None, law, "auto")], settings)
    flagged = (errors < test.lower) | (errors > test.upper)
    kinds = {note.kind for note in test.notes + rows.notes + notes}
    if kinds.intersection(DOUBTS) and Kind.COMMON_VALUE not in kinds:
        notes.append(Note(Kind.MODEL_MISFIT, detail="residuals"))
    if Kind.STANDS_APART in kinds:
        notes.append(Note(Kind.ROWS_STAND_APART))
    test = replace(
        test,
        pvalue=np.nan_to_num(test.pvalue, nan=1),  # too few rows could be judged
        lower=unblur.backward(test.lower),
        upper=unblur.backward(test.upper),
        alone_lower=unblur.backward(test.alone_lower),
        alone_upper=unblur.backward(test.alone_upper),
        notes=notes,
    )
    # Under a heavy tail, least squares is no good even without the flagged rows.
    is_heavy = law in (ANY, FAMILIES["cauchy"])
    left_out = ~subset & (is_heavy | (np.abs(residuals) > _FAR_OUT * fit.deviation))
    return test, flagged[rows.copy_of], left_out[rows.copy_of]


def _test_exact_fit(
    residuals: Floats, rounding: float, law: Family, alternative: str
) -> tuple[ColumnFit, Bools]:
    """No error is possible but `rounding`, so every row further off is an outlier."""
    reach = rounding + _FAR_OUT * lts.EXACT
    lower = -np.inf if alternative == "greater" else -reach
    upper = np.inf if alternative == "less" else reach
    flagged = (residuals < lower) | (residuals > upper)
    test = ColumnFit.of(
        1,
        law,
        pvalue=float(not flagged.any()),
        location=0.0,
        scale=max(rounding, lts.EXACT),
        lower=lower,
        upper=upper,
        alone_lower=lower,
        alone_upper=upper,
    )
    return test, flagged


@dataclass(frozen=True)
class Unblur:
    """A rising map, from residuals to what the errors would have been.

    A residual is its own error, shrunk, plus a little of all the others, which is about
    normal. That blurs a short tail, and would raise false alarms under Weibull errors.
    """

    residuals: Floats
    errors: Floats

    @classmethod
    def fit(cls, residuals: Floats, baseline: Baseline, leverage: float) -> "Unblur":
        """`leverage` is the rows' mean."""
        if baseline in (NORMAL, CAUCHY):  # sums of these keep their law
            return cls(np.zeros(1), np.zeros(1))
        levels = special.expit(_LOG_ODDS)
        z, weights = baseline.ppf(levels), levels * (1 - levels)
        weights /= weights.sum()
        deviation = np.sqrt(weights @ (z - weights @ z) ** 2)
        shrunk, noise = np.sqrt(1 - leverage) * z, np.sqrt(leverage) * deviation
        if noise < np.diff(z[_KNOTS]).max() / 8:  # too little for the sum to resolve
            return cls(np.zeros(1), np.zeros(1))
        knots = (
            np.sqrt(1 - leverage) * z[_KNOTS]
            + noise * special.ndtri(levels[_KNOTS]) / 2
        )
        chances = special.ndtr((knots[:, None] - shrunk) / noise) @ weights
        usable = (chances > 1e-12) & (chances < 1 - 1e-12)
        knots, chances = knots[usable], chances[usable]
        # The robust fit of the residuals is that of the blurred law.
        typical = np.interp(np.arange(0.5, 1000) / 1000, chances, knots)
        (own,), (own_scale,) = baseline.fit_robust(typical[None])
        (seen,), (seen_scale,) = baseline.fit_robust(np.sort(residuals)[None])
        unit = max(seen_scale / own_scale, 1e-12)
        return cls(
            seen + unit * (knots - own), seen + unit * (baseline.ppf(chances) - own)
        )

    def forward(self, residuals: Floats) -> Floats:
        shifts = self.errors - self.residuals
        return residuals + np.interp(residuals, self.residuals, shifts)

    def backward(self, errors: Floats) -> Floats:
        return errors + np.interp(errors, self.errors, self.residuals - self.errors)
