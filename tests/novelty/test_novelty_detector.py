"""What holds for NoveltyDetector around every detector."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import IsolationForest
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skbp
from skbp import BPOutlierDetector, NoveltyDetector, OutlierWarning, PerGroup
from skbp._estimators.base_detector import judge

pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
NUMERIC = {"columns": "numeric"}
BY_COLUMN = [
    BPOutlierDetector("any", **NUMERIC),
    BPOutlierDetector({"a": "any", "b": "logistic"}, alternative="greater", **NUMERIC),
    PerGroup(BPOutlierDetector("auto"), by="key"),
]
RELATED = [
    skbp.CellDetector(),
    skbp.RegressionDetector("a", **NUMERIC),
    skbp.RegressionDetector("a", family="any", alternative="greater", **NUMERIC),
    skbp.MahalanobisDetector(**NUMERIC),
    PerGroup(skbp.MahalanobisDetector("any"), by="key"),
    PerGroup(skbp.CellDetector(), by="key"),
]
every_detector = pytest.mark.parametrize("detector", BY_COLUMN + RELATED, ids=repr)


def draw(rng, n):
    z = rng.normal(size=(n, 1)) + rng.normal(0, 0.5, (n, 3))
    return pd.DataFrame(z, columns=list("abc")).assign(key=np.resize(["x", "y"], n))


@every_detector
def test_pvalues_labels_reports_and_plots_agree(detector, rng):
    history, new = draw(rng, 120), draw(rng, 400)
    new.loc[0, "a"], new.loc[1, ["a", "b", "c"]], new.loc[2, "b"] = 40, np.nan, np.nan
    gate = NoveltyDetector(detector, alpha=0.1).fit(history)
    pvalues, is_flagged = gate.score_samples(new), gate.predict(new) < 0
    assert ((pvalues <= 0.1) == is_flagged).all()
    assert ((gate.decision_function(new) < 0) == is_flagged).all()
    assert (gate.outlier_mask(new).any(axis=1) == is_flagged).all()
    assert (pvalues[0] < 1e-3, pvalues[1]) == (True, 1)
    assert stats.false_discovery_control(pvalues)[0] < 0.5

    report = gate.report(new, near=2)
    assert report["pvalue"].is_monotonic_increasing
    assert report["flagged"].tolist() == (report["pvalue"] <= 0.1).tolist()
    by_row = report.groupby("row")["pvalue"].min()
    assert by_row.tolist() == pvalues[by_row.index].tolist()
    if "lower" in report:
        is_inside = report["value"].between(report["lower"], report["upper"])
        assert (is_inside != report["flagged"]).all()
    assert {"lower", "upper", "basis"} <= set(gate.summary())
    assert "outlier" in skbp.OutlierDisplay.from_estimator(gate, new).ax_.get_title()

    # Neither alpha, the batch, the order of the history nor a copy changes a p-value.
    other = NoveltyDetector(detector, alpha=0.001).fit(history[::-1])
    other = pickle.loads(pickle.dumps(other))
    assert other.score_samples(new[:50]) == pytest.approx(pvalues[:50], rel=1e-6)


@every_detector
def test_a_pvalue_is_moved_to_its_label_only_by_rounding_error(detector, rng):
    """The bounds give the labels, and the fitted distributions the p-values."""
    gate, new = (
        NoveltyDetector(detector, alpha=0.1).fit(draw(rng, 120)),
        draw(rng, 4000),
    )
    new[list("abc")] *= 1.5
    judged = judge(gate, new)
    unclamped = np.fmin.reduce(judged.find_pvalues(), axis=1)
    assert 0.1 < np.mean(unclamped <= 0.1) < 0.9
    assert gate.score_samples(new) == pytest.approx(unclamped.clip(max=1), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("detector", RELATED[:4], ids=repr)
def test_related_columns_are_scored_out_of_sample(detector, rng):
    gate = NoveltyDetector(detector)
    rates = [
        np.mean(gate.fit(draw(rng, 60)).predict(draw(rng, 500)) < 0) for _ in range(60)
    ]
    assert 0.02 < np.mean(rates) < 0.062


def test_cells_find_an_ordinary_value_in_the_wrong_row_and_a_far_row(rng):
    X = rng.normal(size=(400, 1)) + rng.normal(0, 0.05, (400, 3))
    gate = NoveltyDetector(skbp.CellDetector(), alpha=0.005).fit(X)
    mask = gate.outlier_mask([[0, 0, 0], [0, 1, 0], [5.5, 5.5, 5.5]])
    assert mask.tolist() == [[False] * 3, [False, True, False], [True] * 3]


def test_an_exact_relation_flags_only_a_breach(rng):
    X = rng.normal(size=(300, 2)) @ [[1, 0, 1], [0, 1, 1]]
    gate = NoveltyDetector(skbp.RegressionDetector()).fit(X[:100])
    X[100, 2] += 0.5
    assert gate.score_samples(X[100:]).tolist() == [0] + [1] * 199


def test_frames_of_every_kind_and_the_transformer(make_frame, rng):
    history, new = (draw(rng, n).to_dict("list") for n in (200, 5))
    new["a"] = [0.0, 0.0, 0.0, 0.0, 50.0]
    gate = NoveltyDetector(BY_COLUMN[0], alpha=1e-4)
    step = skbp.OutlierTransformer(gate).fit(make_frame(history))
    clipped = step.transform(make_frame(new))
    assert type(clipped) is type(make_frame(new))
    assert np.asarray(clipped["a"])[-1] == step.detector_.upper_[0] < 50
    with pytest.raises(TypeError, match="MahalanobisDetector has no bounds"):
        skbp.OutlierTransformer(NoveltyDetector(RELATED[3])).fit(make_frame(history))


def test_in_a_pipeline_a_search_and_fit_on_inliers(rng):
    X, y = rng.normal(size=(600, 2)), np.where(np.arange(600) < 12, -1, 1)
    X[:12, 0] = 99
    pipeline = make_pipeline(StandardScaler(), NoveltyDetector())
    grid = {
        "noveltydetector__alpha": [0.2, 0.001],
        "noveltydetector__detector__family": ["any", "normal"],
    }
    search = GridSearchCV(pipeline, grid, cv=StratifiedKFold(3)).fit(X, y)
    assert search.best_params_["noveltydetector__alpha"] == 0.001
    assert search.best_score_ > 0.8
    gate = NoveltyDetector(PerGroup(by=1), alpha=1e-6)
    model = skbp.FitOnInliers(DummyRegressor(), gate, on="y")
    model.fit(np.c_[X[:, 1], np.arange(600) % 2], X[:, 0])
    assert (model.inlier_mask_ == (y > 0)).all()


@pytest.mark.parametrize(
    "inner", [BPOutlierDetector("any"), skbp.CellDetector()], ids=repr
)
def test_a_small_or_new_group_is_never_flagged(inner, rng):
    history = draw(rng, 100)
    history.loc[:3, "key"] = "tiny"
    with pytest.warns(OutlierWarning, match="tiny.*too few"):
        gate = NoveltyDetector(PerGroup(inner, by="key")).fit(history)
    new = draw(rng, 3).assign(a=99.0, key=["tiny", "unseen", "x"])
    with pytest.warns(OutlierWarning, match="unseen"):
        assert gate.predict(new).tolist() == [1, 1, -1]
    assert gate.score_samples(new)[:2].tolist() == [1, 1]


def test_a_history_that_is_too_short(rng):
    with pytest.raises(ValueError, match="5 usable values"):
        NoveltyDetector().fit(rng.normal(size=(4, 1)))
    with pytest.raises(ValueError, match=r"too short.*Collect more"):
        NoveltyDetector(skbp.MahalanobisDetector()).fit(rng.normal(size=(9, 3)))


@pytest.mark.parametrize(
    ("estimator", "remedy"),
    [
        (NoveltyDetector(IsolationForest()), "one of skbp's detectors"),
        (NoveltyDetector(NoveltyDetector()), "that is inside it"),
        (NoveltyDetector(FrozenEstimator(BPOutlierDetector())), "unfrozen"),
        (
            NoveltyDetector(make_pipeline(StandardScaler(), BPOutlierDetector())),
            "last step",
        ),
        (PerGroup(NoveltyDetector(), by=0), "put PerGroup inside"),
        (NoveltyDetector(alpha="5%"), "alpha must be"),
    ],
    ids=range(6),
)
def test_what_is_not_supported_names_the_remedy(estimator, remedy, rng):
    with pytest.raises(TypeError, match=remedy):
        clone(estimator).fit(rng.normal(size=(30, 2)))


def test_a_bare_row_or_a_text_column_gets_a_remedy_that_works(rng):
    X = pd.DataFrame(rng.normal(size=(50, 2)), columns=["a", "b"])
    gate, row = NoveltyDetector().fit(X), {"a": 0, "b": 99}
    with pytest.raises(ValueError, match=r"one row, pass \[row\] or df.iloc"):
        gate.predict(X.iloc[0])
    with pytest.raises(TypeError, match=r"pandas.DataFrame\(\[row\]\)"):
        gate.predict(row)
    assert gate.predict(pd.DataFrame([row])).tolist() == [-1]
    with pytest.raises(TypeError, match="holds a `detector`, the option belongs to"):
        NoveltyDetector().fit(X.assign(town="Vilnius"))
