"""Outliers of a linear model: fit the clean rows, then test the residuals with BP."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Bools, Floats
from .._choice import fit_scores
from .._column import Column, Settings, fit_columns
from .._core import FittedDistribution, FittedVerdict, Panel, Retest, entries
from .._distributions.baselines import CAUCHY, NORMAL, Baseline
from .._estimates import lts
from .._families import ANY, LOCATION_SCALE, Family, get_family
from .._notes import MISFIT_KINDS, REASONS, Kind, Note
from .._procedures.likelihood_rule import LikelihoodBP
from .._reading.limits import POSITIVE, Interval
from .._rows.complete_rows import Rows, ScaledModel, note_columns, prepare_rows
from .._rows.last_fit import consistent_pvalue, parting_range, refit_without_flagged
from .._rows.row_fit import ByModel, Measured

# A row with a residual of so many deviations stays out of the fit, flagged or not.
_FAR_DEVIATIONS = 6
# The log odds at which the family is evaluated, to convolve it with a normal.
_LOG_ODDS = np.linspace(-20, 20, 801)
# The knots of the quantile map. Beyond them, it goes on with a slope of 1.
_KNOTS = slice(100, -100, 4)
_ERROR_FAMILIES = [ANY, *LOCATION_SCALE.values()]


@dataclass(frozen=True, kw_only=True)
class LinearModel(ScaledModel):
    """The last column is the target, and `used` marks the predictors."""

    test: FittedVerdict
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

    @classmethod
    def can_blame(cls, width: int) -> Bools:
        return np.arange(width) == width - 1

    def support(self) -> Interval:
        return Interval(np.where(self.is_log, POSITIVE.low, -np.inf), np.inf)

    def scores(self, values: Floats) -> list[float]:
        residuals = self.measure(values).statistic[:, 0]
        test = self.test
        return fit_scores(
            [(residuals, test.family_of(0), test.location[0], test.scale[0])]
        )

    @classmethod
    def panel(cls, judged: ByModel, test: int, labels: Sequence[Any]) -> Panel:
        panel = judged.statistic_panel(test, str(labels[-1]), "standardized residual")
        panel = replace(panel, leverage=np.ravel(judged.measured.leverage))
        if not isinstance(model := judged.model, LinearModel):
            return panel
        distribution = FittedDistribution.of(
            model.test.family_of(0), model.test.location[0], model.test.scale[0]
        )
        return replace(panel, distribution=distribution)

    def in_data_units(self) -> tuple[Floats, float]:
        """Return the slopes, 0 for a predictor that is set aside, and the intercept."""
        slopes = np.zeros(len(self.used))
        slopes[self.used] = self.coef[1:] * self.unit[-1] / self.unit[self.used]
        at_origin = self.origin[-1] + self.unit[-1] * self.coef[0]
        return slopes[:-1], float(at_origin - slopes @ self.origin)


def read_error_family(spec: Any) -> Family:
    if isinstance(spec, str) and (family := get_family(spec)) in _ERROR_FAMILIES:
        return family
    raise ValueError(
        f"family must be 'any' or one of {', '.join(map(repr, LOCATION_SCALE))} in a "
        f"regression; got {spec!r}."
    )


def prepare_regression(values: Floats, labels: Sequence[Any], family: Family) -> Rows:
    is_log = (np.arange(len(labels)) == len(labels) - 1) & family.on_log_scale
    return prepare_rows(values, labels, is_log, has_target=True)


def fit_regression(
    rows: Rows, alpha: float, family: Family, alternative: str
) -> tuple[LinearModel, Floats, Floats]:
    """Test the regression of the last column on the others.

    Beside the model, return each row's residual and leverage within that fit.
    """
    settings = Settings(LikelihoodBP, alpha, alternative)
    error_family = family.transformed
    y, target = rows.z[:, -1], len(rows.used) - 1
    if rows.untested:
        test = replace(
            FittedVerdict.by_rule(error_family, pvalue=1.0, scale=np.nan),
            untested={0: rows.untested},
            notes=[Note(Kind.NO_TARGET, target, REASONS[rows.untested])],
        )
        flagged = left_out = np.zeros(len(y), dtype=bool)
    else:
        test, flagged, left_out = _test(rows, error_family, settings)

    # The last fit is without the flagged rows, and the bounds are in its deviations.
    design = lts.with_intercept(rows.z[:, rows.used])
    flagged, subset, residuals = refit_without_flagged(
        flagged, left_out, lambda subset: _fit(design, y, subset)[1]
    )
    fit = lts.least_squares(design, y, subset)
    deviation = max(fit.deviation, lts.EXACT)
    residuals /= deviation
    lower, upper = parting_range(
        test.lower[0] / deviation, test.upper[0] / deviation, residuals, flagged
    )
    verdict = FittedVerdict(
        **entries(
            n=len(y),
            n_outliers=int(flagged.sum()),
            pvalue=consistent_pvalue(float(test.pvalue[0]), alpha, flagged),
            lower=lower,
            upper=upper,
        ),
        spec=[error_family.spec],
        location=test.location / deviation,
        scale=test.scale / deviation,
        alone_lower=test.alone_lower / deviation,
        alone_upper=test.alone_upper / deviation,
        untested=test.untested if rows.untested else {},
        steps=test.steps,
        retest=test.retest,
    )
    notes = test.notes
    if not rows.untested and np.isnan(residuals).any():
        notes = [*notes, Note(Kind.FULL_LEVERAGE)]
    model = LinearModel(
        test=verdict,
        flagged_rows=rows.in_table_order(flagged) == 1,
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
        is_ranked=error_family == ANY,
    )
    # A row that is not in the fit gets the leverage that it would have there.
    leverage = lts.leverages(design, fit.whitener)
    leverage = np.where(fit.subset, leverage, leverage / (1 + leverage))
    return model, rows.in_table_order(residuals), rows.in_table_order(leverage)


def _fit(design: Floats, y: Floats, subset: Bools) -> tuple[lts.LinearFit, Floats]:
    """Fit the subset, and give every row's studentized error."""
    fit = lts.least_squares(design, y, subset)
    leverage = lts.leverages(design, fit.whitener)
    return fit, lts.studentize(y - design @ fit.coef, leverage, fit.subset)


