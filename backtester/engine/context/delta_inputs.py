"""Gives a delta model what it may know, and puts its deltas into a valuation."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backtester.dates import MICROSECONDS_PER_YEAR
from backtester.errors import InputError, MissingDataError
from backtester.hedging.deltas import BlackScholes, DeltaModel, OptionRows
from backtester.market.market import Market
from backtester.market.models.stochastic import calibrated
from backtester.market.surfaces.forwards import forwards
from backtester.market.surfaces.listed import ListedExpiry, SmilePoints, expiries_on
from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.greeks import DELTA, GAMMA, VALUE, VEGA
from backtester.pricing.models.calibration import ModelName
from backtester.pricing.pricers import Pricer, Valuation
from backtester.pricing.pricers.options import Carry, OptionPricer
from backtester.pricing.processes import Process
from backtester.pricing.smiles.base import ExpirySmile, Smile
from backtester.pricing.smiles.fits import Fit
from backtester.pricing.view import MarketView
from backtester.validation import type_name

# Where a smile is read for fitting when no chain quotes it, in standard deviations.
_SAMPLE = np.linspace(-2, 2, 17)
_FEWEST_STRIKES = 5


def option_rows(
    inputs: Carry, sign: Array, strike: Array, volatility: Array, greeks: Array
) -> OptionRows:
    """From inputs that are the same in each row."""
    time, rate, payout = (float(each[0]) for each in inputs[1:4])
    if len(inputs.dividends):
        payout = rate - math.log(inputs.forward[0] / inputs.spot) / time
    price, delta, gamma, vega = greeks[[VALUE, DELTA, GAMMA, VEGA]]
    return OptionRows(
        inputs.spot, time, rate, payout, sign, strike, price, volatility, delta, gamma, vega
    )


def listed_rows(expiry: ListedExpiry) -> OptionRows:
    inputs, volatility, greeks, _ = expiry.implied()
    rows = option_rows(inputs, expiry.sign, expiry.strike, volatility.copy(), greeks)
    return rows._replace(price=expiry.price.copy())


@dataclasses.dataclass(frozen=True)
class _MarketSmile(Smile):
    market: MarketView
    symbol: str

    def volatility(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        strike, time = np.broadcast_arrays(np.asarray(strike, float), np.asarray(time, float))
        found = self.market.volatility(self.symbol, strike.ravel(), time.ravel())
        return found.reshape(strike.shape)


class UnderlyingInputs:
    """`DeltaInputs` for one underlying. `replaced` says that a hedging volatility is in force."""

    def __init__(
        self, observed: Market, market: MarketView, underlying: str, replaced: bool = False
    ) -> None:
        self._observed, self._replaced = observed, replaced
        self.market, self.underlying = market, underlying

    def smile(self, time: float, fit: Fit | None = None) -> Smile:
        if fit is None and self._quoted(time) is None:
            return _MarketSmile(self.market, self.underlying)
        return self.fitted(time, fit or "svi")

    def fitted(
        self, time: float, fit: Fit, beta: float | None = None, within: float | None = None
    ) -> ExpirySmile:
        expiry = self._quoted(time)
        if expiry is None:
            return self._sampled(time).fit(fit, beta)

        def build() -> ExpirySmile:
            points = expiry.points()
            distance = np.abs(points.strike / expiry.spot - 1)
            reach = max(within or np.inf, np.sort(distance)[_FEWEST_STRIKES - 1])
            return points._replace(weight=points.weight * (distance <= reach)).fit(fit, beta)

        smile: ExpirySmile = expiry.kept(
            ("delta", fit, beta, within), expiry.implied().version, build
        )
        return smile

    def calibrated(self, model: ModelName) -> Process | None:
        try:
            return calibrated(model, self.market, self.underlying)
        except MissingDataError:
            return None

    def listed(self) -> dict[int, OptionRows]:
        return {expiry: listed_rows(each) for expiry, each in self._fresh().items()}

    def memory(self, model: DeltaModel) -> dict[str, Any]:
        kept = self._observed.state(f"delta models of {self.underlying}")
        name = repr(model) if dataclasses.is_dataclass(model) else type(model).__qualname__
        memory: dict[str, Any] = kept.setdefault(name, {})
        return memory

    def deltas(self, model: DeltaModel, options: OptionRows) -> OptionRows:
        """The options with the model's deltas and gammas. Those with no volatility keep theirs."""
        if self.market.is_normal(self.underlying):
            raise InputError(
                f"the {type_name(type(model))} delta is lognormal, and {self.underlying} has a "
                "normal volatility"
            )
        self.teach(model)
        live = options.volatility > 0
        delta, gamma = options.delta.copy(), options.gamma.copy()
        if live.any():
            delta[live] = model.deltas(options.where(live), self)
            gamma[live] = model.gammas(options.where(live), self)
        return options._replace(delta=delta, gamma=gamma)

    def teach(self, model: DeltaModel) -> None:
        if type(model).learn is not DeltaModel.learn:
            memory = self.memory(model)
            if memory.get("learnt_at") != self._observed.now:
                memory["learnt_at"] = self._observed.now
                model.learn(self)

    def _fresh(self) -> dict[int, ListedExpiry]:
        listed = expiries_on(self._observed, self.underlying)
        return {each.expiry: each for each in listed if each.instant == self._observed.now}

    def _quoted(self, time: float) -> ListedExpiry | None:
        expiry = self._fresh().get(self._observed.now + round(time * MICROSECONDS_PER_YEAR))
        if self._replaced or expiry is None or len(expiry.points().strike) < _FEWEST_STRIKES:
            return None
        return expiry

    def _sampled(self, time: float) -> SmilePoints:
        forward = forwards(self.market, self.underlying, np.array([time]))
        smile = _MarketSmile(self.market, self.underlying)
        strike = forward * np.exp(_SAMPLE * smile.volatility(forward, time) * math.sqrt(time))
        volatility = smile.volatility(strike, time)
        return SmilePoints(float(forward[0]), time, strike, volatility, np.ones(len(strike)))


def with_model(
    model: DeltaModel, pricer: Pricer, valuation: Valuation, inputs: UnderlyingInputs
) -> Valuation:
    """The valuation with the model's deltas and gammas, wherever it has them."""
    if pricer.linear or isinstance(model, BlackScholes):
        return valuation
    name, market = type_name(type(model)), inputs.market
    if not isinstance(pricer, OptionPricer):
        message = f"the {name} delta is for calls and puts: other contracts keep their own"
        market.notify("delta_model", inputs.underlying, message)
        return valuation
    greeks, carried = valuation.greeks.copy(), pricer.carry(market)
    volatility = valuation.factors["volatility"]
    for time in np.unique(carried.years[carried.years > 0]).tolist():
        rows = carried.years == time
        own = carried._replace(
            years=carried.years[rows],
            rate=carried.rate[rows],
            dividend_yield=carried.dividend_yield[rows],
        )
        plain = option_rows(
            own, pricer.sign[rows], pricer.strike[rows], volatility[rows], greeks[:, rows]
        )
        found = inputs.deltas(model, plain)
        if (missing := np.isnan(found.delta) | np.isnan(found.gamma)).any():
            message = f"there is no {name} delta yet, so Black-Scholes stands in"
            market.notify("delta_model", inputs.underlying, message)
        greeks[DELTA, rows] = np.where(missing, plain.delta, found.delta)
        greeks[GAMMA, rows] = np.where(missing, plain.gamma, found.gamma)
    return dataclasses.replace(valuation, greeks=greeks)
