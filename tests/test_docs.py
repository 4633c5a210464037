"""The manual's code runs, and its links lead somewhere."""

import re
import shlex
import shutil
import sys
import tomllib
from itertools import takewhile
from pathlib import Path
from types import ModuleType

import pytest
from typer.testing import CliRunner

from backtester import Futures, run_file
from backtester.cli import app
from backtester.market.specifications import specified
from backtester.paper.feeds.gathering import feed_tables
from backtester.paper.settings import Paper
from backtester.runfile import RunFile
from backtester.simulation.settings import Simulation
from backtester.sweep.plan import Plan

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    """Each is padded with blank lines, so that an error gives its line in the page."""
    text = text_of(page)
    return [
        "\n" * text.count("\n", 0, found.start(1)) + found[1]
        for found in re.finditer(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    ]


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


def commands_in(page):
    """Each command's words after `backtester`, with its optional parts put in."""
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    return [
        shlex.split(re.sub(r"[][]", "", line), comments=True)[1:]
        for line in lines
        if line.startswith("backtester ")
    ]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks_run_in_order(page, scratch, monkeypatch):
    # Dataclasses look their module up by name.
    module = ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for block in blocks(page, "python"):
        exec(compile(block, ROOT / page, "exec"), vars(module))


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands_in(page)])
def test_commands_run_in_order(page, scratch):
    for name, folder in (("delta_hedge", "hedge"), ("futures_roll", "roll")):
        run_file(f"examples/{name}.toml", out=f"out/{folder}")
    shutil.copy("data/synthetic_equity.csv", "prices.csv")
    stand_ins = {
        "FILE": "prices.csv",
        "FILE.toml": "examples/sweep_simulation.toml",
        "FOLDER": "out/hedge",
        "DIR": "out/other",
        "N": "1",
    }
    for words in commands_in(page):
        # `start` never returns, and a cluster must be there. Both have tests of their own.
        words = ["step" if word == "start" else stand_ins.get(word, word) for word in words]
        words = list(takewhile(lambda word: word != "--scheduler", words))
        outcome = CliRunner().invoke(app, words, catch_exceptions=False)
        assert outcome.exit_code == 0, f"{words}: {outcome.output}"


@pytest.mark.parametrize("page", pages_with("toml"))
def test_toml_blocks_are_accepted_as_parts_of_a_run_file(page, tmp_path):
    (tmp_path / "cross.py").write_text("from backtester import Strategy as Cross")
    for block in blocks(page, "toml"):
        if block.lstrip().startswith("# specifications.toml"):
            (path := tmp_path / "specifications.toml").write_text(block)
            (symbol,) = tomllib.loads(block)
            chain = Futures(symbol, specification=symbol, specification_file=path)
            assert specified(chain)[0].multiplier > 1
            continue
        tables = tomllib.loads(block)
        file = RunFile(tmp_path / "run.toml", {"data": [{"path": "prices.csv"}], **tables})
        assert file.settings()
        assert file.strategy()
        if "simulation" in tables:
            assert Simulation.from_table(tables["simulation"])
        if "paper" in tables:
            feed_tables(file, Paper(**{"name": "run", **tables["paper"]}).feeds)
        if "sweep" in tables:
            assert Plan(file, tables["sweep"])


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [each for each in targets if not ((ROOT / page).parent / each).exists()] == []


def test_readme_lists_every_page():
    assert [page for page in PAGES[1:] if f"({page})" not in text_of("README.md")] == []


def test_readme_hedges_an_option_in_fifteen_lines():
    first = blocks("README.md", "python")[0].strip()
    assert "DeltaHedge" in first
    assert len(first.splitlines()) <= 15
