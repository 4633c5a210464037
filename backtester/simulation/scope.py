"""Whether a simulation can run on all paths at once and still give the engine's own numbers.

Everything is refused that is not known to be reproduced, so a new setting goes to the engine.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

from backtester.dates import to_instant
from backtester.engine.strategy import Strategy
from backtester.instruments import Contract, Equity, Option
from backtester.instruments.exotics import DigitalOption
from backtester.market.inputs import Flat, Rate
from backtester.simulation.paths import PathMaker
from backtester.validation import type_name

_RUN = "data instruments currency cash positions history_bars marks unhedged closures"
_CONTRACT = "symbol currency multiplier lot fractional tick calendar"
_OPTION = f"{_CONTRACT} underlying right strike expiry"
_KNOWN_TERMS = {
    Equity: _CONTRACT,
    Option: f"{_OPTION} settlement",
    DigitalOption: f"{_OPTION} payout pays",
}


def obstacle(maker: PathMaker, strategy: Strategy) -> str | None:
    """The first thing that only the engine reproduces, or None."""
    return next(_obstacles(maker, strategy), None)


def hedges_of(strategy: Any) -> list[str]:
    """The symbols that a strategy within scope trades."""
    if type(strategy) is Strategy:
        return []
    return [strategy.hedge] if hasattr(strategy, "hedge") else list(strategy.hedges)


def _obstacles(maker: PathMaker, strategy: Strategy) -> Iterator[str]:
    settings = maker.settings
    yield from _of_strategy(strategy)
    yield from _beyond(settings, f"{_RUN} market execution financing", "the setting")
    yield from _beyond(settings.market, "rate volatility dividend_yield correlation", "market")
    financing = "lending_spread borrowing_spread borrow_fee accrue_yield"
    yield from _beyond(settings.financing, financing, "financing's")
    if settings.cash_by_currency.keys() - {settings.currency}:
        yield "cash in another currency"
    for name, model in (*settings.market.rate.items(), *settings.market.dividend_yield.items()):
        if type(model) is not Rate or model.series:
            yield f"a rate or yield of {name} that is not constant"
    for source in (*settings.market.volatility.values(), getattr(strategy, "volatility", None)):
        if source is not None and type(source) is not Flat:
            yield f"a volatility of type {_kind(source)}"
    hedges, calendars = hedges_of(strategy), set()
    for symbol in (*settings.positions, *hedges):
        contract = maker.catalog.contracts.get(symbol)
        if contract is None:
            yield f"the symbol {symbol}"
        else:
            yield from _of_contract(maker, contract, traded=symbol in hedges)
            calendars.add(contract.calendar)
    if len(calendars) > 1:
        yield "several calendars"
    yield from _of_hedges(maker, strategy, [maker.catalog.contracts[each] for each in hedges])


def _of_strategy(strategy: Any) -> Iterator[str]:
    from backtester.strategies import DeltaHedge, GreekHedge  # type: ignore[import-not-found]

    if type(strategy) is DeltaHedge:
        yield from _beyond(strategy, "hedge rule volatility roll", "the strategy's")
    elif type(strategy) is GreekHedge:
        keys = "greeks hedges tolerance to_edge max_position cost_weight max_leverage"
        yield from _beyond(strategy, f"{keys} rule volatility roll", "the strategy's")
        if not all(isinstance(each, str) for each in strategy.hedges):
            yield "a hedge option that is picked along the way"
    elif type(strategy) is not Strategy:
        yield f"the strategy {type(strategy).__name__}"


def _of_hedges(maker: PathMaker, strategy: Strategy, hedges: list[Contract]) -> Iterator[str]:
    if len({each.underlying_symbol for each in hedges}) > 1:
        yield "hedges on several underlyings"
    if hasattr(strategy, "hedge") and not isinstance(hedges[0], Equity):
        yield "a delta hedge in something other than a share"


def _of_contract(maker: PathMaker, contract: Any, *, traded: bool) -> Iterator[str]:
    symbol, underlying = contract.symbol, contract.underlying_symbol
    if type(contract) not in _KNOWN_TERMS:
        yield f"{symbol}, of type {_kind(contract)}"
    yield from _beyond(contract, _KNOWN_TERMS[type(contract)], f"{symbol}'s")
    if contract.currency != maker.settings.currency:
        yield f"{symbol}, in another currency"
    if underlying not in maker.simulation.symbols or (
        symbol != underlying and symbol in maker.symbols
    ):
        yield f"{symbol}, whose price does not follow from its underlying's path"
    if type(maker.catalog.contracts.get(underlying)) not in (Equity, type(None)):
        yield f"{symbol}, which is not on a share"
    if not isinstance(contract, Equity):
        expiry = to_instant(contract.expiry)
        if expiry <= maker.instants[-1] and expiry not in maker.instants[1:]:
            yield f"{symbol}, which does not expire on a step"
    if traded:
        costs = maker.settings.execution.costs_of(symbol, contract.chain_symbol)
        keys = "commission spread slippage purchase_tax fill by_symbol"
        yield from _beyond(costs, keys, "execution's")
        fee = costs.commission
        if contract.fractional and fee and (fee.per_order or fee.minimum):
            # Rounding alone would decide whether a trade of next to nothing pays the fee.
            yield f"a fee per order on {symbol}, which has no lots"


def _kind(settings: object) -> str:
    kind: type = type(settings)
    return type_name(kind)


def _beyond(settings: Any, known: str, owner: str) -> Iterator[str]:
    """The fields outside `known` that are not at their defaults."""
    for each in dataclasses.fields(settings):
        if each.name not in known.split():
            factory = each.default_factory
            default = each.default if factory is dataclasses.MISSING else factory()
            if getattr(settings, each.name) != default:
                yield f"{owner} {each.name}"
