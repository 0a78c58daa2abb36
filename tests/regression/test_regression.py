"""benchmarks/relations.py measures the error rates closely."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

import skbp
from skbp import OutlierWarning, regression_test

DATA = Path(__file__).parents[2] / "examples" / "data"
quietly = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")


def rows(result):
    return result.is_outlier.nonzero()[0].tolist()


@pytest.fixture
def data(rng, calm):
    """Row 0 has an ordinary y that is wrong for its X."""
    X = rng.normal(size=(120, 3))
    X[0] = 1, 1, 1
    y = X @ [1, 2, 3] + calm(120) / 2
    y[0] = 0
    return X, y


@pytest.mark.parametrize(
    ("name", "sure", "in_part"),
    [
        ("hbk", range(1, 11), []),  # Hawkins, Bradu and Kass (1984)
        ("stars_cyg", [11, 20, 30, 34], []),  # Rousseeuw and Leroy (1987)
        ("belgian_calls", range(15, 21), [14, 21]),
    ],
)
def test_published_answers(name, sure, in_part):
    table = pd.read_csv(DATA / f"{name}.csv")
    found = {
        row + 1 for row in rows(regression_test(table.iloc[:, :-1], table.iloc[:, -1]))
    }
    assert found - set(in_part) == set(sure)


def test_the_last_fit_is_least_squares_on_the_kept_rows(data):
    X, y = data
    result, plain = regression_test(X, y), LinearRegression().fit(X[1:], y[1:])
    assert rows(result) == [0]
    assert [*result.coef, result.intercept] == pytest.approx(
        [*plain.coef_, plain.intercept_]
    )
    assert result.fitted == pytest.approx(plain.predict(X))
    design = np.c_[np.ones(119), X[1:]]
    hat, errors = np.diag(design @ np.linalg.pinv(design)), (y - plain.predict(X))[1:]
    assert result.leverage[1:] == pytest.approx(hat)
    assert result.residuals[1:] == pytest.approx(
        errors / np.sqrt((1 - hat) * (errors @ errors) / 115)
    )
    assert "1 outlier among 120 rows" in repr(result)


@quietly
@pytest.mark.parametrize("family", ["normal", "weibull"])
@pytest.mark.slow
def test_false_alarms(family, rng):
    pvalues = []
    for _ in range(600):
        X = rng.lognormal(size=(32, 4))
        errors = rng.normal(size=32) if family == "normal" else rng.weibull(2, 32)
        pvalues.append(regression_test(X, errors, family=family).pvalue)
    assert np.mean(np.array(pvalues) <= 0.05) == pytest.approx(0.05, abs=0.027)
    assert np.mean(np.array(pvalues) <= 0.3) == pytest.approx(0.3, abs=0.07)


@quietly
def test_bad_leverage_points_are_found_and_good_ones_kept(rng, calm):
    X = rng.normal(size=(200, 5))
    X[60:65] += 50
    y = X.sum(axis=1) + calm(200)
    X[:60, 0] += 10
    y[:60] -= 10
    assert rows(regression_test(X, y)) == list(range(60))


def test_order_and_units_change_nothing(data, rng):
    (X, y), order = data, rng.permutation(120)
    first = regression_test(X, y)
    np.testing.assert_array_equal(
        regression_test(X[order], y[order]).residuals, first.residuals[order]
    )
    moved = regression_test(X * [1e-6, 1, 1e6] + [0, 1e6, 0], 1e12 * y + 5)
    assert moved.residuals == pytest.approx(first.residuals, abs=1e-6)


def test_constant_and_dependent_columns_are_named(data):
    X = (
        pd.DataFrame(data[0], columns=list("abc"))
        .eval("total = a + b")
        .assign(one=1, again=data[0][:, 2])
    )
    with pytest.warns(OutlierWarning) as caught:
        result = regression_test(X, data[1])
    assert [str(each.message).split(":")[0] for each in caught] == [
        "Variable 'one'",
        "Variables 'total', 'again'",
    ]
    assert rows(result) == [0]
    assert result.coef == pytest.approx([1, 2, 3, 0, 0, 0], abs=0.2)


def test_rare_levels(data):
    X, y = data
    levels = np.zeros((120, 3))
    levels[10:13, 0] = levels[20:24, 1] = levels[30, 2] = 1
    y = y + levels @ [40, -60, 25]
    y[11] += 15
    with pytest.warns(OutlierWarning, match="only one of its level"):
        result = regression_test(np.c_[X, levels], y)
    assert rows(result) == [0, 11]
    assert np.isnan(result.residuals).nonzero()[0].tolist() == [30]


@quietly
def test_fill_values_in_the_predictors_hide_none_in_the_target():
    rng = np.random.default_rng(0)
    for _ in range(30):
        X = rng.normal(size=(18, 4))
        X[:3, 0], X[3:5, 1], X[5:8, 2], X[8], X[9:11, 3] = [1e20] * 5
        result = regression_test(X[:, :3], X[:, 3])
        labels = skbp.RegressionDetector().fit_predict(X)
        np.testing.assert_array_equal(labels < 0, result.is_outlier)
        assert result.leverage.max() <= 1 + 1e-6


@quietly
@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("fill", [1e20, 9.97e36, -1e300])
def test_a_fill_value_in_a_rare_level_spoils_no_other_row(size, fill, data):
    X, y = data
    level = np.arange(120) >= 120 - size
    X, y = np.c_[X, level], np.where(level, fill, y)
    result = regression_test(X, y)
    assert rows(result) == [0, *range(120 - size, 120)]
    expected = LinearRegression().fit(X[1:-size, :3], y[1:-size]).coef_
    np.testing.assert_allclose(result.coef[:3], expected)
    labels = skbp.RegressionDetector().fit_predict(np.c_[X, y])
    np.testing.assert_array_equal(labels < 0, result.is_outlier)


def test_copies_of_rows_and_gaps(data):
    X, y = data
    tripled = regression_test(np.tile(X, (3, 1)), np.tile(y, 3))
    assert (rows(tripled), tripled.pvalue) == (
        [0, 120, 240],
        pytest.approx(regression_test(X, y).pvalue, rel=1e-6),
    )
    X[5, 0], y[5], y[6] = np.nan, 1e6, np.nan
    result = regression_test(X, y)
    assert (rows(result), result.n) == ([0], 118)


def test_an_exact_fit(data):
    X = data[0]
    y = X @ [1, 2, 3] + 0.1
    with pytest.warns(OutlierWarning, match="exactly"):
        assert regression_test(X, y).n_outliers == 0
    y[:40] += np.linspace(0.01, 5, 40)
    with pytest.warns(OutlierWarning, match="exactly"):
        assert rows(regression_test(X, y)) == list(range(40))


def test_ties_in_the_target_do_not_condemn_the_rest(data, calm):
    X, y = data[0], np.r_[500, np.zeros(79), 5 + 2 * calm(40)]
    with pytest.warns(OutlierWarning, match="one value holds"):
        assert rows(regression_test(X, y)) == [0]
    assert rows(regression_test(X, np.append(20, 0.6 * calm(119)).round())) == [0]
    with pytest.warns(OutlierWarning, match="not tested"):
        assert "not tested (constant)" in repr(regression_test(X, np.ones(120)))


def test_log_families_sides_and_any(data):
    X, y = data
    assert rows(regression_test(X, np.exp(y), family="lognormal")) == [0]
    assert rows(regression_test(X, y, family="any")) == [0]
    assert rows(regression_test(X, y, alternative="greater")) == []
    with pytest.warns(OutlierWarning, match="zero or negative"):
        assert rows(
            regression_test(X, np.append(np.exp(y[:-1]), 0), family="lognormal")
        ) == [0, 119]
    with pytest.warns(OutlierWarning, match="family='any'.*PerGroup"):
        regression_test(X, np.exp(y / 2))


def test_too_few_rows_and_bad_input(data):
    X, y = data
    with pytest.raises(ValueError, match="need at least 8"):
        regression_test(X[:7], y[:7])
    with pytest.warns(OutlierWarning, match="only from 24 rows"):
        regression_test(X[1:20], y[1:20])
    with pytest.raises(ValueError, match="120 rows, and y has 119"):
        regression_test(X, y[1:])
    with pytest.raises(ValueError, match="family must be"):
        regression_test(X, y, family="auto")


def test_the_detector(data, make_frame):
    X, y = data
    frame = make_frame(
        {"y": y, "name": ["text"] * 120, "a": X[:, 0], "b": X[:, 1], "c": X[:, 2]}
    )
    detector = skbp.RegressionDetector("y", columns="numeric")
    assert (detector.fit_predict(frame) < 0).nonzero()[0].tolist() == [0]
    np.testing.assert_array_equal(detector.coef_, regression_test(X, y).coef)
    report = pickle.loads(pickle.dumps(detector)).report(frame)
    assert report[["row", "column", "value"]].to_numpy().tolist() == [[0, "y", 0]]
    assert report["expected"][0] == pytest.approx(6, abs=0.3)
    assert np.argwhere(detector.outlier_mask(frame)).tolist() == [[0, 0]]
    assert len(pickle.dumps(detector)) < 3000


def test_fit_on_inliers_by_residuals(data):
    model = skbp.FitOnInliers(LinearRegression(), on="residuals")
    search = GridSearchCV(model, {"detector__alpha": [0.01]}, cv=2).fit(*data)
    assert (~search.best_estimator_.inlier_mask_).nonzero()[0].tolist() == [0]
    with pytest.raises(TypeError, match="RegressionDetector"):
        model.set_params(detector=skbp.BPOutlierDetector()).fit(*data)


def test_an_empty_predictor_is_set_aside(make_frame, calm):
    x, y = calm(60), np.append(30, calm(60)[1:] + calm(59) / 5)
    table = make_frame({"x": x, "sex": np.full(60, np.nan), "y": y})
    with pytest.warns(skbp.OutlierWarning, match="'sex': all missing, so set aside"):
        detector = skbp.RegressionDetector().fit(table)
    plain = skbp.regression_test(x[:, None], y)
    np.testing.assert_allclose(detector.coef_, [*plain.coef, 0])
    assert detector.intercept_ == pytest.approx(plain.intercept)
    assert (detector.predict(table) < 0).nonzero()[0].tolist() == [0]


def test_gaps_that_cost_most_rows_are_named(make_frame, calm):
    def with_gaps(count):
        dose = np.append(np.full(count, np.nan), calm(100 - count))
        return make_frame({"age": calm(100), "dose": dose, "y": np.roll(calm(100), 7)})

    with pytest.warns(skbp.OutlierWarning, match="not tested.*gaps are in 'dose'"):
        skbp.RegressionDetector().fit(with_gaps(60))
    for detector in (skbp.RegressionDetector(), skbp.MahalanobisDetector()):
        for count in (95, 98):
            with pytest.raises(ValueError, match=r"at least.*gaps are in 'dose'"):
                detector.fit(with_gaps(count))


def test_a_y_beside_the_table_is_not_ignored_in_silence(data):
    X, y = data
    for call in (skbp.RegressionDetector().fit, skbp.RegressionDetector().fit_predict):
        with pytest.warns(
            OutlierWarning, match="y is ignored.*regression_test.*`target`"
        ):
            call(X, y)
    assert skbp.RegressionDetector().fit(np.c_[X, y], y > 0).n_outliers_ == 1


def test_a_text_column_last_calls_for_a_target(data):
    with pytest.raises(TypeError, match=r"'name' holds text.*`target`") as error:
        skbp.RegressionDetector(columns="numeric").fit(
            pd.DataFrame({"x": data[1], "name": "a"})
        )
    assert "columns=" not in str(error.value)
