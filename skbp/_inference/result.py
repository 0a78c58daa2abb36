"""The result of a test, and how it prints."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from .._typing import Bools, Floats
from .._warnings import quote

_SHOWN = 10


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
        Flagged values that are extreme enough by themselves. The other flagged
        values are part of a group, and may be innocent neighbours.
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
    _worst: tuple[tuple[Any, float, float, bool], ...]  # row, value, z-score, alone
    untested: str = ""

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
        count = f"{self.n_outliers or 'no'} outlier{'s' * (self.n_outliers != 1)}"
        size = np.count_nonzero(~np.isnan(self.zscores))
        subject = "" if self.name is None else f" of {quote(self.name)}"
        return [
            f"{self.method}{subject}: {count} among {size} values",
            f"p-value {self.pvalue:.2g} at alpha {self.alpha:g} "
            f"({self.family} family, {self.alternative})",
            f"bounds {self._format(self.lower)} and {self._format(self.upper)}",
        ]

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [
            (
                str(row),
                self._format(value),
                f"{z:.3g}",
                "alone" if alone else "in a group",
            )
            for row, value, z, alone in self._worst
        ]
        return rows and [("row", "value", "z-score", "flagged"), *rows]

    def _footnotes(self) -> list[str]:
        hidden, grouped = self.n_outliers - _SHOWN, self.n_outliers - self.alone.sum()
        lines = [f"and {hidden} more"] * (hidden > 0)
        return lines + ["Values flagged in a group may be innocent neighbours."] * bool(
            grouped
        )

    def _format(self, value: float) -> str:
        """Use more digits where the data lie far from zero."""
        width = self.upper - self.lower
        width = width if 0 < width < np.inf else self.scale
        ratio = abs(value) / width if width and value < np.inf else 1
        extra = (
            int(np.log10(np.clip(ratio, 1, 1e10))) if abs(self.location) > width else 0
        )
        return f"{value:.{5 + extra}g}"


def worst_rows(is_outlier: Bools, zscores: Floats) -> np.ndarray:
    """The positions of the flagged values that a result prints."""
    flagged = np.flatnonzero(is_outlier)
    return flagged[np.argsort(-np.abs(zscores[flagged]), kind="stable")[:_SHOWN]]
