"""`NoveltyDetector`: a stated error rate for each new row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._core import Fit, judge_table
from .._docstrings import document
from .._estimators.base_detector import BaseDetector, Tester, fitted
from .._estimators.column_detectors import BPOutlierDetector
from .._notes import Kind, Note, warn_of
from .._novelty.novelty_fit import NoveltyFit
from .._options import check_between, require
from .._reading.frames import Table
from .._reading.observations import Observations
from .groups import PerGroup
from .holder import HoldsDetector, is_frozen

# A column that missed at most this share of the history should not miss so many rows.
_FEW_MISSING, _MANY_ROWS = 0.1, 10


@document
class NoveltyDetector(BaseDetector, HoldsDetector):
    """Say whether each new row is like the history, with a stated error rate.

    A new row that is like the history's clean rows is flagged with probability `alpha`,
    which its columns share. That rate is an average over histories, and drift breaks
    it.

    - Under a named family of location and scale it is exact, at any size of history.
      For counts, waiting times and censored values it is measured.
    - Under "any" and "auto", and for related columns, the p-value is conformal within
      the history's range, where it is guaranteed. Beyond that range it comes from a
      fitted tail, whose error rate is measured.
    - A column that was constant has no tail to extend. Any change has the p-value 0.
      So has infinity.

    Parameters
    ----------
    detector : skbp detector, default=None
        None stands for ``BPOutlierDetector("any")``. It gives the model. Without a
        named family, what it flags is left out of the history. Under one, only gross
        errors are, whatever its alpha. Errors that stay widen the bounds. With a
        `PerGroup`, each row is judged against its own group, and alpha is not shared
        among the groups. Its `limits` hold for new rows too, and cost no alpha.
    alpha : float, default=0.05
        The chance of flagging a clean new row.

    Attributes
    ----------
    detector_ : the fitted detector
        Its `report` lists the history's own outliers.
    lower_, upper_ : ndarray of shape (n_columns,) or (n_groups, n_columns)
        The bounds for new values, if the detector tests each column by itself.
    columns_ : list
        The names of the tested columns; for an array, their positions.
    offset_ : float
        The next float above alpha: `decision_function` is `score_samples` minus this.
    n_features_in_, feature_names_in_
        Of all the columns, as everywhere in scikit-learn.

    See Also
    --------
    BPOutlierDetector : Finds the outliers of the table that it is fitted on.
    scipy.stats.false_discovery_control : Takes the p-values of a batch as they are.

    Examples
    --------
    >>> import numpy as np, skbp
    >>> history = np.random.default_rng(0).lognormal(3, 0.5, (200, 1))
    >>> gate = skbp.NoveltyDetector(alpha=0.001).fit(history)
    >>> gate.predict([[25], [400]]).tolist()
    [1, -1]
    """

    lower_ = fitted(lambda self: self._bounds("lower"))
    upper_ = fitted(lambda self: self._bounds("upper"))
    n_features_in_ = fitted(lambda self: self.detector_.n_features_in_)
    feature_names_in_ = fitted(lambda self: self.detector_.feature_names_in_)

    def __init__(self, detector: Any = None, *, alpha: float = 0.05) -> None:
        self.detector = detector
        self.alpha = alpha

    @document
    def fit(self, X: Any, y: Any = None) -> "NoveltyDetector":
        """Learn the history. The fit stays small, however many rows it has.

        Parameters
        ----------
        {X}
        {no_y}

        Returns
        -------
        {self}
        """
        alpha = check_between("alpha", self.alpha, 0, 1)
        detector = _check_supported(self._new_detector()).fit(X, y)
        history = detector._read(Table(X), warns=False)
        fit = detector._fit_new_rows(detector._fitted(), history, alpha)
        self.detector_, self.offset_ = detector, float(np.nextafter(alpha, 1))
        # It reads tables as the detector does. Its summary has no p-values.
        self._state = detector._state | {"fit": fit.state(), "alpha": None}
        self._state["complete"] = history.is_missing().mean(axis=0) <= _FEW_MISSING
        return self

    @document
    def score_samples(self, X: Any) -> Floats:
        """Return each row's p-value. A row is flagged if that is at most alpha.

        Parameters
        ----------
        {X}

        Returns
        -------
        pvalues : ndarray of shape (n_samples,)
            They allow for the number of columns, and do not depend on alpha. A row that
            cannot be judged, such as an empty one, gets 1.
        """
        return super().score_samples(X)

    @document
    def report(self, X: Any, *, near: int = 0) -> Any:
        """List the flagged cells, the smallest p-value first.

        Parameters
        ----------
        {X}
        near : int, default=0
            Add so many unflagged rows, those with the smallest p-values, each with its
            strangest cell. The column ``flagged`` then tells the two kinds apart.

        Returns
        -------
        report : pandas DataFrame
            The detector's own columns, the cell's ``lower`` and ``upper`` bounds where
            it has any, and its ``pvalue``, which allows for the number of columns.
        """
        return super().report(X, near=near)

    def summary(self, X: Any = None) -> Any:
        """Give the bounds for new rows, and what each rests on.

        Parameters
        ----------
        X : array-like or data frame, default=None
            New rows. With them, each column also gets ``n_tested``, ``n_missing``,
            ``n_flagged``, and the number ``n_expected`` by chance. A regression or a
            joint test has no bounds by column, and then gives only those counts.

        Returns
        -------
        summary : pandas DataFrame
            ``n`` and ``n_outliers`` describe the history. The ``basis`` of a bound is
            "exact under the family", "conformal ranks" (guaranteed), "normal scores" or
            "fitted tail" (both measured), or "any change" for a constant. For related
            columns, the bounds are on the residual or the distance.
        """
        summary = super().summary()
        if X is None:
            return summary
        pd, counts = require("pandas", "summary()"), self._count(X)
        counts = self._index_summary(pd, counts, self.columns_)
        return summary.join(counts) if self._fitted().is_by_column else counts

    def _count(self, X: Any) -> dict[str, Any]:
        """Count the cells of each tested column, in each group in turn."""
        data, fit = self._read(self._check_table(X)), self._fitted()
        assert isinstance(fit, NoveltyFit)
        judged, width = judge_table(fit, data), len(data.labels)
        is_missing, is_flagged = data.is_missing(), judged.outside[:, :width]
        is_tested = ~is_missing & (judged.extremeness()[0] >= 0)[:, None]
        tested, missing, flagged = map(data.count, [is_tested, is_missing, is_flagged])
        tested = np.where(
            np.reshape(fit.bases, (len(tested), -1)) == "", flagged, tested
        )
        counts = tested, missing, flagged, fit.alpha * fit.shares(width) * tested
        names = "n_tested", "n_missing", "n_flagged", "n_expected"
        return dict(zip(names, map(np.ravel, counts), strict=True))

    def _check_table(self, X: Any) -> Table:
        table = super()._check_table(X)
        table.allows_infinity = True  # One such value must not stop a whole batch.
        return table

    def _read(self, table: Table, warns: bool = True) -> Observations:
        data = super()._read(table, warns)
        # Older formats did not note which columns were complete.
        complete = self._state.get("complete", False)
        if warns and np.any(complete) and len(data.values) >= _MANY_ROWS:
            lost = (data.is_missing().all(axis=0) & complete).nonzero()[0].tolist()
            warn_of([Note(Kind.WHOLLY_MISSING, j) for j in lost], data.labels)
        return data

    def _default_detector(self, params: dict[str, Any]) -> Any:
        return BPOutlierDetector("any")

    def _bounds(self, end: str) -> Floats:
        bounds = self._shown(self._fitted()).bounds_of_values(end)
        keys = self._group_keys()
        return bounds.reshape(len(keys), -1) if keys else bounds

    def _restore(self, state: dict[str, Any]) -> Fit:
        return self.detector_._restore_new_rows(state, self.detector_._state["fit"])

    # The detector knows the groups, if there are any.

    @property
    def _bounds_cells(self) -> bool:  # type: ignore[override]
        return getattr(self.detector, "_bounds_cells", True)

    def _groups(self, table: Table, warns: bool) -> Ints | None:
        return self.detector_._groups(table, warns)

    def _group_keys(self) -> Sequence[Any]:
        return self.detector_._group_keys()

    def _naming_columns(self) -> list[int]:
        return self.detector_._naming_columns()

    def _index_summary(
        self, pd: Any, lines: dict[str, Any], labels: list[Any] | None
    ) -> Any:
        return self.detector_._index_summary(pd, lines, labels)


def _check_supported(detector: Any) -> Any:
    if getattr(detector, "_follows_time", False) and not is_frozen(detector):
        remedy = "A SeriesMonitor judges new rows by itself: use it alone."
    elif isinstance(detector, Tester | PerGroup):
        return detector
    elif is_frozen(detector):
        remedy = (
            "It must fit the detector on the history: pass it unfrozen. To keep a fit, "
            "freeze the NoveltyDetector itself."
        )
    elif isinstance(detector, NoveltyDetector):
        remedy = "Pass the detector that is inside it."
    elif hasattr(detector, "steps"):
        remedy = "Make NoveltyDetector the last step of the pipeline instead."
    else:
        remedy = (
            "Pass one of skbp's detectors, such as skbp.BPOutlierDetector('any') or "
            "skbp.CellDetector()."
        )
    raise TypeError(f"NoveltyDetector cannot run a {type(detector).__name__}. {remedy}")
