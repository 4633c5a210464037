"""What accrual works out from the old market must not stand for the new one."""

import math

import pytest

from backtester import Equity, Future
from tests.building import Script, bars, day, play


def test_a_yield_implied_by_futures_is_todays_while_shares_accrue_it():
    strategy = Script({1: lambda context: context.dividend_yield("XYZ", 364 / 365)})
    play(
        strategy,
        bars(close=[100, 100]),
        bars("F", [99, 95]),
        instruments=[Equity("XYZ"), Future("F", expiry=day(365), underlying="XYZ")],
        market={
            "rate": {"USD": 0},
            "dividend_yield": {"XYZ": {"type": "futures_yield", "futures": "F"}},
        },
        positions={"XYZ": 1},
    )
    assert strategy.answers[1] == pytest.approx(-math.log(0.95) * 365 / 364)
