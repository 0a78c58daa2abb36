"""Odd combinations: fit the clean rows, then test every row's distance from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, special

from .._arrays import Bools, Floats, take
from .._column.choice import fit_scores
from .._column.column_fit import ColumnFit, Steps
from .._column.description import describe
from .._column.doubts import doubt_flags
from .._column.judgement import DistanceLaw, Panel
from .._column.run import fit_columns
from .._column.settings import Column, Settings
from .._estimates import mcd
from .._estimates.concentration import FILL
from .._estimates.mcd import Ellipsoid
from .._laws.families import ANY, FAMILIES, Family
from .._notes import Kind, Note
from .._procedures.bp import BP
from .._reading.columns import is_per_column, per_column
from .._rows.complete_rows import (
    Rows,
    ScaledModel,
    agreeing,
    note_columns,
    parting_range,
    settle,
)
from .._rows.row_fit import ByModel, Measured

_SMALLEST_TAIL = 1e-300
_TIE_BREAK = 1e-3
_NORMAL = FAMILIES["normal"]


@dataclass(frozen=True, kw_only=True)
class JointModel(ScaledModel):
    """Also totals and constants are `used`, so that a new row cannot break them."""

    centre: Floats
    covariance: Floats
    flat: Floats
    rounding: Floats
    fitted_rows: int

    statistic_name = "distance"

    @property
    def ellipsoid(self) -> Ellipsoid:
        return Ellipsoid(self.centre, self.covariance, self.flat, self.rounding)

    def distances(self, values: Floats) -> Floats:
        if not self.used.any():
            return np.full(len(values), np.nan)
        z = self.standardize(values)[:, self.used]
        return np.sqrt(self.ellipsoid.squared_distances(z, self.fitted_rows))

    def measure(self, values: Floats) -> Measured:
        """Give each row's distance, and the cell that the others explain the worst."""
        distances = self.distances(values)[:, None]
        if not self.used.any():
            return Measured(distances, np.zeros(distances.shape, np.intp), distances)
        offsets = self.standardize(values)[:, self.used] - self.centre
        whitener = self.ellipsoid.whitener()
        precision = whitener @ whitener.T
        predicted, variances = mcd.predict_cells(offsets, precision)
        # In an exact relation all cells are equally wrong. Then the furthest is blamed.
        surprise = np.log1p((offsets - predicted) ** 2 / variances)
        surprise += _TIE_BREAK * np.log1p(np.abs(offsets))
        worst = np.nan_to_num(surprise, nan=-1).argmax(axis=1)[:, None]
        expected = take(predicted, worst)
        if (huge := np.abs(take(offsets, worst)[:, 0]) > FILL**0.5).any():
            # Such a cell cancels in its own prediction, and takes the digits with it.
            offsets[huge, worst[huge, 0]] = np.nan
            expected[huge] = take(
                mcd.predict_cells(offsets[huge], precision)[0], worst[huge]
            )
        blamed = self.used.nonzero()[0][worst]
        return Measured(
            distances, blamed, self.to_data(expected + self.centre[worst], blamed)
        )

    def scores(self, values: Floats) -> list[float]:
        tails = mcd.tail_outside(
            self.distances(values) ** 2, self.fitted_rows, self.ellipsoid.rank
        )
        return fit_scores([(_normal_scores(tails), self.law, 0, 1)])

    @classmethod
    def panel(cls, judged: ByModel, test: int, labels: Sequence[Any]) -> Panel:
        panel, model = judged.statistic_panel(test, None, "distance"), judged.model
        if not isinstance(model, JointModel) or model.law == ANY:
            return panel
        return replace(panel, law=DistanceLaw(model.ellipsoid.rank))

    def in_data_units(self) -> tuple[Floats, Floats]:
        """Return the centre and the covariance, with NaN for columns set aside."""
        p, unit = len(self.used), self.unit[self.used]
        centre, covariance = np.full(p, np.nan), np.full((p, p), np.nan)
        with np.errstate(over="ignore"):
            centre[self.used] = self.origin[self.used] + unit * self.centre
            units = np.outer(unit, unit)
            covariance[np.ix_(self.used, self.used)] = self.covariance * units
        centre[self.set_aside] = np.nan
        covariance[self.set_aside] = covariance[:, self.set_aside] = np.nan
        return centre, covariance


