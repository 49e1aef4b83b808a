"""Published fixings of one index, from a plain table or a publisher's download."""

import dataclasses
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lzkernels.arrays import Codes, Flags, Floats
from lzrisk.dates.calendars import Calendars
from lzrisk.dates.conventions import Conventions, Index
from lzrisk.dates.day_counts import year_fractions
from lzrisk.dates.months import SPAN
from lzrisk.errors import InputError
from lzrisk.names import squeeze
from lzrisk.tables import cells
from lzrisk.tables.columns import Columns
from lzrisk.tables.moments import Form, MomentReader
from lzrisk.tables.numbers import RATE_UNITS, NumberReader, refuse_percentages
from lzrisk.tables.sheet import Schema, Sheet

FIXINGS = Schema(
    "fixings",
    {
        "date": ("observation_date", "effective_date", "fixing_date"),
        "rate": ("fixing", "value"),
        "index": ("rate_type",),
    },
)
_FRED_DATES = ("observation_date", "DATE")
_ECB_SERIES = re.compile(r"\([A-Z]+(\.\w+){2,}\)$")  # a title that ends in the series' key
_ESTR_KEY = "EST.B.EU000A2X2A25.WT"


@dataclasses.dataclass(frozen=True, eq=False)
class Fixings:
    days: Codes  # rising
    rates: Floats

    def on(self, days: Codes) -> Floats:
        """NaN where there is none."""
        if not len(self.days):
            return np.full(len(days), np.nan)
        place = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        return np.where(self.days[place] == days, self.rates[place], np.nan)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fixings):
            return NotImplemented
        return np.array_equal(self.days, other.days) and np.array_equal(self.rates, other.rates)

    def __hash__(self) -> int:
        return hash(self.days.tobytes())


NO_FIXINGS = Fixings(np.empty(0, np.int32), np.empty(0))


def read_fixings(sheet: Sheet, index: Index, conventions: Conventions) -> Fixings:
    columns = Columns(sheet, FIXINGS)
    columns.require("date")
    series = None if "rate" in columns else _series_column(columns, index, conventions)
    if series is not None:
        columns = Columns(sheet, Schema("fixings", {**FIXINGS.synonyms, "rate": (series,)}))
    numbers = NumberReader(columns, ["rate"])
    codes, texts = columns.distinct("rate")
    parsed, causes = numbers.parse(
        "rate", pc.if_else(pc.is_in(texts, pa.array([".", "nd"])), "", texts), RATE_UNITS
    )
    ours = _rows_of_index(columns, index, conventions)
    columns.problems.add(ours & causes.astype(np.bool_)[codes], "rate", "is not a rate")
    rates = parsed[codes]
    published = ours & ~np.isnan(rates.value)
    levels = series is not None and squeeze(series).endswith("index")
    if series is not None and not levels and _in_percent(columns, series, rates.value[published]):
        values = np.where(rates.bare, rates.value / 100.0, rates.value)
    else:
        values = np.where(published, rates.value, np.nan)
        if not levels:
            refuse_percentages(columns, "rate", rates.replace(value=values))
    dates = MomentReader(numbers, ["date"], None).read("date")
    valid = (dates.form == Form.DATE) & (dates.days >= 0) & (dates.days < SPAN - 30)
    columns.problems.add(published & ~valid, "date", "is not a date from 1970 to 2099")

    rows = np.flatnonzero(published)
    rows = rows[np.argsort(dates.days[rows], kind="stable")]
    days, values = dates.days[rows], values[rows]
    repeat = np.diff(days, prepend=-1) == 0
    clash = repeat & (values != np.roll(values, 1))
    columns.problems.add(rows[clash], "date", "appears twice, with different rates")
    columns.raise_first_problem()
    fixings = Fixings(days[~repeat], values[~repeat])
    return _daily_rates(fixings, index, conventions) if levels else fixings


def _rows_of_index(columns: Columns, index: Index, conventions: Conventions) -> Flags:
    if "index" not in columns:
        return np.ones(columns.count, np.bool_)
    codes, texts = columns.distinct("index")
    names = texts.to_pylist()
    ours: Flags = np.array([conventions.find_index(name) == index for name in names], np.bool_)
    if not ours.any():
        found = ", ".join(sorted(filter(None, names))[:10]).upper()
        raise InputError(f"{columns.sheet.source}: has no rows for {index.name}, only for {found}")
    return ours[codes]


def _series_column(columns: Columns, index: Index, conventions: Conventions) -> str:
    """FRED and the ECB name the column of rates after the series."""
    for position in columns.others():
        header: str = columns.sheet.table.column_names[position]
        name = re.sub(r"(?i)[\s_(]*(index|%)\)?$", "", header)
        name = "EUR-ESTR" if _ESTR_KEY in header.upper() else name
        euribor = re.search(r"EURIBOR(\d+[MY])D_", header.upper())
        if conventions.find_index(f"EUR-EURIBOR-{euribor[1]}" if euribor else name) == index:
            return header
    headers = ", ".join(columns.sheet.table.column_names)[:200]
    raise InputError(
        f"{columns.sheet.source}: needs a column named rate or {index.name}; it has {headers}"
    )


def _in_percent(columns: Columns, series: str, rates: Floats) -> bool:
    from_fred = columns.header("date") in _FRED_DATES and series.isupper()
    typed_with_units = not len(rates) or columns.unit("rate") is not None
    if from_fred or _ECB_SERIES.search(series.upper()) or (np.abs(rates) > 1.0).any():
        return True
    if typed_with_units or cells.flags(pc.match_substring(columns.distinct("rate")[1], "%")).any():
        return False
    raise InputError(
        f"{columns.sheet.source}: column {series} may be in percent or not;"
        " name it 'rate' for decimals, or 'rate (%)'"
    )


def _daily_rates(levels: Fixings, index: Index, conventions: Conventions) -> Fixings:
    """The rates that compound to an index of levels, wherever two business days are both given."""
    calendars = Calendars([conventions.joint(index.calendar)])
    start, end = levels.days[:-1], levels.days[1:]
    rates = (levels.rates[1:] / levels.rates[:-1] - 1.0) / year_fractions(
        index.day_count, start, end
    )
    adjacent = calendars.advance(0, start, 1) == end
    return Fixings(start[adjacent], rates[adjacent])
