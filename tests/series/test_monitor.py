"""What the owner of a metric expects of a monitor."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skbp

WEEK = np.array([1, 1.1, 1.05, 1, 0.95, 0.6, 0.5])


def sales(n, rng, growth=0.002, noise=0.03):
    t = np.arange(n)
    x = 1000 * WEEK[t % 7] * np.exp(growth * t + noise * rng.normal(size=n))
    return pd.Series(x, pd.date_range("2024-01-01", periods=n), name="sales")


def flagged(x, n, **options):
    """The places that a replay flags. Clean values are all but never flagged here."""
    monitor = skbp.SeriesMonitor(**{"alpha": 1e-5} | options).fit(x[:n])
    return (n + monitor.replay(x[n:]).flagged.to_numpy().nonzero()[0]).tolist()


CLEAN = {
    "flat": lambda t, rng: rng.normal(100, 5, t.shape),
    "trend": lambda t, rng: rng.normal(100 + t / 2, 5),
    "walk": lambda t, rng: 1000 + rng.normal(0, 5, t.shape).cumsum(axis=0),
    "growing week": lambda t, rng: WEEK[t % 7] * rng.lognormal(t / 200, 0.05),
    "counts": lambda t, rng: rng.poisson(200 * WEEK[t % 7]),
    "rare counts": lambda t, rng: rng.poisson(0.3, t.shape),
}


@pytest.mark.parametrize("kind", CLEAN)
def test_the_rate_is_near_alpha(kind, rng):
    n, width, alpha = 60, 40, 0.02
    t = np.tile(np.arange(n + 58)[:, None], width)
    X = pd.DataFrame(CLEAN[kind](t, rng), pd.date_range("2024-01-01", periods=len(t)))
    # The metrics share alpha, so each has a fortieth of it.
    replay = skbp.SeriesMonitor(alpha=alpha * width).fit(X[:n]).replay(X[n:])
    least = stats.binom.ppf(1e-4, len(replay), 0.4 * alpha)
    assert (
        least <= replay.flagged.sum() <= stats.binom.isf(1e-4, len(replay), 1.3 * alpha)
    )


def test_a_spike_predicts_nothing(rng):
    x = sales(110, rng)
    x.iloc[92] *= 3
    assert flagged(x, 90) == [92]


def test_an_outage_is_flagged_on_each_day_and_the_recovery_is_not(rng):
    x = sales(120, rng)
    x.iloc[95:105] = 0
    assert flagged(x, 90) == list(range(95, 105))


@pytest.mark.parametrize("factor", [0.3, 3])
@pytest.mark.parametrize("max_run", [3, 10])
def test_a_new_level_is_accepted_after_max_run(factor, max_run, rng):
    x = sales(140, rng)
    x.iloc[95:] *= factor
    x.iloc[130] *= 0.3
    assert flagged(x, 90, max_run=max_run) == [*range(95, 95 + max_run), 130]


def test_a_value_outside_the_limits_is_never_accepted(rng):
    x = sales(130, rng)
    x.iloc[95:125] = 0
    assert flagged(x, 90, limits=(1, None)) == list(range(95, 125))


@pytest.mark.parametrize("places", [[89], [0], [3, 40, 41, 70, 88, 89]])
@pytest.mark.parametrize("factor", [0, 1000])
def test_errors_in_the_history_do_not_open_the_bounds(places, factor, rng):
    x = sales(90, rng)
    clean = skbp.SeriesMonitor().fit(x).summary().iloc[0]
    x.iloc[places] *= factor
    own = skbp.SeriesMonitor().fit(x).summary().iloc[0]
    assert own.upper - own.lower < 1.6 * (clean.upper - clean.lower)
    assert own.expected == pytest.approx(clean.expected, rel=0.08)


@pytest.mark.parametrize(
    ("freq", "period"), [("D", 7), ("B", 5), ("MS", 12), ("h", 24)]
)
def test_three_seasons_show_the_period_of_the_stamps(freq, period, rng):
    t = np.arange(3 * period + 1)
    x = rng.normal(np.where(t % period == 0, 50, 100), 2)
    x = pd.Series(x, pd.date_range("2020-01-01", periods=len(t), freq=freq))
    summary = skbp.SeriesMonitor().fit(x[:-1]).summary().iloc[0]
    assert summary.period == period
    assert summary.lower < summary.expected == pytest.approx(50, abs=8)
    assert summary.upper < 95


def test_noise_that_grows_with_the_level_gives_a_positive_bound(rng):
    x = sales(150, rng, growth=0.01, noise=0.3)
    monitor = skbp.SeriesMonitor().fit(x)
    assert monitor.summary().scale.item() == "log"
    assert monitor.summary().lower.item() > 0
    assert monitor.predict(0).item() == -1


def test_missing_days_keep_the_weekday_and_widen_the_bounds(rng):
    x = sales(500, rng, growth=0) * np.exp(rng.normal(0, 0.03, 500).cumsum())
    monitor = skbp.SeriesMonitor().fit(x[:91].drop(x.index[[10, 11, 50]]))
    # All three are Sundays. The last lies further ahead than the history is long.
    near, far, furthest = (
        monitor.replay(x[[x.index[i]]]).iloc[0] for i in (97, 125, 496)
    )
    monday = monitor.summary().iloc[0]
    assert near.expected / monday.expected == pytest.approx(0.5, rel=0.2)
    widths = [
        (each.upper - each.lower) / each.expected for each in (near, far, furthest)
    ]
    assert widths == sorted(widths)


def test_a_constant_history_is_a_gate():
    with pytest.warns(skbp.OutlierWarning, match="constant.*`tolerance`"):
        strict = skbp.SeriesMonitor().fit([1000] * 20)
        lenient = skbp.SeriesMonitor(tolerance="5%").fit([1000] * 20)
    assert strict.predict([1000, 1001, 1000]).tolist() == [1, -1, 1]
    assert lenient.predict([1001, 1050, 1051, 950, 949]).tolist() == [1, 1, -1, 1, -1]


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_units_change_no_pvalue(unit, rng):
    x = sales(70, rng)
    own, scaled = (
        skbp.SeriesMonitor().fit(each[:60]).score_samples(each[60:])
        for each in (x, x * unit)
    )
    assert scaled == pytest.approx(own, rel=1e-3)


@pytest.mark.parametrize(("alternative", "found"), [("less", [62]), ("greater", [65])])
def test_one_side(alternative, found, rng):
    x = sales(70, rng)
    x.iloc[[62, 65]] *= [0.2, 5]
    assert flagged(x, 60, alternative=alternative) == found
