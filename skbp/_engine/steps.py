"""The way of the data: sort, choose a family, untie, test, bound, report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._laws.families import ANY
from .._reading.arrays import sort_rows
from .._ties.twins import join_twins
from .._ties.untie import untie
from .._typing import Floats
from .auto import regretted, settle_families
from .blocks import split_into_blocks
from .bounds import set_bounds
from .diagnosis import diagnose
from .findings import Findings
from .not_positive import flag_not_positive
from .rivals import name_rivals
from .selection import select_outliers
from .settings import Column, Settings
from .untestable import set_aside_untestable


def find_outliers(
    table: Floats, columns: Sequence[Column], settings: Settings
) -> Findings:
    """Test each column of `table` by itself. Nothing is warned of yet."""
    recorded, sizes = sort_rows(table.T)
    x = join_twins(recorded, sizes)
    findings, choices = settle_families(x, sizes, columns, settings)
    for whole in split_into_blocks(x, recorded, sizes, findings.families, columns):
        block = set_aside_untestable(whole, findings, settings)
        if len(block.members):
            untied = untie(block.x, block.family, block.resolution)
            outliers = select_outliers(block, untied, settings)
            verdicts = set_bounds(block, untied, outliers)
            notes = diagnose(block, untied, outliers, verdicts)
            findings.record(block.members, verdicts, notes)
            findings.working = outliers.working
        if whole.family.log:
            flag_not_positive(
                findings, whole.members, whole.x, whole.not_positive, settings
            )
    if settings.takes_any and (again := regretted(findings, choices)):
        lawless = [replace(columns[j], family=ANY) for j in again]
        findings.overwrite(
            np.array(again), find_outliers(table[:, again], lawless, settings)
        )
    name_rivals(findings, x, sizes, settings)
    return findings
