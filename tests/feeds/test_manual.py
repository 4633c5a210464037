import dataclasses
import re
import tomllib
from pathlib import Path
from typing import get_args

from backtester.feeds import Source
from backtester.feeds.layouts import LAYOUTS
from backtester.feeds.source import Finding

PAGES = sorted((Path(__file__).parents[2] / "docs").glob("data*.md"))
MANUAL = "".join(page.read_text(encoding="utf-8") for page in PAGES)


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.S)


def test_every_key_has_a_valid_example():
    tables = [table for text in examples("toml") for table in tomllib.loads(text)["data"]]
    for table in tables:
        Source(**table)
    assert {key for table in tables for key in table} == {
        f.name for f in dataclasses.fields(Source)
    }


def test_every_layout_and_notice_is_listed():
    names = {layout.name for layout in LAYOUTS} | set(get_args(Finding))
    assert [name for name in names if f"`{name}`" not in MANUAL] == []


def test_the_native_example(folder):
    played = folder.play(examples("csv")[0])
    assert played.values("close") == [0.053, 101.25, 100.5]
    assert [event.amount for event in played.events] == [0.5]
