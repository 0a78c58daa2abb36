"""P-values for new rows, column by column. Alpha is shared by Bonferroni's rule.

A column of a named family gets a `PivotalTail` at each tested end: on its values, or
on its normal scores if it was tested by those. Any other gets a `ConformalTail`.
An *entry* is one column of one group, as in a `ColumnFit`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import OUTWARD, Bools, Floats, Ints, Side, rows_by_group, sort_each, take
from .._column import (
    UNFITTED,
    ByScores,
    ByZScores,
    Column,
    ColumnFit,
    split_into_blocks,
)
from .._core import IMPOSSIBLE_PVALUE
from .._families import ANY
from .._notes import Kind
from .._reading.limits import OPEN, Interval
from .._reading.observations import Observations, Observed
from .._scores import DistinctRows, ScoredFit
from .._ties import CANCELLATION
from .conformal import ConformalTail
from .novelty_fit import ANY_CHANGE, BY_RANKS, BY_SCORES, BY_TAIL, NoveltyFit
from .pivotal import PivotalTail

# Under a named family, a past value is set aside only if a clean history would hold one
# so far out with this chance. Setting aside all that a test flags would, after a false
# alarm, shrink the scale and raise the rate. Nearer outliers stay in the history, where
# they move the median and Qn little, and only towards caution.
_GROSS_ALPHA = 1e-5
# The median and Qn need so many values.
_FEWEST = 3
_KNOWN = 10**12  # From so many values, they have no error.
_TAILS: dict[str, Any] = {"conformal": ConformalTail, "pivotal": PivotalTail}


class _Part(NamedTuple):
    """The tails of some entries, one for each tested end."""

    entries: Ints
    tails: list[Any]


@dataclass(frozen=True, kw_only=True)
class NewValuesFit(NoveltyFit):
    bounded: ColumnFit
    parts: list[_Part]
    tests: Ints  # of each entry: how many one-sided tests share alpha in its rows

    def state(self) -> dict[str, Any]:
        names = {kind: name for name, kind in _TAILS.items()}
        parts = [
            (entries, [(names[type(tail)], dict(vars(tail))) for tail in tails])
            for entries, tails in self.parts
        ]
        return super().state() | {"parts": parts}

    @classmethod
    def from_state(cls, state: dict[str, Any], bounded: ColumnFit) -> "NewValuesFit":
        parts = [
            _Part(entries, [_TAILS[name](**fields) for name, fields in tails])
            for entries, tails in state["parts"]
        ]
        own: dict[str, Any] = state | {"bounded": bounded, "parts": parts}
        return cls(**own)

    def bounds_of_values(self, end: str) -> Floats:
        return getattr(self.bounded, end)

    def shares(self, width: int) -> Floats:
        shares = np.zeros(len(self.tests))
        for entries, tails in self.parts:
            shares[entries] = len(tails) / self.tests[entries]
        return (shares * ~self.bounded.is_untested(Kind.TWO_VALUES)).reshape(-1, width)

    def pvalues(self, judged: Any, groups: Ints | None) -> Floats:
        values, width = judged.values, judged.values.shape[1]
        if groups is None:
            groups = np.zeros(len(values), dtype=np.intp)
        entries = (groups * width + np.arange(width)[:, None]).ravel()
        part_of, place = np.full((2, len(self.tests)), -1)
        for number, part in enumerate(self.parts):
            part_of[part.entries] = number
            place[part.entries] = range(len(part.entries))

        outwards = {tail.outward for part in self.parts for tail in part.tails}
        x = {each: judged.least_outlying(each).T.ravel() for each in outwards}
        pvalues, owners = np.full(values.size, np.nan), part_of[entries]
        for each in x.values():
            owners[(entries < 0) | np.isnan(each)] = -1
        for part, cells in zip(
            self.parts, rows_by_group(owners, len(self.parts)), strict=True
        ):
            own = entries[cells]
            least = np.min(
                [
                    tail.pvalue(x[tail.outward][cells], place[own])
                    for tail in part.tails
                ],
                axis=0,
            )
            pvalues[cells] = least * self.tests[own]
        pvalues = pvalues.reshape(width, len(values)).T
        return np.where(judged.is_unsupported(), IMPOSSIBLE_PVALUE, pvalues)


def fit_new_values(
    fit: ColumnFit,
    data: Observations,
    columns: list[Column],
    alternative: str,
    alpha: float,
) -> NewValuesFit:
    """Fit the history's `data`, to which the detector gave this `fit`."""
    untested = {"greater": "lower", "less": "upper"}.get(alternative)
    ends = [end for end in OUTWARD if end != untested]
    is_pair = fit.is_untested(Kind.TWO_VALUES)
    is_unfitted = np.logical_or.reduce([fit.is_untested(each) for each in UNFITTED])
    is_left, scored, parts = ~is_unfitted, {}, []
    for entry, own in fit.named_distributions().items():
        scored[entry], by_end = _fit_scored(own, data.entry(entry))
        parts.append(_Part(np.array([entry]), [by_end[end] for end in ends]))
        is_left[entry] = False
    for entries, table in data.side_by_side():
        named = (is_left & ~fit.is_ranked)[entries].nonzero()[0]
        options = [columns[entry % len(columns)] for entry in entries[named].tolist()]
        for places, by_end in _fit_named(table[:, named], options):
            parts.append(_Part(entries[named[places]], [by_end[end] for end in ends]))
            is_left[entries[named[places]]] = False
        if (rest := is_left[entries]).any():
            parts += _fit_conformal(table[:, rest], entries[rest], fit, ends, is_pair)

    # A column of two values takes no share of alpha, since neither of them is flagged.
    takes_a_share = np.zeros(len(fit.n), dtype=bool)
    for part in parts:
        takes_a_share[part.entries] = ~is_pair[part.entries]
    shares = takes_a_share.reshape(fit.groups, -1).sum(axis=1).clip(1)
    tests = len(ends) * shares.repeat(len(columns))

    bases = np.where(is_unfitted, "", ANY_CHANGE).astype(object)
    bounds = {-1: fit.lower.copy(), 1: fit.upper.copy()}
    for entries, tails in parts:
        if (entry := int(entries[0])) in scored:
            cuts = {
                tail.outward: tail.bound(alpha, tests[entries])[0] for tail in tails
            }
            own = scored[entry].with_cuts(cuts.get(-1, -np.inf), cuts.get(1, np.inf))
            scored[entry], bases[entry] = own, BY_SCORES
            if not own.has_exposure:
                bounds[-1][entry], bounds[1][entry] = own.bounds()
        else:
            for tail in tails:
                bounds[tail.outward][entries] = tail.bound(alpha, tests[entries])
            bases[entries] = tails[0].basis(alpha, tests[entries])
    supports = np.array([each.family.support for each in columns] * fit.groups, float)
    supports[list(scored)] = OPEN  # Their bounds keep to it by themselves.
    for end, support in zip(OUTWARD, supports.T, strict=True):
        if end in ends:
            bound, outward = bounds[OUTWARD[end]], OUTWARD[end]
            is_beyond = (outward * bound > outward * support) & ~is_unfitted
            bound[is_beyond] = support[is_beyond]
    bounded = _with_new_models(fit, scored, np.isin(bases, [BY_TAIL, BY_RANKS]))
    return NewValuesFit(
        bounded=bounded.with_bounds(bounds[-1], bounds[1]),
        alpha=alpha,
        bases=bases.tolist(),
        parts=parts,
        tests=tests,
    )


