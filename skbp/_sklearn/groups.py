"""One test for each group of rows."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._docstrings import document
from .._optional import require
from .._reading.frames import as_list, column_labels, get_column, take_rows
from .._reading.groups import MISSING, UNSEEN, read_keys, rows_by_group
from .._reading.tables import (
    NUMERIC_REMEDY,
    as_2d,
    find_positions,
    read_columns,
    select_columns,
)
from .._typing import Ints
from .._warnings import list_some, quote, warn
from . import group_fits
from .base import BaseDetector
from .columnwise import ColumnDetector
from .judgements import Judgement
from .meta import HoldsDetector
from .relations import RelationDetector, relation_columns


@document
class PerGroup(BaseDetector, HoldsDetector):
    """Run a detector within each group of rows, such as each sensor or each species.

    alpha holds for all the groups together, unless the detector has
    ``correction=None``. A group too small to test, a row with a missing key, and a key
    that `fit` did not see are never flagged, with a warning.

    Parameters
    ----------
    detector : skbp detector, default=None
        None stands for ``BPOutlierDetector()``. Its `columns` refer to X as it is
        passed, keys included.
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

    Examples
    --------
    >>> import skbp
    >>> X = [["cold", t] for t in (4.1, 3.8, 4.4, 3.9, 4.0, 4.3, 20.2)]
    >>> X += [["warm", t] for t in (20.1, 19.8, 20.4, 19.5, 20.0, 19.9)]
    >>> labels = skbp.PerGroup(by=0).fit_predict(X)
    >>> [X[i] for i in (labels < 0).nonzero()[0]]
    [['cold', 20.2]]
    """

    def __init__(self, detector: Any = None, *, by: Any) -> None:
        self.detector = detector
        self.by = by

    def fit(self, X: Any, y: Any = None) -> "PerGroup":
        """Test each group in `X`, and keep its bounds. `y` is ignored."""
        detector, table = self._new_detector(), as_2d(X, is_mixed=True)
        names = column_labels(table)
        key_positions = find_positions("by", self.by, names)
        if not key_positions:
            raise ValueError("by is empty. Name the column that holds the groups.")
        keys, numbers = read_keys(table, key_positions)
        fit: Any
        if isinstance(detector, ColumnDetector):
            positions = select_columns(table, detector.columns, key_positions)
            fit = group_fits.fit_columns
        elif isinstance(detector, RelationDetector):
            positions = relation_columns(detector, table, key_positions)
            fit = group_fits.fit_relations
        else:
            raise TypeError(
                f"PerGroup cannot run a {type(detector).__name__}. Pass one of skbp's "
                "detectors; for groups within groups, name several keys in `by`."
            )
        values = read_columns(table, positions, NUMERIC_REMEDY)
        if not keys:
            raise ValueError(
                f"No row of X has a key (n_samples={len(values)}). Check `by`."
            )
        _warn_of_missing_keys(numbers)
        members, labels = (
            rows_by_group(numbers, len(keys)),
            [names[j] for j in positions],
        )
        self._fits = fit(detector, values, members, keys, labels)
        self._remember_columns(table, positions)
        self._detector, self._key_positions, self.groups_ = (
            detector,
            key_positions,
            keys,
        )
        self.pvalues_, self.n_outliers_ = self._fits["pvalue"], self._fits["n_outliers"]
        return self

    def fit_predict(self, X: Any, y: Any = None, **params: Any) -> Ints:
        """Fit on `X`, and label its rows: -1 for an outlier. `y` is ignored."""
        table = self.fit(X, y, **params)._check_table(X)
        judged = self._judge(table, warns=False)  # `fit` has
        return np.where(judged.outside.any(axis=1), -1, 1)

    def summary(self) -> Any:
        """Return a pandas frame with the fit and the verdict of each test, by key."""
        check_is_fitted(self)
        pd = require("pandas", "summary()")
        names = [self._labels[j] for j in self._key_positions]
        keys = self.groups_ if len(names) > 1 else [(key,) for key in self.groups_]
        if isinstance(self._detector, ColumnDetector):
            keys = [(*key, label) for key in keys for label in self.columns_]
            names.append("column")
        index = pd.MultiIndex.from_tuples(keys, names=names)
        index = index if len(names) > 1 else index.get_level_values(0)
        return pd.DataFrame(group_fits.summarize(self._fits), index=index)

    def _judge(self, table: Any, warns: bool = True) -> Judgement:
        values, numbers = self._read(table), self._group_numbers(table, warns)
        where = values, self._positions, self.columns_
        return group_fits.judge(self._detector, self._fits, numbers, *where)

    def _fit_scores(self, table: Any) -> list[float]:
        members = rows_by_group(self._group_numbers(table, True), len(self.groups_))
        return group_fits.score(self._detector, self._fits, members, self._read(table))

    def _keys_of(self, table: Any, rows: Ints) -> list[tuple[Any, list[Any]]]:
        flagged = take_rows(table, rows)
        return [
            (self._labels[j], as_list(get_column(flagged, j)))
            for j in self._key_positions
        ]

    def _group_numbers(self, table: Any, warns: bool) -> Ints:
        """Each row's place in `groups_`, or a negative number."""
        keys, numbers = read_keys(table, self._key_positions)
        known = {key: number for number, key in enumerate(self.groups_)}
        if warns:
            _warn_of_missing_keys(numbers)
            if unseen := [quote(key) for key in keys if key not in known]:
                warn(
                    f"Keys unseen at fit are never flagged: {list_some(unseen)}. Fit "
                    "on data that hold those groups."
                )
        # The last entry serves the rows whose number is MISSING, which is -1.
        return np.array([*(known.get(key, UNSEEN) for key in keys), MISSING])[numbers]


def _warn_of_missing_keys(numbers: Ints) -> None:
    if count := int((numbers == MISSING).sum()):
        warn(
            f"The key is missing in {count} row(s), which are never flagged. Fill it "
            "in to test them as a group."
        )
