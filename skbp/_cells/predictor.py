"""Predict each standardized cell from the rest of its row.

1. One covariance matrix gives every cell's linear regression on whichever other cells
   its row has.
2. A cubic in that linear prediction allows for a curved relation, and the standard
   deviation of the residual may vary along it.
3. A cell that is far out in its own column is not used to predict the others. Nor is a
   cell that is *blamed*: the worst of its row, if its residual is far. So wrong cells
   cannot make each other look right, and one wrong cell does not get its neighbours
   flagged.
4. The fit starts from the minimum covariance determinant, so that many similar errors
   are not fitted as if they were the rule.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._estimates.concentration import fewest_rows
from .._estimates.mcd import clean_rows, fill_gaps, predict_cells
from .._procedures.base import TIE
from .._rows.residual_test import FAR_RESIDUAL
from .._tails import MAX_GROUP_SHARE
from .._ties import FEW

# No transform or curve is fitted to this share at each end of a column.
TRIMMED_SHARE = 0.03
LEAST_VARIANCE = 1e-8
# This is added to the variance of each 0/1 column, since the levels of one category add
# up to 1 and would make the covariance singular.
_LEVEL_VARIANCE = 0.01
# At most so many cells of a row are blamed.
_MOST_BLAMED = 3
# Residuals over this share of the row's largest count as equally large.
_EQUALLY_LARGE = 0.8
# The fit alternates so many times between finding the wrong cells and refitting,
_ROUNDS = 3
# and each refit takes so many steps of the EM algorithm.
_EM_STEPS = 4
# The residuals' deviation is estimated in bins along the prediction.
ROWS_A_BIN = 30
_MOST_BINS = 8
# An extrapolated prediction is uncertain by this share of the distance extrapolated.
_EXTRAPOLATION_ERROR = 0.5
# A residual's deviation grows by this share for each spread that another cell of its
# row lies out, counted between these two distances.
_WIDENING = 0.2
_WIDENING_FROM = 2
_WIDENING_TO = 6
# Predictions that differ by less than this are equal.
_SAME = 1e-6


class Curve(NamedTuple):
    """The mean and deviation of a column's residuals, along its linear prediction."""

    knots: Floats  # linear predictions; the curve is flat beyond the outer ones
    shifts: Floats
    spreads: Floats


