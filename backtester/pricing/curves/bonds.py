"""Dated bonds: accrued interest, yield, and delivery into a future."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from backtester.dates.business_days import parse_tenor
from backtester.errors import InputError
from backtester.instruments.rates.bonds import FACE, Bill, Bond
from backtester.instruments.rates.futures import BondFuture
from backtester.pricing.curves.yields import yield_risk


class BondAnalytics(NamedTuple):
    """Prices and `pv01` are per 100 of face, and durations in years.

    The yield compounds as often as coupons fall, or yearly if they do not divide the year.
    """

    clean_price: float
    dirty_price: float
    accrued: float
    yield_to_maturity: float
    macaulay_duration: float
    modified_duration: float
    convexity: float
    pv01: float


def accrued_interest(bond: Bond, day: date) -> float:
    """Per 100 of face, since the last coupon date."""
    for period in bond.periods(bond.frequency):
        if period.start <= day < period.end:
            return FACE * bond.coupon * period.years(bond.day_count, day)
    return 0.0


def unpaid_interest(bond: Bond | Bill, day: date) -> float:
    """What a buyer pays on top of the clean price, with any coupon awaiting a business day."""
    if isinstance(bond, Bill):
        return 0.0
    return sum(
        FACE * bond.coupon * payment.period.years(bond.day_count, day)
        for payment in bond.payments
        if payment.day > day and payment.period and payment.period.start < day
    )


def bond_analytics(
    bond: Bond,
    settlement_date: date,
    *,
    clean_price: float | None = None,
    yield_to_maturity: float | None = None,
) -> BondAnalytics:
    """A bond's figures on a settlement date, from its clean price or from its yield."""
    if not isinstance(bond, Bond) or type(settlement_date) is not date:
        raise InputError(
            f"bond_analytics takes a Bond and a date, not a {type(bond).__name__} and "
            f"{settlement_date!r}"
        )
    if (clean_price is None) == (yield_to_maturity is None):
        raise InputError("give either clean_price or yield_to_maturity")
    return _analytics(bond, settlement_date, clean_price, yield_to_maturity, _coupons_a_year(bond))


def _coupons_a_year(bond: Bond) -> int:
    months = parse_tenor(bond.frequency).length
    return 1 if 12 % months else 12 // months


def _analytics(
    bond: Bond, day: date, clean_price: float | None, rate: float | None, compounding: int
) -> BondAnalytics:
    periods = [period for period in bond.periods(bond.frequency) if period.end > day]
    if not periods or day < periods[0].start:
        raise InputError(f"{bond.symbol} runs from {bond.start} to {bond.maturity_date}, not {day}")
    elapsed = -periods[0].years(bond.day_count, day)
    years, amounts = [], []
    for period in periods:
        accrual = period.years(bond.day_count)
        elapsed += accrual
        years.append(elapsed)
        amounts.append(FACE * bond.coupon * accrual)
    amounts[-1] += FACE
    accrued = accrued_interest(bond, day)
    dirty = None if clean_price is None else clean_price + accrued
    risk = yield_risk(years=years, amounts=amounts, compounding=compounding, price=dirty, rate=rate)
    return BondAnalytics(risk.price - accrued, risk.price, accrued, *risk[1:], risk.pv01)


def conversion_factor(future: BondFuture, bond: Bond) -> float:
    """The bond's clean price per 1 of face at the notional coupon, as exchanges round it."""
    rate, delivery, maturity = future.notional_coupon, future.delivery_day, bond.maturity_date
    if maturity <= delivery:
        raise InputError(f"{bond.symbol} matures before {future.symbol} delivers")
    a_year = _coupons_a_year(bond)
    if future.life_in == "days":
        return round(_analytics(bond, delivery, None, rate, a_year).clean_price / FACE, 6)
    months = 12 * (maturity.year - delivery.year) + maturity.month - delivery.month
    if future.life_in == "quarters":
        months -= months % 3
    whole, odd_months = divmod(months, 12 // a_year)
    part, coupon, growth = odd_months * a_year / 12, bond.coupon / a_year, 1 + rate / a_year
    at_next_coupon = coupon + growth**-whole + bond.coupon / rate * (1 - growth**-whole)
    return round(float(at_next_coupon * growth**-part - coupon * (1 - part)), 4)


class Delivery(NamedTuple):
    """A bond delivered into a future. Prices are per 100 of face.

    `invoice_price` is the futures price times the factor, plus accrued interest. `implied_repo` is
    the simple Act/360 return on buying the bond now and delivering it.
    """

    symbol: str
    conversion_factor: float
    invoice_price: float
    gross_basis: float
    implied_repo: float


def deliveries(
    future: BondFuture, futures_price: float, clean_prices: Mapping[Bond, float], settlement: date
) -> list[Delivery]:
    """What delivering each bond brings, the cheapest to deliver first."""
    day, found = future.delivery_day, []
    if settlement >= day:
        raise InputError(f"{future.symbol} delivers on {day}, so a bond must be bought before that")
    for bond, clean in clean_prices.items():
        factor = conversion_factor(future, bond)
        invoice = futures_price * factor + accrued_interest(bond, day)
        cost = clean + accrued_interest(bond, settlement)
        gain, financed_days = invoice - cost, cost * (day - settlement).days
        for period in bond.periods(bond.frequency):
            if settlement < period.end <= day:
                coupon = FACE * bond.coupon * period.years(bond.day_count)
                gain, financed_days = (
                    gain + coupon,
                    financed_days - coupon * (day - period.end).days,
                )
        basis = clean - futures_price * factor
        found.append(Delivery(bond.symbol, factor, invoice, basis, 360 * gain / financed_days))
    return sorted(found, key=lambda delivery: -delivery.implied_repo)
