from datetime import date

import numpy as np
import pytest

from backtester import InputError, Strategy, run
from backtester.instruments.rates import Bond, BondFuture, RateFuture
from backtester.pricing.curves.bonds import conversion_factor, deliveries
from backtester.pricing.curves.quotes import futures_convexity
from backtester.strategies import RateHedge
from tests.rates.markets import LIBOR, ask, by_source, frame, weekdays

TODAY, DELIVERY = date(2015, 1, 5), date(2015, 3, 31)
SHORT = Bond("SHORT", start=date(2011, 11, 15), maturity="10Y", coupon=0.04)
LONG = Bond("LONG", start=date(2014, 11, 15), maturity="10Y", coupon=0.04)
NOTE = BondFuture("TY", expiry=date(2015, 3, 20), delivery=DELIVERY, deliverables=["SHORT", "LONG"])


def test_a_rate_future_gains_25_a_basis_point_and_is_exposed_to_its_period():
    future = RateFuture("ED", index=LIBOR, expiry=date(2016, 3, 14))
    data = frame(ED={TODAY: 98.0, date(2015, 1, 6): 98.1}, R={TODAY: 0.02, date(2015, 1, 6): 0.019})
    result = run(
        Strategy(),
        data=data,
        instruments=[future],
        positions={"ED": 2},
        market={"rate": {"USD": {"series": "R"}}},
    )
    assert result.pnl == pytest.approx(500)
    # A continuous Act/365 rate is 360/365 of a simple Act/360 one, grown over the period.
    pv01 = 50 * 360 / 365 * np.exp(0.019 * 92 / 365)
    assert -1e-4 * result.risk.query("underlying == 'USD'").rho.iloc[-1] == pytest.approx(pv01)
    assert by_source(result).filter(like="rates_").sum() == pytest.approx(10 * pv01, rel=1e-3)


def test_a_sofr_future_loses_its_risk_as_its_quarter_is_fixed():
    future = RateFuture("SR3", index="USD-SOFR", expiry=date(2023, 6, 20))
    assert (future.reset.start, future.reset.end) == (date(2023, 3, 15), date(2023, 6, 21))
    pv01s = [
        ask(
            lambda context: context.pv01("USD", {"SR3": 1}),
            day,
            series={"SR3": {day: 95}},
            instruments=[future],
            market={"rate": {"USD": 0}},
        )
        for day in (date(2023, 3, 1), date(2023, 5, 3))
    ]
    assert pv01s == pytest.approx(np.array([1, 0.5]) * 25 * 360 / 365)


def test_convexity_of_a_compounded_rate_by_integration():
    volatility, start, end = 0.05, 1.0, 2.0
    # In Ho and Lee's model on a curve of zero, the short rate is a Brownian motion with this mean.
    times = np.linspace(start, end, 1001)[1::2]
    mean = np.mean((volatility * times) ** 2 / 2)
    expected = np.expm1(mean + volatility**2 * np.minimum.outer(times, times).mean() / 2)
    found = futures_convexity(
        rate=expected, start=start, end=end, accrual=1, volatility=volatility, compounded=True
    )
    assert found == pytest.approx(expected, rel=1e-5)


def test_pitfall_29_a_converted_future_shows_no_profit():
    days = weekdays("2023-04-12", "2023-04-19")
    old = RateFuture(
        "ED", index=LIBOR, expiry=date(2023, 12, 18), converts_to="SR3", converts_on=days[2]
    )
    new = RateFuture("SR3", index="USD-SOFR", expiry=date(2024, 3, 19))
    data = frame(ED=dict.fromkeys(days[:3], 95.0), SR3=dict.fromkeys(days, 95.26161))
    result = run(
        Strategy(),
        data=data,
        instruments=[old, new],
        positions={"ED": 3},
        market={"rate": {"USD": 0.05}},
    )
    assert [*result.fills.symbol] == ["ED", "ED", "SR3"]
    assert [*result.fills.price] == pytest.approx([95, 95, 95.26161])
    assert result.equity.pnl.abs().max() < 1e-6


@pytest.mark.parametrize(("rate", "cheapest"), [(0.02, SHORT), (0.10, LONG)])
def test_a_bond_future_follows_its_cheapest_bond(rate, cheapest):
    def question(context):
        bond = {cheapest.symbol: 1}
        return (
            context.deliveries("TY"),
            context.pv01("USD", {"TY": 1}),
            context.pv01("USD", bond),
            context.price(cheapest.symbol),
        )

    market = {"rate": {"USD": rate}}
    *_, dirty = ask(
        question, TODAY, series={"TY": {TODAY: 100}}, instruments=[NOTE, SHORT, LONG], market=market
    )
    factor, growth = conversion_factor(NOTE, cheapest), np.exp(rate * 85 / 365)
    fair = (dirty * growth - 2 * 136 / 181) / factor
    found, pv01, of_bond, _ = ask(
        question,
        TODAY,
        series={"TY": {TODAY: fair}},
        instruments=[NOTE, SHORT, LONG],
        market=market,
    )
    assert found[0].symbol == cheapest.symbol
    assert found[0].implied_repo == pytest.approx((growth - 1) * 360 / 85)
    assert pv01 == pytest.approx(1000 * growth * (of_bond - dirty * 85 / 365 * 1e-4) / factor)


def test_factor_in_days_is_one_at_the_notional_coupon():
    future = BondFuture("FGBL", expiry=date(2015, 3, 10), deliverables=["B"], life_in="days")
    bund = Bond("B", start=date(2014, 3, 10), maturity="10Y", coupon=0.06, frequency="1Y")
    assert conversion_factor(future, bund) == 1
    with pytest.raises(InputError, match="must be bought before"):
        deliveries(future, 100, {bund: 100}, date(2015, 3, 10))


def test_a_bond_future_hedges_its_cheapest_bond():
    days = weekdays("2015-01-05", "2015-01-23")
    rates = dict(
        zip(
            days, 0.02 + np.cumsum(np.random.default_rng(2).normal(0, 1e-3, len(days))), strict=True
        )
    )
    owed = [
        ((each.day.toordinal()), each.amount()) for each in SHORT.payments if each.day > DELIVERY
    ]
    forward = {
        day: sum(
            amount * np.exp(-rate * (due - DELIVERY.toordinal()) / 365) for due, amount in owed
        )
        for day, rate in rates.items()
    }
    prices = {
        day: (each - 2 * 136 / 181) / conversion_factor(NOTE, SHORT)
        for day, each in forward.items()
    }
    unhedged, hedged = (
        run(
            strategy,
            data=frame(R=rates, TY=prices),
            instruments=[NOTE, SHORT, LONG],
            positions={"SHORT": 1e6},
            market={"rate": {"USD": {"series": "R"}}},
            execution={"fill": "close"},
        )
        for strategy in (Strategy(), RateHedge(hedges=["TY"]))
    )
    assert hedged.equity.pnl.std() < unhedged.equity.pnl.std() / 200
    assert abs(by_source(hedged).get("basis", 0)) < 1e-3
