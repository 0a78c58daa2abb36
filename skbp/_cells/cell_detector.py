"""`CellDetector`."""

from collections.abc import Collection
from typing import Any

from .._arrays import Floats
from .._docstrings import document
from .._estimators.base_detector import fitted
from .._reading.frames import Table
from .._reading.limits import LimitsOption
from .._reading.observations import Observations
from .._reading.roles import Roles, choose_with_context
from .._rows.residual_test import read_residual_family
from .._rows.row_detector import RelationDetector
from .cell_model import CellModel, fit_cells
from .cell_regression import prepare_cells


@document
class CellDetector(RelationDetector):
    """Find the cells that are wrong for their row, in a table as it comes.

    Each numeric cell is tested twice: among the values of its column, and against what
    the rest of its row predicts. Columns may be skewed, and their relations curved. A
    gap, or a level that `fit` did not see, only makes a prediction less sure. The
    method is skbp's own: a fitted rule with measured error rates.

    Parameters
    ----------
    family : str or SciPy distribution, default="any"
        That of the standardized errors: "any", a name without logs, or a distribution.
        A named one flags more innocent cells, where tails are long. A column's own
        values are always tested under "any".
    alpha : float, default=0.05
        An approximate ceiling on the chance of flagging anything in a clean table. Each
        of the two tests gets half of it.
    columns : None, "numeric", list or callable, default=None
        The columns that take part; by default all that can. Text, categorical and
        boolean columns with few levels are context, and never flagged; so are counters,
        such as a year. Dates, free text and identifiers are left out, but a numeric
        column that is named here is tested. At most 100 may be tested.
    {limits}
    {tolerance}

    Attributes
    ----------
    pvalues_, n_outliers_ : ndarray of shape (n_columns,)
        Of each tested column. The p-values are not corrected for their number.
    {detector_attributes}

    See Also
    --------
    BPOutlierDetector : Tests each column by itself, exactly if you know its family.
    OutlierTransformer : Clips or blanks the flagged cells.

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
    pvalues_ = fitted(lambda self: self._state["fit"]["pvalue"][0])
    n_outliers_ = fitted(lambda self: self._state["fit"]["n_outliers"][0])

    def __init__(
        self,
        family: Any = "any",
        *,
        alpha: float = 0.05,
        columns: Any = None,
        limits: Any = None,
        tolerance: Any = None,
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.columns = columns
        self.limits = limits
        self.tolerance = tolerance

    def _choose(
        self, table: Table, without: Collection[int], limits: LimitsOption
    ) -> Roles:
        return choose_with_context(table, self.columns, without, limits)

    def _prepare(self, values: Floats, data: Observations) -> Any:
        read_residual_family(self.family)
        return prepare_cells(values, len(data.labels), data.counters)

    def _test(self, prepared: Any, alpha: float) -> CellModel:
        return fit_cells(prepared, alpha, read_residual_family(self.family))
