"""The fit of related columns: a model of the rows, for each group.

Pickles hold the fields of the models by name, so those must stay readable.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, rows_by_group, take
from .._core import Fit, FittedVerdict, Judgement, Panel, Retest, Verdict, by_rank
from .._notes import Kind, Note, list_some, quote
from .._options import UnsuitableError
from .._reading.limits import OPEN, Interval
from .._reading.observations import Observations
from .._ties import FEW, note_copies


class RefusedError(UnsuitableError):
    """These rows cannot be tested. A table is refused; a group is left untested."""

    def __init__(
        self, message: str, kind: Kind = Kind.GROUP_REFUSED, cause: str = ""
    ) -> None:
        super().__init__(message, cause)
        self.kind = kind


class Measured(NamedTuple):
    """Rows against a model. Each array has a column for each test of the model."""

    statistic: Floats  # NaN where it cannot be judged
    blamed: Ints  # the tested column that it is about
    expected: Floats  # in that column, given the rest of the row
    leverage: Floats | float = np.nan
    lowest: Floats | float = -np.inf  # the bounds of that cell, in the data's units
    highest: Floats | float = np.inf
    is_far: Bools | bool = False  # whether it is flagged whatever its statistic


@dataclass(frozen=True, kw_only=True)
class RowModel(ABC):
    """Gives each row one statistic, or one for each of its cells."""

    test: Verdict  # of those statistics
    family: str  # as the user knows it
    set_aside: list[int] = field(default_factory=list)  # columns
    is_ranked: bool = False  # whether scores order rows by the statistic alone
    # A pickle holds neither of these.
    notes: list[Note] = field(default_factory=list)
    flagged_rows: Any = None  # marks the training rows that are flagged

    verdict_class: ClassVar[type[Verdict]] = FittedVerdict
    statistic_name: ClassVar[str]
    tests_each_column: ClassVar[bool] = False

    @abstractmethod
    def measure(self, values: Floats) -> Measured:
        """Judge each row by itself."""

    @abstractmethod
    def scores(self, values: Floats) -> list[float]:
        """How well the distribution fits the statistic of these rows."""

    @classmethod
    @abstractmethod
    def panel(cls, judged: "ByModel", test: int, labels: Sequence[Any]) -> Panel:
        """What to plot of one test."""

    def nonconformity(
        self, values: Floats, statistic: Floats, alternative: str
    ) -> Floats:
        """A score for each test of each row, which grows as the row gets stranger."""
        if alternative == "two-sided":
            return np.abs(statistic)
        return statistic * (1 if alternative == "greater" else -1)

    def excess(self, values: Floats, statistic: Floats) -> Floats:
        """How far out each test of each row lies, with 1 at this model's bounds."""
        with np.errstate(all="ignore"):
            return statistic / np.where(statistic < 0, self.test.lower, self.test.upper)

    def with_bounds(
        self, bounds: Floats, alternative: str, excess: float
    ) -> "RowModel":
        """Flag what passes the `bounds` on `nonconformity`, or this `excess`."""
        lower = np.where(alternative == "greater", -np.inf, -bounds)
        upper = np.where(alternative == "less", np.inf, bounds)
        lower = np.maximum(lower, excess * self.test.lower)
        upper = np.minimum(upper, excess * self.test.upper)
        return replace(self, test=self.test.with_bounds(lower, upper))

    @classmethod
    def can_blame(cls, width: int) -> Bools:
        """Mark the tested columns in which it may flag a cell."""
        return np.ones(width, dtype=bool)

    def support(self) -> Interval:
        """The values of each tested column that it can give."""
        return OPEN

    def unused_context(self) -> set[int]:
        """The columns of the context that it could not use, by their number there."""
        return set()

    def state(self) -> dict[str, Any]:
        state = vars(self) | {"test": self.test.state()}
        del state["notes"], state["flagged_rows"]
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "RowModel":
        own = dict(state)
        return cls(test=cls.verdict_class.from_state(own.pop("test")), **own)


