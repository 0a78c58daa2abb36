"""Find a clean half of the rows, then let the other clean rows back in.

Least trimmed squares and the minimum covariance determinant differ only in how they
measure a row against a subset. The search is Rousseeuw and Van Driessen's: fit a
subset, take the half of the rows that fit best, and repeat, from many starts.

Rows come standardized, and in an order that depends only on their values. So the
fixed seed gives the same answer in any order and any units.
"""

from collections.abc import Callable

import numpy as np
from scipy import special
from sklearn.utils import gen_batches

from .._arrays import Bools, Floats

# From the rows, led by a column of ones, and each subset's sums of products: each row's
# discrepancy from each subset, and each subset's objective.
Measure = Callable[[Floats, Floats], tuple[Floats, Floats]]

_SEED = 2156
_SEARCHED_ROWS = 800  # of a larger table, a sample is searched
_STARTS = 200
_STARTING_COLUMNS = 20  # more columns give no more starts, and fewer random ones
_BATCH = 2**19  # values held at once
_GROSS = 20  # in spreads; a row with such a cell is not searched, but may be readmitted
# Every start takes the first steps, and only the best few go on to converge.
_FIRST_STEPS = 2
_FINALISTS = 10
_LAST_STEPS = 20
FILL = 1e12  # in spreads; no measurement lies so far out, and it would drown the others
_FAR = 1e4  # in spreads; clipped here, a far row does not swamp the sums
_RIDGE = 1e-11  # makes the sums of a flat subset invertible
# Readmission turns a clean row away with this chance: about one row in twelve tables,
# but at least one in a thousand, or a near cluster would seep into a large table.
_TURNED_AWAY = 0.08
_LEAST_LEVEL = 1e-3
# A growing subset may lack so many clean rows, plus half a row for each column.
_STALLED = 4


def fewest_rows(p: int) -> int:
    return max(5, 2 * p + 2)


def best_half(z: Floats, measure: Measure) -> Bools:
    """Mark the best half of the rows; in a large table, of a sample of them."""
    rng, (n, p) = np.random.default_rng(_SEED), z.shape
    # With a code in every column, most rows may hold one, and no half would be clean.
    largest = np.abs(z).max(axis=1)
    searched = (largest < _GROSS).nonzero()[0]
    if len(searched) < fewest_rows(p):
        searched = (largest < FILL).nonzero()[0]
    if len(searched) <= p + 1:
        searched = np.arange(n)
    if len(searched) > (most := max(_SEARCHED_ROWS, 10 * p)):
        searched = rng.choice(searched, most, replace=False)
    rows = np.column_stack([np.ones(len(searched)), z[searched].clip(-_FAR, _FAR)])
    half, diagonal = (len(rows) + p + 1) // 2, np.arange(p + 1)

    def step(subsets: Bools) -> tuple[Bools, Floats]:
        parts, batch = [], max(1, _BATCH // rows.size)
        for part in gen_batches(len(subsets), batch):
            sums = (rows.T * subsets[part, None, :]) @ rows
            sums[:, diagonal, diagonal] += _RIDGE * (sums[:, diagonal, diagonal] + half)
            parts.append(measure(rows, sums))
        discrepancies, objectives = map(np.concatenate, zip(*parts, strict=True))
        return _smallest(discrepancies, half), objectives

    subsets = step(_starts(rows[:, 1:], half, rng))[0]
    for _ in range(_FIRST_STEPS):
        subsets, objectives = step(subsets)
    subsets = subsets[objectives.argsort(kind="stable")[:_FINALISTS]]
    for _ in range(_LAST_STEPS):
        before, (subsets, objectives) = subsets, step(subsets)
        if (subsets == before).all():
            break
    chosen = np.zeros(n, dtype=bool)
    chosen[searched] = subsets[objectives.argmin()]
    return chosen


def readmission_level(n: int) -> float:
    """The chance with which a clean row fails the cut of readmission."""
    return max(_TURNED_AWAY / n, _LEAST_LEVEL)


def readmit(subset: Bools, passes: Callable[[Bools, float], Bools], p: int) -> Bools:
    """Add the rows that pass a loose cut, and refit, until none is left to add.

    This keeps the level: on clean data the fit ends as the classical one. `passes` is
    told what share of the clean rows the subset may lack. A small subset is tighter
    than its distribution, and without that allowance it would stall.
    """
    n = len(subset)
    for _ in range(n):  # each round but the last adds a row
        if (kept := int(subset.sum())) == n:
            break
        lacking = min(n - kept, _STALLED + p / 2)
        share = max(lacking / (kept + lacking), _LEAST_LEVEL)
        grown = subset | passes(subset, share)
        if grown.sum() == kept:
            break
        subset = grown
    return subset


def lacking_share(n: int) -> float:
    """The share of a large clean table that readmission leaves out for good."""
    return readmission_level(n) - _TURNED_AWAY / n


def variance_kept(lacking: float, p: int) -> float:
    """The variance left in p normal columns without their outermost share of rows."""
    if lacking <= 0:
        return 1.0
    return special.chdtr(p + 2, special.chdtri(p, lacking)) / (1 - lacking)


def _starts(z: Floats, half: int, rng: np.random.Generator) -> Bools:
    """Random sets of the fewest rows, and halves that serve where none is clean."""
    n, p = z.shape
    count = min(_STARTS, _STARTS * _STARTING_COLUMNS**2 // max(p - 1, 1) ** 2 + 1)
    fewest = _smallest(rng.random((count, n)), p + 1)
    sizes, some = np.abs(z), z[:, -_STARTING_COLUMNS - 1 :].T
    central = _smallest(
        np.vstack([(z * z).sum(axis=1), sizes.max(axis=1), np.abs(some)]), half
    )
    # The half on either side of each median.
    sides = _smallest(np.vstack([some, -some]), half)
    return np.vstack([np.ones(n, dtype=bool), central, sides, fewest])


def _smallest(values: Floats, count: int) -> Bools:
    chosen = np.zeros(values.shape, dtype=bool)
    np.put_along_axis(chosen, values.argpartition(count - 1)[:, :count], True, axis=1)
    return chosen
