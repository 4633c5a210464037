"""Real processes, and a real Dask scheduler with two workers, all on 127.0.0.1."""

import json
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import psutil
import pytest

from backtester import InputError, load
from backtester.sweep import cluster as cluster_module
from backtester.sweep import sweep_file
from tests.sweep.building import own_strategy, started

pytestmark = pytest.mark.slow
EXAMPLES = Path(__file__).parents[2] / "examples"
SHARES = "[sweep]\nstrategy.shares = [1, 2, 3, 4, 5, 6]"
PNL = [7, 14, 21, 28, 35, 42]


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture
def cluster(tmp_path_factory):
    """The scheduler's address, and the processes by id, the scheduler's first."""
    distributed = pytest.importorskip("distributed")
    folder, processes = tmp_path_factory.mktemp("cluster"), {}
    file = folder / "scheduler.json"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *private, *options]
        process = subprocess.Popen([*command, "--scheduler-file", file], cwd=folder)
        processes[process.pid] = process

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", folder)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
        yield address, processes, folder
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def holder(folder):
    """The parent of the process that has the run of 3 shares, once there is one."""
    return wait_for(lambda: [each[1] for each in started(folder) if each[0] == 3])[0]


def test_pitfall_40_rows_are_identical_for_one_worker_two_and_dask(cluster):
    path = EXAMPLES / "sweep_delta_band.toml"
    keys = {
        "strategy.rule.tolerance": [50, 400, -1],
        "run.cash": [1e5, 2e5],
        "walk_forward": {"train_days": 200, "test_days": 200},
    }
    one, *others = (
        sweep_file(path, sweep=keys, **where)
        for where in ({"workers": 1}, {"workers": 2}, {"scheduler": cluster[0]})
    )
    assert one.table("sweep")["pnl"].nunique() == 4
    assert one.table("sweep")["error"].count() == 2
    for other in others:
        for name in ("sweep", "training", "walk_forward", "notices"):
            pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)


def test_a_dask_worker_is_killed_and_every_row_comes_once(cluster, tmp_path, monkeypatch):
    address, processes, its_folder = cluster
    monkeypatch.setattr(cluster_module, "_PIECE_BYTES", 300)
    path = own_strategy(tmp_path, SHARES)
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor(1) as thread:
        sweep = thread.submit(sweep_file, path, scheduler=address, out=tmp_path / "out")
        try:
            victim = processes[holder(tmp_path)]
            listening = {
                each.laddr.ip
                for process in (psutil.Process(), *psutil.Process().children(recursive=True))
                for each in process.net_connections()
                if each.status == psutil.CONN_LISTEN
            }
            victim.kill()
            victim.wait()
        finally:
            (tmp_path / "hold").unlink()
        rows = sweep.result().table("sweep")
    assert listening == {"127.0.0.1"}
    assert rows["run"].tolist() == list(range(6))
    assert rows["pnl"].tolist() == PNL
    assert len((tmp_path / "out/runs.jsonl").read_text().splitlines()) == 6
    assert len({parent for shares, parent, _ in started(tmp_path) if shares == 3}) == 2
    # The workers ran their own copies, and only the dead one's are left.
    assert all(Path(file).is_relative_to(its_folder) for *_, file in started(tmp_path))
    assert len(list(its_folder.rglob("XYZ.csv"))) == 1


def test_a_lost_scheduler_ends_the_sweep(cluster, tmp_path):
    address, processes, _ = cluster
    path = own_strategy(tmp_path, SHARES)
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor(1) as thread:
        sweep = thread.submit(sweep_file, path, scheduler=address)
        try:
            holder(tmp_path)
            next(iter(processes.values())).kill()
            with pytest.raises(OSError, match="was lost"):
                sweep.result(timeout=120)
        finally:
            (tmp_path / "hold").unlink()


def test_no_scheduler_is_bad_input(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep_file(
                own_strategy(tmp_path, SHARES), scheduler=f"127.0.0.1:{deaf.getsockname()[1]}"
            )


def test_a_worker_has_one_thread_whatever_the_shell_asks(tmp_path, monkeypatch):
    names = [f"{each}_THREADS" for each in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")]
    for name in names:
        monkeypatch.setenv(name, "8")
    path = own_strategy(tmp_path, "[sweep]\nstrategy.shares = [1]", name="threaded")
    path.with_name("threaded_sizes.py").write_text(
        f"import os\ndef size(shares):\n    return max(int(os.environ[each]) for each in {names})\n"
    )
    assert sweep_file(path, workers=1).table("sweep")["pnl"].tolist() == PNL[:1]


def test_a_script_with_no_main_guard_does_not_sweep_again_in_its_workers(tmp_path):
    path = own_strategy(tmp_path, "[sweep]\nstrategy.shares = [1]", name="unguarded")
    # The marker keeps a broken guard from starting workers without end.
    path.with_name("unguarded_sizes.py").write_text(
        f"import os, backtester\nsize = abs\nif not os.path.exists({str(tmp_path / 'once')!r}):\n"
        f"    os.mkdir({str(tmp_path / 'once')!r})\n"
        f"    backtester.sweep_file({str(path)!r}, workers=1)\n"
    )
    with pytest.raises(InputError, match="starts a sweep when it is imported"):
        sweep_file(path, workers=1)


def test_crashed_processes_are_survived(tmp_path):
    path = own_strategy(tmp_path, "[sweep]\nstrategy.shares = [1, 2, 4]", "crash")
    rows = sweep_file(path, workers=2).table("sweep")
    assert rows["pnl"].fillna(-1).tolist() == [7, -1, 28]
    assert rows["error"][1] == "the worker process died twice in this run, with status 9"


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_command_leaves_no_worker_and_resumes(stop, status, tmp_path):
    path, out = own_strategy(tmp_path, SHARES), tmp_path / "out"
    (tmp_path / "hold").touch()
    command = subprocess.Popen(
        [sys.executable, "-m", "backtester", "sweep", path, "--out", out, "--workers", "1"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        holder(tmp_path)
        wait_for(lambda: (tmp_path / "out.runs.jsonl").read_text().count("\n") == 2)
        (worker,) = psutil.Process(command.pid).children()
        command.send_signal(stop)
        assert command.wait(60) == status
        wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    finally:
        command.kill()
        (tmp_path / "hold").unlink()
    sweep_file(path, out=out, workers=1)
    assert load(out).table("sweep")["pnl"].tolist() == PNL
    assert [each[0] for each in started(tmp_path)] == [1, 2, 3, 3, 4, 5, 6]
