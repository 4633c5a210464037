from datetime import date, timedelta

import numpy as np

from backtester.dates.compounding import discount_factor, implied_rate
from backtester.hedging.rates import dedicate, offsetting_quantities
from backtester.instruments.rates import Bond, BondFuture
from backtester.pricing.curves.bonds import bond_analytics, conversion_factor, deliveries
from backtester.pricing.curves.quotes import bond_quote
from backtester.pricing.curves.solving import solve_curve
from backtester.pricing.curves.yields import yield_risk
from tests.books.checking import worked

TODAY, BASIS_POINT = date(2001, 3, 1), 1e-4


def flows(coupon, years, face=100):
    times = np.arange(1, years + 1)
    return times, face * (coupon + (times == years))


def present_values(times, amounts, zero_rates, change=0.0):
    rates = np.add(zero_rates[: len(times)], change)
    return amounts * discount_factor(rate=rates, years=times, compounding=1)


def bond(coupon, years, frequency="1Y", **known):
    terms = Bond("B", start=TODAY, maturity=f"{years}Y", coupon=coupon, frequency=frequency)
    return bond_analytics(terms, TODAY, **known)


def on_zeros(coupon, years, zero_rates):
    return bond(coupon, years, clean_price=present_values(*flows(coupon, years), zero_rates).sum())


def price_at(coupon, years, rate):
    return bond(coupon, years, yield_to_maturity=rate).clean_price


@worked("alexander-III.1.4a", "alexander-III.1.4c", "alexander-III.1.7a", "alexander-III.1.8")
def test_price_yield_and_duration(case):
    g = case.given
    found = on_zeros(g.coupon, g.years, g.zero_rates)
    figures = {
        "price": found.clean_price,
        "ytm": found.yield_to_maturity,
        "macaulay": found.macaulay_duration,
        "cash_flow_pvs": present_values(*flows(g.coupon, g.years), g.zero_rates),
    }
    case.check(**{name: figures[name] for name in case.expected})


@worked("alexander-sec-III.1.4.2-yield-shift")
def test_shifted_yield(case):
    g = case.given
    rate = on_zeros(g.coupon, g.years, g.zero_rates).yield_to_maturity
    case.check(prices=[price_at(g.coupon, g.years, rate + shift) for shift in g.yield_shifts])


@worked("alexander-III.1.5")
def test_prices_from_yields(case):
    case.check(prices=[*map(price_at, case.given.coupons, case.given.years, case.given.yields)])


@worked("henaff-4.1-bond-price")
def test_price_from_yield(case):
    case.check(price=price_at(case.given.coupon, case.given.years, vars(case.given)["yield"]))


@worked("henaff-4.2-duration")
def test_duration_estimate(case):
    g, rate = case.given, vars(case.given)["yield"]
    found, shifted = (
        bond(g.coupon, g.years, yield_to_maturity=rate),
        price_at(g.coupon, g.years, rate + g.yield_change),
    )
    case.check(
        price=found.clean_price,
        shifted_price=shifted,
        exact_change=shifted - found.clean_price,
        duration_change=-found.pv01 * g.yield_change / BASIS_POINT,
    )


@worked("alexander-III.1.9a")
def test_convexity_estimate(case):
    g, found = case.given, on_zeros(case.given.coupon, case.given.years, case.given.zero_rates)
    case.check(
        macaulay=found.macaulay_duration,
        modified=found.modified_duration,
        convexity=found.convexity,
        approx_change=g.yield_shift
        * (found.convexity * g.yield_shift / 2 - found.modified_duration),
        exact_change=price_at(g.coupon, g.years, found.yield_to_maturity + g.yield_shift)
        / found.clean_price
        - 1,
    )


@worked("alexander-III.1.10a")
def test_value_duration_and_convexity(case):
    g, durations, convexities = case.given, [], []
    for coupon, years, face in zip(g.coupons, g.years, g.face_amounts, strict=True):
        found = on_zeros(coupon, years, g.zero_rates)
        lower = price_at(coupon, years, found.yield_to_maturity + BASIS_POINT)
        durations.append((found.clean_price - lower) * face / 100)
        convexities.append(found.convexity * found.clean_price * face / 100)
    case.check(
        value_durations=durations,
        value_convexities=convexities,
        net_value_duration=sum(durations),
        net_value_convexity=sum(convexities),
    )


