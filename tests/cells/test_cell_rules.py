"""Each of these fails without one rule of the cells' model."""

import numpy as np
import pytest

from skbp import CellDetector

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
