"""A fast interest-rate risk engine built on the Langevin-Zamrik model."""

from lzkernels.threads import set_threads
from lzrisk.api.calibration import calibrate
from lzrisk.api.portfolio import Portfolio
from lzrisk.api.pricing import cashflows, price
from lzrisk.api.simulation import simulate
from lzrisk.bootstrap.reading import read_market
from lzrisk.errors import InputError, InputWarning
from lzrisk.market.market import Market
from lzrisk.models.bgm import BGM, NormalHJM
from lzrisk.models.files import read_model, write_model
from lzrisk.models.hull_white import HullWhite
from lzrisk.models.linear import G2, GaussianHJM, Humped
from lzrisk.models.lz import LZ
from lzrisk.models.mercurio_moraleda import MercurioMoraleda

__version__ = "0.1.0"

__all__ = [
    "BGM",
    "G2",
    "LZ",
    "GaussianHJM",
    "HullWhite",
    "Humped",
    "InputError",
    "InputWarning",
    "Market",
    "MercurioMoraleda",
    "NormalHJM",
    "Portfolio",
    "calibrate",
    "cashflows",
    "price",
    "read_market",
    "read_model",
    "set_threads",
    "simulate",
    "write_model",
]
