"""Null distributions, for any procedure, from shipped tables or by simulation."""

from collections.abc import Mapping
from functools import lru_cache

from .._arrays import Side
from .._procedures.base import Procedure
from . import simulate, tables
from .pvalues import AsymptoticNull, NullDistribution, SimulatedNull, TwoSidedNull

__all__ = ["NullDistribution", "null_distributions"]


@lru_cache(maxsize=1024)
def null_distributions(
    procedure: Procedure, sides: tuple[Side, ...]
) -> Mapping[Side, NullDistribution]:
    """The null distribution of each side's score; the sides share alpha."""
    own: list[NullDistribution]
    if procedure.asymptotic:
        own, either = [AsymptoticNull(procedure, side) for side in sides], None
    else:
        found = tables.look_up(procedure, sides)
        if not found:
            with simulate.simulating(procedure.title, procedure.n):
                found = simulate.on_demand(procedure, sides)
        own = [
            SimulatedNull(quantiles, procedure.ceiling(side))
            for side, quantiles in zip(sides, found, strict=False)
        ]
        either = SimulatedNull(found[-1])
    if len(sides) == 1:
        return {sides[0]: own[0]}
    return {
        side: TwoSidedNull(null, either) for side, null in zip(sides, own, strict=True)
    }
