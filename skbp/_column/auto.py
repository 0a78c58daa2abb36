"""family="auto": choose among the fits of one description."""

from dataclasses import replace

import numpy as np

from .._arrays import Bools, Ints, alike_ends, has_three_values
from .._notes import Kind, Note
from .._procedures.base import Procedure
from .choice import choose_families
from .column_fit import ColumnFit
from .description import Description, describe
from .named import fit_named, with_not_positive
from .settings import Settings
from .tails import STANDS_OUT, Tails

_ENOUGH_TO_VOUCH = 500  # among fewer values, a good fit of the rest proves little
# Under these, clean samples too often fail the tail test.
_HEAVY = ("cauchy", "loglogistic", "frechet")


def fit_auto(described: Description, settings: Settings) -> ColumnFit:
    """Take the family that fits best, and "any" where none does or the flags say so."""
    tails, (rows, n) = Tails(described, settings.alpha), described.x.shape
    low, high = tails.count(STANDS_OUT)
    winners, fits = _choose(described, low, high, settings)
    is_lawless, parts = ~fits & settings.takes_any, []
    zeros = np.zeros(rows, dtype=np.intp)
    takes_logs = np.array([each.log for each in settings.candidates])[winners]
    zeros[takes_logs] = (described.x[takes_logs] <= 0).sum(axis=1)

    choices = np.column_stack([winners, zeros])[~is_lawless].tolist()
    for winner, start in sorted(set(map(tuple, choices))):
        family = settings.candidates[winner]
        chosen = ~is_lawless & (winners == winner) & (zeros == start)
        places, part = chosen.nonzero()[0], described.select(chosen)
        if start:  # a log family describes only the positive values
            part = describe(
                part.x[:, start:], part.resolution, part.recorded[:, start:]
            )
        fit = fit_named(part, family, settings, start, is_chosen=True)
        if family.log:
            fit = with_not_positive(fit, part.x, start, settings)
        misfits = (~fits[places]).nonzero()[0].tolist()
        parts.append((places, fit.noting([Note(Kind.NO_FAMILY, j) for j in misfits])))
        if settings.takes_any:
            has_far = (low + high > 0)[places] & (family.name not in _HEAVY)
            misses_it = has_far & (fit.n_outliers == 0)
            is_lawless[places] = _is_doubted(fit, n) | misses_it

    if is_lawless.any():
        parts.append((is_lawless.nonzero()[0], tails.fit(settings, is_lawless)))
    centre, spread = tails.estimates
    return replace(ColumnFit.join(rows, parts), centre=centre, spread=spread)


def _is_doubted(fit: ColumnFit, n: int) -> Bools:
    """Mark the misfits, and those that flag many on little evidence."""
    kinds = [Kind.MISFIT] + [Kind.MANY_FLAGS] * (n < _ENOUGH_TO_VOUCH)
    is_doubted = np.zeros(len(fit.n), dtype=bool)
    is_doubted[[note.column or 0 for note in fit.notes if note.kind in kinds]] = True
    return is_doubted


def _choose(
    described: Description, low: Ints, high: Ints, settings: Settings
) -> tuple[Ints, Bools]:
    """The best of the candidates for each sample, and whether it fits.

    The choice does not see what the tail test flags: a heavy family would win by
    swallowing it.
    """
    x, step, is_plain = described.x, described.data_step, described.common_share() == 0
    winners, fits = np.zeros(len(x), dtype=np.intp), np.zeros(len(x), dtype=bool)
    if x.shape[1] < Procedure.fewest:  # too few to choose by: the normal family stands
        return winners, ~fits
    for start, stop, alike in alike_ends(low, high, x.shape[1]):
        # With a common value no family fits, so the race is run only if one is needed.
        alike = alike[is_plain[alike] | (not settings.takes_any)]
        alike = alike[has_three_values(x[alike, start:stop])]
        if len(alike):
            winners[alike], fits[alike] = choose_families(
                x[alike, start:stop], step[alike], settings.candidates
            )
    return winners, fits & is_plain
