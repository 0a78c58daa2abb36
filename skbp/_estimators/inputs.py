"""What a detector is given: a table, read as numbers, and perhaps labels."""

from collections import Counter
from typing import Any

import numpy as np

from .._arrays import Bools
from .._notes import Kind, Note, list_some, quote, warn_of
from .._reading.frames import Table
from .._reading.numbers import read_column
from .._reading.observations import Observations

# What is said of a 0/1 column, in the table or in one of its groups.
_OF_FEW_VALUES = {
    Kind.TWO_VALUES,
    Kind.TWO_VALUES_ASIDE,
    Kind.CONSTANT,
    Kind.TWO_POPULATIONS,
    Kind.DUMMY_ASIDE,
    Kind.CONSTANT_ASIDE,
}


def read_table(X: Any) -> Table:
    """A table to fit on."""
    table = Table(X)
    counts = Counter(table.labels) if table.is_pandas else Counter()
    if repeated := [quote(label) for label, count in counts.items() if count > 1]:
        raise ValueError(
            f"X has several columns named {list_some(repeated)}. Give each column a "
            "name of its own."
        )
    return table


def warn_of_table(notes: list[Note], data: Observations, **wording: Any) -> None:
    """Warn, but not that a 0/1 column has few values: its owner knows."""

    def is_binary(j: int) -> bool:
        x = data.values[:, j]
        counts = [np.count_nonzero(x == each) for each in (0, 1)]
        return all(counts) and sum(counts) == np.count_nonzero(~np.isnan(x))

    noted = {note.column for note in notes if note.kind in _OF_FEW_VALUES}
    binary = {j for j in noted if j is not None and is_binary(j)}
    notes = [n for n in notes if not (n.column in binary and n.kind in _OF_FEW_VALUES)]
    warn_of(notes, data.labels, data.keys, **wording)


def read_labels(y: Any, n_rows: int) -> Bools | None:
    """Say which rows are outliers; None if `y` holds no such labels."""
    if y is None:
        return None
    try:
        array = np.asarray(y)
        labels = read_column(array[:, 0] if array.shape[1:] == (1,) else array)
    except (TypeError, ValueError):
        labels = np.array([np.nan])
    if np.isin(labels, (-1, 1)).all():
        # A fold of ones is all inliers, since outliers are few. Not so for booleans.
        truth = labels == (1 if array.dtype == bool else -1)
    elif np.isin(labels, (0, 1)).all():
        truth = labels == 1
    else:
        return None
    if len(truth) != n_rows:
        raise ValueError(
            f"y has {len(truth)} labels, and X has {n_rows} rows. Give one label a row."
        )
    return truth
