from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from backtester import (
    Bar,
    Dividend,
    Equity,
    Event,
    Fill,
    Future,
    InputError,
    MissingDataError,
    Strategy,
    StrategyError,
    run,
)
from tests.building import Script, bars, day, play, trades


@dataclass(frozen=True)
class News(Event):
    text: str


class Diary(Strategy):
    def __init__(self):
        self.lines = []

    def note(self, context, what):
        if context.now == day(1):
            self.lines.append(what)

    def on_start(self, context):
        context.order("XYZ", 1)
        context.set_timer("b", at=day(1))
        context.set_timer("a", at=day(1))

    def on_fill(self, context, fill):
        self.note(context, f"fill {fill.price:g}")

    def on_bar(self, context, bar):
        self.note(context, f"bar {bar.symbol}, XYZ at {context.price('XYZ'):g}")

    def on_data(self, context):
        self.note(context, "data")

    def on_timer(self, context, timer):
        self.note(context, f"timer {timer.name}")

    def on_event(self, context, event):
        self.note(context, type(event).__name__)

    def on_expiry(self, context, expiry):
        self.note(context, f"expiry, holding {context.positions}")


def test_the_order_within_an_instant():
    diary = Diary()
    data = bars(close=[10, 11]), [News(day(1), "hello")], bars("F", settle=[5, 6])
    instruments = [Equity("XYZ"), Future("F", expiry=day(1))]
    play(diary, *data, instruments=instruments, positions={"F": 1}, market={"rate": {"USD": 0}})
    assert diary.lines == [
        "fill 11",
        "OrderClosed",
        "News",
        "bar F, XYZ at 11",
        "bar XYZ, XYZ at 11",
        "data",
        "timer a",
        "timer b",
        "Settlement",
        "Fill",
        "expiry, holding {'XYZ': 1.0}",
    ]


def test_subscribers_hear_built_in_and_own_events():
    news, fills, seen = [], [], []
    steps = {0: lambda c: [c.order("XYZ", 1), c.publish(News(c.now, "sent"))]}
    subscribers = {News: news.append, Fill: fills.append, Bar: seen.append}
    play(steps, bars(close=[10, 11]), [News(day(0.5), "read")], subscribers=subscribers)
    assert news == [News(day(0), "sent"), News(day(0.5), "read")]
    assert [fill.price for fill in fills] == [11]
    assert [bar.close for bar in seen] == [10, 11]


def test_pitfall_35_closes_follow_their_own_exchange_clock():
    days = [date(2024, 3, 8), date(2024, 3, 11)]
    script = Script(dict.fromkeys(range(4), lambda c: (c.now, c.history("NY", 5).tolist())))
    instruments = [Equity("NY", calendar="XNYS"), Equity("JSE", calendar="XJSE")]
    play(
        script,
        bars("NY", [1, 2], times=days),
        bars("JSE", [7, 8], times=days),
        instruments=instruments,
    )
    assert list(script.answers.values()) == [
        (datetime(2024, 3, 8, 15, tzinfo=UTC), []),
        (datetime(2024, 3, 8, 21, tzinfo=UTC), [1]),
        (datetime(2024, 3, 11, 15, tzinfo=UTC), [1]),
        (datetime(2024, 3, 11, 20, tzinfo=UTC), [1, 2]),
    ]


def test_a_daily_timer_keeps_its_local_time_and_adds_no_marks():
    class Daily(Strategy):
        def on_start(self, context):
            self.hours = []
            first = datetime(2024, 3, 9, 9, tzinfo=ZoneInfo("America/New_York"))
            context.set_timer("open", at=first, every=timedelta(days=1))

        def on_timer(self, context, timer):
            self.hours.append(timer.time.hour)
            if len(self.hours) == 3:
                context.cancel_timer("open")

    daily = Daily()
    result = play(daily, bars(close=[1, 1], times=[date(2024, 3, 8), date(2024, 3, 15)]))
    assert daily.hours == [14, 13, 13]
    assert len(result.equity) == 2


def test_marks_are_the_first_instant_and_the_last_of_each_day():
    times = [day(0) + timedelta(hours=hours) for hours in (0, 1, 2, 4, 5)]
    data = bars(close=[1, 2, 3, 4, 5], times=times)
    assert play({}, data).equity.time.tolist() == [times[0], times[2], times[4]]
    assert play({}, data, marks="every_instant").equity.time.tolist() == times


