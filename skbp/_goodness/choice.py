"""Choose a family from the data, and notice when the given one is wrong."""

import numpy as np

from .._laws.families import FAMILIES, Family
from .._ties.step import has_three_values
from .._typing import Floats, Ints
from .costs import OUTER, Bins, cost_at, least_cost

# All in nats of log likelihood.
_PREFERENCE = {"normal": 2.5, "lognormal": 1.5}  # wins a near tie
_FOR_OUTLIERS = 8.0  # what a family pays for saying that there are outliers at all
_PLAIN = (5.0, 8.0)  # by how much a rival must win to be named: at n = 100, 250
_PLAIN_PER_VALUE = 0.005  # in a large sample, a slight misfit is no contradiction


def choose_families(x: Floats, candidates: list[Family]) -> list[Family]:
    """Choose for each sorted row among the families that the method takes."""
    choices = np.zeros(len(x), dtype=int)
    varied = has_three_values(x)
    if varied.any():
        x = x if varied.all() else x[varied]
        choices[varied] = _costs(x, Bins.of(x), candidates)[0].argmin(axis=0)
    return [candidates[i] for i in choices]


def fit_score(x: Floats, family: Family, location: float, scale: float) -> float:
    """Minus the cost per value of a fitted family, on one sorted sample."""
    # A fold is too small to pay for having outliers at all, so each one costs more.
    fit = np.array([[location], [scale]])
    cost = cost_at(Bins.of(x[None]), family, fit[0], fit[1], price=0.35)[0]
    return float(_PREFERENCE.get(family.name, 0) / 1000 - cost / len(x))


def better_families(
    x: Floats, family: Family, verdicts: np.ndarray, rows: Ints
) -> dict[int, Family]:
    """Name a better family for each of `rows` whose bulk contradicts its own."""
    n = x.shape[1]
    if not len(rows) or (family.frozen and _peaks_at_an_end(family)):
        return {}
    x, verdicts = (x, verdicts) if len(rows) == len(x) else (x[rows], verdicts[rows])
    bins = Bins.of(x, *np.maximum(OUTER, _suspect_shares(x, family, verdicts)))
    plain = max(float(np.interp(n, (100, 250), _PLAIN)), _PLAIN_PER_VALUE * n)
    plain *= 2 if family.frozen else 1  # a fit can stall at the end of a support
    # A rival also pays for its noise in each bin, so most rows need no rival.
    doubtful = plain + bins.counts.shape[1] / 3
    own = cost_at(bins, family, verdicts["location"], verdicts["scale"])
    if (refit := own > doubtful).any():
        best = least_cost(bins.select(refit), family, forgive=True)
        own[refit] = np.minimum(own[refit], best)
    if not (left := own > doubtful).any():
        return {}
    rivals, rows, own = list(FAMILIES.values()), rows[left], own[left]
    costs, bulk = _costs(x[left], bins.select(left), rivals)
    return {
        int(rows[i]): rivals[j]
        for i, j in enumerate(costs.argmin(axis=0))
        if own[i] - bulk[j, i] > plain
    }


def _peaks_at_an_end(family: Family) -> bool:
    """Bins at such a peak hinge on the location more finely than it can be fitted."""
    levels = np.array([[1e-5, 1e-4], [0.25, 0.75], [1 - 1e-4, 1 - 1e-5]])
    # Width per unit of probability is the inverse of the density.
    low, middle, high = np.diff(family.baseline.law.ppf(levels)) / np.diff(levels)
    return bool(min(low, high) < middle / 5)


def _suspect_shares(x: Floats, family: Family, verdicts: np.ndarray) -> Floats:
    """The share at each end that is flagged, or so far out that it may be masked."""
    z = family.origin + family.unit * family.baseline.law.ppf([[0.02], [0.98]])
    with np.errstate(over="ignore"):
        lower, upper = family.inverse(verdicts["location"] + verdicts["scale"] * z)
    ends = np.fmax(lower, verdicts["lower"]), np.fmin(upper, verdicts["upper"])
    under, within = np.array(list(map(np.searchsorted, x, np.transpose(ends)))).T
    return np.array([under, x.shape[1] - within]) / x.shape[1]


def _costs(x: Floats, bins: Bins, families: list[Family]) -> tuple[Floats, Floats]:
    """Return each family's cost on each row, and that of its bulk alone."""
    whole, bulk = np.full((2, len(families), len(x)), np.inf)
    # A stray zero does not rule out the log families, but a share of them does.
    positive = x[:, max(1, x.shape[1] // 50) * (x.shape[1] >= 20)] > 0
    for i, family in enumerate(families):
        rows = positive | (not family.log)
        if rows.any():
            whole[i, rows] = least_cost(bins.select(rows), family, forgive=False)
            bulk[i, rows] = least_cost(bins.select(rows), family, forgive=True)
    # A family may explain all the values, or pay to call the outer ones outliers.
    preference = np.array([[_PREFERENCE.get(family.name, 0)] for family in families])
    return np.minimum(whole, bulk + _FOR_OUTLIERS) - preference, bulk
