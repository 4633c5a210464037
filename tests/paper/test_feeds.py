"""Feeds, secrets and the webhook, against a server on loopback."""

import gzip
import json
import logging
import sys
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace
from urllib.parse import quote, quote_plus

import pandas as pd
import pytest

from backtester import InputError
from backtester.paper import FeedError
from backtester.paper.feeds.web import Http
from backtester.paper.secrets import Secrets
from tests.building import day
from tests.paper.desks import SHARE, BuyEachBar, Desk, own, rows
from tests.paper.server import Server, reply

TRADING = SHARE + own(BuyEachBar)
TIME = day(0).isoformat()


def csv(*prices, first=0):
    return "time,symbol,close\n" + rows(prices, first=first)


def feed(url, keys="", kind="http"):
    return f'[[paper.feeds]]\ntype = "{kind}"\nurl = "{url}"\nbackoff_seconds = 0\n{keys}\n'


def fetch(server, *replies, **keys):
    server.replies = list(replies)
    return Http(url=server.url, **{"backoff_seconds": 0, "retries": 1, **keys}).fetch(day(0), None)


def test_retries_back_off_and_honour_retry_after(server):
    replies = (
        reply(status=500),
        reply(status=503),
        reply(status=429, headers={"Retry-After": "0.4"}),
    )
    assert (
        fetch(server, *replies, reply(csv(100)), retries=3, backoff_seconds=0.05)
        == csv(100).encode()
    )
    times = [each[0] for each in server.asked]
    assert all(
        b - a >= least for a, b, least in zip(times, times[1:], [0.05, 0.1, 0.4], strict=False)
    )


@pytest.mark.parametrize(
    ("given", "said", "tries"),
    [
        (reply(status=500), r"500 Internal Server Error \(2 tries\)", 2),
        (reply(status=429), "429", 2),
        (reply(status=404), "404", 1),
        (reply(status=302, headers={"Location": "/elsewhere"}), "not followed", 1),
        (reply(" \n"), "empty", 2),
        (reply("\ufeff <!DOCTYPE html><p>Prove you are human"), "HTML", 1),
        (reply(csv(100), length=999), "cut off", 2),
        (reply(csv(100)[:-2], length=None), "cut off", 2),
        (reply("x" * 2000), "max_bytes", 1),
        (reply(gzip.compress(b"x" * 10**5), headers={"Content-Encoding": "gzip"}), "max_bytes", 1),
        (reply('{"time": "2024'), "not valid JSON", 1),
        (reply("[]"), "no rows", 1),
        (reply('{"quotes": [{"a": 1}]}'), 'set rows = "quotes"', 1),
    ],
)
def test_bad_replies_are_failures(given, said, tries, server):
    with pytest.raises(FeedError, match=said):
        fetch(server, given, max_bytes=1000)
    assert len(server.asked) == tries


@pytest.mark.parametrize("slow", [reply(csv(100), wait=2), reply(csv(100), drip=0.04)])
def test_slow_replies_time_out(slow, server):
    with pytest.raises(FeedError, match=r"took over 0\.15 seconds"):
        fetch(server, slow, timeout_seconds=0.15, retries=0)


def test_a_server_that_is_down():
    with Server() as gone:
        pass
    with pytest.raises(FeedError, match="cannot be reached"):
        fetch(gone)


@pytest.mark.parametrize("as_date", [False, True])
def test_a_long_retry_after_is_honoured_across_processes(as_date, server, tmp_path):
    wish = format_datetime(datetime.now(UTC) + timedelta(hours=1)) if as_date else "3600"
    server.replies = [reply(status=429, headers={"Retry-After": wish}), reply(csv(100))]
    desk = Desk(tmp_path, TRADING, None, paper=feed(server.url))
    for number, said in ((0, "rest"), (0.03, "left alone")):
        with pytest.raises(FeedError, match=said):
            desk.step(number)
    assert desk.step(0.05).healthy
    assert len(server.asked) == 2


