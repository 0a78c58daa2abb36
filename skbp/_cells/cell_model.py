"""Wrong cells: predict each from the rest of its row, and test the errors by column.

Each column is first bent to be about symmetric, and each level of the context becomes
a 0/1 column. `predictor.py` then predicts the cells. The constants of both were tuned
on the tuning tables of ``benchmarks/cells.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, has_three_values, sort_rows
from .._column.choice import fit_scores
from .._column.column_fit import ColumnFit
from .._column.description import FEW, describe
from .._column.judgement import FittedLaw, Panel
from .._column.run import fit_columns
from .._column.settings import Column, Settings
from .._column.values import join_twins, rough_spread
from .._laws.families import ANY, Family, standardize
from .._laws.tabulated import NORMAL_IQR
from .._notes import REASONS, Kind, Note
from .._procedures.base import TIE
from .._procedures.likelihood_rule import LikelihoodBP
from .._rows.errors import SUSPECT, judge_errors
from .._rows.row_fit import ByModel, Measured, RefusedError, RowModel
from .predictor import LEAST_VARIANCE, OUTER, Curve, Predictor, fit_predictor

MOST_COLUMNS = 100
_HEAVIEST = 0.2  # the tail test's limit for these errors: that of t(5)
_FITTED_ROWS = 4000  # of a larger table, a sample is fitted
_ROWS_A_TERM = 5  # the context is cut short where it would leave fewer
# A positive column is bent by arcsinh(x / knee), with the knee at one of these shares
# of its median. The lowest is a logarithm that can take a zero, and wins a near tie.
_KNEES, _FOR_LOGS = np.array([0.01, 0.1, 0.3, 1]), 0.1
_LONG_TAILS = 6  # in interquartile ranges; normal values have 2.8 inside their outer 3%
_ROUNDING = 0.4  # the least spread of an error, in recording steps
_BATCH = 2**17  # cells judged at once


@dataclass(frozen=True, kw_only=True)
class CellModel(RowModel):
    bends: Floats  # the fields of `Bends`, a row each
    used: Bools  # the columns that vary
    is_alone: Bools  # those that are mostly one value, and are tested by themselves
    levels: list[Floats]  # of each column of the context, those that are not rare
    predictor: dict[str, Any] = field(default_factory=dict)

    statistic_name = "residual"
    tests_each_column = True

    def standardize(self, values: Floats) -> Floats:
        """The used columns, then a 0/1 column for each level of the context."""
        p = len(self.used)
        parts = [Bends(*self.bends).forward(values[:, :p])[:, self.used]]
        for codes, levels in zip(values[:, p:].T, self.levels, strict=True):
            is_level = codes[:, None] == levels
            parts.append(
                np.where(is_level.any(axis=1, keepdims=True), is_level, np.nan)
            )
        return np.hstack(parts)

    def measure(self, values: Floats) -> Measured:
        centre, precision, curves = self.predictor.values()
        predictor = Predictor(centre, precision, [Curve(*each) for each in curves])
        shape, batch = (len(values), len(self.used)), max(1, _BATCH // len(centre))
        expected, spread = np.zeros(shape), np.full(shape, np.sqrt(LEAST_VARIANCE))
        for start in range(0, len(values), batch):
            part = slice(start, start + batch)
            expected[part, self.used], spread[part, self.used], _ = predictor.judge(
                self.standardize(values[part])
            )
        expected[:, self.is_alone], spread[:, self.is_alone] = 0, _ROUNDING
        bends = Bends(*self.bends)
        return Measured(
            statistic=(bends.forward(values[:, : shape[1]]) - expected) / spread,
            blamed=np.broadcast_to(np.arange(shape[1]), shape),
            expected=bends.backward(expected),
            lowest=bends.backward(expected + self.test.lower * spread),
            highest=bends.backward(expected + self.test.upper * spread),
        )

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


class _Scaling(NamedTuple):
    bend: "Bends"
    rounding: float  # the least spread of its errors
    is_alone: bool = False


class Prepared(NamedTuple):
    """One group's rows, ready to be fitted."""

    values: Floats
    width: int  # how many of the columns are tested; the rest is context
    columns: list[_Scaling]
    reasons: list[Kind | None]  # why each of those cannot be
    untested: bool


