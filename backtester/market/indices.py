"""The levels of indices that are built from their members."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from backtester.dates import Instant, format_instant, to_instant
from backtester.errors import InputError, MissingDataError
from backtester.events import Bar
from backtester.instruments.indices import Index, MembershipChange

if TYPE_CHECKING:
    from backtester.market.market import Market


class BuiltIndices:
    """Each index keeps its `shares`, its `divisor` and its `changes_made` in `market.state`."""

    def __init__(self, market: "Market") -> None:
        self._market = market
        contracts = market.catalog.contracts.values()
        self.indices = {
            each.symbol: each for each in contracts if isinstance(each, Index) and each.members
        }
        for symbol, index in self.indices.items():
            self._check_currencies(index)
            market.state(symbol).update(
                shares=dict(index.members), divisor=index.divisor, changes_made=0
            )

    def shares_per_point(self, symbol: str) -> dict[str, float]:
        """The shares of each member that are together worth the index level."""
        state = self._market.state(symbol)
        if state["divisor"] is None:
            raise MissingDataError(
                f"{symbol} has no level yet at {format_instant(self._market.now)}"
            )
        return {member: count / state["divisor"] for member, count in state["shares"].items()}

    def change_members(self) -> None:
        """Make the changes due by now, at the prices from before this instant."""
        for symbol, index in self.indices.items():
            state = self._market.state(symbol)
            changes = sorted(index.changes, key=lambda change: self._start(index, change))
            for change in changes[state["changes_made"] :]:
                if self._start(index, change) > self._market.now:
                    break
                for member in change.remove:
                    if member not in state["shares"]:
                        raise InputError(
                            f"{member} cannot leave {symbol} on {change.time}: it is no member"
                        )
                kept = {
                    key: count for key, count in state["shares"].items() if key not in change.remove
                }
                self._rebase(symbol, {**kept, **change.add})
                state["changes_made"] += 1

    def split(self, member: str, ratio: float) -> None:
        """Call before the member's past prices are rescaled."""
        for symbol, index in self.indices.items():
            state = self._market.state(symbol)
            if member not in state["shares"]:
                continue
            if index.weighting == "capitalisation":
                state["shares"][member] *= ratio
            else:
                shares = state["shares"]
                self._rebase(symbol, {**shares, member: 1 / ratio})
                state["shares"] = shares

    def with_levels(self, bars: Sequence[Bar]) -> Sequence[Bar]:
        """This instant's bars, with one for each index that a member's bar has moved."""
        market, levels = self._market, []
        for symbol, index in self.indices.items():
            state = market.state(symbol)
            members = [market.last_priced(member) for member in state["shares"]]
            known = [bar for bar in members if bar is not None]
            fresh = [bar for bar in known if bar.instant == market.now]
            if len(known) < len(members) or not fresh:
                continue
            value = self._value(state["shares"])
            divisor = state["divisor"] = state["divisor"] or value / (index.base_level or 1.0)
            opens = [
                state["shares"][bar.symbol] * bar.open for bar in fresh if bar.open is not None
            ]
            opening = sum(opens) / divisor if len(opens) == len(members) else None
            levels.append(Bar(market.now, symbol, open=opening, close=value / divisor))
            market.bars[symbol].append(levels[-1])
            self._notice_stale_members(symbol, known)
        return sorted([*bars, *levels], key=lambda bar: bar.symbol) if levels else bars

    def _check_currencies(self, index: Index) -> None:
        """Members' prices are added up as they stand."""
        contracts = self._market.catalog.contracts
        names = *index.members, *(name for change in index.changes for name in change.add)
        found = {contracts[name].currency: name for name in names if name in contracts}
        if len(found) > 1:
            listed = " and ".join(f"{name} is in {code}" for code, name in found.items())
            raise InputError(f"the members of {index.symbol} need one currency, but {listed}")

    def _notice_stale_members(self, symbol: str, members: list[Bar]) -> None:
        calendar = self._market.catalog.calendars[self.indices[symbol].calendar]
        today = calendar.day_of(self._market.now)
        for bar in members:
            if bar.instant != self._market.now and calendar.day_of(bar.instant) < today:
                message = (
                    f"{symbol} uses the price of {bar.symbol} from {format_instant(bar.instant)}"
                )
                self._market.notify("stale_price", bar.symbol, message)

    def _rebase(self, symbol: str, shares: dict[str, float]) -> None:
        state = self._market.state(symbol)
        if self._market.latest(symbol) is not None:
            state["divisor"] *= self._value(shares) / self._value(state["shares"])
        elif state["divisor"] is not None:
            raise InputError(
                f"{symbol} changes at {format_instant(self._market.now)}, before it has a "
                "level, so "
                "its divisor cannot be carried: give the members and divisor of the "
                "data's first day"
            )
        state["shares"] = shares

    def _value(self, shares: dict[str, float]) -> float:
        return sum(count * self._market.price(member) for member, count in shares.items())

    def _start(self, index: Index, change: MembershipChange) -> Instant:
        if isinstance(change.time, datetime):
            return to_instant(change.time)
        return self._market.catalog.calendars[index.calendar].open(change.time)
