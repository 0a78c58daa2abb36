"""What one plot shows: a column, residuals or distances, with the verdict."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._inference.relations import MahalanobisResult, RegressionResult
from .._inference.result import OutlierTestResult, count_outliers, fitted_law
from .._laws.families import ANY, Family, get_family_or_any
from .._sklearn.judgements import Cells, WholeRows
from .._typing import Bools, Floats

_LONGEST_NAME = 40


@dataclass(frozen=True)
class FittedLaw:
    family: Family
    location: float
    scale: float

    def quantile(self, p: Floats) -> Floats:
        return self.family.inverse(self.location + self.scale * self.family.quantile(p))

    def cdf(self, x: Floats) -> Floats:
        return self.family.cdf(self.family.zscores(x, self.location, self.scale))


@dataclass(frozen=True)
class DistanceLaw:
    """The chi law, which distances follow in a large normal table."""

    dimensions: int

    def quantile(self, p: Floats) -> Floats:
        return np.sqrt(special.chdtri(self.dimensions, 1 - p))

    def cdf(self, x: Floats) -> Floats:
        return special.chdtr(self.dimensions, np.maximum(x, 0) ** 2)


@dataclass(frozen=True)
class Panel:
    """The arrays have an entry a row, and `values` is NaN where it is missing."""

    name: str
    index: Any  # the data's own, or None
    values: Floats
    flagged: Bools
    alone: Bools
    family: str  # for the title
    bounds: tuple[float, float] = (-np.inf, np.inf)
    law: FittedLaw | DistanceLaw | None = None
    is_log: bool = False
    quantity: str = "value"
    untested: str = ""
    leverage: Floats | None = None

    @property
    def title(self) -> str:
        verdict = f"{count_outliers(int(self.flagged.sum()))} ({self.family})"
        if self.untested:
            verdict = f"not tested: {self.untested}"
        name = self.name
        if len(name) > _LONGEST_NAME:
            name = name[: _LONGEST_NAME - 1] + "…"
        return f"{name}\n{verdict}" if name else verdict


def result_panel(result: OutlierTestResult, values: Floats, index: Any) -> Panel:
    family, location, scale = fitted_law(result)
    law: Any = _law(family, location, scale)
    quantity, leverage = "value", None
    if isinstance(result, RegressionResult):
        quantity, leverage = "standardized residual", result.leverage
    elif isinstance(result, MahalanobisResult):
        quantity, law = "distance", _distance_law(family, result.center)
    return Panel(
        name="" if result.name is None else str(result.name),
        index=index,
        values=values,
        flagged=result.is_outlier,
        alone=result.alone,
        family=_family_title(result.family),
        bounds=(result.lower, result.upper),
        law=None if result.untested else law,
        is_log=family.log and quantity == "value",
        quantity=quantity,
        untested=result.untested,
        leverage=leverage,
    )


def column_panel(cells: Cells, j: int, index: Any) -> Panel:
    label = cells.labels[j]
    shared: dict[str, Any] = {
        "name": label if isinstance(label, str) else f"column {label}",
        "index": index,
        "values": cells.values[:, j],
        "flagged": cells.outside[:, j],
        "alone": cells.alone[:, j],
    }
    if not cells.family_specs:
        return Panel(**shared, family="by group")
    family, untested = (
        get_family_or_any(cells.family_specs[j]),
        cells.untested.get(j, ""),
    )
    return Panel(
        **shared,
        family=_family_title(family.name),
        bounds=(cells.lower[j], cells.upper[j]),
        law=None if untested else _law(family, cells.location[j], cells.scale[j]),
        is_log=family.log,
        untested=untested,
    )


def rows_panel(rows: WholeRows, index: Any, is_grouped: bool) -> Panel:
    is_regression = rows.name == "residual"
    panel = Panel(
        name=str(rows.labels[-1]) if is_regression else "",
        index=index,
        values=rows.statistic,
        flagged=rows.is_flagged,
        alone=rows.is_flagged,
        family="by group",
        quantity="standardized residual" if is_regression else "distance",
        leverage=rows.leverage if is_regression else None,
    )
    if is_grouped:
        return panel
    fit = rows.fits[0]
    family, model = get_family_or_any(fit["law"]), fit["model"]
    return replace(
        panel,
        alone=(rows.statistic < fit["alone_lower"])
        | (rows.statistic > fit["alone_upper"]),
        family=_family_title(fit["family"]),
        bounds=(model["lower"], model["upper"]),
        law=_law(family, fit["location"], fit["scale"])
        if is_regression
        else _distance_law(family, model["centre"]),
        untested=fit["untested"],
    )


def _law(family: Family, location: float, scale: float) -> FittedLaw | None:
    return FittedLaw(family, location, scale) if family != ANY and scale > 0 else None


def _distance_law(family: Family, centre: Floats) -> DistanceLaw | None:
    return None if family == ANY else DistanceLaw(int((~np.isnan(centre)).sum()))


def _family_title(name: str) -> str:
    return "no law assumed" if name == ANY.name else name
