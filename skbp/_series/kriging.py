"""Predict each value of a series from its neighbours in time.

The model is a structural one: noise, plus a level and a slope that each follow a random
walk, plus a season. Given their variances, the best linear prediction from any set of
neighbours follows by kriging, with its own variance. Of a few dozen sets of variances,
the one is used that predicts the series best.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from .._arrays import Bools, Floats, Ints
from .._procedures.base import TIE

# A value is predicted from so many neighbours on each side,
NEAR = 6
# and from those up to so many periods away.
_SEASONS = 3
# A prior variance so large that the data alone decide a slope.
_DIFFUSE = 1e3
# The variances that are tried for a step of the level, over that of the noise.
_LEVELS = 0, 0.05, 0.3, 1.5, 10, 100
# The same for a step of the slope.
_SLOPES = 0.003, 0.1, 3, 100
# A variance of the season so large that even a tall pulse is predicted in full.
_FIXED = _DIFFUSE**2
# The variances that are tried for the season and for its change in one period, over
# the sum of the other variances.
_SEASONALS = (1, 0), (_FIXED, 0), (_FIXED, 0.3), (_FIXED, 3)
# The models are compared on at most so many values.
_TRIED = 600
# A period is taken if it improves the predictions by so many standard errors.
_CLEAR_GAIN = 2.5
# So many values are predicted at once.
_BATCH = 2**12


class Model(NamedTuple):
    period: int  # 0 for none
    variances: tuple[float, ...]  # of the parts in `_covariances`

    @property
    def offsets(self) -> Ints:
        return _offsets(self.period, _SEASONS)


class Predictions(NamedTuple):
    """From both sides, from the past alone, and from the future alone, in turn."""

    expected: Floats
    variances: Floats  # of their errors; and fourth, of the past's less the future's


def _offsets(period: int, seasons: int) -> Ints:
    """The near neighbours first, in time order; then those of other seasons."""
    near = [*range(-NEAR, 0), *range(1, NEAR + 1)]
    far = {
        k * period + d
        for k in range(1, seasons + 1)
        for d in ((-1, 0, 1) if k < _SEASONS else (0,))
    }
    return np.array(
        near + sorted(sign * h for h in far if h > NEAR for sign in (-1, 1))
    )


def _covariances(offsets: Ints, period: int) -> Floats:
    """The covariance of each component, at each set of `offsets` and at offset 0."""
    h = np.concatenate([offsets, 0 * offsets[:, :1]], axis=1).astype(float)
    a, b = h[:, :, None], h[:, None, :]
    # A random walk that starts at the predicted value has, at two offsets on the same
    # side, the covariance of the steps that they share.
    shared = np.minimum(np.abs(a), np.abs(b)) * (a * b > 0)
    slope_part = shared**2 * (3 * np.maximum(np.abs(a), np.abs(b)) - shared) / 6
    in_phase = (a - b) % period == 0 if period else 0 * shared
    return np.array(
        [
            a == b,
            shared,
            slope_part,
            a * b,
            in_phase,
            in_phase * shared / max(period, 1),
        ]
    )


def _krige(covariance: Floats, offsets: Ints, is_there: Bools) -> tuple[Floats, Floats]:
    """The neighbours' weights, which add up to 1, and the errors' variances."""
    k = offsets.shape[1]
    used = np.array([is_there, is_there & (offsets < 0), is_there & (offsets > 0)])
    has_any = used.sum(axis=2) > 0
    used = np.broadcast_to(used, (3, len(covariance), k))
    # An unused neighbour is given no covariance with anything, and so gets no weight.
    system = np.zeros((3, len(covariance), k + 1, k + 1))
    system[..., :k, :k] = np.where(
        used[..., None] & used[..., None, :], covariance[:, :k, :k], np.eye(k)
    )
    system[..., k, :k] = system[..., :k, k] = used
    system[..., k, k] = ~has_any
    target = np.ones((3, len(covariance), k + 1, 1))
    target[..., :k, 0] = covariance[:, :k, k] * used
    errors = np.linalg.solve(system, target)[..., 0]
    errors[..., k] = -1
    errors = np.concatenate([errors, errors[1:2] - errors[2:]])
    variances = np.einsum(
        "smi,smi->sm", (errors[:, :, None] @ covariance)[:, :, 0], errors
    )
    has_any = np.concatenate([has_any, has_any[1:2] & has_any[2:]])
    return errors[:3, :, :k], np.where(has_any, np.maximum(variances, 1e-9), np.inf)


def _solve(model: Model, offsets: Ints, is_there: Bools) -> tuple[Floats, Floats]:
    covariance = np.tensordot(model.variances, _covariances(offsets, model.period), 1)
    return _krige(covariance, offsets, is_there)


def predict_all(x: Floats, model: Model) -> Predictions:
    """Predict each value from those others that are not NaN."""
    offsets, n, is_gap = model.offsets, len(x), np.isnan(x)
    weights, variances = _solve(
        model, offsets[None], np.ones((1, len(offsets)), dtype=bool)
    )
    furthest, expected = offsets.max(), np.zeros((3, n))
    padded = np.pad(np.where(is_gap, 0, x), furthest)
    for side, own in zip(expected, weights[:, 0], strict=True):
        side += np.correlate(
            padded[furthest - NEAR : furthest + n + NEAR],
            np.insert(own[: 2 * NEAR], NEAR, 0),
        )
        for h, weight in zip(offsets[2 * NEAR :], own[2 * NEAR :], strict=True):
            if weight:
                side += weight * padded[furthest + h : furthest + h + n]
    predictions = Predictions(expected, variances.repeat(n, axis=1))
    ends = np.arange(min(furthest, n))
    update(
        predictions,
        x,
        model,
        np.concatenate([ends, n - 1 - ends, affected(is_gap.nonzero()[0], x, model)]),
    )
    return predictions


def affected(places: Ints, x: Floats, model: Model) -> Ints:
    """The values that have one of these `places` among their neighbours."""
    there = (~np.isnan(x)).nonzero()[0]
    ranks = there.searchsorted(places)
    first, last = (there.take(ranks + h, mode="clip") for h in (-NEAR - 1, NEAR + 1))
    edges = np.bincount(np.minimum(first, places), minlength=len(x) + 1)
    edges -= np.bincount(np.maximum(last, places) + 1, minlength=len(x) + 1)
    is_affected = edges.cumsum()[:-1] > 0
    for h in model.offsets[2 * NEAR :]:
        is_affected[(places + h).clip(0, len(x) - 1)] = True
    return is_affected.nonzero()[0]


def update(predictions: Predictions, x: Floats, model: Model, places: Ints) -> None:
    """Predict these `places` anew, each from the nearest values that are not NaN."""
    there, far = (~np.isnan(x)).nonzero()[0], model.offsets[2 * NEAR :]
    for batch in gen_batches(len(places), 16 * _BATCH) if len(places) else ():
        own = places[batch, None]
        before, after = there.searchsorted(own), there.searchsorted(own, "right")
        ranks = np.hstack([before + np.arange(-NEAR, 0), after + np.arange(NEAR)])
        near = there.take(ranks, mode="clip")
        neighbours = np.hstack([near, own + far])
        values = x.take(neighbours, mode="clip")
        # Across a gap, a near neighbour may be a seasonal one too. It counts once.
        is_far = (own + far < near[:, :1]) | (own + far > near[:, -1:])
        is_there = np.hstack([(ranks >= 0) & (ranks < len(there)), is_far])
        is_there &= (neighbours >= 0) & (neighbours < len(x)) & ~np.isnan(values)
        offsets, values = (neighbours - own) * is_there, np.where(is_there, values, 0)
        # Most values share their pattern of neighbours with many others.
        keys = offsets @ np.random.default_rng(0).integers(2**62, size=offsets.shape[1])
        _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
        parts = np.array_split(first, 1 + 8 * len(first) // _BATCH)
        solved = [_solve(model, offsets[part], is_there[part]) for part in parts]
        weights, variances = (
            np.concatenate(each, axis=1)[:, pattern]
            for each in zip(*solved, strict=True)
        )
        predictions.expected[:, own[:, 0]] = np.einsum("smk,mk->sm", weights, values)
        predictions.variances[:, own[:, 0]] = variances


@lru_cache(maxsize=64)
def _candidates(
    period: int, seasons: int, has_pulses: bool
) -> tuple[list[Model], Floats]:
    """The models to choose from, and their weights."""
    trends = [(0, 0), (0, _DIFFUSE), *((slope, _DIFFUSE) for slope in _SLOPES)]
    models = []
    # A weak season may predict the compared values well, and yet miss a rare pulse.
    seasonals = _SEASONALS[has_pulses:] if period else [(0, 0)]
    for level, (slope, drift), seasonal in product(_LEVELS, trends, seasonals):
        size = 1 + level + slope
        models.append(
            Model(
                period,
                (1, level, slope, size * drift, size * seasonal[0], size * seasonal[1]),
            )
        )
    offsets = _offsets(period, seasons)[None]
    covariance = np.tensordot(
        [each.variances for each in models], _covariances(offsets, period)[:, 0], 1
    )
    return models, _krige(covariance, offsets, offsets != 0)[0]


def choose_model(
    x: Floats, is_real: Bools, periods: list[int], has_pulses: bool
) -> Model:
    """The model that predicts the real values best. `x` has its gaps filled.

    A later one of the `periods` must beat an earlier one clearly.
    """
    best, n = Model(periods[0], (1, 1, 0, 0, _FIXED * bool(periods[0]), 0)), len(x)
    for period in periods[len(periods) > 1 :]:
        seasons = int(np.clip(n // (5 * period), 1, _SEASONS)) if period else 0
        rivals = [period] if len(periods) == 1 else [best.period, period]
        furthest = max(_offsets(each, seasons).max() for each in rivals)
        places = furthest + is_real[furthest : max(n - furthest, 0)].nonzero()[0]
        if len(places) < NEAR:
            continue
        places = places[:: 1 + len(places) // _TRIED]
        errors = [
            np.abs(
                x[places]
                - _candidates(each, seasons, has_pulses)[1]
                @ x[places + _offsets(each, seasons)[:, None]]
            )
            for each in rivals
        ]
        # The loss is logarithmic, so that neither a noisy stretch nor an outlier
        # dominates.
        typical = min(np.median(each[0], axis=1).min() for each in errors) + 1e-9
        losses = [np.log(each + 2 * typical).mean(axis=0) for each in errors]
        winners = [int(each.mean(axis=1).argmin()) for each in losses]
        gain = losses[0][winners[0]] - losses[-1][winners[-1]]
        error = gain.std() / np.sqrt(len(gain))
        is_better = gain.mean() > _CLEAR_GAIN * error + TIE
        winner = -1 if is_better else 0
        best = _candidates(rivals[winner], seasons, has_pulses)[0][winners[winner]]
    return best
