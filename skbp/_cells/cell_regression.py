"""The regression of each cell on the rest of its row, in the units of the data.

`transforms.py` standardizes the columns, and `predictor.py` predicts the standardized
cells. Their constants were chosen on the tuning tables of ``benchmarks/cells.py`` and
``known_errors.py``.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from .._arrays import Bools, Floats, has_three_values, sort_each
from .._column import Block, Column, split_into_blocks
from .._families import ANY
from .._notes import Kind
from .._rows.residual_test import FAR_RESIDUAL
from .._rows.row_fit import RefusedError
from .._tails import MAX_GROUP_SHARE
from .._ties import FEW
from .predictor import LEAST_VARIANCE, Predictor, fit_predictor
from .structural_zeros import ZeroLevels, find_zero_levels, mark_zeros
from .transforms import ROUNDING, AsinhTransform, Scaling, Scalings, choose_scalings

# A cell that lies so many spreads out in its own column predicts no other.
_FAR_SPREADS = 6.0
# Of a larger table, a sample of so many rows is fitted.
_FITTED_ROWS = 4000
# Categories are left out of the context if they would leave fewer rows for each term.
_ROWS_A_TERM = 5
_MOST_LEVELS = 100  # in all the categories together
# So many cells are predicted at once.
_BATCH = 2**17


# The sign of each column of mostly zeros in a total, by the total's place and its own.
Parts = dict[tuple[int, int], int]


class Prepared(NamedTuple):
    """One group's rows, ready to be fitted."""

    values: Floats  # the tested columns, then the context
    blocks: list[Block]  # the tested columns, sorted and described
    scalings: list[Scalings]  # of each tested column
    reasons: list[Kind | None]  # why each of those cannot be tested
    counters: Collection[int]  # their places among the columns of the context
    zero_levels: ZeroLevels  # The zeros that they explain are missing in `values`.
    parts: Parts

    @property
    def untested(self) -> bool:
        return all(self.reasons)


def prepare_cells(values: Floats, width: int, counters: Collection[int]) -> Prepared:
    """Describe the first `width` columns, which are to be tested."""
    if zero_levels := find_zero_levels(values, width, counters):
        values = np.where(mark_zeros(values, zero_levels), np.nan, values)
    columns = [Column(None, ANY, "auto")] * width
    blocks = list(split_into_blocks(values[:, :width], columns, FEW))
    if all(block.untestable is Kind.TOO_FEW for block in blocks):
        raise RefusedError(
            f"No column has the {FEW} values that are needed "
            f"(n_samples={len(values)}). Collect more rows.",
            Kind.GROUP_TOO_SMALL,
        )
    scalings: list[Any] = [None] * width
    reasons: list[Kind | None] = [None] * width
    for block in blocks:
        for j, x, own in zip(
            block.members, block.x, choose_scalings(block), strict=True
        ):
            scalings[j] = own
            if block.untestable in (Kind.TOO_FEW, Kind.CONSTANT):
                reasons[j] = block.untestable
            elif not has_three_values(x[None])[0]:
                reasons[j] = Kind.TWO_VALUES_ASIDE
    return Prepared(values, blocks, scalings, reasons, counters, zero_levels, {})


