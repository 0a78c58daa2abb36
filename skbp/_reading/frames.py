"""Pick rows from whatever a fit may be given, and keep its type."""

from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Ints


def count_rows(data: Any) -> int | None:
    """The length of an array-like; None for anything else."""
    if isinstance(data, list | tuple | range):
        return len(data)
    if hasattr(data, "__array__") and not hasattr(data, "shape"):
        data = np.asarray(data)
    shape: Any = getattr(data, "shape", ())
    return shape[0] if len(shape) else None


def take_rows(data: Any, rows: Ints) -> Any:
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    if sparse.issparse(data):
        return data.tocsr()[rows]
    if isinstance(data, list | tuple | range):
        return [data[i] for i in rows]
    if hasattr(data, "num_rows"):  # an Arrow table
        return data.take(rows)
    return data[rows] if hasattr(data, "shape") else np.asarray(data)[rows]


def as_table(y: Any) -> Any:
    """Make a target two-dimensional, keeping the name of a series."""
    if hasattr(y, "to_frame"):
        return y.to_frame()
    if hasattr(y, "columns"):
        return y
    y = np.asanyarray(y)
    return y.reshape(len(y), -1)
