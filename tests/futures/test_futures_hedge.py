import json
import math

import numpy as np
import pandas as pd
import pytest

from backtester import Equity, Future, Futures, InputError, PhysicalExposure, Source, run
from backtester.hedging import ratios
from backtester.strategies import FuturesHedge
from tests.futures.markets import day, rows

STEPS = 160


def walks(seed=1, steps=STEPS):
    """Two futures, and a spot price that moves with 0.8 of the first and 0.3 of the second."""
    first, second, own = np.random.default_rng(seed).normal(0, 1, (3, steps + 1)).cumsum(axis=1)
    return {"S": 100 + 0.8 * first + 0.3 * second + 0.2 * own, "F": 90 + first, "G": 70 + second}


def hedged(strategy, prices=None, quantity=-50_000, until=400, fractional=True, **settings):
    prices = prices or walks()
    futures = [
        Future(name, expiry=day(5000), multiplier=100, fractional=fractional)
        for name in prices
        if name != "S"
    ]
    return run(
        strategy,
        data=[pd.concat([rows(name, path) for name, path in prices.items()])],
        instruments=[PhysicalExposure("FUEL", underlying="S", expiry=day(until)), *futures],
        positions={"FUEL": quantity},
        **{"execution": {"fill": "close"}, **settings},
    )


def last_ratios(result):
    table = result.records["sizing"]
    return table[table.time == table.time.max()].ratio.tolist()


@pytest.mark.parametrize("fill", ["close", "next"])
def test_a_dated_purchase_is_locked_at_the_futures_price(fill):
    spot = walks(steps=30)["S"]
    future = spot + np.r_[np.linspace(4, 0, 21), np.zeros(10)]
    strategy = FuturesHedge("F", ratio="one_for_one")
    result = hedged(
        strategy, {"S": spot, "F": future}, until=20, execution={"fill": fill}, unhedged=True
    )
    assert result.pnl == pytest.approx(-50_000 * (future[int(fill == "next")] - spot[0]))
    assert result.table("unhedged").equity.iloc[-1] == pytest.approx(-50_000 * (spot[20] - spot[0]))
    assert result.fills.query("symbol == 'F'").time.iloc[-1] == day(20)


def test_an_exposure_moves_no_cash_before_its_date():
    spot = walks(steps=30)["S"]
    result = hedged(FuturesHedge("F").unhedged(), {"S": spot}, until=20)
    assert result.equity.cash.tolist() == pytest.approx(
        [0] * 20 + [-50_000 * (spot[20] - spot[0])] * 11
    )
    assert result.risk.delta[0] == -50_000
    assert result.attribution.query("source == 'delta'").amount.sum() == pytest.approx(result.pnl)


def test_ols_is_the_slope_of_the_last_window():
    prices = walks()
    table = hedged(FuturesHedge("F", ratio={"type": "ols", "window_bars": 40})).records["sizing"]
    moves = pd.DataFrame(prices).diff()
    slopes = moves.S.rolling(40, min_periods=20).cov(moves.F) / moves.F.rolling(40, 20).var()
    assert table.ratio.tolist() == pytest.approx(slopes.dropna().tolist())
    assert table.held.tolist() == pytest.approx((500 * slopes.dropna()).tolist())


def test_ewma_agrees_with_pandas():
    moves = pd.DataFrame(walks()).diff().dropna()
    ratio = (moves.S * moves.F).ewm(alpha=0.06).mean() / (moves.F**2).ewm(alpha=0.06).mean()
    result = hedged(FuturesHedge("F", ratio={"type": "ewma", "decay": 0.94}), start=day(150))
    assert result.records["sizing"].ratio.tolist() == pytest.approx(ratio[-11:].tolist())


def test_a_basket_hedge_is_the_multiple_regression():
    moves = pd.DataFrame(walks()).diff().dropna()
    slopes = np.linalg.lstsq(np.c_[moves.F, moves.G, np.ones(STEPS)], moves.S)[0][:2]
    assert last_ratios(hedged(FuturesHedge(["F", "G"]), start=day(158))) == pytest.approx(slopes)


