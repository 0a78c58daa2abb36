"""The result of a test, and how it prints."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from .._laws.families import Family, get_family_or_any
from .._migration import upgrade_result
from .._typing import Bools, Floats
from .._warnings import quote

_SHOWN = 10
_HEADERS = {
    "": ("value", "z-score"),
    "residual": ("value", "expected", "residual"),
    "distance": ("column", "value", "expected", "distance"),
}


@dataclass(frozen=True, eq=False, repr=False)
class OutlierTestResult:
    """What an outlier test found. It prints as a short verdict.

    Attributes
    ----------
    is_outlier : ndarray of bool
        In the order of the input; the same as ``(x < lower) | (x > upper)``.
    n_outliers : int
        How many values are flagged.
    alone : ndarray of bool
        Flagged values that the test would flag without company. The others are part
        of a group, and may be innocent neighbours. It says nothing of whether the
        family is right: under a wrong one, ordinary values are flagged alone too.
    statistic, critical_value, pvalue : float
        Of the hypothesis "no outliers". With two sides tested apart, those of the
        more significant side. Something is flagged exactly when ``pvalue <= alpha``.
    family : str
        The family that was used; with ``family="auto"``, the one chosen.
    n : int
        How many values were used.
    location, scale : float
        The fit; on the log scale for the log families.
    zscores : ndarray of float
        The standardized values; NaN where a value is missing.
    lower, upper : float
        The bounds, in the data's units; infinite on a side that is not tested.
    steps : structured ndarray
        The working, a row a step, with fields ``statistic``, ``critical_value`` and
        ``side``. With two sides tested apart, the more significant comes first.
    method, alpha, alternative
        The name of the test, and its settings.
    resolution : float
        The recording step that was allowed for; 0 if none.
    name : object
        The name of the input series, if it had one.
    untested : str
        Why no test could be run, such as "constant"; empty if one was. The p-value
        of 1 is then no evidence.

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
    _worst: tuple[tuple[Any, ...], ...]  # the row, what a verdict prints, and `alone`
    untested: str = ""

    # What is counted, and the statistic to which the bounds refer, if not the values.
    _noun = "values"
    _statistic = ""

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

    def _verdict(self) -> list[str]:
        title = self.method
        if self.name is not None:
            title += f" of {quote(self.name)}"
        size = f"{np.count_nonzero(~np.isnan(self.zscores))} {self._noun}"
        if self.untested:
            lines = [f"{title}: not tested ({self.untested})"]
            if self.n_outliers:
                lines.append(
                    f"{self.n_outliers} of {size} are flagged as zero or negative"
                )
            return lines
        law = "no law assumed" if self.family == "any" else f"{self.family} family"
        pvalue = "approximate p-value" if self.family == "any" else "p-value"
        bounds = f"bounds {self._format(self.lower)} and {self._format(self.upper)}"
        if self._statistic == "distance":
            bounds = f"bound {self._format(self.upper)}"
        else:
            law += f", {self.alternative}"
        return [
            f"{title}: {count_outliers(self.n_outliers)} among {size}",
            f"{pvalue} {self.pvalue:.2g} at alpha {self.alpha:g} ({law})",
            f"{bounds} on the {self._statistic}" if self._statistic else bounds,
        ]

    def _rows(self) -> list[tuple[str, ...]]:
        rows = []
        for row, *cells, statistic, alone in self._worst:
            if self._statistic:
                texts = [f"{each:.5g}" for each in cells[-2:]]
                texts = [*map(str, cells[:-2]), *texts]
            else:
                texts = [self._format(cells[0])]
            company = "alone" if alone else "in a group"
            rows.append((str(row), *texts, f"{statistic:.3g}", company))
        return [("row", *_HEADERS[self._statistic], "flagged"), *rows] if rows else []

    def _footnotes(self) -> list[str]:
        lines = []
        if self.n_outliers > _SHOWN:
            lines.append(f"and {self.n_outliers - _SHOWN} more")
        if self.n_outliers > self.alone.sum():
            lines.append("Values flagged in a group may be innocent neighbours.")
        return lines

    def _format(self, value: float) -> str:
        """Use more digits where the data lie far from zero."""
        width = self.upper - self.lower
        width = width if 0 < width < np.inf else self.scale
        ratio = abs(value) / width if width and value < np.inf else 1
        extra = (
            int(np.log10(np.clip(ratio, 1, 1e10))) if abs(self.location) > width else 0
        )
        return f"{value:.{5 + extra}g}"


def count_outliers(count: int) -> str:
    return "1 outlier" if count == 1 else f"{count or 'no'} outliers"


def worst_rows(is_outlier: Bools, zscores: Floats) -> np.ndarray:
    """The positions of the flagged values that a result prints."""
    flagged = np.flatnonzero(is_outlier)
    return flagged[np.argsort(-np.abs(zscores[flagged]), kind="stable")[:_SHOWN]]


def fitted_law(result: OutlierTestResult) -> tuple[Family, float, float]:
    """The family of a result's z-scores, with the location and scale of its fit."""
    shift, stretch = vars(result).get("_standard_form", (0, 1))
    family = get_family_or_any(result._family_spec)
    return family, result.location + shift * result.scale, stretch * result.scale