@worked("alexander-III.1.10b")
def test_duration_and_convexity_hedge(case):
    g = case.given
    units = offsetting_quantities(
        exposure=[g.portfolio_value_duration, g.portfolio_value_convexity],
        unit_exposures=[g.unit_value_durations, g.unit_value_convexities],
    )
    case.check(units=units, face_amounts=units * g.unit_face_amounts)


@worked("alexander-III.1.11", "alexander-III.1.12")
def test_semi_annual_bond(case):
    found = bond(case.given.coupon, case.given.years, "6M", clean_price=case.given.price)
    figures = {
        "annual_yield": found.yield_to_maturity,
        "half_year_yield": found.yield_to_maturity / 2,
        "macaulay": found.macaulay_duration,
        "modified": found.modified_duration,
        "convexity": found.convexity,
    }
    case.check(**{name: figures[name] for name in case.expected})


@worked("alexander-III.1.13")
def test_floater_price(case):
    g = case.given
    with_spread, zero = (
        on_zeros(coupon, g.years, g.zero_rates).clean_price for coupon in (g.spread, 0)
    )
    case.check(
        spread_bond=with_spread,
        zero_bond=zero,
        spread_value=with_spread - zero,
        price=100 + with_spread - zero,
    )


@worked("alexander-III.1.14a", "alexander-III.1.14b")
def test_floater_duration(case):
    g, times = case.given, np.arange(1, case.given.years + 1)
    amounts = 100 * (g.spread + (times == 1) * (1 + g.zero_rates[0]))
    found = yield_risk(
        years=times,
        amounts=amounts,
        compounding=1,
        price=present_values(times, amounts, g.zero_rates).sum(),
    )
    figures = dict(zip(("price", "ytm", "macaulay", "modified"), found, strict=False))
    case.check(**{name: figures[name] for name in case.expected})


@worked("alexander-III.1.18a", "alexander-III.1.18b")
def test_pv01_is_the_gain_when_rates_fall(case):
    g = case.given
    payments = flows(g.coupon, g.years, g.face_amount)
    at_yield = [on_zeros(g.coupon, g.years, g.zero_rates).yield_to_maturity] * g.years
    on_curve, on_yield = (
        present_values(*payments, rates, -BASIS_POINT) - present_values(*payments, rates)
        for rates in (g.zero_rates, at_yield)
    )
    figures = {
        "pv01_by_flow": on_curve,
        "pv01": on_curve.sum(),
        "value_duration_by_flow": on_yield,
        "value_duration": on_yield.sum(),
        "bumped_price": present_values(*flows(g.coupon, g.years), g.zero_rates, -BASIS_POINT).sum(),
    }
    case.check(**{name: figures[name] for name in case.expected})


@worked("alexander-III.1.19")
def test_pv01_of_two_payments(case):
    g = case.given
    slopes = [
        yield_risk(years=[years], amounts=[amount], rate=rate, compounding=1).pv01
        for years, amount, rate in zip(g.years, g.cash_flows, g.zero_rates, strict=True)
    ]
    payments = g.years, np.array(g.cash_flows), g.zero_rates
    exact = present_values(*payments, -BASIS_POINT) - present_values(*payments)
    case.check(
        approx_by_flow=slopes,
        approx_total=sum(slopes),
        exact_by_flow=exact,
        exact_total=exact.sum(),
    )


def bootstrapped(years, coupons, prices):
    payments = [
        [*zip(*flows(coupon, int(end)), strict=True)] if coupon else [(end, 100)]
        for end, coupon in zip(years, coupons, strict=True)
    ]
    return solve_curve(
        [bond_quote("", price, each) for price, each in zip(prices, payments, strict=True)]
    ).curve


@worked("alexander-III.1.21")
def test_bootstrap_from_prices(case):
    years = np.array(case.given.maturity_months) / 12
    discount = bootstrapped(years, case.given.coupons, case.given.prices).discount(years)
    simple, annual = (
        implied_rate(discount=discount, years=years, compounding=each) for each in ("simple", 1)
    )
    case.check(discount_factors=discount, zero_rates=np.where(years <= 1, simple, annual))


@worked("henaff-table-5.1")
def test_bootstrap_from_yields(case):
    g = case.given
    curve = bootstrapped(g.years, g.coupons, [*map(price_at, g.coupons, g.years, g.yields)])
    discount = curve.discount(g.years)
    case.check(
        zero_1y=curve.zero_rates(1),
        zero_rates=curve.zero_rates(g.years),
        par_yields=(1 - discount) / discount.cumsum(),
    )


def payment_matrix(g):
    matrix = np.zeros((max(g.years), len(g.years)))
    for column, (coupon, years) in enumerate(zip(g.coupons, g.years, strict=True)):
        matrix[:years, column] = flows(coupon, years)[1]
    return matrix


