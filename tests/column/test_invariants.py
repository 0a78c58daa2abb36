"""What holds for every result, on seeded samples of many awkward kinds."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import skbp
from skbp._families.names import LOCATION_SCALE

pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")

ANY_FAMILY = [skbp.bp_test, partial(skbp.bp_test, calibration="asymptotic")]
ANY_FAMILY += [skbp.davies_gather_test, partial(skbp.davies_gather_test, method="mle")]
ANY_FAMILY += [partial(skbp.bp_test, rule="likelihood")]
NORMAL_ONLY = [skbp.rosner_test, skbp.bolshev_test, skbp.hawkins_test]
NORMAL_ONLY += [partial(skbp.rosner_test, calibration="exact", max_outliers=3)]
TESTS = st.one_of(
    st.tuples(st.sampled_from(ANY_FAMILY), st.sampled_from(list(LOCATION_SCALE))),
    st.tuples(st.sampled_from(NORMAL_ONLY), st.sampled_from(["normal", "lognormal"])),
)


@st.composite
def cases(draw, tests=TESTS):
    """A test with its options, and shuffled data that may be contaminated or tied."""
    test, family = draw(tests)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.sampled_from([5, 6, 11, 30, 61]))
    y = LOCATION_SCALE[family].distribution.rvs(size=n, random_state=rng)
    far = rng.random(n) < draw(st.sampled_from([0, 0.05, 0.2, 0.45]))
    y[far] = rng.choice([-1, 1, 1], far.sum()) * rng.uniform(3, 30, far.sum())
    step = draw(st.sampled_from([0, 0, 0.1, 1]))
    y = np.round(y / step) * step if step else y
    options = {
        "family": family,
        "alpha": draw(st.sampled_from([1e-300, 1e-6, 0.01, 0.05, 0.05, 0.3, 0.9])),
        "alternative": draw(st.sampled_from(["two-sided", "greater", "less"])),
    }
    return partial(test, **options), LOCATION_SCALE[family].inverse(y), rng


def assert_coherent(result, x):
    flagged = result.is_outlier
    np.testing.assert_array_equal(flagged, (x < result.lower) | (x > result.upper))
    assert flagged.any() == (result.pvalue <= result.alpha)
    assert result.n_outliers == flagged.sum() <= np.sum(~np.isnan(x)) / 2
    assert 0 <= result.pvalue <= 1
    assert not (result.alone & ~flagged).any()
    assert not np.isin(x[flagged], x[~flagged]).any()
    assert result.alternative != "greater" or result.lower == -np.inf
    assert result.alternative != "less" or result.upper == np.inf


@settings(max_examples=400)
@given(cases())
def test_result_is_coherent(case):
    test, x, _ = case
    assert_coherent(test(x), x)


@settings(max_examples=400)
@given(cases(), st.sampled_from([1e-3, 0.7, 3, 1e5]), st.sampled_from([-40, 0, 1e3]))
def test_order_and_units_change_no_label(case, factor, shift):
    test, x, rng = case
    order, is_log = (
        rng.permutation(len(x)),
        LOCATION_SCALE[test.keywords["family"]].on_log_scale,
    )
    # Tied values may have been rounded in their own units, which a power does not keep.
    power = 1.7 if len(np.unique(x)) == len(x) else 1
    changed = factor * x**power if is_log else factor * (x + shift)
    labels = test(changed[order]).is_outlier
    np.testing.assert_array_equal(labels, test(x).is_outlier[order])


@settings(max_examples=300)
@given(
    cases(st.tuples(st.just(skbp.bp_test), st.sampled_from(list(LOCATION_SCALE)))),
    st.sampled_from(["any", "auto"]),
    st.sampled_from([1e-3, 0.7, 3, 1e5]),
)
def test_nor_do_they_without_a_named_family(case, family, factor):
    test, x, rng = case
    x = (
        x.clip(1e-6, 1e9) if LOCATION_SCALE[test.keywords["family"]].on_log_scale else x
    )  # keeps digits
    # A shift is no change of units here, since both look at ratios to zero.
    order, changed = rng.permutation(len(x)), factor * x
    result = test(x, family=family)
    assert_coherent(result, x)
    labels = test(changed[order], family=family).is_outlier
    np.testing.assert_array_equal(labels, result.is_outlier[order])


@settings(max_examples=400)
@given(
    TESTS
    | st.tuples(st.just(skbp.bp_test), st.sampled_from(["auto", "any", stats.expon()])),
    st.lists(
        st.floats(allow_infinity=False) | st.integers(-1, 4), min_size=8, max_size=8
    ),
    st.sampled_from(["auto", None, 1, 1e-300]),
    st.sampled_from([1, 3]),
)
def test_any_floats_give_a_coherent_result_or_a_clear_error(
    case, values, resolution, copies
):
    (test, family), x = case, np.repeat(np.array(values, dtype=float), copies)
    try:
        result = test(x, family=family, resolution=resolution)
    except ValueError as error:
        assert "usable values" in str(error) or "negative" in str(error)
    else:
        assert_coherent(result, x)
        assert ("not tested" if result.untested else "outlier") in repr(result)


@pytest.mark.parametrize("far", [1e20, 1e300])
def test_cauchy_estimates_do_not_depend_on_how_far_a_quarter_lies(far, calm):
    near, result = (
        skbp.davies_gather_test(np.r_[calm(6), v, 2 * v], family="cauchy", method="mle")
        for v in (1e9, far)
    )
    assert result.location == pytest.approx(near.location, abs=1e-6)
    assert result.scale == pytest.approx(near.scale)
    assert result.n_outliers == 2


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_bounds_part_the_values_in_their_own_type(dtype, published):
    x = published("rosner1983").astype(dtype)
    result = skbp.bp_test(x)
    assert result.n_outliers == 6
    assert_coherent(result, x)


def test_bound_is_the_critical_boundary(method, calm):
    test, x = method[0], calm(60)
    upper = test(np.append(x, 50)).upper
    if method[1] in (skbp.BPOutlierDetector, skbp.DaviesGatherDetector):
        assert test(np.append(x, upper + 1e-4)).n_outliers == 1
        assert test(np.append(x, upper - 1e-4)).n_outliers == 0
    assert x.max() < upper < 50


def test_at_most_half_is_flagged_with_a_warning(calm):
    x = np.r_[calm(51) * 1e-3, np.geomspace(1e3, 1e30, 50) * np.resize([1, -1], 50)]
    with pytest.warns(skbp.OutlierWarning, match="half"):
        result = skbp.bp_test(x)
    assert result.n_outliers == 50
    assert_coherent(result, x)
