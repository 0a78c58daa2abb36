"""Wrong cells: predict each from the rest of its row, and test the errors by column.

1. Each column is made about symmetric. Each level of the context is a 0/1 column.
2. One covariance gives every cell's regression on whichever others its row has.
3. A cubic in that prediction allows for a curve, and the spread may vary along it.
4. A row's worst cell, if it fails a loose cut, is a *suspect*: it counts as missing,
   both in the fit and for its neighbours. So one wrong cell is blamed once.

The constants were tuned on the tuning tables of ``benchmarks/cells.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, has_three_values, sort_rows
from .._engine.fit import ColumnFit
from .._engine.judgement import FittedLaw, Panel, untested_note
from .._engine.run import fit_columns
from .._engine.settings import Column, Settings
from .._estimates.concentration import fewest_rows
from .._estimates.mcd import fill_gaps, predict_cells
from .._goodness.choice import fit_scores
from .._laws.families import ANY, Family, get_family_or_any, standardize
from .._laws.tabulated import NORMAL_IQR
from .._notes import REASONS, Kind, Note
from .._procedures.base import TIE
from .._procedures.likelihood_rule import LikelihoodBP
from .._ties.description import FEW, describe
from .._ties.values import join_twins, rough_spread
from .fit import ByModel, Measured, RefusedError, RowModel

MOST_COLUMNS = 100
SUSPECT = 5.0  # the loose cut, in spreads of the error. Nothing within it is flagged
_HEAVIEST = 0.2  # the tail test's limit for these errors: that of t(5)
_MOST_SUSPECTS = 3  # in a row
_FITTED_ROWS = 4000  # of a larger table, a sample is fitted
_ROUNDS, _STEPS_A_ROUND = 3, 4  # of finding suspects, and of refitting around the gaps
_ROWS_A_TERM = 5  # the context is cut short where it would leave fewer

# A positive column is bent by arcsinh(x / knee), with the knee at one of these shares of
# its median. The lowest is a logarithm that can take a zero, and wins a near tie.
_KNEES, _FOR_LOGS = np.array([0.01, 0.1, 0.3, 1]), 0.1
_LONG_TAILS = (
    6  # in interquartile ranges; normal values have 2.8 between their outer 3%
)
_OUTER = 0.03  # the share at each end to which no shape is fitted
_ROWS_A_PART, _MOST_PARTS = 30, 8  # the spread is read in parts along the prediction
_ROUNDING = 0.4  # the least spread of an error, in recording steps
# The spread grows by these shares: of how far a prediction lies beyond the usual ones,
# and of how far another cell of the row lies out, between two limits.
_DOUBT, _WIDEN, _FAR_OUT = 0.5, 0.2, (2, 6)

_FURTHEST = 1e6  # in spreads; a cell counts as no further out for its neighbours
_LEAST_VARIANCE = 1e-8
_NOTHING = 1e-3  # a standardized error so small comes of arithmetic alone
_BATCH = 2**17  # cells judged at once
_TESTED = "n n_outliers pvalue location scale lower upper alone_lower alone_upper"


class Curve(NamedTuple):
    """What a column's errors do along its linear prediction."""

    knots: Floats  # predictions; beyond the outer ones, the rest stay as they are there
    shifts: Floats
    spreads: Floats


