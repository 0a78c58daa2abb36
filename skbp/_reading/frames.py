"""One way to handle the frames of pandas, polars and Arrow, without importing them."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Ints


def library_of(data: Any) -> str | None:
    """Say whose frame this is: "pandas", "polars" or "pyarrow". None if it is none."""
    kind = type(data)
    if hasattr(kind, "columns") and (
        hasattr(kind, "collect") or hasattr(kind, "compute")
    ):
        call = "collect" if hasattr(kind, "collect") else "compute"
        raise TypeError(
            f"A lazy frame holds no values yet. Collect it first: X.{call}()."
        )
    if hasattr(kind, "column_names"):
        return "pyarrow"
    if not (hasattr(kind, "columns") and hasattr(kind, "dtypes")):
        return None
    return "pandas" if hasattr(kind, "iloc") else "polars"


def is_frame(data: Any) -> bool:
    return library_of(data) is not None


def column_labels(table: Any) -> list[Any]:
    """The names of the columns, or else their positions."""
    library = library_of(table)
    if library is None:
        return list(range(np.shape(table)[1]))
    return list(table.column_names if library == "pyarrow" else table.columns)


def get_column(table: Any, position: int) -> Any:
    library = library_of(table)
    if library == "pandas":
        return table.iloc[:, position]
    if library == "pyarrow":
        return table.column(position)
    return table.to_series(position) if library else table[:, position]


def as_list(column: Any) -> list[Any]:
    """A column's entries as Python objects, which compare alike across libraries."""
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, method):
            return getattr(column, method)()
    return list(column)


def replace_columns(
    table: Any, positions: Sequence[int], values: np.ndarray, suffix: str = ""
) -> Any:
    """Return a copy with these columns replaced, and `suffix` added to their names."""
    library, labels = library_of(table), column_labels(table)
    if library is None:
        copy = table.astype(object if table.dtype.kind not in "biuf" else float)
        copy[:, positions] = values
        return copy
    new = dict(zip(positions, values.T, strict=True))
    if suffix:
        labels = [
            f"{name}{suffix}" if j in new else name for j, name in enumerate(labels)
        ]
    if library == "pandas":
        copy = table.copy()
        for j, column in new.items():
            copy.isetitem(j, column)
        return copy.set_axis(labels, axis=1) if suffix else copy
    columns = [new[j] if j in new else get_column(table, j) for j in range(len(labels))]
    if library == "pyarrow":
        # from_pandas: NaN stands for a missing value here too.
        array = sys.modules[library].array
        columns = [
            array(c, from_pandas=True) if j in new else c for j, c in enumerate(columns)
        ]
        return type(table).from_arrays(columns, names=labels)
    return type(table)(dict(zip(labels, columns, strict=True)), nan_to_null=True)


def series_name(x: Any) -> Any:
    name = None if is_frame(x) else getattr(x, "name", None)
    return None if isinstance(name, str) and not name else name  # polars' default


def row_labels(data: Any) -> Any:
    """The index of a pandas object, or else None."""
    return data.index if hasattr(data, "iloc") else None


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
    if library_of(data) == "pyarrow":
        return data.take(rows)
    return data[rows] if hasattr(data, "shape") else np.asarray(data)[rows]


def stack_rows(parts: list[Any]) -> Any:
    """Put tables of one kind under each other."""
    library = library_of(parts[0])
    if library == "pyarrow":
        return sys.modules[library].concat_tables(parts)
    if library:
        return sys.modules[library].concat(parts)
    return sparse.vstack(parts) if sparse.issparse(parts[0]) else np.concatenate(parts)


def as_table(y: Any) -> Any:
    """Make a target two-dimensional, keeping the name of a series."""
    if hasattr(y, "to_frame"):
        return y.to_frame()
    if is_frame(y):
        return y
    y = np.asanyarray(y)
    return y.reshape(len(y), -1)