@dataclass
class Predictor:
    """Predicts standardized cells. The context follows the measured columns."""

    centre: Floats
    precision: Floats
    curves: list[Curve]  # one for each measured column
    far_bounds: Floats  # lower and upper, by measured column; a cell beyond is far out

    # A pickle names the rule by which its fit blames cells. If that rule must change,
    # keep this class for old fits, and give the new one another name.
    rule: ClassVar[str] = "format 4"

    @staticmethod
    def from_state(state: dict[str, Any]) -> "Predictor":
        kind = Predictor if state["rule"] == Predictor.rule else Format3Predictor
        curves = [Curve(*each) for each in state["curves"]]
        return kind(state["centre"], state["precision"], curves, state["limits"])

    def state(self) -> dict[str, Any]:
        return {
            "centre": self.centre,
            "precision": self.precision,
            "curves": list(map(tuple, self.curves)),
            "limits": self.far_bounds,
            "rule": self.rule,
        }

    def without_far(self, z: Floats) -> Floats:
        """A copy with NaN for the cells that are far out in their own column."""
        near, p = z.copy(), len(self.curves)
        near[:, :p][
            (z[:, :p] < self.far_bounds[0]) | (z[:, :p] > self.far_bounds[1])
        ] = np.nan
        return near

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """Each measured cell's expected value, and the deviation of its residual."""
        linear, lost, marginal = self.regress(z)
        expected, spread = np.empty((2, *linear.shape))
        for j, (knots, shifts, spreads) in enumerate(self.curves):
            known = 1 - lost[:, j]
            shift = np.interp(linear[:, j], knots, shifts)
            expected[:, j] = linear[:, j] + known * shift
            # The more of its predictors a row lacks, the less the curve applies, and
            # the nearer the variance comes to that of the column itself.
            variance = known * np.interp(linear[:, j], knots, spreads) ** 2
            beyond = linear[:, j] - linear[:, j].clip(knots[0], knots[-1])
            spread[:, j] = np.sqrt(
                variance
                + lost[:, j] * marginal[j]
                + (_EXTRAPOLATION_ERROR * beyond) ** 2
            )
        # The model was fitted on ordinary rows, so it is less sure of a cell where
        # another cell of the row is far from its own median.
        sizes = np.nan_to_num(np.abs(z[:, : len(self.curves)]))
        top = np.sort(np.pad(sizes, ((0, 0), (1, 0))), axis=1)[:, -2:]
        others = np.where(sizes == top[:, 1:], top[:, :1], top[:, 1:])
        return expected, spread * (
            1 + _WIDENING * (others.clip(_WIDENING_FROM, _WIDENING_TO) - _WIDENING_FROM)
        )

    def regress(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the linear predictions, the share lost to gaps, and the variances.

        The share is that of the variance which a complete row would have explained.
        """
        p = len(self.curves)
        predicted, variances = predict_cells(z - self.centre, self.precision)
        marginal = np.linalg.inv(self.precision).diagonal()[:p]
        least = 1 / self.precision.diagonal()[:p]
        lost = (variances[:, :p] - least) / np.maximum(marginal - least, TIE)
        linear = predicted[:, :p] + self.centre[:p]
        return linear, lost.clip(0, 1), marginal.astype(float)

    def judge(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Predict from the trusted cells. Also return `z` with the others missing."""
        p, rows, near = len(self.curves), np.arange(len(z)), self.without_far(z)
        trusted, (expected, spread) = near.copy(), self.predict(near)
        for _ in range(_MOST_BLAMED):
            cells = trusted[rows, :p]
            residuals = np.nan_to_num(np.abs(cells - expected[rows]) / spread[rows])
            has_far_residual = (residuals > FAR_RESIDUAL).any(axis=1)
            if not len(rows := rows[has_far_residual]):
                break
            sizes = np.nan_to_num(np.abs(cells[has_far_residual]))
            trusted[rows, self._blame(residuals[has_far_residual], sizes)] = np.nan
            expected[rows], spread[rows] = self.predict(trusted[rows])
        # Where several cells were blamed, leaving out just one other may explain them
        # all.
        rows = ((np.isnan(trusted) & ~np.isnan(near)).sum(axis=1) > 1).nonzero()[0]
        rows = self._to_retry(rows, z)
        least = np.full(len(rows), FAR_RESIDUAL)
        for j in range(p if len(rows) else 0):
            without = near[rows]
            without[:, j] = np.nan
            guess, width = self.predict(without)
            worst = np.nan_to_num(np.abs(without[:, :p] - guess) / width).max(axis=1)
            better, least = worst < least, np.minimum(worst, least)
            expected[rows[better]], spread[rows[better]] = guess[better], width[better]
            trusted[rows[better]] = without[better]
        return expected, spread, trusted

    def _blame(self, residuals: Floats, sizes: Floats) -> Ints:
        """Each row's worst cell, given the absolute residuals and standardized values.

        Of cells that contradict each other, the one that is odd by itself is the
        likelier to be wrong.
        """
        largest = residuals.max(axis=1, keepdims=True)
        blame = np.hypot(np.minimum(residuals, _EQUALLY_LARGE * largest), sizes)
        return np.where(residuals > FAR_RESIDUAL, blame, -1).argmax(axis=1)

    def _to_retry(self, rows: Ints, z: Floats) -> Ints:
        """Those of the `rows` of `z` in which another cell may be blamed instead."""
        return rows


class Format3Predictor(Predictor):
    """Judges as version 0.3 did, for the fits that it pickled.

    A cell that is far out by itself was not left out at once, but blamed first.
    """

    rule = "format 3"

    def regress(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        return super().regress(z.clip(-1e6, 1e6))

    def _blame(self, residuals: Floats, sizes: Floats) -> Ints:
        blame = np.where(residuals > FAR_RESIDUAL, np.hypot(residuals, sizes), -1)
        has_far = sizes.max(axis=1) > FAR_RESIDUAL
        return np.where(has_far, sizes.argmax(axis=1), blame.argmax(axis=1))

    def _to_retry(self, rows: Ints, z: Floats) -> Ints:
        return rows[~(np.abs(z[rows, : len(self.curves)]) > FAR_RESIDUAL).any(axis=1)]


def fit_predictor(
    z: Floats, rounding: Floats, far_bounds: Floats, is_continuous: Bools
) -> Predictor:
    """Fit without the wrong cells, find those anew, and repeat.

    `is_continuous` marks the measured columns that are neither 0/1 nor mostly constant.
    """
    p, width = len(rounding), z.shape[1]
    flat = [Curve(*np.ones((3, 1)))] * p
    predictor = Predictor(np.zeros(width), np.eye(width), flat, far_bounds)
    near = predictor.without_far(z)
    is_continuous = np.append(is_continuous, np.zeros(width - p, dtype=bool))
    least = np.pad(rounding**2, (0, width - p)) + LEAST_VARIANCE
    least += _LEVEL_VARIANCE * ~is_continuous
    rows = _starting_rows(near, is_continuous)
    trusted = near.copy()
    for round_ in range(_ROUNDS):
        if round_:
            trusted, rows = predictor.judge(z)[2], np.ones(len(z), dtype=bool)
        for _ in range(_EM_STEPS):
            predictor.centre, predictor.precision = _refit(
                trusted[rows], predictor, least
            )
        linear, lost, _ = predictor.regress(trusted)
        is_trusted = ~np.isnan(trusted) & rows[:, None]
        deviations = predictor.precision.diagonal() ** -0.5
        predictor.curves = [
            _fit_curve(
                linear[:, j],
                near[:, j],
                is_trusted[:, j],
                lost[:, j],
                deviations[j],
                least[j],
            )
            for j in range(p)
        ]
    return predictor


def _starting_rows(z: Floats, is_continuous: Bools) -> Bools:
    """Mark the rows that lie with the majority, and at least four fifths of all."""
    count = int(is_continuous.sum())
    if count < 2 or len(z) < max(ROWS_A_BIN, 2 * fewest_rows(z.shape[1])):
        return np.ones(len(z), dtype=bool)
    # The search for the tightest half would settle on one level of a 0/1 column, so
    # those columns are regressed out first.
    filled = np.nan_to_num(z)
    levels = np.column_stack([np.ones(len(z)), filled[:, ~is_continuous]])
    continuous = filled[:, is_continuous]
    continuous = (
        continuous - levels @ np.linalg.lstsq(levels, continuous, rcond=1e-9)[0]
    )
    is_clean, ellipsoid = clean_rows(continuous, np.arange(count), np.zeros(count))
    distances = ellipsoid.squared_distances(continuous, int(is_clean.sum()))
    return is_clean | (
        distances <= np.quantile(distances, 1 - MAX_GROUP_SHARE) * (1 + TIE)
    )


def _refit(z: Floats, start: Predictor, least: Floats) -> tuple[Floats, Floats]:
    """One EM step for the centre and the precision of rows with gaps."""
    filled, gap_covariance = z - start.centre, np.zeros(start.precision.shape)
    for _, missing in fill_gaps(filled, start.precision):
        block = missing[:, :, None], missing[:, None, :]
        np.add.at(gap_covariance, block, np.linalg.inv(start.precision[block]))
    shift = filled.mean(axis=0)
    filled -= shift
    covariance = (filled.T @ filled + gap_covariance) / len(z)
    covariance += np.diag(least)
    return start.centre + shift, np.linalg.inv(covariance).astype(float)


def _fit_curve(
    linear: Floats,
    z: Floats,
    is_trusted: Bools,
    lost: Floats,
    deviation: float,
    least: float,
) -> Curve:
    """Fit the residuals' mean and deviation, on the rows that lose least to gaps."""
    is_there = ~np.isnan(z)
    if is_there.sum() < FEW:
        return Curve(np.zeros(1), np.zeros(1), np.array([deviation]))
    rows = (is_there & (lost <= np.quantile(lost[is_there], 0.3) + 0.02)).nonzero()[0]
    rows = rows[linear[rows].argsort()]
    f, residuals = linear[rows], z[rows] - linear[rows]
    knots = np.unique(np.quantile(f, np.linspace(TRIMMED_SHARE, 1 - TRIMMED_SHARE, 25)))
    shifts = np.zeros(len(knots))
    if (kept := is_trusted[rows]).sum() >= ROWS_A_BIN and np.ptp(knots) > _SAME:

        def powers(x: Floats) -> Floats:
            inside = x.clip(knots[0], knots[-1])
            return np.vander((inside - knots.mean()) / np.ptp(knots), 4)

        shifts = (
            powers(knots)
            @ np.linalg.lstsq(powers(f[kept]), residuals[kept], rcond=_SAME)[0]
        )
    sizes = np.abs(residuals - np.interp(f, knots, shifts))
    # Blamed cells still count, at a capped size. Otherwise each round would shrink the
    # deviation, and blame more of a long tail.
    sizes[~kept] = np.minimum(sizes[~kept], FAR_RESIDUAL * deviation)
    # Equal predictions stay in one bin, or the order of the rows would matter.
    bins = np.clip(len(f) // ROWS_A_BIN, 1, _MOST_BINS)
    borders = f.searchsorted(f[np.arange(1, bins) * len(f) // bins] - _SAME)
    borders = np.unique(borders[borders >= ROWS_A_BIN // 2])
    middles = [each.mean() for each in np.split(f, borders)]
    spreads = np.array([_spread(each) for each in np.split(sizes, borders)])
    # The estimate of one bin is noisy, so it is shrunk halfway to that of all the rows.
    spreads = np.sqrt((spreads**2 + _spread(sizes) ** 2) / 2 + least)
    return Curve(knots, shifts, np.interp(knots, middles, spreads))


def _spread(sizes: Floats) -> float:
    """The standard deviation of residuals of these sizes, winsorized at 90%."""
    clipped = np.minimum(sizes, np.quantile(sizes, 0.9))
    # The divisor makes it consistent for normal residuals.
    return float(np.sqrt(np.mean(clipped**2))) / 0.91
