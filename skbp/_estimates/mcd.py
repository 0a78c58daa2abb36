"""A centre and covariance that outliers cannot drag: the MCD, then readmission."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special
from sklearn.utils import gen_batches

from .._arrays import Bools, Floats, Ints, take
from .concentration import (
    best_half,
    lacking_share,
    readmission_level,
    readmit,
    variance_kept,
)

# In squared spreads. Rows are flat in a direction with less variance. Measured against
# this floor, a row on their plane adds nothing to its distance, and one off it is far.
_FLAT = 1e-10
IN_THE_RELATION = 1e-3  # a column's least weight in a flat axis
_BATCH = 2**18  # values held at once


class Ellipsoid(NamedTuple):
    centre: Floats
    covariance: Floats
    flat: Floats  # the axes along which the majority does not vary, as columns
    rounding: Floats  # the covariance that rounding alone could cause along those

    @classmethod
    def of(cls, z: Floats, steps: Floats) -> "Ellipsoid":
        """The classical fit of rows that were recorded in these `steps`."""
        centre, covariance = _moments(z)
        flat = flat_axes(covariance)
        along = flat @ flat.T
        return cls(centre, covariance, flat, along * steps**2 / 12 @ along)

    def refit(self, z: Floats, lacking: float = 0) -> "Ellipsoid":
        """The same for rows that lack their outermost share. Flat axes stay so."""
        centre, covariance = _moments(z)
        covariance /= variance_kept(lacking, self.rank)
        return self._replace(centre=centre, covariance=covariance)

    @property
    def rank(self) -> int:
        return max(1, len(self.centre) - self.flat.shape[1])

    def whitener(self) -> Floats:
        variances, axes = np.linalg.eigh(self.covariance + self.rounding)
        return axes / np.sqrt(np.maximum(variances, _FLAT))

    def squared_distances(self, z: Floats, m: int) -> Floats:
        """For a row with gaps, the distance of a complete row that is as rare.

        `m` rows were fitted. A row of nothing but gaps has none.
        """
        whitener, offsets = self.whitener(), z - self.centre
        gaps = fill_gaps(offsets, whitener @ whitener.T)
        white = offsets @ whitener
        squared = np.einsum("ij,ij->i", white, white)
        for rows, missing in gaps:
            # A gap in a flat relation takes that away, and costs no dimension.
            rank = np.full(len(rows), self.rank - missing.shape[1])
            if self.flat.size:
                rank += np.linalg.matrix_rank(self.flat[missing], tol=IN_THE_RELATION)
            tails = tail_outside(squared[rows], m, np.maximum(rank, 1))
            as_rare = cut_outside(np.maximum(tails, 1e-250), m, self.rank)
            squared[rows] = np.fmax(as_rare, squared[rows])
            if missing.shape[1] == len(self.centre):
                squared[rows] = np.nan
        return squared


def _moments(z: Floats) -> tuple[Floats, Floats]:
    centre = z.mean(axis=0)
    offsets = z - centre
    return centre, offsets.T @ offsets / (len(z) - 1)


def flat_axes(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return axes[:, variances <= _FLAT]


def gap_batches(is_missing: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Gather rows that have equally many gaps; with the columns of each one's gaps."""
    counts = is_missing.sum(axis=1)
    for count in (np.bincount(counts)[1:].nonzero()[0] + 1).tolist():
        alike = (counts == count).nonzero()[0]
        batch = max(1, _BATCH // (count * is_missing.shape[1]))
        for part in gen_batches(len(alike), batch):
            rows = alike[part]
            yield rows, is_missing[rows].nonzero()[1].reshape(-1, count)


def fill_gaps(offsets: Floats, precision: Floats) -> list[tuple[Ints, Ints]]:
    """Put in each gap what the row's other cells predict; return `gap_batches`."""
    is_missing = np.isnan(offsets)
    if not is_missing.any():
        return []
    offsets[is_missing] = 0
    batches = list(gap_batches(is_missing))
    for rows, missing in batches:
        pull = take(offsets[rows] @ precision, missing)[:, :, None]
        block = precision[missing[:, :, None], missing[:, None, :]]
        offsets[rows[:, None], missing] = -np.linalg.solve(block, pull)[:, :, 0]
    return batches


def predict_cells(offsets: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """Predict each cell, there or not, from the others that its row has.

    Return the predictions and their variances. `offsets` are from the centre.
    """
    filled, is_missing = offsets.copy(), np.isnan(offsets)
    filled[is_missing] = 0
    weights = np.tile(precision.diagonal(), (len(offsets), 1))
    pulls = filled @ precision
    for rows, missing in gap_batches(is_missing):
        cells, links = (rows[:, None], missing), precision[missing]
        inverse = np.linalg.inv(precision[missing[:, :, None], missing[:, None, :]])
        filled[cells] = -np.einsum("rij,rj->ri", inverse, pulls[cells])
        pulls[rows] = filled[rows] @ precision
        # What the gaps could have told of the other cells is lost.
        weights[rows] -= np.einsum("rij,rij->rj", links, inverse @ links)
        weights[cells] = 1 / np.einsum("rii->ri", inverse)
    variances = 1 / np.maximum(weights, 1 / np.linalg.inv(precision).diagonal())
    return filled - np.where(is_missing, 0, pulls * variances), variances


def tail_outside(squared: Floats, m: int, p: Ints | int) -> Floats:
    """The chance of so large a distance, for a row that is not among the m fitted."""
    return special.betainc((m - p) / 2, p / 2, 1 / (1 + squared * m / (m * m - 1)))


def cut_outside(level: Floats | float, m: int, p: int) -> Floats:
    """The inverse of `tail_outside`."""
    share = np.maximum(special.betaincinv((m - p) / 2, p / 2, level), 1e-200)
    return (1 / share - 1) * (m * m - 1) / m


def tail_inside(squared: Floats, m: int, p: int) -> Floats:
    """The same chance for one of the m rows, whose distance the fit has shrunk."""
    complement = np.clip(1 - squared * m / (m - 1) ** 2, 0, 1)
    return special.betainc(max(m - p - 1, 1e-9) / 2, p / 2, complement)


def clean_rows(z: Floats, searched: Ints, steps: Floats) -> tuple[Bools, Ellipsoid]:
    """Mark the rows that lie with the majority, and fit those.

    The `searched` columns are independent, and determine the others.
    """
    level, subset = readmission_level(len(z)), best_half(z[:, searched], _measure)
    start = Ellipsoid.of(z[subset], steps)

    def passes(subset: Bools, lacking: float) -> Bools:
        fit, m = start.refit(z[subset], lacking), int(subset.sum())
        return fit.squared_distances(z, m) <= cut_outside(level, m, fit.rank)

    subset = readmit(subset, passes, len(searched))
    return subset, start.refit(z[subset], lacking_share(len(z)))


def _measure(rows: Floats, sums: Floats) -> tuple[Floats, Floats]:
    """With the column of ones, these grow with the distance and the determinant."""
    distances = np.einsum("sij,ij->si", rows @ np.linalg.inv(sums), rows)
    return distances, np.linalg.slogdet(sums)[1]
