"""Run a `RegressionDetector` on a target that comes apart from X, as a model's does."""

from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._estimators.base_detector import judged_positions
from .._estimators.inputs import NumericTable, warn_of_table
from .._notes import list_some, quote
from .._options import check_between
from .._reading.columns import select_columns
from .._reading.frames import NUMERIC_REMEDY, Table
from .._reading.limits import Limited, read_limits
from .._reading.roles import Roles
from .._rows.row_fit import RowFit
from .linear_model import LinearModel
from .regression import RegressionDetector


def fit_to_targets(
    detector: RegressionDetector, X: Any, y: Any, counted: Bools
) -> Bools:
    """Fit the `counted` rows, and mark all rows that are inliers for every output."""
    table, target = Table(X), Table.of_target(y)
    targets = _read_targets(target)
    positions = select_columns(table, detector.columns)
    remedy = f"{NUMERIC_REMEDY} The option belongs to the RegressionDetector."
    recorded = np.hstack([table.numbers(positions, remedy), targets])
    names = [
        *table.labels,
        *(["y"] * target.shape[1] if target.frame is None else target.labels),
    ]
    tested = [*positions, *range(table.shape[1], len(names))]
    roles = Roles(tested, {}, {}).with_limits(
        read_limits(detector.limits, names), names
    )
    limited = Limited.of(recorded, [roles.limits.get(j) for j in tested])
    data = NumericTable(limited.possible(), [names[j] for j in tested])

    alpha = check_between("alpha", detector.alpha, 0, 1) / target.shape[1]
    inliers, notes = ~limited.is_impossible.any(axis=1), limited.notes()
    last = len(positions)
    for j in range(last, len(tested)):
        columns = [*range(last), j]
        own = NumericTable(data.values[:, columns], [data.labels[k] for k in columns])
        model = detector._test(detector._prepare(own.values[counted], own), alpha)
        inliers &= ~own.judged_by(RowFit(LinearModel, [model], [], 1)).is_flagged
        notes += [n._replace(column=j) if n.column == last else n for n in model.notes]
    warn_of_table(list(dict.fromkeys(notes)), data, noun="Variable")
    return np.asarray(inliers)


def judge_targets(fitted: RegressionDetector, X: Any, y: Any) -> Bools:
    """Mark the rows that are inliers by a detector that was fitted before."""
    targets = _read_targets(Table.of_target(y))
    recorded = np.hstack(
        [_frozen_predictors(fitted, Table(X), targets.shape[1]), targets]
    )
    limited = Limited.of(recorded, [fitted._limits.get(j) for j in fitted._positions])
    data = NumericTable(limited.possible(), fitted.columns_, limited=limited)
    return ~data.judged_by(fitted._fitted()).is_flagged


def _read_targets(target: Table) -> Floats:
    return target.numbers(range(target.shape[1]), "Pass a numeric y.")


def _frozen_predictors(detector: Any, table: Table, outputs: int) -> Floats:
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
    return table.numbers(positions, "It held numbers at fit: convert it.")
