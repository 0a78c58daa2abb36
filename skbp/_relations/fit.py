"""The answer for related columns: a model of the rows, for each group.

Pickles hold the fields of the models by name, so those must stay readable.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints, rows_by_group, take
from .._engine.fit import ColumnFit, Steps
from .._engine.judgement import Fit, Judgement, Panel, by_rank, untested_note
from .._engine.run import fit_columns
from .._engine.settings import Column, Settings
from .._laws.families import ANY, Family
from .._notes import Kind, Note, list_some, quote
from .._procedures.base import TIE

SUSPECT = 5.0  # the loose cut on a standardized error, in its spreads
_NOTHING = 1e-3  # a standardized error so small comes of arithmetic alone


class RefusedError(ValueError):
    """These rows cannot be tested. A table is refused; a group is left untested."""

    def __init__(self, message: str, kind: Kind = Kind.GROUP_REFUSED) -> None:
        super().__init__(message)
        self.kind = kind


class Measured(NamedTuple):
    """Rows against a model. Each array has a column for each test of the model."""

    statistic: Floats  # NaN where it cannot be judged
    blamed: Ints  # the tested column that it is about
    expected: Floats  # in that column, given the rest of the row
    leverage: Floats | float = np.nan
    lowest: Floats | float = -np.inf  # the bounds of that cell, in the data's units
    highest: Floats | float = np.inf


@dataclass(kw_only=True)
class RowModel(ABC):
    """One test of whole rows; or, with arrays for numbers, one of each column."""

    n: Any
    n_outliers: Any
    pvalue: Any
    location: Any  # of the statistic
    scale: Any
    lower: Any
    upper: Any
    alone_lower: Any
    alone_upper: Any
    family: str
    law: Any  # the family of the statistic
    untested: Any = ""
    set_aside: list[int] = field(default_factory=list)  # columns
    is_ranked: bool = False  # whether scores order rows by the statistic alone
    # These two are not kept in a pickle.
    notes: list[Note] = field(default_factory=list)
    steps: Callable[[], Steps] = Steps.none

    statistic_name: ClassVar[str]
    tests_each_column: ClassVar[bool] = False

    @abstractmethod
    def measure(self, values: Floats) -> Measured:
        """Judge each row by itself."""

    @abstractmethod
    def scores(self, values: Floats) -> list[float]:
        """How well the law fits the statistic of these rows."""

    @classmethod
    @abstractmethod
    def panel(cls, judged: "ByModel", test: int, labels: Sequence[Any]) -> Panel:
        """What to plot of one test."""

    def lines(self, labels: Sequence[Any]) -> list[dict[str, Any]]:
        aside = list_some([quote(labels[j]) for j in self.set_aside])
        note = untested_note(self.untested) or (aside and f"set aside: {aside}")
        names = "n", "lower", "upper", "pvalue", "n_outliers"
        return [{name: getattr(self, name) for name in names} | {"note": note}]


@dataclass
class RowFit(Fit):
    kind: type[RowModel]
    models: list[RowModel | None]  # None for a group that could not be tested
    sizes: list[int]
    width: int  # how many tests each model makes
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def from_state(cls, kind: type[RowModel], state: dict[str, Any]) -> "RowFit":
        models = [each and kind(**each) for each in state["models"]]
        return cls(kind, models, state["sizes"], state["width"])

    def state(self) -> dict[str, Any]:
        def kept(model: RowModel) -> dict[str, Any]:
            return {k: v for k, v in vars(model).items() if k not in ("notes", "steps")}

        shape = (self.width,) if self.kind.tests_each_column else ()
        by_group = {
            name: np.array(
                [np.full(shape, getattr(each, name, blank)) for each in self.models]
            )
            for name, blank in (("pvalue", np.nan), ("n_outliers", 0))
        }
        models = [each and kept(each) for each in self.models]
        return by_group | {"models": models, "sizes": self.sizes, "width": self.width}

    def judge(self, values: Floats, groups: Ints | None = None) -> "ByModel":
        return ByModel(self, values, groups)

    def scores(self, values: Floats, members: Sequence[Any]) -> list[float]:
        pairs = zip(self.models, members, strict=True)
        return [s for model, rows in pairs if model for s in model.scores(values[rows])]

    def lines(self, labels: Sequence[Any]) -> dict[str, Any]:
        blank = {"lower": -np.inf, "upper": np.inf, "pvalue": np.nan, "n_outliers": 0}
        blank_note = {"note": untested_note("too few rows or values")}
        heads: list[dict[str, Any]] = [{}]
        if self.kind.tests_each_column:
            heads = [{"column": label} for label in labels]
        lines = []
        for model, n in zip(self.models, self.sizes, strict=True):
            own = (
                model.lines(labels)
                if model
                else [{"n": n} | blank | blank_note] * len(heads)
            )
            lines += [head | line for head, line in zip(heads, own, strict=True)]
        names = max(lines, key=len)
        return {name: [line.get(name) for line in lines] for name in names}


class ByModel(Judgement):
    """Each row against the model of its group."""

    def __init__(self, fit: RowFit, values: Floats, groups: Ints | None) -> None:
        self.kind, self.statistic_name = fit.kind, fit.kind.statistic_name
        self.values, self.is_ranked = values, any(m and m.is_ranked for m in fit.models)
        self.model = fit.models[0] if groups is None else None  # if it is the only one
        if self.model is not None:
            self.measured = self.model.measure(values)
            self.lower, self.upper = self.model.lower, self.model.upper
        else:
            assert groups is not None
            self._measure_groups(fit, rows_by_group(groups, len(fit.models)))
        if self.kind.tests_each_column:  # the rest is context
            self.values = values[:, : fit.width]
        statistic = self.measured.statistic
        self.beyond = (statistic < self.lower) | (statistic > self.upper)

    def _measure_groups(self, fit: RowFit, members: list[Ints]) -> None:
        shape = len(self.values), fit.width
        blanks = np.nan, np.arange(fit.width), np.nan, np.nan, -np.inf, np.inf
        self.measured = Measured(*(np.full(shape, blank) for blank in blanks))
        self.lower, self.upper = np.full(shape, -np.inf), np.full(shape, np.inf)
        for model, rows in zip(fit.models, members, strict=True):
            if model and len(rows):
                whole: Any
                parts = model.measure(self.values[rows])
                for whole, part in zip(self.measured, parts, strict=True):
                    whole[rows] = part
                self.lower[rows], self.upper[rows] = model.lower, model.upper

    @property
    def is_flagged(self) -> Bools:
        return self.beyond.any(axis=1)

    @cached_property
    def outside(self) -> Bools:
        outside = np.zeros(self.values.shape, dtype=bool)
        outside[self.beyond.nonzero()[0], self.measured.blamed[self.beyond]] = True
        return outside

    def reach(self) -> tuple[Floats, Ints]:
        statistic = self.measured.statistic
        with np.errstate(all="ignore"):
            bound = np.where(statistic < 0, self.lower, self.upper)
            reach = np.nan_to_num(np.abs(statistic / bound))
        if self.is_ranked:
            reach = np.where(np.isinf(bound), 0, by_rank(statistic, self.beyond))
        reach[np.isnan(statistic)] = -1
        worst = reach.argmax(axis=1)[:, None]
        return reach.max(axis=1), take(self.measured.blamed, worst)[:, 0]

    def describe(self, rows: Ints, columns: Ints) -> dict[str, Any]:
        cells = rows, columns * self.kind.tests_each_column
        return {
            "expected": self.measured.expected[cells],
            self.statistic_name: self.measured.statistic[cells],
        }

    def limits(self) -> tuple[Any, Any]:
        return self.measured.lowest, self.measured.highest

    def panels(self, labels: Sequence[Any]) -> list[Panel]:
        tests = range(self.beyond.shape[1])
        return [self.kind.panel(self, test, labels) for test in tests]

    def statistic_panel(self, test: int, label: Any, quantity: str) -> Panel:
        """A panel of one test's statistic, with its bounds but no law."""
        statistic, flagged = self.measured.statistic[:, test], self.beyond[:, test]
        panel = Panel(label, statistic, flagged, flagged, quantity=quantity)
        if (model := self.model) is None:
            return panel
        lower, upper, alone_lower, alone_upper, untested = (
            np.ravel(each)[test].item()
            for each in (
                model.lower,
                model.upper,
                model.alone_lower,
                model.alone_upper,
                model.untested,
            )
        )
        alone = flagged & ((statistic < alone_lower) | (statistic > alone_upper))
        return replace(
            panel,
            alone=alone,
            family=model.family,
            bounds=(lower, upper),
            untested=untested,
        )


