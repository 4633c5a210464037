import pandas as pd
import pytest

from backtester import Equity, Futures, Options, Source
from backtester.strategies import GreekHedge
from tests.building import notices, play
from tests.options.chains import CLOSE

GREEKS = ["delta", "gamma"]


@pytest.mark.slow
def test_an_american_chain_on_a_share(shared):
    strategy = GreekHedge(
        greeks=GREEKS,
        hedges=["VXX", {"right": "put", "days": 21, "delta": 0.4}],
        sell={"right": "call", "days": 45, "moneyness": 1.1, "quantity": 200},
        delta="lee",
    )
    options = Options("VXX", multiplier=100, exercise="american", settlement="physical")
    result = play(
        strategy,
        Source(shared / "market/options/vxx_2016_12.csv.gz"),
        instruments=[Equity("VXX", calendar="XNYS"), options],
        market={"rate": {"USD": 0.007}},
        execution=CLOSE,
        unhedged=True,
    )
    assert set(result.fills.price_source) == {"quote"}
    assert result.equity.pnl[1:].std() < result.table("unhedged").pnl[1:].std() / 2


@pytest.mark.slow
def test_settlements_of_american_options_on_oil_futures(shared):
    rows = pd.read_csv(shared / "market/options/wti_options_20090421.csv")
    rows = rows[rows.DtOptExpiry < "2010"]
    stamp = {"time": "2009-04-21", "symbol": "CL"}
    terms = {"expiry": rows.DtOptExpiry, "strike": rows.Strike, "right": rows.CP}
    chain = pd.DataFrame({**stamp, **terms, "settle": rows.Price})
    months = rows.drop_duplicates("DtOptExpiry")
    # The file has no last trading days, which come a few days after the options'.
    last_trade = pd.to_datetime(months.DtOptExpiry) + pd.offsets.BDay(3)
    futures = pd.DataFrame({**stamp, "expiry": last_trade, "settle": months.Fwd})
    strategy = GreekHedge(
        greeks=[*GREEKS, "vega"],
        hedges=["CL", {"right": "put", "days": 56}, {"right": "call", "days": 210}],
        sell={"right": "put", "days": 118, "delta": 0.3, "quantity": 500},
    )
    style = {"multiplier": 1000, "exercise": "american", "settlement": "physical"}
    result = play(
        strategy,
        futures,
        chain,
        instruments=[Futures("CL", multiplier=1000), Options("CL", **style)],
        market={"rate": {"USD": 0.01}},
        execution=CLOSE,
    )
    record = result.records["hedge"]
    assert record.before[0] == pytest.approx(0.3 * 500 * 1000, rel=0.05)
    assert (record.after.abs() < 0.01 * record.before.abs()).all()
    assert not notices(result, "singular_hedge")
