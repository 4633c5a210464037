import pytest

from tests.feeds.replaying import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
