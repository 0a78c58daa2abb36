"""Each of these fails without one rule of the cells' model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator

import skbp
from skbp import CellDetector
from skbp._families import ANY
from skbp._rows.residual_test import judge_residuals
from skbp._tails import FOR_CELL_RESIDUALS

pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")


def cells(X):
    return np.argwhere(CellDetector().fit(X).outlier_mask(X)).tolist()


def rows(X):
    return sorted({row for row, _ in cells(X)})


@pytest.mark.usually(0.95)
def test_an_extrapolated_prediction_is_less_sure(rng):
    s = np.append(4.5, rng.normal(size=299))
    X = np.c_[s, s + 0.15 * s**2, s + rng.normal(size=300)]
    assert cells(X + rng.normal(0, 0.03, X.shape)) == []


@pytest.mark.usually(0.7)
def test_a_row_that_is_far_out_gets_a_wider_spread(rng):
    X = rng.normal(size=(300, 3))
    X[:, 1] = X[:, 0] + 0.1 * X[:, 1]
    X[0] = 0, 0.85, 5
    assert cells(X) == []


@pytest.mark.usually(0.97)
def test_of_two_cells_that_disagree_the_odder_is_blamed(rng):
    X = rng.normal(size=(300, 1)) + rng.normal(0, 0.1, (300, 2))
    X[:2] = [0, 1.3], [-1.3, 0]
    assert cells(X) == [[0, 1], [1, 0]]


def test_a_curve_is_followed(rng):
    s = np.append(0, rng.uniform(-2, 2, 399))
    X = np.c_[s, s + 0.4 * s**2] + rng.normal(0, 0.02, (400, 2))
    X[0, 1] += 1
    assert 0 in rows(X)


@pytest.mark.usually(0.95)
def test_the_spread_varies_along_the_prediction(rng):
    s = rng.normal(size=2000)
    errors = rng.normal(size=2000) * np.where(s > 0, 0.2, 0.02)
    s[0], errors[0] = -1, 1.15
    assert 0 in rows(np.c_[s, s + errors, s + rng.normal(0, 0.01, 2000)])


@pytest.mark.usually(0.88)
def test_a_steady_spread_does_not_follow_chance(rng):
    X = rng.normal(size=(300, 1)) + rng.normal(0, 0.1, (300, 3))
    lines = CellDetector().fit(X).report(X, near=300)
    weights = lines["residual"] / (lines["value"] - lines["expected"])
    assert weights.quantile(0.9) / weights.quantile(0.1) < 1.22


def test_rounding_is_no_error_in_an_exact_relation(rng):
    whole = rng.uniform(0, 4, 500).round()
    X = np.c_[whole, whole + 10, rng.normal(size=500)]
    X[:15, 1] += 1
    assert cells(X) == []


def test_codes_do_not_shape_their_column_or_its_spread(rng):
    s = np.append(0, rng.normal(size=299))
    X = np.exp(3 + s[:, None] + rng.normal(0, 0.05, (300, 3))).round(2)
    X[0, 1] *= 2.5
    X[255:, 1] = -999
    assert rows(X) == [0, *range(255, 300)]


def test_a_rare_level_of_a_binary_column_still_predicts(rng):
    is_rare = np.arange(400) < 24
    X = np.c_[is_rare, rng.normal(size=(400, 2))]
    X[:, 1] = X[:, 2] + 3 * is_rare + X[:, 1] / 10
    assert cells(X) == []


@pytest.mark.usually(0.95)
def test_long_tails_are_drawn_in(rng):
    s = rng.normal(size=(50, 1))
    assert cells(np.hstack([s, s**3, s**2, s, s]) + rng.normal(0, 0.2, (50, 5))) == []


@pytest.mark.usually(0.94)
def test_values_that_reach_zero_take_no_logarithm(rng):
    s = rng.normal(size=(50, 1))
    X = np.hstack([s, s**2, np.exp(s), np.tanh(s), np.sin(s)])
    assert cells(X + rng.normal(0, 0.2, X.shape)) == []


@pytest.mark.usually(0.92)
def test_a_logarithm_wins_a_near_tie_so_that_a_product_is_linear(rng):
    X = np.exp(0.2 * rng.normal(size=(100, 3)))
    X[:, 2] = X[:, 0] * X[:, 1] ** 2 * np.exp(rng.normal(0, 0.003, 100))
    X[0, 2] *= 1.1
    assert 0 in rows(X)


@pytest.mark.parametrize("share", [0.01, 0.06])
@pytest.mark.parametrize("status", [["open", "paid"], [0, 1]])
def test_a_category_explains_a_zero(status, share, rng):
    amount, is_paid = rng.lognormal(9, 0.5, 2000), np.arange(2000) >= 2000 * (1 - share)
    table = pd.DataFrame(
        {
            "amount": amount,
            "balance": amount * rng.uniform(0.8, 0.95, 2000) * ~is_paid,
            "status": np.take(status, is_paid.astype(int)),
        }
    )
    table.loc[3, "balance"] = 0
    detector = pickle.loads(pickle.dumps(CellDetector().fit(table)))
    gate = skbp.NoveltyDetector(CellDetector()).fit(table.drop(3))
    for each in detector, gate:
        flags = np.asarray(each.outlier_mask(table))[:, 1]
        assert flags[3] and not flags[is_paid].any()
    assert gate.score_samples(table)[3] < 0.01
    clipped = skbp.OutlierTransformer(FrozenEstimator(detector)).fit_transform(table)
    assert (np.asarray(clipped)[is_paid, 1] == 0).all()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("share", [0.005, 0.05, 0.2])
def test_a_total_with_a_part_that_is_mostly_zero(share, sign, rng):
    principal = rng.lognormal(7, 0.7, 2000)
    interest = principal * rng.lognormal(-1, 0.4, 2000)
    fee = rng.lognormal(4, 0.5, 2000) * (np.arange(2000) < 2000 * share)
    X = np.column_stack([principal + interest + sign * fee, principal, interest, fee])
    detector = pickle.loads(pickle.dumps(CellDetector(alpha=0.001).fit(X)))
    assert not detector.outlier_mask(X)[fee > 0].any()
    wrong = X.copy()
    wrong[0, 0] *= 10
    wrong[1, 3], wrong[-1, 3], wrong[2, 3] = 999_999, 999_999, np.nan
    found = np.argwhere(detector.outlier_mask(wrong)).tolist()
    assert found == [[0, 0], [1, 3], [1999, 3]]
    repaired = skbp.OutlierTransformer(FrozenEstimator(detector)).fit_transform(wrong)
    assert repaired[0, 0] == pytest.approx(X[0, 0], rel=0.01)


def test_tiny_residuals_are_no_group_that_stands_apart(rng):
    residuals = rng.normal(0, 0.001, (2000, 1))
    residuals[:20, 0] = np.linspace(1, 1.3, 20)
    test = judge_residuals(residuals, ANY, 0.05, "two-sided", FOR_CELL_RESIDUALS)
    assert not test.notes and not test.n_outliers


def test_a_source_does_not_explain_its_code_for_missing(calm):
    table = pd.DataFrame({"cholesterol": 240 + 40 * calm(900), "age": 50 + calm(900)})
    table["site"] = np.repeat(["a", "b", "c"], [100, 300, 500])
    table.loc[:139, "cholesterol"] = 0
    assert rows(table) == list(range(140))


def test_many_zeros_far_from_the_rest_may_be_explained_too(calm):
    table = pd.DataFrame({"hours": 40 + 3 * calm(300), "age": 50 + calm(300)})
    table["job"] = np.repeat(["none", "full time"], [90, 210])
    table.loc[:89, "hours"] = 0
    assert rows(table) == []
    assert rows(table.drop(columns="job")) == list(range(90))
