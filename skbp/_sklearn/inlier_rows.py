"""Say which training rows `FitOnInliers` keeps, by any kind of detector."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import ClusterMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from .._options import check_between
from .._reading.frames import (
    as_list,
    as_table,
    column_labels,
    get_column,
    is_frame,
    take_rows,
)
from .._reading.per_column import is_per_column
from .._reading.tables import (
    NUMERIC_REMEDY,
    as_2d,
    find_positions,
    read_columns,
    select_columns,
)
from .._typing import Bools
from .._warnings import quote, warn
from .base import BaseDetector
from .columnwise import ColumnDetector
from .evidence import rows_that_count
from .groups import PerGroup
from .meta import is_frozen
from .relations import (
    RegressionDetector,
    RelationDetector,
    fit_relation,
    judge_relations,
)


def find_inliers(detector: Any, on: str, X: Any, y: Any, weights: Any) -> Bools:
    counted = rows_that_count(X, y, weights)
    if on == "residuals":
        return _by_residuals(detector, X, y, counted)
    if on == "X":
        return _label(detector, X, counted)
    if on == "y":
        return _label(*_for_target(detector, X, y), counted)
    if is_frozen(detector):
        raise ValueError(
            "A frozen detector cannot serve both X and y. Use on='X' or on='y'."
        )
    in_x = _label(detector, X, counted)
    return in_x & _label(
        *_for_target(_without_what_describes_x(detector, X), X, y), counted
    )


def with_every_class(y: Any, mask: Bools) -> Bools:
    """Keep a class whose rows are all outliers: that is what sets it apart."""
    if sparse.issparse(y) or len(labels := np.ravel(y)) != len(mask):
        return mask  # several outputs
    lost = np.setdiff1d(labels, labels[mask])
    if len(lost):
        warn(
            f"Every row of class {', '.join(map(quote, lost.tolist()))} is an outlier. "
            "Those rows are kept, or the classifier would never see the class."
        )
    return mask | np.isin(labels, lost)


def _label(detector: Any, X: Any, counted: Bools) -> Bools:
    last = detector[-1] if isinstance(detector, Pipeline) else detector
    if isinstance(last, BaseDetector) and not counted.all():
        labels = detector.fit(take_rows(X, np.flatnonzero(counted))).predict(X)
    elif is_frozen(last):
        labels = np.asarray(detector.fit(X, None).predict(X))
    elif type(last).__module__.startswith("pyod."):  # whose fit_predict is deprecated
        detector.fit(X)
        labels = np.asarray(last.labels_)
    else:
        labels = np.asarray(detector.fit_predict(X))
    if isinstance(last, ClusterMixin):  # -1 is noise, and 0, 1, ... are clusters
        return labels != -1
    # scikit-learn's labels are -1 and 1. Others use 1 or True for an outlier, and 0.
    if labels.dtype == bool or (np.isin(labels, (0, 1)).all() and not labels.all()):
        return labels == 0
    return labels != -1


def _for_target(detector: Any, X: Any, y: Any) -> tuple[Any, Any]:
    """Return the detector, and the table in which it finds the target."""
    target = as_table(y)
    if not isinstance(detector, PerGroup):
        return detector, target
    table = as_2d(X, is_mixed=True)
    keys = find_positions("by", detector.by, column_labels(table))
    columns = [get_column(target, j) for j in range(target.shape[1])]
    columns += [get_column(table, j) for j in keys]
    both = np.column_stack(
        [np.fromiter(as_list(each), dtype=object) for each in columns]
    )
    inner = (
        None
        if detector.detector is None
        else _without_what_describes_x(detector.detector, X)
    )
    return PerGroup(inner, by=list(range(-len(keys), 0))), both


def _without_what_describes_x(detector: Any, X: Any) -> Any:
    """A new detector like this one, without its choice of X's columns."""
    if isinstance(detector, Pipeline):
        steps = clone(detector).steps[_count_selecting_steps(detector, X) :]
        return Pipeline(
            [*steps[:-1], (steps[-1][0], _without_what_describes_x(steps[-1][1], X))]
        )
    if isinstance(detector, RelationDetector):
        raise ValueError(
            f"A {type(detector).__name__} cannot test a target by itself. Use on='X', "
            "or on='residuals' for the outliers of y's regression on X."
        )
    detector = clone(detector)
    if isinstance(detector, ColumnDetector):
        detector.set_params(columns=None)
        for name, default in (("family", "normal"), ("resolution", "auto")):
            if is_per_column(getattr(detector, name)):
                detector.set_params(**{name: default})
    return detector


def _count_selecting_steps(fitted: Pipeline, X: Any) -> int:
    """How many steps there are up to the last one that chooses among the columns."""
    count = 0
    for number, (_, step) in enumerate(fitted.steps[:-1], start=1):
        if step not in (None, "passthrough"):
            width, X = np.shape(X)[1], step.transform(X)
            if isinstance(step, ColumnTransformer) or np.shape(X)[1] != width:
                count = number
    return count


def _by_residuals(detector: Any, X: Any, y: Any, counted: Bools) -> Bools:
    if not isinstance(detector, RegressionDetector):
        raise TypeError(
            "on='residuals' needs detector=None or a skbp.RegressionDetector; got a "
            f"{type(detector).__name__}."
        )
    table, target = (
        as_2d(X, is_mixed=detector.columns is not None),
        as_2d(as_table(y), False),
    )
    positions, names = select_columns(table, detector.columns), column_labels(table)
    remedy = f"{NUMERIC_REMEDY} The option belongs to the RegressionDetector."
    predictors = read_columns(table, positions, remedy)
    outputs = column_labels(target) if is_frame(target) else ["y"] * target.shape[1]
    alpha = check_between("alpha", detector.alpha, 0, 1) / len(outputs)
    inliers, notes = np.ones(len(predictors), dtype=bool), []
    for j, name in enumerate(outputs):
        values = np.hstack([predictors, read_columns(target, [j], "Pass a numeric y.")])
        labels = [*(names[i] for i in positions), name]
        fit, found = fit_relation(detector, values[counted], labels, alpha)
        judged = judge_relations(
            type(detector), [(fit, slice(None))], values, [], labels
        )
        inliers &= ~judged.is_flagged
        notes += found
    for note in dict.fromkeys(notes):
        warn(note)
    return inliers
