"""An install that cannot be written to, with a home that cannot either, still runs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from backtester import load, run_file

ROOT = Path(__file__).parent.parent
# Root ignores permissions, unless it gives up that power.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]
COMMAND = """
import os, backtester.cli
assert backtester.cli.__file__.startswith(os.getcwd())
assert not any(os.access(place, os.W_OK) for place in ("backtester", os.environ["HOME"]))
backtester.cli.main()
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_hedge_runs_with_nowhere_to_write_but_its_results(tmp_path, shared):
    prefix = UNPRIVILEGED if os.geteuid() == 0 else []
    if prefix and not shutil.which(prefix[0]):
        pytest.skip("as root, this needs setpriv")
    site, out, hedge = tmp_path / "site", tmp_path / "out", shared / "runs/textbook-hedge/run.toml"
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "backtester", site / "backtester", ignore=caches)
    for name in ("strategies", "data"):
        shutil.copytree(ROOT / name, site / "backtester" / name, ignore=caches)
    (site / "home").mkdir()
    subprocess.run(["chmod", "-R", "a-w", site], check=True)
    try:
        done = subprocess.run(
            [*prefix, sys.executable, "-c", COMMAND, "run", hedge, "--out", out],
            cwd=site,
            env={"HOME": str(site / "home"), "PATH": os.environ["PATH"]},
            capture_output=True,
            text=True,
        )
    finally:
        subprocess.run(["chmod", "-R", "u+w", site], check=True)
    assert done.returncode == 0, done.stderr
    assert not list(site.rglob("__pycache__"))
    assert load(out).pnl == run_file(hedge).pnl == pytest.approx(-0.82, abs=0.005)
    assert (out / "report.html").exists()
