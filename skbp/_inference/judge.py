"""Judge the columns of a table: sort them, group the like ones, test each group."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._model.baselines import NORMAL
from .._model.families import FAMILIES, Family, get_family
from .._model.grid import has_three_values
from .._model.likelihood import sorted_median
from .._model.rounding import Resolution
from .._typing import Bools, Floats
from . import choice, notes
from .decide import VERDICT, Settings, Working, decide
from .inputs import describe, sort_rows
from .notes import Note

MIN_VALUES = 5


@dataclass(frozen=True)
class Column:
    """One column's own options; `family` is None until "auto" has chosen."""

    label: Any
    family: Family | None
    resolution: Resolution


@dataclass
class Findings:
    verdicts: np.ndarray
    families: list[Family]
    notes: list[Note] = field(default_factory=list)
    working: Working | None = None  # of the last group; for a single column


def read_family(spec: Any, settings: Settings) -> Family | None:
    """Look up a family, and check that the method and its options go with it."""
    is_auto = isinstance(spec, str) and spec.lower() == "auto"
    family = None if is_auto else get_family(spec)
    settings.method(family.baseline if family else NORMAL, MIN_VALUES)
    return family


def judge(table: Floats, columns: Sequence[Column], settings: Settings) -> Findings:
    """Test each column of `table` by itself. Nothing is warned of yet."""
    x, stops = sort_rows(table.T)
    families = _settle_families(x, stops.tolist(), columns, settings)
    findings = Findings(np.zeros(len(x), VERDICT), families)
    groups = defaultdict(list)
    for j, (family, stop) in enumerate(zip(families, stops.tolist(), strict=True)):
        start = _count_impossible(x[j, :stop], columns[j], family)
        groups[family, columns[j].resolution, start, stop].append(j)
    for (_, resolution, start, stop), members in groups.items():
        block = x[:, start:stop] if len(groups) == 1 else x[members, start:stop]
        _judge_group(findings, np.array(members), block, start, resolution, settings)
    for end, sign, untested in (("lower", -1, "greater"), ("upper", 1, "less")):
        if settings.alternative == untested:
            findings.verdicts[end] = findings.verdicts[f"alone_{end}"] = sign * np.inf
    return findings


def _settle_families(
    x: Floats, stops: list[int], columns: Sequence[Column], settings: Settings
) -> list[Family]:
    families = [column.family or FAMILIES["normal"] for column in columns]
    groups = defaultdict(list)
    for j, (column, stop) in enumerate(zip(columns, stops, strict=True)):
        if column.family is None and stop >= MIN_VALUES:
            groups[stop].append(j)
    for stop, members in groups.items():
        chosen = choice.choose_families(x[members, :stop], settings)
        for j, family in zip(members, chosen, strict=True):
            families[j] = family
    return families


def _count_impossible(x: Floats, column: Column, family: Family) -> int:
    count = int(x.searchsorted(0, "right")) if family.log else 0
    if len(x) >= MIN_VALUES and 2 * count >= len(x):
        raise ValueError(
            f"{describe(column.label)} has {count} of {len(x)} values zero or "
            f"negative, and family={family.name!r} allows only positive ones. Choose a "
            "family without logs, such as 'normal', or test only the positive values."
        )
    return count


def _judge_group(
    findings: Findings,
    members: np.ndarray,
    x: Floats,
    impossible: int,
    resolution: Resolution,
    settings: Settings,
) -> None:
    """Judge columns that have as many usable and as many impossible values."""
    verdicts, family, n = findings.verdicts, findings.families[members[0]], x.shape[1]
    if n < MIN_VALUES:
        verdicts[members] = (n, 0, *[np.nan] * 4, *[-np.inf, np.inf] * 2)
        findings.notes += [Note(j, notes.TOO_FEW) for j in members.tolist()]
        return
    flagged = impossible * (settings.alternative != "greater")
    testable = _is_testable(x, family, resolution)
    for j, values in zip(members[~testable].tolist(), x[~testable], strict=True):
        verdicts[j] = _untested(values, family)
        message = notes.TWO_VALUES if verdicts["scale"][j] else notes.CONSTANT
        findings.notes.append(Note(j, message))
    if testable.any():
        x, tested = x if testable.all() else x[testable], members[testable].tolist()
        most = (n + impossible) // 2 - flagged
        block, found, findings.working = decide(x, family, resolution, settings, most)
        # Where the scale has collapsed, no family fits, and that has been said.
        collapsed = [note.column for note in found if note.message == notes.DOMINANT]
        doubted = block["n_outliers"] > 0
        doubted[collapsed] = False
        found += choice.notes_on_misfit(x, family, block, np.flatnonzero(doubted))
        verdicts[tested] = block
        findings.notes += [note._replace(column=tested[note.column]) for note in found]
    if family.log:
        _exclude_not_positive(findings, members.tolist(), impossible, flagged)


def _exclude_not_positive(
    findings: Findings, members: list[int], count: int, flagged: int
) -> None:
    """Put zero outside the bounds, and add the values that were left out of the fit."""
    verdicts = findings.verdicts
    for name in ("lower", "alone_lower"):
        verdicts[name][members] = np.maximum(verdicts[name][members], 5e-324)
    if count:
        detail = f"{count} of {count + verdicts['n'][members[0]]}"
        findings.notes += [Note(j, notes.NOT_POSITIVE, detail) for j in members]
    if flagged:
        verdicts["pvalue"][members] = 0
        verdicts["n_outliers"][members] += flagged


def _is_testable(x: Floats, family: Family, resolution: Resolution) -> Bools:
    """It takes three distinct values, or two and a known step."""
    ends = family.transform(x[:, [0, -1]])
    testable = ends[:, 0] < ends[:, 1]
    return testable if isinstance(resolution, float) else testable & has_three_values(x)


def _untested(x: Floats, family: Family) -> tuple[float, ...]:
    """The verdict on one or two distinct values: bounds half their gap outside them."""
    y = family.transform(x[None])
    with np.errstate(over="ignore"):
        half_gap = y[0, -1] / 2 - y[0, 0] / 2
        lower, upper = family.inverse(y[0, [0, -1]] + [-half_gap, half_gap])
    bounds = (min(lower, x[0]), max(upper, x[-1])) if half_gap else (x[0], x[-1])
    return (len(x), 0, sorted_median(y)[0], half_gap, 1, 0, *bounds, *bounds)
