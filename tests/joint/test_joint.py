"""benchmarks/relations.py measures the error rates closely."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

import skbp
from skbp import OutlierWarning, mahalanobis_test

DATA = Path(__file__).parents[2] / "examples" / "data"
quietly = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")


def rows(result):
    return result.is_outlier.nonzero()[0].tolist()


@pytest.fixture
def X():
    """Each value of row 0 is ordinary, but its last does not go with the others."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 1)) + 0.2 * rng.normal(size=(150, 3))
    X[0] = 1, 1, -1.5
    return X


def test_published_answers():
    hbk, stars = (pd.read_csv(DATA / f"{name}.csv") for name in ("hbk", "stars_cyg"))
    assert rows(mahalanobis_test(hbk.iloc[:, :3])) == list(range(14))
    assert {row + 1 for row in rows(mahalanobis_test(stars))} - {7} == {11, 20, 30, 34}


def test_the_last_fit_is_the_classical_one_of_the_kept_rows(X):
    result, covariance = mahalanobis_test(X), np.cov(X[1:].T)
    assert rows(result) == [0]
    assert result.covariance == pytest.approx(covariance)
    distances = cdist(
        X, [X[1:].mean(axis=0)], "mahalanobis", VI=np.linalg.inv(covariance)
    )
    assert result.distances == pytest.approx(distances[:, 0])
    # Hotelling's distribution of a new row, at Sidak's level.
    level = stats.f.isf(1 - 0.95 ** (1 / 150), 3, 146)
    assert result.upper**2 == pytest.approx((149**2 - 1) * 3 / (149 * 146) * level)


@quietly
@pytest.mark.slow
def test_false_alarms_and_a_control(rng):
    clean = np.array(
        [mahalanobis_test(rng.normal(size=(32, 4))).pvalue for _ in range(600)]
    )
    assert np.mean(clean <= 0.05) == pytest.approx(0.05, abs=0.027)
    skewed = [mahalanobis_test(rng.lognormal(size=(32, 4))).pvalue for _ in range(20)]
    assert np.median(skewed) < 0.01


