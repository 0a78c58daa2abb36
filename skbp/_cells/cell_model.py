"""Wrong cells: those far out in their column, and those far from their prediction.

Each column is tested twice, at half of its share of alpha: by its values, as with
family="any", and by its residuals from `cell_regression.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._choice import fit_scores
from .._column import Column, Settings, fit_blocks, fit_columns
from .._core import FittedDistribution, FittedVerdict, Panel, Retest, Verdict
from .._families import ANY, Family
from .._notes import MISFIT_KINDS, Kind, Note
from .._procedures.likelihood_rule import LikelihoodBP
from .._reading.limits import Interval
from .._rows.residual_test import FAR_RESIDUAL, judge_residuals
from .._rows.row_fit import ByModel, Measured, RowModel
from .._tails import FOR_CELL_RESIDUALS
from .._ties import FEW, MANY
from .cell_regression import CellRegression, Prepared, fit_regression_of_cells
from .derived import find_rare_parts, fit_without_derived
from .structural_zeros import ZeroLevels, mark_zeros

# A residual of rounding errors is smaller than this.
_DISAGREES = 3


@dataclass(frozen=True, kw_only=True)
class CellModel(RowModel):
    test: FittedVerdict  # Its bounds are on the residuals.
    regression: CellRegression
    own_bounds: Floats  # lower and upper, on each column's values whatever the row
    # The same, without any columns that are exact functions of others.
    without_derived: CellRegression | None = None
    zero_levels: ZeroLevels = field(default_factory=dict)

    statistic_name = "residual"
    tests_each_column = True

    def state(self) -> dict[str, Any]:
        state = super().state()
        state["without_derived"] = self.without_derived and self.without_derived.state()
        return state.pop("regression").state() | state

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> RowModel:
        own = dict(state)
        own["regression"] = CellRegression.pop_from(own)
        if reduced := own.get("without_derived"):
            own["without_derived"] = CellRegression.pop_from(dict(reduced))
        return super().from_state(own)

    def measure(self, values: Floats) -> Measured:
        if not self.zero_levels:
            return self._measure_both(values)
        is_explained = mark_zeros(values, self.zero_levels)
        found = self._measure_both(np.where(is_explained, np.nan, values))
        is_explained = is_explained[:, : found.expected.shape[1]]
        return found._replace(
            expected=np.where(is_explained, 0, found.expected),
            lowest=np.where(is_explained, np.fmin(found.lowest, 0), found.lowest),
            highest=np.where(is_explained, np.fmax(found.highest, 0), found.highest),
        )

    def _measure_both(self, values: Floats) -> Measured:
        full = self._measure(self.regression, values)
        if self.without_derived is None:
            return full
        reduced = self._measure(self.without_derived, values)
        chosen = _is_reduced(full.statistic, reduced.statistic, self.without_derived)
        return Measured._make(
            np.where(chosen, *pair) for pair in zip(reduced, full, strict=True)
        )

    def _measure(self, regression: CellRegression, values: Floats) -> Measured:
        transform, (lower, upper) = regression.design.transform, self.own_bounds
        cells = values[:, : len(lower)]
        (expected, spread) = regression.predict(values)
        lowest, highest = (
            transform.backward(expected + bound * spread).clip(lower, upper)
            for bound in (self.test.lower, self.test.upper)
        )
        residuals = regression.residuals(cells, expected, spread)
        # A zero that is a level is not judged on the scale that the bound comes from.
        is_kept_zero = regression.design.is_level(cells) & ~(
            residuals < self.test.lower
        )
        lowest[is_kept_zero & (lower <= 0)] = 0
        is_far = (cells < lower) | (cells > upper)
        # The prediction is for a positive value. In a column of mostly zeros, the best
        # guess for a cell that holds no plausible positive value is zero.
        is_mostly_zero = regression.design.zero_shares > 0.5
        np.minimum(lowest, 0, out=lowest, where=is_mostly_zero & (cells < 0))
        is_likely_zero = is_mostly_zero & (is_far | ~(cells > 0))
        return Measured(
            statistic=residuals,
            blamed=np.broadcast_to(np.arange(cells.shape[1]), cells.shape),
            expected=np.where(is_likely_zero, 0, transform.backward(expected)),
            lowest=lowest,
            highest=highest,
            is_far=is_far,
        )

    def nonconformity(
        self, values: Floats, statistic: Floats, alternative: str
    ) -> Floats:
        """The larger of a cell's residual and its standardized value, as both count."""
        by_values, by_residuals = self._tested_by()
        design = self.regression.design
        z = design.transform.forward(self._unexplained(values, statistic))
        # Where zero is a level, no value is far out for being low.
        z = np.where(design.zero_shares > 0, np.maximum(z, 0), z)
        scores = np.fmax(np.abs(z), np.abs(statistic) * by_residuals)
        return np.where(by_values, scores, np.nan)

    def excess(self, values: Floats, statistic: Floats) -> Floats:
        medians, cells = self._medians(), self._unexplained(values, statistic)
        with np.errstate(all="ignore"):
            own = (cells - medians) / (
                np.where(cells < medians, *self.own_bounds) - medians
            )
        return np.fmax(np.abs(own), super().excess(values, statistic))

    def with_bounds(self, bounds: Floats, alternative: str, excess: float) -> RowModel:
        by_values, by_residuals = self._tested_by()
        design, medians = self.regression.design, self._medians()
        own = design.transform.backward(np.array([-bounds, bounds]))
        own[0, design.zero_shares > 0] = -np.inf
        with np.errstate(over="ignore"):
            own = own.clip(*(medians + excess * (self.own_bounds - medians)))
        test = super().with_bounds(bounds, alternative, excess).test
        lower, upper = np.where(
            by_residuals, [test.lower, test.upper], [self.test.lower, self.test.upper]
        )
        return replace(
            self,
            test=self.test.with_bounds(lower, upper),
            own_bounds=np.where(by_values, own, self.own_bounds),
        )

    def _unexplained(self, values: Floats, statistic: Floats) -> Floats:
        """The tested cells, but for the zeros that `measure` took as missing."""
        cells = values[:, : statistic.shape[1]]
        has_levels = np.isin(range(cells.shape[1]), [j for j, _ in self.zero_levels])
        return np.where(has_levels & (cells == 0) & np.isnan(statistic), np.nan, cells)

    def _medians(self) -> Floats:
        medians = self.regression.design.transform.backward(np.zeros(1))
        return medians.clip(*self.own_bounds)

    def _tested_by(self) -> tuple[Bools, Bools]:
        """Mark the columns whose values are tested, and those whose residuals are."""
        by_values = ~np.isin(np.arange(len(self.test.n)), list(self.test.untested))
        return by_values, by_values & ~self.regression.is_mostly_constant

    def unused_context(self) -> set[int]:
        design = self.regression.design
        empty = {k for k, levels in enumerate(design.levels) if not len(levels)}
        return empty - set(design.counters)

    def scores(self, values: Floats) -> list[float]:
        residuals, test = self.measure(values).statistic.T, self.test
        families = repeat(test.family_of(0))
        return fit_scores(
            zip(residuals, families, test.location, test.scale, strict=False)
        )

    @classmethod
    def panel(cls, judged: ByModel, test: int, labels: Sequence[Any]) -> Panel:
        residuals = judged.statistic_panel(test, labels[test], "standardized residual")
        if isinstance(judged.model, CellModel) and not residuals.untested:
            fit = judged.model.test
            estimates = fit.family_of(test), fit.location[test], fit.scale[test]
            residuals = replace(
                residuals, distribution=FittedDistribution.of(*estimates)
            )
        return replace(
            residuals,
            values=judged.values[:, test],
            bounds=(-np.inf, np.inf),
            distribution=None,
            quantity="value",
            column=test,
            expected=judged.measured.expected[:, test],
            standardized=residuals,
            kind="expected",
        )


