"""Each trade's conventions: its index's, with the row's overrides on top."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lzkernels.arrays import Codes, Flags
from lzkernels.interning import intern
from lzrisk.dates.calendars import Calendars, Joint, Roll
from lzrisk.dates.conventions import Conventions, Index
from lzrisk.dates.schedules import ONCE, Stub
from lzrisk.market import convention_words as words
from lzrisk.names import choose
from lzrisk.portfolio import schema
from lzrisk.portfolio.schema import Product, Rate, among
from lzrisk.portfolio.terms import NONE, Styles
from lzrisk.tables.columns import EMPTY, Columns

_MAX_CALENDARS = 200
_MAX_NOTICE = 260  # business days
_OVERNIGHT_ONLY = ("lookback", "observation_shift", "lockout")
_DATED_ONLY = (
    "basis_index", "calendar", "business_day", "end_of_month", "spot_lag", "payment_lag",
    "day_count", "float_day_count", *_OVERNIGHT_ONLY,
)  # fmt: skip
_PARSERS: dict[str, Callable[[str], int]] = {
    "rate": lambda text: choose(text, schema.RATE_NAMES),
    "stub": words.stub,
    "notice": lambda text: words.lag(text, _MAX_NOTICE),
    "business_day": words.roll,
    **dict.fromkeys(("frequency", "float_frequency"), words.frequency),
    **dict.fromkeys(("day_count", "float_day_count"), words.day_count),
    **dict.fromkeys(("spot_lag", "payment_lag", "lookback", "lockout"), words.lag),
    **dict.fromkeys(("end_of_month", "observation_shift"), words.yes_or_no),
}


class Registry:
    """Gives a number to each distinct thing that a book's cells name."""

    def __init__(self) -> None:
        self.codes: dict[Any, int] = {}

    def code(self, thing: Any) -> int:
        return self.codes.setdefault(thing, len(self.codes))


def read_styles(
    columns: Columns, product: Codes, coupon: Flags, conventions: Conventions
) -> tuple[Codes, Styles, tuple[Index, ...], Calendars]:
    """Each row's style; the distinct styles; the indices and calendars that they point to."""
    known, joints = Registry(), Registry()

    def calendar(text: str) -> int:
        if len(joints.codes) >= _MAX_CALENDARS:
            raise ValueError(f"is beyond the limit of {_MAX_CALENDARS} calendars in a book")
        return joints.code(conventions.joint(text))

    parsers = dict.fromkeys(("index", "basis_index"), lambda t: known.code(conventions.index(t)))
    parsers |= {"calendar": calendar, **_PARSERS}
    by_row = {name: columns.interpret(name, parsers[name]) for name in parsers if name in columns}
    style, first = intern(product, coupon, *by_row.values())
    blank = np.full(len(first), EMPTY, np.int32)
    given = {name: by_row[name][first] if name in by_row else blank for name in parsers}

    indices: tuple[Index, ...] = tuple(known.codes)
    own: list[Joint] = [conventions.joint(index.calendar) for index in indices]
    given["calendar"] = np.where(given["calendar"] < 0, EMPTY, given["calendar"] + len(indices))
    styles = _resolve(given, product[first], coupon[first], indices)
    for failed, name, cause in _faults(styles, given, product[first], indices):
        if failed.any():
            columns.problems.add(failed[style], name, cause)
    return style, styles, indices, Calendars([*own, *joints.codes, frozenset()])


def of_index(indices: Sequence[Index], field: str, codes: Codes, plain: int = 0) -> Codes:
    """A convention of each code's index, and `plain` where there is none."""
    return np.array([*(getattr(index, field) for index in indices), plain], np.int32)[codes]


