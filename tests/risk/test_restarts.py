import pandas as pd

from backtester import Equity, Options, Strategy, run
from tests.building import bars
from tests.engine.test_snapshot import restarted_at_each_instant
from tests.options import chains


def test_a_restarted_run_records_the_same_risk():
    spots = [100.0, 101.0, 99.0, 102.0, 100.0]
    settings = {
        "data": [bars("XYZ", spots), chains.chain(spots, (90,))],
        "instruments": [Equity("XYZ"), Options("XYZ"), chains.option(days=90)],
        "positions": {"CALL": -100},
        "market": {"rate": {"USD": 0}},
        "risk": {
            "ladder": [{}],
            "value_at_risk": [{"window_days": 2, "confidence": 0.5}],
            "limit": [{"measure": "expected_shortfall", "max_value": 1}],
        },
    }
    whole, pieces = run(Strategy(), **settings), restarted_at_each_instant(Strategy(), **settings)
    assert whole.table("value_at_risk").value_at_risk.count() == 3
    for name in ("ladders", "value_at_risk", "limits", "notices"):
        pd.testing.assert_frame_equal(pieces[name], whole.table(name), check_exact=True, obj=name)
