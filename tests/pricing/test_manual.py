import re
import runpy
from pathlib import Path

import pytest


def test_the_snippets_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs/pricing.md").read_text()
    script = tmp_path / "snippets.py"
    script.write_text("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    assert runpy.run_path(str(script))["surface"].forward(1) == pytest.approx(100)
