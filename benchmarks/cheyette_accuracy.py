"""Prints the error of Cheyette's approximation against simulation, as the manual's table."""

import itertools

import numpy as np

import lzrisk
from tests.support.books import reference_market, table

_BASE = lzrisk.Cheyette(a=0.03, sigma=0.01, skew=10.0, vol_of_vol=0.8, variance_reversion=0.3)
MODELS = {
    "base": _BASE,
    "strong": _BASE.replace(skew=25.0, vol_of_vol=1.2, variance_reversion=0.2),
    "negative": _BASE.replace(a=0.1, skew=-10.0),
    "wild": _BASE.replace(a=0.05, skew=15.0, vol_of_vol=2.5, variance_reversion=0.1),
    "two factors": _BASE.replace(
        a=[0.02, 0.4], sigma=[0.011, 0.009], skew=[10.0, 8.0], tenors=[1.0, 10.0], rho=0.7
    ),
}
EXPIRIES, DEVIATIONS = (1, 5, 10, 20), np.arange(-2, 3)
UNDERLYINGS = (
    ({"type": "caplet", "rate": "compounded"}, 1),
    *(({"type": "swaption", "side": "payer", "frequency": "1Y"}, years) for years in (1, 10)),
)


def errors(model, market):
    """In basis points of normal volatility, (expiries, underlyings, strikes); and the noise."""
    terms = [
        kind | {"start": expiry, "end": expiry + years}
        for expiry, (kind, years) in itertools.product(EXPIRIES, UNDERLYINGS)
    ]
    vols = lzrisk.price(table(*terms, strike="ATM"), market, model)["normal_vol"]
    vols = vols.fillna(0.01)  # refused
    trades = table(*(
        row | {"strike": f"ATM{1e4 * k * vol * row['start'] ** 0.5:+.0f}bp"}
        for (row, vol), k in itertools.product(zip(terms, vols, strict=True), DEVIATIONS)
    ))  # fmt: skip
    simulated = lzrisk.price(trades, market, model, "mc", paths=2**19, refine=2)
    gap = lzrisk.price(trades, market, model)["normal_vol"] - simulated["normal_vol"]
    noise = (simulated["stderr"] / simulated["pv"] * simulated["normal_vol"])[2 :: len(DEVIATIONS)]
    return 1e4 * gap.to_numpy().reshape(len(EXPIRIES), len(UNDERLYINGS), -1), 1e4 * noise.max()


if __name__ == "__main__":
    for name, model in MODELS.items():
        gaps, noise = errors(model, reference_market())
        worst = np.take_along_axis(gaps, np.abs(gaps).argmax(axis=1)[:, None], axis=1)[:, 0]
        for expiry, row in zip(EXPIRIES, worst, strict=True):
            cells = ("–" if np.isnan(gap) else f"{gap:+.1f}" for gap in row)
            print(f"| {name} | {expiry} | {' | '.join(cells)} |")
        print(f"standard error at the money: up to {noise:.2f} bp", flush=True)
