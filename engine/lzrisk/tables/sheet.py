"""A table with what is known of its origin, and the names that its columns may have."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
import pyarrow as pa

from lzkernels.arrays import Ints
from lzrisk.errors import InputError
from lzrisk.lazy import lazy
from lzrisk.names import squeeze

MAX_CELL = 10_000  # characters, in a column that is interpreted

_UNIT = re.compile(r"(?:[\s_(\[]+(?:in )?(bps?|pct|percent)|[\s_(\[]*(?:in )?(%))[)\]]?$")


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file cannot say about itself. None lets the contents decide."""

    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"date_order is {self.date_order!r}; use dmy or mdy")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}; use '.' or ','")


@dataclasses.dataclass(frozen=True)
class Evidence:
    """What cells show of how a file is written: (column, dmy or mdy), and its decimal marks."""

    orders: frozenset[tuple[str, str]] = frozenset()
    marks: frozenset[str] = frozenset()

    def __or__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.orders | other.orders, self.marks | other.marks)


@dataclasses.dataclass(frozen=True)
class Sheet:
    table: pa.Table
    source: str
    options: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    lines: Ints | None = None  # each row's number as a spreadsheet would show it
    delimiter: str | None = None
    flaws: Mapping[int, str] = dataclasses.field(default_factory=dict)  # by row position
    evidence: Evidence | None = None  # from the whole file, if this is a piece of one

    def pieces(self, rows: int) -> Iterator["Sheet"]:
        """Of like size, and at least one."""
        count = self.table.num_rows
        ends = np.linspace(0, count, max(-(-count // rows), 1) + 1).astype(int).tolist()
        for first, stop in itertools.pairwise(ends):
            flaws = {row - first: flaw for row, flaw in self.flaws.items() if first <= row < stop}
            lines = self.line_numbers(np.arange(first, stop))
            yield dataclasses.replace(self, table=self.table[first:stop], lines=lines, flaws=flaws)

    def line_numbers(self, rows: Ints) -> Ints:
        return np.add(rows, 1) if self.lines is None else self.lines[rows]


@dataclasses.dataclass(frozen=True)
class Schema:
    """The columns that a kind of table may have, each with its synonyms."""

    kind: str
    synonyms: Mapping[str, tuple[str, ...]]

    @lazy
    def spellings(self) -> dict[str, str]:
        return {
            squeeze(spelling): name
            for name, others in self.synonyms.items()
            for spelling in (*others, name)
        }

    def recognise(self, header: str) -> str | None:
        return self.spellings.get(squeeze(split_unit(header)[0]))


def split_unit(header: str) -> tuple[str, str | None]:
    """'Strike (%)' is ('strike', '%'); the other unit is 'bp'."""
    header = header.strip().casefold()[:200]
    if (unit := _UNIT.search(header)) is None:
        return header, None
    return header[: unit.start()], "bp" if unit[1] in ("bp", "bps") else "%"
