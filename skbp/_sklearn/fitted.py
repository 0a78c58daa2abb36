"""Measure values against a fitted detector's columns."""

from collections import defaultdict
from typing import Any

import numpy as np

from .._laws.families import get_family_or_any
from .._typing import Bools, Floats

_FURTHEST = 1e30  # finite in float32 too


class FittedColumns:
    def __init__(self, detector: Any) -> None:
        self.detector = detector
        members = defaultdict(list)
        for j, spec in enumerate(detector._family_specs):
            members[spec].append(j)
        self.by_family = [(get_family_or_any(spec), j) for spec, j in members.items()]

    def zscores(self, values: Floats) -> Floats:
        location, scale = self.detector.location_, self.detector.scale_
        found = np.empty(values.shape)
        for family, j in self.by_family:
            found[:, j] = family.zscores(values[:, j], location[j], scale[j])
        return found

    def distances(self, values: Floats, outside: Bools) -> Floats:
        """Each cell's distance from the fitted median, over that of its bound."""
        fitted, found = self.detector, np.empty(values.shape)
        for family, j in self.by_family:
            median = family.origin + family.unit * family.baseline.median
            lower, upper = family.transform(
                np.array([fitted.lower_[j], fitted.upper_[j]])
            )
            with np.errstate(all="ignore"):
                centre = fitted.location_[j] + fitted.scale_[j] * median
                centre = np.clip(centre, lower, upper) / 2  # halves cannot overflow
                offset = family.transform(values[:, j]) / 2 - centre
                reach = np.where(offset < 0, lower / 2 - centre, upper / 2 - centre)
                found[:, j] = np.abs(offset / reach)
        # Rounding must not put a cell on the other side of 1 from its label.
        found = np.nan_to_num(found, copy=False)
        return np.where(outside, found.clip(1 + 1e-15, _FURTHEST), found.clip(0, 1))
