"""What the engine finds: a verdict for each column, and notes for the user."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._laws.families import ANY, Family
from .._procedures.base import Procedure, Sample
from .._typing import Ints, Side
from .notes import Note

# The fields of a verdict, with their values before anything is known. A value beyond
# `alone_lower` or `alone_upper` would be flagged without company.
_BLANK = {
    "n": 0,
    "n_outliers": 0,
    "location": np.nan,
    "scale": np.nan,
    "pvalue": np.nan,
    "resolution": np.nan,
    "lower": -np.inf,
    "upper": np.inf,
    "alone_lower": -np.inf,
    "alone_upper": np.inf,
}
_BLANK_VERDICT = np.array(
    tuple(_BLANK.values()), [(name, type(value)) for name, value in _BLANK.items()]
)


def blank_verdicts(count: int) -> np.ndarray:
    """A structured array with one record for each of `count` columns."""
    return np.full(count, _BLANK_VERDICT)


class SideTest(NamedTuple):
    pvalue: float
    side: Side
    threshold: float  # the critical score


class Working(NamedTuple):
    """What a procedure needs to show its steps for the first sample of a block."""

    procedure: Procedure
    sample: Sample
    sides: list[SideTest]


@dataclass
class Findings:
    verdicts: np.ndarray
    families: list[Family]
    notes: list[Note] = field(default_factory=list)
    untested: dict[int, str] = field(default_factory=dict)  # the reason, by column
    working: Working | None = None  # of the last block; for a single column

    def by_field(self) -> dict[str, np.ndarray]:
        """The verdicts as plain arrays, with what scores need of each family."""
        fields = {name: self.verdicts[name].copy() for name in _BLANK}
        fields["is_log"] = np.array([family.log for family in self.families])
        fields["median"] = np.array([family.median for family in self.families])
        return fields

    def overwrite(self, places: Ints, part: "Findings") -> None:
        """Take the findings on some of the columns in place of what was known."""
        columns = places.tolist()
        replaced = set(columns)
        self.notes = [note for note in self.notes if note.column not in replaced]
        self.record(places, part.verdicts, part.notes)
        for j, family in zip(columns, part.families, strict=True):
            self.families[j] = family
        self.untested |= {columns[j]: why for j, why in part.untested.items()}
        self.working = part.working

    def record(self, members: Ints, verdicts: np.ndarray, notes: list[Note]) -> None:
        """Take in a block's findings, whose notes count columns within the block."""
        self.verdicts[members] = verdicts
        columns = members.tolist()
        self.notes += [
            Note(columns[note.column], note.message, note.detail) for note in notes
        ]


def join_findings(parts: Sequence[tuple[Ints, Findings]]) -> Findings:
    """Put together the findings of parts of a table, each with its columns' places."""
    count = sum(len(places) for places, _ in parts)
    joined = Findings(blank_verdicts(count), families=[ANY] * count)
    for places, part in parts:
        joined.overwrite(places, part)
    return joined
