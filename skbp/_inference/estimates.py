"""Two parts of the tests that are of use by themselves."""

from typing import Any

import numpy as np

from .._docstrings import document
from .._laws.families import get_family
from .._options import check_alternative, check_between, check_count
from .._reading.arrays import read_array, sort_rows
from .._typing import Floats


@document
def qn_scale(x: Any, *, family: Any = "normal", axis: int | None = 0) -> Any:
    """Estimate scale by Rousseeuw and Croux's Qn, in O(n log n) time.

    This is plain Qn: it has no finite-sample factor and makes no allowance for ties.

    Parameters
    ----------
    x : array-like
        Two or more numbers along `axis`. Missing values are left out.
    {law}
        Its scale parameter is estimated; for a log family, that of the logarithms.
    axis : int or None, default=0
        The axis along which a sample lies; None for all the values as one sample.

    Returns
    -------
    float, or an array without `axis`

    Examples
    --------
    >>> import skbp
    >>> round(skbp.qn_scale([1, 2, 4, 7, 11, 1000]), 2)
    11.1
    """
    model, values = get_family(family), read_array(x, "x")
    values = values.ravel() if axis is None else np.moveaxis(values, axis, -1)
    shape, n = values.shape[:-1], values.shape[-1]
    samples, sizes = sort_rows(values.reshape(int(np.prod(shape)), n))
    if (sizes < 2).any():
        raise ValueError(
            f"Qn needs at least 2 values along the axis; got {sizes.min()}. Check "
            "`axis`, and leave out samples that are all missing."
        )
    if model.log and (samples[:, :1] <= 0).any():
        raise ValueError(
            f"family={model.name!r} takes logarithms, and x has zero or negative "
            "values. Leave them out, or use a family without logs."
        )
    scales = np.empty(len(samples))
    for size in np.unique(sizes):
        rows = slice(None) if (sizes == size).all() else sizes == size
        scales[rows] = model.baseline.qn(model.transform(samples[rows, :size]))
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
        A named family, as in :func:`bp_test`, or a distribution. Nothing is fitted
        here, so a distribution is taken as it is given, with its own loc and scale.
    {alpha}
    {alternative}
    location, scale : float, default=0 and 1
        The true parameters; on the log scale for the log families.

    Returns
    -------
    lower, upper : float
        In the data's units; infinite on a side that is not tested.

    Examples
    --------
    >>> import skbp
    >>> [round(bound, 2) for bound in skbp.outlier_region(100)]
    [-3.47, 3.47]
    """
    model, n = get_family(family), check_count("n", n, 1)
    alpha = check_between("alpha", alpha, 0, 1)
    location = check_between("location", location, -np.inf, np.inf)
    scale = check_between("scale", scale, 0, np.inf)
    check_alternative(alternative)
    tail = -np.expm1(np.log1p(-alpha) / n)
    if alternative == "two-sided":
        tail /= 2
    z: Floats = np.array([model.law.ppf(tail), model.law.isf(tail)])
    lower, upper = model.inverse(location + scale * z).tolist()
    return (
        -np.inf if alternative == "greater" else lower,
        np.inf if alternative == "less" else upper,
    )
