"""The `risk` table's plain derivatives, in the units that a desk speaks in."""

import pandas as pd

UNITS = {
    "delta": "{currency} of underlying",
    "gamma": "{currency} of delta per 1% move",
    "vega": "{currency} per volatility point",
    "theta": "{currency} per calendar day",
    "rho": "{currency} per basis point",
}


def in_desk_units(risk: pd.DataFrame) -> pd.DataFrame:
    """One row for each time and underlying, in the run's currency."""
    price, rate = risk["underlying_price"], risk["exchange_rate"]
    greeks = pd.DataFrame(
        {
            "delta": risk["delta"] * price * rate,
            "gamma": risk["gamma"] * price**2 / 100 * rate,
            "vega": risk["vega"] / 100 * rate,
            "theta": risk["theta"] / 365 * rate,
            "rho": risk["rho"] / 10_000 * rate,
        }
    )
    return greeks.groupby([risk["time"], risk["underlying"]]).sum(skipna=False).reset_index()
