"""Floating-point care: a scale that cannot overflow, and which values are equal."""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, take

# Scaled values are clipped here. It is beyond any bound, and its square is finite.
LARGEST = 1e100
# A median this many spreads from zero is subtracted, or sums of squares lose digits.
_FAR_FROM_ZERO = 1e4
# A spread between 2**-64 and 2**64 needs no rescaling.
_SAFE_POWERS = 64
# How many candidates for the shortest half `rough_spread` tries.
_WINDOWS = 32
# Neighbours that chain over more tolerances than this are dense, and not one value.
_WIDEST_RUN = 10
# The relative floating-point error of a sum or a product.
_ROUNDING = 1e-12
# That of a difference of two large numbers. Such a difference can be recognized,
# because the last bits of its mantissa are zero.
CANCELLATION = 1e-9
# Two such differences are equal if they are this many of their lowest bits apart.
_LAST_BITS = 4
# Fewer rows or distinct values than this are too few to count as a population.
FEW = 5
# From this share of the rows, a group of values does count as one.
MANY = 0.1
# A gross gap is this many times as wide as the distance of all nearer values from the
# median. Even two distinct values, which understate a spread the most, are trusted
# then.
GROSS_FACTOR = 30
_QUARTERS = np.array([1, 2, 3])


class Scaled(NamedTuple):
    """Sorted columns as ``(x - origin) / unit``, on which arithmetic is safe."""

    values: Floats
    origin: Floats
    unit: Floats
    spread: Floats  # of `values`


