"""The five tests, as scikit-learn outlier detectors."""

from typing import Any

from .._laws.baselines import Baseline
from .._procedures.bolshev import Bolshev
from .._procedures.bp import BP
from .._procedures.davies_gather import DaviesGather
from .._procedures.hawkins import Hawkins
from .._procedures.likelihood_rule import bp_with_rule
from .._procedures.rosner import Rosner
from .base import BaseDetector


class BPOutlierDetector(BaseDetector):
    """Find outliers in each column with the BP test; see :func:`bp_test`.

    A row is an outlier if any of its cells is. `fit` freezes the bounds and keeps no
    data, so a row's label never depends on the rows it is predicted with.

    Parameters
    ----------
    family : str, frozen SciPy distribution, list or dict, default="normal"
        As for :func:`bp_test`. Also a list with a family for each column, or a dict
        by column name (by position for an array), where the rest are normal.
    alpha : float, default=0.05
        The chance of flagging anything in clean training data.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        Where to look for outliers.
    resolution : "auto", float, None, list or dict, default="auto"
        As for :func:`bp_test`. Also a list or a dict, as for `family`.
    calibration : {"exact", "asymptotic"}, default="exact"
        "asymptotic" is the paper's critical value.
    correction : {"bonferroni", None}, default="bonferroni"
        Whether alpha holds for the whole table, or (None) for each column.
    n_jobs : int, default=None
        How many joblib workers share the columns. It changes no result.

    Attributes
    ----------
    families_ : list of str
        The family of each column.
    location_, scale_ : ndarray of shape (n_features,)
        The fit; on the log scale for the log families.
    lower_, upper_ : ndarray of shape (n_features,)
        The bounds, in the data's units.
    pvalues_ : ndarray of shape (n_features,)
        Of "no outliers", not corrected for the number of columns.
    n_outliers_, n_samples_ : ndarray of shape (n_features,)
        How many training values were flagged, and how many were used.
    resolution_ : ndarray of shape (n_features,)
        The recording step that was allowed for; 0 if none.
    offset_ : float
        -1: `decision_function` is `score_samples` minus this.
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.BPOutlierDetector().fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        calibration: str = "exact",
        rule: str = "stepwise",
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(family, alpha, alternative, resolution, correction, n_jobs)
        self.calibration = calibration
        self.rule = rule

    def _procedure(self, baseline: Baseline, n: int) -> BP:
        return bp_with_rule(baseline, n, self.calibration, self.rule)


class DaviesGatherDetector(BaseDetector):
    """The Davies-Gather test on each column; see :func:`davies_gather_test`.

    Parameters and attributes are those of :class:`BPOutlierDetector`, with
    the function's `method` in place of `calibration`.

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.DaviesGatherDetector().fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        method: str = "robust",
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(family, alpha, alternative, resolution, correction, n_jobs)
        self.method = method

    def _procedure(self, baseline: Baseline, n: int) -> DaviesGather:
        return DaviesGather(baseline, n, self.method)


class RosnerDetector(BaseDetector):
    """Rosner's test on each column; see :func:`rosner_test`.

    Parameters and attributes are those of :class:`BPOutlierDetector`, with
    the function's `max_outliers` and `calibration`.

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.RosnerDetector(calibration="exact").fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        max_outliers: int | float = 0.4,
        calibration: str = "asymptotic",
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(family, alpha, alternative, resolution, correction, n_jobs)
        self.max_outliers = max_outliers
        self.calibration = calibration

    def _procedure(self, baseline: Baseline, n: int) -> Rosner:
        return Rosner(baseline, n, self.max_outliers, self.calibration)


class BolshevDetector(BaseDetector):
    """Bolshev's test on each column; see :func:`bolshev_test`.

    Parameters and attributes are those of :class:`BPOutlierDetector`, with
    the function's `max_outliers` in place of `calibration`.

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.BolshevDetector().fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        max_outliers: int | float = 5,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(family, alpha, alternative, resolution, correction, n_jobs)
        self.max_outliers = max_outliers

    def _procedure(self, baseline: Baseline, n: int) -> Bolshev:
        return Bolshev(baseline, n, self.max_outliers)


class HawkinsDetector(BaseDetector):
    """Hawkins's test on each column; see :func:`hawkins_test`.

    Parameters and attributes are those of :class:`BPOutlierDetector`, with
    the function's `max_outliers` in place of `calibration`.

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.HawkinsDetector().fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        max_outliers: int | float = 5,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(family, alpha, alternative, resolution, correction, n_jobs)
        self.max_outliers = max_outliers

    def _procedure(self, baseline: Baseline, n: int) -> Hawkins:
        return Hawkins(baseline, n, self.max_outliers)
