import numpy as np
import pandas as pd
import pytest

from backtester import (
    Equity,
    Futures,
    InputError,
    LimitBreach,
    MissingDataError,
    Options,
    Split,
    Strategy,
    risk_at,
    run,
)
from backtester.risk import backtest_value_at_risk
from tests.building import Script, bars, day, play
from tests.options import chains
from tests.risk.books import ask, black_scholes, hedged_call, hedged_call_pnl, walk

PRICES, VOLATILITIES = walk(61), walk(61, seed=2, start=0.2, size=0.04)
SHORT = {"confidence": 0.9, "window_days": 40}


def with_moving_volatility(question, **settings):
    series = bars("VOL", list(VOLATILITIES))
    return hedged_call(question, PRICES, {"series": "VOL"}, series, **settings)


@pytest.mark.parametrize("horizon_days", [1, 5])
def test_historical_value_at_risk_revalues_prices_and_volatilities_together(horizon_days):
    def question(risk):
        return risk.value_at_risk(**SHORT, horizon_days=horizon_days)

    found, result = with_moving_volatility(question)
    moves = (PRICES[horizon_days:] / PRICES[:-horizon_days] - 1)[-40:]
    shifts = (VOLATILITIES[horizon_days:] - VOLATILITIES[:-horizon_days])[-40:]
    worst = np.sort(hedged_call_pnl(PRICES[-1], VOLATILITIES[-1], moves, shifts, horizon_days))[:4]
    assert found == pytest.approx((-worst[-1], -worst.mean()))
    assert question(risk_at(result)) == pytest.approx(found, rel=1e-12)


def test_parametric_value_at_risk_is_the_covariance_formula():
    other = walk(61, seed=5)
    found, _ = ask(
        lambda risk: risk.value_at_risk(method="parametric", window_days=60, horizon_days=10),
        bars("XYZ", list(PRICES)),
        bars("ABC", list(other)),
        instruments=[Equity("XYZ"), Equity("ABC")],
        positions={"XYZ": 100, "ABC": -70},
    )
    returns = np.array([each[1:] / each[:-1] - 1 for each in (PRICES, other)])
    held = np.array([100 * PRICES[-1], -70 * other[-1]])
    deviation = np.sqrt(10 * held @ (returns @ returns.T / 60) @ held)
    assert found == pytest.approx((2.326348 * deviation, 2.665214 * deviation))


def test_historical_stress_appears_only_once_it_has_happened():
    stress = {"start": day(10).date(), "end": day(20).date()}
    _, result = with_moving_volatility(lambda risk: None, risk={"stress": [stress]})
    table = result.table("stress")
    move, shift = PRICES[20] / PRICES[10] - 1, VOLATILITIES[20] - VOLATILITIES[10]
    expected = hedged_call_pnl(PRICES[-1], VOLATILITIES[-1], move, shift)
    assert table.time.iloc[0] == day(20)
    assert table.pnl.iloc[-1] == pytest.approx(expected)
    assert risk_at(result).stress(**stress).pnl == pytest.approx(expected)
    with pytest.raises(MissingDataError, match="still to come"):
        risk_at(result, day(19)).stress(**stress)


def test_later_data_changes_no_earlier_answer_and_breaches_are_counted():
    def recorded(prices):
        risk = {"value_at_risk": [{"confidence": 0.9, "window_days": 10}]}
        return play({}, bars("XYZ", list(prices)), positions={"XYZ": 100}, risk=risk)

    whole, part = recorded(PRICES), recorded(PRICES[:30])
    table = whole.table("value_at_risk")
    assert table[:30].equals(part.table("value_at_risk"))
    assert table.value_at_risk.isna().tolist() == [True] * 10 + [False] * 51
    assert whole.notices.kind.tolist().count("risk_not_measured") == 1
    returns = PRICES[1:] / PRICES[:-1] - 1
    count = sum(returns[at] < returns[at - 10 : at].min() for at in range(10, 60))
    found = backtest_value_at_risk(table, whole.equity).loc["historical"]
    assert (found.observations, found.breaches) == (50, count)
    assert len(whole.plot("Breaches: historical").data[2].y) == count


def strip(level, slope):
    """Contracts expire every twenty days, and each is 5 dearer than the one before."""
    rows = [
        (day(at), "OIL", day(expiry).date(), level[at] * (100 + expiry / 4) + slope[at] * expiry)
        for at in range(len(level))
        for expiry in range(20, 300, 20)
        if at <= expiry <= at + 220
    ]
    return pd.DataFrame(rows, columns=["time", "symbol", "expiry", "settle"])


def test_a_roll_is_no_move_of_a_future():
    symbol, level = f"OIL-{day(80).date()}", PRICES / 100
    (tail, mapped, factors), _ = ask(
        lambda risk: (
            risk.value_at_risk(**SHORT),
            risk.futures_map("OIL", [10, 50]),
            risk.factors("strip", "OIL", window_days=40),
        ),
        strip(level, np.zeros(61)),
        instruments=[Futures("OIL", multiplier=10)],
        positions={symbol: 1},
    )
    value, returns = 1200 * level[-1], (level[1:] / level[:-1] - 1)[-40:]
    assert tail.value_at_risk == pytest.approx(-value * np.sort(returns)[3])
    assert (mapped / value).tolist() == pytest.approx([0.75, 0.25], abs=0.005)
    assert factors.share[1] == pytest.approx(1)
    assert factors.pnl[1] == pytest.approx(value * returns.std(ddof=1))


