"""Read arrays, series and data frames as float64, with NaN for what is missing."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Floats, Ints
from .._warnings import quote, warn

_KINDS = {"U": "text", "S": "text", "T": "text", "M": "dates", "m": "durations"}
_LAST_EXACT = 2**53  # the last integer that a float holds exactly
_REMEDY = "Convert it to numbers, or leave it out."


def read_column(x: Any) -> Floats:
    """Read the 1-D input of a test function."""
    values = read_array(x, "x")
    if values.ndim != 1:
        raise ValueError(
            f"x must be one-dimensional; got shape {values.shape}. Pass a single "
            "column, or use a detector such as skbp.BPOutlierDetector for a table."
        )
    return values


def read_table(X: Any) -> Floats:
    """Read the 2-D input of a detector."""
    values = read_array(X, "X")
    if values.ndim != 2:
        raise ValueError(
            f"X must be a 2D array, a row a sample; got shape {values.shape}. Reshape "
            "your data: for one column, pass x.reshape(-1, 1) or df[['name']]."
        )
    if not values.shape[1]:
        raise ValueError(
            f"X has 0 feature(s) (shape={values.shape}) while a minimum of 1 is "
            "required. Select at least one column."
        )
    return values


def read_array(data: Any, argument: str) -> Floats:
    """Read data of any shape. The result may be the caller's array: never write."""
    if sparse.issparse(data):
        raise TypeError(f"{argument} is sparse. Make it dense with .toarray().")
    if is_frame(data) and data.shape[1]:
        values = _read_frame(data)
    else:
        values = _read(data, describe(series_name(data), argument))
    if np.isinf(values).any():
        subject = describe(series_name(data), argument)
        if values.ndim == 2:
            subject = describe(
                column_labels(data)[np.isinf(values).any(axis=0).argmax()]
            )
        raise ValueError(
            f"{subject} contains infinity. Replace it with NaN to leave it out, or "
            "with a large finite value to have it flagged."
        )
    return values


def sort_rows(samples: Floats) -> tuple[Floats, Ints]:
    """Return a sorted copy with the missing values last, and how many are not."""
    x = np.array(samples, order="C")
    x.sort(axis=1)
    sizes = np.full(len(x), x.shape[1])
    if np.isnan(x[:, -1:]).any():
        sizes -= np.isnan(x).sum(axis=1)
    return x, sizes


def is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "dtypes")


def column_labels(X: Any) -> list[Any]:
    """The names of the columns, or else their positions."""
    return list(X.columns) if is_frame(X) else list(range(np.asarray(X).shape[1]))


def series_name(x: Any) -> Any:
    name = None if is_frame(x) else getattr(x, "name", None)
    return None if isinstance(name, str) and not name else name  # polars' default


def row_labels(data: Any) -> Any:
    """The index of a pandas object, or else None."""
    return data.index if hasattr(data, "iloc") else None


def describe(label: Any, unnamed: str = "x") -> str:
    return unnamed if label is None else f"Column {quote(label)}"


def _read_frame(frame: Any) -> Floats:
    if not hasattr(frame, "iloc"):
        columns = ((name, frame[name]) for name in frame.columns)
    else:
        columns = frame.items()
        if all(isinstance(t, np.dtype) and t.kind in "biuf" for t in set(frame.dtypes)):
            values = frame.to_numpy(dtype=float)  # far quicker than column by column
            if not (np.abs(values) > _LAST_EXACT).any():
                return values
    return np.array([_read(column, describe(name)) for name, column in columns]).T


def _read(data: Any, subject: str) -> Floats:
    if str(getattr(data, "dtype", "")) == "category":
        raise TypeError(f"{subject} holds categories. {_REMEDY}")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"{subject} has rows of different lengths. Fill the gaps with NaN."
        ) from error
    if array.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {subject} is complex. Test its real part "
            "or its modulus."
        )
    if array.dtype.kind not in "biufO":
        held = _KINDS.get(array.dtype.kind, array.dtype)
        raise TypeError(f"{subject} holds {held}. {_REMEDY}")
    if array.dtype.kind in "iu" and array.ndim and _is_blurred(array):
        warn(
            f"{subject} has integers so large that floats cannot tell them apart. "
            "Subtract a common offset first."
        )
    if np.ma.is_masked(data):
        array = np.where(np.ma.getmaskarray(data), np.nan, array)
    if array.dtype.kind != "O":
        with np.errstate(over="ignore"):  # a long double; reported as infinity
            return array.astype(float, copy=False)
    if array.ndim == 0:
        raise TypeError(
            f"{subject} is a {type(data).__name__}. Pass an array or a list."
        )
    if array.ndim == 2 and array.size:
        return np.array([_read(c, describe(j)) for j, c in enumerate(array.T)]).T
    return np.reshape([_number(value, subject) for value in array.flat], array.shape)


def _is_blurred(integers: np.ndarray) -> bool:
    """Say whether a column's spread is within a few steps of the float grid."""
    if (
        not integers.size
        or max(int(integers.max()), -int(integers.min())) <= _LAST_EXACT
    ):
        return False
    first, third = np.quantile(integers, [0.25, 0.75], axis=0, method="nearest")
    grid = np.spacing(np.abs(first.astype(float)))
    return bool(np.any((first < third) & (third * 1.0 - first < 8 * grid) & (grid > 1)))


def _number(value: Any, subject: str) -> float:
    if value is None or type(value).__name__ == "NAType":
        return np.nan
    held = "text" if isinstance(value, str | bytes) else f"a {type(value).__name__}"
    try:
        if isinstance(value, Real | Decimal | np.bool_):
            return float(value)
        if not isinstance(value, str | bytes | np.generic):
            float(value)  # for Python's own account, which scikit-learn looks for
    except OverflowError:
        return np.inf
    except TypeError as error:
        held += f" ({error})"
    raise TypeError(f"{subject} holds {held}. {_REMEDY}")
