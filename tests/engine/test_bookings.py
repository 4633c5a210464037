"""Positions that open after the start."""

from datetime import date

import pytest

from backtester import Equity, FxSpot, InputError, Option, Receivable, Strategy, run_file
from tests.building import bars, day, play, sources, trades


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
    assert result.notices.message.str.contains("XYZ was never booked").any()


def test_a_contract_cannot_be_booked_after_its_end():
    put = Option("PUT", underlying="XYZ", right="put", strike=90, expiry=day(1))
    with pytest.raises(InputError, match="bookings: PUT ended"):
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
