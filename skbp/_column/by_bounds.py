"""How the fit of single columns judges the cells of a table."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Bools, Floats, Ints, rows_by_group, standardize, take_logs
from .._core import FittedDistribution, Judgement, Panel, by_rank
from .._reading.companions import SIDES, Companions, Observed
from .._reading.limits import Interval
from .._scores import ScoredFit

if TYPE_CHECKING:
    from .column_fit import ColumnFit


class ByBounds(Judgement):
    """Each cell against the bounds of its column, or of its group's part of that."""

    def __init__(
        self,
        fit: "ColumnFit",
        values: Floats,
        groups: Ints | None,
        companions: Companions,
    ) -> None:
        self.fit, self.values, self.groups = fit, values, groups
        self.companions, self.censoring = companions, companions.sides(values.shape)

    def _scored(self) -> Iterator[tuple[ScoredFit, tuple[Any, int], Observed]]:
        """Each fit by normal scores, with its cells and what is known of them."""
        members: Any = [slice(None)]
        if self.fit.scored and self.groups is not None:
            members = rows_by_group(self.groups, self.fit.groups)
        for entry, scored in self.fit.scored.items():
            group, j = divmod(entry, self.values.shape[1])
            observed = self.companions.of(self.values, j).select(members[group])
            yield scored, (members[group], j), observed

    def _by_cell(self, entries: np.ndarray, blank: float = np.nan) -> Any:
        """An array of the fit, in a shape that broadcasts against `values`."""
        if self.groups is None:
            return entries
        # A last row of blanks serves the rows without a group.
        blanks = np.full(self.values.shape[1], blank, entries.dtype)
        return np.append(entries, blanks).reshape(-1, len(blanks))[self.groups]

    def bounds(self) -> tuple[Floats, Floats]:
        return self._bounds

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        fit = self.fit
        bounds = self._by_cell(fit.lower, -np.inf), self._by_cell(fit.upper, np.inf)
        if not self.companions.exposure:
            return bounds
        lower, upper = (np.broadcast_to(b, self.values.shape).copy() for b in bounds)
        for scored, cells, observed in self._scored():
            if scored.has_exposure:
                lower[cells], upper[cells] = scored.bounds(observed.exposure)
        return lower, upper

    @cached_property
    def outside(self) -> Bools:
        return Interval(*self._bounds).excludes(self.values, self.censoring)

    @cached_property
    def scored_zscores(self) -> Floats:
        """Those of the cells that are judged by their normal scores; otherwise NaN."""
        z = np.full(self.values.shape, np.nan)
        for scored, cells, observed in self._scored():
            z[cells] = scored.zscores(observed)
        return z

    @cached_property
    def _critical_zscores(self) -> list[Floats]:
        """The four cuts of each `ScoredFit`, by cell. They are NaN for other cells."""
        by_entry = np.full((4, len(self.fit.n)), np.nan)
        for entry, scored in self.fit.scored.items():
            by_entry[:, entry] = *scored.cuts, *scored.alone_cuts
        return list(map(self._by_cell, by_entry))

    def least_outlying(self, outward: int) -> Floats:
        """What is tested at one end: of all that a cell could be, the innermost.

        That is a z-score where the fit is by normal scores, and otherwise a value.
        """
        found = self.values
        if self.censoring is not None:
            is_open = (self.censoring == -outward) & ~np.isnan(found)
            found = np.where(is_open, -outward * np.inf, found)
        found = found.copy() if self.fit.scored else found
        for scored, cells, observed in self._scored():
            ends = scored.score_intervals(observed)
            found[cells] = scored.standardize(ends[outward < 0])
        return found

    def is_unsupported(self) -> Bools:
        """Mark the flagged cells that the family which the user named cannot give."""
        is_log = self.fit.is_log & np.isnan(self.fit.spread)
        marks = self._by_cell(is_log, False) & (self.values <= 0)
        for scored, cells, observed in self._scored():
            support = scored.family.possible(observed.exposure)
            marks[cells] = support.excludes(observed.x)
        return marks & self.outside

    @cached_property
    def alone(self) -> Bools:
        bounds = map(self._by_cell, [self.fit.alone_lower, self.fit.alone_upper])
        alone = Interval(*bounds).excludes(self.values)
        if self.fit.scored and self.outside.any():
            alone |= Interval(*self._critical_zscores[2:]).excludes(self.scored_zscores)
        return self.outside & alone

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
        if self.fit.scored:
            by_score = self.scored_zscores[rows, columns]
            is_scored = ~np.isnan(by_score)
            z = np.where(is_scored, by_score, z)
            is_low = np.where(is_scored, z < 0, is_low)
        described = {
            "zscore": z,
            "side": np.where(is_low, "lower", "upper"),
            "alone": self.alone[rows, columns],
        }
        if self.fit.stated_scored():
            expected = self.expected()[rows, columns]
            described |= {"expected": expected, "lower": lower, "upper": upper}
        if self.censoring is not None:
            described["censored"] = SIDES[self.censoring[rows, columns]]
        return described

    def expected(self) -> Floats:
        """Each cell's mean under a family of counts or the gamma; else its median."""
        is_log, location, scale, median = self._parameters()
        with np.errstate(over="ignore"):
            middle = location + scale * median
            middle = np.where(is_log, np.exp(middle), middle)
        expected = np.broadcast_to(middle, self.values.shape).copy()
        for scored, cells, observed in self._scored():
            expected[cells] = scored.expected(observed)
        return expected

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
        is_judged = ~(np.isnan(y) | np.isnan(scale))
        if self.fit.stated_scored():
            z, (low, high, *_) = self.scored_zscores, self._critical_zscores
            with np.errstate(all="ignore"):
                by_score = np.nan_to_num(np.abs(z / np.where(z < 0, low, high)))
            extremeness = np.where(np.isnan(high), extremeness, by_score)
            is_judged &= np.isnan(high) | ~np.isnan(z)
        extremeness = np.where(self.outside, extremeness, extremeness.clip(0, 1))
        if (is_ranked := ~np.isnan(spread)).any():
            z = standardize(self.values, centre, spread)
            z[np.isinf(to_bound)] = 0  # That side is not tested.
            extremeness = np.where(is_ranked, by_rank(z, self.outside), extremeness)
        if self.censoring is not None:  # A value that may be ordinary is not extreme.
            extremeness[(self.censoring * np.sign(offset) < 0) & ~self.outside] = 0
        # Cells that were not judged come last.
        extremeness[~is_judged] = -1
        return extremeness.max(axis=1), extremeness.argmax(axis=1)

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        return [self._panel(j, label) for j, label in enumerate(labels)]

    def _panel(self, j: int, label: Any) -> Panel:
        marks = self.values[:, j], self.outside[:, j], self.alone[:, j]
        observed = self.companions.of(self.values, j)
        if self.groups is not None:
            return Panel(label, *marks, column=j).with_companions(observed, None)
        fit, family = self.fit, self.fit.family_of(j)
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
        ).with_companions(observed, fit.scored.get(j))
