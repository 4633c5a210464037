import math

import numpy as np
import pandas as pd
import pytest

from backtester import Equity, Futures, Index, InputError, MissingDataError, Options, Source
from backtester.pricing import american
from backtester.pricing.smiles import SabrSmile
from tests.building import bars, day, notices, play
from tests.options.chains import LISTED, NO_RATE, ask, black, chain, flat, listed, option, skew

SPOT = bars(close=[100.0])


def volatilities(*points, symbol="XYZ"):
    return lambda context: [
        context.volatility(symbol, strike, days / 365) for strike, days in points
    ]


def with_model(model):
    return {**NO_RATE, "volatility": {"XYZ": model}}


def forward(days):
    def question(context):
        rows = context.model_options("XYZ", day(days), 1, [100])
        return rows.spot * math.exp((rows.rate - rows.dividend_yield) * rows.time)

    return question


@pytest.mark.parametrize("column", [None, "settle", "close"])
def test_by_default_a_chain_gives_the_surface_and_the_yield(column):
    quotes = chain([100], rate=0.05, payout=0.03, column=column)
    points = [(90, 30), (105, 90), (101, 90)]
    found, result = ask(
        lambda context: (volatilities(*points)(context), forward(60)(context)),
        SPOT,
        quotes,
        market={"rate": {"USD": 0.05}},
    )
    assert found[0] == pytest.approx([skew(strike) for strike, _ in points], abs=2e-6)
    assert found[1] == pytest.approx(100 * math.exp(0.02 * 60 / 365))
    assert not notices(result, "arbitrage")


def test_what_the_user_sets_goes_before_the_chain():
    market = {**with_model(0.5), "dividend_yield": {"XYZ": 0.0}}
    found, _ = ask(
        lambda c: (c.volatility("XYZ", 100, 0.1), forward(30)(c)),
        SPOT,
        chain([100], payout=0.1),
        market=market,
    )
    assert found == pytest.approx((0.5, 100))


def test_total_variance_is_linear_between_expiries_and_volatility_flat_beyond():
    quotes = chain([100], smile=lambda strike, years, spot: 0.2 if years < 0.1 else 0.3)
    found, _ = ask(volatilities((100, 5), (100, 60), (100, 900)), SPOT, quotes)
    assert found == pytest.approx([0.2, math.sqrt((0.04 * 30 + 0.09 * 90) / 2 / 60), 0.3])


def sabr(strike, years, spot):
    shape = {"level": 0.2, "correlation": -0.5, "volatility_of_volatility": 0.9}
    return SabrSmile(forward=spot, time=years, **shape).volatility(strike)


@pytest.mark.parametrize(
    ("fit", "smile", "error"),
    [("quadratic", skew, 1e-6), ("sabr", sabr, 1e-5), ("svi", sabr, 1e-3)],
)
def test_each_fit_recovers_its_own_shape(fit, smile, error):
    market = with_model({"type": "chain_surface", "fit": fit})
    found, _ = ask(
        volatilities((91, 90), (108, 90)), SPOT, chain([100], smile=smile), market=market
    )
    assert found == pytest.approx(smile(np.array([91, 108]), 90 / 365, 100), abs=error)


DYNAMICS = [("sticky_strike", 100), ("sticky_delta", 100 / 1.05), ("sticky_tree", 105)]


@pytest.mark.parametrize(("dynamics", "read_at"), DYNAMICS)
def test_a_smile_follows_spot_between_chains(dynamics, read_at):
    market = with_model({"type": "chain_surface", "dynamics": dynamics})
    found, result = ask(
        volatilities((100, 89)), bars(close=[100, 105]), chain([100]), at=1, market=market
    )
    assert found == pytest.approx([skew(read_at)], abs=2e-6)
    assert len(notices(result, "stale_surface")) == 1


def test_a_surface_does_not_depend_on_when_it_was_first_asked_for():
    data = [bars(close=[100, 104]), chain([100], rate=0.02), bars("RATE", [0.02, 0.06])]
    settings = {
        "instruments": LISTED,
        "market": {"rate": {"USD": {"series": "RATE", "unit": "decimal"}}},
    }
    question, answers = volatilities((95, 50)), []
    for steps in ({0: question}, {}):
        play({**steps, 1: lambda context: answers.append(question(context))}, *data, **settings)
    assert answers[0] == answers[1]


def test_an_american_chain_is_inverted_as_american_and_implies_no_yield():
    def price(sign, forward, strike, years, volatility, rate):
        return american(
            right=sign, spot=100, strike=strike, time=years, rate=rate, volatility=volatility
        ).value

    quotes = chain([100], [365], rate=0.08, price=price, strikes=np.arange(85.0, 116, 5))
    instruments = [Equity("XYZ"), Options("XYZ", exercise="american")]
    found, _ = ask(
        lambda c: [*volatilities((105, 365))(c), forward(365)(c)],
        SPOT,
        quotes,
        instruments=instruments,
        market={"rate": {"USD": 0.08}},
    )
    assert found == pytest.approx([skew(105), 100 * math.exp(0.08)], abs=1e-6)


