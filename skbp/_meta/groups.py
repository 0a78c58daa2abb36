"""One test for each group of rows."""

from typing import Any

from sklearn.utils.metaestimators import available_if

from .._arrays import Ints
from .._core import Fit
from .._docstrings import document
from .._estimators.base_detector import BaseDetector, Tester, fitted
from .._estimators.column_detectors import BPOutlierDetector
from .._estimators.inputs import read_table
from .._notes import Kind, list_some, quote, warn
from .._reading.columns import find_keys
from .._reading.frames import MISSING, Table, renumber
from .._reading.roles import warn_of_case_variants
from .._series.monitor import extend_history, replay_rows
from .holder import HoldsDetector


@document
class PerGroup(BaseDetector, HoldsDetector):
    """Run a detector within each group of rows, such as each sensor or each species.

    alpha holds for all the groups together, unless the detector has
    ``correction=None``. A group too small to test, a row with a missing key, and a key
    that `fit` did not see are never flagged, with a warning.

    Around a `SeriesMonitor`, each group is a series of its own, and alpha holds for
    each new row. It then has `partial_fit` and `replay`. A new key needs a fresh `fit`.

    Parameters
    ----------
    detector : skbp detector, default=None
        None stands for ``BPOutlierDetector()``. Its `columns` and `limits` refer to X
        as it is passed, keys included. Limits hold in every row, with a key or without.
    by : str, int or list
        The key column or columns, by name or position. They are not tested.

    Attributes
    ----------
    groups_ : list
        The sorted keys; tuples if there are several key columns.
    pvalues_, n_outliers_ : ndarray of shape (n_groups, n_columns) or (n_groups,)
        Of each test: the latter shape for a detector of related columns. The p-values
        are not corrected for the number of tests. `summary()` has the rest of the fit.
    {detector_attributes}

    See Also
    --------
    CellDetector : Takes categories as context, in one model.

    Examples
    --------
    >>> import skbp
    >>> X = [["cold", t] for t in (4.1, 3.8, 4.4, 3.9, 4.0, 4.3, 20.2)]
    >>> X += [["warm", t] for t in (20.1, 19.8, 20.4, 19.5, 20.0, 19.9)]
    >>> labels = skbp.PerGroup(by=0).fit_predict(X)
    >>> [X[i] for i in (labels < 0).nonzero()[0]]
    [['cold', 20.2]]
    """

    pvalues_ = fitted(lambda self: self._of_tests("pvalue"))
    n_outliers_ = fitted(lambda self: self._of_tests("n_outliers"))

    def __init__(self, detector: Any = None, *, by: Any) -> None:
        self.detector = detector
        self.by = by

    @document
    def fit(self, X: Any, y: Any = None) -> "PerGroup":
        """Test each group, and keep its bounds.

        Parameters
        ----------
        {X}
        {no_y}

        Returns
        -------
        {self}
        """
        detector, table = self._new_detector(), read_table(X)
        if not isinstance(detector, Tester):
            raise TypeError(
                f"PerGroup cannot run a {type(detector).__name__}. Pass one of skbp's "
                "detectors; for groups within groups, name several keys in `by`. For "
                "new rows, put PerGroup inside: NoveltyDetector(PerGroup(...))."
            )
        key_positions = find_keys(self.by, table)
        keys, numbers = table.keys(key_positions)
        warn_of_case_variants(table, key_positions)
        roles, data = detector._read_to_fit(table, y, without=key_positions)
        if not keys:
            raise ValueError(
                f"No row of X has a key (n_samples={len(numbers)}). Check `by`."
            )
        if count := int((numbers == MISSING).sum()):
            warn(Kind.MISSING_KEYS, count)
        data = data.in_groups(numbers, keys)
        fit = detector._fit_groups(data)
        self._remember(table, roles, data, fit, detector.alpha)
        self._detector = detector
        self._key_positions = key_positions
        self.groups_ = keys
        return self

    @available_if(lambda self: self._follows_time)
    @document
    def partial_fit(self, X: Any, y: Any = None) -> "PerGroup":
        """Add later rows to each group's history; see `SeriesMonitor.partial_fit`.

        Parameters
        ----------
        {X}
        {no_y}

        Returns
        -------
        {self}
        """
        return extend_history(self, X, y)

    @available_if(lambda self: self._follows_time)
    @document
    def replay(self, X: Any) -> Any:
        """Judge later rows as a daily job would have; see `SeriesMonitor.replay`.

        Parameters
        ----------
        {X}

        Returns
        -------
        replay : pandas DataFrame
            The columns of `report` for every value, in time order, and ``flagged``.
        """
        return replay_rows(self, X)

    def _of_tests(self, name: str) -> Any:
        if name not in self._state["fit"]:
            raise AttributeError("A SeriesMonitor does not test its own history.")
        return self._state["fit"][name]

    @property
    def _follows_time(self) -> bool:  # type: ignore[override]
        return getattr(self.detector, "_follows_time", False)

    def _default_detector(self, params: dict[str, Any]) -> Any:
        return BPOutlierDetector()

    @property
    def _bounds_cells(self) -> bool:  # type: ignore[override]
        return getattr(self.detector, "_bounds_cells", True)

    def _restore(self, state: dict[str, Any]) -> Fit:
        return self._detector._restore(state)

    def _fit_new_rows(self, *arguments: Any) -> Fit:
        return self._detector._fit_new_rows(*arguments)

    def _restore_new_rows(self, *states: Any) -> Fit:
        return self._detector._restore_new_rows(*states)

    def _group_keys(self) -> list[Any]:
        return self.groups_

    def _index_summary(
        self, pd: Any, lines: dict[str, Any], labels: list[Any] | None
    ) -> Any:
        names = [self._labels[j] for j in self._key_positions]
        keys = self.groups_ if len(names) > 1 else [(key,) for key in self.groups_]
        if labels is not None:
            keys = [(*key, label) for key in keys for label in labels]
            names.append("column")
        index = pd.MultiIndex.from_tuples(keys, names=names)
        return pd.DataFrame(
            lines, index if len(names) > 1 else index.get_level_values(0)
        )

    def _naming_columns(self) -> list[int]:
        return [*self._key_positions, *super()._naming_columns()]

    def _groups(self, table: Table, warns: bool) -> Ints:
        """Each row's place in `groups_`, or `MISSING`."""
        keys, numbers = table.keys(self._key_positions)
        known = set(self.groups_)
        if warns and (count := int((numbers == MISSING).sum())):
            warn(Kind.MISSING_KEYS, count)
        if warns and (unseen := [quote(key) for key in keys if key not in known]):
            warn(Kind.UNSEEN_KEYS, list_some(unseen))
        return renumber(keys, numbers, self.groups_)
