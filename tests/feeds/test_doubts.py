"""Files that read without a fault, yet would give a wrong time, scale or currency."""

import pandas as pd
import pytest

from backtester import Equity, InputError, Source
from tests.feeds.replaying import at, play

LISTED = [Equity("XYZ", calendar="XNYS")]


def bars(*times):
    return "time,open,close\n" + "".join(f"{time},10,11\n" for time in times)


def test_days_made_into_utc_midnights_are_noticed():
    days = pd.to_datetime(["2024-03-13", "2024-03-14"], utc=True)
    frame = pd.DataFrame({"time": days, "symbol": "XYZ", "close": [10, 11]})
    assert "midnight UTC" in play(frame, instruments=LISTED).said("assumption")
    mended = play(frame.rename(columns={"time": "Date"}), instruments=LISTED)
    assert (mended.values("instant")[0], mended.kinds) == (at("2024-03-13T20:00Z"), [])


@pytest.mark.parametrize(
    ("times", "is_noticed"),
    [
        (["13T13:30", "14T13:30"], True),
        (["13T19:55", "14T13:30", "14T13:35"], True),
        (["13T13:35", "13T20:00", "14T13:35"], False),
        (["13T13:25", "13T13:30", "13T13:35"], False),
        (["13T00:00", "13T01:00"], False),
    ],
)
def test_bars_stamped_at_the_open_are_noticed(folder, times, is_noticed):
    text = bars(*(f"2024-03-{time}Z" for time in times))
    assert bool(folder.play(text, instruments=LISTED).said("assumption")) == is_noticed
    assert not folder.play(text, instruments=LISTED, stamped_at="open").kinds


@pytest.mark.parametrize(
    "text",
    [
        "Time (ET),Close\n2024-03-13 16:00,10\n",
        "datetime_est,Close\n2024-03-13 16:00,10\n",
        "time,timezone,close\n2024-03-13 16:00,America/New_York,10\n",
    ],
)
def test_a_zone_that_the_file_names_is_not_read_as_utc(folder, text):
    assert "time_zone" in folder.refusal(text)
    played = folder.play(text, time_zone="America/New_York")
    assert played.values("instant") == [at("2024-03-13T20:00Z")]


def test_a_file_that_names_utc_needs_no_zone(folder):
    played = folder.play("Time (UTC),tz,Close\n2024-03-13 16:00,UTC,10\n")
    assert played.values("instant") == [at("2024-03-13T16:00Z")]


def test_thirty_seconds_are_not_taken_for_thousands(folder):
    text = "Date,Close,Volume\n2024-03-13,110'165,15'000\n2024-03-14,{},16'000\n"
    assert "32nds" in folder.refusal(text.format("110'170"))
    assert folder.play(text.format("110'170"), decimal=".").values("close") == [110_165, 110_170]
    assert folder.play(text.format("110'570")).values("close") == [110_165, 110_570]


def test_a_cent_sign_is_not_dropped(folder):
    text = "Date,Close\n2024-03-13,150¢\n"
    assert "'150¢' is in cents" in folder.refusal(text)
    assert folder.play(text, unit="cents").values("close") == [1.5]


@pytest.mark.parametrize(
    ("cell", "keys", "currency"),
    [("EUR", {}, "EUR"), ("GBp", {}, "GBP"), ("", {"unit": "ZAc"}, "ZAR")],
)
def test_prices_in_another_currency_than_the_instrument_are_noticed(folder, cell, keys, currency):
    text = f"Date,Close,Currency\n2024-03-13,150,{cell}\n"
    said = folder.play(text, instruments=[Equity("XYZ")], **keys).said("assumption")
    assert f"priced in {currency}, but its instrument is in USD" in said
    assert not folder.play(text, instruments=[Equity("XYZ", currency=currency)], **keys).kinds


def test_a_unit_given_for_rates_never_divides_the_prices_beside_them(folder):
    text = "time,symbol,close,rate\n2024-03-08,XYZ,101.25,\n2024-03-08,USD3M,,5.3\n"
    assert "would divide the prices of XYZ" in folder.refusal(text, unit="percent")
    assert folder.play(text, unit="percent", symbols=["USD3M"]).values("close") == [0.053]
    assert folder.play(text, symbols=["XYZ"]).values("close") == [101.25]


def test_a_rate_never_takes_the_place_of_a_close(folder):
    text = "Date,Close,Rate\n2024-03-08,101.25,5.3%\n"
    assert "both a close and a rate" in folder.refusal(text)
    assert folder.play(text, columns={"rate": ""}).values("close") == [101.25]


def test_a_unit_column_may_say_pence(folder):
    assert folder.play("Date,Close,Unit\n2024-03-08,250,Pence\n").values("close") == [2.5]


def test_dividends_on_prices_that_may_be_adjusted_get_a_caveat(folder):
    dividends = folder.write("Date,Dividends\n2024-03-11,0.5\n2024-06-11,0\n", "XYZ_dividends.csv")
    prices = folder.write("Date,Open,High,Low,Close\n2024-03-08,5,5,5,5\n")
    played = play(prices, dividends)
    assert "each counts twice" in played.said("caveat")
    assert "or a dividend of 0" in played.said("empty_rows")
    native = folder.write("time,symbol,close\n2024-03-08,XYZ,5\n", "native.csv")
    for settled in (native, *(Source(prices, adjusted=how) for how in (True, False, "splits"))):
        assert "caveat" not in play(settled, dividends).kinds


def test_dividends_of_a_symbol_that_is_not_in_the_run_get_a_caveat(folder):
    dividends = folder.write("Date,Dividends\n2024-03-11,0.5\n", "payouts.csv")
    prices = folder.write("time,symbol,close\n2024-03-08,XYZ,5\n")
    assert "of payouts have no prices" in play(prices, dividends).said("caveat")
    assert play(prices, Source(dividends, symbol="XYZ")).notices == play(dividends).notices == []


def test_a_yfinance_file_read_with_one_header_row_is_explained(folder):
    path = folder.write("Price,Close,Open\nTicker,XYZ,XYZ\nDate,,\n2024-03-08,5,4\n")
    with pytest.raises(InputError, match=r"header=\[0, 1\], index_col=0"):
        play(Source(pd.read_csv(path), symbol="XYZ"))
    played = play(pd.read_csv(path, header=[0, 1], index_col=0))
    assert played.values("instant", "symbol", "close") == [(at("2024-03-08"), "XYZ", 5)]
