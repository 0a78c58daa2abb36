"""Treat outlying cells in the middle of a pipeline."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._docstrings import document
from .._estimators.base_detector import judge, judged_positions
from .._estimators.column_detectors import BPOutlierDetector
from .._options import check_choice
from .._reading.frames import Table
from .._reading.numbers import LAST_EXACT
from .holder import HoldsDetector, innermost, is_frozen, name_of

_SUFFIX = "_outlier"


class OutlierTransformer(OneToOneFeatureMixin, TransformerMixin, HoldsDetector):
    """Clip, blank or mark the cells that a detector flags. Every row is kept.

    The output is an array, unless the detector chooses `columns`, is a `PerGroup`, or
    leaves some columns untested. Then a frame stays a frame, and the other columns pass
    through with their types.

    Parameters
    ----------
    detector : skbp detector of single columns or cells, default=None
        None stands for ``BPOutlierDetector()``. It is cloned, unless it is a
        ``FrozenEstimator``.
    strategy : {"clip", "nan", "indicator"}, default="clip"
        Move flagged cells to their bound; replace them with NaN, for an imputer; or
        replace each tested column with a 0/1 column named ``<name>_outlier``.

    Attributes
    ----------
    detector_ : the fitted detector
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    See Also
    --------
    FitOnInliers : Leaves whole rows out of the training.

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

    @document
    def fit(self, X: Any, y: Any = None) -> "OutlierTransformer":
        """Fit the detector.

        Parameters
        ----------
        {X}
        {no_y}

        Returns
        -------
        {self}
        """
        self._check_strategy()
        given = self._new_detector()
        detector = given.estimator if is_frozen(given) else given
        if not getattr(detector, "_bounds_cells", False):
            raise TypeError(
                f"{name_of(detector)} has no bounds for "
                "single cells. Use an skbp detector of single columns or CellDetector "
                "here, or FitOnInliers to leave out rows."
            )
        given.fit(X, None)
        self.detector_ = detector
        return self

    @document
    def transform(self, X: Any) -> Any:
        """Treat the cells outside the bounds. Missing values stay missing.

        Parameters
        ----------
        {X}

        Returns
        -------
        treated : ndarray or data frame, of the shape of X
            A copy.
        """
        check_is_fitted(self)
        self._check_strategy()
        cells = judge(self.detector_, X)
        if self.strategy == "clip":
            treated = np.where(
                cells.outside, np.clip(cells.values, *cells.bounds()), cells.values
            )
        elif self.strategy == "nan":
            treated = np.where(cells.outside, np.nan, cells.values)
        else:
            treated = cells.outside.astype(int)
        positions = judged_positions(self.detector_)
        has_chosen = getattr(innermost(self.detector_), "columns", None) is not None
        is_array = len(positions) == self.n_features_in_ and not has_chosen
        suffix = _SUFFIX if self.strategy == "indicator" else ""
        # Floats would change long integers, so such a column stays as it is if it can.
        stays: Any = (np.abs(treated) >= LAST_EXACT).any(axis=0)
        stays &= ~cells.outside.any(axis=0)
        given = Table(X)
        for k in stays.nonzero()[0].tolist():
            stays[k] = any(
                isinstance(each, int) for each in given.entries(positions[k])
            )
        if is_array and not stays.any():
            return treated
        replaced = np.array(positions)[~stays].tolist()
        table = given.replaced(replaced, treated[:, ~stays], suffix)
        if is_array and given.frame is not None and not self._wants_pandas():
            whole = Table(table)
            return np.array([whole.entries(j) for j in positions], dtype=object).T
        # scikit-learn would convert through an array of objects, and lose the types.
        if self._wants_pandas() and hasattr(table, "to_pandas"):
            return Table(table).to_pandas()
        return table

    @available_if(lambda self: self.strategy != "indicator")
    @document
    def inverse_transform(self, X: Any) -> Any:
        """Do nothing: treated values are in the units of the data.

        Parameters
        ----------
        {X}

        Returns
        -------
        X : array-like or data frame
            The same object.
        """
        check_is_fitted(self)
        return X

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the output; indicators have ``_outlier`` appended.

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
        names = super().get_feature_names_out(input_features).copy()
        if self.strategy == "indicator":
            names[judged_positions(self.detector_)] += _SUFFIX
        return names

    @property
    def n_features_in_(self) -> int:
        return self.detector_.n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        return self.detector_.feature_names_in_

    def _default_detector(self, params: dict[str, Any]) -> Any:
        return BPOutlierDetector()

    def _wants_pandas(self) -> bool:
        chosen = getattr(self, "_sklearn_output_config", {})  # where set_output puts it
        return chosen.get("transform", get_config()["transform_output"]) == "pandas"

    def _check_strategy(self) -> None:
        check_choice("strategy", self.strategy, ("clip", "nan", "indicator"))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        if self.strategy == "indicator":
            tags.transformer_tags.preserves_dtype = []
        return tags
