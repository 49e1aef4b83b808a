"""`Portfolio`: trades compiled once, for prices, risk, scenarios and sweeps."""

from typing import Any, Literal

from lzkernels.arrays import Floats
from lzrisk.market.market import Market
from lzrisk.models.base import Model
from lzrisk.models.knobs import Models
from lzrisk.pricing import inputs
from lzrisk.pricing.compiled import Compiled
from lzrisk.pricing.methods import Method
from lzrisk.tables.frames import OutputShape
from lzrisk.tables.sheet import ReadOptions


class Portfolio:
    """Trades compiled once, to be priced under many curves and models.

    The market fixes the valuation date, the fixings and any at-the-money strikes. It may be a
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
        basis = inputs.as_market(market)
        book = inputs.read_trades(trades, basis, ReadOptions(date_order, decimal))
        self._compiled = Compiled.of(book, basis, market if isinstance(market, Model) else None)
        self._shape = OutputShape.of(trades, book.columns.others())

    def __len__(self) -> int:
        return len(self._compiled)

    def price(self, market: Any, model: Any, method: str = "auto", **settings: Any) -> Any:
        """The full table, as `lzrisk.price` gives it."""
        how = Method(method, **settings)
        return self._shape.by_row(self._compiled.price(*self._inputs(market, model), how))

    def pv(self, market: Any, model: Any) -> Floats:
        """Values in row order, each in its own currency: NaN if failed, zero if expired."""
        return self._compiled.pv(*self._inputs(market, model))

    def _inputs(self, market: Any, model: Any) -> tuple[Market, Models]:
        checked = inputs.as_market(market)
        self._compiled.check_market(checked)
        return checked, inputs.as_models(model)
