"""The quasi-Gaussian model by Euler's scheme in NumPy, from (128) to (133) of the notes."""

import numpy as np


def simulate(model, expiry, steps, paths, seed=0):
    """x, y and ∫x at the expiry, for constant parameters. Paths come in antithetic halves."""
    a, sigma, skew = map(np.atleast_1d, (model.a, model.sigma, model.skew))
    tenors = np.zeros(1) if model.tenors is None else model.tenors
    d, dt, rng = len(a), expiry / steps, np.random.default_rng(seed)
    readout, reach = np.exp(-np.outer(tenors, a)), loadings(model, tenors)
    inverse, root = np.linalg.inv(readout), np.linalg.cholesky(model.correlation)
    x, y, z, integral = np.zeros((d, paths)), np.zeros((d, d, paths)), np.ones(paths), 0.0
    decay = np.exp(-0.5 * dt * a)[:, None]
    for _ in range(steps):
        half = rng.standard_normal((d + 1, paths // 2))
        normals, level = np.concatenate([half, -half], axis=1), np.sqrt(np.maximum(z, 0.0) * dt)
        moves = readout @ x + np.einsum("mi,mj,ijp->mp", readout, reach, y)
        vols = level * sigma[:, None] * (1.0 + skew[:, None] * np.clip(moves, -1.0, 1.0))
        shocks = decay[..., None] * np.einsum("im,mk,mp->ikp", inverse, root, vols)
        next_y = (decay * decay.T)[..., None] ** 2 * y + np.einsum("ikp,jkp->ijp", shocks, shocks)
        next_x = decay * (decay * x + 0.5 * dt * (y + next_y).sum(axis=1))
        next_x += np.einsum("ikp,kp->ip", shocks, normals[:d])
        integral, x, y = integral + 0.5 * dt * (x + next_x).sum(axis=0), next_x, next_y
        z = z + model.variance_reversion * (dt - level**2) + model.vol_of_vol * level * normals[d]
    return x, y, integral


def loadings(model, lags):
    a = np.atleast_1d(model.a)
    return -np.expm1(-np.outer(lags, a)) / a


def payer_swaptions(model, rate, expiry, years, strikes, steps, paths):
    """Prices and standard errors on a flat curve, with an annual fixed leg."""
    x, y, integral = simulate(model, expiry, steps, paths)
    lags = np.arange(1.0, years + 1)
    g = loadings(model, lags)
    bonds = np.exp(-rate * lags[:, None] - g @ x - 0.5 * np.einsum("ni,nj,ijp->np", g, g, y))
    swaps = 1.0 - bonds[-1] - np.outer(strikes, bonds.sum(axis=0))
    payoffs = np.exp(-rate * expiry - integral) * np.maximum(swaps, 0.0)
    pairs = payoffs.reshape(len(strikes), 2, -1).mean(axis=1)
    return pairs.mean(axis=1), pairs.std(axis=1) / np.sqrt(paths // 2)
