from importlib import metadata

import pytest

from backtester import load
from backtester.runfile import RunFile
from backtester.sweep import sweep_file
from backtester.sweep.tasks import TaskMaker
from backtester.sweep.worker import Runner
from tests.sweep.building import own_strategy, run_file, write_prices

KEYS = {"positions.XYZ": [1, 2, 3, 4]}


def interrupt_at_half(share):
    if share >= 0.5:
        raise KeyboardInterrupt


@pytest.fixture
def half_done(tmp_path, ran):
    path = run_file(tmp_path)
    with pytest.raises(KeyboardInterrupt) as stop:
        sweep_file(path, sweep=KEYS, out=tmp_path / "out", progress=interrupt_at_half)
    assert "resume" in stop.value.__notes__[0]
    ran.clear()
    return path


def finish(path, keys=KEYS):
    return sweep_file(path, sweep=keys, out=path.parents[1] / "out").table("sweep")["pnl"].tolist()


def test_finished_runs_are_not_redone(half_done, ran, tmp_path):
    assert finish(half_done) == [7, 14, 21, 28]
    assert [task.tables["positions"]["XYZ"] for task in ran] == [3, 4]
    assert finish(half_done, {"positions.XYZ": [5, 4, 1]}) == [35, 28, 7]
    assert len(ran) == 3
    assert load(tmp_path / "out").manifest["sweep"]["reused_runs"] == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "prices", "runs"]


def test_changed_data_is_run_again(half_done, tmp_path):
    write_prices(tmp_path, [100, 104, 101])
    assert finish(half_done) == [1, 2, 3, 4]


def test_torn_and_altered_lines_are_run_again(half_done, ran, tmp_path):
    journal = tmp_path / "out.runs.jsonl"
    journal.write_text(journal.read_text().replace('"pnl": 7.0', '"pnl": 8.0')[:-20])
    assert finish(half_done) == [7, 14, 21, 28]
    assert finish(half_done) == [7, 14, 21, 28]
    assert len(ran) == 4


def task_of(path):
    file = RunFile.read(path)
    return TaskMaker(file).make(file.tables)


@pytest.mark.parametrize("name", ["run.toml", "buying.py", "buying_sizes.py"])
def test_a_run_depends_on_its_file_and_all_its_source(name, tmp_path):
    path = own_strategy(tmp_path)
    key, _ = task_of(path)
    assert task_of(path)[0] == key
    with path.with_name(name).open("a") as file:
        file.write("\nshares = 2\n")
    assert task_of(path)[0] != key


def test_a_run_depends_on_the_version(tmp_path, monkeypatch):
    path, runner = run_file(tmp_path), Runner()
    key, _ = task_of(path)
    monkeypatch.setattr(metadata, "version", lambda name: "99")
    later_key, task = task_of(path)
    assert later_key != key
    assert "and the client 99" in runner.run(task).error


def test_files_changed_during_a_sweep_fail_the_run(tmp_path):
    _, task = task_of(run_file(tmp_path))
    write_prices(tmp_path, [1, 2, 3])
    assert "changed during the sweep" in Runner().run(task).error
    path = own_strategy(tmp_path)
    _, task = task_of(path)
    path.with_name("buying_sizes.py").write_text("size = abs")
    assert "is not the client's" in Runner().run(task).error
