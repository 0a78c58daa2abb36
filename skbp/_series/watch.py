"""Watch metrics that share a clock: fit a model to their values, and follow them.

The latest rows are kept, and the model is made anew from them at fixed counts of rows.
So a batch and a loop over its rows come to the same forecasts.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._arrays import Floats, Ints, rows_by_group
from .._notes import Kind
from .._novelty.novelty_fit import ANY_CHANGE
from .forecaster import Forecaster
from .scales import (
    Scale,
    choose_scale,
    recording_step,
    robust_errors,
    rough_period,
    usual_size,
)

FEWEST = 8  # values that a metric needs
LONGEST_PERIOD = 400  # A filter's time and memory grow with the square of it.
_BY_ERRORS = "forecast errors"
# So many rows are kept, or so many of the longest period.
_WINDOW, _WINDOW_IN_PERIODS = 200, 4
# The model is made anew when the rows have doubled, or after this share of the window.
_REFIT_SHARE = 0.5
# In a near tie, take the scale under which a growing metric stays right, and on which
# an empty load is far.
_LEADS = {"plain": 0.0, "root": 1.5, "log": 1.5}
# The first values have no past to be judged by. So many of them, or three seasons, are
# left out if they lie so many deviations from their neighbours.
_EARLY, _EARLY_CUT = 15, 5
# The least deviation, in recording steps and as a share of the level.
_ROUNDING, _FLOAT_ERROR = 0.3, 1e-7
# The noise is Student's t. These degrees of freedom are equally likely beforehand, and
# these are its scales at a standard deviation of 1, once far errors are clipped.
_DEGREES = np.array([3, 4, 6, 10, 20, 100])
_T_SCALES = np.array([0.703, 0.769, 0.843, 0.905, 0.953, 0.992])
# These two were set by simulation, to bring the rate of false alarms near alpha. The
# average of the filters allows for a short history already, so each error adds so many
# degrees of freedom. A rounded value is judged this share of a step further in.
_COUNT_FACTOR, _INWARD = 3, 0.25


class Metric(NamedTuple):
    """What is fixed for one metric until the model is made anew."""

    period: int = 0
    scale: Scale = Scale()
    step: float = 0.0
    n: int = 0
    basis: str = ""  # of its bounds; empty if it has too few values for a model
    # One over the degrees of freedom of its noise, and the scale that goes with them.
    tail: float = 0.0
    t_scale: float = 1.0

    @property
    def fault(self) -> Kind | None:
        return {"": Kind.TOO_FEW, ANY_CHANGE: Kind.CONSTANT_HISTORY}.get(self.basis)


class Predictions(NamedTuple):
    """Student's t for each value of a metric, on its scale; NaN if it has no model."""

    stretches: Ints  # the place of each value's `Metric`
    metrics: list[Metric]
    centre: Floats
    deviation: Floats
    n_errors: Floats

    def select(self, rows: Ints) -> "Predictions":
        arrays = (each[rows] for each in (self.centre, self.deviation, self.n_errors))
        return Predictions(self.stretches[rows], self.metrics, *arrays)

    def _each(self, name: str) -> Floats:
        return np.array([getattr(each, name) for each in self.metrics])[self.stretches]

    def _transform(self, way: Callable[[Scale, Floats], Floats], x: Floats) -> Floats:
        found = np.empty(len(x))
        members = rows_by_group(self.stretches, len(self.metrics))
        for metric, rows in zip(self.metrics, members, strict=True):
            found[rows] = way(metric.scale, x[rows])
        return found

    @property
    def _degrees(self) -> Floats:
        """Both a long tail and a short history leave fewer."""
        return _degrees(self._each("tail"), self.n_errors)

    def expected(self) -> Floats:
        return self._transform(Scale.backward, self.centre)

    def bound(self, tail: Any, outward: int) -> Floats:
        """Beyond this, the one-sided `pvalue` is at most `tail`."""
        t = -special.stdtrit(self._degrees, tail) * self._each("t_scale")
        edge = self._transform(
            Scale.backward, self.centre + outward * t * self.deviation
        )
        return edge + outward * _INWARD * self._each("step")

    def pvalue(self, x: Floats, outward: int) -> Floats:
        y = self._transform(Scale.forward, x - outward * _INWARD * self._each("step"))
        t = outward * (y - self.centre) / self.deviation / self._each("t_scale")
        return np.maximum(special.stdtr(self._degrees, -t), 1e-300)


