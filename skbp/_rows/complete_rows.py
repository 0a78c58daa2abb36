"""Prepare a table for the regression and the joint test, which fit its complete rows.

Fits are in spreads from the medians: ``(x - origin) / unit``, after any logarithm.
`prepare_rows` names the steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._arrays import (
    Bools,
    Floats,
    Ints,
    has_three_values,
    sort_each,
    standardize,
    take_logs,
)
from .._estimates.concentration import FILL, fewest_rows
from .._notes import NEGATIVE, Kind, Note, list_some, quote
from .._ties import describe, merge_float_errors, rough_spread, rounding_intervals
from .row_fit import RefusedError, RowModel

# With so many columns, the search for the clean half takes about a minute.
_MOST_VARIABLES = 400
# Values are clipped at so many spreads, where a squared distance is still finite.
_MAX_SPREADS = 1e50
# A column depends on earlier ones if they leave less than this share of it unexplained.
_DEPENDENT = 1e-5
# A step over this share of the spread could put half of the rows on one plane.
_COARSE_STEP = 0.2
_SEED = 2156
# The error rates were measured from so many rows, and from so many for each column,
_LEAST_ROWS = 20
_ROWS_A_COLUMN = 8
# and up to these sizes.
_MEASURED_COLUMNS = 20
_MEASURED_ROWS = 100_000
# A message names so many of the columns with the most missing values.
_MOST_WITH_GAPS = 3


@dataclass(frozen=True, kw_only=True)
class ScaledModel(RowModel):
    is_log: Bools
    origin: Floats
    unit: Floats
    used: Bools  # the columns that take part

    def standardize(self, values: Floats) -> Floats:
        return to_spreads(take_logs(values, self.is_log), self.origin, self.unit)

    def to_data(self, z: Floats, columns: np.ndarray) -> Floats:
        with np.errstate(over="ignore"):
            y = self.origin[columns] + self.unit[columns] * z
            return np.where(self.is_log[columns], np.exp(y), y)


def to_spreads(values: Floats, origin: Floats, unit: Floats) -> Floats:
    return standardize(values, origin, unit).clip(-_MAX_SPREADS, _MAX_SPREADS)


class _Gaps(NamedTuple):
    """Where a table has missing values."""

    values: Floats  # the table, with the gaps in constant and empty columns filled
    is_empty: Bools  # for each column
    is_needed: Bools  # the columns in which a gap makes a row incomplete
    is_complete: Bools  # for each row
    are_most: bool  # whether most of the rows that could be tested are incomplete
    wording: str  # a sentence that names the columns with the most gaps, if any


class _Standardized(NamedTuple):
    origin: Floats
    unit: Floats
    z: Floats  # the complete rows, in an order that depends only on their values
    positions: Ints  # of those in the table
    with_gaps: Floats  # the other rows
    sorted_columns: Floats  # of `z`, as a block
    column_order: Ints  # which depends only on the values too
    is_constant: Bools
    has_three_values: Bools


class _Variables(NamedTuple):
    """The part that each column plays in the fit."""

    varies: Bools  # of the columns other than the target
    used: Bools  # those that vary, and do not depend on earlier ones
    searched: Ints  # as many independent ones, in the canonical order
    is_checked: Bools  # those that vary, and the constants that a new row must keep
    seems_constant: Bools  # constant in the complete rows, but not in the others
    untested: Kind | None  # why nothing can be tested, if so


@dataclass(frozen=True, kw_only=True)
class Rows:
    """A table that is ready to be fitted. A target, if it has one, is its last column.

    The order of the rows of `z`, and that of the `searched` columns, depend only on
    their values. So does every fit.
    """

    labels: Sequence[Any]
    is_log: Bools
    origin: Floats
    unit: Floats
    z: Floats  # the complete rows, in spreads from the medians
    positions: Ints  # of those in the table
    with_gaps: Floats  # the other rows
    is_first: Bools  # the rows of `z` that are fitted, as copies count once
    copy_of: Ints  # for each row of `z`, the number of its equal among those
    sorted_columns: Floats
    has_three_values: Bools
    is_needed: Bools
    is_checked: Bools
    used: Bools
    searched: Ints
    set_aside: list[int]
    untested: Kind | None
    notes: list[Note]

    def in_table_order(self, by_row: np.ndarray) -> Floats:
        """Put back an entry for each row of `z`, and perhaps then of `with_gaps`."""
        size = len(self.z) + len(self.with_gaps)
        placed, is_gap = np.full(size, np.nan), np.ones(size, dtype=bool)
        placed[self.positions], is_gap[self.positions] = by_row[: len(self.z)], False
        if len(by_row) > len(self.z):
            placed[is_gap] = by_row[len(self.z) :]
        return placed

    def jitter(self, columns: Ints) -> tuple[Floats, list[Note]]:
        """Noise that spreads the fitted rows' coarse ties over their intervals.

        Ties can put half of the rows on one plane, and then all the others would be
        flagged.
        """
        z, rng = self.z[self.is_first][:, columns], np.random.default_rng(_SEED)
        x = np.sort(z.T) if len(z) < len(self.z) else self.sorted_columns[columns]
        described, noise = describe(x), np.zeros(z.shape)
        notes: list[Note] = []
        if (ties := described.ties) is None:
            return noise, notes
        unit, shares = described.scaled.unit, described.common_share()
        intervals = rounding_intervals(
            ties, described.step[ties.columns], np.zeros(len(ties.columns))
        )
        for i, j in enumerate(ties.columns.tolist()):
            if shares[j]:
                notes.append(Note(Kind.COMMON_VALUE, int(columns[j])))
            if shares[j] or described.data_step[j] > _COARSE_STEP:
                firsts = x[j, ties.runs.starts[i, ties.runs.counts[i] > 0]]
                runs = firsts.searchsorted(z[:, j] + _DEPENDENT, "right") - 1
                noise[:, j] = (
                    intervals.widths[i, runs] * unit[j] * (rng.random(len(z)) - 0.5)
                )
        return noise, notes

    def least_gaps(self) -> Floats:
        """The least gap in each measured column, which bounds its recording step."""
        gaps = np.diff(self.sorted_columns)
        least = np.where(gaps > _DEPENDENT / 100, gaps, np.inf).min(axis=1)
        return np.where(self.has_three_values, np.minimum(least, 1), 0)


def prepare_rows(
    values: Floats, labels: Sequence[Any], is_log: Bools, has_target: bool
) -> Rows:
    """Standardize a table and choose what to fit, or refuse it."""
    p = values.shape[1]
    if p - has_target > _MOST_VARIABLES:
        raise ValueError(
            f"There are {p - has_target} variables, and this test takes at most "
            f"{_MOST_VARIABLES}. Choose fewer, or reduce them first, as with a PCA."
        )
    is_target = (np.arange(p) == p - 1) & has_target
    gaps = _find_gaps(values, labels, is_target)
    if (complete := int(gaps.is_complete.sum())) < fewest_rows(0):
        _check_size(complete, p - has_target, gaps)
    notes = _check_logs(gaps.values, labels, is_log)

    table = _standardize(take_logs(gaps.values, is_log), gaps.is_complete)
    variables = _choose_variables(table, is_target, gaps.is_empty)
    is_first = _first_copies(table, variables.varies | is_target)
    notes += _note_left_out(gaps, table, variables, is_target)

    n_fitted, n_searched = int(is_first.sum()), len(variables.searched)
    _check_size(n_fitted, n_searched, gaps)
    if not variables.untested:
        notes += _note_unmeasured_size(n_fitted, n_searched, gaps)
        tested = is_target if has_target else variables.searched
        _check_fills(table.z[is_first][:, tested], n_searched)
    return Rows(
        labels=labels,
        is_log=is_log,
        origin=table.origin,
        unit=table.unit,
        z=table.z,
        positions=table.positions,
        with_gaps=table.with_gaps,
        is_first=is_first,
        copy_of=is_first.cumsum() - 1,
        sorted_columns=table.sorted_columns,
        has_three_values=table.has_three_values,
        is_needed=gaps.is_needed,
        is_checked=variables.is_checked,
        used=variables.used,
        searched=variables.searched,
        set_aside=(~variables.used & ~is_target).nonzero()[0].tolist(),
        untested=variables.untested,
        notes=notes,
    )


def _find_gaps(values: Floats, labels: Sequence[Any], is_target: Bools) -> _Gaps:
    is_missing = np.isnan(values)
    # The gaps in a column with one value, or none, must cost no rows.
    low, high = (each.reduce(values, initial=np.nan) for each in (np.fmin, np.fmax))
    is_empty = np.isnan(low) & ~is_target & (len(values) > 0)
    is_needed = ~(is_empty | (low == high)) | is_target
    if is_missing[:, ~is_needed].any():
        values = np.where(is_needed, values, np.where(is_empty, 1, low))
        is_missing = is_missing & is_needed
    is_complete = np.asarray(~is_missing.any(axis=1))
    testable = (~is_missing[:, is_target]).all(axis=1).sum()

    counts = is_missing.sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist()
    names = list_some([quote(labels[j]) for j in worst], _MOST_WITH_GAPS)
    return _Gaps(
        values=values,
        is_empty=is_empty,
        is_needed=is_needed,
        is_complete=is_complete,
        are_most=bool(2 * is_complete.sum() < testable),
        wording=names and f" The most gaps are in {names}.",
    )


def _check_logs(values: Floats, labels: Sequence[Any], is_log: Bools) -> list[Note]:
    notes = []
    for j in is_log.nonzero()[0].tolist():
        count, n = (values[:, j] <= 0).sum(), (~np.isnan(values[:, j])).sum()
        if 2 * count >= n:
            sign = NEGATIVE if (values[:, j] < 0).any() else ""
            raise RefusedError(
                f"{sign}Variable {quote(labels[j])} has {count} of {n} values zero "
                "or negative, and a log family allows only positive ones. Choose "
                "a family without logs.",
                cause="a column that is half zero or negative",
            )
        if count:
            notes.append(Note(Kind.NOT_POSITIVE, j, f"{count} of {n}"))
    return notes


def _standardize(y: Floats, is_complete: Bools) -> _Standardized:
    complete = y if is_complete.all() else y[is_complete]
    recorded, sizes = sort_each(complete.T)
    x = merge_float_errors(np.maximum(recorded, -1e308, out=recorded), sizes)
    origin, unit = x[:, len(complete) // 2].copy(), rough_spread(x)
    is_constant = x[:, 0] == x[:, -1]
    # A constant has no spread, so a new value is measured against its size.
    constants = origin[is_constant]
    unit[is_constant] = np.where(constants, np.abs(constants), 1)
    z = to_spreads(complete, origin, unit)
    column_order, row_order = canonical_orders(z)
    return _Standardized(
        origin=origin,
        unit=unit,
        z=z[row_order],
        positions=is_complete.nonzero()[0][row_order],
        with_gaps=to_spreads(y[~is_complete], origin, unit),
        sorted_columns=to_spreads(x, origin[:, None], unit[:, None]),
        column_order=column_order,
        is_constant=is_constant,
        has_three_values=has_three_values(x),
    )


def _choose_variables(
    table: _Standardized, is_target: Bools, is_empty: Bools
) -> _Variables:
    # A rare level of a 0/1 column is no joint outlier, but it is a valid predictor.
    has_target, is_constant = is_target.any(), table.is_constant
    varies = (~is_constant if has_target else table.has_three_values) & ~is_target
    used = varies.copy()
    used[varies] = ~_find_dependent(table.z[:, varies])
    searched = table.column_order[varies[table.column_order]]
    if (used != varies).any():
        searched = searched[~_find_dependent(table.z[:, searched])]

    tested, untested = is_target if has_target else slice(None), None
    if not table.has_three_values[tested].any():
        untested = Kind.CONSTANT if is_constant[tested].all() else Kind.TWO_VALUES
    seems_constant = is_constant & (np.abs(table.with_gaps) > _DEPENDENT).any(axis=0)
    is_checked = varies | (is_constant & ~seems_constant & ~is_empty)
    return _Variables(varies, used, searched, is_checked, seems_constant, untested)


def _first_copies(table: _Standardized, columns: Bools) -> Bools:
    """Mark the rows to fit.

    Copies of a row are one piece of evidence, and count once. But where each of these
    `columns` has few distinct values, equal rows arise by chance, and all count.
    """
    is_first = np.append(True, (table.z[1:] != table.z[:-1]).any(axis=1))
    if not is_first.all():
        rises = np.diff(table.sorted_columns[columns]) > 0
        is_first |= 1 + rises.sum(axis=1).max(initial=0) <= max(2, is_first.sum() / 2)
    return is_first


def _note_left_out(
    gaps: _Gaps, table: _Standardized, variables: _Variables, is_target: Bools
) -> list[Note]:
    """Say which rows and columns take no part in the fit."""
    notes = []
    if gaps.are_most:
        fate = (
            "the others are not tested" if is_target.any() else "the fit rests on those"
        )
        counts = f"{gaps.is_complete.sum()} of {len(gaps.values)}"
        detail = f"Only {counts} rows are complete, and {fate}.{gaps.wording}"
        notes.append(Note(Kind.FEW_COMPLETE, detail=detail))
    notes += note_columns(Kind.EMPTY_ASIDE, gaps.is_empty)
    if not variables.untested:
        is_dummy = ~variables.varies & ~table.is_constant & ~is_target
        notes += note_columns(
            Kind.CONSTANT_ASIDE, table.is_constant & variables.is_checked
        )
        notes += note_columns(Kind.DUMMY_ASIDE, is_dummy)
    notes += note_columns(Kind.DEPENDENT_ASIDE, variables.varies & ~variables.used)
    if not gaps.are_most:
        notes += note_columns(
            Kind.CONSTANT_IF_COMPLETE, variables.seems_constant & ~is_target
        )
    return notes


def _rows_for_alpha(p: int) -> int:
    return max(_LEAST_ROWS, _ROWS_A_COLUMN * p)


def _check_size(n: int, p: int, gaps: _Gaps) -> None:
    if n < (needed := fewest_rows(p)):
        raise RefusedError(
            f"There are {n} complete and distinct rows (n_samples={n}), and {p} "
            f"variable(s) need at least {needed}; {_rows_for_alpha(p)} for alpha to "
            "hold. Collect more rows, fill gaps, or use fewer variables."
            + gaps.wording,
            Kind.GROUP_TOO_SMALL,
        )


def _note_unmeasured_size(n: int, p: int, gaps: _Gaps) -> list[Note]:
    # Where most rows have gaps, another note has named that as the cause.
    if n < _rows_for_alpha(p) and not gaps.are_most:
        return [Note(Kind.FEW_ROWS, detail=str(_rows_for_alpha(p)))]
    if p > _MEASURED_COLUMNS or n > _MEASURED_ROWS:
        sizes = f"{_MEASURED_COLUMNS} variables and {_MEASURED_ROWS:,} rows"
        return [Note(Kind.UNMEASURED_SIZE, detail=sizes)]
    return []


def _check_fills(z: Floats, p: int) -> None:
    """Refuse a table if fill values, such as 1e20, leave too few rows of `z`."""
    if (count := (np.abs(z) < FILL).all(axis=1).sum()) < (needed := fewest_rows(p)):
        raise RefusedError(
            f"Only {count} rows hold no fill value, or under a log family no zero, "
            f"and the variables need at least {needed}. Replace such values with NaN.",
            cause="too few rows without a zero or a fill value",
        )


def note_columns(kind: Kind, columns: Bools) -> list[Note]:
    return [Note(kind, j) for j in columns.nonzero()[0].tolist()]


def canonical_orders(z: Floats) -> tuple[Ints, Ints]:
    """Order the columns and the rows by sums that only equal ones share."""
    damped = np.arcsinh(z)
    # Columns with the same values still differ in how they go with the others.
    row_weights = 2 + np.tanh(damped.sum(axis=1) / z.shape[1] + 0.3)
    columns = (row_weights @ np.abs(damped + 0.3)).argsort()
    # No two of these have a simple ratio, so different rows get different sums.
    weights = np.log(columns.argsort() + np.e + 0.5)
    return columns, (damped * weights).sum(axis=1).argsort()


def _find_dependent(z: Floats) -> Bools:
    """Mark the columns that are linear in the earlier ones, on every row."""
    rows = np.column_stack([np.ones(len(z)), z])
    # No row may outweigh another.
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    left = rows.T @ rows
    lengths, dependent = left.diagonal().copy(), np.zeros(len(left), dtype=bool)
    for j in range(len(left)):
        dependent[j] = left[j, j] <= _DEPENDENT**2 * lengths[j]
        if not dependent[j]:
            left -= np.outer(left[j], left[j] / left[j, j])
    return dependent[1:]
