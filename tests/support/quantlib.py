"""The same markets, models and trades in QuantLib, for tests and benchmarks."""

import datetime

import numpy as np
import QuantLib as ql

import lzrisk

TODAY = ql.Date(26, 9, 2025)
MODEL_TIME = ql.Actual365Fixed()
PILLAR_DAYS = np.array([30, 91, 182, 365, 730, 1095, 1825, 2555, 3650, 5475, 7300, 10950, 18250])


def to_quantlib(date):
    return ql.Date(date.day, date.month, date.year)


def zero_rates(level):
    years = PILLAR_DAYS / 365
    return level + 0.008 * np.tanh(years / 6 - 0.5) - 0.0001 * years


def curve_table(level):
    return {"time": PILLAR_DAYS / 365, "zero_rate": zero_rates(level)}


def curve(level, today=TODAY):
    ql.Settings.instance().evaluationDate = today
    discounts = np.exp(-zero_rates(level) * PILLAR_DAYS / 365)
    dates = [today, *(today + int(days) for days in PILLAR_DAYS)]
    return ql.DiscountCurve(dates, [1.0, *discounts], MODEL_TIME)


def handle(level, today=TODAY):
    return ql.RelinkableYieldTermStructureHandle(curve(level, today))


def as_g2(model, discounting):
    """An overdamped LZ model is G2++ with perfectly opposed factors."""
    root = np.sqrt(model.gamma**2 - 4 * model.m * model.kappa)
    slow, fast = (model.gamma - root) / (2 * model.m), (model.gamma + root) / (2 * model.m)
    # QuantLib seeks the boundary in its second factor, within ±1; only the slow one is sure to fit.
    return ql.G2(discounting, fast, model.sigma / root, slow, model.sigma / root, -1.0)


class Plain:
    """Trades with no calendar on a 30/360 clock, where whole months are exact twelfths."""

    def __init__(self, rate):
        self.today, self.clock = ql.Date(1, 1, 2025), ql.Thirty360(ql.Thirty360.BondBasis)
        ql.Settings.instance().evaluationDate = self.today
        years = np.array([1, 2, 3, 5, 10, 20, 45])
        zeros = rate + 0.01 * np.tanh(years / 5)
        dates = [self.today, *(self.after(t) for t in years)]
        built = ql.DiscountCurve(dates, [1.0, *np.exp(-zeros * years)], self.clock)
        self.curve = ql.YieldTermStructureHandle(built)
        self.market = lzrisk.read_market({"time": years, "zero_rate": zeros})

    def after(self, years):
        return self.today + ql.Period(round(12 * years), ql.Months)

    def legs(self, start, end, months):
        tenor, anywhere = ql.Period(months, ql.Months), ql.NullCalendar()
        index = ql.IborIndex(
            "plain",
            tenor,
            0,
            ql.GBPCurrency(),
            anywhere,
            ql.Unadjusted,
            False,
            self.clock,
            self.curve,
        )
        dates = (self.after(start), self.after(end))
        return schedule(*dates, tenor, anywhere, ql.Unadjusted), index

    def swaption(self, payer, start, end, months, strike):
        dates, index = self.legs(start, end, months)
        kind = ql.Swap.Payer if payer else ql.Swap.Receiver
        swap = ql.VanillaSwap(kind, 1.0, dates, strike, self.clock, dates, index, 0.0, self.clock)
        return ql.Swaption(swap, ql.EuropeanExercise(self.after(start)))

    def cap(self, is_cap, start, end, months, strike):
        leg = ql.IborLeg([1.0], *self.legs(start, end, months))
        return (ql.Cap if is_cap else ql.Floor)(leg, [strike])


def schedule(
    start, end, tenor, calendar, roll=ql.ModifiedFollowing, forward=False, month_end=False
):
    rule = ql.DateGeneration.Forward if forward else ql.DateGeneration.Backward
    return ql.Schedule(
        start,
        end,
        ql.Period(tenor) if isinstance(tenor, str) else tenor,
        calendar,
        roll,
        roll,
        rule,
        month_end,
    )


def npv(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()


class Dated:
    """SOFR and Euribor curves with random fixings, on both sides."""

    def __init__(self, asof=datetime.date(2025, 9, 26), fixed_today=False):
        self.asof, self.today = asof, to_quantlib(asof)
        ql.IndexManager.instance().clearHistories()
        levels = {
            "USD-SOFR": 0.04,
            "EUR-ESTR": 0.02,
            "EUR-EURIBOR-6M": 0.024,
            "EUR-EURIBOR-3M": 0.022,
        }
        self.curves = {name: handle(level, self.today) for name, level in levels.items()}
        self.indices = {
            "USD-SOFR": ql.Sofr(self.curves["USD-SOFR"]),
            "EUR-ESTR": ql.Estr(self.curves["EUR-ESTR"]),
            "EUR-EURIBOR-6M": ql.Euribor6M(self.curves["EUR-EURIBOR-6M"]),
            "EUR-EURIBOR-3M": ql.Euribor3M(self.curves["EUR-EURIBOR-3M"]),
        }
        self.settings = {
            "asof": asof,
            "curves": {name: curve_table(level) for name, level in levels.items()},
            "fixings": {name: self._publish(name, levels[name], fixed_today) for name in levels},
        }
        self.market = lzrisk.read_market(self.settings)

    def _publish(self, name, level, fixed_today):
        index = self.indices[name]
        days = index.fixingCalendar().businessDayList(
            self.today - 800, self.today - (not fixed_today)
        )
        rates = np.random.default_rng(1).normal(level, 0.003, len(days))
        index.addFixings(days, list(rates))
        return {"date": [day.to_date() for day in days], "rate": rates}

    def discounting(self, name):
        return self.curves["USD-SOFR" if name == "USD-SOFR" else "EUR-ESTR"]

    def swap(self, index, start, end, strike, spread=0.0, side="payer", frequency="1Y", **terms):
        """`terms` are the trade table's overrides."""
        floats, kind = self.indices[index], ql.Swap.Payer if side == "payer" else ql.Swap.Receiver
        calendar, ends = floats.fixingCalendar(), (to_quantlib(start), to_quantlib(end))
        fixed = schedule(*ends, frequency, calendar)
        if "EURIBOR" in index:
            bond_basis = ql.Thirty360(ql.Thirty360.BondBasis)
            floating = schedule(*ends, floats.tenor(), calendar)
            swap = ql.VanillaSwap(
                kind,
                1.0,
                fixed,
                strike,
                bond_basis,
                floating,
                floats,
                spread,
                ql.Actual360(),
                withIndexedCoupons=True,
            )
        else:
            lag = 2 if index == "USD-SOFR" else 1
            averaged = terms.get("rate") == "averaged"
            fixed_leg = ql.FixedRateLeg(
                fixed, ql.Actual360(), [1.0], [strike], paymentCalendar=calendar, paymentLag=lag
            )
            floating_leg = ql.OvernightLeg(
                [1.0], schedule(*ends, "1Y", calendar), floats, spreads=[spread],
                averagingMethod=ql.RateAveraging.Simple if averaged else ql.RateAveraging.Compound,
                paymentCalendar=calendar, paymentLag=lag, lookbackDays=terms.get("lookback", 0),
                lockoutDays=terms.get("lockout", 0),
                applyObservationShift=terms.get("observation_shift", False),
            )  # fmt: skip
            swap = ql.Swap([fixed_leg, floating_leg], [side == "payer", side != "payer"])
        swap.setPricingEngine(ql.DiscountingSwapEngine(self.discounting(index), False))
        return swap
