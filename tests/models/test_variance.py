"""Fair variance against models whose variance is known."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from backtester import InputError
from backtester.pricing import black_76, fair_variance, replicating_strip, volatility_index
from backtester.pricing.models import european, model_volatility
from tests.models.test_formulas import HESTON


def heston_variance(years):
    return 0.25**2 + (0.2**2 - 0.25**2) * (1 - math.exp(-2 * years)) / (2 * years)


def test_fair_variance_of_a_heston_smile_is_its_mean_variance():
    smile = SimpleNamespace(
        volatility=lambda strike, time: model_volatility(
            HESTON, forward=103, strike=strike, time=time
        )
    )
    found = fair_variance(smile, forward=103, time=0.5)
    assert found == pytest.approx(heston_variance(0.5), rel=1e-6)
    assert fair_variance(smile, forward=103, time=0.5, min_strike=80) < 0.9 * found


def test_strip_pays_the_log_contract_at_every_strike():
    strikes = np.array([50, 70, 85, 100, 110, 150])
    strip = replicating_strip(strikes=strikes, forward=103, time=0.5)
    paid = np.maximum(strip.right * (strikes[:, None] - strip.strike), 0) @ strip.weight
    np.testing.assert_allclose(paid, 4 * (strikes / 100 - 1 - np.log(strikes / 100)), atol=1e-14)


def test_a_fine_strip_costs_the_fair_variance():
    forward = 100 * math.exp(0.025)
    strip = replicating_strip(strikes=np.arange(5, 300, 0.5), forward=forward, time=0.5)
    terms = dict(right=strip.right, spot=100, strike=strip.strike, time=0.5, rate=0.05)
    found = strip.fair_variance(price=european(HESTON, **terms).value, forward=forward, rate=0.05)
    assert found == pytest.approx(heston_variance(0.5), rel=3e-4)


def chain(levels):
    right, strike, days = (
        a.ravel() for a in np.meshgrid([1, -1], np.arange(60, 150, 0.25), [*levels])
    )
    terms = dict(right=right, strike=strike, time=days / 365, rate=0.03)
    value = black_76(**terms, forward=100.4, volatility=[levels[each] for each in days]).value
    return {**terms, "bid": value * 0.99, "ask": value * 1.01}


def test_index_interpolates_total_variance_between_the_nearest_expiries():
    found = volatility_index(**chain({3: 0.9, 16: 0.5, 25: 0.2, 32: 0.3, 60: 0.6}))
    expected = math.sqrt((2 / 7 * 25 * 0.2**2 + 5 / 7 * 32 * 0.3**2) / 30)
    assert found == pytest.approx(expected, abs=5e-5)


def test_index_stops_at_two_strikes_with_no_bid():
    quotes = chain({30: 0.2})
    quotes["bid"][np.isin(quotes["strike"], [80, 80.25])] = 0
    expected = volatility_index(**quotes)
    quotes["ask"][quotes["strike"] < 80] += 5
    assert volatility_index(**quotes) == expected


def test_index_does_not_extrapolate():
    with pytest.raises(InputError, match="no expiry to use on or after 30 days"):
        volatility_index(**chain({10: 0.2, 20: 0.2}))
