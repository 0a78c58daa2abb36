"""Odd combinations: fit the clean rows, then test every row's distance from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from .._arrays import Bools, Floats, take
from .._choice import FlaggedFit, diagnose_flags, fit_scores
from .._column import Column, Settings, fit_columns
from .._core import ChiDistribution, Panel, Steps, Verdict, entries
from .._estimates import mcd
from .._estimates.concentration import FILL
from .._estimates.mcd import Ellipsoid
from .._families import ANY, LOCATION_SCALE, Family
from .._notes import Kind, Note
from .._procedures.bp import BP
from .._reading.columns import is_per_column, per_column
from .._rows.complete_rows import Rows, ScaledModel, note_columns, prepare_rows
from .._rows.last_fit import consistent_pvalue, parting_range, refit_without_flagged
from .._rows.row_fit import ByModel, Measured
from .._ties import describe

_SMALLEST_TAIL = 1e-300
# The weight of a cell's own distance from the centre, when a cell is to be blamed.
_TIE_BREAK = 1e-3
_NORMAL = LOCATION_SCALE["normal"]


@dataclass(frozen=True, kw_only=True)
class JointModel(ScaledModel):
    """Also totals and constants are `used`, so that a new row cannot break them."""

    centre: Floats
    covariance: Floats
    flat: Floats
    rounding: Floats
    fitted_rows: int
    tie_break: float = _TIE_BREAK

    statistic_name = "distance"
    verdict_class = Verdict

    @property
    def is_distribution_free(self) -> bool:
        return self.family == ANY.name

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
        blame = np.log1p((offsets - predicted) ** 2 / variances)
        blame += self.tie_break * np.log1p(np.abs(offsets))
        worst = np.nan_to_num(blame, nan=-1).argmax(axis=1)[:, None]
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
        family = ANY if self.is_distribution_free else _NORMAL
        return fit_scores([(_normal_scores(tails), family, 0, 1)])

    @classmethod
    def panel(cls, judged: ByModel, test: int, labels: Sequence[Any]) -> Panel:
        panel, model = judged.statistic_panel(test, None, "distance"), judged.model
        if not isinstance(model, JointModel) or model.is_distribution_free:
            return panel
        return replace(panel, distribution=ChiDistribution(model.ellipsoid.rank))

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
            return LOCATION_SCALE["lognormal" if name.startswith("log") else "normal"]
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
    is_log = np.array([family.on_log_scale for family in families])
    return prepare_rows(values, labels, is_log, has_target=False)


class _Tested(NamedTuple):
    """The test of the distances from the robust fit.

    Its marks are for the complete rows, followed by the rows with gaps.
    """

    robust: Ellipsoid
    pvalue: float
    flagged: Bools
    left_out: Bools  # of the last fit, whether flagged or not
    notes: list[Note]
    bound: float = np.inf  # on the distance, if the test itself gives one
    steps: Callable[[], Steps] = Steps.none


def fit_joint(
    rows: Rows, alpha: float, families: Sequence[Family]
) -> tuple[JointModel, Floats]:
    """Return the model, and each row's distance."""
    used = rows.is_checked
    # Rows with gaps are judged, but not fitted. They follow the complete ones.
    z = np.vstack([rows.z[:, used], rows.with_gaps[:, used]])
    noise, notes = _noise(rows)
    jittered = rows.z[:, used] + noise[rows.copy_of]
    if rows.untested:
        tested = _leave_untested(jittered, len(z))
    else:
        tested = _test(rows, z, jittered, alpha, families[0] == ANY)
    last = _last_fit(tested, z, jittered)
    model = JointModel(
        test=_verdict(tested, last, alpha, rows.untested),
        flagged_rows=rows.in_table_order(last.flagged) == 1,
        is_log=rows.is_log,
        origin=rows.origin,
        unit=rows.unit,
        set_aside=rows.set_aside,
        notes=rows.notes + notes + tested.notes,
        used=used,
        centre=last.fit.centre,
        covariance=last.fit.covariance,
        flat=last.fit.flat,
        rounding=last.fit.rounding,
        fitted_rows=last.fitted_rows,
        family=" and ".join(sorted({family.name for family in families})),
    )
    return model, rows.in_table_order(last.distances)


def _leave_untested(complete: Floats, n: int) -> _Tested:
    return _Tested(
        robust=Ellipsoid.of(complete, np.zeros(complete.shape[1])),
        pvalue=1.0,
        flagged=np.zeros(n, dtype=bool),
        left_out=np.arange(n) >= len(complete),
        notes=[Note(Kind.NO_MEASUREMENT)],
    )


