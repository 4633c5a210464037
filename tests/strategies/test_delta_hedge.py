import math
from datetime import timedelta

import pandas as pd
import pytest
from scipy.stats import norm

from backtester import Equity, Future, Futures, Index, InputError, MissingDataError, Option
from backtester.strategies import DeltaHedge
from tests.building import bars, day, play, trades

CLOSE = {"fill": "close"}
MARKET = {"rate": {"USD": 0}, "volatility": {"XYZ": 0.2}}


def call(strike=100, expiry=None, **terms):
    return Option(
        "C", underlying="XYZ", right="call", strike=strike, expiry=expiry or day(365), **terms
    )


def delta(spot, days=365, volatility=0.2):
    deviation = volatility * math.sqrt(days / 365)
    return norm.cdf(math.log(spot / 100) / deviation + deviation / 2)


def hedge(closes, execution=CLOSE, option=None, **keys):
    book = dict(
        instruments=[Equity("XYZ"), option or call(multiplier=1000)],
        positions={"C": -1},
        market=MARKET,
    )
    return play(DeltaHedge("XYZ", **keys), bars(close=closes), execution=execution, **book)


def shares(result):
    return result.positions[result.positions.symbol == "XYZ"].quantity.tolist()


def test_pitfall_22_an_option_keeps_its_time_value_on_expiry_day():
    option = call(5000, day(0) + timedelta(hours=6))
    result = play(
        {},
        bars(close=[5000]),
        instruments=[Index("XYZ"), option],
        positions={"C": 1},
        market=MARKET,
    )
    assert result.positions.price[0] == pytest.approx(10.44, abs=0.005)
    assert result.risk.delta[0] == pytest.approx(0.501, abs=0.0005)
    assert result.positions.price_source[0] == "model"


def test_pitfall_24_the_risk_table_has_plain_derivatives():
    result = play(
        {}, bars(close=[100]), instruments=[Index("XYZ"), call()], positions={"C": 1}, market=MARKET
    )
    assert result.risk.vega[0] == pytest.approx(39.70, abs=0.005)
    assert result.risk.theta[0] / 365 == pytest.approx(-0.0109, abs=0.00005)


@pytest.mark.parametrize(
    ("missing", "message"), [("rate", "USD interest rate"), ("volatility", "volatility for XYZ")]
)
def test_a_missing_input_is_never_taken_as_zero(missing, message):
    market = {key: value for key, value in MARKET.items() if key != missing}
    with pytest.raises(MissingDataError, match=f"no {message} is known at 2024-01-08"):
        play(
            {},
            bars(close=[100]),
            instruments=[Index("XYZ"), call()],
            positions={"C": 1},
            market=market,
        )


def test_it_hedges_in_whole_shares_on_every_bar():
    closes = [100, 104, 97]
    assert shares(hedge(closes)) == [
        round(1000 * delta(spot, 365 - n)) for n, spot in enumerate(closes)
    ]


def test_with_next_fills_each_hedge_is_a_bar_late_and_is_not_repeated():
    assert shares(hedge([100, 104, 97], execution={})) == [
        round(1000 * delta(100)),
        round(1000 * delta(104, 364)),
    ]


@pytest.mark.parametrize(
    ("rule", "days"),
    [
        ({"type": "interval", "days": 2}, [0, 2, 4]),
        ({"type": "delta_band", "tolerance": 50}, [0, 3]),
    ],
)
def test_a_schedule_or_a_band_decides_when(rule, days):
    fills = hedge([100, 101, 102, 104, 105], rule=rule).fills
    assert fills.time[fills.symbol == "XYZ"].tolist() == [day(number) for number in days]


def test_pitfall_25_hedging_volatility_changes_the_trades_and_not_the_marks():
    high, low = (hedge([110, 112], volatility=volatility) for volatility in (0.30, 0.15))
    assert [shares(high)[0], shares(low)[0]] == [
        round(1000 * delta(110, 365, each)) for each in (0.30, 0.15)
    ]
    marks = [each.positions.price[each.positions.symbol == "C"].tolist() for each in (high, low)]
    assert marks[0] == marks[1]
    assert low.manifest["strategy"]["volatility"]["value"] == 0.15
    assert low.manifest["settings"]["market"]["volatility"]["XYZ"]["value"] == 0.2


