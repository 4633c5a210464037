import math
from datetime import date

import pytest

from backtester import Equity, Future, FxSpot, MissingDataError, Option, Settlement
from tests.building import Script, bars, day, play, sources, trades

CLOSE = {"fill": "close"}
ES = [Future("ES", expiry=day(60), multiplier=50)]


def test_realised_and_unrealised_follow_average_cost_through_a_flip():
    steps = {n: lambda c, q=q: c.order("XYZ", q) for n, q in enumerate([10, 10, -5, -25])}
    equity = play(steps, bars(close=[100, 110, 120, 90, 80]), cash=1000, execution=CLOSE).equity
    assert equity.realised.tolist() == [0, 0, 75, -150, -150]
    assert equity.unrealised.tolist() == [0, 100, 225, 0, 100]
    assert equity.equity.tolist() == [1000, 1100, 1300, 850, 950]


def test_pitfall_01_a_future_can_fall_below_zero():
    crude = [Future("CL", expiry=day(9), multiplier=1000)]
    result = play({}, bars("CL", settle=[18.27, -37.63]), instruments=crude, positions={"CL": 1})
    assert result.pnl == pytest.approx(-55_900)


def test_pitfall_05_variation_margin_moves_cash_and_counts_once():
    script = Script()
    result = play(
        script, bars("ES", settle=[4000, 4010, 3990]), instruments=ES, positions={"ES": 2}
    )
    assert result.equity.cash.tolist() == result.equity.equity.tolist() == [0, 1000, -1000]
    assert [each.amount for each in script.heard(Settlement)] == [0, 1000, -2000]


def test_pitfall_19_the_settlement_beats_the_last_trade():
    data = bars("ES", close=[4000, 4012], settle=[4000, 4010])
    result = play({}, data, instruments=ES, positions={"ES": 1})
    assert result.equity.cash.iloc[-1] == 500
    assert "no_settlement" not in result.notices.kind.tolist()


def test_pitfall_19_a_close_stands_in_with_a_notice_once_a_day():
    times = [day(0), day(1).replace(hour=15), day(1)]
    script = Script()
    result = play(
        script, bars("ES", [4000, 4100, 4012], times=times), instruments=ES, positions={"ES": 1}
    )
    assert [each.amount for each in script.heard(Settlement)] == [0, 600]
    assert result.notices.kind.tolist().count("no_settlement") == 1


def test_a_future_held_to_expiry_closes_at_its_last_settlement():
    future = Future("F", expiry=date(2024, 1, 9), first_notice=date(2024, 1, 8), calendar="XNYS")
    data = bars("F", settle=[10, 12]), bars(close=[1, 1, 1])
    result = play({}, *data, instruments=[future], positions={"F": 3})
    assert trades(result, "quantity", "price", "reason") == [(3, 10, "opening"), (-3, 12, "expiry")]
    assert result.equity.cash.tolist() == [0, 6, 6]
    assert "first_notice" in result.notices.kind.tolist()


def test_an_old_price_never_settles_a_contract():
    data = bars("F", settle=[10, 12]), bars(close=[1, 1, 1, 1])
    with pytest.raises(MissingDataError, match="F cannot settle: F has no price on 2024-01-10"):
        play({}, *data, instruments=[Future("F", expiry=day(2))], positions={"F": 1})


def test_a_final_price_that_is_stamped_later_that_day_is_awaited():
    call = Option("C", underlying="XYZ", right="call", strike=100, expiry=day(1))
    closes = bars(
        close=[100, 107, 90], times=[date(2024, 1, 8), date(2024, 1, 9), date(2024, 1, 10)]
    )
    market = {"rate": {"USD": 0}, "volatility": {"XYZ": 0.2}}
    result = play({}, closes, instruments=[Equity("XYZ"), call], positions={"C": 1}, market=market)
    assert trades(result)[-1] == (-1, 7)


@pytest.mark.parametrize(("cash", "rate"), [(1000, 0.05 - 0.01), (-1000, 0.05 + 0.02)])
def test_cash_compounds_at_its_side_of_the_spread(cash, rate):
    result = play(
        {},
        bars(close=[1, 1, 1], days=[0, 100, 365]),
        cash=cash,
        market={"rate": {"USD": 0.05}},
        financing={"lending_spread": 0.01, "borrowing_spread": {"USD": 0.02}},
    )
    assert sources(result) == pytest.approx({"interest": cash * math.expm1(rate)}, rel=1e-12)


