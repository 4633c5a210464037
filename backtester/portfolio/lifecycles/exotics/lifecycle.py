"""Exotic contracts settle in cash: at expiry, or as soon as a touch has ended them."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from backtester.dates import Instant, to_instant
from backtester.instruments import Option
from backtester.instruments.exotics import CompoundOption, OneTouch
from backtester.instruments.exotics.base import Exotic, PathDependent
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import (
    Lifecycle,
    expire,
    expiry_dates,
    final_bar,
    lifecycle_for,
)
from backtester.portfolio.lifecycles.exotics.paths import awaited_fixing, observe_path, path_state
from backtester.portfolio.positions import Position
from backtester.pricing.pricers.exotics.standing import standing
from backtester.pricing.pricers.exotics.table import claim_for


class ExoticLifecycle(Lifecycle):
    def priced_by(self, contract: Exotic, market: Market) -> Iterable[str]:
        return contract.underlyings

    def dates(self, contract: Exotic, market: Market) -> Iterable[Instant]:
        return expiry_dates(contract, market)

    def watched(self, contract: Exotic, market: Market) -> Iterable[str]:
        return contract.underlyings if market.now >= to_instant(contract.expiry) else ()

    def settle(self, position: Position, book: Book) -> None:
        contract = cast(Exotic, position.contract)
        if all(final_bar(contract, symbol, book.market) for symbol in contract.underlyings):
            _pay(position, book, "expiry")


class PathLifecycle(ExoticLifecycle):
    has_path = True

    def dates(self, contract: Exotic, market: Market) -> Iterable[Instant]:
        state = path_state(cast(PathDependent, contract), market)
        if "ended" in state:
            return ()
        return [state["start"], *state["times"], *expiry_dates(contract, market)]

    def watched(self, contract: Exotic, market: Market) -> Iterable[str]:
        return contract.underlyings

    def last_trade(self, contract: Exotic, market: Market) -> Instant | None:
        expiry = to_instant(contract.expiry)
        return min(expiry, market.state(contract.symbol).get("ended", expiry))

    def observe(self, contract: PathDependent, book: Book) -> None:
        observe_path(contract, book)

    def settle(self, position: Position, book: Book) -> None:
        contract = position.contract
        state = book.market.state(contract.symbol)
        if "ended" in state and "touched" in state:
            _pay(position, book, "touch" if isinstance(contract, OneTouch) else "knock-out")
        elif awaited_fixing(state) is None:
            super().settle(position, book)


def _pay(position: Position, book: Book, reason: str) -> None:
    contract = cast(Exotic, position.contract)
    claim = claim_for(contract)
    path = standing(contract, claim, book.market)[1]
    amount = float(np.asarray(claim.payoff(path)).item())
    if amount and isinstance(contract, CompoundOption) and contract.settlement == "physical":
        # Delivery at the option's value, on top of the cash, comes to delivery at the strike.
        option = book.market.catalog.add(
            Option(
                f"{contract.symbol}-option",
                underlying=contract.underlying,
                right=contract.option_right,
                strike=contract.option_strike,
                expiry=contract.option_expiry,
                **contract.shared_terms(),
            )
        )
        quantity = contract.sign * position.quantity
        book.trade(cast(Option, option), quantity, path.decision, "delivery", price_source="model")
    expire(position, book, amount, reason)


@lifecycle_for.register
def _(contract: Exotic) -> Lifecycle:
    return PathLifecycle() if isinstance(contract, PathDependent) else ExoticLifecycle()
