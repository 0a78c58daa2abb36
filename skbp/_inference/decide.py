"""Test sorted samples of one size and one family, and set their bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._calibration import null_laws
from .._model.baselines import Baseline
from .._model.families import Family
from .._model.prepare import Prepared, prepare
from .._model.rounding import Resolution
from .._options import check_alternative, check_between
from .._procedures.base import TIE, Procedure, Sample, Selection
from .._typing import Floats, Side
from . import notes
from .ends import Ends, parting_bounds
from .notes import Note

# One record a column. Beyond `alone_lower` or `alone_upper`, a value needs no company.
VERDICT = np.dtype(
    [(name, np.intp) for name in ("n", "n_outliers")]
    + [(name, float) for name in ("location", "scale", "pvalue", "resolution")]
    + [(name, float) for name in ("lower", "upper", "alone_lower", "alone_upper")]
)


@dataclass(frozen=True)
class Settings:
    """What is the same for all columns."""

    method: Callable[[Baseline, int], Procedure]
    alpha: float
    alternative: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", check_between("alpha", self.alpha, 0, 1))
        check_alternative(self.alternative)

    def sides(self, procedure: Procedure) -> tuple[Side, ...]:
        if self.alternative == "two-sided":
            return procedure.two_sides()
        return ("upper",) if self.alternative == "greater" else ("lower",)


class Working(NamedTuple):
    """What a procedure needs to show its steps for the first row."""

    procedure: Procedure
    sample: Sample
    sides: list[tuple[float, Side, float]]  # p-value, side, critical score


def decide(
    x: Floats, family: Family, resolution: Resolution, settings: Settings, most: int
) -> tuple[np.ndarray, list[Note], Working]:
    """Test each row of `x`, and flag no more than `most` of its values."""
    rows, n = x.shape
    procedure = settings.method(family.baseline, n)
    ready = prepare(x, family, resolution)
    sample = procedure.sample(ready.values, ready.tested)
    verdicts, working = np.ones(rows, VERDICT), Working(procedure, sample, [])
    low, high = np.zeros((2, rows), dtype=np.intp)
    for side, law in null_laws(procedure, settings.sides(procedure)).items():
        pvalue = law.pvalue(procedure.score(sample, side))
        threshold = law.threshold(settings.alpha)
        # The p-value decides. Rounding must not leave a significant sample unflagged.
        chosen = procedure.classify(sample, side, threshold - TIE * abs(threshold))
        low += chosen.low * (pvalue <= settings.alpha)
        high += chosen.high * (pvalue <= settings.alpha)
        verdicts["pvalue"] = np.minimum(verdicts["pvalue"], pvalue)
        _record_fit(verdicts, ready, chosen, side)
        working.sides.append((pvalue[0], side, threshold))

    found = _notes_on_ties(ready, resolution)
    for row in np.flatnonzero(verdicts["pvalue"] <= settings.alpha).tolist():
        ends = Ends(
            x[row], sample.tested[row], sample.location[row], low[row], high[row]
        )
        ends = ends.furthest(procedure.limit).whole_runs()
        if ends.count >= most:
            found.append(Note(row, notes.HALF))
        elif ends.count >= procedure.limit:
            found.append(Note(row, notes.MAX_OUTLIERS))
        ends = ends.at_most(most)
        low[row], high[row] = ends.low, ends.high
        if not ends.count:  # the significant values are one run, too long to flag
            verdicts["pvalue"][row] = 1
    if procedure.caveat:
        found += [Note(row, procedure.caveat) for row in range(rows)]

    verdicts["n"], verdicts["n_outliers"] = n, low + high
    verdicts["lower"], verdicts["upper"] = parting_bounds(
        x, low, high, verdicts["lower"], verdicts["upper"]
    )
    return verdicts, found, working


def _record_fit(
    verdicts: np.ndarray, ready: Prepared, chosen: Selection, side: Side
) -> None:
    """Write down the estimates and the side's boundaries, in the data's terms."""
    family = ready.family
    with np.errstate(over="ignore"):
        scale = chosen.scale / family.unit
        location = chosen.location - scale * family.origin
        verdicts["location"] = ready.origin + ready.unit * location
        verdicts["scale"], verdicts["resolution"] = ready.unit * scale, ready.step
        for end, sign in (("lower", -1), ("upper", 1)):
            if side in (end, "both"):
                for name, z in ((end, chosen.boundary), (f"alone_{end}", chosen.alone)):
                    edge = chosen.location + sign * z * chosen.scale
                    verdicts[name] = ready.to_data(edge, sign)


def _notes_on_ties(ready: Prepared, resolution: Resolution) -> list[Note]:
    found = [
        Note(row, notes.DOMINANT, f"{ready.dominant[row]:.0%} of its values")
        for row in np.flatnonzero(ready.dominant).tolist()
    ]
    if resolution is None:
        found += [Note(row, notes.ZERO_SCALE) for row in ready.untied]
    return found
