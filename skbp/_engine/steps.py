"""The way of the data: sort, choose a family, untie, test, bound, report."""

from collections import defaultdict
from collections.abc import Sequence

from .._goodness.choice import choose_families
from .._laws.families import FAMILIES, Family
from .._reading.arrays import sort_rows
from .._ties.untie import untie
from .._typing import Floats, Ints
from .blocks import split_into_blocks
from .bounds import set_bounds
from .diagnosis import diagnose
from .findings import Findings, blank_verdicts
from .not_positive import flag_not_positive
from .selection import select_outliers
from .settings import MIN_VALUES, Column, Settings
from .untestable import set_aside_untestable


def find_outliers(
    table: Floats, columns: Sequence[Column], settings: Settings
) -> Findings:
    """Test each column of `table` by itself. Nothing is warned of yet."""
    x, sizes = sort_rows(table.T)
    families = _settle_families(x, sizes, columns, settings)
    findings = Findings(blank_verdicts(len(x)), families)
    for whole in split_into_blocks(x, sizes, families, columns):
        block = set_aside_untestable(whole, findings, settings)
        if len(block.members):
            untied = untie(block.x, block.family, block.resolution)
            outliers = select_outliers(block, untied, settings)
            verdicts = set_bounds(block, untied, outliers)
            notes = diagnose(block, untied, outliers, verdicts)
            findings.record(block.members, verdicts, notes)
            findings.working = outliers.working
        if whole.family.log:
            flag_not_positive(findings, whole.members, whole.not_positive, settings)
    return findings


def _settle_families(
    x: Floats, sizes: Ints, columns: Sequence[Column], settings: Settings
) -> list[Family]:
    """Each column's own family, or the one that "auto" chooses for it."""
    families = [column.family or FAMILIES["normal"] for column in columns]
    by_size = defaultdict(list)
    for j, (column, n) in enumerate(zip(columns, sizes.tolist(), strict=True)):
        if column.family is None and n >= MIN_VALUES:
            by_size[n].append(j)
    for n, members in by_size.items():
        candidates = [each for each in FAMILIES.values() if settings.takes(each)]
        chosen = choose_families(x[members, :n], candidates)
        for j, family in zip(members, chosen, strict=True):
            families[j] = family
    return families