def test_each_future_has_the_smile_of_its_own_options():
    futures = [bars(settle=[price], expiry=day(days)) for price, days in ((100, 35), (110, 95))]
    quotes = [
        chain(
            [price], [days], lambda *_, level=level: level, rate=0.05, payout=0.05, column="settle"
        )
        for price, days, level in ((100, 30, 0.4), (110, 90, 0.3))
    ]
    found, _ = ask(
        lambda context: [
            context.volatility(each.symbol, 105, 0.05) for each in context.futures("XYZ")
        ],
        *futures,
        *quotes,
        instruments=[Futures("XYZ"), Options("XYZ")],
        market={"rate": {"USD": 0.05}},
    )
    assert found == pytest.approx([0.4, 0.3])


def test_two_roots_make_one_surface():
    quotes = [
        chain([100], [30], flat).assign(root="XYZ"),
        chain([100], [10], lambda *_: 0.3).assign(root="XYZW"),
    ]
    instruments = [*LISTED, Options("XYZW", underlying="XYZ")]
    found, _ = ask(
        volatilities((100, 10), (100, 30)), SPOT, pd.concat(quotes), instruments=instruments
    )
    assert found == pytest.approx([0.3, 0.2])


def test_parity_counts_a_declared_dividend_once():
    dividend = pd.DataFrame(
        {"time": [day(10)], "symbol": "XYZ", "dividend": 2.0, "announced": day(-5)}
    )
    found, _ = ask(forward(30), bars(close=[100, 100], days=[0, 11]), chain([98]), dividend)
    assert found == pytest.approx(98)


def test_calls_alone_give_a_surface_but_no_parity():
    calls = chain([100]).query("right == 'call'")
    found, result = ask(volatilities((95, 90)), SPOT, calls)
    assert found == pytest.approx([skew(95)])
    assert notices(result, "no_parity")
    with pytest.raises(MissingDataError, match="parity gives no dividend yield"):
        ask(
            forward(30),
            SPOT,
            calls,
            market={**NO_RATE, "dividend_yield": {"XYZ": {"type": "parity_yield"}}},
        )


def test_futures_imply_the_yield():
    futures = [
        bars("F", settle=[price], expiry=day(days)) for price, days in ((99.0, 30), (97.5, 90))
    ]
    market = {
        "rate": {"USD": 0.04},
        "volatility": {"XYZ": 0.2},
        "dividend_yield": {"XYZ": {"type": "futures_yield", "futures": "F"}},
    }
    instruments = [Index("XYZ"), Futures("F", underlying="XYZ")]
    found, _ = ask(
        lambda c: [forward(days)(c) for days in (30, 60, 90)],
        SPOT,
        *futures,
        instruments=instruments,
        market=market,
    )
    assert found == pytest.approx([99, math.sqrt(99 * 97.5), 97.5])


def test_arbitrage_beyond_the_spread_is_noticed():
    def humped(strike, years, spot):
        return np.where(strike == 95, 0.3, 0.2)

    _, result = ask(volatilities((100, 90)), SPOT, chain([100], smile=humped, half_spread=0.02))
    assert any("butterfly at 95" in message for message in notices(result, "arbitrage"))
    inverted = chain([100], smile=lambda strike, years, spot: 0.4 if years < 0.1 else 0.15)
    _, result = ask(volatilities((100, 60)), SPOT, inverted)
    assert "total variance falls" in notices(result, "arbitrage")[0]


def test_an_unlisted_option_is_marked_on_the_surface():
    instruments = [*LISTED, option(days=90, strike=101)]
    result = play(
        {},
        SPOT,
        chain([100]),
        instruments=instruments,
        positions={"CALL": 1, listed(90, "C", 100): 1},
        market=NO_RATE,
    )
    marks = result.positions.set_index("symbol")
    assert marks.price["CALL"] == pytest.approx(black(1, 100, 101, 90 / 365, skew(101)), abs=1e-4)
    assert sorted(marks.price_source) == ["model", "quote"]


def quoted(model, *points, spots=(100,), series=()):
    data = [bars(close=list(spots)), *series]
    return ask(
        volatilities(*points),
        *data,
        at=len(spots) - 1,
        instruments=[Equity("XYZ")],
        market=with_model(model),
    )


GRID = {"type": "grid", "days": [30, 90], "quotes": [[0.25, 0.2, 0.18], [0.24, 0.22, 0.2]]}


