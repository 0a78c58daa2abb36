"""Refit without the flagged rows, so that frozen bounds give the labels again."""

from collections.abc import Callable

import numpy as np

from .._engine.bounds import parting_bound
from .._procedures.base import TIE
from .._typing import Bools, Floats


def settle(
    flagged: Bools, left_out: Bools, measure: Callable[[Bools], Floats]
) -> tuple[Bools, Bools, Floats]:
    """Return the flagged rows, the rows of the last fit, and its statistic.

    `measure` fits a subset, and gives every row's signed statistic. Rows that are
    `left_out` stay out of the fit, flagged or not. Seldom, the refit puts a kept row
    beyond a flagged one. That flag is then dropped, unless it is the last.
    """
    while True:
        subset = ~(flagged | left_out)
        statistic = measure(subset)
        low, high = _range_of(statistic[~flagged])
        beyond = (statistic < low) | (statistic > high)
        if beyond.any() or not flagged.any():
            return beyond, subset, statistic
        worst = statistic[flagged][np.abs(statistic[flagged]).argmax()]
        outward = np.copysign(1, worst) * statistic
        flagged = flagged | (outward >= abs(worst) * (1 - 2 * TIE))


def parting_range(
    lower: float, upper: float, statistic: Floats, flagged: Bools
) -> tuple[float, float]:
    """Move the bounds as little as is needed to part flagged from kept rows."""
    low, high = _range_of(statistic[~flagged])
    over = statistic[flagged & (statistic > 0)].min(initial=np.inf)
    under = statistic[flagged & (statistic < 0)].max(initial=-np.inf)
    ends = np.array([[-lower, upper], [-low, high], [-under, over]])
    lower, upper = parting_bound(ends[0], kept=ends[1], flagged=ends[2]).tolist()
    return -lower, upper


def _range_of(statistic: Floats) -> tuple[float, float]:
    """With zero, and with room for another batch's rounding."""
    low, high = np.nanmin(statistic, initial=0), np.nanmax(statistic, initial=0)
    return low * (1 + TIE), high * (1 + TIE)
