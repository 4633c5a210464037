import hashlib
import tracemalloc
from collections import deque
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from backtester.errors import InputError
from backtester.events import Bar, Dividend, DividendDeclared, Event, Split
from backtester.feeds import Replay, Source, blocks
from backtester.feeds.tables import typed
from backtester.instruments import Equity, Future, Futures, Index, Options
from backtester.market.catalog import Catalog
from tests.feeds.replaying import CALENDARS, at, play

NEW_YORK = Equity("XYZ", calendar="XNYS")


@dataclass(frozen=True)
class Headline(Event):
    text: str


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr(blocks, "_PAGE_ROWS", 7)
    monkeypatch.setattr(blocks, "_WINDOW_ROWS", 10)
    monkeypatch.setattr(blocks, "_MEMORY_BYTES", 500)
    monkeypatch.setattr(typed, "_BATCH_ROWS", 16)


@pytest.mark.parametrize("seed", range(5))
def test_sources_merge_as_one_sorted_table_would(folder, small_windows, seed):
    random = np.random.default_rng(seed)
    whole = pd.MultiIndex.from_product(
        [pd.date_range("2024-01-01 01:00", periods=60, freq="h", tz="UTC"), list("DCBA")],
        names=["time", "symbol"],
    ).to_frame(index=False)
    whole = whole.assign(close=random.integers(400, 440, 240) / 4).sample(150, random_state=seed)
    whole[:50].to_csv(folder.path / "a.csv", index=False)
    whole[50:100].to_parquet(folder.path / "b.parquet")
    played = play(folder.path, whole[100:120], pa.table(whole[120:]))
    ordered = whole.sort_values(["time", "symbol"])
    assert played.values("time", "symbol", "close") == list(ordered.itertuples(index=False))
    assert [bar for _, bars, _ in played.replay for bar in bars] == played.bars


def test_what_is_known_before_the_first_instant(folder):
    path = folder.write("time,symbol,close\n2024-01-03,B,2\n2024-01-02,A,5%\n")
    replay = play(path).replay
    assert (replay.first, replay.last) == (at("2024-01-02"), at("2024-01-03"))
    assert (replay.symbols, replay.decimal_symbols) == ({"A", "B"}, {"A"})
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    assert replay.inputs == [{"name": str(path), "sha256": digest, "layout": "native", "rows": 2}]


def test_a_frame_is_hashed_by_its_values():
    def digest(close):
        frame = pd.DataFrame({"time": ["2024-01-02"], "symbol": "A", "close": close})
        return play(frame).replay.inputs[0]["sha256"]

    assert digest(1.0) == digest(1.0) != digest(2.0)


def test_frames_as_users_have_them():
    days = pd.to_datetime(["2024-01-02", "2024-01-03"])
    frame = pd.DataFrame({"Open": [np.nan, 2], "Close": np.float32([100.1, 3])}, index=days)
    assert play(Source(frame, symbol="A")).bars == [
        Bar(at("2024-01-02"), "A", close=100.1),
        Bar(at("2024-01-03"), "A", open=2, close=3),
    ]
    assert play(frame["Open"].rename("B")).values("symbol", "close") == [("B", 2)]
    assert play(frame.set_axis(["LOW", "HD"], axis=1)).replay.symbols == {"LOW", "HD"}
    with pytest.raises(InputError, match=r"data\[0\] has no symbol column"):
        play(frame)
    with pytest.raises(InputError, match=r"data\[0\], row 0, column 'Close': 'inf' is infinite"):
        play(Source(frame.assign(Close=np.inf), symbol="A"))
    with pytest.raises(InputError, match=r"data\[0\] has no data"):
        play(frame[:0])
    with pytest.raises(InputError, match="no data to replay"):
        play()
    with pytest.raises(InputError, match=r"data\[0\]: expected a path"):
        play(3)


def test_bare_dates_close_on_the_nearest_calendar(folder):
    text = "time,symbol,close\n2024-03-08,XYZ,1\n2024-03-11,XYZ,1\n2024-03-11,JSE,1\n"
    played = folder.play(text, instruments=[NEW_YORK], calendar="XJSE")
    closes = ["2024-03-08T21:00", "2024-03-11T15:00", "2024-03-11T20:00"]
    assert played.values("instant") == list(map(at, closes))
    assert folder.play(text).bars[0].instant == at("2024-03-08")


def test_a_batch_of_midnights_in_a_file_of_times_is_not_dates(folder, small_windows):
    times = pd.date_range("2024-01-01 08:00", periods=17, freq="h")
    for cells in (times, times.astype(str)):
        frame = pd.DataFrame({"time": cells, "symbol": "A", "close": 1.0})
        assert folder.play(frame.to_parquet()).bars[-1].instant == at("2024-01-02T00:00")


