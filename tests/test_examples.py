"""Every file in examples/ runs, and its report opens in a browser."""

import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from typer.testing import CliRunner

from backtester import load
from backtester.cli import app
from tests import surface
from tests.results.browser import check_is_drawn, opened

ROOT = Path(__file__).parent.parent
RUN_FILES = sorted(path.name for path in ROOT.glob("examples/*.toml"))
SCRIPTS = sorted(path.name for path in ROOT.glob("examples/*.py"))


def tables_of(name):
    return tomllib.loads((ROOT / "examples" / name).read_text(encoding="utf-8"))


def commands(name):
    """What leaves the example's results in `result`."""
    file, tables = f"examples/{name}", tables_of(name)
    if "paper" in tables:
        times = re.findall(r"--now (\S+)", (ROOT / file).read_text(encoding="utf-8"))
        steps = [["paper", "step", file, "--now", each] for each in times]
        return [*(steps or [["paper", "step", file]]), ["paper", "export", file, "--out", "result"]]
    command = "sweep" if "sweep" in tables else "simulate" if "simulation" in tables else "run"
    return [[command, file, "--out", "result"]]


def run_example(name):
    for command in commands(name):
        outcome = CliRunner().invoke(app, command, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output


@pytest.mark.parametrize("name", RUN_FILES)
def test_run_file(name, scratch):
    run_example(name)
    result = load("result")
    assert any(result.manifest["tables"].values())
    assert surface.pinned(name), "run: python -m tests.surface"
    assert surface.lacking(surface.pinned(name), surface.written(name, result)) == {}
    assert result.summary().notna().any()
    assert (scratch / "result" / "report.html").stat().st_size < 10_000_000


@pytest.mark.slow
@pytest.mark.parametrize("name", RUN_FILES)
def test_report_in_a_browser(name, scratch):
    run_example(name)
    with opened(scratch / "result" / "report.html") as page:
        assert page.locator(".chart").count()
        check_is_drawn(page)


@pytest.mark.parametrize("name", SCRIPTS)
def test_script(name, scratch):
    done = subprocess.run([sys.executable, f"examples/{name}"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_each_ready_strategy_has_a_run_file():
    shown = {tables_of(name).get("strategy", {}).get("type") for name in RUN_FILES}
    points = metadata.distribution("hedge-backtester").entry_points
    assert points.select(group="backtester.strategies").names - shown == set()
