"""A series as it was saved gives the clean one's answer, or says why not."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from skbp import OutlierDisplay, OutlierWarning, series_test

SPIKE = 300


def found(x):
    return series_test(x).is_outlier.nonzero()[0].tolist()


@pytest.fixture
def log(calm):
    """Hourly values with gaps. The spike is an ordinary value at the wrong hour."""
    t = np.arange(720)
    x = pd.Series(
        50 * np.sin(t * np.pi / 12) + calm(720),
        pd.date_range("2021-10-15", periods=720, freq="h"),
    )
    x.iloc[SPIKE] += 25
    return x.drop(x.index[[*range(450, 457), *range(600, 611)]])


def as_saved(x):
    """The stamps as a CSV file holds them. Older pandas would round the values too."""
    return x.set_axis(pd.read_csv(io.StringIO(x.to_csv()), index_col=0).index)


def in_berlin(x):
    return x.tz_localize("UTC").tz_convert("Europe/Berlin")


def shifted(x, seconds):
    return x.set_axis(x.index + pd.to_timedelta(seconds, "s"))


SAVED = {
    "text": as_saved,
    "categories": lambda x: x.set_axis(pd.CategoricalIndex(x.index)),
    "two offsets": lambda x: as_saved(in_berlin(x)),
    "two offsets, as objects": lambda x: x.set_axis(
        pd.Index([pd.Timestamp(str(each)) for each in in_berlin(x).index], dtype=object)
    ),
    "an hour that repeats": lambda x: in_berlin(x).tz_localize(None),
    "late stamps": lambda x: shifted(x, np.arange(len(x)) ** 2 % 11),
    "two odd gaps": lambda x: shifted(x, 1300 * (np.arange(len(x)) // 250)),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_clean_answer(way, log):
    clean, result = series_test(log), series_test(SAVED[way](log))
    assert (result.period, result.is_outlier.nonzero()[0].tolist()) == (24, [SPIKE])
    assert result.residuals == pytest.approx(clean.residuals, abs=1e-6)


def test_a_row_that_is_there_twice_gets_one_label(log):
    assert found(pd.concat([log, log.iloc[[5, SPIKE]]])) == [SPIKE, len(log) + 1]


def test_an_isolated_stamp_is_set_aside(log):
    x = pd.concat([log, pd.Series([0.0], pd.to_datetime(["1970-01-01"]))])
    with pytest.warns(OutlierWarning, match="1970-01-01.*not tested"):
        assert found(x) == [SPIKE]


def test_stamps_that_cannot_be_read_are_named(log, calm):
    with pytest.warns(OutlierWarning, match="several levels"):
        series_test(pd.concat({"north": log}))
    unsure = [f"{day}/{month}/2021" for month in range(1, 6) for day in range(1, 13)]
    with pytest.warns(OutlierWarning, match="'1/1/2021', with no sure reading"):
        series_test(pd.Series(calm(60), unsure))
    for index in (log.index, log.index.astype(str)):
        with pytest.raises(ValueError, match="missing time stamps"):
            series_test(log.set_axis([None, *index[1:]]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_is_told_how_to_become_a_series(frame, log):
    with pytest.raises(ValueError, match="set_index"):
        series_test(frame({"time": log.index.to_numpy(), "value": log.to_numpy()}))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-03-20", periods=140, freq="D", tz="Europe/Vilnius"),
        pd.date_range("2021-10-29", periods=140, freq="h", tz="Europe/Vilnius"),
        pd.date_range("2001", periods=140, freq="MS"),
        pd.date_range("2001", periods=140, freq=pd.offsets.BusinessMonthEnd()),
        pd.bdate_range("2021", periods=140),
        pd.period_range("2001", periods=140, freq="Q"),
        pd.Index(pd.date_range("2021", periods=140).date),
    ],
    ids=range(7),
)
def test_regular_stamps_in_any_order_with_some_missing(index, calm, rng):
    x = pd.Series(20 * (np.arange(140) % 7 < 5) + calm(140), index)
    x.iloc[72] = 0
    some = x.drop(index[[20, 21, 50]]).sample(frac=1, random_state=rng)
    result = series_test(some)
    assert (result.period, some.index[result.is_outlier].tolist()) == (7, [index[72]])
    with_gaps = series_test(some.reindex(index)).residuals
    assert pd.Series(with_gaps, index)[some.index].tolist() == result.residuals.tolist()


def test_repeated_and_irregular_stamps(calm, rng):
    days = pd.date_range("2021-01-01", periods=60)
    with pytest.raises(ValueError, match="repeated time stamps: 2021-01-09"):
        series_test(pd.Series(calm(61), days.append(days[[8]])))
    late = days + pd.to_timedelta(rng.integers(0, 10**6, 60).cumsum(), "s")
    with pytest.warns(OutlierWarning, match="no regular step"):
        assert found(pd.Series(np.append(calm(59), 50), late)[::-1]) == [0]


@pytest.mark.parametrize(
    "form", ["%y-%m-%d", "%d/%m/%y", "%y-%b-%d", "%y.%m.%d %H:%M", "%d %b %y"]
)
def test_a_short_year_is_not_guessed(form, calm):
    x = pd.Series(np.arange(200) + calm(200), pd.date_range("2024-03-05", periods=200))
    with pytest.warns(OutlierWarning, match="no sure reading"):
        result = series_test(x.set_axis(x.index.strftime(form)))
    assert result.residuals.tolist() == series_test(x).residuals.tolist()


@pytest.mark.parametrize(
    "form",
    [
        "%y-%m-%d",
        "%d/%m/%y",
        "%m/%d/%y %I:%M %p",
        "%d-%b-%y",
        "%d %B %y",
        "%Y%m%d",
        "%d%b%Y",
        "%b %d, %Y",
    ],
)
def test_text_with_one_reading_is_read(form, calm):
    x = pd.Series(np.arange(200) + calm(200), pd.date_range("1998-11-05", periods=200))
    result = series_test(x.set_axis(x.index.strftime(form))[::-1])
    assert result.residuals[::-1].tolist() == series_test(x).residuals.tolist()


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/Berlin", "America/New_York"])
@pytest.mark.parametrize("hour", [0, 23])
def test_an_offset_moves_no_stamp_to_another_day(zone, hour, calm):
    days = pd.bdate_range("2024", periods=150) + pd.Timedelta(hours=hour)
    x = pd.Series(calm(150) + 30 * (days.day_of_week == 0), days)
    result = series_test(as_saved(x.tz_localize(zone)))
    assert result.period == 5
    assert result.residuals.tolist() == series_test(x).residuals.tolist()


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("America/Santiago", "2024-04-01"),
        ("Africa/Cairo", "2024-10-25"),
        ("Asia/Beirut", "2024-10-20"),
        ("America/Havana", "2024-10-28"),
        ("America/Sao_Paulo", "2018-02-10"),
    ],
)
@pytest.mark.parametrize("step", ["h", "15min"])
def test_the_hour_that_repeats_at_midnight(zone, start, step, calm):
    x = pd.Series(calm(1200), pd.date_range(start, periods=1200, freq=step, tz=zone))
    assert (local := x.tz_localize(None)).index.has_duplicates
    assert series_test(local).residuals.tolist() == series_test(x).residuals.tolist()


@pytest.mark.parametrize(
    ("freq", "step", "rule"),
    [
        ("MS", "D", "day 1 of most months"),
        (pd.offsets.MonthEnd(), "D", "day 1 from the end of most months"),
        ("BMS", "B", "working day 1 of most months"),
        ("QS", "D", "day 1 of most quarters"),
    ],
    ids=str,
)
def test_a_pulse_that_follows_the_calendar_is_named(freq, step, rule, calm):
    days = pd.date_range("2021", periods=900, freq=step)
    is_pulse = days.isin(pd.date_range("2021", "2025", freq=freq))
    with pytest.warns(OutlierWarning, match=f"flagged on {rule}"):
        series_test(pd.Series(calm(900) + 40 * is_pulse, days))
    # As many spikes on other days give no warning.
    series_test(pd.Series(calm(900) + 40 * (calm(900)[::-1] > 1.85), days))


def test_a_plot_is_labelled_in_local_time(calm):
    x = pd.Series(
        calm(12),
        pd.date_range("2024-05-01 06:00", periods=12, freq="h", tz="Asia/Tokyo"),
    )
    display = OutlierDisplay.from_result(series_test(x), x)
    display.figure_.canvas.draw()
    labels = {label.get_text() for label in display.ax_.get_xticklabels()}
    assert "12:00" in labels
    assert "00:00" not in labels
