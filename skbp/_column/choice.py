"""Choose the family that fits best, and say whether it fits at all.

Costs are in nats of log likelihood. The constants were tuned on simulated samples of
the named families, and on the tuning half of ``benchmarks/real_tables.py``.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from .._arrays import Bools, Floats, Ints, has_three_values
from .._laws.families import ANY, Family
from .costs import Bins, Candidate, cost_at, race
from .description import describe

PREFERENCE = {"normal": 2.0, "lognormal": 1.5}  # wins a near tie
_FOR_OUTLIERS = 9.0  # what a family pays for saying that there are outliers at all
# Once the tails are forgiven, a log family mimics a plain one, and its heavier tail
# would swallow the outliers. So it pays more.
_FOR_OUTLIERS_IN_LOGS = 13.0
# The right family costs about half a nat a bin. It fits if it costs no more than:
_FITS_A_BIN = 1.0
_FITS_A_VALUE = 0.002  # in a large sample, a slight misfit does no harm
_FEWEST_BINS = 6  # on fewer, every family fits
_FEWEST_VALUES = 20  # among fewer, none can be ruled out
# Zeros do not rule out the log families if they are this rare, and lie this many
# mean gaps under the five smallest positive values.
_STRAY_ZEROS = 0.02
_ZERO_APART = 2.5
# In a search, a fold is too small to pay for having outliers at all, so each costs
# more. There "any" has the cost of a family that only just fits.
_SEARCH_PRICE = 0.35
_SEARCH_A_BIN = 0.7
_SEARCH_A_VALUE = 0.01
_SEARCH_PREFERENCE = {"normal": 0.0025, "lognormal": 0.0015}  # for each value


def choose_families(
    x: Floats, step: Floats, families: Sequence[Family]
) -> tuple[Ints, Bools]:
    """For each sorted row, the place of the best of `families`, and whether it fits."""
    bins, takes_logs = Bins.of(x, step), _takes_logs(x)
    candidates = []
    for family in families:
        barred = np.where(takes_logs | (not family.log), 0, np.inf)
        handicap = barred - PREFERENCE.get(family.name, 0)
        # A family may explain all the values, or pay to call the outer ones outliers.
        candidates.append(Candidate(family, False, handicap))
        price = _FOR_OUTLIERS_IN_LOGS if family.log else _FOR_OUTLIERS
        candidates.append(Candidate(family, True, handicap + price))
    costs = race(bins, candidates)
    winners, rows = costs.argmin(axis=0), np.arange(len(x))
    handicaps = np.array([each.handicap for each in candidates])
    cost = costs[winners, rows] - handicaps[winners, rows]
    return winners // 2, is_good_fit(cost, bins)


def is_good_fit(cost: Floats, bins: Bins) -> Bools:
    fits = cost <= _FITS_A_BIN * bins.filled + _FITS_A_VALUE * bins.n
    return fits & ((bins.filled >= _FEWEST_BINS) | (bins.n < _FEWEST_VALUES))


def fit_scores(samples: Iterable[tuple[Floats, Family, float, float]]) -> list[float]:
    """Score each sample that can tell, given its family, location and scale."""
    scores = []
    for values, family, location, scale in samples:
        x = np.sort(values[~np.isnan(values)])
        if scale > 0 and len(x) and has_three_values(x[None])[0]:
            scores.append(_fit_score(x, family, location, scale))
    return scores


def _fit_score(x: Floats, family: Family, location: float, scale: float) -> float:
    """Minus the cost per value of a fitted family, on one sorted sample."""
    bins = Bins.of(x[None], describe(x[None]).data_step)
    if family == ANY:
        return float(-_SEARCH_A_BIN * bins.filled[0] / len(x) - _SEARCH_A_VALUE)
    fit = np.array([location]), np.array([scale])
    cost = cost_at(bins, family, *fit, price=_SEARCH_PRICE)[0]
    return float(_SEARCH_PREFERENCE.get(family.name, 0) - cost / len(x))


def _takes_logs(x: Floats) -> Bools:
    """Say which rows are positive, but for a stray zero."""
    positive, n = x[:, 0] > 0, x.shape[1]
    if n < _FEWEST_VALUES:
        return positive
    most = max(1, int(_STRAY_ZEROS * n))
    for row in np.flatnonzero((x[:, 0] == 0) & (x[:, most] > 0)):
        smallest = np.unique(x[row, : most + n // 2])[1:6]
        if len(smallest) > 1:
            positive[row] = smallest[0] / _ZERO_APART > np.diff(smallest).mean()
    return positive
