"""What accrues with time: interest on cash and swaps, borrow fees and dividend yields."""

import math
from typing import Annotated

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, MICROSECONDS_PER_YEAR, Instant
from backtester.instruments import Equity, TotalReturnSwap
from backtester.instruments.equity_swaps import EquitySwap
from backtester.portfolio.book import Book
from backtester.portfolio.ledger import BORROW, CASH, DIVIDENDS, INTEREST, UNPAID
from backtester.portfolio.positions import Position
from backtester.validation import Currency, Fraction, Name, NotNegative, one_or_each, terms

ByCurrency = Annotated[float | dict[str, float], one_or_each(Currency, Fraction)]
BySymbol = Annotated[float | dict[str, float], one_or_each(Name, NotNegative)]

# A yield curve's very short end is mostly noise, so shares accrue the yield to this horizon.
YIELD_YEARS = np.array([0.25])


@terms
class Financing:
    """Cash earns the market's rate less `lending_spread`, or pays it plus `borrowing_spread`.

    Each is a decimal a year, for all currencies or by currency. Short shares pay `borrow_fee` a
    year on their value, for each night on Act/360; those in `not_borrowable` cannot be sold short.
    Shares with a `dividend_yield` earn it, unless `accrue_yield` is off.
    """

    lending_spread: ByCurrency = 0.0
    borrowing_spread: ByCurrency = 0.0
    borrow_fee: BySymbol = 0.0
    not_borrowable: tuple[Name, ...] = ()
    accrue_yield: bool = True

    def spread(self, currency: str, balance: float) -> float:
        """What is added to the market's rate for this balance."""
        size = _for(self.borrowing_spread if balance < 0 else self.lending_spread, currency)
        return size if balance < 0 else -size

    def borrow_fee_of(self, symbol: str) -> float:
        return _for(self.borrow_fee, symbol)


def _for(given: float | dict[str, float], key: str) -> float:
    return given.get(key, 0.0) if isinstance(given, dict) else given


class Accruals:
    """Accrues at every instant, on the rates and prices known before it, and is booked at marks."""

    def __init__(self, book: Book, financing: Financing) -> None:
        self._book = book
        self._market = book.market
        self._financing = financing
        self._rates = book.market.inputs.rate
        self._yields = book.market.inputs.dividend_yield if financing.accrue_yield else {}
        self._cash = book.ledger.balances[CASH]
        self.since: Instant | None = None
        self.unpaid_on_swaps: dict[str, tuple[str, float]] = {}
        self.applies = bool(self._rates or self._yields or financing.borrow_fee)
        """Whether `accrue` can find anything. If not, it is needed only at marks."""

    def accrue(self) -> None:
        market, since, accrued = self._market, self.since, self._book.accrued
        now = self.since = market.now
        if since is None or since == now:
            return
        for currency, balance in self._cash.items():
            key = INTEREST, currency, None
            if (balance or key in accrued) and currency in self._rates:
                so_far = accrued.get(key, 0.0)
                spread = self._financing.spread(currency, balance + so_far)
                earned = self._rates[currency].interest(market, balance, so_far, spread, since)
                accrued[key] = so_far + earned
        for batch in self._book.batches():
            if batch.pricer_type.linear and (
                self._yields or self._financing.borrow_fee or batch.margined
            ):
                for position in batch.positions.values():
                    self._accrue_position(position, since)
        # Curves and yields that were built just now have yet to see this instant's data.
        market.forget_derived()

    def book_accrued(self) -> None:
        self.accrue()
        accrued, self._book.accrued = self._book.accrued, {}
        for (account, currency, symbol), amount in accrued.items():
            deferred = account == INTEREST and isinstance(
                self._market.contract(symbol or ""), TotalReturnSwap
            )
            self._book.earn(account, currency, amount, symbol, into=UNPAID if deferred else CASH)
            if deferred and symbol:
                earlier = self.unpaid_on_swaps.get(symbol, (currency, 0.0))[1]
                self.unpaid_on_swaps[symbol] = currency, earlier + amount
        for symbol in list(self.unpaid_on_swaps):
            if (
                self._market.state(symbol).pop("interest_due", False)
                or symbol not in self._book.positions
            ):
                self._book.ledger.begin("swap interest paid", symbol)
                self._book.ledger.transfer(CASH, UNPAID, *self.unpaid_on_swaps.pop(symbol))
        for currency, balance in self._cash.items():
            if balance and currency not in self._rates:
                message = f"{currency} has no interest rate, so cash in it earns and costs nothing"
                self._market.notify("no_rate", currency, message)

    def _accrue_position(self, position: Position, since: Instant) -> None:
        contract, market = position.contract, self._market
        if not isinstance(contract, Equity | EquitySwap):
            return
        underlying = contract.underlying_symbol
        value = position.quantity * contract.multiplier * market.price(underlying)
        if underlying in self._yields:
            years = (market.now - since) / MICROSECONDS_PER_YEAR
            rate = float(market.dividend_yield(underlying, YIELD_YEARS)[0])
            self._add(DIVIDENDS, position, value * math.expm1(rate * years))
        if isinstance(contract, EquitySwap):
            spread = contract.long_spread if position.quantity > 0 else -contract.short_spread
            model = market.rate_model(position.currency)
            self._add(
                INTEREST, position, model.interest(market, -position.cost, 0.0, spread, since)
            )
        elif position.quantity < 0:
            nights = market.now // MICROSECONDS_PER_DAY - since // MICROSECONDS_PER_DAY
            self._add(
                BORROW,
                position,
                -abs(value) * self._financing.borrow_fee_of(underlying) * nights / 360,
            )

    def _add(self, account: str, position: Position, amount: float) -> None:
        key = account, position.currency, position.contract.symbol
        self._book.accrued[key] = self._book.accrued.get(key, 0.0) + amount
