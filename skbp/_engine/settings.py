"""What the engine is asked to do."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._laws.baselines import NORMAL, Baseline
from .._laws.families import ANY, FAMILIES, Family, get_family_or_any
from .._options import check_alternative, check_between
from .._procedures.base import Procedure
from .._procedures.bp import BP
from .._procedures.tail import TailTest
from .._reading.arrays import describe
from .._typing import Resolution, Side
from .._warnings import quote

_ANY_SIZE = 10  # at which options are checked


@dataclass(frozen=True)
class Column:
    """One column's own options; `family` is None where "auto" is to choose."""

    label: Any
    family: Family | None
    resolution: Resolution
    group: Any = None  # its key, where the column is one group's part of a table

    @property
    def subject(self) -> str:
        if self.group is None:
            return describe(self.label)
        return f"Group {quote(self.group)} of {quote(self.label)}"


@dataclass(frozen=True)
class Settings:
    """What is the same for all columns."""

    method: Callable[[Baseline, int], Procedure]
    alpha: float
    alternative: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", check_between("alpha", self.alpha, 0, 1))
        check_alternative(self.alternative)
        self.method(NORMAL, _ANY_SIZE)  # checks the method's own options

    @cached_property
    def fewest(self) -> int:
        """The fewest values that the method can test."""
        return self.method(NORMAL, _ANY_SIZE).fewest

    @cached_property
    def takes_any(self) -> bool:
        return isinstance(self.method(NORMAL, _ANY_SIZE), BP)

    def procedure(self, family: Family, n: int) -> Procedure:
        if family != ANY:
            return self.method(family.baseline, n)
        if not self.takes_any:
            raise ValueError(
                f"The {self.method(NORMAL, n).title} needs a family. For family='any', "
                "use the BP test: skbp.bp_test or skbp.BPOutlierDetector."
            )
        return TailTest(NORMAL, n)

    def sides(self, procedure: Procedure) -> tuple[Side, ...]:
        if self.alternative == "two-sided":
            return procedure.two_sides()
        return ("upper",) if self.alternative == "greater" else ("lower",)

    def read_family(self, spec: Any) -> Family | None:
        """Look up a family, and check that the method and its options go with it."""
        if isinstance(spec, str) and spec.lower() == "auto":
            return None
        family = get_family_or_any(spec)
        self.procedure(family, _ANY_SIZE)
        return family

    @cached_property
    def candidates(self) -> list[Family]:
        """The named families that the method takes."""
        taken = []
        for family in FAMILIES.values():
            with suppress(ValueError):
                self.procedure(family, _ANY_SIZE)
                taken.append(family)
        return taken
