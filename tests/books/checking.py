"""Worked examples from the books. `@worked("id")` hands a test that case from `figures/*.json`."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

FOLDER = Path(__file__).parent
FIGURES = {
    name: figures
    for path in sorted(FOLDER.glob("figures/*.json"))
    for name, figures in json.loads(path.read_text()).items()
}


@dataclass(frozen=True)
class Case:
    given: SimpleNamespace
    expected: dict
    tolerance: float | dict

    def check(self, *, leaving=(), **found):
        """Compare every expected figure, but for intermediate working named in `leaving`."""
        assert sorted([*found, *leaving]) == sorted(self.expected)
        for name, value in found.items():
            limit = self.tolerance[name] if isinstance(self.tolerance, dict) else self.tolerance
            np.testing.assert_allclose(value, self.expected[name], rtol=0, atol=limit, err_msg=name)


def worked(*names):
    cases = [
        Case(SimpleNamespace(**each["inputs"]), each["expected"], each["tolerance"])
        for each in (FIGURES[name] for name in names)
    ]
    return pytest.mark.parametrize("case", cases, ids=names)


def ids_under_test():
    """The ids that this folder's tests are keyed by."""
    source = "".join(path.read_text() for path in FOLDER.glob("test_*.py"))
    calls = "".join(re.findall(r"^@worked\((.*?)\)", source, re.MULTILINE | re.DOTALL))
    return set(re.findall(r'"([^"]+)"', calls))
