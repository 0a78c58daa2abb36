"""Predict each standardized cell from the rest of its row.

1. One covariance gives every cell's regression on whichever others its row has.
2. A cubic in that prediction allows for a curve, and the spread may vary along it.
3. A cell that is far out in its own column predicts nothing. Nor does a row's worst
   cell, if its error is far. So wrong cells cannot vouch for each other, and one wrong
   cell is blamed once.
4. The fit starts from the minimum covariance determinant, so that many like errors do
   not pass for the rule.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats
from .._column.description import FEW
from .._column.tail_evidence import LARGEST_GROUP
from .._estimates.concentration import fewest_rows
from .._estimates.mcd import clean_rows, fill_gaps, predict_cells
from .._procedures.base import TIE
from .._rows.errors import FAR_ERROR

OUTER = 0.03  # the share at each end to which no shape is fitted
LEAST_VARIANCE = 1e-8
_LEVEL_VARIANCE = 0.01  # added to each 0/1 column, as several may add up to one
_MOST_BLAMED = 3  # in a row
_ALIKE = 0.8  # errors within this share of a row's largest are as much to blame
_ROUNDS, _STEPS_A_ROUND = 3, 4  # of finding wrong cells, and of refitting around gaps
_ROWS_A_PART, _MOST_PARTS = 30, 8  # the spread is read in parts along the prediction
# The spread grows by these shares: of how far a prediction lies beyond the usual ones,
# and of how far another cell of the row lies out, between two limits.
_DOUBT, _WIDEN, _FAR_OUT = 0.5, 0.2, (2, 6)
_SAME = 1e-6  # predictions that differ by less are equal


class Curve(NamedTuple):
    """What a column's errors do along its linear prediction."""

    knots: Floats  # predictions; beyond the outer ones, the rest stay as they are there
    shifts: Floats
    spreads: Floats


