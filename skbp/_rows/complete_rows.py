"""What the regression and the joint test share: their rows, and their bounds.

Fits are in spreads from the medians: ``(x - origin) / unit``, after any logarithm.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints, has_three_values, sort_rows
from .._column.column_fit import parting_bound
from .._column.description import describe
from .._column.untie import find_cells
from .._column.values import join_twins, rough_spread
from .._estimates.concentration import FILL, fewest_rows
from .._laws.families import standardize, take_logs
from .._notes import Kind, Note, list_some, quote
from .._procedures.base import TIE
from .row_fit import RefusedError, RowModel

MOST_COLUMNS = 400  # the search takes about a minute there
_FURTHEST = 1e50  # in spreads; its square, and that over a flat variance, are finite
_DEPENDENT = 1e-5  # what is left of a column that the earlier ones explain
_COARSE = 0.2  # a step over this share of the spread could lay half the rows flat
_SEED = 2156
# The error rates were measured from this many rows, and up to this many columns.
_LEAST_ROWS, _ROWS_A_COLUMN = 20, 8
_MEASURED_COLUMNS, _MEASURED_ROWS = 20, 100_000
_MOST_WITH_GAPS = 3
_MOST_REFITS = 10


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
    return standardize(values, origin, unit).clip(-_FURTHEST, _FURTHEST)


class Rows:
    """The complete rows of a table, in spreads from the medians: `z`.

    The order of the rows, and that of the `searched` columns, depend only on their
    values, and so does every fit. If the table `has_target`, that is its last column.
    """

    def __init__(
        self, values: Floats, labels: Sequence[Any], is_log: Bools, has_target: bool
    ) -> None:
        n, p = values.shape
        if p - has_target > MOST_COLUMNS:
            raise ValueError(
                f"There are {p - has_target} variables, and this test takes at most "
                f"{MOST_COLUMNS}. Choose fewer, or reduce them first, as with a PCA."
            )
        self.notes: list[Note] = []
        self.labels, self.is_log, self.size = labels, is_log, n
        is_target = np.arange(p) == p - 1 if has_target else np.zeros(p, bool)
        is_missing = np.isnan(values)
        # The gaps in a column with one value, or none, must cost no rows.
        low, high = (each.reduce(values, initial=np.nan) for each in (np.fmin, np.fmax))
        is_empty = np.isnan(low) & ~is_target & (n > 0)
        self.is_needed = ~(is_empty | (low == high)) | is_target
        if is_missing[:, ~self.is_needed].any():
            values = np.where(self.is_needed, values, np.where(is_empty, 1, low))
            is_missing = is_missing & self.is_needed
        is_complete = np.asarray(~is_missing.any(axis=1))
        self._gaps = _word_gaps(is_missing, labels)
        if (complete := int(is_complete.sum())) < fewest_rows(0):
            self._check_size(complete, p - has_target)
        self._check_logs(values)
        self._standardize(take_logs(values, is_log), is_complete)

        # A rare level is no joint outlier, but it is a predictor in a regression.
        is_usable = ~self.is_constant if has_target else self.has_three_values
        varies = is_usable & ~is_target
        is_dependent = np.zeros(p, dtype=bool)
        is_dependent[varies] = _find_dependent(self.z[:, varies])
        self.used = varies & ~is_dependent
        self.searched = self._order[varies[self._order]]
        if is_dependent.any():
            self.searched = self.searched[~_find_dependent(self.z[:, self.searched])]
        self.is_first, self.copy_of = self._find_copies(varies | is_target)
        self.untested = ""
        if not (self.has_three_values[-1] if has_target else varies.any()):
            is_constant = self.is_constant[-1] if has_target else self.is_constant.all()
            self.untested = "constant" if is_constant else "only two distinct values"

        # Other rows may show that a column is constant only where they are complete.
        only_here = self.is_constant & (np.abs(self.with_gaps) > _DEPENDENT).any(axis=0)
        self.is_checked = varies | (self.is_constant & ~only_here & ~is_empty)
        wanted = int((~is_missing[:, -1]).sum()) if has_target else n
        if is_gappy := 2 * complete < wanted:
            fate = (
                "the others are not tested" if has_target else "the fit rests on those"
            )
            detail = (
                f"Only {complete} of {n} rows are complete, and {fate}.{self._gaps}"
            )
            self.notes.append(Note(Kind.FEW_COMPLETE, detail=detail))
        self.notes += note_columns(Kind.EMPTY_ASIDE, is_empty)
        if not self.untested:
            self.notes += note_columns(
                Kind.CONSTANT_ASIDE, self.is_constant & self.is_checked
            )
            self.notes += note_columns(
                Kind.DUMMY_ASIDE, ~varies & ~self.is_constant & ~is_target
            )
        self.notes += note_columns(Kind.DEPENDENT_ASIDE, is_dependent)
        if not is_gappy:
            self.notes += note_columns(
                Kind.CONSTANT_IF_COMPLETE, only_here & ~is_target
            )
        self.set_aside = (~self.used & ~is_target).nonzero()[0].tolist()
        self._check_size(int(self.is_first.sum()), len(self.searched), is_gappy)
        if not self.untested:
            self._check_fills([p - 1] if has_target else self.searched)

    def in_table_order(self, by_row: Floats) -> Floats:
        """Put back an entry for each row of `z`, and perhaps then of `with_gaps`."""
        placed, is_gap = np.full(self.size, np.nan), np.ones(self.size, dtype=bool)
        placed[self.positions], is_gap[self.positions] = by_row[: len(self.z)], False
        if len(by_row) > len(self.z):
            placed[is_gap] = by_row[len(self.z) :]
        return placed

    def blur(self, columns: Ints) -> tuple[Floats, list[Note]]:
        """Noise for the first copies that spreads coarse ties over their cells.

        Ties can lay half the rows on a plane, which would condemn the others.
        """
        z, rng = self.z[self.is_first][:, columns], np.random.default_rng(_SEED)
        x = np.sort(z.T) if len(z) < len(self.z) else self._sorted[columns]
        described, noise = describe(x), np.zeros(z.shape)
        notes: list[Note] = []
        if (ties := described.ties) is None:
            return noise, notes
        unit, shares = described.scaled.unit, described.common_share()
        cells = find_cells(ties, described.step[ties.rows], np.zeros(len(ties.rows)))
        for i, j in enumerate(ties.rows.tolist()):
            if shares[j]:
                notes.append(Note(Kind.COMMON_VALUE, int(columns[j])))
            if shares[j] or described.data_step[j] > _COARSE:
                firsts = x[j, ties.runs.starts[i, ties.runs.counts[i] > 0]]
                runs = firsts.searchsorted(z[:, j] + _DEPENDENT, "right") - 1
                noise[:, j] = (
                    cells.widths[i, runs] * unit[j] * (rng.random(len(z)) - 0.5)
                )
        return noise, notes

    def least_gaps(self) -> Floats:
        """The least gap in each measured column: it was recorded in no coarser step."""
        gaps = np.diff(self._sorted)
        least = np.where(gaps > _DEPENDENT / 100, gaps, np.inf).min(axis=1)
        return np.where(self.has_three_values, np.minimum(least, 1), 0)

    def _standardize(self, y: Floats, is_complete: Bools) -> None:
        complete = y if is_complete.all() else y[is_complete]
        recorded, sizes = sort_rows(complete.T)
        x = join_twins(np.maximum(recorded, -1e308, out=recorded), sizes)
        self.origin, self.unit = x[:, len(complete) // 2].copy(), rough_spread(x)
        self.is_constant = x[:, 0] == x[:, -1]
        self.has_three_values = has_three_values(x)
        # A constant has no spread. A new value is measured against its size.
        constants = self.origin[self.is_constant]
        self.unit[self.is_constant] = np.where(constants, np.abs(constants), 1)
        self._sorted = to_spreads(x, self.origin[:, None], self.unit[:, None])
        z = to_spreads(complete, self.origin, self.unit)
        self._order, rows = _canonical_orders(z)
        self.z, self.positions = z[rows], is_complete.nonzero()[0][rows]
        self.with_gaps = to_spreads(y[~is_complete], self.origin, self.unit)

    def _find_copies(self, columns: Bools) -> tuple[Bools, Ints]:
        """Mark the rows to fit, and give each row the number of its like among those.

        Copies of a row are one piece of evidence, and count once. But where every
        column has few values, equal rows arise by chance, and all count.
        """
        is_first = np.append(True, (self.z[1:] != self.z[:-1]).any(axis=1))
        if not is_first.all():
            kinds = 1 + (np.diff(self._sorted[columns]) > 0).sum(axis=1).max(initial=0)
            is_first |= kinds <= max(2, is_first.sum() / 2)
        return is_first, is_first.cumsum() - 1

    def _check_logs(self, values: Floats) -> None:
        for j in self.is_log.nonzero()[0].tolist():
            count, n = (values[:, j] <= 0).sum(), (~np.isnan(values[:, j])).sum()
            if 2 * count >= n:
                raise RefusedError(
                    f"Variable {quote(self.labels[j])} has {count} of {n} values zero "
                    "or negative, and a log family allows only positive ones. Choose "
                    "a family without logs."
                )
            if count:
                self.notes.append(Note(Kind.NOT_POSITIVE, j, f"{count} of {n}"))

    def _check_size(self, n: int, p: int, is_gappy: bool = False) -> None:
        """Refuse too few rows for `p` columns, and note an unmeasured size."""
        needed, wanted = fewest_rows(p), max(_LEAST_ROWS, _ROWS_A_COLUMN * p)
        if n < needed:
            raise RefusedError(
                f"There are {n} complete and distinct rows (n_samples={n}), and {p} "
                f"variable(s) need at least {needed}; {wanted} for alpha to hold. "
                f"Collect more rows, fill gaps, or use fewer variables.{self._gaps}",
                Kind.GROUP_TOO_SMALL,
            )
        if self.untested:
            return
        if n < wanted and not is_gappy:  # there the gaps are to blame, and have been
            self.notes.append(Note(Kind.FEW_ROWS, detail=str(wanted)))
        elif p > _MEASURED_COLUMNS or n > _MEASURED_ROWS:
            sizes = f"{_MEASURED_COLUMNS} variables and {_MEASURED_ROWS:,} rows"
            self.notes.append(Note(Kind.UNMEASURED_SIZE, detail=sizes))

    def _check_fills(self, columns: Any) -> None:
        """Refuse a table if the fill values in these columns leave too few rows."""
        is_usable = (np.abs(self.z[:, columns]) < FILL).all(axis=1) & self.is_first
        if (count := is_usable.sum()) < (needed := fewest_rows(len(self.searched))):
            raise RefusedError(
                f"Only {count} rows hold no fill value, or under a log family no zero, "
                f"and the variables need at least {needed}. Replace such values with "
                "NaN."
            )


def note_columns(kind: Kind, columns: Bools) -> list[Note]:
    return [Note(kind, j) for j in columns.nonzero()[0].tolist()]


def _word_gaps(is_missing: Bools, labels: Sequence[Any]) -> str:
    """A sentence to append to a message: the variables with the most gaps, if any."""
    counts = is_missing.sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist()
    names = list_some([quote(labels[j]) for j in worst], _MOST_WITH_GAPS)
    return names and f" The most gaps are in {names}."


def _canonical_orders(z: Floats) -> tuple[Ints, Ints]:
    """Orders of the columns and of the rows, by numbers that only equal ones share."""
    tame = np.arcsinh(z)
    # Columns with the same values still differ in how they go with the others.
    company = 2 + np.tanh(tame.sum(axis=1) / z.shape[1] + 0.3)
    columns = (company @ np.abs(tame + 0.3)).argsort()
    weights = np.log(columns.argsort() + np.e + 0.5)  # no simple ratios among these
    return columns, (tame * weights).sum(axis=1).argsort()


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


def settle(
    flagged: Bools, left_out: Bools, measure: Callable[[Bools], Floats]
) -> tuple[Bools, Bools, Floats]:
    """Return the flagged rows, the rows of the last fit, and its statistic.

    `measure` fits a subset, and gives every row's signed statistic. Rows that are
    `left_out` stay out of the fit, flagged or not. Seldom, the refit puts a kept row
    beyond a flagged one. That flag is then dropped, unless it is the last.
    """
    for _ in range(_MOST_REFITS):
        subset = ~(flagged | left_out)
        statistic = measure(subset)
        low, high = _range_of(statistic[~flagged])
        beyond = (statistic < low) | (statistic > high)
        if beyond.any() or np.isnan(statistic[flagged]).all():
            break
        worst = statistic[flagged][np.nanargmax(np.abs(statistic[flagged]))]
        outward = np.copysign(1, worst) * statistic
        flagged = flagged | (outward >= abs(worst) * (1 - 2 * TIE))
        if 2 * (subset & ~flagged).sum() <= subset.sum():  # no bound could part them
            break
    return beyond, subset, statistic


def agreeing(pvalue: float, alpha: float, flagged: Bools) -> float:
    """Where `settle` could keep no flag, the rows are no evidence either."""
    return pvalue if flagged.any() or pvalue > alpha else 1.0


def parting_range(
    lower: float, upper: float, statistic: Floats, flagged: Bools
) -> tuple[float, float]:
    """Move the bounds as little as is needed to part flagged from kept rows."""
    low, high = _range_of(statistic[~flagged])
    over = statistic[flagged & (statistic > 0)].min(initial=np.inf)
    under = statistic[flagged & (statistic < 0)].max(initial=-np.inf)
    ends = np.array([[-lower, upper], [-low, high], [-under, over]])
    lower, upper = parting_bound(ends[0], kept=ends[1], flagged=ends[2]).tolist()
    return -lower, upper


def _range_of(statistic: Floats) -> tuple[float, float]:
    """With zero, and with room for another batch's rounding."""
    low, high = np.nanmin(statistic, initial=0), np.nanmax(statistic, initial=0)
    return low * (1 + TIE), high * (1 + TIE)
