"""Train any estimator without the outlier rows."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, clone, is_classifier
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._arrays import Bools
from .._docstrings import document
from .._estimators.column_detectors import BPOutlierDetector
from .._migration import upgrade_inliers
from .._options import check_choice
from .._reading.frames import count_rows, stack_rows, take_rows
from .._reading.numbers import row_labels
from .._regression.regression import RegressionDetector
from .holder import (
    HoldsDetector,
    MirrorsWeights,
    NamesWeights,
    renumber_splits,
    weight_names,
)
from .inlier_rows import find_inliers, with_every_class

_ROUTED = ["fit", "fit_predict", "fit_transform", "transform", "inverse_transform"]
_ROUTED += ["predict", "predict_proba", "predict_log_proba"]
_ROUTED += ["decision_function", "score"]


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
        None stands for ``BPOutlierDetector()``. Anything whose `fit_predict` gives -1
        for outliers will do, and so will a PyOD detector or a ``FrozenEstimator``.
    on : {"X", "y", "both", "residuals"}, default="X"
        Where to look for outliers. With "both", X and y are each tested at the
        detector's alpha, and whatever chooses or describes columns is for X alone.
        With "y", an `exposure` or marks of censoring may be columns of X.
        "residuals" looks in the regression of y on X: `detector` is then None or a
        `RegressionDetector`, perhaps frozen, whose target is y.

    Attributes
    ----------
    estimator_ : the fitted estimator
    detector_ : the fitted detector
        With "both", that of X. With "residuals", it takes X with y as a last column;
        for several outputs it is a list.
    y_detector_ : the detector that was fitted on y with "both", and otherwise None
    inlier_mask_ : ndarray of bool, shape (n_samples,)
        The training rows that were used.
    classes_, n_features_in_, feature_names_in_
        Those of the fitted estimator.

    See Also
    --------
    OutlierTransformer : Treats cells, and keeps every row.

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

    @NamesWeights
    @document
    def fit(self, X: Any, y: Any = None, **params: Any) -> "FitOnInliers":
        """Fit the estimator on the inlier rows.

        {fit_arguments}

        Returns
        -------
        {self}
        """
        self._fit_by("fit", X, y, self._route("fit", params))
        return self

    @_if_estimator_has("transform")
    @document
    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Fit on the inliers, and transform every row.

        The inliers go through the estimator's own `fit_transform`, which may cross-fit.

        {fit_arguments}

        Returns
        -------
        transformed : array-like
            A row for each row of X.
        """
        if not hasattr(self.estimator, "fit_transform"):
            return self.fit(X, y, **params).transform(X)
        inliers = self._fit_by(
            "fit_transform", X, y, self._route("fit_transform", params)
        )
        later = self._route("fit_transform", params, callee="transform")
        return self._with_outliers(inliers, X, self.estimator_.transform, later, y)

    @_if_estimator_has("fit_predict")
    @document
    def fit_predict(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Fit on the inliers, and label every row.

        {fit_arguments}

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            If the estimator has no `predict`, outliers get -1: a clusterer's noise.
        """
        inliers = self._fit_by("fit_predict", X, y, self._route("fit_predict", params))
        later = self._route("fit_predict", params, callee="predict")
        if hasattr(self.estimator_, "predict"):
            return self._with_outliers(inliers, X, self.estimator_.predict, later)
        return self._with_outliers(
            inliers, X, lambda rows: np.full(count_rows(rows) or 0, -1), {}
        )

    @_if_estimator_has("score_samples")
    def score_samples(self, X: Any) -> Any:
        """Return the estimator's score of every row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            All the rows, outliers or not.

        Returns
        -------
        scores : ndarray of shape (n_samples,)
            What the estimator returns.
        """
        check_is_fitted(self)
        return self.estimator_.score_samples(X)

    @_if_estimator_has("predict")
    @document
    def predict(self, X: Any, **params: Any) -> Any:
        """Predict for every row, outlier or not.

        {passed_on}
        """
        return self._call("predict", X, **params)

    @_if_estimator_has("predict_proba")
    @document
    def predict_proba(self, X: Any, **params: Any) -> Any:
        """Return the estimator's probabilities for every row.

        {passed_on}
        """
        return self._call("predict_proba", X, **params)

    @_if_estimator_has("predict_log_proba")
    @document
    def predict_log_proba(self, X: Any, **params: Any) -> Any:
        """Return the estimator's log probabilities for every row.

        {passed_on}
        """
        return self._call("predict_log_proba", X, **params)

    @_if_estimator_has("decision_function")
    @document
    def decision_function(self, X: Any, **params: Any) -> Any:
        """Return the estimator's decision function for every row.

        {passed_on}
        """
        return self._call("decision_function", X, **params)

    @MirrorsWeights
    @_if_estimator_has("score")
    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, **params: Any
    ) -> Any:
        """Return the estimator's score on all rows, outliers included.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            All the rows, outliers or not.
        y, sample_weight : array-like of shape (n_samples,), default=None
            The target and the weights.
        **params : dict
            For the estimator's `score`.

        Returns
        -------
        score : float
            What the estimator returns.
        """
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        return self._call("score", X, y, **params)

    @_if_estimator_has("transform")
    @document
    def transform(self, X: Any, **params: Any) -> Any:
        """Transform every row.

        {passed_on}
        """
        return self._call("transform", X, **params)

    @_if_estimator_has("inverse_transform")
    @document
    def inverse_transform(self, X: Any, **params: Any) -> Any:
        """Transform every row back.

        {passed_on}
        """
        return self._call("inverse_transform", X, **params)

    @_if_estimator_has("get_feature_names_out")
    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the estimator's output.

        Parameters
        ----------
        input_features : array-like of str, default=None
            By default, the names seen at `fit`.

        Returns
        -------
        names : ndarray of str
            One for each column of the output.
        """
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
        mapping.add(caller="fit_transform", callee="transform")
        mapping.add(caller="fit_predict", callee="predict")
        router = MetadataRouter(owner=type(self).__name__)
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def _check(self, X: Any, y: Any) -> None:
        check_choice("on", self.on, ("X", "y", "both", "residuals"))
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

    def _default_detector(self, params: dict[str, Any]) -> Any:
        if params.get("on", self.on) == "residuals":
            return RegressionDetector()
        return BPOutlierDetector()

    def _fit_by(self, method: str, X: Any, y: Any, params: dict[str, Any]) -> Any:
        """Call a fitting method of a new estimator on the inliers."""
        self._check(X, y)
        found = find_inliers(self._new_detector(), self.on, X, y, self._weights(params))
        mask = found.mask
        if not mask.any():
            raise ValueError(
                "Every row is an outlier, so none is left to fit on. Check the "
                "detector's family: its summary() shows which columns flag the most."
            )
        estimator = clone(self.estimator)
        if not mask.all():
            if is_classifier(estimator) and y is not None:
                mask = with_every_class(y, mask)
            renumber_splits(estimator, mask)
        params = {name: _keep(value, mask) for name, value in params.items()}
        output = getattr(estimator, method)(_keep(X, mask), _keep(y, mask), **params)
        self.estimator_, self.inlier_mask_ = estimator, mask
        self.detector_, self.y_detector_ = found.detector, found.y_detector
        return output

    def _weights(self, params: dict[str, Any]) -> list[Any]:
        """Those of the estimator's arguments that are weights, under whatever name."""
        aliases = set()
        if get_config()["enable_metadata_routing"]:
            aliases = weight_names(get_routing_for_object(self.estimator))
        return [
            value
            for name, value in params.items()
            if name in aliases or name.rpartition("__")[2] == "sample_weight"
        ]

    def _with_outliers(
        self,
        inliers: Any,
        X: Any,
        method: Callable[..., Any],
        params: dict[str, Any],
        y: Any = None,
    ) -> Any:
        """Complete the output for the inliers with that of `method` for the others."""
        left_out = ~self.inlier_mask_
        if not left_out.any():
            return inliers
        params = {name: _keep(value, left_out) for name, value in params.items()}
        if not isinstance(inliers, tuple):
            outliers = method(_keep(X, left_out), **params)
            return _interleave(inliers, outliers, left_out, X)
        # Cross decomposition transforms y too.
        outliers = method(_keep(X, left_out), _keep(y, left_out), **params)
        return tuple(
            _interleave(*parts, left_out, X)
            for parts in zip(inliers, outliers, strict=True)
        )

    def _call(self, method: str, /, *data: Any, **params: Any) -> Any:
        check_is_fitted(self)
        return getattr(self.estimator_, method)(*data, **self._route(method, params))

    def _route(
        self, method: str, params: dict[str, Any], callee: str | None = None
    ) -> dict[str, Any]:
        """The arguments for the estimator's `method`, or for a later `callee`."""
        if not get_config()["enable_metadata_routing"]:
            return {} if callee else params
        return process_routing(self, method, **params)["estimator"][callee or method]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        upgrade_inliers(self.__dict__)

    def __sklearn_tags__(self) -> Tags:
        tags = deepcopy(get_tags(self.estimator))
        tags.input_tags.sparse &= self.on == "y"
        if self.on in ("X", "both"):
            tags.input_tags.positive_only |= self._needs_positive_values()
        tags.target_tags.required |= self.on != "X"
        tags.array_api_support, tags.requires_fit = False, True
        return tags


def _interleave(inliers: Any, outliers: Any, left_out: Bools, X: Any) -> Any:
    """Put the two outputs in the order of the rows of X."""
    whole = take_rows(
        stack_rows([inliers, outliers]), left_out.argsort(kind="stable").argsort()
    )
    if row_labels(whole) is not None and row_labels(X) is None:
        return whole.reset_index(drop=True)  # Each part had counted its own rows.
    return whole


def _keep(data: Any, mask: Bools) -> Any:
    """The marked rows of anything that has an entry a row."""
    return (
        take_rows(data, np.flatnonzero(mask)) if count_rows(data) == len(mask) else data
    )
