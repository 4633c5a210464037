import itertools
import tomllib
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester import InputError
from backtester.runfile import RunFile
from backtester.sweep.plan import Plan

BASE = {
    "instrument": [{"symbol": "BRK.B"}, {"symbol": "PUT", "strike": 95}],
    "data": [{"path": "a.csv"}],
    "strategy": {"rule": {"type": "delta_band", "tolerance": 1}},
}


def plan(text):
    return Plan(RunFile(Path("run.toml"), BASE), tomllib.loads(text))


def settings(text):
    made = plan(text)
    return [tuple(made.values(number).values()) for number in range(made.count)]


@given(st.lists(st.integers(1, 4), min_size=1, max_size=4))
def test_a_grid_is_the_product_of_its_keys(sizes):
    text = "\n".join(f"strategy.k{key} = {list(range(size))}" for key, size in enumerate(sizes))
    assert settings(text) == list(itertools.product(*map(range, sizes)))


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ("from = 1, to = 8, step = 3", [1, 4, 7]),
        ("from = 0, to = 0.3, step = 0.1", [0.0, 0.1, 0.2, 0.3]),
        ("from = 0, to = 10, count = 3", [0, 5, 10]),
        ("from = 0, to = 1, count = 3", [0.0, 0.5, 1.0]),
        ("from = 0.001, to = 1, count = 4, log = true", [0.001, 0.01, 0.1, 1.0]),
    ],
)
def test_ranges(keys, values):
    assert repr([each for (each,) in settings(f"'run.cash' = {{ {keys} }}")]) == repr(values)


def test_pitfall_39_a_grid_is_never_built():
    keys = "\n".join(f"strategy.k{key} = {{ from = 1, to = 1e7, step = 1 }}" for key in range(4))
    tracemalloc.start()
    whole, sample = plan(keys), settings(f"samples = 50\n{keys}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert whole.count == 10**28
    assert list(whole.values(whole.count - 2).values()) == [1e7, 1e7, 1e7, 1e7 - 1]
    assert len(set(sample)) == 50
    assert peak < 1_000_000


@pytest.mark.parametrize("values", ["{ from = 1, to = 30, step = 1 }", "{ from = 1, to = 30 }"])
def test_samples_are_seeded_distinct_and_nested(values):
    def sample(count, seed):
        return settings(f"samples = {count}\nseed = {seed}\nrun.cash = {values}")

    assert sample(10, 1) == sample(10, 1) != sample(10, 2)
    assert set(sample(10, 1)) < set(sample(25, 1))
    assert len(set(sample(25, 1))) == 25


def test_log_samples_fill_each_decade_alike_and_keys_are_independent():
    keys = "{ from = 1, to = 100, log = true }"
    drawn = settings(f"samples = 2000\nstrategy.a = {keys}\nstrategy.b = {keys}")
    assert sum(a < 10 and b < 10 for a, b in drawn) / 2000 == pytest.approx(0.25, abs=0.03)


def test_keys_reach_into_lists_symbols_and_swept_tables():
    tables = plan("""
        "strategy.rule.bars" = [5]
        "strategy.rule" = [{ type = "interval" }]
        "instrument.PUT.strike" = [90]
        "instrument.BRK.B.lot" = [10]
        "positions.BRK.B" = [20]
        "data.1.path" = ["b.csv"]
    """).tables(0)
    assert tables == {
        "instrument": [{"symbol": "BRK.B", "lot": 10}, {"symbol": "PUT", "strike": 90}],
        "data": [{"path": "b.csv"}],
        "strategy": {"rule": {"type": "interval", "bars": 5}},
        "positions": {"BRK.B": 20},
    }
    assert BASE["instrument"][1]["strike"] == 95


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "nothing is swept"),
        ("sample = 3", "Did you mean 'samples'"),
        ("stratgy.a = [1]", "Did you mean 'strategy'"),
        ("instrument.PUTT.strike = [1]", "Did you mean 'PUT'"),
        ("data.0.path = ['a']", "no symbol or number '0'"),
        ("instrument.PUT.lot = [1]\ninstrument.2.lot = [2]", "swept twice"),
        ("run.cash = 3", "expected a list"),
        ("run.cash = []", "empty"),
        ("run.cash = [1, 1.0]", "listed twice"),
        ("run.cash = { from = 1, to = 2 }", "set samples"),
        ("run.cash = { from = 1, to = inf, step = 1 }", "must both be numbers"),
        ("run.cash = { from = 2, to = 1, step = 1 }", "must be below"),
        ("run.cash = { from = 1, to = 2, step = 0 }", "above zero"),
        ("run.cash = { from = 1, to = 2, steps = 3 }", "Did you mean 'step'"),
        ("run.cash = { from = 0, to = 2, count = 3, log = true }", "above zero"),
        ("run.cash = [1]\nmaximise = 'a'\nminimise = 'b'", "not both"),
        ("run.end = [1]\nwalk_forward = { train_days = 1, test_days = 1 }", "run.end cannot"),
        ("run.cash = [1]\nwalk_forward = { train_days = 1 }", "test_days: is required"),
    ],
)
def test_bad_tables(text, cause):
    with pytest.raises(InputError, match=cause):
        plan(text)
