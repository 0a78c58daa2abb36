"""What every fit can be asked. Reports, groups, transformers and plots need no more.

A `Fit` is what a detector learnt of one or more groups of rows. Its `Judgement` is its
view of a table, and a `Panel` the part of that which one plot shows.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints
from .._families import LOCATION_SCALE, Family
from .._reading.limits import OPEN, Interval
from .._reading.observations import Observations, Observed
from .._reading.tolerance import Tolerance
from .._scores import ScoredFit
from .verdict import Retest

_LARGEST_SCORE = 1e30  # Scores are capped here, so that they are finite in float32 too.
_HALFWAY_ZSCORE = 4  # the z-score that `by_rank` puts halfway to the bound


@dataclass(frozen=True)
class FittedDistribution:
    family: Family
    location: float
    scale: float

    @classmethod
    def of(
        cls, family: Family, location: float, scale: float
    ) -> "FittedDistribution | None":
        is_fitted = family.has_distribution and scale > 0
        return cls(family, location, scale) if is_fitted else None

    def quantile(self, p: Floats) -> Floats:
        return self.family.inverse(self.location + self.scale * self.family.quantile(p))

    def cdf(self, x: Floats) -> Floats:
        return self.family.cdf(self.family.zscores(x, self.location, self.scale))


@dataclass(frozen=True)
class ChiDistribution:
    """The distribution of Mahalanobis distances in a large normal table."""

    dimensions: int

    def quantile(self, p: Floats) -> Floats:
        return np.sqrt(special.chdtri(self.dimensions, 1 - p))

    def cdf(self, x: Floats) -> Floats:
        return special.chdtr(self.dimensions, np.maximum(x, 0) ** 2)


@dataclass(frozen=True)
class Panel:
    """What one plot shows. Arrays have an entry a row; a missing value is NaN."""

    label: Any  # None if it has no name
    values: Floats
    flagged: Bools
    alone: Bools
    family: str = "by group"
    bounds: tuple[float, float] = (-np.inf, np.inf)
    distribution: FittedDistribution | ChiDistribution | ScoredFit | None = None
    is_log: bool = False
    quantity: str = "value"
    untested: str = ""
    column: int | None = None  # among the tested ones; None if it shows whole rows
    leverage: Floats | None = None
    expected: Floats | None = None  # of each value
    band: tuple[Floats, Floats] | None = None  # the bounds of each, if they vary
    is_series: bool = False  # whether lines may join neighbours in time
    standardized: "Panel | None" = None  # the residuals, which follow the family
    kind: str = "index"  # how it is best drawn
    index: Any = None  # the data's own
    impossible: Bools | bool = False  # the rows that are flagged as outside the limits
    censoring: Ints | None = None  # 1 where a value is a lower bound, -1 an upper one
    exposure: Floats | None = None
    by_exposure: ScoredFit | None = None  # which gives the bounds of a funnel

    def with_observed(self, observed: Observed, fit: ScoredFit | None) -> "Panel":
        """Show the exposure or the censoring, and a fit by normal scores."""
        panel = replace(self, censoring=observed.censoring, exposure=observed.exposure)
        if observed.exposure is None:
            return replace(panel, distribution=fit or self.distribution)
        panel = replace(
            panel, bounds=(-np.inf, np.inf), kind="funnel", distribution=None
        )
        if fit is None:
            return panel
        # Counts of different exposures share no distribution, but their scores do.
        scores = replace(
            panel,
            values=fit.plotted_scores(observed),
            quantity="normal score",
            distribution=FittedDistribution(LOCATION_SCALE["normal"], 0, 1),
        )
        return replace(panel, by_exposure=fit, standardized=scores)

    def with_impossible(self, rows: Bools) -> "Panel":
        inner = self.standardized and self.standardized.with_impossible(rows)
        return replace(
            self, flagged=self.flagged | rows, impossible=rows, standardized=inner
        )

    def without_flags(self, rows: Bools) -> "Panel":
        inner = self.standardized and self.standardized.without_flags(rows)
        return replace(self, flagged=self.flagged & ~rows, standardized=inner)


class Judgement(ABC):
    """A fit's view of the tested columns of a table."""

    values: Floats
    lowest_score = -_LARGEST_SCORE

    @property
    @abstractmethod
    def outside(self) -> Bools:
        """Which of `values` are flagged."""

    @property
    def is_flagged(self) -> Bools:
        return np.asarray(self.outside.any(axis=1))

    @property
    def alone(self) -> Bools:
        """Which of them would be flagged without company."""
        return self.outside

    def expected(self) -> Floats:
        """What each cell should hold, in a shape that broadcasts against `values`."""
        raise NotImplementedError

    def bounds(self) -> tuple[Floats, Floats]:
        """The bounds of the cells in the units of the data, in such a shape too."""
        raise NotImplementedError

    def support(self) -> Interval:
        """The values that the family which the user named can give, likewise."""
        return OPEN

    # Only the judgement of a detector is asked for the rest.

    def extremeness_by_test(self) -> Floats:
        """How far out each test of each row lies: 1 at the bound, -1 if not judged."""
        raise NotImplementedError

    def extremeness(self) -> tuple[Floats, Ints]:
        """That of each row, and its furthest cell."""
        by_test = self.extremeness_by_test()
        return by_test.max(axis=1), by_test.argmax(axis=1)

    def severity(self, rows: Ints, columns: Ints) -> Floats:
        """A report lists these cells from the most severe down."""
        raise NotImplementedError

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        """What a report says of these cells, beside their values."""
        raise NotImplementedError

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        """What there is to plot."""
        raise NotImplementedError

    def scores(self) -> Floats:
        """Minus `extremeness`: finite, and under -1 exactly for the flagged rows."""
        extremeness = np.nan_to_num(self.extremeness()[0])
        far, near = extremeness.clip(1 + 1e-15, _LARGEST_SCORE), extremeness.clip(0, 1)
        return -np.where(self.is_flagged, far, near)


