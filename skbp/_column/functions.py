"""The five tests of one column, and two parts that are of use by themselves."""

from functools import partial
from typing import Any

import numpy as np

from .._arrays import Floats, sort_each
from .._core import OutlierTestResult
from .._docstrings import document
from .._families import get_location_scale, named_like
from .._options import check_alternative, check_between, check_count
from .._procedures.bolshev import Bolshev
from .._procedures.davies_gather import DaviesGather
from .._procedures.hawkins import Hawkins
from .._procedures.likelihood_rule import bp_with_rule
from .._procedures.rosner import Rosner
from .._reading.companions import OPTIONS
from .._reading.frames import Table, as_frame
from .._reading.numbers import read_array
from .column_result import run_test
from .settings import Settings


@document
def bp_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    limits: Any = None,
    tolerance: float | str | None = None,
    exposure: Any = None,
    right_censored: Any = None,
    left_censored: Any = None,
    calibration: str = "exact",
    rule: str = "stepwise",
) -> OutlierTestResult:
    """Find any number of outliers with the test of Bagdonavičius and Petkevičius.

    It sets the five most extreme robust z-scores against the family, and moves
    inward while they are significant. It finds clusters near the border that the
    other tests miss, and may flag innocent neighbours of true outliers. For values of
    no known family, ``family="any"`` runs skbp's own tail test instead.

    Parameters
    ----------
    {x}
    {family_or_any}
    {test_options}
    {companion_arrays}
    {bp_options}

    {returns_result}

    See Also
    --------
    BPOutlierDetector : This test on each column of a table.
    davies_gather_test : Better for one lone outlier.

    References
    ----------
    {paper}
    Section 3.

    {qn}

    Examples
    --------
    >>> import skbp
    >>> hours = [310, 420, 180, 560, 650, 240, 480, 390, 720, 530, 9100]
    >>> result = skbp.bp_test(hours, family="weibull")
    >>> result.n_outliers, bool(result.is_outlier[-1])
    (1, True)
    """
    method = partial(bp_with_rule, calibration=calibration, rule=rule)
    settings = Settings(method, alpha, alternative)
    arrays = dict(zip(OPTIONS, (exposure, right_censored, left_censored), strict=True))
    return run_test(x, settings, family, resolution, limits, tolerance, **arrays)


@document
def davies_gather_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    limits: Any = None,
    tolerance: float | str | None = None,
    exposure: Any = None,
    right_censored: Any = None,
    left_censored: Any = None,
    method: str = "robust",
) -> OutlierTestResult:
    """Flag every value beyond one critical z-score (Davies and Gather).

    It seldom flags an innocent value, and misses outliers near the border.

    Parameters
    ----------
    {x}
    {family}
    {test_options}
    {companion_arrays}
    {method}

    {returns_result}

    See Also
    --------
    DaviesGatherDetector : This test on each column of a table.
    bp_test : Better for many outliers.

    References
    ----------
    {davies_gather}

    {paper}
    Section 4.

    {qn}

    Examples
    --------
    >>> import skbp
    >>> skbp.davies_gather_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 31.0]).n_outliers
    1
    """
    settings = Settings(partial(DaviesGather, method=method), alpha, alternative)
    arrays = dict(zip(OPTIONS, (exposure, right_censored, left_censored), strict=True))
    return run_test(x, settings, family, resolution, limits, tolerance, **arrays)


@document
def rosner_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    limits: Any = None,
    tolerance: float | str | None = None,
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
    {test_options}
    {rosner_options}

    {returns_result}

    See Also
    --------
    RosnerDetector : This test on each column of a table.
    bp_test : Better for many outliers.

    References
    ----------
    {rosner}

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
    return run_test(
        x, Settings(method, alpha, alternative), family, resolution, limits, tolerance
    )


@document
def bolshev_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    limits: Any = None,
    tolerance: float | str | None = None,
    max_outliers: int | float = 5,
) -> OutlierTestResult:
    """Bolshev's test: is the i-th most extreme value rarer than its rank allows?

    A *small* statistic is significant. All values up to the last significant rank
    are flagged; `steps` keeps each rank's own verdict. Many far values hide each other,
    with a warning.

    Parameters
    ----------
    {x}
    {normal_family}
    {test_options}
    {max_outliers}

    {returns_result}

    See Also
    --------
    BolshevDetector : This test on each column of a table.
    bp_test : Better for many outliers.

    References
    ----------
    {bolshev}

    {paper}
    Section 5.2.

    Examples
    --------
    >>> import skbp
    >>> skbp.bolshev_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 31.0]).n_outliers
    1
    """
    settings = Settings(partial(Bolshev, max_outliers=max_outliers), alpha, alternative)
    return run_test(x, settings, family, resolution, limits, tolerance)


