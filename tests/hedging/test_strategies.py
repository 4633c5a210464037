import math

import numpy as np
import pytest
from scipy.optimize import brentq

from backtester import Equity, Future, InputError
from backtester.strategies import (
    HoldStructure,
    PortfolioInsurance,
    StaticReplication,
    VolatilityTrade,
)
from tests.building import bars, day, notices, play
from tests.options.chains import CLOSE, LISTED, NO_RATE, black, chain, greeks, held, listed, skew

MARKET = {**NO_RATE, "volatility": {"XYZ": 0.2}}
SHARE = [Equity("XYZ", fractional=True)]


def modelled(
    strategy, spots, days=None, market=MARKET, instruments=SHARE, execution=CLOSE, **settings
):
    return play(
        strategy,
        bars(close=list(spots), days=days),
        instruments=instruments,
        market=market,
        execution=execution,
        **settings,
    )


def quoted(strategy, spots=(100,), **settings):
    return play(
        strategy,
        bars(close=list(spots)),
        chain(spots),
        instruments=LISTED,
        market=NO_RATE,
        execution=CLOSE,
        **settings,
    )


@pytest.mark.parametrize(
    ("keys", "legs"),
    [
        ({"structure": "vertical"}, {"C97.5": 1, "C102.5": -1}),
        ({"structure": "vertical", "right": "put", "quantity": -3}, {"P97.5": 3, "P102.5": -3}),
        ({"structure": "collar"}, {"P95": 1, "C105": -1}),
        ({"structure": "straddle"}, {"P100": 1, "C100": 1}),
        ({"structure": "strangle", "strikes": [90, 110]}, {"P90": 1, "C110": 1}),
        ({"structure": "butterfly"}, {"C95": 1, "C100": -2, "C105": 1}),
        ({"structure": "condor", "right": "put"}, {"P90": 1, "P95": -1, "P105": -1, "P110": 1}),
        ({"structure": "iron_butterfly"}, {"P95": 1, "P100": -1, "C100": -1, "C105": 1}),
        ({"structure": "iron_condor"}, {"P90": 1, "P95": -1, "C105": -1, "C110": 1}),
        ({"structure": "ratio", "ratio": 3}, {"C97.5": 1, "C102.5": -3}),
        ({"structure": "fence"}, {"P90": -1, "P100": 1, "C105": -1}),
    ],
)
def test_each_structure_made_to_order_and_from_a_chain(keys, legs):
    strategy = HoldStructure("XYZ", days=30, **keys)
    expected = {listed(30, name[0], float(name[1:])): quantity for name, quantity in legs.items()}
    assert held(modelled(strategy, [100])) == held(quoted(strategy)) == expected


def test_a_calendar_closes_its_far_leg_when_the_near_one_expires():
    strategy = HoldStructure("XYZ", structure="calendar", days=30, far_days=91, repeat=False)
    result = modelled(strategy, [100, 101, 102], [0, 30, 31])
    assert held(result, 0) == {listed(30, "C", 100): -1, listed(91, "C", 100): 1}
    assert held(result, 1) == held(result, 2) == {}


def test_a_zero_cost_collar_costs_nothing_and_bounds_the_outcome():
    strategy = HoldStructure("XYZ", structure="zero_cost_collar", days=91, repeat=False)
    premium = black(-1, 100, 95, 91 / 365, 0.2)
    cap = brentq(lambda strike: black(1, 100, strike, 91 / 365, 0.2) - premium, 100, 130)
    for last, gain in ((60, -5), (150, cap - 100)):
        result = modelled(strategy, [100, last], [0, 91], positions={"XYZ": 1})
        assert result.equity.pnl.sum() == pytest.approx(gain, abs=1e-6)
    strikes = np.arange(70, 131, 2.5)
    gaps = black(1, 100, strikes, 90 / 365, skew(strikes)) - black(-1, 100, 95, 90 / 365, skew(95))
    assert listed(90, "C", strikes[abs(gaps).argmin()]) in held(quoted(strategy))


@pytest.mark.parametrize("execution", [CLOSE, {}])
def test_a_structure_is_rolled_whole(execution):
    strategy = HoldStructure("XYZ", structure="straddle", days=30, roll_move=0.05, strike_step=1)
    result = modelled(strategy, [100, 104, 106, 106], execution=execution)
    assert held(result) == {listed(32, "P", 106): 1, listed(32, "C", 106): 1}


