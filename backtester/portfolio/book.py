"""The positions and cash, and the bookings that change them."""

from collections.abc import Iterable, Mapping

from backtester.events import Bus, Fill, Fixing, Settlement
from backtester.instruments import Contract, FxSpot
from backtester.instruments.base import add_quantities
from backtester.market.market import Market
from backtester.portfolio import ledger as accounts
from backtester.portfolio.attribution import Attribution
from backtester.portfolio.ledger import CASH, UNPAID, Ledger
from backtester.portfolio.positions import Batch, Position, checked_value
from backtester.pricing.pricers import Valuation, pricer_for
from backtester.pricing.view import MarketView


class Book:
    """Each booking goes to the ledger, the position and the attribution together."""

    def __init__(self, market: Market, bus: Bus) -> None:
        self.market = market
        self.bus = bus
        self.clock = market.clock
        self.currency = market.catalog.currency
        self.ledger = Ledger(market.clock)
        self.attribution = Attribution(self.valuation)
        self.positions: dict[str, Position] = {}
        self.accrued: dict[tuple[str, str, str | None], float] = {}
        """Cash that has accrued and is not yet booked, by account, currency and symbol."""
        self.owed_for_bookings = 0.0
        self._batches: dict[tuple[object, ...], Batch] = {}

    def quantity(self, symbol: str) -> float:
        position = self.positions.get(symbol)
        return position.quantity if position else 0.0

    def batches(self) -> list[Batch]:
        return [batch for batch in self._batches.values() if batch.positions]

    def valuation(self, batch: Batch, scenario: MarketView | None = None) -> Valuation:
        pricer = batch.holdings.pricer
        if scenario is not None:
            return checked_value(pricer, scenario)
        valuation: Valuation = self.market.derived(
            pricer, lambda: checked_value(pricer, self.market)
        )
        return valuation

    def value_one(self, contract: Contract, scenario: MarketView | None = None) -> Valuation:
        """A contract's valuation, whether it is held or not."""
        return checked_value(pricer_for(contract)([contract]), scenario or self.market)

    def price(self, contract: Contract) -> float:
        """What would mark a position now: the contract's quote, or else its model's price."""
        price: float = self.market.derived(
            ("price", contract.symbol), lambda: float(self.value_one(contract).price[0])
        )
        return price

    def in_run_currency(self, amounts: Mapping[str, float]) -> float:
        total = 0.0
        for currency, amount in amounts.items():
            if amount:
                total += amount * self.market.exchange_rate(currency, self.currency)
        return total

    def cash_to_date(self) -> dict[str, float]:
        """By currency, with what has accrued."""
        balances = dict(self.ledger.balances[CASH])
        for (_, currency, _), amount in self.accrued.items():
            balances[currency] = balances.get(currency, 0.0) + amount
        return balances

    def currencies(self) -> list[str]:
        """Those in which anything may be held."""
        balances, held = self.ledger.balances, [each.currency for each in self._batches.values()]
        return list(dict.fromkeys([*balances[CASH], *balances[UNPAID], *held]))

    def net_assets(self, currency: str, scenario: MarketView | None = None) -> float:
        """The part of equity that is held in one currency, in that currency."""
        total = self.cash_to_date().get(currency, 0.0)
        total += self.ledger.balances[UNPAID].get(currency, 0.0)
        for batch in self.batches():
            if batch.currency == currency:
                total += float(batch.holdings.values(self.valuation(batch, scenario))[0].sum())
        return total

    def equity(self) -> float:
        """Cash to date, positions and what is unpaid, in the run's currency."""
        return self.in_run_currency({each: self.net_assets(each) for each in self.currencies()})

    def deposit(self, currency: str, amount: float) -> None:
        self.ledger.begin("starting cash")
        self.ledger.transfer(CASH, accounts.CAPITAL, currency, amount)

    def bring_in(self, contract: Contract, quantity: float) -> None:
        """Provide the cash for a receivable that arises, against a debt in the run's currency.

        A debt in its own currency would cancel its currency risk, and cash would cost interest.
        """
        currency = str(contract.currency)
        worth = quantity * contract.multiplier * self.price(contract)
        owed = worth * self.market.exchange_rate(currency, self.currency)
        self.ledger.begin("booking", contract.symbol)
        self.ledger.transfer(CASH, accounts.EXCHANGE, currency, worth)
        self.ledger.transfer(accounts.EXCHANGE, UNPAID, self.currency, owed)
        self.owed_for_bookings += owed

    def open_at_marks(self, positions: Iterable[tuple[Contract, float]]) -> None:
        """Buy or sell the opening positions for cash, with no costs."""
        by_batch: dict[Batch, list[tuple[Contract, float]]] = {}
        for contract, quantity in positions:
            if quantity := contract.checked_quantity(quantity):
                by_batch.setdefault(self.batch_of(contract), []).append((contract, quantity))
        for batch, wanted in by_batch.items():
            marks = checked_value(
                batch.pricer_type([contract for contract, _ in wanted]), self.market
            )
            prices = zip(marks.price.tolist(), marks.quoted.tolist(), strict=True)
            for (contract, quantity), (price, quoted) in zip(wanted, prices, strict=True):
                self.trade(
                    contract,
                    quantity,
                    price,
                    "opening",
                    price_source="quote" if quoted else "model",
                )

    def earn(
        self,
        account: str,
        currency: str,
        amount: float,
        symbol: str | None = None,
        *,
        source: str | None = None,
        into: str = CASH,
    ) -> None:
        """Book income, or a charge if negative. Its attribution `source` is else the account."""
        if amount:
            self.ledger.begin(account, symbol)
            self.ledger.transfer(into, account, currency, amount)
            self.attribution.add(source or account, currency, symbol, amount)

    def exchange(self, symbol: str, amounts: Mapping[str, float]) -> None:
        """Add signed amounts to cash, in exchange for each other at the market's rate."""
        self.ledger.begin("exchange", symbol)
        for currency, amount in amounts.items():
            self.ledger.transfer(CASH, accounts.EXCHANGE, currency, amount)

    def record_fixing(self, symbol: str, kind: str, value: float) -> None:
        """Publish a step on a contract's path, once its lifecycle has put it in `market.state`."""
        self.market.forget_derived()
        self.bus.publish(Fixing(self.clock.time, symbol, kind, value))

    def trade(
        self,
        contract: Contract,
        quantity: float,
        price: float,
        reason: str,
        *,
        commission: float = 0.0,
        tax: float = 0.0,
        reference_price: float | None = None,
        price_source: str = "quote",
        order_number: int | None = None,
    ) -> None:
        symbol = contract.symbol
        position = self.positions.get(symbol) or self._open(contract)
        currency = position.currency
        reference_price = price if reference_price is None else reference_price
        self.attribution.before_trade(
            position, quantity, price, reference_price, order_number is not None
        )
        self.ledger.begin("trade" if reason == "order" else reason, symbol)
        if isinstance(contract, FxSpot):
            units = quantity * contract.multiplier
            self.ledger.transfer(CASH, accounts.EXCHANGE, str(contract.base), units)
            self.ledger.transfer(accounts.EXCHANGE, CASH, currency, units * price)
        else:
            self._book_cost(position, quantity, price)
        if fee := commission + tax:
            for account, amount in ((accounts.FEES, commission), (accounts.TAX, tax)):
                if amount:
                    self.ledger.transfer(account, CASH, currency, amount)
                    self.attribution.add(account, currency, symbol, -amount)
        position.quantity = add_quantities(position.quantity, quantity)
        position.batch.changed(position)
        if not position.quantity:
            self._remove(position)
        self.bus.publish(
            Fill(
                self.clock.time,
                symbol,
                quantity,
                price,
                fee,
                currency,
                reference_price,
                reason,
                price_source,
                order_number,
            )
        )

    def settle(self, position: Position, price: float) -> None:
        """Move a margined position's gain since it was last settled or traded into cash."""
        contract = position.contract
        worth = position.quantity * contract.multiplier * price
        amount, position.cost = worth - position.cost, worth
        position.batch.changed(position)
        self.ledger.begin("variation margin", contract.symbol)
        self.ledger.transfer(CASH, accounts.VARIATION_MARGIN, position.currency, amount)
        self.bus.publish(
            Settlement(self.clock.time, contract.symbol, price, amount, position.currency)
        )

    def lift(self, symbol: str) -> tuple[float, float]:
        """Take a position out with no booking, for `put_back`. Gives its quantity and cost."""
        position = self.positions.get(symbol)
        if position is None:
            return 0.0, 0.0
        quantity, position.quantity = position.quantity, 0.0
        position.batch.changed(position)
        self._remove(position)
        return quantity, position.cost

    def hold(self, contract: Contract, quantity: float, cost: float) -> None:
        """Add to a position with no booking: the ledger has its cost already."""
        position = self.positions.get(contract.symbol) or self._open(contract)
        position.quantity, position.cost = position.quantity + quantity, position.cost + cost
        position.batch.changed(position)

    def put_back(
        self, old: Contract, old_quantity: float, new: Contract, quantity: float, cost: float
    ) -> None:
        """Restate a lifted position at the same cost. Its fills have no price: no cash moves."""
        if not quantity:
            return
        self.hold(new, quantity, cost)
        changes = {old.symbol: -old_quantity}
        changes[new.symbol] = add_quantities(changes.get(new.symbol, 0.0), quantity)
        for symbol, change in changes.items():
            if change:
                self.bus.publish(
                    Fill(
                        self.clock.time,
                        symbol,
                        change,
                        0.0,
                        0.0,
                        str(new.currency),
                        0.0,
                        "split",
                        "quote",
                        None,
                    )
                )

    def _open(self, contract: Contract) -> Position:
        batch = self.batch_of(contract)
        position = self.positions[contract.symbol] = Position(contract, batch.currency, batch)
        return position

    def _remove(self, position: Position) -> None:
        del self.positions[position.contract.symbol]
        if not position.batch.positions:
            self._batches = {
                key: batch for key, batch in self._batches.items() if batch is not position.batch
            }

    def batch_of(self, contract: Contract) -> Batch:
        pricer_type = pricer_for(contract)
        currency = contract.currency or self.currency
        key = (pricer_type, currency, contract.margined, pricer_type.batch_key(contract))
        if key not in self._batches:
            self._batches[key] = Batch(pricer_type, currency, contract.margined)
        return self._batches[key]

    def _book_cost(self, position: Position, quantity: float, price: float) -> None:
        held, contract = position.quantity, position.contract
        price_per_contract = price * contract.multiplier
        closed = released = gain = 0.0
        if held * quantity < 0:
            is_whole = abs(quantity) >= abs(held) or not add_quantities(held, quantity)
            closed = held if is_whole else -quantity
            released = position.cost * (closed / held)
            gain = closed * price_per_contract - released
        change = add_quantities(quantity, closed) * price_per_contract - released
        position.cost += change
        if contract.margined:
            self.ledger.transfer(CASH, accounts.VARIATION_MARGIN, position.currency, gain)
        else:
            self.ledger.transfer(accounts.POSITIONS, CASH, position.currency, change)
            self.ledger.transfer(CASH, accounts.REALISED, position.currency, gain)
