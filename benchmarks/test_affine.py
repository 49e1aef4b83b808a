"""The affine model against QuantLib's CIR, fitted to the same curve."""

import itertools

import numpy as np
import pytest
import QuantLib as ql

import lzrisk
from benchmarks import books

SECTION = "CIR fitted to the curve: repricing each of 10,000 trades"
COUNT, SAMPLE = 10_000, 100
MODEL = lzrisk.CIR(kappa=0.1, theta=0.05, sigma=0.08, r0=0.03)
ENGINES = {"swaption": "JamshidianSwaptionEngine", "cap": "AnalyticCapFloorEngine"}


@pytest.mark.parametrize("kind", ENGINES)
def test_pv(race, kind):
    trades, market, rival = books.trades(kind, COUNT, "dated"), books.market(), books.Rival()
    book, moves, engine = lzrisk.Portfolio(trades, market), itertools.count(), ENGINES[kind]
    theirs = ql.ExtendedCoxIngersollRoss(
        rival.curve, MODEL.theta, MODEL.kappa, MODEL.sigma, MODEL.r0
    )
    rival.engines[engine] = getattr(ql, engine)(theirs, rival.curve)
    assert np.isfinite(book.pv(market, MODEL)).all()
    race(
        f"CIR {kind}s", lambda: book.pv(market.shifted(1e-5 * next(moves)), MODEL),
        engine, rival.repricer(trades.slice(0, SAMPLE), engine),
        count=COUNT, baseline_count=SAMPLE, rounds=3,
    )  # fmt: skip
