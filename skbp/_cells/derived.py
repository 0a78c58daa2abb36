"""Find the columns that are exact functions of others: totals, means, products.

Such a column repeats any error in the cells from which it was computed, and so makes
them look right. The others are therefore also predicted without it.

A regression takes a part that is mostly zero, such as a late fee, for errors of the
total. So such parts are sought apart, and taken off the total before it is predicted.
"""

from itertools import product

import numpy as np

from .._arrays import Bools, Floats, sort_each
from .._notes import Kind
from .cell_regression import (
    CellRegression,
    Parts,
    Prepared,
    fit_regression_of_cells,
    sample_of,
)

# A column is exactly predicted if its median error is under this share of its spread.
_EXACT = 0.02
# So it is if that error is within its rounding, and under this share.
_EXACT_IF_ROUNDED = 0.15
# A relation is gone when the variance of a column's error has grown by this factor.
_GROWTH = 4
# The regression itself finds a part with a smaller share of zeros than this.
_MOSTLY_ZERO = 0.75
# A part is in a total if it leaves under this share of the total's error in most rows.
_LEFT_OVER = 0.1


def find_rare_parts(cells: Prepared, full: CellRegression) -> Parts:
    """Find the columns of mostly zeros that an exact relation adds or subtracts."""
    design, measured = full.design, cells.values[:, : len(cells.reasons)]
    is_other = np.abs(measured) > 0
    is_rare = (measured == 0).sum(axis=0) > _MOSTLY_ZERO * (~np.isnan(measured)).sum(0)
    if not (is_rare := is_rare & is_other.any(axis=0)).any():
        return {}
    if not len(totals := np.flatnonzero(_is_exact(cells, full) & ~is_rare)):
        return {}
    # Of the columns in a sum, the total has the largest spread.
    spreads = np.ptp(design.transform.backward(np.array([[-1.0], [1.0]])), axis=0)
    totals, parts = totals[np.argsort(-spreads[totals], kind="stable")], {}
    for part in np.flatnonzero(is_rare).tolist():
        rows = cells.values[is_other[:, part]]
        amounts, predicted = rows[:, part].copy(), np.zeros((len(rows), len(is_rare)))
        rows[:, part] = 0
        predicted[:, design.used] = full.predictor.predict(design.terms(rows))[0]
        errors = rows[:, : len(is_rare)] - design.transform.backward(predicted)
        for total, sign in product(totals.tolist(), (1, -1)):
            if (
                np.mean(np.abs(sign * errors[:, total] / amounts - 1) < _LEFT_OVER)
                > 0.5
            ):
                parts[total, part] = sign
                break
    return parts


def fit_without_derived(cells: Prepared, full: CellRegression) -> CellRegression | None:
    """None if no column is derived."""
    if not (is_derived := _find_derived(cells, full)).any():
        return None
    pairs = zip(is_derived, cells.reasons, strict=True)
    reasons = [Kind.TOO_FEW if is_left_out else why for is_left_out, why in pairs]
    return fit_regression_of_cells(cells._replace(reasons=reasons))


def _find_derived(cells: Prepared, full: CellRegression) -> Bools:
    """Of each exact relation, mark the column that the others predict the best.

    That is the total, and not one of its parts, since it has the largest spread.
    """
    used, precision = full.design.used, full.predictor.precision.copy()
    places, is_exact = used.nonzero()[0], _is_exact(cells, full)[used]
    first, is_derived = precision.diagonal()[: len(places)].copy(), np.zeros_like(used)
    while is_exact.any():
        k = int(np.where(is_exact, precision.diagonal()[: len(places)], 0).argmax())
        is_derived[places[k]] = True
        # This is the precision of the other columns, once that one is unknown.
        precision -= np.outer(precision[k], precision[k] / precision[k, k])
        is_exact &= _GROWTH * precision.diagonal()[: len(places)] > first
    return is_derived


def _is_exact(cells: Prepared, full: CellRegression) -> Bools:
    sample, transform = sample_of(cells), full.design.transform
    measured = sample[:, : len(cells.reasons)]
    errors = np.abs(transform.forward(measured) - full.predict(sample)[0])
    errors, sizes = sort_each(
        np.where(full.design.is_level(measured), np.nan, errors).T
    )
    median: Floats = errors[np.arange(len(errors)), sizes // 2]
    rounding = np.array([each.linear.rounding for each in cells.scalings])
    is_measured = ~full.is_mostly_constant & [not why for why in cells.reasons]
    return is_measured & (median < rounding.clip(_EXACT, _EXACT_IF_ROUNDED))
