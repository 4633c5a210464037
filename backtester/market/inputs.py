"""The `[market]` settings: where rates, yields and volatilities come from."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, MICROSECONDS_PER_YEAR, Instant, format_instant
from backtester.errors import InputError
from backtester.market.rate_units import check_is_decimal
from backtester.pricing.arguments import Array
from backtester.validation import Name, Number, by_type, terms

if TYPE_CHECKING:
    from backtester.market.market import Market


@terms
class Level:
    """A number that is constant (`value`), or the latest value of a `series` in the data.

    `unit` is "decimal" or "percent". Left out, it is decimal, and a size that only makes sense as
    a percentage is refused.
    """

    largest_unstated: ClassVar[float] = 1.0
    value: Number | None = None
    series: Name | None = None
    unit: Literal["decimal", "percent"] | None = None

    def __post_init__(self) -> None:
        if (self.value is None) == (self.series is None):
            raise ValueError("give either value or series")
        if self.value is not None and self._looks_like_percent(self.value):
            raise _unit_error("the value", self.value)

    @classmethod
    def from_shorthand(cls, given: Any) -> Any:
        return cls(**given) if isinstance(given, Mapping) else cls(value=given)

    def series_used(self) -> Iterable[str]:
        return () if self.series is None else (self.series,)

    def level(self, market: "Market") -> float:
        value = (self.value or 0.0) if self.series is None else market.price(self.series)
        if self.series in market.decimal_symbols:
            return value
        if self._looks_like_percent(value):
            raise _unit_error(f"{self.series} at {format_instant(market.now)}", value)
        return value / 100 if self.unit == "percent" else value

    def _looks_like_percent(self, value: float) -> bool:
        return self.unit is None and abs(value) > self.largest_unstated


def _unit_error(what: str, value: float) -> InputError:
    return InputError(
        f"{what} is {value:g}, which as a decimal is {value:.0%}. "
        'Write decimals, or set unit = "percent" (or "decimal" if this is meant).'
    )


class RateModel:
    """Gives one currency's zero rates, and the interest on its cash."""

    def series_used(self) -> Iterable[str]:
        raise NotImplementedError

    def zero_rates(self, market: "Market", name: str, years: Array) -> Array:
        """Continuous Act/365 rates to each time ahead, for the currency or symbol `name`."""
        raise NotImplementedError

    def interest(
        self, market: "Market", balance: float, accrued: float, spread: float, since: Instant
    ) -> float:
        """What a balance has earned from `since` to now, beyond the interest `accrued` before."""
        raise NotImplementedError


@terms
class Rate(Level, RateModel):
    """One rate for every maturity: continuous on Act/365 unless it says otherwise.

    "simple" interest accrues for each midnight (UTC) passed, as in the money market.
    """

    compounding: Literal["continuous", "simple"] = "continuous"
    day_count: Literal["act/365", "act/360"] = "act/365"

    def level(self, market: "Market") -> float:
        if self.series is not None and self.unit is None:
            check_is_decimal(market, self.series)
        return Level.level(self, market)

    @property
    def _to_act_365(self) -> float:
        return 365 / 360 if self.day_count == "act/360" else 1.0

    def zero_rates(self, market: "Market", name: str, years: Array) -> Array:
        rate = self.level(market) * self._to_act_365
        if self.compounding == "continuous":
            return market.flat(rate, len(years))
        rates = np.full(len(years), rate)
        np.divide(np.log1p(rate * years), years, out=rates, where=years > 0)
        return rates

    def interest(
        self, market: "Market", balance: float, accrued: float, spread: float, since: Instant
    ) -> float:
        rate = (self.level(market) + spread) * self._to_act_365
        if self.compounding == "simple":
            nights = market.now // MICROSECONDS_PER_DAY - since // MICROSECONDS_PER_DAY
            return balance * rate * nights / 365
        return (balance + accrued) * math.expm1(rate * (market.now - since) / MICROSECONDS_PER_YEAR)


class VolatilityModel:
    """Gives one underlying's volatility for any strike and time to expiry."""

    normal: ClassVar[bool] = False
    """Whether the volatilities are in price units, for the Bachelier model."""

    def series_used(self) -> Iterable[str]:
        return ()

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        raise NotImplementedError


@terms
class Flat(Level, VolatilityModel):
    """One volatility for every strike and expiry."""

    largest_unstated: ClassVar[float] = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.value is not None and self.value < 0:
            raise ValueError(f"a volatility cannot be negative, and this is {self.value:g}")

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        level = self.level(market)
        if level <= 0 and self.series is not None:
            raise InputError(
                f"{self.series} is {level:g} at {format_instant(market.now)}: not a volatility"
            )
        return np.full(len(years), level)


@terms
class Normal(Flat):
    """One volatility in price units per root year, for an underlying that can be negative."""

    normal: ClassVar[bool] = True
    largest_unstated: ClassVar[float] = math.inf


class CorrelationModel:
    """Gives the correlation of two symbols' returns."""

    def series_used(self) -> Iterable[str]:
        return ()

    def correlation(self, market: "Market", first: str, second: str) -> float:
        raise NotImplementedError


@terms
class Correlation(Level, CorrelationModel):
    def correlation(self, market: "Market", first: str, second: str) -> float:
        level = self.level(market)
        if abs(level) > 1:
            raise InputError(
                f"the correlation of {first} and {second} is {level:g}, beyond -1 to 1"
            )
        return level


CorrelationInput = Annotated[
    CorrelationModel, by_type(CorrelationModel, Correlation.from_shorthand)
]
RateInput = Annotated[RateModel, by_type(RateModel, Rate.from_shorthand)]
_AS_VOLATILITY = by_type(VolatilityModel, Flat.from_shorthand)
VolatilityInput = Annotated[VolatilityModel, _AS_VOLATILITY]
volatility_model: Callable[[Any], VolatilityModel] = _AS_VOLATILITY.func  # type: ignore[assignment]


@terms
class MarketInputs:
    """`rate` by currency or by a projection curve's name; the others by underlying symbol.

    Each is a decimal, or a table such as `{"series": "VIX", "unit": "percent"}`.
    """

    rate: dict[Name, RateInput] = field(default_factory=dict)
    volatility: dict[Name, VolatilityInput] = field(default_factory=dict)
    dividend_yield: dict[Name, RateInput] = field(default_factory=dict)
    correlation: dict[Name, dict[Name, CorrelationInput]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.rate:
            if not re.fullmatch(r"[A-Z]{3}(\W.+|_.+)?", name):
                raise ValueError(
                    f"rate: {name!r} is neither a currency such as 'USD' nor a curve such "
                    "as 'USD-LIBOR-3M'"
                )
