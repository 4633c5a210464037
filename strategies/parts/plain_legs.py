"""Trading the calls and puts that replicate an exotic contract."""

import math
from collections.abc import Iterable
from datetime import date

from backtester import Context, Future, Option
from backtester.instruments.exotics.base import Exotic

from .timing import years_to

Legs = dict[tuple[float, float], float]
"""Units of the underlying by sign (1 for a call, -1 for a put) and strike."""


def forward_of(context: Context, contract: Exotic, years: float) -> float:
    """The forward price of the contract's underlying."""
    symbol = contract.underlying
    spot, rate = context.price(symbol), context.rate(str(contract.currency), years)
    if isinstance(context.instrument(symbol), Future):
        return spot
    dividend_yield = context.dividend_yield(symbol, years)
    for dividend in () if dividend_yield else context.dividends(symbol):
        if (due := years_to(context, dividend.time)) <= years:
            spot -= dividend.amount * math.exp(-rate * due)
    return spot * math.exp((rate - dividend_yield) * years)


def trade_legs(
    context: Context,
    contract: Exotic,
    expiry: date,
    legs: Legs,
    units: float,
    replacing: Iterable[str] = (),
) -> list[str]:
    """Hold `units` of the legs, close the others of `replacing`, and return the legs' symbols.

    A leg deals at its quote if a chain lists it, and otherwise at the model's price.
    """
    largest, targets = max(map(abs, legs.values()), default=0.0), {}
    for (sign, strike), amount in legs.items():
        if abs(amount) > 1e-7 * largest and units:
            option = Option(
                f"{contract.symbol}-{expiry:%Y-%m-%d}-{'C' if sign > 0 else 'P'}-{strike:.10g}",
                underlying=contract.underlying,
                right="call" if sign > 0 else "put",
                strike=strike,
                expiry=expiry,
                currency=contract.currency,
                calendar=contract.calendar,
                fractional=True,
            )
            targets[context.add_instrument(option).symbol] = units * amount
            context.record(
                "legs",
                symbol=option.symbol,
                right=option.right,
                strike=strike,
                quantity=units * amount,
            )
    for symbol, target in (dict.fromkeys(replacing, 0.0) | targets).items():
        context.order_target(symbol, target)
    return list(targets)
