"""What clean values may follow: a class for each kind of family."""

from .counts import FixedVariance
from .family import AnyFamily, AutoFamily, Family
from .location_scale import LocationScale
from .names import (
    ANY,
    AUTO,
    LOCATION_SCALE,
    SCORED,
    get_family,
    get_location_scale,
    is_positive,
    named_like,
)
from .parametric import Parametric
