"""The margin on one group of positions, in their own currency."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backtester.dates import NEVER, format_instant
from backtester.errors import InputError, MissingDataError
from backtester.instruments import Contract, Future
from backtester.market.market import Market
from backtester.market.scenario import Scenario
from backtester.pricing.arguments import Array
from backtester.pricing.pricers import Pricer, pricer_for
from backtester.pricing.view import MarketView
from backtester.validation import Fraction, NotNegative, Positive, PositiveCount, terms


class Holding(NamedTuple):
    contract: Contract
    quantity: float


class Group:
    """Positions on one underlying that share a rule, ready to be valued many times."""

    def __init__(self, underlying: str, holdings: Sequence[Holding]) -> None:
        self.underlying = underlying
        self.holdings = holdings
        batches: dict[object, list[Holding]] = {}
        for holding in holdings:
            contract = holding.contract
            kind = pricer_for(contract)
            batches.setdefault((kind, contract.margined, kind.batch_key(contract)), []).append(
                holding
            )
        self.batches: list[tuple[Pricer, Array]] = [
            (
                pricer_for(batch[0].contract)([contract for contract, _ in batch]),
                np.array([quantity * contract.multiplier for contract, quantity in batch]),
            )
            for batch in batches.values()
        ]

    def value(self, market: MarketView) -> float:
        return sum(float(pricer.value(market).price @ units) for pricer, units in self.batches)

    def calendar_spreads(self) -> float:
        """The number of long futures that have a short one against them."""
        futures = [quantity for contract, quantity in self.holdings if isinstance(contract, Future)]
        return (sum(map(abs, futures)) - abs(sum(futures))) / 2


class MarginRule:
    """A rule of your own overrides `initial`."""

    def initial(self, group: Group, market: Market) -> float:
        raise NotImplementedError


@terms
class PerContract(MarginRule):
    """`amount` a contract, or `spread_amount` in its place for a pair of opposite futures."""

    amount: NotNegative
    spread_amount: NotNegative | None = None

    def initial(self, group: Group, market: Market) -> float:
        contracts = sum(abs(quantity) for _, quantity in group.holdings)
        if self.spread_amount is None:
            return contracts * self.amount
        spreads = group.calendar_spreads()
        return (contracts - 2 * spreads) * self.amount + spreads * self.spread_amount


@terms
class FractionOfValue(MarginRule):
    """A `fraction` of each position's size in money, long or short.

    A bought option needs its premium; any other derivative, that fraction of its underlying.
    """

    fraction: Positive

    def initial(self, group: Group, market: Market) -> float:
        total = 0.0
        for pricer, units in group.batches:
            values = units * pricer.value(market).price
            if pricer.linear:
                total += self.fraction * float(np.abs(values).sum())
                continue
            underlying_values = np.abs(_sizes(pricer.contracts, units, values, market))
            is_option = [hasattr(contract, "right") for contract in pricer.contracts]
            total += float(
                np.where((units > 0) & is_option, values, self.fraction * underlying_values).sum()
            )
        return total


def _follows_rates(contract: Contract) -> bool:
    return contract.underlying_symbol == contract.currency


def _sizes(contracts: Sequence[Contract], units: Array, values: Array, market: Market) -> Array:
    """What each position is on, in the position's own currency."""
    first = contracts[0]
    if _follows_rates(first):
        notionals = np.array([getattr(each, "notional", 0.0) for each in contracts])
        return np.where(notionals != 0, units * notionals, values)
    underlying = market.contract(first.underlying_symbol) or first
    rate = market.exchange_rate(str(underlying.currency), str(first.currency))
    return units * market.price(first.underlying_symbol) * rate


@terms
class Scan(MarginRule):
    """The worst loss of futures and options together, over moves in price and volatility.

    The price moves by thirds of `price_range` each way, with volatility up and down by
    `volatility_range`; and by twice the range, of which `extreme_fraction` counts. In place of a
    fixed range, `deviations` takes that many root-mean-square log returns of the last
    `window_bars`. Each pair of opposite futures adds `spread_amount`, and the margin is at least
    `short_option_minimum` for each option sold.
    """

    price_range: Fraction | None = None
    deviations: Positive | None = None
    window_bars: PositiveCount = 250
    volatility_range: Fraction = 0.0
    extreme_fraction: Fraction = 0.35
    spread_amount: NotNegative = 0.0
    short_option_minimum: NotNegative = 0.0

    def __post_init__(self) -> None:
        if (self.price_range is None) == (self.deviations is None):
            raise ValueError("give either price_range or deviations")

    def initial(self, group: Group, market: Market) -> float:
        if _follows_rates(contract := group.holdings[0].contract):
            raise InputError(
                f"a scan moves prices, not the rates that {contract.symbol} follows: give it a "
                "per_contract or fraction_of_value rule"
            )
        size = (
            self.price_range
            if self.price_range is not None
            else self._measured_range(group, market)
        )
        shifts = {-self.volatility_range, self.volatility_range}
        moves = [(thirds / 3 * size, shift, 1.0) for thirds in range(-3, 4) for shift in shifts]
        # A lognormal price cannot be taken to zero.
        moves += [(max(sign * 2 * size, -0.99), 0.0, self.extreme_fraction) for sign in (-1, 1)]
        now, name, worst = group.value(market), group.underlying, 0.0
        for move, shift, share in moves:
            scenario = Scenario(market, {name: max(move, -0.99)}, {name: shift})
            worst = max(worst, share * (now - group.value(scenario)))
        sold = sum(
            -quantity
            for contract, quantity in group.holdings
            if quantity < 0 and hasattr(contract, "right")
        )
        return max(
            worst + self.spread_amount * group.calendar_spreads(), self.short_option_minimum * sold
        )

    def _measured_range(self, group: Group, market: Market) -> float:
        symbol = group.underlying
        if symbol not in market.bars:
            symbol = group.holdings[0].contract.underlying_symbol
        prices = np.array(
            [price for _, price in market.history(symbol, -NEVER)][-self.window_bars - 1 :]
        )
        if len(prices) <= self.window_bars:
            raise MissingDataError(
                f"the margin scan needs {self.window_bars} returns of {symbol}, and has "
                f"{max(len(prices) - 1, 0)} at {format_instant(market.now)}: raise warm_up_bars "
                "and history_bars, or lower window_bars"
            )
        if (prices <= 0).any():
            raise InputError(
                f"{symbol} has had a price of zero or less, so give its scan a price_range"
            )
        return math.expm1(
            (self.deviations or 0.0) * math.sqrt(np.mean(np.diff(np.log(prices)) ** 2))
        )
