"""Synthetic books, and ways to ask about them in a strategy and afterwards."""

import numpy as np
from scipy.stats import norm

from backtester import Equity, Option, Strategy, run
from tests.building import bars, day


def black_scholes(sign, spot, strike, days, volatility, rate=0.0):
    years = days / 365
    width = volatility * np.sqrt(years)
    d1 = (np.log(spot / strike) + rate * years) / width + width / 2
    bond = strike * np.exp(-rate * years)
    return sign * (spot * norm.cdf(sign * d1) - bond * norm.cdf(sign * (d1 - width)))


def walk(count, seed=1, start=100.0, size=0.01):
    return start * np.exp(np.r_[0, np.random.default_rng(seed).normal(0, size, count - 1)].cumsum())


def option(symbol="CALL", days=90, **terms):
    terms = {"underlying": "XYZ", "right": "call", "strike": 100, **terms}
    return Option(symbol, expiry=day(days), **terms)


def ask(question, *data, **settings):
    """What `question(context.risk())` answers at the last instant, and the run's result."""
    answers = []

    class Asker(Strategy):
        def on_finish(self, context):
            answers.append(question(context.risk()))

    result = run(Asker(), data=list(data), **{"instruments": [Equity("XYZ")], **settings})
    return answers[0], result


def hedged_call(question, prices=(100.0,), volatility=0.2, *more, **settings):
    """Short 1,000 calls that have 90 days left at the end, against 500 shares."""
    return ask(
        question,
        bars("XYZ", list(prices)),
        *more,
        instruments=[Equity("XYZ"), option(days=89 + len(prices), multiplier=100)],
        positions={"CALL": -10, "XYZ": 500},
        market={"rate": {"USD": 0.03}, "volatility": {"XYZ": volatility}},
        **settings,
    )


def hedged_call_pnl(spot, volatility, move=0.0, shift=0.0, days=0, rate=0.0):
    before = black_scholes(1, spot, 100, 90, volatility, 0.03)
    after = black_scholes(1, spot * (1 + move), 100, 90 - days, volatility + shift, 0.03 + rate)
    return 500 * spot * move - 1000 * (after - before)
