"""Every worked example is run through the product, or left out with its reason."""

import json
import re

from tests.books.checking import FIGURES, FOLDER, ids_under_test
from tests.books.left_out import LEFT_OUT


def published(shared):
    files = (json.loads(path.read_text("utf-8")) for path in shared.glob("books/cases/*.json"))
    return {case["id"]: case for cases in files for case in cases}


def test_each_case_is_run_or_left_out(shared):
    assert sorted([*ids_under_test(), *LEFT_OUT]) == sorted(published(shared))


def test_the_figures_and_tolerances_are_the_published_ones(shared):
    cases = published(shared)
    for name, copied in FIGURES.items():
        for part in ("inputs", "expected", "tolerance"):
            assert copied[part] == cases[name][part], (name, part)


def test_each_of_the_forty_pitfalls_has_a_test():
    source = "".join(path.read_text("utf-8") for path in FOLDER.parent.rglob("test_*.py"))
    names = re.findall(r"^def test_\w*?pitfalls?((?:_\d\d|_and)+)", source, re.MULTILINE)
    assert {int(number) for name in names for number in re.findall(r"\d+", name)} == set(
        range(1, 41)
    )
