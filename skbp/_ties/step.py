"""Read from a sample's ties the step in which it was recorded."""

from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints


class Runs(NamedTuple):
    """The distinct values of a sorted sample, and how often each occurs."""

    values: Floats
    counts: Ints

    @classmethod
    def of(cls, x: Floats) -> "Runs":
        starts = np.append(0, np.flatnonzero(x[1:] != x[:-1]) + 1)
        return cls(x[starts], np.diff(starts, append=len(x)))

    @property
    def tied_pairs(self) -> int:
        return int(self.counts @ (self.counts - 1)) // 2

    def merged(self, tolerance: float) -> "Runs":
        """Join values that only arithmetic has parted, such as 0.3 and 0.1 + 0.2."""
        starts = np.flatnonzero(np.diff(self.values, prepend=-np.inf) > tolerance)
        widths = self.values[np.append(starts[1:], 0) - 1] - self.values[starts]
        if len(starts) < 3 or widths.max() > 10 * tolerance:  # merely dense values
            return self
        return Runs(self.values[starts], np.add.reduceat(self.counts, starts))


def has_three_values(x: Floats) -> Bools:
    """Say for each sorted row whether a value lies strictly between its ends."""
    middle = x[:, x.shape[1] // 2]
    found = (x[:, 0] < middle) & (middle < x[:, -1])
    for row in np.flatnonzero(~found):
        found[row] = ((x[row] != x[row, 0]) & (x[row] != x[row, -1])).any()
    return found


def find_step(runs: Runs) -> tuple[float, float]:
    """Return the step, and the share of neighbouring pairs that lie one step apart.

    On a grid, about twice as many pairs lie one step apart as are tied. The step is
    the smallest gap that accounts for a good part of those. So a chance duplicate in
    continuous data gives a negligible step, and a few stray values do not count.
    """
    # A value that holds most of the rows says nothing of the step.
    second, _ = np.partition(runs.counts, -2)[-2:]
    runs = _without_strays(Runs(runs.values, np.minimum(runs.counts, max(2, second))))
    gaps, pairs = np.diff(runs.values), runs.counts[1:] * runs.counts[:-1]
    order = np.argsort(gaps, kind="stable")
    within = pairs[order].cumsum()
    step = gaps[order[within.searchsorted(min(runs.tied_pairs, within[-1]) / 2)]]
    return float(step), float(
        pairs[np.abs(gaps - step) < step / 100].sum() / within[-1]
    )


def _without_strays(runs: Runs) -> Runs:
    """Leave out rare values, which would split the gaps between common ones."""
    total = runs.counts.sum()
    common = runs.counts > max(1, runs.counts.max() / 16)
    counts = runs.counts[common]
    is_grid = len(counts) >= 3 or (len(counts) == 2 and counts.min() >= total / 10)
    if is_grid and counts.sum() > total * 2 / 3:
        return Runs(runs.values[common], counts)
    return runs


def find_atoms(runs: Runs, step: float) -> dict[int, float]:
    """Find values far more common than rounding explains, such as inflated zeros.

    Each comes with the width over which it would lie like the other values. Where
    those fall away from it on a coarse grid, they are its tail, and it keeps its cell.
    """
    n, atoms = runs.counts.sum(), {}
    for i in np.flatnonzero(runs.counts >= max(n / 5, min(10, n // 2 + 1))):
        count, distances = runs.counts[i], np.abs(runs.values - runs.values[i])
        neighbours = runs.counts[distances < 1.6 * step].sum() - count
        if 3 * neighbours >= min(count, n - count):
            continue
        others = np.delete(runs.counts, i)
        is_tail = neighbours >= max((n - count) / 10, 0.75 * np.quantile(others, 0.75))
        reach = np.quantile(
            np.delete(distances, i).repeat(others), 0.75, method="lower"
        )
        atoms[int(i)] = step if is_tail and neighbours >= 5 else 2 * float(reach)
    return atoms
