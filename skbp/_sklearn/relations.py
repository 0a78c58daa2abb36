"""The two tests of related columns, as scikit-learn outlier detectors."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, ClassVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._docstrings import document
from .._estimates import mcd
from .._laws.families import ANY, FAMILIES, Family, get_family_or_any
from .._optional import require
from .._reading.frames import column_labels
from .._reading.tables import (
    NUMERIC_REMEDY,
    as_2d,
    find_positions,
    read_columns,
    select_columns,
)
from .._relations.joint import find_joint_outliers, normal_scores, read_joint_families
from .._relations.models import JointModel, LinearModel
from .._relations.outcome import Outcome
from .._relations.regression import (
    find_regression_outliers,
    law_of_errors,
    read_error_family,
)
from .._typing import Floats
from .._warnings import warn
from . import scoring
from .base import BaseDetector
from .judgements import WholeRows

# A fitted relation, as the plain data that pickles hold.
Fit = dict[str, Any]


class RelationDetector(BaseDetector):
    """One test of whole rows, against a model of how their cells relate.

    The functions at the end of this module let `PerGroup` run it on each group.
    """

    family: Any
    alpha: float
    columns: Any
    _statistic: ClassVar[str]
    _model_class: ClassVar[Any]

    @abstractmethod
    def _find(
        self, values: Floats, labels: list[Any], alpha: float
    ) -> tuple[Outcome, Family]:
        """Run the test; also return the law by which a search scores its statistic."""

    @abstractmethod
    def _keep(self, model: Any) -> None:
        """Set the public attributes that describe the model."""

    def _select(self, table: Any, without: Collection[int]) -> list[int]:
        return select_columns(table, self.columns, without)

    def fit(self, X: Any, y: Any = None) -> "RelationDetector":
        """Test the rows of `X`, and keep the model and its bounds. `y` is ignored."""
        table = as_2d(X, is_mixed=self.columns is not None)
        positions, names = self._select(table, without=()), column_labels(table)
        values = read_columns(table, positions, NUMERIC_REMEDY)
        fit, notes = fit_relation(
            self, values, [names[j] for j in positions], self.alpha
        )
        for note in notes:
            warn(note)
        self._remember_columns(table, positions)
        self._fit = fit
        self.pvalue_, self.n_outliers_ = fit["pvalue"], fit["n_outliers"]
        self._keep(self._model_class(**fit["model"]))
        return self

    def summary(self) -> Any:
        """Return a pandas frame of one line, with the verdict and the bounds."""
        check_is_fitted(self)
        return require("pandas", "summary()").DataFrame([summarize_relation(self._fit)])

    def _judge(self, table: Any) -> WholeRows:
        values = self._read(table)
        parts = [(self._fit, slice(None))]
        return judge_relations(
            type(self), parts, values, self._positions, self.columns_
        )

    def _fit_scores(self, table: Any) -> list[float]:
        return score_relation(type(self), self._fit, self._read(table))

    @staticmethod
    def _as_sample(model: Any, statistic: Floats) -> Floats:
        """The statistic in the form in which it should follow its law."""
        return statistic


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

    _statistic, _model_class = "residual", LinearModel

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

    def _select(self, table: Any, without: Collection[int]) -> list[int]:
        tested, labels = super()._select(table, without), column_labels(table)
        (target,) = find_positions("target", [self.target], labels)
        if target in without and self.target == -1:  # the last column that is no key
            target = max(set(range(len(labels))) - set(without))
        if target in without:
            raise ValueError("target is a key of the groups. Name another column.")
        return [*(j for j in tested if j != target), target]

    def _find(
        self, values: Floats, labels: list[Any], alpha: float
    ) -> tuple[Outcome, Family]:
        family = read_error_family(self.family)
        outcome = find_regression_outliers(
            values, labels, family, alpha, self.alternative
        )
        return outcome, law_of_errors(family)

    def _keep(self, model: LinearModel) -> None:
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

    _statistic, _model_class = "distance", JointModel

    def __init__(
        self, family: Any = "normal", *, alpha: float = 0.05, columns: Any = None
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.columns = columns

    def _find(
        self, values: Floats, labels: list[Any], alpha: float
    ) -> tuple[Outcome, Family]:
        families = read_joint_families(self.family, labels)
        law = ANY if families[0] == ANY else FAMILIES["normal"]
        return find_joint_outliers(values, labels, families, alpha), law

    def _keep(self, model: JointModel) -> None:
        self.location_, self.covariance_ = model.in_data_units()

    @staticmethod
    def _as_sample(model: JointModel, statistic: Floats) -> Floats:
        return normal_scores(
            mcd.tail_outside(statistic**2, model.fitted_rows, len(model.centre))
        )


def relation_columns(
    detector: RelationDetector, table: Any, without: Collection[int]
) -> list[int]:
    return detector._select(table, without)


def fit_relation(
    detector: RelationDetector, values: Floats, labels: list[Any], alpha: float
) -> tuple[Fit, list[str]]:
    """Run a detector's test on these rows. Return the fit, and notes for the user."""
    outcome, law = detector._find(values, labels, alpha)
    names = (
        "n",
        "n_outliers",
        "pvalue",
        "location",
        "scale",
        "alone_lower",
        "alone_upper",
    )
    fit = {name: outcome.verdict[name].item() for name in names}
    fit |= {
        "model": vars(outcome.model),
        "family": outcome.family,
        "law": law.name,
        "untested": outcome.untested,
    }
    return fit, outcome.notes


def judge_relations(
    kind: type[RelationDetector],
    parts: Sequence[tuple[Fit, Any]],
    values: Floats,
    positions: list[int],
    labels: list[Any],
) -> WholeRows:
    """Judge each part's rows by its own fit. Any other rows are not judged."""
    n = len(values)
    judged = WholeRows(
        values=values,
        positions=positions,
        labels=labels,
        name=kind._statistic,
        statistic=np.full(n, np.nan),
        lower=np.full(n, -np.inf),
        upper=np.full(n, np.inf),
        blamed=np.zeros(n, dtype=np.intp),
        expected=np.full(n, np.nan),
        leverage=np.full(n, np.nan),
        fits=[fit for fit, _ in parts],
    )
    for fit, rows in parts:
        model = kind._model_class(**fit["model"])
        measured = model.measure(values[rows])
        for name, column in measured._asdict().items():
            getattr(judged, name)[rows] = column
        judged.lower[rows], judged.upper[rows] = model.lower, model.upper
    return judged


def score_relation(
    kind: type[RelationDetector], fit: Fit, values: Floats
) -> list[float]:
    model = kind._model_class(**fit["model"])
    sample = kind._as_sample(model, model.measure(values).statistic)
    return scoring.fit_scores(
        [(sample, get_family_or_any(fit["law"]), fit["location"], fit["scale"])]
    )


def summarize_relation(fit: Fit) -> dict[str, Any]:
    return {
        "n": fit["n"],
        "lower": fit["model"]["lower"],
        "upper": fit["model"]["upper"],
        "pvalue": fit["pvalue"],
        "n_outliers": fit["n_outliers"],
        "note": f"not tested: {fit['untested']}" if fit["untested"] else "",
    }