@quietly
@pytest.mark.parametrize("n", [200, 5000])
def test_a_shifted_fifth_does_not_mask_itself(n, rng):
    X = rng.normal(size=(n, 5))
    X[: n // 5] += 4
    flagged = mahalanobis_test(X).is_outlier
    assert flagged[: n // 5].mean() > 0.99
    assert flagged[n // 5 :].sum() <= 1


def test_order_units_and_copies_change_nothing(X, rng):
    first, order = mahalanobis_test(X), rng.permutation(150)
    np.testing.assert_array_equal(
        mahalanobis_test(X[order]).distances, first.distances[order]
    )
    assert mahalanobis_test(
        X * [1e-6, 1, 1e6] + [0, 1e6, 0]
    ).distances == pytest.approx(first.distances)
    assert mahalanobis_test(np.tile(X, (3, 1))).pvalue == pytest.approx(
        first.pvalue, rel=1e-6, abs=0
    )


def test_columns_that_are_set_aside_are_named(X):
    frame = pd.DataFrame(X, columns=list("abc")).eval("total = a + b + c")
    frame = frame.assign(one=1, rare=np.arange(150) == 9, none=np.nan)
    with pytest.warns(OutlierWarning) as caught:
        result = mahalanobis_test(frame)
    named = [str(each.message).split("'")[1] for each in caught]
    assert (named, rows(result)) == (["none", "one", "rare", "total"], [0])
    assert np.isnan(result.center).tolist() == [False] * 3 + [True] * 4


def test_rows_off_the_plane_of_the_majority(X):
    X[1:, 2] = X[1:, 0] + X[1:, 1]
    X[1:40, 2] += np.linspace(0.01, 1, 39)
    with pytest.warns(OutlierWarning, match="Variables 0, 1, 2: more than half"):
        assert rows(mahalanobis_test(X)) == list(range(40))


def test_coarse_and_inflated_columns_are_no_plane(X, rng):
    assert rows(mahalanobis_test(np.round(np.vstack([5 * X[0], X[1:]])))) == [0]
    zeros = rng.gamma(4, size=150) * (rng.random(150) < 0.35)
    with pytest.warns(OutlierWarning, match="Variable 3: one value holds"):
        assert rows(mahalanobis_test(np.c_[X, zeros])) == [0]


def test_a_row_with_gaps_is_judged_on_its_cells(X):
    X[0, 0], X[1], X[2] = np.nan, np.nan, [np.nan, 1.5, np.nan]
    detector = skbp.MahalanobisDetector().fit(X)
    assert (
        (detector.predict(X) < 0).nonzero()[0].tolist()
        == rows(mahalanobis_test(X))
        == [0]
    )
    assert detector.predict([[np.nan, 9, np.nan], [np.nan] * 3]).tolist() == [-1, 1]
    assert np.isfinite(detector.score_samples(X)).all()


def test_the_report_blames_a_cell(X, make_frame):
    frame = make_frame(
        {"a": X[:, 0], "b": X[:, 1], "c": np.exp(X[:, 2]), "name": ["text"] * 150}
    )
    detector = skbp.MahalanobisDetector({"c": "lognormal"}, columns="numeric").fit(
        frame
    )
    (line,) = detector.report(frame).to_dict("records")
    assert (line["row"], line["column"], line["value"]) == (0, "c", np.exp(-1.5))
    assert line["expected"] == pytest.approx(np.e, rel=0.1)
    assert line["distance"] == pytest.approx(
        -detector.score_samples(frame)[0] * detector.summary()["upper"][0]
    )


def test_several_populations_warn_and_any_spares_them(rng):
    X = rng.normal(size=(300, 3))
    X[:100] += [8, -6, 0]
    X[-1] = 0, 0, 200
    with pytest.warns(OutlierWarning, match="family='any'.*PerGroup"):
        assert mahalanobis_test(X).n_outliers > 50
    with pytest.warns(OutlierWarning, match="stands apart.*PerGroup"):
        assert rows(mahalanobis_test(X, family="any")) == [299]


def test_too_few_rows_and_bad_families(X):
    with pytest.raises(ValueError, match="need at least 8"):
        mahalanobis_test(X[:7])
    for family in ("weibull", ["any", "normal", "normal"]):
        with pytest.raises(ValueError, match="family must be"):
            mahalanobis_test(X, family=family)


@quietly
@settings(max_examples=250)
@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([12, 30, 90]),
    changes=st.sets(
        st.sampled_from(
            ["round", "far", "huge", "gaps", "zeros", "copy", "skew", "dummy"]
        )
    ),
    family=st.sampled_from(["normal", "any"]),
    alpha=st.sampled_from([1e-9, 0.05, 0.6]),
    is_joint=st.booleans(),
)
def test_any_table_gives_a_coherent_verdict(seed, n, changes, family, alpha, is_joint):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3)) @ rng.normal(size=(3, 3))
    X = np.exp(X) if "skew" in changes else X
    X = X.round() if "round" in changes else X
    for change, share, value in (
        ("far", 0.1, -999),
        ("huge", 0.02, 1e300),
        ("gaps", 0.05, np.nan),
    ):
        X[rng.random(X.shape) < share * (change in changes)] = value
    X[:, 2] *= rng.random(n) < (0.4 if "zeros" in changes else 1)
    X[:, 1] = X[:, 0] if "copy" in changes else X[:, 1]
    X[:, 0] = rng.random(n) < 0.1 if "dummy" in changes else X[:, 0]
    options = {"family": family, "alpha": alpha}
    try:
        result = (
            mahalanobis_test(X, **options)
            if is_joint
            else skbp.regression_test(X[:, :2], X[:, 2], **options)
        )
    except ValueError as error:
        assert "need at least" in str(error) or "three distinct" in str(error)
        return
    detector = (skbp.MahalanobisDetector if is_joint else skbp.RegressionDetector)(
        **options
    )
    np.testing.assert_array_equal(detector.fit_predict(X) < 0, result.is_outlier)
    assert result.is_outlier.any() == (result.pvalue <= alpha)
    assert result.n_outliers == result.is_outlier.sum() == len(detector.report(X))
    assert ((detector.decision_function(X) < 0) == result.is_outlier).all()
    assert "test" in repr(result)


@quietly
@pytest.mark.parametrize("share", [0.17, 0.25])
@pytest.mark.parametrize(
    ("family", "fill"),
    [("lognormal", 0), ("normal", 1e20), ("normal", -999), ("any", 1e20)],
)
def test_fill_values_in_most_rows_are_all_flagged(family, fill, share, rng):
    for _ in range(4):
        X, is_fill = np.exp(rng.normal(0, 0.1, (200, 4))), rng.random((200, 4)) < share
        result = mahalanobis_test(np.where(is_fill, fill, X), family=family)
        assert result.is_outlier[is_fill.any(axis=1)].all()
        assert result.is_outlier[~is_fill.any(axis=1)].sum() <= 2
        assert np.abs(result.center).max() < 2