@pytest.mark.parametrize(("future_price", "contracts"), [(100, -10), (125, -8)])
def test_pitfall_06_a_futures_hedge_allows_for_multiplier_and_carry(future_price, contracts):
    instruments = [Equity("XYZ"), Future("F", underlying="XYZ", multiplier=10, expiry=day(900))]
    data = bars(close=[100]), bars("F", settle=[future_price])
    result = play(
        DeltaHedge("F"), *data, instruments=instruments, positions={"XYZ": 100}, execution=CLOSE
    )
    assert trades(result, "symbol", "quantity")[1:] == [("F", contracts)]
    assert result.risk.delta.tolist() == [0]


def test_a_hedge_in_a_chain_is_rolled():
    futures = pd.concat([bars("ES", settle=[100] * 4, expiry=day(days)) for days in (4, 32)])
    result = play(
        DeltaHedge("ES", roll={"days_before_expiry": 2}),
        bars(close=[100] * 4),
        futures,
        instruments=[Equity("XYZ"), Futures("ES", underlying="XYZ", multiplier=10)],
        positions={"XYZ": 100},
    )
    assert trades(result, "time", "symbol", "quantity")[1:] == [
        (day(1), "ES-2024-01-12", -10),
        (day(3), "ES-2024-01-12", 10),
        (day(3), "ES-2024-02-09", -10),
    ]


@pytest.mark.parametrize("settlement", ["cash", "physical"])
def test_nothing_is_left_after_expiry_even_inside_a_band(settlement):
    option = call(expiry=day(2), multiplier=100, settlement=settlement)
    result = hedge(
        [100, 101, 103, 104], option=option, rule={"type": "delta_band", "tolerance": 500}
    )
    assert result.positions.time.max() == day(1)


def test_it_sells_a_new_option_as_each_expires_and_runs_the_unhedged_book_beside():
    strategy = DeltaHedge("XYZ", sell={"right": "put", "days": 2, "quantity": 3, "strike_step": 5})
    data = bars(close=[101, 99, 94, 96, 97])
    result = play(strategy, data, market=MARKET, execution=CLOSE, unhedged=True)
    options = result.fills[result.fills.symbol != "XYZ"]
    assert options.symbol[options.quantity < 0].tolist() == [
        "XYZ-2024-01-10-P-100",
        "XYZ-2024-01-12-P-95",
        "XYZ-2024-01-15-P-95",
    ]
    assert options.price[options.reason == "expiry"].tolist() == [6, 0]
    held = result.positions.query("symbol != 'XYZ'").value.iloc[-1]
    assert result.table("unhedged").equity.iloc[-1] == pytest.approx(
        held - (options.quantity * options.price).sum()
    )


def test_a_hedge_that_is_unrelated_to_the_book_is_refused():
    instruments = [Equity("XYZ"), Equity("ABC"), call()]
    with pytest.raises(InputError, match="nothing in the book is on ABC"):
        play(
            DeltaHedge("ABC"),
            bars(close=[100]),
            bars("ABC", [1]),
            instruments=instruments,
            positions={"C": 1},
            market=MARKET,
        )


@pytest.mark.parametrize(
    ("keys", "bounded"),
    [({}, [True] * 3), ({"max_position_near": {"level": 120}}, [False, True, False])],
)
def test_max_position_holds_everywhere_or_near_a_level_and_no_lot_passes_it(keys, bounded):
    closes = [113, 115, 127]
    free = shares(hedge(closes))
    expected = [600 if bound else each for each, bound in zip(free, bounded, strict=True)]
    assert min(free) > 601
    assert shares(hedge(closes, max_position=600.9, **keys)) == expected


def test_a_level_needs_a_max_position():
    with pytest.raises(InputError, match="needs max_position"):
        DeltaHedge("XYZ", max_position_near={"level": 120})