def test_error_correction_is_the_slope_in_the_one_equation_model():
    prices = pd.DataFrame(walks())
    gap = prices.S - np.polyval(np.polyfit(prices.F, prices.S, 1), prices.F)
    moves = prices.diff()
    known = pd.concat([moves.F, gap.shift(), moves.S.shift(), moves.F.shift()], axis=1)[2:]
    slope = np.linalg.lstsq(np.c_[known, np.ones(len(known))], moves.S[2:])[0][0]
    result = hedged(FuturesHedge("F", ratio="error_correction"), start=day(158))
    assert last_ratios(result) == pytest.approx([slope])


def test_garch_raises_the_ratio_when_only_spot_turns_wild():
    shared, own = np.random.default_rng(2).normal(0, 1, (2, 701))
    wild = np.where(np.arange(701) // 100 % 2, 1.0, 3.0)
    prices = {"S": 500 + (wild * (0.9 * shared + 0.2 * own)).cumsum(), "F": 500 + shared.cumsum()}
    strategy = FuturesHedge("F", ratio="garch", every_bars=10)
    ratio = hedged(strategy, prices, until=900, start=day(500)).records["sizing"].ratio
    assert ratio[5:10].mean() == pytest.approx(0.9, rel=0.25)
    assert ratio[15:20].mean() == pytest.approx(2.7, rel=0.25)


@pytest.mark.parametrize("ratio", ["ols", "ewma", "beta", "error_correction", "garch"])
def test_no_ratio_sees_the_future(ratio):
    prices = walks(steps=112)
    changed = {
        name: np.r_[path[:109], path[109:] + np.array([9, -7, 3, 5])]
        for name, path in prices.items()
    }
    first, second = (
        hedged(FuturesHedge("F", ratio=ratio), each, start=day(105)).records["sizing"]
        for each in (prices, changed)
    )
    pd.testing.assert_frame_equal(first[:4], second[:4])
    assert first.ratio[4] != second.ratio[4]


def test_whole_contracts_leave_position_risk():
    result = hedged(FuturesHedge("F"), quantity=-1_030, fractional=False, start=day(158))
    last = result.records["sizing"].iloc[-1]
    assert last.held == round(last.wanted) != last.wanted
    deviation = 100 * np.diff(walks()["F"]).std(ddof=1)
    assert last.position_risk == pytest.approx(abs(last.held - last.wanted) * deviation)


def test_the_score_is_that_of_the_two_equity_curves():
    costs = {"fill": "close", "commission": {"per_unit": 2}}
    result = hedged(
        FuturesHedge("F", risk_tolerance=2e5), start=day(60), execution=costs, unhedged=True
    )
    score = result.records["score"].iloc[0]
    with_hedge = np.diff(result.equity.equity)
    without = np.diff(result.table("unhedged").equity)
    assert score.steps == 100
    assert score.unhedged_deviation == pytest.approx(without.std(ddof=1))
    # A trade at the close is paid for in the step that it hedges, and the last has no step.
    fees = result.fills.groupby("time").fee.sum().to_numpy()
    with_hedge += fees[1:] - fees[:-1]
    assert score.variance_removed == pytest.approx(1 - with_hedge.var() / without.var())
    for name, pnl in (("hedged", with_hedge), ("unhedged", without)):
        sure = -2e5 * math.log(np.exp(-pnl / 2e5).mean())
        assert score[f"{name}_certainty_equivalent"] == pytest.approx(sure)


def portfolio(strategy):
    prices = walks(steps=60)
    shares = {"A": 50 * (prices["F"] / 90), "B": prices["S"]}
    return (
        run(
            strategy,
            data=[
                pd.concat(
                    [rows(name, path) for name, path in {**shares, "F": prices["F"]}.items()]
                ),
                rows("EURUSD", [1.25] * 61),
            ],
            instruments=[
                Equity("A", currency="EUR"),
                Equity("B"),
                Future("F", expiry=day(90), multiplier=10, fractional=True),
            ],
            positions={"A": 1000, "B": 200},
            start=day(60),
        ).records["sizing"],
        shares,
        prices["F"][-1],
    )


def test_given_betas_weigh_each_holding_in_the_runs_currency():
    ratio = {"type": "beta", "value": {"A": 1.2, "B": 0.5}}
    table, shares, future = portfolio(FuturesHedge("F", ratio=ratio, fraction=0.5))
    value = 1.2 * 1000 * shares["A"][-1] * 1.25 + 0.5 * 200 * shares["B"][-1]
    assert table.wanted[0] == pytest.approx(-0.5 * value / (10 * future))


def test_a_holding_that_tracks_the_future_has_a_beta_of_one():
    table, _, _ = portfolio(FuturesHedge("F", ratio="beta", holdings="A"))
    assert table.value_ratio[0] == pytest.approx(1)


def chain_run(strategy, **settings):
    """Contracts expire on days 25, 53 and 81, at a steady 2, 5 and 9 over spot."""
    spot = walks(steps=70)["S"]
    contracts = [
        rows("CL", (spot + premium)[: last + 1], expiry=day(last))
        for last, premium in ((25, 2), (53, 5), (81, 9))
    ]
    return run(
        strategy,
        data=[rows("S", spot), pd.concat(contracts)],
        instruments=[
            Futures("CL", multiplier=1000),
            PhysicalExposure("JAN", underlying="S", expiry=day(10)),
            PhysicalExposure("MAR", underlying="S", expiry=day(65)),
        ],
        positions={"JAN": 30_000, "MAR": 200_000},
        **{"execution": {"fill": "close"}, **settings},
    )


def futures_held(result, number):
    held = result.positions[result.positions.time == day(number)]
    return {row.symbol[3:]: row.quantity for row in held.itertuples() if row.symbol[:2] == "CL"}


def test_stack_and_roll():
    result = chain_run(FuturesHedge("CL", ratio="one_for_one", every_bars=100))
    assert [futures_held(result, number) for number in (0, 17, 18, 46, 65)] == [
        {"2023-01-27": -230},
        {"2023-01-27": -200},
        {"2023-02-24": -200},
        {"2023-03-24": -200},
        {},
    ]
    assert result.pnl == pytest.approx(0, abs=1e-6)


def test_a_strip_matches_each_date():
    result = chain_run(FuturesHedge("CL", ratio="one_for_one", strip=True))
    assert futures_held(result, 0) == {"2023-01-27": -30, "2023-03-24": -200}
    assert len(result.fills.query("reason == 'order'")) == 4


def test_a_tail_discounts_from_each_date():
    result = chain_run(
        FuturesHedge("CL", ratio="one_for_one", tail=True), market={"rate": {"USD": 0.2}}
    )
    wanted = -30 * math.exp(-0.2 * 10 / 365) - 200 * math.exp(-0.2 * 65 / 365)
    assert result.records["sizing"].wanted[0] == pytest.approx(wanted)


def test_the_gaps_at_rolls_are_not_taken_for_price_moves():
    result = chain_run(FuturesHedge("CL"))
    assert result.records["sizing"].ratio.tolist() == pytest.approx([1] * 45)
    assert "no_hedge_ratio" in set(result.notices.kind)


def test_days_that_one_series_lacks_do_not_shift_the_other():
    future = walks()["F"]
    spot = np.where(np.arange(STEPS + 1) % 7 == 3, np.nan, 2 * future)
    result = hedged(FuturesHedge("F"), {"S": spot, "F": future}, start=day(156))
    assert result.records["sizing"].ratio.tolist() == pytest.approx([2] * 5)


def test_a_band_saves_trades():
    free, banded = (hedged(FuturesHedge("F", tolerance=band)) for band in (0, 10))
    table = banded.records["sizing"]
    assert 1 < (table.held - table.wanted).abs().max() <= 10
    assert len(banded.fills) < len(free.fills) / 4


def test_its_memory_is_json():
    class Restarted(FuturesHedge):
        def on_data(self, context):
            context.state = json.loads(json.dumps(context.state, allow_nan=False))
            super().on_data(context)

    first, second = (
        hedged(kind("F", ratio="garch"), start=day(150)).records
        for kind in (FuturesHedge, Restarted)
    )
    for name in ("sizing", "score"):
        pd.testing.assert_frame_equal(first[name], second[name])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hedge": "FUEL"}, "neither a future nor a chain"),
        ({"hedge": ["F", "F"]}, "twice"),
        ({"hedge": "F", "holdings": "G"}, "G is not among the positions"),
        ({"hedge": "F", "ratio": "olss"}, "Did you mean 'ols'"),
        ({"hedge": ["F", "G"], "ratio": "one_for_one"}, "one future against one thing"),
        ({"hedge": "F", "ratio": {"type": "beta", "value": {"X": 1}}}, "no beta for S"),
        ({"hedge": "F", "ratio": {"type": "ols", "window_bars": 5000}}, "raise history_bars"),
    ],
)
def test_bad_settings_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        hedged(FuturesHedge(**keys))


