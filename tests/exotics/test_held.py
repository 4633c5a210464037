"""Each contract held to its end in the engine, against payoffs worked out by hand."""

import json
import math
from datetime import date

import numpy as np
import pandas as pd
import pytest

from backtester import (
    Equity,
    Fixing,
    Future,
    FxSpot,
    InputError,
    MissingDataError,
    Option,
    Strategy,
    run_file,
)
from backtester.instruments import exotics as x
from backtester.pricing import black_scholes
from backtester.strategies import DeltaHedge
from tests.exotics.desk import Desk, bars, day, days, hold, make

# Monday to Friday.
X = bars([100, 110, 88, 99, 104], high=[130, 115, 111, 100, 105], low=[70, 99, 85, 87, 98])
Y = bars([50, 51, 49, 47, 48], "Y")
CALL, PUT = dict(right="call", strike=100), dict(right="put", strike=106)
SQUARES = sum(math.log(ratio) ** 2 for ratio in (1.1, 0.8, 99 / 88, 104 / 99))
GEOMETRIC = (110 * 88 * 99 * 104) ** 0.25
INNER = dict(option_right="call", option_strike=100, option_expiry=day(77))
INNER_VALUE = black_scholes(**CALL, spot=104, time=0.2, rate=0, volatility=0.25).value
UP, DOWN = dict(kind="up-and-out", level=115), dict(kind="down-and-in", level=85)

# A start five days ago has three daily fixings behind it, and four to come.
# The contract, its terms, what it pays, and on which day.
HAND_WORKED = [
    (x.DigitalOption, dict(**CALL, payout=7), 7, 4),
    (x.DigitalOption, dict(right="call", strike=104), 0, 4),
    (x.DigitalOption, dict(**PUT, pays="asset", payout=2), 208, 4),
    (x.PayLaterOption, dict(**CALL, deferred_premium=6), -2, 4),
    (x.PayLaterOption, dict(right="put", strike=100, deferred_premium=6), 0, 4),
    (x.PowerOption, dict(right="call", strike=10_000, power=2), 816, 4),
    (x.ChooserOption, dict(strike=106, choice=day(2)), 2, 4),
    (x.ChooserOption, dict(strike=106, choice=day(1)), 0, 4),
    (x.ChooserOption, dict(strike=106, choice=day(-9), chosen="put"), 2, 4),
    (x.CompoundOption, dict(right="call", strike=3, **INNER), INNER_VALUE - 3, 4),
    (x.ForwardStartOption, dict(right="call", start=day(2), moneyness=1.1), 7.2, 4),
    (x.ForwardStartOption, dict(right="put", start=day(1), pays="return"), 6 / 110, 4),
    (x.BarrierOption, dict(**CALL, **UP, rebate=1.5), 1.5, 1),
    (x.BarrierOption, dict(**CALL, **UP, rebate=1.5, rebate_paid_at="expiry"), 1.5, 4),
    (x.BarrierOption, dict(**CALL, **UP, monitoring="daily"), 4, 4),
    (x.BarrierOption, dict(**CALL, kind="up-and-out", level=116), 4, 4),
    (x.BarrierOption, dict(**CALL, kind="down-and-out", level=99, monitoring=days([1, 3])), 0, 3),
    (x.BarrierOption, dict(**PUT, **DOWN, rebate=9), 2, 4),
    (x.BarrierOption, dict(**PUT, **DOWN, rebate=9, monitoring="daily"), 9, 4),
    (x.BarrierOption, dict(**PUT, **DOWN, rebate=9, start=day(2)), 9, 4),
    (
        x.BarrierOption,
        dict(**PUT, kind="up-and-in", level=140, start=day(-9), highest_so_far=141),
        2,
        4,
    ),
    (x.OneTouch, dict(direction="down", level=86, payout=5), 5, 2),
    (x.OneTouch, dict(direction="down", level=86, payout=5, paid_at="expiry"), 5, 4),
    (x.NoTouch, dict(direction="up", level=120, payout=5), 5, 4),
    (x.DoubleNoTouch, dict(lower=84, upper=116, payout=5), 5, 4),
    (x.DoubleNoTouch, dict(lower=86, upper=116, payout=5), 0, 2),
    (x.RollUpPut, dict(strike=100, levels=[105, 112, 120]), 8, 4),
    (x.RollUpPut, dict(strike=100, levels=[105, 112]), 0, 1),
    (x.RollDownCall, dict(strike=100, levels=[90, 80]), 14, 4),
    (x.LadderOption, dict(**CALL, levels=[106, 112, 120]), 12, 4),
    (x.LadderOption, dict(right="put", strike=100, levels=[90, 80]), 10, 4),
    (x.CappedOption, dict(**CALL, cap=103), 3, 4),
    (x.CappedOption, dict(**CALL, cap=112, paid_at="touch"), 12, 1),
    (x.LookbackOption, CALL, 15, 4),
    (x.LookbackOption, dict(**PUT, monitoring="daily"), 18, 4),
    (x.LookbackOption, dict(right="call"), 19, 4),
    (x.LookbackOption, dict(right="put", start=day(-9), highest_so_far=125), 21, 4),
    (x.AsianOption, CALL, 0.25, 4),
    (x.AsianOption, dict(**PUT, average="geometric"), 106 - GEOMETRIC, 4),
    (x.AsianOption, dict(right="call", moneyness=0.8), 104 - 0.8 * 100.25, 4),
    (x.AsianOption, dict(**CALL, fixings=days([-9, -2, 1]), past_fixings=[120, 100]), 10, 4),
    (x.AsianOption, dict(**CALL, start=day(-5), average_so_far=107.25), 3.25, 4),
    (x.RangeAccrual, dict(lower=99, upper=105, payout=8), 4, 4),
    (x.Cliquet, dict(resets=days([1, 2]), floor=-0.05, cap=0.15), 0.2, 4),
    (x.Cliquet, dict(resets=days([1, 2]), cap=0.15, compounded=True), 0.265, 4),
    (x.Cliquet, dict(resets=days([1, 2]), total_cap=0.12), 0.12, 4),
    (x.VarianceSwap, dict(strike=0.2), 1e4 * (63 * SQUARES - 0.04), 4),
    (x.VarianceSwap, dict(strike=0.2, cap=0.5), 2100, 4),
    (x.VarianceSwap, dict(strike=0.2, start=day(3)), 252e4 * math.log(104 / 99) ** 2 - 400, 4),
    (
        x.VarianceSwap,
        dict(strike=0, start=day(-5), volatility_so_far=0.3),
        (2700 + 252e4 * SQUARES) / 7,
        4,
    ),
    (x.VolatilitySwap, dict(strike=0.2), 100 * math.sqrt(63 * SQUARES) - 20, 4),
]


