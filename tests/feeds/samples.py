"""A small file in each vendor's layout. The numbers are invented."""

from datetime import date

from tests.feeds.dialects import as_xlsx

EXPIRIES = (
    "tick.prefix,Last.Trade,First.Notice,Year,Month\n"
    "CL,2024-01-22,2024-01-24,2024,2\nCL,2024-02-20,2024-02-22,2024,3\n"
    "CL,2024-03-20,2024-03-22,2024,4\nCL,2024-06-20,2024-06-24,2024,7\n"
)
NEARBY = "date,CL01,CL02\n2024-01-22,70.5,71.5\n2024-01-23,72.5,73.5\n"
MULTIPLE_PRICES = (
    "DATETIME,CARRY,CARRY_CONTRACT,PRICE,PRICE_CONTRACT,FORWARD,FORWARD_CONTRACT\n"
    "2024-01-02 23:00:00,71.5,20240300,70.5,20240200,71.5,20240300\n"
)

# Layout, file name and content; then the first bar's time, symbol and fields.
BARS = [
    (
        ("yahoo", "XYZ.csv"),
        "Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-01,null,null,null,null,null,null\n"
        "2024-01-02,10,12,9,11,8,500\n",
        ("2024-01-02", "XYZ", {"open": 10, "high": 12, "low": 9, "close": 11, "volume": 500}),
    ),
    (
        ("yfinance", "download.csv"),
        "Price,Close,Close,Volume,Volume\nTicker,BBB,AAA,BBB,AAA\nDate,,,,\n2024-01-02,20.5,11,7,5\n",
        ("2024-01-02", "AAA", {"close": 11, "volume": 5}),
    ),
    (
        ("yfinance", "by_ticker.csv"),
        "Ticker,AAA,AAA\nPrice,Open,Close\nDatetime,,\n2024-01-02 14:30:00+00:00,10,11\n"
        "2024-01-02 14:35:00+00:00,11,12\n",
        ("2024-01-02T14:35", "AAA", {"open": 10, "close": 11}),
    ),
    (
        ("yfinance", "XYZ.csv"),
        "Date,Close,Dividends,Stock Splits\n2024-01-02 00:00:00-05:00,11,0.5,2.0\n",
        ("2024-01-02", "XYZ", {"close": 11}),
    ),
    (
        ("stooq", "^abc_d.csv"),
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie\n2024-01-02,10,12,9,11\n",
        ("2024-01-02", "ABC", {"open": 10, "high": 12, "low": 9, "close": 11}),
    ),
    (
        ("stooq", "abc.us.txt"),
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>,<VOL>,<OPENINT>\nABC.US,D,20240102,000000,11,5,0\n",
        ("2024-01-02", "ABC.US", {"close": 11, "volume": 5, "open_interest": 0}),
    ),
    (
        ("investing", "XYZ Historical Data.csv"),
        '\ufeff"Date","Price","Open","High","Low","Vol.","Change %"\n'
        '"Jan 02, 2024","1,011.50","1,010.00","1,012.00","1,009.00","1.25K","0.5%"\n',
        (
            "2024-01-02",
            "XYZ",
            {"open": 1010, "high": 1012, "low": 1009, "close": 1011.5, "volume": 1250},
        ),
    ),
    (
        ("nasdaq", "XYZ.csv"),
        "Date, Close/Last, Volume, Open\n01/02/2024, $11.25, --, $10\n",
        ("2024-01-02", "XYZ", {"open": 10, "close": 11.25}),
    ),
    (
        ("metatrader", "GBPCHF60.csv"),
        "2024.01.02,14:00,1.10,1.12,1.09,1.11,50\n2024.01.02,15:00,1.11,1.12,1.09,1.11,60\n",
        (
            "2024-01-02T15:00",
            "GBPCHF",
            {"open": 1.1, "high": 1.12, "low": 1.09, "close": 1.11, "volume": 50},
        ),
    ),
    (
        ("metatrader", "GBPCHF_M5.csv"),
        "<DATE>\t<TIME>\t<CLOSE>\t<TICKVOL>\t<VOL>\n2024.01.02\t14:00:00\t1.11\t50\t0\n"
        "2024.01.02\t14:05:00\t1.12\t60\t0\n",
        ("2024-01-02T14:05", "GBPCHF", {"close": 1.11, "volume": 50}),
    ),
    (
        ("histdata", "DAT_ASCII_GBPCHF_M1_202407.csv"),
        "20240701 170000;1.1000;1.1200;1.0900;1.1100;0\n",
        ("2024-07-01T22:01", "GBPCHF", {"open": 1.1, "high": 1.12, "low": 1.09, "close": 1.11}),
    ),
    (
        ("cboe_index", "VIX9D_History.csv"),
        "DATE,OPEN,HIGH,LOW,CLOSE\n01/02/2024,10,12,9,11\n",
        ("2024-01-02", "VIX9D", {"open": 10, "high": 12, "low": 9, "close": 11}),
    ),
    (
        ("cboe_futures", "CFE_G08_VX.csv"),
        "A disclaimer, at some length.\nTrade Date,Futures,Open,Close,Settle,Total Volume\n"
        "03/01/2007,G (Feb 08),0.00,0.00,123.40,0\n",
        ("2007-03-01", "VX-2008-02-19", {"settle": 12.34, "volume": 0}),
    ),
    (
        ("cme", "settlements.csv"),
        "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT DAY,LAST,SETTLE,EST. VOL,TRADEDATE\n"
        "0A,02,2024,05,,-.25,3,01/02/2024\n",
        ("2024-01-02", "0A.D05-2024-02", {"settle": -0.25, "volume": 3}),
    ),
    (
        ("pysystemtrade", "CL.csv"),
        MULTIPLE_PRICES,
        ("2024-01-02T23:00", "CL-2024-02", {"close": 70.5}),
    ),
    (
        ("pysystemtrade_series", "GBPCHF.csv"),
        "DATETIME,PRICE\n2024-01-02 00:00:00,1.11\n2024-01-03 23:00:00,1.12\n",
        ("2024-01-02", "GBPCHF", {"close": 1.11}),
    ),
    (("nearby", "energy.csv"), NEARBY, ("2024-01-22", "CL01", {"settle": 70.5})),
    (
        ("fred", "fredgraph.csv"),
        "observation_date,SOFR\n2024-01-11,\n2024-01-12,4.44\n",
        ("2024-01-16T14:00", "SOFR", {"close": 0.0444}),  # The Monday is a federal holiday.
    ),
    (
        ("fred", "fredgraph.csv"),
        "DATE,DEXUSUK\n2024-01-01,.\n2024-01-02,1.1111\n",
        ("2024-01-02", "DEXUSUK", {"close": 1.1111}),
    ),
    (
        ("federal_reserve", "FRB_H15.csv"),
        '"Series Description","Yield at 1-month, invented"\n"Unit:","Percent:_Per_Year"\n'
        '"Multiplier:","1"\n"Time Period","RIFLGFCM01_N.B"\n2024-01-01,ND\n2024-01-02,4.44\n',
        ("2024-01-03T21:15", "RIFLGFCM01_N.B", {"close": 0.0444}),
    ),
    (
        ("treasury", "yields.csv"),
        "Date,1 Mo,3 Mo,10 Yr\n1/2/24,,3.33,4.44\n",
        ("2024-01-02T23:00", "UST10Y", {"close": 0.0444}),
    ),
    (
        ("ecb", "eurofxref-hist.csv"),
        "Date,USD,CYP,\n2024-07-02,1.2345,N/A,\n",
        ("2024-07-02T14:00", "EURUSD", {"close": 1.2345}),
    ),
    (
        ("ecb_portal", "data.csv"),
        "KEY,CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE\nEXR.D,USD,EUR,2024-01-02,1.2345\n",
        ("2024-01-02T15:00", "EURUSD", {"close": 1.2345}),
    ),
    (
        ("eia", "spot.xlsx"),
        as_xlsx(
            ("Contents", [["Workbook Contents"], ["Data 1", 2, "1/2/2024"]]),
            (
                "Data 1",
                [
                    ["Back", "Crude"],
                    ["Sourcekey", "RWTC"],
                    ["Date", "WTI"],
                    [date(2024, 1, 2), -3.5],
                ],
            ),
        ),
        ("2024-01-02", "RWTC", {"close": -3.5}),
    ),
    (
        ("headerless", "XYZ.csv"),
        "20240102 09:31,10,12,9,11,500\n",
        ("2024-01-02T09:31", "XYZ", {"open": 10, "high": 12, "low": 9, "close": 11, "volume": 500}),
    ),
    (
        ("series", "fixings.csv"),
        "quote_date,a_1w\n2024-01-02,-0.5\n",
        ("2024-01-02", "a_1w", {"close": -0.5}),
    ),
    (
        ("table", "XYZ.csv"),
        "Datum;Schluss\n13.01.2024;11,5\n",
        ("2024-01-13", "XYZ", {"close": 11.5}),
    ),
]

