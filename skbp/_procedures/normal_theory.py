"""What Rosner's, Bolshev's and Hawkins's tests have in common."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Floats
from .._distributions.baselines import NORMAL
from .._options import is_number
from .base import Procedure


@dataclass(frozen=True)
class NormalTheory(Procedure):
    """A test on the mean and standard deviation, with a cap on the outliers."""

    max_outliers: int | float = 5

    def __post_init__(self) -> None:
        count = self.max_outliers
        if not is_number(count) or not (
            count >= 1 if isinstance(count, Integral) else 0 < count < 1
        ):
            raise ValueError(
                "max_outliers must be a positive integer, or a share between 0 and "
                f"1; got {count!r}."
            )
        if self.baseline is not NORMAL:
            raise ValueError(
                f"The {self.title} takes only family='normal' or 'lognormal'. For "
                "other families, use the BP or the Davies-Gather test."
            )

    @property
    def limit(self) -> int:
        count = self.max_outliers
        if count < 1:
            count = count * self.n + 1e-9  # 0.29 * 100 is just under 29
        return max(1, min(int(count), self.n // 2))

    @property
    def is_robust(self) -> bool:
        return False

    def estimate(self, values: Floats) -> tuple[Floats, Floats]:
        return values.mean(axis=1), values.std(axis=1, ddof=1)


def thompson_log_sf(y: Floats, n: Any) -> Floats:
    """Log upper tail of one of n normal z-scores whose deviation has divisor n."""
    t = y * np.sqrt((n - 2) / np.maximum(n - 1 - y * y, 1e-30))
    return np.log(np.maximum(special.stdtr(n - 2, -t), 1e-308))


def thompson_isf(p: Any, n: Any) -> Floats:
    """The z-score with upper tail `p`."""
    t = -special.stdtrit(n - 2, np.clip(p, 1e-300, 1 - 1e-15))
    t = np.clip(t, -1e100, 1e100)
    return t * np.sqrt((n - 1) / (n - 2 + t * t))


def before_joining(z: Any, n: Any) -> Floats:
    """The z-score against n values of a value whose z-score among all n + 1 is `z`.

    Both standard deviations have the sample size as their divisor.
    """
    return z * np.sqrt((n + 1) / np.maximum(n - z * z, 1e-30))
