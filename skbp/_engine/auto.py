"""Settle each column's family: its own, or the one that "auto" chooses."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._goodness.choice import choose_families
from .._laws.families import ANY, FAMILIES, Family
from .._procedures.base import alike_ends
from .._procedures.tail import TailTest
from .._ties.runs import has_three_values
from .._ties.untie import untie
from .._typing import Floats, Ints
from . import notes
from .findings import Findings, blank_verdicts
from .notes import Note
from .settings import Column, Settings

_GLARING = 0.05  # the tail test's level here; fixed, so that alpha changes no choice
_ENOUGH_TO_VOUCH = 500  # among fewer values, a fit of the bulk proves little
# Under these, clean samples are too often glaring to the tail test.
_HEAVY = ("cauchy", "loglogistic", "frechet")


class Chosen(NamedTuple):
    family: Family  # the best of the candidates
    fits: bool
    has_glaring: bool  # values that the tail test flags


def settle_families(
    x: Floats, sizes: Ints, columns: Sequence[Column], settings: Settings
) -> tuple[Findings, dict[int, Chosen]]:
    """Return findings that hold only the families, and the choices that were made."""
    families = [column.family or FAMILIES["normal"] for column in columns]
    findings, by_size = Findings(blank_verdicts(len(x)), families), defaultdict(list)
    for j, (column, n) in enumerate(zip(columns, sizes.tolist(), strict=True)):
        if column.family is None and n >= TailTest.fewest:
            by_size[n].append(j)
    choices: dict[int, Chosen] = {}
    for n, alike in by_size.items():
        members = np.array(alike)[has_three_values(x[alike, :n])].tolist()
        choices |= dict(zip(members, _choose(x[members, :n], settings), strict=True))
    for j, chosen in choices.items():
        families[j] = ANY if settings.takes_any and not chosen.fits else chosen.family
        if not settings.takes_any and not chosen.fits:
            findings.notes.append(Note(j, notes.NO_FAMILY))
    return findings, choices


def regretted(findings: Findings, choices: dict[int, Chosen]) -> list[int]:
    """The columns whose verdict speaks against the family that was chosen.

    It is a misfit, flags many on little evidence, or has swallowed a glaring value.
    """
    sizes = findings.verdicts["n"]
    doubted = {
        j
        for j, message, _ in findings.notes
        if message == notes.MISFIT
        or (message == notes.CROWD and sizes[j] < _ENOUGH_TO_VOUCH)
    }
    counts = findings.verdicts["n_outliers"].tolist()
    return [
        j
        for j, (family, fits, has_glaring) in choices.items()
        if j in doubted
        or (fits and has_glaring and not counts[j] and family.name not in _HEAVY)
    ]


def _choose(x: Floats, settings: Settings) -> list[Chosen]:
    """Choose for each sorted row among the families that the method takes.

    The choice does not see what the tail test flags: a heavy family would win by
    swallowing it.
    """
    rows, n = x.shape
    if not rows:
        return []
    untied, test = untie(x, ANY, "auto"), TailTest(ANY.baseline, n)
    threshold = test.limit_threshold(_GLARING, "both")
    glaring = test.classify(test.sample_of(untied), "both", threshold)
    choices = [Chosen(FAMILIES["normal"], fits=False, has_glaring=True)] * rows
    for start, stop, alike in alike_ends(glaring.low, glaring.high, n):
        alike = alike[has_three_values(x[alike, start:stop])]
        if not len(alike):
            continue
        families, fits = choose_families(x[alike, start:stop], settings.candidates)
        fits &= untied.inflated[alike] == 0
        for row, family, fit in zip(
            alike.tolist(), families, fits.tolist(), strict=True
        ):
            choices[row] = Chosen(family, fits=fit, has_glaring=stop - start < n)
    return choices
