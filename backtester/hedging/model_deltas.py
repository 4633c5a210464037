"""The deltas and gammas of stochastic models.

Each uses the market's own model when that is of its kind, and is otherwise calibrated to each new
chain. Only the model's difference from Black and Scholes is added to an option's greek, so a quote
that the model misses, or an American option, keeps its own level.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from backtester.errors import InputError
from backtester.hedging.deltas import DeltaInputs, DeltaModel, OptionRows
from backtester.pricing import black_scholes
from backtester.pricing.arguments import Array
from backtester.pricing.models import (
    ModelValue,
    calibrate,
    dupire_process,
    european,
    heston_minimum_variance,
    model_volatility,
)
from backtester.pricing.models.calibration import ModelName, worth_fitting
from backtester.pricing.processes import (
    CevProcess,
    HestonProcess,
    LocalVolatilityProcess,
    MertonProcess,
    MixtureProcess,
)
from backtester.validation import terms


class ProcessDelta(DeltaModel):
    abstract: ClassVar[bool] = True
    name: ClassVar[ModelName]
    kind: ClassVar[Any]
    formula: ClassVar[Callable[..., ModelValue]] = staticmethod(european)

    def learn(self, inputs: DeltaInputs) -> None:
        if self._markets_own(inputs) is not None or not (listed := inputs.listed()):
            return
        forward, time, strike, volatility, weight = np.hstack([*map(_quotes, listed.values())])
        try:
            fit = calibrate(
                self.name,
                forward=forward,
                strike=strike,
                time=time,
                volatility=volatility,
                weight=weight,
            )
        except InputError as error:
            message = f"a chain of {inputs.underlying} is passed over: {error}"
            inputs.market.notify("poor_fit", inputs.underlying, message)
            return
        fitted: Any = fit.process
        inputs.memory(self)["fit"] = {
            key: np.asarray(value).tolist() for key, value in dataclasses.asdict(fitted).items()
        }

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return options.delta + self._change("delta", options, inputs)

    def gammas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return options.gamma + self._change("gamma", options, inputs)

    def _markets_own(self, inputs: DeltaInputs) -> Any:
        model = inputs.market.volatility_model(inputs.underlying)
        if getattr(model, "kind", None) is not self.kind:
            return None
        return model.process(inputs.market, inputs.underlying)

    def _process(self, options: OptionRows, inputs: DeltaInputs) -> Any:
        fitted = inputs.memory(self).get("fit")
        return self._markets_own(inputs) or (self.kind(**fitted) if fitted else None)

    def _change(self, greek: str, options: OptionRows, inputs: DeltaInputs) -> Array:
        process, given = self._process(options, inputs), options.formula_terms()
        if process is None:
            return np.full(len(options.strike), np.nan)
        volatility = model_volatility(
            process, forward=_forward(options), strike=options.strike, time=options.time
        )
        plain = black_scholes(**given, volatility=volatility)
        found = type(self).formula(process, **given)
        return np.asarray(getattr(found, greek) - getattr(plain, greek))


@terms
class Heston(ProcessDelta):
    """Heston's delta with the variance held."""

    name: ClassVar[ModelName] = "heston"
    kind: ClassVar[Any] = HestonProcess


@terms
class HestonMinimumVariance(Heston):
    """Heston's delta and gamma with the variance moving as its correlation with spot predicts."""

    formula: ClassVar[Callable[..., ModelValue]] = staticmethod(heston_minimum_variance)


@terms
class Merton(ProcessDelta):
    """The delta of Merton's jump diffusion for a small move."""

    name: ClassVar[ModelName] = "merton"
    kind: ClassVar[Any] = MertonProcess


@terms
class Mixture(ProcessDelta):
    """The mean of the states' Black-Scholes deltas, by their probabilities."""

    name: ClassVar[ModelName] = "mixture"
    kind: ClassVar[Any] = MixtureProcess


@terms
class Cev(ProcessDelta):
    """CEV's delta, in which volatility falls as the price rises."""

    name: ClassVar[ModelName] = "cev"
    kind: ClassVar[Any] = CevProcess


@terms
class LocalVolatility(ProcessDelta):
    """Dupire's delta: the local volatility at each price and date stays as it is today."""

    kind: ClassVar[Any] = LocalVolatilityProcess

    def learn(self, inputs: DeltaInputs) -> None:
        """There is nothing to fit but the smiles."""

    def _process(self, options: OptionRows, inputs: DeltaInputs) -> Any:
        def implied(ratio: Array, years: float) -> Any:
            forward = _forward(options._replace(time=years))
            return inputs.smile(years).volatility(ratio * forward, years)

        return self._markets_own(inputs) or dupire_process(implied)


def _forward(options: OptionRows) -> float:
    return float(options.spot * np.exp((options.rate - options.dividend_yield) * options.time))


def _quotes(options: OptionRows) -> Array:
    """Rows of forward, years, strike, volatility and weight, for the options out of the money."""
    forward = _forward(options)
    options = options.where(options.sign * (forward - options.strike) <= 0)
    terms = forward, options.time, options.strike, options.volatility
    return np.array(np.broadcast_arrays(*terms, worth_fitting(*terms)))
