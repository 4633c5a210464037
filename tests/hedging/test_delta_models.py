import json
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from backtester import Equity, InputError, Options, Strategy, terms
from backtester.hedging import DeltaModel, OptionRows
from backtester.hedging.regressed import Regressed
from backtester.pricing.smiles import SabrSmile
from backtester.strategies import DeltaHedge, GreekHedge, race_deltas
from tests.building import bars, notices, play
from tests.options.chains import (
    CLOSE,
    LISTED,
    NO_RATE,
    ask,
    black,
    chain,
    greeks,
    held,
    listed,
    option,
    skew,
)

CALL, YEARS = listed(90, "C", 105), 90 / 365
DELTA, _, VEGA = greeks(1, 100, 105, YEARS, skew(105))


def sabr(strike, years, spot, alpha=0.2):
    shape = {"level": alpha, "correlation": -0.6, "volatility_of_volatility": 0.8}
    return SabrSmile(forward=spot, time=years, **shape).volatility(strike)


def shares(strategy, smile=skew):
    instruments = [Equity("XYZ", fractional=True), Options("XYZ")]
    result = play(
        strategy,
        bars(close=[100]),
        chain([100], smile=smile),
        instruments=instruments,
        positions={CALL: -1},
        market=NO_RATE,
        execution=CLOSE,
    )
    return held(result)["XYZ"]


@pytest.mark.parametrize(
    ("model", "response"),
    [
        ("black_scholes", 0),
        ({"type": "smile_adjusted", "fit": "quadratic"}, 0.002 * 1.05),
        ({"type": "lee", "fit": "quadratic"}, -0.002 * 1.05),
    ],
)
def test_a_straight_skew_in_both_strategies(model, response):
    assert shares(DeltaHedge("XYZ", delta=model)) == pytest.approx(DELTA + VEGA * response)
    assert shares(GreekHedge(greeks=["delta"], hedges=["XYZ"], delta=model)) == pytest.approx(
        DELTA + VEGA * response
    )


@pytest.mark.parametrize(
    ("model", "alpha_per_return"), [("sabr", 0), ("sabr_minimum_variance", -0.6 * 0.8)]
)
def test_sabr_deltas_are_the_slope_of_the_sabr_price(model, alpha_per_return):
    down, up = (
        black(
            1,
            100 + move,
            105,
            YEARS,
            sabr(105, YEARS, 100 + move, 0.2 + alpha_per_return * move / 100),
        )
        for move in (-1e-3, 1e-3)
    )
    assert shares(DeltaHedge("XYZ", delta=model), sabr) == pytest.approx(
        (up - down) / 2e-3, abs=1e-5
    )


def test_the_impact_delta_reads_the_smile_again():
    down, up = (black(1, spot, 105, YEARS, skew(105 * 100 / spot)) for spot in (95, 105))
    model = {"type": "impact", "move": 0.05, "fit": "quadratic"}
    assert shares(DeltaHedge("XYZ", delta=model)) == pytest.approx((up - down) / 10)


@pytest.mark.parametrize(("model", "error"), [("lee", 1e-8), ("sabr_minimum_variance", 0.01)])
def test_without_a_chain_the_markets_smile_is_used(model, error):
    surface = {
        "type": "floating_skew",
        "at_the_money": 0.2,
        "moneyness": [0.5, 1.5],
        "offsets": [0.1, -0.1],
    }
    found, _ = ask(
        lambda context: context.unit_greeks("CALL", delta=model).delta,
        instruments=[Equity("XYZ"), option(days=90, strike=105)],
        market={**NO_RATE, "volatility": {"XYZ": surface}},
    )
    assert found == pytest.approx(DELTA - VEGA * 0.002 * 1.05, abs=error)


def test_a_model_of_ones_own():
    @terms
    class Half(DeltaModel):
        def deltas(self, options, inputs):
            return options.delta / 2

    assert shares(DeltaHedge("XYZ", delta=Half())) == pytest.approx(DELTA / 2)


SPOTS = (100 * np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.01, 12)))).tolist()
REGRESSED = {"type": "regressed", "min_periods": 4}


def leveraged(strike, years, spot):
    """Volatility answers to spot just as the regression's constant term says."""
    return 0.2 - 0.2 * np.log(spot / 100) / years**0.5


