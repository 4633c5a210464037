"""Dividends and splits, applied to what was held before their instant."""

from collections.abc import Iterable

from backtester.dates import Instant, format_instant, to_instant
from backtester.errors import InputError
from backtester.events import Dividend, Phase, Split
from backtester.portfolio.book import Book
from backtester.portfolio.ledger import CASH, DIVIDENDS, RECEIVABLE


class CorporateActions:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._unpaid: list[tuple[Instant, str, str, float]] = []

    def apply(self, events: Iterable[object]) -> None:
        for event in events:
            if isinstance(event, Dividend):
                self._go_ex(event)
            elif isinstance(event, Split) and self._book.positions:
                raise InputError(
                    f"{event.symbol} splits at {format_instant(self._book.clock.now)}: "
                    "use prices that are adjusted for splits"
                )
        if self._unpaid:
            self._pay_due()

    def _go_ex(self, dividend: Dividend) -> None:
        book = self._book
        self._notice_if_undeclared(dividend)
        position = book.positions.get(dividend.symbol)
        if position is None or position.contract.margined:
            return
        amount = position.quantity * position.contract.multiplier * dividend.amount
        book.earn(DIVIDENDS, position.currency, amount, dividend.symbol, into=RECEIVABLE)
        pay_instant = to_instant(dividend.pay_time)
        self._unpaid.append((pay_instant, dividend.symbol, position.currency, amount))
        if pay_instant > book.clock.now:
            book.clock.set_alarm(pay_instant, Phase.PAYMENT, dividend.symbol)

    def _notice_if_undeclared(self, dividend: Dividend) -> None:
        market, symbol = self._book.market, dividend.symbol
        if symbol in market.inputs.dividend_yield or dividend in market.declared_dividends.get(
            symbol, ()
        ):
            return
        for batch in self._book.batches():
            if (
                not batch.pricer_type.linear
                and batch.holdings.contracts[0].underlying_symbol == symbol
            ):
                message = (
                    f"dividends of {symbol} are not known ahead, so option values and early exercise "
                    "ignore them: give the data an announced column, or set announced_days"
                )
                market.notify("undeclared_dividend", symbol, message)

    def _pay_due(self) -> None:
        ledger, now = self._book.ledger, self._book.clock.now
        for instant, symbol, currency, amount in self._unpaid:
            if instant <= now:
                ledger.begin("dividend paid", symbol)
                ledger.transfer(CASH, RECEIVABLE, currency, amount)
        self._unpaid = [payment for payment in self._unpaid if payment[0] > now]
