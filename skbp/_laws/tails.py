"""Tail models: how many of m clean values are expected beyond a z-score.

A tail is always seen from the inside, so that a larger z is further out. BP needs
nothing else from a family (paper, section 3.1 and table 1).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._typing import Floats

# Maps a sample size to the paper's (b_n, a_n).
Norming = Callable[[Floats], tuple[Floats, Floats]]


class Tail(Protocol):
    """One end of a baseline law."""

    @property
    def name(self) -> str:
        """Ends with the same name have the same null laws."""

    def log_count(self, z: Floats, m: ArrayLike) -> Floats:
        """Log of the expected number of `m` values beyond `z`."""

    def zscore(self, log_count: Floats, m: ArrayLike) -> Floats:
        """The inverse of `log_count`."""


@dataclass(frozen=True)
class LightTail:
    """A tail in the Gumbel domain of attraction: the count is exp(-(z - b) / a)."""

    name: str
    norming: Norming

    def log_count(self, z: Floats, m: ArrayLike) -> Floats:
        b, a = self.norming(np.asarray(m, dtype=float))
        return (b - z) / a

    def zscore(self, log_count: Floats, m: ArrayLike) -> Floats:
        b, a = self.norming(np.asarray(m, dtype=float))
        return b - a * log_count


@dataclass(frozen=True)
class HeavyTail:
    """A tail that falls as 1 / z: the count is 1 / (1 + (z - b) / a)."""

    name: str
    norming: Norming

    def log_count(self, z: Floats, m: ArrayLike) -> Floats:
        b, a = self.norming(np.asarray(m, dtype=float))
        # Where the denominator is not positive, the count is as good as infinite.
        return -np.log(np.maximum(1 + (z - b) / a, 1e-100))

    def zscore(self, log_count: Floats, m: ArrayLike) -> Floats:
        b, a = self.norming(np.asarray(m, dtype=float))
        return b + a * np.expm1(np.minimum(-log_count, 600))


def normal_norming(m: Floats) -> tuple[Floats, Floats]:
    b = -special.ndtri(1 / m)
    return b, 1 / b


def logistic_norming(m: Floats) -> tuple[Floats, Floats]:
    return np.log(m - 1), m / (m - 1)


def laplace_norming(m: Floats) -> tuple[Floats, Floats]:
    return np.log(m / 2), np.ones_like(m)


def cauchy_norming(m: Floats) -> tuple[Floats, Floats]:
    angle = np.pi / m
    return 1 / np.tan(angle), angle / np.sin(angle) ** 2


def gumbel_long_norming(m: Floats) -> tuple[Floats, Floats]:
    """The upper tail of the law of maxima, the lower tail of that of minima."""
    rate = -np.log1p(-1 / m)
    return -np.log(rate), 1 / ((m - 1) * rate)


def gumbel_short_norming(m: Floats) -> tuple[Floats, Floats]:
    """The lower tail of the law of maxima, the upper tail of that of minima."""
    return np.log(np.log(m)), 1 / np.log(m)
