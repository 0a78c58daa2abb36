"""Options that are given once, or column by column."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._options import check_resolution, is_number
from .._typing import Resolution
from .._warnings import quote
from .frames import as_list, row_labels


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
    index = row_labels(option)
    # A series is by name, unless its index merely counts.
    if index is not None and (
        set(index) <= set(labels) or list(index) != list(range(len(index)))
    ):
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
