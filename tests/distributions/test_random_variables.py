"""SciPy's newer distributions, whose own copies lose their parameters."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.base import clone

import skbp

pytestmark = [
    pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy 1.15"),
    pytest.mark.filterwarnings("ignore::skbp.OutlierWarning"),
]


def normal(mu=1, sigma=2):
    return stats.Normal(mu=mu, sigma=sigma)


VARIABLES = {
    "normal": normal,
    "mixture": lambda: stats.Mixture(
        [normal(0, 1), normal(0, 5)], weights=[2 / 3, 1 / 3]
    ),
    "moved": lambda: -3 * normal() - 1,
    "truncated": lambda: stats.truncate(normal(), lb=0),
    "exp": lambda: stats.exp(normal(1, 0.3)),
    "log": lambda: stats.log(stats.Uniform(a=1, b=5)),
    "abs": lambda: stats.abs(normal()),
    "order statistic": lambda: stats.order_statistic(normal(), r=2, n=5),
    "made": lambda: stats.make_distribution(stats.t)(df=5),
}


def detector_of(family):
    return skbp.BPOutlierDetector(family, calibration="asymptotic")


@pytest.mark.parametrize("name", VARIABLES)
def test_every_copy_and_the_printed_name_answer_as_the_original(name):
    variable = VARIABLES[name]()
    X = variable.icdf(np.arange(0.5, 100) / 100)[:, None]
    fitted = detector_of(variable).fit(X)
    assert fitted.n_outliers_ == 0
    loaded = pickle.loads(pickle.dumps(fitted))
    assert loaded.score(X) == fitted.score(X)
    for other in (
        clone(fitted),
        loaded,
        detector_of(copy.deepcopy(variable)),  # as a search hands it on
        pickle.loads(pickle.dumps(detector_of({0: variable}))),
        detector_of(fitted.summary()["family"]),
    ):
        assert other.fit(X).upper_ == pytest.approx(fitted.upper_, rel=1e-6)
    result = skbp.bp_test(X[:, 0], family=variable, calibration="asymptotic")
    skbp.OutlierDisplay.from_result(
        pickle.loads(pickle.dumps(result)), X[:, 0], kind="qq"
    )


def test_a_pickle_prints_and_fits_again_in_a_new_process():
    """SciPy completes some classes only when it makes an instance, as this one has."""
    X = np.linspace(1, 2, 30)[:, None]
    names = ["moved", "truncated", "order statistic"]
    detectors = [detector_of(VARIABLES[name]()).fit(X) for name in names]
    program = (
        "import pickle, sys, sklearn; X, loaded = pickle.load(sys.stdin.buffer); "
        "repr(loaded); print(*(d.fit(X).upper_[0] for d in sklearn.clone(loaded)))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program], input=pickle.dumps((X, detectors))
    )
    expected = [each.upper_[0] for each in detectors]
    assert list(map(float, printed.split())) == pytest.approx(expected)


def test_a_distribution_of_ones_own_is_kept_or_refused():
    class Triangle:
        __make_distribution_version__ = "1.16.0"
        parameters, support = dict(a=(0, np.inf)), (0, 1)  # noqa: C408

        def pdf(self, x, a):
            return 2 * x

        def cdf(self, x, a):
            return x**2

    try:
        own = stats.make_distribution(Triangle())(a=1.0)
    except ValueError:
        pytest.skip("SciPy 1.16")
    X = np.linspace(0.1, 1, 30)[:, None]
    fitted = detector_of(stats.Mixture([own, normal()])).fit(X)
    assert pickle.loads(pickle.dumps(fitted)).fit(X).upper_ == fitted.upper_
    with pytest.raises(ValueError, match=r"is a copy.*mu \+ sigma"):
        clone(fitted).fit(X)


@pytest.mark.parametrize(
    "name", ["print(1)", "Normal(mu=len([]))", "Normal.__doc__", "1 + 1"]
)
def test_a_name_that_is_no_distribution_is_refused(name):
    with pytest.raises(ValueError, match="unknown"):
        skbp.bp_test(np.arange(9), family=name)


def test_a_fit_does_not_depend_on_print_options():
    mixture = stats.Mixture([normal(0, 1), normal(0, 5)], weights=[0.996, 0.004])
    X = special.ndtri(np.arange(0.5, 100) / 100)[:, None]
    fitted = detector_of(mixture).fit(X)
    with np.printoptions(precision=2, legacy="1.13", sign="+"):
        other = clone(fitted).fit(X)
    assert (other.upper_, other.families_) == (fitted.upper_, fitted.families_)


def test_a_distribution_whose_upper_quantiles_scipy_cannot_give():
    made = stats.make_distribution(stats.f)(dfn=5, dfd=20)
    X = stats.f.ppf(np.arange(0.5, 100) / 100, 5, 20)[:, None]
    upper = detector_of(stats.f(5, 20)).fit(X).upper_
    assert detector_of(made).fit(X).upper_ == pytest.approx(upper, rel=1e-3)
    assert detector_of(1 - 2 * made).fit(-X).lower_ == pytest.approx(-upper, rel=1e-3)
    region = skbp.outlier_region(10**8, family=stats.f(5, 20))
    assert skbp.outlier_region(10**8, family=made) == pytest.approx(region, rel=1e-4)


@pytest.mark.parametrize("hold", [lambda x: x, lambda x: [x], lambda x: pd.Series([x])])
@pytest.mark.parametrize("name", ["normal", "made"])
def test_a_pickle_names_no_class_of_scipys(name, hold):
    X = np.linspace(1, 2, 30)[:, None]
    fitted = detector_of(hold(VARIABLES[name]())).fit(X)
    stored = pickle.dumps(fitted)
    assert b"scipy" not in stored
    assert pickle.loads(stored).fit(X).upper_ == fitted.upper_
