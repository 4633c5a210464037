"""Hénaff's hedging experiments, through the simulator."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from backtester import Equity, Option, simulate
from backtester.instruments.exotics import DigitalOption
from backtester.strategies import DeltaHedge
from tests.books.checking import worked

START = datetime(2010, 1, 1, tzinfo=UTC)


def hedging_error(given, price_volatility=None, **changes):
    """The book pays no cost at expiry, so its call is delivered and the hedge is not sold."""
    g = type(given)(**{**vars(given), **changes})
    end = START + timedelta(days=round(g.years * 365))
    terms = dict(underlying="XYZ", right="call", strike=g.strike, expiry=end)
    if g.option == "call":
        sold = Option("SOLD", **terms, settlement="physical")
    else:
        sold = DigitalOption("SOLD", **terms, payout=g.payout)
    result = simulate(
        DeltaHedge("XYZ"),
        simulation=dict(
            process="gbm",
            symbol="XYZ",
            spot=g.spot,
            volatility=g.path_volatility,
            drift=g.path_drift,
            start=START,
            end=end,
            steps=g.steps,
            paths=g.paths,
            seed=1,
        ),
        instruments=[Equity("XYZ", fractional=True), sold],
        positions={"SOLD": -1},
        market={"rate": {"USD": g.rate}, "volatility": {"XYZ": price_volatility or g.volatility}},
        execution={"fill": "close", "commission": {"fraction": g.transaction_cost / 2}},
    )
    assert result.manifest["vectorised"]
    figures = result.table("statistics").set_index("measure")["value"]
    return figures.rename({"mean_pnl": "mean", "pnl_deviation": "std"})


def check_each(case, key):
    table = pd.DataFrame([hedging_error(case.given, **{key: x}) for x in getattr(case.given, key)])
    case.check(mean=table["mean"], std=table["std"])


@worked("henaff-3.2-hedge-error-derived")
def test_one_year_call(case):
    case.check(**hedging_error(case.given)[["mean", "std"]])


@worked("henaff-9.1-hedge-error")
def test_two_month_call(case):
    found = hedging_error(case.given)
    case.check(**found[["mean", "std"]], normal_quantile_20=-0.8416 * found["std"])


@pytest.mark.slow
@worked("henaff-9.2-frequency-derived")
def test_frequency(case):
    check_each(case, "steps")


@pytest.mark.slow
@worked("henaff-table-9.3-binary")
def test_binary(case):
    case.check(**hedging_error(case.given)[["mean", "std", "excess_kurtosis"]])


@pytest.mark.slow
@worked("henaff-9.3-costs-derived")
def test_costs(case):
    check_each(case, "transaction_cost")


@worked("henaff-9.3-costs-derived")
def test_lelands_volatility_pays_for_the_rebalancing(case):
    """Sold and hedged at it, the mean loss is the opening trade's cost, which he leaves out."""
    leland = 0.3 * np.sqrt(1 + np.sqrt(2 / np.pi) * 0.01 / (0.3 * np.sqrt(0.004)))
    found = hedging_error(case.given, price_volatility=leland, transaction_cost=0.01)
    assert found[["mean", "std"]].tolist() == pytest.approx([-0.300, 0.713], abs=0.04)


@worked("henaff-9.4-wrong-volatility-derived")
def test_wrong_volatility(case):
    check_each(case, "path_volatility")
