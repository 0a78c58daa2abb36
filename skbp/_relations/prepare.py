"""Bring the rows of related columns to a form on which a fit can be trusted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._laws.families import FAMILIES, standardize, take_logs
from .._reading.arrays import sort_rows
from .._ties.bulk import rough_spread
from .._ties.runs import has_three_values
from .._ties.twins import join_twins
from .._ties.untie import untie
from .._typing import Bools, Floats, Ints
from . import notes

_FURTHEST = 1e50  # in spreads; its square, and that over a flat variance, are finite
_DEPENDENT = 1e-5  # what is left of a column that the earlier ones explain
_COARSE = 0.2  # a step over this share of the spread could lay half the rows flat
_SEED = 2156
# The error rates were measured from this many rows, and up to this many columns.
_LEAST_ROWS, _ROWS_A_COLUMN, _MOST_COLUMNS, _MOST_ROWS = 20, 8, 20, 100_000


class TooFewRowsError(ValueError):
    """A whole table is refused; a group is only left untested."""


def fewest_rows(p: int) -> int:
    return max(5, 2 * p + 2)


def check_size(n: int, p: int, gaps: str) -> list[str]:
    """Refuse too few rows for `p` columns, and note a size that was not measured.

    `gaps` says which columns cost the most rows, if any do.
    """
    needed = fewest_rows(p)
    wanted = max(_LEAST_ROWS, _ROWS_A_COLUMN * p)
    if n < needed:
        raise TooFewRowsError(
            f"There are {n} complete and distinct rows (n_samples={n}), and {p} "
            f"variable(s) need at least {needed}; {wanted} for alpha to hold. Collect "
            f"more rows, fill gaps, or use fewer variables.{gaps}"
        )
    if n < wanted:
        return [
            f"alpha was measured only from {wanted} rows, and may not hold on so few. "
            "Collect more, or use fewer variables."
        ]
    if p > _MOST_COLUMNS or n > _MOST_ROWS:
        return [
            f"alpha was measured on up to {_MOST_COLUMNS} variables and {_MOST_ROWS:,} "
            "rows, and may not hold here."
        ]
    return []


def fill_empty(values: Floats, may_be_empty: Bools) -> tuple[Floats, Bools]:
    """Mark the columns with no value, and make them constant, to cost no rows."""
    is_empty = np.isnan(values).all(axis=0) & may_be_empty & (len(values) > 0)
    return np.where(is_empty, 1, values) if is_empty.any() else values, is_empty


def to_spreads(values: Floats, origin: Floats, unit: Floats) -> Floats:
    return standardize(values, origin, unit).clip(-_FURTHEST, _FURTHEST)


class Rows:
    """The complete rows of a table, in spreads from the medians: `z`.

    Their order depends only on their values, and so does every fit.
    """

    def __init__(
        self, values: Floats, labels: Sequence[Any], is_log: Bools, variables: int
    ) -> None:
        is_missing = np.isnan(values)
        is_complete = ~is_missing.any(axis=1)
        self.gaps = "" if is_complete.all() else notes.on_gaps(is_missing, labels)
        if is_complete.sum() < values.shape[1] + 2:  # too few to tell what is dependent
            check_size(int(is_complete.sum()), variables, self.gaps)
        values = take_logs(values, is_log)
        complete = values if is_complete.all() else values[is_complete]
        recorded, sizes = sort_rows(complete.T)
        self._sorted = join_twins(np.maximum(recorded, -1e308, out=recorded), sizes)
        self.is_log, self.size = is_log, len(values)
        self.origin = self._sorted[:, len(complete) // 2].copy()
        self.unit = rough_spread(self._sorted)
        self.is_constant = self._sorted[:, 0] == self._sorted[:, -1]
        self.has_three_values = has_three_values(self._sorted)
        z = to_spreads(complete, self.origin, self.unit)
        order = _order_key(z).argsort()
        self.z, self.positions = z[order], np.flatnonzero(is_complete)[order]
        self.with_gaps = to_spreads(values[~is_complete], self.origin, self.unit)

    def in_table_order(self, by_row: Floats) -> Floats:
        """Put back an entry for each row of `z`, and perhaps then of `with_gaps`."""
        placed, is_gap = np.full(self.size, np.nan), np.ones(self.size, dtype=bool)
        placed[self.positions], is_gap[self.positions] = by_row[: len(self.z)], False
        if len(by_row) > len(self.z):
            placed[is_gap] = by_row[len(self.z) :]
        return placed

    def distinct(self, columns: Bools) -> tuple[Bools, Ints]:
        """Mark the rows to fit, and give each row the number of its like among those.

        Copies of a row are one piece of evidence, and count once. But where every
        column has few values, equal rows arise by chance, and all count.
        """
        is_first = np.append(True, (self.z[1:] != self.z[:-1]).any(axis=1))
        if not is_first.all():
            kinds = 1 + (np.diff(self._sorted[columns]) > 0).sum(axis=1).max()
            is_first |= kinds <= is_first.sum() / 2
        return is_first, is_first.cumsum() - 1

    def blur(self, rows: Bools, columns: Bools) -> tuple[Floats, Bools]:
        """Noise for these rows and columns that spreads coarse ties over their cells.

        Ties can lay half the rows on a plane, which would condemn the others. Also
        mark the columns in which one value is far more common than rounding explains.
        """
        chosen, rng = np.flatnonzero(columns), np.random.default_rng(_SEED)
        x = self._sorted[chosen]
        if not rows.all():  # copies of a row are no ties
            x = np.sort((self.z[rows][:, chosen] * self.unit[chosen]).T)
        untied = untie(x, FAMILIES["normal"], "auto")
        noise, unit = np.zeros((rows.sum(), len(chosen))), self.unit[chosen]
        is_inflated = np.zeros(len(columns), dtype=bool)
        is_inflated[chosen] = untied.inflated > 0
        for j in np.flatnonzero((untied.step > _COARSE * unit) | is_inflated[chosen]):
            z = self.z[rows, chosen[j]]
            widths = np.full(len(z), untied.step[j])
            if untied.inflated[j]:
                values, counts = np.unique(z, return_counts=True)
                wide = 2 * untied.margin[j] * untied.unit[j] / untied.inflated[j]
                widths[z == values[counts.argmax()]] = wide
            noise[:, j] = widths / unit[j] * (rng.random(len(z)) - 0.5)
        return noise, is_inflated


def _order_key(z: Floats) -> Floats:
    """A number that rows share only if they are equal."""
    weights = np.log(np.arange(z.shape[1]) + np.e + 0.5)  # no simple ratios among these
    return (np.arcsinh(z) * weights).sum(axis=1)


def find_dependent(z: Floats, candidates: Bools) -> Bools:
    """Mark the candidates that are linear in the earlier ones, on every row."""
    rows = np.column_stack([np.ones(len(z)), z[:, candidates]])
    # No row may outweigh another.
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    left = rows.T @ rows
    lengths, dependent = left.diagonal().copy(), np.zeros(len(left), dtype=bool)
    for j in range(len(left)):
        dependent[j] = left[j, j] <= _DEPENDENT**2 * lengths[j]
        if not dependent[j]:
            left -= np.outer(left[j], left[j] / left[j, j])
    found = np.zeros(len(candidates), dtype=bool)
    found[candidates] = dependent[1:]
    return found
