import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.building import copy_examples

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real market data and reference runs, which the project may not ship."""
    folder = os.environ.get("BACKTESTER_SHARED")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the reference data: set BACKTESTER_SHARED to its folder")
    return Path(folder)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A working folder with copies of the examples and data."""
    copy_examples(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
