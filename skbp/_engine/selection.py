"""Run the procedure on a block, and say how many values at each end are outliers."""

from dataclasses import dataclass, field

import numpy as np

from .._calibration import null_laws
from .._procedures.base import TIE, Procedure, Selection
from .._ties.untie import Untied
from .._typing import Floats, Ints, Side
from . import notes
from .blocks import Block
from .findings import SideTest, Working
from .limits import Flagged
from .not_positive import count_flagged
from .notes import Note
from .settings import Settings


@dataclass
class Outliers:
    """The `low` smallest and the `high` largest values of each sample are flagged."""

    low: Ints
    high: Ints
    pvalue: Floats
    working: Working
    selections: dict[Side, Selection] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def select_outliers(block: Block, untied: Untied, settings: Settings) -> Outliers:
    rows, n = block.x.shape
    procedure = settings.procedure(block.family, n)
    sample = procedure.sample_of(untied)
    found = Outliers(
        low=np.zeros(rows, dtype=np.intp),
        high=np.zeros(rows, dtype=np.intp),
        pvalue=np.ones(rows),
        working=Working(procedure, sample, sides=[]),
    )
    for side, law in null_laws(procedure, settings.sides(procedure)).items():
        pvalue = law.pvalue(procedure.score(sample, side))
        threshold = law.threshold(settings.alpha)
        # The p-value decides. Rounding must not leave a significant sample unflagged.
        chosen = procedure.classify(sample, side, threshold - TIE * abs(threshold))
        found.low += np.where(pvalue <= settings.alpha, chosen.low, 0)
        found.high += np.where(pvalue <= settings.alpha, chosen.high, 0)
        found.pvalue = np.minimum(found.pvalue, pvalue)
        found.selections[side] = chosen
        found.working.sides.append(SideTest(pvalue[0], side, threshold))
    _keep_to_limits(found, block, settings)
    return found


def _keep_to_limits(found: Outliers, block: Block, settings: Settings) -> None:
    """Flag equal values alike, and no more than the method's limit, or than half."""
    x, (procedure, sample, _) = block.x, found.working
    rows, n = x.shape
    half = (n + block.not_positive) // 2 - count_flagged(block.not_positive, settings)
    count, each = found.low + found.high, np.arange(rows)
    cuts_a_run = (found.low > 0) & (x[each, found.low - 1] == x[each, found.low % n])
    last_kept = n - 1 - found.high
    cuts_a_run |= (found.high > 0) & (x[each, -found.high] == x[each, last_kept])
    in_doubt = cuts_a_run | (count == 0) | (count >= min(half, procedure.limit))
    for row in np.flatnonzero(in_doubt & (found.pvalue <= settings.alpha)).tolist():
        flagged = Flagged(
            x=x[row],
            tested=sample.tested[row],
            centre=sample.location[row],
            low=found.low[row],
            high=found.high[row],
        )
        flagged = flagged.furthest(procedure.limit).whole_runs()
        if n < Procedure.fewest:
            pass  # one candidate is all that there can be
        elif flagged.count >= half:
            found.notes.append(Note(row, notes.HALF))
        elif flagged.count >= procedure.limit:
            found.notes.append(Note(row, notes.MAX_OUTLIERS))
        flagged = flagged.at_most(half)
        found.low[row], found.high[row] = flagged.low, flagged.high
        if not flagged.count:  # the significant values are one run, too long to flag
            found.pvalue[row] = 1
