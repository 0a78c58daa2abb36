"""BP and Davies-Gather for standard normal scores, whose scale is not estimated.

The scores of Poisson and binomial counts are such. This is skbp's own. Nothing need be
simulated, since each rank's chance is known.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._arrays import Bools, Floats, Ints, Side
from .._distributions.baselines import NORMAL
from .base import Procedure, Sample, sinh
from .bp import BP, WINDOW
from .davies_gather import DaviesGather
from .likelihood_rule import LikelihoodBP

# Each rank's share of alpha. With equal shares, one outlier would be found a fifth less
# often than by the exact test. Many outliers are significant at any small share.
_SHARES = np.array([0.8, 0.05, 0.05, 0.05, 0.05])
_HANDICAPS = np.log(_SHARES[0] / _SHARES)


class _ExactTail:
    """The normal tail itself, where the paper takes its limit."""

    name = "exact normal"

    def log_count(self, z: Floats, m: ArrayLike) -> Floats:
        return np.log(m) + special.log_ndtr(-np.minimum(z, 1e100))

    def zscore(self, log_count: Floats, m: ArrayLike) -> Floats:
        return -special.ndtri_exp(np.minimum(log_count - np.log(m), -1e-3))


_TAIL = _ExactTail()
_STANDARD = replace(NORMAL, lower=_TAIL, upper=_TAIL)


class _KnownScale:
    @property
    def asymptotic(self) -> bool:
        return True

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(values)), np.ones(len(values))


@dataclass(frozen=True)
class _StepwiseBP(_KnownScale, BP):
    def limit_pvalue(self, score: Floats, side: Side) -> Floats:
        return np.minimum(np.exp(self._from_score(score, side)) / _SHARES[0], 1)

    def limit_threshold(self, alpha: float, side: Side) -> float:
        return float(self._to_score(np.log(alpha * _SHARES[0]), side))

    def _log_p(self, window: Floats, side: Side, removed: Any) -> Floats:
        log_p = super()._log_p(window, side, removed)
        return np.minimum(log_p + _HANDICAPS[: window.shape[-1]], 0)

    def _critical_counts(self, log_p: float) -> Floats:
        of_bp = super()._critical_counts
        return np.array([of_bp(log_p - _HANDICAPS[k])[k] for k in range(WINDOW)])


@dataclass(frozen=True)
class _LikelihoodBP(_StepwiseBP, LikelihoodBP):
    def _refit(self, sample: Sample, side: Side, count: Ints, columns: Bools) -> Sample:
        return sample


@dataclass(frozen=True)
class _DaviesGather(_KnownScale, DaviesGather):
    """This is Bonferroni's rule."""

    def limit_pvalue(self, score: Floats, side: Side) -> Floats:
        return np.minimum(np.exp(_TAIL.log_count(sinh(score), self._tests(side))), 1)

    def limit_threshold(self, alpha: float, side: Side) -> float:
        return float(np.arcsinh(_TAIL.zscore(np.log(alpha), self._tests(side))))

    def _tests(self, side: Side) -> int:
        return 2 * self.n if side == "both" else self.n


_KNOWN: dict[type, type[Procedure]] = {
    BP: _StepwiseBP,
    LikelihoodBP: _LikelihoodBP,
    DaviesGather: _DaviesGather,
}


def with_known_scale(procedure: Procedure) -> Procedure:
    return _KNOWN[type(procedure)](_STANDARD, procedure.n)
