"""Downtime, pauses, stale prices, and time that passes with no data."""

import math
from datetime import timedelta

import pytest
from scipy.stats import norm

from backtester import InputError
from tests.building import check_books, day
from tests.paper.desks import SHARE, SHORT_CALL, BuyEachBar, BuyTen, Desk, Ticking, own, rows

FUTURES = '[[instrument]]\ntype = "futures"\nsymbol = "OIL"\nmultiplier = 10\n'


def hedge_of_the_call(spot, number):
    years = (30 - number) / 365
    return round(1000 * norm.cdf((math.log(spot / 100) + 0.07 * years) / (0.2 * years**0.5)))


def settlements(days):
    """The near contract expires on day 4."""
    return "".join(
        f"{day(number).isoformat()},OIL,{day(expiry).isoformat()},{base + number}\n"
        for number in days
        for expiry, base in ((4, 70), (32, 80))
        if number <= expiry
    )


def test_pitfall_38_three_days_down_give_one_hedge_at_current_prices(tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, rows([100, 104, 96, 105, 102]))
    desk.step(0, 4)
    first, second = hedge_of_the_call(100, 0), hedge_of_the_call(102, 4)
    assert desk.orders() == [(0, first, 100), (4, second - first, 102)]
    result = desk.result()
    check_books(result)
    assert len(result.equity) == 5
    cash = result.equity.cash
    assert cash[3] == pytest.approx(cash[0] * math.exp(0.05 * 3 / 365), rel=1e-9)
    assert desk.notices("missed")[0].startswith("3 instants up to 2024-01-11")


def test_pitfall_38_missed_settlements_are_booked_and_a_missed_roll_is_made_good(tmp_path):
    strategy = (
        '[strategy]\ntype = "futures_roll"\nsymbol = "OIL"\nquantity = 2\ndays_before_expiry = 1'
    )
    desk = Desk(
        tmp_path, FUTURES + strategy, settlements(range(9)), header="time,symbol,expiry,settle"
    )
    status = desk.step(0, 7, 8)
    assert desk.orders() == [(0, 2, 70), (7, 2, 87)]
    assert desk.result().equity.pnl.tolist() == [0, 20, 20, 20, 20, 0, 0, 0, 20]
    assert (status.healthy, status.cash) == (True, 100_100)
    assert len(desk.notices("missed_roll")) == 1


def test_an_order_that_was_working_fills_during_downtime(tmp_path):
    desk = Desk(tmp_path, SHARE + own(BuyTen), rows([100, 101, 102]), fill="next")
    desk.step(0, 2)
    assert desk.orders() == [(1, 10, 101)]


def test_a_series_that_comes_after_the_close_does_not_hide_it(tmp_path):
    late = "".join(f"{(day(n) + timedelta(minutes=15)).isoformat()},VIX,20\n" for n in range(4))
    desk = Desk(tmp_path, SHARE + own(BuyEachBar), rows([100, 101, 102, 103]) + late)
    desk.step(0.1, 1.1, 3.1)
    assert desk.orders() == [(0, 1, 100), (1, 2, 101), (3, 3, 103)]


def test_the_book_opens_at_current_prices_and_later_data_stays_unseen(tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, rows([100, 104, 96, 105, 102]), run="warm_up_bars = 1")
    assert desk.step(2.5).last_data == day(2)
    assert desk.orders() == [(2, hedge_of_the_call(96, 2), 96)]
    with pytest.raises(InputError, match="has already reached 2024-01-10"):
        desk.step(1)


def test_timers_ring_with_no_data_and_once_after_downtime(tmp_path):
    desk = Desk(tmp_path, SHARE + own(Ticking), rows([100, 101, 102]))
    desk.step(0, 0.3, 0.5, 2)
    ticks = desk.result().records["ticks"]
    assert ticks.time.tolist() == [day(0.25), day(0.5), day(2)]


