"""The two tests of related columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._docstrings import document
from .._engine.judgement import DistanceLaw, Panel
from .._laws.families import ANY, standardize
from .._notes import warn_of
from .._options import check_alternative, check_between
from .._reading.frames import Table, as_frame, count_rows
from .._reading.numbers import as_array, read_column, row_labels, series_name
from .._relations.fit import RowModel
from .._relations.joint import fit_joint, prepare_joint, read_joint_families
from .._relations.regression import (
    fit_regression,
    prepare_regression,
    read_error_family,
)
from .result import OutlierTestResult, check_match, verdict_fields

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
    _headers = ("value", "expected", "residual")

    def _panel(self, x: Any) -> Panel:
        check_match(x is None or count_rows(x) == len(self.residuals))
        panel = self._panel_of(self.residuals, "standardized residual")
        return replace(panel, leverage=self.leverage)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MahalanobisResult(OutlierTestResult):
    """The result of :func:`mahalanobis_test`, which describes its further fields."""

    distances: Floats
    center: Floats
    covariance: Floats

    _noun, _statistic, _has_sides = "rows", "distance", False
    _headers = ("column", "value", "expected", "distance")

    def _panel(self, x: Any) -> Panel:
        check_match(x is None or count_rows(x) == len(self.distances))
        law = DistanceLaw(int((~np.isnan(self.center)).sum()))
        has_law = self.family != ANY.name and not self.untested
        panel = self._panel_of(self.distances, "distance")
        return replace(panel, law=law if has_law else None, is_log=False)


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
    alpha, law = check_between("alpha", alpha, 0, 1), read_error_family(family)
    check_alternative(alternative)
    if as_frame(y) is not None and y.shape[1] == 1:
        name = Table(y).labels[0]
        target = Table(y).numbers([0], "Pass a numeric y.")[:, 0]
    else:
        name, target = series_name(y), read_column(y, "y")
    is_one_column = as_frame(X) is None and as_array(X, "X").ndim == 1
    table = Table.of_target(X) if is_one_column else Table(X)
    if table.shape[0] != len(target):
        raise ValueError(
            f"X has {table.shape[0]} rows, and y has {len(target)}. Give one y a row."
        )
    index = table.index
    if index is not None and row_labels(y) is not None and not index.equals(y.index):
        raise ValueError(
            "X and y have different indexes. Align them, or pass y.to_numpy() to pair "
            "the rows by position."
        )
    labels = [*table.labels, "y" if name is None else name]
    values = np.column_stack([table.numbers(range(len(labels) - 1), _REMEDY), target])
    rows = prepare_regression(values, labels, law)
    model, residuals, leverage = fit_regression(rows, alpha, law, alternative)
    coef, intercept = model.in_data_units()
    fitted = model.measure(values).expected[:, 0]
    index = row_labels(y) if index is None else index
    return RegressionResult(
        **_describe(model, labels, residuals, index, [target, fitted]),
        method="Regression test",
        alpha=alpha,
        alternative=alternative,
        name=name,
        residuals=residuals,
        coef=coef,
        intercept=intercept,
        fitted=fitted,
        leverage=leverage,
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
    alpha, table = check_between("alpha", alpha, 0, 1), Table(X)
    labels, families = table.labels, read_joint_families(family, table.labels)
    values = table.numbers(range(len(labels)), _REMEDY)
    model, distances = fit_joint(
        prepare_joint(values, labels, families), alpha, families
    )
    center, covariance = model.in_data_units()
    # Only flagged rows are printed, so only those need a cell to blame.
    flagged = (distances > model.upper).nonzero()[0]
    measured, shown = model.measure(values[flagged]), np.empty((3, len(values)), object)
    blamed = measured.blamed[:, 0]
    shown[0, flagged] = np.fromiter(labels, dtype=object)[blamed]
    shown[1:, flagged] = values[flagged, blamed], measured.expected[:, 0]
    return MahalanobisResult(
        **_describe(model, labels, distances, table.index, list(shown)),
        method="Mahalanobis test",
        alpha=alpha,
        alternative="greater",
        name=None,
        distances=distances,
        center=center,
        covariance=covariance,
    )


def _describe(
    model: RowModel,
    labels: list[Any],
    statistic: Floats,
    index: Any,
    shown: list[np.ndarray],
) -> dict[str, Any]:
    """Warn, and give the fields that every result has. A verdict prints `shown`."""
    warn_of(model.notes, labels, noun="Variable")
    zscores = standardize(statistic, model.location, model.scale)
    return verdict_fields(model, statistic, zscores, index, [*shown, statistic]) | {
        "family": model.family,
        "resolution": 0.0,
        "untested": model.untested,
        "_family_spec": model.law,
    }