@dataclass
class Predictor:
    """Predicts standardized cells. The context follows the measured columns."""

    centre: Floats
    precision: Floats
    curves: list[Curve]  # one for each measured column

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """Each measured cell's expected value, and the spread of its error."""
        linear, vague, sharp = self.regress(z)
        expected, spread = np.empty((2, *linear.shape))
        for j, (knots, shifts, spreads) in enumerate(self.curves):
            known = 1 - vague[:, j]
            expected[:, j] = linear[:, j] + known * np.interp(
                linear[:, j], knots, shifts
            )
            # Where gaps hide what the curve depends on, only the line is left.
            variance = known * np.interp(linear[:, j], knots, spreads) ** 2
            beyond = linear[:, j] - linear[:, j].clip(knots[0], knots[-1])
            spread[:, j] = np.sqrt(
                variance + vague[:, j] * sharp[j] + (_DOUBT * beyond) ** 2
            )
        # No model is to be trusted where the rest of the row is itself far out.
        sizes = np.nan_to_num(np.abs(z[:, : len(self.curves)]))
        top = np.sort(np.pad(sizes, ((0, 0), (1, 0))), axis=1)[:, -2:]
        others = np.where(sizes == top[:, 1:], top[:, :1], top[:, 1:])
        return expected, spread * (1 + _WIDEN * (others.clip(*_FAR_OUT) - _FAR_OUT[0]))

    def regress(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The linear predictions; the share of them that gaps cost; the variances."""
        p = len(self.curves)
        predicted, variances = predict_cells(
            z.clip(-_FURTHEST, _FURTHEST) - self.centre, self.precision
        )
        whole = np.linalg.inv(self.precision).diagonal()[:p]
        least = 1 / self.precision.diagonal()[:p]
        vague = (variances[:, :p] - least) / np.maximum(whole - least, TIE)
        return predicted[:, :p] + self.centre[:p], vague.clip(0, 1), whole

    def judge(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Predict without the suspects. Also return `z` with those missing."""
        p, rows, trusted = len(self.curves), np.arange(len(z)), z.copy()
        expected, spread = self.predict(z)
        for _ in range(_MOST_SUSPECTS):
            cells = trusted[rows, :p]
            errors = np.nan_to_num(np.abs(cells - expected[rows]) / spread[rows])
            # Of cells that contradict each other, the one odd by itself is the likelier
            # to be wrong. One that is far out by itself is blamed first.
            sizes = np.nan_to_num(np.abs(cells))
            blame = np.where(errors > SUSPECT, np.hypot(errors, sizes), -1)
            is_far = sizes.max(axis=1) > SUSPECT
            worst = np.where(is_far, sizes.argmax(axis=1), blame.argmax(axis=1))
            has_suspect = errors.max(axis=1) > SUSPECT
            if not len(rows := rows[has_suspect]):
                break
            trusted[rows, worst[has_suspect]] = np.nan
            expected[rows], spread[rows] = self.predict(trusted[rows])
        # Where several were blamed, one other cell may be the whole cause.
        rows = ((np.isnan(trusted) & ~np.isnan(z)).sum(axis=1) > 1).nonzero()[0]
        rows = rows[~(np.abs(z[rows, :p]) > SUSPECT).any(axis=1)]
        least = np.full(len(rows), SUSPECT)
        for j in range(p if len(rows) else 0):
            without = z[rows]
            without[:, j] = np.nan
            guess, width = self.predict(without)
            worst = np.nan_to_num(np.abs(without[:, :p] - guess) / width).max(axis=1)
            better, least = worst < least, np.minimum(worst, least)
            expected[rows[better]], spread[rows[better]] = guess[better], width[better]
            trusted[rows[better]] = without[better]
        return expected, spread, trusted


@dataclass(kw_only=True)
class CellModel(RowModel):
    bends: Floats  # the fields of `Bends`, a row each
    used: Bools  # the columns that vary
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
        expected, spread = np.zeros(shape), np.full(shape, np.sqrt(_LEAST_VARIANCE))
        for start in range(0, len(values), batch):
            part = slice(start, start + batch)
            expected[part, self.used], spread[part, self.used], _ = predictor.judge(
                self.standardize(values[part])
            )
        bends = Bends(*self.bends)
        return Measured(
            statistic=(bends.forward(values[:, : shape[1]]) - expected) / spread,
            blamed=np.broadcast_to(np.arange(shape[1]), shape),
            expected=bends.backward(expected),
            lowest=bends.backward(expected + self.lower * spread),
            highest=bends.backward(expected + self.upper * spread),
        )

    def scores(self, values: Floats) -> list[float]:
        residuals, laws = (
            self.measure(values).statistic.T,
            repeat(get_family_or_any(self.law)),
        )
        return fit_scores(zip(residuals, laws, self.location, self.scale, strict=False))

    def lines(self, labels: Sequence[Any]) -> list[dict[str, Any]]:
        names = "n", "lower", "upper", "pvalue", "n_outliers"
        return [
            {name: getattr(self, name)[j] for name in names}
            | {"note": untested_note(reason)}
            for j, reason in enumerate(self.untested)
        ]

    @classmethod
    def panel(cls, judged: ByModel, test: int, labels: Sequence[Any]) -> Panel:
        errors, model = (
            judged.statistic_panel(test, labels[test], "standardized residual"),
            judged.model,
        )
        if model is not None and not errors.untested:
            law = get_family_or_any(model.law), model.location[test], model.scale[test]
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


class Cells(NamedTuple):
    """One group's rows, ready to be fitted."""

    values: Floats
    width: int  # how many of the columns are tested; the rest is context
    columns: list[tuple[float, ...]]  # from `_read_column`
    reasons: list[Kind | None]  # why each of those cannot be
    untested: bool


def prepare_cells(values: Floats, width: int) -> Cells:
    if width > MOST_COLUMNS:
        raise ValueError(
            f"There are {width} numeric columns, and CellDetector takes at most "
            f"{MOST_COLUMNS}. Choose related ones with `columns`, or test each by itself "
            "with skbp.BPOutlierDetector."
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
            f"No column has the {FEW} values that are needed (n_samples={len(values)}). "
            "Collect more rows.",
            Kind.GROUP_TOO_SMALL,
        )
    return Cells(values, width, columns, reasons, untested=all(reasons))


def fit_cells(cells: Cells, alpha: float, family: Family) -> CellModel:
    values, p = cells.values, cells.width
    used = np.array(
        [each not in (Kind.TOO_FEW, Kind.CONSTANT) for each in cells.reasons]
    )
    *bends, rounding = np.array(cells.columns).T
    model = CellModel(
        bends=np.array(bends),
        used=used,
        levels=_choose_levels(values[:, p:], len(values) // _ROWS_A_TERM - used.sum()),
        **{name: np.zeros(p) for name in _TESTED.split()},
        family=family.name,
        law=family.spec,
        untested=[REASONS.get(each, "") if each else "" for each in cells.reasons],
        is_ranked=True,
        notes=[Note(each, j) for j, each in enumerate(cells.reasons) if each],
    )
    predictor = _fit_predictor(
        _sample(model.standardize(values), used.sum()), rounding[used]
    )
    model.predictor = vars(predictor) | {"curves": list(map(tuple, predictor.curves))}
    residuals = model.measure(values).statistic
    test = _test_residuals(residuals, cells.reasons, alpha, family)
    for name in _TESTED.split():
        setattr(model, name, getattr(test, name))
    if any(
        note.kind in (Kind.MISFIT, Kind.MANY_FLAGS, Kind.HALF)
        and test.n_outliers[note.column]
        for note in test.notes
    ):
        model.notes.append(Note(Kind.MODEL_MISFIT, detail="residuals"))
    model.notes += [
        note
        for note in test.notes
        if note.kind is Kind.STANDS_APART and not cells.reasons[note.column or 0]
    ]
    return model


def _test_residuals(
    residuals: Floats, reasons: list[Kind | None], alpha: float, family: Family
) -> ColumnFit:
    share = alpha / max(1, reasons.count(None))
    test = judge_errors(
        residuals,
        family,
        Settings(LikelihoodBP, share, "two-sided", _HEAVIEST),
        SUSPECT,
    )
    if family == ANY:
        _flag_glaring(test, residuals, share)
    for j, reason in enumerate(reasons):
        if reason:  # a constant keeps its bounds, so any other value is an outlier
            reach = SUSPECT if reason is Kind.CONSTANT else np.inf
            test.lower[j], test.upper[j], test.n_outliers[j], test.pvalue[j] = (
                -reach,
                reach,
                0,
                1,
            )
    return test


def _flag_glaring(test: ColumnFit, residuals: Floats, alpha: float) -> None:
    """Lesser errors must not hide one that even Student's t(3) would not give."""
    tests = 2 * np.maximum(test.n, 1)
    worst = np.nan_to_num(np.abs(residuals)).max(axis=0)
    test.pvalue = np.fmin(test.pvalue, tests * special.stdtr(3, -np.sqrt(3) * worst))
    reach = -special.stdtrit(3, alpha / tests) / np.sqrt(3)
    test.lower, test.upper = (
        np.maximum(test.lower, -reach),
        np.minimum(test.upper, reach),
    )
    test.alone_lower, test.alone_upper = test.lower, test.upper
    test.n_outliers = ((residuals < test.lower) | (residuals > test.upper)).sum(axis=0)


def judge_errors(
    errors: Floats,
    family: Family,
    settings: Settings,
    least: float,
    is_coarse: bool = False,
) -> ColumnFit:
    """Test columns of standardized errors, and flag none within `least`.

    Where a relation is all but exact, the tiny errors that are left mean nothing. There,
    and where the values are coarse, errors count in whole spreads.
    """
    is_exact = 2 * (np.abs(errors) < _NOTHING).sum(axis=0) > (~np.isnan(errors)).sum(
        axis=0
    )
    columns = [
        Column(None, family, 1.0 if each else "auto") for each in is_exact | is_coarse
    ]
    test = fit_columns(errors, columns, settings)
    test.lower, test.upper = (
        np.minimum(test.lower, -least),
        np.maximum(test.upper, least),
    )
    # A bound may lie on a kept error, which another batch rounds a little otherwise.
    test.lower, test.upper = test.lower * (1 + TIE), test.upper * (1 + TIE)
    test.n_outliers = ((errors < test.lower) | (errors > test.upper)).sum(axis=0)
    test.pvalue = np.where(
        (test.pvalue <= settings.alpha) & (test.n_outliers == 0), 1, test.pvalue
    )
    return test


class Bends(NamedTuple):
    """How each column is standardized: ``(arcsinh((x - pivot) / knee) - origin) / unit``."""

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


def _read_column(x: Floats) -> tuple[float, ...]:
    """The fields of `Bends` for a sorted column, and the error of its rounding."""
    if len(x) < FEW or x[0] == x[-1]:
        origin = x[len(x) // 2] if len(x) else 0.0
        return 0.0, np.inf, origin, abs(origin) or 1.0, 0.0
    # Codes and other far values must not shape the column, unless little else varies.
    described = describe(x[None])
    low, high = described.count_far(np.zeros(1, dtype=np.intp))[:, 0]
    if has_three_values(x[None, low : len(x) - high])[0]:
        x = x[low : len(x) - high]
    levels = np.array([_OUTER, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - _OUTER])
    quantiles = x[(levels * (len(x) - 1)).round().astype(np.intp)]
    bend = _choose_bend(x, quantiles)
    y = bend.forward(quantiles)
    # The wider quantiles keep a column that is mostly one value from seeming narrow.
    unit = max(
        (y[-2] - y[1]) / 2.56,
        float(rough_spread(bend.forward(x)[None])[0]) / NORMAL_IQR,
    )
    step = bend.forward(quantiles[3] + described.data_step)[0] - y[3]
    return bend.pivot, bend.knee, y[3], unit, _ROUNDING * min(step / unit, 1)


def _choose_bend(x: Floats, quantiles: Floats) -> Bends:
    """Make a positive column the most symmetric, and draw in the long tails of another."""
    first, median, third = quantiles[2:5]
    if first < 0 or x[-1] <= 0:
        has_long_tails = 0 < _LONG_TAILS * (third - first) < np.ptp(quantiles)
        return Bends(median, third - first if has_long_tails else np.inf)
    # Values that reach zero have errors that a logarithm would blow up.
    knees = np.append(_KNEES[2 * (x[0] <= 0) :] * np.median(x[x > 0]), np.inf)
    bent = Bends(0, knees[:, None]).forward(quantiles)
    upper, lower = (
        (bent[:, 4:] - bent[:, 3:4]).sum(axis=1),
        (bent[:, 3:4] - bent[:, :3]).sum(axis=1),
    )
    skew = np.abs(upper - lower) / np.maximum(upper + lower, 1e-300)
    skew[0] -= _FOR_LOGS
    return Bends(0.0, knees[(skew + TIE * np.arange(len(knees))).argmin()])


def _choose_levels(codes: Floats, room: int) -> list[Floats]:
    """The levels that have rows enough. The columns with the most go if room is short."""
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
    rows = key.argsort()
    return z[
        rows[np.linspace(0, len(z) - 1, min(len(z), _FITTED_ROWS)).astype(np.intp)]
    ]


def _fit_predictor(z: Floats, rounding: Floats) -> Predictor:
    """Fit without the suspects, find them anew, and repeat."""
    p, trusted = len(rounding), z.copy()
    trusted[np.abs(z) > SUSPECT] = np.nan
    least = np.append(rounding**2, np.full(z.shape[1] - p, 0.01)) + _LEAST_VARIANCE
    predictor = Predictor(
        np.zeros(z.shape[1]), np.eye(z.shape[1]), [Curve(*np.ones((3, 1)))] * p
    )
    for round_ in range(_ROUNDS):
        if round_:
            trusted = predictor.judge(z)[2]
        for _ in range(_STEPS_A_ROUND):
            predictor.centre, predictor.precision = _refit(trusted, predictor, least)
        linear, vague, _ = predictor.regress(trusted)
        predictor.curves = [
            _fit_curve(
                linear[:, j],
                z[:, j],
                trusted[:, j],
                vague[:, j],
                predictor.precision[j, j] ** -0.5,
                least[j],
            )
            for j in range(p)
        ]
    return predictor


def _refit(z: Floats, start: Predictor, least: Floats) -> tuple[Floats, Floats]:
    """One step of the EM algorithm for the centre and the precision of rows with gaps."""
    filled, doubt = z - start.centre, np.zeros(start.precision.shape)
    for _, missing in fill_gaps(filled, start.precision):
        block = missing[:, :, None], missing[:, None, :]
        np.add.at(doubt, block, np.linalg.inv(start.precision[block]))
    shift = filled.mean(axis=0)
    filled -= shift
    covariance = (filled.T @ filled + doubt) / len(z)
    # A column with too few values to be related is left to itself.
    is_scarce = (~np.isnan(z)).sum(axis=0) < fewest_rows(len(least))
    covariance += np.diag(least + is_scarce * (covariance.diagonal() + 1))
    return start.centre + shift, np.linalg.inv(covariance)


def _fit_curve(
    linear: Floats,
    z: Floats,
    trusted: Floats,
    vague: Floats,
    deviation: float,
    least: float,
) -> Curve:
    """Fit the errors' shift and spread, on the rows whose gaps cost the least."""
    is_there = ~np.isnan(z)
    if is_there.sum() < FEW:
        return Curve(np.zeros(1), np.zeros(1), np.array([deviation]))
    rows = (is_there & (vague <= np.quantile(vague[is_there], 0.3) + 0.02)).nonzero()[0]
    rows = rows[linear[rows].argsort()]
    f, errors, is_trusted = (
        linear[rows],
        z[rows] - linear[rows],
        ~np.isnan(trusted[rows]),
    )
    knots = np.unique(np.quantile(f, np.linspace(_OUTER, 1 - _OUTER, 25)))
    shifts = np.zeros(len(knots))
    if is_trusted.sum() >= _ROWS_A_PART and knots[-1] - knots[0] > 1e-6:

        def powers(x: Floats) -> Floats:
            return np.vander(
                (x.clip(knots[0], knots[-1]) - knots.mean()) / np.ptp(knots), 4
            )

        coef = np.linalg.lstsq(powers(f[is_trusted]), errors[is_trusted], rcond=1e-6)[0]
        shifts = powers(knots) @ coef
    sizes = np.abs(errors - np.interp(f, knots, shifts))
    parts = np.clip(len(f) // _ROWS_A_PART, 1, _MOST_PARTS)
    middles = [each.mean() for each in np.array_split(f, parts)]
    spreads = np.array([_spread(each) for each in np.array_split(sizes, parts)])
    # Each part is unsure, and is drawn halfway to the whole.
    spreads = np.sqrt((spreads**2 + _spread(sizes) ** 2) / 2 + least)
    return Curve(knots, shifts, np.interp(knots, middles, spreads))


def _spread(sizes: Floats) -> float:
    """The deviation of errors of these sizes, with the largest tenth cut down."""
    return (
        float(np.sqrt(np.mean(np.minimum(sizes, np.quantile(sizes, 0.9)) ** 2))) / 0.91
    )
