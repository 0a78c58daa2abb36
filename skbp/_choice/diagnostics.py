"""Diagnostics of a verdict: heavy ties, masking, and a family that does not fit.

The constants let about one fit in five hundred warn under the right family, clean or
with 3% outliers. ``benchmarks/family_choice.py`` measures that. `binned_likelihood.py`
defines `nll`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints
from .._families import LOCATION_SCALE, Family, LocationScale
from .._notes import MOST_NAMED, Kind, Note
from .._scores import DistinctRows, RobustFit, ScoredFit, dispersion_score, fit_robustly
from .._tails import Tails
from .._ties import Description, describe
from .binned_likelihood import (
    OUTER_SHARE,
    OUTLIER_PENALTY,
    Bins,
    Candidate,
    fit_candidates,
    nll_at,
    nll_of,
)
from .choice import is_good_fit

# A family is contradicted if its nll passes this much a bin, plus this much a value.
_MISFIT_A_BIN = 0.9
_MISFIT_A_VALUE = 0.004
_MISFIT_A_BIN_WITHOUT_FLAGS = 1.2
# Normal scores are far, and gross, from these sizes.
_FAR_SCORE, _GROSS_SCORE = 2.8, 8
# They are overdispersed if their squares have the first chance. At the second, a wider
# family is fitted. It must gain this much log likelihood, plus this much a value.
_DISPERSED, _SUSPECT = 0.004, 0.1
_WIDER_MARGIN, _WIDER_A_VALUE = 3.5, 0.0005
# It is also contradicted if another family's nll is lower by a margin, which grows
# from the first of these to the second between the two sizes.
_MARGINS = 5.0, 8.0
_MARGIN_SIZES = 100, 250
# No family's nll is usually under this much a bin. So where ours is within the margin
# of that, no other need be fitted.
_NOISE_A_BIN = 0.25
# These bins allow all far values to be outliers, which flatters every family. One is
# recommended only if it would fit with this many times its nll.
_TO_SPARE = 1.4
# A value with a smaller tail probability than this may be a masked outlier.
_MAY_BE_MASKED = 0.02

# Flags are many if they are over this share of the values,
_MANY_SHARE = 0.05
# and more than a usual share of outliers, plus the neighbours that those swamp.
_USUAL_SHARE = 0.03
_SWAMPED = 4.5
_SEVERAL = 3  # So many are enough under a fixed variance.


class FlaggedFit(NamedTuple):
    """What the diagnostics need to know of each column's fit."""

    location: Floats
    scale: Floats
    lower: Floats
    upper: Floats
    flagged: Ints  # how many values at each end, in the shape (2, columns)


def note_ties(described: Description) -> tuple[list[Note], Bools]:
    """Note what ties do to a named family, and mark the columns that they spare."""
    if described.ties is None:
        return [], np.ones(len(described.x), dtype=bool)
    notes = []
    shares = described.common_share()
    is_mostly_constant = described.is_mostly_constant()
    if described.resolution is None:
        notes += [Note(Kind.ZERO_SCALE, j) for j in described.ties.columns.tolist()]
    for j in shares.nonzero()[0].tolist():
        notes.append(Note(Kind.COMMON_VALUE, j, f"{shares[j]:.0%} of its values"))
    if not described.given_step and is_mostly_constant.any():
        steps = described.data_step
        is_guess = is_mostly_constant & (shares == 0) & ~described.has_rare_departures
        for j in is_guess.nonzero()[0].tolist():
            notes.append(Note(Kind.GUESSED_STEP, j, f"step {steps[j]:.3g}"))
    return notes, (shares == 0) & ~is_mostly_constant


def note_masking(
    described: Description, is_inflated: Bools, flagged: Ints, is_tested: Bools
) -> list[Note]:
    """Note where the tail test finds more at a tested end than were `flagged` there."""
    if not is_inflated.any():
        return []
    far = Tails(described.select(is_inflated)).screened
    missed = ((far - flagged[:, is_inflated]).clip(0) * is_tested).sum(axis=0)
    return [
        Note(Kind.MASKED, j, f"{count} not flagged")
        for j, count in zip(is_inflated.nonzero()[0].tolist(), missed, strict=True)
        if count
    ]


