"""The test of standardized residuals, in which `CellDetector` and series both end."""

from typing import Any

import numpy as np

from .._arrays import Floats
from .._column import Column, Settings, fit_columns
from .._core import FittedVerdict
from .._families import ANY, AUTO, Family, get_family
from .._procedures.base import TIE
from .._procedures.likelihood_rule import LikelihoodBP
from .._tails import TailConstants

# A value with a larger standardized residual is not used to predict other values.
FAR_RESIDUAL = 5.0
# If most residuals are under this, half the median size of normal ones, the relation is
# all but exact.
_TINY_RESIDUAL = 0.3
# A standardized residual this small is floating-point error.
NEGLIGIBLE = 1e-3
# Rounding to this step adds an error whose standard deviation is 1.
_UNIT_STEP = 12**0.5


def read_residual_family(spec: Any) -> Family:
    """The family of errors that have been standardized already."""
    if (family := get_family(spec)) == AUTO or family.support.low > -np.inf:
        raise ValueError(
            "family is that of errors, which can be negative. Use 'any', a name "
            f"without logs such as 'normal', or a SciPy distribution; got {spec!r}."
        )
    return family


def judge_residuals(
    residuals: Floats,
    family: Family,
    alpha: float,
    alternative: str,
    constants: TailConstants,
) -> FittedVerdict:
    """Test each column of `residuals`; under "any", with these `constants`."""
    settings = Settings(LikelihoodBP, alpha, alternative, constants)
    # Where a relation is all but exact, the residuals show no scale of their own. They
    # are then rounded to a step, which gives the test a least scale.
    n = (~np.isnan(residuals)).sum(axis=0)
    is_exact = 2 * (np.abs(residuals) < _TINY_RESIDUAL).sum(axis=0) > n
    step = NEGLIGIBLE if family == ANY else _UNIT_STEP
    columns = [Column(None, family, step if each else None) for each in is_exact]
    tested = residuals
    if is_exact.any():
        tested = np.where(is_exact, np.round(residuals / step) * step, residuals)
    test = fit_columns(tested, columns, settings)

    outward = np.array([-test.lower, test.upper])
    outward = np.where(is_exact, (np.floor(outward / step + TIE) + 0.5) * step, outward)
    untested = list(test.untested)
    outward[:, untested] = np.maximum(outward[:, untested], FAR_RESIDUAL)
    # A bound may lie on a kept residual, which another batch rounds slightly otherwise.
    lower, upper = outward * (1 + TIE) * [[-1], [1]]
    count = ((residuals < lower) | (residuals > upper)).sum(axis=0)
    return FittedVerdict(
        n=test.n,
        n_outliers=count,
        pvalue=test.pvalue,
        lower=lower,
        upper=upper,
        spec=[family.spec] * len(n),
        location=test.location,
        scale=test.scale,
        alone_lower=test.alone_lower,
        alone_upper=test.alone_upper,
        untested=test.untested,
        notes=test.notes,
        steps=test.steps,
    )
