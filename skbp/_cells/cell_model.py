"""Wrong cells: those far out in their column, and those far from their prediction.

Each column is tested twice, at half of its share of alpha: by its values, as with
family="any", and by the errors with which the rest of each row predicts them.
`scales.py` standardizes the columns, and `predictor.py` predicts. Their constants were
chosen on the tuning tables of ``benchmarks/cells.py`` and ``known_errors.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from .._arrays import Bools, Floats, has_three_values, sort_rows
from .._column.choice import fit_scores
from .._column.column_fit import ColumnFit
from .._column.description import FEW
from .._column.judgement import FittedLaw, Panel
from .._column.run import fit_columns
from .._column.settings import Column, Settings
from .._column.tail_evidence import FITTED
from .._column.values import join_twins
from .._laws.families import ANY, Family
from .._notes import DOUBTS, REASONS, Kind, Note
from .._procedures.likelihood_rule import LikelihoodBP
from .._reading.roles import MOST_COLUMNS
from .._rows.errors import FAR_ERROR, judge_errors
from .._rows.row_fit import ByModel, Measured, RefusedError, RowModel
from .predictor import LEAST_VARIANCE, Predictor, fit_predictor
from .scales import ROUNDING, Bends, Scaling, choose_scalings

_FAR_OUT = 6.0  # in a column's spreads; a cell further out predicts no other
# Errors are taken to be no heavier than t(5), and their count says less.
_TAIL = FITTED._replace(heaviest=0.21, power=0.5)
_FITTED_ROWS = 4000  # of a larger table, a sample is fitted
_ROWS_A_TERM = 5  # the context is cut short where it would leave fewer
_BATCH = 2**17  # cells judged at once


@dataclass(frozen=True, kw_only=True)
class CellModel(RowModel):
    bends: Floats  # the fields of `Bends`, a row each
    used: Bools  # the columns that vary
    is_alone: Bools  # those that are mostly one value, which is what they expect
    levels: list[Floats]  # of each column of the context, those that are not rare
    counters: dict[int, tuple[float, float]]  # the centre and spread of such context
    own_bounds: Floats  # of each column's values, whatever the row; two rows
    predictor: dict[str, Any] = field(default_factory=dict)

    statistic_name = "residual"
    tests_each_column = True

    def standardize(self, values: Floats) -> Floats:
        """The used columns, then the counters, and a 0/1 column for each level."""
        measured, context = np.hsplit(values, [len(self.used)])
        parts = [Bends(*self.bends).forward(measured)[:, self.used]]
        for k, (centre, spread) in self.counters.items():
            parts.append(Bends(0, np.inf, centre, spread).forward(context[:, [k]]))
        for codes, levels in zip(context.T, self.levels, strict=True):
            is_level = codes[:, None] == levels
            is_known = is_level.any(axis=1, keepdims=True)
            parts.append(np.where(is_known, is_level, np.nan))
        return np.hstack(parts)

    def measure(self, values: Floats) -> Measured:
        predictor, bends = Predictor.from_state(self.predictor), Bends(*self.bends)
        cells, batch = values[:, : len(self.used)], _BATCH // len(predictor.centre)
        expected = np.zeros(cells.shape)
        spread = np.full(cells.shape, np.sqrt(LEAST_VARIANCE))
        for part in gen_batches(len(values), batch) if len(values) else ():
            z = self.standardize(values[part])
            expected[part, self.used], spread[part, self.used], _ = predictor.judge(z)
        expected[:, self.is_alone], spread[:, self.is_alone] = 0, ROUNDING
        lower, upper = self.own_bounds
        return Measured(
            statistic=(bends.forward(cells) - expected) / spread,
            blamed=np.broadcast_to(np.arange(cells.shape[1]), cells.shape),
            expected=bends.backward(expected),
            lowest=bends.backward(expected + self.test.lower * spread).clip(
                lower, upper
            ),
            highest=bends.backward(expected + self.test.upper * spread).clip(
                lower, upper
            ),
            is_far=(cells < lower) | (cells > upper),
        )

    def idle_context(self) -> set[int]:
        empty = {k for k, levels in enumerate(self.levels) if not len(levels)}
        return empty - set(self.counters)

    def scores(self, values: Floats) -> list[float]:
        residuals = self.measure(values).statistic.T
        laws = repeat(self.law)
        return fit_scores(
            zip(residuals, laws, self.test.location, self.test.scale, strict=False)
        )

    @classmethod
    def panel(cls, judged: ByModel, test: int, labels: Sequence[Any]) -> Panel:
        errors = judged.statistic_panel(test, labels[test], "standardized residual")
        model = judged.model
        if model is not None and not errors.untested:
            law = model.law, model.test.location[test], model.test.scale[test]
            errors = replace(errors, law=FittedLaw.of(*law))
        return replace(
            errors,
            values=judged.values[:, test],
            bounds=(-np.inf, np.inf),
            law=None,
            quantity="value",
            column=test,
            expected=judged.measured.expected[:, test],
            standardized=errors,
            kind="expected",
        )


class Prepared(NamedTuple):
    """One group's rows, ready to be fitted."""

    values: Floats  # the tested columns, then the context
    bent: list[Scaling]  # of each tested column
    straight: list[Scaling]
    reasons: list[Kind | None]  # why each of those cannot be tested
    untested: bool


