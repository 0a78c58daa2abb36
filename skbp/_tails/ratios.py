"""The tail test's second view: ratios, at the end of a column that faces zero.

A salary of 47 among those of 47,000 is only a few deviations from the rest, but it is
far on a log scale. So the cuts at that end are measured again on the scale
``asinh(x / c)``: a logarithm that leaves zero and negative values a finite way out.

On that scale the smallest values of any column that runs down to zero look far too. So
the evidence counts only as far as the rest *stops short of zero*: its smallest value is
over a step above zero, and the gap under that is wide beside the next spacings
(Weissman 1978).

The constants were chosen on the tuning half of ``benchmarks/real_tables.py``.
"""

from operator import itemgetter

import numpy as np

from .._arrays import Bools, Floats
from .._ties import ADJACENT_STEPS
from .tail_constants import FOR_VALUES
from .tail_evidence import (
    EVIDENCE_A_ROW,
    Cuts,
    Landmarks,
    bound_for,
    evidence_of,
    pair_up,
)

# The scale is linear up to this share of the median, plus one recording step.
_LINEAR_SHARE = 0.01
# A gap is compared with so many spacings of the rest.
_SPACINGS = 10
# Their sum counts as so many steps more, so that a gap of one step is never wide.
_TIED_STEPS = 4
# Each unit of the gap's own evidence, beyond the first so many, allows this much.
_ORDINARY_GAP, _ALLOWED_A_UNIT = 2.6, 5.0
# A tail that is shorter than a normal one does not run down to zero. The gap then needs
# less evidence: this much less, for each unit of the log ratio of their lengths. Zero
# itself cuts a tail short, so the tail must end so many linear ranges above it.
_LESS_IF_SHORT, _CLEAR_OF_ZERO = 4.0, 8
# More rows than both of these may be a true group, such as people with no wage.
_FEW, _FEW_SHARE = 3, 0.02
_ALL = slice(None)


def linear_range(median: Floats, step: Floats) -> Floats:
    """The c of ``asinh(x / c)``, for values with this median and recording step."""
    return np.maximum(_LINEAR_SHARE * np.abs(median) + step, 1e-300)


def ends_that_face_zero(x: Floats, zero: Floats) -> Bools:
    """Mark the end of each sorted column whose quartile lies short of `zero`."""
    depth = (x.shape[1] - 1) // 4
    return np.array([x[:, depth] > zero, x[:, -1 - depth] < zero])


