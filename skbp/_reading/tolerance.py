"""The option `tolerance`: how far a value may be off before its owner cares."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats
from .._notes import name_column, quote
from .._options import is_number
from .columns import find_position
from .limits import Interval, Pair
from .numbers import row_labels

_PERCENT = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE]-?\d+)?)\s*%\s*")
# A value exactly at the tolerance is within it, however the floats were rounded.
_SLACK, _EPSILON = 1e-9, np.finfo(float).eps


class Tolerance(NamedTuple):
    """Each field has an entry for each column, which is NaN if that has none."""

    amount: Floats  # in the column's units
    share: Floats  # of the expected value

    @classmethod
    def of(cls, pairs: Sequence[Pair | None]) -> "Tolerance | None":
        if not any(pairs):
            return None
        return cls(*np.array([pair or (np.nan, np.nan) for pair in pairs]).T)

    @np.errstate(over="ignore", invalid="ignore")
    def width(self, expected: Floats) -> Floats:
        size = np.abs(expected)
        return (self.amount + self.share * size) * (1 + _SLACK) + 2 * _EPSILON * size

    @np.errstate(over="ignore", invalid="ignore")
    def around(self, expected: Floats, support: Interval) -> Interval:
        """The possible values that are tolerated; NaN where none is."""
        width = self.width(expected)
        return Interval(
            np.maximum(expected - width, support.low),
            np.minimum(expected + width, support.high),
        )


def read_tolerance(
    option: Any, labels: list[Any], tested: Sequence[int]
) -> dict[int, Pair]:
    """Give an amount and a share to those of the `tested` columns that it is for."""
    if option is None:
        return {}
    if row_labels(option) is not None and np.ndim(option) == 1:
        option = option.to_dict()
    if not isinstance(option, Mapping):
        return dict.fromkeys(tested, _read_one(option, "tolerance"))
    found, named = {}, set()
    for key, entry in option.items():
        if (j := find_position("tolerance", key, labels)) in named:
            raise ValueError(f"tolerance names {quote(key)} twice. Name it once.")
        if j not in tested:
            raise ValueError(
                f"{name_column(labels[j])} has a tolerance, but its values are not "
                "tested. Name only tested columns; in a regression, only the target."
            )
        named.add(j)
        if entry is not None:
            found[j] = _read_one(entry, f"The tolerance of column {quote(key)}")
    return found


def _read_one(entry: Any, subject: str) -> Pair:
    if isinstance(entry, str) and (match := _PERCENT.fullmatch(entry)):
        return 0.0, float(match[1]) / 100
    if is_number(entry) and entry >= 0:
        return float(entry), 0.0
    raise ValueError(
        f"{subject} must be a number of 0 or more in the column's units, or a share of "
        f"the expected value such as '5%'; got {entry!r}. A detector also takes a dict "
        "of those, by column."
    )


def as_text(amount: float, share: float) -> str:
    return f"{100 * share:g}%" if share else f"{amount:g}"
