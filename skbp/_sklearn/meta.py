"""What the estimators that hold a detector have in common."""

from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator

from .detectors import BPOutlierDetector


class HoldsDetector(BaseEstimator):
    """``detector=None`` stands for a default detector, also in a search."""

    detector: Any

    def set_params(self, **params: Any) -> "HoldsDetector":
        """Set `params`; nested ones, such as ``detector__alpha``, always work."""
        is_nested = any(name.startswith("detector__") for name in params)
        if is_nested and params.get("detector", self.detector) is None:
            params["detector"] = self._default_detector(params)
        return super().set_params(**params)

    def _default_detector(self, params: dict[str, Any]) -> Any:
        """The default, once these parameters are set."""
        return BPOutlierDetector()

    def _new_detector(self) -> Any:
        if self.detector is None:
            return self._default_detector({})
        if isinstance(self.detector, type) or not (
            hasattr(self.detector, "fit_predict") or is_frozen(self.detector)
        ):
            raise TypeError(
                "detector must be an outlier detector such as "
                f"skbp.BPOutlierDetector(), or None; got {self.detector!r}."
            )
        return clone(self.detector)


def is_frozen(detector: Any) -> bool:
    return isinstance(detector, FrozenEstimator)