def _resolve(
    given: dict[str, Codes], product: Codes, coupon: Flags, indices: Sequence[Index]
) -> Styles:
    index, basis = given["index"], given["basis_index"]
    dated, bond, future = (
        index != NONE,
        among(product, *schema.BONDS),
        among(product, *schema.FUTURES),
    )

    def usual(field: str, plain: int = 0) -> Codes:
        return of_index(indices, field, index, plain)

    def chosen(name: str, default: Any) -> Codes:
        return np.where(given[name] == EMPTY, default, given[name]).astype(np.int32)

    overnight = usual("overnight") == 1
    rate = chosen("rate", np.where(overnight, Rate.COMPOUNDED + usual("averaged"), Rate.TERM))
    daily = overnight & (rate != Rate.TERM) & ~among(product, Product.DEPOSIT)
    # The leg that `frequency` and `day_count` describe is fixed, except in these trades.
    leading = np.where(basis != NONE, basis, index)
    floats = (basis != NONE) | ~among(product, *schema.SWAPS, *schema.BONDS)

    def of_leading(floating: str, fixed: str, plain: int) -> Codes:
        either = (of_index(indices, field, leading, plain) for field in (floating, fixed))
        return np.where(floats, *either)

    single = among(product, *schema.ONE_PERIOD) | (bond & ~coupon & (given["frequency"] == EMPTY))
    months = chosen("frequency", of_leading("float_frequency", "frequency", EMPTY))
    months = np.where(single, ONCE, months)
    day_count = chosen("day_count", of_leading("day_count", "fixed_day_count", 0))
    swap = among(product, *schema.SWAPS)
    float_months = chosen("float_frequency", np.where(dated, usual("float_frequency"), months))
    undelayed = bond | future | among(product, Product.DEPOSIT)
    # Futures on an overnight rate run over calendar dates, holidays or not.
    roll = np.where(future & daily, Roll.UNADJUSTED, usual("business_day"))
    # A deposit follows its index's own month-end rule, not that of the swaps on it.
    month_end = np.where(among(product, Product.DEPOSIT), ~overnight, usual("end_of_month"))
    return Styles(
        index=index,
        basis_index=basis,
        rate=rate,
        months=months,
        float_months=np.where(swap, float_months, months),
        stub=chosen("stub", Stub.SHORT_FIRST),
        calendar=chosen("calendar", np.maximum(index, 0)),
        roll=chosen("business_day", roll),
        end_of_month=chosen("end_of_month", month_end) == 1,
        spot_lag=chosen("spot_lag", usual("spot_lag")),
        payment_lag=chosen("payment_lag", np.where(undelayed, 0, usual("payment_lag"))),
        day_count=day_count,
        float_day_count=chosen("float_day_count", np.where(swap, usual("day_count"), day_count)),
        lookback=chosen("lookback", usual("lookback") * (daily & ~future)),
        shift=chosen("observation_shift", usual("observation_shift") * daily) == 1,
        lockout=chosen("lockout", usual("lockout") * (daily & ~future)),
        notice=given["notice"],
    )


def _faults(
    styles: Styles, given: dict[str, Codes], product: Codes, indices: Sequence[Index]
) -> list[tuple[Flags, str, str]]:
    dated, basis = styles.index != NONE, styles.basis_index != NONE
    overnight = of_index(indices, "overnight", styles.index) == 1
    daily = (overnight & (styles.rate != Rate.TERM)) | (
        of_index(indices, "overnight", styles.basis_index) == 1
    )
    currencies = np.array([*(index.currency for index in indices), ""])
    crossed = basis & (currencies[styles.index] != currencies[styles.basis_index])
    averaged = (styles.rate == Rate.AVERAGED) | (
        of_index(indices, "averaged", styles.basis_index) == 1
    )
    other_frequency = (given["float_frequency"] != EMPTY) & (
        given["float_frequency"] != styles.months
    )
    # A zero lag or a "no" asks for nothing that a plain trade does not do anyway.
    harmless = {"end_of_month", "spot_lag", "payment_lag", *_OVERNIGHT_ONLY}
    asked = {name: given[name] >= (name in harmless) for name in _DATED_ONLY}
    return [
        *((~dated & asked[name], name, "needs an index; a plain trade has none") for name in asked),
        *((~daily & asked[name], name, "is for overnight rates only") for name in _OVERNIGHT_ONLY),
        (styles.months == EMPTY, "frequency", "is not allowed here; give 1M, 3M, 6M or 1Y"),
        (dated & ~overnight & (styles.rate != Rate.TERM), "rate", "needs an overnight index"),
        (basis & ~among(product, *schema.SWAPS), "basis_index", "is for swaps and swaptions only"),
        (
            (styles.notice > 0) & ~among(product, Product.BERMUDAN),
            "notice",
            "is for a bermudan only",
        ),
        (crossed, "basis_index", "is in another currency than the index"),
        (
            among(product, Product.SWAPTION, Product.BERMUDAN) & averaged,
            "rate",
            "gives an averaged swaption, which has no exact price",
        ),
        (
            among(product, *schema.CAPS) & other_frequency,
            "float_frequency",
            "is for swaps; use frequency",
        ),
    ]
