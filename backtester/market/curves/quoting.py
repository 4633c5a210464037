"""Turning a curve's settings and the day's values into quotes."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from backtester.errors import InputError
from backtester.instruments import Contract
from backtester.instruments.rates import Bill, Bond, RateFuture
from backtester.market.inputs import Level
from backtester.pricing.curves import dated_quotes
from backtester.pricing.curves.bonds import unpaid_interest
from backtester.pricing.curves.quotes import Quote, bond_quote, zero_quote

if TYPE_CHECKING:
    from backtester.market.curves.curve import Curve
    from backtester.market.market import Market

Kind = TypeVar("Kind", bound=Contract)
# Two pillars this close turn a small disagreement of their quotes into a huge forward rate.
_LEAST_GAP_YEARS = 4.5 / 365
_SHORT_END_YEARS = 0.06


class Entry(NamedTuple):
    """One quote in a curve's settings. `years` is its tenor, or 0 if it is an instrument."""

    kind: str
    key: str
    years: float
    level: Level

    @property
    def name(self) -> str:
        return f"{self.kind[:-1]} {self.key}" if self.years else self.key

    def is_over(self, market: "Market", today: date) -> bool:
        """Whether it is an instrument that no longer says anything of the rates ahead."""
        if self.kind == "futures":
            future = _declared(market, self.key, (RateFuture,))
            return today > min(future.reset.first_fixing, future.last_day)
        return self.kind == "bonds" and today >= _declared(market, self.key, (Bond, Bill)).last_day


def _declared(market: "Market", symbol: str, kinds: tuple[type[Kind], ...]) -> Kind:
    contract = market.contract(symbol)
    if not isinstance(contract, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{symbol} is in a curve, so it must be declared as a {wanted}")
    return contract


def quotes_of(
    curve: "Curve", market: "Market", name: str, today: date, levels: Sequence[float | None]
) -> list[Quote]:
    """A bootstrap takes one quote for each end date: money-market quotes win over later kinds."""
    quotes: list[Quote] = []
    on_index = dated_quotes.IndexQuotes(curve.index, today) if curve.index else None
    pairs = zip(curve.entries, levels, strict=True)
    known = [(entry, level) for entry, level in pairs if level is not None]
    swap_rates = {entry.key: level for entry, level in known if entry.kind == "swaps"}
    swaps = on_index.swaps(swap_rates) if on_index else {}
    for entry, level in known:
        if entry.kind == "swaps":
            quote = swaps[entry.key]
        elif on_index and entry.kind in ("deposits", "fras", "futures"):
            quote = _index_quote(curve, market, on_index, entry, level)
        else:
            quote = _bond_quote(curve, market, today, entry, level)
        gap = _LEAST_GAP_YEARS if quote.years > _SHORT_END_YEARS else 0.0
        rivals = [each.name for each in quotes if abs(each.years - quote.years) <= gap]
        if rivals and curve.is_bootstrapped:
            message = f"{quote.name} is left out of the {name} curve when it ends with {rivals[0]}"
            market.notify("quote_left_out", name, message)
        else:
            quotes.append(quote)
    return quotes


def _index_quote(
    curve: "Curve", market: "Market", quotes: dated_quotes.IndexQuotes, entry: Entry, level: float
) -> Quote:
    if entry.kind == "deposits":
        return quotes.deposit(entry.name, level, entry.key)
    if entry.kind == "fras":
        start_months, end_months = entry.key.split("x")
        return quotes.fra(entry.name, level, int(start_months), int(end_months))
    reset = _declared(market, entry.key, (RateFuture,)).reset
    volatility = curve.futures_volatility or 0.0
    return quotes.future(entry.name, level, reset, volatility, curve.mean_reversion)


def _bond_quote(curve: "Curve", market: "Market", today: date, entry: Entry, level: float) -> Quote:
    if entry.kind == "bills":
        return dated_quotes.bill(entry.name, level, entry.key, today, int(curve.bill_day_count[4:]))
    if entry.kind == "par_yields":
        return dated_quotes.par_yield(entry.name, level, entry.key, today, curve.par_frequency)
    if entry.kind == "zeros":
        years = (dated_quotes.tenor_end(today, entry.key) - today).days / 365
        return zero_quote(entry.name, level, years, curve.zero_compounding)
    bond: Bond | Bill = _declared(market, entry.key, (Bond, Bill))  # type: ignore[assignment]
    flows = [
        ((each.day - today).days / 365, each.amount()) for each in bond.payments if each.day > today
    ]
    return bond_quote(entry.name, level + unpaid_interest(bond, today), flows)
