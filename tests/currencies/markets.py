"""Small synthetic currency markets."""

import math
from datetime import date

import numpy as np
import pandas as pd

from backtester import FxSpot, Strategy, run

START = date(2024, 3, 4)
USD, EUR = 0.05, 0.02
RATES = {"USD": USD, "EUR": EUR}


def path(days=70, seed=1, spot=1.10, volatility=0.1, symbol="EURUSD", start=START, drift=0.0):
    """Closes on weekdays."""
    steps = np.random.default_rng(seed).normal(drift, volatility / math.sqrt(252), days)
    steps[0] = 0.0
    times = pd.bdate_range(start, periods=days).date
    return pd.DataFrame({"time": times, "symbol": symbol, "close": spot * np.exp(steps.cumsum())})


def spot_on(frame, day):
    return float(frame.set_index("time").close[day])


def backtest(strategy=None, data=None, instruments=(), pair=None, fill="close", **settings):
    settings["market"] = {"rate": RATES, **settings.get("market", {})}
    settings["execution"] = {"fill": fill, **settings.get("execution", {})}
    return run(
        strategy or Strategy(),
        data=path() if data is None else data,
        instruments=[pair or FxSpot("EURUSD"), *instruments],
        **settings,
    )


def ask(question, data=None, **settings):
    """What a function of the context gives at the first instant."""
    answers = []

    class Ask(Strategy):
        def on_start(self, context):
            answers.append(question(context))

    backtest(Ask(), path(1) if data is None else data, **settings)
    return answers[0]


def cash_moved(result, *, but=("interest",)):
    """The journal's cash by currency, without entries of some descriptions."""
    journal = result.journal
    lines = journal[(journal.account == "cash") & ~journal.description.isin(but)]
    return lines.groupby("currency").amount.sum().to_dict()


def by_source(result):
    return result.attribution.groupby("source").amount.sum()
