"""The report's own charts: the delta ladder, and scenario P&L."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from lzkernels.arrays import Floats
from lzrisk.report.canvas import COLOURS, literal, panels

_MOST_PANELS, _MOST_BARS, _MOST_LABELS = 9, 24, 20


def ladder_figure(deltas: pa.Table) -> Figure:
    keys = deltas.select(["factor", "currency"]).group_by(["factor", "currency"], use_threads=False)
    curves = keys.aggregate([]).sort_by("factor")[:_MOST_PANELS].to_pylist()
    figure, axes = panels(len(curves), width=5.4 if len(curves) > 1 else 10.8, height=2.9)
    for axis, curve in zip(axes, curves, strict=True):
        ours = _of_currency(deltas.filter(pc.field("factor") == curve["factor"]), curve["currency"])
        values, ours = _bars(axis, ours["value"]), ours.to_pydict()
        axis.bar(range(len(values)), values, color=_colours(values))
        step = 1 + len(values) // _MOST_LABELS
        labels = [literal(_short(bucket)) for bucket in ours["bucket"][::step]]
        axis.set_xticks(range(0, len(values), step), labels, rotation=60, fontsize="small")
        axis.set(
            title=f"{literal(curve['factor'])}: {values.sum():,.0f} in all",
            ylabel=f"{curve['currency'] or ''} for +1 bp",
        )
        axis.yaxis.set_major_formatter(EngFormatter(sep=""))
    return figure


def pnl_figure(totals: pa.Table, summary: pa.Table) -> Figure:
    """Bars for a few scenarios; for many, a histogram with value at risk marked."""
    currencies = pc.unique(totals["currency"]).to_pylist()[:_MOST_PANELS]
    figure, axes = panels(len(currencies), width=5.4 if len(currencies) > 1 else 10.8, height=3.2)
    for axis, currency in zip(axes, currencies, strict=True):
        ours = _of_currency(totals, currency)
        values = _bars(axis, ours["pnl"])
        if len(values) <= _MOST_BARS:
            axis.barh(range(len(values)), values, color=_colours(values))
            axis.set_yticks(
                range(len(values)), [literal(n[:40]) for n in ours["scenario"].to_pylist()]
            )
            axis.invert_yaxis()
        else:
            axis.hist(values, bins=60, color=COLOURS[0])
            marks = _of_currency(summary, currency).filter(pc.field("var").is_valid()).to_pylist()
            for row, colour in zip(marks, COLOURS[1:], strict=False):
                axis.axvline(
                    -row["var"], color=colour, label=f"value at risk, {row['confidence']:.1%}"
                )
            if marks:
                axis.legend(frameon=False, fontsize="small")
        axis.set(xlabel=f"P&L, {currency}" if currency else "P&L")
        axis.xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure


def _of_currency(table: pa.Table, currency: str | None) -> pa.Table:
    return table.filter(
        pc.field("currency") == currency if currency else pc.field("currency").is_null()
    )


def _bars(axis: Axes, column: pa.ChunkedArray) -> Floats:
    if column.null_count:
        axis.text(
            0.5,
            0.9,
            f"{column.null_count:,} value(s) are missing",
            color=COLOURS[1],
            transform=axis.transAxes,
        )
    return np.asarray(np.nan_to_num(column.to_numpy()))


def _colours(values: Floats) -> list[str]:
    return [COLOURS[1] if value < 0.0 else COLOURS[0] for value in values]


def _short(label: str) -> str:
    return (
        f"{float(label):.3g}"
        if label.replace(".", "", 1).isdecimal()
        else label.replace(" to ", "+")[:16]
    )