def _test(
    rows: Rows, error_family: Family, settings: Settings
) -> tuple[FittedVerdict, Bools, Bools]:
    """Test the residuals of the robust fit, in spreads of the target.

    Also mark the flagged rows, and those that must stay out of the last fit.
    """
    target, z = np.array([len(rows.used) - 1]), rows.z[rows.is_first]
    design = lts.with_intercept(z[:, rows.searched])
    noise, notes = rows.jitter(target)
    y = z[:, -1] + noise[:, 0]
    subset = lts.clean_rows(design[:, 1:], y)
    fit, residuals = _fit(design, y, subset)
    if fit.deviation < lts.EXACT:
        notes += note_columns(Kind.EXACT_FIT, np.append(rows.used[:-1], True))
        steps = rows.least_gaps()
        rounding = (steps[-1] + np.abs(fit.coef[1:]) @ steps[rows.searched]) / 2
        test, flagged = _test_exact_fit(
            residuals, rounding, error_family, settings.alternative
        )
        marks = rows.in_table_order(flagged[rows.copy_of]) == 1
        retest = Retest(settings.alpha, test.pvalue[0], lambda _: marks)
        test = replace(test, notes=notes, retest=lambda _: retest)
        return test, flagged[rows.copy_of], ~subset[rows.copy_of]

    judged = residuals[~np.isnan(residuals)]
    mapping = QuantileMap.fit(
        judged, error_family.baseline, len(rows.searched) / len(y)
    )
    errors = mapping.forward(residuals)
    columns = [Column(None, error_family, "auto")]
    test = fit_columns(errors[:, None], columns, settings)
    flagged = (errors < test.lower) | (errors > test.upper)

    def flags(alpha: float) -> Bools:
        own = fit_columns(errors[:, None], columns, replace(settings, alpha=alpha))
        marks = Interval(own.lower, own.upper).excludes(errors)
        return rows.in_table_order(marks[rows.copy_of]) == 1

    retest = Retest(settings.alpha, test.pvalue[0], flags)
    kinds = {note.kind for note in test.notes + rows.notes + notes}
    if kinds.intersection(MISFIT_KINDS) and Kind.COMMON_VALUE not in kinds:
        notes.append(Note(Kind.MODEL_MISFIT, detail="residuals"))
    if Kind.STANDS_APART in kinds:
        notes.append(Note(Kind.ROWS_STAND_APART))
    test = replace(
        test,
        pvalue=np.nan_to_num(test.pvalue, nan=1),  # too few rows could be judged
        lower=mapping.backward(test.lower),
        upper=mapping.backward(test.upper),
        alone_lower=mapping.backward(test.alone_lower),
        alone_upper=mapping.backward(test.alone_upper),
        notes=notes,
        retest=lambda _: retest,
    )
    # Under a heavy tail, least squares is no good even without the flagged rows.
    is_heavy = error_family in (ANY, LOCATION_SCALE["cauchy"])
    left_out = ~subset & (
        is_heavy | (np.abs(residuals) > _FAR_DEVIATIONS * fit.deviation)
    )
    return test, flagged[rows.copy_of], left_out[rows.copy_of]


