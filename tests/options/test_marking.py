import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from backtester import Equity, Future, InputError, MissingDataError
from backtester.strategies import DeltaHedge
from tests.building import bars, day, notices, play, sources
from tests.options.chains import (
    CLOSE,
    LISTED,
    NO_RATE,
    ask,
    black,
    chain,
    greeks,
    held,
    listed,
    option,
)

MARKET = {"rate": {"USD": 0.0}, "volatility": {"XYZ": 0.2}}
SHARE = Equity("XYZ", fractional=True)


def first_marks(contract, *data, market=MARKET, underlying=SHARE):
    result = play(
        {}, *data, instruments=[underlying, contract], positions={"CALL": 1}, market=market
    )
    return result.positions.iloc[0], result.risk.iloc[0]


def test_a_quoted_option_has_the_greeks_of_its_own_volatility():
    price = black(1, 100, 100, 30 / 365, 0.35)
    position, risk = first_marks(
        option(), bars(close=[100]), bars("CALL", bid=[price - 0.1], ask=price + 0.1)
    )
    assert (position.price, position.price_source) == (pytest.approx(price), "quote")
    assert [risk.delta, risk.gamma, risk.vega] == pytest.approx(greeks(1, 100, 100, 30 / 365, 0.35))


def test_yesterdays_quote_gives_way_to_the_model():
    data = [bars(close=[100, 105]), bars("CALL", close=[3.0])]
    result = play({}, *data, instruments=[SHARE, option()], positions={"CALL": 1}, market=MARKET)
    assert result.positions.price_source.tolist() == ["quote", "model"]
    assert result.positions.price.tolist() == pytest.approx([3, black(1, 105, 100, 29 / 365, 0.2)])


def test_pitfall_23_a_quote_below_intrinsic_value_is_hedged_at_the_fallback():
    data = [bars(close=[120]), bars("CALL", close=[19.90])]
    settings = {"instruments": [SHARE, option()], "positions": {"CALL": -1}, "execution": CLOSE}
    result = play(DeltaHedge("XYZ"), *data, market=MARKET, **settings)
    assert held(result)["XYZ"] == pytest.approx(greeks(1, 120, 100, 30 / 365, 0.2)[0])
    assert result.positions.set_index("symbol").price["CALL"] == pytest.approx(19.90)
    assert "below intrinsic value" in notices(result, "no_implied_volatility")[0]
    with pytest.raises(MissingDataError, match=r"below intrinsic value.*market\.volatility"):
        play(DeltaHedge("XYZ"), *data, market=NO_RATE, **settings)


def test_pitfall_23_in_a_chain_the_fallback_is_its_surface():
    quotes = chain([100])
    quotes.loc[(quotes.strike == 90) & (quotes.right == "call"), ["bid", "ask"]] = 9.8, 9.9
    symbol = listed(90, "C", 90)
    result = play(
        {}, bars(close=[100]), quotes, instruments=LISTED, positions={symbol: 1}, market=NO_RATE
    )
    assert result.risk.delta[0] == pytest.approx(greeks(1, 100, 90, 90 / 365, 0.22)[0])
    assert len(notices(result, "no_implied_volatility")) == 1


def test_an_american_quote_is_inverted_by_the_american_model():
    today, count = ql.Date(8, 1, 2024), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(95.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.08, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, count)),
    )
    put = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 100.0), ql.AmericanExercise(today, today + 365)
    )
    put.setPricingEngine(ql.BinomialVanillaEngine(process, "lr", 2001))
    contract = option(days=365, right="put", exercise="american")
    data = [bars(close=[95]), bars("CALL", close=[put.NPV()])]
    _, risk = first_marks(contract, *data, market={"rate": {"USD": 0.08}})
    assert [risk.delta, risk.gamma] == pytest.approx([put.delta(), put.gamma()], rel=2e-3)


def test_a_negative_future_needs_the_normal_model():
    future, call, data = (
        Future("XYZ", expiry=day(400)),
        option(days=365, strike=-5),
        bars(close=[-5.0]),
    )
    market = {**NO_RATE, "volatility": {"XYZ": {"type": "normal", "value": 20}}}
    position, risk = first_marks(call, data, market=market, underlying=future)
    assert [position.price, risk.delta] == pytest.approx([20 / math.sqrt(2 * math.pi), 0.5])
    _, risk = first_marks(call, data, bars("CALL", close=[4.0]), market=market, underlying=future)
    assert risk.gamma == pytest.approx(1 / (2 * math.pi * 4))
    with pytest.raises(InputError, match='type "normal"'):
        first_marks(call, data, underlying=future)


def dividend(amount, ex_day):
    return pd.DataFrame(
        {"time": [day(ex_day)], "symbol": "XYZ", "dividend": amount, "announced": day(-5)}
    )


