"""Say which training rows `FitOnInliers` keeps, by any kind of detector."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.base import ClusterMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from .._arrays import Bools, Ints
from .._estimators.base_detector import BaseDetector, Tester
from .._notes import NO_LABELS_OF_HISTORY, Kind, OutlierWarning, quote, warn
from .._procedures.base import Procedure
from .._reading.columns import find_keys, find_position, is_per_column
from .._reading.companions import OPTIONS
from .._reading.frames import Table, count_rows, take_rows
from .._reading.limits import as_pairs
from .._reading.numbers import read_values, row_labels
from .._regression.regression import RegressionDetector
from .._regression.targets import fit_to_targets, judge_targets
from .groups import PerGroup
from .holder import is_frozen, last_step, name_of
from .novelty_detector import NoveltyDetector

# A table was resampled if this share of its rows are copies, though a column nearly
# tells the distinct rows apart. In other tables, equal rows may arise by chance.
_COPIES = 0.25
_TELLS_APART = 0.9
_NUMBERS = "A target must be numbers."


class Inliers(NamedTuple):
    mask: Bools
    detector: Any  # as it was fitted
    y_detector: Any = None  # a second one, where both X and y were tested


def find_inliers(detector: Any, on: str, X: Any, y: Any, weights: list[Any]) -> Inliers:
    counted = _rows_that_count(X, y, weights)
    if on == "residuals":
        return _by_residuals(detector, X, y, counted)
    if on == "X":
        return Inliers(_label(detector, X, counted), detector)
    if on == "y":
        detector, target = _for_target(detector, X, y)
        return Inliers(_label(detector, target, counted), detector)
    if is_frozen(last_step(detector)):
        raise ValueError(
            "A frozen detector cannot serve both X and y. Use on='X' or on='y'."
        )
    in_x = _label(detector, X, counted)
    second, target = _for_target(_for_y_alone(detector, X), X, y)
    return Inliers(in_x & _label(second, target, counted), detector, second)


def with_every_class(y: Any, mask: Bools) -> Bools:
    """Keep a class whose rows are all outliers: that is what sets it apart."""
    if sparse.issparse(y) or len(labels := np.ravel(y)) != len(mask):
        return mask  # several outputs
    lost = np.setdiff1d(labels, labels[mask])
    if len(lost):
        warn(Kind.CLASS_KEPT, ", ".join(map(quote, lost.tolist())))
    return mask | np.isin(labels, lost)


def _label(detector: Any, X: Any, counted: Bools) -> Bools:
    last = last_step(detector)
    if isinstance(last, BaseDetector) and last._follows_time:
        raise TypeError(NO_LABELS_OF_HISTORY)
    if is_frozen(last) or (isinstance(last, BaseDetector) and not counted.all()):
        rows = X if counted.all() else take_rows(X, np.flatnonzero(counted))
        labels = np.asarray(detector.fit(rows, None).predict(X))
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


def _rows_that_count(X: Any, y: Any, weights: list[Any]) -> Bools:
    """Mark the training rows that are evidence of what is usual.

    scikit-learn holds that a weight of k is the same as k copies of a row. The tests
    need independent rows, so either way a row counts once, unless its weight is zero.
    """
    counted = np.ones(count_rows(X) or 0, dtype=bool)
    for each in weights:
        has_weight = np.asarray(each) != 0
        # Weights of another shape, or all zero, are for the estimator to refuse.
        if has_weight.shape == counted.shape and (counted & has_weight).any():
            counted &= has_weight
    if y is not None and not (sparse.issparse(X) or sparse.issparse(y)):
        counted[_copies(X, y, counted.nonzero()[0])] = False
    return counted


def _copies(X: Any, y: Any, among: Ints) -> Ints:
    """Of these rows, those that repeat an earlier one, if the table was resampled."""
    none, most = among[:0], (1 - _COPIES) * len(among)
    shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
    if len(among) < Procedure.fewest or len(shape) != 2 or shape[1] < 2:
        return none
    columns, n_distinct = [], 0
    for codes in _codes(Table(X), among):
        columns.append(codes)
        if (n_distinct := max(n_distinct, codes.max() + 1)) > most:
            return none
    columns += _codes(Table.of_target(y), among)
    if not n_distinct:
        return none
    first = np.unique(np.array(columns).T, axis=0, return_index=True)[1]
    if not Procedure.fewest <= len(first) <= most or n_distinct < _TELLS_APART * len(
        first
    ):
        return none
    return np.delete(among, first)


def _codes(table: Table, rows: Ints) -> Iterator[Ints]:
    """Number the distinct entries in each column whose entries can be compared."""
    entries: np.ndarray
    for j in range(table.shape[1]):
        if (kind := table.kind(j)) == "numbers":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", OutlierWarning)  # the detector will say
                entries = read_values(table.column(j), "")
        elif kind == "other":
            continue
        else:
            entries = table.keys([j])[1]
        yield np.unique(entries[rows], return_inverse=True)[1]


def _for_target(
    detector: Any, X: Any, y: Any, names: Sequence[Any] = ()
) -> tuple[Any, Any]:
    """Return the detector, and the table in which it finds the target.

    The `names` are those of the target, if it has lost them.
    """
    if isinstance(detector, NoveltyDetector) and detector.detector is not None:
        inner, table = _for_target(detector.detector, X, y, names)
        return clone(detector).set_params(detector=inner), table
    target, is_grouped = Table.of_target(y), isinstance(detector, PerGroup)
    inner, width = detector.detector if is_grouped else detector, target.shape[1]
    names = names or (
        [0, "y"] if target.frame is None and width == 1 else target.labels
    )
    if is_frozen(last_step(detector)):
        return detector, _as_at_fit(detector, X, target)
    if isinstance(detector, Pipeline) and _needs_x(last_step(detector), target, names):
        # The earlier steps are for the target, and must not change an exposure.
        if len(detector) > 1:
            y = detector[:-1].fit_transform(target.native)
        return _for_target(detector[-1], X, y, names)
    wanted = _companions_in_x(inner, target, names)
    if not (is_grouped or wanted):
        return detector, target.native

    # The keys and companions are columns of X, so they are joined to the target.
    table, columns = Table(X), [target.entries(j) for j in range(width)]
    if inner is not None:
        inner = _for_y_alone(inner, X, names, width)
    for option, by_place in wanted.items():
        places = {}
        for place, name in by_place.items():
            places[place] = len(columns)
            columns.append(table.entries(find_position(option, name, table.labels)))
        inner.set_params(**{option: places})
    keys = find_keys(detector.by, table) if is_grouped else []
    columns += [table.entries(j) for j in keys]
    both = np.column_stack([np.fromiter(each, dtype=object) for each in columns])
    return type(detector)(inner, by=list(range(-len(keys), 0))) if keys else inner, both


def _needs_x(detector: Any, target: Table, names: Sequence[Any]) -> bool:
    while isinstance(detector, NoveltyDetector):
        detector = detector.detector
    return isinstance(detector, PerGroup) or bool(
        _companions_in_x(detector, target, names)
    )


def _as_at_fit(frozen: Any, X: Any, target: Table) -> Any:
    """Join the target to the columns of X that a frozen detector was fitted with."""
    width = target.shape[1]
    if getattr(frozen, "n_features_in_", width) <= width:
        return target.native
    table, wanted = Table(X), list(getattr(frozen, "feature_names_in_", []))
    own = [each for each in wanted if each in target.labels or each not in table.labels]
    if table.frame is None or len(own) != width:
        raise ValueError(
            "The frozen detector was fitted on more columns than y has. Fit it on a "
            "data frame of the target and columns of X, and pass X as a data frame."
        )
    if set(own) == set(target.labels):
        own = target.labels
    values = list(target.numbers(range(width), _NUMBERS).T)
    for j in target.durations(range(width)):  # As seconds, they would lose their unit.
        values[j] = np.asarray(target.column(j))
    columns = [
        nw.new_series(*each, backend=table.frame.implementation)
        for each in zip(own, values, strict=True)
    ]
    return table.frame.with_columns(columns).select(wanted).to_native()


def _companions_in_x(
    detector: Any, target: Table, names: Sequence[Any]
) -> dict[str, dict[int, Any]]:
    """For each option, the column of X that it names for each column of the target."""
    found, width = {}, target.shape[1]
    for option in OPTIONS:
        if isinstance(wanted := getattr(detector, option, None), Mapping):
            found[option] = {
                i % width: wanted[x] for i, x in enumerate(names) if x in wanted
            }
        elif wanted is not None:
            found[option] = dict.fromkeys(range(width), wanted)
    # A target of several columns may bring its own.
    named = [name for by_place in found.values() for name in by_place.values()]
    return {} if width > 1 and set(named) <= set(target.labels) else found


def _for_y_alone(
    detector: Any, X: Any, names: Sequence[Any] = (), width: int = 0
) -> Any:
    """A new detector like this one, without what chooses or describes X's columns.

    Options by column stay where they are for y's `width` columns, by these `names`.
    """
    if isinstance(detector, Pipeline):
        skipped = _count_selecting_steps(detector, X)
        *steps, (name, last) = clone(detector).steps[skipped:]
        return Pipeline([*steps, (name, _for_y_alone(last, X))])
    detector = clone(detector)
    if not isinstance(detector, BaseDetector):
        return detector
    if not detector._bounds_cells:
        raise ValueError(
            f"A {name_of(detector)} cannot test a target by itself. Use on='X', "
            "or on='residuals' for the outliers of y's regression on X."
        )
    if not isinstance(detector, Tester):  # It holds another detector.
        inner = detector.detector and _for_y_alone(detector.detector, X)
        return detector.set_params(detector=inner)
    for name, default in (("family", "normal"), ("resolution", "auto")):
        option: Any = getattr(detector, name, None)
        if is_per_column(option):
            if isinstance(option, Mapping) or row_labels(option) is not None:
                found = {
                    i % width: option[key]
                    for i, key in enumerate(names)
                    if key in option
                }
                option = [found.get(j, default) for j in range(width)]
            detector.set_params(
                **{name: option if len(option) == width > 0 else default}
            )
    for name in ("limits", "tolerance"):
        option = getattr(detector, name) if width else None
        option = as_pairs(option) if name == "limits" else option
        if isinstance(option, Mapping) or row_labels(option) is not None:
            option = {i % width: option[x] for i, x in enumerate(names) if x in option}
        detector.set_params(**{name: option})
    dropped = dict.fromkeys(detector.get_params().keys() & {"columns", *OPTIONS})
    return detector.set_params(**dropped)


def _count_selecting_steps(fitted: Pipeline, X: Any) -> int:
    """How many steps there are up to the last one that chooses among the columns."""
    count = 0
    for number, (_, step) in enumerate(fitted.steps[:-1], start=1):
        if step not in (None, "passthrough"):
            width, X = np.shape(X)[1], step.transform(X)
            if isinstance(step, ColumnTransformer) or np.shape(X)[1] != width:
                count = number
    return count


def _by_residuals(given: Any, X: Any, y: Any, counted: Bools) -> Inliers:
    detector = given.estimator if is_frozen(given) else given
    if not isinstance(detector, RegressionDetector):
        raise TypeError(
            "on='residuals' needs detector=None or a skbp.RegressionDetector; got a "
            f"{type(detector).__name__}."
        )
    if is_frozen(given):
        return Inliers(judge_targets(detector, X, y), given)
    return Inliers(*fit_to_targets(detector, X, y, counted))
