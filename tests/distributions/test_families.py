import numpy as np
import pytest
from scipy import stats

import skbp
from skbp._families.names import LOCATION_SCALE, get_family

PLAIN = [name for name, family in LOCATION_SCALE.items() if not family.on_log_scale]
DISTRIBUTIONS = {  # with location 1 and scale 0.5
    "normal": stats.norm(1, 0.5),
    "logistic": stats.logistic(1, 0.5),
    "laplace": stats.laplace(1, 0.5),
    "cauchy": stats.cauchy(1, 0.5),
    "gumbel": stats.gumbel_r(1, 0.5),
    "gumbel_min": stats.gumbel_l(1, 0.5),
    "lognormal": stats.lognorm(0.5, scale=np.e),
    "loglogistic": stats.fisk(2, scale=np.e),
    "weibull": stats.weibull_min(2, scale=np.e),
    "frechet": stats.invweibull(2, scale=np.e),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_outlier_region_holds_alpha(name):
    distribution, options = (
        DISTRIBUTIONS[name],
        {"family": name, "location": 1, "scale": 0.5},
    )
    for alternative in ("two-sided", "greater", "less"):
        lower, upper = skbp.outlier_region(30, alternative=alternative, **options)
        assert (
            distribution.cdf(upper) - distribution.cdf(lower)
        ) ** 30 == pytest.approx(0.95)
        assert (lower == -np.inf) == (alternative == "greater")
        assert (upper == np.inf) == (alternative == "less")
    lower, upper = skbp.outlier_region(30, **options)
    assert distribution.cdf(lower) == pytest.approx(distribution.sf(upper))


@pytest.mark.parametrize(
    "options", [{"n": 0}, {"n": 2.5}, {"scale": 0}, {"alpha": 1}, {"family": "auto"}]
)
def test_outlier_region_errors(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        skbp.outlier_region(**{"n": 10} | options)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_estimates_are_consistent_under_any_name(name):
    x = DISTRIBUTIONS[name].ppf(np.arange(0.5, 5000) / 5000)
    result = skbp.bp_test(x, family=DISTRIBUTIONS[name].dist.name.upper())
    assert (result.family, result.n_outliers) == (name, 0)
    assert (result.location, result.scale) == pytest.approx((1, 0.5), abs=0.002)


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("n", [5, 40])
def test_likelihood_is_at_least_scipys(name, n, rng):
    baseline = LOCATION_SCALE[name].baseline
    samples = np.sort(baseline.distribution.rvs(3, 2, size=(5, n), random_state=rng))
    for x, fit in zip(samples, np.transpose(baseline.fit_ml(samples)), strict=True):
        rival = baseline.distribution.fit(x)
        assert (
            baseline.distribution.nnlf(fit, x)
            <= baseline.distribution.nnlf(rival, x) + 1e-9
        )
        assert fit == pytest.approx(rival, abs=0.01)


@pytest.mark.parametrize("name", PLAIN)
def test_tails_and_cdf_agree_with_scipy(name):
    baseline, m = LOCATION_SCALE[name].baseline, 1000
    z = np.linspace(-9, 9, 19)
    np.testing.assert_allclose(
        baseline.cdf(z), baseline.distribution.cdf(z), atol=1e-14
    )
    tails = np.array([1, 0.99]) / m
    for side, z in (
        ("upper", baseline.distribution.isf(tails)),
        ("lower", -baseline.distribution.ppf(tails)),
    ):
        log_count = baseline.tail(side).log_count(z, m)
        # The normal's a = 1 / b is right only in the limit.
        assert log_count == pytest.approx([0, np.log(0.99)], abs=1e-3)
        assert baseline.tail(side).zscore(log_count, m) == pytest.approx(z)


@pytest.mark.parametrize("distribution", [stats.t(5), stats.gamma(3), stats.uniform()])
def test_frozen_family_is_fitted_in_its_standard_form(distribution):
    z = distribution.ppf(np.arange(0.5, 101) / 101)
    result = skbp.davies_gather_test(4 + 3 * z, family=distribution)
    assert result.scale == pytest.approx(3, rel=0.06)
    assert np.median(result.zscores) == pytest.approx(distribution.median(), abs=1e-9)
    far = np.append(z, 50 * z.max())
    assert skbp.bp_test(far, family=distribution).is_outlier[-1]


@pytest.mark.parametrize(
    ("family", "error", "message"),
    [
        ("gauss", ValueError, "'normal'"),
        (stats.poisson(3), ValueError, "discrete"),
        (stats.t, TypeError, r"frozen.*t\(df\)"),
        (stats.t(-1), ValueError, "parameters"),
        (stats.t([3, 4]), ValueError, "scalar"),
        (None, TypeError, "NoneType"),
    ],
)
def test_bad_family(family, error, message):
    with pytest.raises(error, match=message):
        get_family(family)


def test_gap_in_the_density_does_not_blunt_the_test():
    counts = [5, 17, 44, 92, 150, 191, 191, 150, 92, 44, 19.2, 0, 0, 4.8]
    distribution = stats.rv_histogram((counts, np.linspace(-3, 4, 15)), density=False)()
    x = np.append(
        distribution.ppf(np.arange(0.5, 214) / 214), 12
    )  # the gap is at about 1/n
    result = skbp.bp_test(x, family=distribution, alternative="greater")
    assert result.n_outliers == 1
    assert 4 < result.upper < 7


def test_peak_in_the_density_does_not_cut_off_the_tails():
    distribution = stats.dgamma(0.1)
    family, p = get_family(distribution), np.array([1e-6, 0.01, 0.2, 0.8, 0.99])
    found = family.origin + family.unit * family.baseline.distribution.ppf(p)
    assert found == pytest.approx(distribution.ppf(p), rel=1e-3)
