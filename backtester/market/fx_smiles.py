"""Currency volatilities from at-the-money, risk-reversal and butterfly quotes."""

import math
from collections.abc import Iterable
from datetime import date
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PlainValidator

from backtester.dates import MICROSECONDS_PER_YEAR, format_instant, to_datetime
from backtester.dates.business_days import TenorText, parse_tenor
from backtester.errors import InputError
from backtester.market.inputs import Level, VolatilityModel
from backtester.pricing.arguments import Array
from backtester.pricing.currencies.deltas import Convention
from backtester.pricing.currencies.parity import parity, today, value_dates
from backtester.pricing.currencies.smiles import Centre, Strangle, quoted_smile
from backtester.pricing.smiles.quoted import VannaVolgaSmile
from backtester.validation import Positive, terms

if TYPE_CHECKING:
    from backtester.market.market import Market

# Vanna-volga prices turn negative far out in a skewed wing, so the smile is flat beyond here.
_WING_DEVIATIONS = NormalDist().inv_cdf(0.95)


@terms
class _Quote(Level):
    # A risk reversal of 0.5 is half a point, written in the wrong unit.
    largest_unstated: ClassVar[float] = 0.15


def _level(kind: type[Level]) -> PlainValidator:
    def build(given: Any) -> Any:
        return given if isinstance(given, Level) else kind.from_shorthand(given)

    return PlainValidator(build)


@terms
class SmileQuotes:
    """One tenor's quotes. Each is a decimal, or a table such as `{"series": "EURUSD-ATM"}`."""

    tenor: TenorText = "1M"
    at_the_money: Annotated[Level, _level(Level)]
    risk_reversal: Annotated[Level, _level(_Quote)]
    butterfly: Annotated[Level, _level(_Quote)]

    @property
    def levels(self) -> tuple[Level, Level, Level]:
        return self.at_the_money, self.risk_reversal, self.butterfly


@terms
class VannaVolga(VolatilityModel):
    """A currency pair's smile from `quotes`, one set for each tenor. See `quoted_smile`.

    Between tenors, the total variance at each quoted delta is linear in time. Before the first and
    after the last, the quotes stand as they are. The smile is flat beyond about 5 delta.
    """

    quotes: Annotated[tuple[SmileQuotes, ...], Field(min_length=1)]
    delta: Annotated[Positive, Field(lt=0.5)] = 0.25
    convention: Convention = "spot"
    centre: Centre = "delta_neutral"
    strangle: Strangle = "smile"

    def __post_init__(self) -> None:
        years = [parse_tenor(each.tenor).years for each in self.quotes]
        if years != sorted(set(years)):
            raise ValueError("quotes must be in the order of their tenors, each tenor once")

    def series_used(self) -> Iterable[str]:
        return [
            name for each in self.quotes for level in each.levels for name in level.series_used()
        ]

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        found = np.empty(len(years))
        for time in np.unique(years).tolist():
            place = years == time
            # An option that expires now has no smile, and is worth the same under any.
            time = max(time, 1 / MICROSECONDS_PER_YEAR)
            try:
                smile = market.derived(
                    (self, symbol, time),
                    lambda time=time: self._smile(market, symbol, time),  # type: ignore[misc]
                )
                found[place] = _read(market, symbol, smile, strike[place])
            except InputError as error:
                where = f"the smile of {symbol} at {format_instant(market.now)}"
                raise type(error)(f"{where}: {error}") from None
        return found

    def _smile(self, market: "Market", symbol: str, years: float) -> VannaVolgaSmile:
        dates = value_dates(market, symbol)
        expiry = to_datetime(market.now + round(years * MICROSECONDS_PER_YEAR)).date()
        carried = parity(market, symbol, [dates.spot(expiry)])
        put, middle, call = self._pillars(market, years, self._expiries(market, symbol))
        return quoted_smile(
            forward=float(carried.forward[0]),
            time=years,
            foreign_discount=float(carried.foreign_discount[0]),
            at_the_money=middle,
            risk_reversal=call - put,
            butterfly=(call + put) / 2 - middle,
            delta=self.delta,
            convention=self.convention,
            centre=self.centre,
            strangle=self.strangle,
        )

    def _expiries(self, market: "Market", symbol: str) -> list[date]:
        dates = value_dates(market, symbol)
        return [dates.expiry(today(market), each.tenor) for each in self.quotes]

    def _pillars(self, market: "Market", years: float, expiries: list[date]) -> list[float]:
        """The put's, the middle and the call's volatility, at a time that need not be quoted."""
        times = np.array([(day - today(market)).days for day in expiries]) / 365
        middle, skew, curve = np.array(
            [[level.level(market) for level in each.levels] for each in self.quotes]
        ).T
        pillars = np.array([middle + curve - skew / 2, middle, middle + curve + skew / 2])
        if pillars.min() <= 0:
            raise InputError(f"the quotes give a volatility of {pillars.min():g}")
        time = min(max(years, times[0]), times[-1])
        return [math.sqrt(np.interp(time, times, row**2 * times) / time) for row in pillars]


def _read(market: "Market", symbol: str, smile: VannaVolgaSmile, strike: Array) -> Array:
    low, middle, high = smile.strikes
    width = math.exp(_WING_DEVIATIONS * smile.volatilities[1] * math.sqrt(smile.time))
    try:
        within = strike.clip(min(low, middle / width), max(high, middle * width))
        return np.asarray(smile.volatility(within))
    except InputError:
        message = f"the quotes of {symbol} give no price in a wing: it is flat beyond their strikes"
        market.notify("flat_wing", symbol, message)
        return np.asarray(smile.volatility(strike.clip(low, high)))
