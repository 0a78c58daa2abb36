"""The fit of single columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._choice import fit_scores, scored_fit_scores
from .._core import Fit, FittedVerdict
from .._families import ANY, Family
from .._notes import Kind, Note, name_column
from .._reading.companions import ALONE, Companions
from .._scores import ScoredFit
from .by_bounds import ByBounds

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
    scored: dict[int, ScoredFit] = field(default_factory=dict)  # by entry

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
        scored: dict[int, ScoredFit] = {}
        notes = []
        for number, (places, _) in enumerate(parts):
            owners[places] = number
        for number, (places, part) in enumerate(parts):
            for name in _BLANK:
                getattr(whole, name)[places] = getattr(part, name)
            columns = places.tolist()
            for j, name, spec in zip(columns, part.family, part.spec, strict=True):
                whole.family[j], whole.spec[j] = name, spec
            is_kept = (owners[places] == number).tolist()
            untested |= {columns[j]: x for j, x in part.untested.items() if is_kept[j]}
            scored |= {columns[j]: x for j, x in part.scored.items() if is_kept[j]}
            notes += [
                Note(kind, columns[j], detail)
                for kind, j, detail, _ in part.notes
                if j is not None and is_kept[j]
            ]
        return replace(whole, untested=untested, scored=scored, notes=notes)

    def state(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).reshape(self.groups, -1) for name in _BLANK}
        scored = {entry: each.state() for entry, each in self.scored.items()}
        return super().state() | arrays | {"scored": scored}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "ColumnFit":
        stored = state.get("scored", {})  # Older formats had none.
        scored = {entry: ScoredFit(**each) for entry, each in stored.items()}
        return super().from_state(state | {"scored": scored})

    def stated_scored(self) -> dict[int, ScoredFit]:
        """The fits by normal scores, but for those that "auto" chose over "any"."""
        return {j: each for j, each in self.scored.items() if np.isnan(self.spread[j])}

    def explained_repeats(self) -> set[int]:
        return {
            j for j, x in self.stated_scored().items() if x.family.step or x.n_censored
        }

    def parameters(self) -> list[dict[str, float]]:
        pairs = zip(self.location.tolist(), self.scale.tolist(), strict=True)
        return [
            self.scored[j].parameters
            if j in self.scored
            else {"location": m, "scale": s}
            for j, (m, s) in enumerate(pairs)
        ]

    def check(
        self, values: Floats, companions: Companions, labels: Sequence[Any]
    ) -> None:
        by_column = {j % len(labels): x for j, x in self.stated_scored().items()}
        for j, scored in by_column.items():
            scored.family.check(companions.of(values, j), name_column(labels[j]))

    def note(self, j: int) -> str:
        if (scored := self.scored.get(j)) is None or scored.is_plain:
            return super().note(j)
        if scored.has_exposure:
            return "the bounds vary with the exposure"
        return f"{scored.n_censored} censored"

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

    def judge(
        self, values: Floats, groups: Ints | None = None, companions: Companions = ALONE
    ) -> ByBounds:
        return ByBounds(self, values, groups, companions)

    def scores(
        self, values: Floats, members: Sequence[Any], companions: Companions
    ) -> list[float]:
        found = []
        for entry, (rows, j) in enumerate(product(members, range(values.shape[1]))):
            observed = companions.of(values, j).select(rows)
            if entry in self.scored:
                found += scored_fit_scores(self.scored[entry], observed)
            else:
                fit = self.family_of(entry), self.location[entry], self.scale[entry]
                found += fit_scores([(observed.x, *fit)])
        return found

    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        return {
            "family": self.family,
            **({"parameters": self.parameters()} if self.scored else {}),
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
