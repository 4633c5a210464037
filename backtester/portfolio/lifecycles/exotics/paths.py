"""Booking a contract's path: its fixings, its extremes and its touches."""

from itertools import takewhile
from typing import Any

from backtester.dates import (
    MICROSECONDS_PER_DAY,
    MICROSECONDS_PER_YEAR,
    Instant,
    format_instant,
    to_instant,
)
from backtester.errors import InputError, MissingDataError
from backtester.instruments.exotics import ChooserOption
from backtester.instruments.exotics.base import Monitored, PathDependent
from backtester.instruments.exotics.schedules import fixing_times
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.pricing.pricers.exotics.claims import Path
from backtester.pricing.pricers.exotics.outlook import assets_of
from backtester.pricing.pricers.exotics.standing import unseen_prices
from backtester.pricing.pricers.exotics.table import claim_for

State = dict[str, Any]


def path_state(contract: PathDependent, market: Market) -> State:
    """The contract's state, which starts from its terms when it is first asked for."""
    state = market.state(contract.symbol)
    if "times" not in state:
        state.update(_first_state(contract, market))
    return state


def _first_state(contract: PathDependent, market: Market) -> State:
    calendar, now = market.catalog.calendars[contract.calendar], market.now
    start = now if contract.start is None else calendar.instant(contract.start)
    state: State = {"start": start, "times": [], "summarised": 0, "fixings": [], "seen": now}
    if now > to_instant(calendar.day_of(contract.expiry)):
        return {**state, "ended": now}
    times = state["times"] = fixing_times(contract, calendar, start)
    due, given = sum(time <= now for time in times), len(contract.past_fixings)
    if given > due:
        raise InputError(
            f"{contract.symbol} has {given} past_fixings, but only {due} of its fixings are due "
            f"by {format_instant(now)}: check its start and its dates"
        )
    state["fixings"] = list(contract.past_fixings)
    if contract.summarises_past:
        # Returns go on from the latest fixing, so that one is never part of the summary.
        state["summarised"] = max(due - max(given, contract.fixes_at_start), 0)
        if due <= contract.fixes_at_start and not isinstance(contract, Monitored):
            raise InputError(
                f"the terms of {contract.symbol} sum up a past, but it has none by "
                f"{format_instant(now)}: check its start and its dates"
            )
    if isinstance(contract, ChooserOption) and contract.chosen:
        state["decision"] = 1.0 if contract.chosen == "call" else -1.0
    if isinstance(contract, Monitored):
        _start_extremes(contract, state, market)
    return state


def _start_extremes(contract: Monitored, state: State, market: Market) -> None:
    symbol, start = contract.underlying, state["start"]
    known = [getattr(contract, f"{name}_so_far") for name in contract.extremes_used]
    if any(known):
        _check_extremes(contract, state, market)
    _widen(state, [price for price in known if price is not None] + state["fixings"])
    state["seen"] = max(start, market.now)
    if contract.monitoring != "continuous" or start >= market.now or contract.summarises_past:
        return
    earlier = [
        bar.price for bar in market.bars.get(symbol, ()) if bar.instant <= start and bar.price
    ]
    if not earlier:
        names = " and ".join(f"{name}_so_far" for name in contract.extremes_used)
        raise MissingDataError(
            f"{contract.symbol} has been monitored since {format_instant(start)}, and the bars of "
            f"{symbol} do not go back so far. Give {names}."
        )
    state["seen"] = start
    _widen(state, earlier[-1:])


def _check_extremes(contract: Monitored, state: State, market: Market) -> None:
    calendar, first = market.catalog.calendars[contract.calendar], state["start"]
    if contract.start is not None and calendar.day_of(first) > calendar.day_of(market.now):
        raise InputError(
            f"the terms of {contract.symbol} give an extreme so far, but its start, "
            f"{format_instant(first)}, is still to come"
        )


def _notice_unseen_ranges(contract: Monitored, market: Market) -> None:
    """Daily closes alone miss touches that the contract's value counts on."""
    symbol = contract.underlying
    bars = market.bars[symbol]
    if contract.monitoring != "continuous" or len(bars) < 2:
        return
    sides = {"lowest": bars[-1].low, "highest": bars[-1].high}
    unseen = any(sides[name] is None for name in contract.extremes_used)
    if unseen and bars[-1].instant - bars[-2].instant > MICROSECONDS_PER_DAY / 2:
        message = (
            f"{contract.symbol} is valued as monitored continuously, but bars of {symbol} have no "
            'high and low, so extremes between them are missed: give those, or monitoring = "daily"'
        )
        market.notify("no_high_and_low", contract.symbol, message)


