"""The scikit-learn checks that an honest test cannot pass."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone

from .._families import is_positive
from .._notes import OutlierWarning
from .._options import UnsuitableError
from .base_detector import BaseDetector

_REASON = (
    "The check demands an outlier in clean blobs whose largest z-score is 2.5. A "
    "test that keeps its false-alarm rate finds none."
)
_OF_ORDERED_ROWS = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "Each row is judged from the rows before it, so their order matters.",
) | {"check_fit1d": "One series may be passed as it is, in one dimension."}


def expected_failed_checks(estimator: Any) -> dict[str, str]:
    """Name the checks of `check_estimator` that `estimator` must fail, and say why.

    Two checks demand an outlier in clean data. They are named if the estimator is a
    detector that flags nothing in those data. Under a family of positive values or of
    counts, so are the checks whose data it must refuse. Which those are depends on the
    version of scikit-learn, so the checks are run to find out. A `SeriesMonitor`
    fails those that shuffle or split its rows.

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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OutlierWarning)
        failed = _demanding_an_outlier(estimator) | _with_unsuitable_data(estimator)
    # The keys of a `PerGroup` leave the checks no group that is long enough to test.
    is_monitor = getattr(estimator, "_follows_time", False) and "by" not in vars(
        estimator
    )
    return failed | _OF_ORDERED_ROWS if is_monitor else failed


def _demanding_an_outlier(estimator: Any) -> dict[str, str]:
    if not isinstance(estimator, BaseDetector):
        return {}
    from sklearn.datasets import make_blobs  # slow to import, and seldom needed

    blobs, _ = make_blobs(n_samples=300, random_state=0)
    with suppress(UnsuitableError):
        if np.all(clone(estimator).fit(blobs).predict(blobs) > 0):
            names = ["check_outliers_train"]
            if hasattr(estimator, "fit_predict"):
                names.append("check_outliers_fit_predict")
            return dict.fromkeys(names, _REASON)
    return {}


def _with_unsuitable_data(estimator: Any) -> dict[str, str]:
    """Only a refusal of the data is expected. Any other failure stays one."""
    options = estimator.get_params()
    families = [
        x for name, x in options.items() if name.rpartition("__")[2] == "family"
    ]
    if not any(map(is_positive, families)):
        return {}
    from sklearn.utils.estimator_checks import check_estimator

    reasons = {}
    for result in check_estimator(estimator, on_fail=None, on_skip=None):
        error = result["exception"] if result["status"] == "failed" else None
        while error is not None and not isinstance(error, UnsuitableError):
            error = error.__cause__ or error.__context__
        if error is not None and error.cause:
            reason = f"The check fits on {error.cause}. The estimator must refuse that."
            reasons[result["check_name"]] = reason
    return reasons
