"""Qn before its constant: the k-th smallest pairwise difference of sorted values.

Three routes give the same number. Short samples list their differences. Long
ones guess the answer from a few rows of the difference matrix and list only the
pairs near the guess. Where that cannot be verified (heavy ties, mostly), a
selection with exact counts takes over.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.utils import gen_batches

from .._arrays import Floats, Ints

_SHORT = 140  # up to this length, listing differences beats searching
_CACHE = 2**16  # values handled at once, so that temporaries stay in cache
_BLOCK = 2**14  # the same, for the search

# The constants below set only the speed: every answer is verified.
# For Qn's rank, a bell-shaped sample seldom needs a lag over 0.2 n + 0.6 sqrt(n).
_LAG_SHARE, _LAG_ROOTS = 0.2, 0.6
_FIRST_GUESS = 13 / 32, 18 / 32  # quantiles about as far apart as Qn's difference
_ROOTS_A_STRIDE = 16  # the guess counts pairs from every sqrt(n) / 16-th value
_LONG_STRIDE, _COARSER = 8, 10  # from such a stride, a coarser pass comes first
_SECANT_STEPS = 12
_NOISY = 3  # in slacks; a smaller excess is as much noise as signal
_REACH_FOR_SLACK, _REACH_FOR_EXCESS = 1.2, 0.3
_PIVOT_SAMPLE, _PIVOT_MARGIN = 4096, 64  # the margin is two standard errors
_GOLDEN = 0.6180339887498949


def qn_rank(n: int) -> int:
    """Which pairwise difference Qn takes (Rousseeuw and Croux)."""
    return math.comb(n // 2 + 1, 2)


def kth_difference(samples: Floats, k: int) -> Floats:
    """Return the k-th smallest ``x[j] - x[i]``, ``i < j``, of each sorted row."""
    n = samples.shape[1]
    with np.errstate(over="ignore", invalid="ignore"):
        if n <= _SHORT:
            lags = int(_LAG_SHARE * n + _LAG_ROOTS * n**0.5) + 2
            return _by_lags(samples, k, min(n - 1, lags))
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
    for part in gen_batches(rows, batch):
        x = samples[part]
        padded[: len(x), :n] = x
        listed = (shifted[: len(x)] - x[:, None, :]).reshape(len(x), -1)
        listed.partition(k - 1, axis=1)
        found[part] = listed[:, k - 1]
    if lags < n - 1:
        unlisted = (samples[:, lags + 1 :] - samples[:, : -lags - 1]).min(axis=1)
        redo = unlisted < found
        if redo.any():
            found[redo] = _by_lags(samples[redo], k, min(n - 1, lags * 3 // 2 + 1))
    return np.abs(found)  # -0.0 - 0.0 is a negative zero


def _by_search(x: Floats, k: int) -> float:
    """List the pairs between two close guesses, and verify the pick."""
    n = len(x)
    guess = float(x[int(n * _FIRST_GUESS[1])] - x[int(n * _FIRST_GUESS[0])])
    stride = math.isqrt(n) // _ROOTS_A_STRIDE | 1
    if stride > _LONG_STRIDE:
        guess, _ = _improve(x, k, guess, _COARSER * stride + 1)
    guess, reach = _improve(x, k, guess, stride)
    low, high = guess - reach, guess + reach
    if not 0 < low < high < np.inf:
        return _by_selection(x, k)
    below, near, first = 0, [], []
    for part in gen_batches(n, _BLOCK):
        origins, start = x[part], part.start
        # However x + low rounds, a value under it differs by at most `low`.
        ends = _count_under(x, origins + low)
        if low <= np.spacing(max(-origins[0], origins[-1])):  # x + low may be x
            ends = np.maximum(ends, np.arange(len(ends)) + start + 1)
        below += int(ends.sum())
        inside = np.flatnonzero(x.take(ends, mode="clip") <= origins + high)
        near.append(origins[inside])
        first.append(ends[inside])
    listed = _list_up_to(x, np.concatenate(near), np.concatenate(first), high)
    rank = k - (below - n * (n + 1) // 2)
    if 0 < rank <= len(listed):
        listed.partition(rank - 1)
        if low <= listed[rank - 1] <= high:
            return float(listed[rank - 1])
    return _by_selection(x, k)


def _improve(x: Floats, k: int, t: float, stride: int) -> tuple[float, float]:
    """Return a better guess of the k-th difference, and how far off it may be.

    Counting pairs from every s-th value errs by only about ``0.4 * s * sqrt(n)``,
    because neighbours in a sorted sample have nearly the same count.
    """
    ranks = np.arange(stride // 2, len(x), stride)
    origins, skipped = x[ranks], int(ranks.sum()) + len(ranks)
    slack = 2 * stride * math.sqrt(len(x))
    last, last_excess = 0.0, -float(k)
    for _ in range(_SECANT_STEPS):
        excess = stride * (int(x.searchsorted(origins + t).sum()) - skipped) - k
        if abs(excess) < _NOISY * slack:
            # The secant is noisy by now; the count grows about as t does.
            reach = _REACH_FOR_SLACK * slack + _REACH_FOR_EXCESS * abs(excess)
            return t * (1 - excess / k), t * reach / k
        if excess == last_excess or t == last:
            break
        step = excess * (t - last) / (excess - last_excess)
        last, last_excess, t = t, excess, t - step
    return 0.0, 0.0


def _count_under(x: Floats, keys: Floats) -> Ints:
    """``x.searchsorted(keys)`` for sorted keys, by merging the two sorted runs."""
    start, stop = x.searchsorted(keys[[0, -1]])
    order = np.concatenate([keys, x[start:stop]]).argsort(kind="stable")
    return np.flatnonzero(order < len(keys)) - np.arange(-start, len(keys) - start)


def _list_up_to(x: Floats, origins: Floats, partners: Ints, t: float) -> Floats:
    """List differences from each origin's partner on, up to `t`; none if too many."""
    listed = [origins[:0]]
    for _ in range(3):  # few origins have more partners
        values = x.take(partners, mode="clip")
        go_on = np.flatnonzero((partners < len(x)) & (values <= origins + t))
        origins, partners = origins[go_on], partners[go_on] + 1
        listed.append(values[go_on] - origins)
    widths = x.searchsorted(origins + t, "right") - partners
    if widths.sum() > 2 * len(x):
        return listed[0]
    return np.concatenate([*listed, _list(x, origins, partners, widths)])


