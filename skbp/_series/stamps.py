"""Place the values of a series on an even grid of time."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timezone
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._notes import Kind, list_some, warn
from .._options import require
from .._ties import FEW

# This stands for the place of a value whose time stamp is isolated from all others.
NOWHERE = -1
# A regular grid has at most so many places for each value.
_SPARSEST = 20
# A gap is a whole number of steps if it is within this share of a step of one,
_OFF_THE_GRID = 0.2
# and the stamps are regular if this share of their gaps are whole.
_ON_THE_GRID = 0.8
_HOUR = np.timedelta64(1, "h")
# Text that looks like a date with a year is either read as one, or named in a warning.
_DATE = re.compile(
    r"""\d{4}-\d\d(\b|T)                        # 2024-03
    | \d+([/.-])\w+\2\d\d                       # 5/3/24, 24-Mar-05
    | (19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\b|T)   # 20240305
    | .*[A-Za-z]{3}.*\b\d{4}\b                  # Tuesday, March 5, 2024
    | \d\d?[A-Za-z]{3}\d{4}\b                   # 05MAR2024
    | \d\d?[ ][A-Za-z]{3,}[ ]\d\d(?![\d:])      # 5 March 24
    """,
    re.VERBOSE,
)
_SHORT_DATE = re.compile(r"^(\d\d?)[/. -](\d\d?|[A-Za-z]+)[/. -](\d\d)(?!\d)")
# As in POSIX, a year of two digits belongs to the last century from this one on.
_FIRST_SHORT_YEAR = "69"
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTHS = {name: f"{k:02}" for k, name in enumerate(_MONTH_NAMES.split(), start=1)}
_OFFSET = re.compile(r"(:\d\d(?:\.\d+)?) ?(?:Z|[+-]\d\d(?::?\d\d)?)$")
# Clocks go back in these months, in one hemisphere's autumn or the other's.
_AUTUMN_MONTHS = [2, 3, 4, 9, 10, 11]
_FRIDAY = 4


class Timeline(NamedTuple):
    places: Ints  # of each value, from 0; a row that is there twice has one
    calendar: list[int]  # the steps in a day and in a week, where those are whole
    stamps: Any = None  # of each value, if the index has them

    def on_grid(self, by_row: Floats) -> Floats:
        """Put each row's entry at its place in time, with NaN in the gaps."""
        is_placed = (self.places != NOWHERE) & ~np.isnan(by_row)
        grid = np.full(self.places.max(initial=0) + 1, np.nan)
        grid[self.places[is_placed]] = by_row[is_placed]
        return grid

    def by_row(self, grid: Floats) -> Floats:
        """The inverse of `on_grid`."""
        return np.where(self.places == NOWHERE, np.nan, grid[self.places])


class Step(NamedTuple):
    """The regular step of some stamps."""

    length: float  # in the ticks that `count_ticks` gives
    is_by_workday: bool
    calendar: list[int]  # the steps in a day and in a week, where those are whole
    gaps: Ints  # the steps between neighbours


def place_in_time(index: Any, values: Floats) -> Timeline:
    """Without a date index, a value's place is its position."""
    if (stamps := as_stamps(index)) is None:
        return Timeline(np.arange(len(values)), [])
    parted = part_repeats(stamps, values) if stamps.has_duplicates else stamps
    numbers, distinct = parted.factorize(sort=True)
    near = without_isolated(distinct)
    distinct, places = distinct[near], np.full(len(distinct), NOWHERE)
    if (step := find_step(distinct)) is None:
        places[near] = np.arange(len(distinct))
        return Timeline(places[numbers], [], stamps)
    places[near] = np.append(0, step.gaps.cumsum())
    return Timeline(places[numbers], step.calendar, stamps)


def find_step(stamps: Any) -> Step | None:
    """That of sorted, distinct stamps. If they have none, warn."""
    found = [
        (*counted, is_by_workday)
        for is_by_workday in _clocks(stamps)
        if (counted := _count_steps(count_ticks(stamps, is_by_workday))) is not None
    ]
    if not found:
        warn(Kind.IRREGULAR_STAMPS)
        return None
    length, gaps, is_by_workday = min(found, key=lambda each: each[1].sum())
    hours = np.mean(((stamps[1:] - stamps[:-1]) / _HOUR)[gaps == 1].to_numpy())
    is_weekly = is_by_workday and round(hours) == 24
    lengths = [5] if is_weekly else [round(each / hours) for each in (24, 168)]
    return Step(length, is_by_workday, [each for each in lengths if each > 2], gaps)


