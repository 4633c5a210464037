"""A program written against a release keeps working, and the manual has all that it may use."""

import ast
import re

import backtester
from tests import surface
from tests.surface import lacking
from tests.test_docs import PAGES, blocks


def test_no_name_argument_key_flag_or_column_has_gone():
    assert lacking(surface.pinned(), surface.current()) == {}


def test_all_that_is_public_is_pinned():
    assert lacking(surface.current(), surface.pinned()) == {}, "run: python -m tests.surface"


def test_a_lost_argument_is_seen(monkeypatch):
    def load(folder): ...

    monkeypatch.setattr(backtester.public, "load", load)
    lost = lacking(surface.pinned(), surface.current() | dict(surface.python_names()))
    assert lost == {"backtester.load": ["unfinished=False"]}


def test_the_manual_names_every_export_keyword_key_and_type():
    names = {name for name in dir(backtester.Context) if not name.startswith("_")}
    for owner, parts in surface.current().items():
        if owner.startswith("values of"):
            continue
        names |= {part.partition("=")[0] for part in parts if not re.match(r"[\d*-]", part)}
        names |= set(re.findall(r"\[(\w+)\]", owner))
    assert sorted(names - surface.manual_words()) == []


def test_the_manual_and_examples_import_only_exports():
    code = [block for page in PAGES for block in blocks(page, "python")]
    code += [path.read_text("utf-8") for path in surface.ROOT.glob("examples/*.py")]
    private = [
        f"{node.module}.{each.name}"
        for text in code
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("backtester")
        for each in node.names
        if node.module not in surface.MODULES or each.name not in surface.current()[node.module]
    ]
    assert private == []
