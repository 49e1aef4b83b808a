"""The periods of indexed trades: calendars, day counts, lags and fixings."""

import numpy as np

from lzkernels.arrays import Codes, Flags, Ints
from lzkernels.interning import intern
from lzrisk.dates.calendars import Roll
from lzrisk.dates.day_counts import year_fractions
from lzrisk.dates.schedules import ScheduleRules, schedules
from lzrisk.days import to_days, to_time
from lzrisk.market.market import Market
from lzrisk.portfolio.overnight import Window, pack_rule
from lzrisk.portfolio.periods import Coupons, Legs, Periods, Settlement
from lzrisk.portfolio.schema import Rate
from lzrisk.portfolio.terms import Shared, Styles


def dated_periods(
    legs: Legs, style: Codes, shared: Shared, market: Market
) -> tuple[Periods, Coupons, Codes]:
    """Also the first day whose fixing each period lacks, or 0."""
    styles, today = shared.styles, market.today
    rules = ScheduleRules(
        legs.months, styles.stub[style], styles.calendar[style], styles.roll[style],
        styles.end_of_month[style],
    )  # fmt: skip
    start, end = to_days(legs.start, today), to_days(legs.end, today)
    leg, start, end = schedules(start, end, rules, shared.calendars)

    # Periods repeat across a book, so all that follows is worked out once for each distinct one.
    paying = intern(
        styles.calendar,
        styles.payment_lag,
        styles.spot_lag,
        styles.lookback,
        styles.shift,
        styles.lockout,
    )[0]
    kind, _ = intern(
        paying[style], legs.day_count, legs.index, legs.rate, legs.settlement, legs.own_dates,
        legs.notice,
    )  # fmt: skip
    period, first = intern(
        (kind.astype(np.int64) << 40)[leg] | (start.astype(np.int64) << 20) | end
    )
    owner = leg[first]
    observer = _Observer(
        legs[owner], styles[style[owner]], start[first], end[first], shared, market
    )
    return observer.periods, Coupons(leg, period), observer.missing


class _Observer:
    """Fills in when and how each period's rate is observed."""

    def __init__(
        self, legs: Legs, styles: Styles, start: Codes, end: Codes, shared: Shared, market: Market
    ) -> None:
        self._legs, self._styles, self._start, self._end = legs, styles, start, end
        self._shared, self._calendars, self._market = shared, shared.calendars, market
        count, today = len(legs), market.today
        pay = self._calendars.advance(styles.calendar, end, styles.payment_lag)
        accrual = year_fractions(legs.day_count, start, end)
        self.missing = np.zeros(count, np.int32)
        self.periods = Periods(
            start=to_time(start, today),
            end=to_time(end, today),
            pay=to_time(np.where(legs.settlement == Settlement.ADVANCE, start, pay), today),
            accrual=accrual,
            settlement=legs.settlement,
            rate=legs.rate,
            index=legs.index,
            observed_start=to_time(start, today),
            observed_end=to_time(end, today),
            observed_accrual=np.ones(count),
            fixing=to_time(start, today),
            known=np.full(count, np.nan),
            daily=np.full(count, -1, np.int32),
        )
        for code in range(len(shared.indices)):
            ours = legs.index == code
            if len(rows := np.flatnonzero(ours & (legs.rate == Rate.TERM))):
                self._observe_term(code, rows)
            if len(rows := np.flatnonzero(ours & (legs.rate > Rate.TERM))):
                self._observe_overnight(code, rows)

    def _observe_term(self, code: int, rows: Ints) -> None:
        index, calendars, today = self._shared.indices[code], self._calendars, self._market.today
        start, end, own = self._start[rows], self._end[rows], self._legs.own_dates[rows]
        # A term rate on an overnight curve is fixed as a spot-starting swap would be.
        lag = self._styles.spot_lag[rows] if index.overnight else index.fixing_lag
        fixing = calendars.adjust(code, Roll.PRECEDING, start)
        fixing = np.where(np.greater(lag, 0), calendars.advance(code, start, -lag), fixing)
        if not index.overnight:
            value_date = calendars.advance(code, fixing, lag)
            maturity = calendars.add_months(code, value_date, index.tenor, end_of_month=True)
            maturity = calendars.adjust(code, index.business_day, maturity)
            start, end = np.where(own, start, value_date), np.where(own, end, maturity)

        notice = self._legs.notice[rows]
        early = ~np.isnan(notice) & (self._legs.settlement[rows] != Settlement.MARGINED)
        fixing = np.where(early, to_days(np.nan_to_num(notice), today), fixing)
        deposit = own & (self._legs.settlement[rows] == Settlement.ARREARS)
        fixing = np.where(deposit, start, fixing)
        self._observe(rows, start, end, fixing)
        self.periods.observed_accrual[rows] = year_fractions(index.day_count, start, end)
        # An overnight index's fixings are one day's rate, never a term's.
        usable = (fixing <= today) & ~deposit & (not index.overnight)
        known = np.where(usable, self._market.fixings_of(index.name).on(fixing), np.nan)
        self.periods.known[rows] = known
        self.missing[rows] = np.where((fixing < today) & np.isnan(known), fixing, 0)

    def _observe_overnight(self, code: int, rows: Ints) -> None:
        index, calendars, styles = self._shared.indices[code], self._calendars, self._styles[rows]
        rule = pack_rule(styles.lookback, styles.shift.astype(np.int32), styles.lockout)
        window = Window.of(calendars, code, rule, self._start[rows], self._end[rows])
        first_rate, last_rate = window.first - window.delay, window.cutoff - window.delay
        first_day = calendars.open_day(code, first_rate)
        delayed = window.delay > 0
        start = np.where(delayed, first_day, window.start)
        end = np.where(
            delayed, calendars.open_day(code, window.last + 1 - window.delay), window.end
        )
        self._observe(rows, start, end, calendars.open_day(code, last_rate))
        self.periods.observed_accrual[rows] = year_fractions(
            index.day_count, window.start, window.end
        )

        # Compounding telescopes to two discount factors, unless something here breaks it.
        today = self._market.today
        whole_days: Flags = (first_day == start) & (calendars.advance(code, end, 0) == end)
        simple = ~delayed & (window.cutoff == window.last) & whole_days & (start > today)
        simple &= self._legs.rate[rows] == Rate.COMPOUNDED
        self.periods.daily[rows] = np.where(simple, -1, rule)

        past = np.arange(
            first_rate.min(), calendars.open_before(code, np.array([today], np.int32))[0]
        )
        published = self._market.fixings_of(index.name).on(calendars.open_day(code, past))
        gaps = np.append(past[np.isnan(published)], np.iinfo(np.int32).max)
        gap = gaps[np.searchsorted(gaps, first_rate)]
        lacking = gap <= last_rate
        self.missing[rows[lacking]] = calendars.open_day(code, gap[lacking])

    def _observe(self, rows: Ints, start: Codes, end: Codes, fixing: Codes) -> None:
        periods, today = self.periods, self._market.today
        periods.observed_start[rows] = to_time(start, today)
        periods.observed_end[rows] = to_time(end, today)
        periods.fixing[rows] = to_time(fixing, today)
