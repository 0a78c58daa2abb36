"""The k-th smallest pairwise difference of sorted values, exact in floating point.

Three routes give the same number. Short samples list their differences. Long
ones guess the answer from a few rows of the difference matrix and list only the
pairs near the guess. Where that cannot be verified (heavy ties, mostly), a
selection with exact counts takes over.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._typing import Floats, Ints

_SHORT = 140  # up to this length, listing differences beats searching
_CACHE = 2**16  # values handled at once, so that temporaries stay in cache
_BLOCK = 2**12  # keys searched at once, in the stretch of values that they span


def kth_difference(samples: Floats, k: int) -> Floats:
    """Return the k-th smallest ``x[j] - x[i]``, ``i < j``, of each sorted row."""
    n = samples.shape[1]
    with np.errstate(over="ignore", invalid="ignore"):
        if n <= _SHORT:
            # For Qn's rank, a bell-shaped sample seldom needs a longer lag.
            return _by_lags(samples, k, min(n - 1, int(0.2 * n + 0.6 * n**0.5) + 2))
        return np.array([_by_search(np.ascontiguousarray(x), k) for x in samples])


def _by_lags(samples: Floats, k: int, lags: int) -> Floats:
    """List the differences up to a lag; redo the rows where a longer one matters."""
    rows, n = samples.shape
    if lags * n < k:
        lags = n - 1
    found = np.empty(rows)
    batch = max(1, _CACHE // (lags * n))
    padded = np.full((min(batch, rows), n + lags), np.inf)
    shifted = sliding_window_view(padded, n, axis=1)[:, 1:]
    for start in range(0, rows, batch):
        x = samples[start : start + batch]
        padded[: len(x), :n] = x
        listed = (shifted[: len(x)] - x[:, None, :]).reshape(len(x), -1)
        listed.partition(k - 1, axis=1)
        found[start : start + batch] = listed[:, k - 1]
    if lags < n - 1:
        unlisted = (samples[:, lags + 1 :] - samples[:, : -lags - 1]).min(axis=1)
        redo = unlisted < found
        if redo.any():
            found[redo] = _by_lags(samples[redo], k, min(n - 1, lags * 3 // 2 + 1))
    return np.abs(found)  # -0.0 - 0.0 is a negative zero


def _by_search(x: Floats, k: int) -> float:
    """List the pairs between two close guesses, and verify the pick."""
    low, high = _bracket(x, k)
    if not 0 < low < high < np.inf:
        return _by_selection(x, k)
    n = len(x)
    below, near, first = 0, [], []
    for start in range(0, n, _CACHE):
        origins = x[start : start + _CACHE]
        # However x + low rounds, a value under it differs by at most `low`.
        ends = _search_sorted_keys(x, origins + low)
        np.maximum(ends, np.arange(start + 1, start + 1 + len(origins)), out=ends)
        below += int(ends.sum())
        inside = np.flatnonzero(x.take(ends, mode="clip") <= origins + high)
        near.append(origins[inside])
        first.append(ends[inside])
    origins, starts = np.concatenate(near), np.concatenate(first)
    widths = x.searchsorted(origins + high, "right") - starts
    rank = k - (below - n * (n + 1) // 2)
    if 0 < rank <= widths.sum() <= 2 * n:
        found = _pick(x, origins, starts, widths, rank)
        if low <= found <= high:
            return found
    return _by_selection(x, k)


def _bracket(x: Floats, k: int) -> tuple[float, float]:
    """Guess two differences, with about n pairs or fewer between, around the k-th.

    Counting pairs from every s-th value errs by only about ``s * sqrt(n) / 2``,
    because neighbours in a sorted sample have nearly the same count.
    """
    n = len(x)
    stride = max(1, math.isqrt(n) // 32) * 2 - 1
    ranks = np.arange(stride // 2, n, stride)
    origins, skipped = x[ranks], int(ranks.sum()) + len(ranks)
    slack = 3 * stride * math.sqrt(n)

    def excess(t: float) -> float:
        return stride * (int(x.searchsorted(origins + t).sum()) - skipped) - k

    t = float(x[n * 9 // 16] - x[n * 13 // 32])
    last, last_excess = 0.0, -float(k)
    for _ in range(12):
        gap = excess(t)
        if gap == last_excess or t == last:
            break
        slope = (gap - last_excess) / (t - last)
        last, last_excess, t = t, gap, t - gap / slope
        if abs(gap) < slack:
            # The secant is noisy by now; the count grows about as t does.
            reach = slack * last / k * 1.2
            centre = last * (1 - gap / k)
            return centre - reach, centre + reach
    return 0.0, 0.0


def _search_sorted_keys(x: Floats, keys: Floats) -> Ints:
    """``x.searchsorted(keys)`` for sorted keys, in short stretches of `x`."""
    if len(keys) <= _BLOCK:
        return x.searchsorted(keys)
    ends = np.empty(len(keys), dtype=np.intp)
    marks = x.searchsorted(np.append(keys[::_BLOCK], keys[-1])).tolist()
    for i, start in enumerate(range(0, len(keys), _BLOCK)):
        block = slice(start, start + _BLOCK)
        stretch = x[marks[i] : marks[i + 1]]
        np.add(stretch.searchsorted(keys[block]), marks[i], out=ends[block])
    return ends


def _pick(x: Floats, origins: Floats, starts: Ints, widths: Ints, rank: int) -> float:
    """Select among ``x[start : start + width] - origin`` over all origins."""
    offsets = np.repeat(starts - (np.cumsum(widths) - widths), widths)
    listed = x[offsets + np.arange(len(offsets))] - np.repeat(origins, widths)
    listed.partition(rank - 1)
    return abs(float(listed[rank - 1]))


def _by_selection(x: Floats, k: int) -> float:
    """Shrink each value's window of partners around sampled pivots."""
    n = len(x)
    origins, starts, stops = x, np.arange(1, n + 1), np.full(n, n)
    while True:
        open_ = starts < stops
        origins, starts, stops = origins[open_], starts[open_], stops[open_]
        cumulative = np.cumsum(stops - starts)
        total = int(cumulative[-1])
        if total <= n:
            return _pick(x, origins, starts, stops - starts, k)
        # Golden-ratio spacing cannot fall in step with a regular grid.
        picks = (np.arange(1, 4097) * 0.6180339887498949 % 1 * total).astype(np.int64)
        rows = cumulative.searchsorted(picks, "right")
        sample = np.sort(x[stops[rows] - (cumulative[rows] - picks)] - origins[rows])
        around = np.clip(k * 4096 // total + np.array([-64, 64]), 0, 4095)
        for pivot in np.unique(sample[around]):
            ends = np.clip(_partners_end(x, origins, pivot), starts, stops)
            count = int((ends - starts).sum())
            if count < k:
                starts, k = ends, k - count
                continue
            ends = _partners_end(x, origins, np.nextafter(pivot, -np.inf))
            stops = np.clip(ends, starts, stops)
            if (stops - starts).sum() < k:
                return abs(float(pivot))
            break


def _partners_end(x: Floats, origins: Floats, t: float) -> Ints:
    """Count, for each origin, the values with ``x - origin <= t`` as computed."""
    n = len(x)
    is_new = np.append(True, origins[1:] != origins[:-1])
    distinct = origins[is_new]
    ends = x.searchsorted(distinct + t, "right")
    # `origin + t` rounds otherwise than `x - origin`: bisect where they disagree.
    too_far = (ends > 0) & (x[ends - 1] - distinct > t)
    too_near = (ends < n) & (x.take(ends, mode="clip") - distinct <= t)
    wrong = np.flatnonzero(too_far | too_near)
    if len(wrong):
        origin, count = distinct[wrong], np.zeros(len(wrong), dtype=np.intp)
        for bit in reversed(range(n.bit_length())):
            trial = np.minimum(count + 2**bit, n)
            count = np.where(x[trial - 1] - origin <= t, trial, count)
        ends[wrong] = count
    return ends[np.cumsum(is_new) - 1]
