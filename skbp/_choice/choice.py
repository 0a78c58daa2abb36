"""Choose the family that fits best, and say whether it fits at all.

Penalties are in units of log likelihood; `binned_likelihood.py` defines `nll`. The
constants were tuned on simulated samples of the named families, and on the tuning half
of ``benchmarks/real_tables.py``.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints, has_three_values
from .._families import Family, LocationScale, Parametric
from .._reading.observations import Observed
from .._scores import DistinctRows, ScoredFit, fit_robustly, mean_log_likelihood
from .._ties import describe
from .binned_likelihood import Bins, Candidate, fit_candidates, nll_at, nll_of

# The penalty for a fit that allows outliers at all.
_PENALTY_FOR_OUTLIERS = 9.0
# With outliers allowed, a log family mimics a plain one, and its heavier tail would
# then hide them. So its penalty is higher by this.
_EXTRA_IN_LOGS = 4.0
# The right family has an nll of about 0.5 a bin. A family fits up to this much a bin,
_FITS_A_BIN = 1.0
# plus this much a value, since a slight misfit does no harm in a large sample.
_FITS_A_VALUE = 0.002
# On fewer filled bins every family fits, so a good fit is no evidence.
_FEWEST_BINS = 6
# Among fewer values no family can be ruled out.
_FEWEST_VALUES = 20
# Zeros do not rule out the log families if they are at most this share of the values,
_MOST_ZEROS = 0.02
# and lie this many mean gaps under the five smallest positive values.
_ZERO_APART = 2.5
# For positive censored values, a family is barred if it expects so many negative ones.
_MOST_NEGATIVE = 0.001

# A fold of a grid search is too small for a penalty on allowing outliers at all, so
# each outlier has this higher one.
_SEARCH_OUTLIER_PENALTY = 0.35
# There "any" is given the nll of a family that only just fits.
_SEARCH_A_BIN = 0.7
_SEARCH_A_VALUE = 0.01
# This is added for each value, so that a simple or familiar family wins a near tie.
_SEARCH_PREFERENCE = {"normal": 0.0025}
_SEARCH_PREFERENCE |= dict.fromkeys(["exponential", "poisson", "binomial"], 0.003)
_SEARCH_PREFERENCE |= dict.fromkeys(["lognormal", "gamma", "negative_binomial"], 0.0015)
# Rows with an exposure or censoring share no bins. Their likelihood allows for this
# share of outliers.
_SEARCH_OUTLIER_SHARE = 0.01


def choose_families(
    x: Floats, step: Floats, families: Sequence[Family], scored: Sequence[Parametric]
) -> tuple[Ints, Bools]:
    """For each sorted column, the place of the best family, and whether it fits.

    The families that are `scored` have a shape, and come after the others.
    """
    bins, least = Bins.of(x, step), _least_value(x)
    candidates = []
    for family in families:
        barred = np.where(family.support.excludes(least), np.inf, 0)
        penalty = barred - (family.preference or 0)
        # Each family enters twice: explaining all the values, and allowing outliers.
        candidates.append(Candidate(family, False, penalty))
        extra = _PENALTY_FOR_OUTLIERS + _EXTRA_IN_LOGS * family.on_log_scale
        candidates.append(Candidate(family, True, penalty + extra))
    nlls = fit_candidates(bins, candidates)
    winners, columns = nlls.argmin(axis=0), np.arange(len(x))
    penalties = np.array([each.penalty for each in candidates])
    nll = nlls[winners, columns] - penalties[winners, columns]
    winners, least = winners // 2, nlls[winners, columns]
    for place, other in enumerate(scored, start=len(families)):
        own = _nll_by_moments(x, step, bins, other)
        wins = own - (other.preference or 0) < least
        winners[wins], nll[wins] = place, own[wins]
        least[wins] = own[wins] - (other.preference or 0)
    return winners, is_good_fit(nll, bins)


@np.errstate(all="ignore")
def _nll_by_moments(x: Floats, step: Floats, bins: Bins, family: Parametric) -> Floats:
    """The nll of the family's rough fit; infinite where it cannot give the values."""
    nll = np.full(len(x), np.inf)
    takes = (x[:, 0] >= family.support.low) & (x[:, -1] <= family.support.high)
    if family.step:
        takes &= np.isclose(step, family.step)
        takes[takes] = (x[takes] % family.step == 0).all(axis=1)
    if takes.any():
        own = bins.select(takes)
        theta = family.start(x if takes.all() else x[takes], 1.0, np.ones(x.shape[1]))
        edges = np.floor(own.edges) if family.step else own.edges
        cdf = family.tail(edges, 1.0, theta[..., None], False)
        nll[takes] = nll_of(replace(own, outer=np.zeros_like(own.outer)), cdf)
    return np.nan_to_num(nll, nan=np.inf)


