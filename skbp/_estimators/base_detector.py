"""What all detectors share: choose and check columns, fit, and ask the fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from copy import copy
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.metrics import f1_score
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from .._arrays import Bools, Floats, Ints
from .._core import Fit, Judgement, count_impossible, judge_table, recount
from .._distributions.random_variables import picklable
from .._docstrings import document
from .._families import is_positive
from .._migration import FORMAT, upgrade_detector
from .._notes import NO_LABELS_OF_HISTORY, Kind, list_some, quote, warn, warn_of
from .._novelty.novelty_fit import NoveltyFit
from .._options import check_count, require
from .._reading.columns import is_selector
from .._reading.durations import check_same_units, check_unit, in_seconds
from .._reading.frames import NUMERIC_REMEDY, Table, take_rows
from .._reading.limits import OPEN, LimitsOption, as_pairs, read_limits
from .._reading.observations import Observations
from .._reading.roles import Roles, choose_tested
from .._reading.tolerance import read_tolerance
from .._ties import find_repeated_ends
from .inputs import read_labels, read_table
from .summary import summarize

_UNUSED_CONTEXT = "too many levels for these rows, or only one that is not rare"


def fitted(read: Callable[[Any], Any]) -> Any:
    """A public fitted attribute, which is `read` from the detector's state."""

    def get(detector: "BaseDetector") -> Any:
        detector._check_fitted()
        return read(detector)

    return property(get)


def _labels_its_own_rows(detector: "BaseDetector") -> bool:
    if detector._follows_time:
        raise AttributeError(NO_LABELS_OF_HISTORY)
    return True


