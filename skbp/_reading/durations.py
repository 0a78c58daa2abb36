"""Durations in the options that have a column's unit, such as `tolerance`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from .._notes import name_column
from .columns import find_position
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


def _has_duration(option: Any) -> bool:
    if isinstance(option, Mapping):
        return any(map(_has_duration, option.values()))
    if isinstance(option, list | tuple) or getattr(option, "ndim", 0) == 1:
        return any(map(_has_duration, option))
    return isinstance(option, DURATION)
