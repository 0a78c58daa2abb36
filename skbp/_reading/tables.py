"""Choose the columns of a table, and read them as numbers."""

import warnings
from collections.abc import Collection, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._typing import Floats
from .._warnings import list_some, quote
from .arrays import (
    LAST_EXACT,
    NotNumericError,
    as_array,
    check_dense,
    check_finite,
    describe,
    read_values,
)
from .frames import column_labels, get_column, is_frame, library_of

NUMERIC_REMEDY = (
    'Pass columns="numeric" to test only the numeric columns, or convert these to '
    "numbers."
)


def as_2d(X: Any, is_mixed: bool) -> Any:
    """Return a frame as it is, and anything else as a 2-D array.

    If `is_mixed`, the columns of a list of rows may hold anything.
    """
    check_dense(X, "X")
    if is_mixed and isinstance(X, list | tuple):
        X = np.array(X, dtype=object)  # or text would turn the numbers into text
    elif not is_frame(X):
        X = as_array(X, "X")
    if len(X.shape) != 2:
        raise ValueError(
            f"X must be a 2D array, a row a sample; got shape {X.shape}. Reshape "
            "your data: for one column, pass x.reshape(-1, 1) or df[['name']]."
        )
    if not X.shape[1]:
        raise ValueError(
            f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is "
            "required. Select at least one column."
        )
    return X


def read_columns(table: Any, positions: Sequence[int], remedy: str) -> Floats:
    """Read these columns of a frame or a 2-D array. Never write to the result."""
    labels, values = column_labels(table), _read_at_once(table, positions)
    if values is None:
        columns, faults = [], []
        for j in positions:
            try:
                columns.append(read_values(get_column(table, j), describe(labels[j])))
            except NotNumericError as error:
                faults.append(error.fault)
        if faults:
            raise TypeError(f"{list_some(faults, between='; ')}. {remedy}")
        values = np.array(columns).reshape(len(positions), table.shape[0]).T
    if np.isinf(values).any():
        j = int(np.isinf(values).any(axis=0).argmax())
        check_finite(values[:, j], describe(labels[positions[j]]))
    return values


def _read_at_once(table: Any, positions: Sequence[int]) -> Floats | None:
    """Plain numbers need not be read column by column, which is slow."""
    library, is_all = library_of(table), list(positions) == list(range(table.shape[1]))
    if library is None and table.dtype.kind in "biuf":
        return read_values(table if is_all else table[:, positions], "X")
    if library == "pandas":
        part = table if is_all else table.iloc[:, positions]
        if all(isinstance(t, np.dtype) and t.kind in "biuf" for t in set(part.dtypes)):
            values = part.to_numpy(dtype=float)
            return None if (np.abs(values) > LAST_EXACT).any() else values
    return None


def select_columns(
    table: Any, columns: Any, without: Collection[int] = ()
) -> list[int]:
    """The positions that the option `columns` stands for."""
    every = [j for j in range(table.shape[1]) if j not in without]
    if columns is None:
        chosen = every
    elif isinstance(columns, str) and columns == "numeric":
        chosen = [j for j in every if _holds_numbers(get_column(table, j))]
    else:
        wanted = columns(table) if callable(columns) else columns
        found = find_positions("columns", wanted, column_labels(table))
        chosen = [j for j in found if j not in without]
    if not chosen:
        raise ValueError(
            f"columns={columns!r} leaves none to test (n_features={table.shape[1]}). "
            "Name a numeric column, or convert one to numbers."
        )
    return chosen


def find_positions(option: str, wanted: Any, labels: list[Any]) -> list[int]:
    """Read names, positions or a boolean mask. A name goes before a position."""
    if isinstance(wanted, slice):
        return list(range(len(labels)))[wanted]
    is_one = isinstance(wanted, str) or not np.iterable(wanted)
    items = (
        [wanted]
        if is_one or (isinstance(wanted, tuple) and wanted in labels)
        else list(wanted)
    )
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(labels):
            raise ValueError(
                f"{option} is a mask of {len(items)} for {len(labels)} columns. "
                "Give one entry a column, or list names."
            )
        return np.flatnonzero(items).tolist()
    positions = [_find_position(option, item, labels) for item in items]
    if len(set(positions)) < len(positions):
        raise ValueError(f"{option} names a column twice. Name each once.")
    return positions


def _find_position(option: str, item: Any, labels: list[Any]) -> int:
    if labels.count(item) > 1:
        raise ValueError(
            f"{option} names {quote(item)}, and X has it twice. Rename one."
        )
    if item in labels:
        return labels.index(item)
    if isinstance(item, Integral) and -len(labels) <= int(item) < len(labels):
        return int(item) % len(labels)
    raise ValueError(
        f"{option} names {quote(item)}, which is not a column here. Use a name, or a "
        f"position under {len(labels)}."
    )


def _holds_numbers(column: Any) -> bool:
    """Booleans are not numbers here: no test could judge them."""
    if (
        str(getattr(column, "dtype", getattr(column, "type", "")))
        .lower()
        .startswith("bool")
    ):
        return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the real reading gives them
            read_values(column, "")
    except (TypeError, ValueError):
        return False
    return True
