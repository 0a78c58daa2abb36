"""How a monitor takes its rows: in batches or singly, with stamps, and in groups."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone

import skbp


@pytest.fixture
def frame(rng):
    days = pd.date_range("2024-01-01", periods=130, name="day")
    level = np.where(days.day_of_week < 5, 100, 40)
    X = pd.DataFrame({"a": rng.normal(level, 3), "b": rng.poisson(level) * 1.0}, days)
    X.iloc[[45, 70], 0] = 900
    X.iloc[90:, 1] *= 10
    X.iloc[55], X.iloc[60, 1] = np.nan, np.nan
    return X.drop(days[[20, 50, 51]])


def test_a_replay_is_a_daily_loop_through_pickles(frame):
    monitor = skbp.SeriesMonitor(alpha=0.05).fit(frame[:28])
    before = pickle.dumps(monitor)
    replay, pvalues = monitor.replay(frame[28:]), monitor.score_samples(frame[28:])
    labels = monitor.predict(frame[28:])
    assert pickle.dumps(monitor) == before
    found = []
    for i in range(28, len(frame)):
        found.append(monitor.score_samples(frame[i : i + 1]).item())
        monitor = pickle.loads(pickle.dumps(monitor.partial_fit(frame[i : i + 1])))
    assert found == pytest.approx(pvalues, rel=1e-5)
    assert ((pvalues <= 0.05) == (labels < 0)).all()
    assert (replay.groupby("row").flagged.any() == (labels < 0)).all()
    is_outside = (replay.value < replay.lower) | (replay.value > replay.upper)
    assert (is_outside == replay.flagged).all()


def test_no_row_is_judged_by_later_ones_and_pvalues_ignore_alpha(frame):
    monitor = skbp.SeriesMonitor().fit(frame[:40])
    whole = monitor.score_samples(frame[40:])
    assert monitor.score_samples(frame[40:80]) == pytest.approx(whole[:40])
    assert monitor.score_samples(frame[:39:-1]) == pytest.approx(whole[::-1])
    other = skbp.SeriesMonitor(alpha=0.3).fit(frame[:40])
    assert other.score_samples(frame[40:]) == pytest.approx(whole)


def test_columns_of_reports(frame):
    monitor = skbp.SeriesMonitor().fit(frame[:40])
    names = ["row", "column", "value", "expected", "lower", "upper", "pvalue"]
    assert list(monitor.report(frame[40:50])) == names
    replay = monitor.replay(frame[:39:-1])
    assert list(replay) == [*names, "flagged"]
    assert replay.row.is_monotonic_increasing
    summary = monitor.summary()
    for name in ("expected", "lower", "upper"):
        assert summary[name].tolist() == pytest.approx(replay[name][:2].tolist())
    assert list(monitor.replay(frame[:0])) == list(replay)


def test_the_fit_stays_small(rng):
    x = rng.normal(100, 5, 700)
    short = skbp.SeriesMonitor(period=7).fit(x[:250])
    long = clone(short).fit(x[:250]).partial_fit(x[250:])
    assert len(pickle.dumps(long)) < 1.05 * len(pickle.dumps(short))


def test_a_job_may_run_twice_but_not_change_the_past(frame):
    monitor = skbp.SeriesMonitor().fit(frame[:40]).partial_fit(frame[40:41])
    before = pickle.dumps(monitor)
    monitor.partial_fit(frame[40:41]).partial_fit(frame[35:41])
    for call in (monitor.partial_fit, monitor.predict):
        with pytest.raises(ValueError, match=r"2024-02-11 is not after the history"):
            call(frame[40:45] + 1)
    assert pickle.dumps(monitor) == before


def test_an_empty_row_may_be_filled_in_later(frame):
    monitor = skbp.SeriesMonitor().fit(frame[:40])
    expected = monitor.score_samples(frame[40:44])
    monitor.partial_fit(frame[40:42] * np.nan)
    assert monitor.score_samples(frame[40:44]) == pytest.approx(expected)


FORMS = {
    "column": lambda X: X.reset_index(),
    "text": lambda X: X.reset_index().astype({"day": str}),
    "polars": lambda X: pl.from_pandas(X.reset_index()),
    "polars dates": lambda X: pl.from_pandas(X.reset_index()).cast({"day": pl.Date}),
    "compact": lambda X: X.assign(day=X.index.strftime("%Y%m%d").astype(int)),
    "day numbers": lambda X: X.assign(day=X.index.day_of_year),
    "index by name": lambda X: X,
    "periods": lambda X: X.to_period("D"),
    "zone": lambda X: X.tz_localize("Europe/Vilnius"),
}


@pytest.mark.parametrize("form", FORMS)
def test_stamps_in_any_form(form, frame):
    plain = skbp.SeriesMonitor(period=7).fit(frame[:60]).score_samples(frame[60:])
    history, new = map(FORMS[form], [frame[:60], frame[60:]])
    monitor = skbp.SeriesMonitor(period=7, time="day").fit(history)
    assert monitor.score_samples(new) == pytest.approx(plain)


def test_one_value_or_one_row_in_any_form(frame):
    one, today = skbp.SeriesMonitor().fit(frame.a[:40]), frame[40:41]
    forms = today.a, today[["a"]], today.a.item(), [today.a.item()], pl.Series(today.a)
    assert len({one.score_samples(each).item() for each in forms}) == 1
    with pytest.raises(ValueError, match="feature names should match"):
        one.predict(today.b)
    both = skbp.SeriesMonitor().fit(frame[:40])
    assert both.score_samples(frame.iloc[40]) == both.score_samples(today)
    assert both.score_samples(today * np.inf) == 0


def test_each_group_is_a_series_of_its_own(frame):
    long = (
        frame.reset_index().melt("day", var_name="shop").sample(frac=1, random_state=0)
    )
    new_shop = long[long.shop == "a"].assign(shop="c")[lambda x: x.day > "2024-02-25"]
    long = pd.concat([long, new_shop], ignore_index=True)
    is_past = long.day < "2024-03-01"
    monitor = skbp.PerGroup(skbp.SeriesMonitor(time="day"), by="shop")
    with pytest.warns(skbp.OutlierWarning, match="Group 'c' of 'value': too few"):
        monitor.fit(long[is_past])
    replay = monitor.replay(long[~is_past])
    for shop in "ab":
        alone = skbp.SeriesMonitor().fit(frame[shop][:"2024-02-29"])
        expected = alone.score_samples(frame[shop]["2024-03-01":])
        assert replay[replay.shop == shop].pvalue.tolist() == pytest.approx(expected)
    assert list(replay)[:4] == ["row", "shop", "day", "column"]
    assert monitor.partial_fit(long[~is_past]).summary().period.tolist() == [7, 7, 7]
    assert not hasattr(monitor, "pvalues_")
    assert not hasattr(skbp.PerGroup(by=0), "partial_fit")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, X: m.fit(X[:7]), "too short.*needs 8 values"),
        (lambda m, X: m.set_params(period=30).fit(X[:40]), "two whole seasons"),
        (lambda m, X: m.fit(X.reset_index()), "holds dates. Name it as `time`"),
        (lambda m, X: m.fit(pd.concat([X, X + 1])), "repeated time stamps"),
        (lambda m, X: m.predict(X[40:].tz_localize("UTC")), "time zone"),
        (lambda m, X: m.predict(X[40:42].resample("h").ffill()), "less than a step"),
        (lambda m, X: skbp.NoveltyDetector(m).fit(X), "use it alone"),
    ],
)
def test_bad_input_is_named_and_leaves_the_fit(call, message, frame):
    monitor = skbp.SeriesMonitor().fit(frame[:40])
    before = monitor.summary()
    with pytest.raises((ValueError, TypeError), match=message):
        call(monitor, frame)
    pd.testing.assert_frame_equal(monitor.summary(), before)


def test_a_weekend_after_workdays_is_refused(frame):
    history = frame[:40][lambda x: x.index.day_of_week < 5]
    with pytest.raises(ValueError, match="2024-02-11 is in a weekend"):
        skbp.SeriesMonitor().fit(history).predict(frame[40:])
