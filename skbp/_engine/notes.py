"""What users are told about their columns: one warning of each kind."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .._warnings import quote, warn


class Note(NamedTuple):
    column: int
    message: str
    detail: str = ""


TOO_FEW = "fewer than 5 usable values, so not tested. Nothing there is ever flagged."
CONSTANT = "constant, so nothing is flagged. Any other value would be an outlier."
TWO_VALUES = (
    "only two distinct values, so neither is flagged. The step in which they were "
    "recorded decides whether one is an outlier: pass it as `resolution`."
)
DOMINANT = (
    "one value holds so many rows that the scale collapses. A wider scale is used, "
    "and alpha is only a rough guide. Consider testing the other values by "
    "themselves, or pass the recording step as `resolution`."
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
    "Check the family, and whether the values are one population."
)
MAX_OUTLIERS = (
    "the test reached max_outliers, so there may be more outliers. Raise it, or use "
    "the BP test, which needs no limit."
)
MISFIT = (
    "the bulk of the values contradicts the family, so the flags may be false. Pass "
    "the family that fits better, or family='auto'."
)


def warn_of(notes: Iterable[Note], labels: Sequence[Any]) -> None:
    """Give one warning for each message, naming its columns."""
    by_message = defaultdict(list)
    for note in sorted(notes):
        label = labels[note.column]
        name = "x" if label is None else quote(label)
        by_message[note.message].append(name + f" ({note.detail})" * bool(note.detail))
    for message, names in by_message.items():
        subject = ", ".join(names[:20]) + f" and {len(names) - 20} more" * (
            len(names) > 20
        )
        noun = "Columns " if len(names) > 1 else "" if labels[0] is None else "Column "
        warn(f"{noun}{subject}: {message}")
