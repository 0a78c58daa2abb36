"""Repeated values never hide an outlier."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri

import skbp
from skbp import OutlierWarning

TESTS = {
    "bp": skbp.bp_test,
    "any": partial(skbp.bp_test, family="any"),
    "davies_gather": skbp.davies_gather_test,
    "rosner": partial(skbp.rosner_test, max_outliers=0.5),
}
quietly = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")


def bell(n):
    return ndtri((np.arange(n) + 0.5) / n)


def flagged(x, test=skbp.bp_test, **options):
    return set(np.asarray(x)[test(x, **options).is_outlier].tolist())


@quietly
@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("x", "outliers"),
    [
        (np.r_[50 + 5 * bell(900), [-999, -9999] * 50, 500], {-999, -9999, 500}),
        ([20] * 6 + [21, -999, -999], {-999}),
        ([96, 96, 96, 255, 255, 96, 96, 95], {255}),
        ([27.0] * 200 + [27.1, 2.7, 2.7], {2.7}),
        ([0] * 363 + [-280, 4200], {-280, 4200}),
        ([230] * 90 + [3, 9000, 41000], {3, 9000, 41000}),
        ([4] * 1000 + [18435, 18000], {18435, 18000}),
        (np.r_[(20 + 3 * bell(79)).round(1), 85, [-999] * 20], {85, -999}),
        (np.r_[(20 + 3 * bell(60)).round(1), [-999] * 40], {-999}),
        (np.r_[bell(70), 40, [1e300] * 30], {40, 1e300}),
        (1e15 + np.r_[np.arange(20) % 5, 90], {1e15 + 90}),
    ],
    ids=range(11),
)
def test_reported_inputs(x, outliers, test):
    assert flagged(x, TESTS[test]) == outliers


@pytest.mark.parametrize(
    "x",
    [[0] * 90 + [1] * 7 + [2] * 2 + [3], [0] * 300 + [1, 2], [0] * 27 + [3, 50, 170]],
    ids=range(3),
)
def test_rare_counts_and_a_zero_inflated_column_hold_no_rare_departures(x):
    assert flagged(x, family="any") == set()


@quietly
@pytest.mark.parametrize("family", ["normal", "any"])
def test_a_vanishing_step_hides_no_code(family):
    x = np.r_[np.zeros(50), 3 + bell(50), -999]
    assert flagged(x, family=family, resolution=1e-300) == {-999}


@quietly
@pytest.mark.parametrize("copies", [1, 2, 10])
def test_copies_of_a_nearer_value_do_not_set_the_step(copies):
    result = skbp.bp_test([20] * 60 + [21] + [35] * copies)
    assert (result.resolution, result.n_outliers) == (1, copies)


@quietly
@settings(max_examples=300)
@given(
    test=st.sampled_from(list(TESTS)),
    seed=st.integers(0, 2**32),
    n=st.sampled_from([40, 100, 400]),
    step=st.sampled_from([0, 0.5, 1, 3]),
    share=st.sampled_from([0.05, 0.2, 0.3]),
    codes=st.lists(
        st.sampled_from([-9999, -999, 999, 1e6]), min_size=1, max_size=3, unique=True
    ),
)
def test_codes_change_no_step_and_hide_nothing(test, seed, n, step, share, codes):
    x = np.random.default_rng(seed).normal(20, 3, n)
    x[-1] = 150
    x = np.round(x / step) * step if step else x
    count = int(share * n)
    x[:count] = np.resize(codes, count)
    without, after = TESTS[test](x[count:]), TESTS[test](x)
    assert after.resolution == pytest.approx(without.resolution)
    assert after.is_outlier[:count].all()
    assert after.is_outlier[-1]
    assert after.n_outliers <= count + 1 + 5  # BP's window may take in neighbours


@quietly
@pytest.mark.parametrize("family", ["normal", "lognormal", "any"])
def test_codes_make_no_step_of_a_chance_near_tie(family):
    x = np.r_[20 + bell(40), 20.5, 20.5 + 1e-7, 999, 999]
    result = skbp.bp_test(x, family=family)
    assert (result.resolution, result.n_outliers) == (0, 2)


@pytest.mark.parametrize(
    ("x", "reason"),
    [
        (np.diff(np.arange(1000) * 0.01), "constant"),
        (np.diff(np.arange(1000) * 0.01) * 7, "constant"),
        (np.diff(np.arange(100_000) * 0.1), "constant"),
        ([0.3] * 20 + [0.1 + 0.2] * 11 + [0.4] * 10, "only two distinct values"),
        ([27.1, 27.0, 26.91, 40, 40, 40], "two populations of equal size"),
    ],
    ids=range(5),
)
def test_not_tested_is_said_everywhere(x, reason, method):
    (test, detector), X = method, np.c_[x]
    with pytest.warns(OutlierWarning, match=reason):
        result = test(x)
    with pytest.warns(OutlierWarning, match=reason):
        fit = detector().fit(X)
    assert (result.untested, result.n_outliers, fit.outlier_mask(X).sum()) == (
        reason,
        0,
        0,
    )
    assert f"not tested ({reason})" in repr(result)
    assert "p-value" not in repr(result)
    assert fit.summary()["note"].tolist() == [f"not tested: {reason}"]


@pytest.mark.parametrize("offset", [1e7, 1.7e9])
def test_fine_measurements_far_from_zero_are_not_taken_for_arithmetic(offset):
    x = offset + np.append(3 * bell(200), 40).round() / 1000
    assert skbp.bp_test(x).is_outlier.nonzero()[0].tolist() == [200]


def test_a_flagged_common_value_may_be_a_code():
    x = np.r_[bell(79), 85, [-999] * 20]
    with pytest.warns(
        OutlierWarning, match=r"-999 in 20 rows.*code for 'missing'"
    ) as caught:
        skbp.bp_test(x)
    assert "resolution" not in str(caught[0].message)
    assert flagged(np.where(x == -999, np.nan, x)) == {85}


def test_each_remedy_changes_the_answer():
    x = np.r_[[0] * 94, [5] * 4, 10, 10]
    with pytest.warns(OutlierWarning, match="pass it as `resolution`"):
        assert 5 not in flagged(x)
    assert 5 in flagged(x, skbp.davies_gather_test, resolution=0.1)

    x = np.r_[np.zeros(300), 10 + bell(99), 17]
    with pytest.warns(OutlierWarning, match="replace it with NaN"):
        assert flagged(x) == set()
    assert flagged(np.where(x == 0, np.nan, x)) == {17}

    with pytest.warns(OutlierWarning, match="family='any'"):
        assert len(flagged(np.exp(bell(400)))) > 20
    assert flagged(np.exp(bell(400)), family="any") == set()


@pytest.mark.parametrize(
    "test",
    [
        skbp.bolshev_test,
        skbp.hawkins_test,
        partial(skbp.davies_gather_test, method="mle"),
        partial(skbp.rosner_test, max_outliers=3),
    ],
    ids=["bolshev", "hawkins", "mle", "rosner"],
)
def test_a_test_that_codes_mask_says_so(test):
    x = np.r_[bell(80), [-999] * 20]
    with pytest.warns(OutlierWarning, match="20 not flagged.*hide each other"):
        assert test(x).n_outliers == 0
    assert test(x, alternative="greater").n_outliers == 0


@quietly
@pytest.mark.parametrize(
    "detector",
    [
        skbp.BPOutlierDetector("any"),
        skbp.DaviesGatherDetector(),
        skbp.CellDetector(),
        skbp.MahalanobisDetector(),
        skbp.RegressionDetector(),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_summary_names_a_repeated_end_value(detector, calm):
    X = np.c_[calm(200).clip(max=1), bell(200).round(1)]
    notes = " ".join(detector.fit(X).summary()["note"])
    assert notes.count("a code or a cap?") == 1
    assert "1 in 32 rows" in notes


@pytest.mark.parametrize(
    "detector", [skbp.BPOutlierDetector("any"), skbp.CellDetector()], ids=repr
)
def test_flagged_copies_are_named(detector):
    with pytest.warns(OutlierWarning, match="-999 in 12 rows"):
        detector.fit(np.c_[np.r_[bell(1000), [-999] * 12]])