def _degrees(tail: Floats, count: Floats) -> Floats:
    return 1 / (tail + 1 / (_COUNT_FACTOR * np.maximum(count, 1)))


@dataclass(frozen=True)
class Watch:
    """A pickle holds the fields."""

    period: int | None  # None if it is to be found; 0 for none
    calendar: list[int]  # the periods that the stamps suggest
    max_run: int
    # The latest rows. A window that is not yet full begins with empty ones.
    values: Floats
    times: Ints
    n_rows: int
    next_fit: int  # the count of rows at which the model is made anew
    metrics: list[Metric]
    forecasters: list[tuple[list[int], Forecaster]]  # each with its metrics' places

    @classmethod
    def fit(
        cls,
        values: Floats,
        times: Ints,
        period: int | None,
        calendar: list[int],
        max_run: int,
    ) -> "Watch":
        calendar = [each for each in calendar if each <= LONGEST_PERIOD]
        longest = max([0, *calendar]) if period is None else period
        size = max(_WINDOW, _WINDOW_IN_PERIODS * longest)
        window = np.full((size, values.shape[1]), np.nan), np.zeros(size, np.intp)
        empty = cls(period, calendar, max_run, *window, 0, 0, [], [])
        return empty._with_rows(values, times)._refitted()

    def state(self) -> dict[str, Any]:
        metrics = [(x.period, tuple(x.scale), *x[2:]) for x in self.metrics]
        forecasters = [(places, vars(each)) for places, each in self.forecasters]
        return vars(self) | {"metrics": metrics, "forecasters": forecasters}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Watch":
        metrics = [
            Metric(m, Scale(*scale), *rest) for m, scale, *rest in state["metrics"]
        ]
        forecasters = [(places, Forecaster(**x)) for places, x in state["forecasters"]]
        own: dict[str, Any] = state | {"metrics": metrics, "forecasters": forecasters}
        return cls(**own)

    def follow(self, values: Floats, times: Ints) -> tuple["Watch", list[Predictions]]:
        """Predict each of these later rows from those before it, and take it in."""
        watch, start = self, 0
        models: list[list[Metric]] = []
        found, stretches = np.full((3, *values.shape), np.nan), np.empty_like(times)
        while start < len(values):
            rows = slice(start, start + watch.next_fit - watch.n_rows)
            forecasters = [(places, each.copy()) for places, each in watch.forecasters]
            for places, each in forecasters:
                metrics = [watch.metrics[j] for j in places]
                own = _run(each, metrics, values[rows, places], times[rows])
                found[:, rows, places] = own[:3]
            stretches[rows], start = len(models), rows.stop
            models.append(watch.metrics)
            watch = replace(watch, forecasters=forecasters)
            watch = watch._with_rows(values[rows], times[rows])
            if watch.n_rows == watch.next_fit:
                watch = watch._refitted()
        return watch, [
            Predictions(stretches, [each[j] for each in models], *found[..., j])
            for j in range(values.shape[1])
        ]

    def _with_rows(self, values: Floats, times: Ints) -> "Watch":
        """An empty row is not kept, so it changes nothing."""
        size, rows = len(self.times), np.flatnonzero(~np.isnan(values).all(axis=1))
        return replace(
            self,
            values=np.vstack([self.values, values[rows[-size:]]])[-size:].copy(),
            times=np.append(self.times, times[rows[-size:]])[-size:].copy(),
            n_rows=self.n_rows + len(rows),
        )

    def _refitted(self) -> "Watch":
        values, times = self.values[-self.n_rows :].copy(), self.times[-self.n_rows :]
        metrics, by_period = [], defaultdict(list)
        for j, x in enumerate(values.T):
            metrics.append(metric := self._describe(x, times))
            if metric.basis:
                x[_early_errors(x, times, metric)] = np.nan
                by_period[metric.period].append(j)
        forecasters = []
        for period, places in by_period.items():
            own = [metrics[j] for j in places]
            floors = np.array(list(map(_least_deviation, values[:, places].T, own)))
            columns = zip(own, values[:, places].T, strict=True)
            levels = np.array(
                [each.scale.forward(np.nanmedian(x)) for each, x in columns]
            )
            forecaster = Forecaster.start(
                period, int(times[0]), levels, floors, self.max_run
            )
            *_, counts, errors = _run(forecaster, own, values[:, places], times)
            for j, tail, t_scale in zip(
                places, *_fit_tails(errors, counts), strict=True
            ):
                metrics[j] = metrics[j]._replace(
                    tail=float(tail), t_scale=float(t_scale)
                )
            forecasters.append((places, forecaster))
        wait = int(np.clip(self.n_rows, 1, _REFIT_SHARE * len(self.times)))
        if any(
            each.n and not each.basis for each in metrics
        ):  # It may soon have enough.
            wait = min(wait, FEWEST)
        return replace(
            self, next_fit=self.n_rows + wait, metrics=metrics, forecasters=forecasters
        )

    def _describe(self, x: Floats, times: Ints) -> Metric:
        n = int(np.count_nonzero(~np.isnan(x)))
        if n < max(FEWEST, 2 * (self.period or 0)):
            return Metric(n=n)
        period, step = self.period, recording_step(x)
        if period is None:
            grid = _on_grid(x, times, max([1, *self.calendar]))[0]
            period = rough_period(grid, self.calendar, LONGEST_PERIOD)
        scale = choose_scale(_on_grid(x, times, period)[0], period, step, _LEADS)
        is_constant = np.nanmin(x) == np.nanmax(x) and not step
        return Metric(period, scale, step, n, ANY_CHANGE if is_constant else _BY_ERRORS)


