import json
import math
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from backtester import Equity, Futures, Index, InputError, Strategy, run
from backtester.strategies import IndexArbitrage
from backtester.strategies.arbitrage.carry import IndexCarry
from tests.futures.markets import (
    DAYS,
    DIVISOR,
    RATE,
    YEARS,
    arbitrage,
    day,
    dividend_rows,
    fair_prices,
    rows,
    share_paths,
)

PARTS = ["financing", "dividends", "tracking", "costs", "convergence"]
COSTS = {"commission": {"per_unit": 0.02}, "spread": {"points": 0.04}, "purchase_tax": 0.001}
FINANCING = {"lending_spread": 0.01, "borrowing_spread": 0.005, "borrow_fee": 0.02}


def grown(days, rate=RATE):
    return math.exp(rate * days / 365)


def trades_of(result):
    trades = result.records["trades"]
    np.testing.assert_allclose(trades.locked_in + trades[PARTS].sum(axis=1), trades.made, atol=1e-7)
    return trades


def only_trade(result):
    (trade,) = trades_of(result).itertuples()
    return trade


@pytest.mark.parametrize("fill", ["close", "next"])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_fair_market_is_never_traded(fill, seed):
    result = arbitrage(seed=seed, execution={"fill": fill})
    basis = result.records["basis"]
    assert result.fills.empty
    assert len(basis) == DAYS + 1
    assert basis.mispricing.abs().max() < 1e-10
    assert basis.implied_repo[:-1].tolist() == pytest.approx([RATE] * DAYS, abs=1e-9)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_planted_mispricing_earns_the_hand_amount(direction):
    """Every cash flow is listed and carried to expiry, at the one rate that its sign calls for."""
    result = arbitrage({0: 8 * direction}, execution=COSTS, financing=FINANCING)
    shares = share_paths(1)
    basket = 200 * sum(shares.values())
    future = fair_prices(basket / 100, DAYS)
    future[0] += 8 * direction
    rate = RATE + (0.005 if direction > 0 else -0.01)
    share_costs = 600 * (0.02 + 0.02)
    bought = basket[0 if direction > 0 else DAYS] + 600 * 0.02
    flows = [
        (0, -direction * basket[0] - share_costs - 0.02 - 100 * 0.02),
        (DAYS, direction * basket[DAYS] - share_costs),
        (0 if direction > 0 else DAYS, -0.001 * bought),
        (30, direction * 200 * 1.0),
        (40, direction * 200 * 0.5),
        *((t, -direction * 100 * (future[t] - future[t - 1])) for t in range(1, DAYS + 1)),
        *((t, -basket[t - 1] * 0.02 / 360) for t in range(1, DAYS + 1) if direction < 0),
    ]
    by_hand = sum(amount * grown(DAYS - t, rate) for t, amount in flows)
    trade = only_trade(result)
    assert by_hand > 400
    assert result.pnl == pytest.approx(by_hand, abs=1e-6)
    assert trade.made == pytest.approx(by_hand, abs=1e-6)
    assert (trade.exit, trade.direction) == (
        "settlement",
        "cash_and_carry" if direction > 0 else "reverse",
    )
    assert trade.signalled == pytest.approx(trade.locked_in)
    assert (trade.dividends, trade.tracking, trade.convergence) == pytest.approx(
        (0, 0, 0), abs=1e-8
    )
    assert result.positions.time.max() < day(DAYS)


@pytest.mark.parametrize("points", [3, -3])
def test_tailing_makes_the_profit_the_same_on_every_path(points):
    def profits(tail):
        given = {"strategy": {"tail": tail}, "future_terms": {"fractional": True}}
        return [
            arbitrage({0: points}, seed=seed, volatility=0.03, **given).pnl for seed in (1, 2, 3)
        ]

    tailed = profits(True)
    assert tailed == pytest.approx([300] * 3, rel=0.01)
    assert np.ptp(tailed) < np.ptp(profits(False)) / 20


def test_the_band_by_hand_is_wider_on_the_short_side():
    first = arbitrage(execution=COSTS, financing=FINANCING).records["basis"].iloc[0]

    def forward(rate):
        return 400 * grown(73, rate) - 2 * grown(43, rate) - 1 * grown(33, rate)

    shares, future, tax = 600 * 0.04 / 100, 0.02 + 0.02 / 100, 0.001 * (400 + 6 * 0.02)
    upper = forward(0.055) + (shares + future + tax) * grown(73, 0.055) + shares
    borrow = 400 * 0.02 * 73 / 360 * grown(73, 0.04)
    lower = forward(0.04) - (shares + future) * grown(73, 0.04) - shares - tax - borrow
    assert (first.fair_value, first.upper, first.lower) == pytest.approx(
        (forward(0.05), upper, lower)
    )
    assert first.basis == pytest.approx(forward(0.05) - 400)
    assert first.fair_value - first.lower > first.upper - first.fair_value


