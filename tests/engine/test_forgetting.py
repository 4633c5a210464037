"""What has expired is dropped, so memory follows the book and not the run's age."""

import pandas as pd

from backtester import Equity, Options, Strategy, run
from tests.building import bars, day


class SellEachWeek(Strategy):
    def on_data(self, context):
        quotes = context.chain("XYZ")
        expiry = pd.Timestamp(quotes.expiry[0], unit="us")
        context.order(f"XYZ-{expiry:%Y-%m-%d}-P-100", -1)
        engine = context._engine
        market, lifecycles = engine.market, engine.lifecycles
        kept = market.catalog.contracts, market.states, market.bars, lifecycles.followed
        context.record("kept", count=sum(map(len, (*kept, engine.keeper.written))))


def test_pitfall_39_weekly_options_do_not_pile_up():
    weeks = list(range(0, 7 * 150, 7))
    expiries = [day(each + 7) for each in weeks]
    chain = bars(days=weeks, bid=1.0, ask=1.1, strike=100.0, right="put", expiry=expiries)
    result = run(
        SellEachWeek(),
        data=[bars(close=100.0, days=weeks), chain],
        instruments=[Equity("XYZ"), Options("XYZ")],
        market={"rate": {"USD": 0}, "volatility": {"XYZ": 0.2}},
        execution={"fill": "close"},
    )
    assert (result.fills.reason == "expiry").sum() == 149
    kept = result.records["kept"]["count"]
    assert kept[100:].max() <= kept[:50].max() < 20