def test_a_new_rate_applies_only_from_when_it_is_known():
    result = play(
        {},
        bars(close=[1, 1, 1], days=[0, 365, 730]),
        bars("RATE", [1, 5, 90], days=[0, 365, 730]),
        cash=100,
        market={"rate": {"USD": {"series": "RATE", "unit": "percent"}}},
    )
    assert result.equity.equity.tolist() == pytest.approx(
        [100, 100 * math.exp(0.01), 100 * math.exp(0.06)]
    )


def test_pitfall_32_borrowed_cash_costs_interest_over_a_weekend():
    rate = {"value": 0.05, "compounding": "simple", "day_count": "act/360"}
    result = play({}, bars(close=[1, 1], days=[4, 7]), cash=-1e6, market={"rate": {"USD": rate}})
    assert result.pnl == pytest.approx(-416.67, abs=0.005)


def test_pitfall_32_a_short_pays_its_borrow_fee():
    short = dict(positions={"XYZ": -10_000}, financing={"borrow_fee": {"XYZ": 0.03}})
    result = play({}, bars(close=[100] * 31), **short)
    assert sources(result) == pytest.approx({"borrow": -2500})


def test_cash_with_no_rate_gets_one_notice():
    result = play({}, bars(close=[1, 1, 1]), cash=5)
    assert result.pnl == 0
    assert trades(result) == []
    assert result.notices[["kind", "symbol"]].to_numpy().tolist() == [["no_rate", "USD"]]


def test_pitfall_31_foreign_profit_is_converted_once():
    result = play(
        {0: lambda c: c.order("SAP", 100), 1: lambda c: c.order("SAP", -100)},
        bars("SAP", [50, 60, 60]),
        bars("EURUSD", [1.10, 1.10, 1.20]),
        instruments=[Equity("SAP", currency="EUR")],
        execution=CLOSE,
    )
    cash = result.journal[result.journal.account == "cash"]
    assert cash.groupby("currency").amount.sum().to_dict() == {"EUR": 1000}
    assert result.equity.equity.tolist() == pytest.approx([0, 1100, 1200])
    assert sources(result) == pytest.approx({"delta": 1100, "fx": 100})


def test_pitfall_31_a_missing_exchange_rate_is_an_error():
    with pytest.raises(MissingDataError, match="from EUR to USD is known at 2024-01-08"):
        play({}, bars(close=[1]), cash={"EUR": 5})


def test_a_cross_rate_goes_through_a_third_currency():
    data = bars(close=[1]), bars("EURUSD", [1.2]), bars("EURGBP", [0.8])
    assert play({}, *data, cash={"GBP": 100}).equity.equity[0] == pytest.approx(150)


def test_a_currency_trade_moves_both_balances_and_each_earns_its_own_rate():
    script = Script(
        {
            0: lambda c: c.order("EURUSD", 1000),
            1: lambda c: (c.cash("EUR"), c.cash("USD"), c.equity),
        }
    )
    result = play(
        script,
        bars("EURUSD", [1.10, 1.20], days=[0, 365]),
        instruments=[FxSpot("EURUSD")],
        market={"rate": {"USD": 0.05, "EUR": 0.01}},
        execution={"fill": "close", "spread": {"points": 0.002}},
    )
    euros, dollars = 1000 * math.exp(0.01), -1101 * math.exp(0.05)
    assert script.answers[1] == pytest.approx((euros, dollars, euros * 1.2 + dollars))
    interest = (euros - 1000) * 1.2 + dollars + 1101
    assert sources(result) == pytest.approx({"fx": 100, "spread": -1, "interest": interest})


def test_a_carried_price_values_a_position_with_one_notice():
    data = bars(close=[10, 12], days=[0, 3]), bars("VIX", [1, 1, 1, 1])
    result = play({}, *data, positions={"XYZ": 1}, market={"rate": {"USD": 0}})
    assert result.positions.price.tolist() == [10, 10, 10, 12]
    assert result.notices.message.tolist() == [
        "XYZ is carried forward from 2024-01-08 21:00:00 UTC"
    ]
