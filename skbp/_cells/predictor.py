"""Predict each standardized cell from the rest of its row.

1. One covariance gives every cell's regression on whichever others its row has.
2. A cubic in that prediction allows for a curve, and the spread may vary along it.
3. A row's worst cell, if it fails a loose cut, is a *suspect*: it counts as missing,
   both in the fit and for its neighbours. So one wrong cell is blamed once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._column.description import FEW
from .._estimates.concentration import fewest_rows
from .._estimates.mcd import fill_gaps, predict_cells
from .._procedures.base import TIE
from .._rows.errors import SUSPECT

OUTER = 0.03  # the share at each end to which no shape is fitted
LEAST_VARIANCE = 1e-8
_LEVEL_VARIANCE = 0.01  # added to each level's 0/1 column, as those add up to one
_MOST_SUSPECTS = 3  # in a row
_ROUNDS, _STEPS_A_ROUND = 3, 4  # of finding suspects, and of refitting around the gaps
_ROWS_A_PART, _MOST_PARTS = 30, 8  # the spread is read in parts along the prediction
# The spread grows by these shares: of how far a prediction lies beyond the usual ones,
# and of how far another cell of the row lies out, between two limits.
_DOUBT, _WIDEN, _FAR_OUT = 0.5, 0.2, (2, 6)
_FURTHEST = 1e6  # in spreads; a cell counts as no further out for its neighbours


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
        predicted, variances = predict_cells(
            z.clip(-_FURTHEST, _FURTHEST) - self.centre, self.precision
        )
        whole = np.linalg.inv(self.precision).diagonal()[:p]
        least = 1 / self.precision.diagonal()[:p]
        vague = (variances[:, :p] - least) / np.maximum(whole - least, TIE)
        return predicted[:, :p] + self.centre[:p], vague.clip(0, 1), whole.astype(float)

    def judge(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Predict without the suspects. Also return `z` with those missing."""
        p, rows, trusted = len(self.curves), np.arange(len(z)), z.copy()
        expected, spread = self.predict(z)
        for _ in range(_MOST_SUSPECTS):
            cells = trusted[rows, :p]
            errors = np.nan_to_num(np.abs(cells - expected[rows]) / spread[rows])
            # Of cells that contradict each other, the one odd by itself is the likelier
            # to be wrong. One that is far out by itself is blamed first.
            sizes = np.nan_to_num(np.abs(cells))
            blame = np.where(errors > SUSPECT, np.hypot(errors, sizes), -1)
            is_far = sizes.max(axis=1) > SUSPECT
            worst = np.where(is_far, sizes.argmax(axis=1), blame.argmax(axis=1))
            has_suspect = errors.max(axis=1) > SUSPECT
            if not len(rows := rows[has_suspect]):
                break
            trusted[rows, worst[has_suspect]] = np.nan
            expected[rows], spread[rows] = self.predict(trusted[rows])
        # Where several were blamed, one other cell may be the whole cause.
        rows = ((np.isnan(trusted) & ~np.isnan(z)).sum(axis=1) > 1).nonzero()[0]
        rows = rows[~(np.abs(z[rows, :p]) > SUSPECT).any(axis=1)]
        least = np.full(len(rows), SUSPECT)
        for j in range(p if len(rows) else 0):
            without = z[rows]
            without[:, j] = np.nan
            guess, width = self.predict(without)
            worst = np.nan_to_num(np.abs(without[:, :p] - guess) / width).max(axis=1)
            better, least = worst < least, np.minimum(worst, least)
            expected[rows[better]], spread[rows[better]] = guess[better], width[better]
            trusted[rows[better]] = without[better]
        return expected, spread, trusted


def fit_predictor(z: Floats, rounding: Floats) -> Predictor:
    """Fit without the suspects, find them anew, and repeat."""
    p, trusted = len(rounding), z.copy()
    trusted[np.abs(z) > SUSPECT] = np.nan
    least = (
        np.append(rounding**2, np.full(z.shape[1] - p, _LEVEL_VARIANCE))
        + LEAST_VARIANCE
    )
    predictor = Predictor(
        np.zeros(z.shape[1]), np.eye(z.shape[1]), [Curve(*np.ones((3, 1)))] * p
    )
    for round_ in range(_ROUNDS):
        if round_:
            trusted = predictor.judge(z)[2]
        for _ in range(_STEPS_A_ROUND):
            predictor.centre, predictor.precision = _refit(trusted, predictor, least)
        linear, vague, _ = predictor.regress(trusted)
        predictor.curves = [
            _fit_curve(
                linear[:, j],
                z[:, j],
                trusted[:, j],
                vague[:, j],
                predictor.precision[j, j] ** -0.5,
                least[j],
            )
            for j in range(p)
        ]
    return predictor


def _refit(z: Floats, start: Predictor, least: Floats) -> tuple[Floats, Floats]:
    """One EM step for the centre and the precision of rows with gaps."""
    filled, doubt = z - start.centre, np.zeros(start.precision.shape)
    for _, missing in fill_gaps(filled, start.precision):
        block = missing[:, :, None], missing[:, None, :]
        np.add.at(doubt, block, np.linalg.inv(start.precision[block]))
    shift = filled.mean(axis=0)
    filled -= shift
    covariance = (filled.T @ filled + doubt) / len(z)
    # A column with too few values to be related is left to itself.
    is_scarce = (~np.isnan(z)).sum(axis=0) < fewest_rows(len(least))
    covariance += np.diag(least + is_scarce * (covariance.diagonal() + 1))
    return start.centre + shift, np.linalg.inv(covariance).astype(float)


def _fit_curve(
    linear: Floats,
    z: Floats,
    trusted: Floats,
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
    f = linear[rows]
    errors = z[rows] - linear[rows]
    is_trusted = ~np.isnan(trusted[rows])
    knots = np.unique(np.quantile(f, np.linspace(OUTER, 1 - OUTER, 25)))
    shifts = np.zeros(len(knots))
    if is_trusted.sum() >= _ROWS_A_PART and knots[-1] - knots[0] > 1e-6:

        def powers(x: Floats) -> Floats:
            return np.vander(
                (x.clip(knots[0], knots[-1]) - knots.mean()) / np.ptp(knots), 4
            )

        coef = np.linalg.lstsq(powers(f[is_trusted]), errors[is_trusted], rcond=1e-6)[0]
        shifts = powers(knots) @ coef
    sizes = np.abs(errors - np.interp(f, knots, shifts))
    parts = np.clip(len(f) // _ROWS_A_PART, 1, _MOST_PARTS)
    middles = [each.mean() for each in np.array_split(f, parts)]
    spreads = np.array([_spread(each) for each in np.array_split(sizes, parts)])
    # Each part is unsure, and is drawn halfway to the whole.
    spreads = np.sqrt((spreads**2 + _spread(sizes) ** 2) / 2 + least)
    return Curve(knots, shifts, np.interp(knots, middles, spreads))


def _spread(sizes: Floats) -> float:
    """The deviation of errors of these sizes, with the largest tenth cut down."""
    return (
        float(np.sqrt(np.mean(np.minimum(sizes, np.quantile(sizes, 0.9)) ** 2))) / 0.91
    )