class Ratios:
    """The cuts at the ends that face zero. A *size* is a distance inward from zero."""

    def __init__(
        self,
        x: Floats,
        zero: Floats,
        step: Floats,
        faces_zero: Bools,
        cuts: Cuts,
        landmarks: Landmarks,
    ) -> None:
        """`zero` says where that lies in the units of each column of `x`."""
        self.places = ends, columns = faces_zero.nonzero()
        sign, n = 2 * ends[:, None] - 1, x.shape[1]
        self._zero, self._step = sign * zero[columns, None], step[columns, None]

        # Usually all columns face zero at one end, and a view saves many copies.
        is_alike = len(ends) == len(x) and ends[0] == ends[-1]
        own = itemgetter((..., *((ends[0], _ALL) if is_alike else self.places), _ALL))

        sizes = [self._zero - own(each) for each in landmarks[:3]]
        self._unit = linear_range(sizes[2][0, :, :1], self._step).clip(1e-150)
        on_log_scale = Landmarks._make([*map(self._outward, sizes), own(landmarks[3])])
        log_step = self._step / np.hypot(self._unit, sizes[2][2, :, :1])
        self._cuts = Cuts._make(map(own, cuts))._replace(
            **on_log_scale.lengths(log_step)
        )

        # Ties leave no spacing, so the gap and the spacings allow for the step.
        self._count = count = min(_SPACINGS, max(n // 4, 1))
        depths = np.minimum(self._cuts.rows[..., None] + np.arange(count + 1), n - 1)
        ranks = np.where(ends[:, None, None], n - 1 - depths, depths)
        nearest = x[columns[:, None, None], ranks]
        spacings = np.abs(np.diff(nearest)) @ np.arange(2, count + 2)
        self._spacings = np.maximum(spacings + _TIED_STEPS * self._step, 1e-100)
        self._least = sizes[1][0]
        gap = np.maximum(self._least - sizes[0] - self._step, 0)
        of_gap = count * np.log1p(gap / self._spacings)
        inward = self._zero[..., None] - sign[..., None] * nearest
        by_ratio = self._gap_as_ratio(sizes[0], inward)
        of_group = np.where(self._cuts.n_distinct > _FEW, by_ratio, 0)
        of_gap = np.maximum(of_gap, of_group)
        shortness = np.maximum(-own(cuts.log_ratio), 0)
        shortness *= self._least > _CLEAR_OF_ZERO * self._unit
        self._ordinary = _ORDINARY_GAP - _LESS_IF_SHORT * shortness
        self._stops_short = self._least > ADJACENT_STEPS * self._step
        self._gap_cap = _ALLOWED_A_UNIT * (of_gap - self._ordinary) * self._stops_short

        # Beyond a few, values must be many times too small, and not zero.
        with np.errstate(divide="ignore", invalid="ignore"):
            by_factor = np.log(self._least / (sizes[0] + self._step).clip(0)) - 1
        most, zeros = max(_FEW, _FEW_SHARE * n), np.zeros((len(ends), 1))
        for i in (sizes[0][:, 1] <= 0).nonzero()[0].tolist():
            zeros[i] = np.count_nonzero(x[columns[i]] == zero[columns[i]])
        by_factor = np.fmax(by_factor, 0)
        has_zeros = (sizes[0] >= 0) & (zeros > 0)
        by_factor = np.where(
            has_zeros, np.minimum(by_factor, most + 1 - zeros), by_factor
        )
        spare = np.maximum(most + 1 - self._cuts.rows, by_factor).clip(0)
        self._share_cap = np.minimum(EVIDENCE_A_ROW * spare, self._cuts.group_cap)

    def _gap_as_ratio(self, innermost: Floats, nearest: Floats) -> Floats:
        """The evidence of the gap over a group of positive values, on a log scale.

        No gap can be wider than the distance to zero, however many values crowd under
        it. But in a tail that runs down to zero like a power, each log spacing times
        its rank has the same exponential distribution (Hill 1975).
        """
        step, rank = self._step, self._cuts.counted
        with np.errstate(all="ignore"):
            gap = rank * np.log(self._least / (innermost + step))
            ranks = rank[..., None] + np.arange(1, self._count + 1)
            spacings = (ranks * np.diff(np.log(nearest))).sum(axis=-1)
            spacings += _TIED_STEPS * rank * step / self._least
            found = self._count * np.log1p(gap / np.maximum(spacings, 1e-100))
        # A column that runs through zero has no such tail.
        is_positive = (innermost > 0) & (nearest[:, :1, 0] >= 0)
        return np.where(is_positive & (gap > 0), found, 0)

    def _outward(self, sizes: Floats) -> Floats:
        return -np.arcsinh(sizes / self._unit)

    def evidence(self) -> tuple[Floats, Floats]:
        """Against each cut's values; and the same, where they are too many to flag."""
        found = np.zeros(self._gap_cap.shape)
        # Most columns have no wide gap, and their cuts need not be paired.
        if (has_gap := (self._gap_cap[:, 1:] > 0).any(axis=1)).any():
            cuts = Cuts._make(each[has_gap] for each in self._cuts)
            (cut, anchor, limit), cap = pair_up(cuts), self._gap_cap[has_gap]
            # Other outliers may lie in the gap, so that at the anchor will do as well.
            limit = np.minimum(limit, np.maximum(cap[..., None], cap[..., None, :]))
            by_pair = np.minimum(evidence_of(cut, anchor, FOR_VALUES), limit)
            found[has_gap] = np.minimum(by_pair.max(axis=-1), cuts.majority_cap)
        return np.minimum(found, self._share_cap), found * (self._share_cap == 0)

    def bound(self, evidence: float) -> Floats:
        """How far out one more value must lie for this evidence."""
        of_gap = np.maximum(self._ordinary[:, 0] + evidence / _ALLOWED_A_UNIT, 0)
        with np.errstate(over="ignore"):
            gap = self._spacings[:, 0] * np.expm1(of_gap / self._count)
            y = bound_for(self._cuts, evidence, FOR_VALUES)
            by_ratio = -self._unit[:, 0] * np.sinh(y)
        least = self._least[:, 0]
        size = np.minimum(by_ratio, least - self._step[:, 0] - gap)
        return np.where(self._stops_short[:, 0], self._zero[:, 0] - size, np.inf)
