from functools import partial

import numpy as np
import pytest
from scipy import stats

import skbp
from skbp.simulation import contaminated_sample, masking_swamping


@pytest.mark.parametrize("family", ["normal", "weibull"])
@pytest.mark.parametrize(
    ("alternative", "high"), [("two-sided", 3), ("greater", 5), ("less", 0)]
)
def test_contaminants_lie_beyond_the_border(family, alternative, high):
    options = {"family": family, "alternative": alternative}
    x, truth = contaminated_sample(50, 5, random_state=0, **options)
    lower, upper = skbp.outlier_region(50, **options)
    assert (np.sum(x[truth] > upper), np.sum(x[truth] < lower)) == (high, 5 - high)


@pytest.mark.parametrize(
    ("contaminant", "deviation"), [("exponential", 2), ("truncated_normal", 0.1)]
)
def test_distribution_of_the_contaminants(contaminant, deviation):
    X, truth = contaminated_sample(
        20, 10, contaminant=contaminant, distance=2, n_samples=2000, random_state=0
    )
    beyond = np.abs(X[truth]) - skbp.outlier_region(20)[1]
    assert (beyond.mean(), beyond.std()) == pytest.approx((2, deviation), rel=0.03)


# Masking as printed by Bagdonavičius and Petkevičius (2020): Rosner, Davies-Gather, BP.
@pytest.mark.parametrize(
    ("n", "r", "theta", "printed"),
    [
        (50, 2, 1, (0.51, 0.71, 0.37)),
        (50, 5, 0.4, (3.21, 4.10, 1.68)),
        (100, 5, 1, (1.24, 1.81, 0.43)),
        (100, 10, 4, (0.69, 2.12, 0.74)),
    ],
)
def test_masking_against_the_paper(n, r, theta, printed):
    rosner, davies_gather, bp = (
        masking_swamping(test, n, r, distance=theta, n_samples=2000, random_state=0)
        for test in (skbp.rosner_test, skbp.davies_gather_test, skbp.bp_test)
    )
    assert (rosner.masking, davies_gather.masking) == pytest.approx(
        printed[:2], abs=0.2
    )
    assert bp.masking < printed[2] + 3 * bp.masking_se
    assert bp.swamping > davies_gather.swamping


def test_any_function_gives_what_the_batch_gives():
    study = partial(masking_swamping, n=30, n_outliers=2, n_samples=50, random_state=3)
    batch = study(skbp.rosner_test, max_outliers=4, n_jobs=2)
    assert batch == study(partial(skbp.rosner_test, max_outliers=4))
    assert batch.alarm_rate_se == pytest.approx(
        np.sqrt(batch.alarm_rate * (1 - batch.alarm_rate) / 49)
    )


@pytest.mark.parametrize(
    "option",
    [
        {"n_outliers": 11},
        {"contaminant": "t"},
        {"distance": 0},
        {"distance": 1e5, "family": "weibull"},
    ],
)
def test_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        contaminated_sample(**{"n": 10, "n_outliers": 2, "random_state": 0} | option)


def test_counts_keep_their_loc_under_an_exposure():
    shifted, plain = (
        skbp.simulation.contaminated_sample(
            50, 2, family=stats.poisson(10, loc=loc), exposure=1, random_state=0
        )[0]
        for loc in (100, 0)
    )
    assert (shifted == plain + 100).all()


@pytest.mark.parametrize("shapes", [(20, 4, 16), (3000, 0.7, 5), (500, 90, 30)])
def test_the_region_of_a_beta_binomial_is_scipys(shapes):
    distribution, tail = stats.betabinom(*shapes, loc=3), (1 - 0.95 ** (1 / 40)) / 2
    wanted = distribution.ppf(tail), distribution.isf(tail)
    assert skbp.outlier_region(40, family=distribution) == wanted
