"""The answer for single columns: one record, from the test to the detector."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._laws.families import ANY, Family, get_family_or_any, standardize, take_logs
from .._notes import Note
from .choice import fit_scores
from .judgement import Fit, FittedLaw, Judgement, Panel, by_rank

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


class Steps(NamedTuple):
    """A test's working, and the headline of its most significant side."""

    table: np.ndarray
    statistic: float
    critical_value: float

    @classmethod
    def of(
        cls,
        sides: Sequence[tuple[str, dict[str, Floats]]],
        headline: tuple[float, float],
    ) -> "Steps":
        parts = []
        for side, columns in sides:
            layout = [(key, float, each.shape[1:]) for key, each in columns.items()]
            parts.append(np.empty(len(columns["statistic"]), [*layout, ("side", "U5")]))
            for key, column in {**columns, "side": side}.items():
                parts[-1][key] = column
        table = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return cls(table, *map(float, headline))

    @classmethod
    def none(cls, headline: tuple[float, float] = (np.nan, np.nan)) -> "Steps":
        empty = dict.fromkeys(["statistic", "critical_value"], np.zeros(0))
        return cls.of([("", empty)], headline)


@dataclass(frozen=True)
class ColumnFit(Fit):
    """An entry for each column; with groups, for each column of each group in turn."""

    n: Ints
    n_outliers: Ints
    pvalue: Floats
    location: Floats
    scale: Floats
    resolution: Floats
    lower: Floats
    upper: Floats
    alone_lower: Floats  # a value beyond these would be flagged without company
    alone_upper: Floats
    is_log: Bools
    median: Floats  # of the family's z-scores
    centre: Floats  # of the z-scores that rank cells; NaN if the user named a family
    spread: Floats
    family: list[str]
    spec: list[Any]  # what a user would pass for the family
    groups: int = 1
    untested: dict[int, str] = field(default_factory=dict)  # the reason, by entry
    notes: list[Note] = field(default_factory=list)
    steps: Callable[[], Steps] = Steps.none  # of the first column; worked out if asked

    @classmethod
    def of(cls, count: int, family: Family, **known: Any) -> "ColumnFit":
        """The fit of so many columns of one family; blank but for what is `known`."""
        entries = _BLANK | {"is_log": family.log, "median": family.median} | known
        arrays: dict[str, Any] = {
            name: each
            if isinstance(each, np.ndarray)
            else np.array([each]).repeat(count)
            for name, each in entries.items()
        }
        return cls(**arrays, family=[family.name] * count, spec=[family.spec] * count)

    @classmethod
    def join(cls, count: int, parts: Sequence[tuple[Ints, "ColumnFit"]]) -> "ColumnFit":
        """Put each part at its places. A later one takes the place of an earlier."""
        if len(parts[-1][0]) == count:
            return parts[-1][1]
        whole, owners = cls.of(count, ANY), np.zeros(count, dtype=np.intp)
        untested: dict[int, str] = {}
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

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "ColumnFit":
        return cls(**state | {name: state[name].ravel() for name in _BLANK})

    def state(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).reshape(self.groups, -1) for name in _BLANK}
        lists = {"family": self.family, "spec": self.spec, "untested": self.untested}
        return arrays | lists | {"groups": self.groups}

    def noting(self, notes: list[Note]) -> "ColumnFit":
        """This fit with further notes."""
        return replace(self, notes=self.notes + notes) if notes else self

    def judge(self, values: Floats, groups: Ints | None = None) -> "ByBounds":
        return ByBounds(self, values, groups)

    def scores(self, values: Floats, members: Sequence[Any]) -> list[float]:
        samples = (column for rows in members for column in values[rows].T)
        families = map(get_family_or_any, self.spec)
        return fit_scores(
            zip(samples, families, self.location, self.scale, strict=True)
        )

    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        return {
            "column": list(labels) * self.groups,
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

    def note(self, j: int) -> str:
        """What a summary says of an entry."""
        return f"not tested: {self.untested[j]}" if j in self.untested else ""


def parting_bounds(
    lower: Floats, upper: Floats, recorded: Floats, low: Ints, high: Ints
) -> tuple[Floats, Floats]:
    """Move bounds so that they part the `low` and `high` ends of each sorted row."""
    rows, last = np.arange(len(recorded)), recorded.shape[1] - 1 - high
    under = np.where(low > 0, recorded[rows, low - 1], -np.inf)
    over = np.where(high > 0, recorded[rows, -high], np.inf)
    lower, upper = parting_bound(
        np.array([-lower, upper]),
        kept=np.array([-recorded[rows, low], recorded[rows, last]]),
        flagged=np.array([-under, over]),
    )
    return -lower, upper


def parting_bound(upper: Floats, kept: Floats, flagged: Floats) -> Floats:
    """Raise a bound to the last kept value; if it passes a flagged one, go midway."""
    midway = kept / 2 + flagged / 2
    midway = np.where(midway < flagged, midway, kept)  # neighbouring floats
    passes = (upper >= flagged) & (flagged < np.inf)
    return np.maximum(np.where(passes, midway, upper), kept)


class ByBounds(Judgement):
    """Each cell against the bounds of its column, or of its group's part of that."""

    statistic_name = "zscore"

    def __init__(self, fit: ColumnFit, values: Floats, groups: Ints | None) -> None:
        self.fit, self.values, self.groups = fit, values, groups

    def _by_cell(self, entries: np.ndarray, blank: float = np.nan) -> Any:
        """An array of the fit, in a shape that broadcasts against `values`."""
        if self.groups is None:
            return entries
        # A last row of blanks serves the rows without a group.
        blanks = np.full(self.values.shape[1], blank, entries.dtype)
        return np.append(entries, blanks).reshape(-1, len(blanks))[self.groups]

    def limits(self) -> tuple[Floats, Floats]:
        fit = self.fit
        return self._by_cell(fit.lower, -np.inf), self._by_cell(fit.upper, np.inf)

    @cached_property
    def outside(self) -> Bools:
        lower, upper = self.limits()
        return (self.values < lower) | (self.values > upper)

    @cached_property
    def _alone(self) -> Bools:
        lower, upper = map(self._by_cell, [self.fit.alone_lower, self.fit.alone_upper])
        return self.outside & ((self.values < lower) | (self.values > upper))

    def _laws(self) -> tuple[Any, ...]:
        fit = self.fit
        location, scale, median = map(
            self._by_cell, [fit.location, fit.scale, fit.median]
        )
        return self._by_cell(fit.is_log, False), location, scale, median

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        is_log, location, scale, median, lower, upper = (
            np.broadcast_to(each, self.values.shape)[rows, columns]
            for each in (*self._laws(), *self.limits())
        )
        value = self.values[rows, columns]
        z = standardize(take_logs(value, is_log), location, scale)
        is_low = (value < lower) | ((value <= upper) & (z < median))
        return {
            "zscore": z,
            "side": np.where(is_low, "lower", "upper"),
            "alone": self._alone[rows, columns],
        }

    def reach(self) -> tuple[Floats, Ints]:
        is_log, location, scale, median = self._laws()
        centre, spread = map(self._by_cell, [self.fit.centre, self.fit.spread])
        y, lower, upper = (take_logs(x, is_log) for x in (self.values, *self.limits()))
        with np.errstate(all="ignore"):
            # Halves cannot overflow.
            middle = np.clip(location + scale * median, lower, upper) / 2
            offset = y / 2 - middle
            room = np.where(offset < 0, lower / 2 - middle, upper / 2 - middle)
            reach = np.nan_to_num(np.abs(offset / room), copy=False)
        reach = np.where(self.outside, reach, reach.clip(0, 1))
        if (is_ranked := ~np.isnan(spread)).any():
            z = standardize(self.values, centre, spread)
            z[np.isinf(room)] = 0  # that side is not tested
            reach = np.where(is_ranked, by_rank(z, self.outside), reach)
        reach[np.isnan(y) | np.isnan(scale)] = -1  # unjudged cells come last
        return reach.max(axis=1), reach.argmax(axis=1)

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        return [self._panel(j, label) for j, label in enumerate(labels)]

    def _panel(self, j: int, label: Any) -> Panel:
        marks = self.values[:, j], self.outside[:, j], self._alone[:, j]
        if self.groups is not None:
            return Panel(label, *marks, column=j)
        fit, family = self.fit, get_family_or_any(self.fit.spec[j])
        untested = fit.untested.get(j, "")
        law = FittedLaw.of(family, fit.location[j], fit.scale[j])
        return Panel(
            label,
            *marks,
            family=family.name,
            bounds=(fit.lower[j], fit.upper[j]),
            law=None if untested else law,
            is_log=family.log,
            untested=untested,
            column=j,
        )
