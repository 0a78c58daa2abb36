"""The test of one column, from its values to its fit. Start at `run.py`."""

from .column_fit import ColumnFit
from .run import (
    Block,
    fit_blocks,
    fit_columns,
    fit_in_groups,
    side_by_side,
    split_into_blocks,
)
from .settings import Column, Settings
