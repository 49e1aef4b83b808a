"""A file as people save it gives the same result as a clean one."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lzrisk
from tests.support.books import FITTED, flat, pv, table

MARKET = flat(0.04, asof="2025-09-26")
CLEAN = """trade_id,type,side,notional,start,end,frequency,strike,book
007,swap,payer,10000000,2026-01-15,2031-02-03,6M,0.0425,Zürich
8,swaption,receiver,-2500000.5,2027-03-04,2030-03-04,1Y,0.0025,Paris
"""
MESSY = """Rates book;;;;
as exported;;;;

 Trade ID ;Product;Pay/Receive;NOMINAL;Effective Date;Maturity;Freq;Fixed Rate;book
007; SWAP ;Pay;10m;15/01/2026;03/02/2031;semi-annual;4,25%;Zürich
;;;;;;;;
8;Swaption;rec;(2.500.000,5);04/03/2027;47546;annual;25 bp;Paris
"""
SWAP = {"type": "swap", "side": "payer", "end": 5, "frequency": "1Y", "strike": 0.05}


def prices(path, **options):
    return lzrisk.price(path, MARKET, FITTED, **options)


@pytest.fixture(scope="module")
def expected():
    results = prices(pd.read_csv(io.StringIO(CLEAN), dtype={"trade_id": str}))
    assert results.status.tolist() == ["ok", "ok"]
    return results


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("text", [CLEAN, MESSY, CLEAN.replace(",", "\t")], ids=range(3))
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_csv(tmp_path, expected, text, encoding, newline):
    (tmp_path / "t.csv").write_bytes(text.replace("\n", newline).encode(encoding))
    pd.testing.assert_frame_equal(prices(tmp_path / "t.csv"), expected, check_dtype=False)


def test_a_workbook(tmp_path, expected):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes come first"])
    page, date = workbook.create_sheet("Trades"), datetime.datetime
    page.append(["Rates book"])
    page.append(CLEAN.splitlines()[0].upper().replace("BOOK", "book").split(","))
    page.append(["007", "swap", "pay", 1e7, date(2026, 1, 15), 47882, "6M", 0.0425, "Zürich"])
    page.append([])
    page.append([8, "swaption", "rec", -2500000.5, "4 Mar 2027", 47546, "1Y", "25bp", "Paris"])
    page.append([9, "swap", "pay", 1.0, "#N/A", "5Y", "1Y", 0.04, "Rome"])
    workbook.save(tmp_path / "t.xlsx")
    results = prices(tmp_path / "t.xlsx")
    assert results[:2].pv.tolist() == expected.pv.tolist()
    assert results.trade_id.tolist() == ["007", "8", "9"]
    assert "t.xlsx [Trades], row 6, column START: '#N/A'" in results.error[2]


@pytest.mark.parametrize(
    "spelling",
    ["2030-06-17", "17/06/2030", "6/17/2030", "17.6.30", "17-Jun-30", "June 17, 2030", "20300617",
     "2030/6/17", "2030-06-17 00:00:00", "17Jun2030", 47651, datetime.date(2030, 6, 17)],
)  # fmt: skip
def test_date_spellings(spelling):
    days = (datetime.date(2030, 6, 17) - MARKET.asof).days
    value = pv(MARKET, FITTED, type="zero_bond", end=spelling)
    assert value == pytest.approx(np.exp(-0.04 * days / 365), rel=1e-14)


def test_day_and_month_order_is_settled_for_the_column_or_not_at_all():
    unclear = table({"end": "03/04/2030"}, {"end": "05/06/2031"}, type="zero_bond")
    assert prices(unclear).error.str.contains("ambiguous.*--date-order").all()
    settled = table({"end": "03/04/2030"}, {"end": "12/25/2031"}, type="zero_bond")
    march = pv(MARKET, FITTED, type="zero_bond", end="2030-03-04")
    assert prices(settled).pv[0] == prices(unclear, date_order="mdy").pv[0] == march


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"strike": 4.5}, "probably in percent"),
        ({"end": "200Y"}, "limit of 150 years"),
        ({"notional": "1" * 20_000}, "over 10,000 characters"),
        ({"notional": "1,2,3"}, "is not a finite number"),
        ({"end": "31/02/2030"}, "is not a date in the calendar"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(change, cause):
    results = prices(table(change, {}, **SWAP))
    assert cause in results.error[0]
    assert results.status.tolist() == ["error", "ok"]


def test_a_row_with_too_many_cells_fails_alone(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN.replace("10000000", "10,000,000"), encoding="utf-8")
    results = prices(tmp_path / "t.csv")
    assert results.status.tolist() == ["error", "ok"]
    assert "row 2: has 11 cells under 9 headers" in results.error[0]


def test_duplicate_ids_are_reported():
    with pytest.warns(lzrisk.InputWarning, match="duplicate trade_id 'a' on rows 1, 3"):
        prices(table(*({"trade_id": name} for name in "aba"), **SWAP))
