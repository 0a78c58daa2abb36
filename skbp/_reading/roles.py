"""The part that each column of a table plays: tested, context, or left out."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats
from .._notes import Kind, Note, list_some, quote, warn_of
from .._options import is_number
from .columns import select_columns
from .companions import read_columns
from .frames import MISSING, Table, renumber
from .limits import Limited, LimitsOption, Pair
from .numbers import LAST_EXACT, WIDE_INTEGERS, bounds_among
from .observations import Observations
from .tolerance import Tolerance

_MOST_TESTED_IN_CONTEXT = 100  # columns
_MOST_LEVELS = 50  # of a column that serves as context
# So few distinct numbers in text form may well be meant as categories.
_FEW_LEVELS = 10
# Measurements with so many expected ties have none in only one column of a thousand.
_MANY_TIES = 7
_COUNTER = "a counter, which only helps to predict"
# A "number" is as often a quantity, such as a Reynolds or an octane number. It is taken
# for an identifier only after a word for something that is numbered.
_NUMBERED = (
    "account application article badge batch bill booking card case claim client "
    "contract customer document employee entry fax file flight house id identification "
    "invoice item job licen[cs]e line lot member mobile model order part passport "
    "patient permit phone policy product receipt record ref reference registration "
    "room route row run sample security sequence serial store student subject ticket "
    "tracking transaction"
)
_IDENTIFIER = re.compile(
    r"\b(id|idx|uuid|sku|zip|code|phone)$|. (no|nr|key)$"
    rf"|({'|'.join(_NUMBERED.split())}) ?number$"
    r"|(zip|post|postal)code$|^(index|rownames|unnamed \d+|id .*)$"
)
_NO_NUMBERS = (
    "CellDetector needs measured numbers: convert a column, or name it in `columns`."
)


class Roles(NamedTuple):
    """Columns are known by their positions."""

    tested: list[int]
    context: dict[int, list[Any] | None]  # the levels of each; None for a counter
    left_out: dict[int, str]  # the reason, unless the user left it out
    limits: Mapping[int, Pair] = {}  # of the columns that have any
    # Of each tested column that has any: its exposure and its marks, by option.
    companions: Mapping[int, Mapping[str, int]] = {}
    tolerance: Mapping[int, Pair] = {}  # an amount and a share, where there is one
    time: int | None = None  # the column of time stamps
    durations: Sequence[int] = ()  # those of the `measured` columns that hold them

    @property
    def counters(self) -> list[int]:
        """The places of the counters among the columns of the context."""
        return [k for k, levels in enumerate(self.context.values()) if levels is None]

    @property
    def judged(self) -> list[int]:
        """The columns that can be flagged: those tested, then others with limits."""
        return self.tested + sorted(self.limits.keys() - set(self.tested))

    @property
    def measured(self) -> list[int]:
        """The columns whose unit matters: those that are judged, and exposures."""
        companions = {j for own in self.companions.values() for j in own.values()}
        return self.judged + sorted(companions)

    @property
    def tolerance_by_place(self) -> Tolerance | None:
        """That of each tested column."""
        return Tolerance.of([self.tolerance.get(j) for j in self.tested])

    def with_limits(self, option: LimitsOption, labels: list[Any]) -> "Roles":
        """Give the tested columns their limits, and refuse any that cannot hold."""
        if unread := sorted(option.by_position.keys() - set(self.judged)):
            raise ValueError(
                f"limits names {list_some([quote(labels[j]) for j in unread])}, which "
                "this detector does not read as numbers. Convert such a column to "
                "numbers and include it in `columns`, or leave it out of limits."
            )
        own = {j: pair for j in self.tested if (pair := option.of(j))}
        return self._replace(limits={**self.limits, **own})

    def read(self, table: Table, remedy: str) -> Observations:
        """What the test sees, with the `judged` columns against any limits."""
        values = self._read(table, remedy)
        by_place = {self.tested.index(j): own for j, own in self.companions.items()}
        data = Observations(
            values,
            labels=[table.labels[j] for j in self.tested],
            counters=self.counters,
            tolerance=self.tolerance_by_place,
            stamps=table.index if self.time is None else table.as_index(self.time),
            **read_columns(table, by_place, values),
        )
        numbers = [values, *data.exposure.values()] if table.allows_infinity else []
        if any(np.isinf(each).any() for each in numbers):
            return _without_infinity(self._within_limits(data, table, remedy))
        return self._within_limits(data, table, remedy) if self.limits else data

    def _within_limits(
        self, data: Observations, table: Table, remedy: str
    ) -> Observations:
        """Columns with limits may be tested, context, or neither."""
        judged, width = self.judged, len(self.tested)
        others = table.numbers(judged[width:], remedy)
        checked = replace(data, values=np.hstack([data.values[:, :width], others]))
        checked = checked.within(
            [self.limits.get(j) for j in judged], lambda k: table.float_type(judged[k])
        )
        values = data.values.copy()
        for place, j in enumerate([*self.tested, *self.context]):
            if j in self.limits or place < width:
                k = place if place < width else judged.index(j)
                values[:, place] = checked.values[:, k]
        return replace(checked, values=values)

    def _read(self, table: Table, remedy: str) -> Floats:
        """The tested columns, then for each of the context the number of its level."""
        parts = [table.numbers(self.tested, remedy)]
        for j, levels in self.context.items():
            if levels is None:
                parts.append(table.numbers([j], remedy))
            else:
                codes = renumber(*table.keys([j]), levels)[:, None]
                parts.append(np.where(codes == MISSING, np.nan, codes))
        return np.hstack(parts) if self.context else parts[0]

    def warn_of_new_levels(self, table: Table) -> None:
        notes = []
        for j, levels in self.context.items():
            if levels is not None and j not in self.left_out:
                seen = table.keys([j])[0]
                new = [quote(each) for each in seen if each not in levels]
                if 2 * len(new) > len(seen):
                    notes.append(Note(Kind.NEW_LEVELS, j, list_some(new, 3)))
        warn_of(notes, table.labels)


def _without_infinity(data: Observations) -> Observations:
    """An infinite context or exposure has no flag of its own. It spoils other cells."""
    assert data.limited is not None
    is_impossible, width = data.limited.is_impossible.copy(), len(data.labels)
    is_impossible[np.isinf(data.values).any(axis=1), :width] = True
    for j, own in data.exposure.items():
        is_impossible[np.isinf(own), j] = True

    def finite(x: Floats) -> Floats:
        return np.where(np.isinf(x), np.nan, x)

    values = finite(data.values)
    values[:, :width][is_impossible[:, :width]] = np.nan
    return replace(
        data,
        values=values,
        exposure={j: finite(own) for j, own in data.exposure.items()},
        limited=replace(data.limited, is_impossible=is_impossible),
    )


def choose_tested(table: Table, columns: Any, without: Collection[int]) -> Roles:
    """Test what the option `columns` names, but for some."""
    left_out = _not_numeric(table, columns, without)
    return Roles(select_columns(table, columns, without), {}, left_out)


def _not_numeric(
    table: Table, columns: Any, without: Collection[int]
) -> dict[int, str]:
    """The columns that ``columns="numeric"`` leaves out, each with the reason."""
    is_numeric = isinstance(columns, str) and columns == "numeric"
    others = [j for j in range(table.shape[1]) if is_numeric and j not in without]
    left_out = {j: _WHAT[kind] for j in others if (kind := table.kind(j)) != "numbers"}
    return left_out | _warn_of_misread(table, left_out)


_WHAT = {
    "labels": "text or categories",
    "booleans": "booleans",
    "other": "neither numbers nor categories",
}


def choose_with_context(
    table: Table, columns: Any, without: Collection[int], limits: LimitsOption
) -> Roles:
    """Test the measurements, and take categories and counters as their context."""
    roles = Roles([], {}, _not_numeric(table, columns, without))
    is_named = columns != "numeric" if isinstance(columns, str) else columns is not None
    # A column that the user names is no identifier, whatever it looks like.
    may_identify = table.frame is not None and (
        columns is None or isinstance(columns, str)
    )
    texts, untested_limits = [], {}
    for j in select_columns(table, columns, without):
        if is_named and table.durations([j]):
            roles.tested.append(j)
        elif (kind := table.kind(j)) == "other":
            if any(map(is_number, table.entries(j))):
                table.numbers([j], _NO_NUMBERS)  # says what is amiss among the numbers
            roles.left_out[j] = _WHAT[kind]
        elif kind != "numbers":
            levels = table.keys([j])[0]
            if len(levels) <= min(_MOST_LEVELS, table.shape[0] / 2):
                roles.context[j] = levels
            else:
                roles.left_out[j] = "an identifier, or free text"
            if len(levels) > _FEW_LEVELS or not all(map(_is_float, levels)):
                texts.append(j)
        elif may_identify and (reason := _why_no_measurement(table, j, limits.of(j))):
            roles.left_out[j] = reason
            # Limits for all tested columns hold here if only they revealed the counter.
            pair = limits.of(j)
            if pair and (j in limits.by_position or not _why_no_measurement(table, j)):
                untested_limits[j] = pair
            if reason == _COUNTER:
                roles.context[j] = None
        else:
            roles.tested.append(j)
        if len(roles.tested) > _MOST_TESTED_IN_CONTEXT:
            raise ValueError(
                "X has too many numeric columns: CellDetector takes at most "
                f"{_MOST_TESTED_IN_CONTEXT}. Choose related ones with `columns`, or "
                "test each by itself with skbp.BPOutlierDetector."
            )
    for j, reason in _warn_of_misread(table, texts).items():
        roles.left_out[j] = reason
        roles.context.pop(j, None)
    if not roles.tested:
        table.numbers(list(roles.left_out), _NO_NUMBERS)  # says what they hold
        raise ValueError(
            f"X has no column to test (n_features={table.shape[1]}). {_NO_NUMBERS}"
        )
    warn_of_case_variants(table, list(roles.context))
    return roles._replace(limits=untested_limits)


def _is_float(entry: Any) -> bool:
    try:
        float(entry)
    except (TypeError, ValueError):
        return False
    return True


def _warn_of_misread(table: Table, positions: Collection[int]) -> dict[int, str]:
    """Warn of numbers that were read as text, and give the reason to leave them out."""
    cells = {
        j: cell
        for j in positions
        if not _is_named_as_identifier(table.labels[j]) and (cell := table.misread(j))
    }
    notes = [
        Note(Kind.MISREAD_BOUNDS if bounds_among([cell]) else Kind.MISREAD, j, cell)
        for j, cell in cells.items()
    ]
    warn_of(notes, table.labels)
    return {j: f"numbers read as text, such as {cell}" for j, cell in cells.items()}


def _is_named_as_identifier(label: Any) -> bool:
    if not isinstance(label, str):
        return False
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label))
    return bool(_IDENTIFIER.search(" ".join(words).lower()))


def _why_no_measurement(table: Table, j: int, limits: Pair | None = None) -> str:
    """Know an identifier by its name or its size, and a counter by its lack of ties."""
    column = table.column(j)
    # Long integers are read as they are, since floats would merge them.
    is_integer = column.dtype.is_integer() and column.dtype not in WIDE_INTEGERS
    x = column.to_numpy() if is_integer else None
    x = table.numbers([j], "")[:, 0] if x is None or x.dtype.kind == "O" else x
    x = np.sort(x[~np.isnan(x)])
    if limits:
        x = x[~Limited.of(x[:, None].astype(float), [limits]).is_impossible[:, 0]]
    if len(x) < 2 or (x % 1).any():
        return ""
    is_huge = column.dtype.is_integer() and x[len(x) // 2] > LAST_EXACT
    if is_huge or _is_named_as_identifier(table.labels[j]):
        return "an identifier"
    gaps = np.diff(x.astype(float))
    if gaps.min() == 0:
        return ""
    expected_ties = len(x) ** 2 / 2 * gaps.min() / gaps.sum()
    is_dense = expected_ties >= _MANY_TIES and gaps.max() < gaps.sum() / 4
    return _COUNTER if is_dense or (gaps == 1).all() else ""


def warn_of_case_variants(table: Table, positions: list[int]) -> None:
    """Warn where levels of these columns differ only by case or blanks."""
    notes = []
    for j in positions:
        levels = table.keys([j])[0] if table.kind(j) == "labels" else []
        plain = {
            each: "".join(each.split()).casefold()
            for each in levels
            if isinstance(each, str)
        }
        counts = Counter(plain.values())
        if variants := [quote(each) for each in plain if counts[plain[each]] > 1]:
            notes.append(Note(Kind.CASE_VARIANTS, j, list_some(variants, 4)))
    warn_of(notes, table.labels)
