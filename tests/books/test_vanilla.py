import math
from datetime import date

import numpy as np

from backtester.pricing import binomial_tree, black_76, black_scholes, implied_dividend_yield
from tests.books.checking import worked


def years_between(start, end):
    return (date.fromisoformat(end) - date.fromisoformat(start)).days / 365


@worked("henaff-2.2-call", "henaff-9.1-call")
def test_european_call(case):
    terms = vars(case.given).copy()
    case.check(price=black_scholes(right="call", time=terms.pop("years"), **terms).value)


@worked("alexander-III.3.6")
def test_uncertain_volatility_adds_volga(case):
    g = case.given
    put = black_scholes(
        right="put", spot=g.spot, strike=g.strike, time=g.days / 365, rate=g.rate, volatility=g.vol
    )
    case.check(bsm_price=put.value, adjusted_price=put.value + g.stdev_of_vol**2 * put.volga / 2)


@worked("alexander-III.3.7")
def test_greeks_in_desk_units(case):
    g = case.given
    put = black_scholes(
        right=g.type,
        spot=g.spot,
        strike=g.strike,
        time=g.days / 365,
        rate=g.rate,
        dividend_yield=g.dividend_yield,
        volatility=g.vol,
    )
    per_point = {name: getattr(put, name) / 100 for name in ("vega", "rho", "vanna", "volga")}
    case.check(
        price=put.value, delta=put.delta, gamma=put.gamma, theta=put.theta / 365, **per_point
    )


@worked("alexander-III.3.8-greeks")
def test_currency_options(case):
    g = case.given
    found = black_scholes(
        right=g.types,
        spot=g.spot,
        strike=g.strikes,
        time=np.divide(g.days, 365),
        rate=g.domestic_rate,
        dividend_yield=g.foreign_rate,
        volatility=g.vol,
    )
    case.check(
        price=found.value, delta=found.delta, gamma=found.gamma, vega=found.vega, volga=found.volga
    )


@worked("kotze-6.10.4-call")
def test_currency_call_with_annual_rates(case):
    g = case.given
    call = black_scholes(
        right="call",
        spot=g.spot,
        strike=g.strike,
        time=years_between(g.value_date, g.expiry),
        rate=math.log1p(g.domestic_rate_annual),
        dividend_yield=math.log1p(g.foreign_rate_annual),
        volatility=g.vol,
    )
    case.check(call=call.value)


@worked("west-table7.1")
def test_margined_futures_options(case):
    g = case.given
    found = black_76(
        right=["call", "put"],
        forward=g.future,
        strike=g.strike,
        rate=0.09,
        volatility=g.vol,
        time=years_between(g.value_date, g.expiry),
        margined=True,
    )
    call, put = found.value
    case.check(
        call=call,
        put=put,
        call_rand=round(call * g.multiplier),
        put_rand=round(put * g.multiplier),
        N_d1=found.delta[0],
        N_d2=(g.future * found.delta[0] - call) / g.strike,
        leaving=("d1", "d2", "future_rand"),
    )


@worked("henaff-7.1-one-period")
def test_one_period_replication(case):
    g = case.given
    call = binomial_tree(
        right="call",
        spot=g.spot,
        strike=g.strike,
        time=1,
        rate=math.log1p(g.period_rate),
        factors=(g.up_price / g.spot, g.down_price / g.spot),
        steps=1,
    )
    case.check(price=call.value, delta=call.delta, riskless_portfolio_pv=g.spot - 2 * call.value)


def call_on_given_tree(g, spot, steps, **terms):
    return binomial_tree(
        right="call",
        spot=spot,
        strike=g.strike,
        time=steps,
        rate=math.log1p(g.period_rate),
        factors=(g.up, g.down),
        steps=steps,
        **terms,
    ).value


@worked("henaff-7.3-two-period")
def test_two_periods(case):
    g = case.given
    up, down = call_on_given_tree(g, [g.spot * g.up, g.spot * g.down], 1)
    price = call_on_given_tree(g, g.spot, g.periods)
    chance = (price * (1 + g.period_rate) - down) / (up - down)
    case.check(price=price, value_up=up, value_down=down, up_probability=chance)


@worked("henaff-7.4-american")
def test_american_call_before_a_dividend(case):
    g = case.given

    def value(spot, steps, exercise):
        dividends = [(steps, g.dividend_at_period_2)]
        return call_on_given_tree(
            g, spot, steps, exercise=exercise, dividends=dividends, dividend_model="drop"
        )

    case.check(
        american=value(g.spot, 2, "american"),
        european=value(g.spot, 2, "european"),
        american_up=value(g.spot * g.up, 1, "american"),
        american_down=value(g.spot * g.down, 1, "american"),
    )


@worked("henaff-7.6-crr-derived")
def test_tree_convergence(case):
    g = case.given
    terms = {
        "right": "call",
        "spot": g.spot,
        "strike": g.strike,
        "time": g.years,
        "rate": g.rate,
        "volatility": g.volatility,
    }
    low, high = np.transpose([binomial_tree(**terms, steps=steps).value for steps in g.steps])
    case.check(crr_strike_100=low, crr_strike_110=high, black_scholes=black_scholes(**terms).value)


@worked("west-11.6-fixed")
def test_call_struck_at_a_forward_debt(case):
    g = case.given
    forward = g.spot * math.exp(g.rate_continuous * g.years)
    debt = (g.debt / g.spot - g.dividend_fraction) * forward
    market = {"time": g.years, "rate": g.rate_continuous}
    payout = implied_dividend_yield(
        spot=g.spot, forward=forward * (1 - g.dividend_fraction), **market
    )
    terms = {"right": "call", "strike": debt, "volatility": g.vol, **market}
    case.check(
        forward_debt=debt,
        dividend_yield=payout,
        fixed_strike_tree=binomial_tree(
            spot=g.spot * (1 - g.dividend_fraction), steps=2, **terms
        ).value,
        black_scholes=black_scholes(spot=g.spot, dividend_yield=payout, **terms).value,
    )
