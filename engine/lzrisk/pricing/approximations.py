"""Swaption time values that take the swap rate to be normal."""

import math

import numpy as np

from lzkernels.arrays import Floats
from lzkernels.flows import Flows, present_values
from lzrisk.models.gaussian import bilinear
from lzrisk.pricing.valuation import Valuation


def swap_rate_variances(valuation: Valuation, method: str) -> Floats:
    """qᵀyq for each option on flows, where q is the swap rate's loading on the state.

    `bachelier` takes the rate's true gradient. `paper` is (6.3) of Zamrik (2025): the annuity's
    weights on the instantaneous forward rates at the payment dates.
    """
    sets, (values, loadings, covariance) = valuation.part.options, valuation.option_tables
    offsets, claim, amount = sets.flows
    annuity = present_values(sets.annuities, values)[0]
    if method == "paper":
        amount, loadings = sets.accrual, valuation.model.forward_loadings(sets.lags.lag[None])
    else:
        excess = present_values(sets.flows, values)[0] / annuity
        amount = amount - np.repeat(excess, np.diff(offsets)) * sets.accrual
    weighted = Flows(offsets, sets.options.loading, amount * values[0, claim])
    q = present_values(weighted, loadings[:, 0]) / annuity
    return np.maximum(bilinear(q, covariance[:, 0, sets.options.expiry], q), 0.0)


def normal_time_values(distance: Floats, variance: Floats) -> Floats:
    """Bachelier's formula for the out-of-the-money side."""
    from scipy.special import erfcx

    deviation = np.sqrt(variance)
    x = np.minimum(np.abs(distance) / np.maximum(deviation, 1e-300), 40.0)
    excess = 1.0 / math.sqrt(2.0 * math.pi) - 0.5 * x * erfcx(x / math.sqrt(2.0))
    return np.asarray(deviation * np.exp(-0.5 * x * x) * excess)