def _list(x: Floats, origins: Floats, starts: Ints, widths: Ints) -> Floats:
    """List ``x[start : start + width] - origin`` over all origins."""
    offsets = np.repeat(starts - (np.cumsum(widths) - widths), widths)
    return x[offsets + np.arange(len(offsets))] - np.repeat(origins, widths)


def _by_selection(x: Floats, k: int) -> float:
    """Shrink each value's window of partners around sampled pivots."""
    n = len(x)
    origins, starts, stops = x, np.arange(1, n + 1), np.full(n, n)
    for _ in range(n * n):  # each round drops a pair at least, and as a rule most
        open_ = starts < stops
        origins, starts, stops = origins[open_], starts[open_], stops[open_]
        cumulative = np.cumsum(stops - starts)
        total = int(cumulative[-1])
        if total <= n:
            listed = _list(x, origins, starts, stops - starts)
            return abs(float(np.partition(listed, k - 1)[k - 1]))
        # Golden-ratio spacing cannot fall in step with a regular grid.
        picks = np.arange(1, _PIVOT_SAMPLE + 1) * _GOLDEN % 1
        picks = (picks * total).astype(np.int64)
        rows = cumulative.searchsorted(picks, "right")
        sample = np.sort(x[stops[rows] - (cumulative[rows] - picks)] - origins[rows])
        around = k * _PIVOT_SAMPLE // total + np.array([-_PIVOT_MARGIN, _PIVOT_MARGIN])
        around = np.clip(around, 0, _PIVOT_SAMPLE - 1)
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
    raise AssertionError("The selection ran out of pairs.")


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