def read_joint_families(option: Any, labels: Sequence[Any]) -> list[Family]:
    def read(spec: Any) -> Family:
        name = spec.lower() if isinstance(spec, str) else None
        if name in ("normal", "norm", "lognormal", "lognorm"):
            return FAMILIES["lognormal" if name.startswith("log") else "normal"]
        if name == "any" and not is_per_column(option):
            return ANY
        raise ValueError(
            "family must be 'normal', 'lognormal', a list or dict of those two, or "
            f"'any' for all the columns; got {spec!r}."
        )

    return per_column("family", option, "normal", labels, read)


def prepare_joint(
    values: Floats, labels: Sequence[Any], families: Sequence[Family]
) -> Rows:
    is_log = np.array([family.log for family in families])
    return Rows(values, labels, is_log, has_target=False)


def fit_joint(
    rows: Rows, alpha: float, families: Sequence[Family]
) -> tuple[JointModel, Floats]:
    """Return the model, and each row's distance."""
    is_lawless, used = families[0] == ANY, rows.is_checked
    # Rows with gaps are judged, but not fitted. They follow the complete ones.
    z = np.vstack([rows.z[:, used], rows.with_gaps[:, used]])
    gaps = np.arange(len(rows.with_gaps))
    noise, notes = _noise(rows)
    blurred = rows.z[:, used] + noise[rows.copy_of]
    flagged = left_out = np.arange(len(z)) >= len(rows.z)
    if rows.untested:
        notes.append(Note(Kind.NO_MEASUREMENT))
        robust = Ellipsoid.of(blurred, np.zeros(used.sum()))
        test = ColumnFit.of(1, _NORMAL, pvalue=1.0)
        flagged = np.zeros(len(z), dtype=bool)
    else:
        searched, fitted = (used.cumsum() - 1)[rows.searched], blurred[rows.is_first]
        subset, robust = mcd.clean_rows(fitted, searched, rows.least_gaps()[used])
        judged = z[np.append(rows.is_first, gaps >= 0)]
        squared = robust.squared_distances(judged, int(subset.sum()))
        if is_lawless:
            test, flagged = _test_by_tail(np.sqrt(squared), alpha)
            notes += [
                Note(Kind.ROWS_STAND_APART)
                for note in test.notes
                if note.kind is Kind.STANDS_APART
            ]
            # Without a law, the rows that the robust fit left out stay out.
            left_out = np.append(~subset[rows.copy_of], gaps >= 0)
        else:
            test, flagged = _test_by_law(squared, subset, robust.rank, alpha)
        if (exact := _note_exact_fit(rows, robust)) is not None:
            notes += exact
        elif flagged.any() and not is_lawless:
            # The fit, and so the law, is of the blurred rows.
            squared = robust.squared_distances(fitted, int(subset.sum()))
            if _is_doubtful(_tails(squared, subset, robust.rank), alpha):
                notes.append(Note(Kind.MODEL_MISFIT, detail="distances"))
        flagged = flagged[np.append(rows.copy_of, len(subset) + gaps)]

    def distances_of(subset: Bools) -> Floats:
        if not used.any():
            return np.full(len(z), np.nan)
        fit = robust.refit(blurred[subset[: len(blurred)]])
        return np.sqrt(fit.squared_distances(z, int(subset.sum())))

    # The last fit is without the flagged rows, and the bound is that of its distances.
    flagged, subset, distances = settle(flagged, left_out, distances_of)
    fit, m = robust.refit(blurred[subset[: len(blurred)]]), int(subset.sum())
    n, critical = int(np.count_nonzero(~np.isnan(distances))), test.upper[0]
    if np.isinf(critical):
        level = -np.expm1(np.log1p(-alpha) / max(n, 1))
        critical = float(np.sqrt(mcd.cut_outside(level, m, fit.rank)))
        headline = np.nanmax(distances, initial=0), critical
        test = replace(test, steps=partial(Steps.none, headline))
    _, upper = parting_range(-np.inf, critical, distances, flagged)
    verdict = ColumnFit.of(
        1,
        ANY if is_lawless else _NORMAL,
        n=n,
        n_outliers=int(flagged.sum()),
        pvalue=agreeing(float(test.pvalue[0]), alpha, flagged),
        location=0.0,
        scale=1.0,
        upper=upper,
        alone_upper=upper,
    )
    untested = {0: rows.untested} if rows.untested else {}
    model = JointModel(
        test=replace(verdict, untested=untested, steps=test.steps),
        is_log=rows.is_log,
        origin=rows.origin,
        unit=rows.unit,
        set_aside=rows.set_aside,
        notes=rows.notes + notes,
        used=used,
        centre=fit.centre,
        covariance=fit.covariance,
        flat=fit.flat,
        rounding=fit.rounding,
        fitted_rows=m,
        family=" and ".join(sorted({family.name for family in families})),
    )
    return model, rows.in_table_order(distances)


