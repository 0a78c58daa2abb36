"""What the estimators that hold a detector have in common."""

from typing import Any

from sklearn.base import BaseEstimator, clone

from .detectors import BPOutlierDetector


class HoldsDetector(BaseEstimator):
    """``detector=None`` stands for a default BP detector, also in a search."""

    detector: Any

    def set_params(self, **params: Any) -> "HoldsDetector":
        """Set parameters; nested ones, such as ``detector__alpha``, always work."""
        is_nested = any(name.startswith("detector__") for name in params)
        if is_nested and params.get("detector", self.detector) is None:
            params["detector"] = BPOutlierDetector()
        return super().set_params(**params)

    def _new_detector(self) -> Any:
        if self.detector is None:
            return BPOutlierDetector()
        if not hasattr(self.detector, "fit_predict"):
            raise TypeError(
                "detector must be an outlier detector such as "
                f"skbp.BPOutlierDetector(), or None; got {self.detector!r}."
            )
        return clone(self.detector)