def test_a_structure_is_followed_through_a_split():
    strategy = HoldStructure(
        "XYZ", structure="strangle", days=30, strikes=[50, 100], days_before_expiry=28, repeat=False
    )
    before = chain([100], [30], lambda *_: 1.0, strikes=np.array([50.0, 100]))
    after = chain({1: 50, 2: 50}, [30], lambda *_: 1.0, strikes=np.array([25.0, 50]))
    split = bars(split=[2], days=[1])
    result = play(
        strategy,
        bars(close=[100, 50, 50]),
        before,
        after,
        split,
        instruments=LISTED,
        market=NO_RATE,
        execution=CLOSE,
    )
    assert held(result, 1) == {listed(30, "P", 25): 2, listed(30, "C", 50): 2}
    assert held(result, 2) == {}


def test_a_choice_far_from_what_was_asked_for_is_noticed():
    result = quoted(HoldStructure("XYZ", structure="strangle", days=365, moneyness=[0.95, 2]))
    messages = notices(result, "option_choice")
    assert "no expiry near 365 days" in messages[0]
    assert listed(90, "C", 130) in messages[1]


def test_strikes_that_fall_together_are_not_traded():
    result = quoted(
        HoldStructure("XYZ", structure="butterfly", days=30, moneyness=[0.995, 1, 1.005])
    )
    assert result.fills.empty
    assert notices(result, "no_options")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"structure": "butterfly", "moneyness": [0.9, 1.1]}, "3 rising strikes"),
        ({"structure": "calendar"}, "far_days"),
        ({"structure": "straddle", "right": "put"}, "takes no right"),
        ({"structure": "straddle", "days_before_expiry": 30}, "less than days"),
    ],
)
def test_bad_structures(keys, cause):
    with pytest.raises(InputError, match=cause):
        HoldStructure("XYZ", days=30, **keys)


@pytest.mark.parametrize(("last", "payoff"), [(70, 10), (93, 36), (100, 50), (140, -30)])
def test_the_replica_pays_the_payoff(last, payoff):
    strategy = StaticReplication(
        "XYZ", days=30, prices=[80, 90, 100, 110, 120], payoffs=[20, 30, 50, 30, 10], repeat=False
    )
    result = modelled(strategy, [100, last], [0, 30])
    record = result.records["replication"]
    assert result.equity.cash.diff().iloc[-1] + record.cash[0] == pytest.approx(payoff)
    assert record.largest_miss[0] == pytest.approx(0)


def test_on_a_chain_a_corner_is_shared_between_its_neighbours():
    result = quoted(
        StaticReplication(
            "XYZ", days=30, prices=[0.5, 1.03, 2.03], payoffs=[0, 0, 1000], relative=True
        )
    )
    assert held(result) == {listed(30, "C", 102.5): 8, listed(30, "C", 105): 2}
    assert result.records["replication"].largest_miss[0] == pytest.approx(10 * 2 * 0.5 / 2.5)


def test_cppi_holds_a_multiple_of_the_cushion():
    result = modelled(PortfolioInsurance("XYZ", method="cppi"), [100, 90, 50], cash=1000)
    assert [held(result, at).get("XYZ") for at in range(3)] == [
        pytest.approx(4),
        pytest.approx(4 * 60 / 90),
        None,
    ]
    assert result.equity.equity.iloc[-1] == pytest.approx(960 - 240 * 4 / 9)


def test_the_synthetic_put_starts_at_the_delta_of_the_asset_and_its_put():
    strike = brentq(
        lambda k: 900 / k * (100 + black(-1, 100 * math.exp(0.03), k, 1, 0.2, 0.03)) - 1000, 50, 200
    )
    delta = greeks(1, 100 * math.exp(0.03), strike, 1, 0.2)[0]
    result = modelled(
        PortfolioInsurance("XYZ"), [100], cash=1000, market={**MARKET, "rate": {"USD": 0.03}}
    )
    assert held(result)["XYZ"] == pytest.approx(900 / strike * delta, rel=1e-5)