def _noise(rows: Rows) -> tuple[Floats, list[Note]]:
    """`Rows.blur` for all the checked columns. A total gets the noise of its parts."""
    if rows.untested:
        return np.zeros((rows.is_first.sum(), rows.is_checked.sum())), []
    noise, notes = rows.blur(rows.searched)
    if not noise.any():
        return np.zeros((len(noise), rows.is_checked.sum())), notes
    z = np.column_stack([np.ones(len(rows.z)), rows.z])
    z /= np.linalg.norm(z, axis=1, keepdims=True)  # no row may outweigh another
    basis = z[:, np.append(0, rows.searched + 1)]
    parts = np.linalg.lstsq(basis, z[:, 1:], rcond=None)[0]
    return noise @ parts[1:, rows.is_checked], notes


def _note_exact_fit(rows: Rows, robust: Ellipsoid) -> list[Note] | None:
    """Note a plane that only the majority lies on; None if there is none."""
    columns = (rows.is_checked.cumsum() - 1)[rows.used]
    if robust.rank >= len(columns) and robust.flat.shape[1] < len(robust.centre):
        return None
    # The flat axes that need none of the columns that were set aside.
    others = np.delete(robust.flat, columns, axis=0)
    axes = robust.flat @ linalg.null_space(others) if len(others) else robust.flat
    in_relation = np.zeros(len(rows.used), dtype=bool)
    in_relation[rows.used] = (np.abs(axes[columns]) > mcd.IN_THE_RELATION).any(axis=1)
    return note_columns(Kind.EXACT_FIT, in_relation)


def _tails(squared: Floats, subset: Bools, p: int) -> Floats:
    """The chance of each distance, by whether its row is among those fitted."""
    m, inside = int(subset.sum()), subset.nonzero()[0]
    tails = np.empty(len(squared))
    is_outside = np.append(~subset, np.ones(len(squared) - len(subset), dtype=bool))
    tails[is_outside] = mcd.tail_outside(squared[is_outside], m, p)
    tails[inside] = mcd.tail_inside(squared[inside], m, p)
    return tails


def _pvalues(tails: Floats) -> Floats:
    """Allow for the number of rows, so that alpha holds for all (Cerioli, 2010)."""
    n = np.count_nonzero(~np.isnan(tails))
    with np.errstate(divide="ignore"):
        return np.maximum(-np.expm1(n * np.log1p(-tails)), _SMALLEST_TAIL)


def _test_by_law(
    squared: Floats, subset: Bools, p: int, alpha: float
) -> tuple[ColumnFit, Bools]:
    pvalues = _pvalues(_tails(squared, subset, p))
    return ColumnFit.of(1, _NORMAL, pvalue=np.nanmin(pvalues)), pvalues <= alpha


def _test_by_tail(distances: Floats, alpha: float) -> tuple[ColumnFit, Bools]:
    """Rows with a fill value are flagged however many they are."""
    is_fill, settings = distances > FILL, Settings(BP, alpha, "greater")
    others = np.where(is_fill, np.nan, distances)[:, None]
    test = fit_columns(others, [Column(None, ANY, "auto")], settings)
    pvalue = np.nan_to_num(test.pvalue, nan=1) * (not is_fill.any())
    test = replace(test, upper=np.minimum(test.upper, FILL), pvalue=pvalue)
    return test, distances > test.upper


def _normal_scores(tails: Floats) -> Floats:
    """Values that are standard normal if the distances follow their law."""
    return -special.ndtri(tails.clip(_SMALLEST_TAIL, 1 - 1e-15))


def _is_doubtful(tails: Floats, alpha: float) -> bool:
    count = int((_pvalues(tails) <= alpha).sum())
    scores = np.sort(_normal_scores(tails))[None]
    if not count or scores[0, 0] == scores[0, max(len(tails) - count - 1, 0)]:
        return bool(count)
    known = {"location": 0.0, "scale": 1.0, "upper": scores[0, -count]}
    fit, only = ColumnFit.of(1, _NORMAL, n_outliers=count, **known), np.ones(1, bool)
    return bool(doubt_flags(describe(scores), only, _NORMAL, fit, 0 * fit.n, [_NORMAL]))
