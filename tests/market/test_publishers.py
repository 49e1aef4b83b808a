"""Made-up files in the shapes that publishers issue."""

import datetime

import numpy as np
import pytest

import lzrisk
from tests.support import quantlib
from tests.support.books import FITTED, priced

TREASURY = """Date,"1 Mo","1.5 Month","6 Mo","1 Yr","2 Yr","10 Yr","30 Yr"
09/26/25,4.31,4.27,3.91,3.72,3.66,4.25,4.81
09/25/25,,,,,,,
09/24/25,4.33,,3.93,3.70,3.61,4.20,
"""
DOWNLOADS = {
    "fred": ("USD-SOFR", "observation_date,SOFR\n2025-09-23,0.51\n2025-09-24,0.52\n"
             "2025-09-25,-0.53\n2025-09-26,.\n"),
    "fred index": ("USD-SOFR", "observation_date,SOFRINDEX\n2025-09-23,1.2\n"
                   "2025-09-24,1.200017\n2025-09-25,1.200034333579\n2025-09-26,1.200016666407\n"),
    "new york fed": ("USD-SOFR", "Effective Date,Rate Type,Rate (%),Volume ($Billions)\n"
                     "09/25/2025,EFFR,0.9,90\n09/25/2025,SOFR,-0.53,2000\n"
                     "09/24/2025,SOFR,0.52,2000\n09/23/2025,TGCR,0.7,800\n"
                     "09/23/2025,SOFR,0.51,2000\n,,,\n"),
    "ecb": ("EUR-ESTR", '"DATE","TIME PERIOD","Euro short-term rate (EST.B.EU000A2X2A25.WT)"\n'
            '"2025-09-23","23 Sep 2025","0.51"\n"2025-09-24","24 Sep 2025","0.52"\n'
            '"2025-09-25","25 Sep 2025","-0.53"\n'),
}  # fmt: skip


@pytest.mark.parametrize(("index", "text"), DOWNLOADS.values(), ids=DOWNLOADS)
def test_downloaded_fixings_are_in_percent(tmp_path, index, text):
    (tmp_path / "rates.csv").write_text(text)
    settings = {
        "curves": {index: quantlib.curve_table(0.01)},
        "fixings": {index: tmp_path / "rates.csv"},
    }
    market = lzrisk.read_market(settings, "2025-09-26")
    terms = {"start": "2025-09-23", "end": "2025-09-26", "strike": 0.0, "side": "payer"}
    forward = priced(market, FITTED, terms, type="swap", index=index).forward[0]
    growth = np.prod(1 + np.array([0.0051, 0.0052, -0.0053]) / 360)
    assert forward == pytest.approx((growth - 1) * 120, abs=1e-9)


@pytest.mark.parametrize(
    ("asof", "yields"), [(None, {1: 3.72, 10: 4.25, 30: 4.81}), ("2025-09-24", {2: 3.61, 10: 4.2})]
)
def test_treasury_par_yields_price_bonds_at_par(tmp_path, asof, yields):
    (tmp_path / "par.csv").write_text(TREASURY)
    market = lzrisk.read_market(tmp_path / "par.csv", asof)
    assert market.asof == datetime.date.fromisoformat(asof or "2025-09-26")
    for end, percent in yields.items():
        discounts = market.discount(np.arange(1, 2 * end + 1) / 2)
        assert percent / 200 * discounts.sum() + discounts[-1] == pytest.approx(1.0, abs=1e-12)


def test_a_blank_day_is_refused(tmp_path):
    (tmp_path / "par.csv").write_text(TREASURY)
    with pytest.raises(lzrisk.InputError, match="has no rates for 2025-09-25"):
        lzrisk.read_market(tmp_path / "par.csv", "2025-09-25")
