"""Secrets stay out of a result folder."""

import pandas as pd
import pytest

from backtester import Equity, Strategy, StrategyError, run
from backtester.results.redaction import redacted
from tests.results.making import Script

DATA = {
    "data": [pd.DataFrame({"time": ["2024-01-02", "2024-01-03"], "symbol": "XYZ", "close": 9.0})],
    "instruments": [Equity("XYZ")],
}


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (
            {"a": {"DB_PASSWORD": "x", "apiKey": ["y"]}},
            {"a": {"DB_PASSWORD": "***", "apiKey": ["***"]}},
        ),
        ("postgresql://me:p@ss@host/db", "postgresql://me:***@host/db"),
        (
            "https://host/a?key=x&s=XYZ&access_token=y",
            "https://host/a?key=***&s=XYZ&access_token=***",
        ),
        ("host=a password=x user=b", "host=a password=*** user=b"),
    ],
)
def test_secrets_are_hidden(given, kept):
    assert redacted(given) == kept


def test_other_settings_are_kept():
    plain = {"TOKEN": 5.0, "sort_key": "a", "SECRET": {"series": "V"}, "at": "http://host:80/?a=b"}
    assert redacted(plain) == plain


def test_a_strategys_secrets_reach_no_file_and_no_notebook(tmp_path):
    class Connected(Strategy):
        api_key, address, window = "hunter2", "https://me:hunter2@host/", 20

    result = run(Connected(), **DATA)
    assert result.manifest["strategy"]["window"] == 20
    assert "hunter2" not in result._repr_html_()
    result.save(tmp_path / "out")
    for name in ("run.json", "report.html"):
        assert "hunter2" not in (tmp_path / "out" / name).read_text(encoding="utf-8")


def test_an_errors_secrets_are_hidden(tmp_path):
    def fail(context, bar):
        if context.position("XYZ"):
            raise ValueError("no answer from https://host/?token=hunter2")

    with pytest.raises(StrategyError):
        run(Script([1], fail), **DATA, out=tmp_path / "out")
    assert "token=***" in (tmp_path / "out" / "run.json").read_text(encoding="utf-8")
