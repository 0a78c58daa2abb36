"""Binomial counts whose probabilities vary from row to row, as a beta distribution.

``theta[1]`` is the log of ``a * b / (a + b)``. For rare successes, that is the shape of
the negative binomial which the distribution resembles.
"""

from typing import Any

import numpy as np
from scipy import special, stats

from .._arrays import Floats, batches
from .counts import Successes, log_choose, log_prior_of_shape, pooled_log_odds

# The nodes and weights of the trapezoidal rule, in standard deviations. They thin out
# towards the ends, where the integrand falls only exponentially.
_EVEN, _SPACING = np.linspace(-2.9, 2.9, 17, retstep=True)
_NODES, _WEIGHTS = 1.8 * np.sinh(_EVEN)[:, None], 1.8 * np.cosh(_EVEN) * _SPACING
_BATCH = 4096
_NEAR = 1e-3  # in standard deviations


def _shapes(theta: Floats) -> tuple[Floats, Floats]:
    shape = np.exp(theta[1])
    return shape * (1 + np.exp(theta[0])), shape * (1 + np.exp(-theta[0]))


class BetaBinomial(Successes):
    name, scipy_name = "beta_binomial", "betabinom"
    example = stats.betabinom(100, 4, 16)

    def __init__(self, is_quick: bool = False) -> None:
        self.is_quick = is_quick

    def with_quick_tails(self) -> "BetaBinomial":
        return BetaBinomial(is_quick=True)

    def start(self, x: Floats, exposure: Any, weights: Floats) -> Floats:
        log_odds = pooled_log_odds(x, exposure, weights)
        share, variance = special.expit(log_odds), self.variance(log_odds[None])
        excess = weights @ ((x - share * exposure) ** 2 / variance - exposure)
        # Where no excess of variance shows, it may still be one standard error.
        squares = weights @ exposure**2
        correlation = min(max(excess, np.sqrt(squares)) / squares, 0.5)
        return np.array([log_odds, np.log(variance * (1 / correlation - 1))])

    def log_prior(self, theta: Floats, total: float) -> Any:
        return super().log_prior(theta, total) + log_prior_of_shape(theta[1])

    def log_density(self, x: Floats, exposure: Any, theta: Floats) -> Floats:
        a, b = _shapes(theta)
        mixed = special.betaln(x + a, exposure - x + b) - special.betaln(a, b)
        return log_choose(exposure, x) + mixed

    def tail(self, x: Floats, exposure: Any, theta: Floats, is_upper: bool) -> Floats:
        """SciPy sums over all counts, which takes time and memory without limit.

        But there are more than x successes exactly if the row's probability is over the
        (x + 1)-th smallest of its uniform trials, and that is a beta variable too.
        """
        shapes = np.array(np.broadcast_arrays(*_shapes(theta), x + 1, exposure - x))
        z = _normal_score(*shapes)
        tails = special.ndtr(-z if is_upper else z)
        integrated = np.flatnonzero((shapes[:2].min(axis=0) < 1) | (not self.is_quick))
        for part in batches(len(integrated), _BATCH):
            own = shapes[:, integrated[part]]
            # The smaller tail is integrated. Negating both log odds swaps the tails.
            is_low = own[0] / own[1] > own[2] / own[3]
            smaller = _exceeds(*np.where(is_low, own[[1, 0, 3, 2]], own))
            tails[integrated[part]] = np.where(is_low == is_upper, 1 - smaller, smaller)
        return tails

    def quantiles(self, distribution: Any, tail: float) -> Floats:
        """SciPy's are as slow as its tails, so these are found by bisection."""
        least, most = distribution.support()
        given = dict(zip("nab", distribution.args, strict=False)) | distribution.kwds
        a, b, trials = given["a"], given["b"], np.ravel(most - least).astype(float)
        theta, found = np.log([a / b, a * b / (a + b)]), []
        for is_upper in (False, True):
            low, high = np.full(len(trials), -1.0), trials.copy()
            while len(rows := np.flatnonzero(high - low > 1)):
                middle = (low[rows] + high[rows]) // 2
                own = self.tail(middle, trials[rows], theta, is_upper)
                is_over = own <= tail if is_upper else own >= tail
                high[rows[is_over]], low[rows[~is_over]] = (
                    middle[is_over],
                    middle[~is_over],
                )
            found.append(least + high.reshape(np.shape(most)))
        return np.array(found)

    def parameters(self, theta: Floats, has_exposure: bool) -> dict[str, float]:
        a, b = map(float, _shapes(theta))
        return {"probability": a / (a + b), "a": a, "b": b}


def _normal_score(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """That of the chance that a Beta(a, b) variable is under a Beta(c, d) one.

    It is the saddlepoint approximation r* for the 2 by 2 table of the four shapes. If
    none is under 1, the smaller tail is right to a few parts in a hundred.
    """
    cells, total = np.array([a, b, c, d]), a + b + c + d
    wald_per_excess = np.sqrt(
        (a + c) * (b + d) / total * (1 / a + 1 / b) * (1 / c + 1 / d)
    )
    excess = (b * c - a * d) / total  # of b and c, over what independence expects
    # The formula divides zero by zero at the centre, so that is kept just clear of.
    excess = np.copysign(np.maximum(np.abs(excess), _NEAR / wald_per_excess), excess)
    changes = np.multiply.outer([1, -1, -1, 1], excess) / cells
    deviance = 2 * (cells * (changes - np.log1p(changes))).sum(axis=0)
    r = np.copysign(np.sqrt(deviance), excess)
    return r + np.log(excess * wald_per_excess / r) / r


def _exceeds(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """The chance that a Beta(a, b) variable exceeds a Beta(c, d) one that is larger.

    It is the integral, over the log odds, of the narrower one's density times the wider
    one's tail. The product of the two densities says where that integrand lies.
    """
    is_narrower = 1 / a + 1 / b < 1 / c + 1 / d
    a, b, c, d = np.where(is_narrower, [a, b, c, d], [d, c, b, a])
    width = np.sqrt(1 / (a + c) + 1 / (b + d)) / 2 + np.sqrt(1 / a + 1 / b) / 2
    t = np.log((a + c) / (b + d)) + width * _NODES
    log_density = a * special.log_expit(t) + b * special.log_expit(-t)
    density = np.exp(log_density - special.betaln(a, b))
    return width * (_WEIGHTS @ (density * special.betainc(c, d, special.expit(t))))