def _test(
    rows: Rows, z: Floats, jittered: Floats, alpha: float, is_distribution_free: bool
) -> _Tested:
    """Fit the majority of the rows, and test each distinct row's distance from them."""
    used, fitted = rows.is_checked, jittered[rows.is_first]
    searched = (used.cumsum() - 1)[rows.searched]
    subset, robust = mcd.clean_rows(fitted, searched, rows.least_gaps()[used])
    has_gaps = np.ones(len(rows.with_gaps), dtype=bool)
    judged = z[np.append(rows.is_first, has_gaps)]
    squared = robust.squared_distances(judged, int(subset.sum()))
    # Each row of `z` takes the label of its equal among the judged rows.
    equal = np.append(rows.copy_of, np.arange(len(subset), len(judged)))
    exact = _note_exact_fit(rows, robust)
    if is_distribution_free:
        # No distribution vouches for the rows that the robust fit left out.
        left_out = np.append(~subset[rows.copy_of], has_gaps)
        tested = _test_by_tail(np.sqrt(squared), alpha, robust, left_out)
        notes = tested.notes + (exact or [])
        return tested._replace(flagged=tested.flagged[equal], notes=notes)

    as_fitted = squared[: len(fitted)]
    if not np.array_equal(fitted, judged[: len(fitted)]):
        # A few jittered rows can lie near a plane by chance, far from their recorded
        # values. So a fitted row counts as no further out than it was in the fit.
        as_fitted = robust.squared_distances(fitted, int(subset.sum()))
        inside = subset.nonzero()[0]
        squared[inside] = np.minimum(squared[inside], as_fitted[inside])
    pvalues, notes = _pvalues(_tails(squared, subset, robust.rank)), exact or []
    # The jittered rows were fitted, so it is their distances that must be normal.
    rejects = exact is None and (pvalues <= alpha).any()
    if rejects and _is_misfit(_tails(as_fitted, subset, robust.rank), alpha):
        notes.append(Note(Kind.MODEL_MISFIT, detail="distances"))
    left_out = np.arange(len(z)) >= len(rows.z)
    return _Tested(robust, np.nanmin(pvalues), pvalues[equal] <= alpha, left_out, notes)


class _LastFit(NamedTuple):
    fit: Ellipsoid
    fitted_rows: int
    distances: Floats
    flagged: Bools


def _last_fit(tested: _Tested, z: Floats, jittered: Floats) -> _LastFit:
    """Fit again without the flagged rows. The bound will be on these distances."""

    def refit(subset: Bools) -> Ellipsoid:
        return tested.robust.refit(jittered[subset[: len(jittered)]])

    def distances_of(subset: Bools) -> Floats:
        if not z.shape[1]:
            return np.full(len(z), np.nan)
        return np.sqrt(refit(subset).squared_distances(z, int(subset.sum())))

    flagged, subset, distances = refit_without_flagged(
        tested.flagged, tested.left_out, distances_of
    )
    return _LastFit(refit(subset), int(subset.sum()), distances, flagged)


def _verdict(
    tested: _Tested, last: _LastFit, alpha: float, untested: Kind | None
) -> Verdict:
    n = int(np.count_nonzero(~np.isnan(last.distances)))
    critical, steps = tested.bound, tested.steps
    if np.isinf(critical):
        level = -np.expm1(np.log1p(-alpha) / max(n, 1))
        squared = mcd.cut_outside(level, last.fitted_rows, last.fit.rank)
        critical = float(np.sqrt(squared))
        steps = partial(Steps.none, (np.nanmax(last.distances, initial=0), critical))
    return Verdict(
        **entries(
            n=n,
            n_outliers=int(last.flagged.sum()),
            pvalue=consistent_pvalue(float(tested.pvalue), alpha, last.flagged),
            lower=-np.inf,
            upper=parting_range(-np.inf, critical, last.distances, last.flagged)[1],
        ),
        untested={0: untested} if untested else {},
        steps=steps,
    )


def _noise(rows: Rows) -> tuple[Floats, list[Note]]:
    """`Rows.jitter` for the checked columns. A total gets the noise of its parts."""
    if rows.untested:
        return np.zeros((rows.is_first.sum(), rows.is_checked.sum())), []
    noise, notes = rows.jitter(rows.searched)
    if not noise.any():
        return np.zeros((len(noise), rows.is_checked.sum())), notes
    z = np.column_stack([np.ones(len(rows.z)), rows.z])
    z /= np.linalg.norm(z, axis=1, keepdims=True)  # No row may outweigh another.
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


def _test_by_tail(
    distances: Floats, alpha: float, robust: Ellipsoid, left_out: Bools
) -> _Tested:
    """Rows with a fill value are flagged however many they are."""
    is_fill, settings = distances > FILL, Settings(BP, alpha, "greater")
    others = np.where(is_fill, np.nan, distances)[:, None]
    test = fit_columns(others, [Column(None, ANY, "auto")], settings)
    pvalue = np.nan_to_num(test.pvalue[0], nan=1) * (not is_fill.any())
    bound = min(test.upper[0], FILL)
    stands_apart = any(note.kind is Kind.STANDS_APART for note in test.notes)
    notes = [Note(Kind.ROWS_STAND_APART)] if stands_apart else []
    return _Tested(
        robust, pvalue, distances > bound, left_out, notes, bound, test.steps
    )


def _normal_scores(tails: Floats) -> Floats:
    """Values that are standard normal if the distances follow their distribution."""
    return -special.ndtri(tails.clip(_SMALLEST_TAIL, 1 - 1e-15))


def _is_misfit(tails: Floats, alpha: float) -> bool:
    """Run a column's diagnostics on the normal scores of the distances."""
    count = int((_pvalues(tails) <= alpha).sum())
    scores = np.sort(_normal_scores(tails))[None]
    if not count or scores[0, 0] == scores[0, max(len(tails) - count - 1, 0)]:
        return bool(count)
    fit = FlaggedFit(
        **entries(location=0.0, scale=1.0, lower=-np.inf, upper=scores[0, -count]),
        flagged=np.array([[0], [count]]),
    )
    only = np.ones(1, dtype=bool)
    return bool(diagnose_flags(describe(scores), only, _NORMAL, fit, [_NORMAL]))
