"""A centre and covariance that outliers cannot drag: the MCD, then readmission."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._reading.groups import rows_by_group
from .._typing import Bools, Floats, Ints
from .concentration import best_half, readmission_level, readmit, variance_kept

# In squared spreads. Rows are flat in a direction with less variance. Measured against
# this floor, a row on their plane adds nothing to its distance, and one off it is far.
_FLAT = 1e-10


class Ellipsoid(NamedTuple):
    centre: Floats
    covariance: Floats

    @classmethod
    def of(cls, z: Floats, lacking: float = 0) -> "Ellipsoid":
        """The classical fit, of rows that lack their outermost share."""
        centre = z.mean(axis=0)
        offsets = z - centre
        covariance = offsets.T @ offsets / (len(z) - 1)
        return cls(centre, covariance / variance_kept(lacking, z.shape[1]))

    def marginal(self, columns: Bools) -> "Ellipsoid":
        return Ellipsoid(
            self.centre[columns], self.covariance[np.ix_(columns, columns)]
        )

    def whitener(self) -> Floats:
        variances, axes = np.linalg.eigh(self.covariance)
        return axes / np.sqrt(np.maximum(variances, _FLAT))

    def flat_axes(self) -> Floats:
        variances, axes = np.linalg.eigh(self.covariance)
        return axes[:, variances <= _FLAT]

    def rank(self) -> int:
        return max(1, len(self.centre) - self.flat_axes().shape[1])

    def squared_distances(self, z: Floats) -> Floats:
        white = (z - self.centre) @ self.whitener()
        return np.einsum("ij,ij->i", white, white)

    def squared_distances_with_gaps(self, z: Floats, m: int) -> Floats:
        """For a row with gaps, the distance of a complete row that is as rare.

        `m` rows were fitted. A row of nothing but gaps has none.
        """
        squared = self.squared_distances(z)
        with_gaps = np.flatnonzero(np.isnan(squared))
        for present, among in gap_patterns(z[with_gaps]):
            rows, part = with_gaps[among], self.marginal(present)
            own = part.squared_distances(z[np.ix_(rows, present)])
            tails = np.maximum(tail_outside(own, m, part.rank()), 1e-250)
            squared[rows] = np.fmax(cut_outside(tails, m, self.rank()), own)
        return squared


def gap_patterns(z: Floats) -> Iterator[tuple[Bools, Ints]]:
    """Gather the rows by the cells that they have, if they have any."""
    if not len(z):
        return
    patterns, numbers = np.unique(~np.isnan(z), axis=0, return_inverse=True)
    members = rows_by_group(numbers.ravel(), len(patterns))
    for present, rows in zip(patterns, members, strict=True):
        if present.any():
            yield present, rows


def tail_outside(squared: Floats, m: int, p: int) -> Floats:
    """The chance of so large a distance, for a row that is not among the m fitted."""
    return special.betainc((m - p) / 2, p / 2, 1 / (1 + squared * m / (m * m - 1)))


def cut_outside(level: Floats | float, m: int, p: int) -> Floats:
    """The inverse of `tail_outside`."""
    share = np.maximum(special.betaincinv((m - p) / 2, p / 2, level), 1e-200)
    return (1 / share - 1) * (m * m - 1) / m


def tail_inside(squared: Floats, m: int, p: int) -> Floats:
    """The same chance for one of the m rows, whose distance the fit has shrunk."""
    room = np.clip(1 - squared * m / (m - 1) ** 2, 0, 1)
    return special.betainc(max(m - p - 1, 1e-9) / 2, p / 2, room)


def clean_rows(z: Floats) -> Bools:
    """Mark the rows that lie with the majority."""
    level = readmission_level(len(z))

    def passes(subset: Bools, lacking: float) -> Bools:
        fit = Ellipsoid.of(z[subset], lacking)
        return fit.squared_distances(z) <= cut_outside(
            level, int(subset.sum()), fit.rank()
        )

    return readmit(best_half(z, _measure), passes, z.shape[1])


def _measure(rows: Floats, sums: Floats) -> tuple[Floats, Floats]:
    """With the column of ones, these grow with the distance and the determinant."""
    distances = np.einsum("sij,ij->si", rows @ np.linalg.inv(sums), rows)
    return distances, np.linalg.slogdet(sums)[1]
