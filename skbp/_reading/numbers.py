"""Read arrays and series as float64, with NaN for what is missing.

A duration is read as its seconds, whatever unit it was stored in.
"""

import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._arrays import Floats
from .._notes import BOUND_REMEDY, Kind, name_column, warn

_KINDS = {"U": "text", "S": "text", "T": "text", "M": "dates"}
DURATION = timedelta | np.timedelta64
_BOUND = re.compile(r"""['"]?\s*[<>≤≥]""")  # It may have been quoted for a message.
WIDE_INTEGERS = nw.Int128, nw.UInt128  # NumPy has no such types.
LAST_EXACT = 2**53  # the last integer that a float holds exactly
_FEWEST_FLOAT_STEPS = 8  # a spread of so few steps between floats has lost its digits


class NotNumericError(TypeError):
    """`fault` says what is held, so that a table can list all such columns."""

    def __init__(self, fault: str, has_bounds: bool = False) -> None:
        super().__init__(fault)
        self.fault, self.has_bounds = fault, has_bounds

    def __str__(self) -> str:
        remedy = "Convert it to numbers, or leave it out."
        return f"{self.fault}. {BOUND_REMEDY if self.has_bounds else remedy}"


def bounds_among(entries: Iterable[Any]) -> list[str]:
    """The texts such as "<28", with which a laboratory reports a non-detect."""
    return [each for each in entries if isinstance(each, str) and _BOUND.match(each)]


def as_series(data: Any) -> Any:
    """A narwhals series for one of any library; anything else as it is."""
    if isinstance(data, np.ndarray | list | tuple):
        return data
    return nw.from_native(data, series_only=True, pass_through=True)


def series_name(x: Any) -> Any:
    name = None if hasattr(x, "columns") else getattr(x, "name", None)
    return None if isinstance(name, str) and not name else name  # polars' default


def row_labels(data: Any) -> Any:
    """The index of a pandas object, or else None."""
    return data.index if hasattr(data, "iloc") else None


def have_same_labels(first: Any, second: Any) -> bool:
    """Whether two indexes agree, in whatever types. One that is None always does."""
    if first is None or second is None or first.equals(second):
        return True
    return bool(first.astype(object).equals(second.astype(object)))


def holds_durations(data: Any) -> bool:
    """Say this of an array, a list or a series."""
    data = as_series(data)
    if isinstance(data, nw.Series) and data.dtype != nw.Object:
        return data.dtype == nw.Duration
    if (array := np.asarray(data)).dtype != object:
        return array.dtype.kind == "m"
    first = next((each for each in array.flat if not is_missing(each)), None)
    return isinstance(first, DURATION)


def seconds_of(durations: Any) -> Any:
    """Of one duration, or of a NumPy array of them."""
    if isinstance(durations, timedelta):
        return durations / timedelta(seconds=1)
    if np.datetime_data(durations.dtype)[0] in ("Y", "M", "generic"):
        raise ValueError(
            f"Durations of the type {durations.dtype} have no fixed length. Convert "
            "them to numbers."
        )
    return durations / np.timedelta64(1, "s")


def is_missing(entry: Any) -> bool:
    return entry is None or type(entry).__name__ == "NAType" or bool(entry != entry)


def float_type(column: Any) -> Any:
    """The NumPy type to which a column's values were rounded when they were stored."""
    native = column.to_native() if isinstance(column, nw.Series) else column
    name = str(getattr(native, "dtype", getattr(native, "type", ""))).lower()
    name = name.partition("[")[0]
    narrow: dict[str, Any] = dict.fromkeys(
        ["float32", "float"], np.float32
    )  # the second is Arrow's
    narrow |= dict.fromkeys(["float16", "halffloat"], np.float16)
    return narrow.get(name, np.float64)


def as_stored(x: Any, kind: Any) -> Floats:
    """What this float type makes of `x`, unless `x` is too small or large for it."""
    with np.errstate(over="ignore", under="ignore"):
        stored = np.asarray(x, kind).astype(float)
    return np.where((stored == 0) | np.isinf(stored), x, stored)


