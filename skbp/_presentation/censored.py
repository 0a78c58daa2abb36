"""Where censored values, and those among them, stand in a probability plot."""

import numpy as np

from .._arrays import Floats, Ints

_MOST_ROUNDS = 500
_TOLERANCE = 1e-7


def plotting_positions(x: Floats, censoring: Ints) -> Floats:
    """Estimate the share of the true values under each of the sorted `x`.

    Each censored value shares its weight among the places where it could lie, until the
    weights agree with themselves (Turnbull 1976). If only one side is censored, that is
    the estimate of Kaplan and Meier.
    """
    # Among equal values, an upper bound comes before the exact ones and a lower after.
    order, n = np.lexsort([censoring, x]), len(x)
    is_left, is_exact, is_right = (
        np.r_[False, censoring[order] == code, False] for code in (-1, 0, 1)
    )
    # The two added places hold what lies beyond all the values.
    weights = is_exact * 1.0
    weights[[0, -1]] = 1
    for _ in range(_MOST_ROUNDS):
        under, over = weights.cumsum(), weights[::-1].cumsum()[::-1]
        claims = (is_right / over.clip(1e-300)).cumsum()
        claims += (is_left / under.clip(1e-300))[::-1].cumsum()[::-1]
        before, weights = weights, is_exact + weights * claims
        if np.abs(weights - before).sum() < _TOLERANCE * n:
            break
    positions = np.empty(n)
    positions[order] = (weights.cumsum() - weights / 2)[1:-1] / n
    return positions.clip(0.5 / n, 1 - 0.5 / n)
