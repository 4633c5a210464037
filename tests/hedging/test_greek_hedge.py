import json

import numpy as np
import pytest

from backtester import Equity, Futures, Index, InputError, Options
from backtester.strategies import DeltaHedge, GreekHedge
from tests.building import bars, day, notices, play, sources
from tests.options.chains import CLOSE, LISTED, NO_RATE, chain, flat, greeks, held, listed, option

MARKET = {**NO_RATE, "volatility": {"XYZ": 0.2}}
ALL = ["delta", "gamma", "vega"]
DAYS = {"BOOK": 180, "NEAR": 90, "FAR": 365}
HEDGES = ["XYZ", "NEAR", "FAR"]


def instruments(fractional=True):
    options = [option(symbol, days=days, fractional=fractional) for symbol, days in DAYS.items()]
    return [
        Equity("XYZ", fractional=fractional),
        *options,
        option("TWIN", days=90, strike=110, fractional=fractional),
    ]


def hedged(spots=(100,), *, fractional=True, execution=CLOSE, **keys):
    strategy = GreekHedge(**{"greeks": ALL, "hedges": HEDGES, **keys})
    return play(
        strategy,
        bars(close=list(spots)),
        instruments=instruments(fractional),
        positions={"BOOK": -1000},
        market=MARKET,
        execution=execution,
    )


def exact(spot=100, elapsed=0):
    book, near, far = (greeks(1, spot, 100, (days - elapsed) / 365, 0.2) for days in DAYS.values())
    positions = np.linalg.solve(np.array([[1, 0, 0], near, far]).T, 1000 * book)
    return {"BOOK": -1000, **dict(zip(HEDGES, positions, strict=True))}


def test_three_greeks_are_zero_after_every_hedge():
    result = hedged([100, 103, 98])
    assert held(result) == pytest.approx(exact(98, 2))
    assert np.abs(result.risk[ALL].to_numpy()).max() < 1e-7
    record = result.records["hedge"]
    assert list(record.columns) == ["time", "underlying", "greek", "before", "after", "tolerance"]
    assert record.before[:3].tolist() == pytest.approx(-1000 * greeks(1, 100, 100, 180 / 365, 0.2))


def test_at_the_next_price_yesterdays_answer_is_held():
    assert held(hedged([100, 103, 98], execution={})) == pytest.approx(exact(103, 1))


def test_whole_lots_leave_the_risk_that_is_recorded():
    result = hedged(fractional=False)
    assert held(result) == pytest.approx(exact(), abs=1.5)
    assert result.records["hedge"].after.tolist() == pytest.approx(
        result.risk[ALL].iloc[0].tolist()
    )
    assert abs(result.risk.delta[0]) <= 0.5


def test_a_singular_system_is_reported_and_not_answered_with_huge_trades():
    result = hedged([100, 101], hedges=["XYZ", "NEAR", "TWIN"])
    (message,) = notices(result, "singular_hedge")
    assert "cannot set vega" in message
    assert result.fills.quantity.abs().max() <= 1000
    assert np.abs(result.risk[["delta", "gamma"]].to_numpy()).max() < 1e-7
    assert result.records["hedge"].after.iloc[-1] == pytest.approx(result.risk.vega.iloc[-1])


def test_a_limit_binds_and_is_reported():
    result = hedged(greeks=ALL[:2], hedges=HEDGES[:2], max_position={"NEAR": 300})
    assert held(result)["NEAR"] == pytest.approx(300)
    assert result.risk.delta[0] == pytest.approx(0, abs=1e-6)
    assert notices(result, "hedge_limit")


def test_inside_its_band_a_greek_causes_no_trade():
    result = hedged([100, 101, 102], greeks=ALL[:2], hedges=HEDGES[:2], tolerance={"gamma": 5})
    assert result.fills.query("reason == 'order'").symbol.tolist() == ["XYZ", "NEAR", "XYZ", "XYZ"]
    assert result.risk.delta.tolist() == pytest.approx([0, 0, 0], abs=1e-6)
    edge = hedged(greeks=ALL[:2], hedges=HEDGES[:2], tolerance={"gamma": 5}, to_edge=True)
    assert edge.risk.gamma[0] == pytest.approx(-5)


def test_the_rule_says_when():
    result = hedged([100, 101, 102, 103, 104], rule={"type": "interval", "bars": 2})
    assert sorted(set(result.fills.time)) == [day(0), day(2), day(4)]


