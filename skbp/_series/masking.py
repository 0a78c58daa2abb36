"""Two ways in which the rest of a series could hide an error, and their remedies.

- A few *busy* stretches, such as holidays, would set the model and the deviation for
  the whole series. So the other values are measured again without them.
- Among noisy neighbours, a value may pass that the test of a column finds. It is
  flagged too, unless it lasts, recurs, or is about what its neighbours predict, as the
  end of a steep trend is.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._arrays import Bools, Floats
from .._column import Column, ColumnFit, Settings, fit_blocks, split_into_blocks
from .._core import least_alpha
from .._families import ANY
from .._procedures.base import TIE
from .scales import fill_gaps, usual_size
from .series_residuals import (
    LONG_SERIES,
    SeriesResiduals,
    far_from_median,
    passing,
)

# A far value must lie so many deviations further out than its neighbours predict.
_LEAST_RESIDUAL = 2.5
# So many excursions away from zero recur, as showers or bursts of load do.
_MANY_BURSTS = 8
# In a busy stretch, so many values running lie so many deviations from the season and a
# running median of this half-width. As many on each side belong to it.
_BUSY_RUN, _BUSY_CUT, _HALF_WIDTH = 3, 3, 48
_MOST_BUSY = 0.3  # A larger share is the series' own character.


def apart_from_busy(
    grid: Floats,
    measured: SeriesResiduals,
    measure: Callable[[Floats], SeriesResiduals],
) -> SeriesResiduals:
    """A long log has too many such stretches for them to be exceptions."""
    if not 2 * _HALF_WIDTH < len(grid) <= LONG_SERIES:
        return measured
    x = fill_gaps(np.where(measured.is_gross, np.nan, grid))
    with np.errstate(all="ignore"):
        offsets = x - far_from_median(x, measured.period, _HALF_WIDTH)[1]
        spread = usual_size(offsets)
        is_off = (np.abs(offsets) > _BUSY_CUT * spread) & (spread > TIE * np.ptp(x))
    is_busy = ndimage.binary_opening(is_off, np.ones(_BUSY_RUN))
    is_busy = ndimage.binary_dilation(is_busy, iterations=_BUSY_RUN) & ~np.isnan(grid)
    if not 0 < is_busy.sum() < _MOST_BUSY * np.count_nonzero(~np.isnan(grid)):
        return measured
    calm = measure(np.where(is_busy, np.nan, grid))
    return measured._replace(
        expected=np.where(is_busy, measured.expected, calm.expected),
        residuals=np.where(is_busy, measured.residuals, calm.residuals),
        is_busy=is_busy,
    )


class FarValues:
    """What the test of a column finds. The arrays are on the grid of time."""

    def __init__(
        self, grid: Floats, measured: SeriesResiduals, max_run: int, settings: Settings
    ) -> None:
        self.grid, self.measured, self.max_run = grid, measured, max_run
        self.settings, columns = settings, [Column(None, ANY, "auto")]
        self.blocks = list(split_into_blocks(grid[:, None], columns, settings.fewest))
        self.at_alpha = fit_blocks(self.blocks, settings)

    def _test(self, alpha: float) -> ColumnFit:
        if alpha == self.settings.alpha:
            return self.at_alpha
        return fit_blocks(self.blocks, replace(self.settings, alpha=alpha))

    def excess(self, alpha: float) -> Floats:
        """The signed distance of each such value, with 1 at its bound; otherwise 0."""
        test, found = self._test(alpha), np.zeros(len(self.grid))
        centre = test.location[0]
        for outward, bound in ((-1, test.lower[0]), (1, test.upper[0])):
            is_beyond: Bools = outward * self.grid > outward * bound
            if outward * centre >= 0 and ndimage.label(is_beyond)[1] >= _MANY_BURSTS:
                continue
            is_odd = outward * self.measured.residuals > _LEAST_RESIDUAL
            rows = (
                passing(is_beyond, self.max_run, self.measured.period or None) & is_odd
            )
            with np.errstate(divide="ignore", over="ignore"):
                sizes = (self.grid[rows] / 2 - centre / 2) / (bound / 2 - centre / 2)
            found[rows] = outward * np.abs(sizes).clip(1 + 1e-9, 1e30)
        return found

    def pvalue(self, at_most: float) -> float:
        """The least alpha at which there is one, if that is under `at_most`."""
        start = float(self.at_alpha.pvalue[0])
        if not start < at_most:
            return at_most
        return min(least_alpha(lambda alpha: self.excess(alpha).any(), start), at_most)
