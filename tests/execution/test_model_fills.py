"""An option with no quote is dealt at the same moment as its hedge."""

import math
from datetime import UTC, datetime, timedelta
from statistics import NormalDist

import pytest

from backtester import Equity, Option
from tests.building import bars, day, play, sources, trades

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