@dataclass(frozen=True)
class Design:
    """Turns the rows of a table into the standardized terms of the regression."""

    transform: AsinhTransform  # with an entry for each tested column
    used: Bools  # the tested columns that vary
    levels: list[Floats]  # of each column of the context, those that are not rare
    counters: dict[int, tuple[Any, Any]]  # the mean and deviation of each counter
    zero_shares: Floats  # of each tested column in which zero is a level; otherwise 0
    zero_z: Floats  # see `Scaling`; infinite where it does not apply
    parts: Parts

    def rare_parts(self, cells: Floats) -> Floats:
        """What the columns of mostly zeros add to each total.

        It is NaN where such a part is missing, or far out and so not to be trusted.
        """
        added, z = np.zeros(cells.shape), self.transform.forward(cells)
        for (total, part), sign in self.parts.items():
            is_trusted = (np.abs(z[:, part]) <= _FAR_SPREADS) | (cells[:, part] == 0)
            added[:, total] += np.where(is_trusted, sign * cells[:, part], np.nan)
        return added

    def is_rare_zero(self, cells: Floats) -> Bools:
        return (cells == 0) & np.isfinite(self.zero_z)

    def is_blank(self, cells: Floats) -> Bools:
        """Mark the zeros that are rare in their columns, but fill most of their row.

        One such zero may be true. Together they are a record that was never filled in,
        whose cells would otherwise predict each other perfectly.
        """
        is_zero = self.is_rare_zero(cells)
        if not is_zero.any():
            return is_zero
        measured = (~np.isnan(cells) & self.used).sum(axis=1, keepdims=True)
        return is_zero & (
            is_zero.sum(axis=1, keepdims=True) > np.maximum(1, measured / 2)
        )

    def is_level(self, cells: Floats) -> Bools:
        """Mark the zeros that are a level."""
        return (cells == 0) & (self.zero_shares > 0)

    def terms(self, values: Floats) -> Floats:
        """The used columns, then the counters, and a 0/1 column for each level."""
        measured, context = np.hsplit(values, [len(self.used)])
        added = self.rare_parts(measured) if self.parts else 0
        z = self.transform.forward(measured - added)
        z[self.is_level(measured) | self.is_blank(measured)] = np.nan
        parts = [z[:, self.used]]
        for k, (mean, deviation) in self.counters.items():
            parts.append(
                AsinhTransform(0, np.inf, mean, deviation).forward(context[:, [k]])
            )
        for codes, levels in zip(context.T, self.levels, strict=True):
            is_level = codes[:, None] == levels
            is_known = is_level.any(axis=1, keepdims=True)
            parts.append(np.where(is_known, is_level, np.nan))
        return np.hstack(parts)


@dataclass(frozen=True)
class CellRegression:
    design: Design
    predictor: Predictor
    is_mostly_constant: Bools  # such a column is expected to hold its mode

    def predict(self, values: Floats) -> tuple[Floats, Floats]:
        """Each standardized cell's expected value, and its residual's deviation."""
        used = self.design.used
        expected = np.zeros((len(values), len(used)))
        spread = np.full(expected.shape, np.sqrt(LEAST_VARIANCE))
        batch = _BATCH // max(len(self.predictor.centre), 1)
        for part in gen_batches(len(values), batch) if len(values) else ():
            z = self.design.terms(values[part])
            expected[part, used], spread[part, used], _ = self.predictor.judge(z)
        if self.design.parts:
            transform = self.design.transform
            added = self.design.rare_parts(values[:, : len(used)])
            with_parts = transform.forward(transform.backward(expected) + added)
            expected = np.where(np.abs(added) > 0, with_parts, expected)
            spread[np.isnan(added)] = 1
        expected[:, self.is_mostly_constant] = 0
        spread[:, self.is_mostly_constant] = ROUNDING
        return expected, spread

    def residuals(self, cells: Floats, expected: Floats, spread: Floats) -> Floats:
        """Standardize each cell's distance from what `predict` gave."""
        transform = self.design.transform
        residuals = (transform.forward(cells) - expected) / spread
        if (is_level := self.design.is_level(cells)).any():
            of_zero = -transform.zero_from(expected) / spread
            # Zeros that are too many to be flagged as a group would hide other errors.
            of_zero[:, self.design.zero_shares > MAX_GROUP_SHARE] = np.nan
            residuals[is_level] = of_zero[is_level]
        # A rare zero that is far from its prediction too, or that fills its row, is
        # taken for a code. It then counts as far out as it is on a log scale.
        is_code = self.design.is_rare_zero(cells) & (residuals < -FAR_RESIDUAL)
        if (is_code := is_code | self.design.is_blank(cells)).any():
            on_log_scale = np.fmin(residuals, (self.design.zero_z - expected) / spread)
            residuals[is_code] = on_log_scale[is_code]
        return residuals

    def state(self) -> dict[str, Any]:
        """The keys are those of released pickles."""
        return {
            "bends": np.array(self.design.transform),
            "used": self.design.used,
            "levels": self.design.levels,
            "counters": self.design.counters,
            "zero_shares": self.design.zero_shares,
            "zero_z": self.design.zero_z,
            "parts": self.design.parts,
            "predictor": self.predictor.state(),
            "is_alone": self.is_mostly_constant,
        }

    @classmethod
    def pop_from(cls, state: dict[str, Any]) -> "CellRegression":
        """The inverse of `state`. It removes its own keys from a model's state."""
        state.setdefault("parts", {})  # Formats before 7 have none.
        keys = ["used", "levels", "counters", "zero_shares", "zero_z", "parts"]
        design = Design(AsinhTransform(*state.pop("bends")), *map(state.pop, keys))
        predictor = Predictor.from_state(state.pop("predictor"))
        return cls(design, predictor, state.pop("is_alone"))


