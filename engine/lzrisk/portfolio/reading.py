"""Reads a trade table into checked terms. A bad cell fails its row, and nothing else."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lzkernels.arrays import Codes, Flags, Floats, Ints
from lzrisk.errors import warn
from lzrisk.market import convention_words as words
from lzrisk.market.market import Market
from lzrisk.portfolio import schema
from lzrisk.portfolio.amortisation import read_profiles
from lzrisk.portfolio.exercises import read_calls
from lzrisk.portfolio.schema import Product, Side, among
from lzrisk.portfolio.styles import Registry, read_styles
from lzrisk.portfolio.terms import NONE, Shared, Terms
from lzrisk.portfolio.timeline import MAX_PERIODS, read_timeline
from lzrisk.tables import cells
from lzrisk.tables.columns import EMPTY, Columns
from lzrisk.tables.moments import MomentReader
from lzrisk.tables.numbers import AMOUNT_UNITS, RATE_UNITS, NumberReader, refuse_percentages
from lzrisk.tables.sheet import Evidence

MAX_NOTIONAL = 1e18

_PAID = (*schema.SWAPS, *schema.FORWARDS)
_CALLED = (Product.BOND_OPTION, Product.FUTURE_OPTION)
_UNSTRUCK = (Product.ZERO_BOND, Product.BOND)
_NEEDED = "is not allowed here; this type of trade needs a value"


@dataclasses.dataclass(frozen=True, eq=False)
class Book:
    """A table's terms. Those of a row that failed mean nothing."""

    columns: Columns
    terms: Terms
    shared: Shared

    def currency_at(self, row: int) -> str | None:
        code = self.terms.currency[row]
        return None if code == NONE else self.shared.currencies[int(code)]


def read_book(
    columns: Columns, market: Market, products: Mapping[str, Product] = schema.PRODUCT_NAMES
) -> Book:
    columns.warn_of_misspellings()
    for name in ("type", "notional", "end"):
        columns.require(name)
    fail, numbers = columns.problems.add, NumberReader(columns, schema.NUMERIC)
    product = columns.choice("type", products)
    fail(product == EMPTY, "type", "is not allowed; every trade needs a type")

    notional = numbers.read("notional", AMOUNT_UNITS).value
    fail(np.isnan(notional), "notional", _NEEDED)
    fail(np.abs(notional) > MAX_NOTIONAL, "notional", f"is beyond the limit of {MAX_NOTIONAL:g}")
    sign = _sign(columns, product)
    strike, at_the_money = _strike(numbers, product)
    margin = _margin(numbers, product)

    pays_coupons = among(product, *schema.BONDS) & (margin != 0.0)
    style, styles, indices, calendars = read_styles(
        columns, product, pays_coupons, market.conventions
    )
    currencies = Registry()
    profile, profiles = read_profiles(numbers, product, notional)
    of_index = np.array([*(currencies.code(index.currency) for index in indices), NONE], np.int32)
    currency = _currency(columns, of_index[styles.index][style], currencies, market)
    reader = MomentReader(numbers, schema.DATED, market.asof)
    listed, calls = read_calls(reader, columns, product, market)
    shared = Shared(styles, indices, calendars, tuple(currencies.codes), profiles, calls)
    start, end, expiry = read_timeline(reader, product, style, shared, market, columns.problems)
    shortest = np.maximum(np.minimum(styles.months, styles.float_months), 1)[style]
    many = (end - start) * 12.0 / shortest > MAX_PERIODS + 1
    fail(many, "end", f"gives a leg more than the limit of {MAX_PERIODS:,} periods")
    _warn_of_unused(columns, product, sign, timeless=np.isnan(expiry))
    terms = Terms(
        product, sign, notional, start, end, expiry, strike, at_the_money, margin, currency, style,
        profile, listed,
    )  # fmt: skip
    return Book(columns, terms, shared)


def evidence_in(columns: Columns) -> Evidence:
    numbers = NumberReader(columns, schema.NUMERIC)
    return Evidence(MomentReader(numbers, schema.DATED, None).orders_shown(), numbers.marks_shown())


def trade_ids(columns: Columns) -> pa.Array:
    """As typed; row numbers if the table has none. Repeats get a warning."""
    if "trade_id" not in columns:
        return cells.as_text(pa.array(columns.sheet.line_numbers(np.arange(columns.count))))
    ids = cells.as_text(
        cells.single_array(columns.sheet.table.column(columns.positions["trade_id"]))
    )
    # A piece of a file leaves that to whoever sees the whole.
    if columns.sheet.evidence is None and has_repeats(cells.hashes(ids)):
        counts = pc.value_counts(ids)
        repeats = counts.field("values").filter(pc.greater(counts.field("counts"), 1)).drop_null()
        if len(repeats := repeats.filter(pc.not_equal(repeats, ""))):
            rows = np.flatnonzero(cells.flags(pc.equal(ids, repeats[0])))[:5]
            lines = ", ".join(map(str, columns.sheet.line_numbers(rows)))
            more = f", and {len(repeats) - 1:,} more ids repeat" if len(repeats) > 1 else ""
            warn(
                f"{columns.sheet.source}: duplicate trade_id {repeats[0].as_py()[:40]!r} on rows"
                f" {lines}{more}; every row is priced"
            )
    return ids


