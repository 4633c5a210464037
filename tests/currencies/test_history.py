import runpy
from pathlib import Path

import numpy as np
import pytest

from backtester import FxSpot, Receivable, Source, run
from backtester.data import sample
from backtester.strategies import CurrencyHedge

STUDY = Path(__file__).parents[2] / "studies/currency_hedge.py"


@pytest.mark.slow
def test_a_hedged_deposit_earns_the_interest_differential_through_negative_rates(shared):
    study = runpy.run_path(str(STUDY))
    daily = study["hedged_deposit"](shared / "market")
    for first, last in study["PERIODS"].values():
        row = study["summarise"](daily[first:last])
        # A forward fixes a month's differential, while the files' rates accrue day by day.
        assert row["hedged less Euribor"] == pytest.approx(row["Libor less Euribor"], abs=0.02)
        assert row["hedged volatility"] < 0.03 * row["unhedged volatility"]
    assert daily["2016":].euribor.max() < 0


@pytest.mark.parametrize("collar", [None, pytest.param({}, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("pair", "foreign"), [("GBPUSD", "GBP"), ("USDJPY", "JPY")])
def test_crosses_of_reference_rates_are_hedged_over_real_holidays(pair, foreign, collar):
    dues = ["2021-12-25", "2022-01-04", "2022-01-17", "2022-02-28"]
    result = run(
        CurrencyHedge(pair, collar=collar, tenor="1M"),
        data=[Source(sample("ecb_eurofxref.csv"))],
        instruments=[FxSpot(pair), *(Receivable(day, currency=foreign, due=day) for day in dues)],
        positions=dict.fromkeys(dues, 1e8),
        market={"rate": {"USD": 0.02, foreign: -0.001}, "volatility": {pair: 0.08}},
        execution={"fill": "close"},
        start="2021-11-22",
        end="2022-03-08",
    )
    rates = result.records["effective_rates"]
    assert rates.exposure.tolist() == dues
    np.testing.assert_allclose(
        rates.effective_rate, rates.start_forward, rtol=0.04 if collar == {} else 0.005
    )
    assert result.records["currency_pnl"].pnl.sum() == pytest.approx(result.pnl)
    assert set(result.orders.status) == {"filled"}
