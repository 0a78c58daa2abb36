"""Put the rows of one series in time order, and hand them to its `Watch`."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints
from .clock import Clock, name_stamp
from .stamps import part_repeats
from .watch import Predictions, Watch


class Rows(NamedTuple):
    """Some rows of one series, as they were given."""

    values: Floats
    stamps: Any  # None if they have none
    names: Any  # the stamps as the user wrote them

    def select(self, rows: Any) -> "Rows":
        return Rows._make(None if each is None else each[rows] for each in self)


class _Placed(NamedTuple):
    """The distinct moments of some rows, in time order."""

    values: Floats
    ticks: Ints
    times: Ints  # in steps
    places: Ints  # of each row that was given


@dataclass(frozen=True)
class Stream:
    """A pickle holds the fields."""

    watch: Watch
    ticks: Ints  # of the rows that the watch holds
    # The moment that the next row must follow, in ticks and in steps.
    tick: int
    time: int

    @classmethod
    def fit(
        cls, rows: Rows, clock: Clock, period: int | None, max_run: int
    ) -> "Stream":
        placed = _place(rows, clock, None)
        values, times = placed.values, placed.times
        watch = Watch.fit(values, times, period, list(clock.calendar), max_run)
        return cls(watch, placed.ticks[:0], 0, 0)._after(watch, placed, rows)

    def state(self) -> dict[str, Any]:
        return vars(self) | {"watch": self.watch.state()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Stream":
        own: dict[str, Any] = state | {"watch": Watch.from_state(state["watch"])}
        return cls(**own)

    def predict(self, rows: Rows, clock: Clock) -> list[Predictions]:
        """Predict each row from those before it in time."""
        placed = _place(rows, clock, self)
        found = self.watch.follow(placed.values, placed.times)[1]
        return [each.select(placed.places) for each in found]

    def predict_next(self) -> list[Predictions]:
        blank = np.full((1, len(self.watch.metrics)), np.nan)
        return self.watch.follow(blank, np.array([self.time + 1]))[1]

    def extended(self, rows: Rows, clock: Clock) -> "Stream":
        """Take in the rows, but for those that it has taken in before."""
        if clock.has_stamps and rows.stamps is not None:
            is_new = _is_filled(rows.values) & ~self._holds(rows, clock)
            rows = rows.select(is_new)
        if not len(rows.values):
            return self
        placed = _place(rows, clock, self)
        is_filled = _is_filled(placed.values)
        watch = self.watch.follow(placed.values[is_filled], placed.times[is_filled])[0]
        return self._after(watch, placed, rows)

    def _holds(self, rows: Rows, clock: Clock) -> Bools:
        """Mark the rows that are among the latest, with the same stamp and values."""
        if not len(self.ticks):
            return np.zeros(len(rows.values), dtype=bool)
        ticks = clock.ticks(rows.stamps)
        places = self.ticks.searchsorted(ticks).clip(max=len(self.ticks) - 1)
        held = self.watch.values[places - len(self.ticks)]
        is_same = (held == rows.values) | (np.isnan(held) & np.isnan(rows.values))
        return (self.ticks[places] == ticks) & is_same.all(axis=1)

    def _after(self, watch: Watch, placed: _Placed, rows: Rows) -> "Stream":
        is_filled = _is_filled(placed.values)
        ticks = np.append(self.ticks, placed.ticks[is_filled])[-len(watch.times) :]
        stream = replace(self, watch=watch, ticks=ticks.copy())
        # An empty row may yet be filled in. Without a stamp, it stands for a step.
        counts = is_filled | (rows.stamps is None)
        if not counts.any():
            return stream
        tick, time = placed.ticks[counts][-1], placed.times[counts][-1]
        return replace(stream, tick=int(tick), time=int(time))


def _is_filled(values: Floats) -> Bools:
    return np.asarray(~np.isnan(values).all(axis=1))


def _place(rows: Rows, clock: Clock, past: Stream | None) -> _Placed:
    values, n = rows.values, len(rows.values)
    tick, time = (past.tick, past.time) if past else (0, 0)
    if rows.stamps is None or not clock.has_stamps:
        steps = np.arange(1, n + 1)
        ticks = tick + (steps * clock.step).round().astype(np.int64)
        return _Placed(values, ticks, time + steps, steps - 1)

    if rows.stamps.has_duplicates:
        kinds = np.unique(
            np.nan_to_num(values, nan=np.inf), axis=0, return_inverse=True
        )
        # This refuses a stamp with two values, but for the hour when clocks go back.
        part_repeats(
            rows.stamps, np.where(_is_filled(values), kinds[1].ravel(), np.nan)
        )
    own = clock.ticks(rows.stamps)
    order = np.lexsort([~_is_filled(values), own])
    ticks, first = np.unique(own[order], return_index=True)
    is_started = past is not None and len(past.ticks) > 0
    gaps = clock.gaps(np.append(tick if is_started else ticks[:1], ticks))
    if not is_started:
        gaps[:1] = 1
    if (gaps < 1).any():
        place = int((gaps < 1).argmax())
        raise ValueError(_why_too_early(rows.names[order[first[place]]], place == 0))
    times = time + gaps.cumsum()
    return _Placed(values[order[first]], ticks, times, ticks.searchsorted(own))


def _why_too_early(stamp: Any, is_first: bool) -> str:
    if is_first:
        return (
            f"The row of {name_stamp(stamp)} is not after the history, by at least one "
            "step. Pass only later rows. To correct a past value, fit again; to test "
            "the history itself, use skbp.series_test."
        )
    return (
        f"The row of {name_stamp(stamp)} is less than a step after the one before it. "
        "Resample the series to one step."
    )
