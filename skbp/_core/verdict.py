"""The outcome of a test, and bounds that agree with its labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._families import Family, get_family
from .._notes import REASONS, Kind, Note

IMPOSSIBLE_PVALUE = 0.0
# The least alpha that flags is sought between these, to within this factor.
_LEAST_ALPHA, _MOST_ALPHA, _PRECISION = 1e-300, 0.999, 1.001
AnyVerdict = TypeVar("AnyVerdict", bound="Verdict")


class Steps(NamedTuple):
    """A test's working, and the statistic of its most significant side."""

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


class Retest(NamedTuple):
    """One test, which can be run again at another alpha."""

    alpha: float  # that of the verdict, after it was shared
    pvalue: float
    flags: Callable[[float], Bools]  # marks the rows that it flags at some alpha
    # Whether a value is flagged no later than all those nearer to the centre.
    is_by_value: bool = False


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Tests of one or more statistics. Each array has an entry for each test."""

    n: Ints
    n_outliers: Ints
    pvalue: Floats
    lower: Floats
    upper: Floats
    untested: dict[int, Kind] = field(default_factory=dict)  # the reason, by entry
    # A pickle holds none of these.
    notes: list[Note] = field(default_factory=list)
    steps: Callable[[], Steps] = Steps.none  # of the first entry; worked out if asked
    retest: Callable[[int], Retest] | None = None  # of any entry

    def state(self) -> dict[str, Any]:
        """The plain data that a pickle holds."""
        reasons = {j: kind.name for j, kind in self.untested.items()}
        own = {name: getattr(self, name) for name in self._stored()}
        return own | {"untested": reasons}

    @classmethod
    def from_state(cls: type[AnyVerdict], state: dict[str, Any]) -> AnyVerdict:
        """The inverse of `state`. Older formats hold further keys, which are unused."""
        own: dict[str, Any] = {name: state[name] for name in cls._stored()}
        own |= {k: v.ravel() for k, v in own.items() if isinstance(v, np.ndarray)}
        own["untested"] = {j: Kind[name] for j, name in own["untested"].items()}
        return cls(**own)

    @classmethod
    def _stored(cls) -> list[str]:
        passing = "notes", "steps", "retest"
        return [each.name for each in fields(cls) if each.name not in passing]

    def with_bounds(self: AnyVerdict, lower: Floats, upper: Floats) -> AnyVerdict:
        """This verdict with other bounds, for values that are each judged alone."""
        return replace(self, lower=lower, upper=upper)

    def with_impossible(
        self: AnyVerdict, n_flagged: Ints, n_impossible: Ints
    ) -> AnyVerdict:
        """Count in the values outside the limits, or outside the family's support."""
        pvalue = np.where(n_impossible.ravel() > 0, IMPOSSIBLE_PVALUE, self.pvalue)
        return replace(self, n_outliers=n_flagged.ravel(), pvalue=pvalue)

    def retests(self) -> list[Retest | None]:
        return [self.retest and self.retest(j) for j in range(len(self.n))]

    def with_pvalues(self: AnyVerdict, pvalues: Floats) -> AnyVerdict:
        """NaN leaves a p-value as it is."""
        return replace(self, pvalue=np.where(np.isnan(pvalues), self.pvalue, pvalues))

    def alone_bounds(self) -> tuple[Floats, Floats]:
        """A value beyond these would be flagged even if it were the only outlier."""
        return self.lower, self.upper

    def is_untested(self, reason: Kind) -> Bools:
        marks = np.zeros(len(self.n), dtype=bool)
        marks[[j for j, kind in self.untested.items() if kind is reason]] = True
        return marks

    def reason(self, j: int) -> str:
        """Why an entry was not tested, in words; empty if it was."""
        return REASONS[self.untested[j]] if j in self.untested else ""

    def note(self, j: int) -> str:
        """What a summary says of an entry."""
        return f"not tested: {self.reason(j)}" if j in self.untested else ""


@dataclass(frozen=True, kw_only=True)
class FittedVerdict(Verdict):
    """A verdict on values to which a location and a scale were fitted."""

    spec: list[Any]  # what a user would pass for the family of each entry
    location: Floats
    scale: Floats
    alone_lower: Floats
    alone_upper: Floats

    @staticmethod
    def by_rule(
        family: Family,
        pvalue: float,
        scale: float,
        lower: float = -np.inf,
        upper: float = np.inf,
    ) -> "FittedVerdict":
        """A verdict on residuals that needed no test, and has counted no rows yet."""
        return FittedVerdict(
            **entries(n=0, n_outliers=0, pvalue=pvalue, location=0.0, scale=scale),
            **entries(lower=lower, upper=upper, alone_lower=lower, alone_upper=upper),
            spec=[family.spec],
        )

    def alone_bounds(self) -> tuple[Floats, Floats]:
        return self.alone_lower, self.alone_upper

    def with_bounds(self: AnyVerdict, lower: Floats, upper: Floats) -> AnyVerdict:
        alone: dict[str, Any] = {"alone_lower": lower, "alone_upper": upper}
        return replace(self, lower=lower, upper=upper, **alone)

    def family_of(self, j: int) -> Family:
        return get_family(self.spec[j])


def entries(**numbers: Any) -> dict[str, Any]:
    """Make each number an array of one entry, for the verdict of a single test."""
    return {name: np.atleast_1d(each) for name, each in numbers.items()}


def least_alpha(flags: Callable[[float], Any], start: float) -> float:
    """The least alpha, from `start` on, at which a test `flags` something; or 1.

    The search does not depend on the user's alpha, so the result is a p-value.
    """
    low, high = max(start * _PRECISION, _LEAST_ALPHA), _MOST_ALPHA
    if low >= high or flags(low):
        return start
    if not flags(high):
        return 1.0
    while high > _PRECISION * low:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (low, middle) if flags(middle) else (middle, high)
    return float(high)


def matching_pvalue(pvalue: float, alpha: float, flagged: Bools) -> float:
    """Keep a p-value on the side of alpha that the labels call for."""
    if flagged.any():
        return min(pvalue, alpha)
    return max(pvalue, float(np.nextafter(alpha, 1)))


def parting_bounds(
    lower: Floats, upper: Floats, recorded: Floats, low: Ints, high: Ints
) -> tuple[Floats, Floats]:
    """Move bounds so that only the `low` and `high` ends of each column lie outside."""
    each, last = np.arange(len(recorded)), recorded.shape[1] - 1 - high
    under = np.where(low > 0, recorded[each, low - 1], -np.inf)
    over = np.where(high > 0, recorded[each, -high], np.inf)
    lower, upper = parting_bound(
        np.array([-lower, upper]),
        kept=np.array([-recorded[each, low], recorded[each, last]]),
        flagged=np.array([-under, over]),
    )
    return -lower, upper


def parting_bound(upper: Floats, kept: Floats, flagged: Floats) -> Floats:
    """Raise a bound to the last kept value; if it passes a flagged one, go midway."""
    midway = kept / 2 + flagged / 2
    midway = np.where(midway < flagged, midway, kept)  # No float may lie between them.
    passes = (upper >= flagged) & (flagged < np.inf)
    return np.maximum(np.where(passes, midway, upper), kept)
