"""Whatever a run file says, the answer is a result or an `InputError`."""

import copy
import math
import random
import tomllib
from dataclasses import replace
from datetime import UTC, date, datetime, time
from pathlib import Path

import pytest

from backtester import InputError, run_file
from backtester.engine.run import run_settings
from backtester.paper.secrets import Secrets
from backtester.paper.settings import read_paper
from backtester.pricing.processes import GbmProcess
from backtester.runfile import RunFile
from backtester.simulation.settings import Simulation
from backtester.sweep.plan import Plan

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.toml"))
NUMBERS = [0, -1, 0.5, 1e-320, 1e308, -1e308, 2**63 - 1, 10**400, math.nan, math.inf]
NUMBERS += [1e-30, 1e30, -1e30, 10**9]
TEXTS = ["", " ", ".", ":", ".a:b", "math:pi", "a\0b", "x" * 5000, "9999999Y", "0D", "é", "USD"]
TIMES = [date.min, date.max, date(1970, 1, 1), time(12), datetime.max.replace(tzinfo=UTC)]
TIMES += [date(1700, 1, 1), date(2249, 12, 31)]
TIMES += ["0001-01-01T00:00:00+14:00", datetime.fromisoformat("9999-12-31T23:00:00-14:00")]
SHAPES = [True, [], [[]], [1, "a"], [{}], {}, {"type": 1}, {"type": []}, {"self": 1}, {"": ""}]
ODD_VALUES = NUMBERS + TEXTS + TIMES + SHAPES
EXTRA_KEYS = ["self", "cls", "type", "", "start", "end", "calendar", "lot", "tick", "warm_up_bars"]


def places(node):
    """Every (container, key) in a tree of tables and lists."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def mutate(tables, dice):
    """Make one change, and say what it was."""
    holder, key = dice.choice(list(places(tables)))
    alike = {int: NUMBERS, float: NUMBERS, str: TEXTS, date: TIMES}.get(type(holder[key]), SHAPES)
    value = copy.deepcopy(dice.choice(dice.choice([alike, ODD_VALUES])))
    roll = dice.random()
    if roll < 0.1:
        del holder[key]
        return f"without {key}"
    if roll < 0.3 and isinstance(holder, dict):
        key = dice.choice(EXTRA_KEYS)
    holder[key] = value
    return f"{key} = {value!r:.60}"


def load(path, tables):
    file = RunFile(path, tables)
    if "sweep" in tables:
        Plan(file, tables["sweep"])
    if "paper" in tables:
        read_paper(file, Secrets())
    if "simulation" in tables:
        Simulation.from_table(dict(tables["simulation"]))
    return file.strategy(), file.settings(**({} if "data" in tables else {"data": [[]]}))


def faults(action, seed, count, names="*"):
    """What `action` raises, other than `InputError`, on `count` changed examples."""
    dice, found = random.Random(seed), []
    paths = [path for path in EXAMPLES if path.match(f"{names}.toml")]
    originals = {path: tomllib.loads(path.read_text(encoding="utf-8")) for path in paths}
    for _ in range(count):
        path = dice.choice(paths)
        tables = copy.deepcopy(originals[path])
        change = mutate(tables, dice)
        try:
            action(path, tables)
        except InputError:
            pass
        except Exception as error:
            found.append((path.name, change, error))
    return found


def test_a_changed_example_loads_or_is_refused():
    assert faults(load, seed=0, count=1000) == []


def test_a_changed_example_runs_or_is_refused():
    def run_a_few_days(path, tables):
        strategy, settings = load(path, tables)
        run_settings(strategy, replace(settings, end=settings.end or date(2022, 1, 20)))

    assert faults(run_a_few_days, seed=0, count=60, names="delta_hedge") == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[run]\nend = 9999-12-31", "run.end: 9999-12-31 is not in the years"),
        ("[run]\nend = '0001-01-01T00:00:00+14:00'", "is not in the years"),
        ("[run]\ncash = 1e308", "run.cash: a number's size"),
        ("[run]\ncash = " + "9" * 5000, "not valid TOML"),
        ("[strategy.sell]\ndays = 1_000_000_000", "strategy.sell.days: should be at most"),
        ('[[data]]\npath = "a\\u0000"', "data.1.path: has a null"),
        ("[run" + ".a" * 2000 + "]", "nested too deeply"),
        ("[strategy]\ntype = '.a:B'", "is not like 'module:Class'"),
        ("[[data]]\nself = 1", "unknown key 'self'"),
    ],
    ids=range(9),
)
def test_what_no_key_can_use_is_refused_by_name(text, cause, tmp_path):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        run_file(tmp_path / "run.toml")


@pytest.mark.parametrize("volatility", [30, [0.2, 30]])
def test_a_choice_of_forms_reports_only_the_form_given(volatility):
    with pytest.raises(InputError, match=r"^GbmProcess: volatility(\.1)?: should be less[^;]*$"):
        GbmProcess(volatility=volatility)
