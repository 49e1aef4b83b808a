"""Finds the zero rates at which every quote of every curve is at par, by Newton's method."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from lzkernels.arrays import Floats
from lzkernels.flows import present_values
from lzrisk.bootstrap.quotes import CurveQuotes, QuoteGroup
from lzrisk.columnar import offsets_of
from lzrisk.errors import InputError
from lzrisk.market.market import Market
from lzrisk.portfolio.gradients import CurveSpace, Gradients, scale_rows
from lzrisk.portfolio.projection import curve_name

_TOLERANCE = 1e-12  # in the rate; rounding in a one-day deposit is a tenth of this
_MAX_STEPS = 50


@dataclasses.dataclass(frozen=True, eq=False)
class Bootstrap:
    """All of a market's quoted curves. Vectors run over them in order, then over their pillars."""

    curves: Mapping[str, CurveQuotes]

    @property
    def rates(self) -> Floats:
        return np.concatenate([quotes.rates for quotes in self.curves.values()])

    def solve(self, market: Market, rates: Floats) -> Market:
        """The market with its quoted curves moved so that the quotes stand at `rates`."""
        misses = self.par_rates(market) - rates
        for _ in range(_MAX_STEPS):
            # One more step once inside the tolerance would only chase rounding.
            if np.abs(misses).max() <= _TOLERANCE / 100.0:
                break
            improved = self._step(market, rates, misses)
            if improved is None:
                break
            market, misses = improved
        if not np.abs(misses).max() <= _TOLERANCE:
            raise self._failure(int(np.argmax(np.nan_to_num(np.abs(misses), nan=np.inf))))
        return market

    def par_rates(self, market: Market) -> Floats:
        return np.concatenate([self._evaluate(name, market, None)[0] for name in self.curves])

    def jacobian(self, market: Market) -> Floats:
        """d quote / d zero rate, over the quoted curves' own pillars."""
        space = CurveSpace(market.curves)
        full = np.concatenate([self._evaluate(name, market, space)[1] for name in self.curves])
        if space.to_pillars is not None:
            full = full @ space.to_pillars
        quoted = [
            np.full(len(curve.times), name in self.curves) for name, curve in market.curves.items()
        ]
        return full[:, np.concatenate(quoted)]

    def _step(self, market: Market, rates: Floats, misses: Floats) -> tuple[Market, Floats] | None:
        """A Newton step, halved until it helps."""
        jacobian = self.jacobian(market)
        if not np.isfinite(jacobian).all():
            return None
        step = np.linalg.lstsq(jacobian, -misses)[0]
        ends = offsets_of(np.array([len(quotes.times) for quotes in self.curves.values()]))[1:-1]
        for _ in range(1 if np.abs(misses).max() <= _TOLERANCE else 12):
            moved = market.shifted(dict(zip(self.curves, np.split(step, ends), strict=True)))
            closer = self.par_rates(moved) - rates
            if np.linalg.norm(closer) < np.linalg.norm(misses):
                return moved, closer
            step = step / 2.0
        return None

    def _evaluate(
        self, name: str, market: Market, space: CurveSpace | None
    ) -> tuple[Floats, Floats]:
        quotes = self.curves[name]
        par = np.empty(len(quotes.times))
        slopes = np.empty((len(par), space.size if space else 0))
        for group in quotes.groups:
            with np.errstate(all="ignore"):  # a wild trial step is simply not taken
                par[group.places], slopes[group.places] = _par(group, name, market, space)
        return par + quotes.convexity, slopes

    def _failure(self, position: int) -> InputError:
        rows = [
            (q.source, line, label)
            for q in self.curves.values()
            for line, label in zip(q.lines, q.labels, strict=True)
        ]
        source, line, label = rows[position]
        return InputError(
            f"{source}, row {line}, column quote: no curve reprices the {label} quote;"
            " check it and its neighbours"
        )


def _par(
    group: QuoteGroup, own: str, market: Market, space: CurveSpace | None
) -> tuple[Floats, Floats]:
    part, sets = group.part, group.part.linear

    def name_of(index: str | None) -> str:
        return own if group.plain else curve_name(market, part.currency, index)

    def curves(index: str | None, times: Floats) -> Floats:
        return market.curves[name_of(index)].discount_at(times)[None]

    discounts = part.nodes.discounts(curves)
    growth = part.claims.projection.growth(discounts, curves)
    values = part.claims.values(discounts, growth)
    annuity = present_values(sets.annuities, values)[0]
    excess = present_values(sets.flows, values)[0] / annuity
    if space is None:
        return sets.strike + excess, np.empty((len(excess), 0))
    offsets, claim, amount = sets.flows
    at_par = amount - np.repeat(excess, np.diff(offsets)) * sets.accrual
    exposure = sparse.csr_array(
        (at_par * values[0, claim], claim, offsets), (len(excess), values.shape[1])
    )
    log_claims = Gradients(part.nodes, space, name_of).log_claims(
        part.claims, growth[0], 1.0 / growth[0]
    )
    return sets.strike + excess, scale_rows(exposure @ log_claims, 1.0 / annuity).toarray()
