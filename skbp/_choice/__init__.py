"""How well a family fits: the choice of one, and the warnings of a misfit."""

from .choice import choose_families, fit_scores, most_isolated_zeros, zero_lies_apart
from .diagnostics import FlaggedFit, diagnose_flags, note_masking, note_ties
