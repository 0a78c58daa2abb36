"""The lines of a detector's `summary()`."""

from typing import Any

import numpy as np

from .._arrays import Ints
from .._core import Fit
from .._notes import IMPOSSIBLE, quote
from .._reading.roles import Roles
from .._reading.tolerance import as_text

Lines = dict[str, Any]  # the columns of a summary, by name


def summarize(
    fit: Fit,
    roles: Roles,
    labels: list[Any],
    repeated_ends: dict[int, str],
    n_impossible: Ints | None,
    alpha: float | None,
) -> tuple[Lines, list[Any] | None]:
    """Return the lines, and the columns that they are about; None if about whole rows.

    `alpha` is that of the whole table, if the lines have p-values to compare with it.
    """
    tested = [labels[j] for j in roles.tested]
    lines, others = fit.lines(tested), _other_roles(roles)
    notes = [[note] for note in lines.pop("note")]
    for i, remarks in enumerate(notes):
        if alpha and lines["pvalue"][i] <= alpha and not lines["n_outliers"][i]:
            remarks.insert(0, "significant by itself, but not at its share of alpha")
        own = roles.tested[i % len(tested) if fit.is_by_column else -1]
        if own in roles.durations:
            remarks.append("in seconds")
        if own in roles.tolerance:
            remarks.append(f"tolerance {as_text(*roles.tolerance[own])}")
        if fit.is_by_column:
            remarks.append(repeated_ends.get(i, ""))
        else:
            ends = enumerate(tested, start=i * len(tested))
            remarks += [
                f"{quote(x)}: {repeated_ends[k]}" for k, x in ends if k in repeated_ends
            ]
            remarks += [f"{quote(labels[j])} {role}" for j, role in others.items()]
    lines["note"] = [_join(*remarks) for remarks in notes]

    shown = [*roles.tested, *others]
    if fit.is_by_column and others:
        lines = _with_untested(lines, len(tested), list(others.values()))
    if n_impossible is not None:
        if fit.is_by_column:
            by_position = np.zeros((len(n_impossible), len(labels)), dtype=np.intp)
            by_position[:, roles.judged] = n_impossible
            n_impossible = by_position[:, shown]
        lines = _with_impossible(lines, n_impossible.ravel())
    return lines, [labels[j] for j in shown] if fit.is_by_column else None


def _join(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))


def _other_roles(roles: Roles) -> dict[int, str]:
    """What is said of the columns that are not tested, by position."""
    others = dict.fromkeys(roles.context, "context")
    others |= {j: f"left out: {why}" for j, why in roles.left_out.items()}
    return dict(sorted(others.items()))


def _with_untested(lines: Lines, width: int, notes: list[str]) -> Lines:
    """Add a line with each of these `notes` after the `width` lines of each group."""
    others = [{"n": 0, "n_outliers": 0, "note": note} for note in notes]
    return {
        name: [
            entry
            for start in range(0, len(own), width)
            for entry in (
                *own[start : start + width],
                *(each.get(name, np.nan) for each in others),
            )
        ]
        for name, own in lines.items()
    }


def _with_impossible(lines: Lines, counts: Ints) -> Lines:
    """Say on each line how many of its outliers are outside the limits."""
    notes = [
        _join(f"{count} {IMPOSSIBLE}", note) if count else note
        for count, note in zip(counts, lines.pop("note"), strict=True)
    ]
    # A column that is not tested has counted none of them yet.
    lines["n_outliers"] = np.maximum(lines["n_outliers"], counts)
    return lines | {"n_outside_limits": counts, "note": notes}
