"""Set aside the columns that no test can judge, each with its reason."""

import numpy as np

from .._estimates.likelihood import sorted_median
from .._ties.runs import has_three_values
from .._ties.twins import CANCELLATION
from .._typing import Bools
from .blocks import Block
from .findings import Findings, blank_verdicts
from .notes import REASONS, Note
from .settings import Settings

# Two halves are two populations if this many of their own widths lie between them.
_APART = 10
_LEAST_HALF = 3


def set_aside_untestable(block: Block, findings: Findings, settings: Settings) -> Block:
    """Record the verdicts on such columns, and return the others."""
    rows, n = block.x.shape
    if n < settings.fewest:
        cases = {"too few values": np.ones(rows, dtype=bool)}
    else:
        cases = {
            "constant": _is_constant(block),
            "only two distinct values": _needs_a_step(block),
            "two populations of equal size": _is_split_in_half(block),
        }
    testable = np.ones(rows, dtype=bool)
    for reason, applies in cases.items():
        if (chosen := applies & testable).any():
            aside = block.select(chosen)
            found = [Note(row, REASONS[reason]) for row in range(len(aside.members))]
            findings.record(aside.members, _untested(aside, settings), found)
            findings.untested.update(dict.fromkeys(aside.members.tolist(), reason))
            testable &= ~chosen
    return block.select(testable)


def _is_constant(block: Block) -> Bools:
    return block.family.transform(block.x[:, 0]) == block.family.transform(
        block.x[:, -1]
    )


def _needs_a_step(block: Block) -> Bools:
    if isinstance(block.resolution, float):
        return np.zeros(len(block.x), dtype=bool)
    return ~has_three_values(block.x)


def _is_split_in_half(block: Block) -> Bools:
    rows, n = block.x.shape
    if n % 2 or n < 2 * _LEAST_HALF:
        return np.zeros(rows, dtype=bool)
    first, under, over, last = block.x[:, [0, n // 2 - 1, n // 2, -1]].T / 2
    step = block.resolution if isinstance(block.resolution, float) else 0
    width = np.maximum(np.maximum(under - first, last - over), step / 2)
    return (over - under) / _APART > width


def _untested(block: Block, settings: Settings) -> np.ndarray:
    """Nothing is flagged, and the bounds lie half the range outside the values."""
    x, family, verdicts = block.recorded, block.family, blank_verdicts(len(block.x))
    verdicts["n"] = x.shape[1]
    if x.shape[1] < settings.fewest:
        return verdicts
    y = family.transform(block.x)
    with np.errstate(over="ignore"):
        half_range = y[:, -1] / 2 - y[:, 0] / 2
        # A constant that arithmetic has blurred may come out a little otherwise.
        blur = np.where(x[:, 0] < x[:, -1], CANCELLATION * np.abs(x[:, 0]), 0)
        lower = np.minimum(family.inverse(y[:, 0] - half_range), x[:, 0])
        upper = np.maximum(family.inverse(y[:, -1] + half_range), x[:, -1])
        lower = np.where(half_range > 0, lower, x[:, 0] - blur)
        upper = np.where(half_range > 0, upper, x[:, -1] + blur)
    verdicts["pvalue"], verdicts["resolution"] = 1, 0
    verdicts["location"], verdicts["scale"] = sorted_median(y), half_range
    if settings.alternative != "greater":
        verdicts["lower"] = verdicts["alone_lower"] = lower
    if settings.alternative != "less":
        verdicts["upper"] = verdicts["alone_upper"] = upper
    return verdicts
