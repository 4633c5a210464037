"""The one pricer of every exotic contract."""

import dataclasses
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR
from backtester.instruments.exotics.base import Exotic
from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.exotics.bumping import Shift, bumped_table, formula_steps
from backtester.pricing.greeks import DELTA, GAMMA, GREEK_NAMES, SPEED, VALUE, VANNA, VEGA, VOLGA
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for
from backtester.pricing.pricers.exotics.claims import Claim, Path
from backtester.pricing.pricers.exotics.outlook import Outlook
from backtester.pricing.pricers.exotics.standing import standing
from backtester.pricing.pricers.exotics.table import claim_for
from backtester.pricing.pricers.exotics.two_assets import Quanto
from backtester.pricing.view import MarketView

_INPUTS = ("volatility", "rate", "dividend_yield", "other_volatility", "correlation")
_OF_PATHS = ("standard_error", "volatility_by_spot", "volatility_curvature", "volatility_by_time")
_FACTORS = (*_INPUTS, *_OF_PATHS, "live", "by_correlation", "cross_gamma")
# The second asset's table leaves time and rates to the first's.
_OWN_GREEKS = [VALUE, DELTA, GAMMA, VEGA, VANNA, VOLGA, SPEED]
_CORRELATION_STEP = 1e-4


class ExoticPricer(Pricer):
    """A contract with a good quote is marked to it. Its greeks are always the model's."""

    def __init__(self, contracts: Sequence[Exotic]) -> None:
        super().__init__(contracts)
        self._claims = [claim_for(contract) for contract in contracts]

    @classmethod
    def batch_key(cls, contract: Exotic) -> Hashable:
        return contract.underlyings

    def value(self, market: MarketView) -> Valuation:
        count, (first, *others) = len(self.contracts), self.contracts[0].underlyings
        greeks, other = np.zeros((2, len(GREEK_NAMES), count))
        factors: dict[str, Any] = {name: np.zeros(count) for name in _FACTORS}
        for index, (contract, claim) in enumerate(zip(self.contracts, self._claims, strict=True)):
            outlook, path = standing(contract, claim, market)
            if not outlook.years or claim.ended(path):
                greeks[VALUE, index] = np.asarray(claim.payoff(path)).item()
                continue
            found = _inputs(claim, outlook)
            table = _table(contract, claim, outlook, path, found)
            greeks[:, index] = table[:, 0]
            if others:
                other[_OWN_GREEKS, index] = _second_asset(claim, outlook, path, found)[_OWN_GREEKS]
            for name, level in found.items():
                factors[name][index] = np.asarray(level).item()
        other[VALUE] = 0.0
        factors.update(spot=market.price(first), dividends=market.dividends(first))
        if others:
            factors["other_spot"] = market.price(others[0])
        factors["model_price"] = greeks[VALUE].copy()
        quoted = self._mark_to_quotes(market, greeks, factors["live"] > 0)
        return Valuation(
            market.now, greeks[VALUE], quoted, greeks, factors, dict.fromkeys(others, other)
        )

    def _mark_to_quotes(self, market: MarketView, greeks: Array, live: Any) -> Any:
        quotes = market.quotes(self.contracts)
        quoted = live & (False if quotes is None else ~np.isnan(quotes))
        if quoted.any() and market.observed is market:
            greeks[VALUE] = np.where(quoted, quotes, greeks[VALUE])
        elif quoted.any():
            base = self.value(market.observed)
            greeks[VALUE] += quoted * (base.price - base.factors["model_price"])
        return quoted

    def explain(self, before: Valuation, after: Valuation) -> dict[str, Array]:
        earlier = before.factors
        # A contract that has ended has no volatility or rates, and so no change in them.
        live = after.factors["live"] > 0
        later = {name: np.where(live, after.factors[name], earlier[name]) for name in _INPUTS}
        # The drop on an ex-date was in the price already, so only the rest of the move is news.
        elapsed = (after.instant - before.instant) / MICROSECONDS_PER_YEAR
        gone_ex = sum(amount for years, amount in earlier["dividends"] if years <= elapsed)
        later["spot"] = after.factors["spot"] + gone_ex
        rise = later["spot"] - earlier["spot"]
        slope = earlier["volatility_by_spot"] + earlier["volatility_curvature"] * rise / 2
        later["volatility"] -= live * (slope * rise + earlier["volatility_by_time"] * elapsed)
        terms = super().explain(before, dataclasses.replace(after, factors=later))
        if gone_ex:
            terms["dividends"] = before.greeks[DELTA] * gone_ex
            terms["delta"] = terms["delta"] - terms["dividends"]
        for table in before.other_greeks.values():
            move = after.factors["other_spot"] - earlier["other_spot"]
            change = later["other_volatility"] - earlier["other_volatility"]
            cross = earlier["cross_gamma"] * (later["spot"] - earlier["spot"])
            terms["delta"] = terms["delta"] + table[DELTA] * move
            terms["gamma"] = terms["gamma"] + (table[GAMMA] * move / 2 + cross) * move
            terms["vega"] = terms["vega"] + table[VEGA] * change
            terms["vanna"] = terms["vanna"] + table[VANNA] * move * change
            terms["volga"] = terms["volga"] + table[VOLGA] * change**2 / 2
            drift = later["correlation"] - earlier["correlation"]
            terms["correlation"] = earlier["by_correlation"] * drift
        return terms


