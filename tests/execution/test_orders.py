from datetime import timedelta

import pytest

from backtester import Equity, Future, Index, InputError, Settlement, Strategy
from tests.building import Script, bars, day, play, sources, trades

CLOSE = {"fill": "close"}
RANGE = dict(open=[100, 100], high=[100, 104], low=[100, 96], close=[100, 101])


def order(quantity, **prices):
    return {0: lambda context: context.order("XYZ", quantity, **prices)}


def test_a_market_order_fills_at_the_next_open():
    result = play(order(10), bars(open=[99, 102], close=[100, 105]))
    assert trades(result, "time", "quantity", "price") == [(day(1), 10, 102)]
    assert result.pnl == 30


def test_a_close_fill_is_immediate_and_on_record():
    script = Script({0: lambda c: (c.order("XYZ", 10), c.position("XYZ"))[1]})
    result = play(script, bars(open=[99, 102], close=[100, 105]), execution=CLOSE)
    assert script.answers[0] == 10
    assert trades(result) == [(10, 100)]
    assert result.manifest["settings"]["execution"]["fill"] == "close"


@pytest.mark.parametrize("fill", ["next", "close"])
def test_pitfall_08_a_carried_price_never_fills(fill):
    class Morning(Strategy):
        def on_start(self, context):
            context.set_timer("morning", at=day(1) - timedelta(hours=6, minutes=15))

        def on_timer(self, context, timer):
            context.order("XYZ", 1)

    result = play(Morning(), bars(close=[100, 103]), execution={"fill": fill})
    assert trades(result, "time", "price") == [(day(1), 103)]


@pytest.mark.parametrize(("hour_utc", "price"), [(14, 102), (15, 105)])
def test_an_order_placed_after_the_open_cannot_have_the_opening_price(hour_utc, price):
    other_market = bars("JSE", [1], times=[day(1).replace(hour=hour_utc)])
    result = play(
        {1: lambda c: c.order("XYZ", 1)},
        bars(open=[99, 102], close=[100, 105]),
        other_market,
        instruments=[Equity("XYZ", calendar="XNYS")],
    )
    assert trades(result) == [(1, price)]


@pytest.mark.parametrize(
    ("quantity", "prices", "expected"),
    [
        (1, dict(touch=98), 98.05),
        (1, dict(stop=103), 103.05),
        (1, dict(stop=98), 100.05),
        (1, dict(limit=99), 99),
        (1, dict(limit=100.02), 100.02),
        (1, dict(limit=102), 100.05),
        (1, dict(limit=95), None),
        (1, dict(stop=105), None),
        (1, dict(stop=103, limit=103.02), 103.02),
        (1, dict(stop=103, limit=97), None),
        (-1, dict(stop=98), 97.95),
        (-1, dict(touch=103), 102.95),
        (-1, dict(limit=103), 103),
        (-1, dict(limit=104.5), None),
    ],
)
def test_pitfall_09_orders_within_a_bar(quantity, prices, expected):
    result = play(
        order(quantity, **prices), bars(**RANGE), execution={"slippage": {"points": 0.05}}
    )
    assert result.fills.price.tolist() == pytest.approx([] if expected is None else [expected])
    assert result.orders.status.tolist() == ["unfilled" if expected is None else "filled"]


def test_a_stop_that_is_gapped_over_fills_at_the_open():
    data = bars(open=[100, 90], high=[100, 92], low=[100, 88], close=[100, 91])
    assert trades(play(order(-1, stop=98), data)) == [(-1, 90)]


def test_pitfall_10_a_target_counts_working_orders():
    twice = {0: lambda c: [c.order_target("XYZ", -50), c.order_target("XYZ", -50)]}
    assert trades(play(twice, bars(close=[100, 101, 102]))) == [(-50, 101)]


def test_a_target_replaces_an_opposite_order_and_ignores_a_protective_stop():
    steps = {
        0: lambda c: [c.order_target("XYZ", 80), c.order_target("XYZ", 50.4)],
        1: lambda c: [c.order("XYZ", -50, stop=1), c.order_target("XYZ", 50)],
    }
    result = play(steps, bars(close=[100, 101, 102]))
    assert trades(result) == [(50, 101)]
    assert result.orders.status.tolist() == ["cancelled", "filled", "unfilled"]


