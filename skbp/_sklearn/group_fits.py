"""Fit, judge, score and summarize the groups of a `PerGroup`.

The fits are plain data, which pickles hold. For a detector of single columns they are
arrays with a row a group; for one of related columns, a list with a fit a group.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine.groups import find_in_groups
from .._engine.notes import Note, list_notes, warn_of
from .._laws.families import get_family_or_any
from .._options import check_between
from .._reading.groups import rows_by_group
from .._relations.prepare import TooFewRowsError, fewest_rows
from .._typing import Floats, Ints
from .._warnings import quote, warn
from . import scoring
from .columnwise import (
    ColumnDetector,
    notes_on_untested,
    read_column_options,
    read_settings,
)
from .judgements import Cells, Judgement
from .relations import (
    RelationDetector,
    fit_relation,
    judge_relations,
    score_relation,
    summarize_relation,
)

Fits = dict[str, Any]

# What a row without a fitted group is judged by.
_NO_FIT = {
    "is_log": False,
    "location": np.nan,
    "scale": np.nan,
    "median": 0.0,
    "lower": -np.inf,
    "upper": np.inf,
    "alone_lower": -np.inf,
    "alone_upper": np.inf,
}
_NO_RELATION = {
    "n": 0,
    "n_outliers": 0,
    "pvalue": np.nan,
    "model": {"lower": -np.inf, "upper": np.inf},
    "untested": "too few rows or values",
}
_SUMMARIZED = (
    "n",
    "location",
    "scale",
    "resolution",
    "lower",
    "upper",
    "pvalue",
    "n_outliers",
)


def fit_columns(
    detector: ColumnDetector,
    values: Floats,
    members: list[Ints],
    keys: list[Any],
    labels: list[Any],
) -> Fits:
    fewest, width = read_settings(detector, n_tests=1).fewest, len(labels)
    n_groups = max(1, sum(len(rows) >= fewest for rows in members))
    settings = read_settings(detector, n_tests=n_groups * width)
    columns = read_column_options(detector, labels, settings)
    findings = find_in_groups(values, members, keys, columns, settings, detector.n_jobs)

    def name(test: int) -> str:
        return f"{quote(keys[test // width])} of {quote(labels[test % width])}"

    warn_of(findings.notes, lambda notes: _name_groups(notes, name), settings.takes_any)
    fits: Fits = {
        key: each.reshape(-1, width) for key, each in findings.by_field().items()
    }
    fits["family"] = [family.name for family in findings.families]
    fits["spec"] = [family.spec for family in findings.families]
    return fits | {"untested": findings.untested}


def fit_relations(
    detector: RelationDetector,
    values: Floats,
    members: list[Ints],
    keys: list[Any],
    labels: list[Any],
) -> Fits:
    n_groups = max(
        1, sum(len(rows) >= fewest_rows(len(labels) - 1) for rows in members)
    )
    alpha = check_between("alpha", detector.alpha, 0, 1) / n_groups
    fits, by_message = [], defaultdict(list)
    for group, rows in enumerate(members):
        try:
            fit, notes = fit_relation(detector, values[rows], labels, alpha)
        except TooFewRowsError:
            fit = _NO_RELATION | {"n": len(rows)}
            notes = [
                "too few rows or values, so not tested. Nothing there is ever flagged."
            ]
        fits.append(fit)
        for note in notes:
            by_message[note].append(Note(group, note))
    for message, alike in by_message.items():
        warn(f"{_name_groups(alike, lambda group: quote(keys[group]))}: {message}")
    counts = {
        name: np.array([fit[name] for fit in fits]) for name in ("pvalue", "n_outliers")
    }
    return {"relations": fits, **counts}


def judge(
    detector: Any,
    fits: Fits,
    numbers: Ints,
    values: Floats,
    positions: list[int],
    labels: list[Any],
) -> Judgement:
    if "relations" in fits:
        parts = _tested_relations(fits, rows_by_group(numbers, len(fits["relations"])))
        return judge_relations(type(detector), parts, values, positions, labels)
    numbers = np.maximum(numbers, -1)  # the last row, which is the blank one
    by_row: dict[str, Any] = {}
    for name, blank in _NO_FIT.items():
        by_row[name] = np.vstack([fits[name], np.full(len(labels), blank)])[numbers]
    return Cells(values=values, positions=positions, labels=labels, **by_row)


def score(
    detector: Any, fits: Fits, members: list[Ints], values: Floats
) -> list[float]:
    if "relations" in fits:
        parts = _tested_relations(fits, members)
        return [
            each
            for fit, rows in parts
            for each in score_relation(type(detector), fit, values[rows])
        ]
    samples = (column for rows in members for column in values[rows].T)
    families = map(get_family_or_any, fits["spec"])
    return scoring.fit_scores(
        zip(samples, families, fits["location"].flat, fits["scale"].flat, strict=True)
    )


def summarize(fits: Fits) -> Any:
    if "relations" in fits:
        return [summarize_relation(fit) for fit in fits["relations"]]
    return {
        "family": fits["family"],
        **{name: fits[name].ravel() for name in _SUMMARIZED},
        "note": notes_on_untested(fits["untested"], len(fits["family"])),
    }


def _tested_relations(fits: Fits, members: Sequence[Ints]) -> list[tuple[Fits, Ints]]:
    pairs = zip(fits["relations"], members, strict=True)
    return [(fit, rows) for fit, rows in pairs if len(rows) and not fit["untested"]]


def _name_groups(notes: list[Note], name: Any) -> str:
    return f"{'Groups' if len(notes) > 1 else 'Group'} {list_notes(notes, name)}"
