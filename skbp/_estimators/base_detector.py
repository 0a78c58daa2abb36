"""What all detectors share: choose and check columns, fit, and ask the fit."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from copy import copy
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.metrics import f1_score
from sklearn.utils import Tags, gen_batches
from sklearn.utils.validation import check_is_fitted, validate_data

from .._arrays import Bools, Floats, Ints, rows_by_group
from .._column.judgement import Fit, Judgement
from .._column.repeats import find_repeated_ends
from .._docstrings import document
from .._migration import FORMAT, upgrade_detector
from .._notes import Kind, Note, list_some, quote, warn, warn_of
from .._options import check_count, require
from .._reading.columns import is_selector
from .._reading.frames import NUMERIC_REMEDY, Table
from .._reading.numbers import read_column
from .._reading.roles import Roles, choose_tested

_UNUSED_CONTEXT = "too many levels for these rows, or only one that is not rare"
# What is said of a 0/1 column, in the table or in one of its groups.
_OF_FEW_VALUES = {
    Kind.TWO_VALUES,
    Kind.TWO_VALUES_ASIDE,
    Kind.CONSTANT,
    Kind.TWO_POPULATIONS,
    Kind.DUMMY_ASIDE,
    Kind.CONSTANT_ASIDE,
}


class Training(NamedTuple):
    """The numbers that a detector is fitted on."""

    values: Floats  # the tested columns, then those of the context
    labels: list[Any]  # of the tested columns
    members: Sequence[Any] = (slice(None),)  # the rows of each group
    keys: Sequence[Any] = ()  # of each group; without keys, all the rows are one
    counters: Collection[int] = ()  # their places among the columns of the context

    @classmethod
    def of(cls, table: Table, roles: Roles) -> "Training":
        labels = [table.labels[j] for j in roles.tested]
        return cls(roles.read(table, NUMERIC_REMEDY), labels, counters=roles.counters)


class BaseDetector(OutlierMixin, BaseEstimator, ABC):
    """All that is asked of a fitted detector, it answers from its `Fit`."""

    # Pickles hold these, so they are plain data and must stay readable.
    _labels: list[Any]
    _positions: list[int]
    _context: dict[int, list[Any] | None]
    _left_out: dict[int, str]
    _heaps: dict[int, str]  # the repeated end values, by tested column
    _alpha: float  # before it was shared
    _fits: dict[str, Any]

    _bounds_cells = True  # whether a flagged cell has bounds, to which it can be moved

    @abstractmethod
    def _restore(self, state: dict[str, Any]) -> Fit:
        """The inverse of `Fit.state`."""

    def _keep(self, fit: Fit) -> None:
        """Store the fit, and set the public attributes."""
        self._fits = fit.state()

    def _fitted(self) -> Fit:
        return self._restore(self._fits)

    @abstractmethod
    def fit(self, X: Any, y: Any = None) -> Any:
        """Test the table, and keep the fit."""

    @document
    def fit_predict(self, X: Any, y: Any = None, **params: Any) -> Ints:
        """Fit on the table, and label its rows.

        Parameters
        ----------
        {X}
        {no_y}
        **params : dict
            Passed to `fit`.

        Returns
        -------
        {labels}
        """
        table = self.fit(X, y, **params)._check_table(X)
        judged = self._judge(table, warns=False)  # `fit` has warned
        return np.where(judged.is_flagged, -1, 1)

    @document
    def outlier_mask(self, X: Any) -> Bools:
        """Say for each cell whether it is flagged.

        Parameters
        ----------
        {X}

        Returns
        -------
        mask : ndarray of bool, of the shape of X
            False throughout a column that is not tested.
        """
        judged = judge(self, X)
        mask = np.zeros((len(judged.values), self.n_features_in_), dtype=bool)
        mask[:, self._positions] = judged.outside
        return mask

    @document
    def predict(self, X: Any) -> Ints:
        """Label each row by the bounds of the fit.

        Parameters
        ----------
        {X}

        Returns
        -------
        {labels}
        """
        return np.where(judge(self, X).is_flagged, -1, 1)

    @document
    def decision_function(self, X: Any) -> Floats:
        """Return `score_samples` minus `offset_`.

        Parameters
        ----------
        {X}

        Returns
        -------
        decisions : ndarray of shape (n_samples,)
            Negative for outliers.
        """
        return self.score_samples(X) - self.offset_

    @document
    def score_samples(self, X: Any) -> Floats:
        """Score each row; the lower, the further out.

        Under a named family it is minus the largest distance from the centre, in units
        of the distance to the bound. Under "any" and "auto" it orders the rows by their
        largest robust z-score, with the outliers lowest.

        Parameters
        ----------
        {X}

        Returns
        -------
        scores : ndarray of shape (n_samples,)
            Finite, and under -1 for outliers.
        """
        return judge(self, X).scores()

    @document
    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return F1 of the outlier class, or without labels how well the family fits.

        Parameters
        ----------
        {X}
        y : array-like of shape (n_samples,), default=None
            -1 (outlier) and 1; or 1 (outlier) and 0; or True (outlier) and False.
        sample_weight : array-like of shape (n_samples,), default=None
            Only with labels.

        Returns
        -------
        score : float
            Higher is better. Without labels it compares families, and ignores alpha.
        """
        table = self._check_table(X)
        truth = read_labels(y, table.shape[0])
        if truth is not None:
            flagged = self._judge(table).is_flagged
            return f1_score(
                truth, flagged, sample_weight=sample_weight, zero_division=1
            )
        if y is not None:
            warn(Kind.Y_IS_NO_LABELS)
        if sample_weight is not None:
            raise ValueError("sample_weight needs labels. Pass y, or leave it out.")
        data = self._as_training(table, warns=True)
        if scores := self._fitted().scores(data.values, data.members):
            return float(np.mean(scores))
        warn(Kind.NOTHING_TO_SCORE)
        return 0.0

    @document
    def report(self, X: Any, *, near: int = 0) -> Any:
        """List the flagged cells, the furthest out first.

        Parameters
        ----------
        {X}
        near : int, default=0
            Add so many unflagged rows, those with the lowest `score_samples`, each with
            its furthest cell. The column ``flagged`` then tells the two kinds apart.

        Returns
        -------
        report : pandas DataFrame
            It has the ``row``, ``column`` and ``value``. A test of single columns adds
            ``zscore``, ``side`` ("lower" or "upper") and ``alone``, which is False
            where a value is flagged only as part of a group. A test of related columns
            adds the ``expected`` value, and the ``residual`` or ``distance``.
        """
        pd, near = require("pandas", "report()"), check_count("near", near, 0)
        table = self._check_table(X)
        judged = self._judge(table)
        cells = np.array(judged.outside.nonzero())
        sizes = judged.severity(*cells)
        cells, flagged = cells[:, np.argsort(-sizes, kind="stable")], len(sizes)
        if near:
            extremeness, furthest = judged.extremeness()
            kept = (~judged.is_flagged & (extremeness >= 0)).nonzero()[0]
            nearest = kept[np.argsort(-extremeness[kept], kind="stable")[:near]]
            cells = np.hstack([cells, [nearest, furthest[nearest]]])
        rows, columns = cells
        report = pd.DataFrame(
            {
                "row": rows if table.index is None else table.index[rows],
                "column": pd.Index(self.columns_, tupleize_cols=False)[columns],
                "value": judged.values[rows, columns],
                **judged.describe(rows, columns),
                **({"flagged": np.arange(len(rows)) < flagged} if near else {}),
            }
        )
        for place, (name, keys) in enumerate(self._keys_of(table, rows), start=1):
            report.insert(place, f"{name}_key" if name in report else name, keys)
        return report

    def summary(self) -> Any:
        """Give the fit and the verdict of each test.

        Returns
        -------
        summary : pandas DataFrame
            Its ``note`` says why a column was not tested, and where one is significant
            by itself but not at its share of alpha. It also names an end value that
            repeats far more than its neighbours, which may be a code or a cap.
        """
        self._check_fitted()
        pd, fit = require("pandas", "summary()"), self._fitted()
        lines = fit.lines(self.columns_)
        lines["note"] = [
            "; ".join(filter(None, self._remarks(fit, lines, i)))
            for i in range(len(lines["note"]))
        ]
        if not fit.is_by_column:
            return self._index_summary(pd, lines, labels=None)
        roles = self._other_roles()
        labels = [*self.columns_, *(self._labels[j] for j in roles)]
        lines = _with_untested(lines, len(self.columns_), list(roles.values()))
        return self._index_summary(pd, lines, labels)

    def _remarks(self, fit: Fit, lines: dict[str, Any], i: int) -> list[str]:
        """The parts of the note on line `i` of a summary."""
        remarks = [lines["note"][i]]
        if self._is_unflagged_but_significant(lines, i):
            remarks.insert(0, "significant by itself, but not at its share of alpha")
        if fit.is_by_column:
            return [*remarks, self._heaps.get(i % len(self.columns_), "")]
        remarks += [f"{quote(self.columns_[j])}: {h}" for j, h in self._heaps.items()]
        roles = self._other_roles().items()
        return remarks + [f"{quote(self._labels[j])} {role}" for j, role in roles]

    def _is_unflagged_but_significant(self, lines: dict[str, Any], i: int) -> bool:
        return lines["pvalue"][i] <= self._alpha and not lines["n_outliers"][i]

    def _other_roles(self) -> dict[int, str]:
        """What a summary says of the columns that are not tested, by position."""
        roles = dict.fromkeys(self._context, "context")
        roles |= {j: f"left out: {why}" for j, why in self._left_out.items()}
        return dict(sorted(roles.items()))

    def _index_summary(
        self, pd: Any, lines: dict[str, Any], labels: list[Any] | None
    ) -> Any:
        """The lines are about the columns with these `labels`, or about whole rows."""
        if labels is None:
            return pd.DataFrame(lines)
        return pd.DataFrame(lines, pd.Index(labels, name="column", tupleize_cols=False))

    def _judge(self, table: Table, warns: bool = True) -> Judgement:
        return self._fitted().judge(
            self._read(table, warns), self._groups(table, warns)
        )

    def _groups(self, table: Table, warns: bool) -> Ints | None:
        """Each row's group, negative if it has none; None if there are no groups."""
        return None

    def _group_keys(self) -> Sequence[Any]:
        return ()

    def _as_training(self, table: Table, warns: bool) -> Training:
        """Read a table in the form in which the training data were fitted."""
        roles = Roles(self._positions, self._context, self._left_out)
        data = Training(
            self._read(table, warns), self.columns_, counters=roles.counters
        )
        if (groups := self._groups(table, warns)) is None:
            return data
        keys = self._group_keys()
        return data._replace(members=rows_by_group(groups, len(keys)), keys=keys)

    def _keys_of(self, table: Table, rows: Ints) -> list[tuple[Any, list[Any]]]:
        """Further columns for a report on these rows, each with its name."""
        return []

    def _remember(
        self, table: Table, roles: Roles, values: Floats, fit: Fit, alpha: float
    ) -> None:
        if table.frame is None or table.is_pandas:
            validate_data(self, table.native, skip_check_array=True)
        else:  # whose names scikit-learn reads only in some versions
            self.n_features_in_ = len(table.labels)
            self.feature_names_in_ = np.array(table.labels, dtype=object)
        self.columns_, self.offset_ = [table.labels[j] for j in roles.tested], -1.0
        self._labels, self._alpha = table.labels, float(alpha)
        self._positions, self._context = roles.tested, roles.context
        unused = [list(roles.context)[k] for k in fit.unused_context()]
        self._left_out = roles.left_out | dict.fromkeys(unused, _UNUSED_CONTEXT)
        self._heaps, self._format = (
            find_repeated_ends(values[:, : len(roles.tested)]),
            FORMAT,
        )
        self._keep(fit)

    def _read_as(self, other: "BaseDetector") -> None:
        """Read tables, and name their columns, as another fitted detector does."""
        names = ["n_features_in_", "feature_names_in_", "columns_", "_format"]
        names += ["_labels", "_positions", "_context", "_left_out", "_heaps"]
        for name in names:
            self.__dict__.pop(name, None)
            if hasattr(other, name):
                setattr(self, name, getattr(other, name))

    def _check_fitted(self) -> None:
        check_is_fitted(self)
        # A state may be restored without `__setstate__`.
        if getattr(self, "_format", None) != FORMAT:
            upgrade_detector(self.__dict__, signature(type(self)).parameters)

    def _check_table(self, X: Any) -> Table:
        self._check_fitted()
        table = Table(X)
        if table.frame is None or table.is_pandas:
            validate_data(self, table.native, skip_check_array=True, reset=False)
        if table.frame is not None:
            self._check_labels(table.labels, by_name=not table.is_pandas)
        return table

    def _check_labels(self, labels: list[Any], by_name: bool) -> None:
        """scikit-learn checks only string names, and not in every kind of frame."""
        if labels == self._labels:
            return
        if set(labels) == set(self._labels):
            raise ValueError(
                "X has its columns in another order than at fit. The feature names "
                "must be in the same order. Select the columns as they were at fit."
            )
        is_renamed = by_name and hasattr(self, "feature_names_in_")
        if is_renamed or len(labels) != len(self._labels):
            odd = sorted(map(quote, set(labels) ^ set(self._labels)))
            raise ValueError(
                "The feature names should match those that were passed during fit. "
                f"Missing or unseen: {list_some(odd)}. Pass the same columns."
            )

    def _read(self, table: Table, warns: bool = True) -> Floats:
        roles = Roles(self._positions, self._context, self._left_out)
        if warns:
            roles.warn_of_new_levels(table)
        return roles.read(table, "It held numbers at fit: convert it.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        upgrade_detector(self.__dict__, signature(type(self)).parameters)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class Tester(BaseDetector):
    """A detector with a test of its own, which `PerGroup` can also run on groups."""

    alpha: float
    columns: Any

    @abstractmethod
    def _fit_groups(self, data: Training) -> Fit:
        """Fit each group of rows, and warn."""

    def _choose(self, table: Table, without: Collection[int]) -> Roles:
        """Give roles to the columns, but for some."""
        return choose_tested(table, self.columns, without)

    def _check_y(self, y: Any, table: Table, roles: Roles) -> None:
        """Object to a `y` that the user may take to be used."""

    def _get_params_html(self, *args: Any, **kwargs: Any) -> Any:
        """A notebook compares `columns` with None, which a selector does not allow."""
        shown = copy(self)
        if is_selector(self.columns):
            shown.columns = repr(self.columns)
        return super(Tester, shown)._get_params_html(*args, **kwargs)

    @document
    def fit(self, X: Any, y: Any = None) -> Any:
        """Test the table, and keep the fit and its bounds.

        Parameters
        ----------
        {X}
        {no_y}

        Returns
        -------
        {self}
        """
        table = read_table(X)
        roles = self._choose(table, without=())
        self._check_y(y, table, roles)
        data = Training.of(table, roles)
        self._remember(table, roles, data.values, self._fit_groups(data), self.alpha)
        return self


def _with_untested(
    lines: dict[str, Any], width: int, notes: list[str]
) -> dict[str, Any]:
    """Add a line with each of these `notes` after the `width` lines of each group."""
    if not notes:
        return lines
    others = [{"n": 0, "n_outliers": 0, "note": note} for note in notes]
    groups = list(gen_batches(len(lines["note"]), width))
    return {
        name: [
            entry
            for group in groups
            for entry in (*own[group], *(each.get(name, np.nan) for each in others))
        ]
        for name, own in lines.items()
    }


def read_table(X: Any) -> Table:
    """A table to fit on."""
    table = Table(X)
    counts = Counter(table.labels) if table.is_pandas else Counter()
    if repeated := [quote(label) for label, count in counts.items() if count > 1]:
        raise ValueError(
            f"X has several columns named {list_some(repeated)}. Give each column a "
            "name of its own."
        )
    return table


def judge(detector: BaseDetector, X: Any) -> Judgement:
    """This and `tested_positions` are the ways in to a fitted detector's state."""
    return detector._judge(detector._check_table(X))


def tested_positions(detector: BaseDetector) -> list[int]:
    return detector._positions


def warn_of_table(notes: list[Note], data: Training, **wording: Any) -> None:
    """Warn, but not that a 0/1 column has few values: its owner knows."""

    def is_binary(j: int) -> bool:
        x = data.values[:, j]
        counts = [np.count_nonzero(x == each) for each in (0, 1)]
        return all(counts) and sum(counts) == np.count_nonzero(~np.isnan(x))

    noted = {note.column for note in notes if note.kind in _OF_FEW_VALUES}
    binary = {j for j in noted if j is not None and is_binary(j)}
    notes = [n for n in notes if not (n.column in binary and n.kind in _OF_FEW_VALUES)]
    warn_of(notes, data.labels, data.keys, **wording)


def read_labels(y: Any, n_rows: int) -> Bools | None:
    """Say which rows are outliers; None if `y` holds no such labels."""
    if y is None:
        return None
    try:
        array = np.asarray(y)
        labels = read_column(array[:, 0] if array.shape[1:] == (1,) else array)
    except (TypeError, ValueError):
        labels = np.array([np.nan])
    if np.isin(labels, (-1, 1)).all():
        # A fold of ones is all inliers, since outliers are few. Not so for booleans.
        truth = labels == (1 if array.dtype == bool else -1)
    elif np.isin(labels, (0, 1)).all():
        truth = labels == 1
    else:
        return None
    if len(truth) != n_rows:
        raise ValueError(
            f"y has {len(truth)} labels, and X has {n_rows} rows. Give one label a row."
        )
    return truth
