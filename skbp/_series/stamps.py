"""Place the values of a series on an even grid of time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Ints
from .._notes import Kind, list_some, warn
from .._options import require

_SPARSEST = 20  # a grid has at most so many places for each value


def place_in_time(index: Any, n: int) -> Ints:
    """Each value's place, from 0. Without a date index, it is its position."""
    if (stamps := _as_stamps(index)) is None or n < 2:
        return np.arange(n)
    if stamps.hasnans:
        raise ValueError(
            "x has missing time stamps. Drop those values, or fill them in."
        )
    if stamps.has_duplicates:
        repeated = index[stamps.duplicated()].unique().astype(str).tolist()
        raise ValueError(
            f"x has repeated time stamps: {list_some(repeated, 5)}. Keep one value for "
            "each, as with x.groupby(level=0).mean(), or test each series by itself."
        )
    order = stamps.argsort()
    grids = [
        steps
        for ticks in _clocks(stamps[order])
        if (steps := _count_steps(ticks)) is not None
    ]
    if not grids:
        warn(Kind.IRREGULAR_STAMPS)
    places = np.zeros(n, dtype=np.intp)
    places[order[1:]] = min(grids, key=np.sum, default=np.ones(n - 1)).cumsum()
    return places


def _as_stamps(index: Any) -> Any:
    if index is None:
        return None
    if hasattr(index, "to_timestamp"):  # periods
        return index.to_timestamp()
    pandas = require("pandas", "A date index")
    if index.dtype.kind == "m":
        return pandas.Timestamp(0) + pandas.TimedeltaIndex(index)
    if index.dtype.kind == "M" or index.inferred_type in ("date", "datetime"):
        return pandas.DatetimeIndex(index)
    return None


def _clocks(stamps: Any) -> Iterator[Ints]:
    """Count sorted stamps in each way in which they could be regular."""
    yield stamps.asi8
    # Over a change to summer time, days are regular only by the clock on the wall.
    local = stamps.tz_localize(None).to_numpy()
    yield local.astype(np.int64)
    if np.diff(local).min() < np.timedelta64(12, "h"):
        return
    days = local.astype("M8[D]")
    yield days.astype(np.int64)
    if np.is_busday(days).all():
        yield np.busday_count(days[0], days)
    # A month's first and last working days lie a few days off.
    if np.diff(days).min() >= np.timedelta64(25, "D"):
        yield days.astype("M8[M]").astype(np.int64)


def _count_steps(ticks: Ints) -> Ints | None:
    """How many steps lie between neighbours; None if there is no regular step."""
    gaps = np.diff(ticks)
    if (step := gaps.min()) <= 0 or (gaps % step).any() or np.mean(gaps == step) < 0.5:
        return None
    steps = np.minimum(gaps // step, len(ticks))  # nothing is predicted across more
    return steps if steps.mean() <= _SPARSEST else None
