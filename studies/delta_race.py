"""Race the delta models over the 2019 SPX monthly calls: `python studies/delta_race.py`."""

import os
from pathlib import Path

import numpy as np

from backtester import Index, Options, Source, Strategy, run
from backtester.strategies import race_deltas

MARKET = Path(os.environ["BACKTESTER_SHARED"]) / "market"
LIBOR = {"series": "LIBOR", "compounding": "simple", "day_count": "act/360"}
SETTINGS = {
    "data": [
        Source(MARKET / "options/spx_2019", calendar="XNYS"),
        Source(MARKET / "rates/fred_USD3MTD156N.csv", symbol="LIBOR", unit="percent"),
    ],
    "instruments": [
        Index("SPX", calendar="XNYS"),
        Options("SPX", multiplier=100, expiry_time="open"),
    ],
    "market": {"rate": {"USD": LIBOR}},
    "end": "2019-07-22",
}
MODELS = {
    "smile-adjusted": "smile_adjusted",
    "impact, 1%": "impact",
    "SABR, fitted within 10%": {"type": "sabr", "within": 0.1},
    "SABR minimum variance, within 10%": {"type": "sabr_minimum_variance", "within": 0.1},
    "SABR, all strikes": "sabr",
    "SABR minimum variance, all strikes": "sabr_minimum_variance",
    "Lee": "lee",
    "Heston minimum variance": "heston_minimum_variance",
}
REGRESSED = {
    f"regressed, after {count} days": {"type": "regressed", "min_periods": count}
    for count in (5, 10, 20, 30)
}


class WatchVolatility(Strategy):
    """Records how three-month volatility moved at the strike that was last at the money."""

    def on_data(self, context):
        if not context.listings("SPX"):
            return
        spot, state = context.price("SPX"), context.state
        if state:
            context.record(
                "moves",
                spot_return=spot / state["spot"] - 1,
                change=context.volatility("SPX", state["spot"], 0.25) - state["level"],
                skew=state["skew"],
            )
        low, level, high = (context.volatility("SPX", spot * x, 0.25) for x in (0.98, 1, 1.02))
        state.update(spot=spot, level=level, skew=(high - low) / 0.04)


def response():
    moves = run(WatchVolatility(), **SETTINGS).records["moves"]
    for name, part in (("all", moves), ("first ten", moves[:10]), ("later", moves[10:])):
        slope = np.polyfit(part.spot_return, part.change, 1)[0]
        skew = part["skew"].mean()
        print(f"{name} days: volatility moved {slope:.2f} of the return; skew {skew:.2f}")


if __name__ == "__main__":
    print(race_deltas("SPX", models={**MODELS, **REGRESSED}, **SETTINGS).round(0).to_string())
    response()
