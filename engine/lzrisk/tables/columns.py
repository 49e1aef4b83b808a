"""A sheet read against a schema: which header is which column, and what is wrong on which row."""

import difflib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lzkernels.arrays import Codes, Flags
from lzrisk.errors import InputError, warn
from lzrisk.names import choose, squeeze
from lzrisk.tables import cells
from lzrisk.tables.problems import Problem, Problems
from lzrisk.tables.sheet import MAX_CELL, Schema, Sheet, split_unit

EMPTY = -1  # the code of a blank cell, and of one that failed
_SHOWN = 40  # characters of a bad value


class Columns:
    def __init__(self, sheet: Sheet, schema: Schema) -> None:
        self.sheet, self.schema = sheet, schema
        self.count: int = sheet.table.num_rows
        self.problems = Problems(self.count)
        self.problems.add(np.array(list(sheet.flaws), np.int64), None, list(sheet.flaws.values()))
        self.positions = _match_headers(sheet, schema)
        self._cells = {name: self._bounded(name) for name in self.positions}
        self._distinct: dict[str, tuple[Codes, pa.Array]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.positions

    def header(self, name: str) -> str:
        """The column as the user spelt it."""
        headers: list[str] = self.sheet.table.column_names
        return headers[self.positions[name]].strip() if name in self else name

    def unit(self, name: str) -> str | None:
        return split_unit(self.header(name))[1]

    def cells(self, name: str) -> pa.Array:
        return self._cells[name] if name in self else pa.nulls(self.count, pa.float64())

    def distinct(self, name: str) -> tuple[Codes, pa.Array]:
        """See `cells.distinct_text`. An absent column is all blank."""
        if name not in self:
            return np.zeros(self.count, np.int32), pa.array([""], pa.large_string())
        if name not in self._distinct:
            self._distinct[name] = cells.distinct_text(self.cells(name))
        return self._distinct[name]

    def filled(self, name: str) -> Flags:
        if name not in self:
            return np.zeros(self.count, np.bool_)
        if cells.is_numeric(self.cells(name).type):
            return ~cells.flags(pc.is_null(self.cells(name), nan_is_null=True))
        codes, texts = self.distinct(name)
        return cells.flags(pc.not_equal(texts, ""))[codes]

    def interpret(self, name: str, parse: Callable[[str], int]) -> Codes:
        """Parse each distinct text once. The message of a ValueError becomes its rows' cause."""
        if name not in self:
            return np.full(self.count, EMPTY, np.int32)
        codes, texts = self.distinct(name)
        values, causes = np.full(len(texts), EMPTY, np.int32), np.full(len(texts), None, object)
        for code, text in enumerate(texts.to_pylist()):
            try:
                values[code] = parse(text) if text else EMPTY
            except ValueError as error:
                causes[code] = str(error)
        self.reject_texts(name, codes, causes)
        return values[codes]

    def choice(self, name: str, options: Mapping[str, int]) -> Codes:
        return self.interpret(name, lambda text: choose(text, options))

    def reject_texts(self, name: str, codes: Codes, causes: NDArray[Any]) -> None:
        """Fail the rows whose distinct text has a cause."""
        if (bad := causes.astype(np.bool_)).any():
            rows = np.flatnonzero(bad[codes])
            self.problems.add(rows, name, causes[codes[rows]])

    def require(self, *names: str) -> str:
        """The one of these columns that the sheet has."""
        present = [name for name in names if name in self]
        if len(present) == 1:
            return present[0]
        source, headers = self.sheet.source, self.sheet.table.column_names
        if present:
            raise InputError(f"{source}: has both {' and '.join(present)}; keep one of them")
        found = " ".join(", ".join(headers).split())[:200] or "none"
        raise InputError(
            f"{source}: a table of {self.schema.kind} needs a column {' or '.join(names)};"
            f" its columns are {found}"
        )

    def others(self) -> list[int]:
        """The positions of the columns that the schema does not know."""
        return sorted(set(range(self.sheet.table.num_columns)) - set(self.positions.values()))

    def warn_of_misspellings(self) -> None:
        absent = [key for key, name in self.schema.spellings.items() if name not in self]
        for header in (self.sheet.table.column_names[at] for at in self.others()):
            key = squeeze(header)[:_SHOWN]
            for near in difflib.get_close_matches(key, absent, n=1, cutoff=0.75):
                shuffled = sorted(near) == sorted(key)
                if shuffled or difflib.SequenceMatcher(None, key, near).ratio() >= 0.82:
                    meant = self.schema.spellings[near]
                    warn(f"{self.sheet.source}: column {header!r} is not used; is it {meant}?")

    def messages(self, problems: Problems) -> pa.Array:
        """For each row, null or 'file, row, column: value and cause'."""
        if not problems.found:
            return pa.nulls(self.count, pa.large_string())
        place = np.zeros(self.count, np.int64)
        rows = np.concatenate([problem.rows for problem in problems.found])
        place[rows] = np.arange(len(rows))
        texts = pa.concat_arrays([self._describe(problem) for problem in problems.found])
        return texts.take(pa.array(place, mask=~problems.failed))

    def raise_first_problem(self) -> None:
        """For tables that are no use unless every row is good."""
        if (failures := int(self.problems.failed.sum())) > 0:
            more = f" ({failures} rows are bad)" if failures > 1 else ""
            raise InputError(self.messages(self.problems).drop_null()[0].as_py() + more)

    def _describe(self, problem: Problem) -> pa.Array:
        lines = cells.as_text(pa.array(self.sheet.line_numbers(problem.rows)))
        causes = pa.array(problem.causes, pa.large_string())
        where = [f"{self.sheet.source}, row ", lines]
        if problem.column is None:
            return _join(*where, ": ", causes)
        typed = cells.as_text(self.cells(problem.column).take(problem.rows)).fill_null("")
        typed = pc.replace_substring_regex(pc.utf8_slice_codeunits(typed, 0, _SHOWN), r"\s+", " ")
        value = pc.if_else(pc.equal(typed, ""), "an empty cell", _join("'", typed, "'"))
        return _join(*where, f", column {self.header(problem.column)}: ", value, " ", causes)

    def _bounded(self, name: str) -> pa.Array:
        """The column, with over-long cells failed and cut, so that no parser sees them whole."""
        column = cells.single_array(self.sheet.table.column(self.positions[name]))
        if (
            cells.is_text(column.type)
            and (pc.max(pc.binary_length(column)).as_py() or 0) > MAX_CELL
        ):
            long = pc.greater(pc.utf8_length(column), MAX_CELL)
            self.problems.add(cells.flags(long), name, f"is over {MAX_CELL:,} characters long")
            return pc.if_else(long, pc.utf8_slice_codeunits(column, 0, _SHOWN), column)
        return column


def _join(*parts: str | pa.Array) -> pa.Array:
    typed = [pa.scalar(p, pa.large_string()) if isinstance(p, str) else p for p in (*parts, "")]
    return pc.binary_join_element_wise(*typed)


def _match_headers(sheet: Sheet, schema: Schema) -> dict[str, int]:
    headers = sheet.table.column_names
    candidates: dict[str, list[int]] = {}
    for position, header in enumerate(headers):
        if (name := schema.recognise(header)) is not None:
            candidates.setdefault(name, []).append(position)
    positions = {}
    for name, found in candidates.items():
        exact = [at for at in found if squeeze(split_unit(headers[at])[0]) == squeeze(name)]
        listed = " and ".join(repr(headers[at]) for at in found)
        if len(exact or found) > 1:
            raise InputError(f"{sheet.source}: columns {listed} both mean {name}; keep one")
        positions[name] = (exact or found)[0]
        if len(found) > 1:
            warn(f"{sheet.source}: of columns {listed}, only {headers[exact[0]]!r} is read")
    return positions
