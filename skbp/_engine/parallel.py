"""Share the columns of a table among joblib workers."""

from dataclasses import replace
from numbers import Integral

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .._typing import Floats
from .findings import Findings, join_findings
from .settings import Column, Settings
from .steps import find_outliers


def find_in_parallel(
    values: Floats, columns: list[Column], settings: Settings, n_jobs: int | None
) -> Findings:
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(f"n_jobs must be None or a nonzero integer; got {n_jobs!r}.")
    count = min(effective_n_jobs(n_jobs), len(columns))
    if count == 1:
        return find_outliers(values, columns, settings)
    cuts = [len(columns) * i // count for i in range(count + 1)]
    # NumPy releases the interpreter lock, and threads share the null laws.
    parts = Parallel(n_jobs, prefer="threads")(
        delayed(_find_in_part)(values[:, part], columns[part], settings)
        for part in map(slice, cuts, cuts[1:])
    )
    return join_findings(list(zip(map(np.arange, cuts, cuts[1:]), parts, strict=True)))


def _find_in_part(
    values: Floats, columns: list[Column], settings: Settings
) -> Findings:
    """Send back the verdicts without the sorted data."""
    return replace(find_outliers(values, columns, settings), working=None)
