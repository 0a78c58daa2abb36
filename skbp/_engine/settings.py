"""What the engine is asked to do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._laws.baselines import NORMAL, Baseline
from .._laws.families import Family, get_family
from .._options import check_alternative, check_between
from .._procedures.base import Procedure
from .._ties.cells import Resolution
from .._typing import Side

MIN_VALUES = 5


@dataclass(frozen=True)
class Column:
    """One column's own options; `family` is None where "auto" is to choose."""

    label: Any
    family: Family | None
    resolution: Resolution


@dataclass(frozen=True)
class Settings:
    """What is the same for all columns."""

    method: Callable[[Baseline, int], Procedure]
    alpha: float
    alternative: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", check_between("alpha", self.alpha, 0, 1))
        check_alternative(self.alternative)

    def procedure(self, family: Family, n: int) -> Procedure:
        return self.method(family.baseline, n)

    def sides(self, procedure: Procedure) -> tuple[Side, ...]:
        if self.alternative == "two-sided":
            return procedure.two_sides()
        return ("upper",) if self.alternative == "greater" else ("lower",)

    def read_family(self, spec: Any) -> Family | None:
        """Look up a family, and check that the method and its options go with it."""
        self.method(NORMAL, MIN_VALUES)
        if isinstance(spec, str) and spec.lower() == "auto":
            return None
        family = get_family(spec)
        self.procedure(family, MIN_VALUES)
        return family

    def takes(self, family: Family) -> bool:
        try:
            self.procedure(family, MIN_VALUES)
        except ValueError:
            return False
        return True
