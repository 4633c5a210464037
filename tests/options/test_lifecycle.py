from datetime import UTC, date, datetime

import pandas as pd
import pytest

from backtester import Equity, Future, Index, InputError, MissingDataError
from tests.building import bars, day, play, sources, trades
from tests.options.chains import CLOSE, black, held, option

MARKET = {"rate": {"USD": 0.0}, "volatility": {"XYZ": 0.2}}


def hold(positions, *data, instruments, steps=None, market=MARKET, **settings):
    return play(
        steps or {}, *data, instruments=instruments, positions=positions, market=market, **settings
    )


def dated(days, **columns):
    return pd.DataFrame({"time": days, "symbol": "XYZ", **columns})


def ended(result):
    """Symbol, quantity, price and reason of each fill that no order asked for."""
    rows = trades(result, "symbol", "quantity", "price", "reason")
    return [row for row in rows if row[3] != "opening"]


@pytest.mark.parametrize("expiry", [date(2014, 4, 18), date(2014, 4, 19)])
def test_pitfall_14_an_expiry_on_a_holiday_falls_on_the_day_before(expiry):
    data = dated(["2014-04-16", "2014-04-17", "2014-04-21"], close=[100, 103, 110])
    result = hold(
        {"CALL": 1}, data, instruments=[Equity("XYZ", calendar="XNYS"), option(expiry=expiry)]
    )
    assert ended(result) == [("CALL", -1, 3, "expiry")]
    assert result.fills.time.iloc[-1] == datetime(2014, 4, 17, 20, tzinfo=UTC)
    assert held(result) == {}


def test_pitfall_15_the_settlement_style_belongs_to_the_contract():
    data = dated(["2024-03-14", "2024-03-15"], open=[5000, 5020], close=[5000, 4990])
    terms = {"strike": 5000, "expiry": date(2024, 3, 15), "multiplier": 100}
    instruments = [
        Index("XYZ", calendar="XNYS"),
        option("AM", expiry_time="open", **terms),
        option("PM", **terms),
    ]
    result = hold({"AM": 1, "PM": 1}, data, instruments=instruments)
    assert sorted(ended(result)) == [("AM", -1, 20, "expiry"), ("PM", -1, 0, "expiry")]
    assert result.equity.cash.iloc[-1] - result.equity.cash.iloc[0] == pytest.approx(2000)


def test_a_morning_option_takes_the_official_level_and_never_the_close():
    data = dated(["2024-03-14", "2024-03-15", "2024-03-18"], close=[5000, 4990, 4980])
    terms = {"strike": 5000, "expiry": date(2024, 3, 15), "expiry_time": "open"}
    index = Index("XYZ", calendar="XNYS")
    with pytest.raises(MissingDataError, match="opening price of XYZ on 2024-03-15"):
        hold({"CALL": 1}, data, instruments=[index, option(**terms)])
    official = dated(["2024-03-15"], close=[5031]).assign(symbol="SET")
    result = hold(
        {"CALL": 1}, data, official, instruments=[index, option(settlement_series="SET", **terms)]
    )
    assert ended(result) == [("CALL", -1, 31, "expiry")]


def test_a_morning_option_never_settles_on_a_later_days_open():
    data = dated(["2024-03-14", "2024-03-18"], open=[5000, 5100], close=[5000, 5100])
    call = option(strike=5000, expiry=date(2024, 3, 15), expiry_time="open")
    with pytest.raises(MissingDataError, match="opening price"):
        hold({"CALL": 1}, data, instruments=[Index("XYZ", calendar="XNYS"), call])


def test_pitfall_16_an_index_option_settles_on_the_level_or_stops_the_run():
    instruments = [Index("XYZ"), option(days=1, strike=5000, multiplier=100)]
    result = hold({"CALL": 1}, bars(close=[5000, 5050]), instruments=instruments)
    assert result.equity.cash.diff().iloc[-1] == pytest.approx(5000)
    with pytest.raises(
        MissingDataError, match="CALL cannot settle: XYZ has no price on 2024-01-09"
    ):
        hold({"CALL": 1}, bars(close=[5000, 5050], days=[0, 2]), instruments=instruments)


