"""P-values for new rows, under a model of how their cells relate.

Each test of a row has a *nonconformity score*: a standardized residual, or a distance.
A new row's largest score gets a conformal p-value among those of the history, which
`held_out.py` gives. Two rules keep a few odd rows of the history from blinding it.

- A column with much larger scores than the others is ranked by itself, at its own share
  of alpha. The others are *pooled*, and share one bound.
- A row beyond the detector's own bounds is as rare as the detector claims, or rarer.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Ints, rows_by_group
from .._notes import Kind, Note, warn_of
from .._novelty.conformal import ConformalTail
from .._novelty.novelty_fit import ANY_CHANGE, NoveltyFit
from .._reading.observations import Observations
from .held_out import held_out_scores
from .residual_test import NEGLIGIBLE
from .row_fit import RefusedError, RowFit, RowModel

_ONE_TEST = np.ones(1, dtype=np.intp)
# A column is not pooled if its largest score is this many times that of the median one.
_STANDS_OUT = 2.0
# The fitted tail is lengthened by this factor. The scores of a real table have longer
# tails than its history shows, and the detector's bounds add false alarms of their own.
_LENGTHENING = 2.0
# A detector raises its false alarm in one of n rows. A new row may pass its bounds this
# many times as often, and the chance then falls as this power of the distance.
_CAUTION, _POWER = 2.0, 3


class _Pool(NamedTuple):
    """Tests whose largest score is ranked."""

    tests: Any  # their places, or a slice
    share: float  # of alpha
    tail: ConformalTail

    def pvalue(self, scores: Floats) -> Floats:
        is_scored = ~np.isnan(scores := scores[:, self.tests].copy())
        only = np.zeros(is_scored.sum(), dtype=np.intp)
        scores[is_scored] = self.tail.pvalue(scores[is_scored], only) / self.share
        return scores


@dataclass(frozen=True, kw_only=True)
class NewRowsFit(NoveltyFit):
    """Each list has an entry for each group."""

    bounded: RowFit
    detected: RowFit  # the detector's own fit, which a pickle holds in the detector
    pools: list[list[_Pool]]  # none if the scores do not vary
    levels: list[float]  # the p-value at the detector's own bounds
    alternative: str

    def state(self) -> dict[str, Any]:
        state = super().state()
        del state["detected"]
        pools = [
            [(*pool[:2], dict(vars(pool.tail))) for pool in own] for own in self.pools
        ]
        return state | {"pools": pools}

    @classmethod
    def from_state(
        cls, state: dict[str, Any], bounded: RowFit, detected: RowFit
    ) -> "NewRowsFit":
        pools = [
            [_Pool(tests, share, ConformalTail(**tail)) for tests, share, tail in own]
            for own in state["pools"]
        ]
        own: dict[str, Any] = state | {"bounded": bounded, "pools": pools}
        return cls(**own, detected=detected)

    def pvalues(self, judged: Any, groups: Ints | None) -> Floats:
        statistic = judged.measured.statistic
        pvalues = np.full(statistic.shape, np.nan)
        members: Any = [slice(None)]
        if groups is not None:
            members = rows_by_group(groups, len(self.pools))
        for model, pools, level, rows in zip(
            self.detected.models, self.pools, self.levels, members, strict=True
        ):
            if not (model and pools):
                continue
            own, values = pvalues[rows], judged.values[rows]
            scores = model.nonconformity(values, statistic[rows], self.alternative)
            for pool in pools:
                own[:, pool.tests] = pool.pvalue(scores)
            if level < np.inf:
                excess = model.excess(values, statistic[rows])
                by_detector = level / excess.clip(1, 1e90) ** _POWER
                own = np.where(excess > 1, np.minimum(own, by_detector), own)
            pvalues[rows] = own
        return pvalues

    def shares(self, width: int) -> Floats:
        is_ranked = np.reshape(
            [x not in ("", ANY_CHANGE) for x in self.bases], (len(self.pools), -1)
        )
        is_ranked = is_ranked & self.bounded.kind.can_blame(width)
        return is_ranked / is_ranked.sum(axis=1, keepdims=True).clip(1)


def fit_new_rows(
    fit: RowFit,
    data: Observations,
    refit: Callable[[Floats, float], RowModel],
    own_alpha: float,
    alternative: str,
    alpha: float,
) -> NewRowsFit:
    """Fit the history's `data`, to which a detector with `own_alpha` gave this `fit`.

    `refit` runs that detector's test on some rows, at some alpha.
    """
    models, pools, levels, bases, notes = [], [], [], [], []
    share = own_alpha / max(1, sum(model is not None for model in fit.models))
    for group, (model, rows) in enumerate(zip(fit.models, data.members, strict=True)):
        own, level = [], np.inf
        if model and len(model.test.untested) < fit.width:
            try:
                scores = held_out_scores(
                    lambda x: refit(x, share),
                    model,
                    data.values[rows],
                    len(data.labels),
                    alternative,
                )
                own, level = _pool(scores), _CAUTION * share / max(len(scores), 1)
            except RefusedError as error:
                if not data.keys:
                    raise ValueError(
                        "The history is too short: its rows are scored by fits to four "
                        f"fifths of them. In such a fit: {error}"
                    ) from error
                model = None
                notes.append(Note(Kind.GROUP_TOO_SMALL, group=group))
        basis = np.full(fit.width, "", dtype=object)
        if model:
            basis[model.test.upper < np.inf] = ANY_CHANGE
            basis[[j not in model.test.untested for j in range(fit.width)]] = ANY_CHANGE
        if model and own:
            model = _with_bounds(model, own, level, alternative, alpha)
            for pool in own:
                basis[pool.tests] = pool.tail.basis(
                    alpha * pool.share, _ONE_TEST
                ).item()
        models.append(model)
        pools.append(own)
        levels.append(level)
        bases += basis.tolist()
    warn_of(notes, data.labels, data.keys)
    return NewRowsFit(
        bounded=replace(fit, models=models),
        detected=fit,
        alpha=alpha,
        bases=bases,
        pools=pools,
        levels=levels,
        alternative=alternative,
    )


def _pool(scores: Floats) -> list[_Pool]:
    """None if the relation is exact. The detector's own bounds then flag any breach."""
    scores = np.where(np.abs(scores) < NEGLIGIBLE, NEGLIGIBLE, scores)
    largest = np.fmax.reduce(scores, initial=-np.inf)
    if not len(tests := (largest > -np.inf).nonzero()[0]):
        return []
    varies = largest > np.fmin.reduce(scores)
    usual = np.quantile(largest[tests], 0.5, method="lower")
    stands_out = (varies & (largest > _STANDS_OUT * abs(usual)))[tests]
    pools = []
    for own in [tests[~stands_out], *tests[stands_out, None]]:
        x = np.fmax.reduce(scores[:, own], axis=1)
        x = np.sort(x[~np.isnan(x)])
        if x[0] == x[-1]:
            return []
        tail = ConformalTail.fit(x[None], np.array([len(x)]), np.zeros(1), 1)
        tail = replace(tail, excess=_LENGTHENING * tail.excess)
        pools.append(_Pool(own, len(own) / len(tests), tail))
    return pools


def _with_bounds(
    model: RowModel, pools: list[_Pool], level: float, alternative: str, alpha: float
) -> RowModel:
    bounds = np.full(len(model.test.n), np.inf)
    for pool in pools:
        bounds[pool.tests] = pool.tail.bound(alpha * pool.share, _ONE_TEST)
    widening = max(level / alpha, 1) ** (1 / _POWER)
    return model.with_bounds(bounds, alternative, widening)