def test_a_grid_by_strike_stays_and_one_by_moneyness_moves():
    found, result = quoted(
        {**GRID, "strikes": [90, 100, 110]}, (90, 30), (100, 60), (200, 400), spots=(100, 105)
    )
    assert found == pytest.approx([0.25, math.sqrt((0.04 * 30 + 0.0484 * 90) / 120), 0.2])
    assert not notices(result, "arbitrage")
    assert quoted({**GRID, "moneyness": [0.9, 1, 1.1]}, (108, 30), spots=(100, 120))[
        0
    ] == pytest.approx([0.25])


def test_a_grid_of_series_follows_spot_from_when_they_were_published():
    cells = [[0.25, {"series": "ATM", "unit": "percent"}, 0.18]]
    model = {
        "type": "grid",
        "days": [30],
        "moneyness": [0.9, 1, 1.1],
        "quotes": cells,
        "dynamics": "sticky_strike",
    }
    found, _ = quoted(
        model, (110, 30), (121, 30), spots=(100, 110, 130), series=[bars("ATM", [20, 21])]
    )
    assert found == pytest.approx([0.21, 0.18])


@pytest.mark.parametrize(("dynamics", "read_at"), DYNAMICS)
def test_the_floating_skew(dynamics, read_at):
    model = {
        "type": "floating_skew",
        "at_the_money": 0.2,
        "moneyness": [0.9, 1, 1.1],
        "offsets": [0.02, 0, -0.02],
        "max_volatility": 0.215,
        "dynamics": dynamics,
        "spot": 100,
    }
    assert quoted(model, (100, 30), (60, 30), spots=(105,))[0] == pytest.approx(
        [skew(read_at), 0.215]
    )


def test_term_structures():
    model = {"type": "term_structure", "days": [30, 90], "quotes": [0.4, 0.2]}
    found, result = quoted(model, (100, 60))
    assert found == pytest.approx([math.sqrt((0.16 * 30 + 0.04 * 90) / 120)])
    assert notices(result, "arbitrage") == ["total variance of XYZ falls from 30 to 90 days"]
    power = {"type": "power_term_structure", "one_month": 0.3, "decay": 0.5, "long_run": 0.2}
    assert quoted(power, (100, 365 / 3))[0] == pytest.approx([0.25])


def test_a_term_structure_that_falls_through_zero_is_refused():
    power = {"type": "power_term_structure", "one_month": 0.1, "decay": 1, "long_run": 0.3}
    with pytest.raises(InputError, match="no positive volatility"):
        quoted(power, (100, 1))


def test_a_grid_with_an_arbitrage_is_noticed():
    _, result = quoted(
        {"type": "grid", "days": [90], "strikes": [95, 100, 105], "quotes": [[0.2, 0.4, 0.2]]},
        (100, 90),
    )
    assert any("butterfly of 90 days" in message for message in notices(result, "arbitrage"))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (GRID, "either strikes or moneyness"),
        ({**GRID, "strikes": [90, 100]}, "2 rows of 2"),
        ({**GRID, "strikes": [100, 90, 110]}, "must rise"),
        ({**GRID, "strikes": [90, 100, 110], "dynamics": "sticky_tree"}, "needs spot"),
        ({"type": "term_structure", "days": [30], "quotes": [20]}, "percent"),
        (
            {"type": "term_structure", "days": [30], "quotes": [{"series": "NONE"}]},
            "'NONE' is not in the data",
        ),
        ({"type": "chain_surface", "beta": 0.5}, "sabr"),
        ({"type": "chain_surface"}, "no chain on it"),
    ],
)
def test_bad_surfaces_name_the_cause(model, cause):
    with pytest.raises(InputError, match=cause):
        quoted(model, (100, 30))


def test_real_spx_and_spxw_quotes_are_repriced_within_their_spreads(shared):
    def question(context):
        inside = []
        for root in ("SPX", "SPXW"):
            quotes = context.chain(root)
            for listing in context.listings(root)[2:12:3]:
                for sign in (1, -1):
                    rows = (quotes.expiry == listing.expiry.timestamp() * 1e6) & (
                        quotes.sign == sign
                    )
                    rows &= (abs(quotes.strike / context.price("SPX") - 1) < 0.03) & (
                        quotes.bid > 0
                    )
                    model = context.model_options(
                        "SPX", listing.expiry, sign, quotes.strike[rows]
                    ).price
                    inside += list(
                        (model >= quotes.bid[rows] - 0.05) & (model <= quotes.ask[rows] + 0.05)
                    )
        return inside

    instruments = [
        Index("SPX", calendar="XNYS"),
        Options("SPX", expiry_time="open"),
        Options("SPXW", underlying="SPX"),
    ]
    market = {"rate": {"USD": 0.025}}
    data = Source(shared / "market/options/spx_2019/SPX_20190524.csv.gz")
    inside, _ = ask(question, data, instruments=instruments, market=market)
    assert len(inside) > 300
    assert np.mean(inside) > 0.9