@dataclass
class Predictor:
    """Predicts standardized cells. The context follows the measured columns."""

    centre: Floats
    precision: Floats
    curves: list[Curve]  # one for each measured column
    limits: Floats  # of each measured column, two rows; a cell beyond them is far out

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Predictor":
        curves = [Curve(*each) for each in state["curves"]]
        return cls(state["centre"], state["precision"], curves, state["limits"])

    def state(self) -> dict[str, Any]:
        return vars(self) | {"curves": list(map(tuple, self.curves))}

    def without_far(self, z: Floats) -> Floats:
        near, p = z.copy(), len(self.curves)
        near[:, :p][(z[:, :p] < self.limits[0]) | (z[:, :p] > self.limits[1])] = np.nan
        return near

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """Each measured cell's expected value, and the spread of its error."""
        linear, vague, whole = self.regress(z)
        expected, spread = np.empty((2, *linear.shape))
        for j, (knots, shifts, spreads) in enumerate(self.curves):
            known = 1 - vague[:, j]
            shift = np.interp(linear[:, j], knots, shifts)
            expected[:, j] = linear[:, j] + known * shift
            # Where gaps hide what the curve depends on, only the line is left.
            variance = known * np.interp(linear[:, j], knots, spreads) ** 2
            beyond = linear[:, j] - linear[:, j].clip(knots[0], knots[-1])
            spread[:, j] = np.sqrt(
                variance + vague[:, j] * whole[j] + (_DOUBT * beyond) ** 2
            )
        # No model is to be trusted where the rest of the row is itself far out.
        sizes = np.nan_to_num(np.abs(z[:, : len(self.curves)]))
        top = np.sort(np.pad(sizes, ((0, 0), (1, 0))), axis=1)[:, -2:]
        others = np.where(sizes == top[:, 1:], top[:, :1], top[:, 1:])
        return expected, spread * (1 + _WIDEN * (others.clip(*_FAR_OUT) - _FAR_OUT[0]))

    def regress(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The linear predictions; the share of them that gaps cost; the variances."""
        p = len(self.curves)
        predicted, variances = predict_cells(z - self.centre, self.precision)
        whole = np.linalg.inv(self.precision).diagonal()[:p]
        least = 1 / self.precision.diagonal()[:p]
        vague = (variances[:, :p] - least) / np.maximum(whole - least, TIE)
        return predicted[:, :p] + self.centre[:p], vague.clip(0, 1), whole.astype(float)

    def judge(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Predict from the trusted cells. Also return `z` with the others missing."""
        p, rows, near = len(self.curves), np.arange(len(z)), self.without_far(z)
        trusted, (expected, spread) = near.copy(), self.predict(near)
        for _ in range(_MOST_BLAMED):
            cells = trusted[rows, :p]
            errors = np.nan_to_num(np.abs(cells - expected[rows]) / spread[rows])
            # Of cells that contradict each other, the one odd by itself is the likelier
            # to be wrong.
            sizes = np.nan_to_num(np.abs(cells))
            alike = np.minimum(errors, _ALIKE * errors.max(axis=1, keepdims=True))
            blame = np.where(errors > FAR_ERROR, np.hypot(alike, sizes), -1)
            has_error = errors.max(axis=1) > FAR_ERROR
            if not len(rows := rows[has_error]):
                break
            trusted[rows, blame[has_error].argmax(axis=1)] = np.nan
            expected[rows], spread[rows] = self.predict(trusted[rows])
        # Where several were blamed, one other cell may be the whole cause.
        rows = ((np.isnan(trusted) & ~np.isnan(near)).sum(axis=1) > 1).nonzero()[0]
        least = np.full(len(rows), FAR_ERROR)
        for j in range(p if len(rows) else 0):
            without = near[rows]
            without[:, j] = np.nan
            guess, width = self.predict(without)
            worst = np.nan_to_num(np.abs(without[:, :p] - guess) / width).max(axis=1)
            better, least = worst < least, np.minimum(worst, least)
            expected[rows[better]], spread[rows[better]] = guess[better], width[better]
            trusted[rows[better]] = without[better]
        return expected, spread, trusted


def fit_predictor(
    z: Floats, rounding: Floats, limits: Floats, is_smooth: Bools
) -> Predictor:
    """Fit without the wrong cells, find those anew, and repeat.

    `is_smooth` marks the measured columns that are neither 0/1 nor mostly one value.
    """
    p, width = len(rounding), z.shape[1]
    flat = [Curve(*np.ones((3, 1)))] * p
    predictor = Predictor(np.zeros(width), np.eye(width), flat, limits)
    near = predictor.without_far(z)
    is_smooth = np.append(is_smooth, np.zeros(width - p, dtype=bool))
    least = np.pad(rounding**2, (0, width - p)) + LEAST_VARIANCE
    least += _LEVEL_VARIANCE * ~is_smooth
    rows = _starting_rows(near, is_smooth)
    trusted = near.copy()
    for round_ in range(_ROUNDS):
        if round_:
            trusted, rows = predictor.judge(z)[2], np.ones(len(z), dtype=bool)
        for _ in range(_STEPS_A_ROUND):
            predictor.centre, predictor.precision = _refit(
                trusted[rows], predictor, least
            )
        linear, vague, _ = predictor.regress(trusted)
        is_trusted = ~np.isnan(trusted) & rows[:, None]
        deviations = predictor.precision.diagonal() ** -0.5
        predictor.curves = [
            _fit_curve(
                linear[:, j],
                near[:, j],
                is_trusted[:, j],
                vague[:, j],
                deviations[j],
                least[j],
            )
            for j in range(p)
        ]
    return predictor


def _starting_rows(z: Floats, is_smooth: Bools) -> Bools:
    """Mark the rows that lie with the majority; at least all but the largest group."""
    count = int(is_smooth.sum())
    if count < 2 or len(z) < max(_ROWS_A_PART, 2 * fewest_rows(z.shape[1])):
        return np.ones(len(z), dtype=bool)
    # The other columns would let the search settle on one level, so they are taken out.
    filled = np.nan_to_num(z)
    levels = np.column_stack([np.ones(len(z)), filled[:, ~is_smooth]])
    smooth = filled[:, is_smooth]
    smooth = smooth - levels @ np.linalg.lstsq(levels, smooth, rcond=1e-9)[0]
    is_clean, ellipsoid = clean_rows(smooth, np.arange(count), np.zeros(count))
    distances = ellipsoid.squared_distances(smooth, int(is_clean.sum()))
    return is_clean | (
        distances <= np.quantile(distances, 1 - LARGEST_GROUP) * (1 + TIE)
    )


def _refit(z: Floats, start: Predictor, least: Floats) -> tuple[Floats, Floats]:
    """One EM step for the centre and the precision of rows with gaps."""
    filled, doubt = z - start.centre, np.zeros(start.precision.shape)
    for _, missing in fill_gaps(filled, start.precision):
        block = missing[:, :, None], missing[:, None, :]
        np.add.at(doubt, block, np.linalg.inv(start.precision[block]))
    shift = filled.mean(axis=0)
    filled -= shift
    covariance = (filled.T @ filled + doubt) / len(z)
    covariance += np.diag(least)
    return start.centre + shift, np.linalg.inv(covariance).astype(float)


def _fit_curve(
    linear: Floats,
    z: Floats,
    is_trusted: Bools,
    vague: Floats,
    deviation: float,
    least: float,
) -> Curve:
    """Fit the errors' shift and spread, on the rows whose gaps cost the least."""
    is_there = ~np.isnan(z)
    if is_there.sum() < FEW:
        return Curve(np.zeros(1), np.zeros(1), np.array([deviation]))
    rows = (is_there & (vague <= np.quantile(vague[is_there], 0.3) + 0.02)).nonzero()[0]
    rows = rows[linear[rows].argsort()]
    f, errors = linear[rows], z[rows] - linear[rows]
    knots = np.unique(np.quantile(f, np.linspace(OUTER, 1 - OUTER, 25)))
    shifts = np.zeros(len(knots))
    if (kept := is_trusted[rows]).sum() >= _ROWS_A_PART and np.ptp(knots) > _SAME:

        def powers(x: Floats) -> Floats:
            inside = x.clip(knots[0], knots[-1])
            return np.vander((inside - knots.mean()) / np.ptp(knots), 4)

        shifts = (
            powers(knots)
            @ np.linalg.lstsq(powers(f[kept]), errors[kept], rcond=_SAME)[0]
        )
    sizes = np.abs(errors - np.interp(f, knots, shifts))
    # Wrong cells still count a little, or a long tail would be peeled off bit by bit.
    sizes[~kept] = np.minimum(sizes[~kept], FAR_ERROR * deviation)
    # Equal predictions stay in one part, or the order of the rows would matter.
    parts = np.clip(len(f) // _ROWS_A_PART, 1, _MOST_PARTS)
    borders = f.searchsorted(f[np.arange(1, parts) * len(f) // parts] - _SAME)
    borders = np.unique(borders[borders >= _ROWS_A_PART // 2])
    middles = [each.mean() for each in np.split(f, borders)]
    spreads = np.array([_spread(each) for each in np.split(sizes, borders)])
    # Each part is unsure, and is drawn halfway to the whole.
    spreads = np.sqrt((spreads**2 + _spread(sizes) ** 2) / 2 + least)
    return Curve(knots, shifts, np.interp(knots, middles, spreads))


def _spread(sizes: Floats) -> float:
    """The deviation of errors of these sizes, with the largest tenth cut down."""
    clipped = np.minimum(sizes, np.quantile(sizes, 0.9))
    return float(np.sqrt(np.mean(clipped**2))) / 0.91  # its value for normal errors
