"""Read arrays and series as float64, with NaN for what is missing."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Floats, Ints
from .._warnings import quote, warn
from .frames import column_labels, get_column, is_frame, series_name

_KINDS = {"U": "text", "S": "text", "T": "text", "M": "dates", "m": "durations"}
_CATEGORIES = ("category", "dictionary")  # as pandas and Arrow name the type
LAST_EXACT = 2**53  # the last integer that a float holds exactly
_BLURRED = 8  # a spread of so few steps between floats has lost its digits


class NotNumericError(TypeError):
    """`fault` says what is held, so that a table can list all such columns."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"{self.fault}. Convert it to numbers, or leave it out."


def read_column(x: Any, argument: str = "x") -> Floats:
    """Read the 1-D input of a test function."""
    values = read_array(x, argument)
    if values.ndim != 1:
        raise ValueError(
            f"{argument} must be one-dimensional; got shape {values.shape}. Pass one "
            "column, or use a detector such as skbp.BPOutlierDetector for a table."
        )
    return values


def read_array(data: Any, argument: str) -> Floats:
    """Read data of any shape. The result may be the caller's array: never write."""
    check_dense(data, argument)
    if is_frame(data) and data.shape[1]:
        labels = enumerate(column_labels(data))
        return np.array(
            [read_array(get_column(data, j), describe(name)) for j, name in labels]
        ).T
    subject = describe(series_name(data), argument)
    values = read_values(data, subject)
    check_finite(values, subject)
    return values


def check_dense(data: Any, argument: str) -> None:
    if sparse.issparse(data):
        raise TypeError(f"{argument} is sparse. Make it dense with .toarray().")


def check_finite(values: Floats, subject: str) -> None:
    if np.isinf(values).any():
        raise ValueError(
            f"{subject} contains infinity. Replace it with NaN to leave it out, or "
            "with a large finite value to have it flagged."
        )


def sort_rows(samples: Floats) -> tuple[Floats, Ints]:
    """Return a sorted copy with the missing values last, and how many are not."""
    x = np.array(samples, order="C")
    x.sort(axis=1)
    sizes = np.full(len(x), x.shape[1])
    if np.isnan(x[:, -1:]).any():
        sizes -= np.isnan(x).sum(axis=1)
    return x, sizes


def describe(label: Any, unnamed: str = "x") -> str:
    return unnamed if label is None else f"Column {quote(label)}"


def as_array(data: Any, subject: str) -> np.ndarray:
    try:
        array = data if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"{subject} has rows of different lengths. Fill the gaps with NaN."
        ) from error
    if array.ndim == 0 and array.dtype == object:
        raise TypeError(
            f"{subject} is a {type(data).__name__}. Pass an array or a list."
        )
    return array


def read_values(data: Any, subject: str) -> Floats:
    """Read anything but a frame as floats; `subject` names it in an error."""
    if str(getattr(data, "dtype", getattr(data, "type", ""))).startswith(_CATEGORIES):
        raise NotNumericError(f"{subject} holds categories")
    array = np.asarray(as_array(data, subject))
    if array.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {subject} is complex. Test its real part "
            "or its modulus."
        )
    if array.dtype.kind not in "biufO":
        held = _KINDS.get(array.dtype.kind, array.dtype)
        raise NotNumericError(f"{subject} holds {held}")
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
    if array.ndim == 2 and array.size:
        return np.array([read_values(c, describe(j)) for j, c in enumerate(array.T)]).T
    return np.reshape([_number(value, subject) for value in array.flat], array.shape)


def _is_blurred(integers: np.ndarray) -> bool:
    """Say whether a column's spread is within a few steps of the float grid."""
    if (
        not integers.size
        or max(int(integers.max()), -int(integers.min())) <= LAST_EXACT
    ):
        return False
    first, third = np.quantile(integers, [0.25, 0.75], axis=0, method="nearest")
    grid = np.spacing(np.abs(first.astype(float)))
    return bool(
        np.any((first < third) & (third * 1.0 - first < _BLURRED * grid) & (grid > 1))
    )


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
    raise NotNumericError(f"{subject} holds {held}")
