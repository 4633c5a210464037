import pytest
import QuantLib as ql

from backtester import (
    Equity,
    Future,
    Futures,
    InputError,
    Liquidation,
    MarginCall,
    Option,
    PhysicalExposure,
)
from tests.building import Script, bars, day, play, sources, trades

ES = [Future("ES", expiry=day(60), multiplier=50)]
FIXED = {"rules": {"ES": {"type": "per_contract", "amount": 1000}}, "maintenance_fraction": 0.8}


def initial(positions, margin, *data, instruments, **settings):
    result = play(
        {}, *data, instruments=instruments, positions=positions, cash=1e7, margin=margin, **settings
    )
    return result.table("margin").initial.tolist()


def test_opposite_futures_pay_the_spread_margin():
    chain = [bars("CL", settle=[50], expiry=day(30)), bars("CL", settle=[51], expiry=day(60))]
    held = {"CL-2024-02-07": 5, "CL-2024-03-08": -3}
    rule = {"type": "per_contract", "amount": 6000, "spread_amount": 500}
    assert initial(held, {"rules": {"CL": rule}}, *chain, instruments=[Futures("CL")]) == [13_500]


@pytest.mark.parametrize(
    "rule", [{"type": "fraction_of_value", "fraction": 0.1}, {"type": "scan", "price_range": 0.1}]
)
def test_pitfall_01_margin_stays_positive_at_a_negative_price(rule):
    crude = [Future("CL", expiry=day(9), multiplier=1000)]
    found = initial(
        {"CL": 1}, {"default": rule}, bars("CL", settle=[18.27, -37.63]), instruments=crude
    )
    assert found == pytest.approx([1827, 3763])


def test_a_scan_takes_the_worst_loss_of_options_and_futures_together():
    def book(future, volatility):
        return 50 * (
            4 * future
            - 10 * ql.blackFormula(ql.Option.Call, 4000, future, volatility * (30 / 365) ** 0.5)
        )

    moves = [(thirds * 0.02, shift, 1) for thirds in range(-3, 4) for shift in (-0.05, 0.05)]
    moves += [(0.12, 0, 0.35), (-0.12, 0, 0.35)]
    worst = max(
        share * (book(4000, 0.2) - book(4000 * (1 + move), 0.2 + shift))
        for move, shift, share in moves
    )
    call = Option("C", underlying="ES", right="call", strike=4000, expiry=day(30), multiplier=50)
    scan = {"type": "scan", "price_range": 0.06, "volatility_range": 0.05}
    setting = dict(instruments=[*ES, call], market={"rate": {"USD": 0}, "volatility": {"ES": 0.2}})
    held, data = {"ES": 4, "C": -10}, bars("ES", settle=[4000])
    assert initial(held, {"rules": {"ES": scan}}, data, **setting) == pytest.approx([worst])
    floored = {"rules": {"ES": scan | {"short_option_minimum": 9000}}}
    assert initial(held, floored, data, **setting) == [90_000]


@pytest.mark.parametrize(("dow", "expected"), [(-2, 4600 - 2 * 1600 * 0.7), (2, 4600)])
def test_an_offset_credits_only_opposite_positions(dow, expected):
    rules = {
        name: {"type": "per_contract", "amount": amount}
        for name, amount in (("ES", 1000), ("YM", 800))
    }
    margin = {"rules": rules, "offsets": [{"underlyings": ["ES", "YM"], "credit": 0.7}]}
    data = bars("ES", settle=[4000]), bars("YM", settle=[30_000])
    found = initial(
        {"ES": 3, "YM": dow}, margin, *data, instruments=[*ES, Future("YM", expiry=day(60))]
    )
    assert found == pytest.approx([expected])


def test_an_order_beyond_buying_power_is_rejected_with_the_figures():
    steps = {
        0: lambda c: [c.order("XYZ", 201), c.order("XYZ", 200)],
        2: lambda c: c.order("XYZ", -10),
    }
    margin = {"default": {"type": "fraction_of_value", "fraction": 0.5}, "liquidate": False}
    result = play(steps, bars(close=[10, 10, 8, 8]), cash=1000, margin=margin)
    assert result.orders.status.tolist() == ["rejected", "filled", "filled"]
    assert "would be 1,005.00 USD, and equity 1,000.00" in result.orders.reason[0]


