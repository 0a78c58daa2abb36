"""benchmarks/series.py measures series_test closely."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skbp
from skbp import OutlierDisplay, OutlierWarning, series_test

DATA = Path(__file__).parents[2] / "examples" / "data"
SHAPES = {
    "white": lambda e, t: e,
    "walk": lambda e, t: e.cumsum(),
    "trend": lambda e, t: 5 * t + e,
    "week": lambda e, t: 20 * (t % 7 < 5) + e,
    "levels": lambda e, t: 25 * (t // 45 % 2) + e,
}


def found(x, **options):
    return series_test(x, **options).is_outlier.nonzero()[0].tolist()


REPORTED = {
    "late reports": (lambda g: g.poisson(10000, 100), dict.fromkeys(range(93, 100), 0)),
    "a tariff": (lambda g: np.repeat([300, 450, 800, 450], 90), {50: 20, 200: 5000}),
    "one spike in a tariff": (lambda g: np.repeat([300, 450], 90), {90: 20}),
    "quiet weekends": (
        lambda g: g.normal(np.resize([1000] * 5 + [200] * 2, 140), 20),
        {72: 200},
    ),
    "off periods": (
        lambda g: g.normal(300, 5, 600) * (np.arange(600) % 150 < 100),
        {40: 0, 200: 0},
    ),
    "a meter": (
        lambda g: (35000 + g.gamma(2, 0.4, 720).cumsum()).round(1),
        {300: 355_240},
    ),
    "nine quarters": (lambda g: np.resize([100, 200, 300, 400], 9), {5: 20000}),
    "a steady trend": (lambda g: 0.1 * np.arange(200), {70: 7.5}),
    "a fill value": (lambda g: g.normal(size=100), {0: 1e300, 50: 30}),
}


@pytest.mark.parametrize("case", REPORTED)
@pytest.mark.usually(0.98)
def test_reported_inputs(case, rng):
    draw, errors = REPORTED[case]
    x = draw(rng).astype(float)
    x[list(errors)] = list(errors.values())
    assert found(x) == list(errors)


@pytest.mark.usually(0.78)
@pytest.mark.filterwarnings("ignore:.*last longer than")
def test_sales_that_die_out_are_no_spikes(rng):
    assert found(np.r_[rng.normal(3000, 900, 20), rng.poisson(3, 40)].round()) == []


def test_gold_with_its_gaps():
    price = pd.read_csv(DATA / "gold.csv", index_col="day")["price"]
    result = series_test(price)
    assert price.index[result.is_outlier].tolist() == [770]
    assert 485 < price.mask(result.is_outlier, result.expected)[770] < 503


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.slow
def test_false_alarms_and_a_control(rng):
    t, steady = np.arange(120), list(SHAPES.values())[:4]
    samples = [shape(rng.normal(size=120), t) for shape in steady for _ in range(100)]
    pvalues = np.array([series_test(x, family="normal").pvalue for x in samples])
    assert np.mean(pvalues <= 0.05) == pytest.approx(0.05, abs=0.033)
    heavy = [
        series_test(x, family="normal").pvalue for x in rng.standard_t(2, (9, 300))
    ]
    assert np.median(heavy) < 0.01


def test_changes_of_level_and_spread_and_counts_are_calm(rng):
    t, samples = np.arange(180), []
    for e in rng.normal(size=(25, 180)):
        samples += [SHAPES["levels"](e, t), e * 20 ** (t / 180), rng.poisson(0.2, 180)]
    assert np.mean([bool(found(x)) for x in samples]) <= 0.07


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("place", [0, 44, 45, 100, 179])
def test_a_spike_is_the_only_flag(shape, place, calm):
    x = SHAPES[shape](calm(180), np.arange(180))
    x[place] += -60 if shape == "levels" else 14
    assert found(x) == [place]


def test_a_short_series_does_not_take_a_far_spike_for_its_tail(rng):
    X = rng.standard_t(5, (20, 36))
    X[:, 18] = 14
    assert np.mean([18 in found(x) for x in X]) >= 0.9


def test_chance_lulls_of_a_long_series_do_not_inflate_its_residuals(rng):
    x = rng.normal(size=200_000).cumsum()
    result = series_test(x, family="normal")
    weights = result.residuals / (x - result.expected)
    assert np.mean(weights > 1.2 * np.median(weights)) < 2e-5


@pytest.mark.parametrize("period", ["auto", 7])
@pytest.mark.parametrize("dry", [0.8, 0.95])
@pytest.mark.usually(0.98)
def test_rainy_days_are_no_spikes_but_a_slip_is(dry, period, rng):
    rain = (rng.exponential(5, 730) * (rng.random(730) > dry)).round(1)
    assert found(rain, period=period) == []
    rain[100] = 10 * rain.max()
    assert found(rain, period=period) == [100]


def test_a_few_glitches_in_a_constant_signal_are_spikes():
    x = np.full(300, 230.0)
    x[[20, 90, 150, 260]] = 229, 3, 260, 9000
    assert found(x) == [20, 90, 150, 260]


def test_a_run_is_found_up_to_its_limit(calm):
    x = calm(300)
    x[100:110] += 20
    x[200:225] += 20
    with pytest.warns(OutlierWarning, match="25 from 200 to 224.*max_run"):
        assert found(x) == list(range(100, 110))
    with pytest.warns(OutlierWarning, match="10 from 100 to 109"):
        assert found(x, max_run=5) == []
    assert found(x, max_run=30) == [*range(100, 110), *range(200, 225)]
    assert found(x, alternative="less") == []


def test_units_change_nothing_and_bounds_part_the_residuals(calm):
    x = SHAPES["week"](calm(140), np.arange(140))
    x[[9, 72]] = np.nan, 0
    result, moved = series_test(x), series_test(1e9 * x + 3e12)
    assert (result.period, result.n) == (7, 139)
    assert moved.residuals == pytest.approx(result.residuals, abs=1e-6, nan_ok=True)
    outside = (result.residuals < result.lower) | (result.residuals > result.upper)
    assert outside.nonzero()[0].tolist() == found(x, period=7) == [72]
    assert result.expected[[9, 72]] == pytest.approx([20, 20], abs=2)


def test_the_verdict_and_the_plot(calm):
    x = SHAPES["week"](calm(140), np.arange(140))
    x = pd.Series(x, pd.date_range("2024-01-01", periods=140), name="sales")
    x["2024-03-13"] = 0
    result = pickle.loads(pickle.dumps(series_test(x)))
    assert isinstance(result, skbp.OutlierTestResult)
    assert "'sales': 1 outlier among 140 values (period 7)" in repr(result)
    assert repr(result).splitlines()[-1].split()[:2] == ["2024-03-13", "0"]
    (line,) = OutlierDisplay.from_result(result, x).ax_.lines
    assert (line.get_label(), line.get_ydata().tolist()) == (
        "expected",
        result.expected.tolist(),
    )


def test_bad_input_and_a_constant(calm):
    for option in (
        {"period": "week"},
        {"period": 0},
        {"period": 31},
        {"max_run": 0},
        {"family": "weibull"},
    ):
        with pytest.raises(ValueError, match=next(iter(option))):
            series_test(calm(60), **option)
    with pytest.raises(ValueError, match="4 usable values"):
        series_test([1, 2, 3, 4, np.nan])
    with pytest.warns(OutlierWarning, match="constant"):
        assert series_test([3] * 50).untested == "constant"


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
def test_any_short_or_gappy_series_gives_a_coherent_result(rng):
    for _ in range(150):
        n = rng.choice([5, 6, 9, 14, 25, 60])
        x = rng.choice([0, 1, 30]) * rng.standard_cauchy(n).round(rng.choice([0, 9]))
        x[5:][rng.random(n - 5) < rng.choice([0, 0.6])] = np.nan
        result = series_test(
            rng.permutation(x), period=[None, "auto", 2][rng.integers(3)]
        )
        assert result.is_outlier.any() == (result.pvalue <= 0.05)
        assert np.isfinite(result.residuals).sum() == result.n == np.isfinite(x).sum()


@pytest.mark.parametrize(
    ("period", "width", "height"),
    [(4, 1, 40), (7, 5, 20), (24, 8, 80), (96, 1, 40), (96, 3, 1e4), (2016, 12, 15)],
)
@pytest.mark.parametrize("is_given", [False, True])
def test_a_pulse_in_every_season_is_no_error_but_one_out_of_turn_is(
    period, width, height, is_given, rng
):
    t = np.arange(max(30 * period // (1 + period // 500), 200))
    x = rng.normal(size=len(t)) + height * ((t - 2) % period < width)
    x[spike := 3 * period + 1] += 30
    result = series_test(x, period=period if is_given else "auto")
    assert (result.period, result.is_outlier.nonzero()[0].tolist()) == (period, [spike])


def test_the_shortest_period_of_a_pattern_is_taken(rng):
    week = 20 * (np.arange(180) % 7 < 5)
    assert {series_test(week + e).period for e in rng.normal(size=(10, 180))} == {7}


@pytest.mark.parametrize(("period", "height"), [(12, 5), (12, 4), (7, 5), (24, 6)])
def test_a_low_square_wave_gets_no_multiple_of_its_period(period, height, rng):
    wave = height * (np.arange(2000) % period < period // 2)
    periods = [series_test(rng.normal(wave)).period for _ in range(12)]
    assert periods.count(period) >= 11


def test_weekday_mornings_have_the_period_of_a_week(rng):
    t = np.arange(2016)
    rush = 400 * ((t % 24 == 8) & (t % 168 < 120))
    result = series_test(rng.poisson(300 + 200 * np.sin(t * np.pi / 12) + rush))
    assert (result.period, result.n_outliers) == (168, 0)


def test_a_date_index_points_to_the_day(rng):
    t = np.arange(288 * 8)
    x = 30 * np.sin(t * np.pi / 144) + rng.normal(size=len(t)).cumsum() / 3
    stamps = pd.date_range("2024", periods=len(t), freq="5min")
    assert series_test(pd.Series(x, stamps)).period == 288


def test_a_pulse_of_varying_height_has_its_own_spread(rng):
    x = rng.normal(size=24 * 40)
    x[5::24] += rng.uniform(60, 140, 40)
    assert found(x) == []


@pytest.mark.parametrize("height", [100, 1e6])
def test_two_spikes_among_nine_values(height):
    assert found([10, 12, 13, height, 14, 15, 1.5 * height, 16, 17]) == [3, 6]


def test_an_excursion_is_flagged_whole(rng):
    x = rng.standard_t(3, 5000)
    x[2000:2003] += 25, 300, 25
    assert set(found(x)) >= {2000, 2001, 2002}


def test_an_idle_stretch_makes_no_spike_of_a_stir(rng):
    x = rng.normal(size=3000) * np.repeat([5, 0.01, 5], 1000)
    x[1100:1900:97] += 1
    assert found(x) == []


def test_a_state_that_comes_daily_is_no_long_run(rng):
    """Any warning fails this."""
    is_off = np.arange(96 * 20) % 96 < 14
    assert found(rng.normal(300, 2, len(is_off)) * ~is_off) == []


def test_a_tall_pulse_cancels_in_a_few_long_seasons(rng):
    is_on = np.arange(6 * 2016) % 2016 < 672
    for _ in range(6):
        assert found(rng.normal(size=len(is_on)) + 1e4 * np.roll(is_on, 99)) == []


@pytest.mark.usually(0.88)
def test_small_counts_have_the_spread_of_their_step(rng):
    """Without that rule, only 59% of these series are free of flags."""
    assert found(rng.poisson(0.3, 24)) == []


def test_changes_of_level_do_not_widen_the_spread_of_a_short_series(rng):
    for _ in range(10):
        x = rng.normal(size=50) + np.repeat([0, 25, -5, 20], [12, 13, 12, 13])
        x[18] += 14
        assert found(x) == [18]


def test_a_spike_is_sought_anew_once_the_season_is_known(rng):
    x = 10 * np.sin(np.arange(50) * np.pi / 6) + 14 * (np.arange(50) == 20)
    assert sum(found(rng.normal(x)) == [20] for _ in range(12)) >= 10


@pytest.mark.usually(0.81)
def test_the_flanks_of_a_run_are_set_aside_with_its_peak(rng):
    x = np.zeros(500)
    x[200:208] = 8, 8, 8, 30, 8, 8, 8, 8
    assert len(found(rng.normal(x))) >= 7


@pytest.mark.filterwarnings("ignore:.*many copies")
@pytest.mark.parametrize(
    "outage", [[4, 4, 833, 2, 1941, 3, 4], [0] * 7, [9e4] * 19], ids=range(3)
)
def test_max_run_holds_while_the_rest_is_a_clear_majority(outage, calm):
    x = (31_000 + 10 * calm(60)).round()
    x[30 : 30 + len(outage)] = outage
    assert found(x, max_run=max(10, len(outage))) == list(range(30, 30 + len(outage)))


def test_a_run_that_no_max_run_allows_gets_another_remedy(calm):
    x = calm(60)
    x[20:43] = 500
    with pytest.warns(OutlierWarning, match="which no `max_run` allows"):
        assert found(x, max_run=30) == []


@pytest.mark.parametrize("place", [12, 29])
@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
def test_what_the_column_test_finds_is_found(place, rng):
    x = rng.integers(1540, 2690, 30)
    x[place] = 0
    column, result = skbp.bp_test(x, family="any"), series_test(x)
    assert column.is_outlier[place] and result.is_outlier[place]
    assert result.residuals[place] < result.lower
    assert result.pvalue <= 1.01 * column.pvalue
    assert not series_test(x, alpha=0.99 * result.pvalue).n_outliers


def test_unless_it_ends_a_steep_trend(calm):
    x = np.exp(np.arange(40) ** 2 / 200 + calm(40) / 100)
    assert found(x) == []


@pytest.mark.usually(0.97)
def test_noise_may_shrink_with_the_level(rng):
    x = rng.poisson(np.geomspace(5000, 30, 50))
    assert found(x) == []
    x[45] *= 4
    assert found(x) == [45]


@pytest.mark.usually(0.9)
def test_holiday_peaks_hide_no_error_months_away(rng):
    week = np.resize([1, 1, 1.05, 1.05, 1.2, 1.3, 0.85], 400)
    peaks = sum(np.exp(-((np.arange(400) - day) ** 2) / 18) for day in (20, 375))
    x = 1000 * week * (1 + 1.5 * peaks) * rng.normal(1, 0.04, 400)
    x[200] *= 1.6
    assert 200 in found(x)


@pytest.mark.usually(0.85)
def test_sales_may_die_out_at_once(rng):
    x = np.append(rng.normal(3000, 600, 17).round(), rng.poisson(3, 33))
    assert found(x) == []