def test_duplicates_collapse_merge_or_conflict(folder):
    closes = folder.write("time,symbol,close\n2024-01-02,A,1.5\n2024-01-02,A,1.5\n", "closes.csv")
    quotes = folder.write("time,symbol,bid,ask\n2024-01-02,A,1.25,1.75\n", "quotes.csv")
    played = play(closes, quotes)
    assert played.bars == [Bar(at("2024-01-02"), "A", close=1.5, bid=1.25, ask=1.75)]
    assert played.kinds == ["duplicate_rows"]
    other = folder.write("time,symbol,close\n2024-01-02,A,1.6\n", "other.csv")
    said = r"A at 2024-01-02 23:59:59 UTC: close is 1\.5 in .*closes\.csv and 1\.6 in .*other\.csv"
    with pytest.raises(InputError, match=said):
        play(closes, other)


def test_futures_are_named_by_expiry(folder):
    text = (
        "time,symbol,expiry,first_notice,settle\n2024-01-02,CL,2024-01-22,2024-01-24,70\n"
        "2024-01-02,CL,2024-02-20,,71\n2024-01-23,CL,2024-01-22,,72\n2024-01-02,SPOT,,,69\n"
    )
    played = folder.play(text, instruments=[Futures("CL", calendar="XNYS")])
    assert played.values("symbol") == ["CL-2024-01-22", "CL-2024-02-20", "SPOT"]
    assert played.bars[0].instant == at("2024-01-02T21:00")
    assert played.catalog.contracts["CL-2024-01-22"].first_notice == date(2024, 1, 24)
    assert "1 row dated after" in played.said("past_expiry")
    single = folder.play(text, instruments=[Future("CL", expiry=date(2024, 2, 20))])
    assert single.values("symbol", "settle")[:2] == [("CL", 71), ("CL-2024-01-22", 70)]


def test_options_become_one_sorted_chain_for_each_root(folder):
    text = "time,symbol,root,expiry,strike,right,bid,ask,underlying_price\n" + "".join(
        f"2024-03-01,SPX,{terms},5001.5\n"
        for terms in (
            "SPXW,2024-03-08,5000,put,9,10",
            ",2024-03-16,5100,C,3,4",
            ",2024-03-16,5000,C,5,6",
            ",2024-03-16,5000,P,7,",
        )
    )
    played = folder.play(text, instruments=[Index("SPX", calendar="XNYS"), Options("SPX")])
    monthly, weekly = played.chains
    assert played.bars == [Bar(at("2024-03-01T21:00"), "SPX", close=5001.5)]
    assert (weekly.symbol, weekly.underlying, weekly.instant) == ("SPXW", "SPX", monthly.instant)
    assert monthly.expiry.tolist() == [at("2024-03-15T20:00")] * 3
    assert (monthly.sign.tolist(), monthly.strike.tolist()) == ([-1, 1, 1], [5000, 5000, 5100])
    np.testing.assert_array_equal(monthly.ask, [np.nan, 6, 4])
    assert not monthly.bid.flags.writeable
    assert played.notices == []
    assert "line 2: the row is an option with no right" in folder.refusal(text.replace("put", ""))


def test_a_level_beside_options_on_futures_is_not_given_to_the_chain(folder):
    text = "time,symbol,expiry,strike,right,settle,underlying_price\n"
    text += "2024-01-02,LO,2024-01-17,70,C,2,71\n2024-01-02,LO,2024-02-14,70,C,3,72\n"
    played = folder.play(text, instruments=[Futures("CL"), Options("LO", underlying="CL")])
    assert (played.bars, played.chains[0].underlying) == ([], "CL")
    assert "underlying_price is not used" in played.said("assumption")


def test_dividends_and_splits_apply_from_the_open(folder):
    text = "time,symbol,dividend,split,pay_date,announced\n"
    text += "2024-03-11,XYZ,0.5,,2024-03-20,2024-03-01\n2024-03-12,XYZ,,4:1,,\n"
    ex, paid = (datetime(2024, 3, day, 13, 30, tzinfo=UTC) for day in (11, 20))
    dividend = Dividend(ex, "XYZ", 0.5, paid)
    assert folder.play(text, instruments=[NEW_YORK]).events == [
        DividendDeclared(datetime(2024, 3, 1, 21, tzinfo=UTC), dividend),
        dividend,
        Split(datetime(2024, 3, 12, 13, 30, tzinfo=UTC), "XYZ", 4),
    ]
    declared = folder.play("Date,Dividends\n2024-03-11,0.5\n", announced_days=10).events[0]
    assert declared.time.date() == date(2024, 3, 1)


def test_a_dividend_given_twice_is_paid_once(folder):
    first = folder.write("Date,Dividends\n2024-03-11,0.5\n", "XYZ_dividends.csv")
    assert len(play(first, first).events) == 1
    with pytest.raises(InputError, match=r"dividend of 0\.5 .* dividend of 0\.6"):
        play(first, folder.write("Date,Dividends\n2024-03-11,0.6\n"))


