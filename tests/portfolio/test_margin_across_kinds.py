"""Margin rules on contracts that do not follow a price in their own currency."""

import pytest

from backtester import Bill, Deposit, Equity, FxSpot, InputError
from backtester.instruments.exotics import QuantoOption
from tests.building import bars, day, play

TENTH = {"type": "fraction_of_value", "fraction": 0.1}
BILL = Bill("HELD", maturity=day(100).date())
DEPOSIT = Deposit("HELD", start=day(9).date(), maturity="3M", notional=500, rate=0.0)
QUANTO = QuantoOption(
    "HELD", underlying="XYZ", currency="USD", pair="EURUSD", right="put", strike=50, expiry=day(30)
)


def margin_on_two_sold(contract, rule):
    result = play(
        {},
        bars(close=[50.0]),
        bars("EURUSD", [1.2]),
        instruments=[Equity("XYZ", currency="EUR"), FxSpot("EURUSD"), contract],
        positions={"HELD": -2},
        cash=1e4,
        margin={"default": rule},
        market={
            "rate": {"USD": 0.0, "EUR": 0.0},
            "volatility": {"XYZ": 0.2, "EURUSD": 0.1},
            "correlation": {"XYZ": {"EURUSD": 0.0}},
        },
    )
    return result.table("margin").initial.iloc[0]


@pytest.mark.parametrize(("contract", "size"), [(BILL, 100), (DEPOSIT, 500), (QUANTO, 50 * 1.2)])
def test_a_percentage_is_of_the_size_in_the_contracts_own_currency(contract, size):
    assert margin_on_two_sold(contract, TENTH) == pytest.approx(0.1 * 2 * size)


def test_a_scan_refuses_what_it_cannot_move():
    with pytest.raises(InputError, match="not the rates that HELD follows"):
        margin_on_two_sold(BILL, {"type": "scan", "price_range": 0.1})
