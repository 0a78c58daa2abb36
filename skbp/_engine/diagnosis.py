"""Find the reasons to doubt a block's verdicts."""

import numpy as np

from .._goodness.misfit import doubt_flags
from .._laws.families import ANY
from .._ties.runs import Runs
from .._ties.untie import Untied
from .._typing import Floats
from . import notes
from .blocks import Block
from .notes import Note
from .selection import Outliers

_NEARLY_ALL = 0.75
# A flagged value is common from this many rows and this share.
_COMMON_ROWS = 5
_COMMON_SHARE = 0.1


def diagnose(
    block: Block, untied: Untied, outliers: Outliers, verdicts: np.ndarray
) -> list[Note]:
    found = list(outliers.notes)
    if caveat := outliers.working.procedure.caveat:
        found += [Note(row, caveat) for row in range(len(verdicts))]
    found += _notes_on_codes(block.x, outliers)
    if block.family != ANY:  # which reads gaps, and needs no scale or shape to be right
        found += _notes_on_ties(block, untied)
        found += _notes_on_misfit(block, untied, outliers, verdicts)
    return found


def _notes_on_codes(x: Floats, outliers: Outliers) -> list[Note]:
    found, n = [], x.shape[1]
    least = max(_COMMON_ROWS, _COMMON_SHARE * n)
    for row in np.flatnonzero(
        np.maximum(outliers.low, outliers.high) >= least
    ).tolist():
        values, counts, starts = (part[0] for part in Runs.of(x[row, None]))
        is_kept = (starts >= outliers.low[row]) & (starts < n - outliers.high[row])
        run = np.where(is_kept, 0, counts).argmax()
        if counts[run] >= least:
            detail = f"{values[run]:g} in {counts[run] / n:.0%} of the rows"
            found.append(Note(row, notes.COMMON_FLAGGED, detail))
    return found


def _notes_on_ties(block: Block, untied: Untied) -> list[Note]:
    found = []
    if block.resolution is None:
        changed = np.flatnonzero(untied.is_changed).tolist()
        found += [Note(row, notes.ZERO_SCALE) for row in changed]
    for row in np.flatnonzero(untied.inflated).tolist():
        detail = f"{untied.inflated[row]:.0%} of its values"
        found.append(Note(row, notes.INFLATED, detail))
    if not isinstance(block.resolution, float):
        is_guess = (untied.commonest > _NEARLY_ALL) & (untied.inflated == 0)
        for row in np.flatnonzero(is_guess).tolist():
            found.append(Note(row, notes.GUESSED_STEP, f"step {untied.step[row]:.3g}"))
    return found


def _notes_on_misfit(
    block: Block, untied: Untied, outliers: Outliers, verdicts: np.ndarray
) -> list[Note]:
    # Where one value dominates, no family fits, and that has been said.
    is_plain = (untied.inflated == 0) & (untied.commonest <= _NEARLY_ALL)
    rows = np.flatnonzero(is_plain & (verdicts["n_outliers"] > 0))
    if not len(rows):
        return []
    x = block.x if len(rows) == len(block.x) else block.x[rows]
    doubts = doubt_flags(
        x, block.family, verdicts[rows], outliers.low[rows], outliers.high[rows]
    )
    shares = verdicts["n_outliers"] / x.shape[1]
    found = [
        Note(row, notes.CROWD, f"{shares[row]:.1%}")
        for row in rows[doubts.crowd].tolist()
    ]
    return found + [Note(row, notes.MISFIT) for row in rows[doubts.misfit].tolist()]
