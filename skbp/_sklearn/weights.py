"""Show `sample_weight` in the signature of a wrapper's `fit`, where it is taken."""

from collections.abc import Callable
from types import MethodType
from typing import Any

from sklearn.utils.validation import has_fit_parameter


class NamesWeights:
    """A `fit` whose signature has `sample_weight` if the estimator's has.

    Ensembles look there, and resample instead for an estimator that takes no weights.
    """

    def __init__(self, fit: Callable[..., Any]) -> None:
        def weighted(
            self: Any, X: Any, y: Any = None, sample_weight: Any = None, **params: Any
        ) -> Any:
            if sample_weight is not None:
                params["sample_weight"] = sample_weight
            return fit(self, X, y, **params)

        weighted.__name__, weighted.__doc__ = fit.__name__, fit.__doc__
        self.plain, self.weighted = fit, weighted

    def __get__(self, holder: Any, owner: Any = None) -> Any:
        if holder is None:
            return self.plain
        takes_weights = has_fit_parameter(holder.estimator, "sample_weight")
        return MethodType(self.weighted if takes_weights else self.plain, holder)