def test_a_price_that_went_negative_moves_by_points():
    prices = PRICES - PRICES[-20:].mean()
    found, _ = ask(
        lambda risk: risk.value_at_risk(**SHORT),
        bars("OIL", list(prices), expiry=day(99).date()),
        instruments=[Futures("OIL")],
        positions={f"OIL-{day(99).date()}": 1},
    )
    assert found.value_at_risk == pytest.approx(-np.sort(np.diff(prices)[-40:])[3])


def test_a_split_is_no_loss():
    prices = np.where(np.arange(61) < 50, PRICES, PRICES / 2)
    found, result = ask(
        lambda risk: risk.value_at_risk(**SHORT),
        bars("XYZ", list(prices)),
        [Split(day(50), "XYZ", 2.0)],
        positions={"XYZ": 1},
    )
    assert found.expected_shortfall < 3
    assert risk_at(result).value_at_risk(**SHORT).expected_shortfall < 3


def test_a_limit_raises_an_event_that_the_strategy_can_answer():
    class Cutter(Script):
        def on_event(self, context, event):
            super().on_event(context, event)
            if isinstance(event, LimitBreach):
                context.order(event.subject, 50)

    strategy = Cutter()
    risk = {
        "stress": [{"name": "up", "price_return": 0.1}],
        "limit": [
            {"measure": "delta", "max_value": 10_500},
            {"measure": "stress", "max_value": 2000},
        ],
    }
    result = play(
        strategy,
        bars("XYZ", [100.0, 110.0, 120.0]),
        positions={"XYZ": -100},
        execution={"fill": "close"},
        risk=risk,
    )
    assert strategy.heard(LimitBreach) == [LimitBreach(day(1), "delta", "XYZ", -11_000, 10_500)]
    assert result.table("stress").pnl.tolist() == pytest.approx([-1000, -550, -600])
    assert result.table("limits").value.tolist()[2:4] == pytest.approx([-11_000, 1100])


@pytest.mark.parametrize(
    ("risk", "message"),
    [
        ({"limit": [{"measure": "delta", "subject": "XZY", "max_value": 1}]}, "unknown symbol"),
        ({"limit": [{"measure": "value_at_risk", "max_value": 1}]}, "no such value_at_risk"),
        ({"stress": [{"price_return": 0.1}, {"price_return": 0.2}]}, "a name of its own"),
        ({"stress": [{"price": 0.1}]}, "unknown key 'price'"),
        ({"value_at_risk": [{"window_days": 50}]}, "too short"),
        ({"value_at_risk": [{"window_days": 2000}]}, "history_bars above 2000"),
    ],
)
def test_bad_settings_are_refused_before_the_run(risk, message):
    with pytest.raises(InputError, match=message):
        run(Strategy(), data=[bars("XYZ", [1.0])], instruments=[Equity("XYZ")], risk=risk)


def test_a_chain_s_surface_is_remembered_from_mark_to_mark():
    levels, tilts = VOLATILITIES[:7], walk(7, seed=4, start=0.002, size=0.2)

    def smile(at):
        return lambda strike, years, spot: levels[at] - tilts[at] * (strike - 100)

    quotes = pd.concat(chains.chain({at: 100.0}, (96,), smile(at)) for at in range(7))
    settings = {
        "instruments": [Equity("XYZ"), Options("XYZ")],
        "positions": {chains.listed(96, "C", 100): 1000},
        "market": {"rate": {"USD": 0}},
    }

    def question(risk):
        return risk.value_at_risk(window_days=6, confidence=0.8), risk.factors(
            "skew", "XYZ", window_days=6
        )

    (found, factors), _ = ask(question, bars("XYZ", [100.0] * 7), quotes, **settings, risk={})
    worst = levels[-1] + np.sort(np.diff(levels))[1]
    loss = black_scholes(1, 100, 100, 90, levels[-1]) - black_scholes(1, 100, 100, 89, worst)
    assert found.value_at_risk == pytest.approx(1000 * loss, rel=0.01)
    assert factors[0.8][1] < factors[0.9][1] < 0 < factors[1.1][1] < factors[1.2][1]
    with pytest.raises(MissingDataError, match="the volatility of XYZ are needed, and 0"):
        ask(question, bars("XYZ", [100.0] * 7), quotes, **settings)


def test_an_estimated_volatility_moves_as_it_did_when_it_was_marked():
    found, result = hedged_call(
        lambda risk: risk.stress(start=day(40).date(), end=day(50).date()),
        PRICES,
        {"type": "historical", "window_days": 10},
        warm_up_bars=20,
    )
    marked = result.table("option_inputs").set_index("time").volatility
    move, shift = PRICES[50] / PRICES[40] - 1, marked[day(50)] - marked[day(40)]
    assert shift
    assert found.pnl == pytest.approx(hedged_call_pnl(PRICES[-1], marked.iloc[-1], move, shift))