def test_delta_alone_trades_as_the_delta_hedge_does():
    rule, spots = (
        {"type": "whalley_wilmott", "cost": 0.001, "risk_aversion": 0.01},
        [100, 104, 103.9, 97],
    )
    plain = play(
        DeltaHedge("XYZ", rule=rule),
        bars(close=spots),
        instruments=instruments(),
        positions={"BOOK": -1000},
        market=MARKET,
        execution=CLOSE,
    )
    result = hedged(spots, greeks=["delta"], hedges=["XYZ"], rule=rule)
    assert result.fills.quantity.tolist() == pytest.approx(plain.fills.quantity.tolist())


def test_each_vega_bucket_is_hedged_in_its_own_option():
    positions, strategy = (
        {"BOOK": -1000, "TWIN": 400},
        GreekHedge(greeks=["vega", "delta"], hedges=HEDGES, vega_bucket_days=[120]),
    )
    result = play(
        strategy,
        bars(close=[100]),
        instruments=instruments(),
        positions=positions,
        market=MARKET,
        execution=CLOSE,
    )
    vega = {name: greeks(1, 100, 100, days / 365, 0.2)[2] for name, days in DAYS.items()}
    assert held(result)["FAR"] == pytest.approx(1000 * vega["BOOK"] / vega["FAR"])
    assert held(result)["NEAR"] == pytest.approx(
        -400 * greeks(1, 100, 110, 90 / 365, 0.2)[2] / vega["NEAR"]
    )
    assert result.records["hedge"].greek.tolist() == ["delta", "vega 0-120d", "vega over 120d"]


def test_five_greeks():
    wings = [
        option(f"K{strike}", days=days, strike=strike, fractional=True)
        for strike, days in ((85, 200), (120, 150))
    ]
    names = [*ALL, "vanna", "volga"]
    strategy = GreekHedge(greeks=names, hedges=[*HEDGES, "K85", "K120"])
    result = play(
        strategy,
        bars(close=[100]),
        instruments=[*instruments(), *wings],
        positions={"TWIN": -1000},
        market=MARKET,
        execution=CLOSE,
    )
    assert np.abs(result.risk[names].to_numpy()).max() < 1e-6


def test_two_underlyings_are_hedged_apart():
    others = [
        Equity("ABC", fractional=True),
        option("PUT", underlying="ABC", right="put", strike=50),
    ]
    strategy = GreekHedge(
        greeks=ALL[:2],
        hedges=["XYZ", "NEAR", "ABC", {"right": "call", "days": 60, "underlying": "ABC"}],
    )
    market = {**NO_RATE, "volatility": {"XYZ": 0.2, "ABC": 0.3}}
    result = play(
        strategy,
        bars(close=[100]),
        bars("ABC", [50]),
        instruments=[*instruments(), *others],
        positions={"BOOK": -1000, "PUT": 500},
        market=market,
        execution=CLOSE,
    )
    ratio = greeks(-1, 50, 50, 30 / 365, 0.3)[1] / greeks(1, 50, 50, 60 / 365, 0.3)[1]
    assert held(result)[listed(60, "C", 50, "ABC")] == round(-500 * ratio)
    assert result.risk.delta.tolist() == pytest.approx([0, 0], abs=1e-7)


def on_chain(strategy, spots, expiries, execution=CLOSE, **settings):
    data = [
        bars(close=list(spots.values()), days=list(spots)),
        chain(spots, expiries, flat, half_spread=0.02),
    ]
    return play(
        strategy, *data, instruments=LISTED, market=NO_RATE, execution=execution, **settings
    )


@pytest.mark.parametrize("execution", [CLOSE, {}])
def test_a_picked_option_is_bought_at_the_ask_and_rolled(execution):
    strategy = GreekHedge(
        greeks=ALL[:2],
        hedges=["XYZ", {"right": "put", "days": 30, "delta": 0.25, "days_before_expiry": 10}],
    )
    spots = {0: 100, 1: 100, 17: 100, 18: 102, 19: 102}
    result = on_chain(
        strategy, spots, (28, 56, 180), execution, positions={listed(180, "C", 100): -1000}
    )
    assert held(result, 2).keys() == {"XYZ", listed(180, "C", 100), listed(28, "P", 97.5)}
    assert held(result).keys() == {"XYZ", listed(180, "C", 100), listed(56, "P", 97.5)}
    traded = result.fills.query("reason == 'order' and symbol != 'XYZ'").quantity.abs().sum()
    assert sources(result)["spread"] == pytest.approx(-0.02 * traded)


