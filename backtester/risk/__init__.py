"""Risk measures on arrays: mapping, principal components, value at risk and its backtest."""

from backtester.risk.breaches import BreachTest, breach_test
from backtester.risk.components import Components, principal_components
from backtester.risk.forecasts import backtest_value_at_risk
from backtester.risk.greeks import beta_mapped, taylor_pnl, value_delta, value_gamma
from backtester.risk.maps import map_cash_flows, vertex_weights
from backtester.risk.tails import Tail, historical_tail, normal_tail

__all__ = [
    "BreachTest",
    "Components",
    "Tail",
    "backtest_value_at_risk",
    "beta_mapped",
    "breach_test",
    "historical_tail",
    "map_cash_flows",
    "normal_tail",
    "principal_components",
    "taylor_pnl",
    "value_delta",
    "value_gamma",
    "vertex_weights",
]
