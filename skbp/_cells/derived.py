"""Find the columns that are exact functions of others: totals, means, products.

Such a column repeats any error in the cells from which it was computed, and so makes
them look right. The others are therefore also predicted without it.
"""

import numpy as np

from .._arrays import Bools, Floats, sort_each
from .._notes import Kind
from .cell_regression import (
    CellRegression,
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
