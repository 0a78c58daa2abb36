"""Tell which group each row of a table belongs to."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._typing import Ints
from .frames import as_list, get_column

MISSING, UNSEEN = -1, -2  # in place of the number of a group


def read_keys(table: Any, positions: Sequence[int]) -> tuple[list[Any], Ints]:
    """Return the distinct keys, sorted, and each row's number among them.

    The key of several columns is a tuple.
    """
    columns = [as_list(get_column(table, j)) for j in positions]
    rows = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
    try:
        numbers = dict.fromkeys(rows, MISSING)
    except TypeError as error:
        raise TypeError(
            f"A key cannot be compared ({error}). Each entry in a column of the `by` "
            "argument must be a string, a number or a date."
        ) from error
    keys = [key for key in numbers if not _is_missing(key)]
    if keys and isinstance(keys[0], complex):
        raise ValueError("Complex data not supported as keys. Use text or integers.")
    try:
        keys.sort()
    except TypeError:  # keys of several types
        keys.sort(key=repr)
    numbers.update(zip(keys, range(len(keys)), strict=True))
    return keys, np.fromiter(map(numbers.__getitem__, rows), np.intp, len(rows))


def rows_by_group(numbers: Ints, count: int) -> list[Ints]:
    order = numbers.argsort(kind="stable")
    cuts = numbers[order].searchsorted(np.arange(count + 1)).tolist()
    return [order[start:stop] for start, stop in pairwise(cuts)]


def _is_missing(key: Any) -> bool:
    if isinstance(key, tuple):
        return any(map(_is_missing, key))
    return key is None or type(key).__name__ == "NAType" or bool(key != key)