def choose_by_likelihood(
    observed: Observed, step: float, families: Sequence[Parametric]
) -> tuple[int, bool]:
    """The place of the best family for sorted, censored rows, and whether it fits."""
    assert observed.censoring is not None
    is_exact = observed.censoring == 0
    if _least_value(observed.x[None, is_exact])[0] > 0:  # Any zeros stand apart.
        observed = observed.select(~is_exact | (observed.x > 0))
    rows, fits, merits = DistinctRows.of(observed), {}, {}
    is_positive = (observed.x[observed.censoring <= 0] > 0).all()  # type: ignore[operator]
    for place, family in enumerate(families):
        if not family.takes_censoring or np.any(observed.outside(*family.support)):
            continue
        fit = fit_robustly(family, rows, step)
        scored = ScoredFit(family.spec, fit.theta, step, False, 0)
        # Censoring hides that lifetimes and concentrations are never negative.
        if (
            is_positive
            and len(observed.x) * scored.cdf(np.zeros(1))[0] > _MOST_NEGATIVE
        ):
            continue
        fits[place] = scored
        merits[place] = fit.log_likelihood - fit.penalty + (family.preference or 0)
    best = max(merits, key=merits.__getitem__)
    scored = fits[best]
    scores = scored.spread_scores(rows)[None]
    bins = Bins.of(scores, np.zeros(1))
    if not isinstance(families[best], LocationScale):  # as for uncensored values
        bins = replace(bins, outer=np.zeros_like(bins.outer))
    return best, bool(is_good_fit(nll_of(bins, special.ndtr(bins.edges)), bins)[0])


def is_good_fit(nll: Floats, bins: Bins) -> Bools:
    fits = nll <= _FITS_A_BIN * bins.filled + _FITS_A_VALUE * bins.n
    return fits & ((bins.filled >= _FEWEST_BINS) | (bins.n < _FEWEST_VALUES))


def fit_scores(samples: Iterable[tuple[Floats, Family, float, float]]) -> list[float]:
    """Score the fit of each sample with three distinct values; higher is better."""
    scores = []
    for values, family, location, scale in samples:
        x = np.sort(values[~np.isnan(values)])
        if scale > 0 and len(x) and has_three_values(x[None])[0]:
            scores.append(_fit_score(x, family, location, scale))
    return scores


def _fit_score(x: Floats, family: Family, location: float, scale: float) -> float:
    """Minus the nll per value of a fitted family, on one sorted sample."""
    bins = Bins.of(x[None], describe(x[None]).data_step)
    if not family.has_distribution:
        return float(-_SEARCH_A_BIN * bins.filled[0] / len(x) - _SEARCH_A_VALUE)
    fit = np.array([location]), np.array([scale])
    nll = nll_at(bins, family, *fit, per_outlier=_SEARCH_OUTLIER_PENALTY)[0]
    return float(_SEARCH_PREFERENCE.get(family.name, 0) - nll / len(x))


def scored_fit_scores(fit: ScoredFit, observed: Observed) -> list[float]:
    """As `fit_scores`. Plain counts are judged on the same bins as any other values."""
    observed = observed.sorted()
    x = observed.x
    if not (len(x) and has_three_values(x[None])[0]):
        return []
    if fit.is_plain:
        bins = Bins.of(x[None], describe(x[None]).data_step)
        nll = nll_of(bins, fit.cdf(bins.edges), _SEARCH_OUTLIER_PENALTY)[0] / len(x)
    else:
        rows, share = DistinctRows.of(observed), _SEARCH_OUTLIER_SHARE
        nll = -mean_log_likelihood(fit.family, rows, fit.step, fit.theta, share)
    if not np.isfinite(nll):
        return []
    return [float(_SEARCH_PREFERENCE.get(fit.family.name, 0) - nll)]


def _least_value(x: Floats) -> Floats:
    """The least value of each sorted column, but for a few isolated zeros."""
    least, n = x[:, 0].copy(), x.shape[1]
    if n >= _FEWEST_VALUES:
        for j in np.flatnonzero((least == 0) & (x[:, most_isolated_zeros(n)] > 0)):
            least[j] = x[j, most_isolated_zeros(n)] * zero_lies_apart(x[j])
    return least


def most_isolated_zeros(n: int) -> int:
    return max(1, int(_MOST_ZEROS * n))


def zero_lies_apart(x: Floats) -> bool:
    """Say whether a sorted column's positive values stop well short of zero."""
    start = x.searchsorted(0, "right")
    smallest = np.unique(x[start : start + len(x) // 2])[:5]
    return len(smallest) > 1 and smallest[0] / _ZERO_APART > np.diff(smallest).mean()
