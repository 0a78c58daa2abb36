"""Maximum-likelihood location and scale of each sorted row, for the named baselines.

SciPy's `fit` takes one sample at a time; calibration needs millions.
"""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats, sorted_median

_TOLERANCE = 1e-10
_MAX_STEPS = 500
# Starting scales, over the mean distance from the median and from the minimum.
_LOGISTIC_START, _GUMBEL_START = 0.72, 0.45


def fit_normal(samples: Floats) -> tuple[Floats, Floats]:
    return samples.mean(axis=1), samples.std(axis=1)


def fit_laplace(samples: Floats) -> tuple[Floats, Floats]:
    location = sorted_median(samples)
    return location, np.abs(samples - location[:, None]).mean(axis=1)


def fit_logistic(samples: Floats) -> tuple[Floats, Floats]:
    location, scale = fit_laplace(samples)
    information = (1 / 3, (3 + np.pi**2) / 9)
    return _fisher_scoring(
        samples,
        location,
        _LOGISTIC_START * scale,
        lambda z: np.tanh(z / 2),
        information,
    )


def fit_cauchy(samples: Floats) -> tuple[Floats, Floats]:
    # Unlike the quartiles, the median absolute deviation is a good start even if many
    # values lie very far out.
    location = sorted_median(samples)
    scale = np.median(np.abs(samples - location[:, None]), axis=1)
    return _fisher_scoring(
        samples, location, scale, lambda z: 2 * z / (1 + z * z), (0.5, 0.5)
    )


def fit_gumbel(samples: Floats) -> tuple[Floats, Floats]:
    """Newton's method on the profile equation of the scale."""
    # With minimum 0 and mean 1, no weight overflows and the root is below 1.
    x = samples - samples[:, :1]
    unit = x.mean(axis=1)
    x /= unit[:, None]
    scale = np.full(len(x), _GUMBEL_START)
    for _ in range(_MAX_STEPS):
        weights = np.exp(x / -scale[:, None])
        total = weights.sum(axis=1)
        weights *= x
        mean = weights.sum(axis=1) / total
        variance = np.einsum("ij,ij->i", weights, x) / total - mean**2
        step = (scale - 1 + mean) / (1 + variance / scale**2)
        step[np.abs(step) < _TOLERANCE * scale] = 0  # no row waits for another
        if not step.any():
            break
        scale -= step
    location = -scale * np.log(total / x.shape[1])
    return samples[:, 0] + unit * location, unit * scale


def fit_gumbel_min(samples: Floats) -> tuple[Floats, Floats]:
    location, scale = fit_gumbel(-samples[:, ::-1])
    return -location, scale


def _fisher_scoring(
    samples: Floats,
    location: Floats,
    scale: Floats,
    psi: Callable[[Floats], Floats],
    information: tuple[float, float],
) -> tuple[Floats, Floats]:
    """Fit a symmetric density whose log has the slope ``-psi``, from a start."""
    active = np.arange(len(samples))
    for _ in range(_MAX_STEPS):
        z = (samples[active] - location[active, None]) / scale[active, None]
        pull = psi(np.clip(z, -1e150, 1e150, out=z))
        shift = pull.mean(axis=1) / information[0]
        stretch = (np.einsum("ij,ij->i", pull, z) / z.shape[1] - 1) / information[1]
        # Far from the optimum a full step overshoots.
        damping = np.maximum(1, np.hypot(shift, stretch))
        location[active] += scale[active] * shift / damping
        scale[active] *= np.exp(stretch / damping)
        active = active[np.abs(shift) + np.abs(stretch) > _TOLERANCE]
        if not len(active):
            break
    return location, scale
