from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import skbp


def test_frames_and_series_equal_arrays(make_frame, calm):
    X = np.column_stack([np.append(calm(40), 9), np.append(-90, 9 * calm(40)).round()])
    X[3] = np.nan
    frame = make_frame({"a": X[:, 0], "b": X[:, 1]})
    detector = skbp.BPOutlierDetector().fit(frame)
    assert np.argwhere(detector.outlier_mask(frame)).tolist() == [[0, 1], [40, 0]]
    np.testing.assert_array_equal(
        detector.upper_, skbp.BPOutlierDetector().fit(X).upper_
    )
    assert detector.feature_names_in_.tolist() == ["a", "b"]
    result = skbp.bp_test(frame["b"])
    np.testing.assert_array_equal(result.zscores, skbp.bp_test(X[:, 1]).zscores)
    # An Arrow column has no name.
    assert (result.name, result.n) == (getattr(frame["b"], "name", None), 40)


@pytest.mark.parametrize(
    ("column", "error", "message"),
    [
        (["1", "2"], TypeError, "holds text"),
        (np.array([1, np.inf]), ValueError, "contains infinity"),
        (np.array(["2020-01-01"] * 2, dtype="M8[ns]"), TypeError, "holds dates"),
    ],
)
def test_errors_name_the_column(column, error, message, make_frame):
    with np.errstate(invalid="ignore"):
        frame = make_frame({"fine": [1, 2], "bad": column})
    with pytest.raises(error, match=f"Column 'bad' {message}"):
        skbp.BPOutlierDetector().fit(frame)
    subject = "Column 'bad'" if hasattr(frame["bad"], "name") else "x"
    with pytest.raises(error, match=f"{subject} {message}"):
        skbp.bp_test(frame["bad"])


@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        (np.ones((9, 2)), ValueError, "one-dimensional"),
        (3.0, ValueError, "one-dimensional"),
        ([[1, 2], [3]], ValueError, "different lengths"),
        (np.ones(9) * 1j, ValueError, "complex"),
        (sparse.csr_matrix(np.ones((9, 1))), TypeError, "toarray"),
        (pd.Series([1, 2, 3], dtype="category"), TypeError, "categories"),
        ([1, None, "2"], TypeError, "text"),
        ({1, 2, 3}, TypeError, "is a set"),
    ],
)
def test_bad_data(x, error, message):
    with pytest.raises(error, match=message):
        skbp.bp_test(x)


def test_integers_that_floats_would_merge(make_frame):
    frame = make_frame({"ns": 10**18 + 20 * np.arange(50)})
    with pytest.warns(skbp.OutlierWarning, match="'ns' has integers so large"):
        skbp.BPOutlierDetector().fit(frame)
    assert skbp.bp_test(10**18 + 10**6 * np.arange(50)).n_outliers == 0


def test_decimals_are_numbers():
    assert skbp.bp_test([Decimal(i) for i in [*range(9), 99]]).n_outliers == 1


@pytest.mark.parametrize(
    "option",
    [
        *({"alpha": alpha} for alpha in (0, 1, np.nan, "0.05", None, True)),
        *({"resolution": step} for step in (0, -1, np.inf, "none", True)),
        {"alternative": "right"},
        {"family": "poisson"},
    ],
    ids=str,
)
def test_bad_option_is_named(option, method, calm):
    (test, detector), name = method, next(iter(option))
    with pytest.raises((TypeError, ValueError), match=name):
        test(calm(20), **option)
    with pytest.raises((TypeError, ValueError), match=name):
        detector(**option).fit(calm(20)[:, None])
