"""Describing an option by its tenor and moneyness, so that a strategy can find one at any time."""

from collections.abc import Collection, Iterable
from itertools import chain
from typing import Annotated, Any, Literal

from pydantic import Field

from backtester import Adjustment, Context, Event, InputError, Option, terms
from backtester.dates import MICROSECONDS_PER_DAY, to_instant
from backtester.validation import Count, Name, Positive, PositiveCount

from .option_menus import CALL, PUT, ListedMenu, Menu, ModelMenu


@terms
class Tenor:
    """Options that expire in `days` calendar days, and when to replace them.

    Where a chain is declared on the underlying they are its nearest expiry's, from the root `chain`
    or from any. Otherwise they are made to order, on `multiplier` units, or 1. Strikes are
    multiples of `strike_step`. They are replaced at expiry, or `days_before_expiry` calendar days
    sooner, or once the underlying has moved by the fraction `roll_move`.
    """

    days: PositiveCount
    chain: Name | None = None
    strike_step: Positive | None = None
    multiplier: Positive | None = None
    days_before_expiry: Count | None = None
    roll_move: Positive | None = None

    def __post_init__(self) -> None:
        if (self.days_before_expiry or 0) >= self.days:
            raise ValueError(f"days_before_expiry must be less than days, which is {self.days}")

    @property
    def days_left_at_roll(self) -> int:
        return self.days_before_expiry or 0

    def menu(self, context: Context, underlying: str, days: int | None = None) -> Menu | None:
        """What there is to choose among, or None when nothing can be dealt at this instant."""
        days, chains = days or self.days, context.option_chains(underlying)
        if self.chain is not None and self.chain not in chains:
            raise InputError(
                f"{self.chain!r} is not a declared chain of options on {underlying}. "
                f"It has {', '.join(chains) or 'none'}."
            )
        if not chains:
            menu = ModelMenu(context, underlying, days, self.strike_step, self.multiplier or 1.0)
            fresh = context.is_fresh(underlying)
            return menu if fresh and not self._is_near(context, to_instant(menu.expiry)) else None
        listings = [
            listing
            for root in ([self.chain] if self.chain else chains)
            for listing in context.listings(root)
            if listing.dealable.any() and not self._is_near(context, to_instant(listing.expiry))
        ]
        nearest = min(listings, key=lambda each: abs(each.days - days), default=None)
        if nearest is None:
            return None
        if abs(nearest.days - days) > max(days / 2, 7):
            message = f"{nearest.chain} lists no expiry near {days} days, so its nearest is used"
            context.notify("option_choice", nearest.chain, message)
        return ListedMenu(context, nearest, self.strike_step, self.multiplier)

    def remember(self, context: Context, options: Iterable[Option]) -> dict[str, Any]:
        """What `is_due` needs to know of options just chosen, as JSON values."""
        first = min(options, key=lambda option: to_instant(option.expiry))
        return {
            "symbol": first.symbol,
            "expiry": to_instant(first.expiry),
            "underlying": first.underlying,
            "spot": context.price(first.underlying),
        }

    def is_due(self, context: Context, chosen: dict[str, Any]) -> bool:
        """Whether it is time to replace what was chosen."""
        if self._is_near(context, chosen["expiry"]):
            return True
        if self.roll_move is None:
            return False
        move = context.price(chosen["underlying"]) - chosen["spot"]
        return bool(abs(move) >= self.roll_move * abs(chosen["spot"]))

    def _is_near(self, context: Context, expiry: int) -> bool:
        now = to_instant(context.now)
        dates_left = expiry // MICROSECONDS_PER_DAY - now // MICROSECONDS_PER_DAY
        return now >= expiry or 0 < self.days_left_at_roll >= dates_left


@terms
class OptionChoice(Tenor):
    """A call or put struck at `moneyness` times spot, or at an unsigned `delta`."""

    right: Literal["call", "put"]
    moneyness: Positive = 1.0
    delta: Annotated[Positive, Field(lt=1)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delta is not None and self.moneyness != 1:
            raise ValueError("give either moneyness or delta")

    def find(self, context: Context, underlying: str, taken: Collection[str] = ()) -> Option | None:
        """The nearest option that is not `taken`, or None when none can be dealt now."""
        menu, sign = self.menu(context, underlying), CALL if self.right == "call" else PUT
        if menu is None:
            return None
        strike: float | None = menu.strike_at(self.moneyness)
        if self.delta is not None:
            strike = menu.strike_with(sign, "delta", self.delta)
        nearest = () if strike is None else menu.nearest(sign, strike)
        return next((option for option in nearest if option.symbol not in taken), None)


def follow_split(context: Context, event: Event) -> None:
    """Restate the options that the strategy remembers, since a split can rename them."""
    if not isinstance(event, Adjustment):
        return
    state, now = context.state, to_instant(context.now)
    picks = (each.get("picks", {}).values() for each in state.get("hedges", {}).values())
    package = state.get("package", {})
    for chosen in chain([state.get("sold", {}), package], package.get("legs", ()), *picks):
        # One option's new name can be another's old one, so each is renamed only once.
        if chosen.get("symbol") == event.symbol and chosen.get("adjusted") != now:
            chosen.update(symbol=event.new_symbol, adjusted=now)
            for name, factor in (("spot", event.price_factor), ("quantity", event.quantity_factor)):
                if name in chosen:
                    chosen[name] *= factor
