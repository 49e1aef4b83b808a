"""A part's result columns: prices by the method asked for, forwards, annuities and volatilities."""

import dataclasses
from typing import Any

import numpy as np

from lzkernels.arrays import Flags, Floats, Ints
from lzkernels.flows import present_values
from lzkernels.implied import Quoted, implied_volatilities
from lzrisk.columnar import Columnar
from lzrisk.portfolio import schema
from lzrisk.portfolio.primitives import FlowSets, StripSets
from lzrisk.portfolio.schema import among
from lzrisk.pricing.valuation import Valuation


@dataclasses.dataclass(frozen=True, eq=False)
class Details(Columnar):
    """NaN where a column does not apply. Annuities are for a unit of notional."""

    pv: Floats
    forward: Floats
    annuity: Floats
    normal_vol: Floats
    black_vol: Floats
    stderr: Floats

    @classmethod
    def blank(cls, count: int) -> "Details":
        return cls(*np.full((6, count), np.nan))


def details_of(valuation: Valuation[Any]) -> Details:
    part = valuation.part
    details = Details.blank(len(part.rows))
    details.pv[:], details.stderr[:] = valuation.pv()[0], valuation.stderr()
    if len(part.linear.rows):
        _forwards(valuation, details, part.linear, np.arange(len(part.linear.rows)))
    if len(part.bermudans.rows):
        _forwards(valuation, details, part.bermudans.exercises, part.bermudans.offsets[:-1])
    if len(part.options.rows):
        _options(valuation, details)
    for group, values in zip(part.optionlets.groups, valuation.strip_values, strict=True):
        _strips(valuation, details, group, values[1, 0])
    futures = among(part.product, *schema.FUTURES)
    details.forward[futures] = 100.0 * (1.0 - details.forward[futures])
    details.annuity[among(part.product, *schema.BONDS)] = np.nan
    return details


def _forwards(valuation: Valuation[Any], details: Details, sets: FlowSets, shown: Ints) -> None:
    annuity = present_values(sets.annuities, valuation.claim_values)[0, shown]
    annuity[annuity == 0.0] = np.nan
    excess = present_values(sets.flows, valuation.claim_values)[0, shown] / annuity
    details.annuity[sets.rows[shown]] = annuity
    details.forward[sets.rows[shown]] = sets.strike[shown] + excess


def _options(valuation: Valuation[Any], details: Details) -> None:
    sets = valuation.part.options
    underlying, time_value = valuation.option_values[:, 0]
    annuity = present_values(sets.annuities, valuation.claim_values)[0]
    forward = sets.strike + underlying / annuity
    details.forward[sets.rows], details.annuity[sets.rows] = forward, annuity
    expiry = sets.expiry
    still = valuation.still(sets.expiries)[sets.options.expiry] & (expiry > 0.0)
    quoted = Quoted(np.arange(len(expiry) + 1), annuity, forward, sets.strike, expiry)
    details.normal_vol[sets.rows], details.black_vol[sets.rows] = _volatilities(
        quoted, time_value, still
    )


def _strips(
    valuation: Valuation[Any], details: Details, group: StripSets, time_value: Floats
) -> None:
    optionlets = valuation.part.optionlets
    growth, discount = valuation.optionlet_growth, valuation.optionlet_discounts
    offsets, period, strike, weight = group.strips
    accrual = optionlets.accrual[period]
    quoted = Quoted(
        offsets=offsets,
        weight=np.abs(weight) * accrual * discount[0, period],
        forward=(growth[0, period] - 1.0) / accrual,
        strike=(strike - 1.0) / accrual,
        expiry=optionlets.quoted_expiry[period],
    )

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, offsets[:-1])

    annuity = total(quoted.weight)
    excess = total(quoted.weight * (quoted.forward - quoted.strike)) / annuity
    details.forward[group.rows], details.annuity[group.rows] = group.strike + excess, annuity
    last = np.maximum.reduceat(quoted.expiry, offsets[:-1])
    still = valuation.still(last) & (last > 0.0)
    details.normal_vol[group.rows], details.black_vol[group.rows] = _volatilities(
        quoted, time_value, still
    )


def _volatilities(quoted: Quoted, time_value: Floats, still: Flags) -> tuple[Floats, Floats]:
    """Normal and Black. Where the model is `still`, they are zero rather than unknown."""
    normal = implied_volatilities(quoted, time_value, normal=True)
    black = implied_volatilities(quoted, time_value, normal=False)
    if still.any():
        lowest = np.minimum.reduceat(np.minimum(quoted.forward, quoted.strike), quoted.offsets[:-1])
        normal[still], black[still & (lowest > 0.0)] = 0.0, 0.0
    return normal, black
