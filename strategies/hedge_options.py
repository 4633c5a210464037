"""Options that a hedge picks for itself, and rolls."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from backtester import Context, terms
from backtester.validation import Name, NotNegative

from .option_choice import OptionChoice, close_out, symbols_held

# An option with less than this share of its first potency would have to be held in great size.
_LEAST_POTENCY = 0.5


@terms
class HedgeOption(OptionChoice):
    """An option to hedge in, of at most `limit` contracts, long or short.

    `underlying` defaults to that of the first hedge named. Unless `roll_days` is given, the option
    is replaced when half of its `days` are left. Unless `roll_move` is given, it is also replaced
    when it has drifted so far from the money that its gamma and vega have halved.
    """

    underlying: Name | None = None
    limit: NotNegative | None = None

    @property
    def days_left_at_roll(self) -> int:
        return self.days // 2 if self.roll_days is None else self.roll_days

    def is_due(self, context: Context, chosen: dict[str, Any]) -> bool:
        if super().is_due(context, chosen):
            return True
        least: float = _LEAST_POTENCY * chosen["potency"]
        return self.roll_move is None and _potency(context, chosen["symbol"]) < least

    def current(
        self, context: Context, underlying: str, memory: dict[str, Any], slot: str
    ) -> str | None:
        """The option in use. Replacing one closes its position, and calls for a hedge."""
        picks = memory.setdefault("picks", {})
        old = picks.get(slot)
        if old is None or self.is_due(context, old):
            # Hedging in an option that the book holds would only undo the position.
            taken = symbols_held(context) | {each["symbol"] for each in picks.values()}
            option = self.find(context, underlying, taken - {old["symbol"]} if old else taken)
            if option is not None:
                potency = _potency(context, option.symbol)
                picks[slot] = {**self.remember(context, [option]), "potency": potency}
                memory.pop("last_hedge", None)
                if old and old["symbol"] != option.symbol:
                    close_out(context, old["symbol"])
        return picks[slot]["symbol"] if slot in picks else None


def _potency(context: Context, symbol: str) -> float:
    """The geometric mean of gamma and vega, which time alone leaves unchanged at the money."""
    greeks = context.unit_greeks(symbol)
    return math.sqrt(abs(greeks.gamma * greeks.vega))


def _hedge(given: Any) -> str | HedgeOption:
    if isinstance(given, Mapping):
        return HedgeOption(**given)
    if isinstance(given, HedgeOption) or (isinstance(given, str) and given):
        return given
    raise ValueError(f"expected a symbol, or a table with right and days, not {given!r}")


HedgeInput = Annotated[str | HedgeOption, PlainValidator(_hedge)]
