"""Reads CSV as people save it. Every cell stays text, exactly as typed."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lzrisk.errors import InputError, warn
from lzrisk.tables.layout import HEADER_SEARCH, find_header, tidy
from lzrisk.tables.sheet import ReadOptions, Schema, Sheet

_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 1 << 18  # bytes in which to look for the header
_LONGEST_FIELD = 1 << 30


def read_delimited(path: Path, schema: Schema, options: ReadOptions) -> Sheet:
    data = to_utf8(path.read_bytes(), str(path), options.encoding)
    delimiter, header, header_row, offset = _find_table(data, schema)
    if not any(map(str.strip, header)):
        raise InputError(f"{path}: the file is empty")
    body = memoryview(data)[offset:]
    flaws: dict[int, str] = {}
    columns = _read_regular(body, delimiter, len(header)) if data.count(b'"') % 2 == 0 else None
    if columns is None:
        columns, flaws = _read_ragged(body, delimiter, len(header), str(path), header_row + 2)
    table, kept = tidy(header, columns)
    place = np.cumsum(kept) - 1
    flaws = {int(place[row]): flaw for row, flaw in flaws.items()}
    return Sheet(table, str(path), options, np.flatnonzero(kept) + header_row + 2, delimiter, flaws)


def to_utf8(data: bytes, source: str, encoding: str | None = None) -> bytes:
    encoding = encoding or _detect_encoding(data, source)
    try:
        if encoding != "ascii" or not data.isascii():
            data = data.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise InputError(f"{source}: the encoding {encoding!r} is unknown") from None
    except UnicodeError as error:
        raise InputError(f"{source}: not {encoding} text ({error}); give --encoding") from None
    data = data.rstrip(b"\x1a\0")  # old end-of-file marks
    if b"\0" in data:
        raise InputError(f"{source}: not a text file; does its extension match its contents?")
    return data


def _detect_encoding(data: bytes, source: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    if data.isascii():
        return "ascii"
    try:
        data.decode()
    except UnicodeDecodeError:
        if b"\0" in data:
            return "latin-1"  # binary, which the caller refuses
        warn(f"{source}: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
        return "cp1252"
    return "utf-8"


def _records(lines: Iterator[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_table(data: bytes, schema: Schema) -> tuple[str, list[str], int, int]:
    """The delimiter, the header, its row from zero, and the byte at which the rows start."""
    lines = list(io.StringIO(data[:_HEAD].decode(errors="ignore"), newline=""))
    declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE) if lines else None
    readings = []
    for delimiter in declared[1] if declared and declared[1] in _DELIMITERS else _DELIMITERS:
        rows = list(itertools.islice(_records(iter(lines), delimiter), HEADER_SEARCH))
        readings.append((*find_header(rows, schema), delimiter))
    row, _, delimiter = max(readings, key=lambda reading: reading[1])
    remaining = iter(lines)
    header = next(itertools.islice(_records(remaining, delimiter), row, None), [])
    used = len(lines) - sum(1 for _ in remaining)
    return delimiter, header, row, len("".join(lines[:used]).encode())


def _read_regular(body: memoryview, delimiter: str, width: int) -> list[pa.ChunkedArray] | None:
    """Arrow's parallel reader; None unless every row has the header's width."""
    names = [str(position) for position in range(width)]
    if f'{delimiter} "'.encode() in bytes(body[:_HEAD]):  # Arrow would keep these quotes
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _read_ragged(
    body: memoryview, delimiter: str, width: int, source: str, first_line: int
) -> tuple[list[pa.ChunkedArray], dict[int, str]]:
    """Row by row. A short row is padded, and a long one is kept as a flawed row."""
    rows: list[list[str]] = []
    flaws, short = {}, []
    text = re.sub(f'" +(?=[{delimiter}\r\n])', '"', str(body, "utf-8"))
    try:
        for row in _records(io.StringIO(text, newline=""), delimiter, strict=True):
            if any(map(str.strip, row[width:])):
                flaws[len(rows)] = (
                    f"has {len(row)} cells under {width} headers;"
                    f" put quotes round any value with {delimiter!r} in it"
                )
                row[width - 1 :] = [delimiter.join(row[width - 1 :])]
            elif len(row) < width and any(map(str.strip, row)):
                short.append(first_line + len(rows))
            rows.append(row[:width] + [""] * (width - len(row)))
    except csv.Error:
        line = first_line + len(rows)
        raise InputError(f"{source}, row {line}: a quotation mark is not closed") from None
    if short:
        warn(
            f"{source}: {len(short)} row(s), from row {short[0]}, have fewer cells than the"
            " header; their last cells are read as empty"
        )
    columns = zip(*rows, strict=True) if rows else [()] * width
    return [pa.chunked_array([list(column)], pa.large_string()) for column in columns], flaws
