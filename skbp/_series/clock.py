"""Count time in steps, for rows that keep coming.

The history's stamps set the step. Each later row is then so many steps after the one
before it, so a batch and a loop over its rows count alike.
"""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import Ints
from .._notes import quote
from .._options import require
from .stamps import as_stamps, count_ticks, find_step, local_days

_DAY = 86_400e6  # in microseconds, the unit of ticks other than workdays
_STEPS_IN_A_YEAR = 52, 12, 4
_LATEST_NUMBER = 9e9  # Numbers are read as seconds, of which pandas holds so many.
_COMPACT_DATES = {
    "%Y%m%d": r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d",
    "%Y%m": r"(19|20)\d\d(0[1-9]|1[0-2])",
}


class Clock(NamedTuple):
    has_stamps: bool = False
    step: float = 0.0  # in ticks; 0 if the stamps have no regular one
    is_by_workday: bool = False
    has_zone: bool = False
    calendar: tuple[int, ...] = ()  # the periods that the stamps suggest

    @classmethod
    def of(cls, stamps: Any, pooled: Any) -> "Clock":
        """Take the step from the sorted, distinct `stamps` of one series.

        Other series may share the clock. The stamps of all of them are `pooled`.
        """
        clock = cls(has_stamps=True, has_zone=stamps.tz is not None)
        if len(stamps) < 2 or (step := find_step(stamps)) is None:
            return clock
        if step.is_by_workday and not np.is_busday(local_days(pooled)).all():
            return cls.of(pooled, pooled)
        days = (stamps[-1] - stamps[0]).total_seconds() * 1e6 / _DAY / step.gaps.sum()
        years = [each for each in _STEPS_IN_A_YEAR if abs(each * days / 365 - 1) < 0.1]
        return clock._replace(
            step=float(step.length),
            is_by_workday=step.is_by_workday,
            calendar=(*step.calendar, *years),
        )

    def ticks(self, stamps: Any) -> Ints:
        if (stamps.tz is not None) != self.has_zone:
            raise ValueError(
                "Of the history's time stamps and the new ones, only one kind has a "
                "time zone. Give it to both, as with .tz_localize()."
            )
        if (
            self.is_by_workday
            and not (is_open := np.is_busday(local_days(stamps))).all()
        ):
            raise ValueError(
                f"{name_stamp(stamps[~is_open][0])} is in a weekend, and the history "
                "has only workdays. Leave out such rows, or fit on weekends too."
            )
        return count_ticks(stamps, self.is_by_workday)

    def gaps(self, ticks: Ints) -> Ints:
        """The steps between neighbours. Without a regular step, each is one."""
        if not self.step:
            return np.sign(np.diff(ticks))
        return np.round(np.diff(ticks) / self.step).astype(np.intp)


def read_stamps(index: Any, is_named: bool) -> Any:
    """The stamps in microseconds, or None. A column that `is_named` must hold some."""
    if index is None or not len(index):
        return None
    if is_named and index.dtype.kind in "iuf":
        index = _from_numbers(index)
    if (stamps := as_stamps(index)) is not None:
        return stamps.as_unit("us")
    if is_named:
        raise ValueError(
            f"time names a column that holds no time stamps that can be read, such as "
            f"{quote(index[0])}. Convert it with pandas.to_datetime."
        )
    return None


def _from_numbers(index: Any) -> Any:
    """Numbers count time, such as years or batches, unless they spell dates."""
    pandas = require("pandas", "A column of time stamps")
    text = index.astype(str).str.removesuffix(".0")
    for form, pattern in _COMPACT_DATES.items():
        if text.str.fullmatch(pattern).all():
            return pandas.to_datetime(text, format=form)
    numbers = index.to_numpy(dtype=float, na_value=np.nan)
    if (np.abs(numbers) > _LATEST_NUMBER).any():
        raise ValueError(
            f"time names a column of large numbers, such as {index[0]}. Convert it "
            "with pandas.to_datetime and its `unit`."
        )
    return pandas.to_timedelta(numbers, unit="s")


def name_stamp(stamp: Any) -> str:
    return str(stamp).removesuffix(" 00:00:00")
