"""Marking the book: its equity, positions, risk and attribution at one instant."""

from dataclasses import dataclass
from typing import NamedTuple

from backtester.dates import Instant
from backtester.portfolio import ledger as accounts
from backtester.portfolio.attribution import UNEXPLAINED, Stretch
from backtester.portfolio.book import Book
from backtester.portfolio.positions import Holdings
from backtester.portfolio.risk import book_greeks
from backtester.portfolio.staleness import notice_stale_prices
from backtester.pricing.arguments import Array
from backtester.pricing.pricers import Valuation

_ASSETS = (accounts.CASH, accounts.POSITIONS, accounts.REVALUATION, accounts.UNPAID)


class MarkedBatch(NamedTuple):
    """`value` and `unrealised` are in the batch's `currency`."""

    holdings: Holdings
    valuation: Valuation
    currency: str
    exchange_rate: float
    value: Array
    unrealised: Array


@dataclass(slots=True)
class Mark:
    """Amounts are in the run's currency, apart from those that name their own."""

    instant: Instant
    equity: float
    cash: float
    pnl: float
    unpaid: float
    realised: float
    unrealised: float
    batches: list[MarkedBatch]
    greeks: dict[tuple[str, str], Array]
    stretches: list[Stretch]
    """The attribution of the batches that did not trade."""
    amounts: list[tuple[str, float, str | None]]
    """The rest of it, as source, amount and symbol."""


def marked_batches(book: Book) -> list[MarkedBatch]:
    marked = []
    for batch in book.batches():
        holdings, valuation = batch.holdings, book.valuation(batch)
        rate = book.market.exchange_rate(batch.currency, book.currency)
        value, unrealised = holdings.values(valuation)
        marked.append(MarkedBatch(holdings, valuation, batch.currency, rate, value, unrealised))
    return marked


class Marker:
    """Revalues the ledger, so that equity is read from the journal's balances and nowhere else."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self.equity = 0.0
        self.net_assets: dict[str, float] = {}
        self.exchange_rates: dict[str, float] = {}
        self.exchanged: dict[str, float] = {}
        self.foreign_values: list[tuple[str, str, float]] = []
        """The currency, symbol and value of each position that is not in the run's currency."""
        self.stale_since: dict[str, Instant] = {}

    def start(self) -> float:
        """Take the starting cash as the base of the first P&L, and return its value."""
        self._remember([])
        return self.equity

    def mark(self) -> Mark:
        book, balances = self._book, self._book.ledger.balances
        batches = marked_batches(book)
        self._revalue(batches)
        self._explain_exchange_rates()
        stretches, amounts = self._attribution()
        previous_equity = self.equity
        self._remember(batches)
        pnl = rounding = self.equity - previous_equity
        for stretch in stretches:
            rounding -= float(stretch.amounts.sum())
        for _, amount, _ in amounts:
            rounding -= amount
        notice_stale_prices(book, self.exchange_rates, self.stale_since)
        total = book.in_run_currency
        gains = total(balances[accounts.REALISED]) + total(balances[accounts.VARIATION_MARGIN])
        return Mark(
            instant=book.clock.now,
            equity=self.equity,
            cash=total(balances[accounts.CASH]),
            pnl=pnl,
            unpaid=total(balances[accounts.UNPAID]),
            realised=0.0 - gains,
            unrealised=total(balances[accounts.REVALUATION]),
            batches=batches,
            greeks=book_greeks(book),
            stretches=stretches,
            amounts=[*amounts, (UNEXPLAINED, rounding, None)],
        )

    def _revalue(self, batches: list[MarkedBatch]) -> None:
        ledger = self._book.ledger
        booked = ledger.balances[accounts.REVALUATION]
        unrealised = dict.fromkeys(booked, 0.0)
        for batch in batches:
            total = float(batch.unrealised.sum())
            unrealised[batch.currency] = unrealised.get(batch.currency, 0.0) + total
        changes = {currency: total - booked[currency] for currency, total in unrealised.items()}
        if any(changes.values()):
            ledger.begin("revaluation")
            for currency, change in changes.items():
                ledger.transfer(accounts.REVALUATION, accounts.UNREALISED, currency, change)

    def _explain_exchange_rates(self) -> None:
        """The move in each rate, on what was held at the last mark and on what was exchanged."""
        book = self._book
        exchanged = book.ledger.balances[accounts.EXCHANGE]
        moves = {
            currency: book.market.exchange_rate(currency, book.currency) - rate
            for currency, rate in self.exchange_rates.items()
        }
        on_cash = 0.0
        for currency, move in moves.items():
            on_cash += self.net_assets.get(currency, 0.0) * move
        for currency, symbol, value in self.foreign_values:
            if effect := value * moves[currency]:
                book.attribution.add("fx", book.currency, symbol, effect)
                on_cash -= effect
        for currency, balance in exchanged.items():
            if bought := self.exchanged.get(currency, 0.0) - balance:
                on_cash += bought * book.market.exchange_rate(currency, book.currency)
        if on_cash:
            book.attribution.add("fx", book.currency, None, on_cash)
        self.exchanged = dict(exchanged)

    def _attribution(self) -> tuple[list[Stretch], list[tuple[str, float, str | None]]]:
        """Each currency's own P&L, at today's rate."""
        book, rate_of = self._book, self._book.market.exchange_rate
        stretches, amounts = book.attribution.close_period(book.batches())
        for currency, _, _, table in stretches:
            if currency != book.currency:
                table *= rate_of(currency, book.currency)
        return stretches, [
            (source, amount * rate_of(currency, book.currency), symbol)
            for (source, currency, symbol), amount in amounts.items()
        ]

    def _remember(self, batches: list[MarkedBatch]) -> None:
        book, net_assets = self._book, dict[str, float]()
        for account in _ASSETS:
            for currency, amount in book.ledger.balances[account].items():
                net_assets[currency] = net_assets.get(currency, 0.0) + amount
        self.net_assets, self.equity = net_assets, book.in_run_currency(net_assets)
        self.exchange_rates = {
            currency: book.market.exchange_rate(currency, book.currency)
            for currency, amount in net_assets.items()
            if amount and currency != book.currency
        }
        self.foreign_values = []
        for batch in batches:
            if batch.currency != book.currency and batch.value.any():
                self.exchange_rates[batch.currency] = batch.exchange_rate
                held = zip(batch.holdings.symbols, batch.value.tolist(), strict=True)
                self.foreign_values += [(batch.currency, *each) for each in held]