def diagnose_flags(
    described: Description,
    chosen: Bools,
    family: LocationScale,
    fit: FlaggedFit,
    rivals: Sequence[Family],
) -> list[Note]:
    """Note the `chosen` columns that contradict the family, or have many flags.

    A note names one of the `rivals` if it fits.
    """
    columns, n = chosen.nonzero()[0], described.x.shape[1]
    misfits = {}
    # The counts near such a peak depend on the location more finely than it can be
    # estimated, so the fit cannot be checked.
    if not family.peaks_at_an_end():
        misfits = _find_misfits(described, columns, family, fit, rivals)
    notes = [Note(Kind.MISFIT, j, advice) for j, advice in misfits.items()]

    count = fit.flagged.sum(axis=0)
    is_many = _are_many(count, n)
    is_many[list(misfits)] = False
    if len(columns := (is_many & chosen).nonzero()[0]):
        # Far values are outliers under any family, and so may a few neighbours be.
        ends = fit.flagged[:, columns]
        is_near = (ends - described.count_far(columns) > _SWAMPED).any(axis=0)
        for j in columns[is_near].tolist():
            notes.append(Note(Kind.MANY_FLAGS, j, f"{count[j] / n:.1%}"))
    return notes


def _are_many(count: Ints, n: int) -> Bools:
    return (count > _MANY_SHARE * n) & (count >= _USUAL_SHARE * n + _SWAMPED)


def note_overdispersion(
    fit: ScoredFit, robust: RobustFit, rows: DistinctRows, scores: Floats
) -> list[Note]:
    """Note if the sorted normal `scores` vary more than the family allows.

    Errors are no overdispersion. So gross scores do not count, nor do those far ones
    that have no counterpart at the other end.
    """
    wider, n = fit.family.wider, len(scores)
    assert wider
    near = scores[np.abs(scores) < _GROSS_SCORE]
    excess = int(np.sign(near[np.abs(near) > _FAR_SCORE]).sum())
    near = near[max(-excess, 0) : len(near) - max(excess, 0)]
    squares = np.minimum(near**2, _FAR_SCORE**2).sum()
    chance = special.chdtrc(len(near) - 1, squares) if 2 * len(near) > n else 0
    # Small counts show it at one end only. The likelihoods then tell it from errors.
    is_lopsided = n - len(near) > 1
    if is_lopsided and fit.totals:
        # A long column is lopsided by chance, and the wider family is slow to fit.
        is_lopsided = dispersion_score(fit, rows) > 1
    if chance > _DISPERSED and (chance < _SUSPECT or is_lopsided):
        gain = (
            fit_robustly(wider, rows, fit.step).log_likelihood - robust.log_likelihood
        )
        if gain > _WIDER_MARGIN + _WIDER_A_VALUE * n:
            chance = 0
    kind = Kind.MISFIT if fit.is_plain else Kind.MISFIT_OF_ROWS
    return (
        [Note(kind, 0, f"{wider.name!r} fits better")] if chance <= _DISPERSED else []
    )


def diagnose_scores(
    fit: ScoredFit, robust: RobustFit, rows: DistinctRows, scores: Floats, flagged: Ints
) -> list[Note]:
    """Note if the sorted normal `scores` of one column contradict its family.

    Overdispersion widens the bounds and so hides errors. It is noted even if nothing is
    `flagged` at either end.
    """
    kind = Kind.MISFIT if fit.is_plain else Kind.MISFIT_OF_ROWS
    n, count = len(scores), flagged.sum()
    kept = scores[flagged[0] : n - flagged[1]]
    is_unchecked = (
        fit.family.wider and not fit.family.step
    )  # Counts are, before a test.
    if is_unchecked and (notes := note_overdispersion(fit, robust, rows, scores)):
        return notes
    if fit.totals and fit.family.wider:
        # Among few rows, no test can tell several moderate errors from overdispersion.
        moderate = count - np.count_nonzero(np.abs(scores) >= _GROSS_SCORE)
        if moderate >= max(_SEVERAL, _MANY_SHARE * n):
            return [Note(Kind.MANY_COUNTS, 0, repr(fit.family.wider.name))]
    if kept[0] < kept[-1]:
        bins = Bins.of(kept[None], np.zeros(1))
        a_bin = _MISFIT_A_BIN if count else _MISFIT_A_BIN_WITHOUT_FLAGS
        nll = nll_of(bins, special.ndtr(bins.edges))[0]
        if nll > _MARGINS[0] + a_bin * bins.filled[0] + _MISFIT_A_VALUE * n:
            return [Note(kind, 0, "try 'any'" if fit.is_plain else "")]
    if _are_many(count, n):
        far = describe(scores[None]).count_far(np.zeros(1, dtype=np.intp))[:, 0]
        if (flagged - far > _SWAMPED).any():
            kind = Kind.MANY_FLAGS if fit.is_plain else kind
            return [Note(kind, 0, f"{count / n:.1%}")]
    return []


