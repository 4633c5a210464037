"""Replays flattened for comparison. Every number in this folder's fixtures is invented."""

from dataclasses import dataclass, field
from datetime import datetime

import pytest

from backtester.dates import Calendars, to_instant
from backtester.errors import InputError
from backtester.events import Chain, Notice
from backtester.feeds import Replay, Source
from backtester.market.catalog import Catalog

CALENDARS = Calendars()


@dataclass
class Played:
    replay: Replay
    catalog: Catalog
    bars: list = field(default_factory=list)
    chains: list = field(default_factory=list)
    events: list = field(default_factory=list)
    notices: list = field(default_factory=list)

    @property
    def layout(self):
        return self.replay.inputs[0]["layout"]

    @property
    def kinds(self):
        return [notice.kind for notice in self.notices]

    def values(self, *names, symbol=None):
        bars = [bar for bar in self.bars if symbol in (None, bar.symbol)]
        rows = [tuple(getattr(bar, name) for name in names) for bar in bars]
        return [row[0] for row in rows] if len(names) == 1 else rows

    def said(self, kind):
        return " | ".join(notice.message for notice in self.notices if notice.kind == kind)


def play(*data, instruments=()):
    catalog = Catalog(instruments, "USD", CALENDARS)
    played = Played(Replay(data, catalog), catalog)
    before = None
    for instant, bars, others in played.replay:
        assert before is None or instant > before
        assert all(bar.instant == instant for bar in bars)
        before = instant
        played.bars += bars
        for each in others:
            assert to_instant(each.time) == instant
            kinds = {Chain: played.chains, Notice: played.notices}
            kinds.get(type(each), played.events).append(each)
    return played


def at(text):
    """The instant of a UTC time, or the end of a UTC day."""
    moment = datetime.fromisoformat(text)
    return to_instant(moment.date() if len(text) == 10 else moment)


class Folder:
    def __init__(self, path):
        self.path = path

    def write(self, content, name="XYZ.csv"):
        path = self.path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def play(self, content, name="XYZ.csv", instruments=(), **keys):
        return play(Source(self.write(content, name), **keys), instruments=instruments)

    def refusal(self, content, name="XYZ.csv", instruments=(), **keys):
        with pytest.raises(InputError) as caught:
            self.play(content, name, instruments, **keys)
        return str(caught.value)
