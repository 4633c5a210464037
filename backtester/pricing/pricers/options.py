"""Calls and puts, marked to their quotes where they have good ones."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR, format_instant, to_instant
from backtester.errors import InputError, MissingDataError
from backtester.instruments import Future, Option
from backtester.instruments.options import OptionStyle
from backtester.pricing.arguments import Array
from backtester.pricing.black import black_table
from backtester.pricing.dividends import add_escrow_drift, escrow
from backtester.pricing.early_exercise import american_table
from backtester.pricing.greeks import DELTA, RHO, VALUE, hold_forward
from backtester.pricing.implied import Quote, implied_volatility, no_volatility_reason
from backtester.pricing.normal import bachelier_table
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for
from backtester.pricing.view import MarketView


class Carry(NamedTuple):
    """What takes the underlying from now to each expiry. `dividends` are (years, amount) rows."""

    spot: float
    years: Array
    rate: Array
    dividend_yield: Array
    dividends: Array
    on_futures: bool

    @property
    def forward(self) -> Array:
        spots = np.full(len(self.years), self.spot)
        if len(self.dividends):
            spots -= escrow(spots, self.years, self.rate, *self.dividends.T)[0]
        return np.asarray(spots * np.exp((self.rate - self.dividend_yield) * self.years))


def carry(
    market: MarketView, underlying: str, currency: str, years: Array, discounted: bool = True
) -> Carry:
    """A future has no drift, a currency yields the foreign rate, and a share its dividends."""
    spot = market.price(underlying)
    on_futures = isinstance(market.contract(underlying), Future)
    rate = market.rate(currency, years) if discounted else np.zeros(len(years))
    if on_futures:
        return Carry(spot, years, rate, rate, np.empty((0, 2)), True)
    return Carry(
        spot,
        years,
        rate,
        market.dividend_yield(underlying, years),
        market.dividends(underlying),
        False,
    )


def quote_terms(
    style: OptionStyle, normal: bool, sign: Array, strike: Array, inputs: Carry, price: Array
) -> Quote:
    """The keywords for `implied_volatility` that invert `option_table`."""
    quote: Quote = {
        "right": sign,
        "price": price,
        "strike": strike,
        "time": inputs.years,
        "rate": inputs.rate,
    }
    if normal:
        quote["model"], quote["forward"] = "bachelier", inputs.forward
    else:
        quote["model"] = "american" if _may_exercise_early(style) else "black_scholes"
        quote["spot"], quote["dividend_yield"] = inputs.spot, inputs.dividend_yield
        quote["dividends"] = inputs.dividends
    return quote


def option_table(
    style: OptionStyle, normal: bool, sign: Array, strike: Array, inputs: Carry, volatility: Array
) -> Array:
    """One row for each of `GREEK_NAMES`, by the model that the style calls for."""
    spot, years, rate, dividend_yield, dividends, on_futures = inputs
    spots = np.full(len(years), spot)
    terms = (strike, years, rate, dividend_yield, volatility)
    if normal:
        if len(dividends) or _may_exercise_early(style):
            raise InputError(
                f"{style.symbol}: the normal model prices neither early exercise nor cash dividends"
            )
        table = bachelier_table(sign, spots, *terms)
    elif _may_exercise_early(style):
        table = american_table(sign, spots, *terms, dividends)
    elif len(dividends):
        present_value, slope = escrow(spots, years, rate, *dividends.T)
        table = black_table(sign, spots - present_value, *terms)
        add_escrow_drift(table, rate, present_value, slope)
    else:
        table = black_table(sign, spots, *terms)
    if on_futures:
        hold_forward(table)
    if style.premium == "margined":
        table[RHO] = 0.0
    return table


def _may_exercise_early(style: OptionStyle) -> bool:
    # With no premium tied up, early exercise gains nothing.
    return style.exercise == "american" and style.premium == "upfront"


class OptionPricer(Pricer):
    """A quoted option's greeks are taken at its own implied volatility."""

    def __init__(self, contracts: Sequence[Option]) -> None:
        super().__init__(contracts)
        self._style = contracts[0]
        self.sign = np.array([option.sign for option in contracts])
        self.strike = np.array([option.strike for option in contracts])
        self.expiry = np.array([to_instant(option.expiry) for option in contracts])
        self._first_expiry = int(self.expiry.min())
        self._lowest_strike = float(self.strike.min())

    @classmethod
    def batch_key(cls, contract: Option) -> Hashable:
        return contract.underlying, contract.chain, contract.exercise, contract.settlement

    def carry(self, market: MarketView) -> Carry:
        style = self._style
        years = (self.expiry - market.now) / MICROSECONDS_PER_YEAR
        if self._first_expiry < market.now:
            years = np.maximum(years, 0.0)
        found = carry(market, style.underlying, str(style.currency), years, not style.margined)
        if style.margined and not found.on_futures:
            raise InputError(f"{style.symbol} has a margined premium, so it must be on a future")
        if min(found.spot, self._lowest_strike) <= 0 and not market.is_normal(style.underlying):
            raise InputError(
                f"{style.underlying} is {found.spot:g} at {format_instant(market.now)} and the "
                f"lowest strike is {self._lowest_strike:g}, but a lognormal model needs both above "
                f'zero. Give {style.underlying} a volatility of type "normal".'
            )
        return found

    def value(self, market: MarketView) -> Valuation:
        underlying = self._style.underlying
        inputs = self.carry(market)
        quotes = market.quotes(self.contracts)
        if quotes is None or np.isnan(quotes).all():
            quoted = np.zeros(len(self.sign), bool)
            volatility = self._model_volatility(market, inputs.years)
            greeks = self._table(market, inputs, volatility)
        else:
            quoted = ~np.isnan(quotes)
            observed = inputs if market.observed is market else self.carry(market.observed)
            implied = self._implied(market.observed, observed, quotes)
            volatility = market.shifted_volatility(underlying, implied)
            greeks = self._table(market, inputs, volatility)
            base = greeks if market.observed is market else self._table(market, observed, implied)
            greeks[VALUE] = np.where(quoted, quotes + (greeks[VALUE] - base[VALUE]), greeks[VALUE])
        if self._first_expiry <= market.now:
            self._close_expired(inputs, greeks, quoted)
        factors = {
            "spot": inputs.spot,
            "rate": inputs.rate,
            "dividend_yield": inputs.dividend_yield,
            "volatility": volatility,
            "dividends": inputs.dividends,
        }
        return Valuation(market.now, greeks[VALUE], quoted, greeks, factors)

    def explain(self, before: Valuation, after: Valuation) -> dict[str, Array]:
        # An expired option has no volatility or rates, and so no change in them.
        if self._first_expiry <= after.instant:
            expired = self.expiry <= after.instant
            kept = {
                name: np.where(expired, before.factors[name], after.factors[name])
                for name in ("volatility", "rate", "dividend_yield")
            }
            after = dataclasses.replace(after, factors={**after.factors, **kept})
        elapsed_years = (after.instant - before.instant) / MICROSECONDS_PER_YEAR
        gone_ex = sum(
            amount for years, amount in before.factors["dividends"] if years <= elapsed_years
        )
        if not gone_ex:
            return super().explain(before, after)
        # The drop on the ex-date was in the price already, so only the rest of the move is news.
        lowered = {**before.factors, "spot": before.factors["spot"] - gone_ex}
        terms = super().explain(dataclasses.replace(before, factors=lowered), after)
        terms["dividends"] = before.greeks[DELTA] * gone_ex
        terms["delta"] = terms["delta"] - terms["dividends"]
        return terms

    def _model_volatility(self, market: MarketView, years: Array, wanted: Any = True) -> Array:
        """The market's volatility where it is wanted. An expired option needs none."""
        underlying = self._style.underlying
        if self._first_expiry > market.now and wanted is True:
            return market.volatility(underlying, self.strike, years)
        volatility, wanted = np.zeros(len(years)), wanted & (years > 0)
        if wanted.any():
            volatility[wanted] = market.volatility(underlying, self.strike[wanted], years[wanted])
        return volatility

    def _implied(self, market: MarketView, inputs: Carry, quotes: Array) -> Array:
        """Each quote's volatility. Where there is none, the market's stands in, with a notice."""
        normal = market.is_normal(self._style.underlying)
        quote = quote_terms(self._style, normal, self.sign, self.strike, inputs, quotes)
        implied = np.asarray(implied_volatility(**quote), dtype=float)
        missing = np.isnan(implied)
        if not missing.any():
            return implied
        unusable = np.flatnonzero(missing & ~np.isnan(quotes) & (inputs.years > 0))
        reasons = np.asarray(no_volatility_reason(**quote)) if len(unusable) else ()
        for index in unusable.tolist():
            symbol, underlying = self.contracts[index].symbol, self._style.underlying
            finding = f"{symbol} has no implied volatility ({reasons[index]})"
            if market.volatility_model(underlying) is None:
                raise MissingDataError(
                    f"{finding} at {format_instant(market.now)}, and there is none to fall back "
                    f"on. Set {underlying} under market.volatility."
                )
            market.notify(
                "no_implied_volatility", symbol, f"{finding}: its greeks use the market's"
            )
        return np.where(missing, self._model_volatility(market, inputs.years, missing), implied)

    def _table(self, market: MarketView, inputs: Carry, volatility: Array) -> Array:
        normal = market.is_normal(self._style.underlying)
        return option_table(self._style, normal, self.sign, self.strike, inputs, volatility)

    def _close_expired(self, inputs: Carry, greeks: Array, quoted: Any) -> None:
        """At expiry an option is its payoff, and one paid in cash has no risk left to hedge."""
        expired = inputs.years == 0
        greeks[VALUE, expired] = np.maximum(self.sign * (inputs.spot - self.strike), 0.0)[expired]
        quoted[expired] = False
        if self._style.settlement == "cash":
            greeks[DELTA:, expired] = 0.0
        else:
            greeks[DELTA, expired] = (self.sign * (greeks[VALUE] > 0))[expired]


@pricer_for.register
def _(contract: Option) -> type[Pricer]:
    return OptionPricer
