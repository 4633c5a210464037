"""The options of one expiry to choose among: a chain's, or ones made to order."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from backtester import Context, Future, InputError, Listing, Option
from backtester.dates import to_datetime, to_instant
from backtester.pricing.arguments import Array

Measure = Literal["delta", "price"]
CALL, PUT = 1, -1

# With no strike step, how far apart options made to order are, and how many are offered.
_STRIKE_GAP = 0.001
_MAX_GAPS = 10
# As a share of spot: a listed strike further than this from the one wanted gets a notice.
_FAR_STRIKE = 0.05


class Menu(Protocol):
    """`sign` is `CALL` or `PUT`."""

    @property
    def spot(self) -> float: ...

    @property
    def strikes(self) -> Array | None:
        """Those at which a call and a put can both be dealt; None when any strike can be had."""

    def nearest(self, sign: float, strike: float) -> Iterator[Option]:
        """The options in order of their distance from that strike."""

    def strike_at(self, moneyness: float) -> float:
        """The strike to look for at that multiple of spot."""

    def strike_with(self, sign: float, measure: Measure, size: float) -> float | None:
        """The strike whose delta or price, per unit and unsigned, is nearest to `size`."""

    def at_the_money_volatility(self) -> float | None:
        """The implied volatility at a strike of spot."""


@dataclass(frozen=True)
class ListedMenu:
    """Only options that can be both bought and sold now, on multiples of `strike_step`."""

    context: Context
    listing: Listing
    strike_step: float | None
    multiplier: float | None

    @property
    def spot(self) -> float:
        return self.listing.options().spot

    @property
    def strikes(self) -> Array:
        strike = self.listing.options().strike
        return np.intersect1d(strike[self._rows(CALL)], strike[self._rows(PUT)])

    def nearest(self, sign: float, strike: float) -> Iterator[Option]:
        in_order = self._in_order(sign, self.listing.options().strike, strike)
        if in_order and abs(in_order[0] - strike) > _FAR_STRIKE * abs(self.spot):
            option = self.listing.option(sign, in_order[0])
            message = f"{option.symbol} is far from the strike wanted, but no nearer one is quoted"
            self.context.notify("option_choice", option.symbol, message)
        for found in in_order:
            option = self.listing.option(sign, found)
            if self.multiplier not in (None, option.multiplier):
                raise InputError(
                    f"multiplier is {self.multiplier:g}, but the options of {self.listing.chain} "
                    f"have {option.multiplier:g}: leave it out, and size the trade by its quantity"
                )
            yield option

    def strike_at(self, moneyness: float) -> float:
        return self.spot * moneyness

    def strike_with(self, sign: float, measure: Measure, size: float) -> float | None:
        values = np.abs(getattr(self.listing.options(), measure))
        return next(iter(self._in_order(sign, values, size)), None)

    def at_the_money_volatility(self) -> float | None:
        options = self.listing.options()
        options = options.where(self.listing.dealable & (options.volatility > 0))
        sides = [options.where(options.sign == sign) for sign in np.unique(options.sign)]
        levels = [np.interp(options.spot, side.strike, side.volatility) for side in sides]
        return float(np.mean(levels)) if levels else None

    def _in_order(self, sign: float, values: Array, wanted: float) -> list[float]:
        rows = np.flatnonzero(self._rows(sign) & ~np.isnan(values))
        rows = rows[np.argsort(np.abs(values[rows] - wanted), kind="stable")]
        return list(self.listing.options().strike[rows].tolist())

    def _rows(self, sign: float) -> NDArray[np.bool_]:
        options = self.listing.options()
        rows: NDArray[np.bool_] = self.listing.dealable & (options.sign == sign)
        if self.strike_step:
            steps = options.strike / self.strike_step
            rows &= np.abs(steps - steps.round()) < 1e-9
        return rows


@dataclass(frozen=True)
class ModelMenu:
    """European options that are declared when chosen, and dealt at the model's price."""

    context: Context
    underlying: str
    days: int
    strike_step: float | None
    multiplier: float
    strikes = None

    @property
    def spot(self) -> float:
        return self.context.price(self.underlying)

    @property
    def expiry(self) -> datetime:
        context = self.context
        calendar = context.calendar(self.underlying)
        today = calendar.day_of(context.now)
        day = max(calendar.shift(today + timedelta(days=self.days), 0), calendar.shift(today, 1))
        future = context.instrument(self.underlying)
        if isinstance(future, Future) and day >= calendar.day_of(future.expiry):
            # An option cannot outlive the future that it is on.
            return to_datetime(to_instant(future.expiry))
        return to_datetime(calendar.close(day)) if calendar.name else context.now + (day - today)

    def nearest(self, sign: float, strike: float) -> Iterator[Option]:
        if self.strike_step:
            strike = round(strike / self.strike_step) * self.strike_step
        step = self.strike_step or float(f"{_STRIKE_GAP * abs(strike):.1g}")
        return (self._option(sign, strike + sign * step * away) for away in range(_MAX_GAPS))

    def strike_at(self, moneyness: float) -> float:
        """To five figures, unless there is a step: the strike is part of the option's name."""
        strike = self.spot * moneyness
        return strike if self.strike_step else float(f"{strike:.5g}")

    def at_the_money_volatility(self) -> float | None:
        rows = self.context.model_options(self.underlying, self.expiry, CALL, [self.spot])
        return float(rows.volatility[0])

    def _option(self, sign: float, strike: float) -> Option:
        expiry = self.expiry
        day = self.context.calendar(self.underlying).day_of(expiry)
        option = Option(
            f"{self.underlying}-{day}-{'C' if sign > 0 else 'P'}-{strike:.10g}",
            underlying=self.underlying,
            right="call" if sign > 0 else "put",
            strike=float(f"{strike:.10g}"),
            expiry=expiry,
            multiplier=self.multiplier,
        )
        return self.context.add_instrument(option)

    def strike_with(self, sign: float, measure: Measure, size: float) -> float | None:
        """Both measures fall as an option moves out of the money, so a grid can close in on it."""
        strikes = abs(self.spot) * np.exp(sign * np.linspace(-4, 4, 65))
        for _ in range(6):
            rows = self.context.model_options(self.underlying, self.expiry, sign, strikes.tolist())
            enough = np.flatnonzero(np.abs(getattr(rows, measure)) >= size)
            if not len(enough) or enough[-1] == len(strikes) - 1:
                raise InputError(f"no option on {self.underlying} has a {measure} of {size:g}")
            strikes = np.linspace(strikes[enough[-1]], strikes[enough[-1] + 1], 65)
        return float(strikes[32])
