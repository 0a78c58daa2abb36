"""The standardized residual of each value of a series, given its neighbours in time.

1. Gross errors are treated as missing, unless they come with the season or last long.
   They then take no part in the search for a period, or in any deviation. If the noise
   clearly grows with the level, the rest works on a root or log scale.
2. A value whose residual fails a loose cut is *set aside*: it is still tested, but
   predicts no other value. At the start, the short runs that lie far from a running
   median are set aside.
3. Where the predictions from the past and from the future disagree, the level has
   changed. A value there is judged from the side that it fits better, since an outlier
   must be odd from both.
4. A residual is divided by the usual standard deviation. The local one is used where it
   differs much, and so is that of its phase of the season where that is far larger.

The constants were chosen on the tuning series of ``benchmarks/series.py`` and
``known_events.py``.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, special, stats

from .._arrays import Bools, Floats, sort_each, take
from .._column import Column, ColumnFit, Settings, fit_columns
from .._families import ANY
from .._notes import Kind, Note
from .._procedures.likelihood_rule import LikelihoodBP
from .._tails import SCREENING_ALPHA
from .._ties import FEW, count_gross, describe, rough_spread
from .kriging import (
    NEAR,
    Model,
    Predictions,
    affected,
    choose_model,
    predict_all,
    update,
)
from .periods import is_clearly_periodic, likely_periods, period_of_pulses, recurs
from .scales import Scale, choose_scale, fill_gaps, recording_step, rough_period

# A value with a larger residual is set aside. The cut grows with the series' length.
_LEAST_CUT = 3.5
# The past and the future disagree if they differ by so many standard errors.
_DISAGREE = 4
# So many residuals on each side of a value give its local standard deviation.
_WINDOW = 24
# The local deviation is used if it differs from the usual one by this factor.
_UNUSUAL = 2
# A run is set aside at the start if it lies so many mean absolute changes from the
# running median. Its other values need lie only half as far.
_OFF_THE_MEDIAN = 5
# No deviation is less than the 98th percentile of the absolute residuals, over this.
_QUIET_FLOOR_DIVISOR = 2.5
# A phase of the season gets its own deviation if the upper quartile of its absolute
# residuals is this many times the local one.
_NOISY_PHASE = 2.5
# A running median with a larger half-width is taken of every few values, for speed.
_WIDEST = 50
# A series is intermittent if it leaves its resting value so often, for each step.
_INTERMITTENT_RATE = 0.01
# The level at which the tail test sets values aside. Bursts of noise seldom reach it.
_GROSS_ALPHA = 1e-6
# Values are set aside and readmitted in at most so many rounds.
_ROUNDS = 8
# The largest value and the least deviation, in spreads of the series.
_MAX_SPREADS = 1e30
_LEAST_SPREAD = 1e-7
# Medians and other typical values are read from at most so many values.
_SAMPLE = 2**14
# The plain scale starts with this lead in log likelihood. Over a long series the level
# changes slowly, and the local deviation follows it better than any scale. So the lead
# grows, to 1 for each value at this length.
_PLAIN_LEAD, LONG_SERIES = 4.0, 4000
# The mean absolute value of a standard normal variable.
_NORMAL_MEAN = np.sqrt(2 / np.pi)


class SeriesResiduals(NamedTuple):
    expected: Floats
    residuals: Floats
    period: int  # 0 for none
    changes: Floats  # into each value, in mean absolute changes nearby
    is_gross: Bools
    notes: list[Note]
    is_busy: Bools | bool = False  # see `masking.py`


def measure_series(
    values: Floats,
    period: int | None,
    calendar: list[int],
    max_run: int,
    keeps_skew: bool,
) -> SeriesResiduals:
    """`values` lie on an even grid. A `period` of None is to be found; 0 is none.

    If it `keeps_skew`, a root or a logarithm sets the size of the noise at each level,
    but does not draw in the high values.
    """
    known = np.sort(_thin(values[~np.isnan(values)]))
    is_gross, notes = _find_gross(values, known, period, max_run)
    scale, step = _choose_scale(np.where(is_gross, np.nan, values), period, calendar)
    recorded = values
    if scale.name != "plain":
        values = scale.forward(recorded)
    if scale.name != "plain" or is_gross.any():
        known = np.sort(_thin(values[~np.isnan(values) & ~is_gross]))
    origin, unit = known[len(known) // 2], rough_spread(known[None])[0]
    with np.errstate(over="ignore"):
        x = ((values / 2 - origin / 2) / unit * 2).clip(-_MAX_SPREADS, _MAX_SPREADS)
    gross, x[is_gross] = x[is_gross], np.nan
    is_real, filled = ~np.isnan(x), fill_gaps(x)
    # Without its steady trend, a series can be predicted from fewer neighbours.
    trend = _slope(filled, period or NEAR) * np.arange(len(x))
    x, filled = x - trend, filled - trend

    periods, calendar = [period or 0], [each for each in calendar if 3 * each <= len(x)]
    changes = np.diff(filled)
    changes /= _mean_nearby(np.abs(changes)) + _LEAST_SPREAD
    pulses = period_of_pulses(changes)
    if period is None:
        others = sorted(likely_periods(filled).union(calendar) - {pulses})
        periods = [pulses, *(each for each in others if each % max(pulses, 1) == 0)]
    is_aside, smooth = far_from_median(filled, periods[0], max_run)
    cleaned, is_trusted = np.where(is_aside, smooth, filled), is_real & ~is_aside
    model = choose_model(cleaned, is_trusted, periods, has_pulses=bool(pulses))
    if model.period != periods[0]:
        is_aside, smooth = far_from_median(filled, model.period, max_run)
    # Many similar errors inflate the mean change, and so pass the running median's cut.
    # The tail test still finds them.
    is_aside |= _short(flagged_by_tail_test(filled - smooth, _GROSS_ALPHA), max_run)
    # A smooth daily cycle hardly improves on the nearest neighbours, so it may not have
    # been chosen. But the noise may still vary with the time of day.
    for each in calendar if period is None else ():
        if not model.period and is_clearly_periodic(cleaned, each):
            model = model._replace(period=each)
    floor = max(_LEAST_SPREAD, _least_spread(x, model.period, max_run))
    if scale.name != "plain" and step:  # There a step is wider at a low level.
        level = origin + unit * (smooth + trend)
        rounding = scale.slope(scale.backward(level).clip(0)) / scale.unit * step / 2
        floor = np.maximum(floor, rounding / unit)
    expected, residuals, spread = _screen(x, is_aside & is_real, model, max_run, floor)
    residuals[is_gross] = (gross - (expected + trend)[is_gross]) / spread[is_gross]
    with np.errstate(over="ignore"):
        expected = origin + unit * (expected + trend)
    if scale.name != "plain":
        errors, expected = values - expected, scale.backward(expected)
        if keeps_skew:
            residuals *= _stretch(recorded, expected, errors, scale)
    return SeriesResiduals(
        expected, residuals, model.period, np.append(0, changes), is_gross, notes
    )


def _choose_scale(
    values: Floats, period: int | None, calendar: list[int]
) -> tuple[Scale, float]:
    """Also give the recording step."""
    if len(values) > LONG_SERIES:
        return Scale(), 0.0
    if period is None:
        period = rough_period(values, calendar, len(values))
    # Skewed noise about one level, such as rain, is no reason to leave the plain scale.
    # Its ranks have an autocorrelation under a half.
    ranks, lag = stats.rankdata(fill_gaps(values)), period or 1
    if np.var(ranks[lag:] - ranks[:-lag]) >= ranks.var():
        return Scale(), 0.0
    step, n = recording_step(values), np.count_nonzero(~np.isnan(values))
    leads = {"plain": _PLAIN_LEAD + n**2 / LONG_SERIES, "root": 0.0, "log": 0.0}
    return choose_scale(values, period, step, leads), step


@np.errstate(all="ignore")
def _stretch(values: Floats, expected: Floats, errors: Floats, scale: Scale) -> Floats:
    """By what factor each error on the scale is larger along the tangent there."""
    small = np.quantile(values[values > 0], 0.05)  # The slope at zero may be infinite.
    along = (values - expected) / scale.unit * scale.slope(np.maximum(expected, small))
    return np.fmax(np.where(errors > 0, along / errors, 1), 1).clip(max=_MAX_SPREADS)


def _find_gross(
    values: Floats, known: Floats, period: int | None, max_run: int
) -> tuple[Bools, list[Note]]:
    """Mark the short runs beyond a gross gap that the tail test flags too.

    `known` are the sorted values. Gross values that are too many to flag get a note.
    """
    none = np.zeros(len(values), dtype=bool)
    low, high = count_gross(known)
    if not low + high:
        return none, []
    # Of a long series only a sample was sorted, so the cuts lie well inside the gaps.
    kept = known[low : len(known) - high]
    lower = kept[0] / 2 + known[low - 1] / 2 if low else -np.inf
    upper = kept[-1] / 2 + known[-high] / 2 if high else np.inf
    is_beyond = (values < lower) | (values > upper)
    if not (is_short := passing(is_beyond, max_run, period)).any():
        return none, []
    test = _tail_test(known, SCREENING_ALPHA)
    is_gross = is_short & ((values < test.lower) | (values > test.upper))
    return is_gross, [note for note in test.notes if note.kind is Kind.STANDS_APART]


def passing(marks: Bools, max_run: int, period: int | None) -> Bools:
    """The short runs of these marks; none if most of them last long, or recur.

    What mostly lasts long is a state of the series, and what recurs is its season.
    """
    is_short = _short(marks.copy(), max_run)
    if 2 * is_short.sum() <= marks.sum() or recurs(marks, period):
        return np.zeros(len(marks), dtype=bool)
    return is_short


def _thin(x: np.ndarray) -> np.ndarray:
    return x[:: 1 + len(x) // _SAMPLE]


def _slope(x: Floats, lag: int) -> float:
    lag = min(lag, len(x) - 1)
    return float(np.median(_thin(x[lag:] - x[:-lag]))) / lag


def _mean_nearby(sizes: Floats) -> Floats:
    window = np.ones(min(2 * _WINDOW, len(sizes)))
    counts = np.convolve(np.ones(len(sizes)), window, "same")
    return np.convolve(sizes, window, "same") / counts


def far_from_median(x: Floats, period: int, max_run: int) -> tuple[Bools, Floats]:
    """Mark the short runs that lie far from a running median, and return that too."""
    n, half_width = len(x), min(max(max_run, 2), (len(x) - 1) // 2)
    lag = min(max(period, 1) * -(-2 * half_width // max(period, 1)), n - 1)
    pattern = _slope(x, lag) * np.arange(n)
    if period and n >= 3 * period:
        seasons = min(n, max(_SAMPLE, 9 * period)) // period
        by_phase = (x - pattern)[: seasons * period].reshape(seasons, period)
        by_phase -= np.median(by_phase - by_phase[0], axis=1, keepdims=True)
        pattern += np.tile(np.median(by_phase, axis=0), n // period + 1)[:n]
    rest = x - pattern
    median = _running_median(rest, half_width)
    usual = _mean_nearby(np.abs(np.diff(rest, prepend=rest[1])))
    # In a short series, two outliers would make up most of that mean.
    if n < 2 * _WINDOW:
        usual = usual.clip(
            max=3 * np.quantile(np.abs(rest - median), 0.75, method="lower")
        )
    distances = np.abs(rest - median) / (usual + _LEAST_SPREAD)
    runs, count = ndimage.label(distances > _OFF_THE_MEDIAN / 2)
    is_far = np.bincount(runs[distances > _OFF_THE_MEDIAN], minlength=count + 1) > 0
    return _short(is_far[runs], max_run), pattern + median


def flagged_by_tail_test(
    x: Floats, alpha: float, alternative: str = "two-sided"
) -> Bools:
    """Mark what the tail test flags among these values, whatever their order."""
    test = _tail_test(_thin(x), alpha, alternative)
    return (x < test.lower) | (x > test.upper)


def _tail_test(x: Floats, alpha: float, alternative: str = "two-sided") -> ColumnFit:
    settings = Settings(LikelihoodBP, alpha, alternative)
    return fit_columns(x[:, None], [Column(None, ANY, "auto")], settings)


def _running_median(x: Floats, half_width: int) -> Floats:
    """Near an end, the window stays where it last fitted."""
    if (stride := 1 + half_width // _WIDEST) > 1:
        return _running_median(x[::stride], half_width // stride).repeat(stride)[
            : len(x)
        ]
    median = ndimage.median_filter(x, 2 * half_width + 1)
    median[:half_width], median[len(x) - half_width :] = (
        median[half_width],
        median[-half_width - 1],
    )
    return median


def _short(marks: Bools, max_run: int) -> Bools:
    """Clear the runs of marks that are longer than `max_run`."""
    places = marks.nonzero()[0]
    runs = (np.diff(places, prepend=-2) > 1).cumsum()
    marks[places[np.bincount(runs)[runs] > max_run]] = False
    return marks


def _screen(
    x: Floats, is_aside: Bools, model: Model, max_run: int, floor: Any
) -> tuple[Floats, Floats, Floats]:
    """Readmit values and set others aside, largest first, until they stay the same."""
    cut = max(_LEAST_CUT, -special.ndtri(0.1 / len(x)))
    predictions = predict_all(trusted := np.where(is_aside, np.nan, x), model)
    for rounds_left in reversed(range(_ROUNDS)):
        expected, residuals, spread = _standardize(
            x, ~np.isnan(trusted), predictions, floor, model.period
        )
        sizes = np.where(np.isnan(trusted), 0, np.abs(residuals))
        wanted = is_aside & (np.abs(residuals) > cut)
        places = (sizes > cut).nonzero()[0]
        around = sizes.take(places[:, None] + model.offsets, mode="clip")
        wanted[places[sizes[places] >= around.max(axis=1)]] = True
        changed = (_short(wanted, max_run) != is_aside).nonzero()[0]
        are_most = 2 * wanted.sum() > (~np.isnan(x)).sum()
        if not len(changed) or not rounds_left or are_most:
            break
        is_aside, trusted = wanted, np.where(wanted, np.nan, x)
        update(predictions, trusted, model, affected(changed, trusted, model))
    return expected, residuals, spread


def _least_spread(x: Floats, period: int, max_run: int) -> float:
    """The least deviation: half the recording step, or more if it is intermittent.

    An intermittent series, such as daily rain, rests at its median and often leaves it
    briefly. Those departures are its noise, so the deviation is at least half of their
    upper quartile.
    """
    rounding, often = _rounding(x, period), max(FEW, _INTERMITTENT_RATE * len(x))
    if period:  # Each departure shows twice among the seasonal differences.
        x, often = x[period:] - x[:-period], 2 * often
    is_away = np.abs(x) > 0
    if is_away.sum() >= (x == 0).sum():
        return rounding
    is_brief = _short(is_away, max_run)
    if ndimage.label(is_brief)[1] < often:
        return rounding
    return max(rounding, float(np.quantile(np.abs(x[is_brief]), 0.75)) / 2)


def _rounding(x: Floats, period: int) -> float:
    """Half the recording step of the changes, if it keeps recurring."""
    changes = _thin(x[max(period, 1) :] - x[: -max(period, 1)])
    changes = np.sort(changes[~np.isnan(changes)]).round(7)
    if not len(changes) or changes[0] == changes[-1]:
        return 0
    step = describe(changes[None]).data_step[0]
    sizes = np.abs(changes - changes[len(changes) // 2])
    return step / 2 if np.isclose(sizes, step, rtol=0.01).sum() >= FEW else 0


def _standardize(
    x: Floats, is_trusted: Bools, predictions: Predictions, floor: Any, period: int
) -> tuple[Floats, Floats, Floats]:
    """Return each value's expected one, its residual, and the deviation of that."""
    (both, past, future), variances = predictions
    usual = np.median(_thin(variances[0]))
    expected, errors = both.copy(), (x - both) * np.sqrt(usual / variances[0])
    spread = _local_spread(errors, is_trusted, floor)
    # A change of level inflates the first estimate of the deviation, and may hide
    # behind it. So the search is made twice.
    for _ in range(2):
        allowed = (_DISAGREE * spread) ** 2 * variances[3]
        places = ((past - future) ** 2 * usual > allowed).nonzero()[0]
        sides = x[places] - predictions.expected[1:, places]
        sides *= np.sqrt(usual / variances[1:3, places])
        better = np.abs(sides).argmin(axis=0)
        errors[places] = sides[better, np.arange(len(places))]
        expected[places] = predictions.expected[1 + better, places]
        if not len(places) or len(x) > _SAMPLE:
            break
        spread = _local_spread(errors, is_trusted, floor)
    if not period:
        # In the middle of a short plateau, both the past and the future predict the
        # level outside it. A value that is close to both of its neighbours is no spike,
        # so its error is cut to the larger of those two differences.
        places = (np.abs(errors[1:-1]) > _LEAST_CUT * spread[1:-1]).nonzero()[0] + 1
        beside = places + np.array([[-1], [1]])
        jump = np.abs(x[beside] - x[places]).max(axis=0)
        is_level = is_trusted[beside].all(axis=0) & (2 * jump < np.abs(errors[places]))
        errors[places[is_level]] = np.copysign(jump, errors[places])[is_level]
    elif len(x) >= 3 * period:
        spread = np.maximum(spread, _spread_by_phase(errors, spread, period))
    return expected, errors / spread, spread


