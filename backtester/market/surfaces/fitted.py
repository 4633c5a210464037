"""A volatility surface fitted to the latest chains."""

from typing import TYPE_CHECKING

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, format_instant
from backtester.errors import InputError, MissingDataError
from backtester.market.inputs import VolatilityModel
from backtester.market.surfaces.dividends import gone_ex_since
from backtester.market.surfaces.listed import ListedExpiry, expiries_on
from backtester.market.surfaces.neighbours import neighbours
from backtester.pricing.arguments import Array, positive
from backtester.pricing.smiles import Surface, butterfly_arbitrage, calendar_arbitrage
from backtester.pricing.smiles.base import Dynamics, ExpirySmile, strike_power
from backtester.pricing.smiles.fits import Fit
from backtester.validation import Fraction, terms

if TYPE_CHECKING:
    from backtester.market.market import Market

Side = tuple[float, tuple[ListedExpiry, ExpirySmile]]


@terms
class ChainSurface(VolatilityModel):
    """A smile of one `fit` for each listed expiry, with total variance linear in time between them.

    Until the next chain, each expiry keeps its smile, which follows the underlying by `dynamics`.
    `beta` is SABR's, and is 1 unless given.
    """

    fit: Fit = "interpolated"
    beta: Fraction | None = None
    dynamics: Dynamics = "sticky_strike"

    def __post_init__(self) -> None:
        if self.beta is not None and self.fit != "sabr":
            raise ValueError('beta needs fit = "sabr"')

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        found = np.empty(len(years))
        listed = expiries_on(market, symbol)
        for rows, time, sides in neighbours(
            market, listed, years, lambda e: self._smile(market, e)
        ):
            if not sides:
                raise MissingDataError(
                    f"no volatility for {symbol} is known at {format_instant(market.now)}: no "
                    f"chain on it has quotes that a smile can be fitted to. Set {symbol} under "
                    "market.volatility."
                )
            found[rows] = self._between(market, symbol, strike[rows], time, sides)
        return found

    def _between(
        self, market: "Market", symbol: str, strike: Array, time: float, sides: list[Side]
    ) -> Array:
        times = [years for years, _ in sides]
        log_forward = np.interp(time, times, [np.log(smile.forward) for _, (_, smile) in sides])
        levels = []
        for _, (expiry, smile) in sides:
            if expiry.instant // MICROSECONDS_PER_DAY < market.now // MICROSECONDS_PER_DAY:
                quoted = format_instant(expiry.instant)
                message = f"the smiles of {expiry.root} are carried forward from {quoted}"
                market.notify("stale_surface", symbol, message)
            # The drop on an ex-date leaves the forward where it was, so it does not move the smile.
            dropped = sum(amount for _, amount in gone_ex_since(market, symbol, expiry.instant))
            move = positive(f"the move in {symbol}", market.price(symbol) / (expiry.spot - dropped))
            scale = move ** strike_power(self.dynamics) * smile.forward / np.exp(log_forward)
            levels.append(smile.volatility(strike * scale))
        if len(sides) == 1:
            return np.asarray(levels[0])
        _check_calendar(market, symbol, sides[0][1], sides[1][1])
        share = (time - times[0]) / (times[1] - times[0])
        variance = (1 - share) * levels[0] ** 2 * times[0] + share * levels[1] ** 2 * times[1]
        return np.asarray(np.sqrt(variance / time))

    def _smile(
        self, market: "Market", expiry: ListedExpiry
    ) -> tuple[ListedExpiry, ExpirySmile] | None:
        def fit() -> ExpirySmile | None:
            points, name = expiry.points(), _name(expiry)
            try:
                smile = points.fit(self.fit, self.beta)
            except InputError as error:
                market.notify("no_smile", expiry.underlying, f"{name} is passed over: {error}")
                return None
            _check_strikes(market, expiry, smile, points.strike)
            return smile

        smile = expiry.kept((self.fit, self.beta), expiry.implied().version, fit)
        return None if smile is None else (expiry, smile)


def _name(expiry: ListedExpiry) -> str:
    return f"the {expiry.root} expiry of {format_instant(expiry.expiry)}"


def _spread_at(expiry: ListedExpiry, forward: float, strike: Array) -> Array:
    """The spread out of the money. A finding smaller than this could not be traded."""
    outside = np.flatnonzero(expiry.sign * (forward - expiry.strike) <= 0)
    rows = outside if len(outside) else np.arange(len(expiry.strike))
    rows = rows[np.argsort(expiry.strike[rows])]
    return np.asarray(np.interp(strike, expiry.strike[rows], expiry.spread[rows]))


def _check_strikes(
    market: "Market", expiry: ListedExpiry, smile: ExpirySmile, strikes: Array
) -> None:
    if len(np.unique(strikes)) < 3:
        return
    found = butterfly_arbitrage(smile, forward=smile.forward, time=smile.time, strikes=strikes)
    spreads = _spread_at(expiry, smile.forward, np.array([each.strike for each in found]))
    worst = {
        each.kind: each
        for each, spread in sorted(zip(found, spreads, strict=True), key=lambda x: x[0].credit)
        if each.credit > spread
    }
    for kind, each in worst.items():
        message = f"the smile of {_name(expiry)} prices a {kind} at {each.strike:g} below zero"
        market.notify("arbitrage", expiry.underlying, message)


def _check_calendar(
    market: "Market",
    symbol: str,
    near: tuple[ListedExpiry, ExpirySmile],
    far: tuple[ListedExpiry, ExpirySmile],
) -> None:
    def check() -> None:
        deviation = near[1].volatility(near[1].forward) * near[1].time ** 0.5
        moneyness = np.exp(np.linspace(-2, 2, 9) * deviation)
        found = calendar_arbitrage(Surface([near[1], far[1]]), moneyness=moneyness)
        spreads = _spread_at(far[0], far[1].forward, np.array([each.strike for each in found]))
        if any(each.credit > spread for each, spread in zip(found, spreads, strict=True)):
            message = f"total variance falls from {_name(near[0])} to {_name(far[0])}"
            market.notify("arbitrage", symbol, message)

    if near[0].instant == far[0].instant:
        near[0].kept("calendar", (near[1], far[1]), check)
