"""Find the reasons to doubt a block's verdicts."""

import numpy as np

from .._goodness.choice import better_families
from .._ties.untie import Untied
from . import notes
from .blocks import Block
from .notes import Note
from .selection import Outliers


def diagnose(
    block: Block, untied: Untied, outliers: Outliers, verdicts: np.ndarray
) -> list[Note]:
    found = list(outliers.notes)
    if caveat := outliers.working.procedure.caveat:
        found += [Note(row, caveat) for row in range(len(verdicts))]
    if block.resolution is None:
        found += [Note(row, notes.ZERO_SCALE) for row in untied.untied]
    for row in np.flatnonzero(untied.dominant).tolist():
        share = f"{untied.dominant[row]:.0%} of its values"
        found.append(Note(row, notes.DOMINANT, share))
    # Where the scale has collapsed, no family fits, and that has been said.
    doubted = np.flatnonzero((verdicts["n_outliers"] > 0) & (untied.dominant == 0))
    for row, rival in better_families(block.x, block.family, verdicts, doubted).items():
        found.append(Note(row, notes.MISFIT, f"{rival.name!r} fits better"))
    return found