def test_negative_prices_have_changes_but_no_returns():
    prices = {name: path - 90 for name, path in walks().items()}
    assert last_ratios(hedged(FuturesHedge("F"), prices, start=day(160))) == pytest.approx(
        last_ratios(hedged(FuturesHedge("F"), start=day(160)))
    )
    with pytest.raises(InputError, match="has no returns"):
        hedged(FuturesHedge("F", ratio="beta"), prices)


def test_a_spot_price_that_comes_later_in_the_day_is_scored_with_its_future():
    future = walks(steps=40)["F"]
    spot = rows("S", future + 3).drop(index=[7, 20])
    result = run(
        FuturesHedge("F", ratio="one_for_one"),
        data=[spot.assign(time=spot.time + pd.Timedelta(hours=2)), rows("F", future)],
        instruments=[Equity("S"), Future("F", expiry=day(90))],
        positions={"S": 10},
        execution={"fill": "close"},
    )
    score = result.records["score"].iloc[0]
    assert (score.steps, score.variance_removed) == (37, pytest.approx(1))


@pytest.mark.parametrize("every_bars", [1, 5])
def test_garch_is_fitted_again_by_bars_however_often_it_sizes(every_bars, monkeypatch):
    fits, fit = [], ratios.fit_correlation
    monkeypatch.setattr(ratios, "fit_correlation", lambda *given: fits.append(1) or fit(*given))
    strategy = FuturesHedge("F", ratio={"type": "garch", "refit_bars": 10}, every_bars=every_bars)
    hedged(strategy, start=day(150))
    assert len(fits) == 2


