"""Tables of any kind: arrays, and through narwhals the frames of any library."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from .._arrays import Floats, Ints
from .._notes import BOUND_REMEDY, TEXT_REMEDY, list_some, name_column, quote
from .._options import require
from .numbers import (
    LAST_EXACT,
    NotNumericError,
    as_array,
    as_series,
    bounds_among,
    check_dense,
    check_finite,
    float_type,
    holds_durations,
    is_missing,
    read_values,
    row_labels,
)

NUMERIC_REMEDY = (
    'Pass columns="numeric" to test only the numeric columns, or convert these to '
    "numbers. If the estimator holds a `detector`, the option belongs to that."
)
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WRITTEN_NUMBER = re.compile(r"[-+\s<>≤≥=$€£]*\d[\d\s]*(,\d+)*(\.\d+)?(,\d+)?[\s%$€£]*")
MISSING = -1  # in place of the number of a key


def as_frame(data: Any) -> Any:
    """A narwhals frame, or None if `data` is no frame."""
    if not hasattr(type(data), "columns"):
        return None
    if nw.dependencies.is_pandas_like_dataframe(data) and not data.columns.is_unique:
        data = data.set_axis(range(data.shape[1]), axis=1)  # narwhals refuses repeats
    elif hasattr(data, "to_struct_array") and not hasattr(data, "to_batches"):
        data = nw.dependencies.get_pyarrow().table(data)  # a RecordBatch
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        call = "compute" if hasattr(data, "compute") else "collect"
        raise TypeError(
            f"A lazy frame holds no values yet. Collect it first: X.{call}()."
        )
    return frame if isinstance(frame, nw.DataFrame) else None


class Table:
    """A user's two-dimensional data, read column by column and never written to."""

    allows_infinity = False  # in what `numbers` reads

    def __init__(self, X: Any) -> None:
        check_dense(X, "X")
        self.frame, self.index = as_frame(X), row_labels(X)
        if self.frame is None:
            array = as_array(X, "X")
            # In a list of rows, text or numbers would convert the columns beside them.
            is_mixed = (
                isinstance(X, list | tuple)
                and array.ndim == 2
                and array.size
                and (
                    array.dtype.kind in "US"
                    or any(isinstance(each, bool | int) for each in X[0])
                )
            )
            X = np.array(X, dtype=object) if is_mixed else array
        self.native, self.shape = X, X.shape
        if len(X.shape) != 2:
            raise ValueError(
                f"X must be a 2D array, a row a sample; got shape {X.shape}. Reshape "
                "your data: for one column, pass x.reshape(-1, 1) or df[['name']]. For "
                "one row, pass [row] or df.iloc[[i]]."
            )
        if not X.shape[1]:
            raise ValueError(
                f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is "
                "required. Select at least one column."
            )
        self._names: Any = (
            range(X.shape[1]) if self.frame is None else self.frame.columns
        )
        self.is_pandas = self.index is not None
        self._keys: dict[tuple[int, ...], tuple[list[Any], Ints]] = {}
        self.labels = list(X.columns if self.is_pandas else self._names)

    @classmethod
    def of_target(cls, y: Any) -> "Table":
        """Make a series or a 1-D array a table of one column, keeping its name."""
        if hasattr(y, "to_frame"):
            return cls(y.to_frame())
        if as_frame(y) is None:
            y = y if np.ma.isMaskedArray(y) else as_array(y, "y")
            y = y[:, None] if y.ndim == 1 else y
        return cls(y)

    def column(self, j: int) -> Any:
        """An array, or a narwhals series."""
        if self.frame is None:
            return self.native[:, j]
        return self.frame.get_column(self._names[j])

    def entries(self, j: int) -> list[Any]:
        return as_list(self.column(j))

    def as_index(self, j: int) -> Any:
        pandas = require("pandas", "A column of time stamps")
        entries = self.native.iloc[:, j] if self.is_pandas else self.entries(j)
        return pandas.Index(entries, name=self.labels[j]).infer_objects()

    @cached_property
    def _numpy_kinds(self) -> list[str]:
        """The NumPy kind of each pandas column that has one, and otherwise "O".

        pandas is slow to hand out the columns of a wide table, so these are read at
        once.
        """
        types = self.native.dtypes if self.is_pandas else [None] * self.shape[1]
        return [each.kind if isinstance(each, np.dtype) else "O" for each in types]

    def kind(self, j: int) -> str:
        """Say what a column holds: "numbers", "booleans", "labels" or "other"."""
        if self._numpy_kinds[j] in "iuf":
            return "numbers"
        column = self.column(j)
        dtype = column.dtype
        if isinstance(column, nw.Series):
            if dtype == nw.Boolean:
                return "booleans"
            if dtype.is_numeric():
                return "numbers"
            if dtype in (nw.Categorical, nw.Enum):
                return "labels"
            if dtype.is_nested() or dtype.is_temporal():
                return "other"
        elif dtype.kind != "O":
            kinds = dict.fromkeys("iuf", "numbers") | dict.fromkeys("UST", "labels")
            return (kinds | {"b": "booleans"}).get(dtype.kind, "other")
        return _kind_of_objects(self.entries(j))

    def durations(self, positions: Sequence[int]) -> list[int]:
        """Those of these columns that hold durations."""
        if self.frame is None and self.native.dtype.kind not in "mO":
            return []
        return [
            j
            for j in positions
            if self._numpy_kinds[j] in "mO" and holds_durations(self.column(j))
        ]

    def float_type(self, j: int) -> Any:
        return float_type(self.column(j))

    def misread(self, j: int) -> str:
        """If a column of text is mostly numbers, quote a cell; at best one to blame."""
        is_category = self.frame is not None and self.column(j).dtype in (
            nw.Categorical,
            nw.Enum,
        )
        if is_category or self.kind(j) != "labels":
            return ""
        counts = Counter(str(each) for each in self.entries(j) if not is_missing(each))
        odd = [each for each in counts if not _PLAIN_NUMBER.fullmatch(each.strip())]
        words = [each for each in odd if not _WRITTEN_NUMBER.fullmatch(each)]
        if 2 * sum(counts[each] for each in words) >= counts.total():
            return ""
        return quote([*bounds_among(odd), *words, *odd, *counts][0])

    def numbers(self, positions: Sequence[int], remedy: str) -> Floats:
        """Read these columns as floats. Never write to the result."""
        values = self._numbers_at_once(list(positions))
        if values is None:
            columns, faults, misread, text_remedy = [], [], [], TEXT_REMEDY
            for j in positions:
                try:
                    subject = name_column(self.labels[j])
                    columns.append(read_values(self.column(j), subject))
                except NotNumericError as error:
                    faults.append(error.fault)
                    if error.has_bounds:
                        remedy = text_remedy = BOUND_REMEDY
                    if cell := self.misread(j):
                        misread.append(
                            f"{subject} holds text, such as {cell}, for numbers"
                        )
            if misread:
                raise TypeError(f"{list_some(misread, between='; ')}. {text_remedy}")
            if faults:
                raise TypeError(f"{list_some(faults, between='; ')}. {remedy}")
            values = np.array(columns).reshape(len(positions), self.shape[0]).T
        if not self.allows_infinity and np.isinf(values).any():
            j = int(np.isinf(values).any(axis=0).argmax())
            check_finite(values[:, j], name_column(self.labels[positions[j]]))
        return values

    def _numbers_at_once(self, positions: list[int]) -> Floats | None:
        """Plain numbers need not be read column by column, which is slow."""
        X, is_all = self.native, positions == list(range(self.shape[1]))
        if self.frame is None and X.dtype.kind in "biuf":
            return read_values(X if is_all else X[:, positions], "X")
        if self.is_pandas and all(self._numpy_kinds[j] in "biuf" for j in positions):
            values = (X if is_all else X.iloc[:, positions]).to_numpy(dtype=float)
            return None if (np.abs(values) > LAST_EXACT).any() else values
        return None

    def keys(self, positions: Sequence[int]) -> tuple[list[Any], Ints]:
        """Return the distinct keys, sorted, and each row's number among them.

        The key of several columns is a tuple.
        """
        if (wanted := tuple(positions)) not in self._keys:
            self._keys[wanted] = self._read_keys(wanted)
        return self._keys[wanted]

    def _read_keys(self, positions: Sequence[int]) -> tuple[list[Any], Ints]:
        columns = [self.entries(j) for j in positions]
        rows = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
        try:
            numbers = dict.fromkeys(rows, MISSING)
        except TypeError as error:
            raise TypeError(
                f"A key cannot be compared ({error}). Each entry in a column of the "
                "`by` argument must be a string, a number or a date."
            ) from error
        keys = [key for key in numbers if not _is_blank(key)]
        if keys and isinstance(keys[0], complex):
            raise ValueError(
                "Complex data not supported as keys. Use text or integers."
            )
        try:
            keys.sort()
        except TypeError:  # keys of several types
            keys.sort(key=repr)
        numbers.update(zip(keys, range(len(keys)), strict=True))
        return keys, np.fromiter(map(numbers.__getitem__, rows), np.intp, len(rows))

    def to_pandas(self) -> Any:
        """polars converts through pyarrow, which need not be installed."""
        try:
            return self.native.to_pandas()
        except ImportError:
            pandas, columns = require("pandas", "Output as pandas"), {}
            for name, column in zip(
                self.labels, map(self.column, range(self.shape[1])), strict=True
            ):
                is_category = column.dtype in (nw.Categorical, nw.Enum)
                kind = "category" if is_category else None
                columns[name] = pandas.Series(column.to_native().to_numpy(), dtype=kind)
            return pandas.DataFrame(columns)

    def replaced(self, positions: list[int], values: np.ndarray, suffix: str) -> Any:
        """A copy with these columns replaced, and `suffix` added to their names."""
        if self.frame is None:
            X = self.native
            X = read_values(X, "X") if X.dtype.kind == "m" else X
            others = np.delete(X, positions, axis=1)
            is_exact = X.dtype.kind in "bf" or (
                X.dtype.kind in "iu" and (np.abs(others * 1.0) < LAST_EXACT).all()
            )
            copy = X.astype(float if is_exact else object)
            copy[:, positions] = values
            return copy
        new, backend = [], self.frame.implementation
        for j, column in zip(positions, values.T, strict=True):
            dtype = None
            if not self.is_pandas and np.isnan(column).any():  # NaN is no gap there
                column = np.ma.array(column, mask=np.isnan(column)).tolist()
                dtype = nw.Float64
            new.append(nw.new_series(self._names[j], column, dtype, backend=backend))
        frame, labels = self.frame.with_columns(new), list(self.labels)
        for j in positions if suffix else []:
            labels[j] = f"{labels[j]}{suffix}"
        if self.is_pandas:
            return frame.to_native().set_axis(
                labels if suffix else self.native.columns, axis=1
            )
        return frame.rename(dict(zip(self._names, labels, strict=True))).to_native()


