"""Set aside the columns that no test can judge, each with its reason."""

import numpy as np

from .._estimates.likelihood import sorted_median
from .._ties.step import has_three_values
from .._typing import Bools
from . import notes
from .blocks import Block
from .findings import Findings, blank_verdicts
from .notes import Note
from .settings import MIN_VALUES, Settings


def set_aside_untestable(block: Block, findings: Findings, settings: Settings) -> Block:
    """Record the verdicts on such columns, and return the others."""
    rows, n = block.x.shape
    if n < MIN_VALUES:
        verdicts = blank_verdicts(rows)
        verdicts["n"] = n
        found = [Note(row, notes.TOO_FEW) for row in range(rows)]
        findings.record(block.members, verdicts, found)
        return block.select(np.zeros(rows, dtype=bool))
    testable = _is_testable(block)
    if not testable.all():
        flat = block.select(~testable)
        verdicts = _untested(flat, settings)
        found = [
            Note(row, notes.TWO_VALUES if scale else notes.CONSTANT)
            for row, scale in enumerate(verdicts["scale"])
        ]
        findings.record(flat.members, verdicts, found)
    return block.select(testable)


def _is_testable(block: Block) -> Bools:
    """It takes three distinct values, or two and a known step."""
    ends = block.family.transform(block.x[:, [0, -1]])
    varies = ends[:, 0] < ends[:, 1]
    if isinstance(block.resolution, float):
        return varies
    return varies & has_three_values(block.x)


def _untested(block: Block, settings: Settings) -> np.ndarray:
    """Nothing is flagged, and the bounds lie half the range outside the values."""
    x, family = block.x, block.family
    y = family.transform(x)
    with np.errstate(over="ignore"):
        half_range = y[:, -1] / 2 - y[:, 0] / 2
        lower = np.minimum(family.inverse(y[:, 0] - half_range), x[:, 0])
        upper = np.maximum(family.inverse(y[:, -1] + half_range), x[:, -1])
    verdicts = blank_verdicts(len(x))
    verdicts["n"], verdicts["pvalue"], verdicts["resolution"] = x.shape[1], 1, 0
    verdicts["location"], verdicts["scale"] = sorted_median(y), half_range
    if settings.alternative != "greater":
        lower = np.where(half_range > 0, lower, x[:, 0])
        verdicts["lower"] = verdicts["alone_lower"] = lower
    if settings.alternative != "less":
        upper = np.where(half_range > 0, upper, x[:, -1])
        verdicts["upper"] = verdicts["alone_upper"] = upper
    return verdicts
