"""Caplet volatilities, stripped at each instant from the flat volatilities of quoted caps."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from backtester.dates import format_instant, to_datetime
from backtester.dates.business_days import TenorText, business_days, parse_tenor
from backtester.dates.schedules import schedule
from backtester.errors import InputError
from backtester.instruments.rates.indices import IndexInput
from backtester.market.inputs import Flat, VolatilityModel
from backtester.pricing.arguments import Array
from backtester.pricing.curves.dated_quotes import tenor_end
from backtester.pricing.curves.optionlets import strip_caplets
from backtester.pricing.pricers.rates.base import day_left
from backtester.validation import Name, Positive, terms

if TYPE_CHECKING:
    from backtester.market.market import Market


@terms
class CapVolatilities(VolatilityModel):
    """Black volatilities of spot-starting `caps` on a term index: by tenor, a series or a constant.

    They are taken to hold at every strike. As is quoted, each cap leaves out its first period.
    """

    index: IndexInput
    caps: Annotated[dict[TenorText, Name | Positive], Field(min_length=1)]
    unit: Literal["decimal", "percent"] | None = None

    def __post_init__(self) -> None:
        period = parse_tenor(self.index.tenor)
        for tenor in map(parse_tenor, self._levels):
            is_whole = tenor.unit == period.unit == "M" and tenor.length % period.length == 0
            if not is_whole or tenor.length <= period.length:
                raise ValueError("each cap must run for two or more whole periods of a term index")

    @cached_property
    def _levels(self) -> dict[str, Flat]:
        return {
            tenor: Flat(series=given, unit=self.unit)
            if isinstance(given := self.caps[tenor], str)
            else Flat(value=given, unit=self.unit)
            for tenor in sorted(self.caps, key=lambda each: parse_tenor(each).years)
        }

    def series_used(self) -> Iterable[str]:
        return [level.series for level in self._levels.values() if level.series]

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        found = np.empty(len(years))
        for each in np.unique(strike).tolist():
            key = "caplets", symbol, each
            expiries, stripped = market.derived(key, lambda each=each: self._strip(market, each))  # type: ignore[misc]
            # Linear between caplets, so that a price does not jump as its fixings age past them.
            found[strike == each] = np.interp(years[strike == each], expiries, stripped)
        return found

    def _strip(self, market: "Market", strike: float) -> tuple[Array, Array]:
        index, today = self.index, to_datetime(market.now).date()
        spot, calendar = index.spot_date(today), business_days(index.payment_calendar)
        periods = schedule(spot, tenor_end(spot, [*self._levels][-1]), index.tenor, calendar)[1:]
        days = [(index.fixing_date(each.start), each.start, each.end) for each in periods]
        fixing, start, end = np.array([[(day - today).days / 365 for day in row] for row in days]).T
        fixing = fixing + day_left(market.now) / 365
        accruals = np.array([each.years(index.day_count) for each in periods])
        curve = index.name if market.has_rate(index.name) else index.currency
        growth = market.rate(curve, end) * end - market.rate(curve, start) * start
        months = parse_tenor(index.tenor).length
        try:
            return fixing, strip_caplets(
                forwards=np.expm1(growth) / accruals,
                years=fixing,
                annuities=accruals * np.exp(-market.rate(index.currency, end) * end),
                strike=strike,
                caplet_counts=[parse_tenor(tenor).length // months - 1 for tenor in self._levels],
                flat_volatilities=[level.level(market) for level in self._levels.values()],
                normal=self.normal,
            )
        except InputError as error:
            raise type(error)(f"{index.name} at {format_instant(market.now)}: {error}") from None


@terms
class NormalCapVolatilities(CapVolatilities):
    """The same from normal volatilities: 0.01 is 100 basis points a root year."""

    normal: ClassVar[bool] = True
