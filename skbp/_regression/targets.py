"""Run a `RegressionDetector` on a target that comes apart from X, as a model's does."""

from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from .._estimators.base_detector import Training, tested_positions, warn_of_table
from .._notes import list_some, quote
from .._options import check_between
from .._reading.columns import select_columns
from .._reading.frames import NUMERIC_REMEDY, Table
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
    predictors = table.numbers(positions, remedy)
    labels = [table.labels[j] for j in positions]
    labels += ["y"] * target.shape[1] if target.frame is None else target.labels
    alpha = check_between("alpha", detector.alpha, 0, 1) / target.shape[1]
    inliers, notes, last = np.ones(len(predictors), dtype=bool), [], len(positions)
    for j in range(target.shape[1]):
        values = np.hstack([predictors, targets[:, [j]]])
        data = Training(values[counted], [*labels[:last], labels[last + j]])
        model = detector._test(detector._prepare(data.values, data), alpha)
        inliers &= ~RowFit(LinearModel, [model], [], 1).judge(values).is_flagged
        notes += [
            n._replace(column=last + j) if n.column == last else n for n in model.notes
        ]
    data = Training(np.hstack([predictors, targets]), labels)
    warn_of_table(list(dict.fromkeys(notes)), data, noun="Variable")
    return inliers


def judge_targets(fitted: RegressionDetector, X: Any, y: Any) -> Bools:
    """Mark the rows that are inliers by a detector that was fitted before."""
    targets = _read_targets(Table.of_target(y))
    predictors = _frozen_predictors(fitted, Table(X), targets.shape[1])
    return ~fitted._fitted().judge(np.hstack([predictors, targets])).is_flagged


def _read_targets(target: Table) -> Floats:
    return target.numbers(range(target.shape[1]), "Pass a numeric y.")


def _frozen_predictors(detector: Any, table: Table, outputs: int) -> Floats:
    """X holds the columns that the detector was fitted on, with or without y."""
    detector._check_fitted()
    *positions, target = tested_positions(detector)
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
