"""Fit a family robustly, and turn each value into its interval of normal scores."""

from .intervals import DistinctRows, spread
from .robust_fit import fit_robustly, mean_log_likelihood
from .scored_fit import ScoredFit
