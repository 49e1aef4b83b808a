"""Every coupon that a set of trades still has to pay."""

import dataclasses

import numpy as np

from lzkernels.arrays import Codes, Flags, Floats
from lzrisk.days import INSTANT
from lzrisk.market.market import Market
from lzrisk.portfolio import schema
from lzrisk.portfolio.amortisation import balances
from lzrisk.portfolio.dated import dated_periods
from lzrisk.portfolio.exercises import Exercises, exercises_of
from lzrisk.portfolio.legs import legs_of
from lzrisk.portfolio.periods import DISCOUNT, NO_RATE, Coupons, Legs, Periods, Role, Settlement
from lzrisk.portfolio.plain import plain_periods
from lzrisk.portfolio.schema import Product, Rate, among
from lzrisk.portfolio.terms import NONE, Shared, Terms
from lzrisk.tables.problems import Problems


@dataclasses.dataclass(frozen=True, eq=False)
class Ledger:
    """Trades that have failed or expired have no coupons."""

    legs: Legs
    periods: Periods
    coupons: Coupons
    balance: Floats  # of each coupon
    expired: Flags  # of each trade
    exercises: Exercises


def build_ledger(terms: Terms, shared: Shared, market: Market, problems: Problems) -> Ledger:
    legs = legs_of(terms, shared)
    is_dated = (shared.styles.index != NONE)[terms.style[legs.trade]]
    plain, dated = legs[~is_dated], legs[is_dated]
    periods, coupons = plain_periods(plain, shared.styles.stub[terms.style[plain.trade]])
    missing = np.zeros(len(periods), np.int32)
    if len(dated):
        later, theirs, lacking = dated_periods(dated, terms.style[dated.trade], shared, market)
        if len(plain):
            theirs = Coupons(theirs.leg + len(plain), theirs.period + len(periods))
        periods, coupons = Periods.join([periods, later]), Coupons.join([coupons, theirs])
        legs, missing = Legs.join([plain, dated]), np.concatenate([missing, lacking])
    periods = _with_notices(periods, legs, coupons)
    empty = np.bincount(coupons.leg, minlength=len(legs)) == 0
    problems.add(legs.trade[empty], "end", "leaves no days after the start, once both are adjusted")
    balance = balances(terms, shared.profiles, legs, periods, coupons, problems)

    exercises = exercises_of(terms, shared, market.today, legs, periods, coupons, problems)
    due = _still_due(terms, legs, periods, coupons)
    if (bermudan := among(terms.product, Product.BERMUDAN)).any():
        entry = np.where(bermudan, np.inf, -np.inf)
        np.minimum.at(entry, exercises.trade, exercises.entry - INSTANT)
        due &= periods.start[coupons.period] > entry[legs.trade][coupons.leg]
    _check_fixings(legs, periods, coupons, due, missing, shared, problems)
    if problems.failed.any():
        due &= ~problems.failed[legs.trade][coupons.leg]
    coupons = coupons[due]
    expired = np.ones(len(terms), np.bool_)
    expired[legs.trade[np.bincount(coupons.leg, minlength=len(legs)) > 0]] = False
    exercises = exercises[~problems.failed[exercises.trade]]
    return Ledger(legs, periods, coupons, balance[due], expired & ~problems.failed, exercises)


def _with_notices(periods: Periods, legs: Legs, coupons: Coupons) -> Periods:
    """An exercise sets when a strike or a future is paid; a caplet's expiry, when it fixes."""
    pay, fixing = (
        np.where(periods.settlement == Settlement.MARGINED, 0.0, periods.pay),
        periods.fixing,
    )
    if (noticed := ~np.isnan(legs.notice)).any():
        own = coupons[noticed[coupons.leg]]
        caplet = (legs.role == Role.FLOATING) & (legs.settlement != Settlement.MARGINED)
        fixes, fixing = caplet[own.leg], fixing.copy()
        pay[own.period[~fixes]] = legs.notice[own.leg[~fixes]]
        fixing[own.period[fixes]] = legs.notice[own.leg[fixes]]
    return periods.replace(pay=pay, fixing=fixing)


def _still_due(terms: Terms, legs: Legs, periods: Periods, coupons: Coupons) -> Flags:
    """A flow paid by today is gone, and so is one paid by the expiry of an option on it."""
    # A future lives until its rate is known: through a term rate's fixing day, or to the end.
    lives = np.where(periods.rate == Rate.TERM, periods.fixing + 2.0 * INSTANT, periods.end)
    until = np.where(periods.settlement == Settlement.MARGINED, lives, periods.pay)
    horizon = np.where(among(terms.product, Product.BOND_OPTION), terms.expiry, 0.0)[legs.trade]
    horizon[
        (legs.role == Role.STRIKE) | among(terms.product, Product.FUTURE_OPTION)[legs.trade]
    ] = -np.inf
    horizon[(among(terms.product, *schema.EXERCISED) & (terms.expiry < 0.0))[legs.trade]] = np.inf
    return until[coupons.period] > (horizon + INSTANT)[coupons.leg]


def _check_fixings(
    legs: Legs, periods: Periods, coupons: Coupons, due: Flags, missing: Codes, shared: Shared,
    problems: Problems,
) -> None:  # fmt: skip
    begun = np.minimum(periods.start, periods.fixing) < 0.0
    unfixed = begun & (periods.index == DISCOUNT) & (periods.rate != NO_RATE)
    if not (unfixed.any() or missing.any()):
        return
    bad = coupons[due & (unfixed | (missing > 0))[coupons.period]]
    trade, plain = legs.trade[bad.leg], unfixed[bad.period]
    cause = "puts a floating period under way, and only a trade with an index has fixings"
    problems.add(trade[plain], "start", cause)

    lacking = periods[bad.period[~plain]]
    term_on_overnight = np.array([index.overnight for index in shared.indices], np.bool_)
    term_on_overnight = term_on_overnight[lacking.index] & (lacking.rate == Rate.TERM)
    cause = "has fixed, but an overnight index holds no term fixings; define a term index"
    problems.add(trade[~plain][term_on_overnight], "rate", cause)
    names = np.array([index.name for index in shared.indices], object)[lacking.index]
    dates = missing[bad.period[~plain]].astype("datetime64[D]").astype(str).astype(object)
    basis = legs.role[bad.leg[~plain]] == Role.BASIS
    causes = "needs the " + names + " fixing of " + dates + ", which the market lacks"
    problems.add(trade[~plain][~basis], "index", causes[~basis])
    problems.add(trade[~plain][basis], "basis_index", causes[basis])
