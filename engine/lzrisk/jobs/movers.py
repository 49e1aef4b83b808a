"""Compares a run's values with the previous run's, trade by trade, in little memory."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lzkernels.arrays import Floats, Ints
from lzrisk.market.market import Market
from lzrisk.report.overview import Changes
from lzrisk.tables import cells
from lzrisk.tables.files import reading, stream_binary
from lzrisk.tables.sums import sum_rows

_COLUMNS = ["trade_id", "currency", "pv"]
_ROWS, _SHOWN = 500_000, 15
_KINDS = ("previous", "kept", "new", "gone", "current")


def changes_since(previous: Path, current: Path, market: Market, label: str) -> Changes:
    """A trade is its id and currency. One priced on only one of the days is new, or gone."""

    def batches(path: Path) -> Iterable[pa.Table]:
        with reading(path):
            for table in stream_binary(path, _ROWS, _COLUMNS):
                yield table.filter(table["pv"].is_valid())

    sums, movers = [], []
    for path, other, sign in ((current, previous, 1.0), (previous, current, -1.0)):
        lookup = _lookup(batches(other))
        for table in batches(path):
            pv, theirs = table["pv"].to_numpy(), lookup(_keys(table))
            matched = ~np.isnan(theirs)
            amounts = dict.fromkeys(_KINDS, np.zeros(len(pv)))
            amounts |= {"current" if sign > 0 else "previous": pv, "kept": sign * pv * matched}
            amounts["new" if sign > 0 else "gone"] = sign * pv * ~matched
            sums.append(
                sum_rows(pa.table({"currency": table["currency"], **amounts}), ["currency"], _KINDS)
            )
            if sign > 0:
                movers.append(
                    _largest(
                        table.append_column("previous", pa.array(theirs, from_pandas=True)), market
                    )
                )
        del lookup
    totals = sum_rows(pa.concat_tables(sums), ["currency"], _KINDS).sort_by("currency")
    largest = _largest(pa.concat_tables(movers), market)
    return Changes(
        label,
        totals,
        largest.append_column("change", pc.subtract(largest["pv"], largest["previous"])),
    )


def _keys(table: pa.Table) -> Ints:
    ids, currency = (cells.hashes(table[name].combine_chunks()) for name in _COLUMNS[:2])
    return np.where(ids == 0, 0, ids + 3 * currency)


def _lookup(tables: Iterable[pa.Table]) -> Callable[[Ints], Floats]:
    """From keys to values: NaN for a key that is absent or blank, infinity for one that repeats."""
    pieces = [(_keys(table), table["pv"].to_numpy()) for table in tables]
    keys, values = (np.concatenate([[0], *own]) for own in zip(*pieces, strict=True))
    del pieces
    order = np.argsort(keys)
    keys, values = keys[order], values[order]
    values[:-1][keys[1:] == keys[:-1]] = np.inf

    def lookup(wanted: Ints) -> Floats:
        order, found = np.argsort(wanted), np.empty(len(wanted), np.int64)  # sorted, for the cache
        found[order] = np.minimum(np.searchsorted(keys, wanted[order]), len(keys) - 1)
        return np.where((keys[found] == wanted) & (wanted != 0), values[found], np.nan)

    return lookup


def _largest(table: pa.Table, market: Market) -> pa.Table:
    """Ranked in the base currency, where there is a rate."""
    codes, names = cells.distinct_text(table["currency"].combine_chunks())
    rates = np.nan_to_num(
        [market.rate_to_base(name.upper()) for name in names.to_pylist()], nan=1.0
    )
    size = (
        np.abs(table["pv"].to_numpy() - cells.doubles(table["previous"].combine_chunks()))
        * rates[codes]
    )
    moved = np.flatnonzero(np.isfinite(size) & (size > 0.0))
    return table.take(moved[np.argsort(-size[moved], kind="stable")[:_SHOWN]])
