"""The books' exotic options and variance swaps, as contracts wherever there is one."""

import math
from datetime import date

import numpy as np
from scipy.optimize import brentq

from backtester import Equity, Option
from backtester.instruments import exotics as x
from backtester.pricing import black_scholes, digital
from backtester.pricing.exotics.corrections import pillar_strikes
from backtester.pricing.processes import GbmProcess, monte_carlo
from backtester.strategies import StaticHedge
from tests.books.checking import worked
from tests.exotics.desk import Desk, Smiled, bars, day, days, hold, make


def value(g, contract):
    return Desk(contract, g.spot, g.rate, g.dividend_yield, g.vol).value


def plain(g, right, strike, count):
    terms = dict(spot=g.spot, rate=g.rate, dividend_yield=g.dividend_yield, volatility=g.vol)
    return black_scholes(right=right, strike=strike, time=count / 365, **terms).value


def pair_value(g, kind, correlation, **terms):
    second = dict(prices={"Y": g.spots[1]}, volatilities={"Y": g.vols[1]})
    return Desk(
        make(kind, 365 * g.years, second_underlying="Y", **terms),
        g.spots[0],
        volatility=g.vols[0],
        instruments=[Equity("X"), Equity("Y")],
        correlations={"Y": correlation},
        **second,
    ).value


def paid(contract, path):
    fills = hold(contract, bars(path)).fills
    return fills.price.iloc[-1] * contract.multiplier


@worked("alexander-III.3.11")
def test_best_and_worst_of_two(case):
    g = case.given
    best, worst = (
        [pair_value(g, kind, each, right="call", strike=0) for each in g.correlations]
        for kind in (x.BestOfOption, x.WorstOfOption)
    )
    case.check(best=best, worst=worst)


@worked("alexander-III.3.12")
def test_spread_put(case):
    g = case.given
    exact = pair_value(g, x.SpreadOption, g.correlation, right="put", strike=g.strike)
    case.check(exact=exact, leaving=("approximation",))


@worked("alexander-III.3.14")
def test_power_claim(case):
    g = case.given
    terms = dict(right="call", strike=g.strike**g.power, power=g.power, pays="asset")
    case.check(price=value(g, make(x.PowerOption, **terms)))


@worked("alexander-III.3.15")
def test_chooser(case):
    g = case.given
    early, late = (
        value(g, make(x.ChooserOption, g.days_to_expiry, strike=g.strike, choice=day(count)))
        for count in (g.days_to_choice, g.days_to_expiry)
    )
    call = plain(g, "call", g.strike, g.days_to_expiry)
    case.check(chooser=early, chooser_choice_at_expiry=late, call=call)


@worked("alexander-III.3.16")
def test_pay_later(case):
    def worth(premium):
        terms = dict(right="call", strike=case.given.strike, deferred_premium=premium)
        return value(case.given, make(x.PayLaterOption, **terms))

    case.check(premium=brentq(worth, 0, 100))


@worked("alexander-III.3.18")
def test_lookback(case):
    g = case.given
    terms = dict(right="put", strike=g.strike, lowest_so_far=g.minimum_so_far)
    found = value(g, make(x.LookbackOption, g.days, **terms))
    case.check(look_forward_put=found, vanilla_put=plain(g, "put", g.strike, g.days))


def continuous_asian(g, **terms):
    """Fixed in the middle of every four hours."""
    fixings = days((np.arange(-6 * g.days_elapsed, 6 * g.days_remaining) + 0.5) / 6)
    terms.update(fixings=fixings, average_so_far=g.average_so_far)
    return value(g, make(x.AsianOption, g.days_remaining, **terms))


@worked("alexander-III.3.20")
def test_seasoned_geometric_asian(case):
    g = case.given
    asian = continuous_asian(g, right="call", strike=g.strike, average="geometric")
    case.check(asian=asian, vanilla=plain(g, "call", g.strike, g.days_remaining))


@worked("alexander-III.3.21")
def test_seasoned_average_strike(case):
    g = case.given
    asian = continuous_asian(g, right="put", moneyness=g.strike_fraction)
    case.check(asian=asian, vanilla=plain(g, "put", g.vanilla_strike, g.days_remaining))


def swap_payoff(strike, realised, amount):
    swap = make(x.VarianceSwap, 2, strike=strike, multiplier=amount)
    return paid(swap, [100, 100 * math.exp(realised / math.sqrt(252)), 100])


@worked("alexander-III.4.9")
def test_variance_swap_payoff(case):
    g = case.given
    case.check(payoff=swap_payoff(g.strike_vol, g.realised_vol, g.amount_per_variance_point))


@worked("alexander-S.III.4.7.3")
def test_short_variance_loss(case):
    g = case.given
    case.check(loss=swap_payoff(g.strike_vol, g.realised_vol, g.amount_per_variance_point))


def continuous_swap(first, last, **terms):
    """The book's variance is continuous, so the fixings are some ten minutes apart."""
    count = round(144 * (last - first))
    fixings = days(np.linspace(first, last, count + 1)[1:])
    terms.update(start=day(first), fixings=fixings, periods_per_year=count / (last - first) * 365)
    return make(x.VarianceSwap, last, **terms)


