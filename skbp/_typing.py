"""Type names used throughout the package."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

# "both" ranks the two ends together, by distance from the centre.
Side = Literal["lower", "upper", "both"]

# A recording step; "auto" to read it from the ties; None for the plain estimates.
Resolution = float | str | None
