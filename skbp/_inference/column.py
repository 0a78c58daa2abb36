"""Run a test on one column, and assemble its result."""

from functools import partial
from typing import Any

import numpy as np

from .._engine.findings import Working
from .._engine.notes import name_columns, too_few_remedy, warn_of
from .._engine.settings import Column, Settings
from .._engine.steps import find_outliers
from .._options import check_resolution
from .._reading.arrays import describe, read_column
from .._reading.frames import row_labels, series_name
from .._typing import Floats
from .result import OutlierTestResult, worst_rows


def run_test(
    x: Any, settings: Settings, family: Any, resolution: Any
) -> OutlierTestResult:
    name = series_name(x)
    column = Column(name, settings.read_family(family), check_resolution(resolution))
    values = read_column(x)
    findings = find_outliers(values[:, None], [column], settings)
    verdict, chosen = findings.verdicts[0], findings.families[0]
    if verdict["n"] < settings.fewest:
        raise ValueError(
            f"{describe(name)} has {verdict['n']} usable values, and this test needs "
            f"at least {settings.fewest}. {too_few_remedy(settings.fewest)}"
        )
    warn_of(findings.notes, partial(name_columns, [name]), settings.takes_any)

    zscores = chosen.zscores(values, verdict["location"], verdict["scale"])
    shown = [values, zscores]
    fields = describe_verdict(
        verdict, values, zscores, findings.working, row_labels(x), shown
    )
    fields["lower"], fields["upper"] = _bounds_in_own_type(x, values, verdict)
    return OutlierTestResult(
        **fields,
        family=chosen.name,
        method=settings.procedure(chosen, settings.fewest).title,
        alpha=settings.alpha,
        alternative=settings.alternative,
        name=name,
        untested=findings.untested.get(0, ""),
        _family_spec=chosen.spec,
    )


def describe_verdict(
    verdict: Any,
    values: Floats,
    zscores: Floats,
    working: Working | None,
    index: Any,
    shown: list[np.ndarray],
) -> dict[str, Any]:
    """The fields of a result that follow from a verdict on `values`.

    A printed verdict lists the worst rows by their `index`, with the arrays `shown`.
    """
    is_outlier = (values < verdict["lower"]) | (values > verdict["upper"])
    alone = (values < verdict["alone_lower"]) | (values > verdict["alone_upper"])
    steps, (statistic, critical_value) = _steps(working)
    worst = [
        (i if index is None else index[i], *(each.item(i) for each in shown), alone[i])
        for i in worst_rows(is_outlier, zscores)
    ]
    copied = (
        "n",
        "n_outliers",
        "pvalue",
        "location",
        "scale",
        "lower",
        "upper",
        "resolution",
    )
    return {name: verdict[name].item() for name in copied} | {
        "is_outlier": is_outlier,
        "alone": alone & is_outlier,
        "zscores": zscores,
        "statistic": float(statistic),
        "critical_value": float(critical_value),
        "steps": steps,
        "_worst": tuple(worst),
    }


def _bounds_in_own_type(x: Any, values: Floats, verdict: Any) -> tuple[float, float]:
    """Keep ``x < lower`` right for float32, where NumPy rounds `lower` to compare."""
    lower, upper = float(verdict["lower"]), float(verdict["upper"])
    dtype = str(getattr(x, "dtype", "")).lower()[:7]
    if dtype in ("float32", "float16"):
        low, high = values[values < lower], values[values > upper]
        inf = np.array(np.inf, dtype)
        if len(low):
            lower = max(lower, float(np.nextafter(low.max().astype(dtype), inf)))
        if len(high):
            upper = min(upper, float(np.nextafter(high.min().astype(dtype), -inf)))
    return lower, upper


def _steps(working: Working | None) -> tuple[np.ndarray, tuple[float, float]]:
    """Return the steps of all sides, and the headline of the most significant."""
    if working is None:  # no procedure was run
        fields = [("statistic", float), ("critical_value", float), ("side", "U5")]
        return np.zeros(0, fields), (np.nan, np.nan)
    procedure, parts, headlines = working.procedure, [], []
    for _, side, threshold in sorted(working.sides):
        found = procedure.steps(working.sample, side, threshold)
        headlines.append(procedure.headline(found))
        layout = [(key, float, column.shape[1:]) for key, column in found.items()]
        part = np.empty(len(found["statistic"]), [*layout, ("side", "U5")])
        for key, column in {**found, "side": side}.items():
            part[key] = column
        parts.append(part)
    return np.concatenate(parts), headlines[0]
