"""Price a table once, or list its flows."""

from typing import Any, Literal

from lzrisk.pricing import inputs
from lzrisk.pricing.cashflows import list_book
from lzrisk.pricing.compiled import price_book
from lzrisk.pricing.methods import Method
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
    **settings: Any,
) -> Any:
    """Price a table of trades, a row of results for each row.

    An Arrow table, or anything with `__arrow_c_stream__`, gives an Arrow table; a DataFrame, a
    mapping of columns or a file name gives a DataFrame. `model` may map currencies to models.
    `market` may be None if the model has its own curve. The method's `settings` are `paths`,
    `seed`, `sampling` and `refine`.
    """
    how, market, models = (
        Method(method, **settings),
        inputs.as_market(market),
        inputs.as_models(model),
    )
    book = inputs.read_trades(trades, market, ReadOptions(date_order, decimal))
    shape = OutputShape.of(trades, book.columns.others())
    return shape.by_row(price_book(book, market, models, how))


def cashflows(
    trades: Any,
    market: Any,
    model: Any,
    method: str = "auto",
    *,
    date_order: Literal["dmy", "mdy"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Any:
    """One row for each flow still to come; a trade that failed or expired has one row saying so."""
    market, models = inputs.as_market(market), inputs.as_models(model)
    book = inputs.read_trades(trades, market, ReadOptions(date_order, decimal))
    return OutputShape.of(trades, []).table(list_book(book, market, models, Method(method))[0])
