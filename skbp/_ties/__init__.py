"""Equal and rounded values: the bulk of a column, its step, and breaking ties."""

from .description import ADJACENT_STEPS, Description, count_gross, describe
from .repeats import find_repeated_ends, note_copies, note_group
from .tie_breaking import TiesBroken, break_ties, rounding_intervals
from .values import (
    CANCELLATION,
    FEW,
    LARGEST,
    MANY,
    Runs,
    merge_float_errors,
    rough_spread,
)
