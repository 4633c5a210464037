"""Random orders on random synthetic prices, in two currencies."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from backtester import Equity, Futures, FxSpot, Option, Strategy
from tests.building import bars, day, play

TABLES = ("equity", "fills", "positions", "journal", "risk", "attribution", "orders", "notices")
DAYS = 24
INSTRUMENTS = [
    Equity("XYZ"),
    Equity("SAP", currency="EUR", lot=0.1),
    FxSpot("EURUSD"),
    Futures("CL", multiplier=10),
    Option(
        "CALL",
        underlying="XYZ",
        right="call",
        strike=100,
        expiry=day(16),
        settlement="physical",
        multiplier=10,
    ),
    Option("PUT", underlying="SAP", right="put", strike=50, expiry=day(90)),
]


def random_market(seed):
    random = np.random.default_rng(seed)

    def walk(symbol, start, step, keep=1.0, length=DAYS, **columns):
        close = start + np.cumsum(random.normal(0, step, length))
        opening = close + random.normal(0, step / 2, length)
        frame = bars(
            symbol,
            list(close),
            open=opening,
            high=np.maximum(opening, close) + step / 4,
            low=np.minimum(opening, close) - step / 4,
            volume=random.integers(0, 200, length),
            **columns,
        )
        return frame[(random.random(length) < keep) | (frame.index == 0)]

    futures = [walk("CL", 1, 1, length=min(end + 1, DAYS), expiry=day(end)) for end in (10, 40)]
    return [
        walk("XYZ", 100, 2),
        walk("SAP", 50, 1, keep=0.7),
        walk("EURUSD", 1.1, 0.01),
        pd.concat(futures),
    ]


class Dice(Strategy):
    """Its choices depend on its seed and on all the prices that it can see."""

    def __init__(self, seed):
        self.seed = seed

    def on_data(self, context):
        seen = sum(context.history(symbol, 50).sum() for symbol in ("XYZ", "SAP"))
        random = np.random.default_rng([self.seed, int(seen * 1000)])
        symbols = [
            "XYZ",
            "SAP",
            "EURUSD",
            "CALL",
            "PUT",
            *(each.symbol for each in context.futures("CL")),
        ]
        for symbol in random.choice(symbols, 4).tolist():
            quantity, choice = int(random.integers(-20, 21)), random.integers(6)
            level = context.price(symbol) + random.normal(0, 0.5)
            if choice < 3:
                context.order(symbol, quantity, **[{}, {"limit": level}, {"stop": level}][choice])
            elif choice == 3:
                context.order_target(symbol, quantity)
            elif choice == 4:
                context.order_package({"XYZ": 1, symbol: quantity})
            elif context.working_orders:
                context.cancel(context.working_orders[0].order_number)


def settings_for(seed):
    return dict(
        instruments=INSTRUMENTS,
        cash={"USD": 1000, "EUR": -300},
        market={"rate": {"USD": 0.05, "EUR": -0.01}, "volatility": {"XYZ": 0.3, "SAP": 0.4}},
        financing={"lending_spread": 0.01, "borrowing_spread": 0.02, "borrow_fee": 0.03},
        execution={
            "fill": "close" if seed % 2 else "next",
            "commission": {"per_unit": 0.01, "minimum": 1},
            "spread": {"fraction": 0.002},
            "volume_share": 0.2,
        },
    )


def gamble(seed, data):
    return play(Dice(seed), *data, **settings_for(seed))


@pytest.mark.parametrize("seed", range(12))
def test_the_books_balance_and_agree_with_the_journal(seed):
    data = random_market(seed)
    result = gamble(seed, data)
    assert len(result.fills) > 20
    euro = data[2].close.iloc[-1]
    lines = result.journal
    in_dollars = lines.amount * np.where(lines.currency == "EUR", euro, 1.0)
    assets = lines.account.isin(["cash", "positions", "revaluation", "unpaid"])
    assert in_dollars[lines.account == "cash"].sum() == pytest.approx(result.equity.cash.iloc[-1])
    assert in_dollars[assets].sum() == pytest.approx(result.equity.equity.iloc[-1])
    # What no position and no source accounts for is only rounding.
    attribution = result.attribution
    leftover = attribution[(attribution.source == "unexplained") & attribution.symbol.isna()]
    assert leftover.amount.abs().max() < 1e-8


@pytest.mark.parametrize("seed", range(8))
def test_later_data_changes_nothing_earlier(seed):
    cut = day(3 + 2 * seed)
    first, other = random_market(seed), random_market(seed + 100)
    spliced = [
        pd.concat([a[a.time <= cut], b[b.time > cut]]) for a, b in zip(first, other, strict=True)
    ]
    before, after = gamble(seed, first), gamble(seed, spliced)
    assert before.pnl != after.pnl
    for name in TABLES:
        one, two = before.table(name), after.table(name)
        pd.testing.assert_frame_equal(
            one[one.time <= cut], two[two.time <= cut], check_exact=True, check_dtype=False
        )


@pytest.mark.slow
def test_pitfall_40_tables_are_identical_across_processes_and_hash_seeds():
    program = (
        "from tests.engine.test_properties import *\n"
        "result = gamble(1, random_market(1))\n"
        "print(*(result.table(name).to_csv() for name in TABLES))"
    )
    outputs = {
        subprocess.run(
            [sys.executable, "-c", program],
            env={**os.environ, "PYTHONHASHSEED": seed},
            capture_output=True,
            check=True,
        ).stdout
        for seed in ("1", "2", "3")
    }
    assert len(outputs) == 1
    assert len(outputs.pop()) > 10_000
