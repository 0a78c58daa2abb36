"""The test of a series."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, standardize
from .._column import Settings
from .._core import (
    ByStatistic,
    FittedVerdict,
    OutlierTestResult,
    Panel,
    Retest,
    check_match,
    entries,
    estimate_fields,
    matching_pvalue,
    result_fields,
)
from .._docstrings import document
from .._families import ANY, Family
from .._notes import MISFIT_KINDS, Kind, Note, list_some, name_column, warn_of
from .._options import check_count
from .._procedures.likelihood_rule import LikelihoodBP
from .._reading.frames import count_rows
from .._reading.limits import Interval
from .._reading.numbers import holds_durations, read_column, row_labels, series_name
from .._reading.observations import Observations
from .._rows.residual_test import FAR_RESIDUAL, judge_residuals, read_residual_family
from .._tails import FOR_SERIES_RESIDUALS, MAX_GROUP_SHARE
from .._ties import note_copies
from .masking import FarValues, apart_from_busy
from .periods import calendar_rule
from .series_residuals import SeriesResiduals, flagged_by_tail_test, measure_series
from .stamps import Timeline, place_in_time

# A series is at least this many times as long as a run of wrong values.
_MAJORITY = 3
# If such runs would together fill more of it, it must be this many times as long.
_MANY_RUNS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeriesResult(OutlierTestResult):
    """The result of :func:`series_test`, which describes its further fields."""

    residuals: Floats
    expected: Floats
    period: int | None
    _values: Floats

    _statistic = "residual"
    _headers = ("value", "expected", "residual")

    def _verdict(self) -> list[str]:
        title, *facts = super()._verdict()
        period = f"period {self.period}" if self.period else "no period"
        return [title if self.untested else f"{title} ({period})", *facts]

    def _panel(self, x: Any) -> Panel:
        check_match(x is None or count_rows(x) == len(self.residuals))
        residuals = self._panel_of(self.residuals, "standardized residual")
        return replace(
            residuals,
            values=self._values,
            bounds=(-np.inf, np.inf),
            distribution=None,
            quantity="value",
            expected=self.expected,
            standardized=residuals,
            is_series=True,
        )


@document
def series_test(
    x: Any,
    *,
    period: int | str | None = "auto",
    max_run: int = 10,
    family: Any = "any",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    limits: Any = None,
    tolerance: float | str | None = None,
) -> SeriesResult:
    """Find the values of a series that are wrong for their moment.

    Each value is tested against what its neighbours in time predict, so a trend, a
    season and a changing spread are allowed for. It finds spikes and short runs. A
    change of level that lasts is no outlier. The method is skbp's own: a fitted rule
    with measured error rates.

    Parameters
    ----------
    x : array-like of shape (n,)
        Five or more numbers. A pandas series with dates as its index, also as text, is
        put in time order, and its missing stamps are gaps. Other input is taken in the
        order given. Missing values are never flagged.
    period : int, None or "auto", default="auto"
        The number of steps in a season; "auto" finds it from the data, and tries the
        day and the week of a date index.
    max_run : int, default=10
        The longest run of bad values. It holds while such runs fill at most a third of
        the series. A longer run of far values gives a warning.
    family : str or SciPy distribution, default="any"
        That of the standardized errors: "any", a name without logs, or a
        distribution.
    {alpha}
    {alternative}
    {column_limits}
    {column_tolerance}

    Returns
    -------
    OutlierTestResult
        About the standardized ``residuals``, to which its bounds refer. It also has
        the ``period`` that was used, or None, and each value's ``expected`` one. The
        arrays are in the order of the input.

    See Also
    --------
    bp_test : For independent values.
    OutlierDisplay : Plots the series with what was expected.

    Examples
    --------
    >>> import numpy as np, skbp
    >>> week = [100, 100, 100, 100, 100, 20, 20]
    >>> x = np.random.default_rng(0).normal(np.resize(week, 140), 2)
    >>> x[72] = 20  # ordinary for a weekend, but this is a Wednesday
    >>> result = skbp.series_test(x)
    >>> result.period, result.is_outlier.nonzero()[0].tolist()
    (7, [72])
    """
    settings = Settings(LikelihoodBP, alpha, alternative)
    residual_family = read_residual_family(family)
    if hasattr(type(x), "columns"):
        raise ValueError(
            "x must be one-dimensional, and is a table. Pass a pandas series with the "
            "time as its index, such as df.set_index('time')['value']; for polars or "
            "Arrow, call .to_pandas() first. Or pass the values alone, in time order."
        )
    recorded, name, index = read_column(x), series_name(x), row_labels(x)
    max_run = check_count("max_run", max_run, 1)
    data = Observations.of_column(x, recorded, limits, tolerance)
    values = data.values[:, 0]
    timeline = place_in_time(index, values)
    grid = timeline.on_grid(values)
    count = int(np.count_nonzero(~np.isnan(grid)))
    steps = read_period(period, len(grid) if count >= settings.fewest else np.inf)
    if count >= settings.fewest:
        labels = np.arange(len(values)) if index is None else index
        measured, *runs = _measure(grid, steps, timeline, max_run, residual_family)
        found = _test(
            values, labels, timeline, measured, residual_family, settings, *runs
        )
    elif data.has_impossible:
        found = _leave_untested(values, count, residual_family)
    else:
        raise ValueError(
            f"{name_column(name)} has {count} usable values, and this test needs at "
            f"least {settings.fewest}. Collect more."
        )

    verdict, residuals, expected = found.verdict, found.residuals, found.expected
    warn_of(data.notes() + verdict.notes, [name], takes_groups=False)
    zscores = standardize(residuals, verdict.location, verdict.scale)
    shown = [recorded, expected, residuals]
    judged = ByStatistic(data.values, residuals[:, None], verdict, expected[:, None])
    fields = result_fields(verdict, judged, data, zscores, index, shown)
    fields["_worst"] = tuple(
        (str(row).removesuffix(" 00:00:00"), *rest) for row, *rest in fields["_worst"]
    )
    return SeriesResult(
        **fields,
        **estimate_fields(verdict),
        family=residual_family.name,
        method="Series test",
        alpha=settings.alpha,
        alternative=alternative,
        resolution=0.0,
        name=name,
        residuals=residuals,
        expected=expected,
        period=found.period or None,
        _values=recorded.copy(),
        _is_in_seconds=holds_durations(x),
    )


def _measure(
    grid: Floats, period: int | None, timeline: Timeline, max_run: int, family: Family
) -> tuple[SeriesResiduals, int, int]:
    """Also give the `max_run` that was used, and the longest that could be."""
    count = int(np.count_nonzero(~np.isnan(grid)))
    for longest in (count // _MAJORITY, max(1, count // _MANY_RUNS)):
        run = min(max_run, longest)
        measure = partial(measure_series, max_run=run, keeps_skew=family == ANY)
        measured = measure(grid, period, timeline.calendar)
        # Otherwise a few changes of level could make most of a series a run.
        is_far = np.abs(measured.residuals) > FAR_RESIDUAL
        if _MAJORITY * is_far.sum() <= count or run <= count // _MANY_RUNS:
            break
    again = partial(measure, period=measured.period, calendar=[])
    return apart_from_busy(grid, measured, again), run, longest


class _Found(NamedTuple):
    """The arrays are in the order of the input."""

    verdict: FittedVerdict
    residuals: Floats
    expected: Floats
    period: int


def _test(
    values: Floats,
    labels: Any,
    timeline: Timeline,
    measured: SeriesResiduals,
    family: Family,
    settings: Settings,
    max_run: int,
    longest: int,
) -> _Found:
    """Test the residuals on the grid, and hand the results back to the rows.

    No `max_run` could be over `longest`.
    """
    shared, is_later = _join_excursions(measured.residuals)
    is_moot = measured.is_busy & (np.abs(shared) < FAR_RESIDUAL)
    tested = np.where(is_later | measured.is_gross | is_moot, np.nan, shared)[:, None]
    # Gross errors may be more than the test of residuals flags. So the least of them on
    # each side is tested for all. The residuals of a busy stretch would lengthen the
    # tail, so of those that are not far, the largest is.
    for sign in (1, -1):
        if len(places := (measured.is_gross & (sign * shared > 0)).nonzero()[0]):
            least = places[np.abs(shared[places]).argmin()]
            tested[least] = shared[least]
        if len(places := (is_moot & (sign * shared > 0)).nonzero()[0]):
            largest = places[np.abs(shared[places]).argmax()]
            tested[largest] = shared[largest]
    grid = timeline.on_grid(values)
    far = FarValues(grid, measured, max_run, settings) if family == ANY else None

    def run(alpha: float) -> tuple[FittedVerdict, Floats, Bools]:
        test = judge_residuals(
            tested, family, alpha, settings.alternative, FOR_SERIES_RESIDUALS
        )
        own, bounds = shared, Interval(test.lower, test.upper)
        if far is not None and (excess := far.excess(alpha)).any():
            # A far value lies as many times beyond the bound as it does in its column.
            bound = np.where(excess < 0, *bounds)
            is_raised = (excess != 0) & ~bounds.excludes(own) & np.isfinite(bound)
            own = own.copy()
            own[is_raised] = np.abs(excess[is_raised]) * bound[is_raised]
        residuals = np.where(np.isnan(values), np.nan, timeline.by_row(own))
        return test, residuals, bounds.excludes(residuals)

    test, residuals, is_flagged = run(settings.alpha)
    pvalue = float(test.pvalue[0])
    if far is not None and (lesser := far.pvalue(pvalue)) < pvalue:
        pvalue = matching_pvalue(lesser, settings.alpha, is_flagged)
    retest = Retest(settings.alpha, pvalue, lambda alpha: run(alpha)[2])

    count = int(np.count_nonzero(~np.isnan(grid)))
    is_constant = np.nanmin(grid) == np.nanmax(grid)
    notes = [Note(Kind.CONSTANT, 0)] if is_constant else []
    notes += measured.notes
    if timeline.stamps is not None and (
        rule := calendar_rule(
            timeline.stamps, is_flagged, timeline.by_row(measured.changes)
        )
    ):
        notes.append(Note(Kind.CALENDAR_PULSE, 0, rule))
    if is_flagged.any():
        notes += [note for note in test.notes if note.kind in MISFIT_KINDS]
    kept = timeline.on_grid(np.where(is_flagged, np.nan, values))
    if runs := _long_runs(kept, max_run, measured.period, settings):
        rows = timeline.on_grid(
            np.where(np.isnan(values), np.nan, np.arange(len(values)))
        )
        ends = [rows[run[[0, -1]]].astype(np.intp) for run in runs]
        names = [
            f"{len(run)} from {labels[first]} to {labels[last]}"
            for run, (first, last) in zip(runs, ends, strict=True)
        ]
        can_be_raised = len(runs[-1]) <= longest
        kind = Kind.LONG_RUN if can_be_raised else Kind.LONGEST_RUN
        notes.append(Note(kind, 0, list_some(names, 3)))
    notes += note_copies(values[is_flagged], count, 0)
    verdict = replace(
        test,
        # Each excursion was tested once, and is counted whole.
        **entries(
            n=np.count_nonzero(~np.isnan(residuals)),
            n_outliers=is_flagged.sum(),
            pvalue=pvalue,
        ),
        untested={0: Kind.CONSTANT} if is_constant else {},
        notes=notes,
        retest=lambda _: retest,
    )
    return _Found(
        verdict, residuals, timeline.by_row(measured.expected), measured.period
    )


def _leave_untested(values: Floats, count: int, family: Family) -> _Found:
    """The limits have left too few values to test."""
    verdict = replace(
        FittedVerdict.by_rule(family, pvalue=np.nan, scale=np.nan),
        n=np.array([count]),
        untested={0: Kind.TOO_FEW},
        notes=[Note(Kind.TOO_FEW, 0)],
    )
    residuals, expected = np.full((2, len(values)), np.nan)
    return _Found(verdict, residuals, expected, 0)


def _join_excursions(residuals: Floats) -> tuple[Floats, Bools]:
    """Give each run of far residuals its largest, and mark all of it but the first.

    Such a run is an *excursion*. It is one event, so it is tested once and flagged
    whole.
    """
    shared, is_later = residuals.copy(), np.zeros(len(residuals), dtype=bool)
    for sign in (1, -1):
        places = (sign * residuals > FAR_RESIDUAL).nonzero()[0]
        is_first = np.diff(places, prepend=-2) > 1
        peaks = np.maximum.reduceat(sign * residuals[places], is_first.nonzero()[0])
        shared[places] = sign * peaks[is_first.cumsum() - 1]
        is_later[places] = ~is_first
    return shared, is_later


def _long_runs(
    grid: Floats, max_run: int, period: int, settings: Settings
) -> list[Ints]:
    """The places of each long run that the tail test of the plain values flags."""
    there = (~np.isnan(grid)).nonzero()[0]
    ranks = flagged_by_tail_test(
        grid[there], settings.alpha, settings.alternative
    ).nonzero()[0]
    runs = np.split(there[ranks], (np.diff(ranks) > 1).nonzero()[0] + 1)
    runs = [run for run in runs if len(run) > max_run]
    # Runs that come in most seasons, or fill much of the series, are a normal state of
    # it, such as a machine being off.
    is_seasonal = 2 * len(runs) * period > len(grid)
    is_state = len(runs) > 2 and (
        is_seasonal or len(ranks) > MAX_GROUP_SHARE * len(there)
    )
    return [] if is_state else sorted(runs, key=len, reverse=True)


def read_period(period: Any, length: float) -> int | None:
    """Return 0 for none, and None for one that is to be found."""
    if period is None:
        return 0
    if isinstance(period, str):
        if period == "auto":
            return None
        raise ValueError(
            f"period must be 'auto', None or a number of steps; got {period!r}."
        )
    if 2 * (period := check_count("period", period, 1)) > length:
        raise ValueError(
            f"period={period} needs two whole seasons, and there are {length} steps. "
            "Count the period in steps, or pass period=None."
        )
    return period if period > 1 else 0