@pytest.mark.parametrize(
    ("body", "keys"),
    [
        ([{"time": TIME, "symbol": "XYZ", "close": 100.5}], ""),
        ({"time": [TIME], "close": [100.5], "symbol": "XYZ"}, ""),
        (
            {"data": [{"t": int(day(0).timestamp()), "quote": {"p": "100.5"}}]},
            'rows = "data.0"\ndata.symbol = "XYZ"\ndata.columns = {time = "t", close = "quote.p"}',
        ),
    ],
)
def test_shapes_of_json(body, keys, server, tmp_path):
    server.replies = [reply(json.dumps(body))]
    desk = Desk(tmp_path, TRADING, None, paper=feed(server.url, keys))
    desk.step(0)
    assert desk.orders() == [(0, 1, 100.5)]


def test_a_feed_of_single_quotes_is_checked_for_spikes(server, tmp_path):
    desk = Desk(tmp_path, TRADING, None, paper=feed(server.url))
    for number, price in enumerate([100, 10_000, 101, 1, 1.1]):
        server.replies = [reply(csv(price, first=number))]
        desk.step(number, number + 0.01)
    assert desk.orders() == [(0, 1, 100), (2, 2, 101), (4, 3, 1.1)]
    assert len(desk.notices("spike")) == 2


@pytest.mark.parametrize(
    "wrong", ["Daily quota exceeded\n", "time,symbol,close\n", '{"error": "no"}']
)
def test_a_wrong_reply_stops_the_cycle_unless_its_feed_is_optional(wrong, server, tmp_path):
    server.replies = [reply(wrong)]
    desk = Desk(tmp_path, TRADING, rows([100]), paper=feed(server.url, 'name = "rates"'))
    with pytest.raises(FeedError, match="rates failed"):
        desk.step(0)
    desk.edit('name = "rates"', "optional = true")
    assert desk.step(0).problems[0].startswith("feed: feed 1 failed")
    assert desk.orders() == [(0, 1, 100)]


def test_ecb_and_fred_rows_arrive_when_published(server, tmp_path):
    ecb = "KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,EXR_SUFFIX,TIME_PERIOD,OBS_VALUE\n" + "".join(
        f"EXR.D.USD.EUR.SP00.A,D,USD,EUR,SP00,A,2024-01-0{n},1.0{n}\n" for n in (8, 9)
    )
    fred = "observation_date,SOFR\n2024-01-04,.\n2024-01-05,5.31\n2024-01-08,9\n"
    server.replies = [reply(ecb), reply(fred)]
    tables = (
        '[[instrument]]\ntype = "fx_spot"\nsymbol = "EURUSD"\n[positions]\nEURUSD = 100\n'
        '[market.rate]\nEUR = 0\nUSD = { series = "SOFR" }\n'
    )
    feeds = feed(server.url, 'currencies = ["USD"]', "ecb") + feed(
        server.url, 'series = "SOFR"', "fred"
    )
    desk = Desk(tmp_path, tables, None, paper=feeds)
    assert desk.step(0).last_data == datetime(2024, 1, 8, 15, tzinfo=UTC)
    with desk.run._store() as store:
        bars = store.load().state["engines"]["hedged"]["bars"]
    assert {name: [bar[4] for bar in each] for name, each in bars.items()} == {
        "EURUSD": [1.08],
        "SOFR": [pytest.approx(0.0531)],
    }
    assert [each[1] for each in server.asked] == [
        "/D.USD.EUR.SP00.A?format=csvdata&startPeriod=2022-12-04",
        "/?id=SOFR&cosd=2022-12-04",
    ]


def test_yahoo_gives_prices_as_they_traded(tmp_path, monkeypatch):
    """With a stand-in for yfinance, which cannot be pointed at another server."""
    days = pd.date_range("2024-01-08", periods=3, tz="America/New_York", name="Date")
    before = pd.DataFrame(
        dict.fromkeys(["Open", "High", "Low", "Close", "Volume"], 100.0), days[:1]
    )
    after = pd.DataFrame(dict.fromkeys(before, (50.0, 51.0, 52.0)), days)
    after = after.assign(**{"Stock Splits": [0, 0, 2.0], "Dividends": [0, 0.5, 0]}, Volume=200.0)
    replies = [before[:0], before, after]
    ticker = SimpleNamespace(
        history=lambda **_: replies.pop(0), history_metadata={"currency": "USD"}
    )
    monkeypatch.setitem(sys.modules, "yfinance", SimpleNamespace(Ticker=lambda _: ticker))
    paper = '[[paper.feeds]]\ntype = "yahoo"\nticker = "XYZ"\nbackoff_seconds = 0'
    desk = Desk(tmp_path, SHARE + "[positions]\nXYZ = 10", None, paper=paper)
    status = desk.step(0.2, 2.2)
    assert (status.positions[0]["quantity"], status.pnl) == (20, 20 * 52 - 1000 + 10)
    assert desk.notices("revised_row") == []


