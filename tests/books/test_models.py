"""Local volatility and the lognormal mixture."""

import numpy as np
from scipy.optimize import least_squares

from backtester.pricing import black_scholes
from backtester.pricing.models import european, grid_local_volatility
from backtester.pricing.processes import MixtureProcess
from tests.books.checking import worked


@worked("alexander-III.4.3-local")
def test_dupire_on_a_grid_of_prices(case):
    g = case.given
    local = grid_local_volatility(
        strikes=g.strikes,
        times=[40 / 365, 50 / 365],
        call_prices=[g.calls_40_days, [np.nan, g.call_strike_100_50_days, np.nan]],
        rate=g.rate,
        dividend_yield=g.dividend_yield,
    )
    case.check(local_vol=local[0, 1])


@worked("alexander-III.4.4")
def test_mixture_fitted_with_gamma_weights(case):
    g = case.given
    terms = dict(right="call", spot=g.spot, strike=g.strikes, time=g.days / 365, rate=g.rate)

    def misses(trial):
        weight, *levels = trial
        process = MixtureProcess(weights=(weight, 1 - weight), volatility=levels)
        gamma = black_scholes(**terms, volatility=np.dot(process.weights, levels)).gamma
        return np.sqrt(gamma) * (european(process, **terms).value - g.call_prices)

    weight, high, low = least_squares(misses, list(g.start.values()), bounds=(0, 1)).x
    mean = weight * high + (1 - weight) * low
    case.check(weight_high=weight, vol_high=high, vol_low=low, mean_vol=mean)
