"""A detector's findings as pandas frames."""

from typing import Any

import numpy as np

from .._optional import require
from .._reading.arrays import row_labels
from .fitted import FittedColumns


def flagged_cells(detector: Any, X: Any) -> Any:
    pd = require("pandas", "report()")
    values, fitted = detector._read(X), FittedColumns(detector)
    outside = detector._outside(values)
    flagged_rows = np.flatnonzero(outside.any(axis=1))
    values, outside = values[flagged_rows], outside[flagged_rows]
    zscores, distances = fitted.zscores(values), fitted.distances(values, outside)
    order = np.lexsort([-np.abs(zscores[outside]), -distances[outside]])
    i, j = (positions[order] for positions in outside.nonzero())
    value, index, (alone_lower, alone_upper) = (
        values[i, j],
        row_labels(X),
        detector._alone,
    )
    return pd.DataFrame(
        {
            "row": flagged_rows[i] if index is None else index[flagged_rows[i]],
            "column": pd.Index(detector._labels, tupleize_cols=False)[j],
            "value": value,
            "zscore": zscores[i, j],
            "side": np.where(value < detector.lower_[j], "lower", "upper"),
            "alone": (value < alone_lower[j]) | (value > alone_upper[j]),
        }
    )


def column_summary(detector: Any) -> Any:
    pd = require("pandas", "summary()")
    return pd.DataFrame(
        {
            "family": detector.families_,
            "n": detector.n_samples_,
            "location": detector.location_,
            "scale": detector.scale_,
            "resolution": detector.resolution_,
            "lower": detector.lower_,
            "upper": detector.upper_,
            "pvalue": detector.pvalues_,
            "n_outliers": detector.n_outliers_,
        },
        index=pd.Index(detector._labels, name="column", tupleize_cols=False),
    )
