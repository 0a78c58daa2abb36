"""What a procedure receives, what it returns, and what it must define."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, Side
from .._distributions.baselines import Baseline
from .._notes import Kind

# Distances this close are one distance, whatever a change of units did to them.
TIE = 1e-9
_FIRST_DEPTH = 16
SMALLEST_SCALE = 1e-50  # keeps the z-scores of prepared values finite


@dataclass(frozen=True)
class Sample:
    """A block of sorted samples of one size, with their estimates."""

    values: Floats  # what estimates are made from
    tested: Floats  # what is judged: rounded values move half a step inward
    location: Floats
    scale: Floats
    memo: dict[str, Any] = field(default_factory=dict)  # a procedure's own working

    def select(self, chosen: Bools) -> "Sample":
        if chosen.all():
            return self
        return Sample(
            values=self.values[chosen],
            tested=self.tested[chosen],
            location=self.location[chosen],
            scale=self.scale[chosen],
        )

    def ends(self, depth: int) -> tuple[Floats, Floats]:
        """The outward z-scores at the lower and upper end, most extreme first."""
        location, scale = self.location[:, None], self.scale[:, None]
        lower = (location - self.tested[:, :depth]) / scale
        return lower, (self.tested[:, : -depth - 1 : -1] - location) / scale

    def ranked(self, side: Side, depth: int) -> Floats:
        """The `depth` most extreme outward z-scores, most extreme first."""
        lower, upper = self.ends(depth)
        if side != "both":
            return lower if side == "lower" else upper
        rest = self.tested.shape[1] - lower.shape[1]  # the ends may overlap
        merged = np.abs(np.concatenate([lower, upper[:, :rest]], axis=1))
        merged.sort(axis=1)
        return merged[:, : -depth - 1 : -1]

    def split(self, side: Side, count: Ints) -> tuple[Ints, Ints]:
        """Say how many of the `count` most extreme values are low, and high."""
        depth, none = int(count.max()), np.zeros_like(count)
        if side != "both" or depth == 0:
            return (count, none) if side == "lower" else (none, count)
        last = self.ranked(side, depth)[np.arange(len(count)), count - 1]
        cut = np.where(count > 0, last * (1 - TIE), np.inf)[:, None]
        lower, upper = self.ends(depth)
        return (lower >= cut).sum(axis=1), (upper >= cut).sum(axis=1)


class Selection(NamedTuple):
    """The values that a procedure flags in each sample, and where it stopped."""

    low: Ints
    high: Ints
    location: Floats
    scale: Floats
    boundary: Floats | float  # the critical outward z-score at the last step
    alone: Floats | float  # beyond this, a value needs no company to be flagged


@dataclass(frozen=True)
class Procedure(ABC):
    """A test for samples of size `n` from `baseline`.

    Procedures are hashable, and equal ones share their null distributions. A *score* is
    an increasing function of the evidence against "no outliers". It is chosen so that
    the log of its null tail probability is concave or straight. Extending that as a
    line then errs on the safe side.
    """

    baseline: Baseline
    n: int

    title: ClassVar[str]
    fewest: ClassVar[int] = 5  # values that it can test
    largest_simulated: ClassVar[int] = 501  # beyond this size, a shortcut is used

    @property
    def depth(self) -> int:
        """How many of the most extreme values the score looks at."""
        return self.limit

    @property
    def is_robust(self) -> bool:
        """Whether its estimates withstand outliers."""
        return True

    @property
    def limit(self) -> int:
        """The most values that it flags."""
        return self.n // 2

    @property
    def asymptotic(self) -> bool:
        """Whether `limit_pvalue` stands in for the exact null distribution."""
        return False

    @property
    def caveat(self) -> Kind | None:
        """The warning to give if alpha does not hold with these settings."""
        return None

    def two_sides(self) -> tuple[Side, ...]:
        """The sides to test for a two-sided alternative."""
        return ("both",) if self.baseline.symmetric else ("lower", "upper")

    def sample(self, values: Floats, tested: Floats | None = None) -> Sample:
        tested = values if tested is None else tested
        location, scale = self.estimate(values)
        sample = Sample(values, tested, location, np.maximum(scale, SMALLEST_SCALE))
        if self.is_robust or tested is values:
            return sample
        return self._with_margin_in_estimates(sample)

    def _with_margin_in_estimates(self, sample: Sample) -> Sample:
        """Take z-scores as if the furthest value lay where it is tested.

        A far value inflates a scale that is not robust, so its z-score has a ceiling.
        In a small sample the critical value lies just under that. If the value moved
        inward but the scale stayed, even a gross error could not reach it.
        """
        values, tested = sample.values.copy(), sample.tested
        location, scale = sample.location[:, None], sample.scale[:, None]
        is_low = (location - tested[:, :1]) > (tested[:, -1:] - location) * (1 + TIE)
        is_high = (tested[:, -1:] - location) > (location - tested[:, :1]) * (1 + TIE)
        np.maximum(values, tested[:, :1], out=values, where=is_low)
        np.minimum(values, tested[:, -1:], out=values, where=is_high)
        own_location, own_scale = (each[:, None] for each in self.estimate(values))
        z = (tested - own_location) / np.maximum(own_scale, SMALLEST_SCALE)
        is_moved = (values != sample.values).any(axis=1, keepdims=True)
        return replace(sample, tested=np.where(is_moved, location + scale * z, tested))

    @abstractmethod
    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        """Location and scale of each sorted sample."""

    @abstractmethod
    def score(self, sample: Sample, side: Side) -> Floats:
        """The evidence in each sample."""

    @abstractmethod
    def classify(self, sample: Sample, side: Side, threshold: float) -> Selection:
        """Apply the method's rule, given the critical score."""

    @abstractmethod
    def steps(self, sample: Sample, side: Side, threshold: float) -> dict[str, Floats]:
        """The first sample's working: `statistic` and `critical_value` by step."""

    @abstractmethod
    def headline(self, steps: dict[str, Floats]) -> tuple[float, float]:
        """The published statistic of "no outliers", and its critical value."""

    def joining_boundary(
        self, sample: Sample, chosen: Selection, side: Side, end: Side, threshold: float
    ) -> Floats | float:
        """The outward z-score from which one more value, at this `end`, is flagged.

        A value that joins the sample pulls estimates that are not robust towards
        itself, so it must lie further out than the critical z-score of a member.
        `threshold` is the critical score for n + 1 values.
        """
        return chosen.boundary

    def ceiling(self, side: Side) -> float:
        """The largest score that any sample can reach."""
        return np.inf

    def limit_pvalue(self, score: Floats, side: Side) -> Floats:
        """The published approximation to the p-value."""
        raise NotImplementedError

    def limit_threshold(self, alpha: float, side: Side) -> float:
        """The inverse of `limit_pvalue`."""
        raise NotImplementedError

    def large_sample_scores(
        self, sides: tuple[Side, ...], size: int, rng: np.random.Generator
    ) -> list[Floats]:
        """Null scores for each side, where the extremes alone do not give them."""
        return []


def depths(most: int) -> list[int]:
    """A rule looks at a few extremes first, and further in only if it must."""
    growing = (_FIRST_DEPTH * 4**power for power in range(most.bit_length() // 2))
    return [*(depth for depth in growing if depth < most), most]


def sinh(score: Any) -> Floats:
    """The z-score whose asinh is `score`; finite for the smallest alpha too."""
    return np.sinh(np.minimum(score, 400))


def last_true(marks: Bools) -> Ints:
    """The position, from 1, of the last True along the last axis; 0 if none."""
    return np.where(marks, np.arange(1, marks.shape[1] + 1), 0).max(axis=1)
