"""Checking the symbols in the settings, where a misspelt one would pass as a setting never used."""

from collections.abc import Collection, Iterator

from backtester.engine.settings import Settings
from backtester.errors import InputError, suggestion
from backtester.instruments.rates import Cap, Swaption
from backtester.market.market import Market


def check_symbols(settings: Settings, market: Market, in_data: Collection[str]) -> None:
    catalog = market.catalog
    known = {*in_data, *catalog.contracts, *catalog.futures, *catalog.options}
    # A rate option takes its volatility from its index's name, which need not be a series.
    known |= {
        each.index.name for each in catalog.contracts.values() if isinstance(each, Cap | Swaption)
    }
    for place, symbol in _named(settings):
        # A chain's futures are only known once their data is read.
        if (
            symbol not in known
            and symbol.rsplit("-", 3)[0] not in catalog.futures
            and not catalog.find(symbol)
        ):
            raise InputError(
                f"{place}: {symbol!r} is not in the data or the instruments. "
                f"{suggestion(symbol, known)}"
            )
    for place, symbol in _read(settings, market):
        if symbol not in in_data and symbol.rsplit("-", 3)[0] not in catalog.futures:
            raise InputError(
                f"{place}: {symbol!r} is not in the data. {suggestion(symbol, in_data)}"
            )
    for symbol in market.indices.indices:
        if symbol in in_data:
            raise InputError(
                f"{symbol} has both members and data of its own: rename one of the two"
            )


def _named(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each symbol that must be an instrument or a series, with the setting that names it."""
    inputs, fees, margin = settings.market, settings.financing.borrow_fee, settings.margin
    by_place: dict[str, Collection[str]] = {
        "positions": settings.positions,
        "bookings": [each.symbol for each in settings.bookings],
        "market.volatility": inputs.volatility,
        "market.dividend_yield": inputs.dividend_yield,
        "market.correlation": [
            name for key, row in inputs.correlation.items() for name in (key, *row)
        ],
        "execution.by_symbol": settings.execution.by_symbol,
        "financing.not_borrowable": settings.financing.not_borrowable,
        "financing.borrow_fee": fees if isinstance(fees, dict) else (),
        "margin.rules": margin.rules if margin else (),
        "margin.offsets": [name for each in margin.offsets for name in each.underlyings]
        if margin
        else (),
    }
    for place, symbols in by_place.items():
        for symbol in symbols:
            yield place, symbol
    for instrument in settings.instruments:
        if underlying := getattr(instrument, "underlying", None):
            yield f"the underlying of {instrument.symbol}", underlying


def _read(settings: Settings, market: Market) -> Iterator[tuple[str, str]]:
    """Each symbol that must have data."""
    for place in ("rate", "volatility", "dividend_yield"):
        for key, model in getattr(settings.market, place).items():
            for series in model.series_used():
                yield f"market.{place}.{key}", series
    for symbol, index in market.indices.indices.items():
        for member in (*index.members, *(name for change in index.changes for name in change.add)):
            yield f"the members of {symbol}", member
