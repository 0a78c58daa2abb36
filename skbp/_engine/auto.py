"""Settle each column's family: its own, or the one that "auto" chooses."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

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

_GLARING = 0.05  # the tail test's level here; fixed, so that alpha changes no family


def settle_families(
    x: Floats, sizes: Ints, columns: Sequence[Column], settings: Settings
) -> Findings:
    """Return findings that hold only the families, and notes where none fits."""
    families = [column.family or FAMILIES["normal"] for column in columns]
    findings = Findings(blank_verdicts(len(x)), families)
    by_size = defaultdict(list)
    for j, (column, n) in enumerate(zip(columns, sizes.tolist(), strict=True)):
        if column.family is None and n >= TailTest.fewest:
            by_size[n].append(j)
    if not by_size:
        return findings
    candidates = [family for family in FAMILIES.values() if settings.takes(family)]
    for n, alike in by_size.items():
        members = np.array(alike)[has_three_values(x[alike, :n])]
        for row, family, fits in choose(x[members, :n], candidates):
            j = int(members[row])
            families[j] = ANY if settings.takes_any and not fits else family
            if not settings.takes_any and not fits:
                findings.notes.append(Note(j, notes.NO_FAMILY))
    return findings


def choose(x: Floats, candidates: list[Family]) -> Iterator[tuple[int, Family, bool]]:
    """Give for each sorted row its number, its best family, and whether that fits.

    The choice does not see what the tail test flags: a heavy family would win by
    swallowing it.
    """
    rows, n = x.shape
    if not rows:
        return
    untied, test = untie(x, ANY, "auto"), TailTest(ANY.baseline, n)
    threshold = test.limit_threshold(_GLARING, "both")
    glaring = test.classify(test.sample_of(untied), "both", threshold)
    for start, stop, alike in alike_ends(glaring.low, glaring.high, n):
        rest = x[alike, start:stop]
        varies = has_three_values(rest)
        for row in alike[~varies].tolist():
            yield row, FAMILIES["normal"], False
        if varies.any():
            chosen = choose_families(rest[varies], candidates)
            fits = chosen.fits & (untied.inflated[alike[varies]] == 0)
            found = alike[varies].tolist(), chosen.families, fits.tolist()
            yield from zip(*found, strict=True)
