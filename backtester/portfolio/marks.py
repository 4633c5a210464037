"""Marking the book: its equity, positions, risk and attribution at one instant."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, Instant, format_instant
from backtester.market.currencies import route
from backtester.portfolio import ledger as accounts
from backtester.portfolio.attribution import UNEXPLAINED, Term
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles import lifecycle_for
from backtester.portfolio.positions import Holdings
from backtester.portfolio.risk import book_greeks
from backtester.pricing.arguments import Array
from backtester.pricing.pricers import Valuation

_ASSETS = (accounts.CASH, accounts.POSITIONS, accounts.REVALUATION, accounts.RECEIVABLE)


class MarkedBatch(NamedTuple):
    """`value` and `unrealised` are in the batch's `currency`."""

    holdings: Holdings
    valuation: Valuation
    currency: str
    exchange_rate: float
    value: Array
    unrealised: Array


@dataclass(frozen=True, slots=True)
class Mark:
    """Amounts are in the run's currency, apart from those that name their own."""

    instant: Instant
    equity: float
    cash: float
    pnl: float
    receivable: float
    realised: float
    unrealised: float
    batches: list[MarkedBatch]
    greeks: dict[tuple[str, str], Array]
    attribution: list[Term]


def marked_batches(book: Book) -> list[MarkedBatch]:
    marked = []
    for batch in book.batches():
        valuation = book.valuation(batch)
        rate = book.market.exchange_rate(batch.currency, book.currency)
        values = batch.holdings.values(valuation)
        marked.append(MarkedBatch(batch.holdings, valuation, batch.currency, rate, *values))
    return marked


class Marker:
    """Revalues the ledger, so that equity is read from the journal's balances and nowhere else."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self.equity = 0.0
        self.net_assets: dict[str, float] = {}
        self.exchange_rates: dict[str, float] = {}
        self.exchanged: dict[str, float] = {}
        self.stale_since: dict[str, Instant] = {}

    def start(self) -> float:
        """Take the starting cash as the base of the first P&L, and return its value."""
        self._remember(dict(self._book.ledger.balances[accounts.CASH]))
        return self.equity

    def mark(self) -> Mark:
        book, balances = self._book, self._book.ledger.balances
        batches = marked_batches(book)
        self._revalue(batches)
        net_assets: defaultdict[str, float] = defaultdict(float)
        for account in _ASSETS:
            for currency, amount in balances[account].items():
                net_assets[currency] += amount
        terms = self._attribution()
        previous_equity = self.equity
        self._remember(net_assets)
        pnl = self.equity - previous_equity
        rounding = pnl - sum(float(term.amounts.sum()) for term in terms)
        terms.append(Term(UNEXPLAINED, book.currency, [None], np.array([rounding])))
        self._notice_stale_prices(batches)
        gains = (accounts.REALISED, accounts.VARIATION_MARGIN)
        return Mark(
            instant=book.clock.now,
            equity=self.equity,
            cash=book.in_run_currency(balances[accounts.CASH]),
            pnl=pnl,
            receivable=book.in_run_currency(balances[accounts.RECEIVABLE]),
            realised=0.0 - sum(book.in_run_currency(balances[account]) for account in gains),
            unrealised=book.in_run_currency(balances[accounts.REVALUATION]),
            batches=batches,
            greeks=book_greeks(book),
            attribution=terms,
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

    def _attribution(self) -> list[Term]:
        """Each currency's own P&L at today's rate, and the effect of the rates themselves."""
        book, rate_of = self._book, self._book.market.exchange_rate
        exchanged = book.ledger.balances[accounts.EXCHANGE]
        terms, currency_effect = [], 0.0
        for currency, amount in self.net_assets.items():
            if amount and currency != book.currency:
                currency_effect += amount * (
                    rate_of(currency, book.currency) - self.exchange_rates[currency]
                )
        for currency, balance in exchanged.items():
            if bought := self.exchanged.get(currency, 0.0) - balance:
                currency_effect += bought * rate_of(currency, book.currency)
        if currency_effect:
            book.attribution.add("fx", book.currency, None, currency_effect)
        self.exchanged = dict(exchanged)
        for term in book.attribution.close_period(book.batches()):
            if term.currency != book.currency:
                amounts = term.amounts * rate_of(term.currency, book.currency)
                term = Term(term.source, book.currency, term.symbols, amounts)
            terms.append(term)
        return terms

    def _remember(self, net_assets: dict[str, float]) -> None:
        book = self._book
        self.net_assets = dict(net_assets)
        self.exchange_rates = {
            currency: book.market.exchange_rate(currency, book.currency)
            for currency, amount in net_assets.items()
            if amount
        }
        self.equity = book.in_run_currency(self.net_assets)

    def _notice_stale_prices(self, batches: list[MarkedBatch]) -> None:
        """One notice for each run of marks that use a price or an input from an earlier day."""
        market = self._book.market
        used: dict[str, None] = {}
        for batch in batches:
            contracts = batch.holdings.contracts
            if batch.holdings.pricer.linear:
                used.update(dict.fromkeys(each.price_symbol for each in contracts))
                continue
            underlying = contracts[0].underlying_symbol
            used.update(dict.fromkeys(lifecycle_for(contracts[0]).priced_by(contracts[0], market)))
            if not batch.valuation.quoted.all() and (model := market.volatility_model(underlying)):
                used.update(dict.fromkeys(model.series_used()))
        for currency in self.exchange_rates:
            if currency != self._book.currency:
                used.update(
                    {symbol: None for symbol, _ in route(market, currency, self._book.currency)}
                )
        day_start = market.now // MICROSECONDS_PER_DAY * MICROSECONDS_PER_DAY
        for symbol in used:
            bar = market.last_priced(symbol)
            if bar and bar.instant < day_start and self.stale_since.get(symbol) != bar.instant:
                self.stale_since[symbol] = bar.instant
                message = f"{symbol} is carried forward from {format_instant(bar.instant)}"
                market.notify("stale_price", symbol, message)
