"""The test of standardized errors, in which cells and series both end."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._column.column_fit import ColumnFit
from .._column.run import fit_columns
from .._column.settings import Column, Settings
from .._column.tail_evidence import Constants
from .._laws.families import ANY, Family, get_family_or_any
from .._procedures.base import TIE
from .._procedures.likelihood_rule import LikelihoodBP

FAR_ERROR = 5.0  # in spreads; a value with a larger error is not trusted to predict
_TINY = 0.3  # about half of a normal error's median size
_NOTHING = 1e-3  # a standardized error so small comes of arithmetic alone
_UNIT_STEP = 12**0.5  # rounding to this step gives a law the spread of 1


def read_standardized_family(spec: Any) -> Family:
    """The family of errors that have been standardized already."""
    is_auto = isinstance(spec, str) and spec.lower() == "auto"
    if is_auto or (family := get_family_or_any(spec)).log:
        raise ValueError(
            "family is that of errors, which can be negative. Use 'any', a name "
            f"without logs such as 'normal', or a SciPy distribution; got {spec!r}."
        )
    return family


def judge_errors(
    errors: Floats, family: Family, alpha: float, alternative: str, tail: Constants
) -> ColumnFit:
    """Test columns of standardized errors; under "any", with these constants."""
    settings = Settings(LikelihoodBP, alpha, alternative, tail)
    # Where a relation is all but exact, most errors are tiny, and show no scale.
    n = (~np.isnan(errors)).sum(axis=0)
    is_exact = 2 * (np.abs(errors) < _TINY).sum(axis=0) > n
    step = _NOTHING if family == ANY else _UNIT_STEP
    columns = [Column(None, family, step if each else None) for each in is_exact]
    tested = errors
    if is_exact.any():
        tested = np.where(is_exact, np.round(errors / step) * step, errors)
    test = fit_columns(tested, columns, settings)

    reach = np.array([-test.lower, test.upper])
    reach = np.where(is_exact, (np.floor(reach / step + TIE) + 0.5) * step, reach)
    untested = list(test.untested)
    reach[:, untested] = np.maximum(reach[:, untested], FAR_ERROR)
    # A bound may lie on a kept error, which another batch rounds a little otherwise.
    lower, upper = reach * (1 + TIE) * [[-1], [1]]
    count = ((errors < lower) | (errors > upper)).sum(axis=0)
    return replace(
        test, lower=lower, upper=upper, n_outliers=count, spec=[family.spec] * len(n)
    )