def test_fill_values_in_nearly_all_rows_are_refused(rng):
    X = np.where(rng.random((60, 12)) < 0.3, 1e20, rng.normal(size=(60, 12)))
    with pytest.raises(ValueError, match="hold no fill value"):
        mahalanobis_test(X)


@quietly
@pytest.mark.parametrize("digits", [0, 12])
def test_what_was_exact_at_fit_is_checked_again(digits, rng):
    a, b = rng.normal(100, 3, (2, 200)).round(digits)
    detector = skbp.MahalanobisDetector().fit(np.c_[a, b, a + b, np.full(200, 7)])
    new = [
        [100, 100, 200, 7],
        [100, 100, 1e6, 7],
        [100, 100, 205, 7],
        [100, 100, 200, 8],
    ]
    assert detector.predict([*new, [100, np.nan, 205, 7]]).tolist() == [
        1,
        -1,
        -1,
        -1,
        1,
    ]
    assert detector.report(new).set_index("row")["column"][[1, 3]].tolist() == [2, 3]


@quietly
@pytest.mark.parametrize("family", ["normal", "any"])
def test_within_the_rounding_a_row_is_on_the_plane(family, rng):
    head, bill = rng.normal([[56], [25]], 1, (2, 120))
    X = np.c_[head, bill, head - bill].round(2)
    X[0, 2] += 0.5
    assert rows(mahalanobis_test(X, family=family)) == [0]
    assert rows(skbp.regression_test(X[:, :2], X[:, 2], family=family)) == [0]


@quietly
def test_a_column_that_is_mostly_one_value_is_no_plane(X, rng):
    mostly = np.where(
        rng.random(150) < 0.6, 0, rng.choice([-5, -3, -2, -1, 1, 2, 4], 150)
    )
    assert mahalanobis_test(np.c_[X, mostly], family="any").n_outliers <= 1


def test_one_repeated_row_is_not_tested():
    with pytest.warns(OutlierWarning, match="not tested"):
        assert "not tested (constant)" in repr(mahalanobis_test([[1, 2]] * 30))
    with pytest.warns(OutlierWarning, match="not tested"):
        detector = skbp.MahalanobisDetector().fit([[1, 2]] * 30)
    assert detector.predict([[1, 2], [1, 3]]).tolist() == [1, -1]


def test_gaps_are_named_as_the_cause(X):
    frame = pd.DataFrame(X, columns=list("abc")).assign(year=np.arange(150) // 25)
    frame.loc[20:, "c"] = np.nan
    with pytest.warns(
        OutlierWarning, match="Only 20 of 150 rows are complete.*'c'"
    ) as caught:
        assert mahalanobis_test(frame).n_outliers <= 2
    assert len(caught) == 1


@quietly
def test_a_wide_table_takes_little_memory_or_is_refused(rng):
    X = rng.normal(size=(500, 100))
    tracemalloc.start()
    skbp.regression_test(X[:, 1:], X[:, 0]), mahalanobis_test(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * X.nbytes
    with pytest.raises(ValueError, match="at most 400"):
        mahalanobis_test(np.ones((3000, 401)))


def test_a_distance_with_gaps_is_that_of_the_cells_that_are_there(X, rng):
    detector, new = skbp.MahalanobisDetector().fit(X), 9 * rng.normal(size=(3, 3))
    np.fill_diagonal(new, np.nan)
    for row, distance in detector.report(new).set_index("row")["distance"].items():
        there, m = np.arange(3) != row, 149
        offset = (new[row] - detector.location_)[there]
        own = offset @ np.linalg.solve(detector.covariance_[there][:, there], offset)
        tails = [
            stats.f.logsf(squared * m * (m - p) / (p * (m * m - 1)), p, m - p)
            for squared, p in ((own, 2), (distance**2, 3))
        ]
        assert tails[0] == pytest.approx(tails[1])


@quietly
def test_a_short_rounded_table_keeps_its_bound_and_seldom_raises_an_alarm(rng):
    X = (rng.normal(size=(150, 15, 1)) + rng.normal(0, 0.8, (150, 15, 4))).round()
    results = [mahalanobis_test(each) for each in X]
    assert np.isfinite([each.upper for each in results]).all()
    assert np.mean([each.n_outliers > 0 for each in results]) < 0.12
