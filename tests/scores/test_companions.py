"""An exposure and the marks of censoring, as they reach a test in practice."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skbp
from skbp import BPOutlierDetector

DAYS = pd.date_range("2024", periods=40)


@pytest.fixture
def towns(calm):
    people = np.geomspace(1e3, 1e5, 40).round()
    cases = (people / 100 + np.sqrt(people / 100) * calm(40)).round()
    cases[2] = 100  # This would be ordinary in a larger town.
    return pd.DataFrame({"area": calm(40), "people": people, "cases": cases})


@pytest.mark.parametrize(
    "indexes",
    [
        (pd.Index(range(40), dtype="Int64"), pd.Index(np.arange(40))),
        (DAYS.as_unit("s"), DAYS.as_unit("ns")),
    ],
)
def test_labels_agree_whatever_their_type(indexes, towns):
    cases, people = map(pd.Series.set_axis, [towns.cases, towns.people], indexes)
    assert skbp.bp_test(cases, family="poisson", exposure=people).is_outlier[2]
    assert skbp.regression_test(people, cases).n == 40
    with pytest.raises(ValueError, match="different indexes"):
        skbp.bp_test(cases, family="poisson", exposure=people[::-1])


def test_wide_integers(towns):
    people = pl.Series(towns.people.tolist()).cast(pl.Int128)
    assert skbp.bp_test(towns.cases, family="poisson", exposure=people).is_outlier[2]


def frozen(detector, towns):
    return FrozenEstimator(detector.fit(towns[["people", "cases"]]))


WRAPPERS = {
    "alone": lambda detector, _: make_pipeline(detector),
    "after a step": lambda d, _: make_pipeline(FunctionTransformer(np.abs), d),
    "frozen": frozen,
    "frozen pipeline": lambda d, t: frozen(make_pipeline(FunctionTransformer(), d), t),
    "pipeline of frozen": lambda d, t: make_pipeline(frozen(d, t)),
}


@pytest.mark.parametrize("is_named", [True, False])
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapped_detector_of_targets_finds_its_exposure(wrapper, is_named, towns):
    detector = WRAPPERS[wrapper](BPOutlierDetector("poisson", exposure="people"), towns)
    X, y = towns.drop(columns="cases"), towns.cases if is_named else towns.cases.values
    model = skbp.FitOnInliers(DummyRegressor(), detector, on="y").fit(X, y)
    assert np.flatnonzero(~model.inlier_mask_).tolist() == [2]


@pytest.mark.parametrize("bound", ["<28", "< 0.5", "<LOD", "≤3", ">900"])
def test_a_bound_in_text_points_to_censoring(bound, calm):
    texts = [*map(str, range(30, 58)), "n.a.", bound]
    table = pd.DataFrame({"lead": texts, "depth": calm(30)})
    for x in texts, table.lead:
        with pytest.raises(TypeError, match="left_censored"):
            skbp.bp_test(x)
    with pytest.raises(TypeError, match="left_censored") as raised:
        BPOutlierDetector().fit(table)
    with pytest.warns(skbp.OutlierWarning, match="left_censored") as warned:
        BPOutlierDetector(columns="numeric").fit(table)
    assert "coerce" not in f"{raised.value}{warned[0].message}"
