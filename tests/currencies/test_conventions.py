import math
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

from backtester import FxSpot, InputError
from backtester.pricing import (
    ValueDates,
    at_the_money_strike,
    black_76,
    fx_delta,
    quoted_smile,
    strike_from_delta,
)
from tests.currencies.markets import EUR, USD, ask, backtest, path

CONVENTIONS = {
    "spot": ql.DeltaVolQuote.Spot,
    "forward": ql.DeltaVolQuote.Fwd,
    "spot_premium_adjusted": ql.DeltaVolQuote.PaSpot,
    "forward_premium_adjusted": ql.DeltaVolQuote.PaFwd,
}


@pytest.mark.parametrize(
    ("pair", "trade", "spot"),
    [
        ("EURUSD", "2024-03-07", "2024-03-11"),  # over a weekend
        ("USDCAD", "2024-03-07", "2024-03-08"),  # one day
        ("EURCAD", "2024-03-07", "2024-03-11"),
        ("EURUSD", "2024-07-03", "2024-07-05"),  # 4 July on the day between does not count
        ("USDMXN", "2024-07-03", "2024-07-08"),  # but against the peso it does
        ("EURUSD", "2024-07-02", "2024-07-05"),  # nothing delivers on it
        ("EURGBP", "2024-07-02", "2024-07-05"),  # not even a cross
        ("EURUSD", "2024-04-30", "2024-05-03"),  # 1 May closes the euro
        ("GBPUSD", "2024-03-28", "2024-04-03"),  # Easter
    ],
)
def test_spot_dates(pair, trade, spot):
    assert str(ValueDates(pair).spot(date.fromisoformat(trade))) == spot


def test_forward_and_expiry_dates():
    dates = ValueDates("EURUSD")
    # Spot is 29 February, the end of its month, and Good Friday closes 29 March.
    assert dates.delivery(date(2024, 2, 27), "1M") == date(2024, 3, 28)
    assert dates.delivery(date(2024, 2, 27), "3M") == date(2024, 5, 31)
    assert dates.expiry(date(2024, 2, 27), "3M") == date(2024, 5, 29)
    assert dates.expiry(date(2024, 3, 7), "1W") == date(2024, 3, 14)
    assert ValueDates(FxSpot("EURUSD", spot_days=0)).spot(date(2024, 3, 7)) == date(2024, 3, 7)


@pytest.mark.parametrize("pair", ["EURUSD", "USDJPY", "USDCAD", "EURGBP"])
def test_the_last_expiry_delivers_in_time(pair):
    dates = ValueDates(pair)
    for day in dates.business_days.between(date(2023, 1, 1), date(2025, 1, 1)):
        assert (
            day - timedelta(12) < dates.last_expiry(day) < dates.spot(dates.last_expiry(day)) <= day
        )


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_deltas_and_strikes_agree_with_quantlib(convention):
    random = np.random.default_rng(3)
    for _ in range(60):
        spot, time, volatility = random.uniform([0.5, 0.02, 0.04], [150, 3, 0.3])
        domestic, foreign = np.exp(-random.uniform(-0.01, 0.08, 2) * time)
        sign, size = random.choice([-1, 1]), random.uniform(0.03, 0.4)
        peer = ql.BlackDeltaCalculator(
            int(sign), CONVENTIONS[convention], spot, domestic, foreign, volatility * time**0.5
        )
        terms = dict(
            forward=spot * foreign / domestic,
            time=time,
            volatility=volatility,
            convention=convention,
        )
        strike = strike_from_delta(delta=sign * size, foreign_discount=foreign, **terms)
        assert strike == pytest.approx(peer.strikeFromDelta(sign * size), rel=1e-8)
        assert peer.deltaFromStrike(strike) == pytest.approx(sign * size, abs=1e-12)
        delta = fx_delta(right=sign, strike=strike, foreign_discount=foreign, **terms)
        assert delta == pytest.approx(sign * size, abs=1e-12)
        neutral = peer.atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral)
        assert at_the_money_strike(**terms) == pytest.approx(neutral, rel=1e-13)


@pytest.mark.parametrize(
    ("delta", "convention"),
    [
        (25, "spot"),
        (0, "forward"),
        (0.97, "spot"),
        (0.9, "forward_premium_adjusted"),
        (0.25, "pips"),
    ],
)
def test_a_delta_that_no_strike_has_is_refused(delta, convention):
    with pytest.raises(InputError, match="delta"):
        strike_from_delta(
            delta=delta,
            forward=1.1,
            time=1,
            volatility=0.2,
            foreign_discount=0.95,
            convention=convention,
        )


