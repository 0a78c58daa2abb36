"""Fixed cross-validation splits, for an estimator fitted on some of the rows."""

from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit

from .._typing import Bools


def renumber_splits(estimator: Any, kept: Bools) -> None:
    """Make each ``cv`` that lists rows by position refer to the kept rows."""
    params = estimator.get_params()
    names = [name for name in params if name.rpartition("__")[2] == "cv"]
    for name in names:
        # The splits of a search within a search refer to the outer training rows.
        is_inner = any(name != outer and name.startswith(outer[:-2]) for outer in names)
        if is_inner:
            continue
        cv = params[name]
        if isinstance(cv, PredefinedSplit) and len(cv.test_fold) == len(kept):
            estimator.set_params(**{name: PredefinedSplit(cv.test_fold[kept])})
        elif isinstance(cv, list | tuple | np.ndarray):
            splits = [tuple(_renumber(rows, kept) for rows in split) for split in cv]
            estimator.set_params(**{name: splits})


def _renumber(rows: Any, kept: Bools) -> np.ndarray:
    rows = np.arange(len(kept))[rows if isinstance(rows, slice) else np.asarray(rows)]
    return (kept.cumsum() - 1)[rows[kept[rows]]]
