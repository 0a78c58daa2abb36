"""Null laws, for any procedure, from shipped tables or by simulation."""

from collections.abc import Mapping
from functools import lru_cache

from .._arrays import Side
from .._procedures.base import Procedure
from . import simulate, tables
from .laws import Law, LimitLaw, QuantileLaw, SharedLaw

__all__ = ["Law", "null_laws"]


@lru_cache(maxsize=1024)
def null_laws(procedure: Procedure, sides: tuple[Side, ...]) -> Mapping[Side, Law]:
    """Return a law for each side's score; together the sides have level alpha."""
    own: list[Law]
    if procedure.asymptotic:
        own, either = [LimitLaw(procedure, side) for side in sides], None
    else:
        found = tables.look_up(procedure, sides)
        if not found:
            with simulate.simulating(procedure.title, procedure.n):
                found = simulate.on_demand(procedure, sides)
        own = [
            QuantileLaw(quantiles, procedure.ceiling(side))
            for side, quantiles in zip(sides, found, strict=False)
        ]
        either = QuantileLaw(found[-1])
    if len(sides) == 1:
        return {sides[0]: own[0]}
    return {side: SharedLaw(law, either) for side, law in zip(sides, own, strict=True)}