def prepare_cells(values: Floats, width: int) -> Prepared:
    recorded, sizes = sort_rows(values[:, :width].T)
    reasons: list[Kind | None] = []
    scalings = []
    for x, n in zip(join_twins(recorded, sizes), sizes.tolist(), strict=True):
        scalings.append(choose_scalings(x[:n]))
        if n < FEW:
            reasons.append(Kind.TOO_FEW)
        elif has_three_values(x[None, :n])[0]:
            reasons.append(None)
        else:
            reasons.append(Kind.CONSTANT if x[0] == x[n - 1] else Kind.TWO_VALUES_ASIDE)
    if sizes.max() < FEW:
        raise RefusedError(
            f"No column has the {FEW} values that are needed "
            f"(n_samples={len(values)}). Collect more rows.",
            Kind.GROUP_TOO_SMALL,
        )
    bent, straight = map(list, zip(*scalings, strict=True))
    if (is_empty := np.isnan(values[:, :width]).all(axis=1)).any():
        values = values[~is_empty]
    return Prepared(values, bent, straight, reasons, untested=all(reasons))


def fit_cells(cells: Prepared, alpha: float, family: Family) -> CellModel:
    sample = _sample(cells.values)
    model = _fit_model(cells, cells.bent, sample, family)
    # A sum or a difference is linear only as it was recorded.
    if cells.straight != cells.bent and len(cells.bent) > 2:
        rival = _fit_model(cells, cells.straight, sample, family)
        is_linear = 2 * _typical_errors(rival, sample) < _typical_errors(model, sample)
        if is_linear.any():
            choices = zip(cells.bent, cells.straight, is_linear.tolist(), strict=True)
            scalings = [straight if wins else bent for bent, straight, wins in choices]
            model = _fit_model(cells, scalings, sample, family)
    return _test(model, cells, alpha, family)


def _sample(values: Floats) -> Floats:
    """At most `_FITTED_ROWS` rows, chosen and ordered by their values alone."""
    ranks = np.linspace(0, len(values) - 1, min(len(values), _FITTED_ROWS))
    return values[np.lexsort(values.T[::-1])[ranks.astype(np.intp)]]


