"""The errors of the exotic approximations, on synthetic terms: python -m studies.exotic_accuracy"""

import itertools
from dataclasses import replace

import numpy as np
import QuantLib as ql

from backtester.instruments import exotics as x
from tests.exotics.contracts import CONTRACTS
from tests.exotics.desk import Desk, days, make
from tests.exotics.test_models import CEV, HESTON, implied_by
from tests.exotics.test_quantlib import TODAY, process

PATHS = 2**18


def asians() -> None:
    ql.Settings.instance().evaluationDate = TODAY
    for volatility, length in ((0.2, 360), (0.5, 360), (0.5, 1800)):
        counts, errors = np.arange(1, 13) * length // 12, []
        for strike in (70, 85, 100, 115, 130):
            option = ql.DiscreteAveragingAsianOption(
                ql.Average.Arithmetic,
                0.0,
                0,
                [TODAY + int(count) for count in counts],
                ql.PlainVanillaPayoff(ql.Option.Call, strike),
                ql.EuropeanExercise(TODAY + length),
            )
            option.setPricingEngine(ql.ChoiAsianEngine(process(100, 0.05, 0.02, volatility), 20))
            ours = make(x.AsianOption, length, right="call", strike=strike, fixings=days(counts))
            errors.append(Desk(ours, 100, 0.05, 0.02, volatility).value - option.NPV())
        print(f"Asian, {volatility:.0%}, {length} days: {np.abs(errors).max():.1e} from QuantLib")


def against_simulation() -> None:
    daily = dict(right="call", strike=100, kind="up-and-out", monitoring="daily")
    for name, contract in {
        "daily barrier at 101": make(x.BarrierOption, 91, **{**daily, "strike": 90}, level=101),
        "daily barrier at 120": make(x.BarrierOption, 91, **daily, level=120),
        "daily lookback": make(x.LookbackOption, 91, right="call", monitoring="daily"),
        "daily volatility swap": make(x.VolatilitySwap, 30, strike=0),
        "daily variance, capped at 27%": make(x.VarianceSwap, 30, strike=0, cap=0.27),
    }.items():
        desk = Desk(contract, 100, 0.05, 0.02)
        mean, error = desk.simulated(PATHS)
        print(f"{name}: {desk.value:.4f}, simulated {mean:.4f} +- {error:.4f}")


def smiles() -> None:
    names = ("cash digital", "up-and-out call", "down-and-in put", "one-touch", "double no-touch")
    for model, name in itertools.product((CEV, HESTON), names):
        mean, error = Desk(CONTRACTS[name], volatility=model).simulated(PATHS // 4)
        values = (
            Desk(replace(CONTRACTS[name], smile=each), volatility=implied_by(model)).value
            for each in ("none", "skew", "vanna_volga")
        )
        print(model["type"], name, f"{mean:.3f} +- {error:.3f}", *(f"{v:.3f}" for v in values))


if __name__ == "__main__":
    asians()
    against_simulation()
    smiles()