def judge_errors(
    errors: Floats,
    family: Family,
    settings: Settings,
    least: float,
    is_coarse: bool = False,
    caution: float = 1,
) -> ColumnFit:
    """Test columns of standardized errors, and flag none within `least`.

    Where a relation is all but exact, the tiny errors left mean nothing. There,
    and where the values are coarse, errors count in whole spreads. Under "any", the
    p-value of a glaring error is multiplied by `caution`.
    """
    n = (~np.isnan(errors)).sum(axis=0)
    is_exact = 2 * (np.abs(errors) < _NOTHING).sum(axis=0) > n
    columns = [
        Column(None, family, 1.0 if each else "auto") for each in is_exact | is_coarse
    ]
    test = fit_columns(errors, columns, settings)
    if family == ANY:
        _flag_glaring(test, errors, settings, caution)
    test.lower = np.minimum(test.lower, -least)
    test.upper = np.maximum(test.upper, least)
    # A bound may lie on a kept error, which another batch rounds a little otherwise.
    test.lower, test.upper = test.lower * (1 + TIE), test.upper * (1 + TIE)
    test.n_outliers = ((errors < test.lower) | (errors > test.upper)).sum(axis=0)
    test.pvalue = np.where(
        (test.pvalue <= settings.alpha) & (test.n_outliers == 0), 1, test.pvalue
    )
    return test


