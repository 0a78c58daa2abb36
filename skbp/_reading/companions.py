"""The options `exposure`, `right_censored` and `left_censored`.

Each gives a fact about every value of a tested column. A function takes arrays, and a
detector takes *companion* columns of X, which are not tested themselves.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._notes import list_some, name_column
from .._options import UnsuitableError
from .columns import find_position, is_per_column
from .frames import Table, count_rows
from .numbers import (
    NotNumericError,
    have_same_labels,
    read_column,
    read_values,
    row_labels,
)

OPTIONS = ("exposure", "right_censored", "left_censored")
# The `exposure` and the `censoring` of `Observations`, under those names.
Companions = dict[str, Any]


def read_arrays(x: Any, values: Floats, arrays: Mapping[str, Any]) -> Companions:
    """Read the options of a function, whose `x` was read as these `values`."""
    given = {}
    for option, array in arrays.items():
        if array is None:
            continue
        if isinstance(array, str | Mapping):
            raise TypeError(
                f"{option} must be an array with an entry for each value. Only a "
                f"detector takes the name of a column; got {array!r}."
            )
        # `np.ndim` would convert the array, which fails for wide integers.
        if option == "exposure" and not np.shape(array):
            array = np.full(len(values), array)
        if np.shape(array) != (len(values),):
            cause = (
                "" if count_rows(array) == len(values) else ", so the lengths differ"
            )
            raise ValueError(
                f"{option} has shape {np.shape(array)}, and x has {len(values)} values"
                f"{cause}. Give it one entry for each value."
            )
        if not have_same_labels(row_labels(x), row_labels(array)):
            raise ValueError(
                f"x and {option} have different indexes. Align them, or pass "
                f"{option}.to_numpy() to pair the rows by position."
            )
        if option == "exposure":
            array = read_column(array, option)
        given[option] = array, option
    return _companions({0: given}, values[:, None]) if given else {}


def find_companions(option: str, wanted: Any, table: Table) -> dict[int | None, int]:
    """The position of each tested column's companion; under None, that for them all."""
    if wanted is None:
        return {}
    if isinstance(wanted, Mapping):
        return {
            find_position(option, key, table.labels): find_position(
                option, each, table.labels
            )
            for key, each in wanted.items()
        }
    is_name = isinstance(wanted, tuple) and wanted in table.labels
    if isinstance(wanted, bool | np.bool_) or (is_per_column(wanted) and not is_name):
        raise ValueError(
            f"{option} must name a column of X, or be a dict from tested columns to "
            "such names. Add its values to X as a column, and name that: it then "
            "reaches `predict` too."
        )
    return {None: find_position(option, wanted, table.labels)}


def read_columns(
    table: Table, positions: Mapping[int, Mapping[str, int]], values: Floats
) -> Companions:
    """Read the companions at these `positions`, for each place among the `values`."""

    def read(option: str, j: int) -> tuple[Any, str]:
        subject = f"{name_column(table.labels[j])}, given as {option},"
        if option != "exposure":
            return table.column(j), subject
        return table.numbers([j], "An exposure must be numbers.")[:, 0], subject

    given = {
        place: {option: read(option, j) for option, j in own.items()}
        for place, own in positions.items()
    }
    return _companions(given, values)


def _companions(
    given: Mapping[int, Mapping[str, tuple[Any, str]]], values: Floats
) -> Companions:
    """Check what is `given` for each column. Each array comes with its name."""
    exposure, censoring = {}, {}
    for place, own in given.items():
        if "exposure" in own:
            exposure[place] = _check_exposure(*own["exposure"])
        is_there = ~np.isnan(values[:, place])
        marks = {
            option: _read_marks(*own[option], option, is_there)
            for option in OPTIONS[1:]
            if option in own
        }
        if len(marks) == 2 and (both := np.logical_and(*marks.values())).any():
            raise ValueError(
                f"{both.sum()} row(s) are marked as both right_censored and "
                f"left_censored, the first at position {both.argmax()}. A value is a "
                "bound on one side: unmark the other, or make the value NaN."
            )
        if marks:
            right, left = (marks.get(option, False) for option in OPTIONS[1:])
            censoring[place] = np.subtract(right, left, dtype=np.int8)
    return {"exposure": exposure, "censoring": censoring}


def _check_exposure(exposure: Floats, subject: str) -> Floats:
    if ((exposure < 0) & (exposure > -np.inf)).any():
        raise UnsuitableError(
            f"{subject} has negative values, such as {np.nanmin(exposure):g}. An "
            "exposure is a population, a time or a number of trials, and not its "
            "logarithm. Correct them, or replace them with NaN to leave the rows out.",
            "a negative exposure",
        )
    return exposure


def _read_marks(column: Any, subject: str, option: str, is_there: Bools) -> Bools:
    """Read booleans, or 0 and 1. A missing value needs no mark."""
    meaning = (
        "True or 1 marks a value that is only a bound, and False or 0 an exact one. "
        "That is the reverse of an event indicator: for event codes, pass a comparison "
        f"such as {option}=(status == code_for_censored)."
    )
    try:
        marks = read_values(column, subject)
    except NotNumericError as error:
        raise TypeError(f"{error.fault}, and must hold booleans. {meaning}") from error
    if count := np.count_nonzero(np.isnan(marks) & is_there):
        raise ValueError(
            f"{subject} is missing in {count} row(s). Say for each value whether it is "
            "censored, or make the value NaN too."
        )
    if ((marks != 0) & (marks != 1) & is_there).any():
        codes = [f"{each:g}" for each in np.unique(marks[is_there])]
        raise ValueError(
            f"{subject} must hold only true and false, and has the codes "
            f"{list_some(codes, 5)}. {meaning}"
        )
    return (marks == 1) & is_there
