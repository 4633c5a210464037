import math
from datetime import date

import numpy as np
import pandas as pd

from backtester import Equity, Future, Futures, PhysicalExposure, Strategy, run
from backtester.hedging.ratios import (
    Beta,
    Legs,
    OneForOne,
    minimum_variance_contracts,
    pnl_deviation,
    position_risk,
)
from backtester.pricing.estimators import betas
from backtester.strategies import FuturesHedge, IndexArbitrage
from backtester.strategies.parts.futures_score import variance_removed
from tests.books.checking import worked
from tests.futures.markets import day, rows


def covariance_of(first, second, correlation):
    between = correlation * first * second
    return np.array([[first**2, between], [between, second**2]])


def leg(units, price):
    return Legs(["X"], *np.array([[units], [1.0], [price]]), np.empty((0, 1)), np.empty((0, 1)))


def held(chain, prices):
    data = rows("F", prices, expiry=date(2023, 3, 13))
    return run(Strategy(), data=[data], instruments=[chain], positions={"F-2023-03-13": 1})


@worked("alexander-sec-III.2.2.1-eurodollar-pnl")
def test_eurodollar(case):
    chain = Futures("F", specification="Eurodollar")
    case.check(pnl=held(chain, [case.given.buy_price, case.given.sell_price]).pnl)


@worked("alexander-sec-III.2.2.5-index-pnl")
def test_index_future(case):
    g = case.given
    result = held(Futures("F", multiplier=g.point_value), [g.buy_price, g.sell_price])
    case.check(notional=result.risk.delta[0] * g.buy_price, pnl=result.pnl)


@worked("kotze-3.15.2")
def test_size_of_a_rand_future(case):
    data = rows("F", [case.given.spot], expiry=date(2023, 3, 13))
    result = run(
        Strategy(),
        data=[data],
        instruments=[Futures("F", specification="USDZAR")],
        positions={"F-2023-03-13": case.given.contracts},
        currency="ZAR",
    )
    case.check(rand_value=result.risk.delta[0] * case.given.spot)


@worked("west-fig7.1")
def test_futures_are_marked_at_the_middle(case):
    g = case.given
    names = [f"F{number}" for number in range(len(g.bid))]
    result = run(
        Strategy(),
        data=[pd.DataFrame({"time": day(0), "symbol": names, "bid": g.bid, "ask": g.offer})],
        instruments=[Future(name, expiry=day(90)) for name in names],
        positions=dict.fromkeys(names, 1),
    )
    case.check(mark=result.positions.price)


@worked("alexander-S.III.5.4.2")
def test_constant_maturity_weights(case):
    g, near_weights = case.given, []

    class Look(Strategy):
        def on_data(self, context):
            target = date.fromisoformat(g.target_dates[len(near_weights)])
            days = (target - context.now.date()).days
            near_weights.append(context.constant_maturity("F", days)[0] - 1)

    data = [
        {"time": today, "symbol": "F", "expiry": expiry, "close": price}
        for today in g.valuation_dates
        for expiry, price in zip(g.contract_expiries, (2.0, 1.0), strict=True)
    ]
    run(Look(), data=[pd.DataFrame(data)], instruments=[Futures("F")])
    case.check(near_weights=near_weights, far_weights=1 - np.array(near_weights))


@worked("alexander-III.2.6")
def test_mispricing_inside_the_band(case):
    g = case.given
    result = run(
        IndexArbitrage("F", fund="I"),
        data=[rows("I", [g.spot]), rows("F", [g.market_futures])],
        instruments=[Equity("I"), Future("F", underlying="I", expiry=day(365 * g.years))],
        market={"rate": {"USD": g.rate}, "dividend_yield": {"I": g.dividend_yield}},
        execution={"fill": "close", "by_symbol": {"I": {"spread": {"fraction": g.band_bp / 1e4}}}},
    )
    mispricing = result.records["basis"].mispricing[0]
    case.check(mispricing_bp=1e4 * mispricing / g.spot, outside_band=len(result.fills))


def one_for_one(quantity, size, spot, future):
    return run(
        FuturesHedge("F", ratio="one_for_one"),
        data=[rows("S", spot), rows("F", future)],
        instruments=[
            PhysicalExposure("E", underlying="S", expiry=day(1)),
            Future("F", expiry=day(9), multiplier=size),
        ],
        positions={"E": quantity},
        execution={"fill": "close"},
        unhedged=True,
    )


@worked("alexander-sec-III.2.5.1-one-for-one")
def test_hedged_purchase(case):
    g = case.given
    end = g.price_at_expiry
    result = one_for_one(-g.quantity, g.contract_size, [g.spot, end], [g.futures, end])
    case.check(contracts=result.records["sizing"].held[0], pnl=result.pnl)


