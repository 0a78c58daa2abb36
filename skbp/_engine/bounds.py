"""Turn counts of outliers into verdicts, with bounds in the units of the data."""

import numpy as np

from .._ties.untie import Untied
from .._typing import Floats, Ints
from .blocks import Block
from .findings import blank_verdicts
from .selection import Outliers


def set_bounds(block: Block, untied: Untied, outliers: Outliers) -> np.ndarray:
    verdicts, family = blank_verdicts(len(block.x)), block.family
    verdicts["n"], verdicts["n_outliers"] = (
        block.x.shape[1],
        outliers.low + outliers.high,
    )
    verdicts["pvalue"], verdicts["resolution"] = outliers.pvalue, untied.step
    procedure = outliers.working.procedure
    with np.errstate(over="ignore"):
        for side, chosen in outliers.selections.items():
            scale = chosen.scale / family.unit
            location = chosen.location - scale * family.origin
            verdicts["location"] = untied.origin + untied.unit * location
            verdicts["scale"] = untied.unit * scale
            for name, z in (("", chosen.boundary), ("alone_", chosen.alone)):
                lower, upper = np.broadcast_to(z, (2, len(verdicts)))
                if side != "upper":
                    edge = chosen.location - lower * chosen.scale
                    verdicts[f"{name}lower"] = procedure.to_data(untied, edge, -1)
                if side != "lower":
                    edge = chosen.location + upper * chosen.scale
                    verdicts[f"{name}upper"] = procedure.to_data(untied, edge, 1)
    verdicts["lower"], verdicts["upper"] = parting_bounds(
        block.recorded,
        outliers.low,
        outliers.high,
        verdicts["lower"],
        verdicts["upper"],
    )
    return verdicts


def parting_bounds(
    x: Floats, low: Ints, high: Ints, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Return bounds that part the `low` and `high` ends of each row from the rest."""
    rows, last = np.arange(len(x)), x.shape[1] - 1 - high
    low_flagged = np.where(low > 0, x[rows, low - 1], -np.inf)
    high_flagged = np.where(high > 0, x[rows, -high], np.inf)
    return (
        -parting_bound(-lower, kept=-x[rows, low], flagged=-low_flagged),
        parting_bound(upper, kept=x[rows, last], flagged=high_flagged),
    )


def parting_bound(upper: Floats, kept: Floats, flagged: Floats) -> Floats:
    """Raise a bound to the last kept value; if it passes a flagged one, go midway."""
    midway = kept / 2 + flagged / 2
    midway = np.where(midway < flagged, midway, kept)  # neighbouring floats
    passes = (upper >= flagged) & (flagged < np.inf)
    return np.maximum(np.where(passes, midway, upper), kept)
