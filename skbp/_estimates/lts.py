"""A regression that outliers cannot drag: least trimmed squares, then readmission."""

from typing import NamedTuple

import numpy as np
from scipy import special
from sklearn.utils import gen_batches

from .._arrays import Bools, Floats
from .concentration import FILL, best_half, readmission_level, readmit, variance_kept

EXACT = 1e-8  # in spreads of y; a smaller deviation is an exact fit
_FLAT = 1e-7  # a subset does not span a direction with a singular value under this
_FULL_LEVERAGE = 1 - 1e-9
_REWEIGHTINGS = 50
_BLOCK = 2048


class LinearFit(NamedTuple):
    coef: Floats  # the intercept first
    whitener: Floats  # a row's leverage is the squared length of ``row @ whitener``
    deviation: float
    freedom: int
    subset: Bools  # the rows that were fitted; one whose y is a fill value never is


def with_intercept(X: Floats) -> Floats:
    return np.column_stack([np.ones(len(X)), X])


def least_squares(design: Floats, y: Floats, subset: Bools) -> LinearFit:
    """Fit the subset. What it leaves open, such as a rare level, the others settle."""
    is_usable = np.abs(y) < FILL
    subset, others = subset & is_usable, ~subset & is_usable
    triangle = _triangle(np.column_stack([design[subset], y[subset]]))
    r, target = triangle[:, :-1], triangle[:, -1]
    lengths = np.linalg.norm(r, axis=0)
    lengths[lengths == 0] = 1
    u, singular, vt = np.linalg.svd(r / lengths)
    rank = int((singular > _FLAT).sum())
    whitener = vt[:rank].T / singular[:rank] / lengths[:, None]
    coef = whitener @ (u[:, :rank].T @ target)
    freedom = max(int(subset.sum()) - rank, 1)
    deviation = float(np.linalg.norm(target - r @ coef)) / np.sqrt(freedom)
    if rank < design.shape[1]:
        open_ = vt[rank:].T / lengths[:, None]
        errors = y[others] - design[others] @ coef
        coef += open_ @ _least_deviations(design[others] @ open_, errors)
    return LinearFit(coef, whitener, deviation, freedom, subset)


def _triangle(rows: Floats) -> Floats:
    """The R of a QR decomposition. A tall table goes in blocks that fit the cache."""
    if len(rows) > 2 * (block := max(_BLOCK, 4 * rows.shape[1])):
        parts = [_triangle(rows[part]) for part in gen_batches(len(rows), block)]
        return _triangle(np.vstack(parts))
    return np.asarray(np.linalg.qr(rows, mode="r"))


def leverages(design: Floats, whitener: Floats) -> Floats:
    white = design @ whitener
    return np.einsum("ij,ij->i", white, white)


def studentize(errors: Floats, leverage: Floats, subset: Bools) -> Floats:
    """Give all errors one variance. NaN for a row that the fit must pass through."""
    variance = np.where(subset, 1 - leverage, 1 + leverage)
    return errors / np.sqrt(np.where(variance > 1 - _FULL_LEVERAGE, variance, np.nan))


def clean_rows(X: Floats, y: Floats) -> Bools:
    """Mark the rows that follow the regression of the majority."""
    design, level = with_intercept(X), readmission_level(len(y))

    def passes(subset: Bools, lacking: float) -> Bools:
        fit = least_squares(design, y, subset)
        deviation = max(fit.deviation, EXACT) / np.sqrt(variance_kept(lacking, 1))
        cut = -special.stdtrit(fit.freedom, level / 2) * deviation
        spread = np.sqrt(1 + leverages(design, fit.whitener))
        return np.abs(y - design @ fit.coef) <= cut * spread

    half = best_half(np.column_stack([X, y]), _measure)
    # A row that alone stands for a rare level fits whatever its y: let the level vote.
    whitener = least_squares(design, y, half).whitener
    has_company = leverages(design[half], whitener) < _FULL_LEVERAGE
    half[half] = has_company | ~has_company.any()
    return readmit(half, passes, X.shape[1])


def _measure(rows: Floats, sums: Floats) -> tuple[Floats, Floats]:
    coef = np.linalg.solve(sums[:, :-1, :-1], sums[:, :-1, -1:])[:, :, 0]
    squares = sums[:, -1, -1] - (coef * sums[:, -1, :-1]).sum(axis=1)
    return np.abs(rows[:, -1] - coef @ rows[:, :-1].T), squares


def _least_deviations(design: Floats, y: Floats) -> Floats:
    """Minimize the absolute errors, by reweighting. For a level, that is its median."""
    matters = np.abs(design).max(axis=1, initial=0) > _FLAT
    design, y = design[matters], y[matters]
    coef, weights = np.zeros(design.shape[1]), np.ones(len(y))
    for _ in range(_REWEIGHTINGS if len(y) else 0):
        coef = np.linalg.lstsq(design * weights[:, None], y * weights, rcond=None)[0]
        weights = 1 / np.sqrt(np.maximum(np.abs(y - design @ coef), EXACT))
    return coef
