"""The test of one column, from its values to its fit. Start at `run.py`."""

from .blocks import Block, split_into_blocks
from .column_fit import ColumnFit
from .models import ByScores, ByZScores
from .run import UNFITTED, fit_blocks, fit_columns, fit_observations
from .settings import Column, Settings
