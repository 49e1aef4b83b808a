"""Wide tables of rates: one row a date and one column a tenor, as the US Treasury publishes."""

import dataclasses
import datetime
import re

import numpy as np
import pyarrow as pa

from lzkernels.arrays import Codes, Floats, Ints
from lzrisk.days import date_of, day_number
from lzrisk.errors import InputError
from lzrisk.tables.columns import Columns
from lzrisk.tables.moments import Form, MomentReader
from lzrisk.tables.numbers import RATE_UNITS, NumberReader, refuse_percentages
from lzrisk.tables.sheet import Schema, Sheet, split_unit
from lzrisk.tables.spellings import parse_tenor

_TREASURY_HEADER = re.compile(r"[\d.,]+[ _]?(mo|month|yr)", re.IGNORECASE)


@dataclasses.dataclass(frozen=True, eq=False)
class History:
    source: str
    days: Codes  # rising
    lines: Ints
    tenors: tuple[str, ...]
    times: Floats  # rising
    rates: Floats  # (days, tenors); NaN where blank
    par_yields: bool  # the Treasury's; any other history holds zero rates

    def on(self, asof: datetime.date | None) -> tuple[datetime.date, Sheet]:
        """One day as a table of quotes or zero rates; with no date given, the latest."""
        day = int(self.days[-1]) if asof is None else day_number(asof)
        row = max(int(np.searchsorted(self.days, day, side="right")) - 1, 0)
        if self.days[row] != day:
            nearest = date_of(self.days[row])
            raise InputError(f"{self.source}: has no rates for {asof}; it has them for {nearest}")
        quoted = np.flatnonzero(~np.isnan(self.rates[row]))
        table = {
            "tenor": [self.tenors[at] for at in quoted],
            "quote" if self.par_yields else "zero_rate": self.rates[row, quoted],
        }
        if self.par_yields:
            table["instrument"] = ["bond"] * len(quoted)
        return date_of(day), Sheet(
            pa.table(table), self.source, lines=np.full(len(quoted), self.lines[row])
        )


def tenor_times(sheet: Sheet) -> dict[str, float]:
    """The headers that are tenors, shortest first."""
    tenors = {
        name: parse_tenor(split_unit(name)[0].replace("_", " "))
        for name in sheet.table.column_names
    }
    times = {name: t.years for name, t in tenors.items() if t}
    return dict(sorted(times.items(), key=lambda item: item[1]))


def read_history(sheet: Sheet) -> History:
    times = tenor_times(sheet)
    if not times or len(set(times.values())) < len(times):
        raise InputError(f"{sheet.source}: a history needs one column for each tenor, such as 10Y")
    names = [split_unit(header)[0] for header in times]
    columns = Columns(
        sheet, Schema("rates by date", {"date": ("asof",), **dict.fromkeys(names, ())})
    )
    columns.require("date")
    treasury = all(_TREASURY_HEADER.fullmatch(name) for name in names)
    numbers, rates = NumberReader(columns, names), np.empty((columns.count, len(names)))
    for position, name in enumerate(names):
        parsed = numbers.read(name, RATE_UNITS)
        if not treasury:
            refuse_percentages(columns, name, parsed)
        rates[:, position] = np.where(parsed.bare & treasury, parsed.value / 100.0, parsed.value)
    dates = MomentReader(numbers, ["date"], None).read("date")
    rows = np.flatnonzero(~np.isnan(rates).all(axis=1))  # a holiday may be listed, blank
    columns.problems.add(rows[dates.form[rows] != Form.DATE], "date", "is not a date")
    rows = rows[np.argsort(dates.days[rows], kind="stable")]
    columns.problems.add(rows[1:][np.diff(dates.days[rows]) == 0], "date", "appears twice")
    columns.raise_first_problem()
    if not len(rows):
        raise InputError(f"{sheet.source}: has no rates")
    tenors = (
        tuple(f"{t:g}Y" if t >= 1 else f"{12 * t:.10g}M" for t in times.values())
        if treasury
        else tuple(n.upper() for n in names)
    )
    return History(
        sheet.source, dates.days[rows], sheet.line_numbers(rows), tenors,
        np.array(list(times.values())), rates[rows], treasury,
    )  # fmt: skip
