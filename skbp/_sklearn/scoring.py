"""A detector's `score`, with labels and without."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._goodness.choice import fit_score
from .._laws.families import Family
from .._reading.arrays import read_column
from .._ties.runs import has_three_values
from .._typing import Bools, Floats
from .._warnings import warn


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


def fit_scores(samples: Iterable[tuple[Floats, Family, float, float]]) -> list[float]:
    """Score each sample that can tell, given its family, location and scale."""
    scores = []
    for values, family, location, scale in samples:
        x = np.sort(values[~np.isnan(values)])
        if scale > 0 and len(x) and has_three_values(x[None])[0]:
            scores.append(fit_score(x, family, location, scale))
    return scores


def mean_score(scores: list[float]) -> float:
    """The mean fit per value; 0 is about the best."""
    if scores:
        return float(np.mean(scores))
    warn(
        "Nothing in X has three distinct values, so the score is 0 for every family. "
        "Use larger folds."
    )
    return 0.0
