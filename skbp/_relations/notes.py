"""What users are told about related columns. They may be one group's, so the texts
speak of variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Bools, Floats
from .._warnings import list_some, quote

_MOST_WITH_GAPS = 3

EMPTY = "all missing, so set aside."
CONSTANT = "constant, so set aside."
DUMMY = (
    "only two distinct values, so set aside: a rare level is no outlier. To test "
    "within each level, use skbp.PerGroup."
)
DEPENDENT = "repeats or totals other variables, so set aside."
NO_TARGET = "{}, so not tested. A regression needs a measured target."
FEW_COMPLETE = (
    "Most rows lack a predictor, so they are not tested. Fill the gaps, or leave out "
    "the variables that have them."
)
FULL_LEVERAGE = (
    "Some rows cannot be tested, because the fit must pass through them: each is the "
    "only one of its level, say. Their residuals are NaN. Merge rare levels to test "
    "them."
)
INFLATED = (
    "one value holds far more rows than its neighbours, so a wider scale is used and "
    "alpha is only a rough guide. To test the other values by themselves, replace it "
    "with NaN."
)
EXACT_FIT = (
    "more than half of the rows follow one linear relation exactly, so every row that "
    "breaks it is an outlier. If that is not meant, leave out one of these variables."
)
NOT_POSITIVE = (
    "zero or negative values, which a log family cannot give, count as infinitely low. "
    "Replace them with NaN if they mean 'missing'."
)
MISFIT = (
    "Pass family='any' to assume no law, or test groups apart with skbp.PerGroup. The "
    "shape of the {}, or the number of flags, contradicts the family. The flags may be "
    "false."
)


def naming(labels: Sequence[Any], marks: Bools, message: str) -> list[str]:
    """One note about the marked variables, if there are any."""
    names = [quote(labels[j]) for j in np.flatnonzero(marks).tolist()]
    noun = "Variables" if len(names) > 1 else "Variable"
    return [f"{noun} {list_some(names)}: {message}"] if names else []


def on_gaps(is_missing: Bools, labels: Sequence[Any]) -> str:
    """A sentence to append to a message: the variables with the most gaps."""
    counts = is_missing.sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist()
    names = [quote(labels[j]) for j in worst]
    return f" The most gaps are in {list_some(names, _MOST_WITH_GAPS)}."


def on_not_positive(values: Floats, is_log: Bools, labels: Sequence[Any]) -> list[str]:
    counts = np.zeros(len(labels), dtype=np.intp)
    for j in np.flatnonzero(is_log).tolist():
        counts[j], n = (values[:, j] <= 0).sum(), (~np.isnan(values[:, j])).sum()
        if counts[j] and 2 * counts[j] >= n:
            raise ValueError(
                f"Variable {quote(labels[j])} has {counts[j]} of {n} values zero or "
                "negative, and a log family allows only positive ones. Choose a family "
                "without logs."
            )
    return naming(labels, counts > 0, NOT_POSITIVE)
