"""Outlier tests with a stated error rate, as scikit-learn estimators."""

from . import _migration, simulation
from ._cells.cell_detector import CellDetector
from ._column.functions import (
    bolshev_test,
    bp_test,
    davies_gather_test,
    hawkins_test,
    outlier_region,
    qn_scale,
    rosner_test,
)
from ._core.result import OutlierTestResult
from ._estimators.checks import expected_failed_checks
from ._estimators.column_detectors import (
    BolshevDetector,
    BPOutlierDetector,
    DaviesGatherDetector,
    HawkinsDetector,
    RosnerDetector,
)
from ._joint.mahalanobis import MahalanobisDetector, mahalanobis_test
from ._meta.groups import PerGroup
from ._meta.inliers import FitOnInliers
from ._meta.novelty_detector import NoveltyDetector
from ._meta.transformer import OutlierTransformer
from ._notes import OutlierWarning
from ._presentation.display import OutlierDisplay
from ._regression.regression import RegressionDetector, regression_test
from ._series.monitor import SeriesMonitor
from ._series.series import series_test

__version__ = "0.7.0"

__all__ = [
    "BPOutlierDetector",
    "BolshevDetector",
    "CellDetector",
    "DaviesGatherDetector",
    "FitOnInliers",
    "HawkinsDetector",
    "MahalanobisDetector",
    "NoveltyDetector",
    "OutlierDisplay",
    "OutlierTestResult",
    "OutlierTransformer",
    "OutlierWarning",
    "PerGroup",
    "RegressionDetector",
    "RosnerDetector",
    "SeriesMonitor",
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

_migration.serve_old_paths({name: globals()[name] for name in __all__})