def _with_new_models(
    fit: ColumnFit, scored: dict[int, ScoredFit], is_conformal: Bools
) -> ColumnFit:
    """Put in the `scored` fits. Where "auto" chose a shape, "any" takes its place."""
    parts, spec, is_dropped = [], list(fit.spec), np.zeros(len(fit.n), dtype=bool)
    for part in fit.parts:
        if (entry := int(part.entries[0])) in scored:
            part = part._replace(model=ByScores(scored[entry]))
        elif part.model.scored:
            part = part._replace(model=ByZScores(ANY.on_log_scale, ANY.median))
            spec[entry], is_dropped[entry] = ANY.spec, True
        parts.append(part)
    return replace(
        fit,
        family=np.where(is_conformal, ANY.name, fit.family).tolist(),
        spec=spec,
        location=np.where(is_dropped, fit.centre, fit.location),
        scale=np.where(is_dropped, fit.spread, fit.scale),
        parts=parts,
    )


def _fit_scored(
    fit: ScoredFit, observed: Observed
) -> tuple[ScoredFit, dict[Side, PivotalTail]]:
    """Fit the normal scores again, without those of gross errors."""
    if fit.totals is not None:  # Those allow for the error of the fit already.
        return fit, PivotalTail.of_zscores(_KNOWN)
    observed = observed.sorted()
    support = fit.family.possible(observed.exposure)
    observed = observed.select(~support.excludes(observed.x, observed.censoring))
    scores = fit.spread_scores(DistinctRows.of(observed))
    critical = PivotalTail.of_zscores(len(scores))["upper"].bound(
        _GROSS_ALPHA, np.array([2 * len(scores)])
    )
    kept = scores[np.abs(fit.standardize(scores)) <= critical]
    if _FEWEST <= len(kept) < len(scores):
        fit, scores = fit.with_estimates(kept), kept
    return fit, PivotalTail.of_zscores(len(scores))


