"""Test the columns of a table: sort them, leave out the untestable, and test the rest.

Columns of one family and size are tested together, as a block: see `_arrays.py`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, singledispatch
from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils import gen_even_slices
from sklearn.utils.parallel import Parallel, delayed

from .._arrays import (
    Bools,
    Floats,
    Ints,
    Resolution,
    as_float32,
    has_three_values,
    sort_each,
    sorted_median,
)
from .._core import Steps
from .._families import (
    AUTO,
    LOCATION_SCALE,
    AnyFamily,
    AutoFamily,
    Family,
    LocationScale,
    Parametric,
)
from .._notes import Kind, Note
from .._reading.companions import ALONE, Companions
from .._tails import Tails
from .._ties import (
    ADJACENT_STEPS,
    CANCELLATION,
    FEW,
    Description,
    describe,
    merge_float_errors,
    note_copies,
    note_group,
)
from .column_fit import ColumnFit
from .named import count_unsupported, fit_named, within_support
from .scored import fit_scored_block, fit_with_companions
from .settings import Column, Settings
from .unnamed import fit_any, fit_auto

# Two halves are two populations if this many of their own widths lie between them,
_WIDTHS_APART = 10
# and each has at least this many values.
_LEAST_HALF = 3


@dataclass(frozen=True)
class Block:
    """Sorted columns of one size, with the same options."""

    members: Ints  # the columns' positions in the table
    x: Floats
    recorded: Floats  # the same, before floating-point errors were merged
    family: Family
    resolution: Resolution
    unsupported: int  # how many values of each lie under the support, and are left out
    untestable: Kind | None = None  # the reason, if there is one

    def select(self, chosen: Bools) -> "Block":
        if chosen.all():
            return self
        x = self.x[chosen]
        recorded = x if self.recorded is self.x else self.recorded[chosen]
        return replace(self, members=self.members[chosen], x=x, recorded=recorded)

    # These two are cached, because `CellDetector` reads them before it tests.
    @cached_property
    def described(self) -> Description:
        return describe(self.x, self.resolution, self.recorded)

    @cached_property
    def tails(self) -> Tails:
        return Tails(self.described)


def fit_columns(
    table: Floats, columns: Sequence[Column], settings: Settings
) -> ColumnFit:
    """Test each column of `table` by itself. Nothing is warned of yet."""
    return fit_blocks(split_into_blocks(table, columns, settings.fewest), settings)


def split_into_blocks(
    table: Floats, columns: Sequence[Column], fewest: int
) -> Iterator[Block]:
    """Sort the columns into blocks. One with under `fewest` values is untestable."""
    for whole in _alike_columns(table, columns):
        yield from _sort_out(whole, fewest)


def fit_blocks(blocks: Iterable[Block], settings: Settings) -> ColumnFit:
    """Test blocks that together hold each column of a table once."""
    parts = []
    for block in blocks:
        if block.untestable:
            fit = _leave_untested(block, block.untestable, settings)
        else:
            fit = _test(block, settings)
        fit = within_support(fit, block.family, block.x, block.unsupported, settings)
        parts.append((block.members, fit))
    fit = ColumnFit.join(sum(len(members) for members, _ in parts), parts)
    return replace(fit, notes=_by_column(fit.notes)) if fit.notes else fit


def _by_column(notes: list[Note]) -> list[Note]:
    return sorted(notes, key=lambda note: note.column or 0)


def fit_in_groups(
    values: Floats,
    members: Sequence[Any],
    keys: Sequence[Any],
    columns: list[Column],
    settings: Settings,
    n_jobs: int | None = None,
    companions: Companions = ALONE,
) -> ColumnFit:
    """Test each column within each group of rows; groups of one size in one pass.

    Without `keys`, all the rows are one group.
    """
    width, apart, parts = len(columns), [], []
    for j, column in enumerate(columns):
        if not (column.family.step or j in companions.places):
            continue
        observed = companions.of(values, j)
        column.check(observed, settings)
        for group, rows in enumerate(members if j in companions.places else ()):
            if not (own := observed.select(rows)).is_plain:
                named = replace(column, group=keys[group]) if keys else column
                place = np.array([group * width + j])
                apart.append((place, fit_with_companions(own, named, settings)))
    if len(apart) < len(members) * width:
        if apart:  # Those are no part of any block.
            values = values.copy()
            for (place,), _ in apart:
                values[members[place // width], place % width] = np.nan
        parts = _fit_plain(values, members, keys, columns, settings, n_jobs)
    fit = ColumnFit.join(len(members) * width, parts + apart)
    if not keys:
        return replace(fit, notes=_by_column(fit.notes)) if apart else fit
    notes = [
        Note(kind, (place or 0) % width, detail, (place or 0) // width)
        for kind, place, detail, _ in _by_column(fit.notes)
    ]
    return replace(fit, groups=len(keys), notes=notes)


def _fit_plain(
    values: Floats,
    members: Sequence[Any],
    keys: Sequence[Any],
    columns: list[Column],
    settings: Settings,
    n_jobs: int | None,
) -> list[tuple[Ints, ColumnFit]]:
    width, parts = len(columns), []
    for places, table in side_by_side(values, members):
        each = (
            [
                Column(column.label, column.family, column.resolution, keys[group])
                for group in (places[::width] // width).tolist()
                for column in columns
            ]
            if keys
            else columns
        )
        parts.append((places, _fit_in_parallel(table, each, settings, n_jobs)))
    return parts


def side_by_side(
    values: Floats, members: Sequence[Any]
) -> Iterator[tuple[Ints, Floats]]:
    """Make one wide table of the groups of each size.

    Yield it with its columns' places among those of all the groups in turn.
    """
    by_size, width = defaultdict(list), values.shape[1]
    if len(members) == 1:
        yield np.arange(width), values[members[0]]
        return
    for group, rows in enumerate(members):
        by_size[len(rows)].append(group)
    for size, groups in by_size.items():
        table = values[np.array([members[group] for group in groups]).T]
        places = np.array(groups)[:, None] * width + np.arange(width)
        yield places.ravel(), table.reshape(size, places.size)


def _fit_in_parallel(
    values: Floats, columns: list[Column], settings: Settings, n_jobs: int | None
) -> ColumnFit:
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(f"n_jobs must be None or a nonzero integer; got {n_jobs!r}.")
    count = (
        len(columns)
        if len(columns) == 1
        else min(effective_n_jobs(n_jobs), len(columns))
    )
    if count == 1:
        return fit_columns(values, columns, settings)
    slices = list(gen_even_slices(len(columns), count))
    # NumPy releases the interpreter lock, and threads share the null distributions.
    parts = Parallel(n_jobs, prefer="threads")(
        delayed(_fit_part)(values[:, part], columns[part], settings) for part in slices
    )
    places = [np.arange(part.start, part.stop) for part in slices]
    return ColumnFit.join(len(columns), list(zip(places, parts, strict=True)))


def _fit_part(values: Floats, columns: list[Column], settings: Settings) -> ColumnFit:
    """Send back the fit without the sorted data, which its steps hold."""
    return replace(fit_columns(values, columns, settings), steps=Steps.none)


def _alike_columns(table: Floats, columns: Sequence[Column]) -> Iterator[Block]:
    recorded, sizes = sort_each(table.T)
    x, alike = merge_float_errors(recorded, sizes), defaultdict(list)
    for j, (column, stop) in enumerate(zip(columns, sizes.tolist(), strict=True)):
        family, start = column.family, 0
        if family.support.low > -np.inf:
            count = int(x[j, :stop].searchsorted(family.support.low))
            start = count_unsupported(count, stop, family, column.subject)
        alike[family, column.resolution, start, stop].append(j)
    for (family, resolution, start, stop), members in alike.items():
        part = slice(None) if len(alike) == 1 else members, slice(start, stop)
        values = x[part]
        as_recorded = values if recorded is x else recorded[part]
        yield Block(np.array(members), values, as_recorded, family, resolution, start)


@singledispatch
def _run(family: Family, block: Block, settings: Settings) -> ColumnFit:
    """Each kind of family has its test. This is the one place that tells them apart."""
    assert isinstance(family, Parametric)
    return fit_scored_block(
        block.recorded, block.resolution, family, settings, block.unsupported
    )


@_run.register
def _(family: LocationScale, block: Block, settings: Settings) -> ColumnFit:
    return fit_named(block.described, family, settings, block.unsupported)


@_run.register
def _(family: AnyFamily, block: Block, settings: Settings) -> ColumnFit:
    if settings.for_residuals:
        return fit_any(Tails(block.described, settings.for_residuals), settings)
    return fit_any(block.tails, settings)


@_run.register
def _(family: AutoFamily, block: Block, settings: Settings) -> ColumnFit:
    return fit_auto(block.tails, settings)


def _test(block: Block, settings: Settings) -> ColumnFit:
    fit = _run(block.family, block, settings)
    notes = []
    for j in (fit.n_outliers >= FEW).nonzero()[0].tolist():
        x = block.x[j, block.x[j] > 0] if fit.is_log[j] else block.x[j]
        notes += note_copies(x[(x < fit.lower[j]) | (x > fit.upper[j])], len(x), j)
    return fit.noting(notes + _note_wide_gaps(block, fit, settings))


def _note_wide_gaps(block: Block, fit: ColumnFit, settings: Settings) -> list[Note]:
    """Name a group beyond a very wide gap that the test took for part of the column."""
    if block.family.step:  # Counts need no description, and may be constant.
        return []
    if (ties := block.described.ties) is None or not ties.beyond_gap.any():
        return []
    # Where the scale is inflated, or flags are limited, another note has said so.
    said = (Kind.STANDS_APART, Kind.MASKED, Kind.MAX_OUTLIERS)
    noted, notes = {note.column for note in fit.notes if note.kind in said}, []
    for j, sizes in zip(ties.columns.tolist(), ties.beyond_gap.T, strict=True):
        if sizes.any() and j not in noted:
            x = block.recorded[j]
            flagged = np.array([(x < fit.lower[j]).sum(), (x > fit.upper[j]).sum()])
            sizes = (sizes - flagged).clip(0) * settings.tested_ends[:, 0]
            notes += [note_group(x, flagged, sizes, j)] if sizes.max() >= FEW else []
    return notes


def _sort_out(block: Block, fewest: int) -> Iterator[Block]:
    """Part the columns that no test can judge, each with its reason, from the rest."""
    if block.x.shape[1] < fewest:
        yield replace(block, untestable=Kind.TOO_FEW)
        return
    testable = np.ones(len(block.x), dtype=bool)
    for reason, applies in _untestable(block):
        if (chosen := applies & testable).any():
            yield replace(block.select(chosen), untestable=reason)
            testable &= ~chosen
    if testable.any():
        yield block.select(testable)


def _untestable(block: Block) -> Iterator[tuple[Kind, Bools]]:
    if block.family.step:  # A count has a known spread, however few its values are.
        return
    x, n = block.x, block.x.shape[1]
    step = block.resolution if isinstance(block.resolution, float) else 0
    ends = block.family.transform(x[:, :: n - 1])
    yield Kind.CONSTANT, ends[:, 0] == ends[:, 1]
    if not step:
        yield Kind.TWO_VALUES, ~has_three_values(x)
    if n % 2 == 0 and n >= 2 * _LEAST_HALF:
        first, under, over, last = x[:, [0, n // 2 - 1, n // 2, -1]].T / 2
        width = np.maximum(np.maximum(under - first, last - over), step / 2)
        yield Kind.TWO_POPULATIONS, (over - under) / _WIDTHS_APART > width


def _leave_untested(block: Block, reason: Kind, settings: Settings) -> ColumnFit:
    """Nothing is flagged, and the bounds lie half the range outside the values."""
    x = block.recorded
    family = LOCATION_SCALE["normal"] if block.family == AUTO else block.family
    fit = replace(
        ColumnFit.of(len(x), family, n=x.shape[1]),
        notes=[Note(reason, j, _name_values(x[j], reason)) for j in range(len(x))],
        untested=dict.fromkeys(range(len(x)), reason),
    )
    if reason is Kind.TOO_FEW:
        return fit
    y = family.transform(block.x)
    with np.errstate(over="ignore"):
        half_range = y[:, -1] / 2 - y[:, 0] / 2
        lower = np.minimum(family.inverse(y[:, 0] - half_range), x[:, 0])
        upper = np.maximum(family.inverse(y[:, -1] + half_range), x[:, -1])
    if reason is Kind.CONSTANT:
        lower, upper = _around_constant(x[:, 0], x[:, -1], block.resolution)
    median, zeros = sorted_median(y), np.zeros(len(x))
    fit = replace(
        fit, pvalue=zeros + 1, resolution=zeros, location=median, scale=half_range
    )
    if not block.family.has_distribution:
        fit = replace(fit, centre=median, spread=half_range)
    if settings.alternative != "greater":
        fit = replace(fit, lower=lower, alone_lower=lower)
    if settings.alternative != "less":
        fit = replace(fit, upper=upper, alone_upper=upper)
    return fit


def _around_constant(low: Floats, high: Floats, resolution: Resolution) -> Floats:
    """The bounds of a constant, which take in the same value as recorded otherwise."""
    # If the constant shows floating-point error, new values may show a little more.
    slack = np.where(low < high, CANCELLATION * np.abs(low), 0)
    if isinstance(resolution, float):
        # The true values lie anywhere within the step, so the next may round either
        # way.
        slack = slack + ADJACENT_STEPS * resolution
    single = as_float32(low)
    # A float32 stands for the shortest decimal that rounds to it.
    decimal = [
        float(str(np.float32(each))) if is_single else each
        for each, is_single in zip(
            low, (single == low) & (low != low.round()), strict=True
        )
    ]
    with np.errstate(over="ignore"):
        same = np.array([low - slack, high + slack, single, decimal])
    return np.array([same.min(axis=0), same.max(axis=0)])


def _name_values(x: Floats, reason: Kind) -> str:
    """Name two values or populations, since one of them may be an error code."""
    if reason is Kind.TWO_VALUES:
        count = np.count_nonzero(x > x[0] / 2 + x[-1] / 2)
        return f"{x[0]:g} in {len(x) - count} rows and {x[-1]:g} in {count}"
    if reason is Kind.TWO_POPULATIONS:
        return f"up to {x[len(x) // 2 - 1]:.4g}, and from {x[len(x) // 2]:.4g}"
    return ""
