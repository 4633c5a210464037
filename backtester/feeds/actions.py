"""Dividends and splits."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from backtester.dates import Calendar, Instant, format_instant, to_datetime, to_instant
from backtester.errors import InputError
from backtester.events import Dividend, DividendDeclared, Event, Split
from backtester.feeds.records import Records
from backtester.feeds.roster import Roster
from backtester.feeds.stamping import Stamper, moment_at
from backtester.market.catalog import Catalog


class Action(NamedTuple):
    """An event, the input that it came from, and when it was `announced`."""

    event: Dividend | Split
    origin: int
    announced: Instant | None = None


def read_actions(records: Records, stamper: Stamper, origin: int, name: str) -> Iterator[Action]:
    for field, nothing in (("split", 1), ("dividend", 0)):
        values = records.numbers.get(field, np.empty(0))
        for row in np.flatnonzero(~np.isnan(values) & (values != nothing)).tolist():
            symbol, value = records.labels["symbol"].at(row), float(values[row])
            calendar = stamper.calendar(records, symbol)
            moments = {key: moment_at(times, row) for key, times in records.times.items()}
            start = _opening(calendar, moments["time"] or date.min)
            where = f"{name}: the {field} of {symbol} at {format_instant(start)}"
            if value < 0:
                raise InputError(f"{where} is negative")
            if field == "split":
                yield Action(Split(to_datetime(start), symbol, value), origin)
                continue
            pay_moment = moments.get("pay_date") or to_datetime(start)
            if calendar.day_of(pay_moment) < calendar.day_of(start):
                raise InputError(f"{where} is paid before it goes ex, on {pay_moment}")
            paid = max(start, _opening(calendar, pay_moment))
            announced = moments.get("announced")
            if announced is None and (days := records.source.announced_days) is not None:
                announced = calendar.day_of(moments["time"] or start) - timedelta(days=days)
            dividend = Dividend(to_datetime(start), symbol, value, to_datetime(paid))
            yield Action(dividend, origin, calendar.instant(announced) if announced else None)


def settle_actions(actions: Sequence[Action], roster: Roster) -> list[Event]:
    """The events to replay: each once, and none that the prices already allow for."""
    kept: dict[tuple[Instant, bool, str], Action] = {}
    left_out: Counter[tuple[int, str, str]] = Counter()
    for action in actions:
        event = action.event
        kind = "Split" if isinstance(event, Split) else "Dividend"
        roster.code(event.symbol)
        if kind in roster.adjusted.get(event.symbol, ()):
            left_out[action.origin, kind.lower(), event.symbol] += 1
            continue
        key = (to_instant(event.time), kind == "Dividend", event.symbol)
        if (earlier := kept.setdefault(key, action)) is not action:
            if earlier.event != event:
                raise InputError(_conflict(earlier, action, roster))
            roster.inputs[action.origin].tally("duplicate_rows", 1, "that repeat another")
            kept[key] = earlier if action.announced is None else action
    for (origin, kind, symbol), count in left_out.items():
        reason = f"of {kind}s, since the prices of {symbol} are already adjusted"
        roster.inputs[origin].tally("adjusted", count, reason)
    events: list[Event] = []
    for key in sorted(kept):
        event, _, announced = kept[key]
        events.append(event)
        if isinstance(event, Dividend) and announced is not None and announced < key[0]:
            events.append(DividendDeclared(to_datetime(announced), event))
    return events


def remark_on_actions(actions: Sequence[Action], roster: Roster, catalog: Catalog) -> None:
    """Dividends and splits that may be counted twice, or that belong to nothing in the run."""
    known = {*roster.names, *catalog.contracts}
    strays: defaultdict[int, set[str]] = defaultdict(set)
    for symbol, origin in dict.fromkeys((each.event.symbol, each.origin) for each in actions):
        if known and symbol not in known:
            strays[origin].add(symbol)
        elif (prices := roster.maybe_adjusted.get(symbol)) and symbol not in roster.adjusted:
            prices.remark(
                "caveat",
                "dividends or splits are booked on prices that do not say whether they are "
                "adjusted. If they are, as yfinance's are by default, each counts twice: set "
                '`adjusted` to true, "splits" or false',
            )
    for origin, symbols in strays.items():
        names = ", ".join(sorted(symbols)[:5]) + ", ..." * (len(symbols) > 5)
        roster.inputs[origin].remark(
            "caveat",
            f"the dividends or splits of {names} have no prices and no instrument, and change "
            "nothing: if they are another symbol's, set `symbol` or `symbols`",
        )


def _opening(calendar: Calendar, moment: date | datetime) -> Instant:
    return to_instant(moment) if isinstance(moment, datetime) else calendar.open(moment)


def _conflict(first: Action, second: Action, roster: Roster) -> str:
    def said(action: Action) -> str:
        event, name = action.event, roster.inputs[action.origin].name
        if isinstance(event, Split):
            return f"a split of {event.ratio:g} in {name}"
        return f"a dividend of {event.amount:g} paid on {event.pay_time:%Y-%m-%d} in {name}"

    time = format_instant(to_instant(first.event.time))
    return (
        f"conflicting rows for {first.event.symbol} at {time}: "
        f"{said(first)}, and {said(second)}. If both are due, give their sum in one row."
    )
