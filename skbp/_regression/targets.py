"""Run a `RegressionDetector` on a target that comes apart from X, as a model's does."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._arrays import Bools, Floats
from .._core import judge_table
from .._estimators.base_detector import judged_positions
from .._estimators.inputs import warn_of_table
from .._notes import list_some, quote
from .._options import check_between
from .._reading.columns import select_columns
from .._reading.durations import check_same_units, check_unit, in_seconds
from .._reading.frames import NUMERIC_REMEDY, Table
from .._reading.limits import as_pairs, read_limits
from .._reading.observations import Observations
from .._reading.roles import Roles
from .._reading.tolerance import read_tolerance
from .._rows.row_fit import RowFit
from .linear_model import LinearModel
from .regression import RegressionDetector


def fit_to_targets(
    detector: RegressionDetector, X: Any, y: Any, counted: Bools
) -> tuple[Bools, Any]:
    """Fit the `counted` rows, and mark all rows that are inliers for every output.

    Also return the detector as if it had been fitted on X with y as its last column;
    for several outputs, a list with one for each.
    """
    table, target = Table(X), Table.of_target(y)
    targets = _read_targets(target)
    positions = select_columns(table, detector.columns)
    predictors = table.numbers(positions, NUMERIC_REMEDY)
    outputs = ["y"] * target.shape[1] if target.frame is None else target.labels
    names, width, last = [*table.labels, *outputs], table.shape[1], len(positions)
    in_y = range(width, len(names))
    tested = [*positions, *in_y]
    durations_in_x = table.durations(positions)
    durations = durations_in_x + [width + k for k in target.durations(range(len(in_y)))]
    check_unit("limits", as_pairs(detector.limits), names, tested, durations)
    check_unit("tolerance", detector.tolerance, names, in_y, durations)
    limits = read_limits(in_seconds(as_pairs(detector.limits)), names)
    Roles(tested, {}, {}).with_limits(limits, names)  # It refuses unused limits.
    tolerance = read_tolerance(in_seconds(detector.tolerance), names, in_y)

    alpha = check_between("alpha", detector.alpha, 0, 1) / len(outputs)
    inliers, notes, fitted = np.ones(len(targets), dtype=bool), [], []
    for k, output in enumerate(outputs):
        pairs = [*map(limits.of, positions), limits.of(width + k)]
        roles = Roles([*positions, width], {}, {})
        own_limits = zip(roles.tested, pairs, strict=True)
        roles = roles._replace(limits={j: pair for j, pair in own_limits if pair})
        duration_in_y = [width] if width + k in durations else []
        roles = roles._replace(durations=durations_in_x + duration_in_y)
        if width + k in tolerance:
            roles = roles._replace(tolerance={width: tolerance[width + k]})
        labels = [*table.labels, output]
        recorded = np.column_stack([predictors, targets[:, k]])
        types = [*map(table.float_type, positions), target.float_type(k)]
        data = _checked(recorded[counted], roles, labels, types)
        model = detector._test(detector._prepare(data.values, data), alpha)
        fit = RowFit(LinearModel, [model], [len(data.values)], 1)
        inliers &= ~judge_table(
            fit, _checked(recorded, roles, labels, types)
        ).is_flagged
        notes += [
            n._replace(column=last + k) if n.column == last else n for n in model.notes
        ]

        fitted.append(own := clone(detector))
        own.n_features_in_ = len(labels)
        if table.frame is not None and all(isinstance(each, str) for each in labels):
            own.feature_names_in_ = np.array(labels, dtype=object)
        own._remember_fit(labels, roles, data, fit, alpha)
    every = Observations(np.hstack([predictors, targets]), [names[j] for j in tested])
    warn_of_table(list(dict.fromkeys(notes)), every, noun="Variable")
    return inliers, fitted if len(fitted) > 1 else fitted[0]


def _checked(
    recorded: Floats, roles: Roles, labels: list[Any], types: list[Any]
) -> Observations:
    """The tested columns, without the values that their limits rule out."""
    names = [labels[j] for j in roles.tested]
    data = Observations(recorded, names, tolerance=roles.tolerance_by_place)
    if not roles.limits:
        return data
    return data.within([roles.limits.get(j) for j in roles.tested], types.__getitem__)


def judge_targets(fitted: RegressionDetector, X: Any, y: Any) -> Bools:
    """Mark the rows that are inliers by a detector that was fitted before."""
    table, target = Table(X), Table.of_target(y)
    positions = _frozen_predictors(fitted, table, target.shape[1])
    predictors = table.numbers(positions, "It held numbers at fit: convert it.")
    recorded = np.hstack([predictors, _read_targets(target)])
    roles = fitted._roles()
    sources = [*((table, j) for j in positions), (target, 0)]
    for at_fit, (source, j) in zip(roles.tested, sources, strict=True):
        check_same_units(source, [j], [j] if at_fit in roles.durations else [])
    types = [source.float_type(j) for source, j in sources]
    data = _checked(recorded, roles, fitted._labels, types)
    return ~judge_table(fitted._fitted(), data).is_flagged


def _read_targets(target: Table) -> Floats:
    return target.numbers(range(target.shape[1]), "Pass a numeric y.")


def _frozen_predictors(detector: Any, table: Table, outputs: int) -> list[int]:
    """X holds the columns that the detector was fitted on, with or without y."""
    detector._check_fitted()
    *positions, target = judged_positions(detector)
    names = detector.columns_[:-1]
    by_name = table.frame is not None and hasattr(detector, "feature_names_in_")
    lacks = detector.n_features_in_ - table.shape[1]
    if outputs != 1 or not (
        set(names) <= set(table.labels) if by_name else lacks in (0, 1)
    ):
        raise ValueError(
            "The frozen detector explains one target by the columns "
            f"{list_some(list(map(quote, names)))}. Pass those in X, and one column as "
            "y."
        )
    if by_name:
        positions = [table.labels.index(name) for name in names]
    elif lacks:
        positions = [j - (j > target) for j in positions]
    return positions
