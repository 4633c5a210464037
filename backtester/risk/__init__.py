"""Risk measures on arrays: mapping, principal components, value at risk and its backtest."""

from backtester.risk.breaches import backtest_value_at_risk, breach_test
from backtester.risk.components import principal_components
from backtester.risk.greeks import taylor_pnl
from backtester.risk.maps import map_cash_flows
from backtester.risk.tails import historical_tail, normal_tail

__all__ = [
    "backtest_value_at_risk",
    "breach_test",
    "historical_tail",
    "map_cash_flows",
    "normal_tail",
    "principal_components",
    "taylor_pnl",
]
