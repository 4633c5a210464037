"""Options that a hedge picks for itself, and rolls."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from backtester import Context, terms
from backtester.validation import Name, NotNegative

from .option_choice import OptionChoice, close_out, symbols_held


@terms
class HedgeOption(OptionChoice):
    """An option to hedge in, of at most `limit` contracts, long or short.

    `underlying` defaults to that of the first hedge named. Unless `roll_days` is given, the option
    is replaced when half of its `days` are left.
    """

    underlying: Name | None = None
    limit: NotNegative | None = None

    @property
    def days_left_at_roll(self) -> int:
        return self.days // 2 if self.roll_days is None else self.roll_days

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
                picks[slot] = self.remember(context, [option])
                memory.pop("last_hedge", None)
                if old and old["symbol"] != option.symbol:
                    close_out(context, old["symbol"])
        return picks[slot]["symbol"] if slot in picks else None


def _hedge(given: Any) -> str | HedgeOption:
    if isinstance(given, Mapping):
        return HedgeOption(**given)
    if isinstance(given, HedgeOption) or (isinstance(given, str) and given):
        return given
    raise ValueError(f"expected a symbol, or a table with right and days, not {given!r}")


HedgeInput = Annotated[str | HedgeOption, PlainValidator(_hedge)]
