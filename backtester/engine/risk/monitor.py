"""The `[risk]` table at work: limits are checked before each mark, and answers recorded with it."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from backtester.dates import MICROSECONDS_PER_DAY, to_instant
from backtester.errors import InputError, MissingDataError
from backtester.events import LimitBreach
from backtester.portfolio.scenarios.book_risk import BookRisk, Outcome
from backtester.portfolio.scenarios.market_history import MarketHistory, remember_surfaces
from backtester.portfolio.scenarios.moves import terms_in
from backtester.portfolio.scenarios.settings import GREEKS, Limit, Risk
from backtester.portfolio.scenarios.shocks import Names
from backtester.portfolio.scenarios.standing import standing_of
from backtester.risk.tails import Tail

if TYPE_CHECKING:
    from backtester.engine.engine import Engine

Answer = TypeVar("Answer")


def book_risk(engine: "Engine") -> BookRisk:
    standing = standing_of(engine.book)
    return BookRisk(standing, MarketHistory(standing, engine.market), _names(engine))


def _names(engine: "Engine") -> Names:
    market = engine.market
    curves = {*market.inputs.rate, *(name[:3] for name in market.inputs.rate)}
    catalog, inputs = market.catalog, market.inputs
    tables = (inputs.rate, inputs.volatility, inputs.dividend_yield)
    indirect = {
        series for table in tables for each in table.values() for series in each.series_used()
    }
    indirect |= {root for root, each in catalog.options.items() if each.underlying_symbol != root}
    direct = {*catalog.contracts, *catalog.futures, *inputs.volatility}
    return Names({*engine.symbols, *direct}, curves, indirect - direct - curves)


def _keywords(question: object) -> dict[str, Any]:
    return {key: value for key, value in vars(question).items() if key != "name"}


class _Answers:
    """Of one book at one instant. None stands for an answer whose history is not there."""

    def __init__(self, engine: "Engine", settings: Risk) -> None:
        self._market, self._settings = engine.market, settings
        self.risk = book_risk(engine)

    @cached_property
    def stresses(self) -> dict[str, Outcome | None]:
        today = self._market.now // MICROSECONDS_PER_DAY
        return {
            each.name: self._asked(each.name, self.risk.stress, each)
            if each.end
            else self.risk.stress(**_keywords(each))
            for each in self._settings.stress
            if each.end is None or to_instant(each.end) // MICROSECONDS_PER_DAY <= today
        }

    @cached_property
    def tails(self) -> dict[str, Tail | None]:
        return {
            each.label: self._asked(each.label, self.risk.value_at_risk, each)
            for each in self._settings.value_at_risk
        }

    def checks(self) -> Iterator[tuple[Limit, str, float | None]]:
        for limit in self._settings.limit:
            values = self._values(limit.measure)
            if limit.subject and limit.measure in GREEKS:
                name = terms_in(self._market, limit.subject).nets_under
                yield limit, name, values.get(name, 0.0)
                continue
            for subject, value in values.items():
                if limit.subject in (None, subject):
                    yield limit, subject, value

    def _values(self, measure: str) -> dict[str, float | None]:
        if measure in GREEKS:
            return {str(name): size for name, size in self.risk.value_greeks()[measure].items()}
        if measure == "stress":
            return {name: each and -each.pnl for name, each in self.stresses.items()}
        return {name: each and getattr(each, measure) for name, each in self.tails.items()}

    def _asked(self, name: str, ask: Callable[..., Answer], question: Any) -> Answer | None:
        try:
            return ask(**_keywords(question))
        except MissingDataError as error:
            # One notice is enough, though the cause names each mark's own time.
            if not any(key[:2] == ("risk_not_measured", name) for key in self._market.noticed):
                message = f"{name} is not measured, nor held to a limit, while {error}"
                self._market.notify("risk_not_measured", name, message)
            return None


class RiskMonitor:
    def __init__(self, engine: "Engine", settings: Risk) -> None:
        self._engine, self._settings = engine, settings
        self._last: tuple[object, _Answers] | None = None
        try:
            self._check_settings()
        except InputError as error:
            raise InputError(f"risk: {error}") from None

    def check_limits(self, settle: Callable[[], None]) -> None:
        """The strategy hears of each breach, and may answer before the book is marked."""
        engine = self._engine
        for limit, subject, value in self._answers().checks() if self._settings.limit else ():
            engine.recorder.add("limits", (limit.measure, subject, value, limit.max_value))
            if value and (abs(value) if limit.measure in GREEKS else value) > limit.max_value:
                engine.bus.publish(
                    LimitBreach(engine.clock.time, limit.measure, subject, value, limit.max_value)
                )
        settle()

    def record(self) -> None:
        engine, settings, answers = self._engine, self._settings, self._answers()
        add = engine.recorder.add
        remember_surfaces(engine.market, engine.settings.history_bars)
        for ladder in settings.ladder:
            for row in answers.risk.ladder(**vars(ladder)).itertuples(index=False, name=None):
                add("ladders", row)
        for name, outcome in answers.stresses.items():
            add("stress", (name, *(outcome or (None, None))))
        for each in settings.value_at_risk:
            tail = answers.tails[each.label] or (None, None)
            add("value_at_risk", (each.label, each.confidence, each.horizon_days, *tail))
        self._last = None

    def _answers(self) -> _Answers:
        """Found again only if the answer to a breach or a margin call has changed the book."""
        engine = self._engine
        held = [(symbol, each.quantity) for symbol, each in engine.book.positions.items()]
        if self._last is None or self._last[0] != (engine.clock.now, held):
            self._last = (engine.clock.now, held), _Answers(engine, self._settings)
        return self._last[1]

    def _check_settings(self) -> None:
        settings, names = self._settings, _names(self._engine)
        for stress in settings.stress:
            names.check(stress)
        for ladder in settings.ladder:
            if ladder.underlying:
                names.check_underlying(ladder.underlying)
        for limit in settings.limit:
            if limit.measure in GREEKS and limit.subject:
                self._check_subject(limit.subject, names)
        for each in settings.value_at_risk:
            if each.changes_needed >= self._engine.settings.history_bars:
                raise InputError(f"{each.label} needs history_bars above {each.changes_needed}")

    def _check_subject(self, subject: str, names: Names) -> None:
        """Greeks that net under another name would be checked here as zero."""
        if subject in names.curves and len(subject) == len("USD"):
            return
        terms = terms_in(self._engine.market, subject)
        is_rate_index = terms.type == "series" and subject.partition("-")[0] in names.curves
        if is_rate_index or terms.valued_as in ("option", "model"):
            raise InputError(f"the limit on {subject} must name its underlying or its currency")
        names.check_underlying(subject)