def fit_regression_of_cells(cells: Prepared) -> CellRegression:
    """Fit on symmetric scales, but keep a column linear if that halves its errors."""
    sample = sample_of(cells)
    symmetric, linear = map(list, zip(*cells.scalings, strict=True))
    fit = _fit(cells, symmetric, sample)
    # A sum or a difference of columns is linear only as it was recorded.
    if linear != symmetric and len(linear) > 2:
        rival = _fit(cells, linear, sample)
        measured = sample[:, : len(linear)]
        measured = np.where(fit.design.is_level(measured), np.nan, measured)
        own, other = (_median_errors(each, sample, measured) for each in (fit, rival))
        is_linear = 2 * other < own
        if is_linear.any():
            chosen = [
                each.linear if wins else each.symmetric
                for each, wins in zip(cells.scalings, is_linear.tolist(), strict=True)
            ]
            fit = _fit(cells, chosen, sample)
    return fit


def sample_of(cells: Prepared) -> Floats:
    """At most `_FITTED_ROWS` rows, none empty, chosen and ordered by their values."""
    values, width = cells.values, len(cells.scalings)
    if (is_empty := np.isnan(values[:, :width]).all(axis=1)).any():
        values = values[~is_empty]
    ranks = np.linspace(0, len(values) - 1, min(len(values), _FITTED_ROWS))
    return values[np.lexsort(values.T[::-1])[ranks.astype(np.intp)]]


def _fit(cells: Prepared, scalings: list[Scaling], sample: Floats) -> CellRegression:
    used = np.array([why not in (Kind.TOO_FEW, Kind.CONSTANT) for why in cells.reasons])
    transforms, rounding, is_mostly_constant, zero_shares, zero_z = map(
        np.array, zip(*scalings, strict=True)
    )
    context = sample[:, len(used) :]
    design = Design(
        transform=AsinhTransform(*transforms.T),
        used=used,
        zero_shares=zero_shares,
        zero_z=zero_z,
        parts=cells.parts,
        levels=_choose_levels(context, len(sample) // _ROWS_A_TERM - used.sum()),
        counters={
            k: (np.nanmean(context[:, k]), np.nanstd(context[:, k]))
            for k in cells.counters
            if np.count_nonzero(~np.isnan(context[:, k])) >= FEW
        },
    )
    far_bounds = design.transform.forward(_far_bounds(cells.scalings))
    is_continuous = ~is_mostly_constant & np.array([not why for why in cells.reasons])
    predictor = fit_predictor(
        design.terms(sample), rounding[used], far_bounds[:, used], is_continuous[used]
    )
    return CellRegression(design, predictor, is_mostly_constant)


def _far_bounds(scalings: list[Scalings]) -> Floats:
    """Each column's two bounds, beyond which a value is far out on both scales."""
    z = np.array([-_FAR_SPREADS, _FAR_SPREADS])
    ends = np.array(
        [[each.transform.backward(z) for each in both] for both in scalings]
    )
    return np.array([ends[:, :, 0].min(axis=1), ends[:, :, 1].max(axis=1)])


def _choose_levels(codes: Floats, most_terms: int) -> list[Floats]:
    """The levels with rows enough. If they are too many, the largest categories go."""
    levels = []
    for column in codes.T:
        found, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        levels.append(found[counts >= FEW] if (counts >= FEW).sum() > 1 else found[:0])
    terms_left = min(most_terms, _MOST_LEVELS)
    for k in sorted(range(len(levels)), key=lambda k: len(levels[k])):
        terms_left -= max(len(levels[k]) - 1, 0)
        if terms_left < 0:
            levels[k] = levels[k][:0]
    return levels


def _median_errors(fit: CellRegression, sample: Floats, measured: Floats) -> Floats:
    """Half the median absolute error of each column, in the units of the data."""
    expected = fit.design.transform.backward(fit.predict(sample)[0])
    with np.errstate(over="ignore"):
        errors, sizes = sort_each(np.abs(measured - expected).T)
    # Halves can be doubled without overflow.
    return errors[np.arange(len(errors)), sizes // 2] / 2
