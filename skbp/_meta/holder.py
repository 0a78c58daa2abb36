"""What estimators that hold others need: a default detector, weights, and splits."""

from collections.abc import Callable
from functools import partial, update_wrapper
from inspect import signature
from types import MethodType
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import has_fit_parameter

from .._arrays import Bools
from .._estimators.base_detector import BaseDetector


class HoldsDetector(BaseEstimator):
    """``detector=None`` stands for a default detector, also in a search."""

    detector: Any
    _is_detector_default = False  # made by `set_params`, and not passed by the user

    def set_params(self, **params: Any) -> "HoldsDetector":
        """Set `params`; nested ones, such as ``detector__alpha``, always work."""
        is_nested = any(name.startswith("detector__") for name in params)
        if is_nested and params.get("detector", self.detector) is None:
            params["detector"] = self._default_detector(params)
            self._is_detector_default = True
        elif "detector" in params:
            self.__dict__.pop("_is_detector_default", None)
        elif self._is_detector_default and self.detector is not None:
            params["detector"] = self._carried_over(self._default_detector(params))
        return super().set_params(**params)

    def _carried_over(self, default: Any) -> Any:
        """Other parameters may call for another default. It keeps what was set."""
        if type(default) is type(self.detector):
            return self.detector
        settings = self.detector.get_params()
        shared = settings.keys() & default.get_params().keys()
        return default.set_params(**{name: settings[name] for name in shared})

    def __sklearn_clone__(self) -> "HoldsDetector":
        copy = super().__sklearn_clone__()
        if self._is_detector_default:
            copy._is_detector_default = True
        return copy

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self._needs_positive_values()
        return tags

    def _needs_positive_values(self) -> bool:
        is_ours = isinstance(self.detector, BaseDetector)
        return is_ours and get_tags(self.detector).input_tags.positive_only

    def _default_detector(self, params: dict[str, Any]) -> Any:
        """The default, once these parameters are set."""
        raise NotImplementedError

    def _new_detector(self) -> Any:
        if self.detector is None:
            return self._default_detector({})
        if isinstance(self.detector, type) or not (
            isinstance(last_step(self.detector), BaseDetector)
            or hasattr(self.detector, "fit_predict")
            or is_frozen(last_step(self.detector))
        ):
            raise TypeError(
                "detector must be an outlier detector such as "
                f"skbp.BPOutlierDetector(), or None; got {self.detector!r}."
            )
        return clone(self.detector)


def innermost(detector: Any) -> Any:
    """The detector itself, or the one that it holds, if it was given one."""
    inner = getattr(detector, "detector", None)
    return detector if inner is None else innermost(inner)


def name_of(detector: Any) -> str:
    return type(innermost(detector)).__name__


def last_step(detector: Any) -> Any:
    """The detector at the end of a pipeline, or the detector itself."""
    return last_step(detector[-1]) if isinstance(detector, Pipeline) else detector


def weight_names(routing: Any) -> set[str]:
    """The names under which metadata routing hands weights to any `fit` within."""
    if isinstance(routing, MetadataRouter):
        return {name for _, route in routing for name in weight_names(route.router)}
    alias = routing.fit.requests.get("sample_weight")
    return {alias} if isinstance(alias, str) else set()


def is_frozen(detector: Any) -> bool:
    return isinstance(detector, FrozenEstimator)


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


class MirrorsWeights:
    """A `score` whose signature has `sample_weight` only if the estimator's has.

    A search looks there, to decide whether to pass its weights.
    """

    def __init__(self, score: Any) -> None:
        self.score = score

    def __get__(self, holder: Any, owner: Any = None) -> Any:
        method = self.score.__get__(holder, owner)
        if holder is None:
            return method
        own = getattr(holder, "estimator_", holder.estimator).score
        if "sample_weight" in signature(own).parameters:
            return method
        shown = signature(method)
        kept = [x for x in shown.parameters.values() if x.name != "sample_weight"]
        unweighted: Any = update_wrapper(partial(method), method)
        unweighted.__signature__ = shown.replace(parameters=kept)
        return unweighted


def renumber_splits(estimator: Any, kept: Bools) -> None:
    """Make each ``cv`` that lists rows by position refer to the kept rows."""
    params = estimator.get_params()
    names = [name for name in params if name.rpartition("__")[2] == "cv"]
    for name in names:
        # The splits of a search within a search refer to the outer training rows.
        is_inner = any(name != outer and name.startswith(outer[:-2]) for outer in names)
        if is_inner:
            continue
        cv = params[name]
        if isinstance(cv, PredefinedSplit) and len(cv.test_fold) == len(kept):
            estimator.set_params(**{name: PredefinedSplit(cv.test_fold[kept])})
        elif isinstance(cv, list | tuple | np.ndarray):
            splits = [tuple(_renumber(rows, kept) for rows in split) for split in cv]
            estimator.set_params(**{name: splits})


def _renumber(rows: Any, kept: Bools) -> np.ndarray:
    rows = np.arange(len(kept))[rows if isinstance(rows, slice) else np.asarray(rows)]
    return (kept.cumsum() - 1)[rows[kept[rows]]]
