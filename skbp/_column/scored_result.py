"""The result of a test by normal scores, and what it adds to a printed verdict."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._core import OutlierTestResult, Panel
from .._reading.companions import SIDES, Observed
from .._scores import ScoredFit

_SIGNS = ["", "at least ", "at most "]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScoredResult(OutlierTestResult):
    """`OutlierTestResult` describes its further fields."""

    expected: Floats
    _exposure: Floats | None
    _censoring: Ints | None  # type: ignore[assignment]
    _scored: dict[str, Any] | None  # the state of the fit, if there was a test

    _headers = ("value", "expected", "z-score")

    @property
    def censored(self) -> np.ndarray:
        none = np.zeros(len(self.is_outlier), dtype=np.int8)
        return SIDES[none if self._censoring is None else self._censoring]

    @property
    def parameters(self) -> dict[str, float]:
        return ScoredFit(**self._scored).parameters if self._scored else {}

    def _panel_of(self, values: Floats, quantity: str) -> Panel:
        observed = Observed(values, self._exposure, self._censoring)
        fit = ScoredFit(**self._scored) if self._scored else None
        return super()._panel_of(values, quantity).with_companions(observed, fit)

    def _bounds(self) -> str:
        facts = [f"{name} {value:.4g}" for name, value in self.parameters.items()]
        if self._censoring is not None:
            facts.append(f"{np.count_nonzero(self._censoring)} censored")
        bounds = "bounds by exposure" if np.ndim(self.lower) else super()._bounds()
        return f"{bounds} ({', '.join(facts)})"

    def _texts(self, cells: list[Any]) -> list[str]:
        value, side, expected = cells
        return [_SIGNS[side] + self._format(value), f"{expected:.4g}"]

    def _format(self, value: float) -> str:
        return f"{value:.10g}" if np.ndim(self.lower) else super()._format(value)
