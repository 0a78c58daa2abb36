"""How the fit of single columns judges the cells of a table."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints, standardize
from .._core import FittedDistribution, Judgement, Panel, by_rank
from .._reading.limits import OPEN, Interval
from .._reading.observations import SIDES, Observations, Observed
from .models import Cells, ColumnVerdict, Model


class ByBounds(Judgement):
    """Each cell against the bounds of its column, or of its group's part of that."""

    def __init__(self, fit: ColumnVerdict, data: Observations) -> None:
        self.fit, self.data, self.values = fit, data, data.values

    def _by_cell(self, by_entry: np.ndarray, blank: Any = np.nan) -> Any:
        """An array of the fit, in a shape that broadcasts against `values`."""
        if self.data.groups is None:
            return by_entry
        # A last row of blanks serves the rows without a group.
        blanks = np.full(self.values.shape[1], blank, by_entry.dtype)
        return np.append(by_entry, blanks).reshape(-1, len(blanks))[self.data.groups]

    @cached_property
    def _parts(self) -> list[tuple[Model, Any, Cells]]:
        """Each model, the index of its cells in the table, and those cells."""
        data, width, found = self.data, self.values.shape[1], []
        index: Any
        for entries, model in self.fit.parts:
            if len(entries) == 1:
                group, j = divmod(entry := int(entries[0]), width)
                cells = Cells(data.entry(entry), self.fit, entry)
                found.append((model, (data.members[group], j), cells))
                continue
            if data.groups is None:
                index = slice(None), slice(None) if len(entries) == width else entries
            else:
                by_cell = self._by_cell(np.arange(len(self.fit.n)), -1)
                index = np.isin(by_cell, entries)
                entries = by_cell[index]
            sides = None if data.sides is None else data.sides[index]
            observed = Observed(self.values[index], None, sides)
            found.append((model, index, Cells(observed, self.fit, entries)))
        return found

    def _gather(self, answers: Sequence[Any], blank: Any) -> Any:
        """Put each model's answer at its cells. Never write to the result."""
        shape = self.values.shape
        if len(answers) == 1 and self.data.groups is None:  # This needs no copy.
            answer = np.asarray(answers[0])
            return np.broadcast_to(
                answer.reshape(-1, 1) if shape[1] == 1 else answer, shape
            )
        gathered = np.full(shape, blank)
        for (_, index, _), answer in zip(self._parts, answers, strict=True):
            gathered[index] = answer
        return gathered

    def _ask(self, question: Callable[[Model, Cells], Any], blank: Any = np.nan) -> Any:
        answers = [question(model, cells) for model, _, cells in self._parts]
        return self._gather(answers, blank)

    def _of_rows(self, rows: Ints) -> "ByBounds":
        """Normal scores are slow to compute, and are often needed for few rows."""
        return ByBounds(self.fit, self.data.select(rows))

    def bounds(self) -> tuple[Floats, Floats]:
        return self._bounds

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        pairs = [model.bounds(cells) for model, _, cells in self._parts]
        lower, upper = zip(*pairs, strict=True)
        return self._gather(lower, -np.inf), self._gather(upper, np.inf)

    @cached_property
    def outside(self) -> Bools:
        return Interval(*self._bounds).excludes(self.values, self.data.sides)

    @cached_property
    def alone(self) -> Bools:
        alone = self.outside.copy()
        if len(rows := self.is_flagged.nonzero()[0]):
            alone[rows] &= self._of_rows(rows)._ask(
                lambda model, cells: model.is_alone(cells), False
            )
        return alone

    def zscores(self) -> Floats:
        return self._ask(lambda model, cells: model.zscores(cells))

    def expected(self) -> Floats:
        return self._ask(lambda model, cells: model.expected(cells))

    def least_outlying(self, outward: int) -> Floats:
        return self._ask(lambda model, cells: model.least_outlying(cells, outward))

    def support(self) -> Interval:
        pairs = [model.support(cells) for model, _, cells in self._parts]
        is_named = ~self._by_cell(self.fit.is_ranked, False)
        return Interval._make(
            np.where(is_named, self._gather(ends, blank), blank)
            for ends, blank in zip(zip(*pairs, strict=True), OPEN, strict=True)
        )

    def is_unsupported(self) -> Bools:
        """Mark the flagged cells that the family which the user named cannot give."""
        marks = self._ask(lambda model, cells: model.is_unsupported(cells), False)
        return marks & ~self._by_cell(self.fit.is_ranked, False) & self.outside

    def _reach(self) -> Floats:
        return self._ask(lambda model, cells: model.reach(cells))

    def severity(self, rows: Ints, columns: Ints) -> Floats:
        distinct, places = np.unique(rows, return_inverse=True)
        return np.abs(self._of_rows(distinct).zscores()[places, columns])

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        distinct, places = np.unique(rows, return_inverse=True)
        own, cells = self._of_rows(distinct), (places, columns)
        value, lower, upper = (each[cells] for each in (own.values, *own.bounds()))
        z, expected = own.zscores()[cells], own.expected()[cells]
        reach = own._reach()[cells]
        # On a side that is not tested, the reach is zero.
        is_under = np.where(reach == 0, value < expected, reach < 0)
        is_low = (value < lower) | ((value <= upper) & is_under)
        described = {
            "zscore": z,
            "side": np.where(is_low, "lower", "upper"),
            "alone": own.alone[cells],
            "expected": expected,
        }
        if self.fit.is_detailed:
            described |= {"lower": lower, "upper": upper}
        if self.data.sides is not None:
            described["censored"] = SIDES[self.data.sides[rows, columns]]
        return described

    def extremeness_by_test(self) -> Floats:
        fit, reach = self.fit, self._reach()
        extremeness = np.abs(reach)
        extremeness = np.where(self.outside, extremeness, extremeness.clip(0, 1))
        if fit.is_ranked.any():
            z = standardize(self.values, *map(self._by_cell, [fit.centre, fit.spread]))
            is_low = self.values < self.expected()
            z[np.isinf(np.where(is_low, *self._bounds))] = 0  # That side is not tested.
            if self.data.sides is not None:  # It may be an ordinary value.
                z[self.data.sides * np.sign(z) < 0] = 0
            is_ranked = self._by_cell(fit.is_ranked, False)
            extremeness = np.where(is_ranked, by_rank(z, self.outside), extremeness)
        extremeness[np.isnan(reach)] = -1  # Cells that were not judged come last.
        return extremeness

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        return [self._panel(j, label) for j, label in enumerate(labels)]

    def _panel(self, j: int, label: Any) -> Panel:
        marks = self.values[:, j], self.outside[:, j], self.alone[:, j]
        if self.data.groups is not None:
            lower, upper = self._bounds
            panel = Panel(label, *marks, column=j, band=(lower[:, j], upper[:, j]))
            return panel.with_observed(self.data.column(j), None)
        fit, family = self.fit, self.fit.family_of(j)
        untested = fit.reason(j)
        distribution = FittedDistribution.of(family, fit.location[j], fit.scale[j])
        return Panel(
            label,
            *marks,
            family=fit.family[j],
            bounds=(fit.lower[j], fit.upper[j]),
            distribution=None if untested else distribution,
            is_log=family.on_log_scale,
            untested=untested,
            column=j,
        ).with_observed(self.data.column(j), fit.models[j].scored)
