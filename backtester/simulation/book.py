"""Positions and cash on every path of a block, traded as the broker would."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from backtester.instruments import Option
from backtester.market.inputs import Flat
from backtester.pricing import kernels
from backtester.pricing.arguments import Array, Numbers
from backtester.simulation.legs import Leg, leg_for
from backtester.simulation.paths import Block, PathMaker


class PathBook:
    """A quantity is one number while it is the same on all paths, and an array after that."""

    def __init__(self, maker: PathMaker, block: Block, hedges: Sequence[str]) -> None:
        self.settings, self.block = maker.settings, block
        self.market, self.instants = maker.new_market(), maker.instants.tolist()
        self.paths = block[maker.symbols[0]].shape[1]
        contracts = maker.catalog.contracts
        symbols = [*self.settings.positions, *hedges]
        symbols += [contracts[each].underlying_symbol for each in symbols]
        self.legs = {
            symbol: leg_for(contracts[symbol], self.market, maker.instants)
            for symbol in symbols
            if symbol in contracts
        }
        self.costs = {
            symbol: self.settings.execution.costs_of(symbol, contracts[symbol].chain_symbol)
            for symbol in hedges
        }
        self.held: dict[str, Numbers] = dict.fromkeys(self.legs, 0.0)
        self.held.update({symbol: np.zeros(self.paths) for symbol in hedges})
        self.cash = np.full(
            self.paths, self.settings.cash_by_currency.get(self.settings.currency, 0.0)
        )
        self.cost, self.trades = np.zeros(self.paths), np.zeros(self.paths)
        self._working: dict[str, list[Array]] = {}
        self._levels: dict[tuple[str, int], float | str] = {}
        self.move_to(0)
        for symbol, quantity in self.settings.positions.items():
            self._exchange(symbol, contracts[symbol].checked_quantity(quantity), self.price(symbol))

    def move_to(self, step: int) -> None:
        self.step, self.now = step, self.instants[step]
        self._prices: Block = {symbol: table[step] for symbol, table in self.block.items()}

    def spot(self, symbol: str) -> Array:
        return self._prices[symbol]

    def volatility(
        self, leg: Leg, model: Flat | None = None, adjust: Callable[[Any], Any] | None = None
    ) -> Numbers:
        """The market's unless `model` replaces it. A share or an expired option needs none."""
        if leg.symbol == leg.underlying or leg.expiry <= self.now:
            return 0.0
        key = leg.underlying, id(model)
        if key not in self._levels:
            flat: Any = model or self.market.volatility_model(leg.underlying)
            self._levels[key] = flat.series or flat.level(self.market)
        source = self._levels[key]
        level = self.spot(source) if isinstance(source, str) else source
        return adjust(level) if adjust else level

    def price(self, symbol: str) -> Array:
        if symbol not in self._prices:
            leg = self.legs[symbol]
            self._prices[symbol] = leg.value(
                self.step, self.spot(leg.underlying), self.volatility(leg)
            )
        return self._prices[symbol]

    def legs_on(self, underlying: str) -> Iterator[Leg]:
        return (leg for leg in self.legs.values() if leg.underlying == underlying)

    def expected(self, symbol: str) -> Numbers:
        """The position once the working orders fill."""
        return sum(self._working.get(symbol, ()), self.held[symbol])

    def positions_value(self) -> Numbers:
        return sum(
            self.held[symbol] * leg.contract.multiplier * self.price(symbol)
            for symbol, leg in self.legs.items()
        )

    def order(self, symbol: str, change: Array, wanted: Any = True) -> None:
        """On the `wanted` paths, trade to the lot nearest the expected position plus `change`."""
        contract = self.legs[symbol].contract
        if not contract.fractional:
            expected = self.expected(symbol)
            lots = np.rint((expected + change) / contract.lot) - np.rint(expected / contract.lot)
            change = lots * contract.lot
        if wanted is not True:
            change = change * wanted
        if self.settings.execution.fill == "close":
            self._fill(symbol, change)
            return
        working = self._working.setdefault(symbol, [])
        for earlier in reversed(working):
            cancelled = earlier * (earlier * change < 0)
            change = change + cancelled
            earlier -= cancelled
        working.append(change)

    def fill_working(self) -> None:
        working, self._working = self._working, {}
        for symbol, orders in working.items():
            for quantity in orders:
                self._fill(symbol, quantity)

    def settle(self, leg: Leg) -> Any:
        """Take an expiring option out of the book, and say on which paths it was held."""
        option, quantity = leg.contract, self.held[leg.symbol]
        payoff = self.price(leg.symbol)
        if getattr(option, "settlement", "") == "physical":
            shares = option.multiplier / self.legs[leg.underlying].contract.multiplier
            delivered = option.sign * quantity * shares * (payoff > 0)
            self._exchange(leg.underlying, delivered, self.spot(leg.underlying))
        self._exchange(leg.symbol, -quantity, payoff)
        del self.legs[leg.symbol]
        return quantity != 0

    def _fill(self, symbol: str, quantity: Array) -> None:
        contract, costs = self.legs[symbol].contract, self.costs[symbol]
        price = self.price(symbol)
        paid = self._deal_price(symbol, quantity, price)
        accounts = self.cash, self.held[symbol], self.trades
        kernels.call("across_paths", "book_trades", *accounts, quantity, paid, contract.multiplier)
        self._drop_dust(symbol)
        if paid is not price:
            self.cost += quantity * contract.multiplier * (paid - price)
        taxed = costs.purchase_tax and symbol in self.block
        if costs.commission or taxed:
            value, fee = np.abs(quantity * paid * contract.multiplier), 0.0
            if costs.commission:
                fee = costs.commission.charge(np.abs(quantity), value) * (quantity != 0)
            if taxed:
                fee = fee + costs.purchase_tax * value * (quantity > 0)
            self.cash -= fee
            self.cost += fee

    def _deal_price(self, symbol: str, quantity: Array, price: Array) -> Array:
        contract, costs = self.legs[symbol].contract, self.costs[symbol]
        by_model = symbol not in self.block
        if not (costs.spread or costs.slippage or (contract.tick and by_model)):
            return price
        move = costs.spread.half(price) if costs.spread else 0.0
        move = move + (costs.slippage.move(price, 0.0) if costs.slippage else 0.0)
        side = np.sign(quantity)
        paid = price + side * move
        if contract.tick:
            on_tick = np.round(
                side * np.ceil(side * paid / contract.tick - 1e-9) * contract.tick, 12
            )
            paid = np.where((move != 0) | by_model, on_tick, paid)
        return np.asarray(np.maximum(paid, 0.0) if isinstance(contract, Option) else paid)

    def _exchange(self, symbol: str, quantity: Numbers, price: Array) -> None:
        self.cash -= quantity * (price * self.legs[symbol].contract.multiplier)
        self.held[symbol] = self.held[symbol] + quantity
        self._drop_dust(symbol)

    def _drop_dust(self, symbol: str) -> None:
        contract = self.legs[symbol].contract
        if not (contract.fractional or contract.lot.is_integer()):
            self.held[symbol] = np.rint(self.held[symbol] / contract.lot) * contract.lot
