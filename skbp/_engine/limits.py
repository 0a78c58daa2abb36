"""Widen or trim the set of flagged values of one sample."""

from dataclasses import dataclass, replace

import numpy as np

from .._procedures.base import TIE
from .._typing import Floats


@dataclass(frozen=True)
class Flagged:
    """The `low` smallest and `high` largest values of one sorted sample."""

    x: Floats
    tested: Floats
    centre: float
    low: int
    high: int

    @property
    def count(self) -> int:
        return self.low + self.high

    def whole_runs(self) -> "Flagged":
        """Take in the values that equal a flagged one."""
        x, low, high = self.x, self.low, self.high
        low = low and int(x.searchsorted(x[low - 1], "right"))
        high = high and len(x) - int(x.searchsorted(x[-high]))
        return replace(self, low=low, high=high)

    def furthest(self, count: int) -> "Flagged":
        """Keep the `count` furthest from the centre, and any that are as far."""
        return self._beyond(count - 1, -TIE) if self.count > count else self

    def at_most(self, count: int) -> "Flagged":
        """Keep the `count` furthest, but none that is only as far as one dropped."""
        return self._beyond(count, TIE) if self.count > count else self

    def _beyond(self, rank: int, slack: float) -> "Flagged":
        lower = self.centre - self.tested[: self.low]
        upper = self.tested[len(self.x) - self.high :] - self.centre
        cut = -np.partition(-np.append(lower, upper), rank)[rank]
        cut += slack * abs(cut)
        return replace(
            self, low=int((lower > cut).sum()), high=int((upper > cut).sum())
        )
