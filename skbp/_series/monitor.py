"""`SeriesMonitor`: is today's value wrong, given the days before?"""

from collections.abc import Collection
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._arrays import Floats, Ints
from .._core import judge_table
from .._docstrings import document
from .._estimators.base_detector import BaseDetector, Tester
from .._notes import Kind, name_column, warn_of
from .._options import check_alternative, check_between, check_count, require
from .._reading.columns import find_position
from .._reading.frames import Table, as_frame
from .._reading.limits import LimitsOption
from .._reading.numbers import DURATION, row_labels, series_name
from .._reading.observations import Observations
from .._reading.roles import Roles
from .monitor_fit import MonitorFit
from .series import read_period
from .watch import FEWEST, LONGEST_PERIOD


@document
class SeriesMonitor(Tester):
    """Say whether each new value of a metric is wrong, given the values before it.

    Each value is forecast from its past, with a level, a trend and a season, on the
    plain, root or log scale. Its p-value is that of Student's t, fitted to the
    history's own forecast errors. The method is skbp's own, and its error rate is
    measured, not exact.

    Each row of a batch is judged from the history and the rows before it. A far value
    predicts no other. The model is made anew from the latest rows at fixed counts of
    them, so the fit stays small, and no fresh `fit` is ever due.

    Parameters
    ----------
    alpha : float, default=0.005
        The chance of flagging a clean new row. Its columns are separate metrics, which
        share it.
    period : int, None or "auto", default="auto"
        The number of steps in a season, up to 400. "auto" finds it from the stamps and
        the values.
    max_run : int, default=10
        A new level is flagged for so many steps, and then accepted.
    {alternative}
    {columns}
    time : str or int, default=None
        The column of time stamps, which may also be numbers. By default a date index is
        used. Without stamps, new rows follow the history in their order.
    {limits}
    {tolerance}

    Attributes
    ----------
    columns_ : list
        The names of the tested columns; for an array, their positions.
    offset_ : float
        The next float above alpha: `decision_function` is `score_samples` minus this.
    n_features_in_, feature_names_in_
        Of all the columns, as everywhere in scikit-learn.

    See Also
    --------
    series_test : Finds the wrong values within a series, from both their sides.
    NoveltyDetector : For new rows that have no order.
    PerGroup : Watches many series in one long table.

    Examples
    --------
    >>> import numpy as np, skbp
    >>> week = [100, 100, 100, 100, 100, 20, 20]
    >>> history = np.random.default_rng(0).normal(np.resize(week, 70), 2)
    >>> monitor = skbp.SeriesMonitor().fit(history)
    >>> monitor.predict([101, 20, 99]).tolist()  # Monday to Wednesday
    [1, -1, 1]
    """

    _follows_time = True
    _bounds_cells = False  # It cannot judge the rows that a pipeline step is fitted on.

    def __init__(
        self,
        *,
        alpha: float = 0.005,
        period: int | str | None = "auto",
        max_run: int = 10,
        alternative: str = "two-sided",
        columns: Any = None,
        time: Any = None,
        limits: Any = None,
        tolerance: Any = None,
    ) -> None:
        self.alpha = alpha
        self.period = period
        self.max_run = max_run
        self.alternative = alternative
        self.columns = columns
        self.time = time
        self.limits = limits
        self.tolerance = tolerance

    def fit(self, X: Any, y: Any = None) -> "SeriesMonitor":
        """Learn the history, which may hold errors and gaps.

        Parameters
        ----------
        X : series, data frame or array-like, of one or two dimensions
            A row for each step of time, and a column for each metric. A metric needs
            eight values, and two whole seasons to show a season.
        y : ignored
            It is there for pipelines.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return super().fit(_as_column(X).native if _is_flat(X) else X, y)

    @document
    def partial_fit(self, X: Any, y: Any = None) -> "SeriesMonitor":
        """Add later rows to the history; if there is none yet, `fit`.

        A row that repeats a recent one, with its stamp and its values, is skipped. So a
        job may be run twice. Any other row that is not after the history is refused.

        Parameters
        ----------
        {X}
        {no_y}

        Returns
        -------
        {self}
        """
        return extend_history(self, X, y)

    @document
    def replay(self, X: Any) -> Any:
        """Judge later rows as a daily job would have. The fit is left as it is.

        Parameters
        ----------
        {X}

        Returns
        -------
        replay : pandas DataFrame
            The columns of `report` for every value, in time order, and ``flagged``.
        """
        return replay_rows(self, X)

    @document
    def score_samples(self, X: Any) -> Floats:
        """Return each row's p-value. A row is flagged if that is at most alpha.

        Parameters
        ----------
        {X}

        Returns
        -------
        pvalues : ndarray of shape (n_samples,)
            They allow for the number of metrics, and do not depend on alpha. A missing
            value gets 1, and so does one within the `tolerance`.
        """
        return super().score_samples(X)

    @document
    def report(self, X: Any, *, near: int = 0) -> Any:
        """List the flagged values, the smallest p-value first.

        Parameters
        ----------
        {X}
        near : int, default=0
            Add so many unflagged rows, those with the smallest p-values.

        Returns
        -------
        report : pandas DataFrame
            It has the ``row``, ``column``, ``value``, ``expected`` value, ``lower`` and
            ``upper`` bounds in the data's units, and ``pvalue``.
        """
        return super().report(X, near=near)

    def summary(self) -> Any:
        """Give each metric's model, and its bounds for the next step.

        Returns
        -------
        summary : pandas DataFrame
            The model was last made from ``n`` values. Its ``period`` is 0 if it has no
            season. The ``basis`` of the bounds is "forecast errors", or "any change"
            for a constant.
        """
        return super().summary()

    def _choose(
        self, table: Table, without: Collection[int], limits: LimitsOption
    ) -> Roles:
        if self._has_time_column(table):
            time = find_position("time", self.time, table.labels)
            return super()._choose(table, {*without, time}, limits)._replace(time=time)
        roles = super()._choose(table, without, limits)
        for j in roles.tested if table.frame is not None else ():
            if table.kind(j) == "other" and table.column(j).dtype in (
                nw.Datetime,
                nw.Date,
            ):
                raise TypeError(
                    f"{name_column(table.labels[j])} holds dates. Name it as `time`, "
                    "or make it the index."
                )
        return roles

    def _has_time_column(self, table: Table) -> bool:
        """`time` may also name the index."""
        is_index = self.time == getattr(table.index, "name", None)
        return self.time is not None and (self.time in table.labels or not is_index)

    def _fit_groups(self, data: Observations) -> MonitorFit:
        check_alternative(self.alternative)
        period = read_period(self.period, np.inf if data.keys else len(data.values))
        if period and period > LONGEST_PERIOD:
            raise ValueError(
                f"period must be at most {LONGEST_PERIOD} steps; got {period}. Use a "
                "shorter season, or resample the series to longer steps."
            )
        fit = MonitorFit.of(
            data,
            period,
            check_count("max_run", self.max_run, 1),
            is_time_named=self.time is not None,
            alpha=check_between("alpha", self.alpha, 0, 1),
            alternative=self.alternative,
        )
        notes = fit.notes(is_grouped=bool(data.keys))
        n_short = sum(each.kind is Kind.TOO_FEW for each in notes)
        if n_short == len(data.labels) and not data.keys:
            raise ValueError(
                f"The history is too short to judge by (n_samples={len(data.values)}). "
                f"A metric needs {max(FEWEST, 2 * (period or 0))} values. Collect more."
            )
        warn_of(notes, data.labels, data.keys)
        return fit

    def _restore(self, state: dict[str, Any]) -> MonitorFit:
        return MonitorFit.from_state(state)

    def _check_table(self, X: Any) -> Table:
        self._check_fitted()
        if row_labels(X) is not None and X.ndim == 1 and list(X.index) == self._labels:
            is_one_row = len(X) > 1 or isinstance(X.index[0], str)
            X = X.to_frame().T.infer_objects() if is_one_row else X
        if not (_is_flat(X) and self.n_features_in_ == 1):
            return super()._check_table(X)
        # The values of the only metric need not bear its name, but may bear no other.
        table, name = _as_column(X), series_name(X)
        if isinstance(name, str) and hasattr(self, "feature_names_in_"):
            self._check_labels([name], by_name=True)
        table.labels, table.allows_infinity = self._labels, True
        return table


def _is_flat(X: Any) -> bool:
    if hasattr(X, "shape"):
        return len(X.shape) < 2
    return as_frame(X) is None and np.asarray(X, dtype=object).ndim < 2


def _as_column(x: Any) -> Table:
    return Table.of_target([x] if np.isscalar(x) or isinstance(x, DURATION) else x)


# A `PerGroup` of monitors has these two methods too.


def extend_history(monitor: Any, X: Any, y: Any) -> Any:
    if not hasattr(monitor, "_state"):
        return monitor.fit(X, y)
    fit = monitor._fitted().extended(monitor._read(monitor._check_table(X)))
    monitor._state = monitor._state | {"fit": fit.state()}
    return monitor


def replay_rows(monitor: BaseDetector, X: Any) -> Any:
    require("pandas", "replay()")
    table = monitor._check_table(X)
    data, fit = monitor._read(table), monitor._fitted()
    assert isinstance(fit, MonitorFit)
    judged, width = judge_table(fit, data), len(data.labels)
    rows: Ints = fit.order(data).repeat(width)
    columns = np.tile(np.arange(width), len(data.values))
    return monitor._tabulate(table, judged, rows, columns, with_flags=True)
