"""benchmarks/cells.py measures CellDetector on real tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.dummy import DummyRegressor

import skbp
from skbp import CellDetector, OutlierDisplay
from skbp._estimates.mcd import predict_cells

DATA = Path(__file__).parents[2] / "examples" / "data"


def cells(detector, X):
    return np.argwhere(detector.outlier_mask(X)).tolist()


@pytest.fixture
def birds(rng):
    """The wing of row 0 is ordinary for the table, and too long for its row."""
    size, kind = rng.normal(0, 0.5, 300), np.resize(["jay", "crow", "rook"], 300)
    size[0], noise = -0.5, rng.normal(0, 0.03, (3, 300))
    wing = 20 * np.exp(size + 0.6 * (kind == "crow") + noise[0])
    wing[0] *= 2.2
    mass, tail = 90 * np.exp(2 * size + noise[1]), 9 * np.exp(size + noise[2])
    return {"wing": wing, "mass": mass, "tail": tail, "kind": kind}


def test_one_wrong_cell_is_blamed_once(birds, make_frame):
    X = make_frame(birds)
    detector = CellDetector().fit(X)
    assert cells(detector, X) == [[0, 0]]
    report = detector.report(X)
    assert list(report) == ["row", "column", "value", "expected", "residual"]
    assert report["expected"][0] == pytest.approx(20 * np.exp(-0.5), rel=0.07)
    assert cells(skbp.BPOutlierDetector("any", columns="numeric").fit(X), X) == []


def test_davis():
    """Row 12 has its height and weight swapped (Fox, Applied Regression Analysis)."""
    X = pd.read_csv(DATA / "davis.csv")
    assert cells(CellDetector().fit(X), X) == [[11, 1], [11, 2]]


@pytest.mark.parametrize("zeros", [0.6, 0.9])
def test_a_column_of_mostly_zeros_keeps_its_other_values_but_not_a_slip(
    zeros, birds, rng
):
    fat = rng.lognormal(3, 0.5, 300) * (rng.random(300) > zeros)
    X = pd.DataFrame(birds).assign(fat=fat)
    assert cells(CellDetector().fit(X), X) == [[0, 0]]
    X.loc[7, "fat"] = 30 * fat.max()
    detector = CellDetector().fit(X)
    assert cells(detector, X) == [[0, 0], [7, 4]]
    assert detector.n_outliers_.sum() == 2
    assert detector.report(X).set_index("row")["expected"][7] == pytest.approx(0)


def test_a_summary_has_a_line_for_each_column(birds):
    X = pd.DataFrame(birds).assign(
        ring=range(300),
        name=[f"bird {i}" for i in range(300)],
        day=pd.date_range("2020", periods=300),
        adult=[True, False, None] * 100,
        male=[0, 1] * 150,
    )
    detector = CellDetector().fit(X)
    assert detector.summary()["note"].str[:8].to_dict() == {
        **dict.fromkeys(["wing", "mass", "tail"], ""),
        **dict.fromkeys(["kind", "adult"], "context"),
        **dict.fromkeys(["ring", "name", "day"], "left out"),
        "male": "not test",
    }
    assert cells(detector, X) == [[0, 0]]
    assert CellDetector(columns=["ring", "wing"]).fit(X).columns_ == ["ring", "wing"]


def test_gaps_and_unseen_levels_only_make_a_prediction_less_sure(birds, rng):
    X = pd.DataFrame(birds)
    X.iloc[1:, :3] = X.iloc[1:, :3].mask(rng.random((299, 3)) < 0.3)
    detector = CellDetector().fit(X)
    assert cells(detector, X) == [[0, 0]]
    new = pd.DataFrame(
        [
            [36, 90, 9, "jay"],
            [36, 90, 9, "owl"],
            [36, None, None, "jay"],
            [1e6, None, None, None],
        ],
        columns=list(X),
    ).astype({"wing": float})
    assert cells(detector, new) == [[0, 0], [3, 0]]


def test_an_unrelated_column_is_tested_by_itself(birds, calm):
    X = pd.DataFrame(birds).assign(age=np.append(40 + 5 * calm(299), 400))
    assert cells(CellDetector().fit(X), X) == [[0, 0], [299, 4]]
    assert cells(CellDetector().fit(X[["age"]]), X[["age"]]) == [[299, 0]]


@pytest.mark.parametrize("digits", [0, 12])
def test_a_total(digits, rng):
    parts = rng.normal(100, 20, (200, 2))
    X = np.c_[parts, parts.sum(axis=1)].round(digits)
    assert cells(CellDetector().fit(X), X) == []
    X[5, 2] += 25
    assert [row for row, _ in cells(CellDetector().fit(X), X)] == [5]


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("n", [50, 300])
@pytest.mark.slow
def test_false_alarms_and_a_control(n, rng):
    alarms = []
    for _ in range(60):
        size, noise = rng.normal(size=n), rng.normal(0, 0.2, (3, n))
        X = np.c_[size + noise[0], np.exp(size + noise[1]), size**2 + noise[2]]
        heavy = X + rng.standard_cauchy((n, 3))
        alarms.append(
            [CellDetector().fit(each).n_outliers_.any() for each in (X, heavy)]
        )
    clean, control = np.mean(alarms, axis=0)
    assert clean <= 0.1 < control


def test_it_serves_in_every_step(birds):
    X = pd.DataFrame(birds)
    clipped = skbp.OutlierTransformer(CellDetector()).fit_transform(X)
    assert 12 < clipped["wing"][0] < 18
    assert clipped[1:].equals(X[1:])
    model = skbp.FitOnInliers(DummyRegressor(), CellDetector()).fit(X, X["mass"])
    assert (~model.inlier_mask_).nonzero()[0].tolist() == [0]
    grouped = skbp.PerGroup(CellDetector(), by="kind").fit(X)
    assert cells(grouped, X) == [[0, 0]]
    assert grouped.summary().loc[("jay", "wing"), "n_outliers"] == 1
    assert grouped.pvalues_.shape == (3, 3)
    assert len(OutlierDisplay.from_estimator(grouped, X).axes_) == 3


def test_the_plot_shows_value_against_expected(birds):
    X = pd.DataFrame(birds)
    detector = CellDetector("normal", alpha=0.001).fit(X)
    display = OutlierDisplay.from_estimator(detector, X, features=["wing"])
    drawn = next(c for c in display.ax_.collections if "outlier" in c.get_label())
    line = detector.report(X).iloc[0]
    assert [line["expected"], line["value"]] in drawn.get_offsets().tolist()
    assert display.plot(kind="qq").ax_.get_ylabel().startswith("standardized residual")
    assert (
        OutlierDisplay.from_estimator(detector, X, kind="index").ax_.get_xlabel()
        == "row"
    )


def test_bad_input(birds):
    X = pd.DataFrame(birds)
    for family in ("lognormal", "auto", stats.poisson(2)):
        with pytest.raises(ValueError, match="family"):
            CellDetector(family).fit(X)
    with pytest.raises(ValueError, match="at most 100"):
        CellDetector().fit(np.ones((500, 101)))
    with pytest.raises(ValueError, match="no column to test"):
        CellDetector().fit(X[["kind"]])


def test_predictions_are_those_of_each_rows_own_regression(rng):
    covariance, z = np.cov(rng.normal(size=(4, 9))), rng.normal(size=(30, 4))
    z[rng.random(z.shape) < 0.4] = np.nan
    predicted, variances = predict_cells(z, np.linalg.inv(covariance))
    for i, j in np.ndindex(z.shape):
        others = ~np.isnan(z[i]) & (np.arange(4) != j)
        slopes = np.linalg.solve(covariance[others][:, others], covariance[others, j])
        assert predicted[i, j] == pytest.approx(slopes @ z[i, others])
        assert variances[i, j] == pytest.approx(
            covariance[j, j] - slopes @ covariance[others, j]
        )


@pytest.mark.parametrize("code", [-999, 9999, 0])
def test_wrong_cells_do_not_vouch_for_each_other(code):
    clean = load_iris().data
    X = np.vstack([clean, np.full(4, code)])
    assert CellDetector().fit_predict(X)[-1] == -1
    assert CellDetector().fit(clean).predict(X[-1:]) == -1


def test_two_heights_in_metres_are_both_flagged():
    X = pd.read_csv(DATA / "davis.csv").astype({"height": float})
    X.loc[30, ["height", "repht"]] /= 100
    assert {(30, 2), (30, 4)} <= set(map(tuple, cells(CellDetector().fit(X), X)))


def test_a_far_value_of_a_skewed_column_is_found_by_itself(rng):
    X = np.c_[np.append(rng.lognormal(2, 1.2, 3000).round() + 1, 74_215)]
    assert cells(CellDetector().fit(X), X) == [[3000, 0]]


def test_a_total_of_skewed_parts(rng):
    parts = rng.lognormal(3, 1, (500, 3)).round(2)
    X = np.c_[parts, parts.sum(axis=1)]
    X[0, 3] *= 2
    assert (CellDetector().fit_predict(X) < 0).nonzero()[0].tolist() == [0]


@pytest.mark.usually(0.92)
def test_many_like_errors_do_not_pass_for_the_rule(rng):
    weight = rng.normal(75, 15, 500)
    X = np.c_[weight, weight + rng.normal(0, 1, 500)]
    X[:75, 1] *= 2.2
    is_flagged = CellDetector().fit_predict(X) < 0
    assert (is_flagged[:75].sum() >= 73, is_flagged[75:].sum()) == (True, 0)


@pytest.mark.parametrize("family", ["any", "normal"])
def test_a_pvalue_does_not_depend_on_alpha(family, rng):
    X = rng.normal(size=(200, 3))
    X[0, 0] = 4.9
    fits = [CellDetector(family, alpha=alpha).fit(X) for alpha in (0.01, 0.05, 0.5)]
    for fit in fits:
        assert fit.pvalues_.tolist() == fits[0].pvalues_.tolist()
        assert ((fit.n_outliers_ > 0) == (fit.pvalues_ <= fit.alpha / 3)).all()


@pytest.mark.filterwarnings("ignore:.*contradicts the family")
def test_a_named_family_keeps_under_alpha_but_is_not_silent(rng):
    fits = [CellDetector("normal", alpha=0.5) for _ in range(60)]
    alarms = [fit.fit(rng.normal(size=(100, 3))).n_outliers_.any() for fit in fits]
    assert 0.1 < np.mean(alarms) < 0.5


def test_order_and_units_change_nothing_where_predictions_tie(rng):
    for _ in range(5):
        kind = rng.choice(list("xyz"), 300)
        size = (50 + 10 * (kind == "x") + rng.standard_t(4, 300)).round()
        X = pd.DataFrame({"kind": kind, "size": size})
        scores = CellDetector().fit(X).score_samples(X)
        for other in X[::-1], X.assign(size=size * 2.54):
            moved = pd.Series(
                CellDetector().fit(other).score_samples(other), other.index
            )
            assert moved.sort_index().to_numpy() == pytest.approx(scores, abs=1e-6)


def test_empty_rows_change_nothing(birds):
    X = pd.DataFrame(birds)
    padded = CellDetector().fit(X.reindex(range(2**16)))
    assert padded.pvalues_.tolist() == CellDetector().fit(X).pvalues_.tolist()


def test_a_table_of_constants_flags_any_change():
    with pytest.warns(skbp.OutlierWarning, match="constant"):
        detector = CellDetector().fit(np.full((20, 2), 7.0))
    assert cells(detector, [[7, 7], [7, 8]]) == [[1, 1]]


def test_wide_integers_and_a_number_that_is_a_quantity(rng):
    whole = rng.lognormal(9, 1, 100).round().astype(int)
    X = pl.DataFrame(dict.fromkeys(["reynolds_number", "Order Number", "wide"], whole))
    X = X.with_columns(pl.col("wide").cast(pl.Int128))
    assert CellDetector().fit(X).columns_ == ["reynolds_number", "wide"]


@pytest.mark.parametrize("zeros", [1, 10, 900, 1600, 2700])
@pytest.mark.filterwarnings("ignore:.*many copies")
def test_zeros_do_not_open_the_bounds_of_a_skewed_column(zeros, rng):
    X = rng.lognormal(11, 0.5, (3000, 1)).round()
    X[:zeros] = 0
    labels = CellDetector().fit(X).predict([[-9999], [-999], [65], [6e4]])
    assert labels.tolist() == [-1, -1, -1, 1]


@pytest.mark.usually(0.9)
@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("zeros", [1, 140, 300, 550, 900])
def test_zeros_hide_no_error_in_a_relation(zeros, rng):
    X = rng.lognormal(3, 0.7, (1000, 1)) * [1, 2, 3] * rng.lognormal(0, 0.02, (1000, 3))
    X[0, 2] *= 2.2
    X[1 : zeros + 1, 2] = 0
    mask = CellDetector().fit(X).outlier_mask(X)
    assert (mask[0, 2], mask[zeros + 1 :].sum()) == (True, 0)


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
def test_a_code_among_mostly_zeros_is_repaired_with_zero_but_a_slip_is_not(rng):
    X = rng.lognormal(3, 0.7, (1000, 1)) * [1, 2, 3] * rng.lognormal(0, 0.02, (1000, 3))
    X[300:, 2] = 0
    new = np.array([[20, 40, -999], [20, 40, 130], [20, 40, 0]])
    treat = skbp.OutlierTransformer(CellDetector()).fit(X)
    report = treat.detector_.report(new).set_index("row")
    assert report["expected"].to_dict() == pytest.approx({0: 0, 1: 60}, rel=0.05)
    assert treat.transform(new)[[0, 2], 2].tolist() == [0, 0]


def test_a_flat_fee_among_mostly_zeros_keeps_its_other_values(rng):
    others = np.r_[5.5, 5.7, 5.8, 6.1, np.geomspace(4, 20, 16).round(2)]
    fees = np.r_[np.zeros(1700), [5.75] * 280, others]
    X = np.c_[rng.normal(size=(2000, 2)), fees]
    assert not CellDetector().fit(X).n_outliers_[2]


@pytest.mark.usually(0.95)
@pytest.mark.parametrize(
    "shape", [np.exp, lambda z: 1 + z / 1.2], ids=["skewed", "even"]
)
def test_a_row_of_zeros_is_flagged_but_a_zero_by_itself_is_not(shape, rng):
    X = 20 * shape(0.25 * (rng.normal(size=(200, 1)) + rng.normal(0, 0.3, (200, 4))))
    X = np.c_[X, rng.lognormal(3, 1.3, 200)]  # This column runs down to zero.
    X[0], X[1, 4] = 0, 0
    assert (CellDetector().fit_predict(X) < 0).nonzero()[0].tolist() == [0]


def test_many_codes_are_flagged_with_one_warning_and_hide_nothing(birds):
    X = pd.DataFrame(birds)
    X.loc[180:, "wing"] = 999
    with pytest.warns(skbp.OutlierWarning, match="999 in 120 rows") as caught:
        detector = CellDetector().fit(X)
    assert len(caught) == 1
    assert cells(detector, X) == [[row, 0] for row in (0, *range(180, 300))]