def _flag_glaring(
    test: ColumnFit, errors: Floats, settings: Settings, caution: float
) -> None:
    """Lesser errors must not hide one that even Student's t(3) would not give."""
    sizes = {"greater": errors, "less": -errors}.get(settings.alternative, abs(errors))
    worst, tests = np.nan_to_num(sizes).max(axis=0), 2 * caution * np.maximum(test.n, 1)
    # Its variance is 3, and that of the errors 1.
    test.pvalue = np.fmin(test.pvalue, tests * special.stdtr(3, -np.sqrt(3) * worst))
    reach = -special.stdtrit(3, settings.alpha / tests) / np.sqrt(3)
    if settings.alternative != "greater":
        test.lower = test.alone_lower = np.maximum(test.lower, -reach)
    if settings.alternative != "less":
        test.upper = test.alone_upper = np.minimum(test.upper, reach)


def fit_groups(
    kind: type[RowModel],
    prepare: Callable[[Floats], Any],
    test: Callable[[Any, float], RowModel],
    values: Floats,
    members: Sequence[Any],
    alpha: float,
    is_grouped: bool,
    width: int = 1,
) -> RowFit:
    """Prepare each group's rows, then share alpha among those that can be tested."""
    fit, prepared = RowFit(kind, [None] * len(members), [], width), {}
    for group, rows in enumerate(members):
        fit.sizes.append(len(own := values[rows]))
        try:
            prepared[group] = prepare(own)
        except RefusedError as error:
            if not is_grouped:
                raise
            detail = str(error) if error.kind is Kind.GROUP_REFUSED else ""
            fit.notes.append(Note(error.kind, None, detail, group))
    share = alpha / max(1, sum(not each.untested for each in prepared.values()))
    for group, each in prepared.items():
        fit.models[group] = model = test(each, share)
        fit.notes += [
            n._replace(group=group if is_grouped else None) for n in model.notes
        ]
    return fit
