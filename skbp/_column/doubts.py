"""Find the reasons to doubt a verdict: ties, codes, and a family that does not fit.

The constants let about one fit in five hundred warn under the right family, clean or
with 3% outliers. ``benchmarks/family_choice.py`` measures that.
"""

from collections.abc import Sequence

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._laws.families import FAMILIES, Family
from .._notes import MOST_NAMED, Kind, Note
from .choice import PREFERENCE, is_good_fit
from .column_fit import ColumnFit
from .costs import OUTER, PRICE, Bins, Candidate, cost_at, race
from .description import Description
from .tails import STANDS_OUT, Tails

# The values contradict a family outright at this cost, in nats.
_A_BIN, _A_VALUE = 0.9, 0.004
# A smaller cost will do if a rival wins by this margin: at n = 100, and from n = 250.
_MARGINS, _MARGIN_SIZES = (5.0, 8.0), (100, 250)
_NOISE_A_BIN = 0.25  # a rival seldom pays less, so most rows need no rival
_TO_SPARE = 1.4  # these bins forgive all far values, so a rival must fit them easily
_MAY_BE_MASKED = 0.02  # a value this far into a tail may be a hidden outlier
_PEAK = 5  # a density at an end this many times that of the middle half

# Flags are many beyond this share, and beyond what 3% of outliers and their swamped
# neighbours come to.
_MANY_SHARE = 0.05
_USUAL_SHARE, _SWAMPED = 0.03, 4.5


def note_ties(described: Description) -> tuple[list[Note], Bools]:
    """Note what ties do to a named family, and mark the samples that they spare."""
    if described.ties is None:
        return [], np.ones(len(described.x), dtype=bool)
    notes, shares, is_flat = [], described.common_share(), described.is_flat()
    if described.resolution is None:
        notes += [Note(Kind.ZERO_SCALE, row) for row in described.ties.rows.tolist()]
    for row in shares.nonzero()[0].tolist():
        notes.append(Note(Kind.COMMON_VALUE, row, f"{shares[row]:.0%} of its values"))
    if not described.given_step and is_flat.any():
        steps = described.data_step
        is_guess = is_flat & (shares == 0) & ~described.has_spikes
        for row in is_guess.nonzero()[0].tolist():
            notes.append(Note(Kind.GUESSED_STEP, row, f"step {steps[row]:.3g}"))
    return notes, (shares == 0) & ~is_flat


def note_masking(
    described: Description, is_inflated: Bools, flagged: Ints, alternative: str
) -> list[Note]:
    """Note where the tail test finds more at a tested end than were `flagged` there."""
    if not is_inflated.any():
        return []
    far = Tails(described.select(is_inflated), STANDS_OUT).count(STANDS_OUT)
    is_tested = np.array([["greater"], ["less"]]) != alternative
    missed = ((far - flagged[:, is_inflated]).clip(0) * is_tested).sum(axis=0)
    return [
        Note(Kind.MASKED, row, f"{count} not flagged")
        for row, count in zip(is_inflated.nonzero()[0].tolist(), missed, strict=True)
        if count
    ]


def doubt_flags(
    described: Description,
    doubted: Bools,
    family: Family,
    fit: ColumnFit,
    low: Ints,
    rivals: Sequence[Family],
) -> list[Note]:
    """Note the `doubted` samples that contradict the family, or have many flags.

    The `low` first values are flagged. A note names one of the `rivals` if it fits.
    """
    rows, n = doubted.nonzero()[0], described.x.shape[1]
    misfits = {}
    if not _peaks_at_an_end(family):
        misfits = _find_misfits(described, rows, family, fit, rivals)
    notes = [Note(Kind.MISFIT, row, advice) for row, advice in misfits.items()]

    count = fit.n_outliers
    is_many = (count > _MANY_SHARE * n) & (count >= _USUAL_SHARE * n + _SWAMPED)
    is_many[list(misfits)] = False
    if len(rows := (is_many & doubted).nonzero()[0]):
        # Far values are outliers under any family, and so may a few neighbours be.
        ends = np.array([low[rows], count[rows] - low[rows]])
        is_near = (ends - described.count_far(rows) > _SWAMPED).any(axis=0)
        for row in rows[is_near].tolist():
            notes.append(Note(Kind.MANY_FLAGS, row, f"{count[row] / n:.1%}"))
    return notes


