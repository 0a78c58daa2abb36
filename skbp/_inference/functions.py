"""The five tests, for one column."""

from functools import partial
from typing import Any

from .._docstrings import document
from .._engine.settings import Settings
from .._procedures.bolshev import Bolshev
from .._procedures.davies_gather import DaviesGather
from .._procedures.hawkins import Hawkins
from .._procedures.likelihood_rule import bp_with_rule
from .._procedures.rosner import Rosner
from .column import run_test
from .result import OutlierTestResult


@document
def bp_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    calibration: str = "exact",
    rule: str = "stepwise",
) -> OutlierTestResult:
    """Find any number of outliers with the test of Bagdonavičius and Petkevičius.

    It sets the five most extreme robust z-scores against their law, and moves
    inward while they are significant. It finds clusters near the border that the
    other tests miss, and may flag innocent neighbours of true outliers. For values of
    no known law, ``family="any"`` runs skbp's own tail test instead.

    Parameters
    ----------
    {x}
    {family_or_any}
    {alpha}
    {alternative}
    {resolution}
    {bp_options}

    Returns
    -------
    OutlierTestResult

    References
    ----------
    {paper}
    Section 3.

    Examples
    --------
    >>> import skbp
    >>> hours = [310, 420, 180, 560, 650, 240, 480, 390, 720, 530, 9100]
    >>> result = skbp.bp_test(hours, family="weibull")
    >>> result.n_outliers, bool(result.is_outlier[-1])
    (1, True)
    """
    method = partial(bp_with_rule, calibration=calibration, rule=rule)
    return run_test(x, Settings(method, alpha, alternative), family, resolution)


@document
def davies_gather_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    method: str = "robust",
) -> OutlierTestResult:
    """Flag every value beyond one critical z-score (Davies and Gather).

    It seldom flags an innocent value, and misses outliers near the border.

    Parameters
    ----------
    {x}
    {family}
    {alpha}
    {alternative}
    {resolution}
    {method}

    Returns
    -------
    OutlierTestResult

    References
    ----------
    {paper}
    Section 4.

    Examples
    --------
    >>> import skbp
    >>> skbp.davies_gather_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 31.0]).n_outliers
    1
    """
    settings = Settings(partial(DaviesGather, method=method), alpha, alternative)
    return run_test(x, settings, family, resolution)


@document
def rosner_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    max_outliers: int | float = 0.4,
    calibration: str = "asymptotic",
) -> OutlierTestResult:
    """Rosner's generalized ESD test; with ``max_outliers=1``, Grubbs's test.

    It removes the value furthest from the mean, again and again, and flags all
    removed up to the last significant one. The result's `location` and `scale` are
    the mean and standard deviation of the values kept.

    Parameters
    ----------
    x : array-like of shape (n,)
        Three or more numbers. Missing values are left out, and never flagged.
    {normal_family}
    {alpha}
    {alternative}
    {resolution}
    {rosner_options}

    Returns
    -------
    OutlierTestResult

    References
    ----------
    {paper}
    Section 5.1.

    Examples
    --------
    >>> import skbp
    >>> x = [9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 9.7, 10.3, 31.0]
    >>> skbp.rosner_test(x, calibration="exact").steps["statistic"].round(2).tolist()
    [2.84, 1.67, 1.43, 1.39]
    """
    method = partial(Rosner, max_outliers=max_outliers, calibration=calibration)
    return run_test(x, Settings(method, alpha, alternative), family, resolution)


@document
def bolshev_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    max_outliers: int | float = 5,
) -> OutlierTestResult:
    """Bolshev's test: is the i-th most extreme value rarer than its rank allows?

    A *small* statistic is significant. All values up to the last significant rank
    are flagged; `steps` keeps each rank's own verdict.

    Parameters
    ----------
    {x}
    {normal_family}
    {alpha}
    {alternative}
    {resolution}
    {max_outliers}

    Returns
    -------
    OutlierTestResult

    References
    ----------
    {paper}
    Section 5.2.

    Examples
    --------
    >>> import skbp
    >>> skbp.bolshev_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 31.0]).n_outliers
    1
    """
    settings = Settings(partial(Bolshev, max_outliers=max_outliers), alpha, alternative)
    return run_test(x, settings, family, resolution)


@document
def hawkins_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    max_outliers: int | float = 5,
) -> OutlierTestResult:
    """Hawkins's test: do the k most extreme values together stand apart?

    One far value can make every k significant, so the test tends to flag
    `max_outliers` values or none. `steps` keeps each rank's own verdict.

    Parameters
    ----------
    {x}
    {normal_family}
    {alpha}
    {alternative}
    {resolution}
    {max_outliers}

    Returns
    -------
    OutlierTestResult

    References
    ----------
    {paper}
    Section 5.3.

    Examples
    --------
    >>> import skbp
    >>> skbp.hawkins_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 31.0]).n_outliers
    1
    """
    settings = Settings(partial(Hawkins, max_outliers=max_outliers), alpha, alternative)
    return run_test(x, settings, family, resolution)