def last_fill(result):
    return result.fills[result.fills.symbol == "E"].iloc[-1]


@pytest.mark.parametrize(("kind", "terms", "paid", "when"), HAND_WORKED)
def test_a_contract_is_paid_its_payoff(kind, terms, paid, when):
    result = hold(make(kind, 4, multiplier=10, **terms), X)
    fill, premium = last_fill(result), result.fills.price.iloc[0]
    assert (fill.time, fill.quantity, fill.price) == (day(when), -1, pytest.approx(paid))
    assert result.equity.cash.iloc[-1] == pytest.approx(10 * (paid - premium))


@pytest.mark.parametrize(
    ("kind", "terms", "paid"),
    [
        (x.ExchangeOption, {}, 8),
        (x.SpreadOption, dict(right="put", strike=11), 3),
        (x.SpreadOption, dict(right="call", strike=-5), 13),
        (x.BestOfOption, dict(right="call", strike=0), 104),
        (x.WorstOfOption, dict(right="put", strike=100), 4),
    ],
)
def test_two_asset_contracts_are_paid_their_payoffs(kind, terms, paid):
    market = {"volatility": {"X": 0.25, "Y": 0.3}, "correlation": {"X": {"Y": 0.5}}}
    contract = make(kind, 4, second_underlying="Y", weights=(1, 2), **terms)
    result = hold(contract, X, Y, instruments=[Equity("X"), Equity("Y")], market=market)
    assert last_fill(result).price == pytest.approx(paid)


def foreign(contract, shares, rates, pair="EURUSD", **settings):
    market = {
        "rate": {"USD": 0.03, "EUR": 0.01},
        "volatility": {"X": 0.25, pair: 0.1},
        "correlation": {"X": {pair: 0.4}},
    }
    instruments = [Equity("X", currency="EUR", fractional=True), FxSpot(pair)]
    rates = bars(np.array(rates) ** (1 if pair == "EURUSD" else -1), pair)
    return hold(contract, shares, rates, instruments=instruments, market=market, **settings)


