"""Splits a book into parts, and compiles each schedule in a part only once.

Trades that differ only in size, side and strike share a pattern, and their flows are linear in
the strike. So one trade of each pattern is compiled, struck at zero, and copied for the rest.
"""

import dataclasses
from typing import Any

import numpy as np

from lzkernels.arrays import Codes, Floats, Ints
from lzkernels.flow_options import Options, pricing_order
from lzkernels.flows import Flows
from lzkernels.interning import intern
from lzkernels.optionlets import Strips
from lzkernels.ragged import Copies
from lzrisk.market.market import Market
from lzrisk.portfolio.compiler import Compiler
from lzrisk.portfolio.primitives import Bermudans, FlowOptions, FlowSets, Holdings, Part, StripSets
from lzrisk.portfolio.projection import Curves
from lzrisk.portfolio.reading import Book
from lzrisk.portfolio.schema import Product, among
from lzrisk.portfolio.terms import NONE, Terms

_PART_COUPONS = 2_500_000  # bounds a part's working memory; its tables are small beside this


def split(book: Book) -> list[Ints]:
    """The good rows, in parts of one currency and of like size. Threads play no part in this."""
    terms, styles = book.terms, book.shared.styles
    a_year = 12.0 / np.maximum(styles.months, 1) + 12.0 / np.maximum(styles.float_months, 1)
    size = 4.0 + (terms.end - terms.start) * a_year[terms.style]
    size *= np.where(among(terms.product, Product.BERMUDAN), 1.0 + size / 8.0, 1.0)
    parts = []
    for currency in range(NONE, len(book.shared.currencies)):
        rows = np.flatnonzero((terms.currency == currency) & ~book.columns.problems.failed)
        count = int(size[rows].sum() // _PART_COUPONS) + 1
        if count > 1:
            # Trades that end together share schedules and dates, so they go in one part.
            days = np.minimum(terms.end[rows] * 200.0, 32_000.0).astype(np.int16)
            rows, count = rows[np.argsort(days, kind="stable")], count + count % 2
        running = np.cumsum(size[rows])
        cuts = running.max(initial=0.0) * np.arange(1, count) / count
        parts += np.split(rows, np.searchsorted(running, cuts))
    return [rows for rows in parts if len(rows)]


def compile_part(
    book: Book,
    rows: Ints,
    market: Market,
    curves: Curves | None = None,
    *,
    telescoping: bool = True,
) -> Part:
    terms = book.terms[rows]
    pattern, first = intern(
        terms.style, terms.start, terms.end, terms.expiry, terms.margin, terms.at_the_money,
        terms.calls, terms.profile, np.where(terms.profile == NONE, 0.0, terms.notional),
    )  # fmt: skip
    originals = terms[first].replace(strike=np.zeros(len(first)), sign=np.ones(len(first)))
    part = Compiler(book, rows[first], market, curves, originals, telescoping).part()
    copier, accrual = _Copier(terms, pattern, len(first)), part.optionlets.accrual
    groups = tuple(copier.strips(group, accrual) for group in part.optionlets.groups)
    return dataclasses.replace(
        part,
        rows=rows,
        product=terms.product,
        expired=part.expired[pattern],
        problems=part.problems.spread(pattern),
        linear=copier.flow_sets(part.linear, *copier.holdings(part.linear))[0],
        options=copier.options(part.options, *copier.holdings(part.options)),
        bermudans=copier.bermudans(part.bermudans),
        optionlets=dataclasses.replace(part.optionlets, groups=groups),
    )


class _Copier:
    def __init__(self, terms: Terms, pattern: Codes, patterns: int) -> None:
        self._terms, self._pattern, self._patterns = terms, pattern, patterns

    def flow_sets(
        self, sets: FlowSets, held: dict[str, Any], original: Ints
    ) -> tuple[FlowSets, Copies]:
        copies, strike = Copies.of(sets.flows.offsets, original), self._terms.strike[held["rows"]]
        amount = copies.blend(sets.flows.amount, sets.accrual, -strike)
        flows = Flows(copies.offsets, copies.take(sets.flows.claim), amount)
        return FlowSets(**held, flows=flows, accrual=copies.take(sets.accrual)), copies

    def options(self, sets: FlowOptions, held: dict[str, Any], original: Ints) -> FlowOptions:
        copied, copies = self.flow_sets(sets, held, original)
        loading, expiry, _ = sets.options
        options = Options(copies.take(loading), expiry[original], pricing_order(copies.offsets))
        return dataclasses.replace(sets, **vars(copied), options=options)

    def bermudans(self, sets: Bermudans) -> Bermudans:
        held, original = self.holdings(sets)
        dates = Copies.of(sets.offsets, original)
        each = {name: np.repeat(values, np.diff(dates.offsets)) for name, values in held.items()}
        exercises = self.options(sets.exercises, each, dates.take(np.arange(sets.offsets[-1])))
        return Bermudans(**held, offsets=dates.offsets, exercises=exercises)

    def strips(self, sets: StripSets, accrual: Floats) -> StripSets:
        held, original = self.holdings(sets)
        offsets, period, strike, weight = sets.strips
        copies = Copies.of(offsets, original)
        strips = Strips(
            offsets=copies.offsets,
            period=copies.take(period),
            strike=copies.blend(strike, accrual[period], self._terms.strike[held["rows"]]),
            weight=copies.blend(np.zeros_like(weight), weight, held["sign"]),
        )
        return StripSets(**held, strips=strips, normal=sets.normal)

    def holdings(self, originals: Holdings) -> tuple[dict[str, Any], Ints]:
        """The fields of `Holdings` for the copies, and each one's place among the originals."""
        place = np.full(self._patterns, -1)
        place[originals.rows] = np.arange(len(originals.rows))
        rows, terms = np.flatnonzero(place[self._pattern] >= 0), self._terms
        original = place[self._pattern[rows]]
        strike = terms.strike[rows] + originals.strike[original]
        return vars(Holdings(rows, terms.notional[rows], terms.sign[rows], strike)), original
