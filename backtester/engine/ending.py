"""Where a backtest with no `end` stops."""

from collections.abc import Collection, Iterable, Iterator

from backtester.dates import MICROSECONDS_PER_DAY
from backtester.engine.engine import Engine, Observations
from backtester.events import Dividend, DividendDeclared, Notice, Split
from backtester.instruments.rates.base import RateContract


def until_last_price(instants: Iterable[Observations], engine: Engine) -> Iterator[Observations]:
    """Leave out the days at the end that have only interest rates and corporate actions.

    Those files often run on for years, in which the book would stand at its last prices.
    """
    rates = _rates_that_price_nothing(engine)
    waiting: list[Observations] = []
    last_priced = None
    for observations in instants:
        bars = observations[1]
        if (bars and bars[0].symbol not in rates) or _has_news(observations, rates):
            if waiting:
                yield from waiting
                waiting = []
            last_priced = observations
            yield observations
        elif last_priced is None:
            yield observations
        else:
            waiting.append(observations)
    for instant, bars, others in waiting:
        if (
            last_priced
            and instant // MICROSECONDS_PER_DAY == last_priced[0] // MICROSECONDS_PER_DAY
        ):
            yield instant, bars, others


def _has_news(observations: Observations, rates: Collection[str]) -> bool:
    _, bars, others = observations
    quiet = Notice | Dividend | DividendDeclared | Split
    return any(bar.symbol not in rates for bar in bars) or any(
        not isinstance(each, quiet) for each in others
    )


def _rates_that_price_nothing(engine: Engine) -> set[str]:
    inputs, market = engine.settings.market, engine.market
    series = {
        name
        for model in (*inputs.rate.values(), *inputs.dividend_yield.values())
        for name in model.series_used()
    }
    contracts = market.catalog.contracts
    # A file of rates often has unused columns. But a rate contract may deal on any of them.
    if not any(isinstance(each, RateContract) for each in contracts.values()):
        series.update(market.decimal_symbols)
    if not (series and (pricing := engine.opening.find_inputs())):
        return set()
    return series - contracts.keys() - pricing