@pytest.mark.parametrize("beginning", [{"start": date(2024, 1, 10)}, {"warm_up_bars": 2}])
def test_data_before_the_start_only_fills_the_history(beginning):
    script = Script(
        {0: lambda c: (c.now, c.history("XYZ", 9).tolist(), c.history("XYZ", 2, "open"))}
    )
    result = play(
        script,
        bars(close=[1, 2, 3, 4, 5]),
        positions={"XYZ": 1},
        end=date(2024, 1, 11),
        **beginning,
    )
    now, closes, opens = script.answers[0]
    assert (now, closes) == (day(2), [1, 2, 3])
    assert np.isnan(opens).all()
    assert result.equity.equity.tolist() == [0, 1]


def test_opening_positions_wait_for_their_price_only_within_the_first_day():
    early = bars("A", [1, 1], times=[day(0).replace(hour=15), day(1).replace(hour=15)])
    book = dict(instruments=[Equity("A"), Equity("XYZ")], positions={"XYZ": 1})
    assert trades(play({}, early, bars(close=[5, 6]), **book), "time", "price") == [(day(0), 5)]
    with pytest.raises(MissingDataError, match="XYZ has no price on 2024-01-08"):
        play({}, early, bars(close=[6], days=[1]), **book)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda c: c.history("XYZ", 1001), "raise history_bars"),
        (lambda c: c.history("XYZ", 5, "closing"), "Did you mean 'close'"),
        (lambda c: c.price("XZY"), "Did you mean 'XYZ'"),
        (lambda c: c.set_timer("late", at=day(0)), "not later than now"),
        (lambda c: c.publish(News(day(3), "early")), "context.now"),
        (lambda c: c.record("../out", value=1), "lower-case letters"),
        (lambda c: [c.record("t", value=1), c.record("t", value="one")], "does not fit"),
    ],
)
def test_misuse_of_the_context_is_named(step, message):
    with pytest.raises(InputError, match=message):
        play({0: step}, bars(close=[1, 2]))


@pytest.mark.parametrize("failing_close", [1, 2])
def test_an_exception_in_a_strategy_keeps_its_cause_and_gains_the_time(failing_close):
    class Broken(Strategy):
        def on_bar(self, context, bar):
            return 1 / (bar.close - failing_close)

    with pytest.raises(
        StrategyError, match=f"Broken at 2024-01-0{7 + failing_close} 21:00"
    ) as caught:
        run(Broken(), data=[bars(close=[1, 2])], instruments=[Equity("XYZ")])
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_records_become_tables():
    steps = {
        0: lambda c: c.record("signal", level=1, side="up"),
        1: lambda c: c.record("signal", level=2.5),
    }
    table = play(steps, bars(close=[1, 2])).records["signal"]
    assert table.level.tolist() == [1, 2.5]
    assert table.side.isna().tolist() == [False, True]


def test_two_engines_run_side_by_side():
    def inner(context):
        return play({0: lambda c: c.order("XYZ", 2)}, bars(close=[1, 2, 5])).pnl

    script = Script({0: lambda c: c.order("XYZ", 1), 1: inner})
    assert play(script, bars(close=[10, 20, 21])).pnl == 1
    assert script.answers[1] == 6


def test_rates_and_dividends_that_outlast_the_prices_do_not_lengthen_the_run():
    late = bars("RATE", [0.01] * 5), [Dividend(day(3), "XYZ", 1.0, day(3))]
    book = dict(
        positions={"XYZ": 1}, market={"rate": {"USD": {"series": "RATE", "unit": "decimal"}}}
    )
    assert play({}, bars(close=[5, 6]), *late, **book).equity.time.tolist() == [day(0), day(1)]
    assert len(play({}, bars(close=[5, 6]), *late, end=day(4), **book).equity) == 5


def test_an_opening_position_that_has_already_expired_is_refused():
    with pytest.raises(InputError, match="F ended at 2024-01-07"):
        play({}, bars("F", [1]), instruments=[Future("F", expiry=day(-1))], positions={"F": 1})
