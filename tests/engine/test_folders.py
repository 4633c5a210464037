import json
import os
import signal
import subprocess
import sys

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

from backtester import InputError, StrategyError, load
from tests.building import bars, play

BUY = {0: lambda c: c.order("XYZ", 10)}
FAILS = BUY | {3: lambda c: 1 / 0}
DATA = bars(close=[10, 11, 13, 12])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_folder_is_plain_parquet_and_equals_the_result_in_memory(tmp_path):
    in_memory = play(BUY, DATA, cash=100)
    in_memory.save(tmp_path / "saved")
    streamed = play(BUY, DATA, cash=100, out=tmp_path / "streamed")
    for name in in_memory.manifest["tables"]:
        path = tmp_path / "saved" / f"{name}.parquet"
        assert str(pq.read_schema(path).field("time").type) == "timestamp[us, tz=UTC]"
        pd.testing.assert_frame_equal(pd.read_parquet(path), in_memory.table(name))
        pd.testing.assert_frame_equal(streamed.table(name), in_memory.table(name))
    assert duckdb.sql(f"select sum(pnl) from '{tmp_path}/saved/equity.parquet'").fetchall() == [
        (10,)
    ]
    manifest = json.loads((tmp_path / "saved" / "run.json").read_text())
    assert (manifest["format_version"], manifest["finished"], manifest["starting_equity"]) == (
        1,
        True,
        100,
    )
    assert len(manifest["inputs"][0]["sha256"]) == 64
    assert sorted(os.listdir(tmp_path)) == ["saved", "streamed"]


def test_a_failed_run_is_marked_unfinished(tmp_path):
    with pytest.raises(StrategyError):
        play(FAILS, DATA, out=tmp_path / "out")
    with pytest.raises(InputError, match=r"did not finish: .*ZeroDivisionError"):
        load(tmp_path / "out")
    assert load(tmp_path / "out", unfinished=True).equity.equity.tolist() == [0, 0, 20]


def test_a_failed_run_leaves_the_earlier_result_untouched(tmp_path):
    play(BUY, DATA, out=tmp_path / "out")
    earlier = contents(tmp_path / "out")
    with pytest.raises(StrategyError) as caught:
        play(FAILS, DATA, out=tmp_path / "out")
    assert contents(tmp_path / "out") == earlier
    assert "out.unfinished" in caught.value.__notes__[0]


@pytest.mark.slow
def test_a_killed_run_leaves_the_earlier_result_untouched(tmp_path):
    play(BUY, DATA, out=tmp_path / "out")
    earlier = contents(tmp_path / "out")
    program = (
        "import os, sys; from tests.building import *\n"
        "play({2: lambda c: os.kill(os.getpid(), 9)}, bars(close=[1, 2, 3]), out=sys.argv[1])"
    )
    ended = subprocess.run([sys.executable, "-c", program, tmp_path / "out"], check=False)
    assert ended.returncode == -signal.SIGKILL
    assert contents(tmp_path / "out") == earlier
    with pytest.raises(InputError, match="did not finish"):
        load(next(tmp_path.glob("out.unfinished-*")))


def test_replacing_a_result_drops_its_tables_and_keeps_the_users_files(tmp_path):
    out = tmp_path / "out"
    earlier = play({0: lambda c: c.record("signal", level=1)}, DATA, out=out)
    (out / "notes.txt").write_text("mine")
    play(BUY, DATA, out=out)
    assert (out / "notes.txt").read_text() == "mine"
    assert not (out / "records").exists()
    with pytest.raises(InputError, match=r"changed|rewritten"):
        earlier.table("fills")


def test_a_folder_of_other_things_is_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(InputError, match="not a result folder"):
        play(BUY, DATA, out=tmp_path)
    assert os.listdir(tmp_path) == ["thesis.txt"]
