"""The scikit-learn checks that an honest test cannot pass."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone

from .._notes import OutlierWarning
from .base_detector import BaseDetector

_REASON = (
    "The check demands an outlier in clean blobs whose largest z-score is 2.5. A "
    "test that keeps its false-alarm rate finds none."
)


def expected_failed_checks(estimator: Any) -> dict[str, str]:
    """Name the checks of `check_estimator` that `estimator` must fail, and say why.

    Two checks demand an outlier in clean data. They are named if the estimator is a
    detector that flags nothing in those data, and not otherwise.

    Parameters
    ----------
    estimator : estimator

    Returns
    -------
    dict
        For the `expected_failed_checks` of ``check_estimator``. For that of
        ``parametrize_with_checks``, pass this function itself.

    See Also
    --------
    sklearn.utils.estimator_checks.check_estimator : Runs the checks.

    Examples
    --------
    >>> import skbp
    >>> list(skbp.expected_failed_checks(skbp.BPOutlierDetector()))
    ['check_outliers_train', 'check_outliers_fit_predict']
    >>> skbp.expected_failed_checks(skbp.BPOutlierDetector("gumbel"))
    {}
    """
    if not isinstance(estimator, BaseDetector):
        return {}
    from sklearn.datasets import make_blobs  # slow to import, and seldom needed

    blobs, _ = make_blobs(n_samples=300, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OutlierWarning)
        if np.any(clone(estimator).fit_predict(blobs) < 0):
            return {}
    return dict.fromkeys(
        ["check_outliers_train", "check_outliers_fit_predict"], _REASON
    )
