"""Dividends and splits, applied to what was held before their instant."""

from collections.abc import Callable, Iterable

from backtester.dates import Instant, format_instant, to_instant
from backtester.errors import InputError
from backtester.events import Dividend, Phase, Split
from backtester.instruments import Equity
from backtester.instruments.equity_swaps import EquitySwap
from backtester.market.surfaces.dividends import remember_dividend
from backtester.portfolio.book import Book
from backtester.portfolio.financing import Financing
from backtester.portfolio.ledger import CASH, DIVIDENDS, UNPAID
from backtester.portfolio.splits import apply_split


class CorporateActions:
    """A dividend is earned, or owed by a short, on its ex-date, and moves cash on its pay date."""

    def __init__(
        self, book: Book, financing: Financing, ordered: Callable[[], Iterable[str]]
    ) -> None:
        self._book = book
        self._financing = financing
        self._ordered = ordered
        self.unpaid: list[tuple[Instant, str, str, float]] = []

    def apply(self, events: Iterable[object]) -> None:
        for event in events:
            if isinstance(event, Dividend):
                self._go_ex(event)
            elif isinstance(event, Split):
                apply_split(self._book, event, self._ordered())
        if self.unpaid:
            self._pay_due()

    def _go_ex(self, dividend: Dividend) -> None:
        book, market = self._book, self._book.market
        self._notice_if_undeclared(dividend)
        per_unit = {dividend.symbol: dividend.amount}
        for index in market.indices.indices:
            state = market.state(index)
            if market.latest(index) and dividend.symbol in state["shares"]:
                per_unit[index] = (
                    dividend.amount * state["shares"][dividend.symbol] / state["divisor"]
                )
        for symbol, amount in per_unit.items():
            remember_dividend(market, symbol, amount)
        swaps = [
            each for batch in book.batches() if batch.margined for each in batch.positions.values()
        ]
        shares = book.positions.get(dividend.symbol)
        for position in [shares, *swaps] if shares and not shares.batch.margined else swaps:
            contract, symbol = position.contract, position.contract.symbol
            if (
                not isinstance(contract, Equity | EquitySwap)
                or contract.underlying_symbol not in per_unit
            ):
                continue
            if (
                self._financing.accrue_yield
                and contract.underlying_symbol in market.inputs.dividend_yield
            ):
                raise InputError(
                    f"{symbol} would be paid twice at {format_instant(market.now)}: by its "
                    "dividend and by its dividend_yield. Drop one, or set accrue_yield = false "
                    "under financing."
                )
            amount = position.quantity * contract.multiplier * per_unit[contract.underlying_symbol]
            book.earn(DIVIDENDS, position.currency, amount, symbol, into=UNPAID)
            pay_instant = to_instant(dividend.pay_time)
            self.unpaid.append((pay_instant, symbol, position.currency, amount))
            if pay_instant > market.now:
                book.clock.set_alarm(pay_instant, Phase.PAYMENT, symbol)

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
                    f"dividends of {symbol} are not known ahead, so option values and early "
                    "exercise ignore them: give the data an announced column, or set announced_days"
                )
                market.notify("undeclared_dividend", symbol, message)

    def _pay_due(self) -> None:
        ledger, now = self._book.ledger, self._book.clock.now
        for instant, symbol, currency, amount in self.unpaid:
            if instant <= now:
                ledger.begin("dividend paid", symbol)
                ledger.transfer(CASH, UNPAID, currency, amount)
        self.unpaid = [payment for payment in self.unpaid if payment[0] > now]
