"""The joint test, as a function with its result and as a detector."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._core import ChiDistribution, OutlierTestResult, Panel, check_match
from .._docstrings import document
from .._estimators.base_detector import fitted
from .._families import ANY
from .._options import check_between
from .._reading.frames import Table, count_rows
from .._reading.observations import Observations
from .._rows.row_detector import RelationDetector, verdict_of
from .joint_model import JointModel, fit_joint, prepare_joint, read_joint_families

_REMEDY = "Pass only numeric columns."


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
        distribution = ChiDistribution(int((~np.isnan(self.center)).sum()))
        has_distribution = self.family != ANY.name and not self.untested
        panel = self._panel_of(self.distances, "distance")
        return replace(
            panel, distribution=distribution if has_distribution else None, is_log=False
        )


@document
def mahalanobis_test(
    X: Any, *, family: Any = "normal", alpha: float = 0.05
) -> MahalanobisResult:
    """Find the rows whose combination of values is odd.

    The centre and covariance are fitted to the majority of the rows, so outliers cannot
    hide each other. Each row's Mahalanobis distance from them is then tested.
    The method is skbp's own, after that of Cerioli.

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

    See Also
    --------
    MahalanobisDetector : This test as an estimator.
    regression_test : For a target, given the other columns.

    References
    ----------
    {cerioli}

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
    flagged = (distances > model.test.upper).nonzero()[0]
    measured, shown = model.measure(values[flagged]), np.empty((3, len(values)), object)
    blamed = measured.blamed[:, 0]
    shown[0, flagged] = np.fromiter(labels, dtype=object)[blamed]
    shown[1:, flagged] = values[flagged, blamed], measured.expected[:, 0]
    return MahalanobisResult(
        **verdict_of(
            model, labels, distances, distances.copy(), table.index, list(shown)
        ),
        # A distance needs no standardizing, so it is its own z-score.
        location=0.0,
        scale=1.0,
        _family_spec="any" if model.is_distribution_free else "normal",
        method="Mahalanobis test",
        alpha=alpha,
        alternative="greater",
        name=None,
        distances=distances,
        center=center,
        covariance=covariance,
    )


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
    {limits}

    Attributes
    ----------
    location_ : ndarray of shape (n_columns,)
    covariance_ : ndarray of shape (n_columns, n_columns)
        The fit: of the logarithms for a lognormal column, and NaN for a column that is
        set aside.
    {row_attributes}

    See Also
    --------
    mahalanobis_test : This test as a function.
    CellDetector : For skewed columns, curves and categories.

    References
    ----------
    {cerioli}

    Examples
    --------
    >>> import numpy as np, skbp
    >>> X = np.random.default_rng(0).normal(size=(100, 2)) @ [[1, 1], [0, 0.2]]
    >>> skbp.MahalanobisDetector().fit(X).predict([[1, 1], [1, -1]]).tolist()
    [1, -1]
    """

    _model_class = JointModel
    _has_family_of_values = True
    alternative = "greater"  # Only a large distance is odd.
    pvalue_ = fitted(lambda self: self._state["fit"]["pvalue"].item())
    n_outliers_ = fitted(lambda self: self._state["fit"]["n_outliers"].item())
    location_ = fitted(lambda self: self._in_data_units()[0])
    covariance_ = fitted(lambda self: self._in_data_units()[1])

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        columns: Any = None,
        limits: Any = None,
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.columns = columns
        self.limits = limits

    def _prepare(self, values: Floats, data: Observations) -> Any:
        families = read_joint_families(self.family, data.labels)
        return prepare_joint(values, data.labels, families)

    def _test(self, prepared: Any, alpha: float) -> JointModel:
        families = read_joint_families(self.family, prepared.labels)
        return fit_joint(prepared, alpha, families)[0]

    def _in_data_units(self) -> tuple[Floats, Floats]:
        if model := self._model():
            return model.in_data_units()
        p = len(self.columns_)
        return np.full(p, np.nan), np.full((p, p), np.nan)
