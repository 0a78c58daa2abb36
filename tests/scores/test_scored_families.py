"""Waiting times, counts and rates. benchmarks/scored_families.py measures closely."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import skbp
from skbp import OutlierWarning, bp_test
from skbp._families.names import get_family

quiet = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
SIZES = np.round(np.geomspace(30, 3000, 100)).astype(int)
# Each family, a clean distribution, its exposure, and its parameters.
CASES = {
    "exponential": ("expon", stats.expon(scale=5), None, {"scale": 5, "rate": 0.2}),
    "gamma": ("gamma", stats.gamma(2, scale=3), None, {"shape": 2, "scale": 3}),
    "long gamma": ("gamma", stats.gamma(0.4), None, {"shape": 0.4, "scale": 1}),
    "poisson": ("poisson", stats.poisson(6), None, {"mean": 6}),
    "rates": ("poisson", stats.poisson(SIZES / 50), SIZES, {"rate": 0.02}),
    "negative binomial": (
        "nbinom",
        stats.nbinom(2, 0.1),
        None,
        {"mean": 18, "shape": 2},
    ),
    "spread rates": (
        "negative_binomial",
        stats.nbinom(4, 4 / (4 + SIZES / 20)),
        SIZES,
        {"rate": 0.05, "shape": 4},
    ),
    "binomial": ("binom", stats.binom(SIZES, 0.05), SIZES, {"probability": 0.05}),
    "beta-binomial": (
        "betabinom",
        stats.betabinom(SIZES, 8, 152),
        SIZES,
        {"probability": 0.05, "a": 8, "b": 152},
    ),
}
every_case = pytest.mark.parametrize("case", CASES)


def draw(case, rng, copies=1):
    family, distribution, exposure, _ = CASES[case]
    x = distribution.rvs((copies, 100), random_state=rng).ravel().astype(float)
    exposure = None if exposure is None else np.tile(exposure, copies)
    return x, {"family": family, "exposure": exposure}


@pytest.mark.parametrize(
    ("name", "theta", "distribution", "exposure"),
    [
        ("exponential", np.log([5]), stats.expon(scale=5), 1),
        ("gamma", np.log([6, 2]), stats.gamma(2, scale=3), 1),
        ("poisson", np.log([0.5]), stats.poisson(20), 40),
        ("poisson", np.log([2e5]), stats.poisson(2e5), 1),
        ("nbinom", np.log([9, 2]), stats.nbinom(2, 0.1), 2),
        ("binom", special.logit([0.9]), stats.binom(300, 0.9), 300),
        *(
            ("betabinom", np.log([a / b, a * b / (a + b)]), stats.betabinom(n, a, b), n)
            for n, a, b in [(20, 0.3, 0.5), (2000, 5, 95), (200, 4000, 9000)]
        ),
    ],
)
def test_densities_scores_and_quantiles_are_scipys(name, theta, distribution, exposure):
    family = get_family(name)
    x = np.unique(distribution.ppf(special.expit(np.linspace(-14, 14, 25))))[:-1]
    log_density = distribution.logpmf if family.step else distribution.logpdf
    assert family.log_density(x, exposure, theta) == pytest.approx(log_density(x))
    scores = family.normal_scores(x, exposure, theta)
    assert special.ndtr(scores) == pytest.approx(distribution.cdf(x), rel=1e-3)
    assert special.ndtr(-scores) == pytest.approx(distribution.sf(x), rel=1e-3)
    assert family.value_at(scores - 1e-9, exposure, theta) == pytest.approx(x)


@quiet
@every_case
def test_the_fit_recovers_the_parameters_also_beside_gross_errors(case, rng):
    x, options = draw(case, rng, 100)
    assert bp_test(x, **options).parameters == pytest.approx(CASES[case][3], rel=0.12)
    x[::7] = 1000 * (x.max() + x[::7]) if case[-8:] != "binomial" else SIZES.max()
    if options["exposure"] is None:
        x[::7] *= 1000
    result = bp_test(x, **options)
    assert result.is_outlier[::7].all()
    assert result.parameters == pytest.approx(CASES[case][3], rel=0.15)


def test_clean_data_get_the_maximum_likelihood_fit(calm, rng):
    x = stats.gamma.ppf(special.ndtr(calm(300)), 1.7, scale=4)
    shape, _, scale = stats.gamma.fit(x, floc=0)
    fitted = bp_test(x, family="gamma").parameters
    assert fitted == pytest.approx({"shape": shape, "scale": scale}, rel=1e-3)

    exposure = rng.uniform(1, 30, 1000)
    x = stats.nbinom.ppf(special.ndtr(calm(1000)), 3, 3 / (3 + exposure))

    def cost(logs):
        rate, shape = np.exp(logs)
        return -stats.nbinom.logpmf(x, shape, shape / (shape + rate * exposure)).sum()

    expected = np.exp(optimize.minimize(cost, [0, 1], method="Nelder-Mead").x)
    fitted = bp_test(x, family="nbinom", exposure=exposure).parameters
    assert list(fitted.values()) == pytest.approx(expected, rel=5e-3)


@quiet
@every_case
@pytest.mark.slow
def test_the_level_holds(case, rng):
    size = 60 if case == "beta-binomial" else 300
    samples = (draw(case, rng) for _ in range(size))
    alarms = sum(bp_test(x, **o, alpha=0.2).n_outliers > 0 for x, o in samples)
    assert alarms <= stats.binom.isf(1e-4, size, 0.2)
    if "gamma" in case or case == "exponential":
        assert alarms >= stats.binom.ppf(1e-4, size, 0.18)


@quiet
def test_control_the_wrong_family_has_no_level(rng):
    samples = rng.lognormal(0, 1.2, (40, 300))
    assert np.mean([bp_test(x, family="gamma").n_outliers > 0 for x in samples]) > 0.5


@quiet
@pytest.mark.parametrize("count", [1, 15])
@every_case
def test_errors_just_past_the_border_are_found(case, count, rng):
    rows, found, innocent = np.arange(40, 40 + count), [], []
    border = np.broadcast_to(CASES[case][1].isf(1e-6), 100)[rows]
    for _ in range(20):
        x, options = draw(case, rng)
        x[rows] = np.ceil(border * rng.uniform(1.2, 2, count))
        flags = bp_test(x, **options).is_outlier
        found.append(flags[rows].mean())
        innocent.append(flags.sum() - flags[rows].sum())
    assert np.mean(found) >= 0.8
    assert np.mean(innocent) < 1.5


@quiet
@pytest.mark.parametrize("test", [bp_test, skbp.davies_gather_test])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@every_case
def test_the_result_is_coherent_in_any_order(case, alternative, test, rng):
    x, options = draw(case, rng)
    x[[50, 51, 99]] = 6 * x.max(), np.nan, 0
    options["alternative"], order = alternative, rng.permutation(100)
    result = test(x, **options)
    assert (result.is_outlier == ((x < result.lower) | (x > result.upper))).all()
    assert result.n_outliers == result.is_outlier.sum()
    assert result.is_outlier.any() == (result.pvalue <= 0.05)
    assert result.is_outlier[50] == (alternative != "less")
    assert test(x, **options, alpha=0.3).pvalue == result.pvalue
    assert alternative == "greater" or np.min(result.lower) >= 0

    if options["exposure"] is not None:
        unit = 1e-7 if "rates" in case else 1
        options["exposure"] = options["exposure"][order] * unit
    other = test(x[order], **options)
    assert (other.is_outlier == result.is_outlier[order]).all()
    assert other.pvalue == pytest.approx(result.pvalue, rel=1e-3)


@pytest.mark.parametrize("family", ["poisson", "nbinom", "binom", "betabinom"])
def test_a_column_of_zeros_is_an_ordinary_count_column(family):
    result = bp_test(np.zeros(40), family=family, exposure=np.full(40, 20))
    assert (result.untested, result.n_outliers) == ("", 0)
    assert 1 <= result.upper[0] <= 4
    assert bp_test([0] * 39 + [900], family=family, exposure=1000).n_outliers == 1


@quiet
def test_counts_that_happen_to_be_alike_keep_the_spread_of_their_family():
    result = bp_test([5] * 30 + [6, 8], family="poisson")
    assert result.n_outliers == 0
    assert result.upper >= stats.poisson.isf(0.001, 5)


def test_huge_counts_and_trials(rng):
    x = rng.poisson(1e12, 300).astype(float)
    x[0] += 8e6
    assert bp_test(x, family="poisson", alpha=1e-4).is_outlier.nonzero()[0] == [0]
    x = rng.binomial(10**10, rng.beta(50, 450, 300)).astype(float)
    x[0] = 3e9
    result = bp_test(
        x, family="betabinom", exposure=1e10, alpha=1e-4, rule="likelihood"
    )
    assert result.is_outlier.nonzero()[0] == [0]


def test_rounded_waiting_times_keep_their_zeros(calm):
    x = stats.expon.ppf(special.ndtr(calm(500)), scale=4).round()
    for family in "exponential", "gamma":
        result = bp_test(x, family=family)
        assert (result.n_outliers, result.resolution, result.lower) == (0, 1, 0)


def test_values_outside_the_support_are_flagged_and_left_out(calm):
    trials = np.full(50, 40.0)
    x = stats.binom.ppf(special.ndtr(calm(50)), 40, 0.3)
    x[:5], trials[2:5] = [-1, 41, 2, 0, 39], [0, 0, np.nan]
    with pytest.warns(OutlierWarning, match="3 of 48.*cannot give"):
        result = bp_test(x, family="binomial", exposure=trials)
    assert result.is_outlier.nonzero()[0].tolist() == [0, 1, 2]
    assert (result.pvalue, result.n, result.n_outliers) == (0, 45, 3)
    hours = np.r_[-20, stats.expon.ppf(special.ndtr(calm(50)))]
    with pytest.warns(OutlierWarning, match="1 of 51.*cannot give"):
        assert bp_test(hours, family="exponential").is_outlier.nonzero()[0] == [0]
    with pytest.warns(OutlierWarning, match="cannot give"):
        assert not bp_test(hours, family="gamma", alternative="greater").n_outliers


@pytest.mark.parametrize(
    ("case", "family", "remedy"),
    [
        ("negative binomial", "poisson", "negative_binomial"),
        ("spread rates", "poisson", "negative_binomial"),
        ("beta-binomial", "binomial", "beta_binomial"),
        ("long gamma", "exponential", "gamma"),
    ],
)
def test_overdispersion_warns_and_names_the_wider_family(case, family, remedy, rng):
    x, options = draw(case, rng, 3)
    with pytest.warns(OutlierWarning, match=f"'{remedy}' fits better"):
        bp_test(x, **options | {"family": family})


def test_whole_numbers_that_are_no_counts_warn(rng):
    with pytest.warns(OutlierWarning, match="try 'any'.*contradicts"):
        bp_test(rng.normal(170, 4, 300).round(), family="negative_binomial")


@every_case
@pytest.mark.slow
def test_the_right_family_seldom_warns(case, rng, recwarn):
    for _ in range(40):
        x, options = draw(case, rng)
        bp_test(x, **options)
    assert len(recwarn) <= 2


COUNTS = np.arange(20.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bp_test(COUNTS / 7, family="poisson"), "whole numbers.*exposure"),
        (lambda: bp_test(COUNTS, family="binomial"), "number of trials"),
        (lambda: bp_test(COUNTS, family="binom", exposure=20.5), "whole number of"),
        (lambda: bp_test(COUNTS, family="binom", exposure=3), "more than the exposure"),
        (lambda: bp_test(COUNTS, family="poisson", exposure=-COUNTS), "negative"),
        (lambda: bp_test(COUNTS, family="poisson", exposure=[1, 2]), "lengths differ"),
        (lambda: bp_test(COUNTS, family="any", exposure=COUNTS), "use 'poisson'"),
        (lambda: bp_test(COUNTS, family="poisson", resolution=0.1), "step is 1"),
        (lambda: bp_test(COUNTS, family="poison"), "Did you mean 'poisson'"),
        (lambda: bp_test(COUNTS, family="chi2"), r"scipy.stats.chi2\(df\)"),
        (lambda: bp_test(COUNTS, family=stats.nbinom(2, 0.1)), "'negative_binomial'"),
        (lambda: skbp.rosner_test(COUNTS, family="poisson"), "Use the BP test"),
        (
            lambda: skbp.davies_gather_test(COUNTS, family="gamma", method="mle"),
            "robust",
        ),
        (lambda: skbp.qn_scale(COUNTS, family="gamma"), "location and scale"),
        (lambda: skbp.outlier_region(9, family="poisson"), "frozen SciPy"),
        (lambda: skbp.series_test(COUNTS, family="poisson"), "can be negative"),
        (
            lambda: skbp.regression_test(COUNTS, COUNTS, family="gamma"),
            "in a regression",
        ),
    ],
)
def test_what_cannot_be_taken_is_refused_with_a_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_gaussian_is_the_normal_family(calm):
    assert bp_test(calm(20), family="Gaussian").family == "normal"


@pytest.mark.parametrize(
    ("truth", "n", "family"),
    [(stats.gamma(2), 2000, "gamma"), (stats.geom(0.1, -1), 100, "negative_binomial")],
)
def test_auto_chooses_them(truth, n, family, rng, fit_columns):
    fit = fit_columns(
        skbp.BPOutlierDetector("auto"), truth.rvs((n, 300), random_state=rng)
    )
    assert np.mean(np.array(fit.families_) == family) > 0.5
    assert np.mean(fit.n_outliers_ > 0) < 0.16
