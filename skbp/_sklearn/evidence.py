"""Which training rows are evidence of what is usual.

scikit-learn holds that a weight of k is the same as k copies of a row. The tests need
independent rows, so either way a row counts once, or with weight zero not at all.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._procedures.base import Procedure
from .._reading.frames import count_rows
from .._typing import Bools, Ints

# A table was resampled if this share of its rows are copies, though a column nearly
# tells the distinct rows apart. In other tables, equal rows may arise by chance.
_COPIES, _TELLS_APART = 0.25, 0.9


def rows_that_count(X: Any, y: Any, weights: Any) -> Bools:
    counted = np.ones(count_rows(X) or 0, dtype=bool)
    if weights is not None:
        has_weight = np.asarray(weights) != 0
        if has_weight.shape == counted.shape and has_weight.any():  # or fit will object
            counted = has_weight
    if y is not None and not (sparse.issparse(X) or sparse.issparse(y)):
        counted[_copies(np.asarray(X), np.asarray(y), np.flatnonzero(counted))] = False
    return counted


def _copies(X: np.ndarray, y: np.ndarray, among: Ints) -> Ints:
    """Of these rows, those that repeat an earlier one, if the table was resampled."""
    none, most = among[:0], (1 - _COPIES) * len(among)
    if X.dtype.kind != "f" or X.ndim != 2 or X.shape[1] < 2 or not len(X):
        return none
    rows = X[among]
    ordered = np.sort(rows, axis=0)
    kinds = 1 + (ordered[1:] > ordered[:-1]).sum(axis=0).max()
    if kinds > most:
        return none
    if y.dtype.kind in "biuf":
        rows = np.hstack([rows, y.reshape(len(X), -1)[among]])
    first = np.unique(rows, axis=0, return_index=True)[1]
    if not Procedure.fewest <= len(first) <= most or kinds < _TELLS_APART * len(first):
        return none
    return np.delete(among, first)
