"""The currency risk of foreign cash and assets, which is no contract's delta."""

from collections import defaultdict
from collections.abc import Iterator

from backtester.instruments import FxSpot
from backtester.market.currencies import route
from backtester.portfolio.book import Book
from backtester.pricing.view import MarketView


def translation_deltas(
    book: Book, scenario: MarketView | None = None
) -> Iterator[tuple[FxSpot, float]]:
    """Base currency to add to the delta of each declared pair that has the run's currency in it.

    With it, a delta of zero means that equity in the run's currency stands still as the pair moves.
    """
    foreign = [currency for currency in book.currencies() if currency != book.currency]
    if not foreign:
        return
    market = scenario or book.market
    held = defaultdict(float, {each: book.net_assets(each, scenario) for each in foreign})
    for batch in book.batches():
        for position in batch.positions.values():
            if not isinstance(pair := position.contract, FxSpot):
                break
            # A spot position is a delta already, so the cash that it stands for is left out.
            units = position.quantity * pair.multiplier
            held[str(pair.base)] -= units
            held[batch.currency] += units * market.price(pair.symbol)
    for currency, amount in held.items():
        if amount and currency != book.currency:
            (symbol, inverted), *further = route(book.market, currency, book.currency)
            declared = market.contract(symbol)
            if isinstance(declared, FxSpot) and not further:
                yield declared, -amount / market.price(symbol) if inverted else amount