@document
def hawkins_test(
    x: Any,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    resolution: float | str | None = "auto",
    limits: Any = None,
    tolerance: float | str | None = None,
    max_outliers: int | float = 5,
) -> OutlierTestResult:
    """Hawkins's test: do the k most extreme values together stand apart?

    One far value can make every k significant, so the test tends to flag
    `max_outliers` values or none. `steps` keeps each rank's own verdict.

    Parameters
    ----------
    {x}
    {normal_family}
    {test_options}
    {max_outliers}

    {returns_result}

    See Also
    --------
    HawkinsDetector : This test on each column of a table.
    bp_test : Better for many outliers.

    References
    ----------
    {hawkins}

    {paper}
    Section 5.3.

    Examples
    --------
    >>> import skbp
    >>> skbp.hawkins_test([9.8, 10.1, 10.4, 9.5, 10.0, 9.9, 10.2, 31.0]).n_outliers
    1
    """
    settings = Settings(partial(Hawkins, max_outliers=max_outliers), alpha, alternative)
    return run_test(x, settings, family, resolution, limits, tolerance)


@document
def qn_scale(x: Any, *, family: Any = "normal", axis: int | None = 0) -> Any:
    """Estimate scale by Rousseeuw and Croux's Qn, in O(n log n) time.

    This is plain Qn: it has no finite-sample factor and makes no allowance for ties.

    Parameters
    ----------
    x : array-like
        Two or more numbers along `axis`. Missing values are left out.
    {named_family}
        Its scale parameter is estimated; for a log family, that of the logarithms.
    axis : int or None, default=0
        The axis along which a sample lies; None for all the values as one sample.

    Returns
    -------
    float, or an array without `axis`

    See Also
    --------
    bp_test : A test that rests on it.

    References
    ----------
    {qn}

    Examples
    --------
    >>> import skbp
    >>> round(skbp.qn_scale([1, 2, 4, 7, 11, 1000]), 2)
    11.1
    """
    if as_frame(x) is not None:
        x = Table(x).numbers(
            range(x.shape[1]), "Convert it to numbers, or leave it out."
        )
    model, values = get_location_scale(family), read_array(x, "x")
    values = values.ravel() if axis is None else np.moveaxis(values, axis, -1)
    shape, n = values.shape[:-1], values.shape[-1]
    samples, sizes = sort_each(values.reshape(int(np.prod(shape)), n))
    if (sizes < 2).any():
        raise ValueError(
            f"Qn needs at least 2 values along the axis; got {sizes.min()}. Check "
            "`axis`, and leave out samples that are all missing."
        )
    if model.support.excludes(samples[:, :1]).any():
        raise ValueError(
            f"family={model.name!r} takes logarithms, and x has zero or negative "
            "values. Leave them out, or use a family without logs."
        )
    scales = np.empty(len(samples))
    for size in np.unique(sizes):
        chosen = slice(None) if (sizes == size).all() else sizes == size
        scales[chosen] = model.baseline.qn(model.transform(samples[chosen, :size]))
    scales /= model.unit
    return scales.reshape(shape) if shape else float(scales[0])


@document
def outlier_region(
    n: int,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    location: float = 0.0,
    scale: float = 1.0,
) -> tuple[float, float]:
    """Return the bounds that `n` clean values all keep with probability 1 - alpha.

    The region beyond them is the paper's definition of an outlier (section 2). It
    takes the parameters as known, so a test's own bounds differ from it.

    Parameters
    ----------
    n : int
        The size of the sample.
    family : str or SciPy distribution, default="normal"
        A named family of location and scale, or a distribution. Nothing is fitted
        here, so that is taken as it is given, as in ``scipy.stats.poisson(4)``.
    {alpha}
    {alternative}
    location, scale : float, default=0 and 1
        The true parameters; on the log scale for the log families.

    Returns
    -------
    lower, upper : float
        In the data's units; infinite on a side that is not tested.

    See Also
    --------
    simulation.contaminated_sample : Puts outliers in that region.

    References
    ----------
    {davies_gather}

    Examples
    --------
    >>> import skbp
    >>> [round(bound, 2) for bound in skbp.outlier_region(100)]
    [-3.47, 3.47]
    """
    n = check_count("n", n, 1)
    # A distribution of counts is taken as it is given too, on the scale of its values.
    is_discrete = named_like(family) is not None
    model = get_location_scale("normal" if is_discrete else family)
    distribution = family if is_discrete else model.distribution
    alpha = check_between("alpha", alpha, 0, 1)
    location = check_between("location", location, -np.inf, np.inf)
    scale = check_between("scale", scale, 0, np.inf)
    check_alternative(alternative)
    z = borders(distribution, n, alpha, alternative)
    lower, upper = model.inverse(location + scale * z).tolist()
    return (
        -np.inf if alternative == "greater" else lower,
        np.inf if alternative == "less" else upper,
    )


def borders(distribution: Any, n: int, alpha: float, alternative: str) -> Floats:
    """The quantiles at which the outlier region of each side would begin."""
    tail = -np.expm1(np.log1p(-alpha) / n) / (2 if alternative == "two-sided" else 1)
    if counts := named_like(distribution):
        return counts.quantiles(distribution, tail)
    return np.array([distribution.ppf(tail), distribution.isf(tail)])
