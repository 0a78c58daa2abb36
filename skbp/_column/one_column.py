"""From the arguments of a test function to its result."""

from typing import Any

import numpy as np

from .._arrays import Floats, standardize, take_logs
from .._core import OutlierTestResult, estimate_fields, verdict_fields
from .._families import AUTO
from .._notes import name_column, warn_of
from .._options import check_resolution
from .._reading.companions import OPTIONS, read_arrays
from .._reading.limits import limit_column
from .._reading.numbers import float_type, read_column, row_labels, series_name
from .run import fit_in_groups
from .scored_result import ScoredResult
from .settings import Column, Settings


def run_test(
    x: Any, settings: Settings, family: Any, resolution: Any, limits: Any, *arrays: Any
) -> OutlierTestResult:
    """The `arrays` are the exposure and the marks of censoring, if the test has any."""
    name = series_name(x)
    column = Column(name, settings.read_family(family), check_resolution(resolution))
    recorded = read_column(x)
    companions = read_arrays(x, recorded, dict(zip(OPTIONS, arrays, strict=False)))
    sides = companions.sides((len(recorded), 1))
    values, limited = limit_column(x, recorded, limits, sides)
    table, is_impossible = values[:, None], limited.is_impossible[:, 0]
    fit = fit_in_groups(table, [slice(None)], (), [column], settings, None, companions)
    if fit.n[0] < settings.fewest and not is_impossible.any():
        raise ValueError(
            f"{name_column(name)} has {fit.n[0]} usable values, and this test needs at "
            f"least {settings.fewest}. {settings.too_few_remedy}"
        )
    warn_of(limited.notes() + fit.notes, [name], takes_any=settings.takes_any)

    observed, index = companions.of(table, 0), row_labels(x)
    kind: type[OutlierTestResult] = OutlierTestResult
    lower, upper = fit.lower, fit.upper
    if not fit.scored and observed.is_plain:
        zscores = standardize(take_logs(values, fit.is_log), fit.location, fit.scale)
        shown = [recorded, zscores]
        fields = verdict_fields(fit, values, zscores, index, shown, is_impossible)
    else:
        kind, judged = ScoredResult, fit.judge(table, None, companions)
        zscores, expected = judged.scored_zscores[:, 0], judged.expected()[:, 0]
        sides = np.zeros(len(values), np.int8) if sides is None else sides[:, 0]
        shown = [recorded, sides, expected, zscores]
        marks = judged.outside[:, 0], judged.alone[:, 0]
        fields = verdict_fields(
            fit, values, zscores, index, shown, is_impossible, marks
        )
        fields |= {
            "expected": expected,
            "_exposure": None
            if observed.exposure is None
            else observed.exposure.copy(),
            "_censoring": observed.censoring if observed.is_censored else None,
            "_scored": fit.scored[0].state() if fit.scored else None,
        }
        lower, upper = (each.ravel() for each in judged.bounds())
    if limits is not None:
        lower, upper = (each.clip(limited.low, limited.high) for each in (lower, upper))
    fields["lower"], fields["upper"] = lower, upper
    if observed.exposure is None:
        flagged = recorded[fields["is_outlier"]]
        bounds = _in_own_type(x, flagged, lower.item(), upper.item())
        fields["lower"], fields["upper"] = bounds
    return kind(
        **fields,
        **estimate_fields(fit),
        family=fit.family[0],
        method=settings.title(fit.family[0]),
        alpha=settings.alpha,
        alternative=settings.alternative,
        resolution=float(fit.resolution[0]),
        name=name,
        _is_family_chosen=column.family == AUTO,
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
