"""The reference files, against the counts in their README and a plain reading by pandas."""

import gzip
import io
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from backtester.feeds import Source
from backtester.instruments import Futures
from tests.feeds.replaying import at, play

# File, layout, rows, the first and last days as replayed, and the column that is the last close.
SERIES = """
equities/GSPC.csv.gz yahoo 23354 1927-12-30 2020-12-18 Close
equities/SP500TR.csv yahoo 8309 1988-01-04 2020-12-18 Close
equities/SPY.csv yahoo 7025 1993-01-29 2020-12-18 Close
equities/cboe_VIX_History.csv cboe_index 8807 1990-01-02 2024-11-22 CLOSE
equities/dow30_2018/AAPL.csv table 227 2018-01-02 2018-11-23 close
futures/es_front_month.csv table 5849 2000-09-18 2023-10-06 close
futures/*/adjusted_prices/SP500.csv pysystemtrade_series 21858 1982-06-11 2022-02-28 price
futures/*/adjusted_prices/CRUDE_W.csv pysystemtrade_series 29371 1989-10-13 2022-02-28 price
fx/fred_DEXUSEU.csv fred 1326 2015-01-02 2020-01-31 DEXUSEU
fx/fred_DEXUSUK.csv fred 1326 2015-01-02 2020-01-31 DEXUSUK
fx/pysystemtrade_EURUSD.csv pysystemtrade_series 5836 1999-09-06 2022-02-28 PRICE
fx/pysystemtrade_GBPUSD.csv pysystemtrade_series 8058 1991-03-05 2022-02-28 PRICE
rates/fred_USD1MTD156N.csv fred 7891 1990-01-02 2020-03-31 USD1MTD156N
rates/fred_USD3MTD156N.csv fred 7891 1990-01-02 2020-03-31 USD3MTD156N
rates/fred_USD6MTD156N.csv fred 7891 1990-01-02 2020-03-31 USD6MTD156N
rates/fred_USD12MD156N.csv fred 7891 1990-01-02 2020-03-31 USD12MD156N
rates/fred_USDONTD156N.csv fred 5021 2001-01-02 2020-03-31 USDONTD156N
rates/fred_CAD3MTD156N.csv fred 5834 1990-05-01 2013-05-31 CAD3MTD156N
rates/eur_libor_3m.csv fred 2610 2011-03-01 2021-03-01 EUR3MTD156N
rates/fred_DSWP5.csv fred 1306 2011-10-31 2016-10-31 DSWP5
rates/fred_DSWP10.csv fred 1306 2011-10-31 2016-10-31 DSWP10
rates/fred_DSWP30.csv fred 1306 2011-10-31 2016-10-31 DSWP30
rates/fred_IUDSOIA.csv fred 1065 2022-01-05 2026-02-03 IUDSOIA
vendor/yfinance_multirow_SPY.csv yfinance 8039 1993-01-29 2025-01-02 Close
vendor/yfinance_history_SPY.csv yfinance 8039 1993-01-29 2025-01-02 Close
vendor/yahoo_ES=F_null_rows.csv yahoo 328 2016-12-01 2017-12-29 Close
vendor/stooq_spx_d.csv stooq 2735 2015-01-02 2025-11-14 Zamkniecie
vendor/investing_sp500_futures.csv investing 1066 2018-01-01 2022-01-03 Price
vendor/investing_EURUSD.csv investing 544 2017-09-25 2019-10-24 Price
vendor/nasdaq_AAPL_HistoricalQuotes.csv nasdaq 2518 2010-03-01 2020-02-28 Close/Last
vendor/nasdaq_SPX_HistoricalData.csv nasdaq 2546 2012-09-28 2022-09-27 Close/Last
vendor/metatrader_EURUSD60.csv metatrader 3728 2019-02-15 2019-09-20 Close
"""
pytestmark = pytest.mark.slow
NEWEST_FIRST = ("AAPL", "es_front", "investing", "nasdaq")


@pytest.fixture(scope="module")
def market(shared):
    return shared / "market"


def numbers(cells):
    return pd.to_numeric(
        cells.astype(str).str.replace(r"[$,]", "", regex=True), errors="coerce"
    ).dropna()


def span(played):
    return [
        str(np.datetime64(each, "us"))[:10] for each in (played.replay.first, played.replay.last)
    ]


def occ_symbol(root, expiry, sign, strike):
    day = np.datetime64(int(expiry), "us").item()
    return f"{root}{day:%y%m%d}{'C' if sign > 0 else 'P'}{strike * 1000:08.0f}"


def rows_read(played):
    return sum(each["rows"] for each in played.replay.inputs)


