import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import lzrisk
from tests.support import quantlib

SCHEMES = ["log_linear", "cubic", "monotone_convex"]
DAYS = np.r_[0, quantlib.PILLAR_DAYS]
TIMES = DAYS[1:] / 365
ROUGH = 0.03 + np.random.default_rng(5).normal(0, 0.004, len(TIMES)) / np.sqrt(1 + TIMES)
BETWEEN = np.linspace(0, 50, 2003)


def rough(scheme):
    return lzrisk.read_market({"time": TIMES, "zero_rate": ROUGH}, interpolation=scheme).curve()


@pytest.mark.parametrize(
    ("scheme", "theirs"),
    [("log_linear", ql.DiscountCurve), ("cubic", ql.NaturalLogCubicDiscountCurve)],
)
def test_discounts_match_quantlib(scheme, theirs):
    dates = [quantlib.TODAY + int(days) for days in DAYS]
    expected = theirs(dates, [1.0, *np.exp(-ROUGH * TIMES)], quantlib.MODEL_TIME)
    times = np.r_[BETWEEN, 60.0, 90.0]
    np.testing.assert_allclose(
        rough(scheme).discount(times), [expected.discount(t, True) for t in times], rtol=1e-13
    )


def test_monotone_convex_matches_quantlib():
    averages = np.diff(np.r_[0, ROUGH * TIMES]) / np.diff(DAYS / 365)
    x, y = ql.Array(list(DAYS / 365)), ql.Array([0.0, *averages])
    expected = ql.ConvexMonotoneInterpolation(x, y, 0.0, 1.0, False)
    np.testing.assert_allclose(
        rough("monotone_convex").forward_rate(BETWEEN),
        [expected(t, True) for t in BETWEEN],
        atol=1e-13,
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_pillars_are_met_and_the_three_rates_agree(scheme):
    curve, inside = rough(scheme), BETWEEN[1:-1]
    np.testing.assert_allclose(curve.discount(TIMES), np.exp(-ROUGH * TIMES), rtol=1e-15)
    np.testing.assert_allclose(curve.discount(TIMES - 1e-13), curve.discount(TIMES), rtol=1e-13)
    np.testing.assert_allclose(
        np.exp(-curve.zero_rate(BETWEEN) * BETWEEN), curve.discount(BETWEEN), rtol=1e-14
    )
    slope = np.log(curve.discount(inside - 1e-6) / curve.discount(inside + 1e-6)) / 2e-6
    np.testing.assert_allclose(curve.forward_rate(inside), slope, atol=1e-8)


def test_monotone_convex_is_local():
    curve = rough("monotone_convex")
    moved = curve.shifted(1e-4 * (np.arange(len(TIMES)) == 6)).discount(BETWEEN) != curve.discount(
        BETWEEN
    )
    assert TIMES[4] <= BETWEEN[moved].min() < BETWEEN[moved].max() <= TIMES[8]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("pillars", [1, 2, 3, 9])
def test_a_flat_curve_stays_flat(scheme, pillars):
    table = {"time": TIMES[:pillars], "zero_rate": [-0.01] * pillars}
    curve = lzrisk.read_market(table, interpolation=scheme).curve()
    np.testing.assert_allclose(curve.forward_rate(BETWEEN), -0.01, rtol=1e-11)


def test_ways_to_write_one_curve():
    expected = np.exp(-np.array([0.03, 0.08]))
    for table in (
        {"tenor": ["2Y", "12M"], "Zero Rate (%)": [4, 3]},
        pd.DataFrame({"Date": ["2025-01-01", "2026-01-01", "2027-01-01"], "DF": [1, *expected]}),
        {"time": [1, 2], "zero_rate": ["300bp", "4%"]},
    ):
        np.testing.assert_allclose(
            lzrisk.read_market(table, "2025-01-01").discount([1, 2]), expected
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("time,discount\n", "at least one pillar"),
        ("time,price\n1,0.9", "needs a column discount or zero_rate or quote"),
        ("time,discount\n1,0.9\n2,-0.1", "row 3, column discount: '-0.1' must be above zero"),
        ("time,discount\n1,0.9\n1,0.8", "row 3, column time: '1' appears twice"),
        ("time,discount\n1,\n2,0.8", "row 2, column discount: an empty cell"),
        ("time,discount\n0,0.99\n2,0.8", "must be 1 at time zero"),
        ("time,discount\n1,96.5", "is it in percent"),
        ("time,discount\n-1,1.01", "before the valuation date"),
        ("time,zero_rate\n1,4.5", "probably in percent"),
        ("date,discount\n2030-01-01,0.9", "give --asof"),
    ],
)
def test_a_bad_curve_names_file_row_and_cause(tmp_path, text, message):
    (tmp_path / "curve.csv").write_text(text)
    with pytest.raises(lzrisk.InputError, match=f"curve.csv.*{message}"):
        lzrisk.read_market(tmp_path / "curve.csv")
