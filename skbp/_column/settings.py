"""The options of a test of single columns."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._arrays import Bools, Resolution, Side
from .._distributions.baselines import NORMAL, Baseline
from .._families import (
    ANY,
    AUTO,
    LOCATION_SCALE,
    SCORED,
    Family,
    LocationScale,
    Parametric,
    get_family,
)
from .._notes import name_column, quote
from .._options import UnsuitableError, check_alternative, check_between
from .._procedures.base import Procedure
from .._procedures.bp import BP
from .._procedures.known_scale import with_known_scale
from .._reading.observations import Observations, Observed
from .._tails import TailConstants

_ANY_SIZE = 10  # Options are checked by making the procedure for a sample of this size.


@dataclass(frozen=True)
class Column:
    """One column's own options."""

    label: Any
    family: Family
    resolution: Resolution
    group: Any = None  # its key, where the column is one group's part of a table

    @property
    def subject(self) -> str:
        if self.group is None:
            return name_column(self.label)
        return f"Group {quote(self.group)} of {quote(self.label)}"

    def in_group(self, key: Any) -> "Column":
        return Column(self.label, self.family, self.resolution, key)

    def for_data(self, data: Observations, j: int, settings: "Settings") -> "Column":
        """Check the options against column j. An exposure leaves "auto" no choice."""
        column, is_rounded = self, isinstance(self.resolution, float)
        # A log family cannot give zero, but it can give what is rounded to zero.
        may_round_to_zero = is_rounded and self.family.on_log_scale
        if may_round_to_zero and settings.example.is_robust and 0 in data.values[:, j]:
            column = replace(self, family=self.family.with_rounded_zeros())
        if not (self.family.step or j in data.exposure or j in data.censoring):
            return column
        if self.family == AUTO and j in data.exposure:
            column = replace(self, family=SCORED["negative_binomial"])
        column._check(data.column(j), settings)
        return column

    def _check(self, observed: Observed, settings: "Settings") -> None:
        """Refuse what the family or the method cannot take."""
        family, has_exposure = self.family, observed.exposure is not None
        if has_exposure and not family.takes_exposure:
            raise ValueError(
                f"{self.subject} has an exposure, which family={family.name!r} cannot "
                "take. For counts use 'poisson' or 'negative_binomial', and for "
                "successes in trials 'binomial' or 'beta_binomial'."
            )
        if family.needs_exposure and not has_exposure:
            raise UnsuitableError(
                f"{self.subject} has no exposure, and family={family.name!r} needs the "
                "number of trials in each row. Pass that as `exposure`, or use "
                "'poisson' or 'negative_binomial' for counts without a maximum.",
                "a table without the numbers of trials",
            )
        if not observed.is_plain:
            settings.check_takes_scores("an exposure or censoring")
        family.check(observed, self.subject)
        if family.step and self.resolution not in ("auto", None, family.step):
            raise ValueError(
                f"{self.subject} holds counts, whose step is 1; got "
                f"resolution={self.resolution}. Leave it at 'auto' for this column."
            )


@dataclass(frozen=True)
class Settings:
    """What is the same for all columns."""

    method: Callable[[Baseline, int], Procedure]
    alpha: float
    alternative: str
    for_residuals: TailConstants | None = None  # if the columns are such
    example: Procedure = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", check_between("alpha", self.alpha, 0, 1))
        check_alternative(self.alternative)
        # This checks the method's own options too.
        object.__setattr__(self, "example", self.method(NORMAL, _ANY_SIZE))

    @property
    def fewest(self) -> int:
        """The fewest values that the method can test."""
        return self.example.fewest

    @property
    def tested_ends(self) -> Bools:
        """Whether the lower end and the upper are tested, in the shape (2, 1)."""
        return np.array([["greater"], ["less"]]) != self.alternative

    def left_out(self, unsupported: tuple[int, int]) -> tuple[int, int]:
        """Of so many values under and over the support: all, and those flagged."""
        under, over = unsupported
        flagged = {"greater": over, "less": under}.get(self.alternative, under + over)
        return under + over, flagged

    @property
    def takes_any(self) -> bool:
        return isinstance(self.example, BP)

    @property
    def too_few_remedy(self) -> str:
        if self.fewest < Procedure.fewest:
            return "Collect more, or pool them with similar data."
        return (
            "Collect more. For three or four values, skbp.rosner_test and "
            "skbp.RosnerDetector run Grubbs's test."
        )

    def with_known_scale(self) -> "Settings":
        """These settings, for scores that need no estimates."""
        return replace(self, method=lambda *args: with_known_scale(self.method(*args)))

    def title(self, family: str) -> str:
        return "Tail test" if family == ANY.name else self.example.title

    def sides(self, procedure: Procedure) -> tuple[Side, ...]:
        if self.alternative == "two-sided":
            return procedure.two_sides()
        return ("upper",) if self.alternative == "greater" else ("lower",)

    def read_family(self, spec: Any) -> Family:
        """Look up a family, and check that the method and its options go with it."""
        family = get_family(spec)
        if family == ANY and not self.takes_any:
            raise ValueError(
                f"The {self.example.title} needs a family. For family='any', use the "
                "BP test: skbp.bp_test or skbp.BPOutlierDetector."
            )
        if family.name in SCORED:
            self.check_takes_scores(f"family={family.name!r}")
        self.method(family.baseline, _ANY_SIZE)
        return family

    def check_takes_scores(self, subject: str) -> None:
        """Only robust estimates of the normal scores keep the level."""
        if not self.example.is_robust:
            raise ValueError(
                f"The {self.example.title} cannot take {subject}, as its estimates are "
                "not robust. Use the BP test, or Davies-Gather with method='robust'."
            )

    @property
    def scored_candidates(self) -> list[Parametric]:
        """The further families that "auto" may choose, which have a shape."""
        chosen = [each for each in SCORED.values() if each.preference is not None]
        return chosen if self.example.is_robust else []

    @property
    def candidates(self) -> list[LocationScale]:
        """The families that the method takes, and that "auto" may choose."""
        return _families_for(self.example)


@lru_cache(maxsize=64)
def _families_for(example: Procedure) -> list[LocationScale]:
    taken = []
    for family in LOCATION_SCALE.values():
        with suppress(ValueError):
            replace(example, baseline=family.baseline)
            taken.append(family)
    return [each for each in taken if each.preference is not None]
