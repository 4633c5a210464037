"""History fed cycle by cycle, restarting from the database each time, gives the backtest's tables.

BACKTESTER_PAPER_CYCLES sets how many of an example's instants get a cycle to themselves.
"""

import os
import random
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from backtester import run_file
from backtester.dates import to_datetime, to_instant
from backtester.engine.run import new_catalog
from backtester.feeds import Replay
from backtester.paper import PaperRun
from backtester.runfile import RunFile
from tests.building import check_books, copy_examples, day
from tests.paper.desks import SHORT_CALL, Desk, check_same, rows

ROOT = Path(__file__).parents[2]
CYCLES = int(os.environ.get("BACKTESTER_PAPER_CYCLES", 8))
EXAMPLES = [
    path.name
    for path in sorted(ROOT.glob("examples/*.toml"))
    if not {"simulation", "sweep", "paper"} & tomllib.loads(path.read_text("utf-8")).keys()
]


def step_here(file, now):
    PaperRun(file).step(now)


def step_in_a_new_interpreter(file, now):
    command = [sys.executable, "-m", "backtester", "paper", "step", file, "--now", str(now)]
    subprocess.run(command, check=True, env={**os.environ, "PYTHONHASHSEED": "random"})


def check(file, cycles, restarts, step=step_here):
    """A cycle for each of the first instants, then the rest replayed between random restarts."""
    with file.open("a") as text:
        text.write("\n[paper]\n")
    backtest, settings = run_file(file), RunFile.read(file).settings()
    first, last = map(to_instant, backtest.equity.time.iloc[[0, -1]])
    replay = Replay(settings.data, new_catalog(settings))
    times = [to_datetime(each[0]) for each in replay if first <= each[0] <= last]
    for now in times[:cycles]:
        step(file, now)
    with file.open("a") as text:
        text.write('catch_up = "replay"\n')
    rest = times[cycles:]
    for now in sorted({*random.Random(0).sample(rest, min(restarts, len(rest))), *rest[-1:]}):
        step(file, now)
    check_same(PaperRun(file).export(file.with_name("out")), backtest)
    assert len(backtest.fills)


def copied(name, folder):
    copy_examples(folder)
    return folder / "examples" / name


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path):
    check(copied(name, tmp_path), CYCLES, restarts=8)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_goes_on_after_months_down(name, tmp_path):
    """Rolls, expiries and timers are missed, and the books must still add up."""
    file = copied(name, tmp_path)
    with file.open("a") as text:
        text.write("\n[paper]\n")
    settings = RunFile.read(file).settings()
    replay = Replay(settings.data, new_catalog(settings))
    times = [
        to_datetime(instant)
        for instant, bars, _ in replay
        if bars and settings.start_instant <= instant <= settings.end_instant
    ][settings.warm_up_bars :]
    third = len(times) // 3
    for now in (*times[:2], *times[third:][:2], *times[2 * third :][:2]):
        status = PaperRun(file).step(now)
    assert status.last_data == now
    check_books(PaperRun(file).export(file.with_name("out")))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["delta_hedge.toml", "futures_roll.toml"])
def test_with_a_new_interpreter_for_each_cycle(name, tmp_path):
    check(copied(name, tmp_path), 2, restarts=1, step=step_in_a_new_interpreter)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["textbook-hedge", "wti-negative"])
def test_reference_run(name, shared, tmp_path):
    shutil.copytree(shared / "runs" / name, tmp_path / name, copy_function=shutil.copyfile)
    (tmp_path / name).chmod(0o755)
    check(tmp_path / name / "run.toml", CYCLES, restarts=8)


@pytest.mark.parametrize("fill", ["next", "close"])
def test_a_file_that_grows(fill, tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, fill=fill, run="unhedged = true")
    for number, price in enumerate([100, 102, 9900, 99, 103, 101]):
        desk.append(rows([price], first=number))
        desk.run.step(day(number))
    desk.check_is_as_backtest()
    assert len(desk.orders()) >= 4
    assert desk.notices("spike") == [f"9900 after 102 is held back as a spike ({desk.data})"]


def test_replaying_to_catch_up_is_the_backtest(tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, rows([100, 102, 99, 103, 101]), paper='catch_up = "replay"')
    desk.step(2, 9)
    desk.check_is_as_backtest()