def prepare_cells(values: Floats, width: int) -> Prepared:
    if width > MOST_COLUMNS:
        raise ValueError(
            f"There are {width} numeric columns, and CellDetector takes at most "
            f"{MOST_COLUMNS}. Choose related ones with `columns`, or test each by "
            "itself with skbp.BPOutlierDetector."
        )
    recorded, sizes = sort_rows(values[:, :width].T)
    reasons: list[Kind | None] = []
    columns = []
    for x, n in zip(join_twins(recorded, sizes), sizes.tolist(), strict=True):
        columns.append(_read_column(x[:n]))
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
    return Prepared(values, width, columns, reasons, untested=all(reasons))


def fit_cells(cells: Prepared, alpha: float, family: Family) -> CellModel:
    values, p = cells.values, cells.width
    used = np.array(
        [each not in (Kind.TOO_FEW, Kind.CONSTANT) for each in cells.reasons]
    )
    bends, rounding, is_alone = map(np.array, zip(*cells.columns, strict=True))
    model = CellModel(
        bends=bends.T,
        used=used,
        is_alone=is_alone,
        levels=_choose_levels(values[:, p:], len(values) // _ROWS_A_TERM - used.sum()),
        test=ColumnFit.of(p, family),
        family=family.name,
        is_ranked=True,
        notes=[Note(each, j) for j, each in enumerate(cells.reasons) if each],
    )
    predictor = fit_predictor(
        _sample(model.standardize(values), used.sum()), rounding[used]
    )
    model = replace(
        model,
        predictor=vars(predictor) | {"curves": list(map(tuple, predictor.curves))},
    )
    test = _test_cells(model, cells, alpha, family)
    untested = {j: REASONS[each] for j, each in enumerate(cells.reasons) if each}
    notes = list(model.notes)
    if any(
        note.kind in (Kind.MISFIT, Kind.MANY_FLAGS, Kind.HALF)
        and test.n_outliers[note.column]
        for note in test.notes
    ):
        notes.append(Note(Kind.MODEL_MISFIT, detail="residuals"))
    notes += [
        note
        for note in test.notes
        if note.kind is Kind.STANDS_APART and not cells.reasons[note.column or 0]
    ]
    test = replace(test, untested=untested, spec=[family.spec] * p)
    return replace(model, test=test, notes=notes)


def _test_cells(
    model: CellModel, cells: Prepared, alpha: float, family: Family
) -> ColumnFit:
    share = alpha / max(1, cells.reasons.count(None))
    settings = Settings(LikelihoodBP, share, "two-sided", _HEAVIEST)
    residuals = model.measure(cells.values).statistic
    test = judge_errors(residuals, family, settings, SUSPECT)
    # A very common value has tiny errors, beside which all others would be flagged.
    if len(alone := model.is_alone.nonzero()[0]):
        columns = [Column(None, ANY, "auto")] * len(alone)
        settings = Settings(LikelihoodBP, share, "two-sided")
        own = fit_columns(cells.values[:, alone], columns, settings)
        bends = Bends(*model.bends[:, alone])
        lower, upper = bends.forward(np.array([own.lower, own.upper])) / _ROUNDING
        test.lower[alone] = test.alone_lower[alone] = lower
        test.upper[alone] = test.alone_upper[alone] = upper
        test.n_outliers[alone], test.pvalue[alone] = own.n_outliers, own.pvalue
        test.notes[:] = [note for note in test.notes if note.column not in alone]
        for note in own.notes:
            test.notes.append(note._replace(column=alone.item(note.column or 0)))
    for j, reason in enumerate(cells.reasons):
        if reason:  # a constant keeps its bounds, so any other value is an outlier
            reach = SUSPECT if reason is Kind.CONSTANT else np.inf
            test.lower[j], test.upper[j] = -reach, reach
            test.n_outliers[j], test.pvalue[j] = 0, 1
    return test


class Bends(NamedTuple):
    """Standardizes columns, as ``(arcsinh((x - pivot) / knee) - origin) / unit``."""

    pivot: Any
    knee: Any  # infinite where the column is not bent
    origin: Any = 0.0
    unit: Any = 1.0

    def forward(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            bent = np.arcsinh(((x - self.pivot) / self.knee).clip(-1e300, 1e300))
        y = np.where(np.isinf(self.knee), x, bent)
        return standardize(y, self.origin, self.unit).clip(-1e50, 1e50)

    def backward(self, z: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            y = self.origin + self.unit * z
            return np.where(np.isinf(self.knee), y, self.pivot + self.knee * np.sinh(y))


def _read_column(x: Floats) -> _Scaling:
    """Choose how to standardize a sorted column."""
    if len(x) < FEW or x[0] == x[-1]:
        origin = x[len(x) // 2] if len(x) else 0.0
        return _Scaling(Bends(0.0, np.inf, origin, abs(origin) or 1.0), 0.0)
    # Codes and other far values must not shape the column, unless little else varies.
    described = describe(x[None])
    low, high = described.count_far(np.zeros(1, dtype=np.intp))[:, 0]
    if has_three_values(x[None, low : len(x) - high])[0]:
        x = x[low : len(x) - high]
    is_mostly_one = described.is_flat() | (described.common_share() > 0.5)
    if (is_mostly_one & has_three_values(described.x))[0]:
        return _read_mostly_one_value(x)
    quantiles = _quantiles(x)
    bend = _choose_bend(x, quantiles)
    y = bend.forward(quantiles)
    # The wider quantiles keep a column with many equal values from seeming narrow.
    unit = max(
        (y[-2] - y[1]) / 2.56,
        float(rough_spread(bend.forward(x)[None])[0]) / NORMAL_IQR,
    )
    step = bend.forward(quantiles[3] + described.data_step)[0] - y[3]
    rounding = _ROUNDING * min(step / unit, 1)
    return _Scaling(bend._replace(origin=y[3], unit=unit), rounding)


def _read_mostly_one_value(x: Floats) -> _Scaling:
    """The way from that value to most of the others counts as one recording step."""
    common = x[len(x) // 2]
    distinct = np.unique(x)
    bend = _choose_bend(distinct, _quantiles(distinct))
    origin = float(bend.forward(common))
    distances = np.sort(np.abs(bend.forward(x[x != common]) - origin))
    unit = _quantiles(distances)[4] or 1.0
    return _Scaling(bend._replace(origin=origin, unit=unit), _ROUNDING, is_alone=True)


def _quantiles(x: Floats) -> Floats:
    levels = np.array([OUTER, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - OUTER])
    return x[(levels * (len(x) - 1)).round().astype(np.intp)]


def _choose_bend(x: Floats, quantiles: Floats) -> Bends:
    """Make a positive column symmetric, and draw in the long tails of another."""
    first, median, third = quantiles[2:5]
    if first < 0 or x[-1] <= 0:
        has_long_tails = 0 < _LONG_TAILS * (third - first) < np.ptp(quantiles)
        return Bends(median, third - first if has_long_tails else np.inf)
    # Values that reach zero have errors that a logarithm would blow up.
    knees = np.append(_KNEES[2 * (x[0] <= 0) :] * np.median(x[x > 0]), np.inf)
    bent = Bends(0, knees[:, None]).forward(quantiles)
    upper = (bent[:, 4:] - bent[:, 3:4]).sum(axis=1)
    lower = (bent[:, 3:4] - bent[:, :3]).sum(axis=1)
    skew = np.abs(upper - lower) / np.maximum(upper + lower, 1e-300)
    skew[0] -= _FOR_LOGS
    return Bends(0.0, knees[(skew + TIE * np.arange(len(knees))).argmin()])


def _choose_levels(codes: Floats, room: int) -> list[Floats]:
    """The levels with rows enough. If room is short, the columns with most go."""
    levels = []
    for column in codes.T:
        found, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        levels.append(found[counts >= FEW] if (counts >= FEW).sum() > 1 else found[:0])
    sizes = np.array([len(each) for each in levels], dtype=np.intp)
    needed = ((sizes <= sizes[:, None]) * np.maximum(sizes - 1, 0)).sum(axis=1)
    return [
        each if fits else each[:0]
        for each, fits in zip(levels, needed <= min(room, MOST_COLUMNS), strict=True)
    ]


def _sample(z: Floats, p: int) -> Floats:
    """At most `_FITTED_ROWS` rows, chosen and ordered by their values alone."""
    key = np.sin(np.arcsinh(np.nan_to_num(z[:, :p], nan=0.7)) + 0.3).sum(axis=1)
    ranks = np.linspace(0, len(z) - 1, min(len(z), _FITTED_ROWS)).astype(np.intp)
    return z[key.argsort()[ranks]]