def _on_grid(x: Floats, times: Ints, period: int) -> tuple[Floats, Ints]:
    """The values with their gaps, and their places. A long gap loses whole seasons."""
    period = max(period, 1)
    places = np.append(0, ((np.diff(times) - 1) % period + 1).cumsum())
    grid = np.full(places[-1] + 1, np.nan)
    grid[places] = x
    return grid, places


def _early_errors(x: Floats, times: Ints, metric: Metric) -> Ints:
    grid, places = _on_grid(metric.scale.forward(x), times, metric.period)
    errors = robust_errors(grid, metric.period)[places]
    cut = _EARLY_CUT * max(
        usual_size(errors), _least_deviation(x, metric) / _ROUNDING / 2
    )
    early = (~np.isnan(x)).nonzero()[0][: max(_EARLY, 3 * metric.period)]
    wrong = early[np.abs(errors[early]) > cut]
    return wrong if 4 * len(wrong) <= len(early) else wrong[:0]


def _least_deviation(x: Floats, metric: Metric) -> float:
    level = np.nanmedian(x)
    y, over = metric.scale.forward(level + np.array([0, metric.step]))
    return float(max(_ROUNDING * (over - y), _FLOAT_ERROR * max(abs(y), 1)))


def _run(
    forecaster: Forecaster, metrics: list[Metric], values: Floats, times: Ints
) -> Floats:
    """Follow the rows. Give each forecast, and its standardized error if it counts."""
    y, margins = np.empty((2, *values.shape))
    for j, (x, metric) in enumerate(zip(values.T, metrics, strict=True)):
        y[:, j] = metric.scale.forward(x)
        margins[:, j] = metric.scale.forward(x + metric.step / 2) - y[:, j]
    found = np.empty((4, *values.shape))
    for i, time in enumerate(times.tolist()):
        forecast, is_evidence = forecaster.follow(time, y[i], margins[i])
        found[:, i] = *forecast, is_evidence
    found[3] = np.where(found[3], (y - found[0]) / found[1], np.nan)
    return found


def _fit_tails(errors: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """For each metric, the posterior means of `tail` and of `t_scale`."""
    degrees = _degrees(1 / _DEGREES, counts[..., None])
    log_densities = stats.t.logpdf(errors[..., None], degrees, scale=_T_SCALES)
    is_telling = (counts >= 3) & ~np.isnan(errors)
    weights = special.softmax(
        log_densities.sum(axis=0, where=is_telling[..., None]), axis=1
    )
    return weights @ (1 / _DEGREES), weights @ _T_SCALES
