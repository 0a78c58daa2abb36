import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.dummy import DummyRegressor

import skbp
from skbp import OutlierWarning, PerGroup


@pytest.fixture
def sensors(calm):
    """Row 0 is ordinary for the table, and an outlier of its sensor."""
    return {
        "sensor": ["a"] * 40 + ["b"] * 50 + ["c"] * 40,
        "heat": np.r_[100, calm(39), 100 + calm(50), 50 + 5 * calm(40)],
        "load": np.r_[calm(40), calm(50)[::-1], calm(40)[::-1]],
    }


def test_it_is_the_test_of_each_group_at_a_shared_alpha(method, sensors, make_frame):
    (test, detector), X = method, make_frame(sensors)
    for correction, alpha in (("bonferroni", 0.05 / 6), (None, 0.05)):
        fit = PerGroup(detector(correction=correction), by="sensor").fit(X)
        for (key, column), line in fit.summary().iterrows():
            result = test(
                sensors[column][np.array(sensors["sensor"]) == key], alpha=alpha
            )
            assert (line["upper"], line["pvalue"]) == (result.upper, result.pvalue)
    assert np.argwhere(fit.outlier_mask(X)).tolist() == [[0, 1]]
    assert (fit.decision_function(X) < 0).nonzero()[0].tolist() == [0]
    assert fit.report(X).iloc[0, :4].tolist() == [0, "a", "heat", 100]
    assert -0.5 < fit.score(X) < 0.01


def test_small_missing_and_unseen_groups_are_never_flagged(sensors):
    X = pd.DataFrame(sensors)
    X.loc[130], X.loc[131], X.loc[132] = ["d", 1e9, 0], ["d", 0, 0], [None, 1e9, 0]
    detector = PerGroup(by="sensor")
    with pytest.warns(OutlierWarning) as caught:
        assert (detector.fit_predict(X) < 0).nonzero()[0].tolist() == [0]
    missing, small = (str(each.message) for each in caught)
    assert "key is missing in 1 row" in missing
    assert small.startswith("Groups 'd' of 'heat', 'd' of 'load': too few")
    assert "column" not in small.lower()
    assert detector.summary().loc[("d", "heat"), "note"] == "not tested: too few values"
    with pytest.warns(OutlierWarning, match="unseen at fit.*'e'"):
        assert detector.predict(X[:1].assign(sensor="e")).tolist() == [1]


def test_several_keys_in_any_row_order(sensors, rng):
    X = pd.DataFrame(sensors).assign(shift=np.arange(130) % 2, note="text")
    detector = PerGroup(
        skbp.BPOutlierDetector(columns="numeric"), by=["sensor", "shift"]
    )
    summary = detector.fit(X).summary()
    assert summary.index.names == ["sensor", "shift", "column"]
    assert detector.columns_ == ["heat", "load"]
    copy = pickle.loads(pickle.dumps(detector.fit(X.sample(frac=1, random_state=rng))))
    pd.testing.assert_frame_equal(copy.summary(), summary)
    assert copy.predict(X[:2]).tolist() == [-1, 1]


def test_it_serves_in_both_steps(sensors):
    X, detector = pd.DataFrame(sensors), PerGroup(by="sensor")
    out = skbp.OutlierTransformer(detector).fit_transform(X)
    assert 2 < out["heat"][0] < 6
    assert out[1:].equals(X[1:])
    for on in ("X", "y", "both"):
        model = skbp.FitOnInliers(DummyRegressor(), detector, on=on).fit(X, X["heat"])
        assert (~model.inlier_mask_).nonzero()[0].tolist() == [0]


@pytest.mark.parametrize(
    "detector", [skbp.MahalanobisDetector(), skbp.RegressionDetector()], ids=repr
)
def test_related_columns_within_groups(detector, calm):
    x = np.r_[calm(100), calm(100), calm(3)]
    slope = np.repeat([1, -1, 0], [100, 100, 3])
    X = pd.DataFrame({"x": x, "y": slope * x + np.roll(x, 9) / 10, "kind": slope})
    X.loc[0, ["x", "y"]] = 1.5, -1.5
    grouped = PerGroup(detector, by="kind")
    with pytest.warns(OutlierWarning, match="Group 0: too few"):
        assert (grouped.fit_predict(X) < 0).nonzero()[0].tolist() == [0]
    assert grouped.summary()["n_outliers"].to_dict() == {-1: 0, 0: 0, 1: 1}
    assert grouped.report(X)[["row", "kind"]].to_numpy().tolist() == [[0, 1]]


