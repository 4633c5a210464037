"""The `[margin]` settings, and the margin on a whole book."""

from collections.abc import Mapping
from dataclasses import field
from typing import Annotated

from backtester.errors import InputError
from backtester.instruments import Contract, Equity, PhysicalExposure
from backtester.market.market import Market
from backtester.portfolio.margin.rules import FractionOfValue, Group, Holding, MarginRule
from backtester.pricing.greeks import DELTA
from backtester.validation import Count, Fraction, Name, by_type, terms

RuleInput = Annotated[MarginRule, by_type(MarginRule)]
_PAID_IN_FULL = FractionOfValue(fraction=1.0)


def is_at_broker(contract: Contract) -> bool:
    """A business's own purchases, sales and receivables are outside the margin account."""
    return not (contract.brought_in or isinstance(contract, PhysicalExposure))


def _risk_name(market: Market, name: str) -> str:
    """The name that margin is gathered under, for a contract, a chain or an underlying."""
    instrument = market.catalog.options.get(name) or market.contract(name)
    return market.risk_name(instrument.underlying_symbol if instrument else name)


@terms
class Offset:
    """`credit` comes off the matched margin of two `underlyings` held against each other."""

    underlyings: tuple[Name, Name]
    credit: Fraction


@terms
class Margin:
    """`rules` are keyed by a contract, its chain or its underlying; `default` serves the rest.

    Without either, shares and bought options must be paid in full. An order that would take the
    initial margin above equity is rejected. Equity under `maintenance_fraction` of the initial
    margin brings a call. If equity is still under the initial margin `grace_days` calendar days
    later, enough of every position is closed to meet it, unless `liquidate` is off. Margin earns
    `interest_spread` a year less than free cash.
    """

    rules: dict[Name, RuleInput] = field(default_factory=dict)
    default: RuleInput | None = None
    offsets: tuple[Offset, ...] = ()
    maintenance_fraction: Fraction = 1.0
    grace_days: Count = 1
    liquidate: bool = True
    interest_spread: Fraction = 0.0

    def initial(self, market: Market, quantities: Mapping[str, float]) -> float:
        """In the run's currency, for the positions given."""
        grouped: dict[tuple[str, str, int], tuple[MarginRule, list[Holding]]] = {}
        for symbol, quantity in quantities.items():
            contract = market.catalog.contracts[symbol]
            if quantity and is_at_broker(contract):
                underlying = market.risk_name(contract.underlying_symbol)
                rule = self._rule(market, contract, quantity)
                key = underlying, str(contract.currency), id(rule)
                grouped.setdefault(key, (rule, []))[1].append(Holding(contract, quantity))
        margins: dict[str, float] = {}
        deltas: dict[str, float] = {}
        for (underlying, currency, _), (rule, holdings) in grouped.items():
            group = Group(underlying, holdings)
            amount = rule.initial(group, market) * market.exchange_rate(
                currency, market.catalog.currency
            )
            margins[underlying] = margins.get(underlying, 0.0) + amount
            if self.offsets:
                delta = sum(
                    float(pricer.value(market).greeks[DELTA] @ units)
                    for pricer, units in group.batches
                )
                deltas[underlying] = deltas.get(underlying, 0.0) + delta
        return sum(margins.values()) - self._credits(market, margins, deltas)

    def _credits(
        self, market: Market, margins: Mapping[str, float], deltas: Mapping[str, float]
    ) -> float:
        """Offsets apply in the order given, and no margin is matched twice."""
        unmatched, total = dict(margins), 0.0
        for offset in self.offsets:
            first, second = (_risk_name(market, name) for name in offset.underlyings)
            if first == second:
                raise InputError(
                    f"margin.offsets: {' and '.join(offset.underlyings)} are both on {first}. To "
                    f"net them, give {first} one scan rule."
                )
            if deltas.get(first, 0.0) * deltas.get(second, 0.0) < 0:
                matched = min(unmatched[first], unmatched[second])
                unmatched[first] -= matched
                unmatched[second] -= matched
                total += 2 * matched * offset.credit
        return total

    def _rule(self, market: Market, contract: Contract, quantity: float) -> MarginRule:
        # An option on a future takes the future's rule, whether or not that follows a spot price.
        name = contract.underlying_symbol
        its_chain = (market.contract(name) or contract).chain_symbol
        for key in (
            contract.symbol,
            contract.chain_symbol,
            name,
            its_chain,
            market.risk_name(name),
        ):
            if key in self.rules:
                return self.rules[key]
        if self.default is not None:
            return self.default
        if isinstance(contract, Equity) or (quantity > 0 and hasattr(contract, "right")):
            return _PAID_IN_FULL
        raise InputError(
            f"{contract.symbol} has no margin rule: add {contract.chain_symbol} to margin.rules"
        )
