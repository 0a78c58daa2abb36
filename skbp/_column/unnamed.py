"""The tests of columns whose family the user did not name: "any" and "auto"."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Bools, Ints, alike_ends, has_three_values
from .._choice import choose_by_likelihood, choose_families
from .._families import ANY
from .._notes import Kind, Note
from .._procedures.base import Procedure
from .._reading.limits import Interval
from .._tails import Tails
from .blocks import Block, within_support
from .column_fit import ColumnFit
from .scored import recording_step
from .settings import Settings

# Among fewer values, a good fit of the bulk is too little evidence for many flags.
_ENOUGH_TO_TRUST_A_FIT = 500
# Clean samples of these families often fail the tail test, so it cannot overrule them.
_POWER_TAILS = ("cauchy", "loglogistic", "frechet")


def fit_any(block: Block, settings: Settings, chosen: Bools | None = None) -> ColumnFit:
    """Run the tail test on all the columns, or the `chosen` ones."""
    tails = block.tails
    if settings.for_residuals:
        tails = Tails(block.described, settings.for_residuals)
    verdict = tails.test(settings.alpha, settings.tested_ends, chosen)
    fit = ColumnFit.of(
        len(verdict.n),
        ANY,
        **vars(verdict),
        is_ranked=True,
        centre=verdict.location,
        spread=verdict.scale,
        resolution=tails.described.data_step[slice(None) if chosen is None else chosen],
    )
    if block.censoring is None:
        return fit
    notes = [Note(Kind.CENSORED_AT_LIMITS, 0)]
    return replace(fit, n=np.array([block.x.shape[1]])).noting(notes)


def fit_auto(
    block: Block, settings: Settings, fit_block: Callable[[Block], ColumnFit]
) -> ColumnFit:
    """Take the best family. Fall back on "any" if it misfits, or misses a far value."""
    families = [*settings.candidates, *settings.scored_candidates]
    winners, fits = _choose(block, settings)
    has_far = block.tails.screened.sum(axis=0) > 0
    is_distribution_free, parts = ~fits & settings.takes_any, []
    winners[is_distribution_free] = -1
    for winner in sorted(set(winners.tolist()) - {-1}):
        family = families[winner]
        for part in within_support(block.under(family, winners == winner)):
            fit, places = fit_block(part), part.members
            misfits = (~fits[places]).nonzero()[0].tolist()
            parts.append(
                (places, fit.noting([Note(Kind.NO_FAMILY, j) for j in misfits]))
            )
            if settings.takes_any:
                misses_it = has_far[places] & (fit.n_outliers == 0)
                misses_it &= family.name not in _POWER_TAILS
                is_contradicted = _is_contradicted(fit, block.x.shape[1])
                is_distribution_free[places] = is_contradicted | misses_it

    if is_distribution_free.any():
        fit = fit_any(block, settings, is_distribution_free)
        parts.append((is_distribution_free.nonzero()[0], fit))
    fit = ColumnFit.join(len(block.x), parts)
    if block.censoring is not None:  # Only a family can rank what is censored.
        return fit
    centre, spread = block.tails.estimates
    return replace(fit, is_ranked=np.ones_like(fits), centre=centre, spread=spread)


def _is_contradicted(fit: ColumnFit, n: int) -> Bools:
    """Mark the misfits, and the columns with many flags but few values."""
    signs = [Kind.MISFIT, Kind.MISFIT_OF_ROWS]
    if n < _ENOUGH_TO_TRUST_A_FIT:
        signs.append(Kind.MANY_FLAGS)
    noted = [note.column or 0 for note in fit.notes if note.kind in signs]
    return np.bincount(noted, minlength=len(fit.n)) > 0


def _choose(block: Block, settings: Settings) -> tuple[Ints, Bools]:
    """The best of the candidates for each column, and whether it fits.

    The choice does not see the values that the tail test flags. A heavy-tailed family
    would otherwise win by explaining them.
    """
    described, (low, high) = block.described, block.tails.screened
    x, step, is_plain = described.x, described.data_step, described.common_share() == 0
    if block.censoring is not None:
        return _choose_for_censored(
            block, Interval(x[0, low], x[0, -1 - high]), settings
        )
    winners, fits = np.zeros(len(x), dtype=np.intp), np.zeros(len(x), dtype=bool)
    # These are too few to choose by, so the normal family stands.
    if x.shape[1] < Procedure.fewest:
        return winners, ~fits
    for start, stop, alike in alike_ends(low, high, x.shape[1]):
        # No family fits a common value, so one is chosen only if "any" is not allowed.
        alike = alike[is_plain[alike] | (not settings.takes_any)]
        alike = alike[has_three_values(x[alike, start:stop])]
        if len(alike):
            winners[alike], fits[alike] = choose_families(
                x[alike, start:stop],
                step[alike],
                settings.candidates,
                settings.scored_candidates,
            )
    return winners, fits & is_plain


def _choose_for_censored(
    block: Block, screened: Interval, settings: Settings
) -> tuple[Ints, Bools]:
    """Censored values share no bins, so the families are compared by likelihood."""
    observed = block.observed(0)
    near = observed.select(~screened.excludes(observed.x, observed.censoring))
    exact = near.x[near.censoring == 0]
    if len(exact) >= Procedure.fewest and has_three_values(exact[None])[0]:
        observed = near
    families = [*settings.candidates, *settings.scored_candidates]
    step = recording_step(observed, block.resolution)
    winner, fits = choose_by_likelihood(observed, step, families)
    return np.array([winner]), np.array([fits])
