"""Name a family that fits, for the columns that are warned of as misfits."""

from collections import defaultdict

from .._goodness.choice import choose_families
from .._typing import Floats, Ints
from .findings import Findings
from .notes import MISFIT, MOST_NAMED
from .settings import Settings


def name_rivals(findings: Findings, x: Floats, sizes: Ints, settings: Settings) -> None:
    """Put the advice in the notes. Only the columns that a warning names need any."""
    misfits = sorted(note.column for note in findings.notes if note.message == MISFIT)
    by_size, advice = defaultdict(list), {}
    for j in misfits[:MOST_NAMED]:
        by_size[sizes[j]].append(j)
    for n, alike in by_size.items():
        chosen = choose_families(x[alike, :n], settings.candidates)
        for j, rival, fits in zip(alike, chosen.families, chosen.fits, strict=True):
            if fits and rival != findings.families[j]:
                advice[j] = f"{rival.name!r} fits better"
            else:
                advice[j] = "try 'any'"
    for i, note in enumerate(findings.notes):
        if note.message == MISFIT and note.column in advice:
            findings.notes[i] = note._replace(detail=advice[note.column])
