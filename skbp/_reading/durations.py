"""Keep durations apart from plain numbers, whose unit is not known.

The two could meet in an option that has a column's unit, such as `tolerance`, and in
the rows that a detector is given after its fit.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._notes import name_column
from .columns import find_position
from .frames import Table
from .numbers import DURATION, holds_durations, row_labels, seconds_of, series_name


def in_seconds(option: Any) -> Any:
    """The option, with each duration in it replaced by its seconds."""
    if not _has_duration(option):
        return option
    if isinstance(option, DURATION):
        return float(seconds_of(option))
    if isinstance(option, Mapping) or row_labels(option) is not None:
        return {key: in_seconds(entry) for key, entry in option.items()}
    return [in_seconds(entry) for entry in option]


def check_unit(
    name: str,
    option: Any,
    labels: list[Any],
    tested: Sequence[int],
    durations: Collection[int],
) -> None:
    """Refuse a duration for a column of numbers, whose unit is not known."""
    if not _has_duration(option):
        return
    if isinstance(option, Mapping) or row_labels(option) is not None:
        keys = [key for key, entry in option.items() if _has_duration(entry)]
        tested = [find_position(name, key, labels) for key in keys]
    if plain := [j for j in tested if j not in durations]:
        raise TypeError(
            f"{name} has a duration, and {name_column(labels[plain[0]])} holds "
            "numbers. Give a number in that column's unit; by column, pass a dict."
        )


def option_for(x: Any, name: str, option: Any) -> Any:
    """An option of a function, in the unit in which its `x` is read."""
    if _has_duration(option):
        check_unit(name, option, [series_name(x)], [0], [0] * holds_durations(x))
    return in_seconds(option)


def check_same_units(
    table: Table, positions: Sequence[int], durations_at_fit: Collection[int]
) -> None:
    """Refuse a column that has changed from durations to numbers, or the reverse."""
    for j in sorted(set(table.durations(positions)) ^ set(durations_at_fit)):
        if np.isnan(table.numbers([j], "")).all():  # Gaps have no unit.
            continue
        held = "durations" if j in durations_at_fit else "numbers"
        raise TypeError(
            f"{name_column(table.labels[j])} held {held} at fit, and does not now. "
            f"Convert it to {held}."
        )


def _has_duration(option: Any) -> bool:
    if isinstance(option, Mapping):
        return any(map(_has_duration, option.values()))
    if isinstance(option, list | tuple) or getattr(option, "ndim", 0) == 1:
        return any(map(_has_duration, option))
    return isinstance(option, DURATION)
