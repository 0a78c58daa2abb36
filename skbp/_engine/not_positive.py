"""Zero and negative values under a log family: left out of the fit, then flagged."""

import numpy as np

from .._laws.families import Family
from .._procedures.base import Procedure
from .._typing import Floats, Ints
from . import notes
from .findings import Findings
from .notes import Note
from .settings import Column, Settings


def count_not_positive(x: Floats, family: Family, column: Column) -> int:
    count = int(x.searchsorted(0, "right"))
    if len(x) >= Procedure.fewest and 2 * count >= len(x):
        raise ValueError(
            f"{column.subject} has {count} of {len(x)} values zero or "
            f"negative, and family={family.name!r} allows only positive ones. Choose a "
            "family without logs, such as 'normal', or test only the positive values."
        )
    return count


def count_flagged(not_positive: int, settings: Settings) -> int:
    return 0 if settings.alternative == "greater" else not_positive


def flag_not_positive(
    findings: Findings, members: Ints, x: Floats, count: int, settings: Settings
) -> None:
    """Put zero outside the bounds, and add the values that were left out of `x`."""
    verdicts, used = findings.verdicts, x.shape[1]
    if used < settings.fewest:
        return
    if count:
        detail = f"{count} of {count + used}"
        findings.notes += [
            Note(j, notes.NOT_POSITIVE, detail) for j in members.tolist()
        ]
    if settings.alternative == "greater":
        return
    # Midway from zero to the smallest value that was, or could be, recorded.
    step = verdicts["resolution"][members]
    smallest = np.where(step > 0, np.minimum(step, x[:, 0]), x[:, 0])
    midway = np.where(smallest / 2 > 0, smallest / 2, smallest)
    for name in ("lower", "alone_lower"):
        bound = verdicts[name][members]
        verdicts[name][members] = np.where(bound > 0, bound, midway)
    if count:
        verdicts["pvalue"][members] = 0
        verdicts["n_outliers"][members] += count
