"""Plan a study: how many outliers would a test miss, and how many invent?

The design is that of Bagdonavičius and Petkevičius (2020), section 6. Contaminants
lie in the outlier region of the whole sample; see :func:`skbp.outlier_region`.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from sklearn.utils import gen_batches

from ._arrays import Bools, Floats, Ints
from ._column import functions
from ._distributions.scipy_distributions import split_parameters
from ._docstrings import document
from ._estimators import column_detectors as detectors
from ._families.counts import Counts
from ._families.family import Family
from ._families.names import SCORED, get_family, get_location_scale, named_like
from ._notes import OutlierWarning
from ._options import check_alternative, check_between, check_choice, check_count
from ._reading.companions import read_arrays

__all__ = ["StudyResult", "contaminated_sample", "masking_swamping"]

_BATCH = 2**21  # values drawn at once
# A detector tests a batch of samples in one pass, as the columns of a table.
_DETECTORS: dict[Callable[..., Any], Any] = {
    functions.bp_test: detectors.BPOutlierDetector,
    functions.davies_gather_test: detectors.DaviesGatherDetector,
    functions.rosner_test: detectors.RosnerDetector,
    functions.bolshev_test: detectors.BolshevDetector,
    functions.hawkins_test: detectors.HawkinsDetector,
}


@dataclass(frozen=True)
class StudyResult:
    """Means over the simulated samples, each with its standard error.

    Attributes
    ----------
    masking, masking_se : float
        Contaminants that were not flagged.
    swamping, swamping_se : float
        Clean values that were flagged.
    alarm_rate, alarm_rate_se : float
        The share of samples with any flag: with no contaminants, the true alpha.

    See Also
    --------
    masking_swamping : Returns this.
    """

    masking: float
    masking_se: float
    swamping: float
    swamping_se: float
    alarm_rate: float
    alarm_rate_se: float


@document
def contaminated_sample(
    n: int,
    n_outliers: int,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    contaminant: str = "exponential",
    distance: float = 1.0,
    spread: float = 0.1,
    exposure: Any = None,
    n_samples: int | None = None,
    random_state: Any = None,
) -> tuple[Floats, Bools]:
    """Draw `n` values, of which `n_outliers` lie beyond the outlier region's border.

    Parameters
    ----------
    {contaminants}
    n_samples : int, default=None
        Draw so many samples, as the columns of a table.
    random_state : int, Generator or None, default=None
        For ``numpy.random.default_rng``.

    Returns
    -------
    x, is_outlier : ndarray of shape (n,) or (n, n_samples)
        The values in random order, and which are the contaminants.

    See Also
    --------
    masking_swamping : Runs a test on many such samples.

    Examples
    --------
    >>> from skbp.simulation import contaminated_sample
    >>> x, is_outlier = contaminated_sample(100, 3, random_state=0)
    >>> int(is_outlier.sum()), bool(abs(x[is_outlier]).min() > 3.47)
    (3, True)
    """
    n, r = check_count("n", n, 1), check_count("n_outliers", n_outliers, 0)
    if r > n:
        raise ValueError(f"n_outliers={r} exceeds n={n}, which includes them.")
    check_choice("contaminant", contaminant, ("exponential", "truncated_normal"))
    check_between("distance", distance, 0, np.inf)
    check_between("spread", spread, 0, np.inf)
    size = 1 if n_samples is None else check_count("n_samples", n_samples, 1)
    alpha, rng = (
        check_between("alpha", alpha, 0, 1),
        np.random.default_rng(random_state),
    )
    check_alternative(alternative)
    model, distribution, _ = _read_source(family, exposure, n)
    lower, upper = functions.borders(distribution, n, alpha, alternative)

    if contaminant == "exponential":
        beyond = rng.exponential(distance, (size, r))
    else:
        truncated = stats.truncnorm(-distance / spread, np.inf, distance, spread)
        beyond = truncated.rvs((size, r), random_state=rng)
    is_high = (
        np.arange(r) % 2 == 0 if alternative == "two-sided" else alternative != "less"
    )
    y = distribution.rvs(size=(size, n), random_state=rng).astype(float)
    order = rng.permuted(np.broadcast_to(np.arange(n), y.shape), axis=1)
    is_outlier, by_sign = order < r, np.where(is_high, 1, -1) * beyond
    if model.step:  # Each count keeps its row, which has its exposure.
        places = order.argsort(axis=1)[:, :r]
        counts = _counts_beyond(
            distribution, (lower, upper), n, places, by_sign, alternative
        )
        np.put_along_axis(x := y, places, counts, axis=1)
    else:
        border = np.where(is_high, upper, lower)
        # A waiting time moves by a factor, as a value of a log family does.
        with np.errstate(over="ignore"):
            y[:, :r] = (
                border * np.exp(by_sign) if model.name in SCORED else border + by_sign
            )
        x = model.inverse(np.take_along_axis(y, order, axis=1))
        if model.support.low >= 0 and not ((x > 0) & (x < np.inf)).all():
            raise ValueError(
                f"distance={distance} is on the log scale for family={model.name!r}, "
                "and overflows. Use a smaller one."
            )
    return (x[0], is_outlier[0]) if n_samples is None else (x.T, is_outlier.T)


def _read_source(
    family: Any, exposure: Any, n: int
) -> tuple[Family, Any, Floats | None]:
    """The family, the distribution of its transformed values, and any exposure."""
    model = named_like(family) or get_family(family)
    if exposure is not None and not model.takes_exposure:
        raise ValueError(f"family={model.name!r} takes no exposure. Leave it out.")
    if model.name not in SCORED:
        return model, get_location_scale(family).distribution, None
    given = SCORED[model.name].example if isinstance(family, str) else family
    if not isinstance(model, Counts):
        return model, given, None
    shapes, shift, _ = split_parameters(given)
    if exposure is None and not model.needs_exposure:
        return model, given, None
    arrays = {"exposure": shapes[0] if exposure is None else exposure}
    exposure = read_arrays(None, np.zeros(n), arrays)["exposure"][0]
    moved = model.in_exposure(shapes, exposure)
    return model, moved.dist(*moved.args, loc=shift), exposure


def _counts_beyond(
    distribution: Any,
    region: Any,
    n: int,
    places: Ints,
    by_sign: Floats,
    alternative: str,
) -> Floats:
    """Counts so many deviations beyond the border, or the other if that has no room."""
    lower, upper, least, most, deviation = (
        np.broadcast_to(each, n)[places]
        for each in (*region, *distribution.support(), distribution.std())
    )
    can_fall = (lower > least) & (alternative != "greater")
    can_rise = (upper < most) & (alternative != "less")
    if not (can_fall | can_rise).all():
        raise ValueError(
            "The outlier region holds no count for some rows. Use more trials, a "
            "larger mean, or another alternative."
        )
    steps = np.floor(np.abs(by_sign) * deviation) + 1
    rises = can_rise & ((by_sign > 0) | ~can_fall)
    return np.where(rises, upper + steps, lower - steps).clip(least, most)


@document
def masking_swamping(
    test: Callable[..., Any],
    n: int,
    n_outliers: int,
    *,
    family: Any = "normal",
    alpha: float = 0.05,
    alternative: str = "two-sided",
    contaminant: str = "exponential",
    distance: float = 1.0,
    spread: float = 0.1,
    exposure: Any = None,
    n_samples: int = 1000,
    random_state: Any = None,
    n_jobs: int | None = None,
    **options: Any,
) -> StudyResult:
    """Run a test on many contaminated samples, and count its mistakes.

    Parameters
    ----------
    test : callable
        One of the test functions, such as ``skbp.bp_test``; or any function of `x`,
        `family`, `alpha` and `alternative` whose result has ``is_outlier``. It is given
        the same three as the samples.
    {contaminants}
    n_samples : int, default=1000
        How many samples to draw.
    random_state : int, Generator or None, default=None
        The same seed gives every test the same samples.
    n_jobs : int, default=None
        Workers for skbp's own tests. It changes no result.
    **options
        The test's own options, such as ``max_outliers``. Its warnings are not shown.

    Returns
    -------
    StudyResult

    See Also
    --------
    contaminated_sample : Makes the samples.

    Examples
    --------
    >>> import skbp
    >>> study = skbp.simulation.masking_swamping(skbp.bp_test, 50, 2, random_state=0)
    >>> 0.3 < study.masking < 0.4
    True
    """
    if not callable(test):
        raise TypeError(f"test must be a function such as skbp.bp_test; got {test!r}.")
    n, n_samples = check_count("n", n, 5), check_count("n_samples", n_samples, 2)
    shared = {"family": family, "alpha": alpha, "alternative": alternative}
    model, _, exposure = _read_source(family, exposure, n)
    if model.step:  # The test is not told the parameters.
        options |= {"family": model.name} | (
            {} if exposure is None else {"exposure": exposure}
        )
    rng, batch, counts = np.random.default_rng(random_state), max(1, _BATCH // n), []
    for part in gen_batches(n_samples, batch):
        X, truth = contaminated_sample(
            n,
            n_outliers,
            contaminant=contaminant,
            distance=distance,
            spread=spread,
            exposure=exposure,
            n_samples=part.stop - part.start,
            random_state=rng,
            **shared,
        )
        flagged = _flags(test, X, n_jobs, shared | options)
        mistakes = (truth & ~flagged).sum(axis=0), (flagged & ~truth).sum(axis=0)
        counts.append([*mistakes, flagged.any(axis=0)])
    each = np.concatenate(counts, axis=1)
    figures = np.column_stack([each.mean(axis=1), stats.sem(each, axis=1)])
    return StudyResult(*figures.ravel().tolist())


def _flags(
    test: Callable[..., Any], X: Floats, n_jobs: int | None, options: dict[str, Any]
) -> Bools:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OutlierWarning)
        if test not in _DETECTORS or "exposure" in options:
            return np.array([test(x, **options).is_outlier for x in X.T]).T
        detector = _DETECTORS[test](correction=None, n_jobs=n_jobs, **options)
        return detector.fit(X).outlier_mask(X)
