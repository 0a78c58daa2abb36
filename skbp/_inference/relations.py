"""The two tests of related columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._docstrings import document
from .._laws.families import Family, standardize
from .._reading.arrays import as_array, read_column
from .._reading.frames import (
    as_table,
    column_labels,
    get_column,
    is_frame,
    row_labels,
    series_name,
)
from .._reading.tables import as_2d, read_columns
from .._relations.joint import find_joint_outliers, read_joint_families
from .._relations.outcome import Outcome
from .._relations.regression import (
    find_regression_outliers,
    law_of_errors,
    read_error_family,
)
from .._typing import Floats
from .._warnings import warn
from .column import describe_verdict
from .result import OutlierTestResult

_REMEDY = "Pass only numeric columns; categories as 0/1 columns, in a regression."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionResult(OutlierTestResult):
    """The result of :func:`regression_test`, which describes its further fields."""

    residuals: Floats
    coef: Floats
    intercept: float
    fitted: Floats
    leverage: Floats

    _noun, _statistic = "rows", "residual"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MahalanobisResult(OutlierTestResult):
    """The result of :func:`mahalanobis_test`, which describes its further fields."""

    distances: Floats
    center: Floats
    covariance: Floats

    _noun, _statistic = "rows", "distance"


@document
def regression_test(
    X: Any,
    y: Any,
    *,
    family: str = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
) -> RegressionResult:
    """Find the rows whose `y` is odd, given a linear model in `X` with an intercept.

    The model is fitted to the majority of the rows, so outliers cannot hide each other.
    The BP test, with its likelihood rule, then judges the residuals. A row far out in
    `X` that follows the model is no outlier. The method is skbp's own.

    Parameters
    ----------
    X : array-like of shape (n, p) or (n,)
        The predictors. A row with a missing value is left out, and never flagged.
    y : array-like of shape (n,)
        The target.
    {error_family}
    {alpha}
    {alternative}

    Returns
    -------
    OutlierTestResult
        About the standardized ``residuals``, to which its bounds refer. It also has
        the ``coef`` and ``intercept`` of the last fit (of log y, under a log family),
        each row's ``fitted`` value in the units of y, and its ``leverage``.

    Examples
    --------
    >>> import numpy as np, skbp
    >>> x = np.arange(30.0)
    >>> y = 5 + 2 * x + np.sin(7 * x)
    >>> y[4] = 40  # an ordinary y, but not at this x
    >>> result = skbp.regression_test(x, y)
    >>> result.is_outlier.nonzero()[0].tolist(), result.coef.round(1).tolist()
    ([4], [2.0])
    """
    if is_frame(y) and y.shape[1] == 1:
        y = get_column(y, 0)
    law, target = read_error_family(family), read_column(y, "y")
    table = as_2d(as_table(X) if _is_one_column(X) else X, is_mixed=False)
    if table.shape[0] != len(target):
        raise ValueError(
            f"X has {table.shape[0]} rows, and y has {len(target)}. Give one y a row."
        )
    name, index = series_name(y), row_labels(table)
    if index is not None and row_labels(y) is not None and not index.equals(y.index):
        raise ValueError(
            "X and y have different indexes. Align them, or pass y.to_numpy() to pair "
            "the rows by position."
        )
    labels = [*column_labels(table), "y" if name is None else name]
    values = np.column_stack(
        [read_columns(table, range(len(labels) - 1), _REMEDY), target]
    )
    outcome = find_regression_outliers(values, labels, law, alpha, alternative)
    coef, intercept = outcome.model.in_data_units()
    fitted = outcome.model.measure(values).expected
    return RegressionResult(
        **_describe(
            outcome, law_of_errors(law), y if index is None else table, [target, fitted]
        ),
        family=outcome.family,
        method="Regression test",
        alpha=float(alpha),
        alternative=alternative,
        name=name,
        residuals=outcome.statistic,
        coef=coef,
        intercept=intercept,
        fitted=fitted,
        leverage=outcome.leverage,
    )


@document
def mahalanobis_test(
    X: Any, *, family: Any = "normal", alpha: float = 0.05
) -> MahalanobisResult:
    """Find the rows whose combination of values is odd.

    The centre and covariance are fitted to the majority of the rows, so outliers cannot
    hide each other. Each row's Mahalanobis distance from them is then set against its
    law. The method is skbp's own, after that of Cerioli.

    Parameters
    ----------
    X : array-like of shape (n, p)
        Numeric columns. A row with gaps is judged on the cells that it has.
    {joint_family}
    {alpha}

    Returns
    -------
    OutlierTestResult
        About the robust ``distances``, to which its bound refers. It also has the
        ``center`` and ``covariance`` of the last fit: of the logarithms for a lognormal
        column, and NaN for a column that is set aside.

    References
    ----------
    A. Cerioli, "Multivariate Outlier Detection With High-Breakdown Estimators",
    Journal of the American Statistical Association 105 (2010).

    Examples
    --------
    >>> import numpy as np, skbp
    >>> X = np.random.default_rng(0).normal(size=(100, 2)) @ [[1, 1], [0, 0.2]]
    >>> X[7] = 1, -1  # ordinary values, but not together
    >>> skbp.mahalanobis_test(X).is_outlier.nonzero()[0].tolist()
    [7]
    """
    table = as_2d(X, is_mixed=False)
    labels = column_labels(table)
    families = read_joint_families(family, labels)
    values = read_columns(table, range(len(labels)), _REMEDY)
    outcome = find_joint_outliers(values, labels, families, alpha)
    center, covariance = outcome.model.in_data_units()
    measured = outcome.model.measure(values)
    blamed = values[np.arange(len(values)), measured.blamed]
    names = np.fromiter(labels, dtype=object)[measured.blamed]
    return MahalanobisResult(
        **_describe(outcome, families[0], table, [names, blamed, measured.expected]),
        family=outcome.family,
        method="Mahalanobis test",
        alpha=float(alpha),
        alternative="greater",
        name=None,
        distances=outcome.statistic,
        center=center,
        covariance=covariance,
    )


def _is_one_column(X: Any) -> bool:
    return not is_frame(X) and as_array(X, "X").ndim == 1


def _describe(
    outcome: Outcome, law: Family, data: Any, shown: list[np.ndarray]
) -> dict[str, Any]:
    """Warn, and give the fields that every result has. A verdict prints `shown`."""
    for note in outcome.notes:
        warn(note)
    verdict, statistic = outcome.verdict, outcome.statistic
    zscores = standardize(statistic, verdict["location"], verdict["scale"])
    fields = describe_verdict(
        verdict,
        statistic,
        zscores,
        outcome.working,
        row_labels(data),
        [*shown, statistic],
    )
    if outcome.working is None:
        fields["statistic"], fields["critical_value"] = outcome.headline
    return fields | {"untested": outcome.untested, "_family_spec": law.spec}