@dataclass(frozen=True)
class RowFit(Fit):
    kind: type[RowModel]
    models: list[RowModel | None]  # None for a group that could not be tested
    sizes: list[int]
    width: int  # how many tests each model makes
    notes: list[Note] = field(default_factory=list)
    counts: tuple[Ints, Ints] | None = None  # what `with_impossible` was given

    @classmethod
    def from_state(cls, kind: type[RowModel], state: dict[str, Any]) -> "RowFit":
        models = [each and kind.from_state(each) for each in state["models"]]
        return cls(kind, models, state["sizes"], state["width"], counts=state["counts"])

    @property
    def is_by_column(self) -> bool:
        return self.kind.tests_each_column

    def with_impossible(self, n_flagged: Ints, n_impossible: Ints) -> "RowFit":
        return replace(self, counts=(n_flagged, n_impossible))

    def retests(self) -> list[Retest | None]:
        return [each for test in self._tests() for each in test.retests()]

    def with_pvalues(self, pvalues: Floats) -> "RowFit":
        models = [
            model and replace(model, test=model.test.with_pvalues(own))
            for model, own in zip(
                self.models, pvalues.reshape(-1, self.width), strict=True
            )
        ]
        return replace(self, models=models)

    def _tests(self) -> list[Verdict]:
        tests = [
            model.test if model else _refused(n, self.width)
            for model, n in zip(self.models, self.sizes, strict=True)
        ]
        if self.counts is None:
            return tests
        return list(map(Verdict.with_impossible, tests, *self.counts))

    def state(self) -> dict[str, Any]:
        tests = self._tests()
        columns = slice(None) if self.kind.tests_each_column else 0
        return {
            "pvalue": np.array([test.pvalue[columns] for test in tests]),
            "n_outliers": np.array([test.n_outliers[columns] for test in tests]),
            "models": [each and each.state() for each in self.models],
            "sizes": self.sizes,
            "width": self.width,
            "counts": self.counts,
        }

    def judge(self, data: Observations) -> "ByModel":
        return ByModel(self, data.values, data.groups)

    def scores(self, data: Observations) -> list[float]:
        return [
            score
            for model, rows in zip(self.models, data.members, strict=True)
            if model
            for score in model.scores(data.values[rows])
        ]

    def unused_context(self) -> set[int]:
        unused = [model.unused_context() for model in self.models if model]
        return set.intersection(*unused) if unused else set()

    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        tests, notes = self._tests(), []
        for model, test in zip(self.models, tests, strict=True):
            aside = list_some(
                [quote(labels[j]) for j in model.set_aside] if model else []
            )
            notes += [
                test.note(j) or (aside and f"set aside: {aside}")
                for j in range(self.width)
            ]
        return {
            "n": np.concatenate([test.n for test in tests]),
            "lower": np.concatenate([test.lower for test in tests]),
            "upper": np.concatenate([test.upper for test in tests]),
            "pvalue": np.concatenate([test.pvalue for test in tests]),
            "n_outliers": np.concatenate([test.n_outliers for test in tests]),
            "note": notes,
        }


def _refused(n: int, width: int) -> Verdict:
    """The verdict on a group of `n` rows that could not be tested."""
    return Verdict(
        n=np.full(width, n),
        n_outliers=np.zeros(width, dtype=np.intp),
        pvalue=np.full(width, np.nan),
        lower=np.full(width, -np.inf),
        upper=np.full(width, np.inf),
        untested=dict.fromkeys(range(width), Kind.GROUP_TOO_SMALL),
    )