def regressed_deltas(spots):
    found = []

    class Watch(Strategy):
        def on_data(self, context):
            found.append(context.unit_greeks(listed(365, "C", 100), delta=REGRESSED).delta)
            json.dumps(context._market.states, allow_nan=False)

    result = play(
        Watch(),
        bars(close=spots),
        chain(spots, [365], leveraged),
        instruments=LISTED,
        market=NO_RATE,
    )
    return found, result


def test_the_regressed_delta_learns_from_the_past_alone():
    found, result = regressed_deltas(SPOTS)
    plain = [
        greeks(1, spot, 100, 1 - n / 365, leveraged(100, 1 - n / 365, spot))
        for n, spot in enumerate(SPOTS)
    ]
    assert found[:4] == pytest.approx([each[0] for each in plain[:4]])
    assert "no regressed delta yet" in notices(result, "delta_model")[0]
    shift = -0.2 * plain[-1][2] / SPOTS[-1] / (354 / 365) ** 0.5
    assert found[-1] - plain[-1][0] == pytest.approx(shift, rel=0.2)
    assert regressed_deltas([*SPOTS[:8], 80, 120])[0][:8] == found[:8]


def test_the_regression_recovers_its_terms_and_forgets_what_left_its_window():
    """Synthetic prices that move by exactly the regressed delta, but for one wrong period."""
    random, model, memory = np.random.default_rng(1), Regressed(window_periods=3, min_periods=2), {}
    sign, strike = np.repeat([1.0, -1.0], 6), np.tile(np.arange(6.0), 2)
    price, misses = np.full(12, 10.0), []
    for period, (spot, later) in enumerate(pairwise(SPOTS)):
        delta, vega = sign * random.uniform(0.1, 0.9, 12), random.uniform(5, 40, 12)
        options = OptionRows(spot, 0.5, 0, 0, sign, strike, price, vega, delta, vega, vega)
        market = SimpleNamespace(now=period, price=lambda _: 1, history=lambda *_: [])
        inputs = SimpleNamespace(
            market=market, underlying="XYZ", listed={1: options}.copy, memory=lambda _: memory
        )
        model.learn(inputs)
        best = delta + vega / spot / 0.5**0.5 * (-0.2 + 0.1 * sign * delta - 0.3 * delta**2)
        misses.append(np.abs(model.deltas(options, inputs) - best).max())
        price = price + best * (later - spot) + (period == 4)
    assert np.flatnonzero(np.isnan(misses)).tolist() == [0, 1]
    assert np.flatnonzero(np.greater(misses, 1e-9)).tolist() == [5, 6, 7]


def race(smile, **keys):
    models = {name: {"type": name, "fit": "quadratic"} for name in ("smile_adjusted", "lee")}
    data = [bars(close=SPOTS), chain(SPOTS, [200], smile)]
    return race_deltas(
        "XYZ",
        models={**models, "plain": "black_scholes"},
        data=data,
        instruments=LISTED,
        market=NO_RATE,
        **keys,
    )


@pytest.mark.parametrize(
    ("power", "winner", "loser"), [(-1, "smile_adjusted", "lee"), (1, "lee", "smile_adjusted")]
)
def test_the_race_is_won_by_the_true_dynamics(power, winner, loser):
    table = race(lambda strike, years, spot: skew(strike * (spot / 100) ** power))
    assert table.loc[winner].max() < 100 < table.loc[loser].min()
    assert table.loc["plain"].tolist() == pytest.approx([100] * 6)


def test_the_race_agrees_with_a_calculation_by_hand():
    errors = []
    for n, (spot, later) in enumerate(pairwise(SPOTS)):
        for strike in (each for each in np.arange(70, 131, 2.5) if 0.95 <= each / spot < 1.05):
            delta, _, vega = greeks(-1, spot, strike, (200 - n) / 365, skew(strike))
            change = black(-1, later, strike, (199 - n) / 365, skew(strike)) - black(
                -1, spot, strike, (200 - n) / 365, skew(strike)
            )
            errors.append(
                [
                    (change - each * (later - spot)) / spot
                    for each in (delta - vega * 0.002 * strike / spot, delta)
                ]
            )
    lee, plain = np.std(errors, axis=0)
    table = race(skew, right="put", moneyness=(0.95, 1.05))
    assert table["all"][["lee", "observations"]].tolist() == pytest.approx(
        [100 * lee / plain, len(errors)]
    )


def test_a_race_with_no_runners_says_so():
    with pytest.raises(InputError, match="quoted twice in a row"):
        race(skew, days=(1, 5))
