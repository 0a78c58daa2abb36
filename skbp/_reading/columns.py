"""Options about columns: which to test, and what holds for each."""

from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Resolution
from .._notes import quote
from .._options import UnsuitableError, check_resolution, is_number
from .frames import Table, as_list, count_rows
from .numbers import row_labels


def select_columns(
    table: Table, columns: Any, without: Collection[int] = ()
) -> list[int]:
    """The positions that the option `columns` stands for."""
    every = [j for j in range(table.shape[1]) if j not in without]
    if columns is None:
        chosen = every
    elif isinstance(columns, str) and columns == "numeric":
        chosen = [j for j in every if table.kind(j) == "numbers"]
    else:
        found = find_positions("columns", _evaluate(columns, table), table.labels)
        chosen = [j for j in found if j not in without]
    if not chosen:
        raise UnsuitableError(
            f"columns={columns!r} leaves none to test (n_features={table.shape[1]}). "
            "Name a numeric column, or convert one to numbers.",
            "a table without a column to test",
        )
    return chosen


def is_selector(columns: Any) -> bool:
    is_theirs = type(columns).__module__.startswith(("polars", "narwhals"))
    return is_theirs and not hasattr(columns, "__array__")


def _evaluate(columns: Any, table: Table) -> Any:
    """Ask a callable, or a selector of polars or narwhals, which columns it means."""
    if not is_selector(columns):
        return columns(table.native) if callable(columns) else columns
    library = type(columns).__module__.partition(".")[0]
    if table.frame is not None and library == "narwhals":
        return table.frame.select(columns).columns
    if table.frame is not None and table.frame.implementation.is_polars():
        return table.native.select(columns).columns
    raise TypeError(
        f"columns is a selector of {library}, and X is not one of its frames. Name the "
        'columns, or pass columns="numeric".'
    )


def find_keys(by: Any, table: Table) -> list[int]:
    """The positions of the columns that `by` names."""
    try:
        positions = find_positions("by", by, table.labels)
    except ValueError as error:
        if count_rows(by) != table.shape[0]:
            raise
        raise ValueError(
            "by has an entry for each row, but it must name columns of X. Add the keys "
            "to X as a column, and name that."
        ) from error
    if not positions:
        raise ValueError("by is empty. Name the column that holds the groups.")
    return positions


def find_positions(option: str, wanted: Any, labels: list[Any]) -> list[int]:
    """Read names, positions or a boolean mask. A name goes before a position."""
    if isinstance(wanted, slice):
        return list(range(len(labels)))[wanted]
    is_one = isinstance(wanted, str) or not np.iterable(wanted)
    items = (
        [wanted]
        if is_one or (isinstance(wanted, tuple) and wanted in labels)
        else as_list(wanted)
    )
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if (names := _names_of(wanted, labels)) is not None:  # a mask by name
            chosen = [name for name, is_in in zip(names, items, strict=True) if is_in]
            return sorted(find_positions(option, chosen, labels))
        if len(items) != len(labels):
            raise ValueError(
                f"{option} is a mask of {len(items)} for {len(labels)} columns. "
                "Give one entry a column, or list names."
            )
        return np.flatnonzero(items).tolist()
    positions = [find_position(option, item, labels) for item in items]
    if len(set(positions)) < len(positions):
        raise ValueError(f"{option} names a column twice. Name each once.")
    return positions


def _names_of(option: Any, labels: Sequence[Any]) -> list[Any] | None:
    """A pandas series is by name, unless its index merely counts."""
    if (index := row_labels(option)) is None:
        return None
    counts = list(index) == list(range(len(index)))
    return list(index) if set(index) <= set(labels) or not counts else None


def find_position(option: str, item: Any, labels: list[Any]) -> int:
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


def is_per_column(option: Any) -> bool:
    """Say whether this is a dict, a list, an array or a series."""
    return isinstance(option, Mapping | list | tuple) or (
        hasattr(option, "__array__") and np.ndim(option) > 0
    )


def per_column(
    name: str,
    option: Any,
    default: Any,
    labels: Sequence[Any],
    read: Callable[[Any], Any],
) -> list[Any]:
    """Read an option given once, as a list, or by column name."""
    if not is_per_column(option):
        return [read(option)] * len(labels)
    if _names_of(option, labels) is not None:
        option = option.to_dict()
    if isinstance(option, Mapping):
        known = set(labels)
        if unknown := [quote(key) for key in option if key not in known]:
            raise ValueError(
                f"{name} names columns that the tested part of X does not have: "
                f"{', '.join(unknown)}. Use the names of a data frame's columns, or "
                "positions for an array."
            )
        entries = [option.get(label, default) for label in labels]
    else:
        entries = as_list(option)
    if len(entries) != len(labels):
        raise ValueError(
            f"{name} has {len(entries)} entries, and X has {len(labels)} columns to "
            "test. Give one for each, or a single one for all."
        )
    distinct = {id(entry): entry for entry in entries}  # a distribution is slow to read
    found = {key: read(entry) for key, entry in distinct.items()}
    return [found[id(entry)] for entry in entries]


def read_resolutions(option: Any, labels: Sequence[Any]) -> list[Resolution]:
    def read(entry: Any) -> Resolution:
        # A fitted `resolution_` has 0 or NaN where no step was found.
        is_blank = is_number(entry) and (entry == 0 or entry != entry)
        return "auto" if is_blank and is_per_column(option) else check_resolution(entry)

    return per_column("resolution", option, "auto", labels, read)