class ByModel(Judgement):
    """Each row against the model of its group."""

    def __init__(self, fit: RowFit, values: Floats, groups: Ints | None) -> None:
        self.kind, self.models = fit.kind, fit.models
        self.values, self.is_ranked = values, any(m and m.is_ranked for m in fit.models)
        self.model = fit.models[0] if groups is None else None  # if it is the only one
        if self.model is not None:
            self.measured = self.model.measure(values)
            self.lower, self.upper = self.model.test.lower, self.model.test.upper
        else:
            groups = np.zeros(len(values), np.intp) if groups is None else groups
            self._measure_groups(fit, rows_by_group(groups, len(fit.models)))
        if self.kind.tests_each_column:  # The later columns are context.
            self.values = values[:, : fit.width]
        statistic = self.measured.statistic
        self.beyond = (statistic < self.lower) | (statistic > self.upper)
        self.beyond |= self.measured.is_far

    def _measure_groups(self, fit: RowFit, members: list[Ints]) -> None:
        shape = len(self.values), fit.width
        blanks = np.nan, np.arange(fit.width), np.nan, np.nan, -np.inf, np.inf, False
        self.measured = Measured(*(np.full(shape, blank) for blank in blanks))
        self.lower, self.upper = np.full(shape, -np.inf), np.full(shape, np.inf)
        for model, rows in zip(fit.models, members, strict=True):
            if model and len(rows):
                whole: Any
                parts = model.measure(self.values[rows])
                for whole, part in zip(self.measured, parts, strict=True):
                    whole[rows] = part
                self.lower[rows], self.upper[rows] = model.test.lower, model.test.upper

    @property
    def is_flagged(self) -> Bools:
        return np.asarray(self.beyond.any(axis=1))

    @cached_property
    def outside(self) -> Bools:
        outside = np.zeros(self.values.shape, dtype=bool)
        outside[self.beyond.nonzero()[0], self.measured.blamed[self.beyond]] = True
        return outside

    def expected(self) -> Floats:
        return self.measured.expected

    def support(self) -> Interval:
        return next((model.support() for model in self.models if model), OPEN)

    def extremeness_by_test(self) -> Floats:
        statistic = self.measured.statistic
        with np.errstate(all="ignore"):
            bound = np.where(statistic < 0, self.lower, self.upper)
            extremeness = np.nan_to_num(np.abs(statistic / bound))
        if self.is_ranked:
            is_judged = np.isfinite(bound) | self.beyond
            extremeness = np.where(is_judged, by_rank(statistic, self.beyond), 0)
        extremeness[np.isnan(statistic)] = -1
        return extremeness

    def extremeness(self) -> tuple[Floats, Ints]:
        extremeness, worst = super().extremeness()
        return extremeness, take(self.measured.blamed, worst[:, None])[:, 0]

    def severity(self, rows: Ints, columns: Ints) -> Floats:
        return np.abs(self.describe(rows, columns)[self.kind.statistic_name])

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        cells = rows, columns if self.kind.tests_each_column else 0
        return {
            "expected": self.measured.expected[cells],
            self.kind.statistic_name: self.measured.statistic[cells],
        }

    def bounds(self) -> tuple[Any, Any]:
        return self.measured.lowest, self.measured.highest

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        tests = range(self.beyond.shape[1])
        return [self.kind.panel(self, test, labels) for test in tests]

    def statistic_panel(self, test: int, label: Any, quantity: str) -> Panel:
        """A panel of one test's statistic, with its bounds but no distribution."""
        statistic, flagged = self.measured.statistic[:, test], self.beyond[:, test]
        panel = Panel(label, statistic, flagged, flagged, quantity=quantity)
        if (model := self.model) is None:
            return panel
        fit = model.test
        alone_lower, alone_upper = fit.alone_bounds()
        alone = (statistic < alone_lower[test]) | (statistic > alone_upper[test])
        alone |= (statistic >= fit.lower[test]) & (statistic <= fit.upper[test])
        return replace(
            panel,
            alone=flagged & alone,
            family=model.family,
            bounds=(fit.lower[test], fit.upper[test]),
            untested=fit.reason(test),
        )


def judge_by(model: RowModel, values: Floats) -> ByModel:
    fit = RowFit(type(model), [model], [len(values)], len(model.test.n))
    return ByModel(fit, values, None)


def _note_flagged_copies(model: RowModel, values: Floats) -> list[Note]:
    if model.test.n_outliers.max() < FEW:
        return []
    rows = values[model.flagged_rows]
    outside = judge_by(model, rows).outside
    return [
        note
        for j, flagged in enumerate(outside.T)
        for note in note_copies(rows[flagged, j], len(values), j)
    ]


def fit_groups(
    kind: type[RowModel],
    prepare: Callable[[Floats], Any],
    test: Callable[[Any, float], RowModel],
    values: Floats,
    members: Sequence[Any],
    alpha: float,
    is_grouped: bool,
    width: int = 1,
    has_impossible: bool = False,
) -> RowFit:
    """Prepare each group's rows, then share alpha among those that can be tested."""
    prepared, sizes, notes = {}, [], []
    for group, rows in enumerate(members):
        sizes.append(len(own := values[rows]))
        try:
            prepared[group] = prepare(own)
        except RefusedError as error:
            if is_grouped:
                detail = str(error) if error.kind is Kind.GROUP_REFUSED else ""
                notes.append(Note(error.kind, None, detail, group))
            elif has_impossible and error.kind is Kind.GROUP_TOO_SMALL:
                notes.append(Note(Kind.ONLY_LIMITS, detail=str(error)))
            else:
                raise
    share = alpha / max(1, sum(not each.untested for each in prepared.values()))
    models = {group: test(each, share) for group, each in prepared.items()}
    for group, model in models.items():
        found = model.notes + _note_flagged_copies(model, values[members[group]])
        notes += [n._replace(group=group if is_grouped else None) for n in found]
    return RowFit(kind, [*map(models.get, range(len(members)))], sizes, width, notes)
