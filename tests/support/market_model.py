"""The market model in plain NumPy: a simulation to test ours against, and to race."""

import numpy as np


def loadings(model, t, rates):
    """f(t) γ(x) of each rate, as (rates, factors)."""
    breaks = [] if model.gamma_times is None else model.gamma_times
    gamma = np.atleast_2d(model.gamma)[:, np.searchsorted(breaks, model.tenor * rates - t)]
    scale = 1.0 if model.scale is None else model.scale[np.searchsorted(model.scale_times, t)]
    return scale * gamma.T


def simulate(model, discounts, periods, paths, seed=0):
    """Yields the rates, as (rates, paths), and the rolling account at each node from the first.

    One predictor-corrector step a period, in the spot measure, on antithetic paths.
    """
    tenor, shift, random = model.tenor, model.shift or 0.0, np.random.default_rng(seed)
    today = (discounts[:-1] / discounts[1:] - 1) / tenor
    rates, account = np.repeat(today[:, None], paths, axis=1), np.ones(paths)
    for node in range(1, periods + 1):
        account = account * (1 + tenor * rates[node - 1])
        gamma = loadings(model, (node - 0.5) * tenor, np.arange(node, len(today)))
        covariance = np.tril(gamma @ gamma.T) * tenor
        normals = random.standard_normal((gamma.shape[1], paths // 2))
        noise = np.sqrt(tenor) * gamma @ np.hstack([normals, -normals])
        noise -= 0.5 * np.diag(covariance)[:, None]
        old = rates[node:] + shift
        drift = covariance @ (tenor * old / (1 + tenor * (old - shift)))
        guess = old * np.exp(drift + noise)
        drift = 0.5 * (drift + covariance @ (tenor * guess / (1 + tenor * (guess - shift))))
        rates[node:] = old * np.exp(drift + noise) - shift
        yield rates, account


def payer_swap(rates, tenor, first, last, every, strike):
    """Its value at node `first`, with a coupon `every` so many nodes."""
    bonds = np.cumprod(1 / (1 + tenor * rates[first:last]), axis=0)
    return 1 - bonds[-1] - strike * every * tenor * bonds[every - 1 :: every].sum(axis=0)


def mean_and_error(payoffs):
    pairs = payoffs.reshape(2, -1).mean(axis=0)
    return pairs.mean(), pairs.std() / np.sqrt(len(pairs))
