"""How a fitted column judges values: by z-scores, or by normal scores."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, logarithm, standardize
from .._choice import fit_scores, scored_fit_scores
from .._core import FittedVerdict
from .._reading.limits import OPEN, POSITIVE, Interval
from .._reading.observations import Observed
from .._scores import ScoredFit


class Cells(NamedTuple):
    """Some cells of a table, and the fit by which they are judged."""

    observed: Observed
    verdict: FittedVerdict
    entries: Any  # of each cell in the verdict; this broadcasts against the cells

    def get(self, *names: str) -> list[Any]:
        """These arrays of the verdict, for each cell."""
        return [getattr(self.verdict, name)[self.entries] for name in names]


class Model(ABC):
    """All answers broadcast against the cells."""

    scored: ScoredFit | None  # the fitted distribution, if it gives normal scores

    @abstractmethod
    def zscores(self, cells: Cells) -> Floats:
        """NaN for a value that is missing, or that could not be tested."""

    @abstractmethod
    def expected(self, cells: Cells) -> Floats:
        """The fitted mean; or the median, for a family that may have none."""

    def bounds(self, cells: Cells) -> Any:
        return cells.get("lower", "upper")

    @abstractmethod
    def is_alone(self, cells: Cells) -> Bools:
        """Mark the values that would be flagged without company."""

    @abstractmethod
    def reach(self, cells: Cells) -> Floats:
        """How far out each value lies: -1 at the lower bound, and 1 at the upper."""

    @abstractmethod
    def fit_scores(self, cells: Cells) -> list[float]:
        """How well it fits the cells of one entry; nothing if they are too few."""

    @abstractmethod
    def support(self, cells: Cells) -> Interval:
        """The values that the family can give."""

    def is_unsupported(self, cells: Cells) -> Bools:
        return self.support(cells).excludes(cells.observed.x)

    @abstractmethod
    def least_outlying(self, cells: Cells, outward: int) -> Floats:
        """What new rows test at one end: of all that a cell could be, the innermost."""


@dataclass(frozen=True)
class ByZScores(Model):
    """Values, or their logarithms, against a location and a scale."""

    is_log: bool
    median: float  # of the family's z-scores

    scored = None

    def _transform(self, x: Floats) -> Floats:
        return logarithm(x) if self.is_log else x

    def _middle(self, cells: Cells) -> Floats:
        location, scale = cells.get("location", "scale")
        return location + scale * self.median

    def zscores(self, cells: Cells) -> Floats:
        y = self._transform(cells.observed.x)
        return standardize(y, *cells.get("location", "scale"))

    @np.errstate(over="ignore", invalid="ignore")
    def expected(self, cells: Cells) -> Floats:
        return np.exp(self._middle(cells)) if self.is_log else self._middle(cells)

    def is_alone(self, cells: Cells) -> Bools:
        bounds = Interval(*cells.get("alone_lower", "alone_upper"))
        return bounds.excludes(cells.observed.x)

    @np.errstate(all="ignore")
    def reach(self, cells: Cells) -> Floats:
        x, _, censoring = cells.observed
        y, lower, upper = map(self._transform, [x, *self.bounds(cells)])
        # Differences of halves cannot overflow.
        middle = np.clip(self._middle(cells), lower, upper) / 2
        offset = y / 2 - middle
        to_bound = np.where(offset < 0, middle - lower / 2, upper / 2 - middle)
        reach = np.nan_to_num(offset / to_bound, copy=False)
        if censoring is not None:  # A value that may be ordinary is not extreme.
            reach[censoring * reach < 0] = 0
        reach[np.isnan(y) | np.isnan(cells.get("scale")[0])] = np.nan
        return reach

    def fit_scores(self, cells: Cells) -> list[float]:
        family = cells.verdict.family_of(cells.entries)
        location, scale = cells.get("location", "scale")
        return fit_scores([(cells.observed.x, family, location, scale)])

    def least_outlying(self, cells: Cells, outward: int) -> Floats:
        x, _, censoring = cells.observed
        if censoring is None:
            return x
        return np.where((censoring == -outward) & ~np.isnan(x), -outward * np.inf, x)

    def support(self, cells: Cells) -> Interval:
        return POSITIVE if self.is_log else OPEN


@dataclass(frozen=True, eq=False)
class ByScores(Model):
    """The normal scores of one entry: counts, waiting times or censored values."""

    scored: ScoredFit

    def zscores(self, cells: Cells) -> Floats:
        return self.scored.zscores(cells.observed)

    def expected(self, cells: Cells) -> Floats:
        return self.scored.expected(cells.observed)

    def bounds(self, cells: Cells) -> Any:
        if self.scored.has_exposure:
            return self.scored.bounds(cells.observed.exposure)
        return super().bounds(cells)

    def is_alone(self, cells: Cells) -> Bools:
        return Interval(*self.scored.alone_cuts).excludes(self.zscores(cells))

    @np.errstate(all="ignore")
    def reach(self, cells: Cells) -> Floats:
        z, (low, high) = self.zscores(cells), self.scored.cuts
        reach = np.nan_to_num(z / np.abs(np.where(z < 0, low, high)))
        return np.where(np.isnan(z), np.nan, reach)

    def fit_scores(self, cells: Cells) -> list[float]:
        return scored_fit_scores(self.scored, cells.observed)

    def least_outlying(self, cells: Cells, outward: int) -> Floats:
        low, high = self.scored.score_intervals(cells.observed)
        return self.scored.standardize(high if outward < 0 else low)

    def support(self, cells: Cells) -> Interval:
        return self.scored.family.possible(cells.observed.exposure)


class Part(NamedTuple):
    """The entries of a fit that share a model."""

    entries: Ints
    model: Model

    def state(self) -> tuple[Ints, str, dict[str, Any]]:
        if self.model.scored is None:
            return self.entries, "z-scores", dict(vars(self.model))
        return self.entries, "normal scores", self.model.scored.state()

    @classmethod
    def from_state(cls, entries: Ints, kind: str, fields: dict[str, Any]) -> "Part":
        if kind == "z-scores":
            return cls(entries, ByZScores(**fields))
        return cls(entries, ByScores(ScoredFit(**fields)))


@dataclass(frozen=True, kw_only=True)
class ColumnVerdict(FittedVerdict):
    """An entry for each column; with groups, for each column of each group in turn."""

    family: list[str]
    resolution: Floats
    parts: list[Part]  # They hold each entry once.
    # Without a named family, cells are ranked by their z-scores from these estimates.
    is_ranked: Bools
    centre: Floats
    spread: Floats
    groups: int = 1
    # Whether the options allow normal scores. Reports then give bounds too.
    is_detailed: bool = False

    @cached_property
    def models(self) -> list[Model]:
        """That of each entry."""
        models = np.empty(len(self.n), dtype=object)
        for entries, model in self.parts:
            models[entries] = model
        return models.tolist()