@pytest.mark.parametrize(("bound", "side"), [("upper", 1), ("lower", -1)])
def test_it_trades_only_beyond_the_band_and_the_entry_level(bound, side):
    given = {"execution": COSTS, "financing": FINANCING, "strategy": {"entry_points": 0.5}}
    first = arbitrage(**given).records["basis"].iloc[0]
    edge = first[bound] - first.fair_value + side * 0.5
    assert arbitrage({0: edge - side * 0.01}, **given).fills.empty
    assert only_trade(arbitrage({0: edge + side * 0.01}, **given)).locked_in == pytest.approx(51)


def test_quoted_bids_and_asks_set_the_band():
    def quoted(prices):
        return prices.assign(bid=prices.close - 0.1, ask=prices.close + 0.1)

    result = arbitrage({0: 4}, edit=quoted, volatility=0, market={"rate": {"USD": 0}}, dividends=())
    first = result.records["basis"].iloc[0]
    assert (first.lower, first.upper) == pytest.approx((400 - 1.3, 400 + 1.3))
    assert result.pnl == pytest.approx(100 * (first.future - 401.3))


def test_a_yield_stands_for_the_dividends():
    market = {"rate": {"USD": RATE}, "dividend_yield": dict.fromkeys(["IDX", *"ABC"], 0.03)}
    result = arbitrage(dividends=(), volatility=0, market=market)
    assert result.records["basis"].fair_value[0] == pytest.approx(400 * math.exp(0.02 * YEARS))
    trade = only_trade(result)
    assert trade.locked_in == pytest.approx(
        40_000 * (math.exp(0.05 * YEARS) - math.exp(0.02 * YEARS))
    )
    assert trade.made == pytest.approx(result.pnl, abs=0.02)
    assert abs(trade.dividends) < 1


def test_a_dividend_that_was_not_foreseen_is_in_the_dividends_part():
    surprise = dividend_rows([("C", DAYS, DAYS, 0.25)], announced=None)
    result = arbitrage({0: -3}, dividends=(), more_data=[surprise])
    trade = only_trade(result)
    assert trade.dividends == pytest.approx(-200 * 0.25)
    assert trade.made == pytest.approx(result.pnl)
    assert "undeclared_dividend" in set(result.notices.kind)


def test_a_rise_in_rates_is_in_the_financing_part():
    rates = rows("USD-RATE", [RATE] + [0.08] * DAYS)
    market = {"rate": {"USD": {"series": "USD-RATE", "unit": "decimal"}}}
    given = {"more_data": [rates], "market": market, "strategy": {"direction": "cash_and_carry"}}
    result = arbitrage({0: 3}, volatility=0, dividends=(), **given)
    trade = only_trade(result)
    future = np.r_[400 * grown(DAYS) + 3, [400 * grown(DAYS - t) for t in range(1, DAYS + 1)]]
    margin = sum(-100 * move * grown(72 - t, 0.08) for t, move in enumerate(np.diff(future)))
    made = 40_000 * (1 - grown(1) * grown(72, 0.08)) + margin
    assert trade.financing == pytest.approx(made - 300)
    assert trade.made == pytest.approx(result.pnl)


def test_an_early_unwind_takes_the_overshoot():
    planted = dict.fromkeys(range(10), 3) | {10: -1}
    strategy = {"exit_points": 0, "entry_points": 2}
    result = arbitrage(planted, strategy=strategy, volatility=0, end=day(10))
    trade = only_trade(result)
    assert (trade.exit, trade.time) == ("unwind", day(10))
    assert (trade.locked_in, trade.convergence) == pytest.approx((300, 100))
    assert trade.made == pytest.approx(result.pnl)
    future = fair_prices([400] * (DAYS + 1), DAYS)[:11] + list(planted.values())
    margin = sum(-100 * move * grown(9 - t) for t, move in enumerate(np.diff(future)))
    assert trade.made == pytest.approx(40_000 * (1 - grown(10)) + margin)


@pytest.mark.parametrize(
    ("fill", "delay", "lag"), [("next", 0, 1), ("close", 2, 2), ("next", 1, 2)]
)
def test_a_delay_deals_at_the_later_price(fill, delay, lag):
    given = {"strategy": {"delay_bars": delay}, "execution": {"fill": fill}}
    result = arbitrage({20 - lag: 3, 20: 1}, **given)
    trade = only_trade(result)
    assert (trade.entered, trade.time) == (day(20), day(DAYS))
    assert (trade.signalled, trade.locked_in, trade.dividends) == pytest.approx((300, 100, 0))
    assert trade.made == pytest.approx(result.pnl)


