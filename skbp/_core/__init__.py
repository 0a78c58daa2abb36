"""What every method shares: its verdict, its judgement of a table, and its result."""

from .judgement import (
    ChiDistribution,
    Fit,
    FittedDistribution,
    Judgement,
    Panel,
    by_rank,
)
from .result import OutlierTestResult, check_match, estimate_fields, verdict_fields
from .verdict import (
    IMPOSSIBLE_PVALUE,
    FittedVerdict,
    Steps,
    Verdict,
    entries,
    parting_bound,
    parting_bounds,
)
from .within_limits import WithinLimits
