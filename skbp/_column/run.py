"""Test the columns of a table: sort them, test each block, and collect the fits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils import gen_even_slices
from sklearn.utils.parallel import Parallel, delayed

from .._arrays import Bools, Floats, Resolution, as_float32, sorted_median
from .._core import Retest, Steps
from .._families import ANY, AUTO, LOCATION_SCALE, SCORED, LocationScale
from .._notes import Kind, Note
from .._reading.limits import OPEN, Interval
from .._reading.observations import Observations, Observed
from .._ties import ADJACENT_STEPS, CANCELLATION, FEW, note_copies, note_group
from .blocks import Block, split_into_blocks
from .column_fit import ColumnFit
from .models import Cells
from .named import fit_named
from .scored import fit_scored
from .settings import Column, Settings
from .unnamed import fit_any, fit_auto

# Columns that are untested for these reasons get no estimates, and no bounds.
UNFITTED = (Kind.TOO_FEW, Kind.FEW_EXACT, Kind.EXACT_APART)


def fit_observations(
    data: Observations,
    columns: list[Column],
    settings: Settings,
    n_jobs: int | None = None,
) -> ColumnFit:
    """Test each column within each group of rows; groups of one size in one pass."""
    width, fits = len(columns), []
    known = data.exposure.keys() | data.censoring.keys()
    is_detailed = bool(known) or any(
        each.family == AUTO or each.family.name in SCORED for each in columns
    )
    columns = [each.for_data(data, j, settings) for j, each in enumerate(columns)]
    for entries, table in data.side_by_side():
        own, observed = columns, {}
        if data.keys:
            keys = [data.keys[group] for group in (entries[::width] // width).tolist()]
            own = [column.in_group(key) for key in keys for column in columns]
        for j, entry in enumerate(entries.tolist() if known else ()):
            if not (each := data.entry(entry)).is_plain:
                observed[j] = each
        fits.append((entries, _fit_in_parallel(table, own, settings, observed, n_jobs)))
    fit = ColumnFit.join(len(data.members) * width, fits)
    notes = _by_column(fit.notes)
    if data.keys:
        notes = [
            Note(kind, (entry or 0) % width, detail, (entry or 0) // width)
            for kind, entry, detail, _ in notes
        ]

    def retest(entry: int) -> Retest:
        observed, column = data.entry(entry), columns[entry % width]
        flags = partial(_flag_at, observed, column, settings)
        return Retest(settings.alpha, fit.pvalue[entry], flags, observed.is_plain)

    return replace(
        fit,
        groups=len(data.members),
        is_detailed=is_detailed,
        notes=notes,
        retest=retest,
    )


def _flag_at(
    observed: Observed, column: Column, settings: Settings, alpha: float
) -> Bools:
    """Mark the values of one column that the test flags at another alpha."""
    data, known = Observations.of_observed(observed), {0: observed}
    settings = replace(settings, alpha=alpha)
    fit = fit_columns(
        data.values, [column], settings, {} if observed.is_plain else known
    )
    return fit.judge(data).outside[:, 0]


def _fit_in_parallel(
    table: Floats,
    columns: list[Column],
    settings: Settings,
    observed: Mapping[int, Observed],
    n_jobs: int | None,
) -> ColumnFit:
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(f"n_jobs must be None or a nonzero integer; got {n_jobs!r}.")
    if len(columns) == 1 or effective_n_jobs(n_jobs) == 1:
        return fit_columns(table, columns, settings, observed)
    count = min(effective_n_jobs(n_jobs), len(columns))
    slices = list(gen_even_slices(len(columns), count))
    places = [np.arange(part.start, part.stop) for part in slices]
    # NumPy releases the interpreter lock, and threads share the null distributions.
    fits = Parallel(n_jobs, prefer="threads")(
        delayed(_fit_part)(
            table[:, part],
            columns[part],
            settings,
            {k: observed[j] for k, j in enumerate(own.tolist()) if j in observed},
        )
        for part, own in zip(slices, places, strict=True)
    )
    return ColumnFit.join(len(columns), list(zip(places, fits, strict=True)))


def _fit_part(*arguments: Any) -> ColumnFit:
    """Send back the fit without the sorted data, which its steps hold."""
    return replace(fit_columns(*arguments), steps=Steps.none)


def fit_columns(
    table: Floats,
    columns: Sequence[Column],
    settings: Settings,
    observed: Mapping[int, Observed] = {},
) -> ColumnFit:
    """Test each column of `table` by itself. Nothing is warned of yet."""
    blocks = split_into_blocks(table, columns, settings.fewest, observed)
    return fit_blocks(blocks, settings)


def fit_blocks(blocks: Iterable[Block], settings: Settings) -> ColumnFit:
    """Test blocks that together hold each column of a table once."""
    fits = [(block.members, _fit_block(block, settings)) for block in blocks]
    fit = ColumnFit.join(sum(len(members) for members, _ in fits), fits)
    return replace(fit, notes=_by_column(fit.notes)) if fit.notes else fit


def _by_column(notes: list[Note]) -> list[Note]:
    return sorted(notes, key=lambda note: note.column or 0)


def _fit_block(block: Block, settings: Settings) -> ColumnFit:
    """Each kind of family has its test. This is the one place that tells them apart."""
    if block.untestable:
        fit = _leave_untested(block, block.untestable, settings)
    elif block.family == ANY:
        fit = fit_any(block, settings)
    elif block.family == AUTO:
        fit = fit_auto(block, settings, partial(_fit_block, settings=settings))
    elif isinstance(block.family, LocationScale) and block.has_exact_values:
        fit = fit_named(block, settings)
    else:
        fit = fit_scored(block, settings)
    if not (block.untestable or block.is_chosen):  # "auto" is noted as a whole.
        fit = fit.noting(
            _note_copies(block, fit) + _note_wide_gaps(block, fit, settings)
        )
    return _with_support(fit, block, settings)


def _with_support(fit: ColumnFit, block: Block, settings: Settings) -> ColumnFit:
    """Add the values outside the support, and keep the bounds within it."""
    support = block.family.support
    if support == OPEN or fit.untested.get(0) in UNFITTED:
        return fit
    count, flagged = settings.left_out(block.unsupported)
    if count:
        kind = Kind.NOT_POSITIVE if support.low > 0 else Kind.UNSUPPORTED
        detail = f"{count} of {count + fit.n[0]}"
        fit = fit.noting([Note(kind, j, detail) for j in range(len(fit.n))])
    if flagged:
        fit = fit.with_impossible(fit.n_outliers + flagged, np.array(flagged))
    if settings.alternative != "less":
        upper, alone = np.minimum([fit.upper, fit.alone_upper], support.high)
        fit = replace(fit, upper=upper, alone_upper=alone)
    if settings.alternative == "greater":
        return fit
    bounds = np.array([fit.lower, fit.alone_lower])
    if support.low > 0:
        # The bound lies midway from zero to the least value that could be recorded.
        least = block.x[:, 0]
        least = np.where(fit.resolution > 0, np.minimum(fit.resolution, least), least)
        bounds = np.where(bounds > 0, bounds, np.where(least / 2 > 0, least / 2, least))
    lower, alone = bounds.clip(min(support.low, 0))
    return replace(fit, lower=lower, alone_lower=alone)


def _note_copies(block: Block, fit: ColumnFit) -> list[Note]:
    notes = []
    for j in (fit.n_outliers >= FEW).nonzero()[0].tolist():
        x, model = block.x[j], fit.models[j]
        if not (x[FEW - 1 :] == x[: 1 - FEW]).any():  # No value has enough copies.
            continue
        is_flagged = Interval(fit.lower[j], fit.upper[j]).excludes(x, block.censoring)
        # Zeros that "auto" left out have a note of their own.
        is_tested = ~model.is_unsupported(Cells(block.observed(j), fit, j))
        notes += note_copies(x[is_flagged & is_tested], int(is_tested.sum()), j)
    return notes


def _note_wide_gaps(block: Block, fit: ColumnFit, settings: Settings) -> list[Note]:
    """Name a group beyond a very wide gap that the test took for part of the column."""
    # Counts need no description, and may be constant. Limits have gaps by design.
    if block.family.step or block.censoring is not None:
        return []
    # The residuals of an exact relation are so small that any gap is wide beside them.
    if settings.for_residuals and block.family == ANY:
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


def _leave_untested(block: Block, reason: Kind, settings: Settings) -> ColumnFit:
    """Nothing is flagged, and the bounds lie half the range outside the values."""
    x = block.recorded
    family = LOCATION_SCALE["normal"] if block.family == AUTO else block.family
    fit = replace(
        ColumnFit.of(len(x), family, n=x.shape[1]),
        notes=[Note(reason, j, _name_values(x[j], reason)) for j in range(len(x))],
        untested=dict.fromkeys(range(len(x)), reason),
    )
    if reason in UNFITTED:
        return fit
    y = family.transform(block.x)
    if family.has_rounded_zeros:
        y = y.clip(np.log(np.finfo(float).tiny))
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
        fit = replace(fit, is_ranked=zeros == 0, centre=median, spread=half_range)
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
