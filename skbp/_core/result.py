"""The result of a test, and how it prints."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, ClassVar

import numpy as np

from .._arrays import Bools, Floats
from .._families import get_family
from .._migration import upgrade_result
from .._notes import FAR, IMPOSSIBLE, NO_FAMILY, count_outliers, quote
from .._reading.limits import OPEN, Interval
from .._reading.numbers import as_stored, float_type, read_column
from .._reading.observations import Observations
from .._reading.tolerance import Tolerance, as_text
from .judgement import FittedDistribution, Judgement, Panel
from .owners_rules import recount, under_rules
from .verdict import FittedVerdict, Verdict

_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class OutlierTestResult:
    """What an outlier test found. It prints as a short verdict.

    Attributes
    ----------
    is_outlier : ndarray of bool
        In the order of the input; the same as ``(x < lower) | (x > upper)``,
        except that a censored value is flagged only if all that it could be is outside.
    n_outliers : int
        How many values are flagged.
    alone : ndarray of bool
        Flagged values that the test would flag without company. The others are part
        of a group, and may be innocent neighbours. It says nothing of whether the
        family is right: under a wrong one, ordinary values are flagged alone too.
    statistic, critical_value, pvalue : float
        Of the hypothesis "no outliers". With two sides tested apart, those of the
        more significant side. Something is flagged exactly when ``pvalue <= alpha``.
        Bolshev's statistic is significant when small. With a SciPy family, that of
        Davies-Gather is from its median, in its interquartile range over 1.349.
    family : str
        The family that was used; with ``family="auto"``, the one chosen.
    n : int
        How many values were used.
    location, scale : float
        The fit; on the log scale for the log families. Rosner's is that of the values
        kept. For a frozen distribution it is that of its form with loc 0 and scale 1;
        for another, of the form with the standard normal's median and quartiles.
        Under "any" it only describes: the median, and the shortest half over 1.349.
        For counts, they are the mean and standard deviation in an exposure of 1.
    parameters : dict
        The fit in the family's usual terms, such as ``shape`` and ``scale``.
    zscores : ndarray of float
        The standardized values; NaN where a value is missing. Counts, waiting times
        and censored columns have those of their normal scores.
    expected, censored : ndarray
        From the five tests of one column. Each value's expected one is the fitted mean
        for counts and waiting times, and otherwise the fitted median. ``censored``
        holds "right", "left" or "".
    lower, upper : float or ndarray
        The bounds, in the data's units, or in seconds for durations; infinite on a side
        that is not tested. Each is the critical boundary where the test stopped. Where
        that would keep a flagged value, it lies midway between that value and the last
        kept one. They are arrays under an exposure, and for residuals under a
        `tolerance`.
    steps : structured ndarray
        The working, a row a step, with fields ``statistic``, ``critical_value`` and
        ``side``. With two sides tested apart, the more significant comes first.
        BP's statistic holds five U's, and Rosner's steps also have a ``pvalue``. The
        tail test has a row for each end: minus the log of the p-value of its least
        likely cut, and how many values lie ``beyond`` that.
    method, alpha, alternative
        The name of the test, and its settings.
    resolution : float
        The recording step that was allowed for; 0 if none.
    name : object
        The name of the input series, if it had one.
    untested : str
        Why no test could be run, such as "constant"; empty if one was. The p-value
        of 1 is then no evidence.
    outside_limits : ndarray of bool
        The outliers that `limits` ruled out. The test saw them as missing: they have no
        z-score, and `n` leaves them out. If there is one, the p-value is 0.

    See Also
    --------
    OutlierDisplay : Plots a result.

    Examples
    --------
    >>> import skbp
    >>> result = skbp.bp_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 31.0])
    >>> result.is_outlier.nonzero()[0].tolist(), result.pvalue < 0.001
    ([7], True)
    """

    is_outlier: Bools
    n_outliers: int
    alone: Bools
    statistic: float
    critical_value: float
    pvalue: float
    family: str
    n: int
    location: float
    scale: float
    zscores: Floats
    lower: float
    upper: float
    steps: np.ndarray
    method: str
    alpha: float
    alternative: str
    resolution: float
    name: Any
    _family_spec: Any
    # Each entry is a row, what a verdict prints, and `alone`; None if it is impossible.
    _worst: tuple[tuple[Any, ...], ...]
    untested: str = ""
    outside_limits: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    _is_family_chosen: bool = False
    _tolerance: str = ""
    _is_in_seconds: bool = False

    # What is counted, and the statistic to which the bounds refer, if not the values.
    _noun = "values"
    _statistic = ""
    _has_sides = True
    _censoring = None
    _headers: ClassVar[tuple[str, ...]] = ("value", "z-score")

    @property
    def parameters(self) -> dict[str, float]:
        return {"location": self.location, "scale": self.scale}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        upgrade_result(vars(self))

    def __repr__(self) -> str:
        lines, rows = self._verdict(), self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n  ".join(lines + self._footnotes())

    def _repr_html_(self) -> str:
        title, *facts = map(escape, self._verdict())
        html = f"<p><strong>{title}</strong><br>{'<br>'.join(facts)}</p>"
        rows = [
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(["th"] + ["td"] * _SHOWN, self._rows(), strict=False)
        ]
        if rows:
            html += f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"
        html += "".join(f"<p>{escape(line)}</p>" for line in self._footnotes())
        # Without this class, a notebook typesets what stands between dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'

    def _panel(self, x: Any) -> Panel:
        """What to plot, given the data that were tested."""
        if x is None:
            raise TypeError("x is missing. Pass the values that were tested.")
        values = read_column(x)
        check_match(values.shape == self.is_outlier.shape)
        outside = Interval(self.lower, self.upper).excludes(values, self._censoring)
        # A limit is itself allowed, also where its type has rounded it outward.
        is_at_a_bound = np.isin(
            values, as_stored([self.lower, self.upper], float_type(x))
        )
        check_match(((outside == self.is_outlier) | is_at_a_bound).all())
        return self._panel_of(values, "value")

    def _panel_of(self, values: Floats, quantity: str) -> Panel:
        family = get_family(self._family_spec)
        shift, stretch = vars(self).get("_standard_form", (0, 1))  # of an old pickle
        location, scale = self.location + shift * self.scale, stretch * self.scale
        return Panel(
            label=None if self.name is None else str(self.name),
            values=values,
            flagged=self.is_outlier,
            alone=self.alone,
            family=self.family,
            bounds=self._narrowest_bounds(),
            distribution=None
            if self.untested
            else FittedDistribution.of(family, location, scale),
            is_log=family.on_log_scale,
            quantity=quantity,
            untested=self.untested,
            impossible=self.outside_limits,
        )

    def _narrowest_bounds(self) -> tuple[float, float]:
        """The bounds may vary by row."""
        lower, upper = np.ravel(self.lower), np.ravel(self.upper)
        return float(np.fmax.reduce(lower)), float(np.fmin.reduce(upper))

    def _verdict(self) -> list[str]:
        title = self.method
        if self.name is not None:
            title += f" of {quote(self.name)}"
        if self._is_in_seconds:
            title += ", in seconds"
        n_impossible = int(self.outside_limits.sum())
        n_far = self.n_outliers - n_impossible
        # Values that are too few to be tested have no z-scores.
        n_possible = np.count_nonzero(~np.isnan(self.zscores)) or self.n + n_far
        size = f"{n_possible + n_impossible} {self._noun}"
        if self.untested:
            counts = {"flagged as zero or negative": n_far, IMPOSSIBLE: n_impossible}
            return [f"{title}: not tested ({self.untested})"] + [
                f"{count} of {size} are {what}"
                for what, count in counts.items()
                if count
            ]
        if n_impossible:
            size += f": {n_impossible} {IMPOSSIBLE}, {n_far} {FAR}"
        assumed = NO_FAMILY if self.family == "any" else f"{self.family} family"
        pvalue = "approximate p-value" if self.family == "any" else "p-value"
        if self._has_sides:
            assumed += f", {self.alternative}"
        if self._tolerance:
            assumed += f", tolerance {self._tolerance}"
        return [
            f"{title}: {count_outliers(self.n_outliers)} among {size}",
            f"{pvalue} {self.pvalue:.2g} at alpha {self.alpha:g} ({assumed})",
            self._bounds(),
        ]

    def _bounds(self) -> str:
        lower, upper = map(self._format, self._narrowest_bounds())
        bounds = f"bounds {lower} and {upper}" if self._has_sides else f"bound {upper}"
        if np.ndim(self.lower):
            bounds += " or wider"
        return f"{bounds} on the {self._statistic}" if self._statistic else bounds

    def _texts(self, cells: list[Any]) -> list[str]:
        """What a row of the verdict shows before its statistic."""
        if not self._statistic:
            return [self._format(cells[0])]
        return [*map(str, cells[:-2]), *(f"{each:.5g}" for each in cells[-2:])]

    def _rows(self) -> list[tuple[str, ...]]:
        rows = []
        for row, *cells, statistic, alone in self._worst:
            texts = self._texts(cells)
            if alone is None:
                rows.append((str(row), *texts, "", IMPOSSIBLE))
            else:
                company = "alone" if alone else "in a group"
                rows.append((str(row), *texts, f"{statistic:.3g}", company))
        return [("row", *self._headers, "flagged"), *rows] if rows else []

    def _footnotes(self) -> list[str]:
        lines = []
        if self.n_outliers > _SHOWN:
            lines.append(f"and {self.n_outliers - _SHOWN} more")
        if self.n_outliers > self.alone.sum():
            lines.append("Values flagged in a group may be innocent neighbours.")
        if self._is_family_chosen and self.family != "any" and not self.untested:
            chosen = f"The {self.family} family was chosen from the data"
            lines.append(f"{chosen}, and alpha assumes it.")
        return lines

    def _format(self, value: float) -> str:
        """Use more digits where the data lie far from zero."""
        lower, upper = self._narrowest_bounds()
        width = upper - lower
        width = width if 0 < width < np.inf else self.scale
        ratio = abs(value) / width if width and value < np.inf else 1
        extra = (
            int(np.log10(np.clip(ratio, 1, 1e10))) if abs(self.location) > width else 0
        )
        return f"{value:.{5 + extra}g}"


def check_match(matches: bool) -> None:
    if not matches:
        raise ValueError(
            "x does not match the result. Pass the values that were tested, in the "
            "same order."
        )


@dataclass(eq=False)
class ByStatistic(Judgement):
    """Values that are judged by a statistic of each, such as its residual.

    The arrays have one column.
    """

    values: Floats
    statistic: Floats
    verdict: Verdict
    expected_values: Floats
    possible: Interval = OPEN

    @property
    def outside(self) -> Bools:
        return Interval(self.verdict.lower, self.verdict.upper).excludes(self.statistic)

    @property
    def alone(self) -> Bools:
        return Interval(*self.verdict.alone_bounds()).excludes(self.statistic)

    def expected(self) -> Floats:
        return self.expected_values

    def support(self) -> Interval:
        return self.possible

    @np.errstate(all="ignore")
    def bounds_by_row(self, tolerance: Tolerance, flagged: Bools) -> dict[str, Floats]:
        """The bounds on the statistic, each widened to that of the tolerance."""
        statistic = self.statistic[:, 0]
        errors = (self.values - self.expected_values)[:, 0]
        width = tolerance.width(self.expected_values)[:, 0]
        reach = np.abs(statistic / errors) * width
        # The statistic is not quite in proportion to the error. The labels decide.
        size = np.abs(statistic)
        reach[~np.isfinite(reach)] = 0
        reach = np.where(flagged, np.fmin(reach, np.nextafter(size, 0)), reach)
        reach = np.where(self.outside[:, 0] & ~flagged, np.fmax(reach, size), reach)
        return {
            "lower": np.fmin(self.verdict.lower, -reach),
            "upper": np.fmax(self.verdict.upper, reach),
        }


def result_fields(
    verdict: Verdict,
    judged: Judgement,
    data: Observations,
    zscores: Floats,
    index: Any,
    shown: Sequence[np.ndarray],
) -> dict[str, Any]:
    """The fields of a result that follow from one test, and its judgement of `data`.

    A printed verdict lists the worst rows by their `index`, with the arrays `shown`.
    """
    fit = recount(verdict, lambda: judged, data, is_by_column=True)
    ruled = under_rules(judged, data, is_by_column=True)
    is_outlier, alone = ruled.outside[:, 0], ruled.alone[:, 0]
    is_impossible = np.zeros(len(zscores), dtype=bool)
    if data.limited is not None:
        is_impossible = data.limited.is_impossible[:, 0]
    flagged, steps = is_outlier.nonzero()[0], fit.steps()
    # Impossible values have no z-score. They come last, since they need no scrutiny.
    worst = [
        (
            i if index is None else index[i],
            *(each.item(i) for each in shown),
            None if is_impossible[i] else alone[i],
        )
        for i in flagged[(-np.abs(zscores[flagged])).argsort(kind="stable")[:_SHOWN]]
    ]
    fields = {
        "n": fit.n.item(),
        "n_outliers": fit.n_outliers.item(),
        "pvalue": fit.pvalue.item(),
        "outside_limits": is_impossible,
        "lower": fit.lower.item(),
        "upper": fit.upper.item(),
        "untested": fit.reason(0),
        "is_outlier": is_outlier,
        "alone": alone & is_outlier,
        "zscores": zscores,
        "statistic": steps.statistic,
        "critical_value": steps.critical_value,
        "steps": steps.table,
        "_worst": tuple(worst),
    }
    if data.tolerance is not None:
        fields["_tolerance"] = as_text(*(each.item() for each in data.tolerance))
        if isinstance(judged, ByStatistic):
            fields |= judged.bounds_by_row(data.tolerance, is_outlier)
    return fields


def estimate_fields(fit: FittedVerdict) -> dict[str, Any]:
    """The fields of a result that describe the distribution that was fitted."""
    return {
        "location": fit.location.item(),
        "scale": fit.scale.item(),
        "_family_spec": fit.spec[0],
    }
