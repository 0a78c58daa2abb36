"""The distinct values of sorted samples, and how often each occurs."""

from typing import NamedTuple

import numpy as np

from .._arrays import take
from .._typing import Bools, Floats, Ints

# Values chained over more tolerances than this are merely dense, and not one value.
_WIDEST_RUN = 10


class Runs(NamedTuple):
    """A row a sample. A short row ends in copies of its last value, with count 0."""

    values: Floats
    counts: Ints
    starts: Ints  # where each run begins in its sample

    @classmethod
    def of(cls, x: Floats, tolerance: Floats | None = None) -> "Runs":
        """Find the runs. Neighbours within a row's `tolerance` join one run."""
        is_new = np.ones(x.shape, dtype=bool)
        if tolerance is None:
            np.not_equal(x[:, 1:], x[:, :-1], out=is_new[:, 1:])
            return cls._from_starts(x, is_new)
        np.greater(x[:, 1:] - x[:, :-1], tolerance[:, None], out=is_new[:, 1:])
        runs = cls._from_starts(x, is_new)
        ends = take(x, runs.starts + np.maximum(runs.counts - 1, 0))
        is_dense = (ends - runs.values).max(axis=1) > _WIDEST_RUN * tolerance
        if is_dense.any():
            return cls.of(x, np.where(is_dense, 0.0, tolerance))
        return runs

    @classmethod
    def _from_starts(cls, x: Floats, is_new: Bools) -> "Runs":
        rows, n = x.shape
        flat = np.flatnonzero(is_new)
        edges = flat.searchsorted(np.arange(rows + 1) * n)
        slots = edges[:-1, None] + np.arange((edges[1:] - edges[:-1]).max())
        is_used = slots < edges[1:, None]
        slots = np.minimum(slots, edges[1:, None] - 1)
        first, following = flat[slots], np.append(flat[1:], rows * n)[slots]
        return cls(
            values=x.take(first),
            counts=np.where(is_used, following - first, 0),
            starts=first - np.arange(rows)[:, None] * n,
        )

    def select(self, rows: Bools | Ints) -> "Runs":
        return Runs(self.values[rows], self.counts[rows], self.starts[rows])


def tied_pairs(counts: Ints) -> Ints:
    return (counts * (counts - 1)).sum(axis=1) // 2


def has_three_values(x: Floats) -> Bools:
    """Say for each sorted row whether a value lies strictly between its ends."""
    middle = x[:, x.shape[1] // 2]
    found = (x[:, 0] < middle) & (middle < x[:, -1])
    for row in np.flatnonzero(~found):
        found[row] = ((x[row] != x[row, 0]) & (x[row] != x[row, -1])).any()
    return found