def test_errors_name_a_group_as_a_group(sensors):
    X = pd.DataFrame(sensors)
    with pytest.raises(ValueError, match=r"data. Group 'a' of 'load' has 20 of 40"):
        PerGroup(skbp.BPOutlierDetector({"load": "weibull"}), by="sensor").fit(X)
    with pytest.raises(ValueError, match="by names 'censor'"):
        PerGroup(by="censor").fit(X)
    with pytest.raises(TypeError, match="several keys"):
        PerGroup(PerGroup(by="load"), by="sensor").fit(X)


RELATED = [skbp.RegressionDetector("y"), skbp.MahalanobisDetector()]


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("detector", RELATED, ids=repr)
def test_alpha_is_shared_among_the_groups_that_are_tested(detector, rng):
    keys = np.repeat(np.arange(40), 22)
    X = pd.DataFrame(rng.normal(size=(40, 11))[keys]).add_prefix("c")
    X = X.assign(g=keys, x=rng.normal(size=880), y=rng.normal(size=880))
    alone = clone(detector).set_params(alpha=0.05 / 40).fit(X[:22].drop(columns="g"))
    summary = PerGroup(detector, by="g").fit(X).summary()
    assert summary["upper"][0] == alone.summary()["upper"][0]


@pytest.mark.parametrize("size", [1, 30])
@pytest.mark.parametrize("detector", RELATED, ids=repr)
def test_one_bad_group_is_a_warning(detector, size, rng):
    X = pd.DataFrame(rng.lognormal(size=(60 + size, 2)), columns=["x", "y"]).assign(
        g="a"
    )
    X.loc[60:, ["y", "g"]] = 0.0, "bad"
    grouped = PerGroup(clone(detector).set_params(family="lognormal"), by="g")
    with pytest.warns(OutlierWarning, match="Group 'bad': .*not tested"):
        assert (grouped.fit_predict(X)[60:] == 1).all()


def test_no_warning_within_groups_advises_groups(calm):
    X = pd.DataFrame({"x": np.r_[calm(70), 30 + calm(30)], "two": [1, 2] * 50, "g": 0})
    for detector in (skbp.MahalanobisDetector(), skbp.BPOutlierDetector("any")):
        with pytest.warns(OutlierWarning) as caught:
            PerGroup(detector, by="g").fit(X)
        text = " ".join(str(each.message) for each in caught)
        assert "further key" in text
        assert "PerGroup" not in text


def test_keys_must_be_a_column(sensors):
    X = pd.DataFrame(sensors)
    for keys in (X["sensor"], np.arange(130) % 2):
        with pytest.raises(ValueError, match="Add the keys to X"):
            PerGroup(by=keys).fit(X[["heat", "load"]])


def test_a_family_by_name_reaches_the_target(calm):
    X, y = pd.DataFrame({"g": [0] * 60 + [1] * 60}), np.exp(1.5 * np.tile(calm(60), 2))
    detector = PerGroup(skbp.BPOutlierDetector({"y": "lognormal"}), by="g")
    for target in (y, pd.Series(y, name="y")):
        model = skbp.FitOnInliers(DummyRegressor(), detector, on="y").fit(X, target)
        assert model.inlier_mask_.all()


@pytest.mark.filterwarnings("ignore:.*many copies")
def test_a_summary_names_a_repeated_value_only_in_its_own_group(calm):
    X = np.c_[np.arange(200) < 100, 50 + calm(200)]
    X[:12, 1] = 52.9
    for detector in skbp.BPOutlierDetector("any"), skbp.MahalanobisDetector("any"):
        notes = skbp.PerGroup(detector, by=0).fit(X).summary()["note"]
        assert notes.str.contains("52.9 in 12 rows").tolist() == [False, True]
