"""What users are told about their columns: one warning of each kind."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from .._procedures.rosner import Rosner
from .._warnings import list_some, quote, warn

MOST_NAMED = 5  # a warning stays a few lines long, however wide the table


class Note(NamedTuple):
    column: int
    message: str
    detail: str = ""


TOO_FEW = "too few usable values, so not tested. Nothing there is ever flagged."
CONSTANT = "constant, so not tested. Any other value would be an outlier."
TWO_VALUES = (
    "only two distinct values, so not tested. The step in which they were recorded "
    "decides whether one is an outlier: pass it as `resolution`."
)
TWO_POPULATIONS = (
    "two populations of equal size, so not tested: neither is the majority. Test each "
    "by itself, or replace the one that is an error code with NaN."
)
# Why a column was not tested, as a verdict and a summary word it.
REASONS = {
    "too few values": TOO_FEW,
    "constant": CONSTANT,
    "only two distinct values": TWO_VALUES,
    "two populations of equal size": TWO_POPULATIONS,
}

INFLATED = (
    "one value holds far more rows than its neighbours, so a wider scale is used and "
    "alpha is only a rough guide. To test the other values by themselves, or if it is "
    "a code for 'missing', replace it with NaN."
)
GUESSED_STEP = (
    "nearly all the values are equal, so the recording step is a guess from the few "
    "others. If it is finer, more may be outliers: pass it as `resolution`."
)
COMMON_FLAGGED = (
    "a common value is itself flagged. It may be a code for 'missing': if so, replace "
    "it with NaN."
)
ZERO_SCALE = (
    "so many ties that the plain scale estimate is zero. resolution='auto' is used "
    "instead of None."
)
NOT_POSITIVE = (
    "zero or negative values, which a log family cannot give. They are left out of "
    "the fit, and are outliers if the low side is tested. Replace them with NaN if "
    "they mean 'missing'."
)
HALF = (
    "the test reached its limit of half of the values, so its labels are doubtful. "
    "Check the family, and whether the values are two populations."
)
MAX_OUTLIERS = (
    "the test reached max_outliers, so there may be more outliers. Raise it, or use "
    "the BP test, which needs no limit."
)
CROWD = (
    "many values are flagged. That is right if the family holds, which the others do "
    "not rule out. But a heavier tail or a second population looks the same."
)
MISFIT = "the bulk of the values contradicts the family, so the flags may be false."
# These are the warnings that users must act on, so the remedy comes first.
_REMEDIES = {
    CROWD: "Unless you know the family, use {} to assume none.",
    MISFIT: "Pass a family that fits, or use {} to assume none.",
}
NO_FAMILY = (
    "no family that this test takes fits, so the flags may be false. Use the BP test "
    "with family='any'."
)


def warn_of(
    notes: Iterable[Note], subject: Callable[[list[Note]], str], takes_any: bool
) -> None:
    """Give one warning for each message. `subject` names what its notes are about."""
    by_message = defaultdict(list)
    for note in sorted(notes):
        by_message[note.message].append(note)
    for message, alike in by_message.items():
        text = f"{subject(alike)}: {message}"
        if message in _REMEDIES:
            call = "family='any'" if takes_any else "the BP test with family='any'"
            text = f"{_REMEDIES[message].format(call)} {text}"
        warn(text)


def list_notes(notes: list[Note], name: Callable[[int], str]) -> str:
    """Name the first few, each with its detail, and count the others."""
    names = [
        f"{name(note.column)} ({note.detail})" if note.detail else name(note.column)
        for note in notes
    ]
    return list_some(names, MOST_NAMED)


def name_columns(labels: Sequence[Any], notes: list[Note]) -> str:
    if list(labels) == [None]:
        return list_notes(notes, lambda _: "x")
    noun = "Columns" if len(notes) > 1 else "Column"
    return f"{noun} {list_notes(notes, lambda j: quote(labels[j]))}"


def too_few_remedy(fewest: int) -> str:
    if fewest == Rosner.fewest:
        return "Collect more, or pool them with similar data."
    return (
        "Collect more. For three or four values, skbp.rosner_test and "
        "skbp.RosnerDetector run Grubbs's test."
    )
