"""The engine's steps, in its order, on a whole block of paths."""

from collections.abc import Callable

import numpy as np

from backtester.dates import to_datetime
from backtester.engine.strategy import Strategy
from backtester.events import Notice
from backtester.simulation.accruals import PathAccruals
from backtester.simulation.book import PathBook
from backtester.simulation.greek_hedger import GreekHedger
from backtester.simulation.hedgers import DeltaHedger, Hedger
from backtester.simulation.paths import Block, Outcome, PathMaker
from backtester.simulation.scope import hedges_of


def across_paths(
    maker: PathMaker, strategy: Strategy, block: Block, hear: Callable[[Notice], object]
) -> Outcome:
    book = PathBook(maker, block, hedges_of(strategy))
    accruals, hedger = PathAccruals(book), _hedger(book, strategy)
    expiries = {leg.expiry for leg in book.legs.values()}
    for step, instant in enumerate(book.instants):
        if step:
            accruals.accrue_to(instant)
            book.move_to(step)
        ending = (
            [leg for leg in book.legs.values() if leg.expiry == instant]
            if instant in expiries
            else []
        )
        held_before = [book.held[leg.symbol] != 0 for leg in ending]
        book.fill_working()
        hedger.on_data()
        held = [book.settle(leg) for leg in ending]
        for leg, before, still in zip(ending, held_before, held, strict=True):
            accruals.note_expiry(leg, before | still)
            hedger.on_expiry(leg.underlying, still)
    if hedger.singular.any():
        message = (
            f"on some paths the hedges could not set every greek of {hedger.underlying}, or only "
            "with huge trades, so one was left open for a time"
        )
        hear(Notice(to_datetime(book.now), "singular_hedge", hedger.underlying, message))
    starting_equity = maker.settings.cash_by_currency.get(maker.settings.currency, 0.0)
    pnl = book.cash + accruals.unbooked + book.positions_value() - starting_equity
    return Outcome(pnl, book.cost, book.trades.astype(np.int64))


def _hedger(book: PathBook, strategy: Strategy) -> Hedger:
    if hasattr(strategy, "greeks"):
        return GreekHedger(book, strategy)
    return (DeltaHedger if hasattr(strategy, "hedge") else Hedger)(book, strategy)