def left_out(played, kind=None):
    said = " ".join(each.message for each in played.notices if kind in (None, each.kind))
    return sum(int(count.replace(",", "")) for count in re.findall(r"left out ([\d,]+) row", said))


@pytest.mark.parametrize("line", SERIES.strip().splitlines(), ids=lambda line: line.split()[0])
def test_single_series(market, line):
    name, layout, rows, first, last, column = line.split()
    played = play(market / name)
    assert (played.layout, rows_read(played), span(played)) == (layout, int(rows), [first, last])
    assert len(played.bars) + left_out(played, "empty_rows") == int(rows)
    closes = numbers(pd.read_csv(next(market.glob(name)), skipinitialspace=True, dtype=str)[column])
    closes = closes[::-1] if any(word in name for word in NEWEST_FIRST) else closes
    scale = 100 if name.startswith("rates/") else 1
    np.testing.assert_allclose(played.values("close"), closes / scale, rtol=1e-14)
    assert bool(played.replay.decimal_symbols) == (scale == 100)
    assert played.events == []


@pytest.mark.parametrize(
    ("name", "header", "rows", "days", "column", "symbol", "scale"),
    [
        ("fx/ecb_eurofxref-hist.csv.gz", 0, 6239, "1999-01-04 2023-05-12", "ISK", "EURISK", -1),
        ("rates/euribor.csv", 0, 5776, "1998-12-30 2021-07-14", "euribor_3m", "euribor_3m", 1),
        (
            "rates/treasury_par_yields_1990_2021.csv",
            0,
            8008,
            "1990-01-02 2021-12-31",
            "30 Yr",
            "UST30Y",
            -100,
        ),
        (
            "rates/frb_h15_swaps_eurodollar.csv",
            5,
            3122,
            "2000-01-04 2011-12-21",
            "RIFLDIY10_N.B",
            None,
            100,
        ),
        (
            "vendor/frb_h15_treasury.csv",
            5,
            1327,
            "2015-01-05 2020-02-03",
            "RIFLGFCY10_N.B",
            None,
            100,
        ),
        ("equities/shiller_monthly.csv", 0, 1866, "1871-01-01 2026-06-01", "SP500", None, 1),
    ],
)
def test_tables_of_series(market, name, header, rows, days, column, symbol, scale):
    """A negative `scale` marks a file whose newest row comes first."""
    played, table = play(market / name), pd.read_csv(market / name, header=header, dtype=str)
    assert (rows_read(played), span(played)) == (rows, days.split())
    cells = sum(len(numbers(table[each])) for each in table.columns[1:])
    assert len(played.bars) + left_out(played, "duplicate_rows") == cells
    written = (numbers(table[column]) / abs(scale))[:: np.sign(scale)]
    read = played.values("close", symbol=symbol or column)
    np.testing.assert_allclose(read[-200:], written[-200:], rtol=1e-14)


def test_zeros_that_mean_missing(market):
    played = play(
        Source(market / "equities/shiller_monthly.csv", missing=[0], symbols=["Dividend"])
    )
    assert span(played)[1] == "2023-06-01"


@pytest.mark.parametrize(
    ("name", "rows", "days"),
    [
        ("equities/SPY_dividends.csv", 134, "1993-03-19 2026-03-20"),
        ("equities/DIA_dividends.csv", 317, "2000-01-21 2026-05-15"),
        ("vendor/yahoo_SPY_dividends_unsorted.csv", 109, "1993-03-19 2019-03-15"),
    ],
)
def test_dividends(market, name, rows, days):
    played, table = play(market / name), pd.read_csv(market / name, index_col=0).sort_index()
    assert (len(played.events) + left_out(played), span(played)) == (rows, days.split())
    assert [each.amount for each in played.events] == [each for each in table.iloc[:, 0] if each]


def test_the_dow_members_in_two_layouts_give_the_index(market):
    played = play(market / "equities/dow30_2018")
    closes = {bar.symbol: bar.close for bar in played.bars if bar.instant == at("2018-11-01")}
    assert len(played.bars) == 31 * 227
    assert closes.pop("DJI") == pytest.approx(sum(closes.values()) / 0.14748072, abs=0.01)


def test_minute_bars_with_no_header(market):
    path = market / "vendor/histdata_DAT_ASCII_EURUSD_M1_201801.csv.gz"
    played, table = play(path), pd.read_csv(path, sep=";", header=None)
    assert (len(played.bars), played.replay.first) == (32066, at("2018-01-01T22:01"))
    np.testing.assert_allclose(
        played.values("open", "high", "low", "close"), table[[1, 2, 3, 4]], rtol=1e-14
    )


