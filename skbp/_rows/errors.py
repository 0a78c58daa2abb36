"""The test of standardized errors, in which cells and series both end."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Floats
from .._column.column_fit import ColumnFit
from .._column.run import fit_columns
from .._column.settings import Column, Settings
from .._laws.families import ANY, Family, get_family_or_any
from .._procedures.base import TIE

SUSPECT = 5.0  # the loose cut on a standardized error, in its spreads
_NOTHING = 1e-3  # a standardized error so small comes of arithmetic alone


def read_standardized_family(spec: Any) -> Family:
    """The law of errors that have been standardized already."""
    is_auto = isinstance(spec, str) and spec.lower() == "auto"
    if is_auto or (family := get_family_or_any(spec)).log:
        raise ValueError(
            "family is the law of errors, which can be negative. Use 'any', a name "
            f"without logs such as 'normal', or a SciPy distribution; got {spec!r}."
        )
    return family


def judge_errors(
    errors: Floats,
    family: Family,
    settings: Settings,
    least: float,
    is_coarse: bool = False,
    caution: float = 1,
) -> ColumnFit:
    """Test columns of standardized errors, and flag none within `least`.

    Where a relation is all but exact, the tiny errors left mean nothing. There,
    and where the values are coarse, errors count in whole spreads. Under "any", the
    p-value of a glaring error is multiplied by `caution`.
    """
    n = (~np.isnan(errors)).sum(axis=0)
    is_exact = 2 * (np.abs(errors) < _NOTHING).sum(axis=0) > n
    columns = [
        Column(None, family, 1.0 if each else "auto") for each in is_exact | is_coarse
    ]
    test = fit_columns(errors, columns, settings)
    lower, upper, pvalue = test.lower, test.upper, test.pvalue
    if family == ANY:  # lesser errors must not hide one that t(3) would not give
        sizes = {"greater": errors, "less": -errors}.get(
            settings.alternative, abs(errors)
        )
        worst, tests = (
            np.nan_to_num(sizes).max(axis=0),
            2 * caution * np.maximum(test.n, 1),
        )
        pvalue = np.fmin(pvalue, tests * special.stdtr(3, -np.sqrt(3) * worst))
        reach = -special.stdtrit(3, settings.alpha / tests) / np.sqrt(3)
        if settings.alternative != "greater":
            lower = np.maximum(lower, -reach)
        if settings.alternative != "less":
            upper = np.minimum(upper, reach)
        test = replace(test, alone_lower=lower, alone_upper=upper)
    # A bound may lie on a kept error, which another batch rounds a little otherwise.
    lower, upper = (
        np.minimum(lower, -least) * (1 + TIE),
        np.maximum(upper, least) * (1 + TIE),
    )
    count = ((errors < lower) | (errors > upper)).sum(axis=0)
    pvalue = np.where((pvalue <= settings.alpha) & (count == 0), 1, pvalue)
    return replace(test, lower=lower, upper=upper, n_outliers=count, pvalue=pvalue)
