"""The public way to price: `price` for once, and `Portfolio` to compile once and price often."""

from typing import Any, Literal

import numpy as np
import pyarrow as pa

from lzkernels.arrays import Floats, Ints
from lzkernels.threads import map_threads
from lzrisk.errors import InputError
from lzrisk.market.market import Market
from lzrisk.models.gaussian import GaussianModel
from lzrisk.models.reading import Models
from lzrisk.portfolio.parts import compile_part, split
from lzrisk.portfolio.primitives import Part
from lzrisk.portfolio.projection import Curves
from lzrisk.portfolio.reading import Book, trade_ids
from lzrisk.pricing import inputs
from lzrisk.pricing.details import Details, details_of
from lzrisk.pricing.results import Outcome, result_table
from lzrisk.pricing.valuation import Valuation
from lzrisk.tables.frames import OutputShape
from lzrisk.tables.sheet import ReadOptions


def price(
    trades: Any,
    market: Any,
    model: Any,
    method: str = "auto",
    *,
    date_order: Literal["dmy", "mdy"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Any:
    """Price a table of trades, a row of results for each row.

    An Arrow table, or anything with `__arrow_c_stream__`, gives an Arrow table; a DataFrame, a
    mapping of columns or a file name gives a DataFrame. `model` may map currencies to models.
    `market` may be None if the model has its own curve.
    """
    market, models = inputs.as_market(market), inputs.as_models(model)
    book = inputs.read_trades(trades, market, ReadOptions(date_order, decimal))
    return OutputShape.of(trades, book.columns.others()).by_row(
        price_book(book, market, models, method)
    )


def price_book(book: Book, market: Market, models: Models, method: str) -> pa.Table:
    """Compile and price part by part, so that only a few parts are in memory at a time."""
    inputs.check_method(method)
    ids = trade_ids(book.columns)

    def outcome(rows: Ints) -> Outcome:
        return outcome_of(part_of(book, rows, market, models), market, models, method)

    return result_table(book, ids, map_threads(outcome, split(book)), market, method)


def part_of(book: Book, rows: Ints, market: Market, models: Models | None) -> Part:
    return compile_part(book, rows, market, striking_curves(book, rows, market, models))


def striking_curves(book: Book, rows: Ints, market: Market, models: Models | None) -> Curves:
    currency = book.currency_at(rows[0])
    model = None if models is None else inputs.model_for(models, currency)
    # Looked up only if a strike is at the money, since a book can be compiled with no curve.
    return lambda *at: inputs.curves_for(market, currency, model)(*at)


def valuation_of(part: Part, market: Market, models: Models) -> Valuation | None:
    """None if there is no model for the part's currency."""
    model = inputs.model_for(models, part.currency)
    if model is None:
        return None
    return Valuation(part, inputs.curves_for(market, part.currency, model), model)


def outcome_of(part: Part, market: Market, models: Models, method: str) -> Outcome:
    problems, valuation = part.problems.copy(), valuation_of(part, market, models)
    if valuation is None:
        cause = f"needs a model for {part.currency or 'its currency'}, and there is none"
        problems.add(np.arange(len(part.rows)), "currency", cause)
        return Outcome(part.rows, part.expired, problems, Details.blank(len(part.rows)))
    with np.errstate(all="ignore"):  # what is not finite becomes an error on its row
        return Outcome(part.rows, part.expired, problems, details_of(valuation, method))


class Portfolio:
    """Trades compiled once, to be priced under many curves and models.

    The market fixes the valuation date, the fixings and any at-the-money strikes. It may be an LZ
    model with its own curve, or None if such a model is coming and no strike is at the money.
    """

    def __init__(
        self,
        trades: Any,
        market: Any = None,
        *,
        date_order: Literal["dmy", "mdy"] | None = None,
        decimal: Literal[".", ","] | None = None,
    ) -> None:
        own_curve = market if isinstance(market, GaussianModel) else None
        self._market = basis = inputs.as_market(market)
        self._book = book = inputs.read_trades(trades, basis, ReadOptions(date_order, decimal))
        self._ids = trade_ids(book.columns)
        self._parts = map_threads(lambda rows: part_of(book, rows, basis, own_curve), split(book))
        self._shape = OutputShape.of(trades, book.columns.others())

    def __len__(self) -> int:
        return self._book.columns.count

    def price(self, market: Any, model: Any, method: str = "auto") -> Any:
        """The full table, as `lzrisk.price` gives it."""
        inputs.check_method(method)
        market, models = self._compatible(market), inputs.as_models(model)
        outcomes = map_threads(lambda part: outcome_of(part, market, models, method), self._parts)
        table = result_table(self._book, self._ids, outcomes, market, method)
        return self._shape.by_row(table)

    def pv(self, market: Any, model: Any) -> Floats:
        """Exact values in row order, each in its own currency: NaN if failed, zero if expired."""
        market, models = self._compatible(market), inputs.as_models(model)
        pv = np.full(len(self), np.nan)

        def value(part: Part) -> None:
            if (valuation := valuation_of(part, market, models)) is not None:
                with np.errstate(all="ignore"):
                    values = valuation.pv()[0]
                    pv[part.rows] = np.where(np.isinf(values), np.nan, values)

        map_threads(value, self._parts)
        return pv

    def _compatible(self, given: Any) -> Market:
        market, compiled = inputs.as_market(given), self._market
        changes = {
            f"is for {market.asof}, not {compiled.asof}": market.asof != compiled.asof,
            "has other fixings": dict(market.fixings) != dict(compiled.fixings),
            "has other conventions": market.conventions != compiled.conventions,
        }
        for change, happened in changes.items():
            if happened:
                raise InputError(f"this market {change}; compile a new Portfolio on it")
        return market