@pytest.mark.parametrize("pair", ["EURUSD", "USDEUR"])
@pytest.mark.parametrize(
    ("kind", "terms", "paid"), [(x.QuantoOption, dict(fixed_rate=1.5), 6), (x.CompoOption, {}, 30)]
)
def test_foreign_options_are_paid_their_payoffs(kind, terms, paid, pair):
    contract = make(kind, 4, **CALL, **terms, pair=pair, currency="USD")
    result = foreign(contract, X, [1.1, 1.1, 1.2, 1.2, 1.25], pair)
    assert last_fill(result).price == pytest.approx(paid)


def test_a_quanto_is_hedged_in_the_foreign_share():
    contract = make(x.QuantoOption, 4, right="call", strike=10, pair="EURUSD", currency="USD")
    result = foreign(contract, X, [1.25] * 5, strategy=DeltaHedge("X"), execution={"fill": "close"})
    assert result.fills.quantity.iloc[1] == pytest.approx(-1 / 1.25, abs=1e-3)


def test_a_compound_delivers_its_option_at_the_strike():
    result = hold(
        make(x.CompoundOption, 4, right="put", strike=9, settlement="physical", **INNER), X
    )
    assert result.positions.iloc[-1][["symbol", "quantity"]].tolist() == ["E-option", -1]
    assert result.equity.cash.iloc[-1] == pytest.approx(9 - result.fills.price.iloc[0])


def test_pitfall_21_a_knock_out_stays_dead_and_its_hedge_is_unwound():
    class Rebuying(DeltaHedge):
        def on_finish(self, context):
            assert context.price("E") == 0
            context.order("E", 1)

    contract = make(x.BarrierOption, 30, **CALL, kind="down-and-out", level=90)
    result = hold(
        contract, bars([100, 89, 105]), strategy=Rebuying("X"), execution={"fill": "close"}
    )
    assert last_fill(result)[["time", "price", "reason"]].tolist() == [day(1), 0, "knock-out"]
    shares = result.fills[result.fills.symbol == "X"]
    assert shares.time.tolist() == days([0, 1])
    assert shares.quantity.sum() == 0
    assert result.orders.status.iloc[-1] == "rejected"


def test_pitfall_21_a_knock_in_is_the_vanilla_and_its_state_remembers():
    class Comparing(Strategy):
        def on_data(self, context):
            # Only JSON values and the latest bar come through a restart.
            market = context._market
            market.states = json.loads(json.dumps(market.states, allow_nan=False))
            while len(market.bars["X"]) > 1:
                market.bars["X"].popleft()
            context.record("gap", value=context.price("E") - context.price("V"))

    heard = []
    vanilla = Option("V", underlying="X", **CALL, expiry=day(30))
    result = hold(
        make(x.BarrierOption, 30, **CALL, kind="down-and-in", level=90),
        bars([100, 89, 105]),
        strategy=Comparing(),
        instruments=[Equity("X"), vanilla],
        subscribers={Fixing: heard.append},
    )
    gaps = result.records["gap"].value
    assert gaps[0] < -2
    np.testing.assert_allclose(gaps[1:], 0, atol=1e-12)
    assert heard == [Fixing(day(1), "E", "touch", 90)]


def test_an_order_meets_the_touch_within_its_own_bar():
    class Buying(Strategy):
        def on_start(self, context):
            context.order("E", 1)

    contract = make(x.BarrierOption, 4, **CALL, **UP, rebate=1.5)
    assert hold(contract, X, strategy=Buying(), positions={}).fills.price.tolist() == [1.5, 1.5]


def test_the_past_is_read_from_the_bars_before_the_run():
    asian = make(x.AsianOption, 4, **CALL, start=day(0))
    assert last_fill(hold(asian, X, start=day(3))).price == pytest.approx(0.25)
    lookback = make(x.LookbackOption, 4, **CALL, start=day(0))
    assert last_fill(hold(lookback, X, start=day(3))).price == 15


