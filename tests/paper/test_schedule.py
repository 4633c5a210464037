"""When cycles come due, and the real scheduler."""

import signal
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime
from pathlib import Path
from shutil import copy

import pytest

from backtester import InputError
from backtester.dates import Calendars, to_datetime, to_instant
from backtester.paper import PaperRun, service
from backtester.paper.schedule import Schedule
from backtester.paper.settings import Paper

EXAMPLES = Path(__file__).parents[2] / "examples"
NEW_YORK = "America/New_York"


def schedule(**keys):
    return Schedule(Paper(name="test", **keys), Calendars())


def due(start, count, **keys):
    """In UTC."""
    found, instant, each = [], to_instant(datetime.fromisoformat(start)), schedule(**keys)
    for _ in range(count):
        instant = each.next_after(instant)
        found.append(f"{to_datetime(instant):%a %d %H:%M}")
    return ", ".join(found)


@pytest.mark.parametrize("days", ["mon-fri", "1-5", "1,2,3,4,5"])
def test_pitfall_38_weekdays_include_monday_and_not_saturday(days):
    assert due("2024-01-11 17:00", 3, cron=f"0 16 * * {days}") == (
        "Fri 12 16:00, Mon 15 16:00, Tue 16 16:00"
    )


def test_sunday_and_either_day_are_as_in_cron():
    assert (
        due("2024-01-08", 1, cron="0 0 * * 0")
        == due("2024-01-08", 1, cron="0 0 * * 7")
        == "Sun 14 00:00"
    )
    assert due("2024-01-08", 2, cron="0 0 10 * sun") == "Wed 10 00:00, Sun 14 00:00"


@pytest.mark.parametrize(
    ("start", "cron", "expected"),
    [
        ("2024-03-09", "0 16 * * *", "Sat 09 21:00, Sun 10 20:00, Mon 11 20:00"),
        ("2024-03-09", "30 2 * * *", "Sat 09 07:30, Sun 10 07:30, Mon 11 06:30"),
        ("2024-03-10 06:00", "*/30 * * * *", "Sun 10 06:30, Sun 10 07:00, Sun 10 07:30"),
        ("2024-11-02", "0 16 * * *", "Sat 02 20:00, Sun 03 21:00, Mon 04 21:00"),
        ("2024-11-02", "30 1 * * *", "Sat 02 05:30, Sun 03 05:30, Mon 04 06:30"),
        ("2024-11-03 05:00", "*/30 * * * *", "Sun 03 05:30, Sun 03 06:00, Sun 03 06:30"),
    ],
)
def test_both_daylight_saving_changes(start, cron, expected):
    assert due(start, 3, cron=cron, time_zone=NEW_YORK) == expected


def test_an_exchange_s_holidays_hours_and_early_closes():
    daily = dict(cron="5 16 * * *", time_zone=NEW_YORK, calendar="XNYS")
    assert due("2024-01-12", 2, **daily) == "Fri 12 21:05, Tue 16 21:05"
    hourly = dict(every_seconds=3600, calendar="XNYS", market_hours=True)
    assert due("2024-07-03 15:30", 4, **hourly) == (
        "Wed 03 16:00, Wed 03 17:00, Wed 03 18:00, Fri 05 14:00"
    )


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (dict(cron="0 16 * *"), "five fields"),
        (dict(cron="0 25 * * *"), "25"),
        (dict(cron="0 1 * * funday"), "not a weekday"),
        (dict(cron="0 1 * * *", every_seconds=1), "not both"),
        (dict(time_zone="America/New_Yrok"), "Did you mean 'America/New_York'"),
        (dict(market_hours=True), "needs a `calendar`"),
    ],
)
def test_bad_schedules(keys, said):
    with pytest.raises(InputError, match=said):
        schedule(**keys)


def test_pitfall_38_a_cycle_five_seconds_late_still_runs():
    class Once:
        """Due when the scheduler starts, less five seconds."""

        def __init__(self):
            self.times = [to_instant(datetime.now(UTC)) - 5_000_000]

        def next_after(self, instant):
            return self.times.pop() if self.times else None

    stop, ran = threading.Event(), []
    deadline = threading.Timer(20, stop.set)
    deadline.start()
    service.serve(Once(), lambda: (ran.append(1), stop.set()), stop, at_once=False)
    deadline.cancel()
    assert ran == [1]


def example(folder, every_seconds):
    (folder / "examples").mkdir()
    copy(EXAMPLES / "paper_feed.py", folder / "examples")
    file = folder / "examples" / "paper_hedge.toml"
    text = (EXAMPLES / file.name).read_text()
    file.write_text(text.replace("every_seconds = 2", f"every_seconds = {every_seconds}"))
    return file


def wait_for_cycles(run, count):
    deadline = time.monotonic() + 120
    while (status := run.status()).cycles < count:
        assert time.monotonic() < deadline, status.problems
        time.sleep(0.1)
    return status


def test_the_real_scheduler_hedges_the_example_and_it_is_exported_meanwhile(tmp_path):
    run, stop = PaperRun(example(tmp_path, 0.3)), threading.Event()
    thread = threading.Thread(target=run.start, kwargs={"stop": stop})
    thread.start()
    try:
        status = wait_for_cycles(run, 3)
        assert abs(status.greeks[0]["delta"]) <= 15
        assert "XYZ" in run.export(tmp_path / "result").fills.symbol.tolist()
        with pytest.raises(InputError, match="already has a writer"):
            run.step()
    finally:
        stop.set()
        thread.join()
    assert run.step().healthy


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_service_cleanly(number, tmp_path):
    file = example(tmp_path, 0.2)
    command = [sys.executable, "-m", "backtester", "paper", "start", file]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as started:
        try:
            wait_for_cycles(PaperRun(file), 2)
            started.send_signal(number)
            said, complaints = started.communicate(timeout=60)
        finally:
            started.kill()
    assert (started.returncode, complaints) == (0, "")
    assert said.endswith("paper_hedge has stopped\n")


@pytest.mark.parametrize("name", ["target", "TARGET"])
def test_a_financial_centre_s_holidays(name):
    assert due("2024-03-28", 2, cron="0 16 * * *", calendar=name) == "Thu 28 16:00, Tue 02 16:00"
