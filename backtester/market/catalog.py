"""One run's instruments by symbol, with their currencies and expiry instants settled."""

import bisect
import dataclasses
import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import cast

from backtester.dates import (
    MICROSECONDS_PER_DAY,
    Calendar,
    Calendars,
    Instant,
    format_instant,
    to_datetime,
    to_instant,
)
from backtester.dates.expiry_rules import ExpiryRule
from backtester.errors import InputError, MissingDataError
from backtester.instruments import Contract, Future, Futures, Instrument, Option, Options
from backtester.instruments.options import OptionStyle
from backtester.market.specifications import specified
from backtester.validation import with_checked_values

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
        self._futures_by_chain: dict[str, list[tuple[Instant, str]]] = {}
        self.listed_expiries: dict[tuple[str, date], Instant] = {}
        self.expiry_rules: dict[str, ExpiryRule] = {}
        """Of the chains whose specification has one."""
        declared = [self._specified(each) for each in instruments]
        self._declared_by_symbol = {
            each.symbol: each for each in declared if isinstance(each, Contract | Futures)
        }
        for instrument in declared:
            self.add(instrument)
        self.declared = dict(self.contracts)

    def add(self, instrument: Instrument) -> Instrument:
        """Take in an instrument, and return it with its defaults and bare dates filled in."""
        if not isinstance(instrument, Contract | Futures | Options):
            raise InputError(f"expected an instrument such as Equity('XYZ'), not {instrument!r}")
        settled = self._settled(self._specified(instrument))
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
        if isinstance(settled, Future) and earlier is None:
            listed = self._futures_by_chain.setdefault(settled.chain_symbol, [])
            bisect.insort(listed, (to_instant(settled.expiry), symbol))
        return settled

    def replace(self, contract: Contract) -> None:
        """Take in a contract whose terms are settled, in place of any of that name."""
        if isinstance(contract, Future) and contract.symbol not in self.contracts:
            self.add(contract)
        self.contracts[contract.symbol] = contract

    def find(self, symbol: str) -> Contract | None:
        """The contract of that name. Options of a chain are made when first named."""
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

    def reading_terms(self) -> object:
        """All that reading data takes from the instruments. Where this is equal, so is the data."""
        declared = {
            symbol: each if isinstance(each, Future) else each.calendar
            for symbol, each in self.declared.items()
        }
        return declared, dict(self.futures), dict(self.options), dict(self.expiry_rules)

    def futures_of(self, chain_symbol: str, expiring_from: Instant) -> Iterator[Future]:
        """A chain's contracts by expiry. Some may be ahead of the clock: only the market knows."""
        listed = self._futures_by_chain.get(chain_symbol, [])
        for _, symbol in listed[bisect.bisect_left(listed, (expiring_from, "")) :]:
            yield cast(Future, self.contracts[symbol])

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
                underlying=self.option_underlying(chain_symbol, to_instant(expiry_time)),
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
        calendar = calendar or self.calendars[None]
        instant = _option_expiry(calendar, expiry, chain.expiry_time if chain else "close")
        # A name has only the date, and must mean the time that the data gives for that date.
        key = chain_symbol, calendar.day_of(expiry)
        if isinstance(expiry, datetime):
            self.listed_expiries.setdefault(key, instant)
            return instant
        return self.listed_expiries.get(key, instant)

    def option_underlying(self, chain_symbol: str, expiry: Instant) -> str:
        """What the chain's options of one expiry are on."""
        underlying = self.options[chain_symbol].underlying_symbol
        if underlying not in self.futures:
            return underlying
        day_start = expiry - expiry % MICROSECONDS_PER_DAY
        for future in self.futures_of(underlying, expiring_from=day_start):
            return future.symbol
        raise MissingDataError(
            f"{chain_symbol} options of {format_instant(expiry)} have no {underlying} "
            "future to be on"
        )

    def _specified(self, instrument: Instrument) -> Instrument:
        if not isinstance(instrument, Futures):
            return instrument
        chain, rule = specified(instrument)
        if rule is not None:
            self.expiry_rules[chain.symbol] = rule
        return chain

    def _settled(self, instrument: Instrument) -> Instrument:
        # A derivative takes the currency and calendar that it leaves out from its underlying.
        parent = self._underlying_of(instrument)
        calendar_name = instrument.calendar or (parent.calendar if parent else None)
        currency = instrument.currency or (parent.currency if parent else None) or self.currency
        if (
            isinstance(instrument, Future | Futures)
            and parent is not None
            and (parent.currency or self.currency) != currency
        ):
            raise InputError(
                f"{instrument.symbol} is in {currency} and {parent.symbol} is not, so their deltas "
                "cannot net: leave out its underlying"
            )
        if isinstance(instrument, OptionStyle):
            self._check_option(instrument, parent, currency)
        calendar = self.calendars[calendar_name]
        changes: dict[str, object] = {"currency": currency, "calendar": calendar_name}
        if isinstance(instrument, Option):
            changes["expiry"] = to_datetime(
                _option_expiry(calendar, instrument.expiry, instrument.expiry_time)
            )
        elif isinstance(expiry := getattr(instrument, "expiry", None), date):
            changes["expiry"] = to_datetime(calendar.instant(expiry))
        return with_checked_values(instrument, changes)

    def _check_option(self, option: OptionStyle, parent: Instrument | None, currency: str) -> None:
        underlying = getattr(option, "underlying", None) or option.symbol
        if parent is not None and (parent.currency or self.currency) != currency:
            raise InputError(
                f"{option.symbol} is in {currency}, but its underlying {underlying} is not"
            )
        if parent is None and re.fullmatch(f"[A-Z]{{3}}/?{currency}", underlying):
            raise InputError(
                f"declare {underlying}, the underlying of {option.symbol}: as fx_spot if "
                "it is a currency pair"
            )
        if (
            isinstance(option, Option)
            and isinstance(parent, Futures)
            and underlying == parent.symbol
        ):
            raise InputError(
                f"{option.symbol} must be on one contract of {underlying}, like "
                f"{underlying}-2024-03-15"
            )
        deliverable = isinstance(parent, Futures) or (
            isinstance(parent, Contract) and parent.tradable
        )
        if option.settlement == "physical" and not deliverable:
            raise InputError(
                f"{option.symbol} delivers {underlying}, so that must be an instrument "
                "that can be held"
            )

    def _underlying_of(self, instrument: Instrument) -> Instrument | None:
        symbol = getattr(instrument, "underlying", None)
        if isinstance(instrument, Options):
            symbol = instrument.underlying_symbol
        if symbol is None:
            return None
        if named := _FUTURE_SYMBOL.fullmatch(symbol):
            return self._declared_by_symbol.get(symbol) or self._declared_by_symbol.get(named[1])
        return self._declared_by_symbol.get(symbol) or self.contracts.get(symbol)


def _option_expiry(calendar: Calendar, expiry: date | datetime, expiry_time: str) -> Instant:
    if isinstance(expiry, datetime):
        return to_instant(expiry)
    if calendar.name is None and expiry_time == "open":
        raise InputError(
            "an option that expires at the open needs a calendar, or its expiry's time"
        )
    if calendar.name is not None:
        # An expiry dated on a holiday or a Saturday falls on the trading day before.
        expiry = calendar.shift(expiry, 0)
    return calendar.open(expiry) if expiry_time == "open" else calendar.close(expiry)


def _day_in(symbol: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"unknown symbol {symbol!r}: {text} is not a date") from None
