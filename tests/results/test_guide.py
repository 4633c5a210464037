"""A folder explains itself, and the manual gives all that a result exposes."""

import re
from collections.abc import Mapping
from pathlib import Path

from backtester import Result, Results, load
from backtester.results import guide
from backtester.results.schemas import OPTIONAL_SCHEMAS, SCHEMAS
from backtester.results.summary import MEASURES
from tests.results.making import traded
from tests.results.test_format_1 import FOLDER

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_guide_is_the_manual_s_page():
    copy = (ROOT / "backtester/results/guide.md").read_text(encoding="utf-8")
    assert copy == page("results.md"), "cp docs/results.md backtester/results/guide.md"


def test_the_guide_gives_exactly_the_columns_of_every_table():
    columns = {name: each.names for name, each in (SCHEMAS | OPTIONAL_SCHEMAS).items()}
    columns["records/hedge"] = list(load(FOLDER).records["hedge"])
    for table, names in columns.items():
        given = [name for row in guide.columns([table]) for name in row[1].split(", ")]
        assert sorted(["time", *given]) == sorted(names), table


def test_the_manual_gives_every_member_measure_and_key():
    members = {name for kind in (Result, Results) for name in vars(kind) if name[0] != "_"}
    members |= {name for name in vars(load(FOLDER)) if name[0] != "_"} - set(dir(Mapping))
    named = set(re.findall(r"`(\w+)", page("analysis.md")))
    assert (members | MEASURES.keys()) - named == set()
    assert [key for key in load(FOLDER).manifest if f"`{key}`" not in page("results.md")] == []


def test_a_folder_s_readme_has_its_own_tables_and_a_user_s_notes_are_kept(tmp_path):
    folder = tmp_path / "out"
    for _ in range(2):
        traded([100, 101], [10], out=folder)
    text = (folder / "README.txt").read_text(encoding="utf-8")
    assert "  fee [own]: Commission and tax\n" in text
    assert "starting_" in text
    assert "expected_shortfall" not in text
    assert not (folder / "earlier-README.txt").exists()
    (folder / "README.txt").write_text("my notes")
    traded([100, 101], [10], out=folder)
    assert (folder / "earlier-README.txt").read_text() == "my notes"
