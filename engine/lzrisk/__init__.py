"""A fast interest-rate risk engine built on the Langevin-Zamrik model."""

from lzkernels.threads import set_threads
from lzrisk.bootstrap.reading import read_market
from lzrisk.errors import InputError, InputWarning
from lzrisk.market.market import Market
from lzrisk.models.hull_white import HullWhite
from lzrisk.models.lz import LZ
from lzrisk.models.reading import read_model
from lzrisk.pricing.cashflows import cashflows
from lzrisk.pricing.portfolio import Portfolio, price

__version__ = "0.1.0"

__all__ = [
    "LZ",
    "HullWhite",
    "InputError",
    "InputWarning",
    "Market",
    "Portfolio",
    "cashflows",
    "price",
    "read_market",
    "read_model",
    "set_threads",
]