def _find_misfits(
    described: Description,
    rows: Ints,
    family: Family,
    fit: ColumnFit,
    rivals: Sequence[Family],
) -> dict[int, str]:
    """Those of `rows` that contradict the family, each with advice for the user."""
    x = described.x if len(rows) == len(described.x) else described.x[rows]
    n, shares = x.shape[1], _outer_shares(x, family, fit, rows)
    bins = Bins.of(x, described.data_step[rows], *np.maximum(OUTER, shares))
    benefit = 1 if family.distribution is None else 2  # a fit can stall at an edge
    margin = benefit * max(float(np.interp(n, _MARGIN_SIZES, _MARGINS)), _A_VALUE * n)
    outright = benefit * (_A_BIN * bins.filled + _A_VALUE * n)
    # Outliers have their price under the right family too, flagged or masked.
    surplus = n * np.maximum(shares - _MAY_BE_MASKED, 0).sum(axis=0)
    outright += PRICE * np.maximum(fit.n_outliers[rows], surplus)
    doubtful = np.minimum(margin + _NOISE_A_BIN * bins.filled, outright)

    cost = cost_at(bins, family, fit.location[rows], fit.scale[rows])
    is_misfit, advice = np.zeros(len(x), dtype=bool), np.full(len(x), "", dtype=object)
    # The likeliest rivals settle most of many samples. But the others must race where
    # they may yet win, and for the first few, whose warning names the best.
    racing, fields = cost > doubtful, [list(FAMILIES.values()) if rivals else []]
    if rivals and racing.sum() > MOST_NAMED:
        fields.insert(0, [FAMILIES[name] for name in PREFERENCE])
    for field in fields:
        if not racing.any():
            break
        others = [each for each in field if each is not family]
        own, costs = _race_rivals(bins.select(racing), x[racing, 0] > 0, family, others)
        own = np.minimum(own, cost[racing])
        rival = costs.min(axis=0, initial=np.inf)
        is_beaten = (own - rival > margin) & (own > doubtful[racing])
        is_misfit[racing] = is_beaten | (own > outright[racing])
        if rivals and field is fields[-1]:
            advice[racing] = _advise(bins.select(racing), costs, others, rivals)
        racing[racing] = own > doubtful[racing]
        racing &= ~is_misfit | (is_misfit.cumsum() <= MOST_NAMED)
    return dict(zip(rows[is_misfit].tolist(), advice[is_misfit], strict=True))


def _race_rivals(
    bins: Bins, takes_logs: Bools, family: Family, others: Sequence[Family]
) -> tuple[Floats, Floats]:
    """Return the family's own cost, and those of the `others`."""
    free, if_positive = np.zeros(len(takes_logs)), np.where(takes_logs, 0, np.inf)
    entrants = [
        Candidate(each, True, if_positive if each.log else free) for each in others
    ]
    costs = race(bins, [Candidate(family, True, free, is_wanted=True), *entrants])
    return costs[0], costs[1:]


def _advise(
    bins: Bins, costs: Floats, others: Sequence[Family], allowed: Sequence[Family]
) -> list[str]:
    """Name the best of the families that the test takes, if it fits."""
    names = {each.name for each in allowed}
    bonus = [
        PREFERENCE.get(each.name, 0) if each.name in names else -np.inf
        for each in others
    ]
    winners = (costs - np.array(bonus)[:, None]).argmin(axis=0)
    fits = is_good_fit(_TO_SPARE * costs[winners, np.arange(len(winners))], bins)
    return [
        f"{others[i].name!r} fits better" if is_good and bonus[i] >= 0 else "try 'any'"
        for i, is_good in zip(winners.tolist(), fits.tolist(), strict=True)
    ]


def _peaks_at_an_end(family: Family) -> bool:
    """Bins at such a peak hinge on the location more finely than it can be fitted."""
    if family.distribution is None:
        return False
    levels = np.array([[1e-5, 1e-4], [0.25, 0.75], [1 - 1e-4, 1 - 1e-5]])
    # Width per unit of probability is the inverse of the density.
    low, middle, high = np.diff(family.quantile(levels)) / np.diff(levels)
    return bool(min(low, high) < middle / _PEAK)


def _outer_shares(x: Floats, family: Family, fit: ColumnFit, rows: Ints) -> Floats:
    """The share at each end that is flagged, or so far out that it may be masked."""
    z = family.quantile(np.array([[_MAY_BE_MASKED], [1 - _MAY_BE_MASKED]]))
    with np.errstate(over="ignore"):
        lower, upper = family.inverse(fit.location[rows] + fit.scale[rows] * z)
    under = x < np.fmax(lower, fit.lower[rows])[:, None]
    over = x >= np.fmin(upper, fit.upper[rows])[:, None]
    return np.array([under.sum(axis=1), over.sum(axis=1)]) / x.shape[1]