def fit_cells(cells: Prepared, alpha: float, family: Family) -> CellModel:
    """Test the values and the residuals of each column, and join the two verdicts."""
    regression = fit_regression_of_cells(cells)
    if parts := find_rare_parts(cells, regression):
        regression = fit_regression_of_cells(cells := cells._replace(parts=parts))
    values = cells.values[:, : len(cells.reasons)]
    residuals = regression.residuals(values, *regression.predict(cells.values))
    if reduced := fit_without_derived(cells, regression):
        others = reduced.residuals(values, *reduced.predict(cells.values))
        residuals = np.where(_is_reduced(residuals, others, reduced), others, residuals)

    half = alpha / max(1, cells.reasons.count(None)) / 2
    own = fit_blocks(cells.blocks, Settings(LikelihoodBP, half, "two-sided"))
    judge = partial(
        judge_residuals,
        family=family,
        alpha=half,
        alternative="two-sided",
        constants=FOR_CELL_RESIDUALS,
    )
    test = first = judge(residuals)
    # Many values that are flagged by themselves would hide all other residuals. The
    # bounds are then set without them. The p-value must not depend on alpha, and stays.
    is_far = (values < own.lower) | (values > own.upper)
    if (has_many := own.n_outliers >= np.maximum(FEW, MANY * own.n)).any():
        test = judge(np.where(is_far & has_many, np.nan, residuals))

    is_tested = np.array([why is None for why in cells.reasons])
    # In a mostly constant column most residuals are tiny, and beside them all the
    # others would be flagged. So only its values are tested.
    by_residuals = is_tested & ~regression.is_mostly_constant
    # A constant column keeps bounds, so that any other value is an outlier.
    is_constant = np.array([why is Kind.CONSTANT for why in cells.reasons])
    outward = np.where(is_constant, FAR_RESIDUAL, np.inf)
    lower, upper = np.where(by_residuals, [test.lower, test.upper], [-outward, outward])
    own_bounds = np.where(is_tested, [own.lower, own.upper], [[-np.inf], [np.inf]])
    is_flagged = (residuals < lower) | (residuals > upper)
    is_flagged |= is_far & is_tested
    pvalue = 2 * np.fmin(own.pvalue, np.where(by_residuals, first.pvalue, 1))
    pvalue = np.where(is_tested, np.minimum(pvalue, 1), 1)

    def flags(j: int, share: float) -> Bools:
        """Column j's flags at another share of alpha."""
        settings = Settings(LikelihoodBP, share / 2, "two-sided")
        first = fit_columns(values[:, [j]], [Column(None, ANY, "auto")], settings)
        marks = Interval(first.lower, first.upper).excludes(values[:, j])
        if not by_residuals[j]:
            return marks
        is_hidden = marks & (marks.sum() >= max(FEW, MANY * first.n[0]))
        second = judge(
            np.where(is_hidden, np.nan, residuals[:, j])[:, None], alpha=share / 2
        )
        return marks | Interval(second.lower, second.upper).excludes(residuals[:, j])

    verdict = FittedVerdict(
        retest=lambda j: Retest(2 * half, pvalue[j], partial(flags, j)),
        n=own.n,
        n_outliers=is_flagged.sum(axis=0),
        pvalue=pvalue,
        lower=lower,
        upper=upper,
        untested={j: why for j, why in enumerate(cells.reasons) if why},
        spec=test.spec,
        location=test.location,
        scale=test.scale,
        alone_lower=test.alone_lower,
        alone_upper=test.alone_upper,
    )
    return CellModel(
        test=verdict,
        regression=regression,
        own_bounds=own_bounds,
        without_derived=reduced,
        zero_levels=cells.zero_levels,
        family=family.name,
        is_ranked=True,
        notes=_notes(cells, own, test, by_residuals),
        flagged_rows=is_flagged.any(axis=1),
    )


