"""What a test of related columns hands back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._engine.findings import Working, blank_verdicts
from .._typing import Floats, Ints


class Measured(NamedTuple):
    """Rows against a fitted model, with an entry a row."""

    statistic: Floats
    blamed: Ints  # a column
    expected: Floats  # in that column
    leverage: Floats | float = np.nan


@dataclass
class Outcome:
    model: Any
    statistic: Floats  # of each training row; NaN where it was not judged
    # One record of the engine's kind, about `statistic`.
    verdict: Any = field(default_factory=lambda: blank_verdicts(1)[0])
    family: str = ""
    notes: list[str] = field(default_factory=list)
    untested: str = ""
    working: Working | None = None
    headline: tuple[float, float] = (np.nan, np.nan)  # where there is no `working`
    leverage: Floats = field(default_factory=lambda: np.zeros(0))
