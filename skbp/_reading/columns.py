"""Options that are given once, or column by column."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._warnings import quote

PER_COLUMN = (Mapping, list, tuple, np.ndarray)


def per_column(
    name: str,
    option: Any,
    default: Any,
    labels: Sequence[Any],
    read: Callable[[Any], Any],
) -> list[Any]:
    """Read an option given once, as a list, or as a dict by column."""
    if isinstance(option, Mapping):
        if unknown := [quote(key) for key in option if key not in labels]:
            raise ValueError(
                f"{name} names columns that X does not have: {', '.join(unknown)}. "
                "Use the names of a data frame's columns, or positions for an array."
            )
        return [read(option.get(label, default)) for label in labels]
    if isinstance(option, PER_COLUMN):
        if len(option) != len(labels):
            raise ValueError(
                f"{name} has {len(option)} entries, and X has {len(labels)} columns. "
                "Give one for each column, or a single one for all."
            )
        return [read(entry) for entry in option]
    return [read(option)] * len(labels)
