"""Notice when flags come from a wrong family, and not from outliers.

The constants let about one fit in five hundred warn under the right family, clean or
with 3% outliers. ``benchmarks/family_choice.py`` measures that.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import take
from .._laws.families import FAMILIES, Family
from .._typing import Bools, Floats, Ints
from .bins import OUTER, Bins
from .costs import PRICE, Candidate, cost_at, race

# The bulk contradicts a family outright at this cost, in nats.
_A_BIN, _A_VALUE = 0.9, 0.004
# A smaller cost will do if a rival wins by this margin: at n = 100, and from n = 250.
_MARGINS, _MARGIN_SIZES = (5.0, 8.0), (100, 250)
_NOISE_A_BIN = 0.25  # a rival seldom pays less, so most rows need no rival
_SUSPECT = 0.02  # a value this far into a tail may be a masked outlier
_PEAK = 5  # a density at an end this many times that of the middle half

# Flags are many beyond this share, and beyond what 3% of outliers and their swamped
# neighbours come to.
_MANY_SHARE = 0.05
_USUAL_SHARE, _SWAMPED = 0.03, 4.5
_GLARING = 1.5  # a chasm, over the distance from its inner side to the far quartile


class Doubts(NamedTuple):
    misfit: Bools  # the flags may well be false
    crowd: Bools  # the family is not ruled out, but many values are flagged


def doubt_flags(
    x: Floats, family: Family, verdicts: np.ndarray, low: Ints, high: Ints
) -> Doubts:
    """Judge sorted rows, of which the `low` first and `high` last are flagged."""
    n, count = x.shape[1], low + high
    is_many = (count > _MANY_SHARE * n) & (count >= _USUAL_SHARE * n + _SWAMPED)
    if is_many.any():
        is_many &= ~_stand_far_apart(x, low, high)
    if _peaks_at_an_end(family):
        return Doubts(misfit=np.zeros_like(is_many), crowd=is_many)
    misfit = _bulk_contradicts(x, family, verdicts)
    return Doubts(misfit=misfit, crowd=is_many & ~misfit)


def _stand_far_apart(x: Floats, low: Ints, high: Ints) -> Bools:
    """Say whether, but for a few neighbours, the flagged values lie beyond a chasm."""
    apart, n = np.ones(len(x), dtype=bool), x.shape[1]
    for outward, count in ((x, low), (x[:, ::-1], high)):
        ranks = np.maximum(count[:, None] - np.arange(int(_SWAMPED) + 1), 1)
        outer, inner = take(outward, ranks - 1) / 4, take(outward, ranks) / 4
        breadth = abs(inner - outward[:, 3 * n // 4, None] / 4)
        is_wide = abs(outer - inner) > _GLARING * breadth
        apart &= is_wide.any(axis=1) | (count < _SWAMPED)
    return apart


def _bulk_contradicts(x: Floats, family: Family, verdicts: np.ndarray) -> Bools:
    n = x.shape[1]
    suspects = _suspect_shares(x, family, verdicts)
    bins = Bins.of(x, *np.maximum(OUTER, suspects))
    benefit = 1 if family.distribution is None else 2  # a fit can stall at an edge
    margin = benefit * max(float(np.interp(n, _MARGIN_SIZES, _MARGINS)), _A_VALUE * n)
    outright = benefit * (_A_BIN * bins.filled + _A_VALUE * n)
    # Outliers have their price under the right family too, flagged or masked.
    surplus = n * np.maximum(suspects - _SUSPECT, 0).sum(axis=0)
    outright += PRICE * np.maximum(verdicts["n_outliers"], surplus)
    doubtful = np.minimum(margin + _NOISE_A_BIN * bins.filled, outright)

    cost = cost_at(bins, family, verdicts["location"], verdicts["scale"])
    if (rows := cost > doubtful).any():
        refit = Candidate(family, forgives=True, handicap=np.zeros(rows.sum()))
        cost[rows] = np.minimum(cost[rows], race(bins.select(rows), [refit])[0])
    contradicts = cost > outright
    if (rows := (cost > doubtful) & ~contradicts).any():
        takes_logs = x[rows, 0] > 0
        rivals = [
            Candidate(each, True, np.where(takes_logs | (not each.log), 0, np.inf))
            for each in FAMILIES.values()
        ]
        best = race(bins.select(rows), rivals).min(axis=0)
        contradicts[rows] = cost[rows] - best > margin
    return contradicts


def _peaks_at_an_end(family: Family) -> bool:
    """Bins at such a peak hinge on the location more finely than it can be fitted."""
    if family.distribution is None:
        return False
    levels = np.array([[1e-5, 1e-4], [0.25, 0.75], [1 - 1e-4, 1 - 1e-5]])
    # Width per unit of probability is the inverse of the density.
    low, middle, high = np.diff(family.quantile(levels)) / np.diff(levels)
    return bool(min(low, high) < middle / _PEAK)


def _suspect_shares(x: Floats, family: Family, verdicts: np.ndarray) -> Floats:
    """The share at each end that is flagged, or so far out that it may be masked."""
    z = family.quantile(np.array([[_SUSPECT], [1 - _SUSPECT]]))
    with np.errstate(over="ignore"):
        lower, upper = family.inverse(verdicts["location"] + verdicts["scale"] * z)
    under = x < np.fmax(lower, verdicts["lower"])[:, None]
    over = x >= np.fmin(upper, verdicts["upper"])[:, None]
    return np.array([under.sum(axis=1), over.sum(axis=1)]) / x.shape[1]