def test_cancel():
    script = Script(
        order(1, limit=90) | {1: lambda c: (c.cancel(1), c.cancel(1), c.working_orders)}
    )
    result = play(script, bars(close=[100, 95, 80]))
    assert script.answers[1] == (True, False, [])
    assert result.fills.empty


PAIR = [Equity("A"), Equity("B")]


def test_pitfall_11_a_package_with_an_unquoted_leg_fills_nothing_until_both_are():
    data = bars("A", [10, 11, 12]), bars("B", [20, 22], days=[0, 2])
    result = play({0: lambda c: c.order_package({"A": 1, "B": -1})}, *data, instruments=PAIR)
    assert trades(result, "time", "symbol", "price") == [(day(2), "A", 12), (day(2), "B", 22)]


def test_pitfall_11_legging_reports_the_open_leg():
    data = bars("A", [10, 11, 12]), bars("B", [20, 22], days=[0, 2])
    legs = {0: lambda c: c.order_package({"A": 1, "B": -1}, all_or_none=False)}
    result = play(legs, *data, instruments=PAIR)
    assert trades(result, "time", "symbol") == [(day(1), "A"), (day(2), "B")]
    assert "-1 B still open" in result.notices.set_index("kind").message["legged"]


def test_pitfall_01_a_spread_limit_may_be_negative():
    futures = [Future(name, expiry=day(30), multiplier=1000) for name in ("NEAR", "FAR")]
    data = bars("NEAR", settle=[18, 10, 3]), bars("FAR", settle=[25, 24, 21])
    spread = {0: lambda c: c.order_package({"NEAR": 2, "FAR": -2}, limit=-17)}
    assert trades(play(spread, *data, instruments=futures)) == [(2, 3), (-2, 21)]


def test_quotes_fill_on_their_own_side_and_replace_the_spread_model():
    steps = {0: lambda c: c.order("XYZ", 10), 1: lambda c: c.order("XYZ", -10)}
    data = bars(close=[50, 50, 50], bid=[99, 99, 101], ask=[101, 101, 102])
    result = play(steps, data, execution={"spread": {"points": 5}})
    assert trades(result) == [(10, 101), (-10, 101)]
    assert sources(result) == {"spread": -15, "delta": 15}


def test_cost_models_add_up_by_hand():
    execution = {
        "commission": {"per_unit": 0.01, "fraction": 0.001, "per_order": 1},
        "spread": {"points": 0.02, "fraction": 0.0002},
        "slippage": {"fraction": 0.0001, "impact": 0.01},
    }
    result = play(order(100), bars(close=[100, 100], volume=10_000), execution=execution)
    # Half the spread 0.02, slippage 0.01, and impact 1% times the root of a 1% share, 0.10.
    assert trades(result, "price", "fee") == [pytest.approx((100.13, 1 + 10.013 + 1))]
    assert sources(result) == pytest.approx({"spread": -13, "fees": -12.013})


def test_costs_round_to_the_tick_against_the_trader_and_can_differ_by_symbol():
    execution = {"slippage": {"points": 0.1}, "by_symbol": {"B": {"slippage": {"points": 0.3}}}}
    result = play(
        {0: lambda c: [c.order("A", 1), c.order("B", -1)]},
        bars("A", [100, 100]),
        bars("B", [100, 100]),
        instruments=[Equity("A", tick=0.25), Equity("B", tick=0.25)],
        execution=execution,
    )
    assert trades(result) == [(1, 100.25), (-1, 99.5)]


def test_a_volume_cap_is_shared_by_orders_and_the_minimum_fee_is_paid_once():
    result = play(
        {0: lambda c: [c.order("XYZ", 150), c.order("XYZ", 100)]},
        bars(close=[10, 11, 12, 13, 14], volume=[0, 1009, 1000, 0, 1000]),
        execution={"volume_share": 0.1, "commission": {"per_unit": 0.01, "minimum": 1.2}},
    )
    assert trades(result, "order_number", "quantity", "price") == [
        (1, 100, 11),
        (1, 50, 12),
        (2, 50, 12),
        (2, 50, 14),
    ]
    assert result.fills.fee.tolist() == pytest.approx([1.2, 0.3, 1.2, 0])


