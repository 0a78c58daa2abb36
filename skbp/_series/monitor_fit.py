"""The fit of a `SeriesMonitor`, and its judgement of new rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._core import ByPValues, Fit, Judgement, Panel
from .._notes import REASONS, Kind, Note
from .._reading.limits import OPEN, Interval
from .._reading.observations import Observations
from .._reading.tolerance import Tolerance
from .clock import Clock, read_stamps
from .stamps import without_isolated
from .stream import Rows, Stream
from .watch import Predictions


@dataclass(frozen=True, kw_only=True)
class MonitorFit(Fit):
    """A pickle holds the fields, but for the last two."""

    streams: list[Stream]  # of each group
    clock: Clock
    is_time_named: bool
    alpha: float
    alternative: str
    # The bounds that a summary shows keep to these.
    tolerance: Tolerance | None = None
    limits: Interval = OPEN

    is_verdict = False

    @classmethod
    def of(
        cls, data: Observations, period: int | None, max_run: int, **options: Any
    ) -> "MonitorFit":
        rows, clock = _rows_of(data, options["is_time_named"]), Clock()
        members = [np.arange(len(data.values))[each] for each in data.members]
        if rows.stamps is not None:
            pooled = rows.stamps.unique().sort_values()
            pooled = pooled[without_isolated(pooled)]
            is_near = rows.stamps.isin(pooled)
            members = [each[is_near[each]] for each in members]
            longest = rows.stamps[max(members, key=len)]
            clock = Clock.of(longest.unique().sort_values(), pooled)
        streams = [Stream.fit(rows.select(x), clock, period, max_run) for x in members]
        return cls(streams=streams, clock=clock, **options)

    def state(self) -> dict[str, Any]:
        state = vars(self) | {"clock": self.clock._asdict()}
        del state["tolerance"], state["limits"]
        return state | {"streams": [each.state() for each in self.streams]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "MonitorFit":
        streams = list(map(Stream.from_state, state["streams"]))
        own: dict[str, Any] = {"streams": streams, "clock": Clock(**state["clock"])}
        return cls(**state | own)

    @property
    def is_by_column(self) -> bool:
        return True

    def notes(self, is_grouped: bool) -> list[Note]:
        return [
            Note(kind, j, group=group if is_grouped else None)
            for group, stream in enumerate(self.streams)
            for j, metric in enumerate(stream.watch.metrics)
            if (kind := metric.fault)
        ]

    def extended(self, data: Observations) -> "MonitorFit":
        rows = _rows_of(data, self.is_time_named)
        streams = [
            stream.extended(rows.select(own), self.clock)
            for stream, own in zip(self.streams, data.members, strict=True)
        ]
        return replace(self, streams=streams)

    def order(self, data: Observations) -> Ints:
        """That of the rows in time."""
        stamps = _rows_of(data, self.is_time_named).stamps
        if stamps is None or not self.clock.has_stamps:
            return np.arange(len(data.values))
        return stamps.asi8.argsort(kind="stable")

    def judge(self, data: Observations) -> ByPValues:
        rows = _rows_of(data, self.is_time_named)
        found = np.full((4, *data.values.shape), np.nan)
        for stream, own in zip(self.streams, data.members, strict=True):
            if len((part := rows.select(own)).values):
                predictions = stream.predict(part, self.clock)
                found[:, own] = self._test(predictions, part.values)
        expected, lower, upper, pvalues = found
        times: Any = rows.names if self.clock.has_stamps else None
        if (
            rows.stamps is not None
            and self.clock.has_stamps
            and times.dtype.kind not in "iuf"
        ):
            times = rows.stamps.rename(times.name)
        judged = ByForecasts(data.values, expected, lower, upper, times, not data.keys)
        return ByPValues(judged, partial(np.asarray, pvalues), self.alpha, True)

    def _test(self, predictions: list[Predictions], values: Floats) -> Floats:
        """Each cell's expected value, bounds and p-value, by Bonferroni's rule."""
        ends = {"greater": [1], "less": [-1]}.get(self.alternative, [-1, 1])
        metrics = np.sum([~np.isnan(each.centre) for each in predictions], axis=0)
        tests = len(ends) * np.maximum(metrics, 1)
        found = np.empty((4, *values.shape))
        for j, (own, x) in enumerate(zip(predictions, values.T, strict=True)):
            found[0, :, j] = own.expected()
            for k, outward in enumerate([-1, 1], start=1):
                bound = own.bound(self.alpha / tests, outward)
                is_open = np.isnan(bound) | (outward not in ends)
                found[k, :, j] = np.where(is_open, outward * np.inf, bound)
            found[3, :, j] = tests * np.min([own.pvalue(x, k) for k in ends], axis=0)
        return found

    def scores(self, data: Observations) -> list[float]:
        """Minus the median error of each metric's forecasts."""
        errors = np.abs(data.values - self.judge(data).expected()).T
        return [-np.nanmedian(each) for each in errors if not np.isnan(each).all()]

    def widened(self, tolerance: Tolerance) -> "MonitorFit":
        return replace(self, tolerance=tolerance)

    def within(self, low: Floats, high: Floats) -> "MonitorFit":
        return replace(self, limits=Interval(low, high))

    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        blank = np.full((1, len(labels)), np.nan)
        found = [self._test(each.predict_next(), blank) for each in self.streams]
        expected, lower, upper, _ = np.concatenate(found, axis=1)
        if self.tolerance is not None:
            low, high = self.tolerance.around(expected, OPEN)
            lower, upper = np.fmin(lower, low), np.fmax(upper, high)
        metrics = [x for stream in self.streams for x in stream.watch.metrics]
        return {
            "n": [each.n for each in metrics],
            "period": [each.period for each in metrics],
            "scale": [each.scale.name for each in metrics],
            "expected": expected.ravel(),
            "lower": lower.clip(*self.limits).ravel(),
            "upper": upper.clip(*self.limits).ravel(),
            "basis": [each.basis for each in metrics],
            "note": [
                f"not tested: {REASONS[Kind.TOO_FEW]}"
                if x.fault is Kind.TOO_FEW
                else ""
                for x in metrics
            ],
        }


def _rows_of(data: Observations, is_time_named: bool) -> Rows:
    return Rows(data.values, read_stamps(data.stamps, is_time_named), data.stamps)


@dataclass(eq=False)
class ByForecasts(Judgement):
    """Each cell against the bounds of its own forecast, which is NaN if it has none."""

    values: Floats
    forecasts: Floats
    lower: Floats
    upper: Floats
    times: Any  # of the rows, for a plot
    is_one_series: bool

    @property
    def outside(self) -> Bools:
        return Interval(self.lower, self.upper).excludes(self.values)

    def expected(self) -> Floats:
        return self.forecasts

    def bounds(self) -> tuple[Floats, Floats]:
        # A row of no group has no bounds.
        return np.fmax(self.lower, -np.inf), np.fmin(self.upper, np.inf)

    @np.errstate(all="ignore")
    def extremeness_by_test(self) -> Floats:
        errors = self.values - self.forecasts
        reach = np.where(errors < 0, self.lower, self.upper) - self.forecasts
        return np.where(np.isnan(errors), -1, np.nan_to_num(errors / reach))

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        return {"expected": self.forecasts[rows, columns]}

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        outside = self.outside
        return [
            Panel(
                label,
                self.values[:, j],
                outside[:, j],
                outside[:, j],
                family="by forecasts",
                column=j,
                expected=self.forecasts[:, j],
                band=(self.lower[:, j], self.upper[:, j]),
                is_series=self.is_one_series,
                index=self.times,
            )
            for j, label in enumerate(labels)
        ]
