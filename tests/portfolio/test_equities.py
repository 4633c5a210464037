import math
from datetime import date, timedelta

import pandas as pd
import pytest

from backtester import (
    Cfd,
    Dividend,
    Equity,
    Future,
    Index,
    InputError,
    Option,
    Options,
    Split,
    TotalReturnSwap,
)
from tests.building import Script, bars, day, play, sources, trades

CLOSE = {"fill": "close"}
FLAT = {"rate": {"USD": 0}, "volatility": {"XYZ": 0.3}}


def morning(number):
    return day(number) - timedelta(hours=7)


DIVIDEND = [Dividend(morning(1), "XYZ", 0.5, morning(3))]


@pytest.mark.parametrize("held", [100, -100])
def test_pitfall_33_a_dividend_is_earned_on_the_ex_date_and_paid_later(held):
    result = play({}, bars(close=[10, 9.5, 9.5, 9.5]), DIVIDEND, positions={"XYZ": held})
    assert result.equity.unpaid.tolist() == [0, held / 2, held / 2, 0]
    assert (result.equity.cash + 10 * held).tolist() == [0, 0, 0, held / 2]
    assert sources(result) == {"dividends": held / 2, "delta": -held / 2}


def test_pitfall_33_a_buyer_on_the_ex_date_gets_nothing():
    result = play(
        {0: lambda c: c.order("XYZ", 100)}, bars(open=[10, 9.5], close=[10, 9.5]), DIVIDEND
    )
    assert result.pnl == 0


def test_shares_earn_their_yield_but_never_a_dividend_as_well():
    settings = dict(positions={"XYZ": 10}, market={"dividend_yield": {"XYZ": 0.02}})
    result = play({}, bars(close=[100, 100], days=[0, 365]), **settings)
    assert sources(result) == pytest.approx({"dividends": 1000 * math.expm1(0.02)})
    with pytest.raises(InputError, match="paid twice"):
        play({}, bars(close=[100, 100]), DIVIDEND, **settings)
    cash_only = play(
        {}, bars(close=[100, 100]), DIVIDEND, financing={"accrue_yield": False}, **settings
    )
    assert sources(cash_only) == {"dividends": 5}


def test_purchase_tax_is_paid_on_buying_shares_only():
    steps = {0: lambda c: c.order("XYZ", 100), 1: lambda c: c.order("XYZ", -100)}
    result = play(steps, bars(close=[40, 40]), execution={"fill": "close", "purchase_tax": 0.0025})
    assert result.fills.fee.tolist() == [10, 0]
    assert sources(result) == {"tax": -10}


def hedged_call(closes, events=()):
    call = Option("C", underlying="XYZ", right="call", strike=400, expiry=day(90), multiplier=100)
    script = Script({1: lambda c: c.instrument("C")})
    book = dict(instruments=[Equity("XYZ"), call], positions={"C": 1, "XYZ": -50}, market=FLAT)
    return play(
        script, bars(close=closes), *([list(events)] if events else []), **book
    ), script.answers[1]


@pytest.mark.parametrize(
    ("ratio", "calls", "multiplier"), [(4, 4, 100), (1.5, 1, 150), (0.1, 1, 10)]
)
def test_pitfall_20_a_split_changes_neither_equity_nor_cash_delta(ratio, calls, multiplier):
    plain, _ = hedged_call([400, 400, 420])
    split, option = hedged_call([400, 400 / ratio, 420 / ratio], [Split(morning(1), "XYZ", ratio)])
    last = split.positions.tail(2).set_index("symbol").quantity.to_dict()
    assert last == {"C": calls, "XYZ": -50 * ratio}
    assert (option.strike, option.multiplier) == pytest.approx((400 / ratio, multiplier))
    assert split.equity.equity.tolist() == pytest.approx(plain.equity.equity.tolist(), abs=1e-8)
    assert split.equity.realised.tolist() == [0, 0, 0]
    cash_deltas = [
        (each.risk.delta * each.risk.underlying_price).tolist() for each in (plain, split)
    ]
    assert cash_deltas[1] == pytest.approx(cash_deltas[0])
    assert sources(split)["delta"] == pytest.approx(sources(plain)["delta"])


def test_a_split_moves_a_listed_option_to_its_new_strike():
    chain = pd.DataFrame(
        {
            "time": [day(0), day(1)],
            "symbol": "XYZ",
            "expiry": day(90),
            "right": "call",
            "strike": [400, 100],
            "bid": [23, 5.9],
            "ask": [25, 6.1],
        }
    )
    result = play(
        {},
        bars(close=[400, 100]),
        chain,
        [Split(morning(1), "XYZ", 4)],
        instruments=[Equity("XYZ"), Options("XYZ", multiplier=100)],
        positions={"XYZ-2024-04-07-C-400": 1},
        market=FLAT,
    )
    assert result.positions[["symbol", "quantity", "price"]].to_numpy().tolist() == [
        ["XYZ-2024-04-07-C-400", 1, 24],
        ["XYZ-2024-04-07-C-100", 4, 6],
    ]
    assert result.pnl == pytest.approx(0)


