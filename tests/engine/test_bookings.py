"""Positions that open after the start."""

from datetime import date

import pytest

from backtester import (
    Equity,
    FxSpot,
    InputError,
    LookbackOption,
    Option,
    Receivable,
    Split,
    Strategy,
    run_file,
)
from backtester.strategies import CurrencyHedge
from tests.building import bars, day, notices, play, sources, trades


def booking(time, symbol="XYZ", quantity=10):
    return {"time": time, "symbol": symbol, "quantity": quantity}


def test_a_booking_opens_at_the_first_fresh_price_and_pays_no_costs():
    data = bars(close=[100, 104, 107], days=[0, 3, 4]), bars("OTHER", [1, 1], days=[1, 2])
    result = play(
        Strategy(),
        *data,
        bookings=[booking(date(2024, 1, 9)), booking(date(2024, 1, 9))],
        execution={"commission": {"per_order": 5}},
    )
    assert trades(result, "time", "quantity", "price", "fee") == [(day(3), 10, 104, 0)] * 2
    assert result.pnl == 60


def test_an_invoice_brings_currency_risk_and_no_profit():
    result = play(
        Strategy(),
        bars("EURUSD", [1.10, 1.20, 1.25]),
        instruments=[FxSpot("EURUSD"), Receivable("INVOICE", currency="EUR", due=day(90).date())],
        market={"rate": {"USD": 0, "EUR": 0}},
        bookings=[booking(day(1), "INVOICE", 1000)],
    )
    assert result.equity.pnl.tolist() == pytest.approx([0, 0, 50])
    assert sources(result) == pytest.approx({"fx": 50})
    by_symbol = result.attribution.groupby("symbol").amount.sum()
    assert by_symbol["INVOICE"] == pytest.approx(50)


def test_a_booking_that_never_finds_a_price_is_a_caveat():
    data = bars(close=[100]), bars("OTHER", [1, 1, 1])
    result = play(Strategy(), *data, bookings=[booking(day(1))])
    assert result.fills.empty
    assert result.notices.message.str.contains("XYZ was not booked").any()


def test_a_contract_cannot_be_booked_after_its_end():
    put = Option("PUT", underlying="XYZ", right="put", strike=90, expiry=day(1))
    with pytest.raises(InputError, match=r"bookings: PUT ended .* before its booking"):
        play(
            Strategy(),
            bars(close=[100] * 4),
            instruments=[Equity("XYZ"), put],
            bookings=[booking(day(2), "PUT")],
        )


def test_a_run_file_has_a_table_for_each_booking(tmp_path):
    bars(close=[100, 104, 107]).to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "run.toml").write_text(
        '[[data]]\npath = "prices.csv"\n[[instrument]]\ntype = "equity"\nsymbol = "XYZ"\n'
        '[[booking]]\ntime = 2024-01-09\nsymbol = "XYZ"\nquantity = -2\n'
    )
    assert run_file(tmp_path / "run.toml").pnl == -6


def caveats(result):
    return " ".join(notices(result, "caveat"))


@pytest.mark.parametrize("amount", [1e6, -1e6])
def test_a_booked_invoice_makes_and_margins_as_an_opening_one(amount):
    def hedged(**invoice):
        return play(
            CurrencyHedge("EURUSD"),
            bars("EURUSD", [1.1, 1.08, 1.0, 1.02, 1.03]),
            instruments=[FxSpot("EURUSD"), Receivable("I", currency="EUR", due=day(3).date())],
            market={"rate": {"USD": 0.05, "EUR": 0.03}},
            cash=200_000,
            margin={"default": {"type": "fraction_of_value", "fraction": 0.05}},
            execution={"fill": "close"},
            **invoice,
        )

    opening, booked = (
        hedged(positions={"I": amount}),
        hedged(bookings=[booking(day(0), "I", amount)]),
    )
    assert set(booked.orders.status) == {"filled"}
    assert booked.equity.equity[0] == pytest.approx(200_000)
    assert booked.equity.pnl.tolist() == pytest.approx(opening.equity.pnl.tolist(), abs=1e-6)
    assert booked.equity.cash.tolist() == pytest.approx(opening.equity.cash.tolist())
    assert booked.margin.equity.tolist() == pytest.approx(opening.margin.equity.tolist())


@pytest.mark.parametrize(("currency", "pnl"), [("EUR", -100), ("USD", 0)])
def test_an_invoice_needs_no_declared_pair(currency, pnl):
    result = play(
        Strategy(),
        bars(close=[1] * 3),
        bars("EURUSD", [1.2, 1.1, 1.0]),
        instruments=[Equity("XYZ"), Receivable("I", currency=currency, due=day(90).date())],
        market={"rate": {"USD": 0, "EUR": 0}},
        bookings=[booking(day(1), "I", 1000)],
    )
    assert trades(result, "time", "quantity") == [(day(1), 1000)]
    assert result.pnl == pytest.approx(pnl)


def test_a_booking_that_ended_before_the_start_is_passed_over():
    put = Option("PUT", underlying="XYZ", right="put", strike=90, expiry=day(1))
    result = play(
        Strategy(),
        bars(close=[100] * 4),
        instruments=[Equity("XYZ"), put],
        bookings=[booking(day(0), "PUT")],
        start=day(2),
    )
    assert "PUT was not booked: it had ended" in caveats(result)


def test_a_booking_after_the_data_is_a_caveat_unless_the_run_ends_before_it():
    late = {"bookings": [booking(day(400))]}
    assert "was not booked" in caveats(play(Strategy(), bars(close=[100]), **late))
    assert not caveats(play(Strategy(), bars(close=[100]), end=day(0), **late))


@pytest.mark.parametrize(("booked", "is_doubted"), [(0, False), (1, True), (3, False)])
def test_shares_that_waited_through_a_split_are_a_caveat(booked, is_doubted):
    data = bars(close=[100, 50, 50], days=[0, 2, 3]), [Split(day(2), "XYZ", 2)]
    result = play(Strategy(), *data, bookings=[booking(day(booked))])
    assert ("across the split" in caveats(result)) == is_doubted


def test_a_path_must_say_where_it_starts():
    lookback = LookbackOption("L", underlying="XYZ", right="call", expiry=day(30))
    with pytest.raises(InputError, match="L needs a start"):
        play(
            Strategy(),
            bars(close=[100, 80, 100]),
            instruments=[Equity("XYZ"), lookback],
            bookings=[booking(day(2), "L")],
        )
