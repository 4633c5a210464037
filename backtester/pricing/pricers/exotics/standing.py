"""Where a contract stands: the path that its lifecycle has booked, brought up to the market's now.

A path's state has `start`, the fixing `times`, how many are `summarised` by the terms, the
`fixings` since, the `lowest` and `highest` prices `seen` up to an instant, and any `decision`.
"""

from typing import Any

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR, to_instant
from backtester.errors import InputError
from backtester.instruments.exotics.base import Exotic, Monitored, PathDependent
from backtester.instruments.exotics.two_assets import ForeignOption
from backtester.pricing.pricers.exotics.claims import Claim, Path
from backtester.pricing.pricers.exotics.outlook import Outlook, assets_of
from backtester.pricing.pricers.exotics.two_assets import pair_power
from backtester.pricing.view import MarketView


def standing(contract: Exotic, claim: Claim, market: MarketView) -> tuple[Outlook, Path]:
    """A fixing that is due and not yet booked, as in a scenario, is taken at the present price."""
    asset, *others = assets_of(contract, market)
    now, expiry = market.now, to_instant(contract.expiry)
    outlook = Outlook(asset, max(expiry - now, 0) / MICROSECONDS_PER_YEAR, np.empty(0))
    path = Path(asset.price)
    for other in others:
        power = pair_power(other) if isinstance(contract, ForeignOption) else 1.0
        path, outlook = path._replace(other=other.price**power), outlook._replace(other=other)
        if outlook.years:
            outlook = outlook._replace(correlation=market.correlation(*contract.underlyings))
    if isinstance(contract, PathDependent):
        state = market.state(contract.symbol)
        if "times" not in state:
            raise InputError(f"{contract.symbol} has no path yet: it is valued only within a run")
        open_times = np.array(state["times"][state["summarised"] + len(state["fixings"]) :])
        fixings = state["fixings"] + [asset.price] * int(np.sum(open_times <= now))
        path = path._replace(
            fixings=np.array([fixings], dtype=float),
            summarised=state["summarised"],
            decision=state.get("decision"),
        )
        outlook = outlook._replace(
            fixing_years=(open_times[open_times > now] - now) / MICROSECONDS_PER_YEAR,
            start_years=max(state["start"] - now, 0) / MICROSECONDS_PER_YEAR,
        )
        if isinstance(contract, Monitored):
            prices = fixings + unseen_prices(contract, state, market)
            prices += [state[name] for name in ("lowest", "highest") if name in state]
            path = path._replace(
                lowest=min(prices, default=np.inf), highest=max(prices, default=-np.inf)
            )
    if path.decision is None and not len(outlook.fixing_years):
        path = path._replace(decision=claim.decide(asset, outlook.years))
    return outlook, path


def unseen_prices(contract: Monitored, state: dict[str, Any], market: MarketView) -> list[float]:
    """The present price, and the extremes that continuous monitoring has yet to book."""
    if contract.monitoring != "continuous" or market.now < state["start"]:
        return []
    symbol, expiry = contract.underlying, to_instant(contract.expiry)
    bounds = market.extremes(symbol, state["seen"], expiry)
    return [market.price(symbol), *(price for price in bounds if np.isfinite(price))]