MARKET = dict(forward=1.3, time=0.5, foreign_discount=0.98)
QUOTES = dict(at_the_money=0.1, risk_reversal=-0.02, butterfly=0.004)


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_the_smile_gives_back_its_quotes(convention):
    smile = quoted_smile(**MARKET, **QUOTES, convention=convention)
    put, middle, call = smile.volatility(smile.strikes)
    assert [middle, call - put, (call + put) / 2 - middle] == pytest.approx([0.1, -0.02, 0.004])
    low, centre, high = smile.strikes
    deltas = fx_delta(
        right=[-1, 1, -1, 1],
        strike=[low, high, centre, centre],
        volatility=[put, call, middle, middle],
        convention=convention,
        **MARKET,
    )
    assert [*deltas[:2], deltas[2:].sum()] == pytest.approx([-0.25, 0.25, 0], abs=1e-10)


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_the_smile_prices_a_market_strangle_as_quoted(convention):
    smile = quoted_smile(**MARKET, **QUOTES, convention=convention, strangle="market")
    strikes = strike_from_delta(
        delta=[-0.25, 0.25], volatility=0.104, convention=convention, **MARKET
    )
    terms = dict(right=[-1, 1], forward=1.3, strike=strikes, time=0.5, rate=0)
    on_smile = black_76(**terms, volatility=smile.volatility(strikes)).value.sum()
    assert on_smile == pytest.approx(black_76(**terms, volatility=0.104).value.sum(), abs=1e-10)
    assert smile.volatilities[2] - smile.volatilities[0] == pytest.approx(-0.02)


def smile_market(*quotes, **terms):
    return {"volatility": {"EURUSD": {"type": "vanna_volga", "quotes": list(quotes), **terms}}}


def test_a_run_reads_the_smile_from_series():
    series = {"ATM": 10.0, "RR": -2.0, "BF": 0.4}
    data = [path(1), *(path(1, spot=value, symbol=name) for name, value in series.items())]
    quotes = {
        key: {"series": name, "unit": "percent"} for key, name in zip(QUOTES, series, strict=True)
    }
    # Spot is 6 March. An option of 91 days expires on 3 June and delivers 91 days after spot.
    time = 91 / 365
    peer = ql.BlackDeltaCalculator(
        -1,
        ql.DeltaVolQuote.Spot,
        1.1,
        math.exp(-USD * time),
        math.exp(-EUR * time),
        0.114 * time**0.5,
    )
    strike = peer.strikeFromDelta(-0.25)
    found = ask(lambda c: c.volatility("EURUSD", strike, time), data, market=smile_market(quotes))
    assert found == pytest.approx(0.114, abs=1e-9)


def test_variance_is_linear_between_tenors():
    flat = {"risk_reversal": 0, "butterfly": 0}
    market = smile_market(
        {"tenor": "1W", "at_the_money": 0.2, **flat}, {"tenor": "3W", "at_the_money": 0.15, **flat}
    )
    found = ask(
        lambda c: [c.volatility("EURUSD", 1.1, days / 365) for days in (1, 14, 99)], market=market
    )
    assert found == pytest.approx([0.2, math.sqrt((0.04 * 7 + 0.0225 * 21) / 2 / 14), 0.15])


@pytest.mark.parametrize("risk_reversal", [-0.01, -0.04])
def test_every_strike_has_a_volatility_however_near_expiry(risk_reversal):
    market = smile_market({**QUOTES, "risk_reversal": risk_reversal, "butterfly": 0.001})
    found = ask(
        lambda c: [
            c.volatility("EURUSD", k, t) for k in (0.5, 1.09, 1.11, 2) for t in (1e-6, 0.01, 2)
        ],
        market=market,
    )
    assert 0.04 < min(found) < max(found) < 0.2


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ([{**QUOTES, "risk_reversal": -0.5}], "percent"),
        ([QUOTES, QUOTES], "each tenor once"),
        ([{**QUOTES, "butterfly": {"series": "BF"}}], "not in the data"),
    ],
)
def test_bad_quotes_are_refused(quotes, message):
    with pytest.raises(InputError, match=message):
        backtest(market=smile_market(*quotes))
