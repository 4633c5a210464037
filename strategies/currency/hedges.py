"""Choosing and sizing the contracts that hedge an amount of foreign currency."""

import math
from datetime import date, timedelta
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from backtester import Future, FxForward, FxOption, InputError, RollRule, terms
from backtester.instruments import Contract
from backtester.pricing import black_76
from backtester.validation import NotNegative

from ..parts.timing import years_to
from .sides import Sides

_Distance = Annotated[NotNegative, Field(lt=1)]


class Hedge(NamedTuple):
    """Contracts that cover an amount on the day of `maturity`, until the day of `roll`, if any."""

    symbols: list[str]
    maturity: date
    roll: date | None


@terms
class Collar:
    """Buys an option against a loss beyond `protection`, and sells the gain beyond `participation`.

    Each is the strike's distance from the forward rate, as a fraction of it. With no
    `participation`, the sold strike is the one that makes the collar cost nothing.
    """

    protection: _Distance = 0.02
    participation: _Distance | None = None

    def strikes(self, sides: Sides, bought: float, expiry: date, delivery: date) -> list[float]:
        """Of the bought and the sold option. `bought` is +1 for a call and -1 for a put."""
        context, pair = sides.context, sides.pair.symbol
        forward = context.forward_rate(pair, delivery)
        protected = forward * (1 + bought * self.protection)
        if self.participation is not None:
            return [protected, forward * (1 - bought * self.participation)]
        from scipy.optimize import brentq

        years = years_to(context, context.calendar(pair).close(expiry))

        def premium(right: float, strike: float) -> float:
            volatility = context.volatility(pair, strike, years)
            price = black_76(
                right=right,
                forward=forward,
                strike=strike,
                time=years,
                rate=0,
                volatility=volatility,
            ).value
            return float(price / strike if sides.inverted else price)

        cost = premium(bought, protected)

        def net(distance: float) -> float:
            return premium(-bought, forward * math.exp(-bought * distance)) - cost

        if net(0.0) <= 0:
            return [protected, forward]
        if net(1.0) >= 0:
            raise InputError(
                f"no {pair} option is as cheap as the collar's protection: set its participation"
            )
        return [protected, forward * math.exp(-bought * brentq(net, 0.0, 1.0, xtol=1e-13))]


def forward_hedge(sides: Sides, name: str, tenor: str | None, due: date | None) -> Hedge:
    """Rolled on the day whose spot date is its delivery, as a swap from spot would."""
    maturity = _maturity(sides, tenor, due)
    forward = FxForward(f"{name}-FORWARD-{maturity}", delivery=maturity, **_shared(sides))
    roll = None if maturity == due else sides.dates.last_expiry(maturity)
    return Hedge([sides.context.add_instrument(forward).symbol], maturity, roll)


def collar_hedge(
    sides: Sides, name: str, tenor: str | None, due: date | None, collar: Collar, amount: float
) -> Hedge:
    """Delivers on a due date, or else settles in cash. Too late for options, it is a forward."""
    context, maturity = sides.context, _maturity(sides, tenor, due)
    calendar, expiry = context.calendar(sides.pair.symbol), sides.dates.last_expiry(maturity)
    while not (
        calendar.is_trading_day(expiry) and sides.dates.business_days.is_business_day(expiry)
    ):
        expiry -= timedelta(days=1)
    if expiry <= sides.fill_day:
        return forward_hedge(sides, name, tenor, due)
    bought = 1.0 if (amount > 0) == sides.inverted else -1.0
    symbols = []
    for sign, strike in zip(
        (bought, -bought), collar.strikes(sides, bought, expiry, maturity), strict=True
    ):
        right: Literal["call", "put"] = "call" if sign > 0 else "put"
        option = FxOption(
            f"{name}-{right.upper()}-{expiry}",
            right=right,
            strike=strike,
            expiry=expiry,
            delivery=maturity,
            settlement="physical" if maturity == due else "cash",
            **_shared(sides),
        )
        symbols.append(context.add_instrument(option).symbol)
    return Hedge(symbols, maturity, None if maturity == due else expiry)


def futures_hedge(sides: Sides, chain: str, rule: RollRule, due: date | None) -> Hedge | None:
    """The first contract that lasts to the due date, or else the one that the rule holds now."""
    context = sides.context
    front, calendar = context.continuous(chain, rule).contract, context.calendar(chain)
    if front is None:
        return None
    price, spot = context.price(front.symbol), spot_value(sides, front)
    if not 0.5 < price / spot < 2:
        raise InputError(
            f"{front.symbol} is {price:g} where spot is {spot:g}: a currency future must be priced "
            f"in {front.currency} for one unit, with the contract's size as its multiplier"
        )
    lasting = (
        each for each in context.futures(chain) if due and rule.roll_day(each, calendar) >= due
    )
    return Hedge([next(lasting, front).symbol], due or sides.today, None)


def quantity_for(sides: Sides, contract: Contract, amount: float) -> float:
    """The quantity, before rounding, that sells this amount of the foreign currency."""
    units = -amount
    if contract.currency == sides.foreign:
        if isinstance(contract, FxOption):
            units = amount / contract.strike
        elif isinstance(contract, FxForward):
            units = amount / sides.context.forward_rate(contract.underlying, contract.delivery)
        else:
            units = amount / sides.context.price(contract.symbol)
    return units / contract.multiplier * (contract.sign if isinstance(contract, FxOption) else 1)


def spot_value(sides: Sides, contract: Contract) -> float:
    """The part of a hedge's price that follows spot one for one, but for a constant."""
    if isinstance(contract, FxOption):
        return max(contract.sign * (sides.spot - contract.strike), 0.0)
    if not isinstance(contract, FxForward | Future):
        return 1.0
    return sides.spot if contract.currency == sides.pair.currency else 1 / sides.spot


def _maturity(sides: Sides, tenor: str | None, due: date | None) -> date:
    if tenor is None and due is not None:
        return due
    return min(sides.dates.delivery(sides.fill_day, tenor or "1M"), due or date.max)


def _shared(sides: Sides) -> dict[str, Any]:
    return {**sides.pair.shared_terms(), "tick": None, "underlying": sides.pair.symbol}
