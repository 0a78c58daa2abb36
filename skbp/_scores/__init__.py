"""Fit a family robustly, and turn each value into its interval of normal scores."""

from .fixed_variance import dispersion_score, with_fixed_variance
from .intervals import DistinctRows, spread
from .robust_fit import RobustFit, fit_robustly, mean_log_likelihood
from .scored_fit import ScoredFit
