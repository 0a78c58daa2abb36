"""From the arguments of a test function to its result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._core import (
    OutlierTestResult,
    Panel,
    estimate_fields,
    result_fields,
    under_rules,
)
from .._families import AUTO
from .._notes import name_column, warn_of
from .._options import check_resolution
from .._reading.companions import read_arrays
from .._reading.durations import option_for
from .._reading.numbers import (
    float_type,
    holds_durations,
    read_column,
    row_labels,
    series_name,
)
from .._reading.observations import SIDES, Observations, Observed
from .._scores import ScoredFit
from .run import fit_observations
from .settings import Column, Settings

_SIGNS = ["", "at least ", "at most "]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ColumnResult(OutlierTestResult):
    """`OutlierTestResult` describes its further fields."""

    expected: Floats
    _exposure: Floats | None
    _censoring: Ints | None  # type: ignore[assignment]
    _scored: dict[str, Any] | None  # the state of any fit by normal scores

    @property
    def censored(self) -> np.ndarray:
        none = np.zeros(len(self.is_outlier), dtype=np.int8)
        return SIDES[none if self._censoring is None else self._censoring]

    @property
    def parameters(self) -> dict[str, float]:
        if self._scored is None:
            return super().parameters
        return ScoredFit(**self._scored).parameters

    @property
    def _headers(self) -> tuple[str, ...]:  # type: ignore[override]
        return (
            ("value", "expected", "z-score") if self._scored else ("value", "z-score")
        )

    def _panel_of(self, values: Floats, quantity: str) -> Panel:
        observed = Observed(values, self._exposure, self._censoring)
        fit = ScoredFit(**self._scored) if self._scored else None
        panel = super()._panel_of(values, quantity).with_observed(observed, fit)
        if self._tolerance and self._exposure is not None:
            band: Any = self.lower, self.upper
            return replace(panel, band=band, by_exposure=None)
        return panel

    def _bounds(self) -> str:
        if self._scored is None:
            return super()._bounds()
        facts = [f"{name} {value:.4g}" for name, value in self.parameters.items()]
        if self._censoring is not None:
            facts.append(f"{np.count_nonzero(self._censoring)} censored")
        bounds = "bounds by exposure" if np.ndim(self.lower) else super()._bounds()
        return f"{bounds} ({', '.join(facts)})"

    def _texts(self, cells: list[Any]) -> list[str]:
        value, side, expected = cells
        text = _SIGNS[side] + self._format(value)
        return [text, f"{expected:.4g}"] if self._scored else [text]

    def _format(self, value: float) -> str:
        return f"{value:.10g}" if np.ndim(self.lower) else super()._format(value)


def run_test(
    x: Any,
    settings: Settings,
    family: Any,
    resolution: Any,
    limits: Any,
    tolerance: Any,
    **arrays: Any,
) -> ColumnResult:
    """The `arrays` are the exposure and the marks of censoring, if the test has any."""
    name, resolution = series_name(x), option_for(x, "resolution", resolution)
    column = Column(name, settings.read_family(family), check_resolution(resolution))
    recorded = read_column(x)
    known = read_arrays(x, recorded, arrays)
    data = Observations.of_column(x, recorded, limits, tolerance, **known)
    fit = fit_observations(data, [column], settings)
    if fit.n[0] < settings.fewest and not data.has_impossible:
        raise ValueError(
            f"{name_column(name)} has {fit.n[0]} usable values, and this test needs at "
            f"least {settings.fewest}. {settings.too_few_remedy}"
        )
    warn_of(data.notes() + fit.notes, [name], takes_any=settings.takes_any)

    judged, observed = fit.judge(data), data.column(0)
    zscores, expected = judged.zscores()[:, 0].copy(), judged.expected()[:, 0].copy()
    sides = np.zeros(len(recorded), np.int8) if data.sides is None else data.sides[:, 0]
    shown = [recorded, sides, expected, zscores]
    fields = result_fields(fit, judged, data, zscores, row_labels(x), shown)
    lower, upper = (each[:, 0] for each in under_rules(judged, data, True).bounds())
    if observed.exposure is None:
        flagged = recorded[fields["is_outlier"]]
        bounds: Any = _in_own_type(x, flagged, lower.item(0), upper.item(0))
    else:
        bounds = lower.copy(), upper.copy()
    fields["lower"], fields["upper"] = bounds
    scored = fit.models[0].scored
    return ColumnResult(
        **fields,
        **estimate_fields(fit),
        family=fit.family[0],
        method=settings.title(fit.family[0]),
        alpha=settings.alpha,
        alternative=settings.alternative,
        resolution=float(fit.resolution[0]),
        name=name,
        expected=expected,
        _is_in_seconds=holds_durations(x),
        _is_family_chosen=column.family == AUTO,
        _exposure=None if observed.exposure is None else observed.exposure.copy(),
        _censoring=observed.censoring if observed.is_censored else None,
        _scored=scored.state() if scored else None,
    )


def _in_own_type(
    x: Any, flagged: Floats, lower: float, upper: float
) -> tuple[float, float]:
    """Keep ``x < lower`` right for float32, where NumPy rounds `lower` to compare."""
    if (dtype := float_type(x)) is not np.float64:
        low, high = flagged[flagged < lower], flagged[flagged > upper]
        inf = np.array(np.inf, dtype)
        if len(low):
            lower = max(lower, float(np.nextafter(low.max().astype(dtype), inf)))
        if len(high):
            upper = min(upper, float(np.nextafter(high.min().astype(dtype), -inf)))
    return lower, upper
