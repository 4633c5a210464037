"""Each formula beside its own payoff on simulated paths: averaged, and delta-hedged."""

import numpy as np
import pytest

from backtester.instruments import exotics as x
from backtester.pricing import black_scholes
from backtester.pricing.exotics.bumping import Shift
from backtester.pricing.pricers.exotics.claims import Path
from tests.exotics.contracts import CONTRACTS, SEASONED
from tests.exotics.desk import Desk

EVERY = {**CONTRACTS, **{f"seasoned {name}": each for name, each in SEASONED.items()}}
RATE, YIELD, VOLATILITY, DRIFT = 0.05, 0.02, 0.25, 0.03
STEPS, PATHS = 32, 1000


@pytest.mark.parametrize("name", [name for name in EVERY if name not in ("chooser", "compound")])
def test_the_formula_is_the_mean_payoff(name):
    random = np.random.default_rng(list(EVERY).index(name))
    rate, spot, volatility = random.uniform([-0.01, 94, 0.15], [0.08, 106, 0.35])
    for dividend_yield in (rate, random.uniform(0, 0.06)):
        desk = Desk(EVERY[name], spot, rate, dividend_yield, volatility)
        mean, error = desk.simulated()
        assert desk.value == pytest.approx(mean, abs=4 * error + 1e-9)


@pytest.fixture(scope="module")
def simulated():
    """Prices, with their running extremes as a continuous watch would find them."""
    random, years = np.random.default_rng(7), 1 / STEPS
    returns = random.normal(
        (DRIFT - VOLATILITY**2 / 2) * years, VOLATILITY * years**0.5, (PATHS, STEPS)
    )
    logs = np.log(100) + np.cumsum(np.pad(returns, ((0, 0), (1, 0))), axis=1)
    reach = np.sqrt(
        returns**2 + 2 * VOLATILITY**2 * years * random.exponential(size=(2, PATHS, STEPS))
    )
    middle = logs[:, :-1] + returns / 2
    low, high = (np.hstack([logs[:, :1], middle + side]) for side in (-reach[0] / 2, reach[1] / 2))
    return np.exp([logs, np.minimum.accumulate(low, 1), np.maximum.accumulate(high, 1)])


def path_at(step, contract, first, fixing_steps, simulated):
    prices, low, high = simulated
    fixings = prices[
        :, [0] * first.fixings.shape[1] + [each for each in fixing_steps if each <= step]
    ]
    path = Path(prices[:, [step]], fixings, 0, low[:, [step]], high[:, [step]])
    if getattr(contract, "monitoring", None) != "continuous":
        lowest = fixings.min(axis=1, keepdims=True, initial=np.inf)
        path = path._replace(lowest=lowest, highest=fixings.max(axis=1, keepdims=True, initial=0))
    market = dict(rate=RATE, dividend_yield=YIELD, volatility=VOLATILITY)
    if isinstance(contract, x.ChooserOption) and fixings.size:
        both = black_scholes(right=[1, -1], spot=fixings, strike=100, time=0.5, **market).value
        return path._replace(decision=-np.sign(np.diff(both)))
    if isinstance(contract, x.CompoundOption) and step == STEPS:
        put = black_scholes(right="put", spot=path.price, strike=100, time=1, **market)
        return path._replace(decision=put.value)
    return path


SLOW = ("dated lookback", "dated floating", "dated barrier", "capped variance", "volatility swap")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CONTRACTS]
)
@pytest.mark.slow
def test_delta_hedging_errors_have_no_mean_and_shrink_with_frequency(name, simulated):
    # A lookback on dates integrates over every barrier for each path.
    paths = 96 if name in SLOW[:2] else PATHS
    simulated = simulated[:, :paths]
    desk = Desk(CONTRACTS[name], 100, RATE, YIELD, VOLATILITY)
    claim, outlook, first = desk.parts()
    fixing_steps = np.round(outlook.fixing_years * STEPS).astype(int)
    paid, alive, deltas = np.zeros((paths, 1)), np.ones((paths, 1), bool), []
    for step in range(STEPS + 1):
        path = path_at(step, desk.contract, first, fixing_steps, simulated)
        ending = alive & (claim.ended(path) | (step == STEPS))
        if ending.any():
            paid += ending * claim.payoff(path) * np.exp(-RATE * step / STEPS)
        alive &= ~ending
        if step < STEPS:
            ahead = outlook._replace(
                asset=outlook.asset._replace(price=path.price),
                years=1 - step / STEPS,
                fixing_years=(fixing_steps[fixing_steps > step] - step) / STEPS,
            )
            up, down = (
                claim.value(ahead.shifted(Shift(spot=size)), path) for size in (1e-4, -1e-4)
            )
            deltas.append((alive * (up - down) / (2e-4 * path.price), alive.copy()))

    prices, years = simulated[0], np.arange(STEPS) / STEPS
    gains = np.exp(-RATE * years) * (
        prices[:, 1:] * np.exp((YIELD - RATE) / STEPS) - prices[:, :-1]
    )
    delta, held = (np.hstack(each) for each in zip(*deltas, strict=True))
    spreads = []
    for interval in (STEPS, 8, 1):
        hedge = held * np.repeat(delta[:, ::interval], interval, axis=1)
        errors = desk.value + (hedge * gains).sum(axis=1) - paid[:, 0]
        assert abs(errors.mean()) < 3.5 * errors.std() / paths**0.5
        spreads.append(errors.std())
    # A hedge that is reset only on a variance swap's own fixings has nothing to do.
    assert spreads[2] < 0.95 * spreads[1] < spreads[0]