def formula_table(claim: Claim, outlook: Outlook, path: Path) -> Array:
    """One row for each of `GREEK_NAMES`, by bumping the claim's formula."""

    def value(shift: Shift) -> Array:
        return np.asarray(claim.value(outlook.shifted(shift), path) + 0 * shift.spot)

    nearest = min(outlook.years, *outlook.fixing_years[:1], math.inf)
    steps = formula_steps(claim.volatility(outlook).item(), nearest)
    return bumped_table(value, outlook.asset.price, steps)


def _table(
    contract: Exotic, claim: Claim, outlook: Outlook, path: Path, found: dict[str, Numbers]
) -> Array:
    """The greeks. What Monte Carlo has to tell besides is added to `found`."""
    market, symbol = outlook.asset.market, contract.symbol
    stochastic = any(each and each.is_stochastic for each in (outlook.asset, outlook.other))
    stochastic = stochastic and not claim.rests_on_smile(outlook, path)
    if claim.has_formula(outlook) and not (stochastic and claim.simulated):
        if stochastic:
            message = f"{symbol} is valued by formula, at its model's implied volatilities"
            market.notify("lognormal_formula", symbol, message)
        return formula_table(claim, outlook, path)
    from backtester.pricing.pricers.exotics.simulating import Simulation

    simulation = Simulation(contract, claim, outlook, path)
    table, error = simulation.table(), simulation.standard_error
    found["standard_error"] = error
    if market.observed is market:
        found.update(simulation.volatility_slopes())
        bound = 10.0 ** math.ceil(math.log10(max(error, 1e-4)))
        message = f"{symbol} is valued by Monte Carlo, with a standard error below {bound:g} a unit"
        market.notify("monte_carlo", symbol, message)
    return table


def _inputs(claim: Claim, outlook: Outlook) -> dict[str, Numbers]:
    """The market's levels that attribution compares."""
    asset, years = outlook.asset, np.array([outlook.years])
    market, dividend_yield = asset.market, np.zeros(1)
    if not asset.is_future:
        dividend_yield = market.dividend_yield(asset.symbol, years)
        if isinstance(claim, Quanto):
            dividend_yield = dividend_yield - market.rate(asset.own_currency, years)
    return {
        "live": 1.0,
        "volatility": claim.volatility(outlook),
        "rate": market.rate(asset.currency, years),
        "dividend_yield": dividend_yield,
    }


def _second_asset(claim: Claim, outlook: Outlook, path: Path, found: dict[str, Numbers]) -> Array:
    """The greeks by the second asset. What joins the two assets is added to `found`."""
    first, other, correlation = outlook.asset, outlook.other, outlook.correlation
    assert other is not None
    volatility = other.volatility(other.price, outlook.years).item()
    steps = formula_steps(volatility, outlook.years)

    def value(shift: Shift) -> Array:
        return np.asarray(claim.value(outlook.shifted(Shift(), shift), path) + 0 * shift.spot)

    signs, step = np.array([[1.0], [1.0], [-1.0], [-1.0]]), steps.spot
    corners = outlook.shifted(Shift(step * signs), Shift(step * signs[[0, 2, 2, 0]]))
    cross = (claim.value(corners, path) * [[1], [-1], [1], [-1]]).sum()
    low, high = np.clip(correlation + np.array([-1, 1]) * _CORRELATION_STEP, -1, 1)
    ends = claim.value(outlook._replace(correlation=np.array([[low], [high]])), path)
    found.update(
        other_volatility=volatility,
        correlation=correlation,
        by_correlation=(ends[1] - ends[0]) / (high - low),
        cross_gamma=cross / (4 * step**2 * first.price * other.price),
    )
    return np.asarray(bumped_table(value, other.price, steps)[:, 0])


@pricer_for.register
def _(contract: Exotic) -> type[Pricer]:
    return ExoticPricer
