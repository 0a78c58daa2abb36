"""Forecast each value of a series from its past alone.

The model is that of `kriging.py`: noise, a level and a slope that follow random walks,
and a season. Kalman filters run it for a few dozen ratios of their variances. Their
forecasts are averaged, each weighted by its likelihood so far.

A *far* value is left out, as if it were missing. That does not depend on alpha.
"""

from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints

# The variances that are tried for a step of the level, over that of the noise,
_LEVELS = 0.01, 1, 0.1, 30, 0.001
# for a step of the slope, over the sum of those two (None for no slope at all),
_SLOPES = None, 0, 0.002
# and for the change of the season in one period, likewise.
_SEASONS = 0.0, 0.1, None
# A long period leaves room for fewer filters, within so many covariances.
_ROOM, _FEWEST_FILTERS = 40_000, 4
# A prior variance so large that the data alone decide. An error of over the second
# variance is that of a state which is not yet known, and says nothing of the noise.
_DIFFUSE, _UNKNOWN = 1e7, 1e4
# The weight of a past error falls by this factor with each later one.
_MEMORY = 0.99
# A value is far beyond these quantiles of Student's t, by degrees of freedom.
_CUTS = np.append(np.inf, -special.stdtrit(np.arange(1, 101), 0.001))
# Beyond so many times the cut, it says nothing of the noise either.
_GROSS = 2
# Far values are the noise itself if they are over this share of so many more values.
_FREQUENT, _ADDED = 1 / 8, 20
# They are the season if they come at one phase of so many seasons running.
_RECURRENCES = 3


class Forecast(NamedTuple):
    """Each array has an entry for each series."""

    centre: Floats
    deviation: Floats
    n_errors: Floats  # on which the deviation rests