def _test_exact_fit(
    residuals: Floats, rounding: float, error_family: Family, alternative: str
) -> tuple[FittedVerdict, Bools]:
    """No error is possible but `rounding`, so every row further off is an outlier."""
    bound = rounding + _FAR_DEVIATIONS * lts.EXACT
    lower = -np.inf if alternative == "greater" else -bound
    upper = np.inf if alternative == "less" else bound
    flagged = (residuals < lower) | (residuals > upper)
    pvalue, scale = float(not flagged.any()), max(rounding, lts.EXACT)
    return FittedVerdict.by_rule(error_family, pvalue, scale, lower, upper), flagged


@dataclass(frozen=True)
class QuantileMap:
    """Maps each quantile of the residuals to the same quantile of the errors.

    A residual is its own error, shrunk, plus a little of all the other errors, whose
    sum is about normal. That lengthens a short tail, and would raise false alarms under
    Weibull errors.
    """

    residuals: Floats
    errors: Floats

    @classmethod
    def fit(
        cls, residuals: Floats, baseline: Baseline, leverage: float
    ) -> "QuantileMap":
        """`leverage` is the rows' mean."""
        if baseline in (NORMAL, CAUCHY):  # Sums of these stay in their family.
            return cls(np.zeros(1), np.zeros(1))
        levels = special.expit(_LOG_ODDS)
        z, weights = baseline.ppf(levels), levels * (1 - levels)
        weights /= weights.sum()
        deviation = np.sqrt(weights @ (z - weights @ z) ** 2)
        shrunk, noise = np.sqrt(1 - leverage) * z, np.sqrt(leverage) * deviation
        # The grid cannot resolve so little noise.
        if noise < np.diff(z[_KNOTS]).max() / 8:
            return cls(np.zeros(1), np.zeros(1))
        knots = (
            np.sqrt(1 - leverage) * z[_KNOTS]
            + noise * special.ndtri(levels[_KNOTS]) / 2
        )
        chances = special.ndtr((knots[:, None] - shrunk) / noise) @ weights
        usable = (chances > 1e-12) & (chances < 1 - 1e-12)
        knots, chances = knots[usable], chances[usable]
        # The residuals' robust estimates are those of the convolved distribution.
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