def count_ticks(stamps: Any, is_by_workday: bool) -> Ints:
    """Workdays, or the stamps' own unit, since 1970."""
    if not is_by_workday:
        return stamps.asi8
    return np.busday_count(np.datetime64(0, "D"), local_days(stamps))


def local_days(stamps: Any) -> np.ndarray:
    return stamps.tz_localize(None).to_numpy().astype("M8[D]")


def as_stamps(index: Any) -> Any:
    """The index as dates, or None if it holds none that can be read."""
    stamps = _read_stamps(index)
    if stamps is not None and stamps.hasnans:
        raise ValueError(
            "There are missing time stamps. Drop those values, or fill them in."
        )
    return stamps


def _read_stamps(index: Any) -> Any:
    if index is None:
        return None
    pandas = require("pandas", "A date index")
    if isinstance(index, pandas.MultiIndex):
        if any(_holds_dates(level) for level in index.levels):
            warn(Kind.UNREAD_STAMPS, "has several levels. Keep only that of the dates")
        return None
    if isinstance(index, pandas.CategoricalIndex):
        index = pandas.Index(index.to_list())
    if not _holds_dates(index):
        return None
    if hasattr(index, "to_timestamp"):  # periods
        return index.to_timestamp()
    if index.dtype.kind == "m":
        return pandas.Timestamp(0) + pandas.TimedeltaIndex(index)
    if index.dtype.kind == "M":
        return pandas.DatetimeIndex(index)
    return _parse(index, pandas)


def _holds_dates(index: Any) -> bool:
    if index.dtype.kind in "mM" or hasattr(index, "to_timestamp"):
        return True
    first = next(iter(index.dropna()), None)
    return isinstance(first, date) or (
        isinstance(first, str) and bool(_DATE.match(first))
    )


def _parse(index: Any, pandas: Any) -> Any:
    """Read text and date objects, if there is only one way to."""
    first, readings = str(index.dropna()[0]), []
    for text, way in _ways_to_read(index, first):
        with warnings.catch_warnings(), suppress(ValueError, TypeError, OverflowError):
            warnings.simplefilter("ignore")  # pandas says that it had to guess.
            if _OFFSET.search(first):
                readings.append(_with_offsets(text.map(str, "ignore"), way, pandas))
            else:
                readings.append(pandas.to_datetime(text, **way))
    if readings and all(each.equals(readings[0]) for each in readings):
        return readings[0]
    advice = "Convert it with pandas.to_datetime and a `format`"
    warn(
        Kind.UNREAD_STAMPS, f"is text such as {first!r}, with no sure reading. {advice}"
    )
    return None


def _ways_to_read(index: Any, first: str) -> list[tuple[Any, dict[str, Any]]]:
    """Each order of day, month and year that the text may have, as input for pandas."""
    if first[:4].isdigit():
        return [(index, {"format": "ISO8601"})]
    if not _SHORT_DATE.match(first):
        # pandas takes the format from the first stamp, and "May" would not show whether
        # the names of the other months are abbreviated.
        if "may" in first.lower():
            return [(index, {"format": "mixed"})]
        return [(index, {"dayfirst": False}), (index, {"dayfirst": True})]

    # With a year of two digits, pandas would guess the order anew for each stamp.
    def with_year_first(order: tuple[int, ...]) -> Any:
        def rewrite(match: re.Match[str]) -> str:
            year, month, day = (match[k].zfill(2) for k in order)
            month = _MONTHS.get(month[:3].lower(), month)
            century = "19" if year >= _FIRST_SHORT_YEAR else "20"
            return f"{century}{year}-{month}-{day}"

        return index.map(lambda text: _SHORT_DATE.sub(rewrite, str(text)), "ignore")

    orders = [(3, 2, 1), (3, 1, 2)]
    if first[:2].isdigit():
        orders.append((1, 2, 3))
    return [(with_year_first(order), {"dayfirst": False}) for order in orders]