def renumber(keys: list[Any], numbers: Ints, known: Sequence[Any]) -> Ints:
    """Turn what `Table.keys` gave into places among the `known` keys, or `MISSING`."""
    places = {key: place for place, key in enumerate(known)}
    # The last entry serves the rows that have no key.
    return np.array([*(places.get(key, MISSING) for key in keys), MISSING])[numbers]


def _kind_of_objects(entries: list[Any]) -> str:
    types = set(map(type, entries))
    for blank in [each for each in types if each.__name__ in ("NoneType", "NAType")]:
        types.remove(blank)
    if all(is_missing(each) for each in entries if isinstance(each, float)):
        types = {each for each in types if not issubclass(each, float)}
    if types and types <= {bool, np.bool_}:
        return "booleans"
    if all(issubclass(each, Real | Decimal | np.bool_) for each in types):
        return "numbers"
    return (
        "labels"
        if any(issubclass(each, str) for each in types)
        and all(issubclass(each, str | Real) for each in types)
        else "other"
    )


def _is_blank(key: Any) -> bool:
    return any(map(is_missing, key)) if isinstance(key, tuple) else is_missing(key)


def as_list(column: Any) -> list[Any]:
    """A column's entries as Python objects, which compare alike across libraries."""
    column = as_series(column)
    if isinstance(column, nw.Series):
        return column.to_list()
    # NumPy would turn fine durations into plain integers.
    is_plain = isinstance(column, np.ndarray) and column.dtype.kind != "m"
    return column.tolist() if is_plain else list(column)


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
        try:
            return data.iloc[rows]
        except NotImplementedError:  # Arrow cannot take from its view types.
            parts = [data.iloc[each] for each in _as_slices(rows)]
            return nw.dependencies.get_pandas().concat(parts)
    if sparse.issparse(data):
        return data.tocsr()[rows]
    if isinstance(data, list | tuple | range):
        return [data[i] for i in rows]
    frame = as_frame(data)
    data = as_series(data) if frame is None else frame
    if isinstance(data, nw.DataFrame | nw.Series):
        if data.implementation.is_pyarrow():
            return _take_from_arrow(data.to_native(), rows)
        return data[rows].to_native()
    return data[rows] if hasattr(data, "shape") else np.asarray(data)[rows]


def _take_from_arrow(data: Any, rows: Ints) -> Any:
    """Arrow cannot take from its view types, but it can join slices of any type."""
    try:
        return data.take(rows)
    except NotImplementedError:
        pyarrow = nw.dependencies.get_pyarrow()
        parts = [data[each] for each in _as_slices(rows)]
        if isinstance(data, pyarrow.Table):
            return pyarrow.concat_tables(parts).combine_chunks()
        return pyarrow.chunked_array(
            [chunk for part in parts for chunk in part.chunks], data.type
        )


def _as_slices(rows: Ints) -> list[slice]:
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    return [slice(run[0], run[-1] + 1) if len(run) else slice(0) for run in runs]


def stack_rows(parts: list[Any]) -> Any:
    """Put tables of one kind under each other."""
    if as_frame(parts[0]) is not None:
        return nw.concat([as_frame(part) for part in parts]).to_native()
    return sparse.vstack(parts) if sparse.issparse(parts[0]) else np.concatenate(parts)
