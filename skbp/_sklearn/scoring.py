"""A detector's `score`, with labels and without."""

from typing import Any

import numpy as np

from .._goodness.choice import fit_score
from .._reading.arrays import read_column
from .._ties.runs import has_three_values
from .._typing import Bools, Floats
from .._warnings import warn
from .fitted import FittedColumns


def read_labels(y: Any, n_rows: int) -> Bools | None:
    """Say which rows are outliers; None if `y` holds no such labels."""
    if y is None:
        return None
    try:
        array = np.asarray(y)
        labels = read_column(array[:, 0] if array.shape[1:] == (1,) else array)
    except (TypeError, ValueError):
        labels = np.array([np.nan])
    if np.isin(labels, (-1, 1)).all():
        # A fold of ones is all inliers, since outliers are few. Not so for booleans.
        truth = labels == (1 if array.dtype == bool else -1)
    elif np.isin(labels, (0, 1)).all():
        truth = labels == 1
    else:
        warn(
            "y is ignored, and the score is the fit of the family. To score against "
            "outlier labels, pass -1/1, or 0/1 or booleans with 1 as the outlier."
        )
        return None
    if len(truth) != n_rows:
        raise ValueError(
            f"y has {len(truth)} labels, and X has {n_rows} rows. Give one label a row."
        )
    return truth


def family_score(columns: FittedColumns, values: Floats) -> float:
    """The mean over columns of the fit per value; 0 is about the best."""
    location, scale, scores = columns.detector.location_, columns.detector.scale_, []
    for family, members in columns.by_family:
        for j in members:
            x = np.sort(values[~np.isnan(values[:, j]), j])
            if scale[j] > 0 and len(x) and has_three_values(x[None])[0]:
                scores.append(fit_score(x, family, location[j], scale[j]))
    if not scores:
        warn(
            "No column of X has three distinct values, so the score is 0 for every "
            "family. Use larger folds."
        )
    return float(np.mean(scores)) if scores else 0.0