def test_adjusted_prices_are_not_credited_again(folder):
    actions = folder.write("time,symbol,dividend,split\n2024-03-11,XYZ,0.5,2\n", "actions.csv")
    prices = folder.write("Date,Close,Adj Close\n2024-03-11,100,90\n")
    for keys, kinds in (
        ({"adjusted": False}, [Split, Dividend]),
        ({"adjusted": "splits"}, [Dividend]),
        ({"adjusted": True}, []),
        ({"columns": {"close": "Adj Close"}}, []),
    ):
        played = play(actions, Source(prices, **keys))
        assert list(map(type, played.events)) == kinds
        assert played.kinds == ["adjusted"] * (2 - len(kinds))
    unsaid = play(actions, prices)
    assert (list(map(type, unsaid.events)), unsaid.kinds) == ([Split, Dividend], ["caveat"])


def test_users_events_take_their_place(folder):
    path = folder.write("time,symbol,close\n2024-01-02T10:00Z,A,1\n2024-01-02T12:00Z,A,2\n")
    news = [Headline(datetime(2024, 1, 2, hour, tzinfo=UTC), str(hour)) for hour in (13, 12, 11)]
    steps = [
        (len(bars), [each.text for each in others]) for _, bars, others in play(path, news).replay
    ]
    assert steps == [(1, []), (0, ["11"]), (1, ["12"]), (0, ["13"])]
    with pytest.raises(InputError, match="expected an Event"):
        play(path, ["news"])


def test_rates_need_their_unit(folder):
    text = "time,symbol,rate\n2024-01-02,R,0.57\n"
    assert 'unit = "percent"' in folder.refusal(text)
    for unit, value in (("percent", 0.0057), ("decimal", 0.57), ("basis_points", 0.000057)):
        played = folder.play(text, unit=unit)
        assert (played.values("close"), played.replay.decimal_symbols) == ([value], {"R"})
    assert folder.play(text.replace("57", "57%"), unit="percent").values("close") == [0.0057]
    mixed = "time,symbol,close\n2024-01-02,R,5%\n2024-01-03,R,5\n"
    assert "some rows of R" in folder.refusal(mixed)


def test_cents_become_whole_currency(folder):
    played = folder.play("Date,Close,Volume,Dividend\n2024-01-02,11750,300,25\n", unit="ZAc")
    assert (played.values("close", "volume"), played.events[0].amount) == ([(117.5, 300)], 0.25)
    text = "time,symbol,close,currency\n2024-01-02,A,250,GBp\n2024-01-02,B,250,GBP\n"
    assert folder.play(text).values("close") == [2.5, 250]


def test_a_value_arrives_when_it_is_published(folder):
    text = "Date,R\n2024-03-07,1\n2024-03-08,2\n2024-03-09,3\n"
    played = folder.play(
        text, publication_lag_days=1, publication_time="08:00", time_zone="Asia/Tokyo"
    )
    assert played.values("instant", "close") == [
        (at("2024-03-07T23:00"), 1),
        (at("2024-03-10T23:00"), 3),
    ]
    assert "1 row published together" in played.said("duplicate_rows")
    known = "time,symbol,close,known\n2024-01-31,CPI,3,2024-02-13T13:30Z\n"
    assert folder.play(known).values("instant") == [at("2024-02-13T13:30")]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"timezone": "UTC"}, "Did you mean 'time_zone'"),
        ({"time_zone": "America/NewYork"}, "Did you mean 'America/New_York'"),
        ({"layout": "yahooo"}, "Did you mean 'yahoo'"),
        ({"columns": {"clos": "A"}}, "Did you mean 'close'"),
        ({"columns": {"close": "Brentt"}}, "Did you mean 'Brent'"),
        ({"symbols": ["Brentt"]}, "Did you mean 'Brent'"),
        ({"symbol": "OIL"}, "holds several symbols"),
        ({"encoding": "nonsense"}, "unknown encoding"),
        ({"expiry_rule": {"day": "3rd fri"}}, "third friday"),
    ],
)
def test_bad_keys_are_explained(folder, keys, cause):
    assert cause in folder.refusal("Date,Brent,WTI\n2024-01-02,80,75\n", **keys)


def test_memory_does_not_grow_with_history(folder, monkeypatch):
    monkeypatch.setattr(blocks, "_MEMORY_BYTES", 0)
    monkeypatch.setattr(blocks, "_WINDOW_ROWS", 2048)
    monkeypatch.setattr(typed, "_BATCH_ROWS", 4096)
    # The pages of a full-sized batch: each costs an entry of the index.
    monkeypatch.setattr(blocks, "_MIN_PAGE_ROWS", blocks._PAGE_ROWS)

    def peak_bytes(rows):
        times = pd.date_range("2020", periods=rows, freq="min", tz="UTC")
        pd.DataFrame({"time": times, "symbol": "A", "close": 1.0}).to_parquet(
            folder.path / "a.pq", use_dictionary=False, data_page_size=2**14
        )
        tracemalloc.start()
        deque(Replay([folder.path / "a.pq"], Catalog((), "USD", CALENDARS)), 0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(100_000) < 1.5 * peak_bytes(10_000)
