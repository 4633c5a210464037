"""Implied volatility of 200,000 prices: strikes 50 to 200, a week to five years, 5% to 100%."""

import math
from types import SimpleNamespace

import numpy as np

from benchmarks.harness import OURS, QUANTLIB, SEED, Contender, Environment, Target, Workload

QUOTES, SPOT, RATE = 200_000, 100.0, 0.03
VOLLIB = Environment(
    "vollib", "py_vollib_vectorized==0.1.1 py_vollib==1.0.1 py_lets_be_rational==1.0.1"
)


def normal(values):
    return 0.5 * np.array([math.erfc(each) for each in (-values / math.sqrt(2)).tolist()])


def option_quotes():
    """Draws with a time value under 1e-6 are left out: their price hardly fixes a volatility."""
    random, draws = np.random.RandomState(SEED + 4), 300_000
    strike = SPOT * np.exp(random.uniform(-math.log(2), math.log(2), draws))
    years = np.exp(random.uniform(math.log(7 / 365), math.log(5), draws))
    volatility, sign = random.uniform(0.05, 1.0, draws), random.choice([-1.0, 1.0], draws)
    deviation, strike_now = volatility * np.sqrt(years), strike * np.exp(-RATE * years)
    d1 = np.log(SPOT / strike_now) / deviation + deviation / 2
    price = sign * (SPOT * normal(sign * d1) - strike_now * normal(sign * (d1 - deviation)))
    kept = np.flatnonzero(price - np.maximum(sign * (SPOT - strike_now), 0) >= 1e-6)[:QUOTES]
    columns = {
        "strike": strike,
        "years": years,
        "volatility": volatility,
        "sign": sign,
        "price": price,
    }
    return SimpleNamespace(**{name: values[kept] for name, values in columns.items()})


def scored(watch, quotes, invert, repeats):
    invert()
    with watch:
        for _ in range(repeats):
            found = invert()
    error = np.abs(np.ravel(found) - quotes.volatility)
    return {
        "count": repeats * QUOTES,
        "failed": int(np.isnan(error).sum()),
        "largest_error": f"{np.nanmax(error):.1e}",
    }


def ours(watch):
    from backtester.pricing import implied_volatility

    quotes = option_quotes()
    terms = {"right": quotes.sign, "strike": quotes.strike, "time": quotes.years}

    def invert():
        return implied_volatility(**terms, spot=SPOT, rate=RATE, price=quotes.price)

    return scored(watch, quotes, invert, repeats=5)


def py_vollib_vectorized(watch):
    from py_vollib_vectorized import vectorized_implied_volatility

    quotes = option_quotes()
    terms = (
        quotes.price,
        SPOT,
        quotes.strike,
        quotes.years,
        RATE,
        np.where(quotes.sign > 0, "c", "p"),
    )

    def invert():
        return vectorized_implied_volatility(*terms, model="black_scholes", return_as="numpy")

    return scored(watch, quotes, invert, repeats=5)


def quantlib(watch):
    import QuantLib as ql

    quotes, accurately = option_quotes(), (0.0, ql.nullDouble(), 1e-12, 100)
    rows = np.column_stack([quotes.price, quotes.strike, quotes.years, quotes.sign]).tolist()

    def one(price, strike, years, sign):
        discount = math.exp(-RATE * years)
        terms = int(sign), strike, SPOT / discount, price, discount
        return ql.blackFormulaImpliedStdDev(*terms, *accurately) / math.sqrt(years)

    return scored(watch, quotes, lambda: [one(*row) for row in rows], repeats=1)


WORKLOAD = Workload(
    "W4: implied volatility of 200,000 prices",
    "Inversions",
    [
        Contender(OURS, ours),
        Contender("py_vollib_vectorized", py_vollib_vectorized, VOLLIB),
        Contender("QuantLib, to 1e-12", quantlib, QUANTLIB),
    ],
    answers={"failed": 0},
    targets=[Target("rate", OURS, "py_vollib_vectorized", least=5)],
)
