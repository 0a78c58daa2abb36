"""The fit of single columns, and how it judges the cells of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints, standardize, take_logs
from .._choice import fit_scores
from .._core import Fit, FittedDistribution, FittedVerdict, Judgement, Panel, by_rank
from .._families import ANY, Family, get_family
from .._notes import Kind, Note

# The arrays of a fit, with their entries where nothing is known.
_BLANK = {
    "n": 0,
    "n_outliers": 0,
    "pvalue": np.nan,
    "location": np.nan,
    "scale": np.nan,
    "resolution": np.nan,
    "lower": -np.inf,
    "upper": np.inf,
    "alone_lower": -np.inf,
    "alone_upper": np.inf,
    "is_log": False,
    "median": 0.0,
    "centre": np.nan,
    "spread": np.nan,
}


@dataclass(frozen=True, kw_only=True)
class ColumnFit(FittedVerdict, Fit):
    """An entry for each column; with groups, for each column of each group in turn."""

    resolution: Floats
    is_log: Bools
    median: Floats  # of the family's z-scores
    centre: Floats  # of the z-scores that rank cells; NaN if the user named a family
    spread: Floats
    family: list[str]
    groups: int = 1

    @classmethod
    def of(cls, count: int, family: Family, **known: Any) -> "ColumnFit":
        """The fit of so many columns of one family; blank but for what is `known`."""
        entries: dict[str, Any] = _BLANK | {
            "is_log": family.on_log_scale,
            "median": family.median,
        }
        entries |= {"family": [family.name] * count, "spec": [family.spec] * count}
        entries |= known
        for name in _BLANK:
            if not isinstance(entries[name], np.ndarray):
                entries[name] = np.array([entries[name]]).repeat(count)
        return cls(**entries)

    @classmethod
    def join(cls, count: int, parts: Sequence[tuple[Ints, "ColumnFit"]]) -> "ColumnFit":
        """Put each part at its places. A later one takes the place of an earlier."""
        if len(parts[-1][0]) == count:
            return parts[-1][1]
        whole, owners = cls.of(count, ANY), np.zeros(count, dtype=np.intp)
        untested: dict[int, Kind] = {}
        notes = []
        for number, (places, _) in enumerate(parts):
            owners[places] = number
        for number, (places, part) in enumerate(parts):
            for name in _BLANK:
                getattr(whole, name)[places] = getattr(part, name)
            columns = places.tolist()
            for j, name, spec in zip(columns, part.family, part.spec, strict=True):
                whole.family[j], whole.spec[j] = name, spec
            untested |= {columns[j]: why for j, why in part.untested.items()}
            is_kept = (owners[places] == number).tolist()
            notes += [
                Note(kind, columns[j], detail)
                for kind, j, detail, _ in part.notes
                if j is not None and is_kept[j]
            ]
        return replace(whole, untested=untested, notes=notes)

    def state(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).reshape(self.groups, -1) for name in _BLANK}
        return super().state() | arrays

    @property
    def is_by_column(self) -> bool:
        return True

    def within(self, low: Floats, high: Floats) -> "ColumnFit":
        limits = np.tile(low, self.groups), np.tile(high, self.groups)
        return replace(
            self, lower=self.lower.clip(*limits), upper=self.upper.clip(*limits)
        )

    def noting(self, notes: list[Note]) -> "ColumnFit":
        """This fit with further notes."""
        return replace(self, notes=self.notes + notes) if notes else self

    def judge(self, values: Floats, groups: Ints | None = None) -> "ByBounds":
        return ByBounds(self, values, groups)

    def scores(self, values: Floats, members: Sequence[Any]) -> list[float]:
        samples = (column for rows in members for column in values[rows].T)
        families = map(get_family, self.spec)
        return fit_scores(
            zip(samples, families, self.location, self.scale, strict=True)
        )

    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        return {
            "family": self.family,
            "n": self.n,
            "location": self.location,
            "scale": self.scale,
            "resolution": self.resolution,
            "lower": self.lower,
            "upper": self.upper,
            "pvalue": self.pvalue,
            "n_outliers": self.n_outliers,
            "note": [self.note(j) for j in range(len(self.family))],
        }


class ByBounds(Judgement):
    """Each cell against the bounds of its column, or of its group's part of that."""

    def __init__(self, fit: ColumnFit, values: Floats, groups: Ints | None) -> None:
        self.fit, self.values, self.groups = fit, values, groups

    def _by_cell(self, entries: np.ndarray, blank: float = np.nan) -> Any:
        """An array of the fit, in a shape that broadcasts against `values`."""
        if self.groups is None:
            return entries
        # A last row of blanks serves the rows without a group.
        blanks = np.full(self.values.shape[1], blank, entries.dtype)
        return np.append(entries, blanks).reshape(-1, len(blanks))[self.groups]

    def bounds(self) -> tuple[Floats, Floats]:
        fit = self.fit
        return self._by_cell(fit.lower, -np.inf), self._by_cell(fit.upper, np.inf)

    @cached_property
    def outside(self) -> Bools:
        lower, upper = self.bounds()
        return (self.values < lower) | (self.values > upper)

    def is_unsupported(self) -> Bools:
        """Mark the flagged cells that their family cannot give."""
        is_stated = self.fit.is_log & np.isnan(self.fit.spread)
        return self.outside & self._by_cell(is_stated, False) & (self.values <= 0)

    @cached_property
    def _alone(self) -> Bools:
        lower, upper = map(self._by_cell, [self.fit.alone_lower, self.fit.alone_upper])
        return self.outside & ((self.values < lower) | (self.values > upper))

    def _parameters(self) -> tuple[Any, ...]:
        fit = self.fit
        location, scale, median = map(
            self._by_cell, [fit.location, fit.scale, fit.median]
        )
        return self._by_cell(fit.is_log, False), location, scale, median

    def severity(self, rows: Ints, columns: Ints) -> Floats:
        return np.abs(self.describe(rows, columns)["zscore"])

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        is_log, location, scale, median, lower, upper = (
            np.broadcast_to(each, self.values.shape)[rows, columns]
            for each in (*self._parameters(), *self.bounds())
        )
        value = self.values[rows, columns]
        z = standardize(take_logs(value, is_log), location, scale)
        is_low = (value < lower) | ((value <= upper) & (z < median))
        return {
            "zscore": z,
            "side": np.where(is_low, "lower", "upper"),
            "alone": self._alone[rows, columns],
        }

    def extremeness(self) -> tuple[Floats, Ints]:
        is_log, location, scale, median = self._parameters()
        centre, spread = map(self._by_cell, [self.fit.centre, self.fit.spread])
        y, lower, upper = (take_logs(x, is_log) for x in (self.values, *self.bounds()))
        with np.errstate(all="ignore"):
            # Differences of halves cannot overflow.
            middle = np.clip(location + scale * median, lower, upper) / 2
            offset = y / 2 - middle
            to_bound = np.where(offset < 0, lower / 2 - middle, upper / 2 - middle)
            extremeness = np.nan_to_num(np.abs(offset / to_bound), copy=False)
        extremeness = np.where(self.outside, extremeness, extremeness.clip(0, 1))
        if (is_ranked := ~np.isnan(spread)).any():
            z = standardize(self.values, centre, spread)
            z[np.isinf(to_bound)] = 0  # That side is not tested.
            extremeness = np.where(is_ranked, by_rank(z, self.outside), extremeness)
        # Cells that were not judged come last.
        extremeness[np.isnan(y) | np.isnan(scale)] = -1
        return extremeness.max(axis=1), extremeness.argmax(axis=1)

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        return [self._panel(j, label) for j, label in enumerate(labels)]

    def _panel(self, j: int, label: Any) -> Panel:
        marks = self.values[:, j], self.outside[:, j], self._alone[:, j]
        if self.groups is not None:
            return Panel(label, *marks, column=j)
        fit, family = self.fit, get_family(self.fit.spec[j])
        untested = fit.reason(j)
        distribution = FittedDistribution.of(family, fit.location[j], fit.scale[j])
        return Panel(
            label,
            *marks,
            family=fit.family[j],
            bounds=(fit.lower[j], fit.upper[j]),
            distribution=None if untested else distribution,
            is_log=bool(fit.is_log[j]),
            untested=untested,
            column=j,
        )
