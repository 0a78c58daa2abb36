"""Counts with an exposure, in the detectors and all that holds them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skbp
from skbp import BPOutlierDetector, NoveltyDetector, OutlierDisplay, OutlierTransformer
from skbp.simulation import contaminated_sample, masking_swamping

quiet = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
RATES = BPOutlierDetector("poisson", exposure="people", alpha=0.001)


@pytest.fixture
def towns(calm):
    """Row 3 has an ordinary count, which is far too many for its size."""
    people = np.geomspace(1e3, 1e6, 120).round()
    cases = stats.poisson.ppf(special.ndtr(calm(120)), people / 1000)
    cases[3] = 40
    return pd.DataFrame({"cases": cases, "people": people})


def test_a_detector_answers_as_the_function_does(towns, make_frame):
    X = make_frame(towns.to_dict("list"))
    fitted = pickle.loads(pickle.dumps(clone(RATES).fit(X)))
    result = skbp.bp_test(towns["cases"], family="poisson", exposure=towns["people"])
    assert np.argwhere(fitted.outlier_mask(X)).tolist() == [[3, 0]]
    assert (fitted.columns_, fitted.pvalues_[0]) == (["cases"], result.pvalue)
    assert fitted.parameters_ == [result.parameters]
    assert fitted.summary()["parameters"].tolist() == [result.parameters]
    assert np.isnan(fitted.upper_[0])
    assert ((fitted.decision_function(X) < 0) == (fitted.predict(X) < 0)).all()
    (line,) = fitted.report(X).itertuples()
    assert line.expected == pytest.approx(1.19, abs=0.02) == result.expected[3]
    assert line.lower == 0 < line.upper < 15
    assert "bounds by exposure (rate 0.000" in repr(result)


def test_a_label_does_not_depend_on_its_batch(towns, rng):
    fitted = clone(RATES).set_params(family="nbinom").fit(towns)
    people = rng.lognormal(10, 2, 2000)
    X = pd.DataFrame({"cases": np.full(2000, 1e9), "people": people})
    upper = fitted.report(X).sort_values("row")["upper"].to_numpy()
    for i in range(0, 2000, 200):
        one = pd.DataFrame({"cases": upper[i] + [0, 1], "people": people[i]})
        assert fitted.predict(one).tolist() == [1, -1]


def test_a_mapping_mixes_families_and_exposures(towns, calm):
    X = towns.assign(age=40 + calm(120), hours=2.0, calls=towns["cases"][::-1].values)
    X["hours"] = towns["people"][::-1].values
    families = {"cases": "poisson", "calls": "nbinom"}
    detector = BPOutlierDetector(families, exposure={"cases": "people", "calls": 3})
    assert detector.set_params(alpha=0.001).fit(X).columns_ == ["cases", "age", "calls"]
    assert np.argwhere(detector.outlier_mask(X)).tolist() == [[3, 0], [116, 4]]
    one = BPOutlierDetector({"cases": "poisson"}, exposure="people", alpha=0.001)
    assert one.fit(X[["cases", "people", "age"]]).n_outliers_.tolist() == [1, 0]
    assert BPOutlierDetector("auto", exposure=1).fit(towns).families_ == [
        "negative_binomial"
    ]


@pytest.mark.parametrize("strategy", ["clip", "nan"])
def test_a_transformer_changes_only_the_flagged_count(strategy, towns):
    step = OutlierTransformer(RATES, strategy=strategy)
    treated = step.fit_transform(towns)
    assert np.argwhere((treated != towns).to_numpy()).tolist() == [[3, 0]]
    assert (step.detector_.predict(treated) == 1).all()


def test_groups_limits_pipelines_and_inliers(towns):
    X = pd.concat(
        [towns.assign(key="a"), towns.assign(key="b", cases=towns["cases"] * 1)]
    )
    X.iloc[120:, 1] *= 50
    grouped = skbp.PerGroup(RATES, by="key")
    assert (grouped.fit_predict(X) < 0).nonzero()[0].tolist() == [3, 123]
    assert grouped.report(X)["expected"].tolist() == pytest.approx([1.19] * 2, abs=0.02)
    gate = NoveltyDetector(grouped, alpha=1e-4).fit(X)
    assert (gate.predict(X) < 0).nonzero()[0].tolist() == [3, 123]
    limited = clone(RATES).set_params(limits=(0, 900)).fit(towns)
    assert set(limited.report(towns)["reason"]) == {
        "outside the limits",
        "far from the rest",
    }
    assert (
        make_pipeline(FunctionTransformer(), RATES).fit(towns).predict(towns)[3] == -1
    )
    for on, features in ("X", towns), ("y", towns[["people"]]):
        model = skbp.FitOnInliers(DummyRegressor(), RATES, on=on)
        assert (~model.fit(features, towns["cases"]).inlier_mask_).nonzero()[0] == [3]


def test_new_rows_get_pvalues_and_bounds_of_their_own(towns):
    gate = NoveltyDetector(RATES, alpha=0.001).fit(towns)
    new = pd.DataFrame(
        {"cases": [100, 100, 100, -1, 3, 0], "people": [1e5, 1e4, np.nan, 9, 0, 0]}
    )
    assert gate.predict(new).tolist() == [1, -1, 1, -1, -1, 1]
    assert gate.score_samples(new)[2:].tolist() == [1, 0, 0, 1]
    assert gate.summary()["basis"].tolist() == ["normal scores"]
    with pytest.raises(ValueError, match="'cases' has values that are not whole"):
        gate.predict(new.assign(cases=0.25))


@quiet
@pytest.mark.parametrize(
    ("family", "truth", "least"),
    [("gamma", stats.gamma(2), 0.75), ("nbinom", stats.nbinom(2, 0.1), 0.2)],
)
@pytest.mark.slow
def test_the_rate_of_new_rows(family, truth, least, rng):
    gate = NoveltyDetector(BPOutlierDetector(family, correction=None), alpha=0.05)
    keys, x = np.arange(300).repeat(40), truth.rvs(12_000, random_state=rng)
    gate.set_params(detector=skbp.PerGroup(gate.detector, by=0)).fit(np.c_[keys, x])
    rates = truth.cdf(np.nextafter(gate.lower_, -1)) + truth.sf(gate.upper_)
    assert least < rates.mean() / 0.05 < 1.25


@quiet
@pytest.mark.parametrize(
    ("truth", "best"),
    [
        (stats.poisson(3), "poisson"),
        (stats.nbinom(1.5, 0.2), "negative_binomial"),
        (stats.binom(200, 0.5), "normal"),
        (stats.gamma(2.5), "gamma"),
    ],
)
def test_a_search_without_labels_compares_counts_with_other_families(truth, best, rng):
    families = ["normal", "gumbel", "gamma", "exponential", "any"]
    families += ["poisson", "negative_binomial"] * hasattr(truth.dist, "pmf")
    search = GridSearchCV(BPOutlierDetector(), {"family": families}, cv=3)
    assert (
        search.fit(truth.rvs((6000, 1), random_state=rng)).best_params_["family"]
        == best
    )


@quiet
def test_a_search_with_an_exposure(towns, rng):
    grid, folds = (
        {"family": ["nbinom", "poisson"]},
        KFold(3, shuffle=True, random_state=0),
    )
    search = GridSearchCV(RATES, grid, cv=folds)
    many = pd.DataFrame({"people": rng.lognormal(9, 1, 6000)})
    many["cases"] = rng.poisson(many["people"] / 1000)
    assert search.fit(many).best_params_ == {"family": "poisson"}
    towns["cases"] = rng.poisson(towns["people"] / 1000 * rng.gamma(3, 1 / 3, 120))
    assert search.fit(towns).best_params_ == {"family": "nbinom"}
    towns.loc[::20, "cases"] = towns["people"]
    assert search.fit(towns, np.arange(120) % 20 == 0).best_score_ > 0.7


def test_the_plot_is_a_funnel(towns):
    result = skbp.bp_test(towns["cases"], family="poisson", exposure=towns["people"])
    for display in (
        OutlierDisplay.from_result(result, towns["cases"]),
        OutlierDisplay.from_estimator(clone(RATES).fit(towns), towns),
    ):
        ax = display.ax_
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("exposure", "rate")
        lower, upper, expected = (line.get_ydata() for line in ax.lines)
        assert (lower <= expected).all()
        assert upper[0] > 2 * upper[-1] > 2 * expected[-1]
        for kind in "index", "qq", "hist":
            display.plot(kind=kind)
    with pytest.raises(ValueError, match="needs an exposure"):
        OutlierDisplay.from_result(skbp.bp_test(range(9)), range(9), kind="funnel")


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        (np.ones(120), "Add its values to X"),
        ("inhabitants", "not a column here"),
        ({"people": "people"}, "'people', which is not tested"),
    ],
)
def test_a_bad_option_names_the_remedy(exposure, message, towns):
    with pytest.raises(ValueError, match=message):
        BPOutlierDetector("poisson", exposure=exposure).fit(towns)


def test_a_negative_exposure_names_its_column(towns):
    with pytest.raises(ValueError, match=r"'people'.*negative.*replace them with NaN"):
        clone(RATES).fit(towns.assign(people=-towns["people"]))


@pytest.mark.parametrize(
    ("family", "exposure"),
    [
        ("exponential", None),
        ("gamma", None),
        (stats.poisson(0.5), None),
        ("negative_binomial", np.geomspace(0.1, 10, 60)),
        ("binomial", None),
        ("beta_binomial", np.arange(100, 160)),
    ],
)
def test_a_simulation_takes_them(family, exposure):
    options = {"family": family, "exposure": exposure, "distance": 6, "random_state": 0}
    x, is_outlier = contaminated_sample(60, 2, **options)
    assert is_outlier.sum() == 2
    assert x.min() >= 0
    study = masking_swamping(skbp.bp_test, 60, 2, n_samples=20, **options)
    assert study.masking < 1
    assert study.swamping < 1.5
    assert skbp.outlier_region(100, family=stats.poisson(4)) == tuple(
        stats.poisson(4).interval(0.95**0.01)
    )
