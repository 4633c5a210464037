from dataclasses import replace

import numpy as np

from backtester.pricing import (
    black_76,
    black_scholes,
    implied_dividend_yield,
    implied_forward,
    implied_volatility,
)
from backtester.pricing.smiles import (
    QuadraticSmile,
    VannaVolgaSmile,
    fit_smile,
    implied_probability,
)
from tests.books.checking import worked


@worked("henaff-12.2-implied-otm")
def test_implied_volatility(case):
    g = case.given
    found = implied_volatility(
        right="call",
        spot=g.spot,
        strike=g.strike,
        time=g.years,
        rate=g.rate,
        dividend_yield=g.dividend_yield,
        price=g.call_price,
    )
    case.check(implied_volatility=found)


@worked("alexander-III.4.3-implied")
def test_one_price_at_two_spots(case):
    g = case.given
    found = implied_volatility(
        right="call",
        spot=g.spots,
        strike=g.strike,
        time=g.days / 365,
        rate=g.rate,
        price=g.call_price,
    )
    case.check(implied_vols=found)


@worked("alexander-III.4.2")
def test_futures_options(case):
    g = case.given
    terms = {"forward": g.futures, "time": g.days / 365, "rate": g.rate}
    calls, puts = implied_volatility(
        right=[["call"], ["put"]], strike=g.strikes, price=[g.call_prices, g.put_prices], **terms
    )
    flat = black_76(right="call", strike=5225, volatility=g.flat_vol, **terms).value
    case.check(call_vols=calls, put_vols=puts, call_5225_at_flat_vol=flat)


@worked("alexander-III.5.10")
def test_greeks_at_implied_volatilities(case):
    g = case.given
    terms = {
        "right": g.types,
        "spot": g.spot,
        "strike": g.strikes,
        "time": np.divide(g.days, 365),
        "rate": g.rates,
        "dividend_yield": g.dividend_yields,
    }
    volatility = implied_volatility(**terms, price=g.prices)
    found = black_scholes(**terms, volatility=volatility)
    case.check(
        implied_vols=volatility,
        delta=found.delta,
        gamma=found.gamma,
        theta=found.theta / 365,
        rho=found.rho / 100,
        vega=found.vega / 100,
        position_rho=found.rho / 100 * g.positions,
        position_delta=found.delta @ g.positions,
        position_gamma=found.gamma @ g.positions,
        position_theta=found.theta @ g.positions / 365,
    )


@worked("alexander-T.III.5.10")
def test_yields_from_futures(case):
    g = case.given
    found = implied_dividend_yield(
        spot=g.spot, forward=g.futures, time=np.divide(g.months, 12), rate=g.rates
    )
    case.check(dividend_yields=found)


@worked("henaff-table-14.1-parity")
def test_rate_and_yield_from_parity(case):
    g = case.given
    line = implied_forward(strike=g.strikes, call_price=g.calls, put_price=g.puts, time=g.years)
    payout = implied_dividend_yield(spot=g.spot, forward=line.forward, time=g.years, rate=line.rate)
    case.check(rate=line.rate, dividend_yield=payout)


@worked("henaff-14.2-shimko-digital")
def test_digital_on_a_fitted_parabola(case):
    g = case.given
    line = implied_forward(strike=g.strikes, call_price=g.calls, put_price=g.puts, time=g.years)
    expiry = {"forward": line.forward, "time": g.years}
    quoted = implied_volatility(
        right=[[1], [-1]], strike=g.strikes, price=[g.calls, g.puts], rate=line.rate, **expiry
    )
    smile = fit_smile(strike=g.strikes, volatility=quoted, fit="quadratic", robust=False, **expiry)
    flat = replace(smile, level=smile.volatility(g.digital_strike), skew=0, curvature=0)
    naive, full = (
        line.discount * implied_probability(each, strike=g.digital_strike, **expiry)
        for each in (flat, smile)
    )
    case.check(naive_price=naive, smile_price=full)


@worked("henaff-10.3-binary")
def test_digital_on_a_given_parabola(case):
    g = case.given
    expiry = {"forward": g.spot, "time": g.years}
    smile = QuadraticSmile(level=g.volatility, skew=0, curvature=g.spot**2 / 30000, **expiry)
    flat = replace(smile, curvature=0)
    at_strike = replace(flat, level=smile.volatility(g.strike))
    prices = [
        g.payout * implied_probability(each, strike=g.strike, **expiry)
        for each in (flat, at_strike, smile)
    ]
    case.check(flat_price=prices[0], strike_volatility_price=prices[1], call_spread_price=prices[2])


@worked("henaff-table-10.1-derived")
def test_vanna_volga(case):
    g = case.given
    smile = VannaVolgaSmile(
        forward=g.spot, time=g.years, strikes=g.pillar_strikes, volatilities=g.pillar_volatilities
    )
    case.check(volatilities=smile.volatility(g.strikes))


def published_skew(g):
    quotes = {"strike": g.strikes, "volatility": g.vols}
    return fit_smile(**quotes, forward=g.base_future, time=1, fit="floating_skew")


@worked("west-fig8.2")
def test_published_skew_in_floating_form(case):
    g = case.given
    skew = published_skew(g)
    case.check(moneyness=np.subtract(skew.moneyness, 1), offset=skew.offsets)


@worked("west-8.2")
def test_floating_skew_on_a_later_day(case):
    g = case.given
    skew = published_skew(g)
    later = replace(
        skew,
        forward=g.future,
        at_the_money=g.atm_vol,
        min_volatility=g.min_vol,
        max_volatility=g.max_vol,
    )
    found = later.volatility(g.strike)
    case.check(vol=found, offset=found - g.atm_vol, leaving=("moneyness",))
