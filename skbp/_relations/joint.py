"""Odd combinations: fit the clean rows, then test every row's distance from them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._engine.findings import Working, blank_verdicts
from .._engine.settings import Column, Settings
from .._engine.steps import find_outliers
from .._estimates import mcd
from .._estimates.concentration import lacking_share
from .._estimates.mcd import Ellipsoid
from .._goodness.misfit import doubt_flags
from .._laws.families import ANY, FAMILIES, Family
from .._procedures.bp import BP
from .._reading.per_column import is_per_column, per_column
from .._typing import Bools, Floats
from . import notes
from .models import JointModel
from .outcome import Outcome
from .prepare import Rows, TooFewRowsError, check_size, fill_empty, find_dependent
from .settle import parting_range, settle

_SMALLEST_TAIL = 1e-300
_IN_THE_RELATION = 1e-3  # a column's least weight in a flat direction


class _Test(NamedTuple):
    pvalue: float
    flagged: Bools
    upper: float | None = None  # where it does not follow from the law of distances
    is_doubtful: bool = False
    working: Working | None = None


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


def find_joint_outliers(
    values: Floats, labels: Sequence[Any], families: Sequence[Family], alpha: float
) -> Outcome:
    settings = Settings(BP, alpha, "greater")
    is_log = np.array([family.log for family in families])
    found = notes.on_not_positive(values, is_log, labels)
    values, is_empty = fill_empty(values, np.ones(len(labels), dtype=bool))
    rows = Rows(values, labels, is_log, variables=len(labels))
    is_dependent = find_dependent(rows.z, rows.has_three_values)
    used = rows.has_three_values & ~is_dependent
    if not used.any():
        raise TooFewRowsError(
            "No variable has three distinct values, so there is nothing to measure a "
            "distance in. Pass measured values."
        )
    found += notes.naming(labels, is_empty, notes.EMPTY)
    found += notes.naming(labels, rows.is_constant & ~is_empty, notes.CONSTANT)
    found += notes.naming(
        labels, ~rows.has_three_values & ~rows.is_constant, notes.DUMMY
    )
    found += notes.naming(labels, is_dependent, notes.DEPENDENT)
    is_first, copy_of = rows.distinct(used)
    found += check_size(int(is_first.sum()), int(used.sum()), rows.gaps)

    # Rows with gaps are judged, but not fitted. They follow the complete ones.
    noise, is_inflated = rows.blur(is_first, used)
    z = np.vstack([rows.z[:, used], rows.with_gaps[:, used]])
    blurred = z[: len(copy_of)] + noise[copy_of]
    subset = mcd.clean_rows(blurred[is_first])
    gaps = np.arange(len(rows.with_gaps))
    judged = z[np.append(is_first, gaps >= 0)]
    robust = Ellipsoid.of(blurred[is_first][subset], lacking_share(len(subset)))
    squared = robust.squared_distances_with_gaps(judged, int(subset.sum()))
    if families[0] == ANY:
        test = _test_by_tail(np.sqrt(squared), settings)
    else:
        test = _test_by_law(squared, subset, robust.rank(), settings.alpha)
    if test.is_doubtful and noise.any():  # the fit, and so the law, is of blurred rows
        squared = robust.squared_distances(blurred[is_first])
        again = _test_by_law(squared, subset, robust.rank(), settings.alpha)
        test = test._replace(is_doubtful=again.is_doubtful)

    found += notes.naming(labels, is_inflated, notes.INFLATED)
    in_relation = np.zeros(len(labels), dtype=bool)
    in_relation[used] = (np.abs(robust.flat_axes()) > _IN_THE_RELATION).any(axis=1)
    found += notes.naming(labels, in_relation, notes.EXACT_FIT)
    if test.is_doubtful and not in_relation.any():
        found.append(notes.MISFIT.format("distances"))
    # Without a law, the rows that the robust fit left out stay out.
    left_out = np.append(~subset[copy_of] & (families[0] == ANY), gaps >= 0)
    test = test._replace(flagged=test.flagged[np.append(copy_of, len(subset) + gaps)])
    outcome = _conclude(test, z, blurred, left_out, rows, used, settings.alpha)
    outcome.notes = found
    outcome.family = " and ".join(sorted({family.name for family in families}))
    return outcome


def _level_of_a_row(alpha: float, n: int) -> float:
    return -np.expm1(np.log1p(-alpha) / n)


def _test_by_law(squared: Floats, subset: Bools, p: int, alpha: float) -> _Test:
    """Test each row at the level that gives alpha for all (Cerioli, 2010)."""
    m, is_judged = int(subset.sum()), ~np.isnan(squared)
    n, inside = int(is_judged.sum()), np.flatnonzero(subset)
    tails = mcd.tail_outside(squared, m, p)
    tails[inside] = mcd.tail_inside(squared[inside], m, p)
    with np.errstate(divide="ignore"):
        pvalues = np.maximum(-np.expm1(n * np.log1p(-tails)), _SMALLEST_TAIL)
    flagged = pvalues <= alpha
    is_doubtful = flagged.any() and _is_doubtful(tails[is_judged], int(flagged.sum()))
    return _Test(float(np.nanmin(pvalues)), flagged, is_doubtful=bool(is_doubtful))


def normal_scores(tails: Floats) -> Floats:
    """Values that are standard normal if the distances follow their law."""
    return -special.ndtri(tails.clip(_SMALLEST_TAIL, 1 - 1e-15))


def _is_doubtful(tails: Floats, count: int) -> bool:
    scores, verdicts = np.sort(normal_scores(tails))[None], blank_verdicts(1)
    if scores[0, 0] == scores[0, -count - 1 if count < len(tails) else 0]:
        return True
    verdicts["location"], verdicts["scale"], verdicts["n_outliers"] = 0, 1, count
    verdicts["upper"] = scores[0, -count]
    low, high = np.array([[0], [count]])
    return any(
        map(np.any, doubt_flags(scores, FAMILIES["normal"], verdicts, low, high))
    )


def _test_by_tail(distances: Floats, settings: Settings) -> _Test:
    findings = find_outliers(distances[:, None], [Column(None, ANY, "auto")], settings)
    verdict = findings.verdicts[0]
    return _Test(
        pvalue=float(verdict["pvalue"]),
        flagged=distances > verdict["upper"],
        upper=float(verdict["upper"]),
        working=findings.working,
    )


def _conclude(
    test: _Test,
    z: Floats,
    blurred: Floats,
    left_out: Bools,
    rows: Rows,
    used: Bools,
    alpha: float,
) -> Outcome:
    """Fit without the flagged rows, and set the bound of that fit's distances."""

    def distances_of(subset: Bools) -> Floats:
        fit = Ellipsoid.of(blurred[subset[: len(blurred)]])
        return np.sqrt(fit.squared_distances_with_gaps(z, int(subset.sum())))

    flagged, subset, distances = settle(test.flagged, left_out, distances_of)
    fit, m = Ellipsoid.of(blurred[subset[: len(blurred)]]), int(subset.sum())
    n, critical = int(np.count_nonzero(~np.isnan(distances))), test.upper
    if critical is None:
        critical = float(
            np.sqrt(mcd.cut_outside(_level_of_a_row(alpha, n), m, fit.rank()))
        )
    _, upper = parting_range(-np.inf, critical, distances, flagged)
    model = JointModel(
        is_log=rows.is_log,
        origin=rows.origin,
        unit=rows.unit,
        used=used,
        lower=-np.inf,
        upper=upper,
        centre=fit.centre,
        covariance=fit.covariance,
        fitted_rows=m,
    )
    outcome = Outcome(model, rows.in_table_order(distances), working=test.working)
    outcome.headline = float(np.nanmax(distances)), critical
    verdict = outcome.verdict
    verdict["n"], verdict["n_outliers"], verdict["pvalue"] = (
        n,
        flagged.sum(),
        test.pvalue,
    )
    verdict["location"], verdict["scale"], verdict["resolution"] = 0, 1, 0
    verdict["upper"] = verdict["alone_upper"] = upper
    return outcome
