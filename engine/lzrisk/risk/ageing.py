"""A compiled book's value after some time has passed, with nothing else changed.

Each zero rate stays with its time to maturity. Rates that fix meanwhile do so at today's forwards,
and flows that are paid meanwhile still count, with interest.
"""

import dataclasses
from typing import Any

import numpy as np

from lzkernels.arrays import Floats
from lzrisk.portfolio.dynamics import Uncertainty
from lzrisk.portfolio.periods import Periods
from lzrisk.portfolio.primitives import FlowOptions, Part
from lzrisk.portfolio.projection import Projection
from lzrisk.portfolio.schema import Product, among
from lzrisk.pricing import engines
from lzrisk.pricing.compiled import finite_pv
from lzrisk.pricing.valuation import Valuation

_TIMES = ("start", "end", "pay", "observed_start", "observed_end", "fixing")


def aged_pv(valuation: Valuation[Any], years: float) -> Floats:
    """(1, trades)."""
    today = valuation.curves

    def curves(index: str | None, times: Floats) -> Floats:
        past = times < 0.0
        discounts = today(index, np.where(past, np.maximum(times + years, 0.0), times))
        return discounts / np.where(past, today(index, np.array([years])), 1.0)

    part = _aged(valuation.part, years)
    pv = finite_pv(engines.valuation(part, curves, valuation.model, valuation.method))
    pv[:, among(part.product, Product.FUTURE)] *= today(None, np.array([years]))  # no interest
    return pv


def _aged(part: Part, years: float) -> Part:
    replace = dataclasses.replace

    def periods(old: Periods) -> Periods:
        times = {name: getattr(old, name) for name in _TIMES}
        return old.replace(
            **{k: np.maximum(t - years, np.minimum(t, 0.0)) for k, t in times.items()}
        )

    def projection(old: Projection) -> Projection:
        daily = (replace(g, rates=replace(g.rates, times=g.rates.times - years)) for g in old.daily)
        return replace(old, daily=tuple(daily))

    def options(old: FlowOptions) -> FlowOptions:
        return replace(old, expiries=np.maximum(old.expiries - years, 0.0))

    claims, optionlets = part.claims, part.optionlets
    return replace(
        part,
        elapsed=years,
        nodes=replace(part.nodes, times=tuple(times - years for times in part.nodes.times)),
        claims=claims.of(periods(claims.periods), projection(claims.projection)),
        options=options(part.options),
        bermudans=replace(part.bermudans, exercises=options(part.bermudans.exercises)),
        optionlets=replace(
            optionlets,
            projection=projection(optionlets.projection),
            uncertainty=Uncertainty.build(periods(optionlets.uncertainty.periods)),
            quoted_expiry=np.maximum(optionlets.quoted_expiry - years, 0.0),
        ),
    )
