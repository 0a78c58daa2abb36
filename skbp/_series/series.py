"""The test of a series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._column.judgement import Panel
from .._column.result import OutlierTestResult, check_match, verdict_fields
from .._column.settings import Settings
from .._docstrings import document
from .._laws.families import standardize
from .._notes import REASONS, Kind, Note, name_column, warn_of
from .._options import check_count
from .._procedures.likelihood_rule import LikelihoodBP
from .._reading.frames import count_rows
from .._reading.numbers import read_column, row_labels, series_name
from .._rows.errors import judge_errors, read_standardized_family
from .spikes import measure_series
from .stamps import place_in_time

# Nothing nearer is flagged under a named family. It is within the bounds of any clean
# normal series, so it costs no alpha.
_LEAST_RESIDUAL = 2.5
_HEAVIEST = 0.28  # the tail test's limit for these errors: a little over that of t(4)
_CAUTION = 3  # in a short series the local spread is rough, so clean values can glare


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
        errors = self._panel_of(self.residuals, "standardized residual")
        return replace(
            errors,
            values=self._values,
            bounds=(-np.inf, np.inf),
            law=None,
            quantity="value",
            expected=self.expected,
            standardized=errors,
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
) -> SeriesResult:
    """Find the values of a series that are wrong for their moment.

    Each value is tested against what its neighbours in time predict, so a trend, a
    season and a changing spread are allowed for. It finds spikes and short runs. A
    change of level that lasts is no outlier. The method is skbp's own.

    Parameters
    ----------
    x : array-like of shape (n,)
        Five or more numbers. A pandas series with a date index is put in time order,
        and its missing stamps are gaps. Other input is taken in the order given.
        Missing values are never flagged.
    period : int, None or "auto", default="auto"
        The number of steps in a season; "auto" finds it from the data.
    max_run : int, default=10
        The longest run of bad values. It acts as no more than a tenth of the series,
        and as 1 at least.
    family : str or SciPy distribution, default="any"
        The law of the standardized errors: "any", a name without logs, or a
        distribution.
    {alpha}
    {alternative}

    Returns
    -------
    OutlierTestResult
        About the standardized ``residuals``, to which its bounds refer. It also has
        the ``period`` that was used, or None, and each value's ``expected`` one. The
        arrays are in the order of the input.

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
    law = read_standardized_family(family)
    values, name, index = read_column(x), series_name(x), row_labels(x)
    n = int(np.count_nonzero(~np.isnan(values)))
    max_run = check_count("max_run", max_run, 1)
    if n < settings.fewest:
        raise ValueError(
            f"{name_column(name)} has {n} usable values, and this test needs at least "
            f"{settings.fewest}. Collect more."
        )
    places = place_in_time(index, len(values))
    grid = np.full(places.max() + 1, np.nan)
    grid[places] = values
    spikes = measure_series(
        grid, _read_period(period, len(grid)), max(1, min(max_run, n // 10))
    )
    expected, residuals = spikes.expected[places], spikes.residuals[places]

    test = judge_errors(residuals[:, None], law, settings.alpha, alternative, _HEAVIEST)
    is_constant = np.nanmin(values) == np.nanmax(values)
    notes = [Note(Kind.CONSTANT, 0)] if is_constant else []
    test = replace(
        test,
        untested={0: REASONS[Kind.CONSTANT]} if is_constant else {},
        spec=[law.spec],
    )
    if test.n_outliers[0]:
        notes += [
            note
            for note in test.notes
            if note.kind in (Kind.MISFIT, Kind.MANY_FLAGS, Kind.HALF)
        ]
    warn_of(notes, [name])
    zscores = standardize(residuals, test.location, test.scale)
    fields = verdict_fields(
        test, residuals, zscores, index, [values, expected, residuals]
    )
    fields["_worst"] = tuple(
        (str(row).removesuffix(" 00:00:00"), *rest) for row, *rest in fields["_worst"]
    )
    return SeriesResult(
        **fields,
        family=law.name,
        method="Series test",
        alpha=settings.alpha,
        alternative=alternative,
        resolution=0.0,
        name=name,
        residuals=residuals,
        expected=expected,
        period=spikes.period or None,
        _values=values.copy(),
    )


def _read_period(period: Any, length: int) -> int | None:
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
            f"period={period} needs two whole seasons, and x spans {length} steps. "
            "Count the period in steps, or pass period=None."
        )
    return period if period > 1 else 0
