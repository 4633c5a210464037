from datetime import date

import pandas as pd
import pytest

from backtester.events import Bar
from backtester.feeds import Source
from backtester.instruments import Futures
from tests.feeds import samples
from tests.feeds.replaying import at, play

CRUDE = [Futures("CL", calendar="XNYS")]


@pytest.mark.parametrize(
    ("file", "content", "bar"), samples.BARS, ids=[s[0][0] for s in samples.BARS]
)
def test_prices_are_recognised(folder, file, content, bar):
    (layout, name), (time, symbol, fields) = file, bar
    played = folder.play(content, name)
    assert played.layout == layout
    assert played.bars[0]._replace(dated_day=None) == Bar(at(time), symbol, **fields)
    assert played.events == []


@pytest.mark.parametrize(
    ("layout", "time", "content"), samples.CHAINS, ids=[s[0] for s in samples.CHAINS]
)
def test_chains_are_recognised(folder, layout, time, content):
    played = folder.play(content)
    (chain,) = played.chains
    assert (played.layout, played.bars) == (layout, [Bar(at(time), "ABC", close=101)])
    assert (chain.instant, chain.symbol, chain.underlying) == (at(time), "ABCW", "ABC")
    call = [column[-1] for column in (chain.expiry, chain.sign, chain.strike, chain.bid, chain.ask)]
    assert call == [at("2024-02-02"), 1, 102.5, 1.5, 1.75]


def test_an_occ_symbol_must_agree_with_its_row(folder):
    assert "disagrees" in folder.refusal(samples.CHAINS[0][2].replace(",call,", ",put,"))


def test_a_yfinance_frame_with_two_levels():
    columns = pd.MultiIndex.from_product([["Close", "Volume"], ["AAA", "BBB"]])
    days = pd.DatetimeIndex(["2024-01-02"], name="Date", tz="America/New_York")
    played = play(pd.DataFrame([[1.5, 2.5, 10, 20]], days, columns))
    assert played.bars[1] == Bar(at("2024-01-02"), "BBB", close=2.5, volume=20)


def test_any_other_file_works_with_keys(folder):
    played = folder.play(
        "Stand;Uhr;Kurs A;Kurs B\n02.01.2024;17:30;1.175;9\n",
        columns={"time": "Stand", "time_of_day": "Uhr", "close": "kurs a"},
        symbol="A",
        time_zone="Europe/Berlin",
        date_order="dmy",
        decimal=",",
        unit="cents",
    )
    assert played.bars == [Bar(at("2024-01-02T16:30"), "A", close=11.75)]


def test_ranks_join_an_expiry_table_but_never_across_a_hole(folder):
    table = folder.write(samples.EXPIRIES, "expiries.csv")
    played = folder.play(
        samples.NEARBY + "2024-02-21,74.5,75.5\n", instruments=CRUDE, expiries=table
    )
    assert played.values("symbol", "settle") == [
        ("CL-2024-01-22", 70.5),
        ("CL-2024-02-20", 71.5),
        ("CL-2024-02-20", 72.5),
        ("CL-2024-03-20", 73.5),
        ("CL-2024-03-20", 74.5),
    ]
    assert "1 row of CL" in played.said("skipped_rows")
    assert played.catalog.contracts["CL-2024-02-20"].first_notice == date(2024, 2, 22)
    assert [each["layout"] for each in played.replay.inputs] == ["nearby", "expiries"]
    assert "give it as `expiries`" in folder.refusal(samples.EXPIRIES)


def test_months_need_their_expiries_to_be_traded(folder):
    text, table = samples.MULTIPLE_PRICES, folder.write(samples.EXPIRIES, "expiries.csv")
    assert "set `expiries` or `expiry_rule`" in folder.refusal(text, "CL.csv", CRUDE)
    for keys in (
        {"expiries": table},
        {"expiries": {"2024-02": "2024-01-22", "2024-03": date(2024, 2, 20)}},
        {"expiry_rule": {"day": 25, "months_before": 1, "trading_days_before": 3}},
    ):
        played = folder.play(text, "CL.csv", CRUDE, **keys)
        assert played.values("symbol", "close") == [
            ("CL-2024-01-22", 70.5),
            ("CL-2024-02-20", 71.5),
        ]
    partial = {"2024-02": "2024-01-22"}
    assert "lacks the 2024-03 contract" in folder.refusal(text, "CL.csv", expiries=partial)


def test_a_file_for_each_contract(folder):
    folder.write("2008-01-02,1400.25,7\n", "ESH2008.csv")
    folder.write("2008-01-02,1410.25,3\n", "ESM08.csv")
    keys = {"columns": {"time": 1, "close": 2}, "expiry_rule": {"day": "third friday"}}
    played = play(Source(folder.path, calendar="XNYS", **keys))
    assert played.values("symbol") == ["ES-2008-03-20", "ES-2008-06-20"]  # The 21st: Good Friday.


def test_a_month_in_an_expiry_column_is_not_taken_for_its_last_day(folder):
    played = folder.play("time,symbol,expiry,settle\n2024-01-02,CL,2024-03,70\n")
    assert played.values("symbol") == ["CL-2024-03"]


def test_rows_dated_at_the_start_of_their_period_are_flagged(folder):
    text = "Date,CPI\n" + "".join(f"2024-0{month}-01,3\n" for month in range(1, 8))
    assert "publication_lag_days" in folder.play(text).said("assumption")
    assert folder.play(text, publication_lag_days=30).notices == []
