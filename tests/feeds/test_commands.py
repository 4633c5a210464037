import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from backtester.cli.data import app
from backtester.errors import InputError
from backtester.feeds import Source
from backtester.instruments import Equity
from tests.feeds import samples
from tests.feeds.replaying import play

FILES = [(name, content) for (_, name), content, _ in samples.BARS]
FILES += [("chain.csv", content) for _, _, content in samples.CHAINS]
FILES += [
    ("both.csv", "time,symbol,close,dividend,split,pay_date\n2024-01-02,XYZ,5,0.5,2,2024-01-09\n")
]


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def everything(source):
    played = play(source, instruments=[Equity("XYZ", calendar="XNYS")])
    chains = [
        (c.instant, c.symbol, c.expiry, c.sign, c.strike, c.bid, c.ask) for c in played.chains
    ]
    return played.bars, played.events, chains, played.replay.decimal_symbols


@pytest.mark.parametrize(("name", "content"), FILES, ids=[name for name, _ in FILES])
def test_the_pasted_table_and_the_converted_files_replay_the_same(folder, name, content):
    path = folder.write(content, name)
    printed = command("inspect", path)
    (table,) = tomllib.loads(printed[printed.index("[[data]]") :])["data"]
    np.testing.assert_equal(everything(Source(**table)), everything(path))
    for out in (folder.path / "out.csv", folder.path / "out.parquet"):
        command("convert", path, "--out", out)
        assert play(out).layout == "native"
        np.testing.assert_equal(everything(out), everything(path))


def test_inspect_says_what_was_understood(folder):
    text = "Date;Close\n01/02/2024;492,5\n02/02/2024;49250\n05/02/2024;.\n06/02/2024;490\n"
    path = folder.write(text.encode("utf-16"))
    with pytest.raises(InputError, match="date_order"):
        command("inspect", path)
    printed = " ".join(
        command("inspect", path, "--set", "date_order=dmy", "--set", "unit=GBp").split()
    )
    for words in (
        "Layout table",
        "utf-16-le text, split by semicolons",
        "XYZ 3 2024-02-01 2024-02-06 4 days GBp, divided by 100 close",
        "left out 1 row with no value",
        "2024-02-02 23:59 XYZ: 492.5 after 4.925 is held back",
        'unit = "GBp"',
    ):
        assert words in printed


def test_keys_are_carried_into_the_converted_file(folder):
    path, out = (
        folder.write("Date,Close,Dividend\n2024-03-11,250,5\n", "A.csv"),
        folder.path / "o.csv",
    )
    keys = {"unit": "GBp", "calendar": "XJSE", "announced_days": 7}
    command("convert", path, "--out", out, *(f"--set={key}={value}" for key, value in keys.items()))
    converted, direct = play(out), play(Source(path, **keys))
    assert converted.bars == direct.bars
    assert converted.events[0].time.date() == direct.events[0].time.date()
    assert converted.events[1].amount == 0.05


def test_symbols_stay_text_in_terminals_and_spreadsheets(folder):
    path = folder.write('time,symbol,close\n2024-01-02,"=1+1,2",5\n2024-01-02,\x1b[31m[b],6\n')
    assert "\\u001b[31m[b]" in command("inspect", path)
    command("convert", path, "--out", folder.path / "out.csv")
    assert "'=1+1,2" in pd.read_csv(folder.path / "out.csv")["symbol"].tolist()
    assert play(folder.path / "out.csv").bars == play(path).bars


def test_convert_loses_nothing_when_it_fails(folder):
    path = folder.write("Date,Close\n2024-01-02,1\n2024-01-02,2\n")
    earlier = folder.write("kept", "out.csv")
    for out, cause in ((earlier, "conflicting"), (path, "being read"), ("out.xlsx", "must end in")):
        with pytest.raises(InputError, match=cause):
            command("convert", path, "--out", out)
    assert earlier.read_text() == "kept"
    assert sorted(folder.path.iterdir()) == [path, earlier]