def _spread_by_phase(errors: Floats, spread: Floats, period: int) -> Floats:
    """The deviation of each value's phase of the season, if that is noisy; else 0."""
    gaps = -len(errors) % period
    sizes = np.append(np.abs(errors), np.full(gaps, np.nan)).reshape(-1, period)
    by_phase, counts = sort_each(sizes.T)
    quartiles = take(by_phase, (3 * (counts[:, None] - 1) // 4).clip(0))[:, 0]
    quartiles = np.resize(quartiles * (counts >= 3), len(errors))
    return np.where(quartiles > _NOISY_PHASE * spread, _UNUSUAL * quartiles, 0)


def _local_spread(errors: Floats, is_trusted: Bools, floor: Any) -> Floats:
    """Each value's deviation: the larger of those before and after it, or the usual."""
    sizes, n = np.abs(errors[is_trusted]), int(is_trusted.sum())
    window = min(_WINDOW, n - 1)
    sums = np.convolve(np.concatenate([[0], sizes, [0]]), np.ones(window))
    ranks = np.arange(n + 1)
    # At each rank, the mean of the values before it, and of those from it on.
    before = sums[: n + 1] / ranks.clip(window / 2, window)
    after = sums[window : n + 1 + window] / (n - ranks).clip(window / 2, window)
    if n == len(errors):
        local = np.maximum(before[:-1], after[1:])
    else:
        stops = is_trusted.cumsum()
        local = np.maximum(before[stops - is_trusted], after[stops])
    typical = np.median(_thin(local))
    usual = np.mean(_thin(sizes).clip(max=5 * typical))
    is_usual = (usual < _UNUSUAL * local) & (local < _UNUSUAL * usual)
    # A quiet stretch has almost no noise. Without a floor, any small movement in it
    # would be flagged.
    large = np.quantile(_thin(sizes), np.clip(1 - _WINDOW / n, 0, 0.98))
    floor = np.maximum(floor, large / _QUIET_FLOOR_DIVISOR)
    return np.maximum(np.where(is_usual, usual, local) / _NORMAL_MEAN, floor)