def test_a_declared_dividend_lowers_the_forward():
    market = {**MARKET, "rate": {"USD": 0.05}}
    position, _ = first_marks(
        option(days=73), bars(close=[100, 100], days=[0, 40]), dividend(2, 36), market=market
    )
    forward = (100 - 2 * math.exp(-0.05 * 36 / 365)) * math.exp(0.05 * 0.2)
    assert position.price == pytest.approx(black(1, forward, 100, 0.2, 0.2, rate=0.05))


def test_a_hedging_volatility_changes_greeks_by_expiry_too():
    def question(context):
        return [
            context.greeks("XYZ", volatility=0.4, expiry_days=days).vega
            for days in ((0, 30), (30, 1e3))
        ]

    instruments = [SHARE, option(), option("FAR", days=200)]
    found, _ = ask(
        question, instruments=instruments, positions={"CALL": 2, "FAR": -1}, market=MARKET
    )
    assert found == pytest.approx(
        [2 * greeks(1, 100, 100, 30 / 365, 0.4)[2], -greeks(1, 100, 100, 200 / 365, 0.4)[2]]
    )


def test_pitfall_26_a_hedged_call_earns_gamma_less_theta():
    result = play(
        DeltaHedge("XYZ"),
        bars(close=[100, 102]),
        instruments=[SHARE, option()],
        positions={"CALL": 1},
        market=MARKET,
        execution=CLOSE,
    )
    assert result.equity.pnl.sum() == pytest.approx(0.0998, abs=5e-5)
    assert sources(result) == pytest.approx(
        {"gamma": 0.1391, "theta": -0.0381, "unexplained": -0.0011}, abs=5e-5
    )


def test_each_term_matches_a_bumped_derivative():
    def value(spot=100.0, days=180.0, volatility=0.2, rate=0.03):
        return black(1, spot * math.exp(rate * days / 365), 110, days / 365, volatility, rate)

    def slope(function, name, at, step):
        return lambda **rest: (
            (function(**{name: at + step}, **rest) - function(**{name: at - step}, **rest))
            / (2 * step)
        )

    by_spot, by_volatility = slope(value, "spot", 100, 1e-2), slope(value, "volatility", 0.2, 1e-4)
    expected = {
        "delta": by_spot() * 2,
        "gamma": (value(spot=100.01) - 2 * value() + value(spot=99.99)) / 1e-4 * 2**2 / 2,
        "vega": by_volatility() * 0.03,
        "theta": -slope(value, "days", 180, 1e-2)(),
        "rho": slope(value, "rate", 0.03, 1e-5)() * 0.002,
        "vanna": slope(by_spot, "volatility", 0.2, 1e-4)() * 2 * 0.03,
        "volga": (value(volatility=0.2001) - 2 * value() + value(volatility=0.1999))
        / 1e-8
        * 0.03**2
        / 2,
    }
    expected["unexplained"] = value(102, 179, 0.23, 0.032) - value() - sum(expected.values())
    data = [bars(close=[100, 102]), bars("VOL", [0.2, 0.23]), bars("RATE", [0.03, 0.032])]
    market = {
        "rate": {"USD": {"series": "RATE", "unit": "decimal"}},
        "volatility": {"XYZ": {"series": "VOL"}},
    }
    call = option(days=180, strike=110)
    result = play(
        {}, *data, instruments=[SHARE, call], positions={"CALL": 1}, market=market, cash=value()
    )
    assert sources(result) == pytest.approx(expected, abs=1e-6)


def test_the_drop_on_an_ex_date_is_no_gamma_and_no_loss():
    data = [bars(close=[100, 97]), dividend(3, 1)]
    result = play(
        DeltaHedge("XYZ"),
        *data,
        instruments=[SHARE, option()],
        positions={"CALL": -1},
        market=MARKET,
        execution=CLOSE,
    )
    decay = black(1, 97, 100, 30 / 365, 0.2) - black(1, 97, 100, 29 / 365, 0.2)
    assert result.equity.pnl.sum() == pytest.approx(decay)
    assert sources(result).keys() == {"theta", "unexplained"}
    assert sources(result)["theta"] == pytest.approx(decay, rel=0.01)


def test_dealing_at_the_ask_is_spread_and_fees_and_nothing_else():
    steps = {0: lambda context: context.order(listed(30, "C", 100), 4)}
    execution = {**CLOSE, "commission": {"per_unit": 0.25}}
    result = play(
        steps,
        bars(close=[100]),
        chain([100], half_spread=0.05),
        instruments=LISTED,
        market=NO_RATE,
        execution=execution,
    )
    assert sources(result) == pytest.approx({"spread": -0.2, "fees": -1.0})


def test_the_remainder_shrinks_with_the_cube_of_the_move():
    def remainder(move):
        times = [day(0), day(0) + pd.Timedelta(microseconds=1)]
        data = bars(close=[100, 100 + move], times=times)
        result = play(
            {}, data, instruments=[SHARE, option(strike=105)], positions={"CALL": 1}, market=MARKET
        )
        return sources(result)["unexplained"]

    assert np.log2(remainder(0.2) / remainder(0.1)) == pytest.approx(3, abs=0.05)
