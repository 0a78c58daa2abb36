"""The tests of related columns, as scikit-learn outlier detectors."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, ClassVar

import numpy as np

from .._arrays import Floats
from .._docstrings import document
from .._notes import Kind, quote, warn
from .._options import check_alternative, check_between, is_number
from .._reading.columns import find_positions, select_columns
from .._reading.frames import Table, count_rows
from .._relations.cells import CellModel, fit_cells, prepare_cells
from .._relations.fit import RowFit, RowModel, fit_groups
from .._relations.joint import JointModel, fit_joint, prepare_joint, read_joint_families
from .._relations.regression import (
    LinearModel,
    fit_regression,
    prepare_regression,
    read_error_family,
    read_standardized_family,
)
from .._wrapping.detector import Roles, Tester, read_labels, warn_of_table

_MOST_LEVELS = 50  # of a column that serves as context
_NO_NUMBERS = (
    "CellDetector needs measured numbers: convert a column, or name it in `columns`."
)


class RelationDetector(Tester):
    """Tests of rows against a model of how their cells relate."""

    _model_class: ClassVar[type[RowModel]]
    _bounds_cells = False

    @abstractmethod
    def _prepare(self, values: Floats, labels: list[Any]) -> Any:
        """Make one group's rows ready, or refuse them."""

    @abstractmethod
    def _test(self, prepared: Any, alpha: float) -> RowModel:
        """Test what `_prepare` gave."""

    def _fit_groups(
        self,
        values: Floats,
        labels: list[Any],
        members: Sequence[Any],
        keys: Sequence[Any],
    ) -> RowFit:
        fit = fit_groups(
            self._model_class,
            lambda rows: self._prepare(rows, labels),
            self._test,
            values,
            members,
            check_between("alpha", self.alpha, 0, 1),
            is_grouped=bool(keys),
            width=len(labels) if self._model_class.tests_each_column else 1,
        )
        warn_of_table(fit.notes, values, labels, keys, noun="Variable")
        return fit

    def _restore(self, state: dict[str, Any]) -> RowFit:
        return RowFit.from_state(self._model_class, state)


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

    Attributes
    ----------
    coef_ : ndarray of shape (n_columns - 1,)
        The slopes, in the order of `columns_`, which ends with the target.
    intercept_ : float
        Like the slopes, of the target's logarithm under a log family.
    pvalue_ : float
        Of "no outliers".
    n_outliers_ : int
        How many training rows were flagged.
    {detector_attributes}

    Examples
    --------
    >>> import numpy as np, skbp
    >>> x = np.arange(30.0)
    >>> X = np.column_stack([x, 5 + 2 * x + np.sin(7 * x)])
    >>> skbp.RegressionDetector().fit(X).predict([[4, 13], [4, 40]]).tolist()
    [1, -1]
    """

    _model_class = LinearModel

    def __init__(
        self,
        target: Any = -1,
        *,
        family: str = "normal",
        alpha: float = 0.05,
        alternative: str = "two-sided",
        columns: Any = None,
    ) -> None:
        self.target = target
        self.family = family
        self.alpha = alpha
        self.alternative = alternative
        self.columns = columns

    def _choose(self, table: Table, without: Collection[int]) -> Roles:
        tested, labels = select_columns(table, self.columns, without), table.labels
        (target,) = find_positions("target", [self.target], labels)
        if target in without and self.target == -1:  # the last column that is no key
            target = max(set(range(len(labels))) - set(without))
        if target in without:
            raise ValueError("target is a key of the groups. Name another column.")
        if table.frame is not None or self.columns is not None:
            table.numbers(
                [target], "That is the target: name a numeric one as `target`."
            )
        return Roles([*(j for j in tested if j != target), target], {}, {})

    def _check_y(self, y: Any, table: Table, roles: Roles) -> None:
        if y is not None and read_labels(y, count_rows(y) or 0) is None:
            warn(Kind.Y_IS_NO_TARGET, quote(table.labels[roles.tested[-1]]))

    def _prepare(self, values: Floats, labels: list[Any]) -> Any:
        check_alternative(self.alternative)
        return prepare_regression(values, labels, read_error_family(self.family))

    def _test(self, prepared: Any, alpha: float) -> LinearModel:
        family = read_error_family(self.family)
        return fit_regression(prepared, alpha, family, self.alternative)[0]

    def _keep(self, fit: Any) -> None:
        super()._keep(fit)
        (model,) = fit.models
        self.pvalue_, self.n_outliers_ = model.pvalue, model.n_outliers
        self.coef_, self.intercept_ = model.in_data_units()


@document
class MahalanobisDetector(RelationDetector):
    """Find rows whose combination of values is odd; see :func:`mahalanobis_test`.

    `fit` freezes the centre, the covariance and the bound, and keeps no data. A row
    with gaps is judged on the cells that it has.

    Parameters
    ----------
    {joint_family}
    {alpha}
    {columns}

    Attributes
    ----------
    location_ : ndarray of shape (n_columns,)
    covariance_ : ndarray of shape (n_columns, n_columns)
        The fit: of the logarithms for a lognormal column, and NaN for a column that is
        set aside.
    pvalue_ : float
        Of "no outliers".
    n_outliers_ : int
        How many training rows were flagged.
    {detector_attributes}

    Examples
    --------
    >>> import numpy as np, skbp
    >>> X = np.random.default_rng(0).normal(size=(100, 2)) @ [[1, 1], [0, 0.2]]
    >>> skbp.MahalanobisDetector().fit(X).predict([[1, 1], [1, -1]]).tolist()
    [1, -1]
    """

    _model_class = JointModel

    def __init__(
        self, family: Any = "normal", *, alpha: float = 0.05, columns: Any = None
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.columns = columns

    def _prepare(self, values: Floats, labels: list[Any]) -> Any:
        return prepare_joint(values, labels, read_joint_families(self.family, labels))

    def _test(self, prepared: Any, alpha: float) -> JointModel:
        families = read_joint_families(self.family, prepared.labels)
        return fit_joint(prepared, alpha, families)[0]

    def _keep(self, fit: Any) -> None:
        super()._keep(fit)
        (model,) = fit.models
        self.pvalue_, self.n_outliers_ = model.pvalue, model.n_outliers
        self.location_, self.covariance_ = model.in_data_units()


@document
class CellDetector(RelationDetector):
    """Find the cells that are wrong for their row, in a table as it comes.

    Each numeric cell is tested against what the rest of its row predicts. Columns may
    be skewed, and their relations curved. One wrong cell is blamed once, and a column
    that the others say nothing about is tested by itself. A gap, or a level that `fit`
    did not see, only makes a prediction vaguer. The method is skbp's own.

    Parameters
    ----------
    family : str or SciPy distribution, default="any"
        The law of the standardized errors: "any", a name without logs, or a
        distribution. A named law also flags more innocent cells, where tails are long.
    alpha : float, default=0.05
        The chance of flagging anything in a clean table; under "any", a ceiling.
    columns : None, "numeric", list or callable, default=None
        The columns that take part; by default all that can. Text, categorical and
        boolean columns with few levels are context, and never flagged. Dates, free
        text and identifiers are left out. At most 100 may be numeric.

    Attributes
    ----------
    pvalues_, n_outliers_ : ndarray of shape (n_columns,)
        Of each tested column. The p-values are not corrected for their number.
    {detector_attributes}

    Examples
    --------
    >>> import numpy as np, skbp
    >>> rng = np.random.default_rng(0)
    >>> X = np.exp(rng.normal(size=(200, 1)) + rng.normal(0, 0.05, (200, 4)))
    >>> X[7, 2] *= 2.54  # an ordinary value, but not in this row
    >>> np.argwhere(skbp.CellDetector().fit(X).outlier_mask(X)).tolist()
    [[7, 2]]
    """

    _model_class = CellModel
    _bounds_cells = True

    def __init__(
        self, family: Any = "any", *, alpha: float = 0.05, columns: Any = None
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.columns = columns

    def _choose(self, table: Table, without: Collection[int]) -> Roles:
        roles = Roles([], {}, {})
        # A column that the user names is no identifier, whatever it looks like.
        is_named = not (self.columns is None or isinstance(self.columns, str))
        for j in select_columns(table, self.columns, without):
            if (kind := table.kind(j)) == "other":
                if any(map(is_number, table.entries(j))):
                    table.numbers(
                        [j], _NO_NUMBERS
                    )  # says what is amiss among the numbers
                roles.left_out[j] = "neither numbers nor categories"
            elif kind != "numbers":
                levels = table.keys([j])[0]
                if len(levels) <= min(_MOST_LEVELS, table.shape[0] / 2):
                    roles.context[j] = levels
                else:
                    roles.left_out[j] = "an identifier, or free text"
            elif not is_named and table.frame is not None and _counts_rows(table, j):
                roles.left_out[j] = "an identifier"
            else:
                roles.tested.append(j)
        if not roles.tested:
            table.numbers(list(roles.left_out), _NO_NUMBERS)  # says what they hold
            raise ValueError(
                f"X has no column to test (n_features={table.shape[1]}). {_NO_NUMBERS}"
            )
        return roles

    def _prepare(self, values: Floats, labels: list[Any]) -> Any:
        read_standardized_family(self.family)
        return prepare_cells(values, len(labels))

    def _test(self, prepared: Any, alpha: float) -> CellModel:
        return fit_cells(prepared, alpha, read_standardized_family(self.family))

    def _keep(self, fit: Any) -> None:
        super()._keep(fit)
        self.pvalues_, self.n_outliers_ = fit.models[0].pvalue, fit.models[0].n_outliers


def _counts_rows(table: Table, j: int) -> bool:
    """Say whether a column holds whole numbers that count up by one, in any order."""
    x = np.sort(table.numbers([j], "")[:, 0])
    return len(x) > 1 and x[0] % 1 == 0 and bool((x[1:] - 1 == x[:-1]).all())