def _fit_model(
    cells: Prepared, scalings: list[Scaling], sample: Floats, family: Family
) -> CellModel:
    """A model that predicts, but has no bounds yet."""
    p = len(scalings)
    used = np.array([why not in (Kind.TOO_FEW, Kind.CONSTANT) for why in cells.reasons])
    bends, rounding, is_alone = map(np.array, zip(*scalings, strict=True))
    context = sample[:, p:]
    counters = {
        k: (np.nanmean(x), np.nanstd(x))
        for k, x in enumerate(context.T)
        if len(np.unique(x[~np.isnan(x)])) == np.count_nonzero(~np.isnan(x)) >= FEW
    }
    model = CellModel(
        bends=bends.T,
        used=used,
        is_alone=is_alone,
        levels=_choose_levels(context, len(sample) // _ROWS_A_TERM - used.sum()),
        counters=counters,
        own_bounds=np.tile([[-np.inf], [np.inf]], p),
        test=ColumnFit.of(p, family),
        family=family.name,
        is_ranked=True,
    )
    limits = Bends(*bends.T).forward(_far_out(cells))
    is_smooth = ~is_alone & np.array([why is None for why in cells.reasons])
    predictor = fit_predictor(
        model.standardize(sample), rounding[used], limits[:, used], is_smooth[used]
    )
    return replace(model, predictor=predictor.state())


def _far_out(cells: Prepared) -> Floats:
    """Beyond these two rows of limits, a value is far out on either scale."""
    reach = np.array([-_FAR_OUT, _FAR_OUT])
    bent, straight = (
        np.array([each.bend.backward(reach) for each in scalings]).T
        for scalings in (cells.bent, cells.straight)
    )
    return np.array(
        [np.minimum(bent[0], straight[0]), np.maximum(bent[1], straight[1])]
    )


def _choose_levels(codes: Floats, room: int) -> list[Floats]:
    """The levels with rows enough. If room is short, the columns with most go."""
    levels = []
    for column in codes.T:
        found, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        levels.append(found[counts >= FEW] if (counts >= FEW).sum() > 1 else found[:0])
    room = min(room, MOST_COLUMNS)
    for k in sorted(range(len(levels)), key=lambda k: len(levels[k])):
        room -= max(len(levels[k]) - 1, 0)
        if room < 0:
            levels[k] = levels[k][:0]
    return levels


def _typical_errors(model: CellModel, sample: Floats) -> Floats:
    """The median error of each column, in the units of the data."""
    expected = model.measure(sample).expected
    with np.errstate(over="ignore"):
        errors, sizes = sort_rows(np.abs(sample[:, : len(model.used)] - expected).T)
    return errors[np.arange(len(errors)), sizes // 2] / 2


def _test(model: CellModel, cells: Prepared, alpha: float, family: Family) -> CellModel:
    """Test the values and the errors of each column, and join the two verdicts."""
    p, half = len(model.used), alpha / max(1, cells.reasons.count(None)) / 2
    values, residuals = cells.values[:, :p], model.measure(cells.values).statistic
    settings = Settings(LikelihoodBP, half, "two-sided")
    own = fit_columns(values, [Column(None, ANY, "auto")] * p, settings)
    test = judge_errors(residuals, family, half, "two-sided", _TAIL)

    is_tested = np.array([why is None for why in cells.reasons])
    # A very common value has tiny errors, beside which all others would be flagged.
    has_errors = is_tested & ~model.is_alone
    # A constant keeps bounds, so that any other value is an outlier.
    reach = np.array(
        [FAR_ERROR if why is Kind.CONSTANT else np.inf for why in cells.reasons]
    )
    lower, upper = np.where(has_errors, [test.lower, test.upper], [-reach, reach])
    own_bounds = np.where(is_tested, [own.lower, own.upper], model.own_bounds)
    is_flagged = (residuals < lower) | (residuals > upper)
    is_flagged |= (values < own_bounds[0]) | (values > own_bounds[1])
    pvalue = 2 * np.fmin(own.pvalue, np.where(has_errors, test.pvalue, 1))

    notes = [Note(why, j) for j, why in enumerate(cells.reasons) if why]
    if any(
        each.kind in DOUBTS and has_errors[each.column] and test.n_outliers[each.column]
        for each in test.notes
    ):
        notes.append(Note(Kind.MODEL_MISFIT, detail="residuals"))
    apart = [each for each in test.notes if has_errors[each.column]] + own.notes
    notes += {
        each.column: each for each in apart if each.kind is Kind.STANDS_APART
    }.values()
    joined = replace(
        test,
        lower=lower,
        upper=upper,
        n_outliers=is_flagged.sum(axis=0),
        pvalue=np.where(is_tested, np.minimum(pvalue, 1), 1),
        untested={j: REASONS[why] for j, why in enumerate(cells.reasons) if why},
    )
    return replace(model, test=joined, own_bounds=own_bounds, notes=notes)
