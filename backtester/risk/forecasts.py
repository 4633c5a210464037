"""A run's recorded value at risk, set against what then happened."""

import pandas as pd

from backtester.risk.breaches import BreachTest, breach_test


def outcomes(forecasts: pd.DataFrame, equity: pd.DataFrame) -> pd.DataFrame:
    """One measure's forecasts that do not overlap, with the `pnl` that followed, by its end."""
    days = equity.groupby(equity["time"].dt.normalize()).tail(1).set_index("time")
    horizon = int(forecasts["horizon"].iloc[0])
    table = pd.DataFrame(
        {
            "value_at_risk": forecasts.set_index("time")["value_at_risk"].reindex(days.index),
            "pnl": days["equity"].shift(-horizon) - days["equity"],
            "time": days.index.to_series().shift(-horizon),
        }
    )
    table = table.dropna().iloc[::horizon].set_index("time")
    return table.assign(breached=-table["pnl"] > table["value_at_risk"].clip(lower=0.0))


def backtest_value_at_risk(value_at_risk: pd.DataFrame, equity: pd.DataFrame) -> pd.DataFrame:
    """From a result's tables of those names: the fields of `BreachTest`, for each measure.

    Each day's last forecast meets the change in equity over its horizon, trades and costs included.
    """
    rows = {}
    for name, forecasts in value_at_risk.groupby("name", sort=False):
        if len(breached := outcomes(forecasts, equity)["breached"]):
            rows[name] = breach_test(breached.to_numpy(), float(forecasts["confidence"].iloc[0]))
    names = pd.Index(list(rows), name="name")
    return pd.DataFrame(list(rows.values()), names, list(BreachTest._fields))
