"""Floats as recorded values: a safe scale for them, and which of them are equal."""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, take

LARGEST = 1e100  # beyond any boundary, and its square is still finite
_FAR_FROM_ZERO = 1e4  # in spreads; further out, sums of squares would lose digits
_SAFE_POWERS = 64  # a spread between 2**-64 and 2**64 is left as it is
_WINDOWS = 32  # tried by `rough_spread`
# Values chained over more tolerances than this are merely dense, and not one value.
_WIDEST_RUN = 10
# Relative widths. A difference of two large numbers keeps fewer digits than a sum,
# and shows it: the last bits of its float are zero.
_ROUNDING = 1e-12
CANCELLATION = 1e-9
_LAST_BITS = 4
_QUARTERS = np.array([1, 2, 3])


class Scaled(NamedTuple):
    """Sorted rows as ``(x - origin) / unit``, on which arithmetic is safe."""

    values: Floats
    origin: Floats
    unit: Floats
    spread: Floats  # of `values`


def rescale(x: Floats, step: float | None = None) -> Scaled:
    """Shift and rescale only the rows that need it, and those without rounding."""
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
    """A positive yardstick for each sorted row, which far values cannot stretch.

    It is about the length of the shortest half. Where that is zero, it is a low
    quartile of the distances to the other distinct values.
    """
    n = x.shape[1]
    half, stride = n // 2, max(1, n // (2 * _WINDOWS))
    with np.errstate(over="ignore"):
        spread = (x[:, half::stride] - x[:, : n - half : stride]).min(axis=1)
        for row in (spread == 0).nonzero()[0]:
            distances = np.unique(np.abs(x[row] - x[row, half]))[1:]
            spread[row] = distances[(len(distances) - 1) // 4] if len(distances) else 1
    return np.minimum(spread, 1e308)


class Runs(NamedTuple):
    """A row a sample. A short row ends in copies of its last value, with count 0."""

    values: Floats
    counts: Ints
    starts: Ints  # where each run begins in its sample

    @classmethod
    def of(cls, x: Floats, tolerance: Floats | None = None) -> "Runs":
        """Find the runs. Neighbours within a row's `tolerance` join one run."""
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
        rows, n = x.shape
        flat = is_new.ravel().nonzero()[0]
        if rows == 1:  # nothing to pad
            counts = np.concatenate([flat[1:], [n]]) - flat
            return cls(x[:, flat], counts[None], flat[None])
        edges = flat.searchsorted(np.arange(rows + 1) * n)
        slots = edges[:-1, None] + np.arange((edges[1:] - edges[:-1]).max())
        is_used = slots < edges[1:, None]
        slots = np.minimum(slots, edges[1:, None] - 1)
        first, following = flat[slots], np.append(flat[1:], rows * n)[slots]
        return cls(
            values=x.take(first),
            counts=np.where(is_used, following - first, 0),
            starts=first - np.arange(rows)[:, None] * n,
        )

    def select(self, rows: Bools | Ints) -> "Runs":
        return Runs(self.values[rows], self.counts[rows], self.starts[rows])


def tied_pairs(counts: Ints) -> Ints:
    return (counts * (counts - 1)).sum(axis=1) // 2


def join_twins(x: Floats, sizes: Ints) -> Floats:
    """Return the sorted rows with twins made equal; `x` itself if there are none.

    Only rows whose middle is flat are looked at. In others, twins are tiny beside the
    spread, and `Runs` joins them.
    """
    if not x.size:
        return x
    first, middle, third = take(x, (sizes[:, None] - 1) * _QUARTERS // 4).T / 2
    is_flat = np.minimum(middle - first, third - middle) <= CANCELLATION * abs(middle)
    joined = x
    for row in is_flat.nonzero()[0].tolist():
        for start, stop in _find_twins(x[row, : sizes[row]]):
            joined = x.copy() if joined is x else joined
            joined[row, start:stop] = x[row, (start + stop) // 2]
    return joined


def _find_twins(x: Floats) -> list[tuple[int, int]]:
    """The slices of `x` that each hold one value in several forms."""
    with np.errstate(over="ignore"):
        breaks = np.flatnonzero(x[1:] - x[:-1] > CANCELLATION * np.abs(x[1:])) + 1
    starts, stops = np.append(0, breaks), np.append(breaks, len(x))
    varies = x[starts] != x[stops - 1]
    slices = zip(starts[varies].tolist(), stops[varies].tolist(), strict=True)
    return [(start, stop) for start, stop in slices if _is_one_value(x[start:stop])]


def _is_one_value(x: Floats) -> bool:
    forms = np.unique(x)
    # Whole numbers are exact, and measurements seldom repeat as arithmetic does.
    if (forms == np.round(forms)).all() or len(forms) > max(2, len(x) * 2 // 3):
        return False
    width = (forms[-1] - forms[0]) / np.abs(forms).max()
    if width <= _ROUNDING:
        return True
    precision = _lowest_bit(forms)
    allowed = _LAST_BITS * np.maximum(precision[1:], precision[:-1])
    return bool(width <= CANCELLATION and (np.diff(forms) <= allowed).all())


def _lowest_bit(x: Floats) -> Floats:
    """The largest power of two of which each value is a whole multiple."""
    fraction, exponent = np.frexp(np.abs(x))
    bits = np.ldexp(fraction, 53).astype(np.int64)
    return np.ldexp((bits & -bits).astype(float), exponent - 53)
