"""Type names, and helpers for arrays that hold a sample in each row."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

# "both" ranks the two ends together, by distance from the centre.
Side = Literal["lower", "upper", "both"]

# A recording step; "auto" to read it from the ties; None for the plain estimates.
Resolution = float | str | None


def take(x: np.ndarray, positions: Ints) -> np.ndarray:
    """Pick positions of its own from each row."""
    if len(x) == 1:  # the commonest case, and several times as quick
        return x[0][positions]
    return x[np.arange(len(x))[:, None], positions]


def sort_rows(samples: Floats) -> tuple[Floats, Ints]:
    """Return a sorted copy with the missing values last, and how many are not."""
    x = np.array(samples, order="C")
    x.sort(axis=1)
    sizes = np.full(len(x), x.shape[1])
    if np.isnan(x[:, -1:]).any():
        sizes -= np.isnan(x).sum(axis=1)
    return x, sizes


def sorted_median(samples: Floats) -> Floats:
    n = samples.shape[1]
    return samples[:, (n - 1) // 2] / 2 + samples[:, n // 2] / 2


def has_three_values(x: Floats) -> Bools:
    """Say for each sorted row whether a value lies strictly between its ends."""
    middle = x[:, x.shape[1] // 2]
    found = (x[:, 0] < middle) & (middle < x[:, -1])
    for row in np.flatnonzero(~found):
        found[row] = ((x[row] != x[row, 0]) & (x[row] != x[row, -1])).any()
    return found


def alike_ends(low: Ints, high: Ints, n: int) -> Iterator[tuple[int, int, Ints]]:
    """Gather the rows that lose as many values at each end: start, stop and rows."""
    for first, last in sorted(set(zip(low.tolist(), high.tolist(), strict=True))):
        yield first, n - last, np.flatnonzero((low == first) & (high == last))


def rows_by_group(numbers: Ints, count: int) -> list[Ints]:
    order = numbers.argsort(kind="stable")
    cuts = numbers[order].searchsorted(np.arange(count + 1)).tolist()
    return [order[start:stop] for start, stop in pairwise(cuts)]