def test_fills_at_the_open_are_not_tracking_error():
    result = arbitrage(
        {0: 3},
        execution={"fill": "next"},
        edit=lambda prices: prices.assign(open=prices.close * 0.99),
    )
    trade = only_trade(result)
    assert trade.tracking == pytest.approx(0, abs=1e-8)
    assert trade.convergence == pytest.approx(0, abs=1e-8)
    assert trade.made == pytest.approx(result.pnl)


def test_trades_pile_up_to_the_limit():
    result = arbitrage(dict.fromkeys(range(9), 3), strategy={"quantity": 2, "max_position": 7})
    assert trades_of(result).entered.tolist() == [day(0), day(1), day(2)]
    assert result.positions.query("symbol == 'F'").quantity.min() == -6
    assert trades_of(result).made.sum() == pytest.approx(result.pnl)


@pytest.mark.parametrize("choice", [{"largest": 2}, {"members": ["A", "B"]}])
def test_a_partial_basket_has_tracking_error(choice):
    result, paths = arbitrage({0: 3}, strategy=choice), share_paths(1)
    moves = {name: path[-1] - path[0] for name, path in paths.items()}
    trade = only_trade(result)
    assert set(result.fills.symbol) == {"A", "B", "F"}
    assert trade.tracking == pytest.approx(
        250 * (moves["A"] + moves["B"]) - 200 * sum(moves.values())
    )
    assert trade.dividends == pytest.approx(50 * 1.5)
    assert trade.made == pytest.approx(result.pnl)


def test_a_fund_is_bought_in_whole_shares():
    fund = sum(share_paths(1).values()) / DIVISOR * 0.3
    given = {"more_data": [rows("ETF", fund)], "more_instruments": [Equity("ETF")]}
    result = arbitrage({0: 3}, dividends=(), strategy={"fund": "ETF"}, **given)
    assert result.fills.query("symbol == 'ETF'").quantity.tolist() == [333, -333]
    assert only_trade(result).tracking == pytest.approx(-(fund[-1] - fund[0]) / 3)


def test_a_name_that_cannot_be_borrowed_removes_the_short_side():
    given = {"financing": {"not_borrowable": ["C"]}}
    result = arbitrage({0: -5}, **given)
    assert result.fills.empty
    assert result.records["basis"].lower.isna().all()
    assert only_trade(arbitrage({0: 5}, **given)).locked_in == pytest.approx(500)
    assert only_trade(
        arbitrage({0: -5}, strategy={"largest": 2}, **given)
    ).locked_in == pytest.approx(500)


def test_legs_too_far_apart_are_refused():
    def late_future(prices):
        return prices.assign(
            time=prices.time.mask(prices.symbol == "F", prices.time - timedelta(minutes=15))
        )

    refused = arbitrage({5: 9}, edit=late_future)
    assert refused.fills.empty
    assert "legs_apart" in set(refused.notices.kind)
    allowed = arbitrage(
        {5: 9}, edit=late_future, strategy={"max_gap_seconds": 900, "entry_points": 5}
    )
    assert only_trade(allowed).signalled == pytest.approx(900)
    assert only_trade(allowed).made == pytest.approx(allowed.pnl)


def test_one_stale_member_gives_no_signal():
    def without(prices):
        return prices[(prices.symbol != "C") | (prices.time != day(5))]

    assert arbitrage({5: 9}, edit=without).fills.empty


def test_a_trade_still_open_at_the_end_is_marked():
    result = arbitrage({0: 3, 25: 1}, end=day(25))
    trade = only_trade(result)
    assert (trade.exit, trade.convergence, trade.made) == (
        "open",
        pytest.approx(-100),
        pytest.approx(result.pnl),
    )


def test_a_rejected_package_leaves_nothing_behind():
    result = arbitrage({0: 3}, execution={"by_symbol": {"C": {"max_order": 10}}})
    assert result.fills.empty
    assert "trades" not in result.records
    assert "arbitrage_order" in set(result.notices.kind)


def test_the_basket_follows_a_split():
    """A splits 3 for 2 on day 10, which takes a third off its weight in a price-weighted index."""
    shares = share_paths(3)
    shares["A"][10:] /= 1.5
    total = sum(shares.values())
    divisor = DIVISOR * (total[9] - shares["A"][9] / 3) / total[9]
    index = np.r_[total[:10] / DIVISOR, total[10:] / divisor]
    future = fair_prices(index, DAYS, ()) + 3 * (np.arange(DAYS + 1) < 2)
    result = arbitrage(
        dividends=(),
        edit=lambda _: pd.concat(
            [rows(name, path) for name, path in {**shares, "F": future}.items()]
        ),
        more_data=[pd.DataFrame({"time": [day(10)], "symbol": "A", "split": 1.5})],
        strategy={"quantity": 1, "max_position": 2},
    )
    held = result.positions.query("time == @day(11)").set_index("symbol").quantity
    assert held[list("ABC")].tolist() == [2 * round(100 / divisor)] * 3
    assert trades_of(result).made.sum() == pytest.approx(result.pnl)