def test_shares_with_no_rule_are_paid_in_full_and_futures_need_one():
    assert initial({"XYZ": 3}, {}, bars(close=[10]), instruments=[Equity("XYZ")]) == [30]
    with pytest.raises(InputError, match="ES has no margin rule"):
        initial({"ES": 1}, {}, bars("ES", settle=[10]), instruments=ES)


def falling(script, settles, **settings):
    data = bars("ES", settle=settles)
    return play(
        script, data, instruments=ES, positions={"ES": 10}, cash=10_000, margin=FIXED, **settings
    )


def test_an_unmet_call_closes_just_enough_after_the_grace_day():
    script = Script()
    result = falling(script, [4000, 3997, 3993, 3993, 3993])
    assert [(each.time, each.equity) for each in script.heard(MarginCall)] == [(day(2), 6500)]
    assert [(each.time, each.fraction) for each in script.heard(Liquidation)] == [(day(3), 0.35)]
    assert trades(result, "time", "quantity", "reason")[1:] == [(day(4), -4, "liquidation")]
    assert result.table("margin").initial.tolist() == [10_000] * 4 + [6000]


def test_a_call_that_the_market_or_the_strategy_meets_ends_there():
    assert len(falling(Script(), [4000, 3993, 4001, 4001]).fills) == 1

    class Prudent(Script):
        def on_event(self, context, event):
            if isinstance(event, MarginCall):
                context.order_target("ES", event.equity // 1000)

    result = falling(Prudent(), [4000, 3993, 3993, 3993], execution={"fill": "close"})
    assert trades(result, "time", "quantity", "reason")[1:] == [(day(1), -4, "order")]


def test_margin_earns_less_than_free_cash():
    data = bars("ES", settle=[4000, 4000], days=[0, 36.5])
    margin = FIXED | {"interest_spread": 0.0025}
    result = play({}, data, instruments=ES, positions={"ES": 10}, cash=1e5, margin=margin)
    assert sources(result) == pytest.approx({"interest": -2.5})


@pytest.mark.parametrize("names", [["ES", "YM"], ["SPX", "DJI"]])
def test_an_offset_finds_futures_that_follow_an_index(names):
    data = [bars(name, close=[100]) for name in ("ES", "YM", "SPX", "DJI")]
    futures = [
        Future("ES", expiry=day(60), underlying="SPX"),
        Future("YM", expiry=day(60), underlying="DJI"),
    ]
    margin = {
        "default": {"type": "per_contract", "amount": 1000},
        "offsets": [{"underlyings": names, "credit": 0.7}],
    }
    assert initial({"ES": 1, "YM": -1}, margin, *data, instruments=futures) == [600]
    margin["offsets"] = [{"underlyings": ["ES", "SPX"], "credit": 0.7}]
    with pytest.raises(InputError, match="both on SPX"):
        initial({"ES": 1}, margin, *data, instruments=futures)


def test_an_option_takes_the_rule_of_its_future_when_that_follows_an_index():
    future = "ES-2024-03-08"
    call = Option("CALL", underlying=future, right="call", strike=10, expiry=day(30))
    found = initial(
        {future: 1, "CALL": -1},
        {"rules": {"ES": {"type": "scan", "price_range": 0.1}}},
        bars("ES", settle=[100], expiry=day(60)),
        bars("SPX", close=[99]),
        instruments=[Futures("ES", underlying="SPX"), call],
        market={"rate": {"USD": 0}, "volatility": {"ES": 0.2}},
    )
    # So deep in the money, the call moves with the future.
    assert found == pytest.approx([0], abs=1e-6)


def test_a_physical_exposure_is_neither_collateral_nor_liquidated():
    prices = [100, 70, 70, 70]
    result = play(
        {},
        bars("ES", settle=prices),
        bars("SPOT", close=prices),
        instruments=[*ES, PhysicalExposure("PURCHASE", underlying="SPOT", expiry=day(60))],
        positions={"ES": 2, "PURCHASE": -100},
        cash=4000,
        margin=FIXED,
    )
    assert result.table("margin").equity.tolist() == [4000, 1000, 1000, 1000]
    forced = result.fills[result.fills.reason == "liquidation"]
    assert forced[["symbol", "quantity"]].to_numpy().tolist() == [["ES", -1]]
