"""A feed of your own, for paper_hedge.toml: a synthetic share price that moves every second."""

import numpy as np
import pandas as pd

from backtester.paper import Feed


class SyntheticShare(Feed):
    def __init__(self, symbol, around=100.0):
        self.symbol, self.around = symbol, around

    def fetch(self, now, since):
        # A function of the time alone, so that a restart finds the same prices.
        second = int(now.timestamp())
        waves = np.sin(2 * np.pi * second / np.array([13, 47, 181])) @ [0.004, 0.01, 0.02]
        noise = np.random.default_rng(second).normal(0, 0.001)
        price = round(self.around * np.exp(waves + noise), 2)
        time = pd.Timestamp(second, unit="s", tz="UTC").isoformat()
        return pd.DataFrame({"time": [time], "symbol": self.symbol, "close": price})