def test_a_split_restates_orders_and_history_and_pays_for_part_shares():
    script = Script(
        {0: lambda c: c.order("XYZ", 10, limit=57), 1: lambda c: c.history("XYZ", 2).tolist()}
    )
    result = play(
        script, bars(close=[60, 40, 37]), [Split(morning(1), "XYZ", 1.5)], positions={"XYZ": 5}
    )
    assert script.answers[1] == [40, 40]
    assert trades(result, "quantity", "price", "reason")[1:] == [
        (2.5, 0, "split"),
        (-0.5, 40, "cash_in_lieu"),
        (15, 37, "order"),
    ]
    assert result.orders.limit_price[0] == pytest.approx(38)
    assert result.pnl == pytest.approx(-21)


def test_a_contract_that_cannot_be_adjusted_stops_the_run():
    future = Future("F", expiry=day(30), underlying="XYZ")
    data = bars(close=[4, 2]), bars("F", settle=[4, 2]), [Split(morning(1), "XYZ", 2)]
    with pytest.raises(InputError, match="F cannot be carried through the split"):
        play({}, *data, instruments=[Equity("XYZ"), future], positions={"F": 1})


MONEY_MARKET = {"rate": {"USD": {"value": 0.036, "compounding": "simple", "day_count": "act/360"}}}


@pytest.mark.parametrize(("held", "rate"), [(100, 0.072), (-100, 0.018)])
def test_a_cfd_settles_daily_pays_financing_and_passes_on_dividends(held, rate):
    cfd = Cfd("CFD", underlying="XYZ", long_spread=0.036, short_spread=0.018)
    result = play(
        {},
        bars(close=[100, 110, 105, 105]),
        DIVIDEND,
        instruments=[cfd],
        positions={"CFD": held},
        market=MONEY_MARKET,
    )
    own = result.attribution[result.attribution.symbol == "CFD"].groupby("source").amount.sum()
    financing = -held * (100 + 110 + 105) * rate / 360
    assert own.to_dict() == pytest.approx(
        {"delta": 5 * held, "dividends": held / 2, "interest": financing}
    )
    assert result.positions.value.tolist() == [0, 0, 0, 0]


def test_a_total_return_swap_pays_only_at_resets_and_expiry():
    swap = TotalReturnSwap(
        "TRS", underlying="XYZ", expiry=day(60), reset_months=1, long_spread=0.036
    )
    zero = {"rate": {"USD": {"value": 0, "compounding": "simple", "day_count": "act/360"}}}
    data = bars(close=[100, 104, 110, 108, 99], days=[0, 10, 31, 40, 60])
    result = play({}, data, instruments=[swap], positions={"TRS": 100}, market=zero)
    # The reset is on 8 February. Interest is 1 a day on 10,000, then 1.1 a day on 11,000.
    assert result.equity.cash.tolist() == pytest.approx([0, 0, 969, 969, 969 - 1100 - 29 * 1.1])
    assert result.equity.equity.tolist()[:2] == pytest.approx([0, 390])


def levels(index, *data):
    steps = dict.fromkeys(range(9), lambda c: c.price("IDX"))
    script = Script(steps)
    play(script, *data, instruments=[index])
    return list(script.answers.values())


def test_a_price_weighted_index_is_continuous_through_a_split_and_a_change():
    change = {"time": date(2024, 1, 11), "add": ["C"], "remove": ["B"]}
    index = Index("IDX", members=["A", "B"], divisor=2, changes=[change])
    data = bars("A", [60, 30, 33, 33, 33]), bars("B", [40] * 5), bars("C", [13, 13, 13, 13, 36])
    # The divisor goes from 2 to 1.4 at the split, and to 1.4 * 46 / 73 at the change.
    found = levels(index, *data, [Split(morning(1), "A", 2)])
    assert found == pytest.approx([50, 50, 73 / 1.4, 73 / 1.4, 1.5 * 73 / 1.4])


def test_an_index_offers_its_basket_and_its_members_dividends():
    index = Index("IDX", members={"A": 30, "B": 10}, weighting="capitalisation", base_level=100)
    dividend = pd.DataFrame(
        {"time": [date(2024, 2, 1)], "symbol": "A", "dividend": 0.5, "announced": date(2024, 1, 2)}
    )
    script = Script(
        {0: lambda c: (c.index_shares("IDX"), [each.amount for each in c.dividends("IDX")])}
    )
    play(script, bars("A", [10]), bars("B", [20]), dividend, instruments=[index])
    assert script.answers[0] == ({"A": 6, "B": 2}, [3])
