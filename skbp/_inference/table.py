"""Run a test on every column of a table, each with its own options."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .._options import check_choice, check_resolution
from .._typing import Floats
from .decide import Settings
from .judge import MIN_VALUES, Column, Findings, judge, read_family
from .notes import quote, warn_of

PER_COLUMN = (Mapping, list, tuple, np.ndarray)


def run_table(
    values: Floats,
    labels: Sequence[Any],
    settings: Settings,
    *,
    family: Any,
    resolution: Any,
    correction: str | None,
    n_jobs: int | None,
) -> Findings:
    check_choice("correction", correction, ("bonferroni", None))
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(f"n_jobs must be None or a nonzero integer; got {n_jobs!r}.")
    if correction:
        settings = replace(settings, alpha=settings.alpha / len(labels))
    families = _per_column(
        "family", family, "normal", labels, lambda spec: read_family(spec, settings)
    )
    steps = _per_column("resolution", resolution, "auto", labels, check_resolution)
    columns = list(map(Column, labels, families, steps))
    findings = _judge_in_parts(values, columns, settings, n_jobs)
    if findings.verdicts["n"].max() < MIN_VALUES:
        raise ValueError(
            f"No column of X has the {MIN_VALUES} usable values that a test needs "
            f"(n_samples={len(values)}). Collect more rows."
        )
    warn_of(findings.notes, labels)
    return findings


def _per_column(
    name: str,
    option: Any,
    default: Any,
    labels: Sequence[Any],
    read: Callable[[Any], Any],
) -> list[Any]:
    """Read an option given once, as a list, or as a dict by column."""
    if isinstance(option, Mapping):
        if unknown := [quote(key) for key in option if key not in labels]:
            raise ValueError(
                f"{name} names columns that X does not have: {', '.join(unknown)}. "
                "Use the names of a data frame's columns, or positions for an array."
            )
        return [read(option.get(label, default)) for label in labels]
    if isinstance(option, PER_COLUMN):
        if len(option) != len(labels):
            raise ValueError(
                f"{name} has {len(option)} entries, and X has {len(labels)} columns. "
                "Give one for each column, or a single one for all."
            )
        return [read(entry) for entry in option]
    return [read(option)] * len(labels)


def _judge_in_parts(
    values: Floats, columns: list[Column], settings: Settings, n_jobs: int | None
) -> Findings:
    count = min(effective_n_jobs(n_jobs), len(columns))
    if count == 1:
        return judge(values, columns, settings)
    cuts = [len(columns) * i // count for i in range(count + 1)]
    # NumPy releases the interpreter lock, and threads share the null laws.
    parts = Parallel(n_jobs, prefer="threads")(
        delayed(_judge_part)(values[:, part], columns[part], settings)
        for part in map(slice, cuts, cuts[1:])
    )
    return Findings(
        np.concatenate([part.verdicts for part in parts]),
        [family for part in parts for family in part.families],
        [
            note._replace(column=note.column + start)
            for start, part in zip(cuts, parts, strict=False)
            for note in part.notes
        ],
    )


def _judge_part(values: Floats, columns: list[Column], settings: Settings) -> Findings:
    """Send back the verdicts without the sorted data."""
    return replace(judge(values, columns, settings), working=None)
