"""Join values that only arithmetic has parted, such as 0.3 and 0.1 + 0.2."""

import numpy as np

from .._typing import Floats, Ints

# Relative widths. A difference of two large numbers keeps fewer digits than a sum,
# and shows it: the last bits of its float are zero.
ROUNDING = 1e-12
CANCELLATION = 1e-9
_LAST_BITS = 4


def join_twins(x: Floats, sizes: Ints) -> Floats:
    """Return the sorted rows with twins made equal; `x` itself if there are none.

    Only rows whose middle is flat are looked at. In others, twins are tiny beside the
    spread, and `Runs` joins them.
    """
    if not x.size:
        return x
    rows = np.arange(len(x))
    first, middle, third = (x[rows, (sizes - 1) * k // 4] / 2 for k in (1, 2, 3))
    is_flat = np.minimum(middle - first, third - middle) <= CANCELLATION * abs(middle)
    joined = x
    for row in np.flatnonzero(is_flat).tolist():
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
    if width <= ROUNDING:
        return True
    precision = _lowest_bit(forms)
    allowed = _LAST_BITS * np.maximum(precision[1:], precision[:-1])
    return bool(width <= CANCELLATION and (np.diff(forms) <= allowed).all())


def _lowest_bit(x: Floats) -> Floats:
    """The largest power of two of which each value is a whole multiple."""
    fraction, exponent = np.frexp(np.abs(x))
    bits = np.ldexp(fraction, 53).astype(np.int64)
    return np.ldexp((bits & -bits).astype(float), exponent - 53)
