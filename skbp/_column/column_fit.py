"""The fit of single columns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._core import Fit
from .._families import ANY, Family
from .._notes import Kind, Note, name_column
from .._reading.observations import Observations
from .._reading.tolerance import Tolerance
from .._scores import ScoredFit
from .by_bounds import ByBounds
from .models import ByZScores, Cells, ColumnVerdict, Model, Part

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
    "is_ranked": False,
    "centre": np.nan,
    "spread": np.nan,
}


@dataclass(frozen=True, kw_only=True)
class ColumnFit(ColumnVerdict, Fit):
    @classmethod
    def of(
        cls, count: int, family: Family, model: Model | None = None, **known: Any
    ) -> "ColumnFit":
        """The fit of so many columns of one family; blank but for what is `known`."""
        model = model or ByZScores(family.on_log_scale, family.median)
        entries: dict[str, Any] = _BLANK | {"parts": [Part(np.arange(count), model)]}
        entries |= {"family": [family.name] * count, "spec": [family.spec] * count}
        entries |= known
        for name in _BLANK:
            if not isinstance(entries[name], np.ndarray):
                entries[name] = np.array([entries[name]]).repeat(count)
        return cls(**entries)

    @classmethod
    def join(cls, count: int, fits: Sequence[tuple[Ints, "ColumnFit"]]) -> "ColumnFit":
        """Put each fit at its places. A later one takes the place of an earlier."""
        if len(fits[-1][0]) == count:
            return fits[-1][1]
        whole, owners = cls.of(count, ANY), np.zeros(count, dtype=np.intp)
        untested: dict[int, Kind] = {}
        by_model, notes = defaultdict(list), []
        for number, (places, _) in enumerate(fits):
            owners[places] = number
        for number, (places, fit) in enumerate(fits):
            for name in _BLANK:
                getattr(whole, name)[places] = getattr(fit, name)
            columns = places.tolist()
            for j, name, spec in zip(columns, fit.family, fit.spec, strict=True):
                whole.family[j], whole.spec[j] = name, spec
            is_kept = owners[places] == number
            untested |= {columns[j]: x for j, x in fit.untested.items() if is_kept[j]}
            for entries, model in fit.parts:
                if len(kept := entries[is_kept[entries]]):
                    by_model[model].append(places[kept])
            notes += [
                Note(kind, columns[j], detail)
                for kind, j, detail, _ in fit.notes
                if j is not None and is_kept[j]
            ]
        parts = [Part(np.sort(np.concatenate(x)), key) for key, x in by_model.items()]
        return replace(whole, untested=untested, parts=parts, notes=notes)

    def state(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).reshape(self.groups, -1) for name in _BLANK}
        return super().state() | arrays | {"parts": [x.state() for x in self.parts]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "ColumnFit":
        parts = [Part.from_state(*each) for each in state["parts"]]
        return super().from_state(state | {"parts": parts})

    def named_distributions(self) -> dict[int, ScoredFit]:
        """The fits by normal scores, but for those that "auto" chose over "any"."""
        return {
            int(entries[0]): model.scored
            for entries, model in self.parts
            if model.scored and not self.is_ranked[entries[0]]
        }

    def explained_repeats(self) -> set[int]:
        fits = self.named_distributions().items()
        return {j for j, fit in fits if fit.family.step or fit.n_censored}

    def parameters(self) -> list[dict[str, float]]:
        estimates = self.location.tolist(), self.scale.tolist()
        return [
            model.scored.parameters if model.scored else {"location": m, "scale": s}
            for model, m, s in zip(self.models, *estimates, strict=True)
        ]

    def check(self, data: Observations) -> None:
        width = len(data.labels)
        by_column = {j % width: x for j, x in self.named_distributions().items()}
        for j, scored in by_column.items():
            scored.family.check(data.column(j), name_column(data.labels[j]))

    def note(self, j: int) -> str:
        if (scored := self.models[j].scored) is None or scored.is_plain:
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

    def widened(self, tolerance: Tolerance) -> "ColumnFit":
        # Only an exposure makes bounds differ between rows, and those stay NaN.
        blank = np.ones((self.groups, len(tolerance.amount)))
        data = Observations(blank, range(blank.shape[1]))
        judged = self.judge(data.in_groups(np.arange(self.groups), range(self.groups)))
        low, high = map(np.ravel, tolerance.around(judged.expected(), judged.support()))
        return replace(
            self,
            lower=np.where(low < self.lower, low, self.lower),
            upper=np.where(high > self.upper, high, self.upper),
        )

    def noting(self, notes: list[Note]) -> "ColumnFit":
        """This fit with further notes."""
        return replace(self, notes=self.notes + notes) if notes else self

    def judge(self, data: Observations) -> ByBounds:
        return ByBounds(self, data)

    def scores(self, data: Observations) -> list[float]:
        return [
            score
            for entry, model in enumerate(self.models)
            for score in model.fit_scores(Cells(data.entry(entry), self, entry))
        ]

    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        return {
            "family": self.family,
            "parameters": self.parameters(),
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