@worked("henaff-table-4.1")
def test_yield_of_a_portfolio(case):
    g = case.given
    bonds = [
        bond(coupon, years, yield_to_maturity=rate)
        for coupon, years, rate in zip(g.coupons, g.years, g.yields, strict=True)
    ]
    amounts, value = (
        payment_matrix(g) @ g.quantities,
        np.dot([each.clean_price for each in bonds], g.quantities),
    )
    case.check(
        approximate_yield=np.average(
            g.yields, weights=np.multiply([each.pv01 for each in bonds], g.quantities)
        ),
        exact_yield=yield_risk(
            years=np.arange(len(amounts)) + 1, amounts=amounts, price=value, compounding=1
        ).rate,
    )


@worked("henaff-table-6.1")
def test_immunisation(case):
    g, rate = case.given, vars(case.given)["yield"]
    owed = yield_risk(years=[g.liability_years], amounts=[g.liability], rate=rate, compounding=1)
    bonds = [bond(*each, yield_to_maturity=rate) for each in zip(g.coupons, g.years, strict=True)]
    risks = np.transpose([(each.dirty_price, each.pv01) for each in bonds])
    case.check(
        quantities=offsetting_quantities(exposure=[-owed.price, -owed.pv01], unit_exposures=risks)
    )


@worked("henaff-table-6.4", "henaff-6.2-dedication-flat", "henaff-table-6.6")
def test_dedication(case):
    g = case.given
    found = dedicate(
        liabilities=g.liabilities,
        cash_flows=payment_matrix(g),
        prices=[*map(price_at, g.coupons, g.years, g.yields)],
        reinvestment_rate=g.reinvestment_rate,
    )
    owed = yield_risk(years=[1, 2, 3, 4, 5], amounts=g.liabilities, rate=g.yields[0], compounding=1)
    figures = {
        "quantities": found.quantities,
        "cost": found.cost,
        "cash_balances": found.cash,
        "liability_pv": owed.price,
    }
    case.check(**{name: figures[name] for name in case.expected})


def future(delivery, notional_yield=0.06):
    return BondFuture("F", expiry=delivery, deliverables=["B"], notional_coupon=notional_yield)


@worked(
    "alexander-table-III.2.2-2014-08-15",
    "alexander-table-III.2.2-2014-11-15",
    "alexander-table-III.2.2-2015-02-15",
    "alexander-table-III.2.2-2015-08-15",
    "alexander-table-III.2.2-2015-11-15",
    "alexander-table-III.2.2-2016-05-15",
    "alexander-table-III.2.2-2016-11-15",
    "alexander-table-III.2.2-2017-05-15",
    "alexander-table-III.2.2-2017-08-15",
)
def test_conversion_factors(case):
    g = case.given
    note = Bond("B", start=TODAY, maturity=g.maturity, coupon=g.coupon)
    case.check(
        factors=[
            conversion_factor(future(month, g.notional_yield), note) for month in g.delivery_months
        ]
    )


@worked("alexander-III.2.1")
def test_invoice_price(case):
    # The book accrues 90 days of 182, yet counts the bond's life as a whole seven years.
    g, start = case.given, date(2007, 9, 15)
    whole = Bond("B", start=start, maturity=f"{g.years}Y", coupon=g.coupon)
    factor = conversion_factor(future(start, g.notional_yield), whole)
    assert (whole.periods("6M")[0].end - start).days == g.period_days
    [found] = deliveries(
        future(start + timedelta(days=g.accrued_days)), g.futures_price, {whole: 100}, start
    )
    case.check(
        conversion_factor=factor,
        invoice_price=found.invoice_price + g.futures_price * (factor - found.conversion_factor),
    )


@worked("alexander-III.2.14")
def test_hedge_of_the_cheapest_to_deliver(case):
    g = case.given
    [exact] = -offsetting_quantities(
        exposure=[g.face_amount], unit_exposures=[[g.contract_face / g.conversion_factor]]
    )
    contracts = future(TODAY).round_to_lot(exact)
    case.check(optimal_contracts=exact, contracts=contracts, over_hedge=contracts / exact - 1)


@worked("alexander-sec-III.2.6.4-pv01-hedge")
def test_pv01_hedge(case):
    g = case.given
    case.check(
        contracts=-offsetting_quantities(
            exposure=[g.portfolio_pv01], unit_exposures=[[g.futures_pv01]]
        )[0]
    )
