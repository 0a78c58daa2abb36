"""What every method shares: its verdict, its judgement of a table, and its result."""

from .by_pvalues import ByPValues
from .judgement import (
    ChiDistribution,
    Fit,
    FittedDistribution,
    Judgement,
    Panel,
    by_rank,
)
from .owners_rules import count_impossible, judge_table, recount, under_rules
from .result import (
    ByStatistic,
    OutlierTestResult,
    check_match,
    estimate_fields,
    result_fields,
)
from .verdict import (
    IMPOSSIBLE_PVALUE,
    FittedVerdict,
    Retest,
    Steps,
    Verdict,
    entries,
    least_alpha,
    matching_pvalue,
    parting_bound,
    parting_bounds,
)