@pytest.mark.parametrize(
    ("name", "symbol", "rows", "days", "negative"),
    [
        ("FUT", "RCLC1", 9766, "1980-01-02 2022-02-15", -37.63),
        ("SPT", "RWTC", 9264, "1986-01-02 2022-03-14", -36.98),
    ],
)
def test_eia_workbooks(market, name, symbol, rows, days, negative):
    path = market / f"futures/eia_PET_PRI_{name}_S1_D.xls.gz"
    played = play(path)
    book = CalamineWorkbook.from_filelike(io.BytesIO(gzip.decompress(path.read_bytes())))
    crude = book.get_sheet_by_name("Data 1").to_python()[3:]
    assert (len(crude), span(played)) == (rows, days.split())
    assert played.values("close", symbol=symbol) == [row[1] for row in crude if row[1] != ""]
    assert min(played.values("close", symbol=symbol)) == negative


def test_nearby_ranks_join_to_the_contracts_of_the_reference_run(shared, market):
    keys = {"expiries": market / "futures/rtl_expiry_table.csv", "symbols": ["CL", "HO", "RB"]}
    played = play(Source(market / "futures/rtl_energy_nearby.csv.gz", **keys))
    joined = set(played.values("instant", "symbol", "settle"))
    reference = pd.read_csv(shared / "runs/wti-roll/settlements.csv")
    assert {
        (at(row.time), f"CL-{row.expiry}", row.settle) for row in reference.itertuples()
    } <= joined
    assert (played.replay.inputs[0]["rows"], left_out(played, "empty_rows")) == (4694, 7)
    assert played.kinds.count("zero_price") == 1
    assert not [
        bar
        for bar in played.bars
        if bar.symbol[:2] == "HO" and bar.time.year == 2023 and bar.time.month < 12
    ]
    assert "rows of HO" in played.said("skipped_rows")


def test_a_file_for_each_wti_contract(market):
    path, columns = market / "futures/wti_contracts", {"time": 1, "close": 2, "volume": 3}
    rule = {"day": 25, "months_before": 1, "trading_days_before": 3}
    by_table = play(Source(path, columns=columns, expiries=market / "futures/rtl_expiry_table.csv"))
    by_rule = play(Source(path, columns=columns, expiry_rule=rule, calendar="XNYS"))
    assert (len(by_table.bars), span(by_table)) == (990, ["2020-04-03", "2021-11-19"])
    assert by_rule.values("symbol", "close") == by_table.values("symbol", "close")
    written = pd.read_csv(path / "CLF2021.csv", header=None)[1].tolist()
    assert by_table.values("close", symbol="CL-2020-12-21") == written


def test_a_zip_of_contracts(market):
    keys = {"symbol": "ES", "expiry_rule": {"day": "third friday"}}
    played = play(Source(market / "futures/lean_es_daily_trade.zip", **keys))
    assert (len(played.bars) + left_out(played), span(played)) == (
        203,
        ["2013-10-06", "2020-01-08"],
    )
    assert len(set(played.values("symbol"))) == 8
    assert played.bars[0].symbol == "ES-2013-12-20"


def test_vix_futures_in_a_file_each(market):
    played = play(market / "futures/cboe_vx", instruments=[Futures("VX")])
    assert (rows_read(played), span(played)) == (17208, ["2006-04-21", "2015-04-01"])
    assert played.kinds.count("zero_price") == 314 == 17208 - len(played.bars)
    assert len(played.catalog.contracts) == 96
    early = [bar.settle for bar in played.bars if bar.time.year == 2006]
    assert 10 < min(early) < max(early) < 20
    # A contract that ran its course has its last row on the expiry that was worked out for it.
    last_days = {bar.symbol: str(bar.time.date()) for bar in played.bars}
    assert all(symbol[3:] == day for symbol, day in last_days.items() if symbol < "VX-2015-04")


def test_vix_futures_stacked(market):
    path = market / "futures/cboe_vx_2013_2026.csv.gz"
    played, table = play(path), pd.read_csv(path)
    assert (rows_read(played), span(played)) == (29708, ["2013-01-02", "2026-04-17"])
    assert "'20268-03-18'" in played.said("skipped_rows")
    assert left_out(played, "skipped_rows") == (table["Futures"] == "20268-03-18").sum()
    assert played.said("zero_price").count("settle 0") == 852
    assert all(bar.low <= bar.high for bar in played.bars if bar.low and bar.high)
    assert (
        played.bars[-1].settle
        == table["Settle"][table["Trade Date"] == "2026-04-17"][
            table["Futures"] == played.bars[-1].symbol[3:]
        ].item()
    )
    mended = play(Source(path, replace={"20268-03-18": "2026-03-18"}))
    assert "skipped_rows" not in mended.kinds
    assert "VX-2026-03-18" in mended.replay.symbols - played.replay.symbols


