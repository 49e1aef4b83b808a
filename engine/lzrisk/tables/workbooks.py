"""Excel workbooks, in and out."""

import datetime
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lzrisk.errors import InputError, suggestion, warn
from lzrisk.tables import cells
from lzrisk.tables.layout import HEADER_SEARCH, find_header, tidy
from lzrisk.tables.sheet import ReadOptions, Schema, Sheet

_MAX_ROWS, _MAX_TEXT = 1_048_576, 32_767  # Excel's limits
_MAX_CELLS = 50_000_000
# A cell that holds an error, or a formula that was never calculated.
_FAILED_CELL = re.compile(
    rb'<c (?=[^>]*\br="([A-Z]+)(\d+)")(?:(?=[^>]*\bt="e")[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?'
    rb'<v>([^<]*)</v>|(?![^>]*\bt="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read_workbook(path: Path, schema: Schema, options: ReadOptions) -> Sheet:
    path.stat()  # so that a missing file is reported like any other
    try:
        with CalamineWorkbook.from_path(path) as workbook:
            name = _choose_sheet(workbook, schema, options.sheet, path)
            page = workbook.get_sheet_by_name(name)
            rows: list[list[Any]] = page.to_python(skip_empty_area=False)
            source = f"{path} [{name}]" if len(workbook.sheet_names) > 1 else str(path)
        _restore_failures(rows, path, name)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be read as a workbook: {error}") from None
    if not rows:
        raise InputError(f"{source}: the sheet is empty")
    top = [[_spell(cell) for cell in row] for row in rows[:HEADER_SEARCH]]
    header_row, _ = find_header(top, schema)
    body = rows[header_row + 1 :]
    columns = zip(*body, strict=True) if body else [()] * len(rows[0])
    table, kept = tidy(top[header_row], [pa.chunked_array([_column(c)]) for c in columns])
    return Sheet(table, source, options, np.flatnonzero(kept) + header_row + 2)


def _choose_sheet(workbook: CalamineWorkbook, schema: Schema, asked: str | None, path: Path) -> str:
    """The sheet asked for, or else the visible one whose header names the most known columns."""
    names = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and (sheet.visible == SheetVisibleEnum.Visible or asked is not None)
    ]
    if not names or (asked is not None and asked not in names):
        raise InputError(f"{path}: has no sheet {asked or ''!r}; {suggestion(asked or '', names)}")
    scores = {}
    for name in [asked] if asked else names:
        page = workbook.get_sheet_by_name(name)
        last_row, last_column = page.end or (0, 0)
        if (last_row + 1) * (last_column + 1) > _MAX_CELLS:
            raise InputError(f"{path} [{name}]: is beyond the limit of {_MAX_CELLS:,} cells")
        top = page.to_python(nrows=HEADER_SEARCH)
        scores[name] = find_header([[_spell(cell) for cell in row] for row in top], schema)[1][0]
    best = max(scores, key=lambda name: scores[name])
    if rivals := [name for name, score in scores.items() if score >= 2 and name != best]:
        warn(f"{path}: read the sheet {best!r}, not {', '.join(map(repr, rivals))}; see --sheet")
    return best


def _restore_failures(rows: list[list[Any]], path: Path, name: str) -> None:
    """calamine reads #N/A as an empty cell, and an empty spread or coupon means zero."""
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        return
    with zipfile.ZipFile(path) as archive:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        sheet = next(sheet for sheet in sheets if sheet.get("name") == name)
        key = next(value for field, value in sheet.items() if field.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        markup = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if b't="e"' not in markup and b"<f" not in markup:
        return
    for letters, number, error in _FAILED_CELL.findall(markup):
        row, column = int(number) - 1, -1
        for letter in letters:
            column = (column + 1) * 26 + letter - ord("A")
        if not rows or column >= len(rows[0]):
            continue
        rows.extend([""] * len(rows[0]) for _ in range(row + 1 - len(rows)))
        rows[row][column] = error.decode() or "#formula with no saved value"


def _column(values: tuple[Any, ...]) -> pa.Array:
    kinds = {type(value) for value in values if value != ""}
    if kinds <= {float, int} or kinds == {datetime.date}:
        kind = pa.date32() if datetime.date in kinds else pa.float64()
        return pa.array([None if value == "" else value for value in values], kind)
    return pa.array([_spell(value) for value in values], pa.large_string())


def _spell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if value.is_integer():
        return str(int(value))
    # With an exponent, no reader can take the point of 96.125 for a thousands mark.
    text = repr(value)
    return f"{text}e0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


def write_workbook(tables: Iterable[pa.Table], draft: Path, name: str) -> int:
    import xlsxwriter

    pieces: list[pa.Table] = []
    for piece in tables:
        pieces.append(piece)
        if (count := sum(map(len, pieces))) >= _MAX_ROWS:
            raise InputError(f"{name}: {count:,} rows do not fit a sheet; use .parquet or .csv")
    table = pa.concat_tables(pieces)
    options = {
        "constant_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "nan_inf_to_errors": True,
        "remove_timezone": True,
        "default_date_format": "yyyy-mm-dd",
    }
    columns = [_for_sheet(cells.single_array(column)) for column in table.columns]
    with draft.open("wb") as stream, xlsxwriter.Workbook(stream, options) as workbook:
        page = workbook.add_worksheet()
        page.freeze_panes(1, 0)
        page.set_column(0, len(columns), 14)
        for row, values in enumerate([table.column_names, *zip(*columns, strict=True)]):
            for position, value in enumerate(values):
                if not isinstance(value, str):
                    page.write(row, position, value)
                elif len(value) <= _MAX_TEXT:
                    page.write_string(row, position, value)
                else:
                    raise InputError(
                        f"{name}, row {row + 1}, column {table.column_names[position][:40]}:"
                        f" Excel holds {_MAX_TEXT:,} characters a cell; use .parquet or .csv"
                    )
    return int(table.num_rows)


def _for_sheet(column: pa.Array) -> list[Any]:
    native = cells.is_numeric(column.type) or cells.is_dated(column.type)
    return list((column if native else cells.as_text(column)).to_pylist())
