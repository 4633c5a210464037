"""New prices that are too far from the last good one to be believed at once."""

from collections.abc import Mapping

from backtester.dates.business_days import has_calendar
from backtester.engine.engine import Engine
from backtester.events import Bar, Notice, Split
from backtester.feeds.faults import is_spike
from backtester.instruments import FxSpot, Option
from backtester.paper.arrivals import Arrivals
from backtester.paper.irregular import Finding

# A rate typed upside down or with a digit wrong moves further, and a real one seldom does.
_MAX_CURRENCY_MOVE = 0.1


class Jumps:
    """Holds back each such price, until the next one confirms its level.

    Beside `max_move`, this makes the reader's spike check for a feed that gives a price without
    the ones before it. `doubted` holds the prices that await confirmation.
    """

    def __init__(
        self,
        engine: Engine,
        max_move: Mapping[str, float],
        doubted: dict[str, float],
        checks_spikes: bool,
    ) -> None:
        self._market, self._max_move, self._doubted = engine.market, max_move, doubted
        self._checks_spikes = checks_spikes
        self._good: dict[str, Bar] = {}
        self.faults: list[Finding] = []

    def hold_back(self, arrivals: Arrivals) -> None:
        """Puts a notice in the place of each bar that is held."""
        split = {
            each.symbol for step in arrivals.new for each in step[2] if isinstance(each, Split)
        }
        unseen = [item for _, item in arrivals.late if isinstance(item, Bar)]
        unseen += [bar for step in arrivals.new for bar in step[1]]
        notices = {
            bar: notice
            for bar in unseen
            if bar.symbol not in split
            if (notice := self._doubt(bar, is_first=arrivals.first_bars[bar.symbol] is bar))
        }
        if not notices:
            return
        arrivals.late = [
            (instant, notices.get(item, item) if isinstance(item, Bar) else item)
            for instant, item in arrivals.late
        ]
        arrivals.new = [
            (
                instant,
                [bar for bar in bars if bar not in notices],
                [*others, *(notices[bar] for bar in bars if bar in notices)],
            )
            for instant, bars, others in arrivals.new
        ]

    def _doubt(self, bar: Bar, is_first: bool) -> Notice | None:
        symbol, price = bar.symbol, bar.price
        good = self._good.get(symbol) or self._market.last_priced(symbol)
        if not good or not good.price or not price or bar.instant < good.instant:
            return None
        contract, limit = self._market.contract(symbol), self._limit(symbol)
        others = good.price, self._doubted.pop(symbol, good.price)
        is_checked = is_first and contract is not None and not isinstance(contract, Option)
        if self._checks_spikes and is_checked and all(is_spike(price, each) for each in others):
            cause = "as a spike"
        elif limit and all(abs(price - each) > limit * abs(each) for each in others):
            cause = f"as a move beyond its max_move of {limit:g}"
        else:
            self._good[symbol] = bar
            return None
        self._doubted[symbol] = price
        message = f"{price:.10g} after {good.price:.10g} is held back {cause}"
        self.faults.append(("spike", f"{symbol}: {message}"))
        return Notice(bar.time, "spike", symbol, message)

    def _limit(self, symbol: str) -> float | None:
        contract, letters = self._market.contract(symbol), symbol.replace("/", "")
        if limit := self._max_move.get(symbol) or (
            contract and self._max_move.get(contract.chain_symbol)
        ):
            return limit
        is_named = contract is None and has_calendar(letters[:3]) and has_calendar(letters[3:])
        return _MAX_CURRENCY_MOVE if is_named or isinstance(contract, FxSpot) else None