def read_column(x: Any, argument: str = "x") -> Floats:
    """Read the 1-D input of a test function."""
    is_frame = hasattr(type(x), "columns") and hasattr(x, "shape")
    values = x if is_frame else read_array(x, argument)
    if len(values.shape) != 1:
        raise ValueError(
            f"{argument} must be one-dimensional; got shape {values.shape}. Pass one "
            "column, or use a detector such as skbp.BPOutlierDetector for a table."
        )
    return values


def read_array(data: Any, argument: str) -> Floats:
    """Read an array or a series. The result may be the caller's array: never write."""
    check_dense(data, argument)
    subject = name_column(series_name(data), argument)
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


def as_array(data: Any, subject: str) -> np.ndarray:
    try:
        array = data if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"{subject} has rows of different lengths. Fill the gaps with NaN."
        ) from error
    if array.ndim == 0 and array.dtype == object:
        remedy = "Pass an array or a list."
        if isinstance(data, Mapping):
            remedy += " For one row with named columns, pass pandas.DataFrame([row])."
        raise TypeError(f"{subject} is a {type(data).__name__}. {remedy}")
    return array


def read_values(data: Any, subject: str) -> Floats:
    """Read an array or a series as floats; `subject` names it in an error."""
    array = np.asarray(as_array(_unwrap(as_series(data), subject), subject))
    if array.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {subject} is complex. Test its real part "
            "or its modulus."
        )
    if array.dtype.kind == "m":
        array = seconds_of(array)
    # pandas takes a column of nothing but NaT for dates.
    if array.dtype.kind == "M" and np.isnat(array).all():
        return np.full(array.shape, np.nan)
    if array.dtype.kind not in "biufO":
        held = _KINDS.get(array.dtype.kind, array.dtype)
        raise NotNumericError(f"{subject} holds {held}", any(bounds_among(array.flat)))
    if array.dtype.kind in "iu" and array.ndim and _loses_digits(array):
        warn(Kind.HUGE_INTEGERS, subject)
    if np.ma.is_masked(data):
        array = np.where(np.ma.getmaskarray(data), np.nan, array)
    if array.dtype.kind != "O":
        with np.errstate(over="ignore"):  # a long double; reported as infinity
            return array.astype(float, copy=False)
    if array.ndim == 2 and array.size:
        columns = [read_values(each, name_column(j)) for j, each in enumerate(array.T)]
        return np.array(columns).T
    read = _duration if holds_durations(array) else _number
    try:
        return np.reshape([read(value, subject) for value in array.flat], array.shape)
    except NotNumericError as error:
        error.has_bounds = any(bounds_among(array.flat))
        raise


def _unwrap(data: Any, subject: str) -> Any:
    """A series as an array, unless its type rules that out."""
    if not isinstance(data, nw.Series):
        if hasattr(data, "categories") or hasattr(data, "dictionary"):
            raise NotNumericError(f"{subject} holds categories")
        return data
    if data.dtype in (nw.Categorical, nw.Enum):
        raise NotNumericError(f"{subject} holds categories")
    if data.dtype.is_nested():
        raise NotNumericError(f"{subject} holds lists or records")
    if data.dtype in WIDE_INTEGERS:
        data = data.cast(nw.Float64)
    return data.to_numpy()


def _loses_digits(integers: np.ndarray) -> bool:
    """Say whether a column's spread is within a few steps of the float grid."""
    if (
        not integers.size
        or max(int(integers.max()), -int(integers.min())) <= LAST_EXACT
    ):
        return False
    first, third = np.quantile(integers, [0.25, 0.75], axis=0, method="nearest")
    grid = np.spacing(np.abs(first.astype(float)))
    return bool(
        np.any(
            (first < third)
            & (third * 1.0 - first < _FEWEST_FLOAT_STEPS * grid)
            & (grid > 1)
        )
    )


def _duration(value: Any, subject: str) -> float:
    if is_missing(value):
        return np.nan
    if not isinstance(value, DURATION):
        raise NotNumericError(f"{subject} holds durations among other values")
    return float(seconds_of(value))


def _number(value: Any, subject: str) -> float:
    if value is None or type(value).__name__ == "NAType":
        return np.nan
    if isinstance(value, DURATION):
        raise NotNumericError(f"{subject} holds durations among other values")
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