@worked("alexander-III.4.10")
def test_seasoned_variance_swap(case):
    g = case.given
    span = -30 * g.months_elapsed, 30 * (g.months_total - g.months_elapsed)
    swap = continuous_swap(*span, strike=g.strike_vol, volatility_so_far=g.realised_vol)
    worth = Desk(swap, rate=g.rate, volatility=g.remaining_swap_vol).value
    case.check(value=worth * g.amount_per_variance_point)


@worked("alexander-III.4.11")
def test_forward_variance(case):
    g = case.given
    levels = Smiled(lambda _, years: np.where(years * 365 < 31, g.near_vol, g.far_vol))
    points = Desk(continuous_swap(g.near_days, g.far_days, strike=0), volatility=levels).value
    strike = math.sqrt(points / 1e4)
    # Squared returns have the drift in them too, which the book leaves out: it adds 6e-9.
    payoff = swap_payoff(round(strike**2, 7) ** 0.5, g.forward_realised_vol, 30_000)
    case.check(forward_vol=strike, payoff=payoff, leaving=("far_amount", "forward_amount"))


@worked("henaff-9.2-matching-binary")
def test_digital_that_matches_a_call(case):
    g = case.given
    terms = dict(right="call", spot=g.spot, time=g.years, rate=g.rate, volatility=g.volatility)
    call = black_scholes(strike=g.strike, **terms)

    def gap(strike):
        unit = digital(strike=strike, **terms)
        return unit.delta / unit.value - call.delta / call.value

    strike = brentq(gap, 100, 200)
    unit = digital(strike=strike, **terms)
    payout = call.value / unit.value
    case.check(strike=strike, payout=payout, gamma=payout * unit.gamma)


@worked("henaff-10.3-vanna-volga")
def test_digital_by_vanna_volga(case):
    g = case.given
    option = make(
        x.DigitalOption, right="call", strike=g.strike, payout=g.payout, smile="vanna_volga"
    )
    desk = Desk(option, volatility=Smiled(lambda strike, _: 0.3 + (strike - 100) ** 2 / 30_000))
    put, _, call = pillar_strikes(desk.parts()[1].law())
    leaving = ("beta", "diagonal_price")
    case.check(full_price=desk.value, put_strike=put, call_strike=call, leaving=leaving)


@worked("kotze-6.2.2")
def test_quoted_digitals(case):
    g = case.given
    option = make(x.DigitalOption, 2, right="call", strike=100, payout=g.payout)
    quotes = bars([g.buy_price, g.sell_price], "E")
    result = hold(option, bars([99, 103, 104]), quotes, positions={"E": g.contracts})
    cost, (_, on_sale, at_expiry) = -result.equity.cash.iloc[0], result.equity.equity
    case.check(
        cost=cost, profit_at_expiry=at_expiry, profit_on_sale=on_sale, return_on_sale=on_sale / cost
    )


@worked("kotze-6.2.3")
def test_call_spreads_for_a_digital(case):
    option = make(x.DigitalOption, right="call", strike=1, payout=case.given.payout)
    runs = (
        hold(option, bars([1]), strategy=StaticHedge("E", width=high - low))
        for low, high in case.given.spreads
    )
    case.check(spread_count=[each.records["legs"].quantity.max() for each in runs])


def rand_value(g, kind, **terms):
    count = (date.fromisoformat(g.expiry) - date.fromisoformat(g.value_date)).days
    rates = math.log1p(g.domestic_rate_annual), math.log1p(g.foreign_rate_annual)
    return Desk(make(kind, count, strike=g.strike, **terms), g.spot, *rates, g.vol).value


@worked("kotze-7.1-rollup")
def test_roll_up_put(case):
    case.check(roll_up_put=rand_value(case.given, x.RollUpPut, levels=case.given.levels))


@worked("kotze-7.1.1-ladder")
def test_ladder_call(case):
    g = case.given
    case.check(ladder_call=rand_value(g, x.LadderOption, right="call", levels=g.rungs))


@worked("kotze-7.1-payoff")
def test_roll_up_payoff(case):
    g = case.given
    case.check(
        vanilla_put=paid(make(Option, 2, right="put", strike=g.strike), g.path),
        roll_up_put=paid(make(x.RollUpPut, 2, strike=g.strike, levels=g.levels), g.path),
    )


@worked("kotze-7.1.1-payoff")
def test_ladder_payoff(case):
    g, terms = case.given, dict(right="call", strike=case.given.strike)
    case.check(
        vanilla_call=paid(make(Option, 2, **terms), g.path),
        ladder_call=paid(make(x.LadderOption, 2, levels=g.levels, **terms), g.path),
    )


@worked("west-11.6-mc")
def test_call_struck_at_a_loan(case):
    g = case.given
    times, rate = np.array([g.dividend_time, g.years]), g.rate_continuous

    def payoff(paths):
        cum_dividend, final = paths.prices[:, :, 0].T
        repaid = g.dividend_fraction * cum_dividend * math.exp(rate * (g.years - g.dividend_time))
        debt = g.debt * math.exp(rate * g.years) - repaid
        return np.maximum(final * (1 - g.dividend_fraction) - debt, 0)

    found = monte_carlo(
        process=GbmProcess(volatility=g.vol),
        times=times,
        forwards=g.spot * np.exp(rate * times),
        payoff=payoff,
        discount=math.exp(-rate * g.years),
    )
    case.check(value=found.value)
