import dataclasses
from datetime import date

import pandas as pd
import pytest

from backtester import Futures, InputError, Source, Strategy, run, run_file
from backtester.dates import Calendars
from backtester.market.catalog import Catalog
from backtester.market.specifications import find_specification

CALENDARS = Calendars()


def expiry(name, month, **changes):
    found = find_specification(name)
    rule = dataclasses.replace(found.expiry_rule, **changes)
    return rule.expiry(month, CALENDARS, CALENDARS[found.calendar])


@pytest.mark.parametrize(
    ("name", "month", "day"),
    [
        ("ES", "2024-03", "2024-03-15"),
        ("ES", "2008-03", "2008-03-20"),  # The third Friday was Good Friday.
        ("YM", "2018-09", "2018-09-21"),
        ("CL", "2020-05", "2020-04-21"),  # The 25th was a Saturday.
        ("HO", "2021-06", "2021-05-28"),  # The 31st was Memorial Day.
        ("NG", "2011-05", "2011-04-27"),
        ("VX", "2014-03", "2014-03-18"),  # April's third Friday was Good Friday.
        ("VX", "2024-06", "2024-06-18"),  # The Wednesday was Juneteenth.
        ("Eurodollar", "2019-12", "2019-12-16"),
        ("Eurodollar", "2022-09", "2022-09-16"),  # London was shut on Monday the 19th.
        ("6E", "2024-06", "2024-06-17"),  # A holiday on the Wednesday moves nothing.
        ("ALSI", "2019-03", "2019-03-20"),  # The third Thursday was Human Rights Day.
        ("USDZAR", "2011-03", "2011-03-14"),
        ("USDZAR", "2011-06", "2011-06-13"),
    ],
)
def test_dates_worked_out_on_a_calendar(name, month, day):
    assert str(expiry(name, month)) == day


@pytest.mark.parametrize(("name", "contracts"), [("CL", 385), ("HO", 288), ("NG", 299)])
def test_energy_expiries_are_the_real_ones(name, contracts, shared):
    table = pd.read_csv(shared / "market/futures/rtl_expiry_table.csv")
    table = table[table["tick.prefix"] == name]
    real = {
        f"{year}-{month:02}": date.fromisoformat(day)
        for year, month, day in zip(table.Year, table.Month, table["Last.Trade"], strict=True)
    }
    rule = find_specification(name).expiry_rule
    bare, days = dataclasses.replace(rule, exceptions={}), CALENDARS["XNYS"]
    assert len(real) == contracts
    assert {month: rule.expiry(month, CALENDARS, days) for month in real} == real
    broken = {month for month in real if bare.expiry(month, CALENDARS, days) != real[month]}
    assert broken == set(rule.exceptions)


def test_vix_expiries_are_the_real_ones(shared):
    folder = shared / "market/futures"
    real = set(
        pd.read_csv(folder / "cboe_vx_2013_2026.csv.gz").Futures.replace(
            "20268-03-18", "2026-03-18"
        )
    )
    for path in folder.glob("cboe_vx/*.csv"):
        last_row = [line for line in path.read_text().splitlines() if line.strip(", ")][-1]
        # Files of contracts still trading on this day were cut off there.
        if not last_row.startswith("04/01/2015"):
            real.add(f"{pd.Timestamp(last_row.split(',')[0]):%Y-%m-%d}")
    rule, days = find_specification("VX").expiry_rule, CALENDARS["XNYS"]
    assert len(real) > 220
    assert {str(rule.expiry(day[:7], CALENDARS, days)) for day in real} == real


def test_a_specification_fills_only_what_is_left_out():
    chains = [Futures("CL", specification="CL"), Futures("BBL", specification="CL", multiplier=1)]
    catalog = Catalog(
        [dataclasses.replace(chains[0], lot=2), chains[1], Futures("X")], "EUR", CALENDARS
    )
    future = catalog.future("CL", date(2020, 4, 21))
    assert (future.multiplier, future.tick, future.currency) == (1000, 0.01, "USD")
    assert (future.calendar, future.first_notice) == ("XNYS", date(2020, 4, 23))
    assert catalog.futures["BBL"].multiplier == catalog.futures["X"].multiplier == 1


def listed(table, **settings):
    found = []

    class Look(Strategy):
        def on_start(self, context):
            found.extend(future.symbol for future in context.futures("CL"))

    run(Look(), data=[Source(table)], instruments=[Futures("CL", specification="CL")], **settings)
    return found


@pytest.mark.parametrize(
    "columns",
    [
        {"symbol": "CL", "contract_month": ["2020-05", "2020-06"], "close": [20.0, 25.0]},
        {"symbol": ["CLK2020", "CLM2020"], "close": [20.0, 25.0]},
        {"CL01": [20.0], "CL02": [25.0]},
    ],
)
def test_months_names_and_ranks_become_contracts(columns):
    table = pd.DataFrame({"date": "2020-04-15", **columns})
    assert listed(table) == ["CL-2020-04-21", "CL-2020-05-19"]


def test_a_closure_moves_an_expiry():
    table = pd.DataFrame({"date": ["2020-04-15"], "symbol": "CLK2020", "close": 20.0})
    assert listed(table, closures={"XNYS": [date(2020, 4, 22)]}) == ["CL-2020-04-20"]


def test_a_users_file_is_found_beside_the_run_file(tmp_path):
    (tmp_path / "mine.toml").write_text(
        '[Z]\nmultiplier = 10\ncurrency = "USD"\nexpiry_rule = { day = "last thursday" }\n'
    )
    (tmp_path / "prices.csv").write_text(
        "date,symbol,close\n2024-03-01,ZH24,5\n2024-03-04,ZH24,7\n"
    )
    (tmp_path / "run.toml").write_text(
        '[[data]]\npath = "prices.csv"\n[positions]\nZ-2024-03-28 = 1\n[[instrument]]\n'
        'type = "futures"\nsymbol = "Z"\nspecification = "Z"\nspecification_file = "mine.toml"\n'
    )
    assert run_file(tmp_path / "run.toml").pnl == 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "unknown specification 'CLL'. Did you mean 'CL'"),
        ("[CLL", "not a TOML file"),
        ("multiplier = 3", "under a contract's name"),
        ('[CLL]\ncurrency = "USD"', r"\[CLL\].*multiplier: is required"),
        ('[CLL]\ncurrency = "USD"\nmultiplier = 1\nexpiry_rule = { day = 40 }', "1 to 31"),
        (None, "No such file"),
    ],
)
def test_bad_files_are_named(text, message, tmp_path):
    if text is not None:
        (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        find_specification("CLL", tmp_path / "mine.toml")
