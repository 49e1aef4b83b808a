"""Reads option quotes: trades with a price or a volatility, or an expiry × tenor matrix."""

import dataclasses
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lzkernels.arrays import Floats, Ints
from lzrisk.bootstrap.history import tenor_times
from lzrisk.calibration.settings import MatrixTerms
from lzrisk.errors import InputError
from lzrisk.market.market import Market
from lzrisk.portfolio import schema
from lzrisk.portfolio.compiler import check_curves
from lzrisk.portfolio.reading import Book, read_book
from lzrisk.portfolio.schema import Product, among
from lzrisk.tables import cells
from lzrisk.tables.columns import Columns
from lzrisk.tables.files import load_sheet
from lzrisk.tables.numbers import AMOUNT_UNITS, RATE_UNITS, NumberReader, refuse_percentages
from lzrisk.tables.sheet import ReadOptions, Schema, Sheet, split_unit

KINDS = ("price", "normal_vol", "black_vol")
MAX_QUOTES = 20_000
_LARGEST_NORMAL_VOL = 0.1
_QUOTES = Schema(
    "quotes",
    {
        **schema.TRADES.synonyms,
        "price": ("premium", "pv"),
        "normal_vol": ("normal_volatility", "bachelier_vol", "nvol"),
        "black_vol": ("black_volatility", "lognormal_vol"),
        "weight": (),
    },
)
# With a matrix's usual headers too, so that it is found below a title.
_EITHER = Schema("quotes", {**_QUOTES.synonyms, **{f"{n}y": () for n in (1, 2, 5, 10)}})


@dataclasses.dataclass(frozen=True, eq=False)
class Quotes:
    book: Book
    kind: Ints  # a place in KINDS
    value: Floats
    weight: Floats


def read_option_quotes(
    table: Any, market: Market, terms: MatrixTerms, options: ReadOptions
) -> Quotes:
    sheet = load_sheet(table, _EITHER, options)
    if tenor_times(sheet) and "type" not in Columns(sheet, _QUOTES):
        sheet = _unstacked(sheet, terms)
    if not 0 < sheet.table.num_rows <= MAX_QUOTES:
        raise InputError(f"{sheet.source}: a fit takes from 1 to {MAX_QUOTES:,} quotes")
    columns = Columns(_with_defaults(Columns(sheet, _QUOTES), terms), _QUOTES)
    if not any(kind in columns for kind in KINDS):
        columns.require(*KINDS)
    book, fail = read_book(columns, market), columns.problems.add
    check_curves(book, market)
    quotable = among(book.terms.product, *schema.FLOW_OPTIONS, *schema.STRIPS, Product.BERMUDAN)
    fail(~quotable, "type", "is not an option, so says nothing of volatility")
    fail(book.terms.notional == 0.0, "notional", "leaves nothing to fit")
    numbers = NumberReader(columns, [*schema.NUMERIC, *KINDS, "weight"])
    price = numbers.read("price", AMOUNT_UNITS).value
    values = np.array([price, numbers.rates("normal_vol"), numbers.rates("black_vol")])
    given, weight = ~np.isnan(values), numbers.read("weight").value
    fail(given.sum(axis=0) != 1, None, f"needs exactly one of {', '.join(KINDS)}")
    fail(values[1] > _LARGEST_NORMAL_VOL, "normal_vol", "is over 1000 bp; write 0.009 or 90bp")
    for kind, value in zip(KINDS, values, strict=True):
        fail(
            (value * np.sign(book.terms.notional) if kind == "price" else value) <= 0.0,
            kind,
            "leaves the option worth nothing",
        )
    fail(among(book.terms.product, Product.BERMUDAN) & ~given[0], "type", "is quoted by price only")
    fail(weight < 0.0, "weight", "is below zero")
    columns.raise_first_problem()
    return Quotes(
        book, given.argmax(axis=0), np.nansum(values, axis=0), np.nan_to_num(weight, nan=1.0)
    )


def _with_defaults(columns: Columns, terms: MatrixTerms) -> Sheet:
    """A quote need not have the columns that make no difference to a volatility."""
    swaption = columns.choice("type", schema.PRODUCT_NAMES) == Product.SWAPTION
    by_volatility = "price" not in columns
    defaults = {
        "notional": pa.repeat(1.0, columns.count),
        "side": pc.if_else(swaption, "payer", None) if by_volatility else None,
        "strike": pa.repeat("ATM", columns.count),
        "index": terms.index and pa.repeat(terms.index, columns.count),
        "frequency": terms.frequency and pa.repeat(terms.frequency, columns.count),
    }
    table = columns.sheet.table
    for name, column in defaults.items():
        if name not in columns and column is not None:
            table = table.append_column(name, column)
    return dataclasses.replace(columns.sheet, table=table)


def _unstacked(sheet: Sheet, terms: MatrixTerms) -> Sheet:
    """A row for each filled cell. The first column holds the expiries."""
    corner, tenors = sheet.table.column_names[0], [split_unit(h)[0] for h in tenor_times(sheet)]
    columns = Columns(sheet, Schema("a matrix", dict.fromkeys(tenors, ())))
    if 0 in columns.positions.values():
        raise InputError(f"{sheet.source}: a matrix has its expiries in its first column")
    said = (terms.quoted or corner).lower()
    numbers = NumberReader(columns, tenors)
    parsed = [numbers.read(tenor, RATE_UNITS) for tenor in tenors]
    in_bp = any(pc.any(pc.match_substring(columns.distinct(t)[1], "bp")).as_py() for t in tenors)
    black = bool(re.search("black|log", said))
    if not (black or re.search("normal|bachelier", said) or (in_bp and terms.quoted is None)):
        raise InputError(
            f"{sheet.source}: say what the matrix holds, with --quoted normal, normal_bp, black or"
            " black_pct"
        )
    scale = 1e4 if "bp" in said else 100.0 if re.search("%|pct|percent", said) else 1.0
    for tenor, column in zip(tenors, parsed, strict=True):
        column.value[column.bare] /= scale
        large = (column.value > _LARGEST_NORMAL_VOL) & (not black)
        columns.problems.add(large, tenor, "is over 1000 bp; if in bp, give --quoted normal_bp")
        refuse_percentages(columns, tenor, column.replace(bare=column.bare & (scale == 1.0)))
    columns.raise_first_problem()
    values = np.transpose([column.value for column in parsed])
    row, place = np.nonzero(~np.isnan(values))
    expiry = cells.single_array(sheet.table.column(0)).take(row)
    tenor = pa.array([name.upper() for name in tenors], pa.large_string()).take(place)
    table = {
        "trade_id": pc.binary_join_element_wise(
            cells.as_text(expiry), tenor, pa.scalar(" x ", pa.large_string())
        ),
        "type": pa.repeat("swaption", len(row)),
        "expiry": expiry,
        "end": tenor,
        ("black_vol" if black else "normal_vol") + " (%)": 100.0 * values[row, place],
    }
    if terms.index is None and terms.frequency is None:
        table["frequency"] = pa.repeat("1Y", len(row))
    options = dataclasses.replace(sheet.options, decimal=None)
    return Sheet(pa.table(table), sheet.source, options, sheet.line_numbers(row))
