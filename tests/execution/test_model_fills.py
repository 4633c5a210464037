"""An option with no quote is dealt at the same moment as its hedge."""

import math
from datetime import UTC, datetime, timedelta
from statistics import NormalDist

import pytest

from backtester import Equity, FxForward, FxOption, FxSpot, InputError, Option
from tests.building import Script, bars, day, play, sources, trades

EXPIRY = day(30)
MARKET = {"rate": {"USD": 0}, "volatility": {"XYZ": 0.2}}


def call_value(spot, time):
    deviation = 0.2 * math.sqrt((EXPIRY - time) / timedelta(days=365))
    d1 = math.log(spot / 100) / deviation + deviation / 2
    return spot * NormalDist().cdf(d1) - 100 * NormalDist().cdf(d1 - deviation)


def buy_both(calendar, **execution):
    return play(
        {0: lambda context: context.order_package({"CALL": 1, "XYZ": -1})},
        bars(close=[100, 105], open=[100, 102]),
        instruments=[
            Equity("XYZ", calendar=calendar),
            Option("CALL", underlying="XYZ", right="call", strike=100, expiry=EXPIRY),
        ],
        market=MARKET,
        execution=execution,
    )


@pytest.mark.parametrize(
    ("calendar", "opened"), [("XNYS", datetime(2024, 1, 9, 14, 30, tzinfo=UTC)), (None, day(0))]
)
def test_at_the_next_open(calendar, opened):
    result, paid = buy_both(calendar), call_value(102, opened)
    assert trades(result) == [(1, pytest.approx(paid)), (-1, 102)]
    to_mark = call_value(105, day(1)) - paid
    assert sources(result) == pytest.approx({"new_trades": to_mark, "delta": -3})


def test_at_the_close():
    result = buy_both("XNYS", fill="close")
    assert trades(result) == [(1, pytest.approx(call_value(100, day(0)))), (-1, 100)]
    assert "new_trades" not in sources(result)


@pytest.mark.parametrize(
    ("days", "opened"),
    [
        ([-3, 4, 11], datetime(2024, 1, 16, 14, 30, tzinfo=UTC)),  # Weekly; Monday is a holiday.
        ([0, 1, 4], datetime(2024, 1, 12, 14, 30, tzinfo=UTC)),  # Daily, with two rows missing.
    ],
)
def test_the_time_to_expiry_is_that_of_the_bars_own_open(days, opened):
    result = play(
        {1: lambda context: context.order("CALL", 1)},
        bars(close=[100, 100, 105], open=[100, 100, 102], days=days),
        instruments=[
            Equity("XYZ", calendar="XNYS"),
            Option("CALL", underlying="XYZ", right="call", strike=100, expiry=EXPIRY),
        ],
        market=MARKET,
    )
    assert trades(result) == [(1, pytest.approx(call_value(102, opened)))]


def test_an_order_placed_in_mid_week_does_not_get_a_weekly_bars_open():
    class MidWeek(Script):
        def on_timer(self, context, timer):
            context.order("XYZ", 1)

    strategy = MidWeek({0: lambda context: context.set_timer("buy", at=day(2))})
    weekly = bars(close=[100, 110], open=[100, 101], days=[-3, 4])
    result = play(strategy, weekly, instruments=[Equity("XYZ", calendar="XNYS")])
    assert trades(result) == [(1, 110)]


def forward_book(steps):
    forward = FxForward("F", underlying="EURUSD", delivery=day(90).date())
    return play(
        steps,
        bars("EURUSD", [1.1, 1.2, 1.3]),
        instruments=[FxSpot("EURUSD"), forward],
        market={"rate": {"USD": 0, "EUR": 0}},
        execution={"fill": "close"},
        cash=1000,
    )


def test_resizing_a_forward_tells_the_rate_dealt():
    sizes = [10, 15, 0]
    result = forward_book(
        {
            step: lambda context, size=size: context.order_target("F", size)
            for step, size in enumerate(sizes)
        }
    )
    assert result.fixings.kind.tolist() == ["rate", "dealt_rate"]
    assert result.fixings.value.tolist() == pytest.approx([1.1, 1.2])


def test_a_forward_has_no_weight():
    with pytest.raises(InputError, match="a gain, not a size"):
        forward_book({0: lambda context: context.order_target_weight("F", 0.5)})


def test_a_currency_option_is_dealt_at_the_open_too():
    call = FxOption("CALL", underlying="EURUSD", right="call", strike=100, expiry=EXPIRY)
    result = play(
        {0: lambda context: context.order("CALL", 1)},
        bars("EURUSD", close=[100, 105], open=[100, 102]),
        instruments=[FxSpot("EURUSD"), call],
        market={"rate": {"USD": 0, "EUR": 0}, "volatility": {"EURUSD": 0.2}},
    )
    assert trades(result) == [(1, pytest.approx(call_value(102, day(0))))]
