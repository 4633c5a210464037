"""Heston fitted to each 2019 SPX chain, beside QuantLib: `python studies/heston_calibration.py`.

Both get the same quotes and the same first guess, and minimise the same misses in volatility.
"""

import time

import numpy as np
import pandas as pd
import QuantLib as ql
from spx_chains import chains

from backtester.pricing.models import calibrate
from backtester.pricing.models.calibration import worth_fitting
from backtester.pricing.smiles import chain_volatilities

STRIKE_STEP = 25


def quotes_of(options):
    """Monthly options out of the money, on whole days to expiry, as QuantLib's dates need."""
    options = options[options["root"] == "SPX"].drop(columns=["root", "expiry", "rate"])
    options = options.assign(time=np.round(options["time"] * 365) / 365).query("time > 0")
    found = chain_volatilities(**options)
    options = options.assign(forward=found.forward, volatility=found.volatility)
    options = options[(found.weight > 0) & (options["strike"] % STRIKE_STEP == 0)]
    kept = [
        rows[
            worth_fitting(rows["forward"].iloc[0], years, *rows[["strike", "volatility"]].values.T)
            > 0
        ]
        for years, rows in options.groupby("time")
    ]
    return pd.concat(kept)[["forward", "strike", "time", "volatility"]]


def by_quantlib(quotes):
    """With strikes over forwards and no rates, which leaves the volatilities as they are."""
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2019)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    quotes = quotes.assign(ratio=quotes["strike"] / quotes["forward"]).reset_index(drop=True)
    central = quotes.loc[np.log(quotes["ratio"]).abs().groupby(quotes["time"]).idxmin()]
    near, far = central["volatility"].iloc[[0, -1]]
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    model = ql.HestonModel(ql.HestonProcess(flat, flat, spot, near**2, 2.0, far**2, 4 * far, -0.7))
    engine, helpers = ql.AnalyticHestonEngine(model), []
    for row in quotes.itertuples():
        term, level = ql.Period(round(row.time * 365), ql.Days), ql.SimpleQuote(row.volatility)
        terms = term, ql.NullCalendar(), 1.0, row.ratio, ql.QuoteHandle(level), flat, flat
        helpers.append(ql.HestonModelHelper(*terms, ql.BlackCalibrationHelper.ImpliedVolError))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(200, 50, 1e-7, 1e-7, 1e-7))
    return np.sqrt(np.mean([each.calibrationError() ** 2 for each in helpers]))


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


if __name__ == "__main__":
    rows = {}
    for day, options in chains():
        quotes = quotes_of(options)
        if not rows:
            calibrate("heston", **quotes)  # Imports and compiles.
        fit, seconds = timed(calibrate, "heston", **quotes)
        their_error, their_seconds = timed(by_quantlib, quotes)
        rows[day] = {
            "quotes": fit.quotes,
            **vars(fit.process),
            "error_points": 100 * fit.error,
            "quantlib_error_points": 100 * their_error,
            "cpu_seconds": seconds,
            "quantlib_cpu_seconds": their_seconds,
        }
    table = pd.DataFrame(rows).T
    print(table.round(3).to_string(), table.agg(["min", "median", "max"]).T.round(3), sep="\n\n")