def test_fixings_follow_the_calendar():
    closes = pd.DataFrame({"time": ["2024-03-27", "2024-03-28", "2024-04-01"], "symbol": "X"})
    closes["close"] = [100.0, 104.0, 110.0]
    asian = x.AsianOption("E", underlying="X", **CALL, expiry=date(2024, 4, 1))
    assert last_fill(hold(asian, closes, instruments=[Equity("X", calendar="XNYS")])).price == 7
    with pytest.raises(MissingDataError, match=r"no price on 2024-03-29\. If that is a holiday"):
        hold(asian, closes)


@pytest.mark.parametrize(
    ("contract", "data", "message"),
    [
        (make(x.AsianOption, 4, **CALL), X.drop(2), "E cannot fix: X has no price on 2024-01-03"),
        (make(x.AsianOption, 4, **CALL, start=day(-5)), X, "2023-12-28. It is older than the bars"),
        (make(x.NoTouch, 4, direction="up", level=120, start=day(-5)), X, "Give highest_so_far"),
        (make(x.AsianOption, 4, **CALL, past_fixings=[1, 2]), X, "only 0 of its fixings are due"),
        (make(x.AsianOption, 4, **CALL, average_so_far=90), X, "sum up a past, but it has none"),
        (make(x.AsianOption, 4, **CALL, fixings=days([2, 1])), X, "must rise"),
        (make(x.AsianOption, 4, **CALL, fixings=days([5])), X, "after its expiry"),
        (make(x.DigitalOption, 2, **CALL), X.drop(2), "E cannot settle"),
        (make(x.DigitalOption, 2, **CALL, currency="EUR"), X, "E is in EUR, but X is in USD"),
        (make(x.ChooserOption, 4, strike=1, choice=day(-3)), X, "give the past"),
    ],
)
def test_what_cannot_be_known_is_named(contract, data, message):
    with pytest.raises(InputError, match=message):
        hold(contract, data)


@pytest.mark.parametrize(
    ("kind", "terms", "message"),
    [
        (x.VarianceSwap, dict(strike=20), "write 0.2 for 20%"),
        (x.VarianceSwap, dict(strike=0.2, fixings=days([7])), "give periods_per_year"),
        (x.LadderOption, dict(**CALL, levels=[110, 105]), "levels must rise from the strike"),
        (x.CappedOption, dict(**PUT, cap=110), "cap must fall"),
        (x.DoubleNoTouch, dict(lower=2, upper=1), "lower must be below upper"),
        (
            x.NoTouch,
            dict(direction="up", level=1, monitoring="weekly"),
            '"daily" or a list of dates',
        ),
        (x.ExchangeOption, dict(second_underlying="X"), "different symbols"),
    ],
)
def test_contradictory_terms_are_refused(kind, terms, message):
    with pytest.raises(InputError, match=message):
        make(kind, **terms)


def test_a_future_has_no_drift():
    contract = make(x.BarrierOption, **CALL, kind="up-and-out", level=140)
    future = Desk(contract, rate=0.05, instruments=[Future("X", expiry=day(400))]).greeks
    share = Desk(contract, rate=0.05, dividend_yield=0.05).greeks
    assert (future.value, future.rho) == pytest.approx((share.value, -share.value))
    assert future.dividend_rho == 0


def test_a_currency_pair_yields_the_foreign_rate():
    terms = dict(expiry=day(365), direction="up", level=1.2)
    pair = dict(instruments=[Equity("X"), FxSpot("EURUSD")], prices={"EURUSD": 1.1})
    pair.update(rates={"EUR": 0.02}, volatilities={"EURUSD": 0.1})
    found = Desk(x.OneTouch("E", underlying="EURUSD", **terms), rate=0.05, **pair).greeks
    assert found == Desk(x.OneTouch("E", underlying="X", **terms), 1.1, 0.05, 0.02, 0.1).greeks


def test_a_run_file_holds_exotics(tmp_path):
    X.to_csv(tmp_path / "x.csv", index=False)
    (tmp_path / "run.toml").write_text(
        """
        data = [{ path = "x.csv" }]
        positions = { E = 1 }
        market = { rate = { USD = 0 }, volatility = { X = 0.2 } }
        strategy = { type = "delta_hedge", hedge = "X" }
        [[instrument]]
        type = "equity"
        symbol = "X"
        [[instrument]]
        type = "asian_option"
        symbol = "E"
        underlying = "X"
        right = "call"
        strike = 100
        fixings = [2024-01-02, 2024-01-04]
        expiry = 2024-01-04
        """
    )
    assert last_fill(run_file(tmp_path / "run.toml")).price == 4.5
