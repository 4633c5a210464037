"""Options, their surfaces and their hedges across ex-dates and splits."""

import numpy as np
import pandas as pd
import pytest

from backtester import Equity, Futures, Options
from backtester.strategies import GreekHedge
from tests.building import bars, day, notices, play, sources, trades
from tests.options.chains import LISTED, NO_RATE, black, chain, flat, held, listed, option

FLAT = {**NO_RATE, "volatility": {"XYZ": 0.2}}
DROP = bars(close=[100.0, 100.0, 98.0])
PUT_AFTER_DROP = black(-1, 98, 100, 88 / 365, 0.2)


def action(number, **columns):
    return pd.DataFrame({"time": [day(number)], "symbol": "XYZ", **columns})


@pytest.mark.parametrize(
    ("announced", "exercise", "market"),
    [
        (True, "european", {}),
        (False, "european", {}),
        (True, "european", {"dividend_yield": {"XYZ": {"type": "parity_yield"}}}),
        # With no interest an American put is worth the European one.
        (True, "american", {}),
    ],
)
def test_a_chain_carried_over_an_ex_date_counts_the_dividend_once(announced, exercise, market):
    result = play(
        {},
        DROP,
        chain([98.0, 98.0], (90,), flat, strikes=np.array([95.0, 100.0, 105.0])),
        action(2, dividend=2.0, **({"announced": day(-5)} if announced else {})),
        instruments=[Equity("XYZ"), Options("XYZ", exercise=exercise)],
        market=NO_RATE | market,
        positions={listed(90, "P", 100): 1},
    )
    assert result.positions.price.iloc[-1] == pytest.approx(PUT_AFTER_DROP, abs=1e-4)


def test_an_ex_date_does_not_move_a_sticky_delta_smile():
    result = play(
        {},
        DROP,
        chain([98.0, 98.0], (90,)),
        action(2, dividend=2.0, announced=day(-5)),
        instruments=LISTED,
        market={
            **NO_RATE,
            "volatility": {"XYZ": {"type": "chain_surface", "dynamics": "sticky_delta"}},
        },
        positions={listed(90, "P", 100): 1},
    )
    assert result.positions.price.iloc[-1] == pytest.approx(PUT_AFTER_DROP)


def test_a_future_carried_over_an_ex_date_counts_the_dividend_once():
    result = play(
        {},
        DROP,
        bars("F", settle=[98.0, 98.0], expiry=day(90)),
        action(2, dividend=2.0),
        instruments=[Equity("XYZ"), Futures("F"), option("PUT", days=90, right="put")],
        market={**FLAT, "dividend_yield": {"XYZ": {"type": "futures_yield", "futures": "F"}}},
        positions={"PUT": 1},
    )
    assert result.positions.price.iloc[-1] == pytest.approx(PUT_AFTER_DROP)


@pytest.mark.parametrize(("quantity", "shares"), [(1, 133), (-1, -133), (3, 400)])
def test_a_part_of_a_share_is_paid_in_cash_after_an_odd_split(quantity, shares):
    result = play(
        {},
        bars(close=[120.0, 90.0, 90.0]),
        action(1, split=4 / 3),
        instruments=[Equity("XYZ"), option(days=2, multiplier=100, settlement="physical")],
        market=FLAT,
        positions={"CALL": quantity},
    )
    assert held(result) == {"XYZ": shares}
    assert result.pnl == pytest.approx(0, abs=1e-6)
    assert len(notices(result, "cash_in_lieu")) == (quantity != 3)
    assert not notices(result, "split_revalued")


def test_a_split_that_a_volatility_cannot_follow_gets_a_notice():
    grid = {"type": "grid", "days": [30], "strikes": [50, 100], "quotes": [[0.4, 0.2]]}
    result = play(
        {},
        bars(close=[100.0, 50.0]),
        action(1, split=2),
        instruments=[Equity("XYZ"), option()],
        market={**NO_RATE, "volatility": {"XYZ": grid}},
        positions={"CALL": 1},
    )
    assert "changed the value of options on XYZ" in notices(result, "split_revalued")[0]


def test_a_named_hedge_is_followed_to_its_new_strike():
    quotes = chain([100.0, 100.0, 106.0], smile=flat)
    quotes.loc[quotes.time > day(0), ["strike", "bid", "ask"]] /= 2
    result = play(
        GreekHedge(greeks=["delta", "gamma"], hedges=["XYZ", listed(30, "C", 100)]),
        bars(close=[100.0, 50.0, 53.0]),
        quotes,
        action(1, split=2),
        instruments=LISTED,
        market=NO_RATE,
        positions={listed(90, "P", 100): -1000},
        execution={"fill": "close"},
    )
    assert trades(result, "time", "symbol").count((day(2), listed(30, "C", 50))) == 1
    assert not notices(result, "singular_hedge")


def test_the_gap_to_the_settlement_level_is_a_source_of_its_own():
    result = play(
        {},
        bars(close=[150.0, 150.0]),
        bars("SET", close=[153.0], days=[1]),
        instruments=[Equity("XYZ"), option(days=1, multiplier=100, settlement_series="SET")],
        market=FLAT,
        positions={"CALL": -2},
    )
    assert sources(result) == pytest.approx({"settlement": -600})