@worked("kotze-exhibit1", "kotze-exhibit2")
def test_hedged_receivable(case):
    g = case.given
    spot, future = [g.spot_entry, g.spot_exit], [g.future_entry, g.future_exit]
    result = one_for_one(g.usd_receivable, g.contract_size, spot, future)
    unhedged, at_first = result.table("unhedged").equity.iloc[-1], g.usd_receivable * g.spot_entry
    assert result.records["sizing"].held[0] == g.contracts
    case.check(
        spot_proceeds=at_first + unhedged,
        futures_pnl=result.pnl - unhedged,
        effective_rate=(at_first + result.pnl) / g.usd_receivable,
        leaving=case.expected.keys() & {"future_minus_spot"},
    )


def commodity_hedges(g):
    """The P&L's covariance, and the contracts one for one and at minimum variance."""
    spot = g.quantity * g.spot * g.spot_vol * math.sqrt(g.years)
    future = g.contract_size * g.futures * g.futures_vol * math.sqrt(g.years)
    covariance = covariance_of(spot, future, g.correlation)
    naive = OneForOne().size(leg(g.quantity, g.spot), leg(g.contract_size, g.futures), {})
    return covariance, naive.contracts, minimum_variance_contracts(covariance)


@worked("alexander-sec-III.2.5.2-heating-oil")
def test_risk_of_a_naive_hedge(case):
    g = case.given
    covariance, naive, best = commodity_hedges(g)
    case.check(
        naive_risk=pnl_deviation(covariance, naive),
        price_hedge_ratio=-best[0] * g.contract_size / g.quantity,
        leaving=("sd_spot", "sd_futures", "covariance"),
    )


@worked("alexander-III.2.7a", "alexander-III.2.8")
def test_minimum_variance_in_whole_contracts(case):
    g = case.given
    covariance, naive, best = commodity_hedges(g)
    found = {
        "unhedged_risk": pnl_deviation(covariance, np.zeros(1)),
        "naive_contracts": -naive.round()[0],
        "naive_risk": pnl_deviation(covariance, naive.round()),
        "naive_position_risk": position_risk(covariance, naive.round(), naive),
        "return_hedge_ratio": -best[0] * g.contract_size * g.futures / (g.quantity * g.spot),
        "optimal_contracts": -best[0],
        "rounded_contracts": -best.round()[0],
        "min_variance_risk": pnl_deviation(covariance, best.round()),
        "min_variance_position_risk": position_risk(covariance, best.round(), best),
    }
    case.check(
        **{name: value for name, value in found.items() if name in case.expected},
        leaving=case.expected.keys() & {"sd_spot", "sd_futures", "covariance"},
    )


@worked("alexander-sec-III.2.5.7-ederington")
def test_variance_removed(case):
    case.check(effectiveness=variance_removed(case.given.hedged_vol, case.given.unhedged_vol))


@worked("alexander-III.2.10")
def test_beta_to_the_future_is_not_beta_to_the_index(case):
    g = case.given
    volatility = g.market_beta / betas(covariance_of(1, g.index_vol, g.corr_portfolio_index))[0]
    covariance = covariance_of(volatility, g.futures_vol, g.corr_portfolio_futures)
    case.check(hedge_ratio=betas(covariance)[0], portfolio_vol=volatility)


@worked("alexander-III.2.11")
def test_contracts_for_a_beta(case):
    g = case.given
    # The book counts the portfolio in units of the index, each worth `portfolio_points`.
    portfolio = leg(g.portfolio_value / g.index, g.portfolio_points)
    (sold,) = (
        -Beta(value=g.hedge_ratio).size(portfolio, leg(g.point_value, g.futures), {}).contracts
    )
    case.check(optimal_contracts=sold, contracts=round(sold), hedged_fraction=round(sold) / sold)


@worked("alexander-III.2.13")
def test_risks_that_a_hedge_leaves(case):
    g = case.given
    a_day = g.domestic_value / math.sqrt(g.days_per_year)
    correlation = g.hedge_ratio * g.futures_vol / g.portfolio_vol
    # The book sizes rounding as a share of the whole portfolio at the future's volatility.
    contract = a_day * g.futures_vol / g.optimal_contracts
    covariance = covariance_of(a_day * g.portfolio_vol, contract, correlation)
    tracking = pnl_deviation(covariance, minimum_variance_contracts(covariance))
    case.check(
        specific_vol=tracking / a_day,
        tracking_risk=tracking,
        position_risk=position_risk(covariance, np.r_[g.contracts], np.r_[g.optimal_contracts]),
        leaving=("fx_risk",),
    )


@worked("alexander-table-III.2.9")
def test_proxy_hedges_of_an_energy_book(case):
    g = case.given
    covariances = [
        covariance_of(g.portfolio_pnl_vol, g.contract_size * volatility, correlation)
        for volatility, correlation in zip(g.futures_pnl_vols, g.correlations, strict=True)
    ]
    best = [minimum_variance_contracts(each) for each in covariances]
    case.check(contracts=-np.ravel(best), hedged_vols=list(map(pnl_deviation, covariances, best)))


@worked("alexander-table-III.2.10")
def test_index_hedge_ratios(case):
    g = case.given
    covariances = map(covariance_of, g.spot_vols, g.futures_vols, g.correlations)
    case.check(hedge_ratios=[betas(each)[0] for each in covariances])
