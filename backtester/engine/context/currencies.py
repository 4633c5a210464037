"""Forward exchange rates, and what is held in each currency."""

from datetime import date

from backtester.engine.context.base import ContextBase
from backtester.errors import InputError
from backtester.instruments.rates.base import day_or_tenor
from backtester.pricing.currencies.parity import parity, today, value_dates


class CurrenciesContext(ContextBase):
    def forward_rate(self, pair: str, delivery: date | str) -> float:
        """A pair's outright rate by covered interest parity, for a date or a tenor such as "3M"."""
        market = self._market
        self._check_symbol(pair)
        try:
            day = day_or_tenor(delivery)
        except ValueError as error:
            raise InputError(f"delivery: {error}") from None
        if isinstance(day, str):
            day = value_dates(market, pair).delivery(today(market), day)
        if day < today(market):
            raise InputError(f"{pair} has no forward rate for {day}, which has passed")
        return float(parity(market, pair, [day]).forward[0])

    def net_assets(self, currency: str) -> float:
        """The part of equity that is held in one currency, in that currency."""
        if not (len(currency) == 3 and currency.isupper()):
            raise InputError(f"{currency!r} is not a currency code such as 'USD'")
        return self._book.net_assets(currency)
