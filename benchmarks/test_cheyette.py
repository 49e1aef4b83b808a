"""The quasi-Gaussian model. QuantLib has none, so the baselines are NumPy and its Heston engine."""

import itertools

import numpy as np
import pytest
import QuantLib as ql

import lzrisk
from benchmarks import books
from benchmarks.cheyette_accuracy import MODELS
from tests.support import cheyette
from tests.support.books import flat, table

SECTION = "Cheyette"
COUNT, SAMPLE, PATHS = 10_000, 500, 32_768


def heston_repricer(model, trades):
    """Only the last stage of our work: one Heston option for each swaption."""
    level, today = (model.sigma * model.skew) ** 2, ql.Settings.instance().evaluationDate
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot, spots = ql.SimpleQuote(1.0), itertools.cycle([1.001, 1.0])
    process = ql.HestonProcess(
        curve, curve, ql.QuoteHandle(spot), level, model.variance_reversion, level,
        model.vol_of_vol * level**0.5, 0.0,
    )  # fmt: skip
    engine, options = ql.AnalyticHestonEngine(ql.HestonModel(process)), []
    for trade in trades.to_pylist():
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, 1 + model.skew * (trade["strike"] - 0.035))
        expiry = ql.EuropeanExercise(today + round(365 * trade["start"]))
        options.append(ql.VanillaOption(payoff, expiry))
        options[-1].setPricingEngine(engine)

    def reprice():
        spot.setValue(next(spots))
        return [option.NPV() for option in options]

    return reprice


def test_approximation(race):
    trades, market, model = books.trades("swaption", COUNT, "plain"), books.market(), MODELS["base"]
    book, moves = lzrisk.Portfolio(trades, market), itertools.count()
    assert np.isfinite(book.pv(market, model)).all()
    race(
        "Each of 10,000 swaptions", lambda: book.pv(market.shifted(1e-5 * next(moves)), model),
        "AnalyticHestonEngine", heston_repricer(model, trades.slice(0, SAMPLE)),
        count=COUNT, baseline_count=SAMPLE, rounds=3,
        note="the baseline does neither the projection nor the averaging",
    )  # fmt: skip


@pytest.mark.parametrize("name", ["base", "two factors"])
def test_simulation(race, name):
    model, market, strikes = MODELS[name], flat(0.03), np.array([0.02, 0.03, 0.04])
    rows = ({"strike": strike} for strike in strikes)
    trades = table(*rows, type="swaption", side="payer", start=5, end=15, frequency="1Y")
    book = lzrisk.Portfolio(trades, market)

    def ours():
        return book.price(market, model, "mc", paths=PATHS)["pv"].to_numpy()

    def baseline():
        return cheyette.payer_swaptions(model, 0.03, 5.0, 10, strikes, 120, PATHS)

    expected, error = baseline()
    assert (abs(ours() - expected) < 6 * error).all()
    race(
        f"Each path of 120 steps, {model.factors} factor(s)", ours, "Euler's scheme in NumPy",
        baseline, count=PATHS, rounds=3,
    )  # fmt: skip
