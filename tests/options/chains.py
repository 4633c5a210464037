"""Synthetic chains whose true volatilities and forwards are known."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr

from backtester import Equity, Option, Options
from tests.building import Script, bars, day, play

STRIKES = np.arange(70.0, 131.0, 2.5)
LISTED = [Equity("XYZ"), Options("XYZ")]
NO_RATE = {"rate": {"USD": 0.0}}
CLOSE = {"fill": "close"}


def black(sign, forward, strike, years, volatility, rate=0.0):
    """Written out here, so that no expected value comes from the package."""
    deviation = volatility * np.sqrt(years)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    value = sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))
    return value * np.exp(-rate * years)


def greeks(sign, spot, strike, years, volatility):
    """Delta, gamma and vega with no rates."""
    deviation = volatility * math.sqrt(years)
    d1 = math.log(spot / strike) / deviation + deviation / 2
    density = math.exp(-d1 * d1 / 2) / math.sqrt(2 * math.pi)
    return np.array(
        [sign * ndtr(sign * d1), density / spot / deviation, spot * density * years**0.5]
    )


def skew(strike, years=None, spot=None):
    return 0.2 - 0.002 * (strike - 100)


def flat(strike, years=None, spot=None):
    return 0.2


def chain(
    spots,
    expiries=(30, 90),
    smile=skew,
    *,
    rate=0.0,
    payout=0.0,
    half_spread=0.0,
    strikes=STRIKES,
    price=black,
    column=None,
    symbol="XYZ",
):
    """One set of quotes for each day and spot. `column` gives prices in place of bids and asks."""
    rows = []
    for today, spot in spots.items() if isinstance(spots, dict) else enumerate(spots):
        for expiry in (each for each in expiries if each > today):
            years = (expiry - today) / 365
            forward = spot * math.exp((rate - payout) * years)
            for sign, right in ((1, "call"), (-1, "put")):
                value = price(sign, forward, strikes, years, smile(strikes, years, spot), rate)
                quotes = {"bid": value - half_spread, "ask": value + half_spread}
                terms = {"expiry": day(expiry), "strike": strikes, "right": right}
                frame = pd.DataFrame(
                    {
                        "time": day(today),
                        "symbol": symbol,
                        **terms,
                        **({column: value} if column else quotes),
                    }
                )
                rows.append(frame[value > half_spread + 1e-4])
    return pd.concat(rows, ignore_index=True)


def listed(expiry, right, strike, root="XYZ"):
    return f"{root}-{day(expiry):%Y-%m-%d}-{right}-{strike:g}"


def option(symbol="CALL", *, days=30, right="call", strike=100, underlying="XYZ", **terms):
    expiry = terms.pop("expiry", day(days))
    return Option(symbol, underlying=underlying, right=right, strike=strike, expiry=expiry, **terms)


def ask(question, *data, at=0, instruments=LISTED, market=NO_RATE, **settings):
    """What a function of the context gives at the nth instant, and the run's result."""
    script = Script({at: question})
    data = data or [bars(close=[100.0])]
    result = play(script, *data, instruments=instruments, market=market, **settings)
    return script.answers[at], result


def held(result, at=-1):
    """The positions at one mark."""
    rows = result.positions[result.positions.time == result.equity.time.iloc[at]]
    return dict(zip(rows.symbol, rows.quantity, strict=True))
