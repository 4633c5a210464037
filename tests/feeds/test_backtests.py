"""What the reader's work means for fills and marks, through the ordinary engine."""

import json
from datetime import date
from random import Random

import pandas as pd
import pytest

from backtester import Equity, Option, Options, Source, Strategy, load, run, run_file
from backtester.strategies.delta_hedge import DeltaHedge
from tests.feeds import dialects

MARKET = {"rate": {"USD": 0}, "volatility": {"XYZ": 0.2}}
AT_ONCE = {"fill": "close"}
CALL = "XYZ-2024-02-16-C-100"


class BuyDips(Strategy):
    def on_bar(self, context, bar):
        if bar.open is not None and bar.close < bar.open:
            context.order(bar.symbol, 10)


class OrderOnce(Strategy):
    def __init__(self, symbol, quantity):
        self.order = symbol, quantity

    def on_data(self, context):
        if not context.state:
            context.state["order"] = context.order(*self.order)


def chain(folder, bid, ask, spot=100, last=""):
    rows = "".join(
        f"2024-01-0{day},XYZ,2024-02-16,100,C,{bid},{ask},{last},{spot}\n" for day in "23"
    )
    path = folder.write("time,symbol,expiry,strike,right,bid,ask,close,underlying_price\n" + rows)
    return {"data": [path], "instruments": [Equity("XYZ"), Options("XYZ")], "market": MARKET}


def test_the_same_data_in_every_form_gives_identical_fills(folder):
    random = Random(7)
    rows = dialects.invented_rows(random)

    def fills(data):
        return run(BuyDips(), data=[data], instruments=[Equity("ABC"), Equity("NESTLÉ")]).fills

    clean = fills(dialects.as_frame(rows))
    assert len(clean) > 10
    saved = [save(rows) for save in dialects.CONTAINERS.values()]
    for content in saved + [dialects.as_text(rows, random) for _ in range(8)]:
        pd.testing.assert_frame_equal(fills(folder.write(content)), clean, check_exact=True)


def test_pitfall_07_shares_quoted_in_cents_are_worth_whole_rand_also_when_reloaded(folder):
    source = Source(folder.write("Date,Close\n2024-01-02,11750\n2024-01-03,11750\n"), unit="ZAc")
    settings = {"instruments": [Equity("XYZ")], "currency": "ZAR", "positions": {"XYZ": 100}}
    run(Strategy(), data=[source], out=folder.path / "out", **settings)
    assert load(folder.path / "out").positions["value"].tolist() == [11_750, 11_750]


@pytest.mark.parametrize("last", ["", 0.05])
def test_pitfall_12_an_option_with_no_bid_cannot_be_sold_at_the_ask(folder, last):
    settings = chain(folder, 0, 0.05, spot=80, last=last)
    assert run(OrderOnce(CALL, -1), **settings).fills.empty
    assert run(OrderOnce(CALL, 1), **settings).fills["price"].tolist() == [0.05]


def test_pitfall_12_an_empty_quote_is_missing_data_not_a_value_of_zero(folder):
    result = run(Strategy(), positions={CALL: 1}, **chain(folder, 0, 0, spot=150, last=0))
    assert result.positions["price"].tolist() == pytest.approx([50, 50], abs=0.001)
    assert "zero_quote" in set(result.notices["kind"])


@pytest.mark.parametrize("last", ["", 2.05])
@pytest.mark.parametrize(
    ("bid", "ask", "kind"), [(2.1, 2, "crossed_quote"), (0.05, 10, "wide_quote")]
)
def test_pitfall_13_a_false_quote_gives_no_fill_and_no_mark(folder, bid, ask, kind, last):
    settings = chain(folder, bid, ask, last=last)
    for quantity in (1, -1):
        assert run(OrderOnce(CALL, quantity), execution=AT_ONCE, **settings).fills.empty
    held = run(Strategy(), positions={CALL: 1}, **settings)
    assert (held.notices["kind"] == kind).sum() == 2
    # 45 days at the money at 20% is worth 0.3989 x 100 x 0.2 x sqrt(45 / 365).
    assert held.positions["price"].iloc[0] == pytest.approx(2.801, abs=0.001)


def test_pitfall_36_a_spike_is_not_hedged_but_a_real_fall_is(folder):
    path = folder.write("Date,Close\n2024-01-02,492\n2024-01-03,48754.21\n2024-01-04,393.6\n")
    put = Option("PUT", underlying="XYZ", right="put", strike=492, expiry=date(2024, 6, 21))
    result = run(
        DeltaHedge("XYZ"),
        data=[path],
        instruments=[Equity("XYZ"), put],
        positions={"PUT": -1000},
        market=MARKET,
        execution=AT_ONCE,
    )
    assert result.fills.query("symbol == 'XYZ'")["price"].tolist() == [492, 393.6]
    assert result.positions["price"].max() == 492
    assert "48754.21 after 492" in result.notices.query("kind == 'spike'")["message"].item()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_run_file_saved_on_windows(folder, encoding):
    folder.write("Datum;Schluss\n15.01.2024;10,5\n16.01.2024;12,5\n", "prix é.csv")
    text = '[[data]]\npath = "prix é.csv"\nsymbol = "A"\n[[instrument]]\ntype = "equity"\n'
    text += 'symbol = "A"\n[positions]\nA = 3\n'
    path = folder.write(text.replace("\n", "\r\n").encode(encoding), "run.toml")
    assert run_file(path).equity["pnl"].sum() == 6


@pytest.mark.slow
def test_the_wti_roll_gives_its_answer_from_the_table_of_ranks(shared, folder):
    futures, reference = shared / "market/futures", shared / "runs/wti-roll"
    keys = (
        f"path = '{futures / 'rtl_energy_nearby.csv.gz'}'\nsymbols = ['CL']\n"
        f"expiries = '{futures / 'rtl_expiry_table.csv'}'"
    )
    text = (reference / "run.toml").read_text().replace('path = "settlements.csv"', keys)
    result = run_file(folder.write(text.replace("[run]", "[run]\nend = 2024-12-31"), "run.toml"))
    expected = json.loads((reference / "expected.json").read_text())
    assert result.equity["pnl"].sum() == pytest.approx(expected["final_pnl"], abs=0.01)