def chain_run(far_points, fill="close", **strategy):
    shares = share_paths(4, 60)
    index = sum(shares.values()) / DIVISOR
    near, far = fair_prices(index, 32, ()), fair_prices(index, 60, ())
    near[:2] += 3
    far[:33] += far_points
    futures = [rows("F", near, expiry=day(32)), rows("F", far, expiry=day(60))]
    return run(
        IndexArbitrage("F", days_before_expiry=2, entry_points=0.5, **strategy),
        data=[pd.concat([rows(name, path) for name, path in shares.items()]), pd.concat(futures)],
        instruments=[
            *map(Equity, shares),
            Index("IDX", members=list(shares), divisor=DIVISOR),
            Futures("F", underlying="IDX", multiplier=100),
        ],
        market={"rate": {"USD": RATE}},
        execution={"fill": fill, "commission": {"per_unit": 0.01}},
    )


@pytest.mark.parametrize("fill", ["close", "next"])
def test_a_roll_keeps_the_basket(fill):
    result = chain_run(2, fill, may_roll=True)
    first, second = trades_of(result).itertuples()
    assert (first.exit, second.exit) == ("roll", "settlement")
    assert result.fills.query("symbol == 'A'").quantity.tolist() == [200, -200]
    assert second.locked_in == pytest.approx(200 - 0.01 - 6, abs=1e-3)
    assert first.costs == pytest.approx(6 - 0.01)
    assert first.made * grown((day(60) - first.time).days) + second.made == pytest.approx(
        result.pnl
    )


def test_a_roll_that_does_not_pay_is_not_made():
    assert only_trade(chain_run(0.4, may_roll=True)).exit == "settlement"
    trade = only_trade(chain_run(0.4, may_roll=True, hold_to_settlement=False))
    assert (trade.exit, trade.time) == ("before_expiry", day(30))


def test_its_memory_is_json():
    class Restarted(IndexArbitrage):
        def on_data(self, context):
            context.state = json.loads(json.dumps(context.state, allow_nan=False))
            super().on_data(context)

    given = {"execution": COSTS | {"fill": "next"}, "financing": FINANCING}
    plain = arbitrage({0: -9, 1: -9}, **given)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tests.futures.markets.IndexArbitrage", Restarted)
        pd.testing.assert_frame_equal(
            trades_of(arbitrage({0: -9, 1: -9}, **given)), trades_of(plain)
        )


def test_implied_repo_inverts_the_forward():
    random = np.random.default_rng(5)
    for _ in range(200):
        years, rate = random.uniform(0.003, 2), random.uniform(-0.3, 0.5)
        dividends = random.uniform([0, 0], [years + 0.05, 3], (random.integers(6), 2))
        carry = IndexCarry(100.0, years, random.uniform(0, 0.05), dividends)
        assert carry.implied_repo(carry.forward(rate)) == pytest.approx(rate, abs=1e-9)


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        ({"fund": "A", "largest": 2}, "give one of"),
        ({"quantity": 3, "max_position": 2}, "less than the quantity"),
        ({"quantity": 1.5}, "not a multiple of its lot"),
        ({"members": ["Z"]}, "Z is not in IDX"),
        ({"fund": "IDX"}, "must be an equity"),
    ],
)
def test_bad_settings_are_named(strategy, message):
    with pytest.raises(InputError, match=message):
        arbitrage(strategy=strategy)


def test_a_liquidation_ends_the_trade_and_leaves_nothing():
    margin = {"default": {"type": "fraction_of_value", "fraction": 0.05}, "grace_days": 0}
    result = arbitrage({0: 3, 5: 30, 6: 30}, cash=4_200, margin=margin, volatility=0, end=day(9))
    assert "liquidation" in set(result.fills.reason)
    assert trades_of(result).exit[0] == "broken"
    assert result.fills.groupby("symbol").quantity.sum().eq(0).all()


def test_an_index_does_not_add_prices_in_two_currencies():
    with pytest.raises(InputError, match="A is in USD and B is in JPY"):
        run(
            Strategy(),
            data=[rows("A", [100.0]), rows("B", [15_000.0]), rows("USDJPY", [150.0])],
            instruments=[
                Equity("A"),
                Equity("B", currency="JPY"),
                Index("IDX", members=["A", "B"], divisor=1),
            ],
        )
