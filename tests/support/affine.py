"""Independent prices in the affine model: QuantLib's, SciPy's and a plain simulation."""

import itertools

import numpy as np
import QuantLib as ql
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def at(model, name, t):
    value = getattr(model, name, {"alpha": 0.0, "beta": 1.0}.get(name))
    breaks = getattr(model, f"{name}_times", None)
    return value if breaks is None else value[np.searchsorted(breaks, t, side="right")]


def coefficients(model, t):
    return (at(model, name, t) for name in ("kappa", "theta", "sigma", "alpha", "beta"))


def riccati(model, start, end, c1=0.0, c2=1.0):
    """A and B, by integrating (144) and (145) of the notes back from A = 0 and B = c₁."""
    edges = [end, *(t for t in model.breaks[::-1] if start < t < end), start]
    state = np.array([0.0, c1], complex)
    for high, low in itertools.pairwise(edges):
        kappa, theta, sigma, alpha, beta = coefficients(model, 0.5 * (low + high))

        def slopes(_, y, k=kappa, m=kappa * theta, a=alpha * sigma**2, b=beta * sigma**2):
            return [m * y[1] - 0.5 * a * y[1] ** 2, k * y[1] + 0.5 * b * y[1] ** 2 - c2]

        state = solve_ivp(slopes, (high, low), state, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    return state


def bond(model, start, end, rate):
    a, b = riccati(model, start, end).real
    return np.exp(a - b * rate)


def simulate(model, times, paths=100_000, steps_a_year=50):
    """r and ∫r at each time, by Euler's scheme with antithetic pairs."""
    rng, step = np.random.default_rng(1), 1.0 / steps_a_year
    rate, integral, seen = np.full(paths, model.r0), np.zeros(paths), {}
    for k in range(round(max(times) * steps_a_year)):
        kappa, theta, sigma, alpha, beta = coefficients(model, (k + 0.5) * step)
        draws, decay = rng.standard_normal(paths // 2), np.exp(-0.5 * kappa * step)
        middle = theta + (rate - theta) * decay
        noise = sigma * np.sqrt(np.maximum(alpha + beta * middle, 0.0) * step)
        after = theta + (middle + noise * np.concatenate([draws, -draws]) - theta) * decay
        rate, integral = after, integral + 0.5 * (rate + after) * step
        seen |= {t: (rate, integral) for t in times if round(t * steps_a_year) == k + 1}
    return seen


def jamshidian(theirs, r0, expiry, times, amounts):
    """A payer swaption as QuantLib's puts on each bond."""

    def bonds(rate):
        return np.array([theirs.discountBond(expiry, float(t), rate) for t in times])

    strikes = bonds(brentq(lambda rate: bonds(rate) @ amounts - 1.0, -r0, 2.0, xtol=1e-15))
    puts = [
        theirs.discountBondOption(ql.Option.Put, strike, expiry, float(t))
        for strike, t in zip(strikes, times, strict=True)
    ]
    return np.dot(puts, amounts)
