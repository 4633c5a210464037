"""The deltas and gammas of stochastic models.

Each uses the market's own model when that is of its kind, and is otherwise calibrated to each new
chain. Only the model's difference from Black and Scholes is added to an option's greek, so a quote
that the model misses, or an American option, keeps its own level.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from backtester.hedging.deltas import DeltaInputs, DeltaModel, OptionRows
from backtester.pricing import black_scholes
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import ModelValue
from backtester.pricing.models import (
    dupire_process,
    european,
    heston_minimum_variance,
    model_volatility,
)
from backtester.pricing.models.calibration import ModelName
from backtester.pricing.processes import (
    CevProcess,
    HestonProcess,
    LocalVolatilityProcess,
    MertonProcess,
    MixtureProcess,
    Process,
)
from backtester.validation import terms


class ProcessDelta(DeltaModel):
    abstract: ClassVar[bool] = True
    name: ClassVar[ModelName]
    kind: ClassVar[Any]
    formula: ClassVar[Callable[..., ModelValue]] = staticmethod(european)

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return options.delta + self._change("delta", options, inputs)

    def gammas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return options.gamma + self._change("gamma", options, inputs)

    def _fitted(self, options: OptionRows, inputs: DeltaInputs) -> Process | None:
        return inputs.calibrated(self.name)

    def _change(self, greek: str, options: OptionRows, inputs: DeltaInputs) -> Array:
        model, given = inputs.market.volatility_model(inputs.underlying), options.formula_terms()
        if getattr(model, "kind", None) is self.kind:
            process = model.process(inputs.market, inputs.underlying)
        else:
            process = self._fitted(options, inputs)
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

    def _fitted(self, options: OptionRows, inputs: DeltaInputs) -> Process:
        def implied(ratio: Array, years: float) -> Any:
            forward = _forward(options._replace(time=years))
            return inputs.smile(years).volatility(ratio * forward, years)

        return dupire_process(implied)


def _forward(options: OptionRows) -> float:
    return float(options.spot * np.exp((options.rate - options.dividend_yield) * options.time))
