import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from backtester import (
    Future,
    FxForward,
    FxSpot,
    FxSwap,
    InputError,
    MissingDataError,
    Receivable,
    Strategy,
)
from backtester.strategies import DeltaHedge
from tests.building import bars, play, trades
from tests.currencies.markets import EUR, USD, ask, backtest, by_source, cash_moved, path, spot_on

DELIVERY = date(2024, 6, 6)


def forward(**terms):
    return FxForward("F", **{"underlying": "EURUSD", "delivery": DELIVERY, **terms})


class Buy(Strategy):
    def on_start(self, context):
        context.order("F", 1_000_000)


def test_parity_uses_each_currency_s_day_count():
    rates = {
        "USD": {"value": 0.05, "compounding": "simple", "day_count": "act/360"},
        "GBP": {"value": 0.04, "compounding": "simple", "day_count": "act/365"},
    }
    found = ask(
        lambda context: context.forward_rate("GBPUSD", "3M"),
        path(1, spot=1.25, symbol="GBPUSD"),
        pair=FxSpot("GBPUSD", spot_days=0),
        market={"rate": rates},
    )
    assert found == pytest.approx(1.25 * (1 + 0.05 * 92 / 360) / (1 + 0.04 * 92 / 365), abs=1e-14)


def test_value_agrees_with_quantlib_curves_from_the_spot_date():
    random, today = np.random.default_rng(5), ql.Date(4, 3, 2024)
    for _ in range(5):
        usd, eur, strike = random.uniform([-0.01, -0.01, 0.9], [0.08, 0.08, 1.3])
        days = int(random.integers(3, 900))
        dollars, euros = (ql.FlatForward(today, rate, ql.Actual365Fixed()) for rate in (usd, eur))
        spot_date, end = ql.TARGET().advance(today, 2, ql.Days), today + days
        today_rate = 1.1 * dollars.discount(spot_date) / euros.discount(spot_date)
        found = ask(
            lambda context: context.price("F"),
            instruments=[forward(rate=strike, delivery=end.to_date())],
            market={"rate": {"USD": usd, "EUR": eur}},
        )
        expected = today_rate * euros.discount(end) - strike * dollars.discount(end)
        assert found == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(("fill", "spot_date"), [("close", "2024-03-06"), ("next", "2024-03-07")])
@pytest.mark.parametrize("currency", ["USD", "EUR"])
def test_a_forward_costs_nothing_and_delivers_at_its_rate(fill, spot_date, currency):
    result = backtest(Buy(), instruments=[forward()], fill=fill, currency=currency)
    days = (DELIVERY - date.fromisoformat(spot_date)).days
    rate = path().close[int(fill == "next")] * math.exp((USD - EUR) * days / 365)
    assert result.fills.price[0] == 0
    assert result.table("fixings").value.tolist() == pytest.approx([rate])
    assert cash_moved(result) == pytest.approx({"EUR": 1e6, "USD": -1e6 * rate}, abs=1e-6)
    assert result.fills.time.iloc[-1].date() == DELIVERY
    assert result.attribution.query("source == 'unexplained'").amount.abs().max() < 1e-6


def test_covered_euros_earn_the_dollar_rate():
    result = backtest(
        instruments=[forward()],
        pair=FxSpot("EURUSD", spot_days=0),
        cash={"EUR": 1e6 * math.exp(-EUR * 94 / 365)},
        positions={"F": -1e6},
        end=DELIVERY,
    )
    equity = result.equity
    years = (equity.time - equity.time[0]).dt.days / 365
    np.testing.assert_allclose(equity.equity, equity.equity[0] * np.exp(USD * years), rtol=1e-12)
    assert result.risk.query("underlying == 'EURUSD'").delta.abs().max() < 1e-6


def test_an_odd_amount_delivers_whole_on_a_day_with_no_price():
    data = path()[lambda frame: frame.time != DELIVERY]
    result = backtest(
        data=data, instruments=[forward(rate=1.2, lot=0.01)], positions={"F": 1000.37}
    )
    premium = 1000.37 * result.fills.price[0]
    assert cash_moved(result) == pytest.approx({"EUR": 1000.37, "USD": -1.2 * 1000.37 - premium})