def awaited_fixing(state: State) -> Instant | None:
    """The first fixing that is not yet booked."""
    times, done = state["times"], state["summarised"] + len(state["fixings"])
    return times[done] if done < len(times) else None


def observe_path(contract: PathDependent, book: Book) -> None:
    market = book.market
    state = path_state(contract, market)
    while (
        "ended" not in state and (time := awaited_fixing(state)) is not None and time <= market.now
    ):
        price = _fixing(contract, time, state, market)
        if price is None:
            break
        state["fixings"].append(price)
        book.record_fixing(contract.symbol, "fixing", price)
        if isinstance(contract, ChooserOption):
            _choose(contract, state, book)
        elif isinstance(contract, Monitored):
            _take_in(contract, [price], state, book)
    if "ended" in state or not isinstance(contract, Monitored):
        return
    prices = []
    if market.last_priced(contract.underlying):
        prices = unseen_prices(contract, state, market)
        if market.now > state["seen"]:
            _notice_unseen_ranges(contract, market)
        state["seen"] = max(state["seen"], market.now)
    _take_in(contract, prices, state, book)


def _fixing(contract: PathDependent, time: Instant, state: State, market: Market) -> float | None:
    """That day's last price up to the fixing, or else its first one after. None while awaited."""
    calendar, symbol = market.catalog.calendars[contract.calendar], contract.underlying
    day = calendar.day_of(time - 1)
    opening, deadline = calendar.shift(day, 0), max(time, to_instant(day))
    done = state["summarised"] + len(state["fixings"])
    # One price never serves two fixings.
    previous = state["times"][done - 1] if done else -1
    recent = takewhile(
        lambda bar: bar.instant > previous and calendar.day_of(bar.instant) >= opening,
        reversed(market.bars.get(symbol, ())),
    )
    bars = [bar for bar in recent if bar.price is not None and bar.instant <= deadline]
    if bars:
        bar = next((each for each in bars if each.instant <= time), bars[-1])
        if bar.instant != time:
            message = (
                f"{contract.symbol} fixes on prices of {symbol} from other times of day, and until "
                "then its greeks take that fixing as open: give its dates the bars' times"
            )
            market.notify("fixing_price", contract.symbol, message)
        if (bar.price or 0) <= 0:
            raise InputError(f"{contract.symbol} cannot fix on {symbol} at {bar.price:g}, on {day}")
        return bar.price
    if market.now < deadline:
        return None
    hint = "" if contract.calendar else " If that is a holiday, give the instrument a calendar."
    if not market.bars.get(symbol) or market.bars[symbol][0].instant > time:
        hint = " It is older than the bars kept: give the past in the terms, as past_fixings."
    raise MissingDataError(f"{contract.symbol} cannot fix: {symbol} has no price on {day}.{hint}")


def _choose(contract: ChooserOption, state: State, book: Book) -> None:
    market = book.market
    calendar = market.catalog.calendars[contract.calendar]
    if calendar.day_of(market.now - 1) > calendar.day_of(state["times"][0]):
        raise MissingDataError(f"{contract.symbol} was chosen before the run: give chosen")
    years = max(to_instant(contract.expiry) - market.now, 0) / MICROSECONDS_PER_YEAR
    state["decision"] = claim_for(contract).decide(assets_of(contract, market)[0], years)
    book.record_fixing(contract.symbol, "choice", state["decision"])


def _widen(state: State, prices: list[float]) -> None:
    if prices:
        state["lowest"] = min(*prices, state.get("lowest", prices[0]))
        state["highest"] = max(*prices, state.get("highest", prices[0]))


def _take_in(contract: Monitored, prices: list[float], state: State, book: Book) -> None:
    """Widen the extremes, and publish each level that is newly touched."""
    before = dict(state)
    _widen(state, prices)
    if "lowest" not in state:
        return
    lower, upper = contract.barriers
    for name in () if lower or upper else contract.extremes_used:
        if state[name] != before.get(name):
            book.record_fixing(contract.symbol, name, state[name])
    touched = [level for level in lower if state["lowest"] <= level]
    touched += [level for level in upper if state["highest"] >= level]
    for level in touched:
        if level not in state.setdefault("touched", []):
            state["touched"].append(level)
            path = Path(None, lowest=state["lowest"], highest=state["highest"])
            if claim_for(contract).ended(path):
                state["ended"] = book.market.now
            book.record_fixing(contract.symbol, "touch", level)
