from datetime import date

import numpy as np
import pytest

from backtester import (
    Bond,
    CashFlows,
    Equity,
    InputError,
    RateFuture,
    Receivable,
    Strategy,
    Swap,
    run,
)
from backtester.hedging.rates import dedicate, offsetting_quantities
from backtester.strategies import RateHedge
from tests.rates.markets import LIBOR, SWAP_TENORS, frame, moving_rates, swap_curve, weekdays

RATES = moving_rates(last=date(2015, 2, 13))
BOOK = Swap(
    "BOOK",
    index=LIBOR,
    start=date(2015, 1, 6),
    maturity="4Y",
    notional=1e8,
    rate=0.04,
    pay="floating",
)
BONDS = [
    Bond(f"B{years}", start=date(2014, 11, 15), maturity=f"{years}Y", coupon=0.04)
    for years in (3, 20)
]
OWED = CashFlows("OWED", amounts={date(2023, 1, 1): 1e7})


def hedged(
    strategy, fill="close", book=BOOK, quantity=1, rates=RATES, others=(), costs=(), **settings
):
    return run(
        strategy,
        data=frame(**rates),
        instruments=[book, *BONDS, *others],
        **{
            "positions": {book.symbol: quantity},
            "market": {"rate": {"USD": swap_curve()}},
            **settings,
        },
        execution={"fill": fill, **dict(costs)},
    )


def net_pv01(result):
    return -1e-4 * result.risk.query("underlying == 'USD'").rho.to_numpy()


@pytest.mark.parametrize("fill", [pytest.param("close", marks=pytest.mark.slow), "next"])
def test_buckets_remove_the_twists_that_a_parallel_hedge_leaves(fill):
    strategies = (
        Strategy(),
        RateHedge(index=LIBOR, swaps=["10Y"], renew_days=20),
        RateHedge(index=LIBOR, swaps=SWAP_TENORS, match="buckets", every_days=7, renew_days=20),
    )
    results = [hedged(each, fill) for each in strategies]
    unhedged, parallel, buckets = (each.equity.pnl[2:].var() for each in results)
    assert 20 * buckets < parallel < unhedged / 10
    held = results[1].positions.groupby("time").size()
    assert held.max() == 2
    assert results[1].fills.symbol.nunique() == 4


def test_a_fraction_and_the_record():
    whole, half = hedged(Strategy()), hedged(RateHedge(hedges=["B20"], fraction=0.5))
    assert net_pv01(half) == pytest.approx(net_pv01(whole) / 2, abs=0.1)
    record = half.records["rate_hedge"]
    assert record.unhedged.to_numpy() == pytest.approx(net_pv01(whole))
    assert record.after.to_numpy() == pytest.approx(net_pv01(half))
    assert record.before[0] == record.unhedged[0]
    assert record.before[1:].to_numpy() == pytest.approx(net_pv01(half)[1:], rel=0.05)


def test_tolerance_saves_trades():
    assert len(hedged(RateHedge(hedges=["B20"], tolerance=0.2)).fills) == 2


def test_an_opening_position_in_a_hedge_is_hedged_too():
    result = hedged(RateHedge(hedges=["B20"]), positions={"BOOK": 1, "B20": 50_000})
    assert np.abs(net_pv01(result)).max() < 0.1


def test_a_booking_is_hedged_at_once_even_if_it_is_in_a_hedge():
    booking = {"time": "2015-01-07", "symbol": "B20", "quantity": 50_000}
    strategy = RateHedge(hedges=["B20"], every_days=100)
    result = hedged(strategy, bookings=[booking], end="2015-01-07")
    assert abs(net_pv01(result)[-1]) < 0.1


def jump(match, book=OWED, quantity=-1):
    """The result of a parallel rise of 1%, at once, with a liability hedged."""
    rates = {"R": {"2015-01-05T10:00:00Z": 0.04, "2015-01-05T11:00:00Z": 0.05}}
    strategy = RateHedge(hedges=["B3", "B20"], match=match)
    return hedged(
        strategy,
        book=book,
        quantity=quantity,
        rates=rates,
        market={"rate": {"USD": {"series": "R"}}},
    )


def test_matching_convexity_shrinks_the_result_of_a_large_shift():
    assert abs(jump("convexity").pnl) < abs(jump("pv01").pnl) / 20


def test_immunisation_is_paid_for_by_the_liability_and_gains_from_a_shift():
    result = jump("immunisation")
    assert abs(result.equity.cash[0]) < 110
    assert 0 < result.pnl < 0.002 * 1e7


def test_a_payable_is_immunised_as_the_same_cash_flow_is():
    payable = jump("immunisation", Receivable("OWED", due=date(2023, 1, 1)), -1e7)
    assert payable.fills.quantity[1:].tolist() == jump("immunisation").fills.quantity[1:].tolist()


def test_its_own_swaps_pay_the_costs_set_for_their_index():
    costs = {"by_symbol": {LIBOR: {"commission": {"fraction": 1e-5}}}}
    strategy = RateHedge(match="convexity", hedges=["B20"], index=LIBOR, swaps=["2Y"])
    result = hedged(strategy, costs=costs, end="2015-01-02")
    bond, swap = result.fills.query("reason == 'order'").itertuples()
    assert (bond.fee, swap.fee) == pytest.approx((0, abs(swap.quantity) * 100_000 * 1e-5))


def test_futures_roll_before_they_expire():
    days = weekdays("2015-01-02", "2015-02-13")
    futures = [
        RateFuture(name, index=LIBOR, expiry=day)
        for name, day in (("JAN", date(2015, 1, 19)), ("JUN", date(2015, 6, 15)))
    ]
    rates = {**RATES, "JAN": dict.fromkeys(days[:11], 97.0), "JUN": dict.fromkeys(days, 97.0)}
    result = hedged(RateHedge(hedges=["JAN", "JUN"], every_days=100), rates=rates, others=futures)
    trades = result.fills.query("reason == 'order'")
    assert [
        (str(time.date()), symbol) for time, symbol in zip(trades.time, trades.symbol, strict=True)
    ] == [
        ("2015-01-02", "JAN"),
        ("2015-01-12", "JAN"),
        ("2015-01-12", "JUN"),
    ]
    assert abs(net_pv01(result)[0]) <= 12.5


@pytest.mark.slow
def test_the_book_of_2008(shared):
    from studies.swap_book import HEDGES, swap_book

    unhedged, parallel, buckets = (
        swap_book(shared / "market", HEDGES[name]).equity.pnl.var()
        for name in ("unhedged", "parallel, daily", "buckets, monthly")
    )
    assert 10 * buckets < parallel < unhedged / 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RateHedge(match="convexity", hedges=["B3"]), "at least 2"),
        (lambda: RateHedge(hedges=["B3"], fraction=80), "fraction"),
        (lambda: RateHedge(swaps=["5Y"]), "swaps and their index"),
        (lambda: hedged(RateHedge(hedges=["B3"]), quantity=0), "nothing but the hedges"),
        (lambda: hedged(RateHedge(hedges=["X"]), others=[Equity("X")]), "X cannot hedge rates"),
        (
            lambda: offsetting_quantities(exposure=[1, 2], unit_exposures=[[1, 2], [3, 6]]),
            "too alike",
        ),
        (lambda: dedicate(liabilities=[1, 1], cash_flows=[[0], [100]], prices=[90]), "cannot meet"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(Exception, match=message) as caught:
        call()
    assert isinstance(caught.value, InputError) or isinstance(caught.value.__cause__, InputError)
