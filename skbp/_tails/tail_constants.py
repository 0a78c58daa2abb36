"""The constants of the tail test's formula, in its three tunings.

`tail_evidence.py` has the formula, and defines cuts, anchors and evidence.
"""

from typing import NamedTuple


class TailConstants(NamedTuple):
    # The scale of the tail under an anchor is a weighted sum of three lengths.
    deviation: float  # the weight of the standard deviation of the rest
    deviation_of_depth: float  # of the same, times the log of the anchor's rank
    distance: float  # of the anchor's distance from the median

    # Its shape is linear in the log ratios of the quantiles to those of a normal.
    base: float
    own_end: float  # the weight of the ratio at the tested end
    other_end: float  # of that at the other end
    other_end_cap: float  # which counts only up to the tested end's, plus this
    skew: float  # of the difference between the two ends
    lightest: float  # the shape is clipped to lie between these two
    heaviest: float

    # The shape is then raised where it is uncertain, which makes the test cautious.
    few_values: float  # this, over the number of values
    few_distinct: float  # this, over the number of distinct values
    irregular_ties: float  # this, times the share that repeat but lie on no grid

    # Values between a cut and its anchor explain some of the gap between the two.
    depth: float  # the allowance, for each unit of the log ratio of their ranks
    rank_offset: float  # added to both ranks, so that the first few count for less
    power: float  # k values beyond a cut multiply the evidence by k to this power

    # Many pairs of a cut and an anchor are tried, so each loses some evidence.
    multiplicity: float
    multiplicity_of_count: float  # and this, times the log of k
    repeat_bonus: float  # given back where one value repeats, as a code does


# For a column's own values. Nothing is assumed of their tail, so its shape is read from
# the data. ``benchmarks/fit_tail.py`` fits all of these but `irregular_ties`.
FOR_VALUES = TailConstants(
    deviation=2.51,
    deviation_of_depth=0.106,
    distance=0.0609,
    base=0.0816,
    own_end=0.131,
    other_end=0.285,
    other_end_cap=0.502,
    skew=0.123,
    lightest=0.106,
    heaviest=0.754,
    few_values=0.424,
    few_distinct=0.479,
    irregular_ties=0.06,
    depth=7.69,
    rank_offset=0.614,
    power=0.722,
    multiplicity=1.61,
    multiplicity_of_count=2.9,
    repeat_bonus=0.321,
)

# For the residuals of `CellDetector`. The columns have been made about symmetric, so
# the tail is assumed to be no heavier than that of t(5). Residuals of one model are not
# independent, so their count says less. Chosen on the tuning tables.
FOR_CELL_RESIDUALS = FOR_VALUES._replace(heaviest=0.21, power=0.5)

# For the residuals of `series_test`. The tail is assumed to be about that of t(4),
# whatever the data show, because a real log has so many spikes that they would pass for
# a heavier tail. As the shape is then not estimated, deep anchors need less allowance.
# Spikes come in bursts, so their count says less. Chosen on the tuning series.
FOR_SERIES_RESIDUALS = FOR_VALUES._replace(
    deviation=0.31,
    deviation_of_depth=0.065,
    distance=0.244,
    lightest=0.28,
    heaviest=0.28,
    few_values=0,
    few_distinct=0,
    depth=1.6,
    rank_offset=2,
    power=0.35,
    multiplicity=3.5,
    multiplicity_of_count=1,
)