def test_a_cap_without_volume_says_that_it_did_not_apply():
    result = play(order(5), bars(close=[10, 11]), execution={"volume_share": 0.1})
    assert "no_volume" in result.notices.kind.tolist()


def test_pitfall_34_quantities_have_no_float_dust():
    for tenth in (Equity("XYZ", fractional=True), Equity("XYZ", lot=0.1)):
        steps = {0: lambda c: [c.order("XYZ", each) for each in (0.1, 0.2, -0.3)]}
        assert play(steps, bars(close=[7, 8, 9]), instruments=[tenth]).positions.empty
    for sevenths in (2100 * 6 / 7, 2100 * (6 / 7), 2100 * (1 - 1 / 7)):
        result = play(order(-sevenths), bars(close=[7, 8]), positions={"XYZ": 2100})
        assert result.positions.quantity.iloc[-1] == 300


def test_an_order_for_an_expired_contract_is_rejected():
    result = play(
        {2: lambda c: c.order("F", 1)},
        bars("F", settle=[10, 11]),
        bars(close=[1, 1, 1, 1]),
        instruments=[Future("F", expiry=day(1))],
    )
    assert result.orders.status.tolist() == ["rejected"]
    assert "stopped trading" in result.orders.reason[0]


@pytest.mark.parametrize(
    ("limits", "steps", "reason"),
    [
        ({"execution": {"max_order": 5}}, order(6), "order limit of 5"),
        ({"execution": {"max_position": 12}}, order(3), "position of 13 XYZ"),
        ({"financing": {"not_borrowable": ["XYZ"]}}, order(-11), "cannot be borrowed"),
        ({"execution": {"max_position": 4}}, order(-2), ""),
        ({"financing": {"not_borrowable": ["XYZ"]}}, order(-10), ""),
    ],
)
def test_limits_reject_with_the_reason(limits, steps, reason):
    result = play(steps, bars(close=[1, 1]), positions={"XYZ": 10}, **limits)
    assert result.orders.status.tolist() == ["rejected" if reason else "filled"]
    assert reason in result.orders.reason[0]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        (lambda c: c.order("XYY", 1), "unknown symbol 'XYY'.*Did you mean 'XYZ'"),
        (lambda c: c.order("VIX", 1), "VIX is a series with no instrument"),
        (lambda c: c.order("SPX", 1), "SPX cannot be held"),
        (lambda c: c.order("XYZ", 1.5), "not a multiple of its lot"),
        (lambda c: c.order("XYZ", float("nan")), "must be a number"),
        (lambda c: c.order_target("XYZ", float("inf")), "must be a number"),
        (lambda c: c.order("XYZ", 1, limit=float("nan")), "must be a number"),
    ],
)
def test_a_bad_order_says_what_when_and_where(place, message):
    data = bars(close=[1]), bars("VIX", [1]), bars("SPX", [1])
    with pytest.raises(InputError, match=rf"2024-01-08 21:00.*test_orders.py, line \d+.*{message}"):
        play({0: place}, *data, instruments=[Equity("XYZ"), Index("SPX")])


def test_a_contract_cannot_be_bought_back_once_it_has_been_settled():
    class Again(Strategy):
        def on_expiry(self, context, expiry):
            context.order(expiry.symbol, 1)

    book = dict(instruments=[Future("F", expiry=day(1))], positions={"F": 1})
    result = play(Again(), bars("F", settle=[10, 11]), execution=CLOSE, **book)
    assert result.orders.status.tolist() == ["rejected"]


def test_trading_on_every_settlement_is_stopped():
    class Restless(Strategy):
        def on_event(self, context, event):
            if isinstance(event, Settlement):
                context.order("F", 1)

    book = dict(instruments=[Future("F", expiry=day(9))], positions={"F": 1})
    with pytest.raises(InputError, match="without end"):
        play(Restless(), bars("F", settle=[10, 11]), execution=CLOSE, **book)
