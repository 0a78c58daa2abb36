"""Score the rows of a history as if each were new, by cross-validation.

A model fits its own rows better than new ones. A new row is judged by the model of all
the rows, which is a little better than those of the folds: that errs towards caution.
"""

from collections.abc import Callable

import numpy as np
from scipy import stats

from .._arrays import Floats, Ints
from .row_fit import RowModel, judge_by

_FOLDS = 5
# Overfitting leaves a row's score out of sample within this factor of its score in
# sample, plus this much. Past that, the fold's model differs in kind from that which
# will judge new rows: it has lost a rare level, say.
_MOST_FACTOR, _MOST_ADDED = 2.0, 1.5


def held_out_scores(
    refit: Callable[[Floats], RowModel],
    model: RowModel,
    values: Floats,
    n_tested: int,
    alternative: str,
) -> Floats:
    """Score the rows that the detector's `model` keeps: a column for each test."""
    values, copies = _without_copies(values, n_tested)
    folds = _folds(values, n_tested, copies)
    scores = np.empty((len(values), len(model.test.n)))
    for fold in np.unique(folds):
        held_out = values[folds == fold]
        own = refit(values[folds != fold])
        statistic = own.measure(held_out).statistic
        scores[folds == fold] = own.nonconformity(held_out, statistic, alternative)
    judged = judge_by(model, values)
    in_sample = model.nonconformity(values, judged.measured.statistic, alternative)
    ceiling = _MOST_FACTOR * in_sample.clip(0) + _MOST_ADDED
    scores = np.where(np.isnan(scores), in_sample, np.minimum(scores, ceiling))
    return scores[~judged.is_flagged]


def _without_copies(values: Floats, width: int) -> tuple[Floats, Ints]:
    """The rows that count, and for each the number of its equals that come before it.

    Copies of a row are one piece of evidence. But where each tested column has few
    distinct values, equal rows arise by chance, and all count. Empty rows never do.
    """
    values = values[~np.isnan(values[:, :width]).all(axis=1)]
    values = values[np.lexsort(values.T)]
    filled = np.nan_to_num(values, nan=np.inf)
    is_first = np.append(True, (filled[1:] != filled[:-1]).any(axis=1))
    most = max(len(np.unique(column)) for column in filled[:, :width].T)
    if most > is_first.sum() / 2:
        return values[is_first], np.zeros(is_first.sum(), dtype=np.intp)
    return values, np.arange(len(values)) - is_first.nonzero()[0][is_first.cumsum() - 1]


def _folds(values: Floats, width: int, copies: Ints) -> Ints:
    """Deal out the rows, whatever their order, or the columns' order, units or sign."""
    ranks = stats.rankdata(values, axis=0, nan_policy="omit")
    # Twice the distance from the middle rank is a whole number, so its sums are exact.
    ranks = np.nan_to_num(2 * ranks - np.count_nonzero(~np.isnan(values), axis=0) - 1)
    sums = [ranks**2, np.abs(ranks), ranks[:, :width]]
    keys = np.abs([each.sum(axis=1) for each in sums]).T
    return (np.unique(keys, axis=0, return_inverse=True)[1].ravel() + copies) % _FOLDS
