"""A future's fair value, and the prices between which no arbitrage pays."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from backtester import Context, Future

from ..parts.timing import years_to
from .basket import TradingCosts, values
from .carry import IndexCarry


class Outlook(NamedTuple):
    """What a trade held to expiry gains besides the basis, in index points at expiry."""

    financing: float
    dividends: float
    costs: float


class FairValue:
    """One future against its index, now. A direction is +1 to buy the basket and -1 to short it."""

    def __init__(
        self, context: Context, future: Future, index: str, spot: float | None = None
    ) -> None:
        self.future = future
        self.price = context.price(future.symbol)
        self._financing, self._currency = context.financing, str(future.currency)
        years = max(years_to(context, future.expiry), 0.0)
        self.rate = context.rate(self._currency, years)
        dividend_yield = context.dividend_yield(index, years)
        # A yield stands for all the dividends, as it does for options.
        declared = () if dividend_yield else context.dividends(index)
        dividends = [
            (years_to(context, each.pay_time), each.amount)
            for each in declared
            if each.time <= future.expiry
        ]
        spot = context.price(index) if spot is None else spot
        self.carry = IndexCarry(spot, years, dividend_yield, np.array(dividends).reshape(-1, 2))
        self.value = self.carry.forward(self.rate)

    @property
    def mispricing(self) -> float:
        return self.price - self.value

    def funding_rate(self, direction: int) -> float:
        """Buying the basket borrows cash, and shorting it lends."""
        return self.rate + self._financing.spread(self._currency, -direction)

    def outlook(
        self, direction: int, borrow_fee: float, cost_now: float = 0.0, cost_later: float = 0.0
    ) -> Outlook:
        """`borrow_fee` is the basket's, a year on Act/360. The costs are in index points."""
        carry, rate = self.carry, self.funding_rate(direction)
        growth, dividends = math.exp(rate * carry.years), carry.dividend_points(self.rate)
        interest = carry.forward(rate) - carry.spot + dividends
        financing = -direction * interest - cost_now * (growth - 1)
        if direction < 0:
            fee_years = carry.held_point_years(-carry.dividend_yield) * 365 / 360
            financing -= borrow_fee * fee_years * growth
        return Outlook(financing, direction * dividends, -cost_now - cost_later)

    def edge(self, direction: int, outlook: Outlook) -> float:
        """The profit at expiry in index points, at the future's present price."""
        return direction * (self.price - self.carry.spot) + sum(outlook)


class Band(NamedTuple):
    """Bounds on the future's middle price. `lower` is NaN if the basket cannot be borrowed."""

    lower: float
    upper: float


def band(
    fair: FairValue,
    basket: TradingCosts,
    future: TradingCosts,
    *,
    units: float,
    borrow_fee: float,
    settles: bool,
) -> Band:
    """`units` is money per index point. A future that `settles` costs nothing to leave."""

    def bound(direction: int) -> float:
        now = basket.of(direction) + future.of(-direction)
        later = basket.of(-direction) + (0.0 if settles else future.of(direction))
        outlook = fair.outlook(direction, borrow_fee, now / units, later / units)
        return fair.carry.spot - direction * sum(outlook)

    return Band(bound(-1), bound(1))


def basket_borrow_fee(context: Context, basket: Mapping[str, float]) -> float:
    """The members' fees weighted by value, or NaN if any of them cannot be borrowed."""
    financing = context.financing
    if any(symbol in basket for symbol in financing.not_borrowable):
        return math.nan
    if not isinstance(financing.borrow_fee, dict):
        return financing.borrow_fee
    worth = values(context, basket)
    fees = sum(value * financing.borrow_fee_of(symbol) for symbol, value in worth.items())
    return fees / sum(worth.values()) if worth else 0.0
