"""Every family with its companions, over sizes, censoring and errors."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import skbp

CONTINUOUS = {
    "normal": stats.norm(50, 4),
    "logistic": stats.logistic(50, 2),
    "laplace": stats.laplace(50, 2),
    "cauchy": stats.cauchy(50, 2),
    "gumbel": stats.gumbel_r(5, 4),
    "gumbel_min": stats.gumbel_l(50, 3),
    "lognormal": stats.lognorm(0.8, scale=30),
    "loglogistic": stats.fisk(3, scale=30),
    "weibull": stats.weibull_min(1.5, scale=30),
    "frechet": stats.invweibull(3, scale=30),
    "exponential": stats.expon(scale=30),
    "gamma": stats.gamma(2, scale=30),
}
COUNTS = ["poisson", "negative_binomial", "binomial", "beta_binomial"]
SIZES, SHARES = [5, 10, 20, 50, 100, 300, 1000], [0, 0.2, 0.5, 0.8, 0.9, 0.97, 0.99]


class Sample(NamedTuple):
    """Its first so many values are `errors`."""

    x: np.ndarray
    options: dict
    errors: int


def censored(family, n, errors, rng):
    truth, side = CONTINUOUS[family], rng.choice(["right", "left"])
    share = rng.choice([each for each in SHARES if n * (1 - each) >= min(8, 0.6 * n)])
    beyond = np.full(n, share)
    if share and rng.random() < 0.5:  # Each row has its own limit.
        beyond = rng.random(n) ** (1 / share - 1)
    limits = (truth.isf if side == "right" else truth.ppf)(
        beyond.clip(1e-12, 1 - 1e-12)
    )
    x = truth.rvs(n, random_state=rng)
    is_bound = x > limits if side == "right" else x < limits
    x = np.where(is_bound, limits, x)

    outward, scatter = rng.choice([-1, 1]), rng.uniform(1, rng.choice([1, 2]), errors)
    if truth.support()[0] == 0:
        x[:errors] = truth.median() * (1e8 if outward > 0 else 1e-16) * scatter
    else:
        x[:errors] = outward * (1e10 if family == "cauchy" else 1e4) * scatter
    # A bound is an error only if all that it could be is wrong.
    is_bound[:errors] = (outward > 0) == (side == "right") and rng.random() < 0.5
    return Sample(x, {"family": family, f"{side}_censored": is_bound}, errors)


def counts(family, n, errors, rng):
    exposure = np.round(10 ** rng.uniform(3, rng.choice([3, 4, 7]), n))
    rates = np.full(n, rng.choice([1, 30]) / np.median(exposure))
    if family in ("negative_binomial", "beta_binomial"):
        rates *= rng.gamma(4, 1 / 4, n)
    if family in ("poisson", "negative_binomial"):
        x = rng.poisson(rates * exposure) * 1.0
        x[:errors] = np.ceil(1000 * (1 + rates.mean() * exposure[:errors]))
    else:
        x = rng.binomial(exposure.astype(int), rates) * 1.0
        x[:errors] = exposure[:errors]
    return Sample(x, {"family": family, "exposure": exposure}, errors)


@pytest.mark.parametrize("size", [12, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", [*CONTINUOUS, *COUNTS])
def test_no_flood_and_no_silent_error(family, size, rng, flags_and_warnings):
    draw = counts if family in COUNTS else censored
    alarms = floods = silent = changed = 0
    for _ in range(size):
        n = rng.choice(SIZES)
        x, options, _ = draw(family, n, 0, rng)
        flagged, _ = flags_and_warnings(x, **options)
        alarms, floods = alarms + flagged.any(), floods + (flagged.sum() > 5)

        x, options, errors = draw(family, n, rng.choice([1, 1 + n // 20, n // 5]), rng)
        flagged, warned = flags_and_warnings(x, **options)
        silent += not (flagged[:errors].all() or warned)
        floods += flagged[errors:].sum() > 5
        if n - errors >= 5:
            x[:errors] = np.nan
            without_errors, _ = flags_and_warnings(x, **options)
            changed += (flagged != without_errors)[errors:].sum() > 3

    def most(rate, trials=size):
        return stats.binom.isf(1e-4, trials, rate)

    assert alarms <= most(0.05)
    assert floods <= most(0.005, 2 * size)
    assert silent <= most(0.005)
    assert changed <= most(0.03)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "loglogistic"])
def test_the_fit_is_scipys_under_heavy_censoring(family, side, calm):
    truth, u = CONTINUOUS[family], stats.norm.cdf(calm(1000))
    limit = truth.ppf(0.03 if side == "right" else 0.97)
    x = truth.ppf(u)
    is_bound = x > limit if side == "right" else x < limit
    data = stats.CensoredData(x[~is_bound], **{side: [limit] * is_bound.sum()})
    shape, _, scale = truth.dist.fit(data, *truth.args, floc=0, scale=30)
    options = {"family": family, f"{side}_censored": is_bound}
    result = skbp.bp_test(np.where(is_bound, limit, x), **options)
    expected = {
        "gamma": (shape, scale),
        "lognormal": (np.log(scale), shape),
    }.get(family, (np.log(scale), 1 / shape))
    assert tuple(result.parameters.values()) == pytest.approx(expected, rel=0.01)
    assert result.n_outliers == 0
