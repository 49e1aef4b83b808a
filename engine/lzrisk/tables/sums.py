"""Sums over the rows of a table."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def sum_rows(table: pa.Table, keys: Sequence[str], amounts: Sequence[str]) -> pa.Table:
    """A row for each distinct key, in order of first appearance. A null makes its sum null."""
    whole = pc.ScalarAggregateOptions(skip_nulls=False, min_count=0)
    numbered = table.select([*keys, *amounts]).append_column(
        "\0row", pa.array(np.arange(len(table)))
    )
    sums = [*((name, "sum", whole) for name in amounts), ("\0row", "min")]
    summed = numbered.group_by(list(keys), use_threads=False).aggregate(sums).sort_by("\0row_min")
    return summed.drop_columns("\0row_min").rename_columns([*keys, *amounts])