def rescale(x: Floats, step: float | None = None) -> Scaled:
    """Shift and rescale the columns that need it. A power of two rounds nothing."""
    n = x.shape[1]
    spread, middle = rough_spread(x), x[:, n // 2]
    if step:
        is_flat = (x[:, n // 4] == middle) | (x[:, -1 - n // 4] == middle)
        # A vanishing step must not push the other values beyond `LARGEST`.
        least = np.maximum(step, spread * CANCELLATION)
        spread = np.where(is_flat, least, np.maximum(spread, step))
    origin = np.where(np.abs(middle) / _FAR_FROM_ZERO > spread, middle, 0.0)
    power = np.frexp(spread)[1] - 1
    unit = np.ldexp(1.0, power * (np.abs(power) > _SAFE_POWERS))
    if origin.any() or (unit != 1).any() or np.abs(x[:, :: n - 1]).max() > LARGEST:
        with np.errstate(over="ignore", under="ignore"):
            x = np.clip((x - origin[:, None]) / unit[:, None], -LARGEST, LARGEST)
    return Scaled(x, origin, unit, spread / unit)


def rough_spread(x: Floats) -> Floats:
    """A positive measure of each sorted column's spread, which outliers cannot inflate.

    It is about the length of the shortest half. Where that is zero, it is the lower
    quartile of the distances from the median to the other distinct values, up to any
    gross gap.
    """
    n = x.shape[1]
    half, stride = n // 2, max(1, n // (2 * _WINDOWS))
    with np.errstate(over="ignore"):
        spread = (x[:, half::stride] - x[:, : n - half : stride]).min(axis=1)
        for j in (spread == 0).nonzero()[0]:
            distances, counts = np.unique(np.abs(x[j] - x[j, half]), return_counts=True)
            is_gross = gross_gaps(distances, counts)[1]
            distances = distances[1 : 1 + is_gross.argmax() if is_gross.any() else None]
            spread[j] = distances[(len(distances) - 1) // 4] if len(distances) else 1
    return np.minimum(spread, 1e308)


def gross_gaps(distances: Floats, counts: Ints) -> tuple[Bools, Bools]:
    """Mark the very wide gaps after the majority of the rows, and those that are gross.

    The last axis has the distinct values by their distance from the median. The values
    beyond a gross gap are errors, however many distinct ones they are. That takes a
    majority whose spread can be trusted. Either it has several distinct values. Or it
    has several rows off the median, and the rows or distinct values beyond are few.
    """
    is_wide = distances[..., 1:] / GROSS_FACTOR > distances[..., :-1]
    is_wide[..., :1] = False  # The median alone has no width to compare a gap with.
    if not is_wide.any():
        return is_wide, is_wide
    total, under = counts.sum(axis=-1, keepdims=True), counts.cumsum(axis=-1)[..., :-1]
    off_median = under - counts[..., :1]
    is_wide &= (2 * under > total) & (counts[..., 1:] > 0) & (off_median > 1)
    inside = np.arange(1, counts.shape[-1])
    beyond = np.count_nonzero(counts, axis=-1, keepdims=True) - inside
    is_outnumbered = (total - under <= MANY * total) | (beyond < FEW)
    is_trusted = (inside >= FEW) | ((off_median >= FEW) & is_outnumbered)
    return is_wide, is_wide & is_trusted


class Runs(NamedTuple):
    """The runs of equal values in each sorted column of a block.

    A column with fewer runs than the others is padded with its last value, at count 0.
    """

    values: Floats
    counts: Ints
    starts: Ints  # where each run begins in its column

    @classmethod
    def of(cls, x: Floats, tolerance: Floats | None = None) -> "Runs":
        """Find the runs. Neighbours within a column's `tolerance` join one run."""
        is_new = np.ones(x.shape, dtype=bool)
        if tolerance is None:
            np.not_equal(x[:, 1:], x[:, :-1], out=is_new[:, 1:])
            return cls._from_starts(x, is_new)
        np.greater(x[:, 1:] - x[:, :-1], tolerance[:, None], out=is_new[:, 1:])
        runs = cls._from_starts(x, is_new)
        ends = take(x, runs.starts + np.maximum(runs.counts - 1, 0))
        is_dense = (ends - runs.values).max(axis=1) > _WIDEST_RUN * tolerance
        if is_dense.any():
            return cls.of(x, np.where(is_dense, 0.0, tolerance))
        return runs

    @classmethod
    def _from_starts(cls, x: Floats, is_new: Bools) -> "Runs":
        n_columns, n = x.shape
        flat = is_new.ravel().nonzero()[0]
        if n_columns == 1:  # A single column needs no padding.
            counts = np.concatenate([flat[1:], [n]]) - flat
            return cls(x[:, flat], counts[None], flat[None])
        edges = flat.searchsorted(np.arange(n_columns + 1) * n)
        slots = edges[:-1, None] + np.arange((edges[1:] - edges[:-1]).max())
        is_used = slots < edges[1:, None]
        slots = np.minimum(slots, edges[1:, None] - 1)
        first, following = flat[slots], np.append(flat[1:], n_columns * n)[slots]
        return cls(
            values=x.take(first),
            counts=np.where(is_used, following - first, 0),
            starts=first - np.arange(n_columns)[:, None] * n,
        )

    def select(self, columns: Bools | Ints) -> "Runs":
        return Runs(self.values[columns], self.counts[columns], self.starts[columns])


def tied_pairs(counts: Ints) -> Ints:
    return (counts * (counts - 1)).sum(axis=1) // 2


def merge_float_errors(x: Floats, sizes: Ints) -> Floats:
    """Make values equal that differ only by floating-point error, as 0.1 + 0.2 and 0.3.

    Return `x` itself if there are none. Only columns whose middle is nearly constant
    are searched. In the others such errors are tiny beside the spread, and the
    tolerance of `Runs` covers them.
    """
    if not x.size:
        return x
    first, middle, third = take(x, (sizes[:, None] - 1) * _QUARTERS // 4).T / 2
    is_flat = np.minimum(middle - first, third - middle) <= CANCELLATION * abs(middle)
    joined = x
    for j in is_flat.nonzero()[0].tolist():
        for start, stop in _find_float_errors(x[j, : sizes[j]]):
            joined = x.copy() if joined is x else joined
            joined[j, start:stop] = x[j, (start + stop) // 2]
    return joined


def _find_float_errors(x: Floats) -> list[tuple[int, int]]:
    """The slices of `x` that each hold one value, but for floating-point error."""
    with np.errstate(over="ignore"):
        breaks = np.flatnonzero(x[1:] - x[:-1] > CANCELLATION * np.abs(x[1:])) + 1
    starts, stops = np.append(0, breaks), np.append(breaks, len(x))
    varies = x[starts] != x[stops - 1]
    slices = zip(starts[varies].tolist(), stops[varies].tolist(), strict=True)
    return [(start, stop) for start, stop in slices if _is_one_value(x[start:stop])]


def _is_one_value(x: Floats) -> bool:
    variants = np.unique(x)
    # Whole numbers have no such error. And arithmetic gives few variants of a value,
    # whereas precise measurements are nearly all distinct.
    if (variants == np.round(variants)).all() or len(variants) > max(
        2, len(x) * 2 // 3
    ):
        return False
    width = (variants[-1] - variants[0]) / np.abs(variants).max()
    if width <= _ROUNDING:
        return True
    precision = _lowest_bit(variants)
    allowed = _LAST_BITS * np.maximum(precision[1:], precision[:-1])
    return bool(width <= CANCELLATION and (np.diff(variants) <= allowed).all())


def _lowest_bit(x: Floats) -> Floats:
    """The largest power of two of which each value is a whole multiple."""
    fraction, exponent = np.frexp(np.abs(x))
    bits = np.ldexp(fraction, 53).astype(np.int64)
    return np.ldexp((bits & -bits).astype(float), exponent - 53)
