"""Find the candidates for the period of a series.

A *pulse* is a narrow peak that comes at the same phase of most seasons, as a nightly
job's does. It is part of the season, and no outlier.
"""

import numpy as np
from scipy import fft, ndimage, signal, special

from .._arrays import Bools, Floats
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
    usual = np.median(rises[: len(rises) // lag * lag].reshape(-1, lag), axis=0)
    divisors = (each for each in range(2, lag + 1) if lag % each == 0)
    return next(
        each
        for each in divisors
        if np.ptp(usual.reshape(-1, each), axis=0).max() < _JUMPS[0] / 2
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


def is_clearly_periodic(x: Floats, period: int) -> bool:
    """Say whether the autocorrelation at `period` is clearly positive."""
    y = _winsorized(x - ndimage.uniform_filter1d(x, period))
    least = max(_CLEAR_CORRELATION, _BEYOND_CHANCE / np.sqrt(len(y)))
    return bool(y[period:] @ y[:-period] > least * (y @ y))