@pytest.mark.parametrize("futures_lag", [0, 1])
def test_a_price_published_late_is_matched_by_the_day_that_it_is_for(futures_lag):
    future, days = walks(steps=39)["F"], pd.bdate_range("2023-01-02", periods=40).date
    spot = pd.DataFrame({"date": days, "symbol": "S", "close": 2 * future})
    futures = pd.DataFrame({"date": days, "symbol": "F", "close": future, "expiry": "2023-12-15"})
    result = run(
        FuturesHedge("F"),
        data=[
            Source(spot, publication_lag_days=1),
            Source(futures, publication_lag_days=futures_lag),
        ],
        instruments=[Futures("F"), PhysicalExposure("FUEL", underlying="S", expiry=day(300))],
        positions={"FUEL": -100},
        start=days[35],
    )
    found = result.records["sizing"].ratio.tolist()
    assert len(found) >= 5
    assert found == pytest.approx([2] * len(found))
    assert ("late_price" in set(result.notices.kind)) == (not futures_lag)


@pytest.mark.parametrize("fill", ["close", "next"])
def test_a_purchase_booked_later_is_hedged_at_once_and_lifted_on_its_date(fill):
    spot = walks(steps=30)["S"]
    result = run(
        FuturesHedge("F", ratio="one_for_one", every_bars=100, holdings="FUEL"),
        data=[rows("S", spot), rows("F", spot + 2)],
        instruments=[
            PhysicalExposure("FUEL", underlying="S", expiry=day(20)),
            Future("F", expiry=day(90)),
        ],
        bookings=[{"time": day(n), "symbol": "FUEL", "quantity": -100} for n in (5, 9)],
        execution={"fill": fill},
    )
    fills, wait = result.fills.query("symbol == 'F'"), int(fill == "next")
    assert fills.time.tolist() == [day(5 + wait), day(9 + wait), day(20)]
    assert fills.quantity.tolist() == [100, 100, -200]
