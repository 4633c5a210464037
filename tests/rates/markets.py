"""Small synthetic markets, and a way to ask the engine a question on one."""

from datetime import date

import numpy as np
import pandas as pd

from backtester import Source, Strategy, run

LIBOR = "USD-LIBOR-3M"
SWAP_TENORS = ("1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "30Y")


def frame(unit="decimal", **series):
    """Each series is {date: value}. Underscores in its name stand for hyphens."""
    rows = [
        (str(day), name.replace("_", "-"), value)
        for name, values in series.items()
        for day, value in values.items()
    ]
    return Source(pd.DataFrame(rows, columns=["time", "symbol", "close"]), unit=unit)


def weekdays(first, last):
    return [day.date() for day in pd.bdate_range(first, last)]


def ask(question, today, *, series=None, **settings):
    """What `question(context)` answers at the end of a day on which only `series` has data."""
    answers = []

    class Asker(Strategy):
        def on_finish(self, context):
            answers.append(question(context))

    data = frame(**{"CLOCK": {today: 1.0}, **(series or {})})
    instruments = [{"type": "index", "symbol": "CLOCK"}, *settings.pop("instruments", ())]
    run(Asker(), data=[data], instruments=instruments, start=today, end=today, **settings)
    return answers[0]


def swap_curve(**changes):
    return {
        "type": "curve",
        "index": LIBOR,
        "deposits": {"3M": LIBOR},
        "swaps": {tenor: f"S{tenor}" for tenor in SWAP_TENORS},
        **changes,
    }


def moving_rates(first=date(2015, 1, 2), last=date(2015, 7, 31), seed=1, twist=1.0):
    """Libor and swap rates that shift and twist at random."""
    days, random = weekdays(first, last), np.random.default_rng(seed)
    level, slope = np.cumsum(random.normal(0, [[5e-4], [3e-4 * twist]], (2, len(days))), axis=1)
    years = {LIBOR: 0.25, **{f"S{tenor}": int(tenor[:-1]) for tenor in SWAP_TENORS}}
    return {
        name: dict(zip(days, 0.03 + level + (0.015 + slope) * -np.expm1(-each / 5), strict=True))
        for name, each in years.items()
    }


def cash_flows(result, symbol, account="coupons"):
    """{(date, currency): amount} of what a contract's payments added to cash."""
    rows = result.journal.query("symbol == @symbol and account == @account")
    totals = rows.groupby([rows.time.dt.date, "currency"], observed=True).amount.sum()
    return (-totals).to_dict()


def by_source(result):
    return result.attribution.groupby("source", observed=True).amount.sum()
