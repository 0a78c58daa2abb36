"""The last fit of a regression or a joint test, and bounds that agree with its labels.

The flagged rows are left out of that fit. So one frozen bound must give the training
rows the labels that the test gave them.
"""

from collections.abc import Callable

import numpy as np

from .._arrays import Bools, Floats
from .._core import parting_bound
from .._procedures.base import TIE

_MOST_REFITS = 10


def refit_without_flagged(
    flagged: Bools, left_out: Bools, measure: Callable[[Bools], Floats]
) -> tuple[Bools, Bools, Floats]:
    """Return the flagged rows, the rows of the last fit, and its statistic.

    `measure` fits a subset, and gives every row's signed statistic. Rows that are
    `left_out` stay out of the fit, flagged or not. Seldom, the refit puts a kept row
    beyond a flagged one. That flag is then dropped, unless it is the last.
    """
    for _ in range(_MOST_REFITS):
        subset = ~(flagged | left_out)
        statistic = measure(subset)
        low, high = _range_of(statistic[~flagged])
        beyond = (statistic < low) | (statistic > high)
        if beyond.any() or np.isnan(statistic[flagged]).all():
            break
        worst = statistic[flagged][np.nanargmax(np.abs(statistic[flagged]))]
        outward = np.copysign(1, worst) * statistic
        flagged = flagged | (outward >= abs(worst) * (1 - 2 * TIE))
        if 2 * (subset & ~flagged).sum() <= subset.sum():  # No bound could part them.
            break
    return beyond, subset, statistic


def consistent_pvalue(pvalue: float, alpha: float, flagged: Bools) -> float:
    """If the last fit could keep no flag, the p-value must not be significant."""
    return pvalue if flagged.any() or pvalue > alpha else 1.0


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
    """The range of the statistic and zero, widened for another batch's rounding."""
    low, high = np.nanmin(statistic, initial=0), np.nanmax(statistic, initial=0)
    return low * (1 + TIE), high * (1 + TIE)
