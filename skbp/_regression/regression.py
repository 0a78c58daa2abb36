"""The regression test, as a function with its result and as a detector."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats, standardize
from .._core import OutlierTestResult, Panel, check_match, estimate_fields
from .._docstrings import document
from .._estimators.base_detector import fitted
from .._estimators.inputs import read_labels
from .._notes import Kind, quote, warn
from .._options import check_alternative, check_between
from .._reading.columns import find_positions
from .._reading.durations import option_for
from .._reading.frames import Table, as_frame, count_rows
from .._reading.limits import LimitsOption
from .._reading.numbers import (
    as_array,
    have_same_labels,
    holds_durations,
    read_column,
    row_labels,
    series_name,
)
from .._reading.observations import Observations
from .._reading.roles import Roles
from .._reading.tolerance import Tolerance, read_tolerance
from .._rows.row_detector import RelationDetector, verdict_of
from .linear_model import (
    LinearModel,
    fit_regression,
    prepare_regression,
    read_error_family,
)

_REMEDY = "Pass only numeric columns, and categories as 0/1 columns."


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


@document
def regression_test(
    X: Any,
    y: Any,
    *,
    family: str = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    tolerance: float | str | None = None,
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
    {column_tolerance}

    Returns
    -------
    OutlierTestResult
        About the standardized ``residuals``, to which its bounds refer. It also has
        the ``coef`` and ``intercept`` of the last fit (of log y, under a log family),
        each row's ``fitted`` value in the units of y, and its ``leverage``.

    See Also
    --------
    RegressionDetector : This test as an estimator.
    mahalanobis_test : For columns of which none is the target.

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
    alpha, error_family = check_between("alpha", alpha, 0, 1), read_error_family(family)
    check_alternative(alternative)
    if as_frame(y) is not None and y.shape[1] == 1:
        given = Table(y)
        name, column = given.labels[0], given.column(0)
        target = given.numbers([0], "Pass a numeric y.")[:, 0]
    else:
        name, column, target = series_name(y), y, read_column(y, "y")
    is_one_column = as_frame(X) is None and as_array(X, "X").ndim == 1
    table = Table.of_target(X) if is_one_column else Table(X)
    if table.shape[0] != len(target):
        raise ValueError(
            f"X has {table.shape[0]} rows, and y has {len(target)}. Give one y a row."
        )
    index = table.index
    if not have_same_labels(index, row_labels(y)):
        raise ValueError(
            "X and y have different indexes. Align them, or pass y.to_numpy() to pair "
            "the rows by position."
        )
    labels = [*table.labels, "y" if name is None else name]
    tolerance = option_for(column, "tolerance", tolerance)
    allowed = Tolerance.of([read_tolerance(tolerance, labels[-1:], [0]).get(0)])
    values = np.column_stack([table.numbers(range(len(labels) - 1), _REMEDY), target])
    rows = prepare_regression(values, labels, error_family)
    model, residuals, leverage = fit_regression(rows, alpha, error_family, alternative)
    coef, intercept = model.in_data_units()
    fitted = model.measure(values).expected[:, 0]
    index = row_labels(y) if index is None else index
    zscores = standardize(residuals, model.test.location, model.test.scale)
    return RegressionResult(
        **verdict_of(
            model, labels, residuals, zscores, index, [target, fitted], allowed
        ),
        **estimate_fields(model.test),
        method="Regression test",
        alpha=alpha,
        alternative=alternative,
        name=name,
        residuals=residuals,
        coef=coef,
        intercept=intercept,
        fitted=fitted,
        leverage=leverage,
        _is_in_seconds=holds_durations(column),
    )


@document
class RegressionDetector(RelationDetector):
    """Find rows whose target is odd for its row; see :func:`regression_test`.

    The target is a column of X, so that `predict` needs no `y`. `fit` freezes the model
    and its bounds, and keeps no data.

    Parameters
    ----------
    target : str or int, default=-1
        The column to explain, by name or position. The other tested columns are the
        predictors.
    {error_family}
    {alpha}
    {alternative}
    {columns}
    {limits}
    {tolerance}
        It is for the target alone.

    Attributes
    ----------
    coef_ : ndarray of shape (n_columns - 1,)
        The slopes, in the order of `columns_`, which ends with the target.
    intercept_ : float
        Like the slopes, of the target's logarithm under a log family.
    {row_attributes}

    See Also
    --------
    regression_test : This test as a function of X and y.
    FitOnInliers : Trains a model without these rows.

    Examples
    --------
    >>> import numpy as np, skbp
    >>> x = np.arange(30.0)
    >>> X = np.column_stack([x, 5 + 2 * x + np.sin(7 * x)])
    >>> skbp.RegressionDetector().fit(X).predict([[4, 13], [4, 40]]).tolist()
    [1, -1]
    """

    _model_class = LinearModel
    pvalue_ = fitted(lambda self: self._state["fit"]["pvalue"].item())
    n_outliers_ = fitted(lambda self: self._state["fit"]["n_outliers"].item())
    coef_ = fitted(lambda self: self._in_data_units()[0])
    intercept_ = fitted(lambda self: self._in_data_units()[1])

    def __init__(
        self,
        target: Any = -1,
        *,
        family: str = "normal",
        alpha: float = 0.05,
        alternative: str = "two-sided",
        columns: Any = None,
        limits: Any = None,
        tolerance: Any = None,
    ) -> None:
        self.target = target
        self.family = family
        self.alpha = alpha
        self.alternative = alternative
        self.columns = columns
        self.limits = limits
        self.tolerance = tolerance

    def _choose(
        self, table: Table, without: Collection[int], limits: LimitsOption
    ) -> Roles:
        roles, labels = super()._choose(table, without, limits), table.labels
        (target,) = find_positions("target", [self.target], labels)
        if target in without and self.target == -1:  # the last column that is no key
            target = max(set(range(len(labels))) - set(without))
        if target in without:
            raise ValueError("target is a key of the groups. Name another column.")
        if table.frame is not None or self.columns is not None:
            table.numbers(
                [target], "That is the target: name a numeric one as `target`."
            )
        return roles._replace(
            tested=[*(j for j in roles.tested if j != target), target]
        )

    def _blamed(self, roles: Roles) -> list[int]:
        return roles.tested[-1:]

    def _check_y(self, y: Any, table: Table, roles: Roles) -> None:
        if y is not None and read_labels(y, count_rows(y) or 0) is None:
            warn(Kind.Y_IS_NO_TARGET, quote(table.labels[roles.tested[-1]]))

    def _prepare(self, values: Floats, data: Observations) -> Any:
        check_alternative(self.alternative)
        return prepare_regression(values, data.labels, read_error_family(self.family))

    def _test(self, prepared: Any, alpha: float) -> LinearModel:
        family = read_error_family(self.family)
        return fit_regression(prepared, alpha, family, self.alternative)[0]

    def _in_data_units(self) -> tuple[Floats, float]:
        if model := self._model():
            return model.in_data_units()
        return np.full(len(self.columns_) - 1, np.nan), np.nan
