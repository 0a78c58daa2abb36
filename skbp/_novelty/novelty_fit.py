"""What a fit for new rows adds to the detector's: p-values, and bounds that match.

The detector's own fit is kept with its bounds replaced. So labels, reports and plots
come from the same code, and `predict` need not compute any p-value.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._arrays import Floats, Ints
from .._core import ByPValues, Fit, Judgement
from .._reading.observations import Observations
from .._reading.tolerance import Tolerance

# What a summary says of where a bound comes from.
EXACT = "exact under the family"
BY_SCORES = "normal scores"
BY_RANKS = "conformal ranks"
BY_TAIL = "fitted tail"
ANY_CHANGE = "any change"


@dataclass(frozen=True, kw_only=True)
class NoveltyFit(Fit):
    bounded: Fit  # the detector's fit, with the bounds for new rows
    alpha: float
    bases: list[str]  # of each bound, in the order of a summary's lines

    @abstractmethod
    def pvalues(self, judged: Any, groups: Ints | None) -> Floats:
        """The p-value of each test of each row, allowing for the row's other tests.

        It is NaN where no distribution applies: there the bounds alone decide.
        """

    @abstractmethod
    def shares(self, width: int) -> Floats:
        """Each tested column's share of alpha, in a row for each group."""

    @property
    def is_by_column(self) -> bool:
        return self.bounded.is_by_column

    def state(self) -> dict[str, Any]:
        return vars(self) | {"bounded": self.bounded.state()}

    def judge(self, data: Observations) -> Judgement:
        judged = self.bounded.judge(data)
        pvalues = partial(self.pvalues, judged, data.groups)
        return ByPValues(judged, pvalues, self.alpha, self.is_by_column)

    def scores(self, data: Observations) -> list[float]:
        return self.bounded.scores(data)

    def check(self, data: Observations) -> None:
        self.bounded.check(data)

    def bounds_of_values(self, end: str) -> Floats:
        """The "lower" or "upper" bound of each entry, if its rows all share it."""
        raise AttributeError(f"Related columns have no {end}_. See summary().")

    def within(self, low: Floats, high: Floats) -> "NoveltyFit":
        return replace(self, bounded=self.bounded.within(low, high))

    def widened(self, tolerance: Tolerance) -> "NoveltyFit":
        return replace(self, bounded=self.bounded.widened(tolerance))

    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        lines = self.bounded.lines(labels)
        shown = [
            name
            for name in ("family", "parameters", "n", "n_outliers")
            if name in lines
        ]
        return {name: lines[name] for name in [*shown, "lower", "upper"]} | {
            "basis": self.bases,
            "note": lines["note"],
        }
