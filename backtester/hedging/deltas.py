"""Delta models: each says how an option's volatility is expected to move with its underlying."""

from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np
from pydantic import Field

from backtester.pricing import black_scholes
from backtester.pricing.arguments import Array
from backtester.pricing.models.calibration import ModelName
from backtester.pricing.processes import Process
from backtester.pricing.smiles import SabrSmile, Smile, impact_greeks, sabr_delta
from backtester.pricing.smiles.base import Dynamics, ExpirySmile
from backtester.pricing.smiles.fits import Fit
from backtester.pricing.view import MarketView
from backtester.validation import Fraction, Positive, by_type, terms


class OptionRows(NamedTuple):
    """Options of one expiry on one underlying, with greeks per unit at each one's own volatility.

    `time` is in years. `rate` and `dividend_yield` carry `spot` to the forward, cash dividends
    included. The other fields are arrays, with NaN for what is not known.
    """

    spot: float
    time: float
    rate: float
    dividend_yield: float
    sign: Array
    strike: Array
    price: Array
    volatility: Array
    delta: Array
    gamma: Array
    vega: Array

    def where(self, rows: Any) -> "OptionRows":
        """The options that a mask or a list of positions picks."""
        return self._replace(**{name: getattr(self, name)[rows] for name in self._fields[4:]})

    def formula_terms(self) -> dict[str, Any]:
        """The keywords that the formulas of `backtester.pricing` share, without `volatility`."""
        names = ("spot", "strike", "time", "rate", "dividend_yield")
        return {"right": self.sign, **{name: getattr(self, name) for name in names}}


class DeltaInputs(Protocol):
    """What a delta model may ask about one underlying. None of it is later than now."""

    @property
    def market(self) -> MarketView: ...

    @property
    def underlying(self) -> str: ...

    def smile(self, time: float, fit: Fit | None = None) -> Smile:
        """The smile `time` years ahead: by default SVI on a current chain, else the market's."""

    def fitted(
        self, time: float, fit: Fit, beta: float | None = None, within: float | None = None
    ) -> ExpirySmile:
        """A fit to the chain's quotes, or else to the market's volatilities, `within` of spot."""

    def calibrated(self, model: ModelName) -> Process | None:
        """The model as fitted to the latest chains, or None if it cannot be."""

    def listed(self) -> dict[int, OptionRows]:
        """By expiry instant, the options of the chains that are quoted now."""

    def memory(self, model: "DeltaModel") -> dict[str, Any]:
        """JSON values that are kept for this model and underlying from one instant to the next."""


class DeltaModel:
    """A model of your own overrides `deltas`. It is called for one expiry at a time."""

    def learn(self, inputs: DeltaInputs) -> None:
        """Called once at each instant at which the model is used, before `deltas`."""

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        """Each option's delta per unit. NaN means that there is none yet."""
        raise NotImplementedError

    def gammas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        """Each option's gamma per unit. By default it is left as it is."""
        return options.gamma


@terms
class BlackScholes(DeltaModel):
    """Each strike keeps its volatility: the delta that the book is marked with."""

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return options.delta


@terms
class SmileAdjusted(DeltaModel):
    """The smile moves with spot (sticky delta). `fit` is the smile that gives the slope."""

    fit: Fit | None = None

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return options.delta - _skew_term(options, inputs.smile(options.time, self.fit))


@terms
class Lee(DeltaModel):
    """The smile moves against spot (sticky tree): Lee's shortcut to the minimum-variance delta."""

    fit: Fit | None = None

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return options.delta + _skew_term(options, inputs.smile(options.time, self.fit))


@terms
class Sabr(DeltaModel):
    """SABR's delta with alpha held, fitted by expiry to strikes `within` that fraction of spot."""

    beta: Fraction = 1.0
    within: Positive | None = None

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return self._deltas(options, inputs, minimum_variance=False)

    def _deltas(self, options: OptionRows, inputs: DeltaInputs, minimum_variance: bool) -> Array:
        smile = inputs.fitted(options.time, "sabr", self.beta, self.within)
        assert isinstance(smile, SabrSmile)
        found = sabr_delta(
            smile,
            right=options.sign,
            spot=options.spot,
            strike=options.strike,
            rate=options.rate,
            volatility=options.volatility,
            minimum_variance=minimum_variance,
        )
        plain = black_scholes(**options.formula_terms(), volatility=options.volatility)
        return np.asarray(options.delta + found - plain.delta)


@terms
class SabrMinimumVariance(Sabr):
    """SABR's delta with alpha moving as its correlation with the forward predicts."""

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return self._deltas(options, inputs, minimum_variance=True)


@terms
class Impact(DeltaModel):
    """Delta and gamma over a `move` of that fraction each way, reading the smile again."""

    move: Annotated[Positive, Field(lt=1)] = 0.01
    dynamics: Dynamics = "sticky_delta"
    fit: Fit | None = None

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return options.delta + self._changes(options, inputs)[0]

    def gammas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        return options.gamma + self._changes(options, inputs)[1]

    def _changes(self, options: OptionRows, inputs: DeltaInputs) -> tuple[Array, Array]:
        """Taken as changes to a European option's greeks, so that they suit an American one too."""
        smile, given = inputs.smile(options.time, self.fit), options.formula_terms()
        found = impact_greeks(smile, **given, move=self.move, dynamics=self.dynamics)
        plain = black_scholes(**given, volatility=smile.volatility(options.strike, options.time))
        return found.delta - plain.delta, found.gamma / (options.spot * self.move) - plain.gamma


def _skew_term(options: OptionRows, smile: Smile) -> Array:
    slope = smile.slope(options.strike, options.time)
    return np.asarray(options.vega * options.strike / options.spot * slope)


def _by_name(given: Any) -> Any:
    return delta_model({"type": given}) if isinstance(given, str) else _STRICTLY(given)


_STRICTLY: Any = by_type(DeltaModel).func
_AS_DELTA_MODEL = by_type(DeltaModel, _by_name)
DeltaInput = Annotated[DeltaModel, _AS_DELTA_MODEL]
delta_model: Any = _AS_DELTA_MODEL.func
