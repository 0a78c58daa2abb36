"""Type names, and helpers for blocks of columns.

A *block* holds several of the user's columns, all of one length. It is stored
transposed: ``x[j]`` is column j, usually sorted. So one code serves a single column, a
wide table, many groups and a simulation. In comments, a *row* is always a row of the
user's table, and a *cell* one entry of it.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

# "both" ranks the two ends together, by distance from the centre.
Side = Literal["lower", "upper", "both"]
OUTWARD: dict[Side, int] = {"lower": -1, "upper": 1}

# A recording step; "auto" to read it from the ties; None for the plain estimates.
Resolution = float | str | None


def take(x: np.ndarray, positions: Ints) -> np.ndarray:
    """Return ``x[j, positions[j]]`` for each j."""
    if len(x) == 1:  # This is the commonest case, and several times as quick.
        return x[0][positions]
    return x[np.arange(len(x))[:, None], positions]


def as_float32(x: Floats) -> Floats:
    """What storing `x` as float32 makes of it. Whole numbers are taken to be exact."""
    with np.errstate(over="ignore", under="ignore"):
        single = np.asarray(x, np.float32)
    # Under this size, float32 keeps too few digits to stand for the same value.
    is_tiny = np.abs(x) < np.finfo(np.float32).tiny
    return np.where((x == np.round(x)) | is_tiny, x, single)


def sort_each(samples: Floats) -> tuple[Floats, Ints]:
    """Sort a copy of each column of a block, NaN last, and count its other values."""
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
    """Say for each sorted column whether a value lies strictly between its ends."""
    middle = x[:, x.shape[1] // 2]
    found = (x[:, 0] < middle) & (middle < x[:, -1])
    for j in np.flatnonzero(~found):
        found[j] = ((x[j] != x[j, 0]) & (x[j] != x[j, -1])).any()
    return found


def alike_ends(low: Ints, high: Ints, n: int) -> Iterator[tuple[int, int, Ints]]:
    """Group the columns that lose as many values at each end: start, stop, columns."""
    for first, last in sorted(set(zip(low.tolist(), high.tolist(), strict=True))):
        yield first, n - last, np.flatnonzero((low == first) & (high == last))


def rows_by_group(numbers: Ints, count: int) -> list[Ints]:
    order = numbers.argsort(kind="stable")
    cuts = numbers[order].searchsorted(np.arange(count + 1)).tolist()
    return [order[start:stop] for start, stop in pairwise(cuts)]


def logarithm(x: Floats) -> Floats:
    """The natural log, and minus infinity for what has none."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0))


def take_logs(values: Floats, is_log: Bools) -> Floats:
    return np.where(is_log, logarithm(values), values) if is_log.any() else values


def standardize(y: Floats, location: Any, scale: Any) -> Floats:
    """Return z-scores. At scale zero, all but the location itself is infinitely far."""
    with np.errstate(all="ignore"):
        half = y / 2 - location / 2  # the whole may overflow
        return np.where(half == 0, 0.0, half / scale * 2)


def batches(n: int, size: int = 2**15) -> list[slice]:
    """Slices that keep temporary arrays small. scikit-learn's are slower to make."""
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]
