"""The five tests, as scikit-learn outlier detectors."""

from typing import Any

from .._docstrings import document
from .._laws.baselines import Baseline
from .._procedures.bolshev import Bolshev
from .._procedures.bp import BP
from .._procedures.davies_gather import DaviesGather
from .._procedures.hawkins import Hawkins
from .._procedures.likelihood_rule import bp_with_rule
from .._procedures.rosner import Rosner
from .columnwise import ColumnDetector


@document
class BPOutlierDetector(ColumnDetector):
    """Find outliers in each column with the BP test; see :func:`bp_test`.

    A row is an outlier if any of its cells is. `fit` freezes the bounds and keeps no
    data, so a row's label never depends on the rows it is predicted with.

    Parameters
    ----------
    {family_or_any}
    {by_column}
    {alpha}
    {alternative}
    {resolution}
    {by_column}
    {bp_options}
    {columns}
    {table_options}

    Attributes
    ----------
    {column_attributes}
    {detector_attributes}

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
        columns: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family, alpha, alternative, resolution, columns, correction, n_jobs
        )
        self.calibration = calibration
        self.rule = rule

    def _procedure(self, baseline: Baseline, n: int) -> BP:
        return bp_with_rule(baseline, n, self.calibration, self.rule)


@document
class DaviesGatherDetector(ColumnDetector):
    """The Davies-Gather test on each column; see :func:`davies_gather_test`.

    A row is an outlier if any of its cells is. `fit` freezes the bounds and keeps no
    data, so a row's label never depends on the rows it is predicted with.

    Parameters
    ----------
    {family}
    {by_column}
    {alpha}
    {alternative}
    {resolution}
    {by_column}
    {method}
    {columns}
    {table_options}

    Attributes
    ----------
    {column_attributes}
    {detector_attributes}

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
        columns: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family, alpha, alternative, resolution, columns, correction, n_jobs
        )
        self.method = method

    def _procedure(self, baseline: Baseline, n: int) -> DaviesGather:
        return DaviesGather(baseline, n, self.method)


@document
class RosnerDetector(ColumnDetector):
    """Rosner's test on each column; see :func:`rosner_test`.

    A row is an outlier if any of its cells is. `fit` freezes the bounds and keeps no
    data, so a row's label never depends on the rows it is predicted with.

    Parameters
    ----------
    {normal_family}
    {by_column}
    {alpha}
    {alternative}
    {resolution}
    {by_column}
    {rosner_options}
    {columns}
    {table_options}

    Attributes
    ----------
    {column_attributes}
    {detector_attributes}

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
        columns: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family, alpha, alternative, resolution, columns, correction, n_jobs
        )
        self.max_outliers = max_outliers
        self.calibration = calibration

    def _procedure(self, baseline: Baseline, n: int) -> Rosner:
        return Rosner(baseline, n, self.max_outliers, self.calibration)


@document
class BolshevDetector(ColumnDetector):
    """Bolshev's test on each column; see :func:`bolshev_test`.

    A row is an outlier if any of its cells is. `fit` freezes the bounds and keeps no
    data, so a row's label never depends on the rows it is predicted with.

    Parameters
    ----------
    {normal_family}
    {by_column}
    {alpha}
    {alternative}
    {resolution}
    {by_column}
    {max_outliers}
    {columns}
    {table_options}

    Attributes
    ----------
    {column_attributes}
    {detector_attributes}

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
        columns: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family, alpha, alternative, resolution, columns, correction, n_jobs
        )
        self.max_outliers = max_outliers

    def _procedure(self, baseline: Baseline, n: int) -> Bolshev:
        return Bolshev(baseline, n, self.max_outliers)


@document
class HawkinsDetector(ColumnDetector):
    """Hawkins's test on each column; see :func:`hawkins_test`.

    A row is an outlier if any of its cells is. `fit` freezes the bounds and keeps no
    data, so a row's label never depends on the rows it is predicted with.

    Parameters
    ----------
    {normal_family}
    {by_column}
    {alpha}
    {alternative}
    {resolution}
    {by_column}
    {max_outliers}
    {columns}
    {table_options}

    Attributes
    ----------
    {column_attributes}
    {detector_attributes}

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
        columns: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family, alpha, alternative, resolution, columns, correction, n_jobs
        )
        self.max_outliers = max_outliers

    def _procedure(self, baseline: Baseline, n: int) -> Hawkins:
        return Hawkins(baseline, n, self.max_outliers)