def test_a_swap_exchanges_twice_and_leaves_the_points():
    swap = FxSwap("F", underlying="EURUSD", near_delivery=date(2024, 3, 6), delivery=DELIVERY)
    result = backtest(Buy(), instruments=[swap])
    points = 1.1 * math.expm1((USD - EUR) * 92 / 365)
    assert cash_moved(result) == pytest.approx({"EUR": 0, "USD": -1e6 * points}, abs=1e-6)
    euros = result.journal.query(
        "account == 'cash' and currency == 'EUR' and description != 'interest'"
    )
    assert euros.amount.tolist() == [-1e6, 1e6]
    assert euros.time.dt.date.tolist() == [swap.near_delivery, DELIVERY]
    assert abs(by_source(result)["unexplained"]) < 1e-6


def test_costs_fall_on_the_notional_and_are_the_pair_s():
    costs = {"spread": {"fraction": 2e-4}, "commission": {"fraction": 1e-5}}
    result = backtest(Buy(), path(2), [forward()], execution={"by_symbol": {"EURUSD": costs}})
    assert by_source(result)[["spread", "fees"]].tolist() == pytest.approx([-110, -11])


def test_rate_moves_and_carry_are_told_apart():
    still = path(2, volatility=0)
    rate = still.assign(symbol="R", close=[0.05, 0.06])
    result = backtest(
        data=[still, rate],
        instruments=[forward()],
        positions={"F": 1e6},
        market={"rate": {"USD": {"series": "R", "unit": "decimal"}, "EUR": EUR}},
    )
    outright = [
        1.1 * math.exp(carry * days / 365) for carry, days in ((0.03, 92), (0.03, 91), (0.04, 91))
    ]
    carry = 1e6 * (outright[1] - outright[0]) * math.exp(-0.05 * 93 / 365)
    total = 1e6 * (outright[2] - outright[0]) * math.exp(-0.06 * 93 / 365)
    assert by_source(result)[["carry", "rho"]].tolist() == pytest.approx([carry, total - carry])


def test_a_delta_hedge_stays_flat_through_delivery():
    result = backtest(DeltaHedge("EURUSD"), instruments=[forward()], positions={"F": 1e6})
    assert result.risk.delta.abs().max() < 1


def test_a_forward_hedged_in_spot_gains_the_points_up_to_the_spot_date():
    # Spot trades are cash at once, while a forward's points start at the spot date.
    still = path(volatility=0)
    result = backtest(DeltaHedge("EURUSD"), still, [forward()], positions={"F": 1e6}, end=DELIVERY)
    at_delivery = 1.1e6 * (math.exp((USD - EUR) * 94 / 365) - math.exp((USD - EUR) * 92 / 365))
    assert result.pnl == pytest.approx(at_delivery, rel=0.02)


def test_a_future_at_parity_nets_with_spot():
    spot = path(20)
    years = (pd.Timestamp(DELIVERY) - pd.to_datetime(spot.time)).dt.days / 365
    future = spot.assign(symbol="6E", close=spot.close * np.exp((USD - EUR) * years))
    terms = Future("6E", underlying="EURUSD", expiry=DELIVERY, multiplier=125, fractional=True)
    result = backtest(
        DeltaHedge("6E"), [spot, future], [terms], cash=1.1e6, positions={"EURUSD": 1e6}
    )
    years = 25 / 365
    assert result.equity.equity.iloc[-1] == pytest.approx(1.1e6 * math.exp(USD * years), rel=1e-5)


def test_a_receivable_is_starting_equity_and_turns_into_cash():
    invoice = Receivable("INVOICE", currency="EUR", due=DELIVERY)
    result = backtest(instruments=[invoice], positions={"INVOICE": 1e6}, end=DELIVERY)
    value = 1e6 * math.exp(-EUR * 94 / 365)
    first, last = result.equity.iloc[0], result.equity.iloc[-1]
    assert (first.equity, first.cash, first.pnl) == pytest.approx((1.1 * value, 0, 0))
    assert last.equity == last.cash == pytest.approx(1e6 * spot_on(path(), DELIVERY))
    assert result.risk.query("underlying == 'EURUSD'").delta.iloc[0] == pytest.approx(value)
    assert abs(by_source(result)["unexplained"]) < 1e-6
    assert result.risk.query("underlying == 'EUR'").rho.iloc[0] == pytest.approx(-value * 94 / 365)
    assert "INVOICE" not in set(result.risk.underlying)


