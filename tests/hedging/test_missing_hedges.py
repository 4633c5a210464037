"""A hedge that cannot be made is never silent."""

import dataclasses

import pytest

from backtester import Equity, Future, Futures
from backtester.strategies import DeltaHedge, FuturesRoll, GreekHedge, HoldStructure
from tests.building import bars, day, notices, play
from tests.options.chains import LISTED, NO_RATE, chain, listed, option

STRATEGIES = [DeltaHedge, lambda hedge: GreekHedge(greeks=["delta"], hedges=[hedge])]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_hedge_that_is_never_quoted(strategy):
    result = play(
        strategy(listed(30, "C", 101)),
        bars(close=[100.0, 100.0]),
        chain([100.0, 100.0]),
        instruments=LISTED,
        market=NO_RATE,
        positions={listed(90, "P", 100): -10},
    )
    assert notices(result, "unhedged") == [
        "XYZ was never hedged: no hedge of it had a price to deal at"
    ]


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("option_days", "count"), [(30, 1), (1, 0)])
def test_a_hedge_that_expires_first(strategy, option_days, count):
    result = play(
        strategy("F"),
        bars(close=[100.0] * 4),
        bars("F", settle=[100.0] * 2),
        instruments=[
            Equity("XYZ"),
            Future("F", underlying="XYZ", expiry=day(1)),
            option(days=option_days),
        ],
        market={**NO_RATE, "volatility": {"XYZ": 0.2}},
        positions={"CALL": -10},
        execution={"fill": "close"},
    )
    assert notices(result, "unhedged") == ["F has expired before the positions it hedges"] * count


@pytest.mark.parametrize(
    ("strategy", "kind"),
    [
        (DeltaHedge("XYZ", sell={"right": "put", "days": 30}), "no_options"),
        (
            GreekHedge(greeks=["delta"], hedges=["XYZ"], sell={"right": "put", "days": 30}),
            "no_options",
        ),
        (HoldStructure("XYZ", structure="straddle", days=30), "no_options"),
        (FuturesRoll("CL", quantity=1), "no_contract"),
    ],
)
def test_a_strategy_whose_chain_is_never_quoted_says_so(strategy, kind):
    instruments = [*LISTED, Futures("CL")]
    result = play(strategy, bars(close=[100.0] * 2), instruments=instruments, market=NO_RATE)
    assert notices(result, kind)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_booking_is_hedged_without_waiting_for_the_rule(strategy):
    result = play(
        dataclasses.replace(strategy("XYZ"), rule={"type": "interval", "bars": 50}),
        bars(close=[100.0] * 4),
        bars("F", [100.0] * 4),
        instruments=[Equity("XYZ"), Future("F", underlying="XYZ", expiry=day(90))],
        market=NO_RATE,
        bookings=[{"time": day(n), "symbol": "F", "quantity": 10} for n in (1, 2)],
        execution={"fill": "close"},
    )
    fills = result.fills.query("symbol == 'XYZ'")
    assert (fills.time.tolist(), fills.quantity.tolist()) == ([day(1), day(2)], [-10, -10])
