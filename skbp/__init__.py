"""Outlier tests with a stated error rate, as scikit-learn estimators."""

from . import simulation
from ._inference.functions import (
    bolshev_test,
    bp_test,
    davies_gather_test,
    hawkins_test,
    outlier_region,
    qn_scale,
    rosner_test,
)
from ._inference.relations import mahalanobis_test, regression_test
from ._inference.result import OutlierTestResult
from ._inference.series import series_test
from ._notes import OutlierWarning
from ._presentation.display import OutlierDisplay
from ._sklearn.checks import expected_failed_checks
from ._sklearn.detectors import (
    BolshevDetector,
    BPOutlierDetector,
    DaviesGatherDetector,
    HawkinsDetector,
    RosnerDetector,
)
from ._sklearn.groups import PerGroup
from ._sklearn.inliers import FitOnInliers
from ._sklearn.relations import CellDetector, MahalanobisDetector, RegressionDetector
from ._sklearn.transformer import OutlierTransformer

__version__ = "0.3.0"

__all__ = [
    "BPOutlierDetector",
    "BolshevDetector",
    "CellDetector",
    "DaviesGatherDetector",
    "FitOnInliers",
    "HawkinsDetector",
    "MahalanobisDetector",
    "OutlierDisplay",
    "OutlierTestResult",
    "OutlierTransformer",
    "OutlierWarning",
    "PerGroup",
    "RegressionDetector",
    "RosnerDetector",
    "__version__",
    "bolshev_test",
    "bp_test",
    "davies_gather_test",
    "expected_failed_checks",
    "hawkins_test",
    "mahalanobis_test",
    "outlier_region",
    "qn_scale",
    "regression_test",
    "rosner_test",
    "series_test",
    "simulation",
]