def _fit_named(
    table: Floats, columns: list[Column], is_clean: bool = False
) -> Iterator[tuple[Ints, dict[Side, PivotalTail]]]:
    """Yield the places of columns that can be fitted, with their tails.

    Unless the table `is_clean`, a block with gross errors is fitted again without them.
    """
    supports = np.reshape([each.family.support for each in columns], (-1, 2))
    if np.isfinite(supports).any():
        table = np.where(Interval(*supports.T).excludes(table), np.nan, table)
    for block in split_into_blocks(table, columns, _FEWEST) if columns else ():
        if block.untestable:
            continue
        tails, tests = PivotalTail.fit(block), np.array([2 * block.x.shape[1]])
        lower, upper = (
            tails[end].bound(_GROSS_ALPHA, tests)[:, None] for end in OUTWARD
        )
        if is_clean or not (is_gross := (block.x < lower) | (block.x > upper)).any():
            yield block.members, tails
            continue
        rest = np.where(is_gross, np.nan, block.recorded).T
        own = [columns[j] for j in block.members]
        for places, tails in _fit_named(rest, own, is_clean=True):
            yield block.members[places], tails


def _fit_conformal(
    table: Floats, entries: Ints, fit: ColumnFit, ends: list[Side], is_pair: Bools
) -> list[_Part]:
    """Fit the values that the detector kept. Constant columns have no tail to fit."""
    is_flagged = (table < fit.lower[entries]) | (table > fit.upper[entries])
    x, n = sort_each(
        (np.where(is_flagged, np.nan, table) if is_flagged.any() else table).T
    )
    first, last = x[:, 0] / 2, take(x, n[:, None] - 1)[:, 0] / 2
    is_constant = fit.is_untested(Kind.CONSTANT)[entries] | (first == last)
    # Outliers may have hidden that the other values differ only by rounding errors.
    has_outliers = is_flagged.any(axis=0) | (fit.n_outliers[entries] > 0)
    is_constant |= has_outliers & (last - first <= CANCELLATION * np.abs(last))
    if is_constant.all():
        return []
    # The gap between two values is the only step that they show.
    step = np.where(
        is_pair[entries], 2 * (last - first).clip(max=1e300), fit.resolution[entries]
    )
    if is_constant.any():
        x, n, step, entries = (each[~is_constant] for each in (x, n, step, entries))
    # Where the detector's own bound stops short of zero, small values err by a ratio.
    by_ratio = {"lower": fit.lower[entries] > 0, "upper": fit.upper[entries] < 0}
    tails = [ConformalTail.fit(x, n, step, OUTWARD[end], by_ratio[end]) for end in ends]
    for tail in tails:
        tail.ignore_ranks(is_pair[entries])
    return [_Part(entries, tails)]