@pytest.mark.parametrize(
    ("name", "rows"),
    {
        "SP500": 21858,
        "DOW": 65840,
        "CRUDE_W": 29373,
        "EUR": 41480,
        "US10": 45120,
        "EDOLLAR": 32468,
        "VIX": 34491,
    }.items(),
)
def test_multiple_prices(market, name, rows):
    path = market / f"futures/pysystemtrade/multiple_prices/{name}.csv.gz"
    played, table = play(path), pd.read_csv(path).dropna(subset="PRICE")
    assert (rows_read(played), span(played)[1]) == (rows, "2022-02-28")
    closes = {(bar.instant, bar.symbol): bar.close for bar in played.bars}
    for row in table[::97].itertuples():
        month = str(int(row.PRICE_CONTRACT))
        assert closes[at(row.DATETIME), f"{name}-{month[:4]}-{month[4:6]}"] == pytest.approx(
            row.PRICE, rel=1e-14
        )


def test_cme_settlements(market):
    path = market / "vendor/cme_nymex_future_20141229.csv.gz"
    played, table = play(path), pd.read_csv(path)
    assert (rows_read(played), span(played)) == (12275, ["2014-12-29"] * 2)
    crude = [bar.settle for bar in played.bars if bar.symbol.startswith("CL-")]
    assert crude == table["SETTLE"][table["PRODUCT SYMBOL"] == "CL"].tolist()
    assert len(crude) == 77
    noticed = {each.symbol for each in played.notices if each.symbol} - set(played.values("symbol"))
    assert len(played.bars) + len(noticed) + left_out(played) == 12275


@pytest.mark.parametrize(
    ("name", "rows", "days", "expired", "zero_bids"),
    [
        ("options/spx_2019", 809782, "2019-04-25 2019-07-22", 316, 54695),
        ("options/spxw_2018_jan_feb.csv.gz", 14438, "2018-01-02 2018-02-28", 0, 1902),
        ("options/vxx_2016_12.csv.gz", 27940, "2016-12-01 2016-12-30", 0, 3726),
    ],
)
def test_chains_with_occ_symbols(market, name, rows, days, expired, zero_bids):
    path = market / name
    played = play(Source(path, skip_checks=["wide_quote"]))
    assert (rows_read(played), span(played)) == (rows, days.split())
    assert sum(len(chain.bid) for chain in played.chains) == rows - expired
    assert left_out(played, "past_expiry") == expired
    assert "crossed_quote" not in played.kinds
    assert (
        zero_bids - expired
        <= sum(np.isnan(chain.bid).sum() for chain in played.chains)
        <= zero_bids
    )
    table = pd.read_csv(min(path.iterdir()) if path.is_dir() else path)
    table = table[(table["quotedate"] == table["quotedate"][0]) & (table["ask"] > 0)]
    read = {
        occ_symbol(chain.symbol, expiry, sign, strike): ask
        for chain in played.chains
        if chain.instant == played.replay.first
        for expiry, sign, strike, ask in zip(
            chain.expiry, chain.sign, chain.strike, chain.ask, strict=True
        )
        if ask > 0
    }
    assert read == dict(zip(table["optionroot"], table["ask"], strict=True))
    assert played.bars[0].close == table["underlying_last"].iloc[0]


def test_other_chains(market):
    quotes = play(market / "vendor/cboe_quotetable_SPX_20110124.csv")
    assert Counter({c.symbol: len(c.bid) for c in quotes.chains}).total() == 2 * 960
    assert quotes.replay.first == at("2011-01-24T19:03")
    table = pd.read_csv(
        market / "vendor/cboe_quotetable_SPX_20110124.csv", header=2, index_col=False
    )
    assert (
        sum(c.open_interest[c.sign < 0].sum() for c in quotes.chains) == table["Open Int.1"].sum()
    )

    path = market / "vendor/cboe_datashop_vix_options_20160601.csv"
    shop = play(path)
    assert (sum(len(c.bid) for c in shop.chains), span(shop)) == (882, ["2016-06-01"] * 2)
    total = pd.read_csv(path)["ask_eod"].sum()
    assert sum(np.nansum(chain.ask) for chain in shop.chains) == pytest.approx(total)

    path = market / "options/wti_options_20090421.csv"
    (crude,) = play(Source(path, symbol="LO", columns={"settle": "Price"})).chains
    assert (len(crude.strike), crude.instant) == (3298, at("2009-04-21"))
    assert np.nansum(crude.settle) == pytest.approx(pd.read_csv(path)["Price"].sum())
