"""Treat outlying cells in the middle of a pipeline."""

from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._options import check_choice
from .base import BaseDetector
from .meta import HoldsDetector


class OutlierTransformer(OneToOneFeatureMixin, TransformerMixin, HoldsDetector):
    """Clip, blank or mark the cells that a detector flags. Every row is kept.

    Parameters
    ----------
    detector : skbp detector, default=None
        None stands for ``BPOutlierDetector()``. It is cloned.
    strategy : {"clip", "nan", "indicator"}, default="clip"
        Move flagged cells to their bound; replace them with NaN, for an imputer; or
        replace each column with a 0/1 column named ``<name>_outlier``.

    Attributes
    ----------
    detector_ : the fitted detector
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.OutlierTransformer(strategy="nan").fit_transform(X)[-2:].tolist()
    [[10.2], [nan]]
    """

    def __init__(self, detector: Any = None, *, strategy: str = "clip") -> None:
        self.detector = detector
        self.strategy = strategy

    def fit(self, X: Any, y: Any = None) -> "OutlierTransformer":
        """Fit the detector. `y` is ignored."""
        self._check_strategy()
        detector = self._new_detector()
        if not isinstance(detector, BaseDetector):
            raise TypeError(
                f"{type(detector).__name__} has no bounds for single cells. Use an "
                "skbp detector here, or FitOnInliers to leave out whole rows."
            )
        self.detector_ = detector.fit(X)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Treat the cells outside the fitted bounds. Missing values stay missing."""
        check_is_fitted(self)
        self._check_strategy()
        values = self.detector_._read(X)
        if self.strategy == "clip":
            return np.clip(values, self.detector_.lower_, self.detector_.upper_)
        outside = self.detector_._outside(values)
        if self.strategy == "nan":
            return np.where(outside, np.nan, values)
        return outside.astype(int)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the input's names; for indicators, with ``_outlier`` appended."""
        check_is_fitted(self)
        names = super().get_feature_names_out(input_features)
        return names + "_outlier" if self.strategy == "indicator" else names

    @property
    def n_features_in_(self) -> int:
        return self.detector_.n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        return self.detector_.feature_names_in_

    def _check_strategy(self) -> None:
        check_choice("strategy", self.strategy, ("clip", "nan", "indicator"))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        if self.strategy == "indicator":
            tags.transformer_tags.preserves_dtype = []
        return tags
