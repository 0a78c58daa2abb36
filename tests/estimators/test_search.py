import numpy as np
import pytest
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline

import skbp
from skbp.simulation import contaminated_sample

CODINGS = {
    "signs": lambda t: 1 - 2 * t,
    "bits": lambda t: 1 * t,
    "booleans": lambda t: t,
}


@pytest.mark.parametrize("code", CODINGS.values(), ids=CODINGS)
def test_score_is_f1_of_the_outlier_class(code, calm):
    detector = skbp.BPOutlierDetector().fit(calm(100)[:, None])
    X, truth = [[0], [9], [9], [9], [0], [0]], np.array([1, 1, 1, 0, 0, 0], dtype=bool)
    assert detector.score(X, code(truth)) == pytest.approx(2 / 3)
    assert detector.score(X, code(truth), sample_weight=[0, 1, 1, 0, 1, 1]) == 1
    assert detector.score(X[-2:], code(truth[-2:])) == 1
    assert detector.score(X[-3:], code(truth[-3:])) == 0
    with pytest.raises(ValueError, match="5 labels, and X has 6"):
        detector.score(X, code(truth[1:]))


@pytest.mark.parametrize(
    "y", [np.arange(100), ["a", "b"] * 50, [-1, 0, 1, 1] * 25, np.ones((100, 2))]
)
def test_any_other_y_is_ignored_with_a_warning(y, calm):
    X = calm(100)[:, None]
    detector = skbp.BPOutlierDetector().fit(X)
    with pytest.warns(skbp.OutlierWarning, match="y is ignored"):
        assert detector.score(X, y) == detector.score(X)


@pytest.mark.filterwarnings("ignore:.*contradicts")
@pytest.mark.parametrize("code", CODINGS.values(), ids=CODINGS)
def test_search_with_labels(code):
    x, truth = contaminated_sample(
        500, 15, family="lognormal", distance=3, random_state=0
    )
    grid = {"alpha": [1e-100, 0.01], "family": ["normal", "lognormal"]}
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(skbp.BPOutlierDetector(), grid, cv=folds).fit(
        x[:, None], code(truth)
    )
    assert search.best_params_ == {"alpha": 0.01, "family": "lognormal"}
    assert search.best_score_ > 0.8


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize(
    "family", ["normal", "laplace", "cauchy", "gumbel", "lognormal", "weibull"]
)
def test_search_without_labels_chooses_the_family(family):
    families = ["normal", "logistic", "laplace", "cauchy", "gumbel"]
    families += ["lognormal", "weibull"] * (family not in families)
    search = GridSearchCV(skbp.BPOutlierDetector(), {"family": families})
    X, _ = contaminated_sample(
        1000, 30, family=family, distance=3, n_samples=6, random_state=1
    )
    assert [search.fit(x[:, None]).best_params_["family"] for x in X.T].count(
        family
    ) >= 5


def test_a_pipeline_scores_with_metadata_routing(calm):
    X = calm(100)[:, None]
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(skbp.BPOutlierDetector()).fit(X)
        assert pipeline.score(X) == pipeline[0].score(X)
    with pytest.raises(ValueError, match="needs labels"):
        pipeline.score(X, sample_weight=np.ones(100))


def test_score_without_labels(calm):
    X = calm(500)[:, None]
    detector = skbp.BPOutlierDetector().fit(X)
    assert detector.score(X) == skbp.BPOutlierDetector(alpha=0.5).fit(X).score(X)
    assert detector.score(X + 1) < detector.score(X) - 0.1
    far, further = (np.vstack([X, [[size]]]) for size in (50, 1e9))
    assert detector.score(far) == pytest.approx(detector.score(further))
    with pytest.warns(skbp.OutlierWarning, match="larger folds"):
        assert detector.score(X[:2]) == 0
