"""P-values for new rows, under a model of how their cells relate.

Each row has one *nonconformity score*: its largest standardized residual, or its
distance. A model fits its own rows better than new ones, so the history is scored out
of sample, by cross-validation. A new row's score then gets a conformal p-value among
those. It is judged by the model of all the rows, which errs on the side of caution.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from .._arrays import Floats, Ints, rows_by_group
from .._estimators.inputs import NumericTable
from .._notes import Kind, Note, warn_of
from .._rows.complete_rows import canonical_orders
from .._rows.residual_test import NEGLIGIBLE
from .._rows.row_detector import RelationDetector
from .._rows.row_fit import RefusedError, RowFit
from .conformal import ConformalTail
from .novelty_fit import ANY_CHANGE, NoveltyFit

_FOLDS = 5
_ONE_TEST = np.ones(1, dtype=np.intp)


@dataclass(frozen=True, kw_only=True)
class NewRowsFit(NoveltyFit):
    bounded: RowFit
    tails: list[ConformalTail | None]  # of each group's scores, if they vary
    alternative: str

    def state(self) -> dict[str, Any]:
        tails = [tail and dict(vars(tail)) for tail in self.tails]
        return super().state() | {"tails": tails}

    @classmethod
    def from_state(cls, state: dict[str, Any], bounded: RowFit) -> "NewRowsFit":
        tails = [fields and ConformalTail(**fields) for fields in state["tails"]]
        own: dict[str, Any] = state | {"bounded": bounded, "tails": tails}
        return cls(**own)

    def pvalues(self, judged: Any, groups: Ints | None) -> Floats:
        statistic = judged.measured.statistic
        pvalues = np.full(statistic.shape, np.nan)
        members: Any = (
            [slice(None)] if groups is None else rows_by_group(groups, len(self.tails))
        )
        for model, tail, rows in zip(
            self.bounded.models, self.tails, members, strict=True
        ):
            if model and tail:
                scores = model.nonconformity(
                    judged.values[rows], statistic[rows], self.alternative
                )
                is_scored = ~np.isnan(scores)
                only = np.zeros(is_scored.sum(), dtype=np.intp)
                scores[is_scored] = tail.pvalue(scores[is_scored], only)
                pvalues[rows] = scores
        return pvalues


def fit_new_rows(
    detector: RelationDetector,
    fit: RowFit,
    data: NumericTable,
    alternative: str,
    alpha: float,
) -> NewRowsFit:
    """Fit the history's `data`, to which the `detector` gave this `fit`."""
    models, tails, bases, notes = [], [], [], []
    share = detector.alpha / max(1, sum(model is not None for model in fit.models))
    for group, (model, rows) in enumerate(zip(fit.models, data.members, strict=True)):
        tail, basis = None, ANY_CHANGE
        if model and len(model.test.untested) < fit.width:
            values = data.values[rows]
            is_kept = ~replace(fit, models=[model]).judge(values).is_flagged
            try:
                scores = _cross_validate(detector, values, data, share, alternative)
                tail = _fit_tail(scores[is_kept])
            except RefusedError as error:
                if not data.keys:
                    raise ValueError(
                        "The history is too short: its rows are scored by fits to four "
                        f"fifths of them. In such a fit: {error}"
                    ) from error
                model = None
                notes.append(Note(Kind.GROUP_TOO_SMALL, group=group))
        if model and tail:
            model = model.with_bound(tail.bound(alpha, _ONE_TEST)[0], alternative)
            basis = tail.basis(alpha, _ONE_TEST).item()
        models.append(model)
        tails.append(tail)
        for j in range(fit.width):
            if model and j not in model.test.untested:
                bases.append(basis)
            else:
                bases.append(ANY_CHANGE * bool(model and model.test.upper[j] < np.inf))
    warn_of(notes, data.labels, data.keys)
    return NewRowsFit(
        bounded=replace(fit, models=models),
        alpha=alpha,
        bases=bases,
        tails=tails,
        alternative=alternative,
    )


def _cross_validate(
    detector: RelationDetector,
    values: Floats,
    data: NumericTable,
    alpha: float,
    alternative: str,
) -> Floats:
    """Each row's score, under a model that was fitted without its fold."""
    folds, scores = _folds(values, len(data.labels)), np.full(len(values), np.nan)
    for fold in range(_FOLDS):
        held_out = values[folds == fold]
        model = detector._test(detector._prepare(values[folds != fold], data), alpha)
        statistic = model.measure(held_out).statistic
        by_test = model.nonconformity(held_out, statistic, alternative)
        scores[folds == fold] = np.fmax.reduce(by_test, axis=1)
    return scores


def _folds(values: Floats, width: int) -> Ints:
    """Deal out the rows, in an order that depends on neither their own nor the units.

    An empty row is in no fold.
    """
    rows = np.flatnonzero(~np.isnan(values[:, :width]).all(axis=1))
    ranks = stats.rankdata(values[rows], axis=0, nan_policy="omit") / len(rows)
    order = canonical_orders(np.nan_to_num(ranks, nan=-1))[1]
    folds = np.full(len(values), -1)
    folds[rows[order]] = np.arange(len(rows)) % _FOLDS
    return folds


def _fit_tail(scores: Floats) -> ConformalTail | None:
    """None if the relation is exact. The detector's own bounds then flag any breach."""
    x = np.sort(scores[~np.isnan(scores)])
    x[np.abs(x) < NEGLIGIBLE] = NEGLIGIBLE
    if not len(x) or x[0] == x[-1]:
        return None
    return ConformalTail.fit(np.sort(x)[None], np.array([len(x)]), np.zeros(1), 1)
