"""The five tests, for one column."""

from functools import partial
from typing import Any

from .._engine.settings import Settings
from .._procedures.bolshev import Bolshev
from .._procedures.bp import BP
from .._procedures.davies_gather import DaviesGather
from .._procedures.hawkins import Hawkins
from .._procedures.rosner import Rosner
from .column import run_test
from .result import OutlierTestResult


def bp_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    calibration: str = "exact",
) -> OutlierTestResult:
    """Find any number of outliers with the test of Bagdonavičius and Petkevičius.

    It sets the five most extreme robust z-scores against their law, and moves
    inward while they are significant. It finds clusters near the border that the
    other tests miss, and may flag innocent neighbours of true outliers.

    Parameters
    ----------
    x : array-like of shape (n,)
        Five or more numbers. Missing values are left out, and never flagged.
    family : str or frozen SciPy distribution, default="normal"
        The law of clean values, up to location and scale: "normal", "logistic",
        "laplace", "cauchy", "gumbel", "gumbel_min"; through logs "lognormal",
        "loglogistic", "weibull", "frechet"; or a distribution such as
        ``scipy.stats.t(5)``. "auto" chooses a named one, which loosens alpha.
    alpha : float, default=0.05
        The chance of flagging anything in a clean sample.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        Where to look for outliers.
    resolution : "auto", float or None, default="auto"
        The step in which the values were recorded. "auto" reads it from the ties;
        None gives the paper's plain estimates, which fail on rounded data.
    calibration : {"exact", "asymptotic"}, default="exact"
        "asymptotic" is the paper's critical value, which is not exact in finite n.

    Returns
    -------
    OutlierTestResult

    References
    ----------
    V. Bagdonavičius and L. Petkevičius, "Multiple Outlier Detection Tests for
    Parametric Models", Mathematics 8 (2020) 2156, section 3.

    Examples
    --------
    >>> import skbp
    >>> hours = [310, 420, 180, 560, 650, 240, 480, 390, 720, 530, 9100]
    >>> result = skbp.bp_test(hours, family="weibull")
    >>> result.n_outliers, bool(result.is_outlier[-1])
    (1, True)
    """
    settings = Settings(partial(BP, calibration=calibration), alpha, alternative)
    return run_test(x, settings, family, resolution)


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
    x, family, alpha, alternative, resolution
        As for :func:`bp_test`.
    method : {"robust", "mle"}, default="robust"
        Estimate by the median and Qn, or by maximum likelihood. Outliers inflate
        the latter, and so hide each other. "mle" takes named families only.

    Returns
    -------
    OutlierTestResult

    References
    ----------
    Bagdonavičius and Petkevičius (2020), section 4; see :func:`bp_test`.

    Examples
    --------
    >>> import skbp
    >>> skbp.davies_gather_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 31.0]).n_outliers
    1
    """
    settings = Settings(partial(DaviesGather, method=method), alpha, alternative)
    return run_test(x, settings, family, resolution)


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
    x, family, alpha, alternative, resolution
        As for :func:`bp_test`, but the family is "normal", "lognormal" or "auto".
    max_outliers : int or float, default=0.4
        The most values to remove: a count, or a share of the values.
    calibration : {"asymptotic", "exact"}, default="asymptotic"
        Rosner's t formula, which raises too many alarms in small samples, or
        simulated critical values.

    Returns
    -------
    OutlierTestResult

    References
    ----------
    Bagdonavičius and Petkevičius (2020), section 5.1; see :func:`bp_test`.

    Examples
    --------
    >>> import skbp
    >>> x = [9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 9.7, 10.3, 31.0]
    >>> skbp.rosner_test(x, calibration="exact").steps["statistic"].round(2).tolist()
    [2.84, 1.67, 1.43, 1.39]
    """
    method = partial(Rosner, max_outliers=max_outliers, calibration=calibration)
    return run_test(x, Settings(method, alpha, alternative), family, resolution)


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
    x, family, alpha, alternative, resolution
        As for :func:`bp_test`, but the family is "normal", "lognormal" or "auto".
    max_outliers : int or float, default=5
        The ranks to examine: a count, or a share of the values.

    Returns
    -------
    OutlierTestResult

    References
    ----------
    Bagdonavičius and Petkevičius (2020), section 5.2; see :func:`bp_test`.

    Examples
    --------
    >>> import skbp
    >>> skbp.bolshev_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 31.0]).n_outliers
    1
    """
    settings = Settings(partial(Bolshev, max_outliers=max_outliers), alpha, alternative)
    return run_test(x, settings, family, resolution)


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
    x, family, alpha, alternative, resolution
        As for :func:`bp_test`, but the family is "normal", "lognormal" or "auto".
    max_outliers : int or float, default=5
        The largest k: a count, or a share of the values.

    Returns
    -------
    OutlierTestResult

    References
    ----------
    Bagdonavičius and Petkevičius (2020), section 5.3; see :func:`bp_test`.

    Examples
    --------
    >>> import skbp
    >>> skbp.hawkins_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 31.0]).n_outliers
    1
    """
    settings = Settings(partial(Hawkins, max_outliers=max_outliers), alpha, alternative)
    return run_test(x, settings, family, resolution)
