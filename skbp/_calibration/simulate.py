"""Null scores by simulation, in batches of bounded memory."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special
from sklearn.utils import gen_batches

from .._arrays import Floats, Side
from .._procedures.base import Procedure, Sample
from .pvalues import LOG_ODDS, SimulatedNull

_SEED = 2156
_BATCH = 2**18  # values simulated at once
_DEEPEST = 100  # ranks kept at each end of a large sample
_PILOT = 500
# A few seconds of values, but enough samples for a level within about 0.003.
_VALUES, _FEWEST_SAMPLES, _MOST_SAMPLES = 4e6, 20_000, 200_000
_BEYOND = 30  # samples beyond a quantile, for it to be kept
_PATIENCE = 3.0  # seconds of simulating before the first message, and between two
_PAUSE = 1.0  # after so long without a simulation, the next starts a new wait

# Logged, not warned of: nothing is wrong, and a filter must not make it an error.
_logger = logging.getLogger("skbp")
_clock = {"since": 0.0, "last": -_PAUSE}


@contextmanager
def simulating(title: str, n: int) -> Iterator[None]:
    """Say what is going on when simulations follow each other: it is no hang."""
    now = time.monotonic()
    if now - _clock["last"] > _PAUSE:
        _clock["since"] = now
    elif now - _clock["since"] > _PATIENCE:
        _clock["since"] = now
        _logger.warning(
            "skbp is simulating the %s on %d values. It does so once for each sample "
            "size; BP and Davies-Gather with a named family need no simulation.",
            title,
            n,
        )
    yield
    _clock["last"] = time.monotonic()


def on_demand(procedure: Procedure, sides: tuple[Side, ...]) -> list[Floats]:
    """Simulate the quantiles that `tables.look_up` would give."""
    rng = np.random.default_rng(_SEED)
    size = int(np.clip(_VALUES / procedure.n, _FEWEST_SAMPLES, _MOST_SAMPLES))
    if procedure.n <= procedure.largest_simulated:
        parts = [
            [procedure.score(sample, side) for side in sides]
            for sample in whole_samples(procedure, size, rng)
        ]
        scores = list(np.concatenate(parts, axis=1))
    elif not (scores := procedure.large_sample_scores(sides, size, rng)):
        small = replace(procedure, n=_PILOT + procedure.n % 2)
        sample = _pilot(small, min(procedure.depth, _DEEPEST), size).enlarged(procedure)
        scores = [procedure.score(sample, side) for side in sides]
    levels = LOG_ODDS[special.expit(-LOG_ODDS) * size >= _BEYOND]
    return quantiles(scores, levels)


def quantiles(scores: Sequence[Floats], log_odds: Floats = LOG_ODDS) -> list[Floats]:
    """Quantiles of each side's scores; for two sides, also of the better p-value."""
    levels = special.expit(log_odds)
    found = [np.quantile(each, levels) for each in scores]
    if len(scores) == 2:
        p = [SimulatedNull(q).pvalue(s) for q, s in zip(found, scores, strict=True)]
        found.append(np.quantile(-np.log(np.minimum(*p)), levels))
    return found


def whole_samples(
    procedure: Procedure, size: int, rng: np.random.Generator
) -> Iterator[Sample]:
    for uniform in _sorted_uniforms(procedure.n, size, rng):
        yield procedure.sample(procedure.baseline.distribution.ppf(uniform))


@dataclass(frozen=True)
class Pilot:
    """Samples of moderate size, from which the ends of any larger ones follow.

    Extremes and estimates are not independent, even at n = 1000. So a large sample
    inherits its extremes from one pilot sample, with that sample's share of the
    error in the estimates; the rest of the error comes from another.
    """

    n: int
    errors: Floats  # of the location and the log scale: (2, size)
    spacings: Floats  # standard exponential, at the two ends: (2, size, depth)

    @classmethod
    def draw(
        cls, procedure: Procedure, depth: int, size: int, rng: np.random.Generator
    ) -> "Pilot":
        errors, spacings = [], []
        for uniform in _sorted_uniforms(procedure.n, size, rng):
            location, scale = procedure.estimate(
                procedure.baseline.distribution.ppf(uniform)
            )
            errors.append([location, np.log(scale)])
            inside = np.array([1 - uniform[:, :depth], uniform[:, : -depth - 1 : -1]])
            # Renyi's representation of order statistics.
            gaps = np.diff(-np.log(inside), prepend=0)
            spacings.append(gaps * (procedure.n - np.arange(depth)))
        joined = np.concatenate(errors, axis=1), np.concatenate(spacings, axis=1)
        return cls(procedure.n, *joined)

    def enlarged(self, procedure: Procedure) -> Sample:
        """The ends and the estimates of samples of size ``procedure.n``."""
        share = self.n / procedure.n
        other = np.roll(self.errors - self.errors.mean(axis=1)[:, None], 1, axis=1)
        location, log_scale = share * self.errors + np.sqrt(share - share**2) * other
        remaining = procedure.n - np.arange(self.spacings.shape[2], dtype=float)
        low, high = -np.expm1(-np.cumsum(self.spacings / remaining, axis=2))
        distribution = procedure.baseline.distribution
        ends = np.concatenate(
            [distribution.ppf(low), distribution.isf(high)[:, ::-1]], axis=1
        )
        return Sample(ends, ends, location, np.exp(log_scale))


@lru_cache(maxsize=4)
def _pilot(procedure: Procedure, depth: int, size: int) -> Pilot:
    """Columns with gaps have many sizes, and one pilot serves all the large ones."""
    return Pilot.draw(procedure, depth, size, np.random.default_rng(_SEED))


def _sorted_uniforms(n: int, size: int, rng: np.random.Generator) -> Iterator[Floats]:
    for batch in gen_batches(size, max(1, _BATCH // n)):
        uniform = rng.uniform(1e-17, 1, (batch.stop - batch.start, n))
        uniform.sort(axis=1)
        yield uniform
