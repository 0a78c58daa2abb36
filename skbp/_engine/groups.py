"""Test each column within each group. Groups of one size are tested in one pass."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._typing import Floats, Ints
from .findings import Findings, join_findings
from .parallel import find_in_parallel
from .settings import Column, Settings


def find_in_groups(
    values: Floats,
    members: Sequence[Ints],
    keys: Sequence[object],
    columns: Sequence[Column],
    settings: Settings,
    n_jobs: int | None,
) -> Findings:
    """Test the rows in each of `members`. Findings go by group, then by column."""
    by_size, width = defaultdict(list), len(columns)
    for group, rows in enumerate(members):
        by_size[len(rows)].append(group)
    parts = []
    for size, groups in by_size.items():
        table = values[np.array([members[group] for group in groups]).T]
        each = [
            Column(column.label, column.family, column.resolution, keys[group])
            for group in groups
            for column in columns
        ]
        findings = find_in_parallel(table.reshape(size, -1), each, settings, n_jobs)
        places = np.array(groups)[:, None] * width + np.arange(width)
        parts.append((places.ravel(), findings))
    return join_findings(parts)
