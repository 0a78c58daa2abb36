"""`CellDetector`, and the part that it gives each column of a table."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .._arrays import Floats
from .._docstrings import document
from .._estimators.base_detector import Roles
from .._options import is_number
from .._reading.columns import select_columns
from .._reading.frames import Table
from .._rows.errors import read_standardized_family
from .._rows.row_detector import RelationDetector
from .cell_model import CellModel, fit_cells, prepare_cells

_MOST_LEVELS = 50  # of a column that serves as context
_NO_NUMBERS = (
    "CellDetector needs measured numbers: convert a column, or name it in `columns`."
)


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
        test = fit.models[0].test
        self.pvalues_, self.n_outliers_ = test.pvalue, test.n_outliers


def _counts_rows(table: Table, j: int) -> bool:
    """Say whether a column holds whole numbers that count up by one, in any order."""
    x = np.sort(table.numbers([j], "")[:, 0])
    return len(x) > 1 and x[0] % 1 == 0 and bool((x[1:] - 1 == x[:-1]).all())
