"""How well a family fits: the choice of one, and the warnings of a misfit."""

from .choice import (
    choose_by_likelihood,
    choose_families,
    fit_scores,
    most_isolated_zeros,
    scored_fit_scores,
    zero_lies_apart,
)
from .diagnostics import (
    FlaggedFit,
    diagnose_flags,
    diagnose_scores,
    note_masking,
    note_overdispersion,
    note_ties,
)
