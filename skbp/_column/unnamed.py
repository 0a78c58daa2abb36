"""The tests of columns whose family the user did not name: "any" and "auto"."""

from dataclasses import replace

import numpy as np

from .._arrays import Bools, Ints, alike_ends, has_three_values
from .._choice import choose_families
from .._families import ANY, LocationScale
from .._notes import Kind, Note
from .._procedures.base import Procedure
from .._tails import Tails
from .._ties import Description, describe
from .column_fit import ColumnFit
from .named import fit_named, within_support
from .scored import fit_scored_block
from .settings import Settings

# Among fewer values, a good fit of the bulk is too little evidence for many flags.
_ENOUGH_TO_TRUST_A_FIT = 500
# Clean samples of these families often fail the tail test, so it cannot overrule them.
_POWER_TAILS = ("cauchy", "loglogistic", "frechet")


def fit_any(tails: Tails, settings: Settings, chosen: Bools | None = None) -> ColumnFit:
    """Run the tail test on all the columns, or the `chosen` ones."""
    verdict = tails.test(settings.alpha, settings.tested_ends, chosen)
    return ColumnFit.of(
        len(verdict.n),
        ANY,
        **vars(verdict),
        centre=verdict.location,
        spread=verdict.scale,
        resolution=tails.described.data_step[slice(None) if chosen is None else chosen],
    )


def fit_auto(tails: Tails, settings: Settings) -> ColumnFit:
    """Take the best family. Fall back on "any" if it misfits, or misses a far value."""
    described, (n_columns, n) = tails.described, tails.described.x.shape
    low, high = tails.screened
    winners, fits = _choose(described, low, high, settings)
    is_distribution_free, parts = ~fits & settings.takes_any, []
    families = [*settings.candidates, *settings.scored_candidates]
    least = np.array([each.support.low for each in families])[winners]
    zeros, has_zeros = np.zeros(n_columns, dtype=np.intp), described.x[:, 0] < least
    zeros[has_zeros] = (described.x[has_zeros] < least[has_zeros, None]).sum(axis=1)

    choices = np.column_stack([winners, zeros])[~is_distribution_free].tolist()
    for winner, start in sorted(set(map(tuple, choices))):
        family = families[winner]
        chosen = ~is_distribution_free & (winners == winner) & (zeros == start)
        places, part = chosen.nonzero()[0], described.select(chosen)
        if start:  # The family describes only the values within its support.
            part = describe(
                part.x[:, start:], part.resolution, part.recorded[:, start:]
            )
        if isinstance(family, LocationScale):
            fit = fit_named(part, family, settings, start, is_chosen=True)
        else:
            fit = fit_scored_block(
                part.recorded, part.resolution, family, settings, start
            )
        fit = within_support(fit, family, part.x, start, settings)
        misfits = (~fits[places]).nonzero()[0].tolist()
        parts.append((places, fit.noting([Note(Kind.NO_FAMILY, j) for j in misfits])))
        if settings.takes_any:
            has_far = (low + high > 0)[places] & (family.name not in _POWER_TAILS)
            misses_it = has_far & (fit.n_outliers == 0)
            is_distribution_free[places] = _is_contradicted(fit, n) | misses_it

    if is_distribution_free.any():
        fit = fit_any(tails, settings, is_distribution_free)
        parts.append((is_distribution_free.nonzero()[0], fit))
    centre, spread = tails.estimates
    return replace(ColumnFit.join(n_columns, parts), centre=centre, spread=spread)


def _is_contradicted(fit: ColumnFit, n: int) -> Bools:
    """Mark the misfits, and the columns with many flags but few values."""
    signs = [Kind.MISFIT] + [Kind.MANY_FLAGS] * (n < _ENOUGH_TO_TRUST_A_FIT)
    noted = [note.column or 0 for note in fit.notes if note.kind in signs]
    return np.bincount(noted, minlength=len(fit.n)) > 0


def _choose(
    described: Description, low: Ints, high: Ints, settings: Settings
) -> tuple[Ints, Bools]:
    """The best of the candidates for each column, and whether it fits.

    The choice does not see the `low` and `high` values that the tail test flags. A
    heavy-tailed family would otherwise win by explaining them.
    """
    x, step, is_plain = described.x, described.data_step, described.common_share() == 0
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