# Each holds the ABCW 102.5 call of 2024-02-02 at 1.5 and 1.75, with ABC at 101.
CHAINS = [
    (
        "option_chain",
        "2024-01-02",
        "underlying,underlying_last, exchange,optionroot,type,expiration,quotedate,strike,bid,ask\n"
        "ABC,101,W,ABCW240202C00102500,call,02/03/2024,01/02/2024,102.5,1.5,1.75\n",
    ),
    (
        "cboe_quotes",
        "2024-01-02T19:03",
        "ABC (ABC INDEX),101.00,+1.00,\nJan 02 2024 @ 14:03 ET,\n"
        "Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,\n"
        "24 Feb 102.50 (ABCW2402B102.5-E),0.0,0.0,1.50,1.75,0,0,"
        "24 Feb 102.50 (ABCW2402N102.5-E),0.0,0.0,3.00,3.25,0,0,\n",
    ),
    (
        "cboe_datashop",
        "2024-01-02",
        "underlying_symbol,quote_date,root,expiration,strike,option_type,bid_1545,ask_1545,"
        "bid_eod,ask_eod,underlying_bid_eod,underlying_ask_eod\n"
        "^ABC,2024-01-02,ABCW,2024-02-02,102.500,C,1,2,1.5,1.75,100.5,101.5\n",
    ),
]