def test_pitfall_17_exercise_delivers_the_future_at_the_strike_with_no_cash_to_spare():
    instruments = [
        Future("XYZ", expiry=day(60), multiplier=50),
        option(days=1, strike=4000, multiplier=50, settlement="physical"),
    ]
    result = hold({"CALL": 2}, bars(close=[4000, 4030, 4020]), instruments=instruments)
    assert held(result, 1) == held(result, 2) == {"XYZ": 2}
    assert result.equity.cash.diff().tolist()[1:] == pytest.approx([2 * 50 * 30, 2 * 50 * -10])


@pytest.mark.parametrize(
    ("right", "quantity", "last", "shares"),
    [
        ("call", 2, 104, 200),
        ("call", -2, 104, -200),
        ("put", 2, 97, -200),
        ("put", -2, 97, 200),
        ("put", 2, 100, 0),
    ],
)
def test_physical_settlement_trades_the_shares_at_the_strike(right, quantity, last, shares):
    contract = option(days=1, right=right, multiplier=100, settlement="physical")
    result = hold(
        {"CALL": quantity}, bars(close=[100, last]), instruments=[Equity("XYZ"), contract]
    )
    assert held(result) == ({"XYZ": shares} if shares else {})
    assert result.equity.cash.diff().iloc[-1] == pytest.approx(-100 * shares)


def before_a_dividend(quote, dividend=0.5):
    data = [
        bars(close=[110, 110, 110 - dividend]),
        bars("CALL", close=[11, quote, quote - dividend]),
        pd.DataFrame(
            {"time": [day(2)], "symbol": "XYZ", "dividend": dividend, "announced": day(-9)}
        ),
    ]
    call = option(multiplier=100, exercise="american", settlement="physical")
    return hold({"CALL": -1}, *data, instruments=[Equity("XYZ"), call])


def test_pitfall_18_a_short_call_is_assigned_before_a_dividend():
    result = before_a_dividend(10.10)
    assert held(result, 1) == {"XYZ": -100}
    assert ("CALL", 1, 10, "assignment") in ended(result)
    assert result.equity.cash.diff().tolist()[1:] == pytest.approx([10_000, -50])


def test_a_call_with_more_time_value_than_the_dividend_is_not_assigned():
    assert held(before_a_dividend(10.60)) == {"CALL": -1}


@pytest.mark.parametrize(("spot", "shares"), [(50, {"XYZ": -1}), (98, {"CALL": 1})])
def test_a_put_is_exercised_only_when_waiting_costs_more_than_it_is_worth(spot, shares):
    put = option(right="put", exercise="american", settlement="physical")
    market = {**MARKET, "rate": {"USD": 0.05}}
    result = hold(
        {"CALL": 1}, bars(close=[100, spot, spot]), instruments=[Equity("XYZ"), put], market=market
    )
    assert held(result) == shares


def test_exercise_on_request():
    steps = {1: lambda context: context.exercise("CALL", 1)}
    american = [Equity("XYZ"), option(exercise="american", settlement="physical")]
    result = hold({"CALL": 3}, bars(close=[100, 104]), instruments=american, steps=steps)
    assert held(result) == {"CALL": 2, "XYZ": 1}
    with pytest.raises(InputError, match="not in the money"):
        hold({"CALL": 3}, bars(close=[100, 99]), instruments=american, steps=steps)
    with pytest.raises(InputError, match="cannot be exercised early"):
        hold(
            {"CALL": 3}, bars(close=[100, 104]), instruments=[Equity("XYZ"), option()], steps=steps
        )


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_margined_option_costs_nothing_and_moves_cash_each_day(exercise):
    instruments = [
        Future("XYZ", expiry=day(60)),
        option(days=2, multiplier=10, premium="margined", exercise=exercise),
    ]
    steps = {0: lambda context: context.order("CALL", 1)}
    result = hold(
        {}, bars(close=[100, 102, 103]), instruments=instruments, steps=steps, execution=CLOSE
    )
    first, second = black(1, 100, 100, 2 / 365, 0.2), black(1, 102, 100, 1 / 365, 0.2)
    assert result.equity.cash.tolist() == pytest.approx(
        [0, 10 * (second - first), 10 * (3 - first)]
    )
    assert result.equity.equity.tolist() == pytest.approx(result.equity.cash.tolist())
    assert "interest" not in sources(result)