def test_secrets_reach_the_server_and_nothing_else(server, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("KEY", "hunter2/+x")
    keys = 'query = { key = "${KEY}" }\nheaders = { Authorization = "Bearer ${KEY}" }\nretries = 0'
    paper = f'webhook = "{server.url}/${{KEY}}"\n' + feed(server.url, keys)
    desk = Desk(tmp_path, TRADING, None, paper=paper)
    server.replies = [reply(csv(100)), reply(csv(100, "bad key hunter2/+x")), reply()]
    desk.step(0)
    with pytest.raises(FeedError, match=r"bad key \$\{KEY\}") as failure:
        desk.step(1)
    desk.result()
    assert server.asked[0][2]["Authorization"] == "Bearer hunter2/+x"
    assert "hunter2" in server.asked[0][1]
    written = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    said = caplog.text + str(failure.value) + str(desk.run.status()) + str(server.posted)
    assert b"hunter2" not in b"".join([*written, said.encode()])
    monkeypatch.delenv("KEY")
    with pytest.raises(InputError, match="KEY is not set"):
        desk.step(1)


@pytest.mark.parametrize("secret", ["s3cr/et+K ey9", "ab\\c'd\"é=", "100%sure", "Token"])
def test_a_secret_is_hidden_however_it_is_spelt(secret, monkeypatch):
    monkeypatch.setenv("TOKEN", secret)
    secrets = Secrets()
    secrets.expand("${TOKEN}")
    escaped = quote(secret, safe="/+"), quote_plus(secret), quote(quote(secret, safe=""))
    quoted = repr(secret)[1:-1], json.dumps(secret)[1:-1].replace("/", "\\/")
    for spelt in (secret, secret.lower(), *escaped, *quoted):
        assert secrets.hide(secrets.hide(f"key={spelt}&")) == "key=${TOKEN}&"
    assert secrets.hide(f"key={secret[:-1]}...") == "key=${TOKEN}..."
    assert secrets.hide(f"key={secret[:-1]}&") == f"key={secret[:-1]}&"


def test_a_long_secret_that_a_reply_echoes_is_not_stored_in_part(server, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", secret := "hunter2" + "0123456789" * 9)
    desk = Desk(tmp_path, TRADING, None, paper=feed(server.url + "/?key=${KEY}", "retries = 0"))
    server.replies = [reply(csv(100, f"bad key {secret}"))]
    with pytest.raises(FeedError, match=r"bad key \$\{KEY\}\.\.\."):
        desk.step(1)
    assert b"hunter2" not in (tmp_path / "paper.db").read_bytes()


def test_the_webhook_hears_of_a_fault_once_and_is_tried_again(server, tmp_path):
    desk = Desk(tmp_path, TRADING, rows([100, 101]), paper=f'webhook = "{server.url}"')
    desk.edit("[execution]", "[execution]\nmax_position = 2")
    server.replies = [reply(status=500), reply()]
    desk.step(0, 1, 1.01, 1.02, 3, 3.1)
    kinds = [[fault["kind"] for fault in each["faults"]] for each in server.posted]
    assert kinds == [["limit"], ["limit"], ["stale"]]
    assert "a position of 3 XYZ is beyond the limit of 2" in server.posted[0]["text"]


def test_the_webhook_hears_of_a_risk_limit(server, tmp_path):
    tables = SHARE + '[positions]\nXYZ = 10\n[[risk.limit]]\nmeasure = "delta"\nmax_value = 500\n'
    desk = Desk(tmp_path, tables, rows([100, 101]), paper=f'webhook = "{server.url}"')
    assert not desk.step(0, 1).healthy
    (posted,) = server.posted
    assert posted["text"] == "desk: limit: delta of XYZ is 1,000.00, beyond the limit of 500.00"