def _sign(columns: Columns, product: Codes) -> Floats:
    side, fail = columns.choice("side", schema.SIDE_NAMES), columns.problems.add
    paid, called = among(product, *_PAID), among(product, *_CALLED)
    fail(paid & (side != Side.PAYER) & (side != Side.RECEIVER), "side", "must be payer or receiver")
    fail(called & (side != Side.CALL) & (side != Side.PUT), "side", "must be call or put")
    negative = (paid & (side == Side.RECEIVER)) | (called & (side == Side.PUT))
    # A future's price falls as its rate rises.
    negative ^= among(product, Product.FLOOR, Product.FLOORLET, *schema.FUTURES)
    return np.where(negative, -1.0, 1.0)


def _strike(numbers: NumberReader, product: Codes) -> tuple[Floats, Flags]:
    columns, fail = numbers.columns, numbers.columns.problems.add
    at_the_money = np.zeros(columns.count, np.bool_)
    if cells.is_text(columns.cells("strike").type):
        codes, texts = columns.distinct("strike")
        relative = pc.match_substring_regex(texts, r"^atmf? ?($|[+\x{2212}-])")
        offsets = pc.replace_substring_regex(pc.filter(texts, relative), "^atmf? ?", "")
        offsets = pc.if_else(pc.equal(offsets, ""), "0%", offsets)
        parsed, causes = numbers.parse(
            "strike", pc.replace_with_mask(texts, relative, offsets), RATE_UNITS
        )
        causes[causes == "is not a finite number"] = (
            "is not a strike such as 0.04, 4%, 400bp or ATM+50bp"
        )
        columns.reject_texts("strike", codes, causes)
        strikes, at_the_money = parsed[codes], cells.flags(relative)[codes]
    else:
        strikes = numbers.read("strike", RATE_UNITS)

    value, struck = strikes.value, ~among(product, *_UNSTRUCK)
    fail(struck & np.isnan(value), "strike", _NEEDED)
    future = among(product, *schema.FUTURES)
    price, face = future & ~at_the_money, among(product, Product.BOND_OPTION) & ~at_the_money
    rates = strikes.replace(value=np.where(struck & ~price & ~face, value, np.nan))
    refuse_percentages(columns, "strike", rates)
    fail(face & (np.abs(value) > 10.0), "strike", "is per unit of face; write 0.985 for 98.5")
    fail(price & ~(np.abs(value - 100.0) <= 50.0), "strike", "is not a futures price such as 96.25")
    value = np.where(price, (100.0 - value) / 100.0, np.where(future, -value, value))
    return np.where(struck, value, 0.0), at_the_money & struck


def _margin(numbers: NumberReader, product: Codes) -> Floats:
    fail = numbers.columns.problems.add
    coupon, spread = (np.nan_to_num(numbers.rates(name)) for name in ("coupon", "spread"))
    bond = among(product, *schema.BONDS)
    fail(
        among(product, Product.ZERO_BOND) & (coupon != 0.0), "coupon", "is on a zero_bond; use bond"
    )
    unspread = bond | among(product, *schema.FUTURES)
    fail(unspread & (spread != 0.0), "spread", "is only for trades that pay a floating rate")
    return np.where(bond, coupon, spread)


def _currency(columns: Columns, of_index: Codes, currencies: Registry, market: Market) -> Codes:
    stated = columns.interpret("currency", lambda text: currencies.code(words.currency(text)))
    clash = (stated != EMPTY) & (of_index != NONE) & (stated != of_index)
    columns.problems.add(clash, "currency", "is not the currency of the index")
    home = NONE if market.home_currency is None else currencies.code(market.home_currency)
    return np.where(of_index != NONE, of_index, np.where(stated != EMPTY, stated, home))


def _warn_of_unused(columns: Columns, product: Codes, sign: Floats, timeless: Flags) -> None:
    """A value that a trade's type ignores may be one that its author was counting on."""
    side = columns.choice("side", schema.SIDE_NAMES)
    # A payer's cap and a receiver's floor are only saying what they are.
    echoes = ((side == Side.PAYER) | (side == Side.CALL)) == (sign > 0.0)
    echoes &= among(product, *schema.CAPS, *schema.CAPLETS)
    ignoring = {
        "side": ~among(product, *_PAID, *_CALLED) & ~echoes,
        "strike": among(product, *_UNSTRUCK),
        "coupon": ~among(product, *schema.BONDS),
        "expiry": timeless,
    }
    for name, ignored in ignoring.items():
        rows = np.flatnonzero(ignored & ~columns.problems.failed)
        if len(rows) and len(rows := rows[columns.filled(name)[rows]]):
            hint = "; a short position has a negative notional" if name == "side" else ""
            warn(
                f"{columns.sheet.source}: column {columns.header(name)} is ignored on {len(rows):,}"
                f" row(s) whose type has no use for it, such as the"
                f" {Product(product[rows[0]]).name.lower()} on row"
                f" {columns.sheet.line_numbers(rows[:1])[0]}{hint}"
            )


def has_repeats(hashes: Ints) -> bool:
    return bool((np.diff(np.sort(hashes)) == 0).any())
