import json
from datetime import timedelta

import pandas as pd
import pytest

from backtester import Dividend, Futures, InputError, Split, run
from backtester.engine.engine import Engine
from backtester.engine.run import new_catalog
from backtester.engine.settings import Settings
from backtester.engine.snapshot import restore, snapshot
from backtester.feeds import Replay
from backtester.results.stores import MemoryStore
from backtester.strategies import DeltaHedge, FuturesRoll
from tests.building import Script, bars, day
from tests.engine.test_properties import Dice, random_market, settings_for


def restarted_at_each_instant(strategy, **keywords):
    settings, store, stored = Settings(**keywords), MemoryStore(), None
    catalog = new_catalog(settings)
    replay = Replay(settings.data, catalog)
    for observations in [*replay, None]:
        engine = Engine(
            strategy, settings, new_catalog(settings), store, replay.symbols, replay.decimal_symbols
        )
        for bar in observations[1] if observations else ():
            if bar.symbol in catalog.contracts and bar.symbol not in catalog.declared:
                engine.market.catalog.replace(catalog.contracts[bar.symbol])
        if stored:
            restore(engine, json.loads(stored))
        if observations:
            engine.advance([observations])
            stored = json.dumps(snapshot(engine), allow_nan=False)
    engine.finish()
    return {name: table.to_pandas() for name, table in store.tables().items()}


def check_same(strategy, **keywords):
    whole, pieces = run(strategy, **keywords), restarted_at_each_instant(strategy, **keywords)
    assert len(whole.fills) > 2
    assert sorted(pieces) == sorted(whole.manifest["tables"])
    for name in pieces.keys() - {"attribution"}:
        pd.testing.assert_frame_equal(pieces[name], whole.table(name), check_exact=True, obj=name)
    totals = [
        table.groupby("time").amount.sum() for table in (pieces["attribution"], whole.attribution)
    ]
    pd.testing.assert_series_equal(*totals, atol=1e-9)
    assert (
        pieces["attribution"]
        .query("source == 'unexplained' and symbol != symbol")
        .amount.abs()
        .max()
        < 1e-8
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_random_book_restarted_at_every_instant_gives_the_same_tables(seed):
    actions = [Dividend(day(4.5), "XYZ", 1.0, day(7.5)), Split(day(9.5), "XYZ", 2.0)]
    margin = {"default": {"type": "fraction_of_value", "fraction": 0.2}, "interest_spread": 0.01}
    data = [*random_market(seed), actions]
    check_same(Dice(seed), data=data, margin=margin if seed > 1 else None, **settings_for(seed))


def test_ready_strategies_go_on_where_they_were():
    data = random_market(0)
    chain = dict(data=data, instruments=[Futures("CL")])
    check_same(FuturesRoll("CL", quantity=9, days_before_expiry=3, over_days=2), **chain)
    selling = DeltaHedge(
        "XYZ",
        sell={"right": "call", "days": 7, "quantity": 100},
        rule={"type": "interval", "bars": 2},
    )
    check_same(selling, data=data, **settings_for(0))


def test_repeating_timers_go_on():
    class Ticking(Script):
        def on_start(self, context):
            context.set_timer("tick", every=timedelta(hours=31))

        def on_timer(self, context, timer):
            context.order("XYZ", 1)

    check_same(Ticking(), data=random_market(0), **settings_for(0))


@pytest.mark.parametrize(
    ("value", "cause"),
    [({1, 2}, r"\['seen'\] cannot be stored: it is a set"), ({1: 2}, "key 1 is not text")],
)
def test_state_that_json_would_change_is_refused_by_name(value, cause):
    with pytest.raises(InputError, match=cause):
        restarted_at_each_instant(
            Script({0: lambda c: c.state.update(seen=value)}), data=[bars(close=[1])]
        )