class BaseDetector(OutlierMixin, BaseEstimator, ABC):
    """All that is asked of a fitted detector, it answers from its `Fit`."""

    # All that `fit` learnt, as plain data: see `_remember_fit`. Pickles hold it.
    _state: dict[str, Any]
    columns_ = fitted(lambda self: [self._labels[j] for j in self._roles().tested])

    _bounds_cells = True  # whether a flagged cell has bounds, to which it can be moved
    _follows_time = False  # whether it judges only rows that come after its history

    @abstractmethod
    def _restore(self, state: dict[str, Any]) -> Fit:
        """The inverse of `Fit.state`."""

    def _fitted(self) -> Fit:
        return self._restore(self._state["fit"])

    @property
    def _labels(self) -> list[Any]:
        return self._state["labels"]

    @abstractmethod
    def fit(self, X: Any, y: Any = None) -> Any:
        """Test the table, and keep the fit."""

    @available_if(_labels_its_own_rows)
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
            False throughout a column that is not tested, and has no limits.
        """
        judged = judge(self, X)
        mask = np.zeros((len(judged.values), self.n_features_in_), dtype=bool)
        mask[:, judged_positions(self)] = judged.outside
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
        data = self._read(table)
        if scores := self._fitted().scores(data):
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
            It has the ``row``, ``column``, ``value`` and ``expected`` value.
            A test of single columns adds
            ``zscore``, ``side`` ("lower" or "upper") and ``alone``, which is False
            where a value is flagged only as part of a group. A test of related columns
            adds the ``residual`` or ``distance``. Counts, waiting times, censoring and
            "auto" add ``lower`` and ``upper``, and ``censored`` is "right", "left" or
            empty. With `limits`, the ``reason`` is "outside the limits" or "far from
            the rest". Which columns there are depends on the options alone.
        """
        require("pandas", "report()")
        near, table = check_count("near", near, 0), self._check_table(X)
        judged = self._judge(table)
        cells = np.array(judged.outside.nonzero())
        sizes = judged.severity(*cells)
        cells = cells[:, np.argsort(-sizes, kind="stable")]
        if near:
            extremeness, furthest = judged.extremeness()
            kept = (~judged.is_flagged & (extremeness >= 0)).nonzero()[0]
            nearest = kept[np.argsort(-extremeness[kept], kind="stable")[:near]]
            cells = np.hstack([cells, [nearest, furthest[nearest]]])
        rows, columns = cells
        return self._tabulate(table, judged, rows, columns, with_flags=near > 0)

    def _tabulate(
        self,
        table: Table,
        judged: Judgement,
        rows: Ints,
        columns: Ints,
        with_flags: bool,
    ) -> Any:
        """A report on these cells."""
        pd = require("pandas", "A report")
        report = pd.DataFrame(
            {
                "row": rows if table.index is None else table.index[rows],
                "column": pd.Index(judged_labels(self), tupleize_cols=False)[columns],
                "value": judged.values[rows, columns],
                **judged.describe(rows, columns),
                **({"flagged": judged.outside[rows, columns]} if with_flags else {}),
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
            repeats far more than its neighbours, which may be a code or a cap. With
            `limits`, ``n_outside_limits`` counts that part of ``n_outliers``.
        """
        self._check_fitted()
        lines, labels = summarize(
            self._shown(self._fitted()),
            self._roles(),
            self._labels,
            *(self._state[key] for key in ("repeated_ends", "n_impossible", "alpha")),
        )
        return self._index_summary(require("pandas", "summary()"), lines, labels)

    def _shown(self, fit: Fit) -> Any:
        """The fit as users see it: with its bounds widened, and within the limits."""
        roles = self._roles()
        if (tolerance := roles.tolerance_by_place) is not None:
            fit = fit.widened(tolerance)
        if not roles.limits:
            return fit
        return fit.within(
            *np.array([roles.limits.get(j, OPEN) for j in roles.tested]).T
        )

    def _index_summary(
        self, pd: Any, lines: dict[str, Any], labels: list[Any] | None
    ) -> Any:
        """The lines are about the columns with these `labels`, or about whole rows."""
        if labels is None:
            return pd.DataFrame(lines)
        return pd.DataFrame(lines, pd.Index(labels, name="column", tupleize_cols=False))

    def _roles(self) -> Roles:
        return Roles(**self._state["roles"])

    def _read(self, table: Table, warns: bool = True) -> Observations:
        """Read a table as the training data were read."""
        roles = self._roles()
        if warns:
            roles.warn_of_new_levels(table)
        data = roles.read(table, "It held numbers at fit: convert it.")
        check_same_units(table, roles.measured, roles.durations)
        groups = self._groups(table, warns)
        return data if groups is None else data.in_groups(groups, self._group_keys())

    def _judge(self, table: Table, warns: bool = True) -> Judgement:
        data, fit = self._read(table, warns), self._fitted()
        fit.check(data)
        return judge_table(fit, data)

    def _groups(self, table: Table, warns: bool) -> Ints | None:
        """Each row's group, negative if it has none; None if there are no groups."""
        return None

    def _group_keys(self) -> Sequence[Any]:
        return ()

    def _keys_of(self, table: Table, rows: Ints) -> list[tuple[Any, list[Any]]]:
        """Further columns for a report on these rows, each with its name."""
        if not (positions := self._naming_columns()):
            return []
        shown = Table(take_rows(table.native, rows))
        return [(self._labels[j], shown.entries(j)) for j in positions]

    def _naming_columns(self) -> list[int]:
        """Those that say which row is which: keys, and the time."""
        return [] if (time := self._roles().time) is None else [time]

    def _remember(
        self, table: Table, roles: Roles, data: Observations, fit: Fit, alpha: float
    ) -> None:
        if table.frame is None or table.is_pandas:
            validate_data(self, table.native, skip_check_array=True)
        else:  # whose names scikit-learn reads only in some versions
            self.n_features_in_ = len(table.labels)
            self.feature_names_in_ = np.array(table.labels, dtype=object)
        self._remember_fit(table.labels, roles, data, fit, alpha)

    def _remember_fit(
        self,
        labels: list[Any],
        roles: Roles,
        data: Observations,
        fit: Fit,
        alpha: float,
    ) -> None:
        unused = [list(roles.context)[k] for k in fit.unused_context()]
        left_out = roles.left_out | dict.fromkeys(unused, _UNUSED_CONTEXT)
        roles = roles._replace(left_out=left_out, limits=dict(roles.limits))
        warn_of(data.notes(), [labels[j] for j in roles.judged])
        if fit.is_verdict:
            fit = recount(fit, partial(fit.judge, data), data, fit.is_by_column)
        self.offset_ = -1.0 if fit.is_verdict else float(np.nextafter(alpha, 1))
        self._state = {
            "format": FORMAT,
            "labels": labels,
            "roles": roles._asdict(),
            "fit": fit.state(),
            # A summary says these three of the rows, if they were tested.
            "alpha": None,
            "n_impossible": None,
            "repeated_ends": {},
        }
        if fit.is_verdict:
            self._state |= {
                "alpha": float(alpha),  # before it was shared
                "n_impossible": count_impossible(data, fit.is_by_column),
                "repeated_ends": _repeated_ends(data, fit.explained_repeats()),
            }

    def _check_fitted(self) -> None:
        check_is_fitted(self)
        # A state may be restored without `__setstate__`.
        if not hasattr(self, "_state"):
            upgrade_detector(self.__dict__, signature(type(self)).parameters)

    def _check_table(self, X: Any) -> Table:
        self._check_fitted()
        table = Table(X)
        if table.frame is None or table.is_pandas:
            validate_data(self, table.native, skip_check_array=True, reset=False)
        if table.frame is not None:
            self._check_labels(table.labels, by_name=not table.is_pandas)
        table.allows_infinity = self._follows_time  # It must not stop a whole batch.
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        upgrade_detector(self.__dict__, signature(type(self)).parameters)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class Tester(BaseDetector):
    """A detector with a test of its own, which `PerGroup` can also run on groups."""

    family: Any
    alpha: float
    columns: Any
    limits: Any
    tolerance: Any = None  # unless a subclass has this parameter
    _has_family_of_values = False  # and not of residuals

    @abstractmethod
    def _fit_groups(self, data: Observations) -> Fit:
        """Fit each group of rows, and warn."""

    def _fit_new_rows(
        self, fit: Any, history: Observations, alpha: float
    ) -> NoveltyFit:
        """From its `fit` of the history, make one that flags new rows at `alpha`."""
        raise NotImplementedError

    def _restore_new_rows(self, state: dict[str, Any], own: dict[str, Any]) -> Fit:
        """The inverse of that fit's `state`, given the state of its `own` fit too."""
        raise NotImplementedError

    def _choose(
        self, table: Table, without: Collection[int], limits: LimitsOption
    ) -> Roles:
        """Give roles to the columns, but for some."""
        return choose_tested(table, self.columns, without)

    def _blamed(self, roles: Roles) -> list[int]:
        """The columns whose cells the test may flag."""
        return roles.tested

    def _check_y(self, y: Any, table: Table, roles: Roles) -> None:
        """Object to a `y` that the user may take to be used."""

    def _read_to_fit(
        self, table: Table, y: Any, without: Collection[int] = ()
    ) -> tuple[Roles, Observations]:
        limits = read_limits(in_seconds(pairs := as_pairs(self.limits)), table.labels)
        roles = self._choose(table, without, limits).with_limits(limits, table.labels)
        blamed, durations = self._blamed(roles), table.durations(roles.measured)
        for name, option, own in (
            ("limits", pairs, roles.tested),
            ("tolerance", self.tolerance, blamed),
            ("resolution", getattr(self, "resolution", None), roles.tested),
        ):
            check_unit(name, option, table.labels, own, durations)
        tolerance = read_tolerance(in_seconds(self.tolerance), table.labels, blamed)
        roles = roles._replace(tolerance=tolerance, durations=durations)
        self._check_y(y, table, roles)
        return roles, roles.read(table, NUMERIC_REMEDY)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self._has_family_of_values and is_positive(
            self.family
        )
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return (
            state | {"family": picklable(self.family)} if "family" in state else state
        )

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
        roles, data = self._read_to_fit(table, y)
        self._remember(table, roles, data, self._fit_groups(data), self.alpha)
        return self


def _repeated_ends(data: Observations, explained: Collection[int]) -> dict[int, str]:
    """By tested column, of each group in turn."""
    return {
        int(entries[j]): text
        for entries, wide in data.side_by_side()
        for j, text in find_repeated_ends(wide).items()
        if entries[j] not in explained
    }


def judge(detector: BaseDetector, X: Any) -> Judgement:
    """This and the next two are the ways in to a fitted detector's state."""
    return detector._judge(detector._check_table(X))


def judged_positions(detector: BaseDetector) -> list[int]:
    """The columns of a judgement: those tested, then any others that have limits."""
    return detector._roles().judged


def judged_labels(detector: BaseDetector) -> list[Any]:
    return [detector._labels[j] for j in judged_positions(detector)]
