"""Where to look for the period of a series."""

import numpy as np
from scipy import fft, ndimage, signal, special

from .._arrays import Bools, Floats
from .neighbours import NEAR

_SEARCHED, _PEAKS = 2**15, 3  # values in which a period is sought, and periods tried
_SEARCHED_FOR_PULSES = 2**18
_BEYOND_CHANCE = 4  # in standard errors; the likeness that suggests a period
_PLAIN = 0.3  # the correlation at which a day or a week is plain to see
# In mean changes. Low pulses need the low cut; few stand out only over a higher one.
_JUMPS = (3, 4, 6)
# A pulse comes so often at least, and in this share of the seasons.
_RECURRENCES, _MOST_SEASONS = 4, 0.7
_CHANCE = 0.05  # of finding pulses among random rises; it is shared among the lags


def _likeness(y: Floats, longest: int) -> Floats:
    """The sum of ``y[t] * y[t + lag]``, for each lag from 0 to `longest`."""
    size = fft.next_fast_len(2 * len(y), real=True)
    return fft.irfft(np.abs(fft.rfft(y, size)) ** 2, size)[: longest + 1]


def _tamed(y: Floats) -> Floats:
    y = y.clip(*np.quantile(y, [0.02, 0.98]))
    return y - y.mean()


def likely_periods(x: Floats) -> set[int]:
    """Lags at which the series or its changes repeat the best."""
    x, periods = x[:_SEARCHED], set()
    longest = (len(x) - 2 * NEAR) // 2
    for y in (np.diff(x), signal.detrend(x)) if longest >= 2 else ():
        likeness = _likeness(_tamed(y), longest + 1)
        least = min(_BEYOND_CHANCE / np.sqrt(len(y)), 0.45)
        peaks = signal.find_peaks(likeness, height=least * likeness[0] + 1e-9)[0]
        for peak in peaks[np.argsort(-likeness[peaks])[:_PEAKS]].tolist():
            # A multiple of the period is about as like as the period itself.
            is_alike = likeness[peaks] > 0.7 * likeness[peak]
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
    # Rises near a cut pass it by chance, and may seem to keep a multiple of the period.
    usual = np.median(rises[: len(rises) // lag * lag].reshape(-1, lag), axis=0)
    divisors = (each for each in range(2, lag + 1) if lag % each == 0)
    return next(
        each
        for each in divisors
        if np.ptp(usual.reshape(-1, each), axis=0).max() < _JUMPS[0] / 2
    )


def _recurrence(is_jump: Bools) -> int:
    n, places = len(is_jump), is_jump.nonzero()[0]
    if (count := len(places)) < _RECURRENCES:
        return 0
    pairs = _likeness(is_jump.astype(float), n // (_RECURRENCES - 1)).round()
    lags = 2 + (pairs[2:] >= _RECURRENCES - 1).nonzero()[0]
    lags = lags[pairs[lags] >= _MOST_SEASONS**2 * (n / lags - 1)]
    by_chance = count * (count - 1) * (n - lags) / n**2
    period, explained = 0, 0.0
    for lag in lags[special.gammainc(pairs[lags], by_chance) < _CHANCE / n].tolist():
        # A longer period must explain clearly more, as a week does beside its days.
        recurring = min(pairs[lag] * n / (n - lag), count)
        if period and recurring <= explained + 1 + np.sqrt(count - explained):
            continue
        hits, seasons = np.bincount(places % lag).max(), -(-n // lag)
        is_rule = hits >= max(_RECURRENCES, _MOST_SEASONS * n / lag)
        if is_rule and lag * special.bdtrc(hits - 1, seasons, count / n) < _CHANCE / n:
            period, explained = lag, recurring
    return period


def is_plain(x: Floats, period: int) -> bool:
    """Say whether the series is plainly like itself a period later."""
    y = _tamed(x - ndimage.uniform_filter1d(x, period))
    least = max(_PLAIN, _BEYOND_CHANCE / np.sqrt(len(y)))
    return bool(y[period:] @ y[:-period] > least * (y @ y))
