"""Evaluates a Gaussian model on a part's tables. Every result has an axis of parameter points."""

import numpy as np

from lzkernels.arrays import Floats
from lzkernels.periods import quadratic_forms
from lzrisk.models.gaussian import GaussianModel, bilinear
from lzrisk.portfolio.dynamics import Lags, Uncertainty
from lzrisk.portfolio.schema import Rate


def point_count(model: GaussianModel) -> int:
    """The model's parameters are scalars, or columns of one row a point."""
    return model.shape[0] if model.shape else 1


def loadings(model: GaussianModel, lags: Lags) -> Floats:
    """(states, points, lags)."""
    table = model.bond_loadings(lags.lag[None])
    if len(lags.compound):
        top, bottom = model.bond_loadings(lags.top[None]), model.bond_loadings(lags.bottom[None])
        table[..., lags.compound] += top - bottom
    return table


def covariances(model: GaussianModel, times: Floats) -> Floats:
    """(entries, points, times), with every point."""
    y = model.state_covariance(times[None])
    return np.broadcast_to(y, (len(y), point_count(model), len(times)))


def period_variances(model: GaussianModel, periods: Uncertainty) -> Floats:
    """v = ∫|σ_P(u, end) − σ_P(u, start)|² du, until the rate is known."""
    tables = loadings(model, periods.lags), covariances(model, periods.expiries)
    variance = quadratic_forms(*tables, periods.loading, periods.expiry)
    if len(periods.runs):
        end = periods.run_end[None]
        whole = model.integral_variance(periods.run_start[None], end)
        unseen = model.integral_variance(periods.run_stop[None], end)
        variance[:, periods.runs] += np.maximum(whole - unseen, 0.0)
    return variance


def expected_growth(
    model: GaussianModel, periods: Uncertainty, on_curves: Floats, variance: Floats
) -> Floats:
    """Growth as expected in the measure of its payment. Only averages and futures differ."""
    if not (len(periods.averaged) or len(periods.margined)):
        return on_curves
    growth = np.broadcast_to(on_curves, variance.shape).copy()
    growth[:, periods.averaged] -= 0.5 * variance[:, periods.averaged]
    if len(periods.margined):
        futures = periods.futures
        start, end = np.maximum(futures.observed_start, 0.0), futures.observed_end
        known = np.maximum(futures.fixing, 0.0)

        def drift(maturity: Floats, until: Floats) -> Floats:
            """∫(σ_P(u, end) − σ_P(u, start))·σ_P(u, maturity) du."""
            longer = _bond_covariance(model, end, maturity, until)
            return longer - _bond_covariance(model, start, maturity, until)

        # Ω, less what paying at an option's expiry takes back.
        omega = drift(end, known)
        shift = omega - drift(futures.pay, known)
        average = growth[:, periods.margined] + shift - 0.5 * (omega - drift(start, known))
        compound = growth[:, periods.margined] * np.exp(shift)
        growth[:, periods.margined] = np.where(futures.rate == Rate.AVERAGED, average, compound)
    return growth


def _bond_covariance(model: GaussianModel, first: Floats, second: Floats, until: Floats) -> Floats:
    """∫σ_P(u, first)·σ_P(u, second) du from today to `until`; a matured bond has no volatility."""
    t = np.minimum(np.minimum(first, second), until)[None]
    left, right = model.bond_loadings(first - t), model.bond_loadings(second - t)
    cross = ((left + right) * model.integral_covariance(t)).sum(axis=0)
    past = model.integral_variance(np.zeros_like(t), t)
    return np.asarray(past + cross + bilinear(left, model.state_covariance(t), right))
