"""Buy a payoff with calls and puts, and leave it alone."""

import numpy as np

from backtester import Context, InputError, terms
from backtester.hedging.replication import replicate
from backtester.validation import Number

from .parts.option_menus import CALL, PUT, Menu
from .parts.option_packages import HoldPackage, Legs


@terms
class StaticReplication(HoldPackage):
    """Holds the options that pay the line through `prices` and `payoffs`, in money, at expiry.

    The line runs straight on beyond its ends. With `relative`, prices are multiples of the
    underlying's when the options are bought. The payoff's constant part needs no option: it is the
    `cash` in `records["replication"]`, beside the most that whole lots make the options miss by.
    """

    prices: tuple[Number, ...]
    payoffs: tuple[Number, ...]
    relative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not len(replicate(prices=self.prices, payoffs=self.payoffs, spot=1.0).strikes):
            raise ValueError("the payoff is constant, so it needs no options")

    def legs(self, context: Context, underlying: str, menu: Menu) -> Legs | None:
        prices = np.array(self.prices) * (menu.spot if self.relative else 1.0)
        strikes = menu.strikes
        if strikes is None and (step := self.strike_step):
            steps = np.append(prices[1:-1], menu.spot) / step
            strikes = np.concatenate([np.floor(steps), np.ceil(steps)]) * step
        if strikes is not None and not len(strikes):
            return None
        replica = replicate(prices=prices, payoffs=self.payoffs, spot=menu.spot, strikes=strikes)
        legs: Legs = {}
        paid = np.full(len(prices), replica.cash)
        for sign, column in ((PUT, replica.puts), (CALL, replica.calls)):
            for strike, units in zip(
                replica.strikes[column != 0], column[column != 0], strict=True
            ):
                option = next(menu.nearest(sign, float(strike)))
                if quantity := option.round_to_lot(units / option.multiplier):
                    legs[option] = quantity
                    paid += quantity * option.multiplier * np.maximum(sign * (prices - strike), 0)
        if not legs:
            raise InputError("the payoff is too small for one lot of any option: scale it up")
        miss = float(np.abs(paid - self.payoffs).max())
        context.record("replication", options=len(legs), cash=replica.cash, largest_miss=miss)
        return legs