@lru_cache(maxsize=16)
def _variances(period: int) -> tuple[Floats, Floats, Floats]:
    """Of each filter: the variances of the states' steps and priors, and their unit."""
    steps, priors, units = [], [], []
    for slope, season, level in product(
        _SLOPES, _SEASONS if period else [None], _LEVELS
    ):
        unit, phases = 1 + level, max(period, 1)
        steps.append(
            [level, unit * (slope or 0), *[unit * (season or 0) / phases] * phases]
        )
        is_free = [True, slope is not None, *[season is not None] * phases]
        priors.append(_DIFFUSE * unit * np.array(is_free))
        units.append(unit)
    count = max(_FEWEST_FILTERS, _ROOM // len(steps[0]) ** 2)
    return np.array(steps[:count]), np.array(priors[:count]), np.array(units[:count])


@dataclass
class Forecaster:
    """The filters of several series with one period. A pickle holds the fields.

    Each array's first axis is the series, and its second, if any, the filter. The
    states are the level, the slope, and each phase of the season. Variances are in
    units of the noise, whose size `squares` gives.
    """

    period: int
    time: int  # in steps
    states: Floats
    covariance: Floats
    # These are sums over the past errors, with falling weights.
    squares: Floats  # of the errors, over their variances
    log_variances: Floats
    count: Floats
    n_far: Floats  # A run on one side counts once.
    floor: Floats  # the least deviation
    # The far values that have come without a break, the latest last, and their times.
    run: Ints
    run_values: Floats
    run_times: Ints
    side: Floats  # that of the last value, if it was far; otherwise 0
    strikes: Ints  # for each phase, in how many seasons running it was far

    @classmethod
    def start(
        cls, period: int, time: int, level: Floats, floor: Floats, max_run: int
    ) -> "Forecaster":
        priors, n = _variances(period)[1], len(floor)
        k, d = priors.shape
        return cls(
            period=period,
            time=time,
            states=level[:, None, None] * np.tile(np.arange(d) == 0, (k, 1)),
            covariance=np.tile(priors[:, :, None] * np.eye(d), (n, 1, 1, 1)),
            squares=np.full((n, k), 1e-200),
            log_variances=np.zeros((n, k)),
            count=np.zeros(n),
            n_far=np.zeros(n),
            floor=floor,
            run=np.zeros(n, dtype=np.intp),
            run_values=np.zeros((n, max_run)),
            run_times=np.zeros((n, max_run), dtype=np.intp),
            side=np.zeros(n),
            strikes=np.zeros((n, max(period, 1)), dtype=np.intp),
        )

    def copy(self, series: slice = slice(None)) -> "Forecaster":
        arrays = [getattr(self, each.name)[series].copy() for each in fields(self)[2:]]
        return Forecaster(self.period, self.time, *arrays)

    def follow(self, time: int, y: Floats, margin: Floats) -> tuple[Forecast, Bools]:
        """Forecast the values `y` at a later `time`, and then learn from them.

        Each may lie its `margin` nearer, for rounding. Also mark the errors that are
        evidence of the noise.
        """
        self._advance(time)
        forecasts, variances = self._predict()
        forecast = self._average(forecasts, variances)
        size = self._size(y, margin, forecast)
        is_used, is_evidence = size <= 1, size <= _GROSS
        if is_used.all() and not self.run.any():  # This is the usual case.
            self.n_far *= _MEMORY
            self.strikes[:, self._phase] = 0
            self._learn(y, forecasts, variances, is_used, 1.0)
            return forecast, is_evidence

        # A value that is back at the old level ends even a run of the full length.
        for i in ((self.run == self.run_values.shape[1]) & (size > 1)).nonzero()[0]:
            self._accept_run(i)
            forecasts, variances = self._predict()
            forecast = self._average(forecasts, variances)
            size = self._size(y, margin, forecast)
        is_first, is_noise, recurs = self._note_far(y, size, forecast.centre)
        is_evidence = (size <= 1) | (is_first & (size <= _GROSS) & ~recurs) | is_noise
        if recurs.any():
            column = 2 + self._phase
            self.covariance[recurs, :, column, column] += _variances(self.period)[1][
                :, 0
            ]
            forecasts, variances = self._predict()
        # A far error counts as one at the cut.
        shrinking = np.where(is_noise, 1, 1 / np.fmax(size, 1) ** 2)[:, None]
        is_used = (size <= 1) | is_noise | recurs
        self._learn(y, forecasts, variances, is_used, shrinking, is_evidence)
        return forecast, is_evidence

    @property
    def _phase(self) -> int:
        return self.time % max(self.period, 1)

    def _advance(self, time: int) -> None:
        """The level moves by the slope, and every state grows less certain."""
        gap, self.time = time - self.time, time
        covariance, steps = self.covariance, _variances(self.period)[0]
        self.states[..., 0] += gap * self.states[..., 1]
        covariance[..., 0, :] += gap * covariance[..., 1, :]
        covariance[..., 0] += gap * covariance[..., 1]
        np.einsum("...ii->...i", covariance)[...] += gap * steps
        if gap > 1:  # The slope's steps within the gap have moved the level too.
            ahead = gap * (gap - 1) / 2
            shared = [[ahead * (2 * gap - 1) / 3, ahead], [ahead, 0]]
            covariance[..., :2, :2] += steps[:, 1, None, None] * shared

    def _predict(self) -> tuple[Floats, Floats]:
        """Each filter's forecast, and the variance of its error."""
        covariance, k = self.covariance, 2 + self._phase
        variances = (
            covariance[..., 0, 0] + 2 * covariance[..., 0, k] + covariance[..., k, k]
        )
        return self.states[..., 0] + self.states[..., k], np.abs(variances) + 1

    def _average(self, forecasts: Floats, variances: Floats) -> Forecast:
        """The mean and the deviation of the mixture of the filters' forecasts."""
        count = self.count[:, None]
        deviances = self.log_variances + count * np.log(self.squares)
        weights = np.exp((deviances.min(axis=1, keepdims=True) - deviances) / 2)
        weights /= weights.sum(axis=1, keepdims=True)
        centre = (weights * forecasts).sum(axis=1)
        spreads = variances * self.squares / np.maximum(count, 1)
        spreads += (forecasts - centre[:, None]) ** 2
        deviation = np.maximum(np.sqrt((weights * spreads).sum(axis=1)), self.floor)
        return Forecast(centre, deviation, self.count)

    def _size(self, y: Floats, margin: Floats, forecast: Forecast) -> Floats:
        """That of each error, with 1 at the cut."""
        cut = _CUTS[forecast.n_errors.astype(np.intp)] * forecast.deviation
        return (np.abs(y - forecast.centre) - margin) / cut

    def _learn(
        self,
        y: Floats,
        forecasts: Floats,
        variances: Floats,
        is_used: Bools,
        shrinking: Floats | float,
        is_evidence: Bools | bool = True,
    ) -> None:
        errors = np.nan_to_num(y)[:, None] - forecasts
        self._correct(errors, variances, is_used)
        is_known = (variances < _UNKNOWN * _variances(self.period)[2]).all(axis=1)
        is_counted = np.asarray(is_known & is_evidence)
        memory = np.where(is_counted, _MEMORY, 1)
        weight, by_filter = is_counted[:, None], memory[:, None]
        self.squares = (
            by_filter * self.squares + weight * shrinking * errors**2 / variances
        )
        self.log_variances = by_filter * self.log_variances + weight * np.log(variances)
        self.count = memory * self.count + is_counted

    def _correct(self, errors: Floats, variances: Floats, is_used: Bools) -> None:
        """Kalman's update."""
        shared = self.covariance[..., 0] + self.covariance[..., 2 + self._phase]
        gains = shared * (is_used[:, None] / variances)[..., None]
        self.states += gains * errors[..., None]
        self.covariance -= gains[..., None] * shared[..., None, :]

    def _note_far(
        self, y: Floats, size: Floats, centre: Floats
    ) -> tuple[Bools, Bools, Bools]:
        """Keep count of far values. Mark those that begin a run on their side.

        Also mark those that are too frequent to be errors, and those that recur.
        """
        is_there, is_far = ~np.isnan(y), size > 1
        side = np.where(is_far, np.sign(y - centre), 0)
        is_first = is_far & (side != np.where(self.run > 0, self.side, 0))
        self.side = np.where(is_there, side, self.side)
        self.n_far = np.where(is_there, _MEMORY * self.n_far + is_first, self.n_far)
        is_noise = is_first & (self.n_far > _FREQUENT * (self.count + _ADDED))

        strikes = self.strikes[:, self._phase]
        strikes += is_far
        strikes[(is_there & ~is_far) | (self.run >= self.period)] = 0
        recurs = strikes >= _RECURRENCES
        strikes[recurs] = 0

        goes_on = is_far & ~is_noise & ~recurs
        self.run = np.where(is_there, (self.run + 1) * goes_on, self.run)
        places = goes_on.nonzero()[0], self.run[goes_on] - 1
        self.run_values[places], self.run_times[places] = y[goes_on], self.time
        return is_first, is_noise, recurs

    def _accept_run(self, i: int) -> None:
        """Go back to where a run began, free the level, and learn from the run."""
        own, priors = self.copy(slice(i, i + 1)), _variances(self.period)[1]
        times, values = self.run_times[i].tolist(), self.run_values[i]
        own.states[..., 0] -= (self.time - times[0]) * own.states[..., 1]
        own.covariance[..., 0, 0] += priors[:, 0]
        # A season may grow with the level, or stop with it.
        season = own.states[0, :, 2:] - own.states[0, :, 2:].mean(axis=1, keepdims=True)
        noise = np.maximum(own.squares[0] / own.count, own.floor**2)[:, None, None]
        growth = season[:, :, None] * season[:, None] / noise
        own.covariance[0, :, 2:, 2:] += growth * min(1, _DIFFUSE / max(growth.max(), 1))
        own.time = times[0]
        for time, y in zip(times, values, strict=True):
            own._advance(time)
            forecasts, variances = own._predict()
            own._correct(y - forecasts, variances, np.ones(1, dtype=bool))
        own._advance(self.time)
        self.states[i], self.covariance[i] = own.states[0], own.covariance[0]
        self.run[i] = self.strikes[i] = 0