def _find_misfits(
    described: Description,
    columns: Ints,
    family: LocationScale,
    fit: FlaggedFit,
    rivals: Sequence[Family],
) -> dict[int, str]:
    """Those of `columns` that contradict the family, each with advice for the user."""
    x = described.x if len(columns) == len(described.x) else described.x[columns]
    n, shares = x.shape[1], _outer_shares(x, family, fit, columns)
    bins = Bins.of(x, described.data_step[columns], *np.maximum(OUTER_SHARE, shares))
    leniency = family.misfit_leniency
    margin = leniency * max(
        float(np.interp(n, _MARGIN_SIZES, _MARGINS)), _MISFIT_A_VALUE * n
    )
    outright = leniency * (_MISFIT_A_BIN * bins.filled + _MISFIT_A_VALUE * n)
    # Outliers add their penalty under the right family too, whether flagged or masked.
    surplus = n * np.maximum(shares - _MAY_BE_MASKED, 0).sum(axis=0)
    outright += OUTLIER_PENALTY * np.maximum(
        fit.flagged[:, columns].sum(axis=0), surplus
    )
    suspicious = np.minimum(margin + _NOISE_A_BIN * bins.filled, outright)

    nll = nll_at(bins, family, fit.location[columns], fit.scale[columns])
    is_misfit, advice = np.zeros(len(x), dtype=bool), np.full(len(x), "", dtype=object)
    # To save time on a wide table, the normal and lognormal families are tried first.
    # The others are fitted only where they may yet win, and for the first few misfits,
    # whose warning names the best family.
    undecided = nll > suspicious
    rounds = [list(LOCATION_SCALE.values()) if rivals else []]
    if rivals and undecided.sum() > MOST_NAMED:
        rounds.insert(0, [each for each in rounds[0] if each.preference])
    for entrants in rounds:
        if not undecided.any():
            break
        others = [each for each in entrants if each != family]
        own, nlls = _fit_rivals(bins.select(undecided), x[undecided, 0], family, others)
        own = np.minimum(own, nll[undecided])
        rival = nlls.min(axis=0, initial=np.inf)
        is_beaten = (own - rival > margin) & (own > suspicious[undecided])
        is_misfit[undecided] = is_beaten | (own > outright[undecided])
        if rivals and entrants is rounds[-1]:
            advice[undecided] = _advise(bins.select(undecided), nlls, others, rivals)
        undecided[undecided] = own > suspicious[undecided]
        undecided &= ~is_misfit | (is_misfit.cumsum() <= MOST_NAMED)
    return dict(zip(columns[is_misfit].tolist(), advice[is_misfit], strict=True))


def _fit_rivals(
    bins: Bins, least: Floats, family: Family, others: Sequence[Family]
) -> tuple[Floats, Floats]:
    """Return the family's own nll, and those of the `others`."""
    free = np.zeros(len(least))
    entrants = [
        Candidate(each, True, np.where(each.support.excludes(least), np.inf, 0))
        for each in others
    ]
    nlls = fit_candidates(
        bins, [Candidate(family, True, free, must_converge=True), *entrants]
    )
    return nlls[0], nlls[1:]


def _advise(
    bins: Bins, nlls: Floats, others: Sequence[Family], allowed: Sequence[Family]
) -> list[str]:
    """Name the best of the families that the test takes, if it fits."""
    bonus = [(each.preference or 0) if each in allowed else -np.inf for each in others]
    winners = (nlls - np.array(bonus)[:, None]).argmin(axis=0)
    fits = is_good_fit(_TO_SPARE * nlls[winners, np.arange(len(winners))], bins)
    return [
        f"{others[i].name!r} fits better" if is_good and bonus[i] >= 0 else "try 'any'"
        for i, is_good in zip(winners.tolist(), fits.tolist(), strict=True)
    ]


def _outer_shares(x: Floats, family: Family, fit: FlaggedFit, columns: Ints) -> Floats:
    """The share at each end that is flagged, or so far out that it may be masked."""
    z = family.quantile(np.array([[_MAY_BE_MASKED], [1 - _MAY_BE_MASKED]]))
    with np.errstate(over="ignore"):
        lower, upper = family.inverse(fit.location[columns] + fit.scale[columns] * z)
    under = x < np.fmax(lower, fit.lower[columns])[:, None]
    over = x >= np.fmin(upper, fit.upper[columns])[:, None]
    return np.array([under.sum(axis=1), over.sum(axis=1)]) / x.shape[1]