def test_a_cross_is_priced_and_traded_through_its_legs():
    dollars = path(3).assign(bid=1.0999, ask=1.1001)
    pounds = path(3, symbol="EURGBP").assign(bid=0.8499, ask=0.8501).drop(index=1)

    class BuyPounds(Strategy):
        def on_start(self, context):
            assert context.price("GBPUSD") == pytest.approx(1.1 / 0.85, abs=1e-15)
            context.order("GBPUSD", 1000)

    data = [frame.drop(columns="close") for frame in (dollars, pounds)]
    fills = backtest(BuyPounds(), data, pair=FxSpot("GBPUSD"), fill="next").fills
    assert fills.price.tolist() == pytest.approx([1.1001 / 0.8499])
    assert fills.time[0].date() == date(2024, 3, 6)


def test_a_rate_is_crossed_through_as_many_currencies_as_it_takes():
    data = [
        path(1, spot=level, symbol=name)
        for name, level in (("EURUSD", 1.1), ("EURCZK", 25), ("USDJPY", 150))
    ]
    assert ask(lambda context: context.exchange_rate("CZK", "JPY"), data) == pytest.approx(6.6)


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        (forward(delivery=date(2024, 3, 1)), "F ended at 2024-03-01"),
        (Receivable("F", currency="EUR", due=date(2024, 3, 1)), "F ended at 2024-03-01"),
        (forward(currency="EUR"), "leave its currency out"),
        (forward(underlying="EURGBP"), "declare it as an fx_spot"),
    ],
)
def test_bad_terms_are_refused(contract, message):
    with pytest.raises(InputError, match=message):
        backtest(
            data=[path(3), path(3, symbol="EURGBP")], instruments=[contract], positions={"F": 1}
        )


def test_a_forward_needs_both_rates():
    with pytest.raises(MissingDataError, match="no EUR interest rate"):
        backtest(Buy(), instruments=[forward()], market={"rate": {"USD": USD}})


def test_curves_of_deposits_give_the_money_market_s_forward():
    def curve(index, one_month, three_months):
        return {"type": "curve", "index": index, "deposits": {"1M": one_month, "3M": three_months}}

    rates = {
        "USD": curve("USD-LIBOR-3M", 0.05, 0.055),
        "EUR": curve("EUR-EURIBOR-3M", -0.005, -0.003),
    }
    found = ask(lambda context: context.forward_rate("EURUSD", "3M"), market={"rate": rates})
    assert found == pytest.approx(1.1 * (1 + 0.055 * 92 / 360) / (1 - 0.003 * 92 / 360), abs=1e-10)


def test_a_forward_rate_is_for_a_tenor_a_date_or_its_text():
    rates = ask(lambda c: [c.forward_rate("EURUSD", day) for day in ("3M", DELIVERY, "2024-06-06")])
    assert rates == pytest.approx([1.1 * math.exp((USD - EUR) * 92 / 365)] * 3)
    with pytest.raises(InputError, match="a date or a tenor"):
        ask(lambda context: context.forward_rate("EURUSD", 0.25))


def test_a_misspelt_currency_does_not_pass_for_one_with_no_assets():
    with pytest.raises(InputError, match="not a currency code"):
        ask(lambda context: context.net_assets("eur"))


def test_overnight_is_not_taken_for_the_day_after_spot():
    with pytest.raises(InputError, match="counts from spot"):
        ask(lambda context: context.forward_rate("EURUSD", "ON"))


def test_forwards_dealt_in_a_run_are_forgotten_a_year_after_delivery():
    known = {}

    class Deal(Strategy):
        def on_start(self, context):
            for symbol, year in [("OLD", 2024), ("RECENT", 2025), ("LIVE", 2030)]:
                context.add_instrument(
                    FxForward(symbol, underlying="EURUSD", delivery=date(year, 6, 6))
                )
                context.order(symbol, 1000)

        def on_finish(self, context):
            known.update({name: context.instrument(name) for name in ("F", "RECENT", "LIVE")})
            with pytest.raises(InputError, match="OLD"):
                context.instrument("OLD")

    result = backtest(Deal(), path(450)[::10], instruments=[forward()])
    assert len(known) == 3
    assert [*result.fills.query("symbol == 'OLD'").reason] == ["order", "delivery"]


def test_a_cross_follows_one_leg_for_value_and_waits_for_both_to_fill():
    result = play(
        {0: lambda context: context.order("EURGBP", 1)},
        bars("EURUSD", [1.2, 1.32, 1.32]),
        bars("GBPUSD", [1.5, 1.5], days=[0, 2]),
        instruments=[FxSpot("EURGBP")],
        currency="GBP",
        cash={"EUR": 1000},
    )
    assert result.equity.equity.tolist() == pytest.approx([800, 880, 880])
    assert [time.day for (time,) in trades(result, "time")] == [10]
