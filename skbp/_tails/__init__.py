"""The tail test, which assumes no distribution."""

from .ratios import linear_range
from .tail_constants import FOR_CELL_RESIDUALS, FOR_SERIES_RESIDUALS, TailConstants
from .tail_evidence import MAX_GROUP_SHARE
from .tails import SCREENING_ALPHA, Tails
