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
    with np.errstate(over="ignore"):
        for side, chosen in outliers.selections.items():
            scale = chosen.scale / family.unit
            location = chosen.location - scale * family.origin
            verdicts["location"] = untied.origin + untied.unit * location
            verdicts["scale"] = untied.unit * scale
            for end, sign in (("lower", -1), ("upper", 1)):
                if side not in (end, "both"):
                    continue
                for name, z in ((end, chosen.boundary), (f"alone_{end}", chosen.alone)):
                    edge = chosen.location + sign * z * chosen.scale
                    verdicts[name] = untied.to_data(edge, sign)
    verdicts["lower"], verdicts["upper"] = parting_bounds(
        block.x, outliers.low, outliers.high, verdicts["lower"], verdicts["upper"]
    )
    return verdicts


def parting_bounds(
    x: Floats, low: Ints, high: Ints, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Move the bounds only as far as needed to part flagged from kept values."""
    rows, last = np.arange(len(x)), x.shape[1] - 1 - high
    with np.errstate(over="ignore"):
        over_flagged = np.nextafter(x[rows, low - 1], np.inf)
        under_flagged = np.nextafter(x[rows, -high], -np.inf)
    lower = np.clip(lower, np.where(low > 0, over_flagged, -np.inf), x[rows, low])
    upper = np.clip(upper, x[rows, last], np.where(high > 0, under_flagged, np.inf))
    return lower, upper
