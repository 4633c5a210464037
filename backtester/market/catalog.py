"""One run's instruments by symbol, with their currencies and expiry instants settled."""

import dataclasses
import re
from collections.abc import Iterable
from datetime import date, datetime

from backtester.dates import Calendar, Calendars, Instant, to_datetime
from backtester.errors import InputError, suggestion
from backtester.instruments import Contract, Future, Futures, Instrument, Option, Options
from backtester.instruments.options import OptionStyle

_FUTURE_SYMBOL = re.compile(r"(.+)-(\d{4}-\d\d-\d\d)")
_OPTION_SYMBOL = re.compile(r"(.+)-(\d{4}-\d\d-\d\d)-([CP])-(-?\d+(?:\.\d+)?)")


class Catalog:
    """Chains have a namespace of their own, so an index and its options can both be "SPX"."""

    def __init__(
        self, instruments: Iterable[Instrument], currency: str, calendars: Calendars
    ) -> None:
        self.currency = currency
        self.calendars = calendars
        self.contracts: dict[str, Contract] = {}
        self.futures: dict[str, Futures] = {}
        self.options: dict[str, Options] = {}
        declared = list(instruments)
        self._declared_by_symbol = {
            each.symbol: each for each in declared if isinstance(each, Contract | Futures)
        }
        for instrument in declared:
            self.add(instrument)

    def add(self, instrument: Instrument) -> Instrument:
        """Take in an instrument, and return it with its defaults and bare dates filled in."""
        if not isinstance(instrument, Contract | Futures | Options):
            raise InputError(f"expected an instrument such as Equity('XYZ'), not {instrument!r}")
        settled = self._settled(instrument)
        symbol = settled.symbol
        if isinstance(settled, Options):
            earlier: Instrument | None = self.options.get(symbol)
        else:
            earlier = self.contracts.get(symbol) or self.futures.get(symbol)
        if earlier is not None and earlier != settled:
            raise InputError(f"the instrument {symbol} is declared twice, with different terms")
        if isinstance(settled, Options):
            self.options[symbol] = settled
        elif isinstance(settled, Futures):
            self.futures[symbol] = settled
        elif isinstance(settled, Contract):
            self.contracts[symbol] = settled
        return settled

    def contract(self, symbol: str) -> Contract:
        """The contract of that name. Options of a chain are made when first named."""
        if found := self.find(symbol):
            return found
        if symbol in self.futures or symbol in self.options:
            raise InputError(f"{symbol} is a chain: name one of its contracts")
        hint = suggestion(str(symbol), [*self.contracts, *self.futures])
        raise InputError(f"unknown symbol {symbol!r}: no instrument has it. {hint}")

    def find(self, symbol: str) -> Contract | None:
        if symbol in self.contracts or not isinstance(symbol, str):
            return self.contracts.get(symbol)
        if (named := _OPTION_SYMBOL.fullmatch(symbol)) and named[1] in self.options:
            sign = 1.0 if named[3] == "C" else -1.0
            option = self.option(named[1], _day_in(symbol, named[2]), sign, float(named[4]))
            if option.symbol != symbol:
                raise InputError(f"unknown symbol {symbol!r}. Did you mean {option.symbol!r}?")
            return option
        return None

    def calendar(self, symbol: str) -> Calendar | None:
        """The calendar that an instrument declares for the data of this symbol, if any."""
        instrument = (
            self.contracts.get(symbol) or self.futures.get(symbol) or self.options.get(symbol)
        )
        if instrument is None or instrument.calendar is None:
            return None
        return self.calendars[instrument.calendar]

    def future(
        self,
        chain_symbol: str,
        expiry: date | datetime,
        first_notice: date | datetime | None = None,
    ) -> Future:
        """The chain's contract for an expiry that its data names."""
        chain = self.futures[chain_symbol]
        calendar = self.calendars[chain.calendar]
        expiry_day = calendar.day_of(expiry)
        symbol = f"{chain_symbol}-{expiry_day}"
        if first_notice is None and chain.first_notice_days is not None:
            first_notice = calendar.shift(expiry_day, -chain.first_notice_days)
        future = self.contracts.get(symbol) or self.add(
            Future(
                symbol,
                expiry=expiry,
                first_notice=first_notice,
                underlying=chain.underlying,
                chain=chain_symbol,
                **chain.shared_terms(),
            )
        )
        if not isinstance(future, Future):
            raise InputError(
                f"{symbol} is a contract of {chain_symbol}, but is declared as another kind"
            )
        return future

    def option(
        self, chain_symbol: str, expiry: date | datetime, sign: float, strike: float
    ) -> Option:
        """The chain's option with these terms."""
        chain = self.options[chain_symbol]
        expiry_time = to_datetime(self.option_expiry(chain_symbol, expiry))
        day = self.calendars[chain.calendar].day_of(expiry_time)
        symbol = f"{chain_symbol}-{day}-{'C' if sign > 0 else 'P'}-{strike:.15g}"
        style = {
            field.name: getattr(chain, field.name) for field in dataclasses.fields(OptionStyle)
        }
        option = self.contracts.get(symbol) or self.add(
            Option(
                **{**style, "symbol": symbol},
                underlying=chain.underlying_symbol,
                right="call" if sign > 0 else "put",
                strike=strike,
                expiry=expiry_time,
                chain=chain_symbol,
            )
        )
        if not isinstance(option, Option):
            raise InputError(
                f"{symbol} is an option of {chain_symbol}, but is declared as another kind"
            )
        return option

    def option_expiry(self, chain_symbol: str, expiry: date | datetime) -> Instant:
        """When the options that the data lists under this root and expiry come to an end."""
        chain = self.options.get(chain_symbol)
        calendar = self.calendars[chain.calendar] if chain else self.calendar(chain_symbol)
        return _option_expiry(calendar or self.calendars[None], expiry)

    def _settled(self, instrument: Instrument) -> Instrument:
        # A derivative takes the currency and calendar that it leaves out from its underlying.
        parent = self._underlying_of(instrument)
        calendar_name = instrument.calendar or (parent.calendar if parent else None)
        currency = instrument.currency or (parent.currency if parent else None) or self.currency
        calendar = self.calendars[calendar_name]
        changes: dict[str, object] = {"currency": currency, "calendar": calendar_name}
        if isinstance(instrument, Option):
            changes["expiry"] = to_datetime(_option_expiry(calendar, instrument.expiry))
        elif isinstance(expiry := getattr(instrument, "expiry", None), date):
            changes["expiry"] = to_datetime(calendar.instant(expiry))
        if all(getattr(instrument, name) == value for name, value in changes.items()):
            return instrument
        return dataclasses.replace(instrument, **changes)  # type: ignore[arg-type]

    def _underlying_of(self, instrument: Instrument) -> Instrument | None:
        symbol = getattr(instrument, "underlying", None)
        if isinstance(instrument, Options):
            symbol = instrument.underlying_symbol
        if symbol is None:
            return None
        if named := _FUTURE_SYMBOL.fullmatch(symbol):
            return self._declared_by_symbol.get(symbol) or self._declared_by_symbol.get(named[1])
        return self._declared_by_symbol.get(symbol)


def _option_expiry(calendar: Calendar, expiry: date | datetime) -> Instant:
    if calendar.name is not None and not isinstance(expiry, datetime):
        # An expiry dated on a holiday or a Saturday falls on the trading day before.
        expiry = calendar.shift(expiry, 0)
    return calendar.instant(expiry)


def _day_in(symbol: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"unknown symbol {symbol!r}: {text} is not a date") from None