def _with_offsets(text: Any, way: dict[str, Any], pandas: Any) -> Any:
    """Read stamps with UTC offsets, and keep their local days.

    One index cannot hold several offsets. Daily stamps need none, and finer ones are
    all given the first stamp's.
    """
    instants = pandas.to_datetime(text, utc=True, **way)
    local = pandas.to_datetime(text.str.replace(_OFFSET, r"\1", regex=True), **way)
    days = instants.dropna().unique().sort_values()
    if len(days) < 2 or (days[1:] - days[:-1]).min() >= 12 * _HOUR:
        return local
    offset = (local - instants.tz_localize(None)).dropna()[0]
    return instants.tz_convert(timezone(offset.to_pytimedelta()))


def part_repeats(stamps: Any, values: Floats) -> Any:
    """Allow for the hour that repeats when summer time ends; refuse other conflicts."""
    pandas = require("pandas", "A date index")
    n_distinct = pandas.Series(values, stamps).groupby(level=0).nunique()
    conflicts = n_distinct.index[n_distinct > 1]
    # Clocks go back between midnight and four, in a night from Friday to Sunday. The
    # hour that repeats is the one before, and so may be the last of the day before.
    ends = conflicts + _HOUR
    is_autumn = ends.month.isin(_AUTUMN_MONTHS) & (ends.day_of_week >= _FRIDAY)
    is_night = is_autumn & (ends.hour <= 4) & (stamps.tz is None)
    shifts, is_second = np.zeros(len(stamps), dtype=np.intp), stamps.duplicated()
    for hour in conflicts[is_night].floor("h").unique():
        is_within = stamps.floor("h") == hour
        is_logged = (
            stamps == stamps[is_within].min() - _HOUR
        ).any() or is_within.sum() > 2
        if is_logged and is_within.sum() <= 2 * stamps[is_within].nunique():
            shifts += (stamps >= hour + _HOUR) | (is_within & is_second)
            conflicts = conflicts[conflicts.floor("h") != hour]
    if len(conflicts):
        listed = list_some(conflicts.astype(str).tolist(), 5)
        raise ValueError(
            f"There are repeated time stamps: {listed}. Their values differ. Keep one "
            "for each, as with x.groupby(level=0).mean(), or test each series apart."
        )
    return stamps + shifts * _HOUR


def without_isolated(stamps: Any) -> slice:
    """Leave out a few outer stamps that lie further off than all the rest span."""
    ticks, start, stop = stamps.asi8.astype(float), 0, len(stamps)
    if stop > 4 * FEW:
        span = ticks[-FEW] - ticks[FEW - 1]
        is_break = np.diff(ticks) > span
        start += (is_break[: FEW - 1].nonzero()[0] + 1).max(initial=0)
        stop -= (is_break[:-FEW:-1].nonzero()[0] + 1).max(initial=0)
    if isolated := stamps[:start].append(stamps[stop:]).astype(str).tolist():
        warn(Kind.ISOLATED_STAMPS, list_some(isolated))
    return slice(start, stop)


def _clocks(stamps: Any) -> Iterator[bool]:
    """The ways in which sorted stamps could be regular: by time, or by workday."""
    if len(stamps) < 2:
        return
    yield False
    is_daily = np.diff(stamps.tz_localize(None).to_numpy()).min() >= 12 * _HOUR
    if is_daily and np.is_busday(local_days(stamps)).all():
        yield True


def _count_steps(ticks: Ints) -> tuple[float, Ints] | None:
    """The step, and how many lie between neighbours; None if none is regular.

    Stamps may be a little off: loggers are late, and months and days differ in length.
    """
    gaps = np.diff(ticks).astype(float)
    usual = np.quantile(gaps, 0.5, method="lower")
    if usual <= 0:
        return None
    length = gaps[np.abs(gaps / usual - 1) < _OFF_THE_GRID].mean()
    steps = gaps / length
    is_whole = (np.abs(steps - steps.round()) < _OFF_THE_GRID) & (steps > 0.5)
    # Nothing is predicted across a longer gap, so it need take no more memory.
    steps = steps.round().clip(1, len(ticks))
    is_regular = is_whole.mean() >= _ON_THE_GRID and steps.mean() <= _SPARSEST
    return (length, steps.astype(np.intp)) if is_regular else None
