"""The `risk` table's plain derivatives, in the units that a desk speaks in."""

import pandas as pd

UNITS = {
    "delta": "{currency} of underlying",
    "gamma": "{currency} of delta per 1% move",
    "vega": "{currency} per volatility point",
    "theta": "{currency} per calendar day",
    "rho": "{currency} per basis point",
}
DIVISORS = {"vega": 100, "theta": 365, "rho": 10_000}


def in_desk_units(risk: pd.DataFrame) -> pd.DataFrame:
    """One row for each time and underlying, in the run's currency."""
    price, rate = risk["underlying_price"], risk["exchange_rate"]
    # A rate curve has no price, and no delta or gamma that would need one.
    price = price.mask(price.isna() & risk["delta"].eq(0) & risk["gamma"].eq(0), 0.0)
    greeks = pd.DataFrame(
        {
            "delta": risk["delta"] * price * rate,
            "gamma": risk["gamma"] * price**2 / 100 * rate,
            **{name: risk[name] / divisor * rate for name, divisor in DIVISORS.items()},
        }
    )
    return greeks.groupby([risk["time"], risk["underlying"]]).sum(skipna=False).reset_index()
