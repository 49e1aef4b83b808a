"""Sums of results. Amounts in different currencies are never added."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from lzrisk.tables.sums import sum_rows


def totals(results: pa.Table, keys: Sequence[str]) -> pa.Table:
    """The count and value of the trades that did not fail, by currency and then by `keys`."""
    groups = ["currency", *(key for key in keys if key != "currency")]
    amounts = [name for name in ("pv", "pv_base") if name in results.column_names]
    priced = results.select([*groups, *amounts]).filter(results["pv"].is_valid())
    priced = priced.append_column("trades", pa.repeat(1, len(priced)))
    summed = sum_rows(priced, groups, ["trades", *amounts])
    return summed.sort_by([(group, "ascending") for group in groups])


def base_total(results: pa.Table) -> float | None:
    """None if there is no base currency, or a priced trade has no exchange rate."""
    if (
        "pv_base" not in results.column_names
        or results["pv_base"].null_count > results["pv"].null_count
    ):
        return None
    total: float | None = pc.sum(results["pv_base"]).as_py()
    return total
