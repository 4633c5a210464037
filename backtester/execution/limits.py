"""Limits on orders and positions, and shares that cannot be borrowed."""

from collections.abc import Collection

from backtester.execution.matching import Deal
from backtester.instruments.base import add_quantities
from backtester.portfolio.book import Book


def breach(deal: Deal, book: Book, not_borrowable: Collection[str]) -> str | None:
    """Why this trade may not be made. Reducing a position is never held to the position limit."""
    symbol, costs = deal.order.contract.symbol, deal.costs
    if costs.max_order is None and costs.max_position is None and not not_borrowable:
        return None
    held = book.quantity(symbol)
    after = add_quantities(held, deal.quantity)
    if costs.max_order is not None and abs(deal.order.quantity) > costs.max_order:
        return (
            f"{abs(deal.order.quantity):g} of {symbol} is beyond the order limit of "
            f"{costs.max_order:g}"
        )
    grows = abs(after) > abs(held) or after * held < 0
    if costs.max_position is not None and grows and abs(after) > costs.max_position:
        return f"a position of {after:g} {symbol} is beyond the limit of {costs.max_position:g}"
    if after < 0 and deal.quantity < 0 and symbol in not_borrowable:
        return f"{symbol} cannot be borrowed, so it cannot be sold short"
    return None
