"""A short option and its hedges, with any part replaced."""

from backtester import Equity, Option
from backtester.simulation import simulate

START, END = "2010-01-01T00:00:00Z", "2011-01-01T00:00:00Z"


def option(symbol="CALL", **terms):
    usual = dict(underlying="XYZ", right="call", strike=100, expiry=END, fractional=True)
    return Option(symbol, **{**usual, **terms})


def simulated(strategy, simulation=(), **settings):
    usual = dict(
        instruments=[Equity("XYZ", fractional=True), option()],
        positions={"CALL": -1},
        market={"rate": {"USD": 0.02}, "volatility": {"XYZ": 0.3}},
        execution={"fill": "close"},
    )
    table = dict(process="gbm", symbol="XYZ", spot=100, volatility=0.3, start=START, end=END)
    table = {**table, "steps": 12, "paths": 4, "seed": 1, **dict(simulation)}
    table = {key: value for key, value in table.items() if value is not None}
    return simulate(strategy, simulation=table, **{**usual, **settings})
