"""A zero curve that is rebuilt from the quotes known at each instant."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from backtester.dates import MICROSECONDS_PER_DAY, Instant, format_instant, to_datetime
from backtester.dates.business_days import TenorText, parse_tenor
from backtester.errors import InputError, MissingDataError
from backtester.instruments.rates.base import DecimalRate
from backtester.instruments.rates.indices import IndexInput
from backtester.market.curves.quoting import Entry, quotes_of
from backtester.market.inputs import Level, RateModel
from backtester.market.rate_units import check_is_decimal
from backtester.pricing.arguments import Array
from backtester.pricing.curves.solving import Method, Solution, solve_curve
from backtester.validation import Name, NotNegative, Number, PositiveCount, terms

if TYPE_CHECKING:
    from backtester.market.market import Market

_EXTRAPOLATION_NOTICED_YEARS = 0.25
_AGE_NOTICED_DAYS = 5


def _fra_months(text: str) -> str:
    found = re.fullmatch(r"([0-9]{1,3})x([0-9]{1,3})", text)
    if not found or int(found[1]) >= int(found[2]):
        raise ValueError(f"an FRA is named by its months, like '3x6', not {text!r}")
    return text


ByTenor = dict[TenorText, Name | Number]


@terms
class Curve(RateModel):
    """Each quote is a series of the data, or a constant, under its tenor. docs/curves.md has more.

    `futures` and `bonds` name instruments. Under a currency, the curve discounts. Under an index's
    name it only projects, and its swaps are discounted on the currency's rate. A quote that is
    missing or over `max_quote_age_days` old stops the run, unless its series is `optional`.
    """

    index: IndexInput | None = None
    deposits: ByTenor = field(default_factory=dict)
    fras: dict[Annotated[str, AfterValidator(_fra_months)], Name | Number] = field(
        default_factory=dict
    )
    futures: tuple[Name, ...] = ()
    swaps: ByTenor = field(default_factory=dict)
    bills: ByTenor = field(default_factory=dict)
    par_yields: ByTenor = field(default_factory=dict)
    bonds: tuple[Name, ...] = ()
    zeros: ByTenor = field(default_factory=dict)
    method: Method = "log_linear"
    unit: Literal["decimal", "percent"] | None = None
    bill_day_count: Literal["act/360", "act/365"] = "act/360"
    par_frequency: TenorText = "6M"
    zero_compounding: Literal["continuous", "simple"] | PositiveCount = "continuous"
    futures_volatility: Annotated[DecimalRate, Field(ge=0)] | None = None
    mean_reversion: NotNegative = 0.0
    optional: tuple[Name, ...] = ()
    max_quote_age_days: PositiveCount = 10

    def __post_init__(self) -> None:
        if not self.entries:
            raise ValueError("a curve needs quotes, such as deposits, swaps or par_yields")
        if self.index is None and (self.deposits or self.fras or self.futures or self.swaps):
            raise ValueError(
                "deposits, fras, futures and swaps need the index whose terms they have"
            )
        if self.futures and self.futures_volatility is None:
            raise ValueError(
                "futures need futures_volatility for their convexity adjustment: 0.01 is 100 basis "
                "points a root year, and 0 makes no adjustment"
            )
        if unknown := set(self.optional) - set(self.series_used()):
            raise ValueError(f"optional names {min(unknown)!r}, which is not a quote of this curve")
        ends: dict[float, str] = {}
        for entry in self.entries if self.is_bootstrapped else ():
            if entry.years and ends.setdefault(entry.years, entry.name) != entry.name:
                raise ValueError(
                    f"{ends[entry.years]} and {entry.name} end together: leave one out"
                )

    @property
    def is_bootstrapped(self) -> bool:
        return self.method not in ("nelson_siegel", "svensson")

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        return tuple(self._entries())

    def _entries(self) -> Iterator[Entry]:
        for kind in (
            "deposits",
            "bills",
            "futures",
            "fras",
            "swaps",
            "par_yields",
            "zeros",
            "bonds",
        ):
            given = getattr(self, kind)
            for key in given:
                if kind in ("futures", "bonds"):
                    yield Entry(kind, key, 0.0, Level(series=key, unit="decimal"))
                    continue
                tenor = f"{key.partition('x')[2]}M" if kind == "fras" else key
                source = "series" if isinstance(given[key], str) else "value"
                level = Level(**{source: given[key]}, unit=self.unit)
                yield Entry(kind, key, parse_tenor(tenor).years, level)

    def series_used(self) -> Iterable[str]:
        return [entry.level.series for entry in self.entries if entry.level.series]

    def series_at(self, years: float) -> Iterable[str]:
        """The quotes that most decide the rate this far ahead: the first to reach it."""
        series = [entry for entry in self.entries if entry.level.series]
        by_tenor = sorted((entry for entry in series if entry.years), key=lambda each: each.years)
        needed = [entry for entry in by_tenor if entry.level.series not in self.optional]
        reaching = [entry for entry in needed if entry.years >= years - 0.1]
        chosen = reaching[:1] or needed[-1:] + [entry for entry in series if not entry.years]
        return [str(entry.level.series) for entry in chosen or series]

    def zero_rates(self, market: "Market", name: str, years: Array) -> Array:
        solution = self.solution(market, name)
        if len(years) and years.max() > solution.quotes[-1].years + _EXTRAPOLATION_NOTICED_YEARS:
            message = f"{name} is used beyond its longest quote, where it is extrapolated"
            market.notify("extrapolated", name, message)
        return np.asarray(solution.curve.zero_rates(years))

    def interest(
        self, market: "Market", balance: float, accrued: float, spread: float, since: Instant
    ) -> float:
        """Cash is lent for the nights that pass, at the curve's rate on the day they start."""
        years = (market.now // MICROSECONDS_PER_DAY - since // MICROSECONDS_PER_DAY) / 365
        if not years:
            return 0.0
        name = next(
            key for key, model in market.inputs.rate.items() if model is self and len(key) == 3
        )
        growth = self.solution(market, name, since).curve.growth(np.array([years]))[0]
        return (balance + accrued) * math.expm1(growth + spread * years)

    def solution(self, market: "Market", name: str, instant: Instant | None = None) -> Solution:
        """The curve of the quotes now known, dated the UTC day of `instant`: by default, today."""
        instant = market.now if instant is None else instant
        today = to_datetime(instant).date()
        levels = tuple(self._level(market, name, entry, instant) for entry in self.entries)
        other = self.discounted_on(market, name)
        version = today, levels, other and _fingerprint(market, other)
        found: Solution = market.cached(
            ("curve", name), version, lambda: self._solve(market, name, today, levels)
        )
        return found

    def discounted_on(self, market: "Market", name: str) -> str | None:
        """The currency whose rate discounts the quotes, unless this curve does that itself."""
        values_itself = self.bills or self.par_yields or self.bonds or self.zeros
        projects = name[3:4] == "-" and name[:3] in market.inputs.rate
        return name[:3] if projects and not values_itself else None

    def _solve(
        self, market: "Market", name: str, today: date, levels: tuple[float | None, ...]
    ) -> Solution:
        other = self.discounted_on(market, name)
        try:
            if self.index and name in market.inputs.rate and self.index.currency != name[:3]:
                raise InputError(f"its index, {self.index.name}, is in another currency")
            quotes = quotes_of(self, market, name, today, levels)
            if other is None:
                return solve_curve(quotes, self.method)
            return solve_curve(quotes, self.method, lambda years: market.rate(other, years) * years)
        except InputError as error:
            raise type(error)(f"the {name} curve of {today}: {error}") from None

    def _level(self, market: "Market", name: str, entry: Entry, instant: Instant) -> float | None:
        series = entry.level.series
        if series is None:
            return entry.level.level(market)
        if entry.is_over(market, to_datetime(instant).date()):
            return None
        bar = market.last_priced(series)
        if (
            bar is not None
            and instant - bar.instant <= self.max_quote_age_days * MICROSECONDS_PER_DAY
        ):
            if instant - bar.instant > _AGE_NOTICED_DAYS * MICROSECONDS_PER_DAY:
                message = f"{series} is carried forward from {format_instant(bar.instant)}"
                market.notify("stale_price", series, message)
            if entry.level.unit is None:
                check_is_decimal(market, series)
            return entry.level.level(market)
        if series in self.optional:
            message = f"{series} is left out of the {name} curve while it has no recent value"
            market.notify("quote_left_out", name, message)
            return None
        if bar is None:
            cure = "has no value yet. Set a later start"
        else:
            cure = f"was last known at {format_instant(bar.instant)}. Raise max_quote_age_days"
        raise MissingDataError(
            f"the {name} curve cannot be built at {format_instant(instant)}: {series} {cure}, "
            "or list it as optional."
        )


def _fingerprint(market: "Market", currency: str) -> object:
    """Something that changes whenever the currency's rates do."""
    model = market.inputs.rate[currency]
    if isinstance(model, Curve):
        return model.solution(market, currency).curve.parameters.tobytes()
    return market.rate(currency, np.array([0.1, 1.0, 5.0, 30.0])).tobytes()
