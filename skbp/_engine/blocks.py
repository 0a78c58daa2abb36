"""Sort columns, and gather the like ones into blocks that are tested in one pass."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._laws.families import Family
from .._typing import Bools, Floats, Ints, Resolution
from .not_positive import count_not_positive
from .settings import Column


@dataclass(frozen=True)
class Block:
    """Columns of one family, resolution and size. Each is a sorted row of `x`."""

    members: Ints  # their positions in the table
    x: Floats
    recorded: Floats  # the same, before twins were joined
    family: Family
    resolution: Resolution
    not_positive: int  # how many values a log family left out of each

    def select(self, rows: Bools) -> "Block":
        if rows.all():
            return self
        x = self.x[rows]
        recorded = x if self.recorded is self.x else self.recorded[rows]
        return replace(self, members=self.members[rows], x=x, recorded=recorded)


def split_into_blocks(
    x: Floats,
    recorded: Floats,
    sizes: Ints,
    families: Sequence[Family],
    columns: Sequence[Column],
) -> Iterator[Block]:
    alike = defaultdict(list)
    for j, (family, stop) in enumerate(zip(families, sizes.tolist(), strict=True)):
        start = count_not_positive(x[j, :stop], family, columns[j]) if family.log else 0
        alike[family, columns[j].resolution, start, stop].append(j)
    for (family, resolution, start, stop), members in alike.items():
        part = slice(None) if len(alike) == 1 else members, slice(start, stop)
        values = x[part]
        yield Block(
            members=np.array(members),
            x=values,
            recorded=values if recorded is x else recorded[part],
            family=family,
            resolution=resolution,
            not_positive=start,
        )
