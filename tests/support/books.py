"""Models, markets and trades that many tests share."""

from pathlib import Path

import pandas as pd
import pyarrow.csv

import lzrisk

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests" / "reference"
GBP, USD_EUR = ROOT / "data" / "gbp1995", ROOT / "data" / "usd_eur"

OVERDAMPED = lzrisk.LZ(m=1.0, gamma=1.5, kappa=0.5, sigma=0.02)
CRITICAL = lzrisk.LZ(m=1.0, gamma=1.0, kappa=0.25, sigma=0.02)
UNDERDAMPED = lzrisk.LZ(m=1.0, gamma=0.5, kappa=0.5, sigma=0.02)
RINGING = lzrisk.LZ(m=1.0, gamma=0.1, kappa=0.5, sigma=0.02)
FITTED = lzrisk.LZ(m=0.24, gamma=1.0, kappa=0.043, sigma=0.012)
HULL_WHITE = lzrisk.HullWhite(a=0.05, sigma=0.01)
MODELS = [OVERDAMPED, CRITICAL, UNDERDAMPED, RINGING, FITTED, HULL_WHITE]


def reference_table(name):
    return pyarrow.csv.read_csv(REFERENCE / name).to_pandas()


def reference_market(name="upward", **options):
    return lzrisk.read_market(REFERENCE / "curves" / f"{name}.csv", **options)


def flat(rate, **options):
    return lzrisk.read_market({"time": [1.0], "zero_rate": [rate]}, **options)


def table(*rows, **common):
    """Trades from dicts; `common` fills in what a row leaves out."""
    return pd.DataFrame([{"notional": 1.0, **common, **row} for row in rows or [{}]])


def priced(market, model, *rows, method="auto", **common):
    """Results for trades that must all price."""
    results = lzrisk.price(table(*rows, **common), market, model, method)
    assert results["error"].isna().all(), results["error"].dropna().tolist()
    return results


def pv(market, model, **trade):
    return priced(market, model, **trade)["pv"].item()
