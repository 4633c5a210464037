"""An engine's whole state between two instants as JSON, and an engine that goes on from it.

Its size follows the book and `history_bars`, not the run's age. The keys here are a stored
format: they may be added to, and never change their meaning.
"""

import dataclasses
from operator import attrgetter
from typing import Any

from backtester.engine.encoding import (
    check_json,
    contract_from,
    decode,
    encode,
    event_from,
    terms_of,
)
from backtester.engine.engine import Engine
from backtester.events import Bar, Chain, Dividend, Phase
from backtester.execution.orders import Order
from backtester.market.rolls import RollRule

# Each stored key, and the attribute that holds its plain value.
_PLAIN = {
    "now": "clock.now",
    "starting_equity": "starting_equity",
    "period_end": "period_end",
    "last_data": "last_data",
    "last_mark": "last_mark",
    "entries_at_last_mark": "entries_at_last_mark",
    "warm_up_left": "opening.warm_up_left",
    "first_day": "opening.first_day",
    "awaited_price": "opening.missing",
    "strategy": "context.state",
    "paths": "market.states",
    "noticed": "market.noticed",
    "listed_expiries": "market.catalog.listed_expiries",
    "entries": "book.ledger.entries",
    "accrued_since": "accruals.since",
    "accrued": "book.accrued",
    "unpaid_on_swaps": "accruals.unpaid_on_swaps",
    "unpaid_dividends": "actions.unpaid",
    "followed": "lifecycles.followed",
    "watchers": "lifecycles.watchers",
    "lifecycle_alarms": "lifecycles.alarm_set",
    "owed_for_bookings": "book.owed_for_bookings",
    "booked": "bookings.done",
    "orders_placed": "broker.blotter.orders_placed",
    "volume_taken": "broker.filler.volume_taken",
    "marked_equity": "marker.equity",
    "marked_net_assets": "marker.net_assets",
    "marked_exchange_rates": "marker.exchange_rates",
    "marked_exchanges": "marker.exchanged",
    "marked_foreign_values": "marker.foreign_values",
    "stale_since": "marker.stale_since",
    "timers": "timers.repeating",
    "terms_written": "keeper.written",
    "record_columns": "recorder.record_columns",
}
_MARGIN = {"margin_call_day": "margin.called_on_day", "margin_posted": "margin.posted"}


def snapshot(engine: Engine) -> dict[str, Any]:
    """Also sends the engine's pending rows to its store, so that the two belong together."""
    check_json(engine.context.state, "context.state")
    market, book = engine.market, engine.book
    engine.recorder.flush()
    # Greeks are not stored: what they explain so far is, and they are taken afresh on restoring.
    book.attribution.pause()
    book.attribution.resume(book.batches())
    declared, contracts = market.catalog.declared, market.catalog.contracts
    used = {*market.bars, *book.positions, *engine.broker.blotter.symbols()}
    held = engine.dispatcher.held
    state = {key: attrgetter(path)(engine) for key, path in _plain(engine).items()}
    state |= {
        "contracts": [
            terms_of(contract)
            for symbol, contract in contracts.items()
            if declared.get(symbol) is not contract
            and (symbol in used or contract.chain_symbol == symbol)
        ],
        "alarms": [(instant, phase.name, name) for instant, phase, name in engine.clock.alarms],
        "chains": [_fields(chain) for chain in market.chains.values()],
        "declared_dividends": [
            _fields(each) for listed in market.declared_dividends.values() for each in listed
        ],
        "continuous": [
            (series.chain, _rule_fields(series.rule), series.seen, series.symbol, series.points)
            for series in engine.continuous.by_key.values()
        ],
        "balances": book.ledger.balances,
        "positions": [
            (symbol, each.quantity, each.cost) for symbol, each in book.positions.items()
        ],
        "batch_order": [next(iter(batch.positions)) for batch in book.batches()],
        "held_events": None if held is None else [terms_of(event) for event in held],
        "attributed": book.attribution.amounts,
        "orders": [
            {**_fields(order), "contract": order.contract.symbol}
            for order in engine.broker.working.values()
        ],
    }
    bars = {
        symbol: [[bar[0], *bar[2:]] for bar in window] for symbol, window in market.bars.items()
    }
    return {**{key: encode(value) for key, value in state.items()}, "bars": bars}


def restore(engine: Engine, stored: dict[str, Any]) -> None:
    """Put a snapshot into a new engine that has the same strategy and settings."""
    state = {key: decode(value) for key, value in stored.items() if key != "bars"}
    # The data that has just been read may list expiries that the snapshot had not met.
    state["listed_expiries"] = engine.market.catalog.listed_expiries | state["listed_expiries"]
    for key, path in _plain(engine).items():
        owner, _, name = path.rpartition(".")
        if key in state:
            setattr(attrgetter(owner)(engine) if owner else engine, name, state[key])
    for instant, phase, name in state["alarms"]:
        engine.clock.set_alarm(instant, Phase[phase], name)
    _restore_market(engine, state, stored["bars"])
    book, contracts = engine.book, engine.market.catalog.contracts
    for account, amounts in state["balances"].items():
        book.ledger.balances[account].update(amounts)
    for symbol in state["batch_order"]:
        book.batch_of(contracts[symbol])
    for symbol, quantity, cost in state["positions"]:
        book.hold(contracts[symbol], quantity, cost)
    book.attribution.amounts.update(state["attributed"])
    book.attribution.resume(book.batches())
    for order in state["orders"]:
        engine.broker.blotter.keep(Order(**{**order, "contract": contracts[order["contract"]]}))
    engine.dispatcher.inbox.clear()
    if state["held_events"] is not None:
        engine.dispatcher.hush()
        engine.dispatcher.held = [event_from(terms) for terms in state["held_events"]]


def _restore_market(
    engine: Engine, state: dict[str, Any], bars: dict[str, list[list[Any]]]
) -> None:
    market = engine.market
    for terms in state["contracts"]:
        market.catalog.replace(contract_from(terms))
    for symbol, rows in bars.items():
        market.bars[symbol].extend(Bar(row[0], symbol, *row[1:]) for row in rows)
    for fields in state["chains"]:
        market.chains[fields["symbol"]] = Chain(**fields)
    for fields in state["declared_dividends"]:
        market.declared_dividends.setdefault(fields["symbol"], []).append(Dividend(**fields))
    for chain, rule, seen, symbol, points in state["continuous"]:
        series = engine.continuous.get(chain, RollRule(**rule))
        series.seen, series.symbol = seen, symbol
        series.points.extend(points)


def _plain(engine: Engine) -> dict[str, str]:
    return _PLAIN | _MARGIN if engine.margin else _PLAIN


def _fields(value: Any) -> dict[str, Any]:
    return {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}


def _rule_fields(rule: RollRule) -> dict[str, Any]:
    # A strategy can be its own rule, with more fields than these.
    return {each.name: getattr(rule, each.name) for each in dataclasses.fields(RollRule)}
