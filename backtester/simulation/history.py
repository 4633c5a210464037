"""The past returns that a bootstrap draws from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from backtester.errors import InputError, suggestion
from backtester.events import Dividend, Split
from backtester.feeds.replay import OpenData
from backtester.market.catalog import Catalog
from backtester.pricing.arguments import Array
from backtester.simulation.settings import Bootstrap


class History(NamedTuple):
    log_returns: Array
    step_microseconds: float
    inputs: list[dict[str, Any]]


def read_history(
    bootstrap: Bootstrap, symbols: Sequence[str], catalog: Catalog, open_data: OpenData
) -> History:
    """Between the instants at which every symbol has a price. A split is no return.

    Centred returns have dividends put back, since the drift then allows for the yield.
    """
    replay = open_data([bootstrap.history], catalog)
    for symbol in symbols:
        if symbol not in replay.symbols:
            raise InputError(f"history has no {symbol!r}. {suggestion(symbol, replay.symbols)}")
    shares, latest = dict.fromkeys(symbols, 1.0), dict.fromkeys(symbols, np.inf)
    instants, rows = [], []
    for instant, bars, others in replay:
        for event in others:
            if isinstance(event, Split) and event.symbol in shares:
                shares[event.symbol] *= event.ratio
                latest[event.symbol] /= event.ratio
            elif isinstance(event, Dividend) and event.symbol in shares and bootstrap.centred:
                shares[event.symbol] /= 1 - event.amount / latest[event.symbol]
        fresh = {bar.symbol: bar.price for bar in bars if bar.price is not None}
        latest.update({symbol: fresh[symbol] for symbol in symbols if symbol in fresh})
        if all(symbol in fresh for symbol in symbols):
            instants.append(instant)
            rows.append([fresh[symbol] * shares[symbol] for symbol in symbols])
    if len(rows) < 3 or np.min(rows) <= 0:
        raise InputError(
            f"history needs prices above zero for {' and '.join(symbols)} at three shared times "
            "or more"
        )
    spacing = (instants[-1] - instants[0]) / (len(instants) - 1)
    return History(np.diff(np.log(rows), axis=0), spacing, replay.inputs)
