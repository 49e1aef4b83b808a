"""Checks the trades, market and models that a caller passes, and pairs them up."""

import os
from collections.abc import Mapping
from typing import Any

from lzrisk.bootstrap.reading import read_market
from lzrisk.errors import InputError, suggestion
from lzrisk.market.market import Market
from lzrisk.models.gaussian import GaussianModel
from lzrisk.models.reading import Models, each_model, read_model
from lzrisk.portfolio.compiler import check_curves
from lzrisk.portfolio.projection import Curves, curves_of
from lzrisk.portfolio.reading import Book, read_book
from lzrisk.portfolio.schema import TRADES
from lzrisk.tables.columns import Columns
from lzrisk.tables.files import load_sheet
from lzrisk.tables.sheet import ReadOptions

METHODS = ("auto", "bachelier", "paper")


def as_market(market: Any) -> Market:
    if isinstance(market, Market):
        return market
    return read_market(None if isinstance(market, GaussianModel) else market)


def as_models(model: Any, *, grids: bool = False) -> Models:
    if isinstance(model, str | os.PathLike):
        return read_model(model)
    for one in each_model(model):
        if not isinstance(one, GaussianModel):
            raise InputError(f"the model must be one such as lzrisk.LZ, not {type(one).__name__}")
        if one.shape and not grids:
            raise InputError(f"the model is a grid of shape {one.shape}; give one point, or sweep")
    if isinstance(model, Mapping):
        return {str(currency).upper(): one for currency, one in model.items()}
    checked: GaussianModel = model
    return checked


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"the method {method!r} is unknown; {suggestion(str(method), METHODS)}")


def read_trades(trades: Any, market: Market, options: ReadOptions) -> Book:
    book = read_book(Columns(load_sheet(trades, TRADES, options), TRADES), market)
    check_curves(book, market)
    return book


def model_for(models: Models, currency: str | None) -> GaussianModel | None:
    return models.get(currency or "") if isinstance(models, Mapping) else models


def curves_for(market: Market, currency: str | None, model: GaussianModel | None) -> Curves:
    """The market's curves; if it has none, the model's own."""
    if market.curves:
        return curves_of(market, currency)
    if model is None or not model.has_curve:
        raise InputError("there is no curve: give a market, or an LZ model with theta, r0 and v0")
    return lambda _, times: model.discount(times[None])
