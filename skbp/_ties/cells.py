"""Undo ties: the tests assume continuous values, and Qn collapses without them."""

from typing import NamedTuple

import numpy as np

from .._estimates.qn import qn_rank
from .._typing import Floats
from .step import Runs, find_atoms, find_step

Resolution = float | str | None


class Cells(NamedTuple):
    """The interval that each distinct value of a sample stands for."""

    runs: Runs
    widths: Floats
    step: float
    margin: float  # a value is judged as if it lay this much nearer the centre
    dominant: float  # the share of a value that holds too many rows, or 0

    def spread(self) -> Floats:
        """Place each run of ties evenly over its cell."""
        values, counts = self.runs
        middles = np.repeat(counts.cumsum() - (counts + 1) / 2, counts)
        spread = np.arange(len(middles), dtype=float)
        spread -= middles
        spread *= np.repeat(self.widths / counts, counts)
        spread += np.repeat(values, counts)
        if (spread[1:] < spread[:-1]).any():
            spread.sort(kind="stable")  # nearly sorted: merging is quickest
        return spread


def needs_cells(runs: Runs, resolution: Resolution) -> bool:
    """Say whether the sample cannot be taken as it is."""
    n = int(runs.counts.sum())
    if resolution is None:
        return runs.tied_pairs >= qn_rank(n)  # Qn is zero
    # Fewer ties than this move Qn by under 0.05%.
    return resolution != "auto" or runs.tied_pairs > 1e-4 * n * (n - 1) / 2


def find_cells(runs: Runs, spread: float, step: float | None) -> Cells:
    """Find the cells, given the sample's rough spread, and its step if known."""
    runs = runs.merged(1e-5 * spread)
    n, most = runs.counts.sum(), runs.counts.max()
    is_given = step is not None
    step = find_step(runs)[0] if step is None else max(step, 1e-9 * spread)
    # With a known step, a few far values are outliers and not a second population.
    has_rest = not is_given or (len(runs.counts) > 2 and n - most >= max(5, n / 10))
    atoms = find_atoms(runs, step) if has_rest else {}
    widths = np.full(len(runs.counts), step)
    margin = step / 2 if step > spread / 50 else 0.0
    for i, width in atoms.items():
        widths[i] = max(width, step)
        margin = max(margin, width / 2 * runs.counts[i] / n)
    is_dominant = atoms or (not is_given and most > 0.75 * n)
    return Cells(runs, widths, step, margin, most / n if is_dominant else 0.0)


def toward(centre: float, x: Floats, margin: float) -> Floats:
    """Move each value by `margin` toward the centre, and no further."""
    return np.clip(centre, x - margin, x + margin) if margin else x