def by_rank(zscores: Floats, outside: Bools) -> Floats:
    """An extremeness that orders cells by their z-scores, with the flagged ones first.

    Under "any", a bound lies far out where the tail is heavy. Measured against the
    bound, a value far out in a heavy tail would seem more ordinary than any in a light
    one.
    """
    z = np.minimum(np.nan_to_num(np.abs(zscores)), _LARGEST_SCORE) / _HALFWAY_ZSCORE
    return np.where(outside, 1 + z, z / (1 + z))


class Fit(ABC):
    """The fit of each group of rows. A plain detector has one group."""

    # Whether it has tested the rows that it was fitted on, and has p-values of them.
    is_verdict: ClassVar[bool] = True

    @property
    @abstractmethod
    def is_by_column(self) -> bool:
        """Whether each column has a test of its own, or one test covers the rows."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """The plain data that a pickle holds, with ``pvalue`` and ``n_outliers``."""

    @abstractmethod
    def judge(self, data: Observations) -> Judgement:
        """Judge each row by its group's fit; one of a negative group is not judged."""

    @abstractmethod
    def scores(self, data: Observations) -> list[float]:
        """How well the family fits each testable column, in each group's rows."""

    @abstractmethod
    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        """The columns of a summary: a line for each test, group by group."""

    def with_impossible(self, n_flagged: Ints, n_impossible: Ints) -> "Fit":
        """Count in the values outside the limits.

        Both arrays have a row for each group, and an entry for each of its tests.
        """
        raise NotImplementedError

    def retests(self) -> list[Retest | None]:
        """For each test of each group, just after the fit; None if it was not run."""
        raise NotImplementedError

    def with_pvalues(self, pvalues: Floats) -> "Fit":
        """Put these in place of the p-values of those tests."""
        raise NotImplementedError

    def check(self, data: Observations) -> None:
        """Refuse new values that are of another kind, such as rates for counts."""
        return

    def within(self, low: Floats, high: Floats) -> "Fit":
        """This fit as it is shown: with any bounds on values kept within the limits."""
        return self

    def widened(self, tolerance: Tolerance) -> "Fit":
        """This fit as it is shown: with any bounds on values beyond the tolerance."""
        return self

    def explained_repeats(self) -> Collection[int]:
        """The tests whose end values are known to repeat: counts, and limits."""
        return ()

    def unused_context(self) -> set[int]:
        """The columns of the context that no group could use, by their number there."""
        return set()
