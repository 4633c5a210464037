"""The studies on real data that the manual quotes."""

import pytest

from studies.index_arbitrage import dow, sp500
from studies.jet_fuel_hedge import hedge


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ratio", "removed"), [("one_for_one", 0.53), ("ols", 0.53), ("ewma", 0.52)]
)
def test_jet_fuel_agrees_with_a_separate_calculation(ratio, removed, shared):
    score = hedge(shared, ratio).records["score"]
    assert score.variance_removed[0] == pytest.approx(removed, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("study", "days"), [(dow, 104), (sp500, 7236)])
def test_every_real_trade_is_explained(study, days, shared):
    records = study(shared, costs=True, delay=1).records
    trades = records["trades"]
    parts = ["locked_in", "financing", "dividends", "tracking", "costs", "convergence"]
    assert len(records["basis"]) == days
    assert trades[parts].sum(axis=1).tolist() == pytest.approx(trades.made.tolist(), abs=1e-4)
