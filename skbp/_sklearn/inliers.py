"""Train any estimator without the outlier rows."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, clone, is_classifier
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._options import check_choice
from .._reading.columns import PER_COLUMN
from .._reading.frames import as_table, count_rows, take_rows
from .._typing import Bools
from .._warnings import quote, warn
from .base import BaseDetector
from .meta import HoldsDetector

_ROUTED = ["fit", "predict", "predict_proba", "predict_log_proba"]
_ROUTED += ["decision_function", "score", "transform"]


def _if_estimator_has(method: str) -> Callable[..., Any]:
    return available_if(
        lambda self: hasattr(getattr(self, "estimator_", self.estimator), method)
    )


class FitOnInliers(MetaEstimatorMixin, HoldsDetector):
    """Fit an estimator without the outlier rows, and predict for every row.

    It is a classifier, regressor or transformer as its estimator is. If every row of
    a class is an outlier, those rows are kept, with a warning.

    Parameters
    ----------
    estimator : scikit-learn estimator
        It is cloned.
    detector : outlier detector, default=None
        None stands for ``BPOutlierDetector()``. Anything whose `fit_predict` gives
        -1 for outliers will do, such as a pipeline that first selects columns.
    on : {"X", "y", "both"}, default="X"
        Where to look for outliers. With "both", X and y are each tested at the
        detector's alpha, and a list or dict of families describes X alone.

    Attributes
    ----------
    estimator_ : the fitted estimator
    inlier_mask_ : ndarray of bool, shape (n_samples,)
        The training rows that were used.
    classes_, n_features_in_, feature_names_in_
        Those of the fitted estimator.

    Examples
    --------
    >>> import skbp
    >>> from sklearn.linear_model import LinearRegression
    >>> X, y = [[1], [2], [3], [4], [5], [6], [7]], [2, 4, 6, 8, 10, 12, 9999]
    >>> model = skbp.FitOnInliers(LinearRegression(), on="y").fit(X, y)
    >>> model.predict([[7]]).round(6).tolist()
    [14.0]
    """

    def __init__(self, estimator: Any, detector: Any = None, *, on: str = "X") -> None:
        self.estimator = estimator
        self.detector = detector
        self.on = on

    def fit(self, X: Any, y: Any = None, **params: Any) -> "FitOnInliers":
        """Fit on the inlier rows of `X`, `y` and each per-row argument in `params`."""
        self._check(X, y)
        params, mask = self._route("fit", params), self._find_inliers(X, y)
        if not mask.any():
            raise ValueError(
                "Every row is an outlier, so none is left to fit on. Check the "
                "detector's family: its summary() shows which columns flag the most."
            )
        if is_classifier(self.estimator) and y is not None and not mask.all():
            mask = _with_every_class(y, mask)
        rows = np.flatnonzero(mask)

        def keep(data: Any) -> Any:
            return take_rows(data, rows) if count_rows(data) == len(mask) else data

        params = {name: keep(value) for name, value in params.items()}
        self.estimator_ = clone(self.estimator).fit(keep(X), keep(y), **params)
        self.inlier_mask_ = mask
        return self

    @_if_estimator_has("predict")
    def predict(self, X: Any, **params: Any) -> Any:
        """Predict for every row, outlier or not."""
        return self._call("predict", X, **params)

    @_if_estimator_has("predict_proba")
    def predict_proba(self, X: Any, **params: Any) -> Any:
        """Return the estimator's probabilities for every row."""
        return self._call("predict_proba", X, **params)

    @_if_estimator_has("predict_log_proba")
    def predict_log_proba(self, X: Any, **params: Any) -> Any:
        """Return the estimator's log probabilities for every row."""
        return self._call("predict_log_proba", X, **params)

    @_if_estimator_has("decision_function")
    def decision_function(self, X: Any, **params: Any) -> Any:
        """Return the estimator's decision function for every row."""
        return self._call("decision_function", X, **params)

    @_if_estimator_has("score")
    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, **params: Any
    ) -> Any:
        """Return the estimator's score on all rows, outliers included."""
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        return self._call("score", X, y, **params)

    @_if_estimator_has("transform")
    def transform(self, X: Any, **params: Any) -> Any:
        """Transform every row."""
        return self._call("transform", X, **params)

    @_if_estimator_has("transform")
    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Fit on the inliers, then transform every row."""
        return self.fit(X, y, **params).transform(X)

    @_if_estimator_has("get_feature_names_out")
    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the estimator's output."""
        check_is_fitted(self)
        return self.estimator_.get_feature_names_out(input_features)

    @_if_estimator_has("set_output")
    def set_output(self, *, transform: str | None = None) -> "FitOnInliers":
        """Set the estimator's output container, as a pipeline does for its steps."""
        for estimator in (self.estimator, getattr(self, "estimator_", self.estimator)):
            estimator.set_output(transform=transform)
        return self

    @property
    def classes_(self) -> Any:
        return self.estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        return self.estimator_.feature_names_in_

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of each method to the same method of the estimator."""
        mapping = MethodMapping()
        for method in _ROUTED:
            mapping.add(caller=method, callee=method)
        router = MetadataRouter(owner=type(self).__name__)
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def _check(self, X: Any, y: Any) -> None:
        check_choice("on", self.on, ("X", "y", "both"))
        if self.on != "X" and is_classifier(self.estimator):
            raise ValueError("Class labels have no outliers: use on='X' here.")
        if self.on != "X" and y is None:
            raise ValueError(
                f"on={self.on!r} requires y to be passed, but the target y is None."
            )
        if y is not None and count_rows(X) != count_rows(y):
            raise ValueError(
                f"X has {count_rows(X)} rows and y has {count_rows(y)}: inconsistent "
                "numbers of samples. Give one target a row."
            )
        if get_tags(self.estimator).input_tags.pairwise:
            raise ValueError(
                "Rows cannot be left out of a precomputed kernel or distance matrix. "
                "Give the estimator the features instead."
            )

    def _find_inliers(self, X: Any, y: Any) -> Bools:
        labels = [] if self.on == "y" else [self._new_detector().fit_predict(X)]
        if self.on != "X":
            detector = self._new_detector()
            if self.on == "both" and isinstance(detector, BaseDetector):
                for name, default in (("family", "normal"), ("resolution", "auto")):
                    if isinstance(getattr(detector, name), PER_COLUMN):
                        setattr(detector, name, default)
            labels.append(detector.fit_predict(as_table(y)))
        return (np.array(labels) != -1).all(axis=0)

    def _call(self, method: str, /, *data: Any, **params: Any) -> Any:
        check_is_fitted(self)
        return getattr(self.estimator_, method)(*data, **self._route(method, params))

    def _route(self, method: str, params: dict[str, Any]) -> dict[str, Any]:
        if not get_config()["enable_metadata_routing"]:
            return params
        return process_routing(self, method, **params)["estimator"][method]

    def __sklearn_tags__(self) -> Tags:
        tags = deepcopy(get_tags(self.estimator))
        tags.input_tags.sparse &= self.on == "y"
        tags.target_tags.required |= self.on != "X"
        tags.array_api_support, tags.requires_fit = False, True
        return tags


def _with_every_class(y: Any, mask: Bools) -> Bools:
    """Keep a class whose rows are all outliers: that is what sets it apart."""
    if sparse.issparse(y) or len(labels := np.ravel(y)) != len(mask):
        return mask  # several outputs
    lost = np.setdiff1d(labels, labels[mask])
    if len(lost):
        warn(
            f"Every row of class {', '.join(map(quote, lost.tolist()))} is an outlier. "
            "Those rows are kept, or the classifier would never see the class."
        )
    return mask | np.isin(labels, lost)
