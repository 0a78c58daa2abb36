import numpy as np
import pytest
from scipy import stats

import skbp

# Bagdonavičius and Petkevičius (2020), the illustrative example of section 3.
EXAMPLE = [6.10, 10, 6.20, -0.08, 0.63, -0.54, 1.37, 0.46, -0.22, 0.94]
EXAMPLE += [-0.69, 0, 0.05, -0.20, -0.25, -0.64, -6.30, -5.50, -12.10, -20]
U_TABLE = [
    [1, 1, 1, 0.999998, 1],
    [0.999685, 0.999998, 0.999916, 0.999998, 1],
    [0.998046, 0.996970, 0.999893, 0.999997, 0.999997],
    [0.924219, 0.996446, 0.999871, 0.999940, 0.084290],
]


@pytest.mark.parametrize("calibration", ["exact", "asymptotic"])
def test_worked_example(calibration):
    result = skbp.bp_test(EXAMPLE, calibration=calibration)
    assert (np.flatnonzero(result.is_outlier) + 1).tolist() == [1, 2, 3, 17, 18, 19, 20]
    np.testing.assert_allclose(result.steps["statistic"], U_TABLE, atol=0.003)
    assert result.statistic == result.steps["statistic"][0].max()


@pytest.mark.parametrize(
    ("alpha", "v"), [(0.1, 0.967716), (0.05, 0.985382), (0.01, 0.99747)]
)
def test_asymptotic_critical_value(alpha, v, rng):
    result = skbp.bp_test(EXAMPLE, alpha=alpha, calibration="asymptotic")
    assert result.critical_value == pytest.approx(v, abs=1e-6)
    points = rng.exponential(size=(200_000, 5)).cumsum(axis=1)
    u = stats.chi2.sf(2 * points, 2 * np.arange(1, 6)).max(axis=1)
    assert np.mean(u > result.critical_value) == pytest.approx(alpha, rel=0.07)


def literal_bp(z, distribution, v):
    """The paper's rule for right outliers, one step at a time; the number flagged."""
    z = np.sort(z)[::-1]
    for removed in range(len(z)):
        m = len(z) - removed
        b = distribution.isf(1 / m)
        t = (z[removed : removed + 5] - b) * (
            b if distribution is stats.norm else m * distribution.pdf(b)
        )
        count = (
            1 / np.maximum(1 + t, 1e-99) if distribution is stats.cauchy else np.exp(-t)
        )
        significant = np.flatnonzero(stats.chi2.sf(2 * count, 2 * np.arange(1, 6)) > v)
        if 4 not in significant:
            return removed + (significant.max() + 1 if len(significant) else 0)


@pytest.mark.filterwarnings("ignore:.*(contradicts|many values are flagged)")
@pytest.mark.parametrize(
    "distribution",
    [
        stats.norm,
        stats.logistic,
        stats.laplace,
        stats.cauchy,
        stats.gumbel_r,
        stats.gumbel_l,
    ],
    ids=lambda distribution: distribution.name,
)
def test_equals_the_rule_read_literally(distribution, rng):
    for planted in (0, 1, 3, 7, 25):
        x = distribution.rvs(size=200, random_state=rng)
        x[:planted] = distribution.isf(rng.uniform(0, 1e-4, planted))
        result = skbp.bp_test(x, family=distribution.name, alternative="greater")
        assert result.n_outliers == literal_bp(
            result.zscores, distribution, result.critical_value
        )


def test_newcomb(published):
    x = published("newcomb")
    for test in (skbp.bp_test, skbp.davies_gather_test):
        assert x[test(x).is_outlier].tolist() == [-44, -2]


def test_published_data_without_outliers(published):
    assert skbp.bp_test(published("michelson")).resolution == 10
    assert skbp.bp_test(published("michelson")).n_outliers == 0
    bearings = published("ball_bearings")
    assert (
        skbp.bp_test(bearings, family="weibull", alternative="greater").n_outliers == 0
    )


def test_alone_tells_a_group_from_a_single_outlier(calm):
    result = skbp.bp_test(np.r_[calm(200), 3.3 + np.arange(6) / 100, 30])
    assert result.is_outlier[200:].all()
    assert np.flatnonzero(result.alone).tolist() == [206]


def test_two_sides_apart_show_the_more_significant_first(calm):
    result = skbp.bp_test(np.append(calm(50), -30), family="gumbel")
    assert result.steps["side"].tolist()[0] == "lower"
    assert set(result.steps["side"]) == {"lower", "upper"}
    assert result.statistic > result.critical_value
