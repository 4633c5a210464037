"""The currency risk of foreign cash and assets, which is no contract's delta."""

from collections import defaultdict
from collections.abc import Iterator

from backtester.instruments import FxSpot
from backtester.market.currencies import route
from backtester.portfolio.book import Book
from backtester.portfolio.ledger import CASH, RECEIVABLE
from backtester.pricing.view import MarketView


def translation_deltas(
    book: Book, scenario: MarketView | None = None
) -> Iterator[tuple[FxSpot, float]]:
    """Base currency to add to the delta of each declared pair that has the run's currency in it.

    With it, a delta of zero means that equity in the run's currency stands still as the pair moves.
    """
    market, balances = scenario or book.market, book.ledger.balances
    currencies = {*balances[CASH], *(batch.currency for batch in book.batches())}
    if currencies <= {book.currency}:
        return
    held: defaultdict[str, float] = defaultdict(float, balances[CASH])
    for currency, amount in balances[RECEIVABLE].items():
        held[currency] += amount
    for batch in book.batches():
        holdings = batch.holdings
        if isinstance(holdings.contracts[0], FxSpot):
            # A spot position is a delta already, so the cash that it stands for is left out.
            for pair, units in zip(holdings.contracts, holdings.units.tolist(), strict=True):
                assert isinstance(pair, FxSpot)
                held[str(pair.base)] -= units
                held[batch.currency] += units * market.price(pair.symbol)
        elif batch.currency != book.currency:
            values, _ = holdings.values(book.valuation(batch, scenario))
            held[batch.currency] += float(values.sum())
    for currency, amount in held.items():
        if amount and currency != book.currency:
            (symbol, inverted), *further = route(book.market, currency, book.currency)
            declared = market.contract(symbol)
            if isinstance(declared, FxSpot) and not further:
                yield declared, -amount / market.price(symbol) if inverted else amount
