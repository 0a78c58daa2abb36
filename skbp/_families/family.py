"""What every family can be asked."""

from typing import Any

from .._arrays import Floats, standardize
from .._distributions.baselines import NORMAL, Baseline
from .._reading.limits import OPEN, Interval
from .._reading.observations import Observed


class Family:
    """A kind of clean data. The defaults are those of values that may be anything."""

    name: str
    scipy_name = ""
    support: Interval = OPEN
    baseline: Baseline = NORMAL  # the distribution of its standardized values
    # What "auto" takes off its negative log likelihood, so that a familiar family wins
    # a near tie. It is None if "auto" may not choose it.
    preference: float | None = None
    has_distribution = True  # whether it says how clean values are distributed
    on_log_scale = False  # whether `transform` is the logarithm, as fits and plots note
    takes_exposure = needs_exposure = takes_censoring = False
    has_rounded_zeros = False  # see `with_rounded_zeros`
    step = 0.0  # between its values; 0 if it is continuous
    # The z-scores that users see are ``origin + unit * Z``, with Z from the baseline.
    origin, unit = 0.0, 1.0

    @property
    def spec(self) -> Any:
        """What a user would pass to get this family; safe to pickle."""
        return self.name

    @property
    def names(self) -> list[str]:
        """Those by which a user may ask for it."""
        return [self.name, self.scipy_name] if self.scipy_name else [self.name]

    @property
    def median(self) -> float:
        return self.origin + self.unit * self.baseline.median

    @property
    def transformed(self) -> "Family":
        """The family of the values after `transform`."""
        return self

    def check(self, observed: Observed, subject: str) -> None:
        """Refuse data that are of another kind altogether."""
        if observed.is_censored and not self.takes_censoring:
            raise ValueError(
                f"{subject} has censored values, which family={self.name!r} cannot "
                "take. Name a continuous family, such as 'weibull' for lifetimes or "
                "'lognormal' for concentrations, or let 'auto' choose one."
            )

    def with_rounded_zeros(self) -> "Family":
        """This family, for values among which zero means "under half a step"."""
        return self

    def possible(self, exposure: Floats | None) -> Interval:
        """The support of each row."""
        return self.support

    def transform(self, x: Floats) -> Floats:
        """Go to the scale on which values are standardized."""
        return x

    def inverse(self, y: Floats) -> Floats:
        return y

    def zscores(self, x: Floats, location: Any, scale: Any) -> Floats:
        return standardize(self.transform(x), location, scale)

    def quantile(self, p: Any) -> Floats:
        """The quantiles of the z-scores that users see."""
        return self.origin + self.unit * self.baseline.ppf(p)

    def cdf(self, z: Floats) -> Floats:
        return self.baseline.cdf((z - self.origin) / self.unit)

    # Equal families share a block, also after a trip to another process.
    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Family):
            return NotImplemented
        is_alike = (self.name, self.support) == (other.name, other.support)
        return is_alike and self.baseline is other.baseline

    def __hash__(self) -> int:
        return hash(self.name)


class AnyFamily(Family):
    """No distribution is assumed, and the tail test is run."""

    name, has_distribution = "any", False


class AutoFamily(Family):
    """Each column gets the family that fits it best."""

    name, has_distribution = "auto", False
    takes_exposure = takes_censoring = True