def test_insurance_holds_the_floor_through_a_long_fall():
    spots = 100 * np.exp(np.cumsum(np.random.default_rng(2).normal(-0.006, 0.2 / 365**0.5, 90)))
    result = modelled(PortfolioInsurance("XYZ", days=90), spots, cash=1000, unhedged=True)
    uninsured = result.table("unhedged").equity.iloc[-1]
    assert uninsured == pytest.approx(1000 * spots[-1] / spots[0])
    assert uninsured < 700 < 897 < result.equity.equity.min()


def test_insurance_by_futures_leaves_the_shares_alone():
    instruments = [*SHARE, Future("F", expiry=day(400), underlying="XYZ", multiplier=2)]
    result = play(
        PortfolioInsurance("F", method="cppi"),
        bars(close=[100]),
        bars("F", [100]),
        instruments=instruments,
        cash=10_000,
        positions={"XYZ": 100},
        market=NO_RATE,
        execution=CLOSE,
    )
    assert held(result) == {"XYZ": 100, "F": -30}


def test_volatility_is_sold_when_rich_closed_and_bought_when_cheap():
    step = 0.2 / 252**0.5
    spots, implied = (
        [100 * math.exp(step * (n % 2)) for n in range(7)],
        [0.3, 0.3, 0.3, 0.21, 0.19, 0.1, 0.1],
    )
    strategy = VolatilityTrade("XYZ", days=30, window_bars=2, quantity=10, strike_step=1)
    market = {**NO_RATE, "volatility": {"XYZ": {"series": "VOL"}}}
    result = play(
        strategy,
        bars(close=spots),
        bars("VOL", implied),
        instruments=SHARE,
        market=market,
        execution=CLOSE,
    )
    record = result.records["volatility"]
    assert record.realised.tolist() == pytest.approx([0.2] * 5)
    assert record.side.tolist() == [-1, -1, 0, 1, 1]
    assert [held(result, 3)[listed(32, right, 100)] for right in "CP"] == [-10, -10]
    assert held(result, 4) == {}
    assert [held(result)[listed(35, right, 101)] for right in "CP"] == [10, 10]
    assert result.risk.delta.abs().max() < 1e-9


def test_a_chain_gives_the_implied_volatility_at_spot():
    result = quoted(VolatilityTrade("XYZ", days=30, window_bars=1), [101, 101])
    assert result.records["volatility"].implied.tolist() == pytest.approx([skew(101)])
    assert held(result)[listed(30, "P", 100)] == held(result)[listed(30, "C", 100)] == -1


@pytest.mark.parametrize("gap_days", [1 / 24, 7])
def test_bars_that_are_not_daily_are_not_annualised_as_if_they_were(gap_days):
    spots, days = [100, 100 * math.exp(0.01), 100], [0, gap_days, 2 * gap_days]
    keys = dict(days=30, window_bars=2)
    with pytest.raises(InputError, match="not daily: give periods_per_year"):
        modelled(VolatilityTrade("XYZ", **keys), spots, days)
    result = modelled(VolatilityTrade("XYZ", **keys, periods_per_year=400), spots, days)
    assert result.records["volatility"].realised.tolist() == pytest.approx([0.2])


def test_a_multiplier_that_the_chain_does_not_have_is_refused():
    with pytest.raises(InputError, match="multiplier is 7, but the options of XYZ"):
        quoted(HoldStructure("XYZ", structure="straddle", days=30, multiplier=7))


def test_a_strike_by_moneyness_has_five_figures_and_a_given_one_all_of_its_own():
    for keys, strike in (({}, 370.37), ({"strikes": [370.3125]}, 370.3125)):
        result = modelled(HoldStructure("XYZ", structure="straddle", days=30, **keys), [370.3678])
        assert [float(symbol.split("-")[-1]) for symbol in held(result)] == [strike] * 2


def test_a_refused_structure_is_not_undone_by_selling_what_the_book_held():
    call, put = listed(30, "C", 100), listed(30, "P", 100)
    keys = dict(structure="straddle", days=30, quantity=5, days_before_expiry=28, repeat=False)
    result = play(
        HoldStructure("XYZ", **keys),
        bars(close=[100] * 3),
        chain([100] * 3),
        instruments=LISTED,
        market=NO_RATE,
        positions={call: 4},
        execution={**CLOSE, "by_symbol": {put: {"max_order": 1}}},
    )
    assert held(result)[call] == 4
