"""All that a pricer may ask of the market."""

from collections.abc import Sequence
from datetime import date
from typing import Any, Protocol

from backtester.dates import Instant
from backtester.instruments import Contract
from backtester.pricing.arguments import Array


class MarketView(Protocol):
    """The market now, or a scenario on it. What is not known raises `MissingDataError`.

    Times ahead are in years of 365 days. Rates and yields are continuous decimals.
    """

    @property
    def now(self) -> Instant: ...

    @property
    def observed(self) -> "MarketView":
        """The market in which the quotes were seen: itself, unless it is a scenario."""

    def contract(self, symbol: str) -> Contract | None:
        """The terms behind a symbol, or None for a plain series."""

    def price(self, symbol: str) -> float:
        """The latest price or value."""

    def history(self, symbol: str, since: Instant) -> list[tuple[Instant, float]]:
        """The instants and prices of the bars still kept from `since` on, oldest first."""

    def extremes(self, symbol: str, after: Instant, until: Instant) -> tuple[float, float]:
        """The lowest and highest price in the bars kept from that span: (inf, -inf) with none."""

    def prices_by_day(self, symbol: str, since: date) -> dict[date, float]:
        """Each day's last price among the bars kept, under the day it is for, however late."""

    def has_rate(self, curve: str) -> bool: ...

    def state(self, symbol: str) -> dict[str, Any]:
        """What a contract's path has fixed so far, as JSON values. Only its lifecycle writes it."""

    def quotes(self, contracts: Sequence[Contract]) -> Array | None:
        """Each derivative's good quote, NaN where it has none; None when none has."""

    def exchange_rate(self, currency: str, into: str) -> float:
        """Units of `into` for one of `currency`."""

    def rate(self, curve: str, years: Array) -> Array:
        """Zero rates of a currency's discount curve, or of a projection curve by its name."""

    def dividend_yield(self, symbol: str, years: Array) -> Array:
        """Yields to each time ahead. A currency's is its own interest rate."""

    def dividends(self, symbol: str) -> Array:
        """Rows of (years to the ex-date, amount) for declared dividends; none with a yield."""

    def is_normal(self, symbol: str) -> bool:
        """Whether its volatilities are in price units, and its price may be negative."""

    def volatility(self, symbol: str, strike: Array, years: Array) -> Array: ...

    def volatility_model(self, symbol: str) -> Any:
        """The object behind `volatility`, for a pricer that needs more of it, or None."""

    def correlation(self, first: str, second: str) -> float: ...

    def shifted_volatility(self, symbol: str, observed: Array) -> Array:
        """What a scenario makes of volatilities that quotes on this underlying imply."""

    def notify(self, kind: str, symbol: str, message: str) -> None:
        """Report a fallback in the results."""

    def risk_factor(self, symbol: str) -> tuple[str, float]:
        """The symbol under which risk to this one nets, and this one's move per unit of it."""
