"""Find the candidates for the period of a series.

A *pulse* is a narrow peak that comes at the same phase of most seasons, as a nightly
job's does. It is part of the season, and no outlier.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal, special

from .._arrays import Bools, Floats, Ints
from .kriging import NEAR

# A period is sought in the first so many values, and one of pulses in the first so
# many.
_SEARCHED = 2**15
_SEARCHED_FOR_PULSES = 2**18
# So many of the highest peaks of the autocorrelation are tried.
_PEAKS = 3
# An autocorrelation suggests a period if it is so many standard errors above zero.
_BEYOND_CHANCE = 4
# A day or a week is a clear period from this autocorrelation.
_CLEAR_CORRELATION = 0.3
# The least sharp rise, in mean absolute changes. Each is tried in turn: low pulses need
# the first, and a few pulses among much noise stand out only over a higher one.
_JUMPS = (3, 4, 6)
# A pulse comes at least so many times, and in this share of the seasons.
_RECURRENCES = 4
_MOST_SEASONS = 0.7
# The chance of finding pulses among random rises. It is shared among the lags.
_CHANCE = 0.05
# The median absolute difference of two standard normal values.
_MEDIAN_DIFFERENCE = np.sqrt(2) * special.ndtri(0.75)


def _autocovariance(y: Floats, longest: int) -> Floats:
    """The sum of ``y[t] * y[t + lag]``, for each lag from 0 to `longest`."""
    size = fft.next_fast_len(2 * len(y), real=True)
    return fft.irfft(np.abs(fft.rfft(y, size)) ** 2, size)[: longest + 1]


def _winsorized(y: Floats) -> Floats:
    y = y.clip(*np.quantile(y, [0.02, 0.98]))
    return y - y.mean()


def likely_periods(x: Floats) -> set[int]:
    """The lags at which the series, or its changes, are most autocorrelated."""
    x, periods = x[:_SEARCHED], set()
    longest = (len(x) - 2 * NEAR) // 2
    for y in (np.diff(x), signal.detrend(x)) if longest >= 2 else ():
        covariance = _autocovariance(_winsorized(y), longest + 1)
        least = min(_BEYOND_CHANCE / np.sqrt(len(y)), 0.45)
        peaks = signal.find_peaks(covariance, height=least * covariance[0] + 1e-9)[0]
        for peak in peaks[np.argsort(-covariance[peaks])[:_PEAKS]].tolist():
            # A multiple of the period has about the autocorrelation of the period
            # itself.
            is_alike = covariance[peaks] > 0.7 * covariance[peak]
            divisors = peaks[(peak % peaks == 0) & is_alike]
            periods.add(int(divisors[0]))
    return periods


def period_of_pulses(rises: Floats) -> int:
    """The lag at which sharp rises recur in most seasons, beyond chance; or 0.

    Narrow pulses hold too little of a series for `likely_periods` to see them.
    """
    rises = rises[:_SEARCHED_FOR_PULSES]
    lag = next(filter(None, (_recurrence(rises > least) for least in _JUMPS)), 0)
    if not lag:
        return 0
    # Rises of about the least size pass it by chance, and may then seem to recur at a
    # multiple of the period. So the least divisor with the same profile is taken.
    seasons = rises[: len(rises) // lag * lag].reshape(-1, lag)
    profile = np.median(seasons, axis=0)
    # A long lag has few seasons, so its profile is noisy. This is the standard error.
    noise = np.median(np.abs(np.diff(seasons, axis=0))) / _MEDIAN_DIFFERENCE
    error = noise * np.sqrt(np.pi / 2 / len(seasons))
    allowed = max(_JUMPS[0] / 2, 2 * _BEYOND_CHANCE * error)
    divisors = (each for each in range(2, lag + 1) if lag % each == 0)
    return next(
        each
        for each in divisors
        if np.ptp(profile.reshape(-1, each), axis=0).max() < allowed
    )


def _recurrence(is_jump: Bools) -> int:
    """The lag at which the marked rises recur more often than by chance, or 0."""
    n, places = len(is_jump), is_jump.nonzero()[0]
    if (count := len(places)) < _RECURRENCES:
        return 0
    pairs = _autocovariance(is_jump.astype(float), n // (_RECURRENCES - 1)).round()
    lags = 2 + (pairs[2:] >= _RECURRENCES - 1).nonzero()[0]
    lags = lags[pairs[lags] >= _MOST_SEASONS**2 * (n / lags - 1)]
    by_chance = count * (count - 1) * (n - lags) / n**2
    period, explained = 0, 0.0
    for lag in lags[special.gammainc(pairs[lags], by_chance) < _CHANCE / n].tolist():
        # A longer period must explain clearly more rises, as a week may beside a day.
        recurring = min(pairs[lag] * n / (n - lag), count)
        if period and recurring <= explained + 1 + np.sqrt(count - explained):
            continue
        hits, seasons = np.bincount(places % lag).max(), -(-n // lag)
        is_rule = hits >= max(_RECURRENCES, _MOST_SEASONS * n / lag)
        if is_rule and lag * special.bdtrc(hits - 1, seasons, count / n) < _CHANCE / n:
            period, explained = lag, recurring
    return period


def recurs(marks: Bools, period: int | None) -> bool:
    """Say whether most of the runs of `marks` begin at phases where most seasons do.

    If `period` is None, it is sought in the marks themselves.
    """
    starts = marks & ~np.append(False, marks[:-1])
    if period is None:
        period = _recurrence(starts[:_SEARCHED_FOR_PULSES])
    if not period:
        return False
    hits = np.bincount(starts.nonzero()[0] % period)
    is_rule = hits >= max(2, _MOST_SEASONS * (len(marks) // period))
    return bool(2 * hits[is_rule].sum() > hits.sum())


def calendar_rule(stamps: Any, is_flagged: Bools, changes: Floats) -> str:
    """Name a day of the calendar on which flagged pulses recur, if there is one.

    Months differ in length, so no period in steps can follow such a day. But one may
    catch some of the pulses, so the sharp `changes` into each value count as well.
    """
    if not is_flagged.any():
        return ""
    local = stamps.tz_localize(None).to_numpy().astype("M8[D]")
    numbers = (local - local.min()).astype(np.intp)
    is_there = np.bincount(numbers) > 0
    has_flag, has_jump = (
        np.bincount(numbers, marks)[is_there] > 0
        for marks in (is_flagged, is_flagged | (np.abs(changes) > _JUMPS[0]))
    )
    best, most, rules = "", 0, _calendar_days(local.min() + is_there.nonzero()[0])
    for (rule, keys), marks in product(rules.items(), (has_flag, has_jump)):
        hits = np.bincount(keys[marks], minlength=keys.max() + 1)
        seen = np.bincount(keys)
        is_rule = hits >= np.maximum(_RECURRENCES - 1, _MOST_SEASONS * seen)
        if is_rule[1:].any():
            chance = special.bdtrc(hits - 1, seen, marks.mean())
            is_rule &= chance * len(rules) * len(seen) < _CHANCE
            flags = (np.bincount(keys, has_flag) * is_rule)[1:]
            if flags.max() > most:
                best, most = rule.format(flags.argmax() + 1), flags.max()
    return best


def _calendar_days(days: Any) -> dict[str, Ints]:
    """Number the `days` from 1 in each way that a calendar might; 0 if one has none."""
    rules: dict[str, Ints] = {}
    is_workday = np.is_busday(days)
    for name, length in {"months": 1, "quarters": 3, "years": 12}.items():
        months = days.astype("M8[M]")
        months -= months.astype(np.intp) % length
        first, after = months.astype("M8[D]"), (months + length).astype("M8[D]")
        numbers = {
            "day {}": (days - first).astype(np.intp) + 1,
            "day {} from the end": (after - days).astype(np.intp),
            "working day {}": (np.busday_count(first, days) + 1) * is_workday,
            "working day {} from the end": np.busday_count(days, after) * is_workday,
        }
        rules |= {f"{day} of most {name}": each for day, each in numbers.items()}
    return rules


def is_clearly_periodic(x: Floats, period: int) -> bool:
    """Say whether the autocorrelation at `period` is clearly positive."""
    y = _winsorized(x - ndimage.uniform_filter1d(x, period))
    least = max(_CLEAR_CORRELATION, _BEYOND_CHANCE / np.sqrt(len(y)))
    return bool(y[period:] @ y[:-period] > least * (y @ y))
