"""The shipped null distributions, made by ``benchmarks/make_tables.py``.

A table is a float32 array with a row for each of `SIZES` and a column for each of
`pvalues.LOG_ODDS`. It holds quantiles of a procedure's score.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._arrays import Floats, Ints, Side
from .._procedures.base import Procedure
from .._procedures.bp import BP
from .._procedures.davies_gather import DaviesGather
from .._procedures.likelihood_rule import LikelihoodBP

_PAIRS = [40, 50, 70, 100, 150, 250, 500, 1000, 2000, 4000, 10_000, 30_000]
_PAIRS += [10**power for power in (5, 6, 7, 8, 10, 12)]
SIZES = np.array([*range(5, 31), *(n + odd for n in _PAIRS for odd in (0, 1))])


def _prefix(procedure: Procedure) -> str | None:
    """Name a procedure's tables, if it has any.

    The class must match exactly. A subclass may change the estimates or the score, and
    then has another null distribution, so it is simulated instead.
    """
    if type(procedure) in (BP, LikelihoodBP):  # These differ only in what they flag.
        return "bp"
    if type(procedure) is DaviesGather:
        return f"davies_gather_{procedure.method}"
    return None


def table_names(procedure: Procedure, sides: tuple[Side, ...]) -> list[str]:
    """Name each side's table; for two sides, also that of the better p-value."""
    tails = [procedure.baseline.tail(side).name for side in sides]
    if sides == ("both",):
        tails[0] += "_both"
    elif len(sides) == 2:
        tails.append("_or_".join(sorted(tails)))
    return [f"{_prefix(procedure)}_{tail}.npy" for tail in tails]


def look_up(procedure: Procedure, sides: tuple[Side, ...]) -> list[Floats]:
    """Return the quantiles in each of `table_names`; none if a table is missing."""
    if _prefix(procedure) is None:
        return []
    n, found = min(procedure.n, SIZES[-2]), []
    for name in table_names(procedure, sides):
        curves = _load(name, n % 2)
        if curves is None:
            return []
        found.append(curves(np.log(n)))
    return found


@cache
def _load(name: str, parity: int) -> PchipInterpolator | None:
    return load(name, parity, SIZES)


def load(name: str, parity: int, sizes: Ints) -> PchipInterpolator | None:
    """A table's quantiles as a function of log n; None if there is no such table.

    The median and Qn differ between odd and even n, so the two are kept apart.
    """
    path = files(__package__) / "data" / name
    if not path.is_file():
        return None
    rows = parity == sizes % 2
    with path.open("rb") as file:
        return PchipInterpolator(np.log(sizes[rows]), np.load(file)[rows])