def _is_reduced(
    full: Floats, reduced: Floats, without_derived: CellRegression
) -> Bools:
    """Mark the cells to judge without the derived columns, given both residuals.

    A total that agrees with its parts is no evidence for them, since it may have been
    computed from a wrong one. It counts only where it disagrees, and the parts
    themselves do not show which cell is wrong.
    """
    used = without_derived.design.used
    disagrees = np.abs(full) > np.fmax(_DISAGREES, np.abs(reduced))
    disagrees &= ~((np.abs(reduced) > FAR_RESIDUAL) & used).any(axis=1, keepdims=True)
    return used & ~disagrees


def _notes(
    cells: Prepared, own: Verdict, of_residuals: Verdict, by_residuals: Bools
) -> list[Note]:
    notes = [Note(why, j) for j, why in enumerate(cells.reasons) if why]
    relevant = [each for each in of_residuals.notes if by_residuals[each.column]]
    if any(
        each.kind in MISFIT_KINDS and of_residuals.n_outliers[each.column]
        for each in relevant
    ):
        notes.append(Note(Kind.MODEL_MISFIT, detail="residuals"))
    # The range that a note gives of a group of residuals would be taken for values.
    relevant = [
        each._replace(detail=each.detail.partition(":")[0]) for each in relevant
    ]
    apart = [each for each in relevant + own.notes if each.kind is Kind.STANDS_APART]
    return notes + list({each.column: each for each in apart}.values())