def test_an_expiry_waits_for_its_price_and_a_missing_one_can_be_supplied(tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, rows([100], first=29))
    assert len(desk.step(29, 30.01).positions) == 2
    with pytest.raises(InputError, match="CALL cannot settle"):
        desk.step(32)
    desk.append(rows([103], first=30))
    desk.step(32)
    expired = desk.result().fills.query("symbol == 'CALL'").iloc[-1]
    assert (expired.time, expired.quantity, expired.price) == (day(30), 10, 3)


def test_an_expiry_is_booked_by_the_clock_alone(tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, rows([103], first=29.9), paper="max_quote_age_seconds = 60")
    assert len(desk.step(29.9).positions) == 2
    assert [each["symbol"] for each in desk.step(30.01).positions] == ["XYZ"]


def test_a_pause_holds_orders_and_events_until_resumed(tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, rows([100, 101, 102, 103, 104], first=28), fill="next")
    desk.step(28)
    desk.run.pause()
    status = desk.step(29, 30, 31)
    assert (status.paused, status.healthy, status.positions) == (True, True, [])
    assert len(status.orders) == 1
    desk.run.resume()
    desk.append(rows([105], first=33))
    assert desk.step(32, 33).positions == []
    assert [each[0] for each in desk.orders()] == [32, 33]
    assert desk.notices("pause") == ["paused", "resumed"]


@pytest.mark.parametrize("fill", ["next", "close"])
def test_nothing_trades_on_a_stale_quote(fill, tmp_path):
    paper = "max_quote_age_seconds = 600"
    desk = Desk(tmp_path, SHARE + own(BuyEachBar), rows([100, 101, 102]), paper=paper, fill=fill)
    status = desk.step(0, 1.01)
    assert status.problems == [
        "stale: no trading: the newest prices are from 2024-01-09 21:00:00 UTC"
    ]
    assert desk.step(2).healthy
    assert 1 not in [each[0] for each in desk.orders()]
    assert desk.orders()[-1][0] == 2


@pytest.mark.parametrize(("slow", "trades"), [("", 1), ('slow_symbols = ["ABC"]', 2)])
def test_nothing_trades_while_a_position_has_a_stale_price(slow, trades, tmp_path):
    tables = SHARE + SHARE.replace("XYZ", "ABC") + "[positions]\nABC = 1\n" + own(BuyEachBar)
    data = rows([100, 101]) + rows([5], "ABC")
    desk = Desk(tmp_path, tables, data, paper=f"max_quote_age_seconds = 600\n{slow}")
    assert desk.step(0, 1).healthy == bool(slow)
    assert len(desk.orders()) == trades


def test_pitfall_07_cents_stay_cents_over_a_restart(tmp_path):
    desk = Desk(
        tmp_path, SHARE + "[positions]\nXYZ = 100", rows([11_750] * 2), run='currency = "ZAR"'
    )
    desk.edit('"prices.csv"', '"prices.csv"\nunit = "ZAc"')
    assert [desk.step(number).positions[0]["value"] for number in (0, 1)] == [11_750, 11_750]


@pytest.mark.parametrize("days", [(0, 1, 2), (0, 2)])
def test_pitfall_21_a_knock_out_stays_dead_over_restarts_and_downtime(days, tmp_path):
    barrier = 'type = "barrier_option"\nkind = "down-and-out"\nlevel = 90'
    desk = Desk(tmp_path, SHORT_CALL.replace('type = "option"', barrier), rows([100, 89, 105]))
    status = desk.step(*days)
    assert [each for each in status.positions if each["value"]] == []
    bought, sold = desk.orders()
    assert (sold[0], sold[1]) == (days[1], -bought[1])


@pytest.mark.parametrize(("symbol", "missed"), [("LIBOR", 0), ("XYZ", 1)])
def test_only_an_instruments_price_can_be_missed(tmp_path, symbol, missed):
    between = "".join(f"{day(each).isoformat()},{symbol},100\n" for each in (0.25, 1))
    desk = Desk(tmp_path, SHARE, rows([100, 100]) + between)
    desk.step(0, 1)
    assert len(desk.notices("missed")) == missed