@pytest.mark.parametrize(("spot", "strike"), [(95, 100), (90, 90)])
def test_a_pick_is_replaced_once_it_has_drifted_from_the_money(spot, strike):
    # The density halves at 1.18 standard deviations, which is 6.5% here.
    strategy = GreekHedge(greeks=ALL[:2], hedges=["XYZ", {"right": "put", "days": 30}])
    book = listed(180, "C", 100)
    result = on_chain(strategy, {0: 100, 1: spot}, (30, 180), positions={book: -1000})
    assert held(result).keys() == {"XYZ", book, listed(30, "P", strike)}


def test_a_pick_passes_over_the_option_that_the_book_sold():
    choice = {"right": "put", "days": 30}
    strategy = GreekHedge(greeks=ALL[:2], hedges=["XYZ", choice], sell={**choice, "quantity": 100})
    positions = held(on_chain(strategy, {0: 100.5}, (30,)))
    assert positions[listed(30, "P", 100)] == -100
    assert positions[listed(30, "P", 102.5)] > 0


def test_a_hedge_with_no_quote_waits_while_the_others_trade():
    spots, hedge = {0: 100, 1: 104}, listed(30, "C", 100)
    quotes = chain(spots, smile=flat)
    quotes.loc[
        (quotes.time == day(1)) & (quotes.strike == 100) & (quotes.right == "call"), "bid"
    ] = np.nan
    result = play(
        GreekHedge(greeks=ALL[:2], hedges=["XYZ", hedge]),
        bars(close=[100, 104]),
        quotes,
        instruments=LISTED,
        positions={listed(90, "P", 95): -500},
        market=NO_RATE,
        execution=CLOSE,
    )
    assert held(result)[hedge] == held(result, 0)[hedge]
    assert abs(result.risk.delta[1]) <= 0.5
    assert "no price to deal at" in notices(result, "singular_hedge")[0]


def test_a_sale_from_a_chain_is_bought_back_and_sold_again():
    strategy = DeltaHedge(
        "XYZ",
        sell={
            "right": "call",
            "days": 30,
            "moneyness": 1.04,
            "days_before_expiry": 5,
            "quantity": 10,
        },
    )
    result = on_chain(strategy, {0: 100, 22: 100, 23: 102}, (28, 56), unhedged=True)
    options = result.fills.query("symbol != 'XYZ'")
    first, second = listed(28, "C", 105), listed(56, "C", 105)
    assert list(zip(options.symbol, options.quantity, strict=True)) == [
        (first, -10),
        (first, 10),
        (second, -10),
    ]


def test_a_futures_chain_hedges_index_options_and_the_memory_is_plain_json():
    class Checked(GreekHedge):
        def on_finish(self, context):
            assert json.loads(json.dumps(context.state)) == context.state

    futures = [bars("F", [100, 100], days=[0, 7], expiry=day(days)) for days in (10, 100)]
    strategy = Checked(greeks=ALL[:2], hedges=["F", {"right": "put", "days": 30}])
    result = play(
        strategy,
        bars(close=[100, 100], days=[0, 7]),
        *futures,
        chain({0: 100, 7: 100}),
        instruments=[Index("XYZ"), Options("XYZ"), Futures("F", underlying="XYZ")],
        positions={listed(90, "C", 100): -500},
        market=NO_RATE,
        execution=CLOSE,
    )
    assert [symbol for symbol in held(result) if symbol.startswith("F")] == [
        f"F-{day(100):%Y-%m-%d}"
    ]
    assert result.risk.delta.abs().max() <= 0.5


def test_after_the_book_expires_its_hedges_are_closed():
    book = option("SHORT", days=1, fractional=True)
    result = play(
        GreekHedge(greeks=ALL, hedges=HEDGES),
        bars(close=[100, 101, 102]),
        instruments=[*instruments(), book],
        positions={"SHORT": -10},
        market=MARKET,
        execution=CLOSE,
    )
    assert held(result, 1) == held(result, 2) == {}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"greeks": ["theta"]}, "greeks"),
        ({"greeks": ["delta", "delta"]}, "twice"),
        ({"tolerance": {"vanna": 1}}, "vanna has a tolerance"),
        ({"max_position": {"NAER": 1}}, "NAER"),
        ({"hedges": ["XYZ", "NAER"]}, "Did you mean 'NEAR'"),
        ({"hedges": [{"right": "put", "days": 30}]}, "its underlying"),
        (
            {"hedges": ["XYZ", {"right": "put", "days": 30, "chain": "XYZW"}]},
            "not a declared chain",
        ),
        ({"delta": "sabre"}, "Did you mean 'sabr'"),
    ],
)
def test_bad_settings_name_the_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        hedged(**keys)
